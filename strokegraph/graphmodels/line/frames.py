"""The hidden variables that the characters of an ink share: baselines, size and slant."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from jaxtyping import Float, Int
from scipy.linalg import solveh_banded

from strokegraph.graphmodels.line.geometry import (
    BOTTOM,
    GAP_UNIT,
    LEAN,
    THINNEST,
    TOP,
    Geometry,
    Measured,
)
from strokegraph.graphmodels.line.layout import BREAK, BRIDGE, LIFT, Layout, reduced

_KNOT, _BEND, _TILT = 3.0, 0.04, 0.3
"""The distance between a baseline's knots, and the deviations of their second and first
differences."""
_SIZE, _SIZE_SPREAD, _SLANT_SPREAD = 1.1, 0.4, 0.25
_DESCENDER, _LEAST_VARIANCE = 0.2, 0.02


@dataclass(frozen=True)
class Outlines:
    """The measures of the candidates of a `layout` that do not depend on its frame."""

    layout: Layout

    @cached_property
    def boxes(self) -> Float[np.ndarray, "2 candidates 2"]:
        """The least x and y of each candidate, and the greatest."""
        layout = self.layout
        return np.array(
            [layout.over_candidates(each, layout.points) for each in (np.minimum, np.maximum)]
        )

    @cached_property
    def leans(self) -> Float[np.ndarray, "2 candidates"]:
        """The slope of x on y along each candidate's ink, and its reliability from 0 to 1."""
        points, starts = self.layout.points, self.layout.ink.starts
        (x, y), steps = (
            (points + np.roll(points, 1, axis=0)).T / 2,
            points - np.roll(points, 1, axis=0),
        )
        lengths = np.hypot(*steps.T) * ~starts + 1e-9
        terms = np.column_stack(
            [1 + 0 * x, x, y, x * y + steps.prod(axis=1) / 12, y * y + steps[:, 1] ** 2 / 12]
        )
        sums = np.vstack([np.zeros(5), (terms * lengths[:, None]).cumsum(axis=0)])
        first, stop = self.layout.extents.T
        total, *others = (sums[stop] - sums[first + 1]).T  # no step leads into a candidate
        x, y, xy, yy = np.array(others) / total.clip(1e-6)
        variance = (yy - y * y).clip(0)
        return np.array([xy - x * y, variance]) / (variance + _LEAST_VARIANCE)

    @property
    def surroundings(self) -> Float[np.ndarray, "candidates measures"]:
        """How each candidate meets the ink before and after it, and how it holds together.

        At each end the measures are the kind of the boundary, its gap, the pen's step across it,
        and the box of the atom beyond it, relative to the candidate's. The last measures are the
        widest gap at a pen lift within the candidate, and its number of bridges.
        """
        layout, (low, high) = self.layout, self.boxes
        points, kinds, gaps = layout.points, layout.kinds, layout.gaps(layout.points[:, 0])
        steps = np.pad(points[layout.firsts[1:]] - points[layout.lasts[:-1]], [(1, 1), (0, 0)])
        atoms = np.hstack([low, high])[layout.stops - layout.starts == 1]
        columns = []
        for ends, beyond in ((layout.starts, layout.starts - 1), (layout.stops, layout.stops)):
            offsets = atoms[beyond % len(atoms)] - np.hstack([low, high])
            lengths = np.column_stack([gaps[ends], steps[ends], offsets])
            lengths = np.arcsinh(lengths / GAP_UNIT) * (kinds[ends, None] != BREAK)
            columns += [lengths, kinds[ends] == BRIDGE, kinds[ends] == BREAK]
        inner = layout.starts + 1, layout.stops
        widest = reduced(np.maximum, np.where(kinds == LIFT, gaps, -1).clip(-1), *inner)
        bridges = reduced(np.add, 1 * (kinds == BRIDGE), *inner)
        own = np.column_stack([np.arcsinh(widest / GAP_UNIT) + 2, bridges / 2])
        return np.column_stack([*columns, own * np.less(*inner)[:, None]])

    @cached_property
    def knots(self) -> Float[np.ndarray, " points"]:
        """The place of each point among the knots of all the baselines, as a fractional index."""
        layout, x = self.layout, self.layout.points[:, 0] / _KNOT
        firsts = layout.line_firsts
        low, high = np.minimum.reduceat(x, firsts), np.maximum.reduceat(x, firsts)
        counts = np.floor((high - low).clip(max=2 * len(x))) + 2
        shifts = np.repeat(counts.cumsum() - counts, sizes := np.diff(firsts, append=len(x)))
        return shifts + (x - np.repeat(low, sizes)).clip(max=2 * len(x))

    @cached_property
    def lines(self) -> Int[np.ndarray, " knots"]:
        """The line of each knot."""
        layout = self.layout
        firsts = np.minimum.reduceat(self.knots, layout.line_firsts)
        return np.searchsorted(firsts, np.arange(int(self.knots.max()) + 2), side="right") - 1

    @cached_property
    def places(self) -> Float[np.ndarray, " candidates"]:
        """The place of the middle of each candidate among the knots."""
        ends = (self.layout.over_candidates(each, self.knots) for each in (np.minimum, np.maximum))
        return np.add(*ends) / 2


