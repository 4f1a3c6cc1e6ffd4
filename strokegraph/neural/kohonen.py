"""Kohonen's original learning vector quantisation, LVQ1."""

from dataclasses import KW_ONLY

import numpy as np
from jaxtyping import Float

from strokegraph.core.errors import check_count, check_number
from strokegraph.core.estimators import estimator
from strokegraph.core.modelfile import check_arrays
from strokegraph.core.types import Samples, Transformer
from strokegraph.data.vectors import Rows, vectors
from strokegraph.recognizer.calibrated import CalibratedRecognizer
from strokegraph.recognizer.training_set import TrainingSet

_EPOCHS = 20


@estimator
class LVQ1(CalibratedRecognizer[Rows]):
    """A classifier that answers with the class of the nearest prototype, by Euclidean distance.

    The prototypes start at random samples of their class. Each training sample x then moves only
    the nearest prototype w, toward x if their classes agree and away from x if not:

        w ← w ± rate × (x - w),   where the rate falls linearly to 0

    Source: Kohonen, "The Self-Organizing Map" (1990).

    Args:
        transformer: Turns images or inks into vectors. With None, the samples are vectors already.
        prototypes: The number of prototypes for each class.
        epochs: The number of passes over the data, which by default is 20.
        learning_rate: The first rate.

    Attributes:
        prototypes_: The prototypes of each class, with the shape (classes, prototypes, features).

    Example:
        >>> from strokegraph import load_digits
        >>> from strokegraph.data import MorphologyZoning
        >>> from strokegraph.neural import LVQ1
        >>> train, test = (part[:400] for part in load_digits())
        >>> model = LVQ1(MorphologyZoning(), prototypes=4, holdout=0)
        >>> model.fit(train.inks, train.labels).score(test.inks, test.labels) > 0.7
        True
    """

    transformer: Transformer | None = None
    _: KW_ONLY
    prototypes: int = 8
    epochs: int | None = None
    learning_rate: float = 0.05

    def check_settings(self) -> None:
        """Raise an `InputError` for any setting that training could not use."""
        super().check_settings()
        check_count("prototypes", self.prototypes)
        check_count("epochs", _EPOCHS if self.epochs is None else self.epochs)
        check_number("learning_rate", self.learning_rate, below=1)

    def _batch(self, X: Samples) -> Rows:
        width = self.prototypes_.shape[2] if hasattr(self, "prototypes_") else None
        return vectors(self.transformer, X, width, self._inks)

    def _learn(self, data: TrainingSet[Rows]) -> None:
        rng, samples = np.random.default_rng(self.random_state), data.inputs.array.astype(float)
        own = (rng.permutation(np.flatnonzero(data.targets == k)) for k in range(len(data.classes)))
        prototypes = samples[np.concatenate([np.resize(rows, self.prototypes) for rows in own])]
        order = np.concatenate([rng.permutation(len(data)) for _ in range(self.epochs or _EPOCHS)])
        weights = data.weights / data.weights.mean()
        rates = (np.linspace(self.learning_rate, 0, len(order)) * weights[order]).clip(max=1)
        for row, rate in zip(order, rates, strict=True):
            gaps = samples[row] - prototypes
            nearest = np.einsum("pf,pf->p", gaps, gaps).argmin()
            is_right = nearest // self.prototypes == data.targets[row]
            prototypes[nearest] += (rate if is_right else -rate) * gaps[nearest]
        self.prototypes_ = prototypes.reshape(len(data.classes), self.prototypes, -1)

    def _scores(self, batch: Rows) -> Float[np.ndarray, "samples classes"]:
        """Return ``-|x - w|² / 2`` plus a constant, for each class's nearest prototype w."""
        products = np.einsum("nf,cpf->ncp", batch.array, self.prototypes_)
        return (products - (self.prototypes_**2).sum(axis=2) / 2).max(axis=2)

    def _check_fitted(self) -> None:
        super()._check_fitted()
        shape = len(self.classes_), self.prototypes, self.prototypes_.shape[-1]
        check_arrays(prototypes_=(self.prototypes_, *shape))
