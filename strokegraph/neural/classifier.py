"""Networks that give one score a class."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from strokegraph.calibration import Calibration
from strokegraph.data.augment import NEW_WRITERS, Augmentation
from strokegraph.data.features import landings, path_features, spaced_counts
from strokegraph.data.preprocess import normalized
from strokegraph.errors import InputError, check_choice, check_count, check_number
from strokegraph.neural.batching import Sequences
from strokegraph.neural.losses import LOSSES
from strokegraph.neural.sequential import Sequential
from strokegraph.neural.trainers import Examples
from strokegraph.neural.training import Trainable, outputs

DISTORTION = Augmentation(
    rotation=0.1,
    slant=0.2,
    stretch=0.2,
    warp=0.03,
    jiggle=0.03,
    reorder=0.15,
    reverse=0.05,
    join=0.05,
    cut=0.05,
)
_CALIBRATION_SAMPLES = 2000


@dataclass(eq=False, repr=False, kw_only=True)
class NetworkClassifier(Trainable):
    """A network trained on class targets. A subclass gives `_network` and `_inputs`.

    Args:
        loss: ``"cross-entropy"`` or ``"squared"``.
        smoothing: The share of each target that is spread evenly over all classes.
    """

    loss: str = "cross-entropy"
    smoothing: float = 0.05

    def fit(self, X: Any, y: Iterable[Any], writers: Any = None, soft_targets: Any = None) -> Self:
        """Learn from samples `X` and labels `y`. With `writers`, validation keeps writers apart.

        `soft_targets` may give each sample's membership of every class, in sorted label order.
        """
        self._fit(*self._begin_fit(X, y, writers), soft_targets)
        return self

    def _fit(self, batch: Any, targets: np.ndarray, groups: np.ndarray, soft: Any = None) -> None:
        check_choice("loss", self.loss, LOSSES)
        rng = np.random.default_rng(self.random_state)
        wanted = self._wanted(batch, targets, soft)
        mask = self._held_out(groups, targets, rng)
        rows, held = np.flatnonzero(~mask), np.flatnonzero(mask)
        own = batch.take(rows)
        checks = Examples(self._inputs(batch.take(held)), wanted[held]) if len(held) else None

        def draw(_: Any) -> Examples:
            return Examples(self._inputs(self._distorted(own, rng)), wanted[rows])

        self._train(LOSSES[self.loss], draw, checks, self._epochs(len(rows)), rng)
        if checks is None:
            held = np.resize(rng.permutation(rows), min(_CALIBRATION_SAMPLES, 8 * len(rows)))
            checks = Examples(self._inputs(self._unseen(batch.take(held), rng)), wanted[held])
        start = 10.0 if self.loss == "squared" else 1.0
        self.calibration_ = Calibration.fit(
            outputs(self.network_, checks.inputs), targets[held], start
        )

    def _logits(self, batch: Any) -> np.ndarray:
        return self.calibration_(outputs(self.network_, self._inputs(batch)))

    def _inputs(self, batch: Any) -> Sequences:
        raise NotImplementedError

    def _distorted(self, batch: Any, rng: np.random.Generator) -> Any:
        """The samples as one epoch of training sees them."""
        return batch

    def _unseen(self, batch: Any, rng: np.random.Generator) -> Any:
        """Training samples altered to stand in for new ones, when none are held out."""
        return self._distorted(batch, rng)

    def _wanted(self, batch: Any, targets: np.ndarray, soft: Any) -> np.ndarray:
        """The target of every output, ``(samples, classes)``."""
        check_number("smoothing", self.smoothing, below=1)
        shape = len(targets), len(self.classes_)
        soft = np.asarray(
            targets[:, None] == np.arange(shape[1]) if soft is None else soft, np.float32
        )
        if (
            soft.shape != shape
            or not (np.isfinite(soft) & (soft >= 0)).all()
            or not soft.any(axis=1).all()
        ):
            raise InputError(
                f"soft_targets must have shape {shape}, no negatives and no row of zeros"
            )
        soft = soft / soft.sum(axis=1, keepdims=True)
        return (1 - self.smoothing) * soft + self.smoothing / shape[1]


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

    def _fit(self, batch: Any, targets: np.ndarray, groups: np.ndarray, soft: Any = None) -> None:
        self._learn_inputs(batch)
        super()._fit(batch, targets, groups, soft)

    def _own_inputs(self, batch: Any) -> Sequences:
        return ink_sequences(batch, self.points, self.spacing, self.landings)

    def _unseen(self, batch: Any, rng: np.random.Generator) -> Any:
        return NEW_WRITERS.apply(batch, rng)


def ink_sequences(
    batch: Any, points: int, spacing: float | None = None, marked: bool = False
) -> Sequences:
    """The 7 features of `points` points of each character, or of points `spacing` apart."""
    check_count("points", points, least=2)
    batch = normalized(batch)
    counts = np.full(len(batch), points) if spacing is None else spaced_counts(batch, spacing)
    values = path_features(batch, counts)
    values[:, :2] *= 3  # to the spread of the other features
    if marked:
        values = np.hstack([values, 2 * landings(batch, counts)[:, None]], dtype=np.float32)
    return Sequences(values, counts, points if spacing is None else None)
