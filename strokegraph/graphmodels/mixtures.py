"""Class scores from the scores of some of their allographs."""

import numpy as np
from jaxtyping import Float, Int

from strokegraph.core.compiling import njit


@njit(cache=True, nogil=True)
def class_mixtures(
    scores: Float[np.ndarray, "inks allographs"],
    classes: Int[np.ndarray, "inks allographs"],
    guesses: Float[np.ndarray, "inks classes"],
) -> Float[np.ndarray, "inks classes"]:
    """Sum each class's `scores`, whose classes are `classes`.

    A class with none falls below all of them, by as much as `guesses` put it below their classes.
    """
    mixed = np.full(guesses.shape, -np.inf)
    for ink, row in enumerate(mixed):
        worst, least_guess = np.inf, np.inf
        for k, each in enumerate(classes[ink]):
            high, low = max(row[each], scores[ink, k]), min(row[each], scores[ink, k])
            row[each] = high + np.log1p(np.exp(low - high)) if low > high - 20 else high
            worst, least_guess = min(worst, scores[ink, k]), min(least_guess, guesses[ink, each])
        for each in range(len(row)):
            if row[each] == -np.inf:
                row[each] = worst + guesses[ink, each] - least_guess
    return mixed
