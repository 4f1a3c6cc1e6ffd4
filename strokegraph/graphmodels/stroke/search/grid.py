"""The segmentations that a search considers.

A *cut* is a position on the ink at which one stroke ends and the next begins. A *segment* is one
possible placement of a stroke, from one cut position to a later one.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from strokegraph.core.errors import InputError, check_count, check_number
from strokegraph.graphmodels.stroke.structure.graph import StrokeGraph


@dataclass(frozen=True)
class Search:
    """The limits on which allographs and segmentations are searched. By default there are none.

    Attributes:
        step: Cut only at every `step`-th position: the paper's static step.
        percent: Cut only every ``ceil(positions * percent / 100)`` positions: its dynamic step.
        band: The longest stroke, in average stroke lengths. A cut may stray from where equal
            strokes would put it by half of that and one position.
        shortlist: How many allographs are searched for each ink, chosen by a linear discriminant.
            None searches them all.
        summed: Whether an ink's score sums over all segmentations, and is not that of the best.
    """

    step: int = 1
    percent: float | None = None
    band: float | None = None
    shortlist: int | None = None
    summed: bool = False

    def __post_init__(self) -> None:
        check_count("step", self.step)
        if self.percent is not None:
            check_number("percent", self.percent, least=1e-9, below=100)
            if self.step != 1:
                raise InputError("give step (static) or percent (dynamic), not both")
        if self.band is not None:
            check_number("band", self.band, least=1)
        if self.shortlist is not None:
            check_count("shortlist", self.shortlist)

    def on(self, graph: StrokeGraph) -> "Search":
        """Return the limits for a `graph`. If it says where the pen lifts, every cut is tried."""
        return replace(self, step=1, percent=None, band=None) if graph.pens else self


class Grid(NamedTuple):
    """The segmentations to consider for inks of one length.

    Attributes:
        positions: The positions on the ink at which strokes may meet.
        lows, highs: For each cut, the first and the last index into `positions` that it may take.
        longest: The most steps through `positions` that one stroke may span.
    """

    positions: Int[np.ndarray, " positions"]
    lows: Int[np.ndarray, " cuts"]
    highs: Int[np.ndarray, " cuts"]
    longest: int


class Segments(NamedTuple):
    """Every allowed placement of a stroke on an ink, sorted by stroke, then start, then end."""

    strokes: Int[np.ndarray, " segments"]
    starts: Int[np.ndarray, " segments"]
    ends: Int[np.ndarray, " segments"]

    def of(self, stroke: int) -> slice:
        """Return the slice of the segments that belong to a `stroke`, counted from 0.

        A segment is one placement of a stroke on the ink, from a start to an end.
        """
        return slice(*np.searchsorted(self.strokes, [stroke, stroke + 1]).tolist())

    def dense(
        self, potentials: Float[np.ndarray, " segments"]
    ) -> Float[np.ndarray, "strokes positions lengths"]:
        """Return the segments' log `potentials` as a table indexed by stroke, start and length.

        Other entries are minus infinity, as `inference.segmentations` expects.
        """
        lengths = self.ends - self.starts
        table = np.full((self.strokes[-1] + 1, self.ends.max() + 1, lengths.max() + 1), -np.inf)
        table[self.strokes, self.starts, lengths] = potentials
        return table


@lru_cache(maxsize=1024)
def grid_of(search: Search, strokes: int, length: int) -> Grid:
    """Return the ways that `search` allows to cut the positions ``0 .. length`` into `strokes`.

    `strokes` is a number of strokes. The result holds the positions at which they may meet, the
    range of those for each boundary, and the greatest length of a stroke.
    """
    step = search.step if search.percent is None else math.ceil((length + 1) * search.percent / 100)
    step = min(step, length // strokes)  # leave a position for every cut
    positions = np.append(np.arange(0, length, step), length)
    last, cut = len(positions) - 1, np.arange(strokes + 1)
    longest = math.ceil(min(search.band or math.inf, 2 * strokes) * last / strokes)
    stray = longest // 2 + 1
    even = cut * last // strokes
    lows = np.max([cut, last - (strokes - cut) * longest, even - stray], axis=0)
    highs = np.min([last - (strokes - cut), cut * longest, even + stray], axis=0)
    return Grid(positions, lows, highs, longest)


@lru_cache(maxsize=1024)
def segments_of(search: Search, strokes: int, length: int) -> Segments:
    """Return every stroke placement that `search` allows on the positions ``0 .. length``.

    `strokes` is the number of strokes. A placement is a stroke's index with its start and end. They
    are sorted by stroke, then start, then end.
    """
    positions, lows, highs, longest = grid_of(search, strokes, length)
    number = np.arange(len(positions))
    allowed = (lows[:, None] <= number) & (number <= highs[:, None])
    advance = number - number[:, None]
    stroke, start, end = np.nonzero(
        allowed[:-1, :, None] & allowed[1:, None, :] & (advance > 0) & (advance <= longest)
    )
    return Segments(np.ascontiguousarray(stroke), positions[start], positions[end])
