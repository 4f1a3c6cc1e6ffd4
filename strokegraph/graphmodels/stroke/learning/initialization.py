"""The starting point of EM: given or equal segmentations, and allographs found by k-means."""

from collections.abc import Collection, Sized
from typing import TypeAlias

import numpy as np
from jaxtyping import Bool, Float, Int, Shaped
from numpy.typing import ArrayLike

from strokegraph.core.errors import InputError
from strokegraph.data.ink.batch import InkBatch
from strokegraph.data.ink.preprocess import normalized
from strokegraph.graphmodels.distributions.exponential import Normal
from strokegraph.graphmodels.stroke.observation.attributes import Attribute, Floored, is_shipped
from strokegraph.graphmodels.stroke.observation.paths import Paths
from strokegraph.graphmodels.stroke.observation.segmented import SegmentedInks
from strokegraph.graphmodels.stroke.structure.graph import StrokeGraph
from strokegraph.recognizer.training_set import TrainingSet

_FLOOR, _FLOOR_INKS, _FARTHEST = 0.05, 500, 1e6
# The weights of x, y, lifted, cos and sin in the distance that k-means uses.
_CLUSTER_WEIGHTS = np.array([1, 1, 0.3, 0.2, 0.2], np.float32)


Cuts: TypeAlias = Collection[ArrayLike | None]
"""For each ink, the indices of the points at which its strokes meet, or None."""


def as_cuts(cuts: Cuts | None, count: int) -> Shaped[np.ndarray, " inks"] | None:
    """Return a user's `cuts` as an object array with an item for each of `count` inks.

    An item lists the indices of the points at which the ink's strokes meet, or is None if they are
    unknown. If `cuts` itself is None, so is the result. The wrong length raises an `InputError`.
    """
    if cuts is None:
        return None
    if not isinstance(cuts, Sized) or len(cuts) != count:
        raise InputError(f"there are {count} inks, so cuts must be a list of {count} items")
    return np.fromiter(cuts, object, count)


def given_cuts(
    data: TrainingSet[InkBatch], strokes: list[int]
) -> dict[int, Float[np.ndarray, " _length"]]:
    """Return the stroke boundaries that the user gave, as fractions of the pen's path.

    They are read from ``data.notes["cuts"]``. The result maps the index in `data` of each ink that
    has given boundaries to a vector of their fractions, 0 and 1 included, and is empty if none has.
    `strokes` is the number of strokes in each class.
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
    """Return each ink's initial stroke boundaries, and a mask of the inks for the first M step.

    An ink of `paths` uses its `given` fractions of the path or, where that is None, is cut into
    `strokes` equal parts. The boundaries include both ends of the ink. They are indices among the
    equally spaced positions at which strokes may meet, adjusted so that no stroke is empty.

    `classes` gives each ink's class. From a class in which any ink has given boundaries, the mask
    selects only those inks. From any other class, it selects all.
    """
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
    """Return the initial allograph of each ink in `paths`, found by k-means within each class.

    `classes` gives each ink's class, and an ink is described by a few evenly spaced points. Class
    ``c`` gets at most ``counts[c]`` clusters, which are fitted to the inks that the mask `known`
    selects. The allographs (mixture components) are numbered class after class.
    """
    from sklearn.cluster import KMeans

    assignments, used = np.zeros(len(paths), int), 0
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
        assignments[rows] = used + found
        used += count
    return assignments


def with_floors(
    observed: tuple[Attribute, ...], paths: Paths, graph: StrokeGraph
) -> tuple[Attribute, ...]:
    """Return the `observed` attributes, with a floor for each user's `Normal` that lacks one.

    Attributes are the observed variables other than positions, and this concerns the user-defined
    Gaussian ones. The floor is the least standard deviation. It is set to 5% of that of the
    attribute's values, measured on a sample of `paths` cut into as many equal strokes as `graph`
    has.
    """

    def floored(attribute: Attribute) -> Attribute:
        family = attribute.distribution
        if not isinstance(family, Normal) or is_shipped(attribute):
            return attribute
        some = paths.take(np.arange(0, len(paths), -(-len(paths) // _FLOOR_INKS)))
        cuts = np.rint(np.linspace(0, some.lengths, graph.strokes + 1)).T.astype(int)
        statistic = SegmentedInks.of(some, graph, cuts, [attribute]).attributes[attribute.name]
        values = np.split(statistic, 2, axis=2)[0]
        mean, spread = abs(values.mean(axis=(0, 1))), values.std(axis=(0, 1))
        constant = spread <= 1e-13 * mean
        if (~constant & (mean > _FARTHEST * spread)).any():
            raise InputError(
                f"the values of {attribute.name!r} lie over a million standard deviations from 0, "
                "where their variance is lost to rounding; subtract a constant from them"
            )
        floors = _FLOOR * np.where(constant, np.where(mean > 0, mean, 1), spread)
        if family.floor is not None:
            return attribute
        return Floored(attribute, Normal(tuple(floors.tolist())))

    return tuple(map(floored, observed))
