"""The one path from a model's scores to probabilities, which every built-in recogniser takes."""

from collections.abc import Callable, Iterator, Mapping
from copy import copy
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, NamedTuple, Self, TypeVar, cast

import numpy as np
from jaxtyping import Bool, Float, Int
from sklearn import get_config
from sklearn.base import clone
from sklearn.utils.metadata_routing import get_routing_for_object
from sklearn.utils.validation import has_fit_parameter

from strokegraph.core.calibration import Calibration, lead
from strokegraph.core.errors import (
    InputError,
    check_choice,
    check_count,
    check_flag,
    check_number,
    check_random_state,
    collected_warnings,
    listed,
    warn,
)
from strokegraph.core.estimators import is_ours, same_setting, snapshot
from strokegraph.core.labels import as_labels, by_class, class_numbers
from strokegraph.core.progress import track
from strokegraph.core.types import BatchT, Classifier, Label, Samples, State
from strokegraph.data.ink.augment import Augmentation, as_augmentation
from strokegraph.data.ink.batch import InkBatch, spans
from strokegraph.data.ink.rests import trembling
from strokegraph.data.ink.strays import StrayFilter
from strokegraph.recognizer.base import Recognizer, fit_any
from strokegraph.recognizer.junk import shape_network
from strokegraph.recognizer.training_set import TrainingSet

_OWN_SAMPLES = 500
_FAR_COPIES = Augmentation(rotation=0.5, slant=0.3, stretch=0.3, warp=0.15, reverse=0.2)
_LEAST_GAIN, _LEAST_GAIN_BY_SHAPE = -1.0, 0.0
"""A suspect dot stays if it adds so much to the log odds of a character. The shape network alone
is readier than a junk detector to accept a dot, so it must show more."""

C = TypeVar("C", bound=Classifier)


class Unused(NamedTuple):
    """Settings, separated by spaces, that have no effect beside the others; and why."""

    names: str
    reason: str


