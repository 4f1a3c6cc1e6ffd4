"""Labels, weights and writers as callers hold them: in lists, arrays, columns or series."""

import unicodedata
from collections.abc import Hashable, Iterable, Mapping
from numbers import Real
from typing import Any, TypeVar

import numpy as np
from jaxtyping import Float, Int, Shaped

from strokegraph.core.errors import InputError, listed, warn
from strokegraph.core.types import Label

K = TypeVar("K", bound=Hashable)
V = TypeVar("V")


def as_column(name: str, values: object, count: int) -> list[Any]:
    """One item for each of `count` samples, from a sequence or from a table of one column."""
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise InputError(f"expected a sequence of {name}, one for each sample, not {values!r}")
    items = list(np.asarray(values, object) if hasattr(values, "columns") else values)
    if len(items) != count:
        raise InputError(f"there are {count} samples but {len(items)} {name}")
    for row, item in enumerate(items):
        if isinstance(item, list | np.ndarray) or (isinstance(item, tuple) and len(item) == 1):
            if np.size(item) != 1:
                raise InputError(f"sample {row + 1} has {np.size(item)} {name}; give it one")
            items[row] = np.asarray(item, object).item()
    return items


def as_labels(labels: object, count: int) -> Shaped[np.ndarray, " samples"]:
    """Checked labels for `count` samples: numbers as they are, and text in Unicode NFC."""
    labels = as_column("labels", labels, count)
    if not count:
        raise InputError("there are no samples")
    for number, label in enumerate(labels, 1):
        if is_missing(label):
            raise InputError(f"sample {number} has no label: it is {label}")
    if all(isinstance(label, Real | np.bool_) for label in labels):
        array = np.array(labels)
        if array.dtype.kind in "biuf":
            return array
    return np.array([_forms(label)[-1] for label in labels])


def as_weights(weights: object, count: int) -> Float[np.ndarray, " samples"]:
    """Checked ``sample_weight``; None weighs every sample 1."""
    if weights is None or isinstance(weights, Real):
        weights = [1 if weights is None else weights] * count
    weights = as_column("weights", weights, count)
    for number, weight in enumerate(weights, 1):
        if not isinstance(weight, Real | np.bool_) or not 0 <= float(weight) < np.inf:
            raise InputError(
                f"sample_weight must be finite and not negative; sample {number} has {weight}"
            )
    if not any(weights):
        raise InputError("every weight in sample_weight is zero")
    return np.array(weights, float)


def class_numbers(
    classes: Shaped[np.ndarray, " classes"], labels: Iterable[Label]
) -> Int[np.ndarray, " labels"]:
    """Each label's place among `classes`, or -1. The labels 3, 3.0 and ``"3"`` are the same."""
    places = {form: k for k, each in enumerate(classes.tolist()) for form in _forms(each)}
    found = (next((places[f] for f in _forms(label) if f in places), -1) for label in labels)
    return np.fromiter(found, int)


def by_class(
    name: str, mapping: Mapping[K, V], classes: Shaped[np.ndarray, " classes"]
) -> dict[int, V]:
    """The setting `name`, keyed by class number. A key that is no class is reported."""
    numbers = class_numbers(classes, mapping).tolist()
    if strays := [key for key, number in zip(mapping, numbers, strict=True) if number < 0]:
        warn(
            f"{name} has the key {listed(strays)}, which is not a class and is not used; "
            f"the classes are {listed(classes.tolist())}"
        )
    pairs = zip(numbers, mapping.values(), strict=True)
    return {number: value for number, value in pairs if number >= 0}


def as_text(value: object) -> str:
    """A label or a writer as text in Unicode NFC."""
    text = value.decode(errors="backslashreplace") if isinstance(value, bytes) else str(value)
    return unicodedata.normalize("NFC", text)


def is_missing(value: object) -> bool:
    """Whether a label or a writer is None, NaN, masked, or one of pandas' marks of a gap."""
    try:
        return value is None or value is np.ma.masked or bool(value != value)
    except TypeError:  # pandas' NA is neither true nor false
        return True


def _forms(label: Label) -> list[Label]:
    """All that a label may be written as, ending with its plainest text."""
    if not isinstance(label, Real | np.bool_):
        return [] if label is None else [as_text(label)]
    whole = isinstance(label, float | np.floating) and label.is_integer()
    return [label, as_text(label), *([f"{label:.0f}"] if whole else [])]
