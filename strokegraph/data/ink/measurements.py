"""Time and the channels, read at any point along the pen's path."""

import numpy as np
from jaxtyping import Float, Int

from strokegraph.core.errors import InputError, listed
from strokegraph.data.ink.batch import InkBatch
from strokegraph.data.ink.clock import repaired_times
from strokegraph.data.ink.preprocess import normalized

_GRID = 2.0**26


class Measurements:
    """Interpolates what was measured at the points of some inks. It does nothing until asked."""

    def __init__(self, batch: InkBatch) -> None:
        self._batch = batch
        self._curves: dict[str | None, tuple[np.ndarray, np.ndarray]] = {}

    def at(
        self, name: str | None, inks: Int[np.ndarray, "..."], fractions: Float[np.ndarray, "..."]
    ) -> Float[np.ndarray, "..."]:
        """A channel, or ``"time"``, at fractions of the inks' paths. It bridges unknown values.

        The name None gives the fraction of the writing time that has passed. Points with no
        clock count as evenly timed.
        """
        if name not in self._curves:
            self._curves[name] = self._curve(self._elapsed() if name is None else self._known(name))
        return np.interp(2 * inks + _snapped(fractions), *self._curves[name])

    def _known(self, name: str) -> Float[np.ndarray, " points"]:
        batch = self._batch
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
        return self._fractions(repaired_times(self._batch))

    def _curve(
        self, values: Float[np.ndarray, " points"]
    ) -> tuple[Float[np.ndarray, " knots"], Float[np.ndarray, " knots"]]:
        """Knots for `np.interp`, with ink ``i`` from ``2 i`` to ``2 i + 1``, and level beyond."""
        batch, known = self._batch, np.flatnonzero(~np.isnan(values))
        inks = np.repeat(np.arange(len(batch)), batch.sizes)[known]
        along = 2 * inks + self._fractions(normalized(batch).points)[known]
        firsts = np.searchsorted(inks, np.arange(len(batch)))
        lasts = np.append(firsts[1:], len(known)) - 1
        ends = np.concatenate([2 * inks[firsts] - 0.25, 2 * inks[lasts] + 1.25])
        order = np.argsort(np.append(along, ends), kind="stable")
        return np.append(along, ends)[order], values[
            np.concatenate([known, known[firsts], known[lasts]])
        ][order]

    def _fractions(
        self, values: Float[np.ndarray, " points *axes"]
    ) -> Float[np.ndarray, " points"]:
        """How much of each ink's whole change in `values` is done at each point.

        Where that change is zero or unknown, every step counts alike.
        """
        firsts, sizes = self._batch.offsets[:-1], self._batch.sizes
        steps = np.linalg.norm(
            np.diff(values, axis=0, prepend=values[:1]).reshape(len(values), -1), axis=1
        )
        steps[firsts] = 0
        steps[np.repeat(~(np.add.reduceat(steps, firsts) > 0), sizes)] = 1
        steps[firsts] = 0
        done = (steps / np.repeat(np.add.reduceat(steps, firsts).clip(1e-300), sizes)).cumsum()
        return _snapped(done - np.repeat(done[firsts], sizes))


def _snapped(fractions: Float[np.ndarray, "..."]) -> Float[np.ndarray, "..."]:
    """On a grid that is exact beside any ink's number.

    Where the pen rests, values share a fraction, and rounding must not choose among them.
    """
    return np.rint(fractions * _GRID) / _GRID
