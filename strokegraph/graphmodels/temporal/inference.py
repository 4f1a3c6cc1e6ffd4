"""Exact inference on one sequence, in time linear in its length.

There are two exact cases. If every switch is observed, the Gaussians form a Kalman filter with
known parameters at each step. If everything that carries over is observed, the steps are
independent given the discrete state, which forms a hidden Markov model.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from strokegraph.errors import InputError
from strokegraph.graphmodels.cpd import Moments
from strokegraph.graphmodels.temporal import recursions
from strokegraph.graphmodels.temporal.slices import Layout, Slices
from strokegraph.graphmodels.temporal.template import Parent, no_exact_inference


@dataclass(frozen=True)
class Belief:
    """Marginals at each step, by the names of the variables.

    Attributes:
        mean, covariance: Of each Gaussian variable, ``(steps, size)`` and ``(steps, size, size)``.
            With hidden switches they are the exact moments of a mixture.
        probability: Of each discrete variable's states, ``(steps, states)``.
    """

    mean: dict[str, np.ndarray]
    covariance: dict[str, np.ndarray]
    probability: dict[str, np.ndarray]

    @classmethod
    def of(
        cls, layout: Layout, states: np.ndarray, mean: np.ndarray, covariance: np.ndarray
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


class Posterior:
    """What one sequence's evidence implies. A subclass treats the Gaussians."""

    def __init__(self, slices: Slices, vectors: np.ndarray, scores: np.ndarray) -> None:
        self.slices, self.vectors = slices, vectors
        self.filtered, self.log_likelihood = recursions.forward(slices.start, slices.moves, scores)

    @cached_property
    def smoothed(self) -> tuple[np.ndarray, np.ndarray]:
        """The joint state's probabilities given everything, and the expected count of each move."""
        return recursions.backward(self.slices.moves, self.filtered)

    def belief(self, smooth: bool) -> Belief:
        """Marginals given the evidence so far, or given all of it."""
        self.check_possible()
        states = self.smoothed[0] if smooth else self.filtered
        return Belief.of(self.slices.layout, states, *self._gaussians(states, smooth))

    def forecast(self, steps: int) -> Belief:
        """Marginals of the steps after the last."""
        self.check_possible()
        slices, weights = self.slices, self.filtered[-1]
        means, covariances = self._last()
        found = []
        for _ in range(steps):
            # The next state depends on the vector only through this state, so moments suffice.
            flow = weights[:, None] * slices.moves
            weights = flow.sum(axis=0)
            means, covariances = _mixed(
                flow.T / np.where(weights == 0, 1, weights)[:, None], means, covariances
            )
            means = np.matvec(slices.gain[1], means) + slices.bias[1]
            covariances = slices.gain[1] @ covariances @ slices.gain[1].mT + slices.noise[1]
            found.append((weights, *_mixed(weights, means, covariances)))
        return Belief.of(slices.layout, *map(np.stack, zip(*found, strict=True)))

    def check_possible(self) -> None:
        """Refuse evidence that the network gives no probability."""
        if self.log_likelihood == -np.inf:
            step = (self.filtered.sum(axis=1) == 0).argmax()
            raise InputError(f"the evidence at step {step} is impossible under this network")

    def moments(self) -> Iterator[tuple[int, int, Moments]]:
        """By slice and joint state: expected statistics of the last vector followed by this one."""
        raise NotImplementedError

    def _gaussians(self, states: np.ndarray, smooth: bool) -> tuple[np.ndarray, np.ndarray]:
        raise NotImplementedError

    def _last(self) -> tuple[np.ndarray, np.ndarray]:
        """The last vector's mean and covariance under each joint state."""
        raise NotImplementedError


