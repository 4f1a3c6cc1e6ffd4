"""Interpolating time and channels, such as pressure, at any position along the pen's path."""

from functools import cached_property

import numpy as np
from jaxtyping import Float, Int

from strokegraph.core.errors import InputError, listed
from strokegraph.data.ink.batch import InkBatch
from strokegraph.data.ink.clock import repaired_times
from strokegraph.data.ink.preprocess import normalized

_GRID = 2.0**26


class Measurements:
    """An interpolator of the times and the channels of a batch of inks along their paths.

    Each quantity is prepared on first use and is then cached.
    """

    def __init__(self, batch: InkBatch) -> None:
        self.batch = batch
        self._curves: dict[str | None, tuple[np.ndarray, np.ndarray]] = {}

    @cached_property
    def extents(self) -> Float[np.ndarray, "inks 2"]:
        """The width and the height of each ink, in its own units."""
        points, firsts = self.batch.points, self.batch.offsets[:-1]
        return np.maximum.reduceat(points, firsts) - np.minimum.reduceat(points, firsts)

    def at(
        self, name: str | None, inks: Int[np.ndarray, "..."], fractions: Float[np.ndarray, "..."]
    ) -> Float[np.ndarray, "..."]:
        """Return a measured quantity at positions along inks, by linear interpolation.

        Points at which the quantity is unknown are skipped.

        Args:
            name: The name of a channel such as ``"pressure"``, or ``"time"``, or None for the
                fraction of the ink's writing time that has passed. With None, an ink without time
                stamps counts as evenly timed.
            inks: The index in the batch of the ink for each position.
            fractions: Each position, as a fraction of the length of its ink's path.
        """
        if name not in self._curves:
            self._curves[name] = self._curve(self._elapsed() if name is None else self._known(name))
        return np.interp(2 * inks + _round_to_grid(fractions), *self._curves[name])

    def _known(self, name: str) -> Float[np.ndarray, " points"]:
        batch = self.batch
        values = batch.times if name == "time" else batch.channels.get(name)
        values = np.full(len(batch.points), np.nan) if values is None else values
        if np.logical_and.reduceat(np.isnan(values), batch.offsets[:-1]).any():
            others = [each for each in batch.channels if each != name]
            raise InputError(
                f"the model reads the channel {name!r}, which some of the inks lack"
                + (f"; they have {listed(others)}" if others else "")
            )
        return repaired_times(batch) if name == "time" else values

    def _elapsed(self) -> Float[np.ndarray, " points"]:
        return self._fractions(repaired_times(self.batch))

    def _curve(
        self, values: Float[np.ndarray, " points"]
    ) -> tuple[Float[np.ndarray, " knots"], Float[np.ndarray, " knots"]]:
        """Return the knots with which `np.interp` interpolates per-point `values` along the paths.

        The path of ink ``i`` maps to the interval from ``2 i`` to ``2 i + 1``, and the curve is
        constant just outside that interval. NaN values are skipped.
        """
        batch, known = self.batch, np.flatnonzero(~np.isnan(values))
        inks = np.repeat(np.arange(len(batch)), batch.sizes)[known]
        along = 2 * inks + self._fractions(normalized(batch).points)[known]
        firsts = np.searchsorted(inks, np.arange(len(batch)))
        lasts = np.append(firsts[1:], len(known)) - 1
        ends = np.concatenate([2 * inks[firsts] - 0.25, 2 * inks[lasts] + 1.25])
        order = np.argsort(np.append(along, ends), kind="stable")
        rows = np.concatenate([known, known[firsts], known[lasts]])
        return np.append(along, ends)[order], values[rows[order]]

    def _fractions(
        self, values: Float[np.ndarray, " points *axes"]
    ) -> Float[np.ndarray, " points"]:
        """Return the cumulative change in `values` at each point, as a fraction of its ink's total.

        The change from one point to the next is the Euclidean distance between their values. If an
        ink's total change is zero or unknown, all its steps count equally.
        """
        firsts, sizes = self.batch.offsets[:-1], self.batch.sizes
        changes = np.diff(values, axis=0, prepend=values[:1])
        steps = np.linalg.norm(changes.reshape(len(values), -1), axis=1)
        steps[firsts] = 0
        steps[np.repeat(~(np.add.reduceat(steps, firsts) > 0), sizes)] = 1
        steps[firsts] = 0
        done = (steps / np.repeat(np.add.reduceat(steps, firsts).clip(1e-300), sizes)).cumsum()
        return _round_to_grid(done - np.repeat(done[firsts], sizes))


def _round_to_grid(fractions: Float[np.ndarray, "..."]) -> Float[np.ndarray, "..."]:
    """Return `fractions` rounded to multiples of 2⁻²⁶, so that adding an ink's index is exact.

    Where the pen rests, several values share one fraction, and rounding error must not decide which
    of them is chosen.
    """
    return np.rint(fractions * _GRID) / _GRID
