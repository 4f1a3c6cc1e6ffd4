"""The estimator that holds one network, and hands its settings to the training loop."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from jaxtyping import Bool, Int

from strokegraph.core.errors import InputError, check_count, check_number, warn
from strokegraph.core.types import BatchT, State
from strokegraph.data.ink.batch import InkBatch
from strokegraph.data.splits import held_out
from strokegraph.neural.learning import trainers
from strokegraph.neural.learning.loop import Loop
from strokegraph.neural.learning.losses import Loss
from strokegraph.neural.learning.trainers import Draw, Trainer
from strokegraph.neural.modules.network import (
    MISMATCH,
    Network,
    check_process,
    weights_of,
    with_weights,
)
from strokegraph.neural.optimizers import TakesOptimizer
from strokegraph.recognizer.calibrated import Unused


@dataclass(eq=False, repr=False, kw_only=True)
class TrainingSettings:
    """How a network is trained.

    Args:
        trainer: ``"gd"``, ``"rprop"``, ``"scg"``, ``"lm"``, ``"muon"``, the name of any optax
            optimiser, or an optax optimiser itself, which then sets its own learning rate.
            Rprop, SCG and LM step once an epoch, on one fixed draw of the data with no dropout;
            where targets come from an alignment, it is drawn again now and then.
        epochs: Passes over the data; by default, more for a smaller set.
        batch_size: Samples in each step.
        learning_rate: The peak of the schedule; for Rprop, the first step.
        schedule: ``"linear"`` (warm up, then fall to zero) or ``"constant"``.
        weight_decay: Shrinkage of the weights, for the optimisers that take it.
        validation: The fraction of the samples to hold out, in whole writers. The weights of the
            epoch with the least loss on them are kept.
        patience: Stop after this many epochs without a better validation loss, or without a
            better training loss if nothing is held out.
        goal: Stop once the training loss is this low.
    """

    trainer: Trainer = "muon"
    epochs: int | None = None
    batch_size: int = 128
    learning_rate: float = 0.01
    schedule: str = "linear"
    weight_decay: float = 0.05
    validation: float = 0.0
    patience: int | None = None
    goal: float = 0.0


class _Blanks(np.random.Generator):
    """Gives zeros in place of random weights, and refuses far more of them than were saved.

    A damaged file's settings may describe a huge network, which must be refused before it is built.
    """

    def __init__(self, saved: list[np.ndarray]) -> None:
        super().__init__(np.random.PCG64(0))
        self._left = 4 * sum(each.size for each in saved)  # a network may be drawn more than once

    def uniform(self, low: float, high: float, size: tuple[int, ...]) -> np.ndarray:  # type: ignore[override]
        self._left -= math.prod(size)
        if self._left < 0:
            raise InputError(MISMATCH)
        return np.zeros(size)

    normal = uniform  # type: ignore[assignment]


class SavesNetwork(TakesOptimizer[BatchT]):
    """A recogniser whose `network_` is saved as bare weights, and rebuilt from its settings."""

    network_: Network

    def to_state(self) -> State:
        """What a model file keeps."""
        state = super().to_state()
        if hasattr(self, "network_"):
            state["fitted"]["network_"] = weights_of(self.network_)
        return state

    @classmethod
    def from_state(cls, state: State) -> Self:
        """The model that `to_state` described."""
        model = super().from_state(state)
        if state["fitted"]:
            check_process()
            weights = state["fitted"]["network_"]
            model.network_ = with_weights(model._network(_Blanks(weights)), weights)
        return model

    def _network(self, rng: np.random.Generator) -> Network:
        """A network with random weights."""
        raise NotImplementedError


@dataclass(eq=False, repr=False, kw_only=True)
class NetworkRecognizer(TrainingSettings, SavesNetwork[BatchT]):
    """A recogniser that holds one JAX network.

    Attributes:
        network_: The Equinox module.
        history_: The loss at each epoch.
    """

    _effort: ClassVar[int] = 300_000
    """Samples to show the network, by default, for a training set of 10,000."""
    _realigns: ClassVar[bool] = False
    """Whether the targets depend on the network."""

    def _epochs(self, samples: int) -> int:
        if self.epochs is not None:
            return self.epochs
        return int(np.clip(round(self._effort / math.sqrt(10_000 * samples)), 8, 200))

    def _held_out(
        self,
        groups: Int[np.ndarray, " samples"],
        targets: Int[np.ndarray, " samples"] | None,
        rng: np.random.Generator,
    ) -> Bool[np.ndarray, " samples"]:
        """A mask of the validation samples. No class is held out whole."""
        held = held_out(groups, self.validation, rng, targets)
        if self.validation and not held.any():
            warn("validation can have no effect: there are too few samples to hold any out")
        return held

    def _distorted(self, inks: InkBatch, rng: np.random.Generator) -> InkBatch:
        """A fresh draw of the inks under the setting `augmentation`."""
        distort = self._distortion(getattr(self, "augmentation", None))
        return inks if distort is None else distort.apply(inks, rng)

    def _train(
        self, loss: Loss, draw: Draw, validation: Draw | None, epochs: int, rng: np.random.Generator
    ) -> None:
        """Train a new network, and set `network_` and `history_`."""
        network, title = self._network(rng), f"{self._title} epochs"
        trained = self._loop().run(network, loss, draw, validation, epochs, rng, title)
        self.network_ = trained.network
        self.history_ = trained.history

    def _loop(self) -> Loop:
        return Loop(
            self.trainer,
            self.batch_size,
            self.learning_rate,
            self.schedule,
            self.weight_decay,
            self.patience,
            self.goal,
            self._realigns,
        )

    def _unused(self) -> Iterator[Unused]:
        yield from super()._unused()
        named = isinstance(self.trainer, str)
        reason = f"with the trainer {self.trainer}" if named else "with an optimiser of your own"
        whole_set = named and self.trainer in trainers.WHOLE_SET
        if self.weight_decay and not (named and trainers.decays(self.trainer)):
            yield Unused("weight_decay", reason)
        if not named or self.trainer in ("scg", "lm"):
            yield Unused("learning_rate", reason)
        if whole_set and self.batch_size != 1:  # `tdnn-paper` keeps 1 for its trainer "gd"
            yield Unused("batch_size", reason)
        if whole_set and getattr(self, "dropout", None):
            yield Unused("dropout", reason)

    def _check_settings(self) -> None:
        super()._check_settings()
        if self.epochs is not None:
            check_count("epochs", self.epochs)
        check_number("validation", self.validation, below=1)
        self._loop()  # checks the rest
