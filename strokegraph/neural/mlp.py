"""Networks over one vector a sample: the multilayer perceptron, and LVQ."""

from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float

from strokegraph.core.errors import check_count
from strokegraph.core.estimators import estimator
from strokegraph.core.modelfile import check_arrays
from strokegraph.core.types import BatchT, Samples, Transformer
from strokegraph.data.vectors import Rows, vectors
from strokegraph.neural.batching import Sequences
from strokegraph.neural.classifier import NetworkClassifier
from strokegraph.neural.modules.layers import parameter
from strokegraph.neural.modules.network import Key, Network
from strokegraph.neural.modules.sequence import SequenceNetwork, architecture_of
from strokegraph.recognizer.calibrated import Unused
from strokegraph.recognizer.training_set import TrainingSet


@dataclass(eq=False, repr=False, kw_only=True)
class VectorClassifier(NetworkClassifier[BatchT]):
    """An MLP over standardised vectors. A subclass calls `_standardize` before training.

    Args:
        hidden: The size of each hidden layer.
        activation: ``"relu"``, ``"gelu"``, ``"sigmoid"`` or ``"tanh"``.
        dropout: The fraction of features dropped before each layer.
    """

    hidden: Sequence[int] = (256,)
    activation: str = "relu"
    dropout: float = 0.0

    _usual_lead, _sharpest = 5.0, 1.0

    def _standardize(self, rows: Float[np.ndarray, "samples features"]) -> None:
        self.centre_ = rows.mean(axis=0, dtype=float).astype(np.float32)
        spread = rows.std(axis=0, dtype=float)
        # A feature that hardly varies in training must not be blown up when it does later.
        self.spread_ = np.maximum(spread, 0.1 * np.median(spread) + 1e-3).astype(np.float32)

    def _sequences(self, rows: Float[np.ndarray, "samples features"]) -> Sequences:
        scaled = (rows.astype(np.float32) - self.centre_) / self.spread_
        return Sequences.stacked(scaled[:, None])

    def _network(self, rng: np.random.Generator) -> Network:
        design = architecture_of(self, features=(), pooling="flatten")
        return SequenceNetwork(design, len(self.centre_), 1, len(self.classes_), rng)

    def _check_settings(self) -> None:
        super()._check_settings()
        architecture_of(self)

    def _unused(self) -> Iterator[Unused]:
        yield from super()._unused()
        if not architecture_of(self).hidden:
            yield Unused("activation", "with no hidden layers")

    def _check_fitted(self) -> None:
        super()._check_fitted()
        width = len(self.centre_)
        check_arrays(centre_=(self.centre_, width), spread_=(self.spread_, width))


@estimator
class MLP(VectorClassifier[Rows]):
    """A multilayer perceptron over features of images or ink.

        output = activation(W input + b),   in each layer

    Source: El Kessab et al., "Some Comparative Studies for Cursive Handwritten Tifinagh
    Characters Recognition Systems".

    Args:
        transformer: Turns samples into vectors, and learns nothing; with None, samples are vectors.

    Example:
        >>> from strokegraph import load_digits
        >>> from strokegraph.data import MorphologyZoning
        >>> from strokegraph.neural import MLP
        >>> train, test = (part[:400] for part in load_digits())
        >>> model = MLP(MorphologyZoning(), hidden=(32,), epochs=20, holdout=0)
        >>> model.fit(train.inks, train.labels).score(test.inks, test.labels) > 0.8
        True
    """

    transformer: Transformer | None = None
    _: KW_ONLY
    trial_samples: int | None = 20_000  # training is quick, and a large trial is truer

    def _batch(self, X: Samples) -> Rows:
        width = len(self.centre_) if hasattr(self, "centre_") else None
        return vectors(self.transformer, X, width, self._inks)

    def _learn(self, data: TrainingSet[Rows]) -> None:
        self._standardize(data.inputs.array)
        super()._learn(data)

    def _inputs(self, batch: Rows) -> Sequences:
        return self._sequences(batch.array)


class _Prototypes(eqx.Module):
    projection: Float[Array, "features dimensions"]
    prototypes: Float[Array, "classes prototypes dimensions"]

    def __call__(
        self, x: Float[Array, "samples 1 features"], mask: Bool[Array, "samples 1"], key: Key
    ) -> Float[Array, "samples classes"]:
        # Minus half the squared distance, less the part that all prototypes share.
        near = jnp.einsum("nd,cpd->ncp", x[:, 0] @ self.projection, self.prototypes)
        return jax.nn.logsumexp(near - (self.prototypes**2).sum(axis=2) / 2, axis=2)


@estimator
class LVQ(MLP):
    """Learning vector quantisation: a class scores by its prototypes nearest to the sample.

    This is robust soft LVQ (Seo and Obermayer) with a learned metric. Each step draws the true
    class's nearest prototypes toward a sample and pushes other classes' away, as LVQ 2.1 does.

        score_class(x) = log Σ_prototypes exp(-|projection @ x - prototype|² / 2)

    Source: Seo and Obermayer, "Soft Learning Vector Quantization" (2003).

    Args:
        prototypes: For each class.
        dimensions: Of the space that distances are measured in.

    Example:
        >>> from strokegraph import load_digits
        >>> from strokegraph.data import MorphologyZoning
        >>> from strokegraph.neural import LVQ
        >>> train, test = (part[:400] for part in load_digits())
        >>> model = LVQ(MorphologyZoning(), prototypes=2, epochs=20, holdout=0)
        >>> model.fit(train.inks, train.labels).score(test.inks, test.labels) > 0.8
        True
    """

    prototypes: int = 8
    dimensions: int = 32

    def _network(self, rng: np.random.Generator) -> Network:
        check_count("prototypes", self.prototypes)
        check_count("dimensions", self.dimensions)
        projection = rng.normal(0, len(self.centre_) ** -0.5, (len(self.centre_), self.dimensions))
        prototypes = rng.normal(0, 0.2, (len(self.classes_), self.prototypes, self.dimensions))
        return _Prototypes(parameter(projection), parameter(prototypes))

    def _unused(self) -> Iterator[Unused]:
        yield from super()._unused()
        yield Unused("hidden activation dropout", "in an LVQ, which has no layers")


def sigmoid_mlp(transformer: Transformer) -> MLP:
    """The MLP of El Kessab et al., with more hidden units than their 8 to 12."""
    return MLP(
        transformer, hidden=(96,), activation="sigmoid", weight_decay=0.005, learning_rate=0.05
    )
