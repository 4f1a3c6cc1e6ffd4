"""Where EM starts: given or equal cuts, and allographs by k-means."""

from collections.abc import Collection, Sized
from typing import TypeAlias

import numpy as np
from jaxtyping import Bool, Float, Int, Shaped
from numpy.typing import ArrayLike

from strokegraph.core.errors import InputError
from strokegraph.data.ink.batch import InkBatch
from strokegraph.data.ink.preprocess import normalized
from strokegraph.graphmodels.distributions.exponential import Normal
from strokegraph.graphmodels.stroke.attributes import Attribute, Floored, is_shipped
from strokegraph.graphmodels.stroke.evidence import Evidence
from strokegraph.graphmodels.stroke.paths import Paths
from strokegraph.graphmodels.stroke.structure import StrokeGraph
from strokegraph.recognizer.training_set import TrainingSet

_FLOOR, _FLOOR_INKS, _FARTHEST = 0.05, 500, 1e6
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

    owners, used = np.zeros(len(paths), int), 0
    for each in np.unique(classes):
        rows = np.flatnonzero(classes == each)
        count = min(counts[each], known[rows].sum())
        found = np.zeros(len(rows), int)
        if count > 1:
            outlines = paths.take(rows).outline()
            outlines *= np.resize(_CLUSTER_WEIGHTS, outlines.shape[1])
            own = outlines[known[rows]]
            distinct = len(np.unique(own.round(4), axis=0))  # copies cannot fill more clusters
            means = KMeans(min(count, distinct), n_init=1, max_iter=20, random_state=seed)
            found = means.fit(own).predict(outlines)
        owners[rows] = used + found
        used += count
    return owners


def with_floors(
    observed: tuple[Attribute, ...], paths: Paths, graph: StrokeGraph
) -> tuple[Attribute, ...]:
    """Give each normal attribute without a floor one in proportion to its values' spread."""

    def floored(attribute: Attribute) -> Attribute:
        family = attribute.distribution
        if not isinstance(family, Normal) or is_shipped(attribute):
            return attribute
        some = paths.take(np.arange(0, len(paths), -(-len(paths) // _FLOOR_INKS)))
        cuts = np.rint(np.linspace(0, some.lengths, graph.strokes + 1)).T.astype(int)
        statistic = Evidence.of(some, graph, cuts, [attribute]).attributes[attribute.name]
        values = np.split(statistic, 2, axis=2)[0]
        mean, spread = abs(values.mean(axis=(0, 1))), values.std(axis=(0, 1))
        constant = spread <= 1e-13 * mean
        if (~constant & (mean > _FARTHEST * spread)).any():
            raise InputError(
                f"the values of {attribute.name!r} lie over a million standard deviations from 0, "
                "where their variance is lost to rounding; subtract a constant from them"
            )
        floors = _FLOOR * np.where(constant, np.where(mean > 0, mean, 1), spread)
        return (
            Floored(attribute, Normal(tuple(floors.tolist())))
            if family.floor is None
            else attribute
        )

    return tuple(map(floored, observed))
