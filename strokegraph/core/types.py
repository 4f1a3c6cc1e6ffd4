"""The type aliases and the protocols of the objects that users pass to the package."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple, Protocol, Self, TypeAlias, TypeVar

import numpy as np
from jaxtyping import Float, Int, Shaped

Label: TypeAlias = Hashable
"""Text or a number. Writers are named in the same way."""
Labels: TypeAlias = Iterable[Label]
Seed: TypeAlias = int | np.random.Generator | None
State: TypeAlias = dict[str, Any]
"""What a model file keeps of an object, or the settings of an estimator."""


class Candidate(NamedTuple):
    """One possible reading of a sample, with its probability."""

    label: Label
    probability: float


class Column(Protocol):
    """One column of a `Frame`."""

    def to_list(self) -> list[object]: ...


class Frame(Protocol):
    """A pandas or Polars data frame."""

    @property
    def columns(self) -> Iterable[Hashable]: ...

    def __getitem__(self, title: Hashable, /) -> Column: ...


class Batch(Protocol):
    """A collection of samples that a model has checked and converted to its own form."""

    def __len__(self) -> int: ...

    def take(self, rows: Int[np.ndarray, " rows"]) -> Self: ...


BatchT = TypeVar("BatchT", bound=Batch)
Samples: TypeAlias = Iterable[object] | Frame | Batch
"""Inks, images or vectors, in any form that a model may be given them."""


class Transformer(Protocol):
    """A scikit-learn transformer that gives a vector, or a sequence of vectors, for each sample."""

    def fit(self, X: Samples, /) -> Self: ...

    def transform(self, X: Samples, /) -> np.ndarray | Sequence[np.ndarray]: ...


class Classifier(Protocol):
    """A scikit-learn classifier, from this package or any other."""

    @property
    def classes_(self) -> Shaped[np.ndarray, " classes"]: ...

    def fit(self, X: Samples, y: Labels, /) -> object: ...

    def predict(self, X: Samples, /) -> Shaped[np.ndarray, " samples"]: ...

    def predict_proba(self, X: Samples, /) -> Float[np.ndarray, "samples classes"]: ...

    def get_params(self, deep: bool = True) -> State: ...

    def set_params(self, **settings: object) -> Self: ...
