"""The one training loop, and the settings that every network shares."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import equinox as eqx
import jax
import numpy as np

from strokegraph.data.splits import held_out
from strokegraph.errors import InputError, check_choice, check_count, check_number, warn
from strokegraph.modelfile import storable
from strokegraph.neural import trainers
from strokegraph.neural.batching import Sequences
from strokegraph.neural.losses import Loss
from strokegraph.neural.optimizers import TakesOptimizer
from strokegraph.neural.trainers import Examples
from strokegraph.progress import track

_BATCH_SIZES = 1, 16, 128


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


@dataclass(eq=False, repr=False, kw_only=True)
class Trainable(TakesOptimizer):
    """A recogniser that holds one JAX network.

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
        validation: The share of the samples to hold out, in whole writers. The weights of the
            epoch with the least loss on them are kept.
        patience: Stop after this many epochs without a better validation loss, or without a
            better training loss if nothing is held out.
        goal: Stop once the training loss is this low.

    Attributes:
        network_: The Equinox module.
        history_: The loss at each epoch.
    """

    trainer: Any = "muon"
    epochs: int | None = None
    batch_size: int = 128
    learning_rate: float = 0.01
    schedule: str = "linear"
    weight_decay: float = 0.05
    validation: float = 0.0
    patience: int | None = None
    goal: float = 0.0

    _effort: ClassVar[int] = 300_000
    """Samples to show the network, by default, for a training set of 10,000."""
    _realigns: ClassVar[bool] = False
    """Whether the targets depend on the network."""

    def to_state(self) -> dict[str, Any]:
        """What a model file keeps."""
        state = super().to_state()
        if hasattr(self, "network_"):
            leaves = jax.tree.leaves(eqx.filter(self.network_, eqx.is_array))
            state["fitted"]["network_"] = [np.asarray(leaf) for leaf in leaves]
        return state

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        """The model that `to_state` described."""
        model = super().from_state(state)
        if not state["fitted"]:
            return model
        blank, rest = eqx.partition(model._network(np.random.default_rng(0)), eqx.is_array)
        leaves, tree = jax.tree.flatten(blank)
        if [leaf.shape for leaf in leaves] != [leaf.shape for leaf in model.network_]:
            raise InputError("the saved weights do not fit the network that the settings describe")
        model.network_ = eqx.combine(
            jax.tree.unflatten(tree, map(jax.device_put, model.network_)), rest
        )
        return model

    def _network(self, rng: np.random.Generator) -> Any:
        """A network with random weights."""
        raise NotImplementedError

    def _epochs(self, samples: int) -> int:
        if self.epochs is not None:
            return self.epochs
        return int(np.clip(round(self._effort / math.sqrt(10_000 * samples)), 8, 200))

    def _held_out(
        self, groups: np.ndarray, targets: np.ndarray | None, rng: np.random.Generator
    ) -> np.ndarray:
        """A mask of the validation samples. No class is held out whole."""
        held = held_out(groups, self.validation, rng, targets)
        if self.validation and not held.any():
            warn("validation can have no effect: there are too few samples to hold any out")
        return held

    def _train(
        self,
        loss: Loss,
        draw: Callable[[Any], Examples],
        held: Examples | Callable[[Any], Examples] | None,
        epochs: int,
        rng: np.random.Generator,
    ) -> None:
        """Train a new network, and set `network_` and `history_`.

        ``draw(network)`` gives each epoch's examples. `held` may depend on the network likewise.
        """
        network = self._network(rng)
        steps = self._trainer(network, loss, draw, epochs, rng)
        losses: list[float] = []
        checks: list[float] = []
        best, kept = 0, network
        for epoch in track(range(epochs), f"{type(self).__name__} epochs"):
            network, value = next(steps)
            if not math.isfinite(value):
                raise InputError(f"training diverged in epoch {epoch + 1}; lower learning_rate")
            losses.append(value)
            if held is not None:
                checks.append(_loss_on(network, loss, held(network) if callable(held) else held))
            watched = checks or losses
            if watched[-1] <= watched[best]:
                best, kept = epoch, network
            if value <= self.goal or epoch - best >= (self.patience or epochs):
                break
        if held is None:
            best, kept = len(losses) - 1, network
        self.network_: Any = kept
        self.history_ = History(losses, checks, best)

    def _trainer(
        self,
        network: Any,
        loss: Loss,
        draw: Callable[[Any], Examples],
        epochs: int,
        rng: np.random.Generator,
    ) -> trainers.Epochs:
        if not isinstance(self.trainer, str):
            optimizer, rate = self.trainer, trainers.schedule("constant", 1, epochs)
        elif self.trainer in trainers.WHOLE_SET:
            period = math.isqrt(epochs) if self._realigns else epochs
            return trainers.whole_set_epochs(
                network, loss, draw, self.trainer, self.learning_rate, period
            )
        else:
            optimizer = trainers.named_optimizer(self.trainer, self.weight_decay)
            rate = trainers.schedule(self.schedule, self.learning_rate, epochs)
        return trainers.minibatch_epochs(network, loss, draw, optimizer, rate, self.batch_size, rng)

    def _unused(self) -> Iterator[tuple[str, str]]:
        yield from super()._unused()
        named = isinstance(self.trainer, str)
        reason = f"with the trainer {self.trainer}" if named else "with an optimiser of your own"
        whole_set = named and self.trainer in trainers.WHOLE_SET
        if self.weight_decay and not (named and trainers.decays(self.trainer)):
            yield "weight_decay", reason
        if not named or self.trainer in ("scg", "lm"):
            yield "learning_rate", reason
        if whole_set and self.batch_size != 1:  # `tdnn-paper` keeps 1 for its trainer "gd"
            yield "batch_size", reason
        if whole_set and getattr(self, "dropout", None):
            yield "dropout", reason

    def _check_settings(self) -> None:
        super()._check_settings()
        if self.epochs is not None:
            check_count("epochs", self.epochs)
        check_number("validation", self.validation, below=1)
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


def outputs(network: Any, inputs: Sequences) -> np.ndarray:
    """A network's outputs for every sequence. Outputs for each step are padded with zeros."""
    size = next((size for size in _BATCH_SIZES if size >= len(inputs)), _BATCH_SIZES[-1])
    parts = [
        (rows, _apply(network, batch.inputs, batch.mask)) for rows, batch in inputs.batches(size)
    ]
    result = np.zeros((len(inputs), *parts[0][1].shape[1:]), np.float32)  # the longest come first
    for rows, part in parts:
        result[rows, : part.shape[1]] = np.asarray(part)[: len(rows)]
    return result


@eqx.filter_jit
def _apply(network: Any, inputs: jax.Array, mask: jax.Array) -> jax.Array:
    return network(inputs, mask, None)


_mean_loss = eqx.filter_jit(trainers.mean_loss)


def _loss_on(network: Any, loss: Loss, examples: Examples) -> float:
    size = _BATCH_SIZES[-1]
    total = sum(float(_mean_loss(network, loss, batch)) for batch in examples.batches(size))
    return total * size / len(examples.inputs)
