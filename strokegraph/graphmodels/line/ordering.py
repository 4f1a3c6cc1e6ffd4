"""Dividing an ink's traces into lines, and putting late dots and bars back beside their letters.

All lengths here are in units of the writing's height, and x grows in the direction of reading.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

_RETURN = 0.3
"""A new line starts at least so far behind the front of the last one."""
_DROP, _OWN_DROP, _NEAR = 1.0, 0.5, 5
"""Its first three traces lie the first of these below the `_NEAR` nearest traces of that line, and
its very first trace lies the second below them."""
_DOT, _BAR = 0.3, 0.45
"""A dot has no side above the first. A bar's height is at most the second times its width."""
_WIDE = 0.8
"""A flat trace that is wider is a letter of its own, unless it goes back over earlier ink."""
_FAR, _SMALL = 2.0, 0.6
"""A trace that lies the first of these behind the pen is a mark if it is lower than the second."""


class Traces(NamedTuple):
    """The points of an ink, the index at which each trace begins, and each trace's box."""

    points: Float[np.ndarray, "points 2"]
    firsts: Int[np.ndarray, " traces"]
    low: Float[np.ndarray, "traces 2"]
    high: Float[np.ndarray, "traces 2"]

    @classmethod
    def of(
        cls, points: Float[np.ndarray, "points 2"], firsts: Int[np.ndarray, " traces"]
    ) -> "Traces":
        """Return the traces of the `points` that begin at the indices `firsts`."""
        return cls(
            points, firsts, np.minimum.reduceat(points, firsts), np.maximum.reduceat(points, firsts)
        )

    @property
    def unit(self) -> float:
        """A first estimate of the height of the writing, from the sizes of the traces."""
        widths, heights = (self.high - self.low).T
        sizes = np.sort(np.maximum(heights, np.minimum(0.6 * widths, np.ptp(self.points[:, 1]))))
        sizes = sizes[sizes >= 0.15 * sizes[-1 - len(sizes) // 20]]
        return float(sizes[3 * len(sizes) // 4] or widths.max() or np.ptp(self.points).max() or 1)


def lines_of(traces: Traces) -> Int[np.ndarray, " traces"]:
    """Return the line of each trace, counted from 0.

    A line ends where the pen goes back, and the next few traces lie well below the nearest ones of
    the line so far.
    """
    (lefts, rights), middles = (traces.low[:, 0], traces.high[:, 0]), (traces.low + traces.high) / 2
    is_large = (traces.high - traces.low)[:, 1] > _DOT
    breaks, first, front = np.zeros(len(lefts), int), 0, rights[0]
    for trace in range(1, len(lefts)):
        if (
            lefts[trace] < front - _RETURN
            and middles[trace, 1] > middles[first:trace, 1].min() + _DROP
        ):
            own = np.arange(first, trace)
            own = own[is_large[own]] if is_large[own].any() else own
            nearest = own[np.argsort(abs(middles[own, 0] - middles[trace, 0]))[:_NEAR]]
            drops = np.sort(middles[trace : trace + 3, 1]) - np.median(middles[nearest, 1])
            if (
                drops[(len(drops) - 1) // 2] > _DROP
                and middles[trace, 1] - np.median(middles[nearest, 1]) > _OWN_DROP
            ):
                breaks[trace], first, front = 1, trace, rights[trace]
        front = max(front, rights[trace])
    return breaks.cumsum()


def attached(
    traces: Traces, lines: Int[np.ndarray, " traces"]
) -> tuple[Int[np.ndarray, " traces"], Int[np.ndarray, " traces"]]:
    """Return the order of the traces in which each late dot or bar follows the trace that it marks.

    A mark is late if its centre lies behind the last other trace of its line in `lines`, or far
    above it. The second result is the line of each trace in the new order.
    """
    (widths, heights), middles = (traces.high - traces.low).T, (traces.low + traces.high) / 2
    is_dot, places = np.maximum(widths, heights) < _DOT, np.arange(len(lines), dtype=float)
    shifts = lines * np.ptp(traces.points[:, 0])
    fronts = np.roll(np.maximum.accumulate(traces.high[:, 0] + shifts), 1) - shifts
    behind = np.append(0, (fronts - middles[:, 0])[1:])  # how far each lies behind all earlier ink
    is_bar = (heights < _BAR * widths) & ((widths < _WIDE) | (behind > 0))
    is_mark = is_dot | is_bar | (heights < _SMALL) & (behind > _FAR)
    bodies = np.flatnonzero(~is_mark)
    if not len(bodies):
        return np.arange(len(lines)), lines
    counts = np.searchsorted(bodies, np.arange(len(lines)))
    latest, stops = bodies[counts - 1], np.append(traces.firsts[1:], len(traces.points))
    is_above = (lines > 0) & (middles[:, 1] < traces.low[latest, 1] - _DROP)
    is_late = is_mark & (counts > 0) & (lines[latest] == lines)
    is_late &= (middles[:, 0] < traces.low[latest, 0]) | is_above
    for mark in np.flatnonzero(is_late):
        hosts = bodies[: counts[mark]]
        hosts = hosts if is_above[mark] else hosts[lines[hosts] == lines[mark]]
        distances = abs(middles[hosts] - middles[mark]) - [0, _DROP]
        hosts = hosts[np.argsort(distances.clip(0).sum(axis=1))[:4]]
        offsets = (abs(traces.points[traces.firsts[k] : stops[k]] - middles[mark]) for k in hosts)
        costs = np.array([(each @ [1, 0.3]).min() for each in offsets])
        costs += abs(middles[hosts, 0] - middles[mark, 0]) / 2
        places[mark] = hosts[costs.argmin()] + 0.5
    order = np.argsort(places, kind="stable")
    return order, lines[places[order].astype(int)]
