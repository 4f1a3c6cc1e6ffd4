"""Measures of a recogniser's answers, with uncertainty that respects writers."""

from collections.abc import Sequence

import numpy as np
from scipy.stats import binomtest

_DRAWS = 10_000


def accuracy_interval(right: np.ndarray, groups: np.ndarray, seed: int = 0) -> tuple[float, float]:
    """A 95% interval for the accuracy on new writers.

    One writer's errors go together, so whole writers are resampled (a cluster bootstrap). The
    interval is never narrower than Wilson's, which treats samples as independent.
    """
    low, high = binomtest(int(right.sum()), len(right)).proportion_ci(method="wilson")
    hits, sizes = _by_group(right, groups), _by_group(np.ones(len(right)), groups)
    if 1 < len(sizes) < len(right):
        rng = np.random.default_rng(seed)
        draws = (rng.integers(len(sizes), size=len(sizes)) for _ in range(_DRAWS // 5))
        bounds = np.percentile([hits[d].sum() / sizes[d].sum() for d in draws], [2.5, 97.5])
        low, high = min(low, bounds[0]), max(high, bounds[1])
    return float(low), float(high)


def paired_test(first: np.ndarray, second: np.ndarray, groups: np.ndarray, seed: int = 0) -> float:
    """The two-sided p-value that two models are equally often right on the same samples.

    It swaps the models' results writer by writer. With no writers, that is McNemar's exact test.
    """
    gaps = first.astype(float) - second
    gaps = _by_group(gaps, groups) if len(np.unique(groups)) > 1 else gaps
    gaps = gaps[gaps != 0]
    if not len(gaps):
        return 1.0
    if (np.abs(gaps) == 1).all():
        return float(binomtest(int((gaps > 0).sum()), len(gaps)).pvalue)
    rng = np.random.default_rng(seed)
    totals = np.array([gaps @ rng.choice([-1, 1], len(gaps)) for _ in range(_DRAWS)])
    return float((1 + (np.abs(totals) >= abs(gaps.sum())).sum()) / (1 + _DRAWS))


def holm(p_values: Sequence[float]) -> list[float]:
    """p-values corrected for being many, by Holm's method."""
    order = np.argsort(p_values)
    scaled = np.asarray(p_values)[order] * np.arange(len(order), 0, -1)
    return np.maximum.accumulate(scaled).clip(max=1)[np.argsort(order)].tolist()


def macro_recall(right: np.ndarray, labels: np.ndarray) -> float:
    """The mean over classes of each one's accuracy."""
    return float((_by_group(right, labels) / _by_group(np.ones(len(right)), labels)).mean())


def calibration_error(right: np.ndarray, confidence: np.ndarray, bins: int = 15) -> float:
    """The mean gap between confidence and accuracy, over equal bins of confidence."""
    which = np.minimum(confidence * bins, bins - 1).astype(int)
    return float(np.abs(_by_group(right - confidence, which)).sum() / len(right))


def rejection_curve(right: np.ndarray, confidence: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Shares of samples rejected, least confident first, and the error among the rest."""
    kept = np.arange(1, len(right) + 1)
    errors = (~right[np.argsort(-confidence, kind="stable")]).cumsum() / kept
    return 1 - kept[::-1] / len(right), errors[::-1]


def character_error_rate(answers: Sequence[str], labels: Sequence[str]) -> float:
    """Insertions, deletions and substitutions, over the number of letters in the labels."""
    return sum(map(edit_distance, answers, labels)) / max(1, sum(map(len, labels)))


def edit_distance(a: str, b: str) -> int:
    """Levenshtein's distance, in code points."""
    row = list(range(len(b) + 1))
    for i, x in enumerate(a, 1):
        diagonal, row[0] = row[0], i
        for j, y in enumerate(b, 1):
            diagonal, row[j] = row[j], min(row[j] + 1, row[j - 1] + 1, diagonal + (x != y))
    return row[-1]


def _by_group(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    return np.bincount(np.unique(groups, return_inverse=True)[1], values)
