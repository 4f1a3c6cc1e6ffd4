"""Solving one linear-Gaussian system to the accuracy of floating point."""

from functools import cached_property

import numpy as np

from strokegraph.core.errors import InputError
from strokegraph.graphmodels.temporal.evidence import Evidence
from strokegraph.inference import kalman, precise
from strokegraph.inference.gaussian_steps import System

_MOST_DIGITS_LOST = 11
"""If the compiled filter would lose more of a double's 16 digits, extended precision is used."""


class Solution:
    """The Kalman filter and smoother of a system, in extended precision if that is needed.

    Attributes:
        filtered: The state at each step, given the evidence up to that step.
        log_likelihoods: The log density of each step's evidence, given the evidence before it.
    """

    def __init__(self, system: System, evidence: Evidence) -> None:
        self._system = system
        self.filtered, self.log_likelihoods = kalman.kalman_filter(system)
        means, covariances, numbers = self.filtered
        if not (np.isfinite(covariances).all() and np.isfinite(means).all()):
            finite = np.isfinite(covariances).all(axis=(1, 2))[numbers]
            raise overflow(evidence, int((finite & np.isfinite(means).all(axis=1)).argmin()))
        # The scalar recursion subtracts no variances, so it loses half as many digits.
        lost = precise.digits_lost(covariances)
        if lost > _MOST_DIGITS_LOST * (2 if means.shape[1] == 1 else 1):
            found = precise.filter_and_smooth(system, digits=2 * int(lost) + 50)
            self.filtered, self.log_likelihoods, self.smoothed = found

    @cached_property
    def smoothed(self) -> kalman.Gaussians:
        """The posterior of each step's state and the previous step's, given all the evidence."""
        return kalman.kalman_smoother(self._system, self.filtered)


def overflow(evidence: Evidence, step: int) -> InputError:
    """Return the error for a mean or a variance that has grown too large for floating point.

    The message locates the index `step` within the sequences of `evidence`.
    """
    return InputError(
        f"a mean or a variance overflows floating point at {evidence.place(step)}, because the "
        "network's weights make it grow at every step; ask about fewer steps"
    )
