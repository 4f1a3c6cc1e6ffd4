"""Where EM starts: given or equal cuts, and allographs by k-means."""

import warnings
from collections.abc import Collection, Sized
from typing import TypeAlias

import numpy as np
from jaxtyping import Bool, Float, Int, Shaped
from numpy.typing import ArrayLike

from strokegraph.core.errors import InputError
from strokegraph.data.ink.batch import InkBatch
from strokegraph.data.ink.preprocess import normalized
from strokegraph.graphmodels.stroke.paths import Paths
from strokegraph.recognizer.training_set import TrainingSet

# Of x, y, lifted, cos and sin, when inks are first grouped into allographs.
_CLUSTER_WEIGHTS = np.array([1, 1, 0.3, 0.2, 0.2], np.float32)


Cuts: TypeAlias = Collection[ArrayLike | None]
"""For each ink, the indices of the points at which its strokes meet, or None."""


def as_cuts(cuts: Cuts | None, count: int) -> Shaped[np.ndarray, " inks"] | None:
    """The argument `cuts` as a note of a `TrainingSet`."""
    if cuts is None:
        return None
    if not isinstance(cuts, Sized) or len(cuts) != count:
        raise InputError(f"there are {count} inks, so cuts must be a list of {count} items")
    return np.fromiter(cuts, object, count)


def given_cuts(
    data: TrainingSet[InkBatch], strokes: list[int]
) -> dict[int, Float[np.ndarray, " _length"]]:
    """A user's cuts, from indices of points to fractions of the pen's path, by sample.

    `strokes` is the number of them in each class.
    """
    if "cuts" not in data.notes:
        return {}
    batch, fractions = normalized(data.inputs), {}
    for row, given in enumerate(data.notes["cuts"]):
        count = strokes[data.targets[row]]
        if given is None:
            continue
        points, index = batch.slice(row, row + 1).points, np.asarray(given).ravel()
        if len(index) == count + 1 and (index[0], index[-1]) == (0, len(points) - 1):
            index = index[1:-1]
        usable = len(index) == count - 1 and (index.dtype.kind in "iu" or not len(index))
        if not usable or (np.diff([0, *index, len(points) - 1]) <= 0).any():
            raise InputError(
                f"sample {data.rows[row] + 1}: {count} strokes need {count - 1} rising point "
                f"indices between 0 and {len(points) - 1}, not {given!r}"
            )
        along = np.linalg.norm(np.diff(points, axis=0, prepend=points[:1]), axis=1).cumsum()
        fractions[row] = np.array([0, *along[index.astype(int)] / (along[-1] or 1), 1])
    return fractions


def first_cuts(
    paths: Paths,
    classes: Int[np.ndarray, " inks"],
    strokes: int,
    given: list[Float[np.ndarray, " cuts"] | None],
) -> tuple[Int[np.ndarray, "inks cuts"], Bool[np.ndarray, " inks"]]:
    """Given cuts, or else equal ones; and which samples the first models should be fitted to."""
    number = np.arange(strokes + 1)
    has_cuts = np.array([each is not None for each in given])
    fractions = np.array([number / strokes if each is None else each for each in given])
    lengths = paths.lengths[:, None]
    slack = np.clip(np.rint(fractions * lengths).astype(int) - number, 0, lengths - strokes)
    cuts = np.maximum.accumulate(slack, axis=1) + number  # no stroke may be empty
    return cuts, has_cuts | ~np.isin(classes, classes[has_cuts])


def cluster(
    paths: Paths,
    classes: Int[np.ndarray, " inks"],
    counts: Int[np.ndarray, " classes"],
    known: Bool[np.ndarray, " inks"],
    seed: int,
) -> Int[np.ndarray, " inks"]:
    """A first allograph for each sample: k-means on the `known` ones, ``counts[c]`` to class c."""
    from sklearn.cluster import KMeans
    from sklearn.exceptions import ConvergenceWarning

    owners, used = np.zeros(len(paths), int), 0
    for each in np.unique(classes):
        rows = np.flatnonzero(classes == each)
        count = min(counts[each], known[rows].sum())
        found = np.zeros(len(rows), int)
        if count > 1:
            outlines = paths.take(rows).outline()
            outlines *= np.resize(_CLUSTER_WEIGHTS, outlines.shape[1])
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ConvergenceWarning)  # identical inks
                means = KMeans(count, n_init=1, max_iter=20, random_state=seed)
                found = means.fit(outlines[known[rows]]).predict(outlines)
        owners[rows] = used + found
        used += count
    return owners
