"""The scikit-learn estimator that every model is."""

from collections.abc import Iterable
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from scipy.special import log_softmax
from sklearn.base import ClassifierMixin
from sklearn.utils.validation import check_is_fitted

from strokegraph.data.dataset import as_text
from strokegraph.data.ink import InkBatch
from strokegraph.data.splits import writer_groups
from strokegraph.errors import InputError, check_count
from strokegraph.estimators import Component
from strokegraph.files import PathLike
from strokegraph.modelfile import save_model

__all__ = ["Candidate", "Recognizer"]


class Candidate(NamedTuple):
    """One possible reading of a sample."""

    label: Any
    probability: float


class Recognizer(ClassifierMixin, Component):
    """A classifier over raw ink or images that owns its preprocessing.

    A subclass gives `_fit` and `_logits`.

    Attributes:
        classes_: The labels, sorted; the columns of `predict_proba`.
    """

    classes_: np.ndarray
    _chunk: ClassVar[int] = 4096
    """Samples scored at a time, which bounds memory."""

    @property
    def reads_words(self) -> bool:
        """Whether answers are spelled letter by letter, and so may be held to a lexicon."""
        return False

    def fit(self, X: Any, y: Iterable[Any], writers: Any = None) -> Self:
        """Learn from samples `X` and labels `y`. With `writers`, validation keeps writers apart."""
        self._fit(*self._begin_fit(X, y, writers))
        return self

    def predict_log_proba(self, X: Any) -> np.ndarray:
        """The log probability of each class, ``(samples, classes)``."""
        return log_softmax(self._in_chunks(self._logits, X), axis=1)

    def predict_proba(self, X: Any) -> np.ndarray:
        """The probability of each class, ``(samples, classes)``."""
        return np.exp(self.predict_log_proba(X))

    def predict(self, X: Any) -> np.ndarray:
        """The most probable label of each sample."""
        if self.reads_words:
            return np.array([found[0].label for found in self.candidates(X, 1)], dtype=str)
        best = self._in_chunks(self._logits, X).argmax(axis=1)
        return self.classes_[best]

    def candidates(self, X: Any, top: int = 3) -> list[list[Candidate]]:
        """The `top` most probable readings of each sample, best first."""
        check_count("top", top)
        scores = self.predict_log_proba(X)
        labels = self.classes_.tolist()
        return [
            [Candidate(labels[k], float(np.exp(row[k]))) for k in best]
            for row, best in zip(scores, np.argsort(-scores, kind="stable")[:, :top], strict=True)
        ]

    def set_everywhere(self, name: str, value: Any, unless: Iterable[str] = ()) -> bool:
        """Set a parameter here and in every model inside, except at the keys `unless`.

        Returns whether any has it.
        """
        keys = [key for key in self.get_params() if key.rpartition("__")[2] == name]
        self.set_params(**{key: value for key in keys if key not in unless})
        return bool(keys)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The share of samples that are read correctly."""
        answers = self.predict(X)
        return float(np.average(answers == as_labels(y, len(answers)), weights=sample_weight))

    def save(self, path: PathLike) -> None:
        """Write the fitted model to a file that `strokegraph.load_model` reads."""
        check_is_fitted(self)
        save_model(self, path)

    def _fit(self, batch: Any, targets: np.ndarray, groups: np.ndarray) -> None:
        """Learn from class numbers `targets`; `groups` numbers the writers."""
        raise NotImplementedError

    def _logits(self, batch: Any) -> np.ndarray:
        """Log probabilities of the classes, up to a constant for each sample."""
        raise NotImplementedError

    def _batch(self, X: Any) -> Any:
        """Checked input, with ``len`` and ``take(rows)``."""
        return InkBatch.of(X)

    def _begin_fit(self, X: Any, y: Any, writers: Any) -> tuple[Any, np.ndarray, np.ndarray]:
        if (seed := getattr(self, "random_state", None)) is not None:
            check_count("random_state", seed, least=0, most=2**32 - 1)
        batch = self._batch(X)
        labels = as_labels(y, len(batch))
        if writers is not None and len(writers) != len(batch):
            raise InputError(f"there are {len(batch)} samples but {len(writers)} writers")
        self._forget()
        self.classes_, targets = np.unique(labels, return_inverse=True)
        return batch, targets, writer_groups(writers, len(batch))

    def _in_chunks(self, score: Any, X: Any) -> np.ndarray:
        check_is_fitted(self)
        batch = self._batch(X)
        if not len(batch):
            return np.empty((0, len(self.classes_)))
        if len(batch) <= self._chunk:
            return np.asarray(score(batch), float)
        parts = np.array_split(np.arange(len(batch)), -(-len(batch) // self._chunk))
        return np.concatenate([score(batch.take(rows)) for rows in parts], dtype=float)

    def _class_number(self, label: Any) -> int:
        labels = self.classes_.tolist()
        label = as_text(label) if isinstance(labels[0], str) else label
        if label not in labels:
            shown = ", ".join(map(repr, labels[:30])) + (", ..." if len(labels) > 30 else "")
            raise InputError(f"there is no class {label!r}; the classes are {shown}")
        return labels.index(label)

    def _class_numbers(self, labels: Any, count: int) -> np.ndarray:
        distinct, rows = np.unique(as_labels(labels, count), return_inverse=True)
        return np.array([self._class_number(label) for label in distinct.tolist()])[rows]

    def __sklearn_is_fitted__(self) -> bool:
        # A fit that failed at once leaves only what it saw of the data.
        return bool(set(self._fitted()) - {"classes_", "on_ink_"})


def fit_any(model: Any, inputs: Any, labels: Any, writers: Any) -> Any:
    """Fit any scikit-learn classifier, telling it the writers if it is one of ours."""
    if isinstance(model, Recognizer):
        return model.fit(inputs, labels, writers=writers)
    model.fit(inputs, labels)
    return model


def as_labels(labels: Any, count: int) -> np.ndarray:
    """Checked labels for `count` samples: numbers as they are, and text in Unicode NFC."""
    if isinstance(labels, str) or not isinstance(labels, Iterable):
        raise InputError("training needs a sequence of labels, one for each sample")
    labels = list(labels)
    if len(labels) != count:
        raise InputError(f"there are {count} samples but {len(labels)} labels")
    if not count:
        raise InputError("there are no samples")
    for number, label in enumerate(labels, 1):
        if label is None or label != label:
            raise InputError(f"sample {number} has no label")
    array = np.array(labels)
    return array if array.dtype.kind in "biuf" else np.array([as_text(each) for each in labels])