def infer(slices: Slices, vectors: np.ndarray, discrete: dict[str, np.ndarray]) -> Posterior:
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
    def __init__(
        self, slices: Slices, vectors: np.ndarray, scores: np.ndarray, states: np.ndarray
    ) -> None:
        super().__init__(slices, vectors, scores)
        self.states = states
        *self.passes, total = recursions.kalman_filter(
            slices.gain, slices.bias, slices.noise, states, vectors
        )
        self.log_likelihood += total

    @cached_property
    def _smoother(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        before, doubt_before, after, doubt_after = self.passes
        ahead = self.slices.gain[1, self.states[1:]] @ doubt_after[:-1]
        pull = np.ascontiguousarray(np.linalg.solve(doubt_before[1:], ahead).mT)
        return *recursions.kalman_smoother(pull, before, doubt_before, after, doubt_after), pull

    def _gaussians(self, states: np.ndarray, smooth: bool) -> tuple[np.ndarray, np.ndarray]:
        return self._smoother[:2] if smooth else (self.passes[2], self.passes[3])

    def _last(self) -> tuple[np.ndarray, np.ndarray]:
        count = self.slices.layout.states
        return np.tile(self.passes[2][-1], (count, 1)), np.tile(self.passes[3][-1], (count, 1, 1))

    def moments(self) -> Iterator[tuple[int, int, Moments]]:
        means, covariances, pull = self._smoother
        blank = 0 * covariances[0]
        yield (
            0,
            self.states[0],
            _pairs(0 * means[:1], means[:1], None, blank, blank, covariances[0]),
        )
        cross = pull @ covariances[1:]
        for state in np.unique(self.states[1:]):
            t = np.flatnonzero(self.states[1:] == state)
            doubts = (
                covariances[t].sum(axis=0),
                cross[t].sum(axis=0),
                covariances[t + 1].sum(axis=0),
            )
            yield 1, state, _pairs(means[t], means[t + 1], None, *doubts)


class _Markov(Posterior):
    def __init__(self, slices: Slices, vectors: np.ndarray, scores: np.ndarray) -> None:
        # What is missing from the step before does not carry over, so any value will do.
        self.earlier = np.nan_to_num(np.vstack([0 * vectors[:1], vectors[:-1]]))
        self.means = np.empty((len(vectors), slices.layout.states, slices.layout.size))
        self.groups = []
        """Steps with the same slice and gaps, and their covariance under each joint state."""
        kinds = np.column_stack([np.arange(len(vectors)) > 0, ~np.isnan(vectors)])
        order = np.lexsort(kinds.T)
        for t in np.split(order, np.flatnonzero(np.diff(kinds[order], axis=0).any(axis=1)) + 1):
            slice_, seen = int(kinds[t[0], 0]), np.flatnonzero(kinds[t[0], 1:])
            noise = slices.noise[slice_]
            prior = (
                np.einsum("kij,tj->tki", slices.gain[slice_], self.earlier[t]) + slices.bias[slice_]
            )
            root = np.linalg.cholesky(noise[:, seen[:, None], seen])
            whitener = np.linalg.inv(root)
            white = np.matvec(whitener, (vectors[t, None] - prior)[..., seen])
            spread = np.log(np.sqrt(2 * np.pi) * np.diagonal(root, axis1=1, axis2=2)).sum(axis=1)
            scores[t] -= (white**2).sum(axis=2) / 2 + spread
            link = noise[:, :, seen] @ whitener.mT
            self.means[t] = prior + np.matvec(link, white)
            unseen = ~kinds[t[0], 1:]
            self.groups.append((slice_, t, (noise - link @ link.mT) * np.outer(unseen, unseen)))
        super().__init__(slices, vectors, scores)

    def _gaussians(self, states: np.ndarray, smooth: bool) -> tuple[np.ndarray, np.ndarray]:
        size = self.slices.layout.size
        mean, covariance = np.empty((len(states), size)), np.empty((len(states), size, size))
        for _, t, doubt in self.groups:
            mean[t], covariance[t] = _mixed(states[t], self.means[t], doubt)
        return mean, covariance

    def _last(self) -> tuple[np.ndarray, np.ndarray]:
        return self.means[-1], next(d for _, t, d in self.groups if t[-1] == len(self.means) - 1)

    def moments(self) -> Iterator[tuple[int, int, Moments]]:
        for slice_, t, doubts in self.groups:
            for state, (weights, doubt) in enumerate(
                zip(self.smoothed[0][t].T, doubts, strict=True)
            ):
                parts = 0 * doubt, 0 * doubt, weights.sum() * doubt
                yield slice_, state, _pairs(self.earlier[t], self.means[t, state], weights, *parts)


def _mixed(
    weights: np.ndarray, means: np.ndarray, covariances: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and covariance of mixtures; the last axis of `weights` runs over components."""
    mean = (weights[..., None] * means).sum(axis=-2)
    gaps = means - mean[..., None, :]
    return mean, np.tensordot(weights, covariances, 1) + (weights[..., None] * gaps).mT @ gaps


def _pairs(
    last: np.ndarray,
    this: np.ndarray,
    weights: np.ndarray | None,
    doubt_last: np.ndarray,
    cross: np.ndarray,
    doubt: np.ndarray,
) -> Moments:
    """Statistics of uncertain pairs: those of their means, plus their summed covariances."""
    found = Moments.of(np.hstack([last, this]), weights)
    return Moments(
        found.count, found.mean, found.scatter + np.block([[doubt_last, cross], [cross.T, doubt]])
    )
