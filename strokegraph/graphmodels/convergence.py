"""The stopping rule of EM, which stroke models and dynamic networks share."""

from dataclasses import dataclass, replace

import numpy as np

from strokegraph.core.modelfile import storable

_PATIENCE = 10
"""Approximate EM may fall and rise again, so it is judged by its means over so many iterations."""


@storable
@dataclass(frozen=True)
class Convergence:
    """The record of a run of EM.

    EM stops once its objective rises by less than a tolerance in an iteration. If the E step is
    approximate, that rise is measured between the means of the last two runs of 10 iterations.

    Attributes:
        objective: The log likelihood plus the log prior, for each sample, before each iteration.
        converged: Whether EM stopped by that rule, and its objective never fell where it should
            not.
        approximate: Whether the E step is approximate, in which case the objective may fall.
    """

    objective: list[float]
    converged: bool
    approximate: bool = False

    @property
    def largest_fall(self) -> float:
        """The largest fall of the objective in one iteration, or 0 if the E step is approximate."""
        return 0.0 if self.approximate else float(-np.diff(self.objective).min(initial=0))

    def has_settled(self, tol: float) -> bool:
        """Return whether the objective now rises by less than `tol` an iteration.

        The rise is that of EM's last iteration. If the E step is approximate, it is the change per
        iteration between the means of the last two blocks of 10 iterations. With too few iterations
        to measure it, the result is false.
        """
        span, objective = _PATIENCE if self.approximate else 1, self.objective
        rise = (sum(objective[-span:]) - sum(objective[-2 * span : -span])) / span**2
        return len(objective) >= 2 * span and rise < tol

    def judged(self, tol: float, rounding: float) -> "Convergence":
        """Return a copy of the record in which `converged` says whether EM has converged.

        It has if the objective now rises by less than `tol` in an iteration, and has never fallen
        by more than `rounding` in one. Falls are ignored if the E step is approximate.
        """
        return replace(self, converged=self.has_settled(tol) and self.largest_fall <= rounding)
