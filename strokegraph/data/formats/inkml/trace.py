"""Parsing the text of an InkML trace, whose values are explicit or encoded as differences."""

import re
from typing import NamedTuple

import numpy as np

from strokegraph.core.errors import InputError
from strokegraph.data.ink.channels import Trace
from strokegraph.data.ink.limits import check_points

_VALUE = re.compile(
    r"""\s*(?:([!'"])\s*)?([-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|#[0-9A-Fa-f]{1,16})|[TF*?])"""
)
NAMES = {"X": "x", "Y": "y", "T": "time", "F": "pressure"}
"""Our names for InkML's standard channels. Other channels keep their names."""
_WORDS = {"T": 1.0, "F": 0.0, "?": np.nan}


class TraceFormat(NamedTuple):
    """The description of the values that each point of an InkML trace has.

    Attributes:
        names: The names of the channels, in the order of a point's values.
        factors: The factor for each channel that converts its unit and its orientation.
        regular: The number of channels that every point must have. The rest are intermittent.
        switch: Whether the channel S is the switch in the pen's tip.
        states_time_unit: Whether the unit of the time channel T is stated.
        resolution: The number of units of x in a millimetre, if the unit of x is a length.
    """

    names: tuple[str, ...] = ("X", "Y")
    factors: tuple[float, ...] = (1.0, 1.0)
    regular: int = 2
    switch: bool = False
    states_time_unit: bool = False
    resolution: float | None = None


def parse_trace(text: str, channels: TraceFormat) -> Trace:
    """Return the points and the further channels in the `text` of an InkML ``trace`` element.

    `channels` gives the order and the scale of each point's values.
    """
    names = [NAMES.get(name.upper(), name) for name in channels.names]
    if "x" not in names or "y" not in names:
        raise InputError(f"the trace format must have X and Y, not {', '.join(channels.names)}")
    check_points(text.count(","))
    rows = [
        _values(point, number) for number, point in enumerate(text.split(","), 1) if point.strip()
    ]
    # Some producers give all points more or fewer values than declared; uneven points are damage.
    most = len(channels.names) if len(channels.names) > channels.regular else None
    for number, row in enumerate(rows, 1):
        even = len(row) == len(rows[0]) if most is None else channels.regular <= len(row) <= most
        if not even or len(row) <= max(map(names.index, "xy")):
            raise InputError(
                f"point {number} has {len(row)} values, for {', '.join(channels.names)}"
            )
    columns = {}
    for k in (names.index(name) for name in dict.fromkeys(names) if name):
        values = _decoded([row[k] if k < len(row) else ("", "*") for row in rows])
        columns[names[k]] = np.array(values, float) * channels.factors[k]
    return Trace.of(columns)


def _values(point: str, number: int) -> list[tuple[str, str]]:
    values, at, point = [], 0, point.rstrip()
    while at < len(point):
        found = _VALUE.match(point, at)
        if found is None:
            raise InputError(f"point {number} cannot be read: {point.strip()[:40]!r}")
        values.append((found[1] or "", found[2]))
        at = found.end()
    return values


def _decoded(values: list[tuple[str, str]]) -> list[float]:
    """Return the absolute values of one InkML channel, from a ``(prefix, token)`` for each point.

    The prefix sets a mode that holds until the next prefix: ``!`` for explicit values, ``'`` for
    first differences and ``"`` for second differences. The token ``*`` repeats the last value in
    that mode, and ``?`` is an unknown value, which becomes NaN.
    """
    out: list[float] = []
    mode, place, step, change = "!", np.nan, 0.0, 0.0
    for prefix, token in values:
        mode = prefix or mode
        if token == "?":
            out.append(np.nan)
            continue
        if token == "*":
            value = {"!": place, "'": step, '"': change}[mode]
        elif "#" in token:
            value = int(token.replace("#", ""), 16)
        else:
            value = _WORDS[token] if token in _WORDS else float(token)
        if mode == "!":
            new = value - place if place == place else 0.0
        else:
            new = value if mode == "'" else step + value
        place, step, change = value if mode == "!" else place + new, new, new - step
        out.append(place)
    return out
