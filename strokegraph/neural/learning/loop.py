"""The training loop that all the neural networks share, with early stopping."""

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
    """The learning curves of a network: its mean loss in each epoch.

    Attributes:
        loss: The loss on the training samples, including any distortions that augmentation made.
        validation: The loss on the held-out writers. The list is empty if none were held out.
        best: The index, from 0, of the epoch whose weights were kept.
    """

    loss: list[float]
    validation: list[float]
    best: int


class Trained(NamedTuple):
    """The result of training: the network with its chosen weights, and its learning curves."""

    network: Network
    history: History


@dataclass(frozen=True)
class Loop:
    """The settings for training a network, which are checked on construction.

    Attributes:
        trainer: The name of an optimiser, or an optax optimiser. An optax optimiser brings its own
            learning rate, schedule and weight decay, so those three settings are then ignored.
        batch_size: The number of samples in a minibatch.
        learning_rate: The peak learning rate, or the initial step size of Rprop.
        schedule: ``"linear"`` for a warm-up and then a linear decay, or ``"constant"``.
        weight_decay: The coefficient of weight decay, for the optimisers that have one.
        patience: Training stops after this many epochs without improvement. None sets no limit.
        goal: Training stops once the training loss is this low.
        realigns: Whether the targets depend on the network, as forced alignments do. If so, a
            full-batch optimiser draws new examples every √epochs epochs instead of only once.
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
        """Train `network` to minimise `loss`, and return the trained network and its history.

        Args:
            draw: A function from the current network to the training examples of an epoch.
            validation: A function from the current network to held-out examples. The weights with
                the lowest loss on them are returned. With None, the last weights are returned.
            epochs: The largest number of epochs.
            rng: The source of randomness for shuffling and dropout.
            title: The label of the progress bar.
        """
        check_process()
        steps = self._epochs(network, loss, draw, epochs, rng)
        losses: list[float] = []
        checks: list[float] = []
        best, kept = 0, network
        for epoch in track(range(epochs), title):
            network, value = next(steps)
            if not math.isfinite(value):
                if not epoch:  # `outputs` raises a clearer error if the untrained network gives NaN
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
        """Return an iterator that trains `network` for an epoch at a time, to minimise `loss`.

        It yields the new network and its training loss. `draw` maps the current network to an
        epoch's examples. `epochs` is the planned number, which sets the schedule of the learning
        rate.
        """
        if not isinstance(self.trainer, str):
            optimizer, rate, decay = self.trainer, trainers.schedule("constant", 1, epochs), None
        elif self.trainer in trainers.WHOLE_SET:
            period = math.isqrt(epochs) if self.realigns else epochs
            return trainers.whole_set_epochs(
                network, loss, draw, self.trainer, self.learning_rate, period
            )
        else:
            optimizer, decay = trainers.named_optimizer(self.trainer), self.weight_decay
            rate = trainers.schedule(self.schedule, self.learning_rate, epochs)
        return trainers.minibatch_epochs(
            network, loss, draw, optimizer, rate, self.batch_size, rng, decay
        )


_mean_loss = eqx.filter_jit(trainers.mean_loss)


def _loss_on(network: Network, loss: Loss, examples: Examples) -> float:
    """Return the weighted mean loss of `network` on `examples`, without dropout."""
    batches = examples.batches(_CHECK_BATCH)
    total = sum(float(_mean_loss(network, loss, batch)) for batch in batches)
    return total * _CHECK_BATCH / len(examples.inputs)
