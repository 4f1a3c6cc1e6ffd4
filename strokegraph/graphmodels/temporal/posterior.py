"""Exact inference on one sequence, in time linear in its length.

There are two exact cases. If every switch is observed, the Gaussians form a Kalman filter with
known parameters at each step. If everything that carries over is observed, the steps are
independent given the discrete state, which forms a hidden Markov model.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from strokegraph.core.errors import InputError
from strokegraph.graphmodels.distributions.gaussian import Moments
from strokegraph.graphmodels.temporal.slices import Layout, Slices
from strokegraph.graphmodels.temporal.template import Parent, no_exact_inference
from strokegraph.inference import kalman, markov
from strokegraph.inference.kalman import Gaussians


@dataclass(frozen=True)
class Belief:
    """Marginals at each step, by the names of the variables.

    Attributes:
        mean, covariance: Of each Gaussian variable, ``(steps, size)`` and ``(steps, size, size)``.
            With hidden switches they are the exact moments of a mixture.
        probability: Of each discrete variable's states, ``(steps, states)``.
    """

    mean: dict[str, Float[np.ndarray, "steps _"]]
    covariance: dict[str, Float[np.ndarray, "steps _ _"]]
    probability: dict[str, Float[np.ndarray, "steps _"]]

    @classmethod
    def of(
        cls,
        layout: Layout,
        states: Float[np.ndarray, "steps states"],
        mean: Float[np.ndarray, "steps size"],
        covariance: Float[np.ndarray, "steps size size"],
    ) -> "Belief":
        """Split joint marginals by variable."""
        variables = layout.template.variables
        return cls(
            {name: mean[:, own] for name, own in layout.columns.items()},
            {name: covariance[:, own[:, None], own] for name, own in layout.columns.items()},
            {
                name: states @ np.eye(variables[name].states)[layout.values[Parent(name, 0)]]
                for name in layout.template.discretes
            },
        )


class PairMoments(NamedTuple):
    """Expected statistics of the last vector followed by this one, in one slice and joint state."""

    slice_: int
    state: int
    moments: Moments


class Posterior:
    """What one sequence's evidence implies. A subclass treats the Gaussians."""

    def __init__(
        self,
        slices: Slices,
        vectors: Float[np.ndarray, "steps size"],
        scores: Float[np.ndarray, "steps states"],
    ) -> None:
        self.slices, self.vectors = slices, vectors
        self.filtered, self.log_likelihood = markov.forward(
            slices.initial, slices.transitions, scores
        )

    @cached_property
    def smoothed(self) -> markov.Smoothed:
        """The joint state given all the evidence."""
        return markov.backward(self.slices.transitions, self.filtered)

    def belief(self, smooth: bool) -> Belief:
        """Marginals given the evidence so far, or given all of it."""
        self.check_possible()
        states = self.smoothed.probabilities if smooth else self.filtered
        return Belief.of(self.slices.layout, states, *self._gaussians(states, smooth))

    def forecast(self, steps: int) -> Belief:
        """Marginals of the steps after the last."""
        self.check_possible()
        slices, weights = self.slices, self.filtered[-1]
        means, covariances = self._last()
        found = []
        for _ in range(steps):
            # The next state depends on the vector only through this state, so moments suffice.
            flow = weights[:, None] * slices.transitions
            weights = flow.sum(axis=0)
            means, covariances = _moment_matched(
                flow.T / np.where(weights == 0, 1, weights)[:, None], means, covariances
            )
            matrices = slices.transition_matrices[1]
            means = np.matvec(matrices, means) + slices.biases[1]
            covariances = matrices @ covariances @ matrices.mT + slices.noise_covariances[1]
            found.append((weights, *_moment_matched(weights, means, covariances)))
        return Belief.of(slices.layout, *map(np.stack, zip(*found, strict=True)))

    def check_possible(self) -> None:
        """Refuse evidence that the network gives no probability."""
        if self.log_likelihood == -np.inf:
            step = (self.filtered.sum(axis=1) == 0).argmax()
            raise InputError(f"the evidence at step {step} is impossible under this network")

    def moments(self) -> Iterator[PairMoments]:
        """What the M step needs of the Gaussians."""
        raise NotImplementedError

    def _gaussians(self, states: Float[np.ndarray, "steps states"], smooth: bool) -> Gaussians:
        raise NotImplementedError

    def _last(self) -> Gaussians:
        """The last vector's mean and covariance under each joint state."""
        raise NotImplementedError


