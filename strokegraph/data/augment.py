"""Random distortions of ink, for training on more than was written."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from strokegraph.data.ink import Ink, InkBatch, spans
from strokegraph.data.preprocess import boxes
from strokegraph.errors import InputError, check_number
from strokegraph.modelfile import storable


@storable
@dataclass(frozen=True)
class Augmentation:
    """How much to distort ink. Zero turns a distortion off.

    Amounts are standard deviations, with lengths as shares of the ink's longer side; the last
    four are probabilities. Ink keeps its place, its size and its number of points.

    Attributes:
        rotation: Angle, in radians.
        slant: Horizontal shear.
        stretch: Logarithm of the change in the ratio of width to height.
        warp: Amplitude of a smooth bend of the plane.
        jiggle: Shift of each trace as a whole.
        tremor: Independent noise on each point.
        reorder: Chance that an ink's traces are shuffled.
        reverse: Chance that a trace is drawn backwards.
        join: Chance that the pen stays down between two traces.
        cut: Chance that an ink's pen lifts at a random point, before any shuffling.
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

    def __post_init__(self) -> None:
        for field in fields(self):
            check_number(field.name, getattr(self, field.name))

    def __call__(self, inks: Any, seed: int | np.random.Generator | None = None) -> list[Ink]:
        """One distorted copy of each ink, without its clock."""
        return self.apply(InkBatch.of(inks), np.random.default_rng(seed)).to_inks()

    def apply(self, batch: InkBatch, rng: np.random.Generator) -> InkBatch:
        """One distorted copy of a batch."""
        if not len(batch):
            return batch
        return self._resequence(self._deform(batch, rng), rng)

    def _deform(self, batch: InkBatch, rng: np.random.Generator) -> InkBatch:
        def each_point(values: np.ndarray) -> np.ndarray:
            return np.repeat(values, batch.sizes, axis=-1)

        def draw(amount: float) -> np.ndarray:
            return rng.normal(0, amount, len(batch)).astype(np.float32)

        centres, radii = boxes(batch)
        centre, side = each_point(centres.T), each_point(2 * radii)
        unit = ((batch.points.T - centre) / side).astype(np.float32)
        if self.jiggle:
            shifts = rng.normal(0, self.jiggle, (2, batch.starts.sum()))
            unit += shifts[:, batch.starts.cumsum() - 1]
        if self.warp:
            waves = [
                each_point(draw(3.0)) * unit[0] + each_point(draw(3.0)) * unit[1] for _ in "xy"
            ]
            for axis, wave in enumerate(waves):
                unit[axis] += each_point(draw(self.warp)) * np.sin(wave + each_point(draw(3.0)))
        angle, widen = draw(self.rotation), np.exp(draw(self.stretch) / 2)
        cos, sin = each_point(np.cos(angle)), each_point(np.sin(angle))
        x = each_point(widen) * (unit[0] + each_point(draw(self.slant)) * unit[1])
        y = unit[1] / each_point(widen)
        unit = np.stack([cos * x - sin * y, sin * x + cos * y])
        if self.tremor:
            unit += self.tremor * rng.standard_normal(unit.shape, np.float32)
        return InkBatch(np.ascontiguousarray((unit * side + centre).T), batch.starts, batch.offsets)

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
        return InkBatch(batch.points[index], starts, batch.offsets)


NEW_WRITERS = Augmentation(rotation=0.08, slant=0.15, stretch=0.15, warp=0.03, jiggle=0.02)
"""Makes training ink stand in for unseen writers' when probabilities are calibrated."""


def as_augmentation(setting: Any) -> Augmentation | None:
    """An estimator's setting, which may be a mapping of amounts, as an `Augmentation` or None."""
    if isinstance(setting, Augmentation):
        return setting
    if not setting:
        return None
    names = [field.name for field in fields(Augmentation)]
    if not isinstance(setting, dict) or set(setting) - set(names):
        raise InputError(f"augmentation takes amounts of {', '.join(names)}, not {setting!r}")
    return Augmentation(**setting)
