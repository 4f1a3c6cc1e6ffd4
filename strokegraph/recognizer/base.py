"""The interface of a recogniser, and the checks of what it is given."""

from collections.abc import Callable, Iterable, Iterator
from copy import copy
from typing import ClassVar, Generic, NamedTuple, Self, TypeAlias, TypeVar, cast

import numpy as np
from jaxtyping import Bool, Float, Int, Shaped
from numpy.typing import ArrayLike
from scipy.special import log_softmax
from sklearn.base import ClassifierMixin
from sklearn.utils.validation import check_is_fitted

from strokegraph.core.errors import InputError, check_count, check_random_state, listed, warn
from strokegraph.core.estimators import Component
from strokegraph.core.files import PathLike
from strokegraph.core.labels import as_labels, as_text, as_weights, class_numbers
from strokegraph.core.modelfile import save_model
from strokegraph.core.types import BatchT, Classifier, Label, Labels, Samples
from strokegraph.data.ink.batch import InkBatch, Inks
from strokegraph.data.ink.traces import Ink, as_inks
from strokegraph.recognizer.training_set import TrainingSet

ONE_CLASS = "there is only one class in training"

T = TypeVar("T")
C = TypeVar("C", bound=Classifier)

Allowed: TypeAlias = str | Iterable[Label] | None
"""The classes that one call may answer with: a list of labels, or a string of their characters."""


class Candidate(NamedTuple):
    """One possible reading of a sample."""

    label: Label
    probability: float


