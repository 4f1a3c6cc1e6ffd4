"""Checked training data, and the splits of it that calibration uses."""

from dataclasses import dataclass, replace
from typing import Generic, Self

import numpy as np
from jaxtyping import Bool, Float, Int, Shaped
from numpy.typing import ArrayLike

from strokegraph.core.errors import listed, warn
from strokegraph.core.labels import as_column, as_labels, as_weights
from strokegraph.core.types import BatchT, Labels
from strokegraph.data.ink.augment import Augmentation
from strokegraph.data.ink.batch import InkBatch
from strokegraph.data.splits import Split, assign_folds, held_out, writer_groups

_LEAST_HELD_OUT, _MOST_HELD_OUT = 100, 4000
_LEAST_FOLD_SIZE = 2000
_FOLDS = 3
_COPIED_INKS, MOST_COPIES = 30_000, 8


@dataclass(frozen=True)
class TrainingSet(Generic[BatchT]):
    """Training samples, with the label, the writer and the weight that `fit` was given for each.

    Attributes:
        inputs: The samples as the model prepared them.
        classes: The distinct labels, sorted.
        targets: Each sample's index in `classes`.
        groups: Each sample's writer, as a number.
        weights: Each sample's weight, above zero.
        rows: Each sample's index in the arguments of `fit`.
        originals: A number that only copies of one sample share, if `inputs` has ``contents()``.
        notes: Further arrays with a row for each sample, such as given cuts.
        whole: The size of the full training set, if this is the part of it that a calibration fold
            learns from. Models choose their number of epochs by it, so that a fold trains as the
            full model does, in less time.
    """

    inputs: BatchT
    classes: Shaped[np.ndarray, " classes"]
    targets: Int[np.ndarray, " samples"]
    groups: Int[np.ndarray, " samples"]
    weights: Float[np.ndarray, " samples"]
    rows: Int[np.ndarray, " samples"]
    originals: Int[np.ndarray, " samples"]
    notes: dict[str, Shaped[np.ndarray, "samples ..."]]
    whole: int

    @classmethod
    def of(
        cls,
        inputs: BatchT,
        y: Labels,
        writers: Labels | None = None,
        sample_weight: ArrayLike | None = None,
        **notes: Shaped[np.ndarray, "_ ..."] | None,
    ) -> "TrainingSet[BatchT]":
        """Check the arguments of a model's `fit`, and return them as a training set.

        `inputs` are the samples as the model prepared them, and `y`, `writers` and `sample_weight`
        give the label, the writer and the weight of each. Samples of weight zero are dropped, with
        a warning if a whole class is lost. Each further keyword is an array with a row for each
        sample, which is kept in `notes`, or None, which is dropped.
        """
        count = len(inputs)
        classes, targets = np.unique(as_labels(y, count), return_inverse=True)
        writers = None if writers is None else as_column("writers", writers, count)
        groups, weights = writer_groups(writers, count), as_weights(sample_weight, count)
        given = {name: note for name, note in notes.items() if note is not None}
        originals = writer_groups(inputs.contents() if hasattr(inputs, "contents") else None, count)
        rows = np.arange(count)
        data = cls(inputs, classes, targets, groups, weights, rows, originals, given, count)
        if weights.all():
            return data
        data = data.subset(np.flatnonzero(weights))
        if lost := np.setdiff1d(classes, data.labels).tolist():
            warn(f"every sample of {listed(lost)} has weight zero, so it is not among the classes")
        return data.relabelled(data.labels)

    def __len__(self) -> int:
        return len(self.targets)

    @property
    def labels(self) -> Shaped[np.ndarray, " samples"]:
        """Each sample's label."""
        return self.classes[self.targets]

    @property
    def relative_weights(self) -> Float[np.ndarray, " samples"]:
        """The sample weights, scaled to a mean of 1."""
        return self.weights / self.weights.mean()

    @property
    def is_weighted(self) -> bool:
        """Whether any sample weight differs from 1."""
        return bool((self.weights != 1).any())

    @property
    def is_contradictory(self) -> bool:
        """Whether most of the samples have an exact copy under another label."""
        originals = np.unique(np.column_stack([self.originals, self.targets]), axis=0)[:, 0]
        return bool(np.mean(np.bincount(originals)[self.originals] > 1) > 0.5)

    @property
    def frequencies(self) -> Float[np.ndarray, " classes"]:
        """The frequency of each class, as its samples' fraction of the total sample weight."""
        return np.bincount(self.targets, self.weights) / self.weights.sum()

    def take(self, rows: Int[np.ndarray, " rows"]) -> Self:
        """Return a training set of the samples with the indices `rows`.

        It keeps `whole`, the recorded size of the full set, so that a model trains on it for as
        many epochs as on the full set.
        """
        return replace(
            self,
            inputs=self.inputs.take(rows),
            targets=self.targets[rows],
            groups=self.groups[rows],
            weights=self.weights[rows],
            rows=self.rows[rows],
            originals=self.originals[rows],
            notes={name: note[rows] for name, note in self.notes.items()},
        )

    def subset(self, rows: Int[np.ndarray, " rows"]) -> Self:
        """Return the samples in `rows` as a training set of its own.

        The recorded size `whole`, by which models choose their epochs, is reduced to match.
        """
        return replace(self.take(rows), whole=-(-self.whole * len(rows) // len(self)))

    def relabelled(self, labels: Shaped[np.ndarray, " samples"]) -> Self:
        """Return the same samples with other labels, whose distinct values become the classes."""
        classes, targets = np.unique(labels, return_inverse=True)
        return replace(self, classes=classes, targets=targets)

    def with_copies(
        self: "TrainingSet[InkBatch]",
        distort: Augmentation | None,
        rng: np.random.Generator,
        copies: int | None = None,
    ) -> "TrainingSet[InkBatch]":
        """Return the inks followed by a number of `copies` of each, distorted by `distort`.

        By default there are from 1 to 8 copies, and more for a smaller set. If `distort` is None,
        there are none. Each copy has the label, the writer and the weight of its original.
        """
        if distort is None:
            return self
        if copies is None:
            copies = min(max(_COPIED_INKS // self.whole, 1), MOST_COPIES)
        rows = np.tile(np.arange(len(self)), copies)
        inks = self.inputs + distort.apply(self.inputs.take(rows), rng)
        return replace(self.take(np.append(np.arange(len(self)), rows)), inputs=inks)

    def calibration_splits(
        self, holdout: float, most: int | None, seed: int | None, every_class: bool = True
    ) -> list[Split]:
        """Return the splits of calibration, each into rows to train on and rows of other writers.

        There is one split if the held-out part has at least 100 samples, and otherwise one for each
        of three folds. Copies of a split's training samples are not among its held-out rows.

        Args:
            holdout: The fraction of the samples to hold out. With 0 there are no splits.
            most: The most training rows in a split. None means a quarter of the set, and at least
                2,000.
            seed: The seed of the random choices.
            every_class: Whether the training rows must include every class, even beyond `most`.
        """
        rng = np.random.default_rng(seed)
        labels = self.targets if every_class else None
        masks = [held_out(self.groups, holdout, rng, labels)]
        if holdout and masks[0].sum() < _LEAST_HELD_OUT:
            masks = self._folds(self.groups, labels, seed)
            if not masks:  # one writer, or each class by a writer of its own
                masks = self._folds(np.arange(len(self)), labels, seed)
        most = max(_LEAST_FOLD_SIZE, len(self) // 4) if most is None else most
        splits = []
        for held in filter(np.any, masks):
            rest = rng.permutation(np.flatnonzero(~held))
            one_of_each = rest[np.unique(self.targets[rest], return_index=True)[1]]
            train = np.union1d(rest[:most], one_of_each if every_class else rest[:0])
            checks = rng.permutation(np.flatnonzero(held))[:_MOST_HELD_OUT]
            checks = checks[~np.isin(self.originals[checks], self.originals[train])]
            splits.append(Split(train, np.sort(checks)))
        return [split for split in splits if len(split.test)]

    def _folds(
        self,
        groups: Int[np.ndarray, " samples"],
        labels: Int[np.ndarray, " samples"] | None,
        seed: int | None,
    ) -> list[Bool[np.ndarray, " samples"]]:
        """Return a mask of the held-out samples for each of at most three cross-validation folds.

        `groups` gives each sample's group, such as its writer, and no group is divided between
        folds. If `labels` is given, a class that lies wholly in one fold is not held out. A fold
        that would hold out nothing or everything is omitted. `seed` seeds the assignment to folds.
        """
        folds = assign_folds(groups, self.targets, _FOLDS, seed)
        masks = [folds == fold for fold in range(_FOLDS)]
        if labels is not None:
            masks = [held & np.isin(labels, labels[~held]) for held in masks]
        return [held for held in masks if held.any() and not held.all()]
