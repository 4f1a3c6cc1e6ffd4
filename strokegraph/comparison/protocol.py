"""The splits of a comparison, and what a reader should know about them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from strokegraph.comparison.metrics import FEW_WRITERS
from strokegraph.core.errors import InputError, listed
from strokegraph.core.labels import as_labels
from strokegraph.data import Dataset, folds_by_writer
from strokegraph.data.splits import Split, first_occurrences
from strokegraph.recognizer.base import ONE_CLASS

FOLDS = 5


class Protocol(NamedTuple):
    """How a comparison divides its samples.

    Attributes:
        data: All the samples, of training and of test.
        splits: The rows to train on and the rows to test on, for each split.
        summary: One line that describes the splits.
        notes: Warnings about what the splits can show.
    """

    data: Dataset
    splits: list[Split]
    summary: str
    notes: list[str]
    copies: int = 0
    """How many test samples are left out because they are copies of training samples."""

    @property
    def tested(self) -> np.ndarray:
        """The test rows of every split in turn."""
        return np.concatenate([held for _, held in self.splits])


def protocol_of(data: Dataset, test: Dataset | None, folds: int, seed: int) -> Protocol:
    """Return one split from `data` to `test` or, if `test` is None, so many `folds` by writer.

    Test samples that are copies of training samples are left out.
    """
    for part in [data] if test is None else [data, test]:
        as_labels(part.labels, len(part))
    if test is None:
        summary = f"{len(data):,} samples in {folds} folds" + " by writer" * any(data.writers)
        found = Protocol(data, folds_by_writer(data, folds, seed), summary, [])
    else:
        new = np.flatnonzero(first_occurrences(data + test)[len(data) :] >= len(data))
        if not len(new):
            raise InputError(
                "every test sample is a copy of a training sample, so none can be scored"
            )
        split, copies = Split(np.arange(len(data)), len(data) + new), len(test) - len(new)
        summary = f"{len(data):,} training and {len(new):,} test samples"
        notes = ["folds is not used, as there is a test set"] * (folds != FOLDS)
        if copies:
            notes.append(
                f"{copies} test samples are copies of training samples, and are not scored"
            )
        found = Protocol(data + test, [split], summary, notes, copies)
    found.notes.extend(_leaks(found.data, found.splits, given=test is not None))
    found.notes.extend(_class_gaps(found.data, found.splits))
    found.notes.extend(_writer_gaps(found.data[found.tested]))
    return found


def _class_gaps(data: Dataset, splits: list[Split]) -> Iterator[str]:
    """Yield a note if training has only one class, and one if it lacks a label of the test."""
    labels = np.array(data.labels)
    if any(len(set(labels[train])) == 1 for train, _ in splits):
        yield f"{ONE_CLASS}, so there is nothing for the models to tell apart"
    unseen = np.concatenate([labels[b][~np.isin(labels[b], labels[a])] for a, b in splits])
    if len(unseen):
        yield (
            f"{len(unseen)} test samples have labels that are not in training "
            f"({listed(np.unique(unseen).tolist(), 5)}); only a model of words could read them"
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
    """Return notes on writers who may be in both training and test. `given` means a given
    test set.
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
