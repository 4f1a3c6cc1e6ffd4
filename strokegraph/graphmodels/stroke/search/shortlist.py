"""Pruning: a cheap guess at which allographs are worth a search."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from strokegraph.core.compiling import njit
from strokegraph.core.errors import check_count
from strokegraph.core.modelfile import storable
from strokegraph.core.threads import map_ranges
from strokegraph.graphmodels.distributions.grouped import summed_by_owner
from strokegraph.graphmodels.stroke.paths import CHANNELS, COS, LIFTED, SIN, Paths, X, Y

_SHRINKAGE = 0.003


class Ranking(NamedTuple):
    """For each ink: its likeliest allographs; and each class's likeliest, with its score."""

    top: Int[np.ndarray, "inks size"]
    leaders: Int[np.ndarray, "inks classes"]
    guesses: Float[np.ndarray, "inks classes"]


@storable
@dataclass(frozen=True)
class Shortlist:
    """A linear discriminant between allographs, on the ink's outline with no segmentation.

    Attributes:
        precision: The inverse covariance of outlines about their allograph's mean.
        weights, bias: Of each allograph's linear score.
    """

    precision: Float[np.ndarray, "outline outline"]
    weights: Float[np.ndarray, "outline allographs"]
    bias: Float[np.ndarray, " allographs"]

    @classmethod
    def fit(
        cls,
        paths: Paths,
        owners: Int[np.ndarray, " inks"],
        precision: Float[np.ndarray, "outline outline"] | None = None,
    ) -> "Shortlist":
        """Learn from inks and their allographs, with a given `precision` or their own."""
        return cls.joint([(paths, owners)], precision)

    @classmethod
    def joint(
        cls,
        parts: Sequence[tuple[Paths, Int[np.ndarray, " _inks"]]],
        precision: Float[np.ndarray, "outline outline"] | None = None,
    ) -> "Shortlist":
        """`fit` for several sets of allographs, which are numbered one set after another."""
        outlines = np.concatenate([paths.outline() for paths, _ in parts])
        firsts = np.cumsum([0, *(each.max() + 1 for _, each in parts)])
        owners = np.concatenate(
            [each + first for (_, each), first in zip(parts, firsts, strict=False)]
        )
        count = firsts[-1]
        sums = summed_by_owner(outlines, owners, count, np.ones(len(owners), np.float32))
        means = sums / np.bincount(owners)[:, None]
        if precision is None:
            outlines -= means.astype(np.float32)[owners]
            covariance = (outlines.T @ outlines).astype(float) / len(owners)
            precision = np.linalg.inv(covariance + _SHRINKAGE * np.eye(len(covariance)))
        weights = precision @ means.T
        bias = -(weights * means.T).sum(axis=0) / 2
        return cls(precision, weights.astype(np.float32), bias.astype(np.float32))

    def guesses(
        self, paths: Paths, components: Int[np.ndarray, " allographs"]
    ) -> Float[np.ndarray, "inks allographs"]:
        """The linear score of each ink under some allographs."""
        return paths.outline() @ self.weights[:, components] + self.bias[components]

    def rank(self, paths: Paths, classes: Int[np.ndarray, " allographs"], size: int) -> Ranking:
        """Score every allograph, each of one of `classes`, and keep `size` for each ink."""
        check_count("shortlist", size, most=len(classes))
        shape = len(paths), int(classes.max()) + 1
        top = np.zeros((len(paths), size), np.int64)
        leaders, guesses = np.zeros(shape, np.int64), np.full(shape, -np.inf)

        def run(a: int, b: int) -> None:
            outlines = paths.take(np.arange(a, b)).outline()
            _rank(outlines, self.weights, self.bias, classes, top[a:b], leaders[a:b], guesses[a:b])

        map_ranges(run, len(paths), least=256)
        return Ranking(top, leaders, guesses)


@njit(cache=True, nogil=True, fastmath={"contract"})
def _rank(
    outlines: Float[np.ndarray, "inks outline"],
    weights: Float[np.ndarray, "outline allographs"],
    bias: Float[np.ndarray, " allographs"],
    classes: Int[np.ndarray, " allographs"],
    top: Int[np.ndarray, "inks size"],
    leaders: Int[np.ndarray, "inks classes"],
    guesses: Float[np.ndarray, "inks classes"],
) -> None:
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
            if score > guesses[ink, classes[component]]:
                guesses[ink, classes[component]], leaders[ink, classes[component]] = (
                    score,
                    component,
                )
            if score > kept[-1]:
                place = len(kept) - 1
                while place and score > kept[place - 1]:
                    kept[place], top[ink, place] = kept[place - 1], top[ink, place - 1]
                    place -= 1
                kept[place], top[ink, place] = score, component
