"""Networks that give one score a class."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from strokegraph.data.augment import DISTORTION, Augmentation
from strokegraph.data.features import landings, path_features, spaced_counts
from strokegraph.data.ink import MAX_POINTS
from strokegraph.data.preprocess import normalized
from strokegraph.errors import InputError, check_choice, check_count, check_flag, check_number
from strokegraph.neural.batching import Sequences
from strokegraph.neural.losses import LOSSES
from strokegraph.neural.sequential import Sequential
from strokegraph.neural.trainers import Examples
from strokegraph.neural.training import Trainable, outputs
from strokegraph.training_set import TrainingSet


@dataclass(eq=False, repr=False, kw_only=True)
class NetworkClassifier(Trainable):
    """A network trained on class targets. A subclass gives `_network` and `_inputs`.

    Args:
        loss: ``"cross-entropy"`` or ``"squared"``.
        smoothing: The share of each target that is spread evenly over all classes.
    """

    loss: str = "cross-entropy"
    smoothing: float = 0.05

    def fit(
        self,
        X: Any,
        y: Iterable[Any],
        writers: Any = None,
        soft_targets: Any = None,
        *,
        sample_weight: Any = None,
    ) -> Self:
        """Learn from samples `X` and labels `y`, as `Recognizer.fit` does.

        `soft_targets` may give each sample's membership of every class, in sorted label order.
        """

        def training_set() -> TrainingSet:
            batch = self._batch(X)
            soft = None if soft_targets is None else _memberships(soft_targets, len(batch))
            return TrainingSet.of(batch, y, writers, sample_weight, soft_targets=soft)

        return self._refit(training_set)

    def _learn(self, data: TrainingSet) -> None:
        rng = np.random.default_rng(self.random_state)
        mask = self._held_out(data.groups, data.targets, rng)
        own, held, checks = data.take(np.flatnonzero(~mask)), data.take(np.flatnonzero(mask)), None
        if len(held):
            checks = Examples(self._inputs(held.inputs), self._wanted(held), held.relative_weights)
        wanted, weights = self._wanted(own), own.relative_weights

        def draw(_: Any) -> Examples:
            return Examples(self._inputs(self._distorted(own.inputs, rng)), wanted, weights)

        epochs = self._epochs(data.whole * len(own) // len(data))
        self._train(LOSSES[self.loss], draw, checks, epochs, rng)

    def _scores(self, batch: Any) -> np.ndarray:
        return outputs(self.network_, self._inputs(batch))

    def _expected_sharpness(self, lead: float) -> float:
        if self.loss == "squared":  # outputs lie near 0 and 1
            return min(5 / lead, 10.0)
        return super()._expected_sharpness(lead)

    def _check_settings(self) -> None:
        super()._check_settings()
        check_choice("loss", self.loss, LOSSES)
        check_number("smoothing", self.smoothing, below=1)

    def _inputs(self, batch: Any) -> Sequences:
        raise NotImplementedError

    def _distorted(self, batch: Any, rng: np.random.Generator) -> Any:
        """The samples as one epoch of training sees them."""
        return batch

    def _wanted(self, data: TrainingSet) -> np.ndarray:
        """The target of every output, ``(samples, classes)``."""
        count = len(data.classes)
        soft = data.notes.get("soft_targets", data.targets[:, None] == np.arange(count))
        if soft.shape[1] != count:
            raise InputError(f"soft_targets must have shape (samples, {count}): a column a class")
        soft = np.divide(soft, soft.sum(axis=1, keepdims=True), dtype=np.float32)
        return (1 - self.smoothing) * soft + self.smoothing / count


def _memberships(soft_targets: Any, count: int) -> np.ndarray:
    try:
        soft = np.asarray(soft_targets, np.float32)
    except (TypeError, ValueError):
        soft = np.empty(0, np.float32)
    usable = soft.ndim == 2 and len(soft) == count and (np.isfinite(soft) & (soft >= 0)).all()
    if not usable or not soft.any(axis=1).all():
        raise InputError(
            f"soft_targets must have shape ({count}, classes), no negatives and no row of zeros"
        )
    return soft


@dataclass(eq=False, repr=False, kw_only=True)
class InkClassifier(Sequential, NetworkClassifier):
    """A network over the 7 features of equidistant points.

    Args:
        points: How many points describe an ink.
        spacing: If given, points lie this far apart, as a share of the ink's size, so that a
            longer path gives a longer sequence.
        landings: Add an eighth feature that marks where the pen comes down, and so counts dots.
    """

    points: int = 32
    spacing: float | None = None
    landings: bool = False
    augmentation: Augmentation | dict[str, float] | None = DISTORTION

    def _learn(self, data: TrainingSet) -> None:
        self._learn_inputs(data.inputs)
        super()._learn(data)

    def _own_inputs(self, batch: Any) -> Sequences:
        return ink_sequences(batch, self.points, self.spacing, self.landings)

    def _check_settings(self) -> None:
        super()._check_settings()
        check_count("points", self.points, least=2, most=MAX_POINTS)
        check_flag("landings", self.landings)
        if self.spacing is not None:
            check_number("spacing", self.spacing, least=1e-6)

    def _unused(self) -> Iterator[tuple[str, str]]:
        yield from super()._unused()
        if self.spacing is not None and self.transformer is None:
            yield "points", "with a spacing"


def ink_sequences(
    batch: Any, points: int, spacing: float | None = None, marked: bool = False
) -> Sequences:
    """The 7 features of `points` points of each character, or of points `spacing` apart."""
    check_count("points", points, least=2, most=MAX_POINTS)
    batch = normalized(batch)
    counts = np.full(len(batch), points) if spacing is None else spaced_counts(batch, spacing)
    values = path_features(batch, counts)
    values[:, :2] *= 3  # to the spread of the other features
    if marked:
        values = np.hstack([values, 2 * landings(batch, counts)[:, None]], dtype=np.float32)
    return Sequences(values, counts, points if spacing is None else None)
