"""The splits and the seeds of a comparison, and what a reader should know about them."""

from collections import Counter
from collections.abc import Iterator, Sequence
from numbers import Integral
from secrets import randbelow
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from strokegraph.comparison.metrics import FEW_WRITERS
from strokegraph.core.errors import InputError, check_count, check_seed, listed
from strokegraph.core.labels import as_labels
from strokegraph.data import Dataset, folds_by_writer
from strokegraph.data.splits import Split, first_occurrences
from strokegraph.recognizer.base import ONE_CLASS

FOLDS = 5
SEED_LIMIT = 2**32
_MOST_REPEATS = 1000


class Protocol(NamedTuple):
    """How a comparison divides its samples, in each of its repeats.

    Attributes:
        data: All the samples, of training and of test.
        splits: For the seed of each repeat, its splits into training rows and test rows. Every
            repeat tests the same samples.
        summary: One line that describes the splits.
        notes: Warnings about what the splits can show.
        copies: How many test samples are left out because they are copies of training samples.
    """

    data: Dataset
    splits: dict[int, list[Split]]
    summary: str
    notes: list[str]
    copies: int = 0

    @property
    def first(self) -> list[Split]:
        """The training and test rows of each fold, for the first seed."""
        return next(iter(self.splits.values()))

    @property
    def tested(self) -> Int[np.ndarray, " tested"]:
        """The indices of all test samples, fold after fold for the first seed.

        A comparison lists its predictions in this order.
        """
        return np.concatenate([held for _, held in self.first])

    def aligned(self, seed: int, parts: Sequence[Sequence | np.ndarray]) -> np.ndarray:
        """Join per-fold values into one array, in an order of samples that all seeds share.

        `parts` has an item for each fold of the splits made with `seed`, which holds a value for
        each test sample of that fold. The result follows the test samples of the first seed, fold
        after fold.
        """
        rows = np.concatenate([held for _, held in self.splits[seed]])
        order = rows.argsort()
        return np.concatenate(parts)[order[np.searchsorted(rows[order], self.tested)]]


def seeds_of(seed: int | Sequence[int] | None, repeats: int) -> list[int]:
    """Return the seed of each run of a comparison that is to be run `repeats` times.

    An integer `seed` gives `repeats` consecutive seeds that start from it, and None starts from a
    random one. A sequence of distinct seeds is returned as a list, whatever its length.
    """
    check_count("repeats", repeats, most=_MOST_REPEATS)
    seed = randbelow(SEED_LIMIT) if seed is None else seed
    seed = seed.tolist() if isinstance(seed, np.ndarray) else seed
    if isinstance(seed, str) or not isinstance(seed, Sequence):
        check_seed("seed", seed)
        assert isinstance(seed, Integral)
        return [(int(seed) + repeat) % SEED_LIMIT for repeat in range(repeats)]
    for each in seed:
        check_count("a seed", each, least=0, most=SEED_LIMIT - 1)
    if not seed or len(set(seed)) < len(seed):
        raise InputError(f"a list of seeds needs one or more that all differ, not {list(seed)}")
    return list(map(int, seed))


def protocol_of(
    data: Dataset, test: Dataset | None, folds: int, seeds: list[int], stratify: str | None = None
) -> Protocol:
    """Return the samples of a comparison, with their training and test rows for each of `seeds`.

    If a `test` set is given, every seed trains on `data` and tests on `test`, without any test
    samples that are copies of training samples. If it is None, each seed deals `data` anew into
    `folds` folds by writer, balanced in `stratify`, which is ``"class"``, a field of the metadata,
    or None. The result also has a summary of the splits and warnings about them.
    """
    if not isinstance(data, Dataset) or not isinstance(test, Dataset | None):
        raise InputError("data and test must each be a Dataset, with labels and writers")
    for part in [data] if test is None else [data, test]:
        as_labels(part.labels, len(part))
    if test is None:
        summary = f"{len(data):,} samples in {folds} folds" + " by writer" * any(data.writers)
        summary += f", stratified by {stratify}" * (stratify is not None)
        splits = {seed: folds_by_writer(data, folds, seed, stratify) for seed in seeds}
        found = Protocol(data, splits, summary, [])
    else:
        both = data + test
        new = np.flatnonzero(first_occurrences(both)[len(data) :] >= len(data))
        if not len(new):
            raise InputError(
                "every test sample is a copy of a training sample, so none can be scored"
            )
        split, copies = Split(np.arange(len(data)), len(data) + new), len(test) - len(new)
        summary = f"{len(data):,} training and {len(new):,} test samples"
        given = {"folds": folds != FOLDS, "stratify": stratify is not None}
        notes = [f"{name} is not used, as there is a test set" for name in given if given[name]]
        if copies:
            notes.append(
                f"{copies} test samples are copies of training samples, and are not scored"
            )
        found = Protocol(both, {seed: [split] for seed in seeds}, summary, notes, copies)
    found.notes.extend(_leaks(found.data, found.first, given=test is not None))
    found.notes.extend(_class_gaps(found.data, found.first))
    found.notes.extend(_writer_gaps(found.data[found.tested]))
    return found


