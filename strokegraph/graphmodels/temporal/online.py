"""Filtering one step at a time."""

from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np

from strokegraph.core.errors import check_count
from strokegraph.graphmodels.temporal.cpds import Cpds
from strokegraph.graphmodels.temporal.evidence import Evidence, Steps, read_step
from strokegraph.graphmodels.temporal.methods import Approximation, ParticleFilter
from strokegraph.graphmodels.temporal.queries.beliefs import belief_of
from strokegraph.graphmodels.temporal.queries.chain import Matrices
from strokegraph.graphmodels.temporal.queries.plan import Plan
from strokegraph.graphmodels.temporal.queries.posterior import Continued, Trellis
from strokegraph.graphmodels.temporal.results import Belief
from strokegraph.graphmodels.temporal.template import Template


class OnlineFilter:
    """A filter that takes one step at a time, in constant memory.

    `DynamicNetwork.online` makes it, with a copy of the network's current CPDs. A step that raises
    an error leaves the filter unchanged.

    Attributes:
        steps: The number of steps taken so far.
        log_likelihood: The log density of all the evidence so far.
    """

    def __init__(self, template: Template, cpds: Cpds, approximation: Approximation) -> None:
        self.steps, self.log_likelihood = 0, 0.0
        self._template, self._cpds, self._approximation = template, deepcopy(cpds), approximation
        self._rng = approximation.generator() if isinstance(approximation, ParticleFilter) else None
        self._last: Any = None
        self._matrices: Matrices = {}
        self._past: dict[str, np.ndarray] = {}
        self._approximate = False
        # Any value may be missing later, so everything that has a child is tracked.
        self._tracked = {parent for parent, _, _ in template.every_edge}

    def step(self, values: Steps | None = None) -> Belief:
        """Advance by one step, and return the filtered marginals as a `Belief` of one row.

        `values` maps the variables that were observed at this step to their values. None means that
        nothing was observed.
        """
        template = self._template
        evidence = read_step(template, {} if values is None else values, self.steps)
        posterior = self._advanced(evidence, ends=False)
        belief = self._belief(posterior)
        self._last, self._approximate = posterior.last, belief.approximate
        self._past = {
            name: np.concatenate([self._past.get(name, row[:0]), row])[-template.memory :]
            for name, row in evidence.values.items()
        }
        self.steps += 1
        self.log_likelihood += float(posterior.log_likelihoods[0])
        return belief

    def forecast(self, steps: int = 1) -> Belief:
        """Return the marginals of the next `steps` steps, without advancing the filter."""
        check_count("steps", steps)
        blank = Evidence.blank(self._template, self.steps + np.arange(steps))
        return self._belief(self._advanced(blank, ends=True))

    def _advanced(self, evidence: Evidence, ends: bool) -> Continued | Trellis:
        """Return the posterior of the steps in `evidence`, continued from the filter's state.

        `ends` says that no later evidence follows, so that mixture components can be merged
        exactly.
        """
        plan = Plan(self._template, replace(evidence, past=self._past), self._tracked)
        if plan.layout.chain and not plan.layout.size:
            return Continued(plan, self._cpds, self._last, self._matrices)
        anchors = np.ones(len(evidence), bool) if ends else plan.state_known
        return Trellis(plan, self._cpds, self._approximation, anchors, self._last, self._rng)

    def _belief(self, posterior: Continued | Trellis) -> Belief:
        steps = range(self.steps, self.steps + len(posterior.plan.evidence))
        belief = belief_of(posterior, posterior.filtered(), steps)
        return replace(belief, approximate=belief.approximate or self._approximate)