def infer(
    slices: Slices,
    vectors: Float[np.ndarray, "steps size"],
    discrete: dict[str, Int[np.ndarray, " steps"]],
) -> Posterior:
    """Condition on one encoded sequence."""
    layout, template = slices.layout, slices.layout.template
    allowed = np.ones((len(vectors), layout.states), bool)
    for (name, lag), values in layout.values.items():
        seen = np.append(0, discrete[name][:-1]) if lag else discrete[name]
        allowed &= (seen[:, None] < 0) | (seen[:, None] == values)
    scores = np.where(allowed, 0, -np.inf)
    carriers = [n for n in template.carriers if np.isnan(vectors[:-1, layout.columns[n]]).any()]
    switches = [n for n in template.switches if (discrete[n] < 0).any()]
    if carriers and switches:
        raise no_exact_inference(switches[0], carriers[0], "hidden or have missing values")
    if carriers:
        return _Kalman(slices, vectors, scores, allowed.argmax(axis=1))
    return _Markov(slices, vectors, scores)


class _Kalman(Posterior):
    """The joint state is known at each step, and the Gaussians form a linear dynamical system."""

    def __init__(
        self,
        slices: Slices,
        vectors: Float[np.ndarray, "steps size"],
        scores: Float[np.ndarray, "steps states"],
        states: Int[np.ndarray, " steps"],
    ) -> None:
        super().__init__(slices, vectors, scores)
        self.states = states
        # A regime is a slice and a joint state.
        self.regimes = states + slices.layout.states * (np.arange(len(states)) > 0)
        system = slices.transition_matrices, slices.biases, slices.noise_covariances
        self.matrices, biases, noises = map(np.concatenate, system)
        self.filter = kalman.kalman_filter(self.matrices, biases, noises, self.regimes, vectors)
        self.log_likelihood += self.filter.log_likelihood

    @cached_property
    def smoother(self) -> kalman.Smoothed:
        """The Gaussians given everything."""
        return kalman.kalman_smoother(self.matrices, self.regimes, self.filter)

    def _gaussians(self, states: Float[np.ndarray, "steps states"], smooth: bool) -> Gaussians:
        return Gaussians(*self.smoother[:2]) if smooth else self.filter.updated

    def _last(self) -> Gaussians:
        last = np.full(self.slices.layout.states, -1)
        return Gaussians(self.filter.updated.means[last], self.filter.updated.covariances[last])

    def moments(self) -> Iterator[PairMoments]:
        means, covariances, cross = self.smoother
        zero = 0 * covariances[0]
        first = _pairs(0 * means[:1], means[:1], None, zero, zero, covariances[0])
        yield PairMoments(0, self.states[0], first)
        for state in np.unique(self.states[1:]):
            t = np.flatnonzero(self.states[1:] == state)
            totals = (each.sum(axis=0) for each in (covariances[t], cross[t], covariances[t + 1]))
            yield PairMoments(1, state, _pairs(means[t], means[t + 1], None, *totals))


class _Pattern(NamedTuple):
    """Steps with the same slice and the same gaps, and their covariance under each joint state."""

    slice_: int
    steps: Int[np.ndarray, " steps"]
    covariances: Float[np.ndarray, "states size size"]


