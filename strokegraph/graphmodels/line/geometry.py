"""The Gaussian CPDs of a character's height, width and place on its line, and of the gaps.

Lengths are in units of the height of a capital, and heights are measured upward from the baseline.
The *frame* of an ink holds the hidden variables that all its characters share.
"""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from strokegraph.core.modelfile import check_arrays, storable
from strokegraph.graphmodels.distributions.gaussian import LinearGaussian, Moments
from strokegraph.graphmodels.distributions.grouped import grouped_moments

TOP, BOTTOM, WIDTH, LEAN = range(4)
"""A character's measures. The width is a log, and the lean is dx/dy less the line's slant."""
INSIDE, UNCUT, BETWEEN, SPACE = range(4)
"""The kinds of gap: at a pen lift or a bridge within a character, between two, and at a space."""
THINNEST, GAP_UNIT = 0.15, 0.25
"""The measure of a width w is ``log(w + THINNEST)``, and that of a gap g is ``asinh(g /
GAP_UNIT)``."""

_USUAL = {  # the top, the bottom and the width of the characters of the Latin alphabet
    "023456789ABCDEFGHJKLMNOPQRSTUVWXYZ#%&?@": (1, 0, 0.7), "1I": (1, 0, 0.4),
    "acemnorsuvwxz": (0.58, 0, 0.55), "bdhk": (1, 0, 0.55), "gpqy": (0.58, -0.45, 0.55),
    "f": (1, -0.05, 0.5), "t": (0.92, 0, 0.5), "i": (0.9, 0, 0.15), "j": (0.9, -0.45, 0.4),
    "l!": (1, 0, 0.15), "|": (1.1, -0.15, 0.1), "()[]{}/\\": (1.1, -0.15, 0.4),
    ".": (0.08, 0.03, 0.05), ",": (0.12, -0.25, 0.15), ":": (0.55, 0.08, 0.1),
    ";": (0.55, -0.25, 0.2), "'`": (1.15, 0.85, 0.1), '"': (1.15, 0.85, 0.3),
    "^": (1.1, 0.65, 0.5), "*": (0.95, 0.25, 0.6), "-": (0.42, 0.36, 0.45), "~": (0.65, 0.4, 0.7),
    "_": (-0.05, -0.12, 0.7), "=": (0.6, 0.25, 0.55), "+<>": (0.8, 0.1, 0.6),
    "$": (1.15, -0.15, 0.65),
}  # fmt: skip
_KNOWN = {letter: measures for letters, measures in _USUAL.items() for letter in letters}
_SPREADS, _UNKNOWN_SPREADS = np.array([0.16, 0.14, 0.38, 0.3]), np.array([0.35, 0.35, 0.6, 0.5])
_ANY = LinearGaussian(
    np.empty((4, 0)), np.array([0.75, 0.05, -0.5, 0]), np.diag([0.4, 0.35, 0.7, 0.5]) ** 2
)
_GAPS = np.array([[-1.0, 0.8], [0.6, 0.6], [0.65, 0.5], [2.1, 0.35]])
_PRIOR_COUNT, _GAP_PRIOR_COUNT, _OUTLIERS, _ANY_GAP = 5.0, 20.0, 0.02, (0.3, 1.5)
_SWEEPS, _EFFECT_COUNTS = 5, (20.0, 20.0, 3.0)


class Measured(NamedTuple):
    """The measures of each candidate and the measure of each boundary's gap, under some frame."""

    characters: Float[np.ndarray, "candidates 4"]
    gaps: Float[np.ndarray, " boundaries"]


