"""What a stroke model observes besides positions: pen state, heading, duration, trace count.

Each is an exponential family, so its log probability is ``natural · statistic - log normaliser``
and its best fit is the mean of the statistic. A model stores those means.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import i0e, i1e

from strokegraph.graphmodels.paths import COS, LIFTED, SIN, Paths

LEAST_CHANCE = 0.02
MOST_CONCENTRATION = 4.0
LEAST_DURATION_SPREAD = 0.02
TRACE_COUNTS = 4
"""Inks have 1, 2, 3, or 4 and more traces."""


class Attribute(NamedTuple):
    """One family of distributions.

    Attributes:
        statistic: ``(paths, rows at the nodes, cuts) -> (inks, places, size)``. A place is a
            node, a stroke or the whole ink.
        natural: ``means -> (natural parameters, log normaliser)`` for each place: the most
            likely member of the family within its bounds.
    """

    statistic: Callable[[Paths, np.ndarray, np.ndarray], np.ndarray]
    natural: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


def _bernoulli(means: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    chance = means.clip(LEAST_CHANCE, 1 - LEAST_CHANCE)
    return np.log(chance / (1 - chance)), -np.log1p(-chance).sum(axis=-1)


@cache
def _resultant_lengths() -> tuple[np.ndarray, np.ndarray]:
    concentrations = np.linspace(0, MOST_CONCENTRATION, 4096)
    return i1e(concentrations) / i0e(concentrations), concentrations


def _von_mises(means: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    length = np.linalg.norm(means, axis=-1)
    concentration = np.interp(length, *_resultant_lengths())
    natural = means * (concentration / np.maximum(length, 1e-12))[..., None]
    return natural, np.log(2 * np.pi * i0e(concentration)) + concentration


def _gaussian(means: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    mean = means[..., 0]
    variance = np.maximum(means[..., 1] - mean**2, LEAST_DURATION_SPREAD**2)
    natural = np.stack([mean / variance, -0.5 / variance], axis=-1)
    return natural, (mean**2 / variance + np.log(2 * np.pi * variance)) / 2


def _durations(paths: Paths, rows: np.ndarray, cuts: np.ndarray) -> np.ndarray:
    share = np.diff(cuts) / paths.lengths[:, None]
    return np.stack([share, share**2], axis=-1)


def _more_traces(paths: Paths, rows: np.ndarray, cuts: np.ndarray) -> np.ndarray:
    return more_traces(paths)[:, None, :]


def more_traces(paths: Paths) -> np.ndarray:
    """Whether each ink has more than 1, than 2 and than 3 traces."""
    return (paths.traces[:, None] > np.arange(1, TRACE_COUNTS)).astype(float)


ATTRIBUTES = {
    "pen": Attribute(lambda paths, rows, cuts: rows[..., LIFTED : LIFTED + 1], _bernoulli),
    "heading": Attribute(lambda paths, rows, cuts: rows[..., COS : SIN + 1], _von_mises),
    "duration": Attribute(_durations, _gaussian),
    "traces": Attribute(_more_traces, _bernoulli),
}
