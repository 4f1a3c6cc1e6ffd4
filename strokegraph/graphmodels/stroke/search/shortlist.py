"""A linear discriminant that cheaply picks the allographs that are worth a full search.

It reads an ink's *outline*, a vector of evenly spaced points that needs no segmentation.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from strokegraph.core.compiling import njit
from strokegraph.core.errors import check_count
from strokegraph.core.modelfile import storable
from strokegraph.core.threads import map_ranges
from strokegraph.graphmodels.distributions.grouped import by_component, summed_by_component
from strokegraph.graphmodels.stroke.observation.paths import CHANNELS, COS, LIFTED, SIN, Paths, X, Y

_SHRINKAGE = 0.003
VIEWS, VIEW_MARGIN = 3, 12.0
"""An allograph is searched in at most so many views, whose linear scores are so near its best."""


class Ranking(NamedTuple):
    """The allographs that the linear discriminant scores highest for each ink.

    Attributes:
        top: The indices of the best allographs, best first.
        leaders: The index of the best allograph of each class.
        class_scores: The linear score of each of those leaders.
        views: The indices of the paths to search under each of the `top` allographs, best first
            and padded with -1.
    """

    top: Int[np.ndarray, "inks size"]
    leaders: Int[np.ndarray, "inks classes"]
    class_scores: Float[np.ndarray, "inks classes"]
    views: Int[np.ndarray, "inks size _"]

    @property
    def pairs(self) -> tuple[Int[np.ndarray, "inks pairs"], Int[np.ndarray, "inks pairs"]]:
        """The allograph and the path of each pair to search, in a row for each ink."""
        components = np.repeat(self.top, self.views.shape[2], axis=1)
        return components, self.views.reshape(components.shape)


@storable
@dataclass(frozen=True)
class Shortlist:
    """A linear discriminant between allographs, on a vector of an ink's evenly spaced points.

    Attributes:
        precision: The inverse covariance of those vectors about their allograph's mean.
        weights, bias: The coefficients of each allograph's linear score.
    """

    precision: Float[np.ndarray, "outline outline"]
    weights: Float[np.ndarray, "outline allographs"]
    bias: Float[np.ndarray, " allographs"]

    @classmethod
    def fit(
        cls,
        paths: Paths,
        assignments: Int[np.ndarray, " inks"],
        precision: Float[np.ndarray, "outline outline"] | None = None,
    ) -> "Shortlist":
        """Return the linear discriminant between allographs that is fitted to the inks `paths`.

        `assignments` gives each ink's allograph (mixture component). The `precision` matrix that
        all the allographs share is estimated from the inks if it is None.
        """
        outlines = paths.outline()
        means = mean_outlines(outlines, assignments, assignments.max() + 1)
        if precision is None:
            precision = pooled_precision(outlines, means, assignments)
        return cls.of_means(means, precision)

    @classmethod
    def of_means(
        cls,
        means: Float[np.ndarray, "allographs outline"],
        precision: Float[np.ndarray, "outline outline"],
    ) -> "Shortlist":
        """Return the discriminant between Gaussians that have these `means` and one `precision`."""
        weights = precision @ means.T
        bias = -(weights * means.T).sum(axis=0) / 2
        return cls(precision, weights.astype(np.float32), bias.astype(np.float32))

    @property
    def means(self) -> Float[np.ndarray, "allographs outline"]:
        """The mean outline of each allograph, which its coefficients imply."""
        return np.linalg.solve(self.precision, self.weights).T

    def __add__(self, other: "Shortlist") -> "Shortlist":
        weights, bias = np.hstack([self.weights, other.weights]), np.append(self.bias, other.bias)
        return Shortlist(self.precision, weights, bias)

    def take(self, components: Int[np.ndarray, " chosen"]) -> "Shortlist":
        """Return the discriminant between the allographs with these indices.

        An allograph is a mixture component, which models one way of writing a class.
        """
        return Shortlist(self.precision, self.weights.take(components, 1), self.bias[components])

    def rank(
        self,
        paths: Paths,
        classes: Int[np.ndarray, " allographs"],
        size: int,
        including: Int[np.ndarray, " inks"] | None = None,
    ) -> Ranking:
        """Return the `size` allographs with the highest linear scores, for each ink in `paths`.

        The result also holds the best allograph (mixture component) of each class, with its score.
        `classes` gives the class of each allograph. If an ink has several views, an allograph
        has the score of the view that suits it best. `including` may give each ink a class, whose
        best allograph takes the last place if the class would otherwise have none.
        """
        check_count("shortlist", size, most=len(classes))
        hidden, count = paths.hidden, paths.owners.max(initial=-1) + 1
        shape, top = (count, int(classes.max()) + 1), np.zeros((count, size), np.int64)
        leaders, class_scores = np.zeros(shape, np.int64), np.full(shape, -np.inf)
        views = np.empty((count, size, 1 if hidden is None else VIEWS), np.int64)

        wanted = np.full(count, -1) if including is None else including
        terms = (np.empty((0, 0)) if hidden is None else hidden.log_priors).astype(np.float32)

        def run(a: int, b: int) -> None:
            outputs = wanted[a:b], top[a:b], leaders[a:b], class_scores[a:b]
            if hidden is None:
                outlines = paths.take(np.arange(a, b)).outline()
                _rank(outlines, self.weights, self.bias, classes, *outputs)
                views[a:b] = np.arange(a, b)[:, None, None]
                return
            offsets, precision = hidden.offsets[a : b + 1], self.precision.astype(np.float32)
            inputs = paths.take(np.arange(offsets[0], offsets[-1])).outline(), offsets, terms
            _rank_views(*inputs, precision, self.weights, self.bias, classes, *outputs, views[a:b])

        map_ranges(run, count, least=max(256 * count // max(len(paths), 1), 1))
        return Ranking(top, leaders, class_scores, views)

    def candidates(
        self,
        paths: Paths,
        targets: Int[np.ndarray, " inks"],
        classes: Int[np.ndarray, " allographs"],
        size: int,
    ) -> tuple[Int[np.ndarray, " pairs"], Int[np.ndarray, " pairs"]]:
        """Return the likeliest pairs of a path and an allograph of the class of the path's ink.

        `targets` gives the class of each ink, and `classes` that of each allograph. An ink gets at
        most `size` allographs. The pairs are two vectors of indices, sorted by path.
        """
        pairs = [np.empty((2, 0), np.int64)]
        for number, inks in by_component(targets):
            (own, rows), members = paths.select(inks), np.flatnonzero(classes == number)
            found = self.take(members).rank(own, classes[members], min(size, len(members)))
            ink, place, _ = chosen = np.nonzero(found.views >= 0)
            pairs.append(np.array([rows[found.views[chosen]], members[found.top[ink, place]]]))
        joined = np.hstack(pairs)
        views, components = joined[:, np.lexsort(joined[::-1])]
        return views, components


def mean_outlines(
    outlines: Float[np.ndarray, "inks outline"], assignments: Int[np.ndarray, " inks"], count: int
) -> Float[np.ndarray, "allographs outline"]:
    """Return the mean of the `outlines` that `assignments` gives to each of `count` allographs."""
    sums = summed_by_component(outlines, assignments, count, np.ones(len(outlines), np.float32))
    return sums / np.bincount(assignments, minlength=count).clip(1)[:, None]


def pooled_precision(
    outlines: Float[np.ndarray, "inks outline"],
    means: Float[np.ndarray, "allographs outline"],
    assignments: Int[np.ndarray, " inks"],
) -> Float[np.ndarray, "outline outline"]:
    """Return the inverse covariance of the `outlines` about the `means` of their `assignments`."""
    residuals = outlines - means.astype(np.float32)[assignments]
    covariance = (residuals.T @ residuals).astype(float) / len(assignments)
    return np.linalg.inv(covariance + _SHRINKAGE * np.eye(len(covariance)))


@njit(
    cache=True,
    steps=lambda x, weights, *_: len(x) * weights.size / 20,
    nogil=True,
    fastmath={"contract"},
)
def _rank(
    outlines: Float[np.ndarray, "inks outline"],
    weights: Float[np.ndarray, "outline allographs"],
    bias: Float[np.ndarray, " allographs"],
    classes: Int[np.ndarray, " allographs"],
    wanted: Int[np.ndarray, " inks"],
    top: Int[np.ndarray, "inks size"],
    leaders: Int[np.ndarray, "inks classes"],
    class_scores: Float[np.ndarray, "inks classes"],
) -> None:
    """Score each outline under every allograph, and fill the three arrays of a `Ranking`.

    An outline is a vector of an ink's evenly spaced points, and an allograph is a mixture
    component. The scores are ``outlines @ weights + bias``, and `classes` gives each allograph's
    class. `top` receives each ink's best allographs, best first. `leaders` receives the best
    allograph of each class, and `class_scores`, which must start at -inf, receives its score.
    Each ink's class in `wanted` is kept among the best, unless it is -1.
    """
    scores, kept = np.empty_like(bias), np.empty(top.shape[1], np.float32)
    for ink in range(len(outlines)):
        _affine(outlines[ink], weights, bias, scores)
        _keep_best(scores, classes, wanted[ink], kept, top[ink], leaders[ink], class_scores[ink])


@njit(cache=True, nogil=True, fastmath={"contract"})
def _rank_views(
    outlines: Float[np.ndarray, "views outline"],
    offsets: Int[np.ndarray, " _offsets"],
    terms: Float[np.ndarray, "_ _"],
    precision: Float[np.ndarray, "outline outline"],
    weights: Float[np.ndarray, "outline allographs"],
    bias: Float[np.ndarray, " allographs"],
    classes: Int[np.ndarray, " allographs"],
    wanted: Int[np.ndarray, " inks"],
    top: Int[np.ndarray, "inks size"],
    leaders: Int[np.ndarray, "inks classes"],
    class_scores: Float[np.ndarray, "inks classes"],
    views: Int[np.ndarray, "inks size _"],
) -> None:
    """Fill the four arrays of a `Ranking` for inks that have several views.

    `offsets` holds the index of each ink's first view, and `outlines` starts at the view
    ``offsets[0]``. An allograph's score in a view with the outline x is ``x @ weights + bias``,
    plus the view's entry in `terms` for the allograph's class, less ``x @ precision @ x / 2``. That
    last term is the same for all allographs, but not for all views. The rest is as in `_rank`.
    """
    scores = np.empty((np.diff(offsets).max() if len(top) else 0, len(bias)), np.float32)
    best, kept = np.empty_like(bias), np.empty(top.shape[1], np.float32)
    zeros, product = np.zeros((2, len(precision)), np.float32)
    nearest = np.empty(views.shape[2], np.float32)
    for ink in range(len(top)):
        first, count = offsets[ink], offsets[ink + 1] - offsets[ink]
        best.fill(-np.inf)
        for view in range(count):
            outline, own, square = outlines[first - offsets[0] + view], scores[view], np.float32(0)
            _affine(outline, precision, zeros, product)
            for k in range(len(outline)):
                square += product[k] * outline[k] / 2
            _affine(outline, weights, bias, own)
            for m in range(len(own)):
                own[m] += terms[first + view, classes[m]] - square
                best[m] = max(best[m], own[m])
        _keep_best(best, classes, wanted[ink], kept, top[ink], leaders[ink], class_scores[ink])
        for place, component in enumerate(top[ink]):
            nearest.fill(best[component] - VIEW_MARGIN - 1e-6 * abs(best[component]))
            views[ink, place].fill(-1)
            for view in range(count):
                _insert(first + view, scores[view, component], views[ink, place], nearest)


@njit(forceinline=True)
def _affine(
    outline: Float[np.ndarray, " outline"],
    weights: Float[np.ndarray, "outline size"],
    bias: Float[np.ndarray, " size"],
    out: Float[np.ndarray, " size"],
) -> None:
    """Write ``outline @ weights + bias`` to `out`."""
    for m in range(len(out)):
        out[m] = bias[m]
    for at in range(0, len(weights), CHANNELS):  # the channels of a point, in one pass
        a, b, c, d, e = outline[at : at + CHANNELS]
        wa, wb, wc = weights[at + X], weights[at + Y], weights[at + LIFTED]
        wd, we = weights[at + COS], weights[at + SIN]
        for m in range(len(out)):
            out[m] += a * wa[m] + b * wb[m] + c * wc[m] + d * wd[m] + e * we[m]


@njit(forceinline=True)
def _keep_best(
    scores: Float[np.ndarray, " allographs"],
    classes: Int[np.ndarray, " allographs"],
    wanted: int,
    kept: Float[np.ndarray, " size"],
    top: Int[np.ndarray, " size"],
    leaders: Int[np.ndarray, " classes"],
    class_scores: Float[np.ndarray, " classes"],
) -> None:
    """Fill one ink's rows of a `Ranking` from its `scores`. `kept` is working space.

    The class `wanted` is kept among the `top`, unless it is -1.
    """
    kept.fill(-np.inf)
    for component, score in enumerate(scores):
        own = classes[component]
        if score > class_scores[own]:
            class_scores[own], leaders[own] = score, component
        if score > kept[-1]:
            _insert(component, score, top, kept)
    for component in top:
        wanted = -1 if classes[component] == wanted else wanted
    if wanted >= 0:
        top[-1] = leaders[wanted]


@njit(forceinline=True)
def _insert(
    item: int, score: float, items: Int[np.ndarray, " size"], scores: Float[np.ndarray, " size"]
) -> None:
    """Insert an `item` among the `items`, whose `scores` fall, if its `score` beats the last."""
    if score > scores[-1]:
        place = len(scores) - 1
        while place and score > scores[place - 1]:
            scores[place], items[place] = scores[place - 1], items[place - 1]
            place -= 1
        scores[place], items[place] = score, item
