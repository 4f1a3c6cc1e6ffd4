"""Measures of a recogniser's answers, with uncertainty that respects writers."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Bool, Float, Shaped
from numpy.typing import ArrayLike
from scipy import stats
from scipy.special import expit, logit

FEW_WRITERS = 10
"""With fewer test writers than this, intervals are wide and a test can find little."""
_DRAWS = 2**14
_TAIL = 0.025


def accuracy_interval(
    right: Bool[np.ndarray, " samples"], groups: Shaped[np.ndarray, " samples"]
) -> tuple[float, float]:
    """A 95% interval for the accuracy on new writers.

    One writer's errors go together, so the samples are worth fewer independent ones. As in Korn
    and Graubard (1998), that number comes from the variance between writers, here by the
    jackknife, and shrinks by Student's t for their being few; the interval is then Clopper and
    Pearson's. Most errors come from a few writers, whom a small test set may lack. So the variance
    is trusted like that of a third as many normal values, and the interval also reaches as far as
    a t interval on the log odds does.

    With one writer or none known, the samples count as independent.
    """
    hits, sizes = _by_group(right, groups), _by_group(np.ones(len(right)), groups)
    accuracy, writers, count = right.mean(), len(sizes), float(len(right))
    bounds = []
    if 1 < writers < len(right):
        t = stats.t.isf(_TAIL, min(writers - 1, max(4, writers / 3)))
        rest = (hits.sum() - hits) / (sizes.sum() - sizes)
        if variance := (writers - 1) * rest.var():
            count = min(count, accuracy * (1 - accuracy) / variance)
            reach = t * np.sqrt(variance) / (accuracy * (1 - accuracy))
            bounds += [*expit(logit(accuracy) + np.array([-reach, reach]))]
        count *= (stats.norm.isf(_TAIL) / t) ** 2
    good, bad = count * accuracy, count * (1 - accuracy)
    bounds.append(stats.beta.ppf(_TAIL, good, bad + 1) if good else 0.0)
    bounds.append(stats.beta.isf(_TAIL, good + 1, bad) if bad else 1.0)
    return float(min(bounds)), float(max(bounds))


def paired_test(
    first: Shaped[np.ndarray, " samples"],
    second: Shaped[np.ndarray, " samples"],
    groups: Shaped[np.ndarray, " samples"],
    seed: int = 0,
) -> float:
    """The two-sided p-value that two models are equally often right, or score alike, on samples.

    It swaps the models' results writer by writer: in every way for up to 14 writers, and at random
    for more. With one writer or none known, it swaps samples: for flags, McNemar's exact test.
    """
    gaps = first.astype(float) - second
    gaps = _by_group(gaps, groups) if len(np.unique(groups)) > 1 else gaps
    gaps = gaps[gaps != 0]
    if not len(gaps):
        return 1.0
    if (np.abs(gaps) == 1).all():
        return float(stats.binomtest(int((gaps > 0).sum()), len(gaps)).pvalue)
    if 2 ** len(gaps) <= _DRAWS:
        swaps = np.arange(2 ** len(gaps))[:, None] >> np.arange(len(gaps)) & 1
    else:
        swaps = np.random.default_rng(seed).integers(2, size=(_DRAWS, len(gaps)), dtype=np.int8)
        swaps[0] = 0  # the outcome that was seen counts too
    totals = gaps.sum() - 2 * np.einsum("dw,w->d", swaps, gaps)
    return float((np.abs(totals) >= abs(gaps.sum()) * (1 - 1e-9)).mean())  # a tie may be rounded


def holm(p_values: Sequence[float]) -> list[float]:
    """p-values corrected for being many, by Holm's method."""
    order = np.argsort(p_values)
    scaled = np.asarray(p_values)[order] * np.arange(len(order), 0, -1)
    return np.maximum.accumulate(scaled).clip(max=1)[np.argsort(order)].tolist()


def macro_recall(
    right: Bool[np.ndarray, " samples"], labels: Shaped[np.ndarray, " samples"]
) -> float:
    """The mean over classes of each one's accuracy."""
    return float((_by_group(right, labels) / _by_group(np.ones(len(right)), labels)).mean())


def calibration_error(
    right: Bool[np.ndarray, " samples"], confidence: Float[np.ndarray, " samples"], bins: int = 15
) -> float:
    """The mean gap between confidence and accuracy, over equal bins of confidence."""
    which = np.minimum(confidence * bins, bins - 1).astype(int)
    return float(np.abs(_by_group(right - confidence, which)).sum() / len(right))


def rejection_curve(
    right: Bool[np.ndarray, " samples"], confidence: Float[np.ndarray, " samples"]
) -> tuple[Float[np.ndarray, " samples"], Float[np.ndarray, " samples"]]:
    """Fractions of samples rejected, least confident first, and the error among the rest."""
    kept = np.arange(1, len(right) + 1)
    errors = (~right[np.argsort(-confidence, kind="stable")]).cumsum() / kept
    return 1 - kept[::-1] / len(right), errors[::-1]


def refused(genuine: ArrayLike, others: ArrayLike, lost: float) -> float:
    """The fraction of `others` below a threshold that loses the fraction `lost` of `genuine`."""
    threshold = np.quantile(np.asarray(genuine), lost, method="lower")
    return float(np.mean(np.asarray(others) < threshold))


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


def _by_group(
    values: Shaped[np.ndarray, " samples"], groups: Shaped[np.ndarray, " samples"]
) -> Float[np.ndarray, " groups"]:
    return np.bincount(np.unique(groups, return_inverse=True)[1], values)
