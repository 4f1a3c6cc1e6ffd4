"""The posterior of the discrete state and the Gaussian vector, in time linear in the steps."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from strokegraph.core.errors import InputError, listed
from strokegraph.graphmodels.temporal.cpds import Cpds
from strokegraph.graphmodels.temporal.methods import (
    MAX_HYPOTHESES,
    Approximation,
    ParticleFilter,
    SwitchingKalman,
)
from strokegraph.graphmodels.temporal.queries.chain import Matrices, chain_of
from strokegraph.graphmodels.temporal.queries.linear import Solution, overflow
from strokegraph.graphmodels.temporal.queries.plan import Plan
from strokegraph.graphmodels.temporal.queries.system import system_of
from strokegraph.inference import kalman, markov, precise, switching

_NEARLY_INFINITE = 1e280
_MOST_DIGITS_LOST = 14
"""A mixture has no form in extended precision, so it is refused if it would lose more digits."""


class Marginals(NamedTuple):
    """The posterior at each step of the joint discrete state, and of the Gaussians in each mode.

    Attributes:
        states: The probability of each joint state.
        weights: The probability of each mode, which is a choice of linear-Gaussian system.
        means, covariances: The moments of the Gaussian vector. After smoothing, they cover this
            step's vector followed by the previous step's.
        numbers: The index into `covariances` of each step and mode.
        counts: After smoothing, the expected transitions between states in each bin of steps.
    """

    states: Float[np.ndarray, "steps states"]
    weights: Float[np.ndarray, "steps modes"]
    means: Float[np.ndarray, "steps modes size"]
    covariances: Float[np.ndarray, "distinct size size"]
    numbers: Int[np.ndarray, "steps modes"]
    counts: Float[np.ndarray, "bins _ _"] = np.empty((0, 0, 0))


class Posterior(ABC):
    """A network conditioned on evidence, with the queries that every inference method answers."""

    approximate = False

    def __init__(self, plan: Plan, cpds: Cpds, known: Matrices | None = None) -> None:
        self.plan, self.cpds, self.chain = plan, cpds, chain_of(plan, cpds, known)

    @property
    @abstractmethod
    def log_likelihoods(self) -> Float[np.ndarray, " steps"]:
        """The log density of each step's evidence, given the evidence before it."""

    @abstractmethod
    def filtered(self) -> Marginals:
        """Return the marginals of each step, given the evidence up to that step."""

    @abstractmethod
    def smoothed(self, bins: Int[np.ndarray, " steps"] | None = None) -> Marginals:
        """Return the marginals of each step, given all the evidence.

        The expected transitions into step t are added to ``counts[bins[t]]``. By default, the steps
        that share a transition matrix share a bin.
        """

    @abstractmethod
    def best_path(self) -> Int[np.ndarray, " steps"]:
        """Return the most probable sequence of joint states, with the Gaussians integrated out.

        A joint state is one number for the values of all the hidden discrete variables at a step.
        """

    @abstractmethod
    def paths(self, uniforms: Float[np.ndarray, "draws steps"]) -> Int[np.ndarray, "draws steps"]:
        """Return a sequence of joint states drawn from the posterior for each row of `uniforms`.

        A joint state is one number for the values of all the hidden discrete variables at a step.
        `uniforms` holds random numbers in [0, 1), one for each step of each draw.
        """

    def check_possible(self) -> None:
        """Raise an `InputError` if the evidence has probability zero."""
        if (impossible := ~(self.log_likelihoods > -np.inf)).any():
            place = self.plan.evidence.place(int(impossible.argmax()))
            kept = ", or under the histories that the approximation kept" * self.approximate
            raise InputError(f"the evidence at {place} is impossible under this network{kept}")


def infer(plan: Plan, cpds: Cpds, approximation: Approximation = None) -> Posterior:
    """Return the posterior of a network with the parameters `cpds`, given the evidence in `plan`.

    `approximation` is used only where exact inference is intractable. If it is None, that case
    raises an `InputError`.
    """
    if len(plan.layout.examples) == 1:
        return Separable(plan, cpds)
    return Trellis(plan, cpds, approximation, plan.state_known | plan.evidence_ended)


