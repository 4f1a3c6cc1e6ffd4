"""A multilayer perceptron over one vector a sample."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from strokegraph.neural.batching import Sequences
from strokegraph.neural.classifier import NetworkClassifier
from strokegraph.neural.models import architecture_of
from strokegraph.neural.networks import SequenceNetwork


@dataclass(eq=False, repr=False, kw_only=True)
class VectorClassifier(NetworkClassifier):
    """An MLP over standardised vectors. A subclass calls `_standardize` before training.

    Args:
        hidden: The size of each hidden layer.
        activation: ``"relu"``, ``"gelu"``, ``"sigmoid"`` or ``"tanh"``.
        dropout: The share of features dropped before each layer.
    """

    hidden: Sequence[int] = (256,)
    activation: str = "relu"
    dropout: float = 0.0

    def _standardize(self, vectors: np.ndarray) -> None:
        self.centre_ = vectors.mean(axis=0, dtype=float).astype(np.float32)
        spread = vectors.std(axis=0, dtype=float)
        # A feature that hardly varies in training must not be blown up when it does later.
        self.spread_ = np.maximum(spread, 0.1 * np.median(spread) + 1e-3).astype(np.float32)

    def _sequences(self, vectors: np.ndarray) -> Sequences:
        scaled = (vectors.astype(np.float32) - self.centre_) / self.spread_
        return Sequences.stacked(scaled[:, None])

    def _network(self, rng: np.random.Generator) -> Any:
        design = architecture_of(self, features=(), pooling="flatten")
        return SequenceNetwork(design, len(self.centre_), 1, len(self.classes_), rng)
