"""The habits of one ink: how it mixes capitals, letters and digits, and how it joins and spaces.

One ink is mostly in capitals, and another is mostly digits. One writer joins many letters, and
another leaves wide gaps. Each such habit is a hidden variable that all the characters of an ink
share. The order of the characters plays no part.
"""

import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from strokegraph.graphmodels.line.geometry import BETWEEN, SPACE, Geometry

_CATEGORIES = {"Lu": 0, "Ll": 1, "Nd": 2}
"""Unicode's capitals, small letters and digits. All other symbols form the category 3."""
_CATEGORY_COUNT, _JOIN_COUNT, _USUAL_JOINS = 2.0, 10.0, 0.03
"""The strengths of the two Dirichlet priors, in characters, and the usual share of joins."""
_RATES, _RATE_PRIORS = np.array([0.18, 0.08, 0.35, 0.999]), np.array([0.6, 0.35, 0.03, 0.004])
"""The shares of an ink's gaps that may be spaces, of which the first is usual, and their prior.

The last is for a list of single characters. Its prior is low, because widely spaced letters look
much the same.
"""
_SHIFTS = np.linspace(-0.75, 1.25, 9)
_PAIRS = np.stack(np.meshgrid(_SHIFTS, _SHIFTS, indexing="ij"), axis=-1)
"""The grid of the values of `Habits.gaps`."""
_SCATTER, _FREEDOM = 0.25**2 * np.array([[1, 0.6], [0.6, 1]]), 3
_PAIR_PRIORS = -(_FREEDOM / 2 + 1) * np.log1p(
    np.vecdot(_PAIRS @ np.linalg.inv(_SCATTER), _PAIRS) / _FREEDOM
)
"""The log prior on that grid, which is Student's t because a few writers leave very wide gaps."""
_OUTLIERS = 0.01
"""The density that is added to that of every gap, so that one odd gap cannot decide."""


class Habits(NamedTuple):
    """How one ink differs from the usual ink.

    Attributes:
        classes: For each class, the log of how much commoner than usual its category is.
        joins: The log of how much commoner it is that two characters share a trace.
        spaces: The log of how much higher the odds are that a gap is a space.
        gaps: How much wider the measure of a gap is between two characters, and at a space.
    """

    classes: Float[np.ndarray, " classes"]
    joins: float = 0.0
    spaces: float = 0.0
    gaps: Float[np.ndarray, "2"] = np.zeros(2)


def category_ratios(
    labels: tuple[str, ...],
    frequencies: Float[np.ndarray, " classes"],
    counts: Float[np.ndarray, " classes"],
) -> Float[np.ndarray, " classes"]:
    """Return `Habits.classes`, from the posterior mean of the shares of the categories.

    Each class has its text in `labels`, its usual log frequency in `frequencies`, and its expected
    number in the ink in `counts`.
    """
    categories = _categories(labels)
    own, usual = (np.bincount(categories, e)[categories] for e in (counts, np.exp(frequencies)))
    return np.log((own / usual + _CATEGORY_COUNT) / (counts.sum() + _CATEGORY_COUNT))


def join_ratio(joins: float, characters: float) -> float:
    """Return `Habits.joins`, given the expected numbers of `joins` and `characters` in an ink."""
    return float(np.log((joins / _USUAL_JOINS + _JOIN_COUNT) / (characters + _JOIN_COUNT)))


def spacing(
    geometry: Geometry, gaps: Float[np.ndarray, " gaps"], neighbours: Int[np.ndarray, "2 gaps"]
) -> tuple[float, Float[np.ndarray, "2"]]:
    """Return the posterior means of `Habits.spaces` and `Habits.gaps`, by summing over a grid.

    `gaps` holds the measure of each gap between two characters, and `neighbours` the class after it
    and the class before it. The sum also covers whether each gap is a space.
    """
    sides = geometry.sides[0, neighbours[0]] + geometry.sides[1, neighbours[1]]
    means, spreads = geometry.gaps[[BETWEEN, SPACE]].T
    errors = (gaps[:, None] - means - sides - _SHIFTS[:, None, None]) / spreads
    narrow, wide = (np.exp(-(errors**2) / 2) / spreads + _OUTLIERS).transpose(2, 0, 1)
    rates = _RATES[:, None, None, None]
    logs = np.log((1 - rates) * narrow[:, None] + rates * wide).sum(axis=3) + _PAIR_PRIORS
    weights = _RATE_PRIORS[:, None, None] * np.exp(logs - logs.max())
    weights /= weights.sum()
    odds = np.log(_RATES / (1 - _RATES))
    return float(weights.sum(axis=(1, 2)) @ odds - odds[0]), np.tensordot(weights.sum(0), _PAIRS)


@lru_cache(maxsize=8)
def _categories(labels: Sequence[str]) -> Int[np.ndarray, " classes"]:
    return np.array([_CATEGORIES.get(unicodedata.category(e[:1] or " "), 3) for e in labels])
