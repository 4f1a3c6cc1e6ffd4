"""Channels: the measurements, such as pressure, that a pen makes besides position and time."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from strokegraph.core.errors import InputError, warn

Channels: TypeAlias = Mapping[str, Iterable[ArrayLike | Sequence[float | None] | None]]
"""For each channel's name, a list of values for each trace. None is an unknown value or trace."""

RESERVED = ("x", "y", "time")


class Trace(NamedTuple):
    """One trace as read from a file: rows of ``(x, y)`` or ``(x, y, time)``, and its channels."""

    points: Float[np.ndarray, "points values"]
    channels: dict[str, Float[np.ndarray, " points"]]

    @classmethod
    def of(cls, columns: Mapping[str, Float[np.ndarray, " points"]]) -> "Trace":
        """Return a trace built from the columns ``x``, ``y``, optionally ``time``, and channels.

        Any other column is a channel, which is a further measurement such as pressure. If only some
        points have a time, the times are dropped with a warning.
        """
        known = ~np.isnan(columns.get("time", np.nan))
        timed = bool(known.all())
        if known.any() and not timed:
            warn("a trace has a time at only some of its points, so its times are left out")
        points = np.column_stack([columns[name] for name in RESERVED[: 2 + timed]])
        return cls(points, {k: v for k, v in columns.items() if k not in RESERVED})

    def part(self, points: slice) -> "Trace":
        """Return a trace of the points in the slice `points`, with their channel values."""
        return Trace(self.points[points], {k: v[points] for k, v in self.channels.items()})

    def continued(self, other: "Trace") -> "Trace":
        """Return one trace that consists of this trace's points followed by those of `other`."""
        sizes = [len(self.points), len(other.points)]
        return Trace(np.vstack([self.points, other.points]), joined(gathered([self, other]), sizes))


def gathered(traces: Sequence[Trace]) -> Channels:
    """Return each channel's values as a list with an array for each trace, as `Ink` takes them.

    A channel is a further measurement at each point, such as pressure. The keys are the channels'
    names. The entry is None for a trace that lacks the channel.
    """
    names = dict.fromkeys(name for trace in traces for name in trace.channels)
    return {name: [trace.channels.get(name) for trace in traces] for name in names}


def joined(channels: Channels, sizes: list[int]) -> dict[str, Float[np.ndarray, " points"]]:
    """Validate `channels`, and return each as one read-only array over the points of all traces.

    `channels` maps the name of each measurement, such as pressure, to a list of values for each
    trace. `sizes` gives the number of points in each trace. Unknown values become NaN, and a
    channel with no known value is left out.
    """
    if not isinstance(channels, Mapping):
        raise InputError(f"channels must map names to values, not be a {type(channels).__name__}")
    found = {}
    for name, traces in channels.items():
        if not isinstance(name, str) or not name.isprintable() or name.strip() != name or not name:
            raise InputError(f"a channel's name must be text with no outer spaces, not {name!r}")
        if name in RESERVED:
            raise InputError(f"{name!r} is a value of each point, so no channel can have that name")
        listed = list(traces) if isinstance(traces, Iterable) else []
        if len(listed) != len(sizes):
            raise InputError(
                f"the channel {name!r} must have a list for each of {len(sizes)} strokes"
            )
        parts = [_values(name, *each) for each in zip(listed, sizes, strict=True)]
        values = np.concatenate([np.empty(0), *parts])
        if not np.isnan(values).all():
            values.flags.writeable = False
            found[name] = values
    return found


def _values(name: str, trace: object, size: int) -> Float[np.ndarray, " points"]:
    if trace is None:
        return np.full(size, np.nan)
    try:
        if isinstance(trace, list | tuple):
            trace = [np.nan if v is None else v for v in trace]
        values = np.asarray(trace)
    except ValueError:
        values = np.empty((0, 0))
    if values.shape != (size,) or values.dtype.kind not in "biuf" or np.isinf(values).any():
        raise InputError(
            f"the channel {name!r} must have a finite number, or none, for each of a stroke's "
            f"{size} points"
        )
    return values.astype(float)
