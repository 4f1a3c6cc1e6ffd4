"""Which segmentations a search considers."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from strokegraph.core.errors import InputError, check_count, check_number


@dataclass(frozen=True)
class Search:
    """Which segmentations are tried. The default tries them all.

    Attributes:
        step: Cut only at every `step`-th position: the paper's static step.
        percent: Cut only every ``ceil(positions * percent / 100)`` positions: its dynamic step.
        band: The longest stroke, in average stroke lengths. A cut may stray from where equal
            strokes would put it by half of that and one position.
    """

    step: int = 1
    percent: float | None = None
    band: float | None = None

    def __post_init__(self) -> None:
        check_count("step", self.step)
        if self.percent is not None:
            check_number("percent", self.percent, least=1e-9, below=100)
            if self.step != 1:
                raise InputError("give step (static) or percent (dynamic), not both")
        if self.band is not None:
            check_number("band", self.band, least=1)


class Grid(NamedTuple):
    """The segmentations to consider for inks of one length.

    Attributes:
        positions: The cut positions that may be used.
        lows, highs: The first and last of them, by number, at which each cut may lie.
        longest: The most of them that one stroke may advance by.
    """

    positions: Int[np.ndarray, " positions"]
    lows: Int[np.ndarray, " cuts"]
    highs: Int[np.ndarray, " cuts"]
    longest: int


class Segments(NamedTuple):
    """Every way that a grid lets a stroke lie, by stroke, then start, then end."""

    strokes: Int[np.ndarray, " segments"]
    starts: Int[np.ndarray, " segments"]
    ends: Int[np.ndarray, " segments"]

    def of(self, stroke: int) -> slice:
        """The segments of one stroke."""
        return slice(*np.searchsorted(self.strokes, [stroke, stroke + 1]).tolist())

    def dense(
        self, potentials: Float[np.ndarray, " segments"]
    ) -> Float[np.ndarray, "strokes positions lengths"]:
        """A number for each segment, as the table that `inference.segmentations` takes."""
        lengths = self.ends - self.starts
        table = np.full((self.strokes[-1] + 1, self.ends.max() + 1, lengths.max() + 1), -np.inf)
        table[self.strokes, self.starts, lengths] = potentials
        return table


@lru_cache(maxsize=1024)
def grid_of(search: Search, strokes: int, length: int) -> Grid:
    """The segmentations into so many strokes of an ink whose last position is `length`."""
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
    """The segments of `grid_of`, in the order that the kernel visits them."""
    positions, lows, highs, longest = grid_of(search, strokes, length)
    number = np.arange(len(positions))
    allowed, advance = (
        (lows[:, None] <= number) & (number <= highs[:, None]),
        number - number[:, None],
    )
    stroke, start, end = np.nonzero(
        allowed[:-1, :, None] & allowed[1:, None, :] & (advance > 0) & (advance <= longest)
    )
    return Segments(np.ascontiguousarray(stroke), positions[start], positions[end])