def curve_draws(
    protocol: Protocol, sizes: Sequence[int], draws: int
) -> dict[int, dict[int, Int[np.ndarray, " _rows"]]]:
    """Return random training sets for a learning curve, by size and then by the seed of each set.

    `protocol` holds the data and its splits. For each n in `sizes` there are `draws` sets, each
    with n samples of every class from the training rows of the first split, as indices into
    ``protocol.data``. A size that some class cannot supply is left out, and a warning is appended
    to ``protocol.notes``.
    """
    rows = protocol.first[0].train
    rarest, count = Counter(protocol.data[rows].labels).most_common()[-1]
    if beyond := sorted({size for size in sizes if size > count}):
        protocol.notes.append(
            f"the learning curve leaves out {listed(map(int, beyond))}, because the class "
            f"{rarest!r} has only {count} training samples"
        )
    seeds = seeds_of(next(iter(protocol.splits)), draws)
    return {
        int(size): {seed: few_of_each(protocol.data, rows, size, seed) for seed in seeds}
        for size in sorted(set(sizes) - set(beyond))
    }


def few_of_each(
    data: Dataset, rows: Int[np.ndarray, " rows"], size: int, seed: int
) -> Int[np.ndarray, " chosen"]:
    """Return up to `size` of the `rows` of each class, chosen at random.

    `rows` and the result are indices into `data`.

    With the same seed, the rows for a smaller size are among those for a larger one.
    """
    rows = np.random.default_rng(seed).permutation(rows)
    labels = np.array(data.labels)[rows]
    return np.concatenate([rows[labels == label][:size] for label in np.unique(labels)])


def _class_gaps(data: Dataset, splits: list[Split]) -> Iterator[str]:
    """Yield a note if training has only one class, and one if it lacks a label of the test.

    `splits` are the training and test rows of `data` in each fold.
    """
    labels = np.array(data.labels)
    if any(len(set(labels[train])) == 1 for train, _ in splits):
        yield f"{ONE_CLASS}, so there is nothing for the models to tell apart"
    unseen = np.concatenate([labels[b][~np.isin(labels[b], labels[a])] for a, b in splits])
    if len(unseen):
        yield (
            f"{len(unseen)} test samples have labels that are not in training "
            f"({listed(np.unique(unseen).tolist(), 5)}); only a model of text can read them"
        )


def _writer_gaps(tested: Dataset) -> Iterator[str]:
    """Yield notes if the test writers are unknown, or too few for a useful interval."""
    writers, unknown = len(set(tested.writers) - {None}), tested.writers.count(None)
    independent = "count as independent, so for new writers the intervals and tests may be too sure"
    if unknown:
        yield f"the writers of {unknown:,} test samples are unknown; these {independent}"
    elif writers == 1:
        yield f"the test samples are all by one writer, and {independent}"
    if 1 < writers < FEW_WRITERS:
        yield (
            f"there are only {writers} test writers, so the intervals are wide"
            + (", and no difference can reach p < 0.05" if writers < 6 and not unknown else "")
        )


def _leaks(data: Dataset, splits: list[Split], given: bool) -> list[str]:
    """Return notes on writers who may be in both training and test.

    `splits` are the training and test rows of `data` in each fold, and `given` says that the user
    supplied the test set.
    """
    writers = set()
    for train, test in splits:
        writers |= {data.writers[k] for k in train} & {data.writers[k] for k in test} - {None}
    notes = []
    if writers:
        notes.append(f"{len(writers)} writers are in both training and test")
    if not given and None in data.writers:
        notes.append(
            "samples with no writer were dealt at random, so a writer may be on both sides"
        )
    return notes
