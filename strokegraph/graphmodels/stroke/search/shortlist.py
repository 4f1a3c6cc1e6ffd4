"""A linear discriminant that cheaply picks the allographs that are worth a full search.

It reads an ink's *outline*, a vector of evenly spaced points that needs no segmentation.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from strokegraph.core.compiling import njit
from strokegraph.core.errors import check_count
from strokegraph.core.modelfile import storable
from strokegraph.core.threads import map_ranges
from strokegraph.graphmodels.distributions.grouped import summed_by_component
from strokegraph.graphmodels.stroke.observation.paths import CHANNELS, COS, LIFTED, SIN, Paths, X, Y

_SHRINKAGE = 0.003


class Ranking(NamedTuple):
    """The allographs that the linear discriminant scores highest for each ink.

    Attributes:
        top: The indices of the best allographs, best first.
        leaders: The index of the best allograph of each class.
        class_scores: The linear score of each of those leaders.
    """

    top: Int[np.ndarray, "inks size"]
    leaders: Int[np.ndarray, "inks classes"]
    class_scores: Float[np.ndarray, "inks classes"]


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
        return cls.joint([(paths, assignments)], precision)

    @classmethod
    def joint(
        cls,
        parts: Sequence[tuple[Paths, Int[np.ndarray, " _inks"]]],
        precision: Float[np.ndarray, "outline outline"] | None = None,
    ) -> "Shortlist":
        """Return one discriminant over several sets of allographs, numbered set after set.

        Each of the `parts` is one set, given as inks and the index within the set of each ink's
        allograph (mixture component). The `precision` matrix that all the allographs share is
        estimated from the inks if it is None.
        """
        outlines = np.concatenate([paths.outline() for paths, _ in parts])
        firsts = np.cumsum([0, *(each.max() + 1 for _, each in parts)])
        shifted = [each + first for (_, each), first in zip(parts, firsts, strict=False)]
        assignments, ones = np.concatenate(shifted), np.ones(len(outlines), np.float32)
        sums = summed_by_component(outlines, assignments, firsts[-1], ones)
        means = sums / np.bincount(assignments)[:, None]
        if precision is None:
            outlines -= means.astype(np.float32)[assignments]
            covariance = (outlines.T @ outlines).astype(float) / len(assignments)
            precision = np.linalg.inv(covariance + _SHRINKAGE * np.eye(len(covariance)))
        weights = precision @ means.T
        bias = -(weights * means.T).sum(axis=0) / 2
        return cls(precision, weights.astype(np.float32), bias.astype(np.float32))

    def __add__(self, other: "Shortlist") -> "Shortlist":
        weights, bias = np.hstack([self.weights, other.weights]), np.append(self.bias, other.bias)
        return Shortlist(self.precision, weights, bias)

    def take(self, components: Int[np.ndarray, " chosen"]) -> "Shortlist":
        """Return the discriminant between the allographs with these indices.

        An allograph is a mixture component, which models one way of writing a class.
        """
        return Shortlist(self.precision, self.weights.take(components, 1), self.bias[components])

    def scores(
        self, paths: Paths, components: Int[np.ndarray, " allographs"]
    ) -> Float[np.ndarray, "inks allographs"]:
        """Return the linear score of each ink in `paths` under each allograph in `components`.

        An allograph is a mixture component, which models one way of writing a class.
        """
        return paths.outline() @ self.weights[:, components] + self.bias[components]

    def rank(self, paths: Paths, classes: Int[np.ndarray, " allographs"], size: int) -> Ranking:
        """Return the `size` allographs with the highest linear scores, for each ink in `paths`.

        The result also holds the best allograph (mixture component) of each class, with its score.
        `classes` gives the class of each allograph.
        """
        check_count("shortlist", size, most=len(classes))
        shape = len(paths), int(classes.max()) + 1
        top = np.zeros((len(paths), size), np.int64)
        leaders, class_scores = np.zeros(shape, np.int64), np.full(shape, -np.inf)

        def run(a: int, b: int) -> None:
            outlines = paths.take(np.arange(a, b)).outline()
            outputs = top[a:b], leaders[a:b], class_scores[a:b]
            _rank(outlines, self.weights, self.bias, classes, *outputs)

        map_ranges(run, len(paths), least=256)
        return Ranking(top, leaders, class_scores)


@njit(cache=True, nogil=True, fastmath={"contract"})
def _rank(
    outlines: Float[np.ndarray, "inks outline"],
    weights: Float[np.ndarray, "outline allographs"],
    bias: Float[np.ndarray, " allographs"],
    classes: Int[np.ndarray, " allographs"],
    top: Int[np.ndarray, "inks size"],
    leaders: Int[np.ndarray, "inks classes"],
    class_scores: Float[np.ndarray, "inks classes"],
) -> None:
    """Score each outline under every allograph, and fill the three arrays of a `Ranking`.

    An outline is a vector of an ink's evenly spaced points, and an allograph is a mixture
    component. The scores are ``outlines @ weights + bias``, and `classes` gives each allograph's
    class. `top` receives each ink's best allographs, best first. `leaders` receives the best
    allograph of each class, and `class_scores`, which must start at -inf, receives its score.
    """
    scores, kept = np.empty_like(bias), np.empty(top.shape[1], np.float32)
    for ink in range(len(outlines)):
        for component in range(len(bias)):
            scores[component] = bias[component]
        for at in range(0, len(weights), CHANNELS):  # the channels of a point, in one pass
            a, b, c, d, e = outlines[ink, at : at + CHANNELS]
            wa, wb, wc = weights[at + X], weights[at + Y], weights[at + LIFTED]
            wd, we = weights[at + COS], weights[at + SIN]
            for m in range(len(scores)):
                scores[m] += a * wa[m] + b * wb[m] + c * wc[m] + d * wd[m] + e * we[m]
        kept.fill(-np.inf)
        for component, score in enumerate(scores):
            own = classes[component]
            if score > class_scores[ink, own]:
                class_scores[ink, own], leaders[ink, own] = score, component
            if score > kept[-1]:
                place = len(kept) - 1
                while place and score > kept[place - 1]:
                    kept[place], top[ink, place] = kept[place - 1], top[ink, place - 1]
                    place -= 1
                kept[place], top[ink, place] = score, component
