"""Pruning: a cheap guess at which allographs are worth a search."""

from dataclasses import dataclass

import numpy as np
from numba import njit

from strokegraph.errors import check_count
from strokegraph.graphmodels.paths import Paths
from strokegraph.modelfile import storable
from strokegraph.threads import map_ranges

_SHRINKAGE = 0.003


@storable
@dataclass(frozen=True)
class Shortlist:
    """A linear discriminant between allographs, on the ink's outline with no segmentation.

    Attributes:
        precision: The inverse covariance of outlines about their allograph's mean.
        weights: ``(outline size, allographs)``.
        bias: ``(allographs,)``.
    """

    precision: np.ndarray
    weights: np.ndarray
    bias: np.ndarray

    @classmethod
    def fit(
        cls, paths: Paths, owners: np.ndarray, precision: np.ndarray | None = None
    ) -> "Shortlist":
        """Learn from inks and their allographs, with a given `precision` or their own."""
        outlines = paths.outline()
        order, counts = np.argsort(owners, kind="stable"), np.bincount(owners)
        means = np.add.reduceat(outlines[order], counts.cumsum() - counts, dtype=float)
        means /= counts[:, None]
        if precision is None:
            outlines -= means.astype(np.float32)[owners]
            covariance = (outlines.T @ outlines).astype(float) / len(owners)
            precision = np.linalg.inv(covariance + _SHRINKAGE * np.eye(len(covariance)))
        weights = precision @ means.T
        bias = -(weights * means.T).sum(axis=0) / 2
        return cls(precision, weights.astype(np.float32), bias.astype(np.float32))

    def rank(
        self, paths: Paths, classes: np.ndarray, size: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each ink's `size` likeliest allographs; then each class's likeliest, with its score."""
        check_count("shortlist", size, most=len(classes))
        shape = len(paths), int(classes.max()) + 1
        top = np.zeros((len(paths), size), np.int64)
        leaders, guesses = np.zeros(shape, np.int64), np.full(shape, -np.inf)

        def run(a: int, b: int) -> None:
            outlines = paths.take(np.arange(a, b)).outline()
            _rank(outlines, self.weights, self.bias, classes, top[a:b], leaders[a:b], guesses[a:b])

        map_ranges(run, len(paths), least=256)
        return top, leaders, guesses


@njit(cache=True, nogil=True, fastmath={"contract"})
def _rank(
    outlines: np.ndarray,
    weights: np.ndarray,
    bias: np.ndarray,
    classes: np.ndarray,
    top: np.ndarray,
    leaders: np.ndarray,
    guesses: np.ndarray,
) -> None:
    scores, kept = np.empty_like(bias), np.empty(top.shape[1], np.float32)
    for ink in range(len(outlines)):
        for model in range(len(bias)):
            scores[model] = bias[model]
        for at in range(0, len(weights), 5):  # the five channels of a point, in one pass
            a, b, c, d, e = outlines[ink, at : at + 5]
            wa, wb, wc, wd, we = (
                weights[at],
                weights[at + 1],
                weights[at + 2],
                weights[at + 3],
                weights[at + 4],
            )
            for m in range(len(scores)):
                scores[m] += a * wa[m] + b * wb[m] + c * wc[m] + d * wd[m] + e * we[m]
        kept.fill(-np.inf)
        for model, score in enumerate(scores):
            if score > guesses[ink, classes[model]]:
                guesses[ink, classes[model]], leaders[ink, classes[model]] = score, model
            if score > kept[-1]:
                place = len(kept) - 1
                while place and score > kept[place - 1]:
                    kept[place], top[ink, place] = kept[place - 1], top[ink, place - 1]
                    place -= 1
                kept[place], top[ink, place] = score, model