@storable
@dataclass(frozen=True)
class Geometry:
    """The CPDs of the geometry of a line, for each class of an alphabet.

    Each is a Gaussian, mixed with 2% of a broad one so that one odd character cannot spoil a line.

    Attributes:
        characters: The Gaussian over the top, the bottom, the log width and the lean of each class.
        gaps: The mean and the standard deviation of the measure of each kind of gap.
        sides: How much wider than usual the gap is before each class, and after it, if it is no
            space and if it is one.
    """

    characters: LinearGaussian
    gaps: Float[np.ndarray, "4 2"]
    sides: Float[np.ndarray, "2 classes 2"]

    @classmethod
    def usual(cls, classes: Sequence[str]) -> "Geometry":
        """Return the defaults, which know the Latin letters, the digits and the common punctuation.

        Any other class may lie anywhere between about the baseline and the height of a capital.
        """
        means, spreads = zip(*map(_usual, classes), strict=True)
        covariances = np.array(spreads)[:, None] ** 2 * np.eye(4)
        characters = LinearGaussian(np.empty((len(classes), 4, 0)), np.array(means), covariances)
        return cls(characters, _GAPS, np.zeros((2, len(classes), 2)))

    def fitted(
        self,
        measures: Float[np.ndarray, "letters 4"],
        classes: Int[np.ndarray, " letters"],
        gaps: Float[np.ndarray, " gaps"],
        kinds: Int[np.ndarray, " gaps"],
        neighbours: Int[np.ndarray, "2 gaps"],
        inks: Int[np.ndarray, " gaps"],
    ) -> "Geometry":
        """Return the CPDs fitted to aligned lines, with these ones as their prior.

        Args:
            measures, classes: The measures and the class of each character.
            gaps, kinds: The measure and the kind of each gap.
            neighbours: The class after each gap and the class before it, if it is between two.
            inks: The number of the ink that each gap is in.
        """
        count, prior = len(self.characters.bias), self.characters
        pseudo = Moments(np.ones(count), prior.bias, prior.covariance) * np.full(
            count, _PRIOR_COUNT
        )
        characters, weights = prior, np.ones(len(classes))
        for _ in range(2):  # the second pass leaves the outliers to the broad Gaussian
            moments = pseudo + grouped_moments(measures, classes, count, weights)
            characters = LinearGaussian(prior.weights, moments.mean, moments.covariance)
            weights = replace(self, characters=characters).inliers(measures, classes)

        # A gap between characters is its kind's mean, plus an effect of each neighbour's class and
        # one of its ink. The effects are fitted in turn, and each is shrunk toward 0.
        cut = kinds >= BETWEEN
        cells = 2 * np.vstack([neighbours, inks])[:, cut] + kinds[cut] - BETWEEN
        effects = [np.zeros(2 * size) for size in (count, count, 1 + inks.max(initial=0))]
        pseudo = Moments(np.ones(4), self.gaps[:, :1], self.gaps[:, 1:, None] ** 2)
        pseudo, rest = pseudo * np.full(4, _GAP_PRIOR_COUNT), gaps.copy()
        for _ in range(_SWEEPS):
            moments = pseudo + grouped_moments(rest[:, None], kinds, 4, np.ones(len(gaps)))
            for effect, own, prior_count in zip(effects, cells, _EFFECT_COUNTS, strict=True):
                rest[cut] += effect[own]
                sums = np.bincount(own, (rest - moments.mean[kinds, 0])[cut], len(effect))
                effect[:] = sums / (np.bincount(own, minlength=len(effect)) + prior_count)
                rest[cut] -= effect[own]
        fitted = np.column_stack([moments.mean, np.sqrt(moments.covariance[:, 0])])
        return Geometry(characters, fitted, np.reshape(effects[:2], (2, count, 2)))

    def character_odds(
        self, measures: Float[np.ndarray, "candidates 4"]
    ) -> Float[np.ndarray, "candidates classes"]:
        """Return ``log p(measures | class) - log p(measures | any ink)`` for each class."""
        matrix, offset, normalizers = self._whitening
        white = (measures @ matrix + offset).reshape(len(measures), -1, 4)
        odds = (
            -np.vecdot(white, white) / 2
            - normalizers
            - np.c_[_ANY.log_density(measures, measures[:, :0])]
        )
        return np.log((1 - _OUTLIERS) * np.exp(odds.clip(-30, 30)) + _OUTLIERS)

    def inliers(
        self, measures: Float[np.ndarray, "letters 4"], classes: Int[np.ndarray, " letters"]
    ) -> Float[np.ndarray, " letters"]:
        """Return the probability that each row of `measures` is from its class's Gaussian."""
        none = measures[:, :0]
        odds = self.characters.log_density(measures, none, classes) - _ANY.log_density(
            measures, none
        )
        return 1 - _OUTLIERS / ((1 - _OUTLIERS) * np.exp(odds.clip(-30, 30)) + _OUTLIERS)

    def gap_densities(
        self, gaps: np.ndarray, kinds: np.ndarray, shifts: np.ndarray | float = 0.0
    ) -> np.ndarray:
        """Return the log density of the `gaps` under their `kinds`, plus `shifts` on the means.

        No gap is less likely than the usual one for being too wide for a space, or too narrow for
        the inside of a character.
        """
        means, spreads = self.gaps[kinds, 0] + shifts, self.gaps[kinds, 1]
        own = np.where(
            kinds == SPACE,
            np.minimum(gaps, means),
            np.where(kinds == INSIDE, np.maximum(gaps, means), gaps),
        )
        broad = _OUTLIERS * np.exp(-(((gaps - _ANY_GAP[0]) / _ANY_GAP[1]) ** 2) / 2) / _ANY_GAP[1]
        return np.log(np.exp(-(((own - means) / spreads) ** 2) / 2) / spreads + broad / 10 + 1e-9)

    def check(self, classes: int) -> None:
        """Raise a ValueError unless the parameters are finite, and suit so many `classes`."""
        _, means, covariances = self.characters.arrays
        check_arrays(means=(means, classes, 4), covariances=(covariances, classes, 4, 4))
        check_arrays(gaps=(self.gaps, 4, 2), sides=(self.sides, 2, classes, 2))

    @cached_property
    def _whitening(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        matrix, offset = self.characters.whitening
        return matrix.reshape(-1, 4).T, offset.ravel(), np.asarray(self.characters.log_normalizer)


def _usual(label: str) -> tuple[list[float], np.ndarray]:
    """Return the default means and standard deviations of the measures of the class `label`."""
    base, *accents = list(unicodedata.normalize("NFD", label) or " ")
    if base not in _KNOWN or not all(map(unicodedata.combining, accents)):
        return [0.9, 0.1, np.log(0.8 + THINNEST), 0], _UNKNOWN_SPREADS
    top, bottom, width = _KNOWN[base]
    lean = {"/": -0.45, "\\": 0.45}.get(base, 0)
    return [top, bottom, np.log(width + THINNEST), lean], _SPREADS * (2 if accents else 1)
