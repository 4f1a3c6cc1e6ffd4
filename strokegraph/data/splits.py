"""Train-test splits that keep each writer, and all the copies of a sample, on one side."""

from collections import defaultdict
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
_ROUNDING = 1e-3
"""The points of a copy may be off by this fraction of the ink's size, as they are once rounded."""
_LEAST_POINTS, _STRAIGHT = 4, 1e-2


class Split(NamedTuple):
    """The indices of the training samples and of the test samples in one split of a data set."""

    train: Int[np.ndarray, " train"]
    test: Int[np.ndarray, " test"]


def writer_groups(writers: Labels | None, count: int) -> Int[np.ndarray, " samples"]:
    """Return an integer for each of `count` samples, which is equal for samples by one writer.

    A sample whose writer is unknown gets a number that no other sample has. If `writers` is None,
    that is true of every sample.
    """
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
    """Return a mask that holds out random whole groups, about a `fraction` of the samples.

    `groups` gives the group of each sample, such as its writer. At least one sample is always left
    for training. If there is only one group, individual samples are held out. If `labels` are
    given, a class that would be held out entirely is not held out at all.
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
    """Split `data` at random into a training set and a test set with no writer in common.

    `test_size` is the approximate fraction of the samples that go to the test set. Copies of a
    sample stay on the same side.
    """
    check_number("test_size", test_size, least=1e-9, below=1)
    groups = _groups(data, 2)
    test = held_out(groups, test_size, generator(seed))
    return data[~test], data[test]


def folds_by_writer(
    data: Dataset, folds: int = 5, seed: int = 0, stratify: str | None = None
) -> list[Split]:
    """Return the training and test indices into `data` of `folds` cross-validation folds.

    Each writer is tested in exactly one fold, and copies of a sample stay in the same fold. If
    `stratify` names a key of the metadata, or is ``"class"``, the samples with each of its values
    are spread over the folds as evenly as whole writers allow.
    """
    check_count("folds", folds, least=2)
    groups, labels = _groups(data, folds), np.array(data.labels, dtype=str)
    if stratify is None:
        fold = assign_folds(groups, labels, folds, seed)
    else:
        fold = _stratified_folds(groups, np.array(data.categories(stratify)), labels, folds, seed)
    return [Split(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in range(folds)]


def _stratified_folds(
    groups: Int[np.ndarray, " samples"],
    strata: Shaped[np.ndarray, " samples"],
    labels: Shaped[np.ndarray, " samples"],
    folds: int,
    seed: int,
) -> Int[np.ndarray, " samples"]:
    """Return a fold number for each sample, which keeps `groups` whole and balances the `strata`.

    Groups are taken in random order, except that those of one sample come last, sorted by their
    `labels`. Each goes to the fold that so far has the least of the group's own strata, and among
    such folds to the smallest.
    """
    _, first, groups, sizes = np.unique(
        groups, return_index=True, return_inverse=True, return_counts=True
    )
    _, strata, totals = np.unique(strata, return_inverse=True, return_counts=True)
    members = np.split(strata[groups.argsort()], sizes.cumsum())
    order = generator(seed).permutation(len(sizes))
    order = order[np.argsort(np.where(sizes == 1, labels[first], "")[order], kind="stable")]
    counts, fold = np.zeros((folds, len(totals))), np.empty(len(sizes), int)
    for group in order:
        own = members[group]
        crowding = (counts[:, own] / totals[own] ** 2).sum(axis=1)
        fold[group] = np.lexsort((counts.sum(axis=1), crowding))[0]
        np.add.at(counts[fold[group]], own, 1)
    return fold[groups]


def assign_folds(
    groups: Int[np.ndarray, " samples"],
    labels: Shaped[np.ndarray, " samples"],
    folds: int,
    seed: int | None,
) -> Int[np.ndarray, " samples"]:
    """Return a fold number for each sample, keeping `groups` whole and the `folds` near equal.

    `groups` gives the group of each sample, such as its writer. Groups are taken in a random order
    that `seed` fixes, or that differs at each call if it is None. Each group is added to the
    smallest fold so far. The most even of a few such assignments is kept. Groups of one sample come
    last, sorted by their `labels`, which stratifies data that has no writers. scikit-learn's
    ``GroupKFold`` balances either the samples or, given a seed, only the number of groups, and its
    ``StratifiedGroupKFold`` uses the seed only to break ties.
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
    """Return for each sample the index of its first copy in `data`, which may be its own index.

    A copy of an ink may be translated, scaled or rounded, but a copy of an image must be exact.
    Dots and straight lines naturally resemble each other, so they never count as copies.
    """
    from scipy.spatial import KDTree

    firsts, seen = np.arange(len(data)), dict[object, int]()
    by_layout: dict[bytes, list] = defaultdict(list)
    for row, each in enumerate(data.inputs):
        if not isinstance(each, Ink):
            firsts[row] = seen.setdefault((each.shape, each.tobytes()), row)
        elif (shape := _shape_of(each)) is not None:
            layout = each.starts.tobytes()
            firsts[row] = seen.setdefault((layout, shape.round(6).tobytes()), row)
            by_layout[layout] += [(row, shape)] * bool(firsts[row] == row)
    for alike in (each for each in by_layout.values() if len(each) > 1):
        rows, shapes = map(np.array, zip(*alike, strict=True))
        pairs = KDTree(shapes).query_pairs(_ROUNDING, p=np.inf, output_type="ndarray")
        np.minimum.at(firsts, rows[pairs[:, 1]], rows[pairs[:, 0]])
    return firsts[firsts]


def _shape_of(ink: Ink) -> Float[np.ndarray, " coordinates"] | None:
    """Return an ink's coordinates as a vector that is invariant to translation and scale.

    The result is None if the ink is too short or too straight for a match to indicate a copy.
    """
    offsets = ink.points / 2 - ink.points[0] / 2
    offsets /= abs(offsets).max() or 1
    x, y = offsets[abs(offsets).max(axis=1).argmax()]
    if len(offsets) < _LEAST_POINTS or abs(offsets @ [y, -x]).max() < _STRAIGHT:
        return None
    return offsets.ravel()


def _groups(data: Dataset, needed: int) -> Int[np.ndarray, " samples"]:
    """Return a group number for each sample, such that a split must keep every group whole.

    A group is normally a writer. Writers who share a copy of a sample are merged. If that would
    make one group too large, each copy instead goes with the writer of its first occurrence. An
    `InputError` is raised if there are fewer than `needed` groups.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    count, groups = len(data), writer_groups(data.writers, len(data))
    owners = groups[first_occurrences(data)]
    if (owners != groups).any():
        links = coo_array((np.ones(count), (groups, owners)), shape=(count, count))
        joined = connected_components(links, directed=False)[1][groups]
        fits = np.bincount(joined).max() <= max(count / needed, np.bincount(owners).max())
        groups = joined if fits else owners
    if (found := len(set(groups))) < needed:
        raise InputError(f"this split needs at least {needed} writers, and the data has {found}")
    return groups