@dataclass(eq=False, repr=False, kw_only=True)
class CalibratedRecognizer(Recognizer[BatchT]):
    """A recogniser whose probabilities are fitted to writers that it has not seen.

    The model learns from all the data. A trial copy then learns from a part and scores held-out
    writers, which shows how sure the model may be. A subclass gives `_learn` and `_scores`.

        p(class) ∝ ((1 - doubt) softmax(sharpness * scores) + doubt * frequency) prior / frequency

    Where the scores are likelihoods, the log frequency is added inside the softmax.

    Source: temperature scaling; Guo et al., "On Calibration of Modern Neural Networks" (2017).

    Args:
        priors: The probability of each class before the ink is seen: its ``"frequency"`` in
            training, ``"uniform"``, or a mapping from labels to weights. It applies at prediction,
            and may be changed after `fit`.
        holdout: The fraction of the samples, in whole writers, that the trial is checked on; a
            small set is cut into folds. With 0 there is no trial, and a cautious default holds.
        trial_samples: The most samples that a trial learns from; None is a quarter of the data,
            and at least 2,000.
        ignore_strays: Read ink without its stray marks: small ones, far from the rest, where the
            training inks had none. It may be changed after `fit`.
        random_state: The seed of every random choice in training, or a ``RandomState``.

    Attributes:
        calibration_: The fitted `sharpness` and `doubt`, and the class `frequencies`.
        strays_: The `StrayFilter`, in a model that was trained on ink.

    Example:
        >>> from strokegraph import SVM, load_digits
        >>> train, test = (part[:400] for part in load_digits())
        >>> model = SVM().fit(train.inks, train.labels)
        >>> before = model.predict_proba(test.inks)[:, 0].mean()
        >>> model.priors = dict.fromkeys("0123456789", 1) | {"0": 50}
        >>> bool(model.predict_proba(test.inks)[:, 0].mean() > before)
        True
    """

    priors: str | Mapping[Any, float] = "frequency"
    holdout: float = 0.25
    trial_samples: int | None = None
    ignore_strays: bool = True
    random_state: int | None = 0

    _generative: ClassVar[bool] = False
    """Whether scores are likelihoods, to which the class frequencies must be added."""
    _usual_lead: ClassVar[float] = 7.0
    _sharpest: ClassVar[float] = 2.0
    """For `_expected_sharpness`: a training sample's lead in log odds, and the most to take."""
    _live: ClassVar[tuple[str, ...]] = ("priors", "ignore_strays")
    """The settings that prediction reads anew. A change to any other waits for the next `fit`."""

    def to_state(self) -> State:
        """What a model file keeps: the settings that the model was trained with."""
        return Recognizer.to_state(self._as_fitted())

    @classmethod
    def from_state(cls, state: State) -> Self:
        """The model that `to_state` described."""
        model = super().from_state(state)
        if model.__sklearn_is_fitted__():
            model._check_fitted()
            model._note_settings()
        return model

    @property
    def _title(self) -> str:
        """What messages call the model."""
        return type(self).__name__

    def _learn(self, data: TrainingSet[BatchT]) -> None:
        """Set the fitted attributes anew, without changing their old values in place."""
        raise NotImplementedError

    def _scores(self, batch: BatchT) -> Float[np.ndarray, "samples classes"]:
        """A score for each class; higher is likelier."""
        raise NotImplementedError

    def _expected_sharpness(self, lead: float) -> float:
        """The factor on the scores that usually suits new writers, with one sample a class.

        `lead` is how far a training sample's own class typically scores above the others.
        """
        return min(self._usual_lead / lead, self._sharpest)

    def _sharpening(self, data: TrainingSet[BatchT]) -> float:
        """How much sharper scores may be taken after learning from `data`."""
        return 1.0

    def _unused(self) -> Iterator[Unused]:
        """The settings to report if they are not at their defaults."""
        if not self.holdout:
            yield Unused("trial_samples", "with holdout=0")

    def _fit_set(self, data: TrainingSet[BatchT]) -> None:
        if not isinstance(self.priors, str) and not self.reads_words:
            self._log_priors()  # a mistake should not wait for the end of training
        self._learn(data)
        self._report_unused(*self._unused())
        scores, held = self._held_out_scores(data)
        self._calibrate(scores, data.take(held), data)
        self._learn_strays(data.inputs, data.targets)
        self._note_settings()

    def _learn_strays(
        self, inputs: object, targets: Int[np.ndarray, " inks"] | None = None
    ) -> None:
        """Fit `strays_`, if the inputs are inks or were made from some."""
        inks = getattr(inputs, "inks", inputs)
        if isinstance(inks, InkBatch):
            self.strays_ = StrayFilter.fit(inks, targets)

    def _knowing(self, inks: InkBatch, classes: int) -> Self:
        """The model, now also taking for genuine the far marks of more inks, of so many classes."""
        if hasattr(self, "strays_"):
            self.strays_ = self.strays_.extended(inks, classes / len(self.classes_))
        return self

    def _strays(self, batch: InkBatch) -> Bool[np.ndarray, " points"]:
        check_flag("ignore_strays", self.ignore_strays)
        if not (self.ignore_strays and hasattr(self, "strays_")):  # an old file has no filter
            return super()._strays(batch)
        dropped = trembling(batch)
        strays = self.strays_.strays(steady := batch.without(dropped))
        if strays.any() and self.strays_.knows_far_marks:
            strays = self._without_true_dots(steady, strays)
        dropped[~dropped] = strays
        return dropped

    def _without_true_dots(
        self, batch: InkBatch, strays: Bool[np.ndarray, " points"]
    ) -> Bool[np.ndarray, " points"]:
        """Clear the mask `strays` at the dots with which an ink is more like a character."""
        joined = np.diff(strays, prepend=False) & ~batch.starts
        suspect, jumping = np.logical_or.reduceat([strays, joined], batch.offsets[:-1], axis=1)
        if len(rows := np.flatnonzero(suspect & ~jumping)):
            points, marked = spans(batch.offsets[rows], batch.sizes[rows]), batch.take(rows)
            gains = self._plausibility(marked) - self._plausibility(marked.without(strays[points]))
            least = _LEAST_GAIN if hasattr(self, "junk_") else _LEAST_GAIN_BY_SHAPE
            strays[points] &= np.repeat(gains < least, marked.sizes)
        return strays

    def _plausibility(self, batch: InkBatch) -> Float[np.ndarray, " inks"]:
        """Return the log odds that each ink, with all its marks, is a character."""
        return shape_network()(batch)

    def _held_out_scores(
        self,
        data: TrainingSet[BatchT],
        watch: Callable[[Self, TrainingSet[BatchT]], None] = lambda trial, held: None,
    ) -> tuple[Float[np.ndarray, " held *scores"], Int[np.ndarray, " held"]]:
        """Scores of samples by trials that never saw their writers, and those samples' rows.

        `watch` is shown each trial, with its held-out samples.
        """
        scores, rows = [], [np.empty(0, int)]
        holdout = self.holdout if len(data.classes) > 1 else 0
        trials = data.trials(
            holdout, self.trial_samples, self.random_state, self._needs_every_class
        )
        for train, held in track(trials, "calibration trials"):
            try:
                with collected_warnings():  # they were said already, of the whole set
                    trial = self._trial(part := data.take(train))
                    found = trial._trial_scores(checks := data.take(held))
                    watch(trial, checks)
                scores.append(found * self._sharpening(part) / self._sharpening(data))
                rows.append(held)
            except InputError as error:  # the model itself is trained, and worth keeping
                warn(f"a calibration trial failed, so the probabilities are less certain: {error}")
        return np.concatenate(scores or [np.empty((0, len(data.classes)))]), np.concatenate(rows)

    @property
    def _needs_every_class(self) -> bool:
        return True

    def _trial(self, data: TrainingSet[BatchT]) -> Self:
        """A copy that has learned from other data, and keeps this model's calibration."""
        trial = copy(self)
        trial._learn(data)
        return trial

    def _trial_scores(self, held: TrainingSet[BatchT]) -> Float[np.ndarray, " held *scores"]:
        return self._chunked(self._scores, held.inputs)

    def _calibrate(
        self,
        scores: Float[np.ndarray, " held *scores"],
        held: TrainingSet[BatchT],
        data: TrainingSet[BatchT],
    ) -> None:
        self.calibration_ = self._cautious(data).fitted(scores, held.targets, held.weights)

    def _cautious(self, data: TrainingSet[BatchT]) -> Calibration:
        """The calibration to expect: the usual one, unless even the training samples belie it."""
        rng = np.random.default_rng(self.random_state)
        some = data.take(rng.permutation(len(data))[:_OWN_SAMPLES])
        scores = self._chunked(self._scores, some.inputs)
        expected = self._expected_sharpness(lead(scores, some.targets)) * self._sharpening(data)
        if data.is_contradictory and isinstance(some.inputs, InkBatch):
            # The classes then differ by chance, which shows only at a distance from the samples.
            some = some.take(np.arange(10 * _OWN_SAMPLES) % len(some))
            copies = _FAR_COPIES.apply(cast(InkBatch, some.inputs), rng)
            scores = self._chunked(self._scores, cast(BatchT, copies))
        usual = Calibration.cautious(expected, data.frequencies, self._generative)
        return min(
            usual, usual.fitted(scores, some.targets, some.weights), key=lambda c: c.sharpness
        )

    def _learned_part(self, data: TrainingSet[BatchT]) -> Self:
        """Trained with no calibration, as a part of something else."""
        self._check_settings()
        self.classes_ = data.classes
        self._learn(data)
        return self

    def _with_class(self, label: Label) -> Self:
        """A copy with a class of average prior added, whose scores are yet to come."""
        if class_numbers(self.classes_, as_labels([label], 1))[0] >= 0:
            raise InputError(f"the model already has the class {label!r}; use adapt")
        classes = np.unique(as_labels([*self.classes_.tolist(), label], len(self.classes_) + 1))
        if (classes.dtype.kind == "U") != (self.classes_.dtype.kind == "U"):
            raise InputError(f"the model's labels are numbers, and {label!r} is not")
        model = copy(self)
        model.classes_ = classes
        number = model._class_number(label)
        model.calibration_ = self.calibration_.with_class(number)
        if isinstance(self.priors, Mapping) and number not in class_numbers(classes, self.priors):
            model.priors = {**self.priors, label: float(np.mean(list(self.priors.values())))}
        return model

    def _logits(self, batch: BatchT) -> Float[np.ndarray, "samples classes"]:
        """Bayes' rule: the training frequencies are divided out, and the priors multiplied in."""
        scores = self._masked(self._scores(batch))
        if hasattr(self, "calibration_"):
            scores = self.calibration_(scores)
        if same_setting(self.priors, "frequency"):
            return scores
        return scores + self._log_priors() - np.log(self._frequencies())

    def _log_priors(self) -> Float[np.ndarray, " classes"]:
        count = len(self.classes_)
        if not isinstance(self.priors, Mapping):
            self._check_priors()
            uniform = self.priors == "uniform"
            return np.log(np.full(count, 1 / count) if uniform else self._frequencies())
        given = by_class("priors", self.priors, self.classes_)
        for number, label in enumerate(self.classes_.tolist()):
            if number not in given:
                raise InputError(f"priors must give every class a weight, and lacks {label!r}")
            check_number(f"the prior of {label!r}", given[number], least=1e-300)
        logs = np.log([float(given[number]) for number in range(count)])
        return logs - np.logaddexp.reduce(logs)

    def _frequencies(self) -> Float[np.ndarray, " classes"]:
        found = self.calibration_.base_rates if hasattr(self, "calibration_") else None
        if found is None:
            raise InputError(
                "priors needs the class frequencies of the training data, which this model was "
                "saved or built without; fit it again"
            )
        return found

    def _check_settings(self) -> None:
        check_random_state(self.random_state)
        check_number("holdout", self.holdout, below=1)
        if self.trial_samples is not None:
            check_count("trial_samples", self.trial_samples)
        self._check_priors()
        check_flag("ignore_strays", self.ignore_strays)
        self._distortion(getattr(self, "augmentation", None))

    def _check_priors(self) -> None:
        if not isinstance(self.priors, Mapping):
            check_choice("priors, if not a mapping,", self.priors, ["frequency", "uniform"])

    def _check_fitted(self) -> None:
        """Raise a ValueError unless what a file gave as fitted attributes fits together."""
        if self.classes_.ndim != 1 or not len(self.classes_):
            raise ValueError("the classes are not a list of labels")
        if hasattr(self, "calibration_"):
            self.calibration_.check(len(self.classes_))
        if hasattr(self, "strays_"):
            self.strays_.check()

    def _report_unused(self, *unused: Unused) -> None:
        defaults = {field.name: field.default for field in fields(self)}
        for names, reason in unused:
            own = (name for name in names.split() if name in defaults)
            given = [name for name in own if not same_setting(getattr(self, name), defaults[name])]
            if given:
                warn(f"{self._title}: {' and '.join(given)} can have no effect {reason}")

    def _note_settings(self) -> None:
        """Remember our training settings. Those that a user's subclass adds are its own affair."""
        ours = next(cls for cls in type(self).__mro__ if is_ours(cls))
        names = (field.name for field in fields(ours) if field.name not in self._live)
        self._trained_with = {name: snapshot(getattr(self, name)) for name in names}

    def _as_fitted(self) -> Self:
        stale = {
            name: value
            for name, value in getattr(self, "_trained_with", {}).items()
            if not same_setting(getattr(self, name), value)
        }
        if not stale:
            return self
        self._check_settings()
        warn(
            f"{type(self).__name__}: {listed(stale)} changed after training; until the next fit, "
            "the model predicts and saves as it was trained"
        )
        model = copy(self)
        model.__dict__.update(stale)
        return model

    def _distortion(self, setting: object) -> Augmentation | None:
        """What a value of the setting `augmentation` stands for."""
        return as_augmentation(setting)

    def _nested(self, name: str, value: object) -> object:
        if name == "augmentation":
            return self._distortion(value) or Augmentation()
        return super()._nested(name, value)


