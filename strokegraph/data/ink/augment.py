"""Data augmentation: random distortions of ink that enlarge a training set."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace

import numpy as np
from jaxtyping import Bool, Float, Int

from strokegraph.core.compiling import linear, njit
from strokegraph.core.errors import InputError, check_number, generator, warn
from strokegraph.core.modelfile import storable
from strokegraph.core.types import Seed
from strokegraph.data.ink import beta
from strokegraph.data.ink.batch import InkBatch, Inks, spans
from strokegraph.data.ink.preprocess import boxes, normalized
from strokegraph.data.ink.traces import Ink

_WAVES = 3.0
"""The standard deviation of a warp's frequencies (in radians across the ink) and of its phase."""


@storable
@dataclass(frozen=True)
class Augmentation:
    """A random distortion of ink. Calling it on some inks returns a distorted copy of each.

    Each amount is a probability or a standard deviation, with lengths as fractions of the ink's
    longer side. An amount of zero turns that distortion off. The ink
    keeps its number of points, and roughly its position and its size.

        point → rotate(stretch(slant(warp(point + jiggle)))) + tremor

    Source: Akouaydi et al., "Neural Architecture based on Fuzzy Perceptual Representation for
    Online Multilingual Handwriting Recognition", extended.

    Attributes:
        rotation: Angle, in radians.
        slant: Horizontal shear.
        stretch: Logarithm of the change in the ratio of width to height.
        warp: Amplitude of a smooth bend of the plane.
        jiggle: Shift of each trace as a whole.
        tremor: Independent noise on each point.
        reorder: Probability that an ink's traces are shuffled.
        reverse: Probability that a trace is drawn backwards.
        join: Probability that the pen stays down between two traces.
        cut: Probability that the pen lifts at a random point, before any shuffling.
        flip: Probability that the ink is mirrored from left to right, which turns b into d.
        stroke_jiggle: Shift of each beta-elliptic stroke. The ink bends between the strokes'
            middles, so that they stay joined.

    Example:
        >>> from strokegraph.data import Augmentation
        >>> Augmentation(reverse=1)([[[0, 0], [2, 2]]], seed=0)[0].to_list()
        [[[2.0, 2.0], [0.0, 0.0]]]
    """

    rotation: float = 0.0
    slant: float = 0.0
    stretch: float = 0.0
    warp: float = 0.0
    jiggle: float = 0.0
    tremor: float = 0.0
    reorder: float = 0.0
    reverse: float = 0.0
    join: float = 0.0
    cut: float = 0.0
    flip: float = 0.0
    stroke_jiggle: float = 0.0

    def __post_init__(self) -> None:
        for field in fields(self):
            check_number(field.name, getattr(self, field.name))
        for name in ("reorder", "reverse", "join", "cut", "flip"):
            if getattr(self, name) > 1:
                warn(f"{name} is a probability, so {getattr(self, name)} acts as 1")

    def __call__(self, inks: Inks, seed: Seed = None) -> list[Ink]:
        """Return one randomly distorted copy of each ink, without its time stamps."""
        return self.apply(InkBatch.of(inks), generator(seed)).to_inks()

    def apply(self, batch: InkBatch, rng: np.random.Generator) -> InkBatch:
        """Return a batch with one randomly distorted copy of each ink in `batch`."""
        if not len(batch):
            return batch
        with np.errstate(all="ignore"):
            moved = self._deform(batch, rng)
        if not np.isfinite(moved.points).all():
            raise InputError(f"the ink overflows under {self}; its amounts are far too large")
        return self._resequence(moved, rng)

    def _deform(self, batch: InkBatch, rng: np.random.Generator) -> InkBatch:
        count, (centres, radii) = len(batch), boxes(batch)
        amounts = [self.rotation, self.slant, self.stretch / 2]
        angle, slant, widen = (rng.normal(0, amount, count) for amount in amounts)
        cos, sin, widen = np.cos(angle), np.sin(angle), np.exp(widen)
        turn = np.array([[cos, -sin], [sin, cos]]).transpose(2, 0, 1)
        shear = np.array([[widen, widen * slant], [0 * widen, 1 / widen]]).transpose(2, 0, 1)
        waves = rng.normal(0, [self.warp, _WAVES, _WAVES, _WAVES], (count, 2, 4))
        shifts = rng.normal(0, self.jiggle, (batch.starts.sum(), 2))
        sides, arrays = 2 * radii, (batch.points, batch.starts, batch.offsets)
        points = _deform_points(*arrays, centres, sides, shifts, waves, turn @ shear)
        if self.stroke_jiggle:
            points += (
                _stroke_shifts(batch, self.stroke_jiggle, rng)
                * np.repeat(sides, batch.sizes)[:, None]
            )
        if self.flip:
            flipped = np.repeat(rng.random(count) < self.flip, batch.sizes)
            points[flipped, 0] = (
                2 * np.repeat(centres[:, 0], batch.sizes)[flipped] - points[flipped, 0]
            )
        if self.tremor:
            noise = rng.normal(0, self.tremor, points.shape)
            points += noise * np.repeat(sides, batch.sizes)[:, None]
        return replace(batch, points=points)

    def _resequence(self, batch: InkBatch, rng: np.random.Generator) -> InkBatch:
        if not (self.reorder or self.reverse or self.join or self.cut):
            return batch
        starts = batch.starts.copy()
        cuts = batch.offsets[:-1] + rng.integers(batch.sizes)
        starts[cuts[rng.random(len(batch)) < self.cut]] = True
        firsts = np.flatnonzero(starts)
        sizes = np.diff(firsts, append=len(starts))
        owners = np.searchsorted(batch.offsets, firsts, side="right") - 1

        shuffled = (rng.random(len(batch)) < self.reorder)[owners]
        order = np.lexsort((np.where(shuffled, rng.random(len(firsts)), 0), owners))
        firsts, sizes = firsts[order], sizes[order]
        index = spans(firsts, sizes)
        backwards = np.repeat(rng.random(len(firsts)) < self.reverse, sizes)
        index = np.where(backwards, np.repeat(2 * firsts + sizes - 1, sizes) - index, index)

        starts[:] = False
        starts[(sizes.cumsum() - sizes)[rng.random(len(sizes)) >= self.join]] = True
        starts[batch.offsets[:-1]] = True
        # The time stamps are not permuted, so that time still increases along the new order.
        channels = {name: values[index] for name, values in batch.channels.items()}
        points = batch.points.take(index, axis=0)
        return replace(batch, points=points, starts=starts, channels=channels)


