"""Splits that keep each writer, and all the copies of a sample, on one side."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int, Shaped

from strokegraph.core.errors import InputError, check_count, check_number, generator
from strokegraph.core.labels import is_missing
from strokegraph.core.types import Labels
from strokegraph.data.dataset import Dataset
from strokegraph.data.ink.traces import Ink

_DEALS = 8
_COMMON_COPIES = 0.1


class Split(NamedTuple):
    """The rows to train on, and the rows to test on."""

    train: Int[np.ndarray, " train"]
    test: Int[np.ndarray, " test"]


def writer_groups(writers: Labels | None, count: int) -> Int[np.ndarray, " samples"]:
    """A group number for each sample. A sample with no writer is a group of its own."""
    if writers is None:
        return np.arange(count)
    numbers: dict[Hashable, int] = {}
    keys = ((row,) if is_missing(writer) else writer for row, writer in enumerate(writers))
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=int)


def held_out(
    groups: Int[np.ndarray, " samples"],
    fraction: float,
    rng: np.random.Generator,
    labels: Shaped[np.ndarray, " samples"] | None = None,
) -> Bool[np.ndarray, " samples"]:
    """A mask of whole groups that covers about a `fraction` of the samples, and never all.

    With only one group, single samples are held out. With `labels`, a class that would be held
    out whole is not held out at all.
    """
    if not fraction or len(groups) < 2:
        return np.zeros(len(groups), bool)
    groups = np.arange(len(groups)) if (groups == groups[0]).all() else groups
    _, groups, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    order = rng.permutation(len(sizes))
    taken = np.abs(sizes[order].cumsum()[:-1] - fraction * len(groups)).argmin() + 1
    held = np.isin(groups, order[:taken])
    return held if labels is None else held & np.isin(labels, labels[~held])


def split_by_writer(
    data: Dataset, test_size: float = 0.2, seed: int = 0
) -> tuple[Dataset, Dataset]:
    """A training and a test set with no writer in common; `test_size` counts samples, 0 to 1."""
    check_number("test_size", test_size, least=1e-9, below=1)
    groups = _groups(data, 2)
    test = held_out(groups, test_size, generator(seed))
    return data[~test], data[test]


def folds_by_writer(data: Dataset, folds: int = 5, seed: int = 0) -> list[Split]:
    """Training and test rows for cross-validation; each writer is tested in exactly one fold."""
    check_count("folds", folds, least=2)
    groups = _groups(data, folds)
    fold = assign_folds(groups, np.array(data.labels, dtype=str), folds, seed)
    return [Split(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in range(folds)]


def assign_folds(
    groups: Int[np.ndarray, " samples"],
    labels: Shaped[np.ndarray, " samples"],
    folds: int,
    seed: int | None,
) -> Int[np.ndarray, " samples"]:
    """A fold for each sample: groups stay whole and folds near equal in size.

    Groups are dealt in random order, each to the smallest fold so far, and the most even of a few
    such deals is kept. Groups of one sample come last, class by class, which stratifies data with
    no writers. scikit-learn's ``GroupKFold`` evens out either the samples or, given a seed, only
    the number of groups; its ``StratifiedGroupKFold`` uses the seed just to break ties.
    """
    _, first, groups, sizes = np.unique(
        groups, return_index=True, return_inverse=True, return_counts=True
    )
    rng, fold = generator(seed), np.empty(len(sizes), int)

    def deal(
        order: Int[np.ndarray, " groups"], loads: Float[np.ndarray, " folds"]
    ) -> Float[np.ndarray, " folds"]:
        for group in order:
            fold[group] = loads.argmin()
            loads[fold[group]] += sizes[group]
        return loads

    orders = [rng.permutation(np.flatnonzero(sizes > 1)) for _ in range(_DEALS)]
    evenest = min(orders, key=lambda order: deal(order, np.zeros(folds)).var())
    singles = rng.permutation(np.flatnonzero(sizes == 1))
    singles = singles[np.argsort(labels[first[singles]], kind="stable")]
    deal(np.append(evenest, singles), np.zeros(folds))
    return fold[groups]


def first_occurrences(data: Dataset) -> Int[np.ndarray, " samples"]:
    """Return, for each sample, the row of the first sample that it is a copy of, or else its own.

    A copy of an ink may be moved or scaled. Dots and straight lines are alike by nature, and so
    they are never taken for copies.
    """
    firsts: dict[object, int] = {}
    keys = (
        _shape_of(each) if isinstance(each, Ink) else (each.shape, each.tobytes())
        for each in data.inputs
    )
    return np.array(
        [row if key is None else firsts.setdefault(key, row) for row, key in enumerate(keys)], int
    )


def _shape_of(ink: Ink) -> bytes | None:
    offsets = ink.points / 2 - ink.points[0] / 2
    farthest = offsets[abs(offsets).max(axis=1).argmax()]
    offsets, (x, y) = (each / (abs(farthest).max() or 1) for each in (offsets, farthest))
    if len(offsets) < 4 or abs(offsets @ [y, -x]).max() < 1e-9:
        return None
    # The irrational factor keeps ratios of whole numbers away from the edges of the rounding.
    return np.rint(offsets * (1e4 * np.pi)).astype(int).tobytes() + ink.starts.tobytes()


def _groups(data: Dataset, needed: int) -> Int[np.ndarray, " samples"]:
    """Number the groups that a split must keep whole, and refuse if there are fewer than `needed`.

    Writers who share a copy of a sample are one group, unless that would join most of the data.
    In that case, if copies are common, their writers' ids mean nothing, and each copy goes with the
    writer of its first occurrence. If they are rare, they are coincidences, and are left alone.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    count, groups = len(data), writer_groups(data.writers, len(data))
    owners = groups[first_occurrences(data)]
    if (moved := owners != groups).any():
        links = coo_array((np.ones(count), (groups, owners)), shape=(count, count))
        joined = connected_components(links, directed=False)[1][groups]
        if np.bincount(joined).max() <= max(count / needed, np.bincount(owners).max()):
            groups = joined
        elif moved.mean() > _COMMON_COPIES:
            groups = owners
    if (found := len(set(groups))) < needed:
        raise InputError(f"this split needs at least {needed} writers, and the data has {found}")
    return groups