class Recognizer(ClassifierMixin, Component, Generic[BatchT]):
    """A classifier over raw ink or images that owns its preprocessing.

    A subclass gives `_fit` and `_logits`. A fitted model may predict on many threads at once.

    Attributes:
        classes_: The labels, sorted; the columns of `predict_proba`.
    """

    classes_: Shaped[np.ndarray, " classes"]
    _chunk: ClassVar[int] = 4096
    """Samples scored at a time, which bounds memory."""
    _allowed: Bool[np.ndarray, " classes"] | None = None
    """The classes that may be answered. It is set only on a copy that serves a single call."""

    @property
    def reads_words(self) -> bool:
        """Whether answers are spelled letter by letter, and so may be held to a lexicon."""
        return False

    def fit(
        self,
        X: Samples,
        y: Labels,
        writers: Labels | None = None,
        *,
        sample_weight: ArrayLike | None = None,
    ) -> Self:
        """Learn from samples `X` and labels `y`. If it fails, the model stays as it was.

        With `writers`, whatever is held out is held out in whole writers. `sample_weight` says how
        much each sample counts; one of weight zero is left out.
        """
        return self._refit(lambda: TrainingSet.of(self._batch(X), y, writers, sample_weight))

    def predict_log_proba(
        self, X: Samples, *, allowed: Allowed = None
    ) -> Float[np.ndarray, "samples classes"]:
        """Return the log probability of each class; see `predict` for `allowed`."""
        model = self._restricted(allowed)._ready()
        return log_softmax(model._masked(model._chunked(model._logits, model._batch(X))), axis=1)

    def predict_proba(
        self, X: Samples, *, allowed: Allowed = None
    ) -> Float[np.ndarray, "samples classes"]:
        """Return the probability of each class, which is 0 for a class that is not `allowed`."""
        return np.exp(self._restricted(allowed).predict_log_proba(X))

    def predict(self, X: Samples, *, allowed: Allowed = None) -> Shaped[np.ndarray, " samples"]:
        """Return the most probable label of each sample.

        `allowed` restricts this call to some of the classes, and leaves the model as it is. It is a
        list of labels, or a string such as ``"ABC"`` in which each character is a label.
        """
        model = self._restricted(allowed)
        if model.reads_words:
            return np.array([found[0].label for found in model.candidates(X, 1)], dtype=str)
        best = model.predict_log_proba(X).argmax(axis=1)
        return model.classes_[best]

    def candidates(
        self, X: Samples, top: int = 3, *, allowed: Allowed = None
    ) -> list[list[Candidate]]:
        """Return the `top` most probable readings of each sample that are `allowed`, best first."""
        check_count("top", top)
        return self._restricted(allowed)._candidates(X, top)

    def without_strays(self, X: Inks) -> list[Ink]:
        """The inks less any marks that the model takes for stray, and so does not read."""
        inks = X.to_inks() if isinstance(X, InkBatch) else as_inks(X)
        batch = InkBatch.of(inks)
        strays = np.split(self._ready()._strays(batch), batch.offsets[1:-1])
        return [ink.without(stray) for ink, stray in zip(inks, strays, strict=False)]

    def set_everywhere(self, name: str, value: object, unless: Iterable[str] = ()) -> bool:
        """Set a parameter here and in every model inside, except at the keys `unless`.

        Returns whether any has it.
        """
        keys = [key for key in self.get_params() if key.rpartition("__")[2] == name]
        self.set_params(**{key: value for key in keys if key not in unless})
        return bool(keys)

    def score(self, X: Samples, y: Labels, sample_weight: ArrayLike | None = None) -> float:
        """The fraction of samples read correctly. The label 3 matches the class ``"3"``."""
        answers = self.predict(X)
        right = self._right(answers, y)
        return float(np.average(right, weights=as_weights(sample_weight, len(answers))))

    def save(self, path: PathLike) -> None:
        """Write the model, fitted or not, to a file that `strokegraph.load_model` reads."""
        save_model(self, path)

    def _fit(
        self,
        batch: BatchT,
        targets: Int[np.ndarray, " samples"],
        groups: Int[np.ndarray, " samples"],
    ) -> None:
        """Learn from class numbers `targets`; `groups` numbers the writers."""
        raise NotImplementedError

    def _logits(self, batch: BatchT) -> Float[np.ndarray, "samples classes"]:
        """Log probabilities of the classes, up to a constant for each sample."""
        raise NotImplementedError

    def _candidates(self, X: Samples, top: int) -> list[list[Candidate]]:
        scores = self.predict_log_proba(X)
        labels = self.classes_.tolist()
        return [
            [Candidate(labels[k], float(np.exp(row[k]))) for k in best if row[k] != -np.inf]
            for row, best in zip(scores, np.argsort(-scores, kind="stable")[:, :top], strict=True)
        ]

    def _restricted(self, allowed: Allowed) -> Self:
        """Return a copy of the model that answers only with the `allowed` classes."""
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
        model._allowed = np.isin(np.arange(len(classes)), self._class_numbers(labels, len(labels)))
        return model

    def _masked(
        self, scores: Float[np.ndarray, "samples classes"]
    ) -> Float[np.ndarray, "samples classes"]:
        """Return the scores with minus infinity for each class that is not allowed."""
        return scores if self._allowed is None else np.where(self._allowed, scores, -np.inf)

    def _batch(self, X: Samples) -> BatchT:
        """The samples, checked and prepared; by default, an `InkBatch`."""
        return cast(BatchT, self._inks(X))

    def _inks(self, X: Samples) -> InkBatch:
        """The inks as the model reads them: without their stray marks."""
        batch = InkBatch.of(X)
        return batch.without(self._strays(batch))

    def _strays(self, batch: InkBatch) -> Bool[np.ndarray, " points"]:
        return np.zeros(len(batch.points), bool)

    def _check_settings(self) -> None:
        """Refuse any setting that training could not use."""
        check_random_state(getattr(self, "random_state", None))

    def _fit_set(self, data: TrainingSet[BatchT]) -> None:
        if data.is_weighted:
            raise InputError(f"{type(self).__name__} takes no sample_weight but 0 and 1")
        self._fit(data.inputs, data.targets, data.groups)

    def _refit(self, training_set: Callable[[], TrainingSet[BatchT]]) -> Self:
        """Train anew. The data is prepared only once the old fit, which could shape it, is gone."""
        self._check_settings()
        before = self._fitted()
        try:
            self._forget()
            data = training_set()
            self.classes_ = data.classes
            if not self._is_density:
                self._report_one_class()
            self._fit_set(data)
        except BaseException:
            self._forget()
            self.__dict__.update(before)
            raise
        return self

    @property
    def _is_density(self) -> bool:
        """Whether training only describes each class, which makes sense with just one."""
        return False

    def _report_one_class(self) -> None:
        if len(self.classes_) == 1 and not self.reads_words:
            warn(f"{ONE_CLASS}, so every answer will be {self.classes_[0].item()!r}")

    def _ready(self) -> Self:
        """The model to predict with."""
        check_is_fitted(self)
        return self._as_fitted()

    def _as_fitted(self) -> Self:
        """The model, with any training setting that has changed since `fit` as it was then."""
        return self

    def _chunked(
        self, score: Callable[[BatchT], np.ndarray], batch: BatchT
    ) -> Float[np.ndarray, "samples classes"]:
        if not len(batch):
            return np.empty((0, len(self.classes_)))
        if len(batch) <= self._chunk:
            return np.asarray(score(batch), float)
        parts = np.array_split(np.arange(len(batch)), -(-len(batch) // self._chunk))
        return np.concatenate([score(batch.take(rows)) for rows in parts], dtype=float)

    def _right(
        self, answers: Shaped[np.ndarray, " samples"], labels: Labels
    ) -> Bool[np.ndarray, " samples"]:
        """Which answers match their labels. Labels that no answer could match are reported."""
        distinct, rows = np.unique(as_labels(labels, len(answers)), return_inverse=True)
        self._report_one_class()
        known = self._vocabulary()
        if known is not None and len(strays := distinct[class_numbers(known, distinct) < 0]):
            warn(
                f"{len(strays)} of the labels ({listed(strays.tolist(), 5)}) are not among the "
                "model's answers; their samples count as errors"
            )
        return class_numbers(distinct, answers.tolist()) == rows

    def _submodels(self) -> Iterable[object]:
        """The fitted models inside this one that read raw samples themselves."""
        return ()

    def _vocabulary(self) -> Shaped[np.ndarray, " answers"] | None:
        """Every answer that `predict` can give; None if it may spell anything."""
        return self.classes_

    def _class_number(self, label: Label) -> int:
        number = int(class_numbers(self.classes_, [label])[0])
        if number < 0:
            raise InputError(
                f"there is no class {label!r}; the classes are {listed(self.classes_.tolist())}"
            )
        return number

    def _class_numbers(self, labels: Labels, count: int) -> Int[np.ndarray, " samples"]:
        distinct, rows = np.unique(as_labels(labels, count), return_inverse=True)
        numbers = class_numbers(self.classes_, distinct)
        if (numbers < 0).any():
            self._class_number(distinct[numbers.argmin()].item())
        return numbers[rows]

    def __sklearn_is_fitted__(self) -> bool:
        return bool(self._fitted())


def fit_any(model: C, inputs: Samples, labels: Labels, writers: Labels, **options: object) -> C:
    """Fit any scikit-learn classifier, telling it the writers if it is one of ours."""
    if isinstance(model, Recognizer):
        options["writers"] = writers
    model.fit(inputs, labels, **options)
    return model


def models_in(model: object) -> Iterator[object]:
    """`model` itself, and then every fitted model at any depth inside it."""
    yield model
    for each in model._submodels() if isinstance(model, Recognizer) else ():
        yield from models_in(each)


def find_model(model: object, kind: type[T]) -> T | None:
    """The first of `models_in` that is of a kind, such as the stroke model in a hybrid."""
    return next((each for each in models_in(model) if isinstance(each, kind)), None)
