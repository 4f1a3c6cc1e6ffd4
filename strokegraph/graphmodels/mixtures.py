"""The score of each class, from the scores of those of its allographs that were searched."""

import numpy as np
from jaxtyping import Float, Int

from strokegraph.core.compiling import linear, njit


@njit(cache=True, steps=linear, nogil=True)
def class_mixtures(
    scores: Float[np.ndarray, "inks allographs"],
    classes: Int[np.ndarray, "inks allographs"],
    estimates: Float[np.ndarray, "inks classes"],
) -> Float[np.ndarray, "inks classes"]:
    """Return each ink's score for each class, the log-sum-exp of its searched allographs' scores.

    Only some allographs (mixture components) are scored, or searched, for each ink. A class with no
    searched allograph gets the ink's lowest score, plus the difference between its own estimate and
    the lowest estimate of a searched class.

    Args:
        scores: The log scores of the allographs that were searched for each ink.
        classes: The class of each of those allographs.
        estimates: A cheap approximation of each ink's score for every class.
    """
    mixed = np.full(estimates.shape, -np.inf)
    for ink, row in enumerate(mixed):
        worst, least_estimate = np.inf, np.inf
        for k, each in enumerate(classes[ink]):
            high, low = max(row[each], scores[ink, k]), min(row[each], scores[ink, k])
            row[each] = high + np.log1p(np.exp(low - high)) if low > high - 20 else high
            worst = min(worst, scores[ink, k])
            least_estimate = min(least_estimate, estimates[ink, each])
        for each in range(len(row)):
            if row[each] == -np.inf:
                row[each] = worst + estimates[ink, each] - least_estimate
    return mixed