def trained(model: C, inputs: Samples, data: TrainingSet[BatchT]) -> C:
    """Any classifier, fitted to `inputs` with the labels, writers and weights of `data`."""
    weights = {"sample_weight": data.weights} if data.is_weighted else {}
    if weights and not (has_fit_parameter(model, "sample_weight") or _routes_weights(model)):
        raise InputError(f"{model!r} takes no sample_weight")
    return fit_any(model, inputs, data.labels, data.groups, **weights)


def _routes_weights(model: object) -> bool:
    """Whether scikit-learn's metadata routing takes ``sample_weight`` to an inner model."""
    routing = get_config()["enable_metadata_routing"]
    return routing and bool(get_routing_for_object(model).consumes("fit", ["sample_weight"]))


def trial_of(model: C, inputs: Samples, data: TrainingSet[BatchT]) -> C:
    """A copy of any fitted classifier that has seen only `inputs`, the samples of `data`."""
    if isinstance(model, CalibratedRecognizer) and is_ours(type(model)):
        return model._trial(replace(data, inputs=model._batch(inputs)))
    return trained(clone(model), inputs, data)  # its own `fit` may do more than ours


def without_priors(model: C, owner: str) -> C:
    """An unfitted copy for use inside another model, whose training would undo any priors."""
    model = clone(model)
    if isinstance(model, CalibratedRecognizer) and not same_setting(model.priors, "frequency"):
        warn(f"{type(model).__name__}: priors is not used inside a {owner}; set it on the {owner}")
        model.priors = "frequency"
    return model
