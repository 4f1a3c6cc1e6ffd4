"""The text of an InkML trace: values by channel, given outright or as differences."""

import re
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from strokegraph.core.errors import InputError
from strokegraph.data.ink.traces import check_points

_VALUE = re.compile(
    r"""\s*(?:([!'"])\s*)?([-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|#[0-9A-Fa-f]{1,16})|[TF*?])"""
)
_WORDS = {"T": 1.0, "F": 0.0, "?": np.nan}


class Channels(NamedTuple):
    """A trace format: each channel's name and factor, and how many every point must have."""

    names: tuple[str, ...] = ("X", "Y")
    factors: tuple[float, ...] = (1.0, 1.0)
    regular: int = 2


def parse_trace(text: str, channels: Channels) -> Float[np.ndarray, "points values"]:
    """Rows of ``(x, y)``, or ``(x, y, t)`` if the format has a time that every point gives."""
    if "X" not in channels.names or "Y" not in channels.names:
        raise InputError(f"the trace format must have X and Y, not {', '.join(channels.names)}")
    check_points(text.count(","))
    rows = [
        _values(point, number) for number, point in enumerate(text.split(","), 1) if point.strip()
    ]
    wanted = [channels.names.index(name) for name in "XYT" if name in channels.names]
    # Some producers give all points more or fewer values than declared; uneven points are damage.
    most = len(channels.names) if len(channels.names) > channels.regular else None
    for number, row in enumerate(rows, 1):
        even = len(row) == len(rows[0]) if most is None else channels.regular <= len(row) <= most
        if not even or len(row) <= max(wanted[:2]):
            raise InputError(
                f"point {number} has {len(row)} values, for {', '.join(channels.names)}"
            )
    table = np.array(
        [_decoded([row[k] if k < len(row) else ("", "*") for row in rows]) for k in wanted]
    )
    table = table.T * [channels.factors[k] for k in wanted]
    return table[:, :2] if np.isnan(table[:, 2:]).any() else table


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
    """One channel. A mode holds until the next: ``!`` outright, ``'`` step, ``"`` its change."""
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
