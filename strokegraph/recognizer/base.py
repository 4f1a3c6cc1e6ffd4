"""The interface of a recogniser."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from copy import copy, deepcopy
from dataclasses import fields, is_dataclass
from typing import ClassVar, Generic, Self, TypeAlias, TypeVar, cast

import numpy as np
from jaxtyping import Bool, Float, Int, Shaped
from numpy.typing import ArrayLike
from scipy.special import log_softmax
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from strokegraph.core import estimators
from strokegraph.core.errors import InputError, check_count, check_random_state, hint, listed, warn
from strokegraph.core.files import PathLike
from strokegraph.core.labels import as_text, as_weights, class_numbers, known_class_numbers
from strokegraph.core.modelfile import save_model
from strokegraph.core.scoring import score_answers
from strokegraph.core.types import BatchT, Candidate, Label, Labels, Samples, State
from strokegraph.data.ink.batch import InkBatch, Inks
from strokegraph.data.ink.traces import Ink, as_inks
from strokegraph.recognizer.training_set import TrainingSet

ONE_CLASS = "there is only one class in training"
_MOST_INKS = 4096
"""A longer list of inks is read in parts, so that its points are never all copied at once."""

T = TypeVar("T")

Allowed: TypeAlias = str | Iterable[Label] | None
"""The classes that one call may answer with: a list of labels, or a string of their characters."""


class Recognizer(ClassifierMixin, BaseEstimator, Generic[BatchT]):
    """A scikit-learn classifier of raw ink or images, which does its own preprocessing.

    A subclass defines `_fit` and `_logits`. A fitted model may predict on many threads at once.

    Attributes:
        classes_: The sorted labels, which are the columns of `predict_proba`.
    """

    classes_: Shaped[np.ndarray, " classes"]
    _chunk: ClassVar[int] = 4096
    """The number of samples that are scored at a time, which bounds the memory in use."""
    _live: ClassVar[tuple[str, ...]] = ("priors", "ignore_strays")
    """The settings that take effect at prediction. A change to any other waits for `fit`."""
    _allowed: Bool[np.ndarray, " classes"] | None = None
    """A mask of the classes that may be answered. Only a copy made by `restricted` has one."""

    def _fit(
        self,
        batch: BatchT,
        targets: Int[np.ndarray, " samples"],
        groups: Int[np.ndarray, " samples"],
    ) -> None:
        """Learn from the samples in `batch` and set the fitted attributes. Subclasses define this.

        `targets` gives each sample's index in `classes_`, and `groups` gives its writer as a
        number.
        """
        raise NotImplementedError

    def _logits(self, batch: BatchT) -> Float[np.ndarray, "samples classes"]:
        """Return each class's log probability, up to a constant, for each sample in `batch`."""
        raise NotImplementedError

    @property
    def reads_words(self) -> bool:
        """Whether the model spells its answers symbol by symbol, and so can take a lexicon."""
        return False

    @property
    def vocabulary(self) -> Collection[Label] | None:
        """Every answer that `predict` can give, or None if the model may spell any text."""
        return self.classes_

    def fit(
        self,
        X: Samples,
        y: Labels,
        writers: Labels | None = None,
        *,
        sample_weight: ArrayLike | None = None,
    ) -> Self:
        """Learn from the samples `X` and their labels `y`. If that fails, the model is unchanged.

        Args:
            writers: The writer of each sample. Any data that is held out is then whole writers.
                With None, each sample counts as having its own writer.
            sample_weight: How much each sample counts. A sample of weight zero is left out. None
                gives every sample the weight 1.
        """
        return self.fit_prepared(lambda: TrainingSet.of(self._batch(X), y, writers, sample_weight))

    def fit_prepared(self, prepare: Callable[[], TrainingSet[BatchT]]) -> Self:
        """Fit the model to the training set that `prepare` returns; `fit` is built on this.

        `prepare` is called after the old fit is discarded, so that the old fit cannot affect it.
        """
        self.check_settings()
        before = dict(vars(self))
        try:
            for name in [*estimators.fitted_attributes(self), "_trained_with"]:
                self.__dict__.pop(name, None)
            data = prepare()
            self.classes_ = data.classes
            self._fit_set(data)
        except BaseException:
            self.__dict__ = before
            raise
        return self._remember_settings()

    def predict_log_proba(
        self, X: Samples, *, allowed: Allowed = None
    ) -> Float[np.ndarray, "samples classes"]:
        """Return the log probability of each class in `classes_`, for each sample in `X`.

        `allowed` is a list of labels, or a string of one-character labels, over which the
        probabilities are renormalised. Other classes get minus infinity. None allows all.
        """
        model = self.restricted(allowed)._ready()
        parts = [X]
        if isinstance(X, list) and len(X) > _MOST_INKS and set(map(type, X)) == {Ink}:
            parts = [X[at : at + _MOST_INKS] for at in range(0, len(X), _MOST_INKS)]
        logits = (model._chunked(model._logits, model._batch(part)) for part in parts)
        return np.concatenate([log_softmax(model._masked(each), axis=1) for each in logits])

    def predict_proba(
        self, X: Samples, *, allowed: Allowed = None
    ) -> Float[np.ndarray, "samples classes"]:
        """Return the probability of each class in `classes_`, for each sample in `X`.

        `allowed` is a list of labels, or a string of one-character labels, over which the
        probabilities are renormalised. Other classes get 0. None allows all.
        """
        return np.exp(self.restricted(allowed).predict_log_proba(X))

    def predict(self, X: Samples, *, allowed: Allowed = None) -> Shaped[np.ndarray, " samples"]:
        """Return the most probable label of each sample.

        `allowed` restricts this call to some of the classes, and leaves the model as it is. It is a
        list of labels, or a string such as ``"ABC"`` in which each character is a label.
        """
        best = self.restricted(allowed).predict_log_proba(X).argmax(axis=1)
        return self.classes_[best]

    def candidates(
        self, X: Samples, top: int = 3, *, allowed: Allowed = None
    ) -> list[list[Candidate]]:
        """Return each sample's `top` most probable labels with their probabilities, best first.

        `allowed` is a list of labels, or a string of one-character labels, to which the answers are
        restricted. None allows all. Impossible classes are left out, so a list may be shorter than
        `top`.
        """
        check_count("top", top)
        scores, labels = self.restricted(allowed).predict_log_proba(X), self.classes_.tolist()
        return [
            [Candidate(labels[k], float(np.exp(row[k]))) for k in best if row[k] != -np.inf]
            for row, best in zip(scores, np.argsort(-scores, kind="stable")[:, :top], strict=True)
        ]

    def score(self, X: Samples, y: Labels, sample_weight: ArrayLike | None = None) -> float:
        """Return the fraction of the samples `X` whose predicted label matches the true one in `y`.

        `sample_weight` makes this a weighted fraction, and None weights all samples equally. The
        label 3 matches ``"3"``.
        """
        right = score_answers(self.predict(X), y, self.vocabulary).right
        warn_if_one_class(self)
        return float(np.average(right, weights=as_weights(sample_weight, len(right))))

    def restricted(self, allowed: Allowed) -> Self:
        """Return a copy of the fitted model that answers only with the `allowed` classes.

        `allowed` is a list of labels, or a string of one-character labels. With None, the model
        itself is returned.
        """
        if allowed is None:
            return self
        check_is_fitted(self)
        classes = self.classes_
        if isinstance(allowed, str):
            is_class = class_numbers(classes, [allowed])[0] >= 0
            allowed = [allowed] if is_class else list(as_text(allowed))
        if not isinstance(allowed, Iterable) or not (labels := list(allowed)):
            raise InputError(f"allowed must be a list of one class or more, not {allowed!r}")
        model = copy(self)
        model._allowed = np.zeros(len(classes), bool)
        model._allowed[known_class_numbers(classes, labels, len(labels))] = True
        return model

    def stray_points(self, batch: InkBatch) -> Bool[np.ndarray, " points"]:
        """Return a mask of the points that the model takes for stray marks, and does not read.

        Stray marks are small marks far from the rest of an ink. The mask covers the concatenated
        points of `batch`. This base method marks none.
        """
        return np.zeros(len(batch.points), bool)

    def without_strays(self, X: Inks) -> list[Ink]:
        """Return the inks as the model reads them, which is without their stray marks.

        Stray marks are small marks far from the rest of an ink, such as an accidental tap.
        """
        inks = X.to_inks() if isinstance(X, InkBatch) else as_inks(X)
        batch = InkBatch.of(inks)
        strays = np.split(self._ready().stray_points(batch), batch.offsets[1:-1])
        return [ink.without(stray) for ink, stray in zip(inks, strays, strict=False)]

    def check_settings(self) -> None:
        """Raise an `InputError` for any setting that training could not use."""
        check_random_state(getattr(self, "random_state", None))

    def get_params(self, deep: bool = True) -> State:
        """Return the settings by name, with nested ones such as ``dbn__floor`` if `deep`."""
        settings = super().get_params(deep=False)
        for name, value in list(settings.items()) if deep else ():
            settings |= {f"{name}__{k}": v for k, v in estimators.inner_settings(value).items()}
        return settings

    def set_params(self, **params: object) -> Self:
        """Change the settings that the keywords name, and return the model.

        A double underscore names a nested setting. ``dbn__floor`` is the ``floor`` of the inner
        model ``dbn``, and ``members__0__C`` is the ``C`` of the first model in the list
        ``members``.
        """
        own, changes, nested = self.get_params(deep=False), {}, defaultdict[str, State](dict)
        for key, value in params.items():
            name, _, rest = key.partition("__")
            if name not in own:
                advice = hint(name, list(own))
                raise InputError(f"{type(self).__name__} has no setting {key!r}{advice}")
            if rest:
                nested[name][rest] = value
            else:
                changes[name] = value
        for name, settings in nested.items():
            inner = self._expanded(name, changes.get(name, own[name]))
            if self.__sklearn_is_fitted__():  # the fitted model goes on using the old value
                inner = deepcopy(inner)
            changes[name] = estimators.with_inner_settings(name, inner, settings)
        for name, value in changes.items():
            setattr(self, name, value)
        return self

    def set_everywhere(self, name: str, value: object, unless: Iterable[str] = ()) -> bool:
        """Set the parameter `name` to `value` in this model and in every model nested in it.

        The keys in `unless`, such as ``"dbn__random_state"``, are left as they are. The result says
        whether any of the models has a parameter of that name.
        """
        keys = [key for key in self.get_params() if key.rpartition("__")[2] == name]
        self.set_params(**{key: value for key in keys if key not in unless})
        return bool(keys)

    def save(self, path: PathLike) -> None:
        """Write the model, fitted or not, to a file that `strokegraph.load_model` reads."""
        save_model(self, path)

    def to_state(self) -> State:
        """Return what a model file stores: the settings of training, and the fitted attributes.

        They are two dicts by name, under the keys ``"parameters"`` and ``"fitted"``.
        """
        return estimators.state_of(self._ready() if self.__sklearn_is_fitted__() else self)

    @classmethod
    def from_state(cls, state: State) -> Self:
        """Build a model from what a model file stores, and check the shapes of its arrays.

        `state` has the settings under ``"parameters"``, and the fitted attributes under
        ``"fitted"``.
        """
        model = estimators.restored(cls, state)
        if state["fitted"]:
            model._check_fitted()
            model._remember_settings()
        return model

    def _fit_set(self, data: TrainingSet[BatchT]) -> None:
        """Train the model in place on the checked training set `data`.

        This base method calls `_fit`, and raises an `InputError` if the samples are weighted.
        """
        if data.is_weighted:
            raise InputError(f"{type(self).__name__} takes no sample_weight but 0 and 1")
        warn_if_one_class(self)
        self._fit(data.inputs, data.targets, data.groups)

    def _batch(self, X: Samples) -> BatchT:
        """Check the samples `X`, and return them in the form that the model scores.

        By default that is an `InkBatch`. A model of images or vectors overrides this.
        """
        return cast(BatchT, self._inks(X))

    def _expanded(self, name: str, value: object) -> object:
        """Return the object that a shorthand value of the setting `name`, such as None, means.

        `set_params` uses it to reach the settings nested in that object. This base method returns
        `value` itself.
        """
        return value

    def _check_fitted(self) -> None:
        """Raise a ValueError if the fitted attributes that a file gave have the wrong shapes.

        Subclasses define the checks, and this base method makes none.
        """

    def _inks(self, X: Samples) -> InkBatch:
        batch = InkBatch.of(X)
        return batch.without(self.stray_points(batch))

    def _masked(
        self, scores: Float[np.ndarray, "samples classes"]
    ) -> Float[np.ndarray, "samples classes"]:
        """Return the scores with minus infinity for each class that is not allowed.

        The allowed classes are those that `restricted` chose, and by default all of them.
        """
        return scores if self._allowed is None else np.where(self._allowed, scores, -np.inf)

    def _chunked(
        self, score: Callable[[BatchT], np.ndarray], batch: BatchT
    ) -> Float[np.ndarray, "samples classes"]:
        """Return ``score(batch)``, computed on at most `_chunk` samples at a time to bound memory.

        `score` must return a row of class scores for each sample. It is not called if the batch is
        empty.
        """
        if not len(batch):
            return np.empty((0, len(self.classes_)))
        if len(batch) <= self._chunk:
            return np.asarray(score(batch), float)
        parts = np.array_split(np.arange(len(batch)), -(-len(batch) // self._chunk))
        return np.concatenate([score(batch.take(rows)) for rows in parts], dtype=float)

    def _remember_settings(self) -> Self:
        """Record a copy of the settings with which the model was trained, and return the model.

        The copy serves to detect later changes. It omits the settings that may be changed after
        `fit`, and any that a user's subclass has added.
        """
        ours = next(cls for cls in type(self).__mro__ if estimators.is_ours(cls))
        names = {field.name for field in fields(ours)} if is_dataclass(ours) else set()
        self._trained_with = {
            name: estimators.snapshot(getattr(self, name))
            for name in sorted(names - set(self._live))
        }
        return self

    def _ready(self) -> Self:
        """Return the model to predict with, or raise a ``NotFittedError`` if it is not fitted.

        If a setting that affects training has changed since `fit`, this is a copy with the old
        settings, and a warning is issued. Otherwise it is the model itself.
        """
        check_is_fitted(self)
        trained = vars(self).get("_trained_with", {}).items()
        stale = {k: v for k, v in trained if not estimators.same_setting(getattr(self, k), v)}
        if not stale:
            return self
        self.check_settings()
        warn(
            f"{type(self).__name__}: {listed(stale)} changed after training; until the next fit, "
            "the model predicts and saves as it was trained"
        )
        model = copy(self)
        model.__dict__.update(stale)
        return model

    def __sklearn_is_fitted__(self) -> bool:
        return bool(estimators.fitted_attributes(self))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False  # a sample is not a row of numbers
        return tags


def warn_if_one_class(model: Recognizer) -> None:
    """Warn if a model of characters has only one class, because it then cannot be wrong."""
    if not model.reads_words and len(model.classes_) == 1:
        warn(f"{ONE_CLASS}, so every answer will be {model.classes_[0].item()!r}")


def models_in(model: object) -> Iterator[object]:
    """Yield `model`, and then at any depth the fitted models that it passes its samples on to.

    Those are a hybrid's stroke model ``dbn_`` and an ensemble's ``members_``. `model` may be any
    object, but only a `Recognizer` is searched.
    """
    yield model
    if isinstance(model, Recognizer):
        fitted = vars(model)
        for each in [fitted["dbn_"]] if "dbn_" in fitted else fitted.get("members_", ()):
            yield from models_in(each)


def find_model(model: object, kind: type[T]) -> T | None:
    """Return the first model of the class `kind` among `model` and the models nested in it.

    `model` may be any object. The nested models are a fitted hybrid's stroke model and a fitted
    ensemble's members, at any depth. The result is None if none is of that class.
    """
    return next((each for each in models_in(model) if isinstance(each, kind)), None)
