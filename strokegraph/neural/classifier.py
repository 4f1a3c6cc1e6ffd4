"""Networks that give one score a class."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from strokegraph.core.errors import InputError, check_choice, check_count, check_flag, check_number
from strokegraph.core.types import BatchT, Labels, Samples
from strokegraph.data.ink.augment import DISTORTION, Augmentation
from strokegraph.data.ink.batch import InkBatch
from strokegraph.data.ink.features import landings, path_features, spaced_counts
from strokegraph.data.ink.limits import MAX_POINTS
from strokegraph.data.ink.preprocess import normalized
from strokegraph.neural.base import NetworkRecognizer
from strokegraph.neural.batching import Sequences
from strokegraph.neural.learning.losses import LOSSES
from strokegraph.neural.learning.trainers import Examples, always
from strokegraph.neural.modules.network import Network, outputs
from strokegraph.neural.sequential import SequenceRecognizer
from strokegraph.recognizer.calibrated import Unused
from strokegraph.recognizer.training_set import TrainingSet


@dataclass(eq=False, repr=False, kw_only=True)
class NetworkClassifier(NetworkRecognizer[BatchT]):
    """A network trained on class targets. A subclass gives `_network` and `_inputs`.

    Args:
        loss: ``"cross-entropy"`` or ``"squared"``.
        smoothing: The fraction of each target that is spread evenly over all classes.
    """

    loss: str = "cross-entropy"
    smoothing: float = 0.05

    def fit(
        self,
        X: Samples,
        y: Labels,
        writers: Labels | None = None,
        soft_targets: ArrayLike | None = None,
        *,
        sample_weight: ArrayLike | None = None,
    ) -> Self:
        """Learn from samples `X` and labels `y`, as `Recognizer.fit` does.

        `soft_targets` may give each sample's membership of every class, in sorted label order.
        """

        def training_set() -> TrainingSet[BatchT]:
            batch = self._batch(X)
            soft = None if soft_targets is None else _memberships(soft_targets, len(batch))
            return TrainingSet.of(batch, y, writers, sample_weight, soft_targets=soft)

        return self._refit(training_set)

    def _learn(self, data: TrainingSet[BatchT]) -> None:
        rng = np.random.default_rng(self.random_state)
        mask = self._held_out(data.groups, data.targets, rng)
        own, held = data.take(np.flatnonzero(~mask)), data.take(np.flatnonzero(mask))
        wanted, weights = self._wanted(own), own.relative_weights

        def draw(_: Network) -> Examples:
            return Examples(self._epoch_inputs(own.inputs, rng), wanted, weights)

        validation = None
        if len(held):
            inputs = self._inputs(held.inputs)
            validation = always(Examples(inputs, self._wanted(held), held.relative_weights))
        epochs = self._epochs(data.whole * len(own) // len(data))
        self._train(LOSSES[self.loss], draw, validation, epochs, rng)

    def _scores(self, batch: BatchT) -> Float[np.ndarray, "samples classes"]:
        return outputs(self.network_, self._inputs(batch))

    def _expected_sharpness(self, lead: float) -> float:
        if self.loss == "squared":  # outputs lie near 0 and 1
            return min(5 / lead, 10.0)
        return super()._expected_sharpness(lead)

    def _check_settings(self) -> None:
        super()._check_settings()
        check_choice("loss", self.loss, LOSSES)
        check_number("smoothing", self.smoothing, below=1)

    def _inputs(self, batch: BatchT) -> Sequences:
        raise NotImplementedError

    def _epoch_inputs(self, batch: BatchT, rng: np.random.Generator) -> Sequences:
        """The samples as one epoch of training sees them."""
        return self._inputs(batch)

    def _wanted(self, data: TrainingSet[BatchT]) -> Float[np.ndarray, "samples classes"]:
        """The target of every output."""
        count = len(data.classes)
        soft = data.notes.get("soft_targets", data.targets[:, None] == np.arange(count))
        if soft.shape[1] != count:
            raise InputError(f"soft_targets must have shape (samples, {count}): a column a class")
        soft = np.divide(soft, soft.sum(axis=1, keepdims=True), dtype=np.float32)
        return (1 - self.smoothing) * soft + self.smoothing / count


def _memberships(soft_targets: ArrayLike, count: int) -> Float[np.ndarray, "samples classes"]:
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
class InkClassifier(SequenceRecognizer, NetworkClassifier[InkBatch]):
    """A network over the 7 features of equidistant points.

    Args:
        points: How many points describe an ink.
        spacing: If given, points lie this far apart, as a fraction of the ink's size, so that a
            longer path gives a longer sequence.
        landings: Add an eighth feature that marks where the pen comes down, and so counts dots.
    """

    points: int = 32
    spacing: float | None = None
    landings: bool = False
    augmentation: Augmentation | Mapping[str, float] | None = DISTORTION

    def _learn(self, data: TrainingSet[InkBatch]) -> None:
        self._learn_inputs(data.inputs)
        super()._learn(data)

    def _own_inputs(self, batch: InkBatch) -> Sequences:
        return ink_sequences(batch, self.points, self.spacing, self.landings)

    def _check_settings(self) -> None:
        super()._check_settings()
        check_count("points", self.points, least=2, most=MAX_POINTS)
        check_flag("landings", self.landings)
        if self.spacing is not None:
            check_number("spacing", self.spacing, least=1e-6)

    def _unused(self) -> Iterator[Unused]:
        yield from super()._unused()
        if self.spacing is not None and self.transformer is None:
            yield Unused("points", "with a spacing")


def ink_sequences(
    batch: InkBatch, points: int, spacing: float | None = None, marked: bool = False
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
