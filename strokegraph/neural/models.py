"""The neural recognisers of characters."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, fields, replace
from typing import Any

import jax
import numpy as np

from strokegraph.data.augment import DISTORTION, Augmentation
from strokegraph.errors import InputError, check_number
from strokegraph.estimators import estimator
from strokegraph.neural.classifier import InkClassifier
from strokegraph.neural.layers import parameter
from strokegraph.neural.networks import Architecture, SequenceNetwork

MILD_DISTORTION = replace(
    DISTORTION, rotation=0.06, slant=0.12, stretch=0.15, warp=0.02, join=0.02, cut=0.02
)


def architecture_of(model: Any, **fixed: Any) -> Architecture:
    """The architecture that a model's settings of the same names describe."""
    names = [field.name for field in fields(Architecture) if hasattr(model, field.name)]
    return Architecture(**{name: getattr(model, name) for name in names} | fixed)


@estimator
class TDNN(InkClassifier):
    """A time-delay neural network: convolutions along the pen's path, then an MLP.

    Args:
        features: The number of features in each time-delay layer.
        window: The steps that each layer sees at once; one number, or one for each layer.
        delay: The steps between a layer's windows; likewise.
        padding: ``"same"`` centres windows on the steps; ``"valid"`` keeps them inside.
        pooling: How the last layer reaches the MLP: ``"flatten"``, ``"mean"``, ``"max"`` or
            ``"mean-max"`` over time.
        hidden: The size of each hidden layer of the MLP.
        activation: ``"relu"``, ``"gelu"``, ``"sigmoid"`` or ``"tanh"``.
        dropout: The share of features dropped before each layer of the MLP.
        initial_range: Draw all weights evenly from plus to minus this; by default, they are
            scaled to each layer.
    """

    _: KW_ONLY
    features: Sequence[int] = (48, 96, 96, 160)
    window: int | Sequence[int] = 3
    delay: int | Sequence[int] = (1, 2, 1, 2)
    padding: str = "same"
    pooling: str = "mean-max"
    hidden: Sequence[int] = (192,)
    activation: str = "relu"
    dropout: float = 0.1
    initial_range: float | None = None
    landings: bool = True
    augmentation: Augmentation | dict[str, float] | None = MILD_DISTORTION

    _usual_lead = 7.7

    def _network(self, rng: np.random.Generator) -> Any:
        network = _classifier(self, rng)
        if self.initial_range is None:
            return network
        check_number("initial_range", self.initial_range)
        limit = self.initial_range
        return jax.tree.map(lambda leaf: parameter(rng.uniform(-limit, limit, leaf.shape)), network)


@estimator
class LSTM(InkClassifier):
    """Stacked long short-term memory along the pen's path.

    Args:
        memory: The size of each recurrent layer, in each direction.
        bidirectional: Whether each layer also reads the ink backwards.
        features, window, delay: Time-delay layers before the recurrent ones, as in `TDNN`.
        pooling, hidden: As in `TDNN`.
        dropout: The share of features dropped between layers.
    """

    _: KW_ONLY
    memory: Sequence[int] = (64, 64)
    bidirectional: bool = True
    features: Sequence[int] = (48,)
    window: int | Sequence[int] = 4
    delay: int | Sequence[int] = 2
    pooling: str = "mean-max"
    hidden: Sequence[int] = ()
    dropout: float = 0.1

    _effort = 200_000

    def _network(self, rng: np.random.Generator) -> Any:
        return _classifier(self, rng)


@estimator
class ConvLSTM(LSTM):
    """An LSTM that reads a frame of steps at a time, with convolutions inside its gates.

    Args:
        frame: Steps in a frame. The state has a place for each.
        kernel: The width of the gates' convolutions along the frame.
    """

    _: KW_ONLY
    memory: Sequence[int] = (32, 48)
    features: Sequence[int] = (32,)
    frame: int = 2
    kernel: int = 2


@estimator
class NeuralRecognizer(InkClassifier):
    """A network of your own, trained, saved and compared like the built-in ones.

    Args:
        network: An Equinox module class, built as ``network(features, classes, key)`` and called
            as ``module(x, mask, key)``. `x` is ``(samples, points, features)``, `mask` marks the
            real points, and `key` is None outside training. It returns ``(samples, classes)``.
            To save the model, mark the class ``@strokegraph.storable``.
    """

    network: Any = None

    def _network(self, rng: np.random.Generator) -> Any:
        if not callable(self.network):
            raise InputError(f"network must be an Equinox module class, not {self.network!r}")
        network = self.network(self.width_, len(self.classes_), jax.random.key(rng.integers(2**31)))
        x = jax.numpy.zeros((2, self.steps_ or 16, self.width_))
        shape = jax.eval_shape(lambda: network(x, x[..., 0] == 0, None)).shape
        if shape != (2, len(self.classes_)):
            raise InputError(
                f"the network must return (samples, classes), but for 2 samples and "
                f"{len(self.classes_)} classes it returns {shape}"
            )
        return network


def published_tdnn() -> TDNN:
    """The network of Belbachir and Tlemsani, with the window and the trainer they found best."""
    return TDNN(
        points=17,
        landings=False,
        features=(16,),
        window=5,
        delay=1,
        padding="valid",
        pooling="flatten",
        hidden=(),
        activation="sigmoid",
        dropout=0.0,
        initial_range=0.1,
        loss="squared",
        smoothing=0.0,
        augmentation=None,
        trainer="rprop",
        learning_rate=0.01,
        schedule="constant",
        weight_decay=0.0,
        batch_size=1,
        epochs=100,
        goal=0.001,
    )


def _classifier(model: InkClassifier, rng: np.random.Generator) -> SequenceNetwork:
    design = architecture_of(model)
    if design.pooling is None:
        raise InputError("a classifier needs pooling")
    return SequenceNetwork(design, model.width_, model.steps_, len(model.classes_), rng)