@dataclass(frozen=True)
class Frame:
    """The baselines, the size and the slant of one ink, in its layout's coordinates.

    Attributes:
        baseline: The y of the baselines at their knots, between which they are straight.
        size: The height of a capital.
        slant: dx/dy along an upright stroke, which is negative for writing that leans forward.
    """

    baseline: Float[np.ndarray, " knots"]
    size: float = _SIZE
    slant: float = 0.0

    @classmethod
    def guessed(cls, outlines: Outlines) -> "Frame":
        """Return a first frame, whose baselines pass through the bottoms of the larger atoms."""
        atoms = np.flatnonzero(outlines.layout.stops - outlines.layout.starts == 1)
        tops, bottoms = outlines.boxes[:, atoms, 1]
        precisions = (bottoms - tops).clip(0.01, 0.5) ** 2 / 0.02
        return cls(_baseline(outlines, atoms, precisions, bottoms[:, None])[:, 0])

    def at(self, places: np.ndarray) -> np.ndarray:
        """Return the y of the baseline at some `places` among the knots."""
        return np.interp(places, np.arange(len(self.baseline)), self.baseline)

    def measured(self, outlines: Outlines) -> Measured:
        """Return the measures of all the candidates and gaps of `outlines` under this frame."""
        layout, (leans, trust) = outlines.layout, outlines.leans
        x, y = layout.points.T
        below = y - self.at(outlines.knots)
        x = (x - self.slant * below) / self.size
        widths = layout.over_candidates(np.maximum, x) - layout.over_candidates(np.minimum, x)
        tops, bottoms = (self.at(outlines.places) - outlines.boxes[..., 1]) / self.size
        characters = np.column_stack(
            [tops, bottoms, np.log(widths + THINNEST), leans - trust * self.slant]
        )
        # A descender may curl under its neighbour, so for the gaps it is moved to its atom's
        # middle.
        middles = reduced(np.add, x, layout.firsts, layout.lasts + 1) / (
            layout.lasts - layout.firsts + 1
        )
        atoms = np.searchsorted(layout.firsts, np.arange(len(x)), side="right") - 1
        x = np.where(below > _DESCENDER * self.size, middles[atoms], x)
        return Measured(characters, np.arcsinh(layout.gaps(x) / GAP_UNIT))

    def refitted(
        self,
        outlines: Outlines,
        measured: Measured,
        geometry: Geometry,
        candidates: Int[np.ndarray, " letters"],
        classes: Int[np.ndarray, " letters"],
    ) -> "Frame":
        """Return the likeliest frame, if the `candidates` are characters of these `classes`.

        `measured` holds the measures under this frame, by which outliers get less weight.
        """
        measures, cpds = measured.characters[candidates], geometry.characters[classes]
        weights = geometry.inliers(measures, classes).clip(0.1)
        variances = np.diagonal(cpds.covariance, axis1=1, axis2=2) / weights[:, None]

        # Each top and bottom is y = baseline - size * height. The baseline is linear in the size.
        both, precisions = np.tile(candidates, 2), 1 / variances[:, [TOP, BOTTOM]].T.ravel()
        targets = np.column_stack(
            [outlines.boxes[:, candidates, 1].ravel(), cpds.bias[:, [TOP, BOTTOM]].T.ravel()]
        )
        fits = _baseline(outlines, both, precisions, targets)
        y, heights = (targets[:, k] - Frame(fits[:, k]).at(outlines.places[both]) for k in (0, 1))
        size = (_SIZE / _SIZE_SPREAD**2 - precisions @ (y * targets[:, 1])) / (
            _SIZE_SPREAD**-2 + precisions @ (heights * targets[:, 1])
        )
        size = float(np.clip(size, _SIZE / 3, _SIZE * 3))

        leans, trust = outlines.leans[:, candidates]
        slant = trust / variances[:, LEAN] @ (leans - cpds.bias[:, LEAN])
        slant /= trust**2 @ (1 / variances[:, LEAN]) + _SLANT_SPREAD**-2
        return Frame(fits @ [1, size], size, float(slant))


def _baseline(
    outlines: Outlines,
    candidates: Int[np.ndarray, " items"],
    precisions: Float[np.ndarray, " items"],
    targets: Float[np.ndarray, "items columns"],
) -> Float[np.ndarray, "knots columns"]:
    """Return the smooth baselines that best fit each column of `targets` at the `candidates`.

    The fit is by least squares with the given `precisions`, and with a Gaussian prior on the first
    and the second differences of each line's knots. The normal equations are banded.
    """
    lines, (fractions, left) = outlines.lines, np.modf(outlines.places[candidates])
    bands, sums, left = (
        np.zeros((3, len(lines))),
        np.zeros((len(lines), targets.shape[1])),
        left.astype(int),
    )

    def add(
        firsts: np.ndarray, taps: list[np.ndarray | float], weights: np.ndarray | float
    ) -> None:
        for i, a in enumerate(taps):
            for j, b in enumerate(taps[i:]):
                bands[j] += np.bincount(firsts + i, a * b * weights + 0.0 * firsts, len(lines))

    add(left, [1 - fractions, fractions], precisions)
    add(np.flatnonzero(lines[1:] == lines[:-1]), [-1, 1], _TILT**-2)
    add(np.flatnonzero(lines[2:] == lines[:-2]), [1, -2, 1], _BEND**-2)
    for at, shares in ((left, 1 - fractions), (left + 1, fractions)):
        np.add.at(sums, at, (shares * precisions)[:, None] * targets)
    bands[0] += 1e-9
    return solveh_banded(bands[: len(lines)], sums, lower=True, check_finite=False)
