"""Learning a dynamic network's CPDs by expectation-maximisation."""

from dataclasses import dataclass, field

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
"""How far every restart is run before the best is chosen."""
_ROUNDING = 1e-7
"""A fall of the log likelihood of a step by less than this is put down to rounding."""
_PATIENCE = 10
"""Approximate EM may fall and rise again, so it is judged by its means over so many iterations."""


@dataclass
class Run:
    """EM from one start.

    Attributes:
        objective: The log likelihood plus the log prior, per step, before each iteration.
        last: Where the last iteration led.
    """

    plan: Plan
    start: Cpds
    constraints: Constraints
    floors: dict[str, np.ndarray]
    approximation: Approximation
    objective: list[float] = field(default_factory=list)
    approximate: bool = False

    def __post_init__(self) -> None:
        self.last = Outcome(self.start, set(), set())

    def advance(self, max_iter: int, tol: float) -> None:
        """Iterate until the objective rises by less than `tol`, or `max_iter` times in all."""
        for _ in track(range(len(self.objective), max_iter), "EM"):
            if self.rise < tol:
                break
            posterior = infer(self.plan, self.last.cpds, self.approximation)
            self.last = Maximization(posterior, self.constraints, self.floors).outcome()
            total = posterior.log_likelihoods.sum() + self.constraints.log_prior(posterior.cpds)
            self.objective.append(float(total / len(self.plan.evidence)))
            self.approximate = posterior.approximate

    @property
    def rise(self) -> float:
        """By how much the objective now rises in an iteration."""
        span = _PATIENCE if self.approximate else 1
        if len(self.objective) < 2 * span:
            return np.inf
        return (sum(self.objective[-span:]) - sum(self.objective[-2 * span : -span])) / span**2


def best(runs: list[Run], max_iter: int, tol: float) -> tuple[Cpds, Convergence]:
    """Finish the likeliest run. One that a floor holds up is a spike and no fit, so it loses."""
    for run in runs:
        run.advance(min(max_iter, _TRIAL_ITERATIONS), max(tol, _TRIAL_TOL))
    run = max(runs, key=lambda run: (-len(run.last.floored), run.objective[-1]))
    run.advance(max_iter, tol)

    for name, slice_ in sorted(run.last.floored):
        warn(
            f"the floor holds up a variance of {name!r}{'' if slice_ else ' in the first step'}, "
            "as some of its values are predicted almost exactly; see fit's setting `floor`"
        )
    if names := sorted(name for name, slice_ in run.last.scarce if slice_):
        warn(f"some cases of {listed(names)} have too few steps to learn from, and keep old values")
    drop = 0 if run.approximate else -np.diff(run.objective).min(initial=0)
    if drop > _ROUNDING:
        warn(
            f"the log likelihood fell by {drop:.2g} a step during EM: either a family's fit does "
            "not raise it, or a variance is too small for floating point"
        )
    converged = bool(run.rise < tol and drop <= _ROUNDING)
    return run.last.cpds, Convergence(run.objective, converged, run.approximate)
