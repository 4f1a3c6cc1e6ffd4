"""What the formats' writers share."""

import numpy as np

from strokegraph.data.dataset import Dataset
from strokegraph.data.ink.channels import RESERVED
from strokegraph.data.ink.traces import Ink


def number_text(value: float) -> str:
    """The shortest decimal, with no exponent, that reads back as `value`."""
    text = repr(value)
    return np.format_float_positional(value, trim="-") if "e" in text else text.removesuffix(".0")


def channel_names(data: Dataset) -> list[str]:
    """Every channel that any of the inks has."""
    return list(dict.fromkeys(name for ink in data.inks for name in ink.channels))


def trace_columns(ink: Ink) -> list[dict[str, list[float | None]]]:
    """For each trace: ``x``, ``y``, and the ``time`` and the channels that it has any of."""
    channels = ink.channels_by_trace()
    return [
        dict(zip(RESERVED, map(list, zip(*trace, strict=True)), strict=False))
        | {name: each[k] for name, each in channels.items() if set(each[k]) != {None}}
        for k, trace in enumerate(ink.to_list())
    ]
