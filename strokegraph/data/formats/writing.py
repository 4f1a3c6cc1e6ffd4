"""Helper functions that the writers of all file formats share."""

import json

import numpy as np

from strokegraph.data.dataset import Dataset, Sample
from strokegraph.data.ink.channels import RESERVED
from strokegraph.data.ink.traces import Ink


def number_text(value: float) -> str:
    """Return the shortest decimal text, without an exponent, that parses back to `value`."""
    text = repr(value)
    return np.format_float_positional(value, trim="-") if "e" in text else text.removesuffix(".0")


def metadata_json(sample: Sample) -> str | None:
    """Return a sample's metadata as a JSON object in ASCII, or None if it has no metadata."""
    return json.dumps(dict(sample.metadata), default=str) if sample.metadata else None


def channel_names(data: Dataset) -> list[str]:
    """Return the names of the channels, such as pressure, that any ink in `data` has."""
    return list(dict.fromkeys(name for ink in data.inks for name in ink.channels))


def trace_columns(ink: Ink) -> list[dict[str, list[float | None]]]:
    """Return a dictionary of columns for each trace of `ink`, with a value for each point.

    The keys are ``x`` and ``y``, followed by ``time`` and the channels where the trace has any
    values for them. An unknown value of a channel is None.
    """
    channels = ink.channels_by_trace()
    return [
        dict(zip(RESERVED, map(list, zip(*trace, strict=True)), strict=False))
        | {name: each[k] for name, each in channels.items() if set(each[k]) != {None}}
        for k, trace in enumerate(ink.to_list())
    ]