def _stroke_shifts(
    batch: InkBatch, deviation: float, rng: np.random.Generator
) -> Float[np.ndarray, "points 2"]:
    """Return a shift for each point of `batch`, which moves each beta-elliptic stroke at random.

    The middle of a stroke gets a Gaussian shift with this standard `deviation`, and the shifts of
    the points between two middles are interpolated.
    """
    unclocked = replace(normalized(batch), times=None)  # so that a point's index is its time
    table, counts = beta.stroke_table(unclocked, beta.CUTOFF, beta.TOLERANCE)
    middles = (table[:, beta.T0] + table[:, beta.T1]) / 2 + np.repeat(batch.offsets[:-1], counts)
    shifts, index = rng.normal(0, deviation, (2, len(middles))), np.arange(len(batch.points))
    return np.column_stack([np.interp(index, middles, axis) for axis in shifts])


@njit(cache=True, steps=linear, nogil=True)
def _deform_points(
    points: Float[np.ndarray, "points 2"],
    starts: Bool[np.ndarray, " points"],
    offsets: Int[np.ndarray, " _offsets"],
    centres: Float[np.ndarray, "inks 2"],
    sides: Float[np.ndarray, " inks"],
    shifts: Float[np.ndarray, "traces 2"],
    waves: Float[np.ndarray, "inks 2 4"],
    matrices: Float[np.ndarray, "inks 2 2"],
) -> Float[np.ndarray, "points 2"]:
    """Return the points of a batch after shifting each trace, warping, and a linear map.

    The distortions act on coordinates in which each ink is centred and its longer side is 1.

    Args:
        points, starts, offsets: The points of all the inks, a mask of each trace's first point, and
            the index at which each ink begins, followed by the number of points.
        centres, sides: The centre and the longer side of each ink's bounding box.
        shifts: The translation of each trace.
        waves: For each ink and axis, the amplitude, two frequencies and phase of an added sine.
        matrices: The linear map of each ink.
    """
    out, trace = np.empty_like(points), -1
    for ink, matrix in enumerate(matrices):
        a, b = waves[ink, 0], waves[ink, 1]
        for p in range(offsets[ink], offsets[ink + 1]):
            trace += starts[p]
            u = (points[p, 0] - centres[ink, 0]) / sides[ink] + shifts[trace, 0]
            v = (points[p, 1] - centres[ink, 1]) / sides[ink] + shifts[trace, 1]
            x = u + a[0] * np.sin(a[1] * u + a[2] * v + a[3])
            y = v + b[0] * np.sin(b[1] * u + b[2] * v + b[3])
            for axis in range(2):
                out[p, axis] = centres[ink, axis] + sides[ink] * (
                    matrix[axis, 0] * x + matrix[axis, 1] * y
                )
    return out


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
"""The default augmentation for training a network on single characters."""
WORD_DISTORTION = Augmentation(
    rotation=0.03, slant=0.25, stretch=0.2, warp=0.015, jiggle=0.006, join=0.05, cut=0.1
)


def as_augmentation(setting: object) -> Augmentation | None:
    """Return an estimator's ``augmentation`` setting as an `Augmentation`, or None if it is off.

    The setting may be an `Augmentation`, a mapping of its arguments such as ``{"rotation": 0.1}``,
    or a false value such as None, which turns it off. Anything else raises an `InputError`.
    """
    if isinstance(setting, Augmentation):
        return setting
    if not setting:
        return None
    names = [field.name for field in fields(Augmentation)]
    if not isinstance(setting, Mapping) or set(setting) - set(names):
        raise InputError(f"augmentation takes amounts of {', '.join(names)}, not {setting!r}")
    return Augmentation(**setting)
