"""The one training loop. It knows networks, losses and examples, and nothing of estimators."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import equinox as eqx
import numpy as np

from strokegraph.core.errors import InputError, check_choice, check_count, check_number
from strokegraph.core.modelfile import storable
from strokegraph.core.progress import track
from strokegraph.neural.learning import trainers
from strokegraph.neural.learning.losses import Loss
from strokegraph.neural.learning.trainers import Draw, Examples, Trainer
from strokegraph.neural.modules.network import Network, check_process, outputs

_CHECK_BATCH = 128


@storable
@dataclass(frozen=True)
class History:
    """The mean loss after each epoch.

    Attributes:
        loss: On the training samples, as they were distorted.
        validation: On the held-out writers; empty if there were none.
        best: The epoch, from 0, whose weights were kept.
    """

    loss: list[float]
    validation: list[float]
    best: int


class Trained(NamedTuple):
    """A network with the weights that were kept, and how it came by them."""

    network: Network
    history: History


@dataclass(frozen=True)
class Loop:
    """Checked settings for training; `TrainingSettings` describes them.

    `realigns` says that the targets depend on the network, and so must be drawn again even for a
    trainer that keeps to one draw.
    """

    trainer: Trainer
    batch_size: int
    learning_rate: float
    schedule: str
    weight_decay: float
    patience: int | None = None
    goal: float = 0.0
    realigns: bool = False

    def __post_init__(self) -> None:
        if isinstance(self.trainer, str):
            trainers.decays(self.trainer)
        elif not hasattr(self.trainer, "init"):
            raise InputError(f"trainer must be a name or an optax optimiser, not {self.trainer!r}")
        check_count("batch_size", self.batch_size)
        check_choice("schedule", self.schedule, ["linear", "constant"])
        for name in ("learning_rate", "weight_decay", "goal"):
            check_number(name, getattr(self, name))
        if self.patience is not None:
            check_count("patience", self.patience)

    def run(
        self,
        network: Network,
        loss: Loss,
        draw: Draw,
        validation: Draw | None,
        epochs: int,
        rng: np.random.Generator,
        title: str = "epochs",
    ) -> Trained:
        """Train on what `draw` gives each epoch; with `validation`, keep the best epoch on that."""
        check_process()
        steps = self._epochs(network, loss, draw, epochs, rng)
        losses: list[float] = []
        checks: list[float] = []
        best, kept = 0, network
        for epoch in track(range(epochs), title):
            network, value = next(steps)
            if not math.isfinite(value):
                if not epoch:  # the untrained network may be at fault, and `outputs` says so
                    outputs(kept, draw(kept).inputs)
                raise InputError(f"training diverged in epoch {epoch + 1}; lower learning_rate")
            losses.append(value)
            if validation is not None:
                checks.append(_loss_on(network, loss, validation(network)))
            watched = checks or losses
            if watched[-1] <= watched[best]:
                best, kept = epoch, network
            if value <= self.goal or epoch - best >= (self.patience or epochs):
                break
        if validation is None:
            best, kept = len(losses) - 1, network
        return Trained(kept, History(losses, checks, best))

    def _epochs(
        self, network: Network, loss: Loss, draw: Draw, epochs: int, rng: np.random.Generator
    ) -> trainers.Epochs:
        if not isinstance(self.trainer, str):
            optimizer, rate = self.trainer, trainers.schedule("constant", 1, epochs)
        elif self.trainer in trainers.WHOLE_SET:
            period = math.isqrt(epochs) if self.realigns else epochs
            return trainers.whole_set_epochs(
                network, loss, draw, self.trainer, self.learning_rate, period
            )
        else:
            optimizer = trainers.named_optimizer(self.trainer, self.weight_decay)
            rate = trainers.schedule(self.schedule, self.learning_rate, epochs)
        return trainers.minibatch_epochs(network, loss, draw, optimizer, rate, self.batch_size, rng)


_mean_loss = eqx.filter_jit(trainers.mean_loss)


def _loss_on(network: Network, loss: Loss, examples: Examples) -> float:
    batches = examples.batches(_CHECK_BATCH)
    total = sum(float(_mean_loss(network, loss, batch)) for batch in batches)
    return total * _CHECK_BATCH / len(examples.inputs)