class Separable(Posterior):
    """The posterior when no unknown discrete variable selects the linear-Gaussian system.

    Forward-backward and a Kalman filter then run independently.
    """

    @cached_property
    def log_likelihoods(self) -> Float[np.ndarray, " steps"]:
        layout = self.plan.layout
        discrete = self._forward.log_likelihoods if layout.chain else self.chain.log_emissions[:, 0]
        return discrete + self._kalman.log_likelihoods if layout.size else discrete

    def filtered(self) -> Marginals:
        self.check_possible()
        states = self._forward.probabilities[1:] if self.plan.layout.chain else self._certain
        vectors = self._one_mode(self._kalman.filtered if self.plan.layout.size else None)
        return Marginals(states, *vectors)

    def smoothed(self, bins: Int[np.ndarray, " steps"] | None = None) -> Marginals:
        self.check_possible()
        layout, bins = self.plan.layout, self.chain.contexts if bins is None else bins
        vectors = self._one_mode(self._kalman.smoothed if layout.size else None)
        if not layout.chain:
            return Marginals(self._certain, *vectors)
        states, counts = markov.backward(self.chain, self._forward, bins)
        return Marginals(states, *vectors, counts)

    def best_path(self) -> Int[np.ndarray, " steps"]:
        if (path := markov.viterbi(self.chain))[0] < 0:
            self.check_possible()
        return path

    def paths(self, uniforms: Float[np.ndarray, "draws steps"]) -> Int[np.ndarray, "draws steps"]:
        self.check_possible()
        return markov.sample(self.chain, self._forward, uniforms)

    @cached_property
    def _forward(self) -> markov.Filtered:
        return markov.forward(self.chain)

    @cached_property
    def _kalman(self) -> Solution:
        return Solution(system_of(self.plan, self.cpds), self.plan.evidence)

    @property
    def _certain(self) -> Float[np.ndarray, "steps 1"]:
        return np.broadcast_to(1.0, (len(self.plan.evidence), 1))

    def _one_mode(
        self, found: kalman.Gaussians | None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Return the last fields of `Marginals`, for a model with just one linear-Gaussian system.

        They are that system's probability, which is 1, and three arrays from the Kalman results
        `found`: the means as ``(steps, 1, size)``, the distinct covariances as
        ``(count, size, size)``, and each step's index into those as ``(steps, 1)``. If `found` is
        None, there are no latent Gaussians, and the means and covariances have no columns.
        """
        steps = len(self.plan.evidence)
        empty = np.empty((steps, 0)), np.empty((1, 0, 0)), np.broadcast_to(0, steps)
        means, covariances, numbers = found or empty
        return self._certain, means[:, None], covariances, numbers[:, None]


class Continued(Separable):
    """The filtered posterior of discrete variables alone, continued from an earlier step.

    Args:
        start: The log probability of each joint state at that step, or None if there was none.
        known: The transition matrices that earlier steps have built, to which new ones are added.

    Attributes:
        last: The log probability of each joint state at the last step.
    """

    def __init__(self, plan: Plan, cpds: Cpds, start: np.ndarray | None, known: Matrices) -> None:
        super().__init__(plan, cpds, known)
        transitions, contexts, log_emissions = self.chain
        steps, states = log_emissions.shape
        logs, totals = np.full((steps + 1, states), -np.log(states)), np.zeros(steps)
        logs[0] = logs[0] if start is None else start
        for t, context in enumerate(contexts):
            joint = markov.predicted_logs(logs[t], transitions[context]) + log_emissions[t]
            if (peak := joint.max()) == -np.inf:
                totals[t] = peak
                break
            rest = np.log(np.exp(joint - peak).sum())
            logs[t + 1], totals[t] = joint - peak - rest, peak + rest
        self.last, self._forward = logs[-1], markov.Filtered(totals, np.exp(logs), logs)


class Trellis(Posterior):
    """The posterior when unknown discrete variables select the linear-Gaussian system.

    The Gaussian variables then have a mixture as their posterior, whose components are
    *hypotheses*.

    Args:
        anchors: The steps at which hypotheses with the same state can be merged without error.
        start: The hypotheses before the first step, if that step continues a sequence.
        rng: The particle filter's generator, by default a new one from its seed.

    Attributes:
        last: The hypotheses after the last step.
    """

    def __init__(
        self,
        plan: Plan,
        cpds: Cpds,
        approximation: Approximation,
        anchors: Bool[np.ndarray, " steps"],
        start: switching.Layer | None = None,
        rng: np.random.Generator | None = None,
    ) -> None:
        super().__init__(plan, cpds)
        layout, steps = plan.layout, len(plan.evidence)
        self._model = switching.Switching(self.chain, system_of(plan, cpds), layout.modes, anchors)
        histories, most, uniforms, self._lag = 0, MAX_HYPOTHESES, np.empty(0), steps
        if len(layout.examples) == 1:  # only online, where the hypotheses share one Gaussian
            histories = layout.states
        elif approximation and not anchors.all():
            self.approximate = True
            if isinstance(approximation, ParticleFilter):
                most, self._lag = approximation.particles, approximation.lag
                uniforms = (rng or approximation.generator()).random(steps)
            else:
                histories = _histories(layout.states, approximation)
        self._layers, self.last, self._log_likelihoods = switching.forward(
            self._model, start or switching.origin(layout.size), histories, most, uniforms
        )
        self._check_precision()
        if np.isnan(self._log_likelihoods).any():
            raise self._too_many(np.isnan(self._log_likelihoods).argmax())

    @property
    def log_likelihoods(self) -> Float[np.ndarray, " steps"]:
        return self._log_likelihoods

    def filtered(self) -> Marginals:
        self.check_possible()
        return self._by_mode(switching.filtered(self._model, self._layers))

    def smoothed(self, bins: Int[np.ndarray, " steps"] | None = None) -> Marginals:
        self.check_possible()
        bins = self.chain.contexts if bins is None else bins
        found, counts = switching.smoothed(self._model, self._layers, bins, self._lag)
        return self._by_mode(found)._replace(counts=counts)

    def best_path(self) -> Int[np.ndarray, " steps"]:
        self.check_possible()
        return switching.viterbi(self._layers, self.plan.layout.states)

    def paths(self, uniforms: Float[np.ndarray, "draws steps"]) -> Int[np.ndarray, "draws steps"]:
        self.check_possible()
        return switching.sample(self._layers, self.plan.layout.states, uniforms)

    def _check_precision(self) -> None:
        """Raise an `InputError` if the filter overflowed, or lost small variances to rounding."""
        system, found = self._model.system, switching.first_covariances(self._layers)
        if len(layers := np.nonzero(~(abs(found) < _NEARLY_INFINITE))[0]):
            raise overflow(self.plan.evidence, int(layers[0]) - 1)
        observed = np.flatnonzero(np.take(system.rows.any(axis=(1, 2, 3)), system.regimes))
        lost = precise.digits_lost(found[: observed.max(initial=-1) + 2])
        if lost > _MOST_DIGITS_LOST * (2 if found.shape[1] == 1 else 1):
            raise InputError(
                f"the variances of {listed(self.plan.layout.latent)} span {lost:.0f} orders of "
                "magnitude, which is too many for an online filter or an unknown switch; use a "
                "less diffuse initial CPD, or shorter gaps"
            )

    def _by_mode(self, found: switching.Beliefs) -> Marginals:
        states, (weights, means, covariances) = found
        shape = len(states), len(self.plan.layout.examples)
        numbers = np.arange(len(weights)).reshape(shape)
        means = means.reshape(*shape, means.shape[1])
        return Marginals(states, weights.reshape(shape), means, covariances, numbers)

    def _too_many(self, step: int) -> InputError:
        layout = self.plan.layout
        switches = dict.fromkeys(part.name for part in layout.switches)
        return InputError(
            f"there is no exact inference beyond {self.plan.evidence.place(step)}: while both "
            f"{listed(switches)} and {listed(layout.latent)} are unknown, the posterior is a "
            f"mixture that grows exponentially, here past {MAX_HYPOTHESES:,} Gaussians; choose "
            "method='switching' or method='particles'"
        )


def _histories(states: int, method: SwitchingKalman) -> int:
    if states**method.depth > MAX_HYPOTHESES:
        raise InputError(
            f"{states} states at a depth of {method.depth} make {states**method.depth:,} "
            f"Gaussians, and the limit is {MAX_HYPOTHESES:,}"
        )
    return states**method.depth
