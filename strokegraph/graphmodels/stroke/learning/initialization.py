"""The starting point of EM: given or equal segmentations, and allographs found by k-means."""

from collections.abc import Collection, Sequence, Sized
from typing import TypeAlias

import numpy as np
from jaxtyping import Bool, Float, Int, Shaped
from numpy.typing import ArrayLike

from strokegraph.core.errors import InputError
from strokegraph.data.ink.batch import InkBatch
from strokegraph.data.ink.preprocess import normalized
from strokegraph.graphmodels.distributions.exponential import Normal
from strokegraph.graphmodels.distributions.grouped import by_component
from strokegraph.graphmodels.stroke.learning.sharing.variants import family_of
from strokegraph.graphmodels.stroke.observation.attributes import (
    Attribute,
    Floored,
    is_of_order_one,
    is_size,
)
from strokegraph.graphmodels.stroke.observation.paths import Paths, outlines_under
from strokegraph.graphmodels.stroke.observation.segmented import SegmentedInks
from strokegraph.graphmodels.stroke.search.grid import Search, segments_of
from strokegraph.graphmodels.stroke.search.lifts import cheapest, mismatches
from strokegraph.graphmodels.stroke.structure.graph import StrokeGraph
from strokegraph.graphmodels.stroke.structure.nodes import EITHER, LIFTED
from strokegraph.graphmodels.stroke.structure.symmetry import IDENTITY
from strokegraph.recognizer.training_set import TrainingSet

_FLOOR, _FLOOR_INKS, _FARTHEST = 0.05, 500, 1e6
_SIZE_FLOOR = 0.25
_CHUNK, _LINK_COST = 512, 8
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
    paths: Paths, graph: StrokeGraph, given: list[Float[np.ndarray, " cuts"] | None]
) -> Int[np.ndarray, "inks cuts"]:
    """Return the initial stroke boundaries of the inks `paths`, which belong to one `graph`.

    An ink uses its `given` fractions of the path or, where that is None, is cut into equal strokes.
    The boundaries include both ends of the ink. They are indices among the positions at which
    strokes may meet, adjusted so that no stroke is empty and so that they obey the graph's lifts.
    """
    number, lengths = np.arange(graph.strokes + 1), paths.lengths[:, None]
    fractions = np.array([number / graph.strokes if each is None else each for each in given])
    slack = np.clip(np.rint(fractions * lengths).astype(int) - number, 0, lengths - graph.strokes)
    cuts = np.maximum.accumulate(slack, axis=1) + number  # no stroke may be empty
    has_cuts = np.array([each is not None for each in given])
    for _, rows in by_component(paths.lengths) if graph.pens else ():
        for own in np.array_split(rows, -(-len(rows) // _CHUNK)):
            cuts[own] = _obedient_cuts(paths.take(own), graph, cuts[own], has_cuts[own])
    return cuts


def _obedient_cuts(
    paths: Paths,
    graph: StrokeGraph,
    wanted: Int[np.ndarray, "inks cuts"],
    is_given: Bool[np.ndarray, " inks"],
) -> Int[np.ndarray, "inks cuts"]:
    """Return cuts of the equally long `paths` that have the fewest mismatches with a graph's lifts.

    Among those, an ink for which `is_given` is true gets the nearest to the `wanted` ones. Any
    other ink gets the most nearly equal strokes, with each link between two parts on a pen lift or
    short.
    """
    strokes, starts, ends = segments = segments_of(Search(), graph.strokes, int(paths.lengths[0]))
    links = {max(use.strokes) + 1 for use in graph.uses} - {graph.strokes}
    preferred = [LIFTED if k in links else EITHER for k in range(graph.strokes)]
    aloft, unit = paths.aloft(), _LINK_COST * 4.0 * ends[-1] ** 2 * graph.strokes
    evenness = (ends - starts) ** 2 * np.where(np.isin(strokes, list(links)), _LINK_COST, 1)
    evenness = evenness + unit * (mismatches(preferred, aloft, segments) > 0)
    costs = np.where(is_given[:, None], (ends - wanted[:, strokes + 1]) ** 2, evenness)
    costs += 4 * unit * graph.strokes * mismatches(graph.pens, aloft, segments).astype(float)
    chosen, cuts = cheapest(costs, segments)[0], np.zeros_like(wanted)
    for stroke in range(graph.strokes):
        own = segments.of(stroke)
        follows = chosen[:, own] & (starts[own] == cuts[:, stroke, None])
        cuts[:, stroke + 1] = ends[own][follows.argmax(axis=1)]
    return cuts


def comparable_outlines(
    paths: Paths, targets: Int[np.ndarray, " inks"], graphs: Sequence[StrokeGraph]
) -> Float[np.ndarray, "inks outline"]:
    """Return a vector of a few evenly spaced points of each of the `paths`, weighted for k-means.

    `targets` gives each ink's class, and `graphs` has the graph of each class. If a class is a
    shape that is mirrored, rotated or reversed, its inks are turned back into the shape itself.
    """
    outlines = paths.outline()
    for number, rows in by_component(targets):
        if (symmetry := family_of(graphs[number]).symmetry) != IDENTITY:
            outlines[rows] = outlines_under(outlines[rows], symmetry.inverse)
    return weighted(outlines)


def weighted(outlines: np.ndarray) -> np.ndarray:
    """Return the `outlines` with each channel multiplied by its weight in k-means."""
    return outlines * np.resize(_CLUSTER_WEIGHTS, outlines.shape[-1])


def cluster(
    outlines: Float[np.ndarray, "inks outline"],
    most: int,
    known: Bool[np.ndarray, " inks"],
    seed: int,
) -> Int[np.ndarray, " inks"]:
    """Return the cluster of each of the `outlines`, among at `most` so many that k-means finds.

    The clusters are fitted to the inks that the mask `known` selects.
    """
    from sklearn.cluster import KMeans

    if (count := min(most, known.sum())) == 1:
        return np.zeros(len(outlines), int)
    distinct = len(np.unique(outlines[known].round(4), axis=0))  # copies cannot fill more clusters
    means = KMeans(min(count, distinct), n_init=1, max_iter=20, random_state=seed)
    return means.fit(outlines[known]).predict(outlines).astype(int)


def with_floors(
    observed: tuple[Attribute, ...], paths: Paths, graph: StrokeGraph
) -> tuple[Attribute, ...]:
    """Return the `observed` attributes, with a floor for each user's `Normal` that lacks one.

    Attributes are the observed variables other than positions, and this concerns the user-defined
    Gaussian ones. The floor is the least standard deviation. It is set to 5% of that of the
    attribute's values, measured on a sample of `paths` cut into as many equal strokes as `graph`
    has. An ink's size gets 25%, because copies of one ink do not show how much it varies.
    """

    def floored(attribute: Attribute) -> Attribute:
        family = attribute.distribution
        if not isinstance(family, Normal) or is_of_order_one(attribute):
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
        fraction = _SIZE_FLOOR if is_size(attribute) else _FLOOR
        floors = fraction * np.where(constant, np.where(mean > 0, mean, 1), spread)
        if family.floor is not None:
            return attribute
        return Floored(attribute, Normal(tuple(floors.tolist())))

    return tuple(map(floored, observed))
