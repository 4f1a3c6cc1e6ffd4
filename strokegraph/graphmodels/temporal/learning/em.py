"""Learning a dynamic network's CPDs by expectation-maximisation."""

from dataclasses import dataclass

import numpy as np

from strokegraph.core.errors import listed, warn
from strokegraph.core.progress import track
from strokegraph.graphmodels.convergence import Convergence
from strokegraph.graphmodels.temporal.cpds import Cpds
from strokegraph.graphmodels.temporal.learning.fixed import Constraints
from strokegraph.graphmodels.temporal.learning.maximization import Maximization, Outcome
from strokegraph.graphmodels.temporal.methods import Approximation
from strokegraph.graphmodels.temporal.queries.plan import Plan
from strokegraph.graphmodels.temporal.queries.posterior import infer

_TRIAL_ITERATIONS, _TRIAL_TOL = 100, 1e-5
"""The `max_iter` and `tol` with which every restart is run before the best is chosen."""
_ROUNDING = 1e-7
"""A smaller fall in the log likelihood per time step is attributed to rounding."""


@dataclass
class Run:
    """One run of EM, from the CPDs `start`.

    Attributes:
        last: The outcome of the latest M step.
        record: The objective before each iteration, divided by the number of time steps.
    """

    plan: Plan
    start: Cpds
    constraints: Constraints
    floors: dict[str, np.ndarray]
    approximation: Approximation

    def __post_init__(self) -> None:
        self.last = Outcome(self.start, set(), set())
        self.record = Convergence([], False)

    def advance(self, max_iter: int, tol: float) -> None:
        """Continue this run of EM in place, until it converges or has done `max_iter` iterations.

        Earlier calls' iterations count towards `max_iter`. EM has converged when its objective per
        time step rises by less than `tol` in an iteration.
        """
        for _ in track(range(len(self.record.objective), max_iter), "EM"):
            if self.record.has_settled(tol):
                break
            posterior = infer(self.plan, self.last.cpds, self.approximation)
            self.last = Maximization(posterior, self.constraints, self.floors).outcome()
            total = posterior.log_likelihoods.sum() + self.constraints.log_prior(posterior.cpds)
            objective = [*self.record.objective, float(total / len(self.plan.evidence))]
            self.record = Convergence(objective, False, posterior.approximate)


def best(runs: list[Run], max_iter: int, tol: float) -> tuple[Cpds, Convergence]:
    """Advance each of the EM restarts `runs` briefly, and then run the best one to the end.

    Return its CPDs and its convergence record. It ends after `max_iter` iterations, or once its
    objective rises by less than `tol`. A restart with more variances collapsed to the floor loses,
    as its likelihood is spuriously high.
    """
    for run in runs:
        run.advance(min(max_iter, _TRIAL_ITERATIONS), max(tol, _TRIAL_TOL))
    run = max(runs, key=lambda run: (-len(run.last.floored), run.record.objective[-1]))
    run.advance(max_iter, tol)

    for name, slice_ in sorted(run.last.floored):
        warn(
            f"the floor holds up a variance of {name!r}{'' if slice_ else ' in the first step'}, "
            "as some of its values are predicted almost exactly; see fit's setting `floor`"
        )
    if names := sorted(name for name, slice_ in run.last.scarce if slice_):
        warn(f"some cases of {listed(names)} have too few steps to learn from, and keep old values")
    if (drop := run.record.largest_fall) > _ROUNDING:
        warn(
            f"the log likelihood fell by {drop:.2g} a step during EM: either a family's fit does "
            "not raise it, or a variance is too small for floating point"
        )
    return run.last.cpds, run.record.judged(tol, _ROUNDING)
