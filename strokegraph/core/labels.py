"""Checking the labels, weights and writers that callers give as lists, arrays or series."""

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
    """Return `values` as a list with one item for each of `count` samples.

    `values` is a sequence or a table of one column. If it is neither, or has another length, the
    `InputError` calls it by `name`.
    """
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
    """Return the labels of `count` samples as an array of numbers, or else of text in Unicode NFC.

    `labels` is a sequence or a table of one column. An `InputError` is raised if it is empty, does
    not hold `count` labels, or has a missing value such as None or NaN.
    """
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
    """Return `weights`, a caller's ``sample_weight`` for `count` samples, as an array of floats.

    `weights` is a sequence with a number for each sample, or one number for all, or None for
    weights of 1. An `InputError` is raised if a weight is negative or not finite, or if all are
    zero.
    """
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


def class_numbers(classes: Iterable[Label], labels: Iterable[Label]) -> Int[np.ndarray, " labels"]:
    """Return each label's index in `classes`, or -1 for a label that is not among them.

    The labels 3, 3.0 and ``"3"`` count as the same.
    """
    classes = classes.tolist() if isinstance(classes, np.ndarray) else classes
    places = {form: k for k, each in enumerate(classes) for form in _forms(each)}
    found = (next((places[f] for f in _forms(label) if f in places), -1) for label in labels)
    return np.fromiter(found, int)


def class_number(classes: Shaped[np.ndarray, " classes"], label: Label) -> int:
    """Return the index of a label in `classes`, or raise an `InputError` if it is not there."""
    if (number := int(class_numbers(classes, [label])[0])) < 0:
        raise InputError(f"there is no class {label!r}; the classes are {listed(classes.tolist())}")
    return number


def known_class_numbers(
    classes: Shaped[np.ndarray, " classes"], labels: object, count: int
) -> Int[np.ndarray, " samples"]:
    """Return the index in `classes` of each of the `labels`.

    `labels` is a sequence or a table of one column. An `InputError` is raised if a label is not a
    class, or if there are not `count` labels.
    """
    distinct, rows = np.unique(as_labels(labels, count), return_inverse=True)
    numbers = class_numbers(classes, distinct)
    class_number(classes, distinct[numbers.argmin()].item())
    return numbers[rows]


def by_class(
    name: str, mapping: Mapping[K, V], classes: Shaped[np.ndarray, " classes"]
) -> dict[int, V]:
    """Return a `mapping` from labels as one from indices in `classes`.

    A key that is not a class is left out, with a warning about the setting called `name`.
    """
    numbers = class_numbers(classes, mapping).tolist()
    if strays := [key for key, number in zip(mapping, numbers, strict=True) if number < 0]:
        warn(
            f"{name} has the key {listed(strays)}, which is not a class and is not used; "
            f"the classes are {listed(classes.tolist())}"
        )
    pairs = zip(numbers, mapping.values(), strict=True)
    return {number: value for number, value in pairs if number >= 0}


def as_text(value: object) -> str:
    """Return a label or a writer's name as text in Unicode NFC.

    Bytes are decoded as UTF-8, with backslash escapes for invalid ones. Any other `value` is
    converted with ``str``.
    """
    text = value.decode(errors="backslashreplace") if isinstance(value, bytes) else str(value)
    return unicodedata.normalize("NFC", text)


def is_missing(value: object) -> bool:
    """Return whether a label or a writer is None, NaN, masked, or pandas' NA or NaT."""
    try:
        return value is None or value is np.ma.masked or bool(value != value)
    except TypeError:  # pandas' NA is neither true nor false
        return True


def _forms(label: Label) -> list[Label]:
    """Return the values that count as the same label, such as 3.0, ``"3.0"`` and ``"3"``.

    A number gives itself and its text, and a whole float also its text with no decimal point. Any
    other label gives only its text in Unicode NFC, and None gives nothing. The last value is the
    label's plainest text.
    """
    if not isinstance(label, Real | np.bool_):
        return [] if label is None else [as_text(label)]
    whole = isinstance(label, float | np.floating) and label.is_integer()
    return [label, as_text(label), *([f"{label:.0f}"] if whole else [])]