class _Markov(Posterior):
    """All that carries over is known, and the joint state forms a hidden Markov model."""

    def __init__(
        self,
        slices: Slices,
        vectors: Float[np.ndarray, "steps size"],
        scores: Float[np.ndarray, "steps states"],
    ) -> None:
        # What is missing from the step before does not carry over, so any value will do.
        self.earlier = np.nan_to_num(np.vstack([0 * vectors[:1], vectors[:-1]]))
        self.means = np.empty((len(vectors), slices.layout.states, slices.layout.size))
        self.patterns = []
        kinds = np.column_stack([np.arange(len(vectors)) > 0, ~np.isnan(vectors)])
        order = np.lexsort(kinds.T)
        for t in np.split(order, np.flatnonzero(np.diff(kinds[order], axis=0).any(axis=1)) + 1):
            slice_, seen = int(kinds[t[0], 0]), np.flatnonzero(kinds[t[0], 1:])
            matrices, noise = slices.transition_matrices[slice_], slices.noise_covariances[slice_]
            predicted = np.einsum("kij,tj->tki", matrices, self.earlier[t]) + slices.biases[slice_]
            root = np.linalg.cholesky(noise[:, seen[:, None], seen])
            whitener = np.linalg.inv(root)
            innovations = np.matvec(whitener, (vectors[t, None] - predicted)[..., seen])
            scales = np.sqrt(2 * np.pi) * np.diagonal(root, axis1=1, axis2=2)
            scores[t] -= (innovations**2).sum(axis=2) / 2 + np.log(scales).sum(axis=1)
            gain = noise[:, :, seen] @ whitener.mT
            self.means[t] = predicted + np.matvec(gain, innovations)
            unseen = ~kinds[t[0], 1:]
            covariances = (noise - gain @ gain.mT) * np.outer(unseen, unseen)
            self.patterns.append(_Pattern(slice_, t, covariances))
        super().__init__(slices, vectors, scores)

    def _gaussians(self, states: Float[np.ndarray, "steps states"], smooth: bool) -> Gaussians:
        size = self.slices.layout.size
        mean, covariance = np.empty((len(states), size)), np.empty((len(states), size, size))
        for _, t, covariances in self.patterns:
            mean[t], covariance[t] = _moment_matched(states[t], self.means[t], covariances)
        return Gaussians(mean, covariance)

    def _last(self) -> Gaussians:
        last = next(each for each in self.patterns if each.steps[-1] == len(self.means) - 1)
        return Gaussians(self.means[-1], last.covariances)

    def moments(self) -> Iterator[PairMoments]:
        for slice_, t, covariances in self.patterns:
            for state, covariance in enumerate(covariances):
                weights, zero = self.smoothed.probabilities[t, state], 0 * covariance
                totals = zero, zero, weights.sum() * covariance
                pairs = _pairs(self.earlier[t], self.means[t, state], weights, *totals)
                yield PairMoments(slice_, state, pairs)


def _moment_matched(
    weights: Float[np.ndarray, "*mixtures components"],
    means: Float[np.ndarray, "... components size"],
    covariances: Float[np.ndarray, "components size size"],
) -> tuple[Float[np.ndarray, "*mixtures size"], Float[np.ndarray, "*mixtures size size"]]:
    """The mean and covariance of mixtures; the last axis of `weights` runs over components."""
    mean = (weights[..., None] * means).sum(axis=-2)
    gaps = means - mean[..., None, :]
    return mean, np.tensordot(weights, covariances, 1) + (weights[..., None] * gaps).mT @ gaps


def _pairs(
    last: Float[np.ndarray, "steps size"],
    this: Float[np.ndarray, "steps size"],
    weights: Float[np.ndarray, " steps"] | None,
    last_covariance: Float[np.ndarray, "size size"],
    cross: Float[np.ndarray, "size size"],
    covariance: Float[np.ndarray, "size size"],
) -> Moments:
    """Statistics of uncertain pairs: those of their means, plus their summed covariances."""
    found = Moments.of(np.hstack([last, this]), weights)
    return Moments(
        found.count,
        found.mean,
        found.scatter + np.block([[last_covariance, cross], [cross.T, covariance]]),
    )
