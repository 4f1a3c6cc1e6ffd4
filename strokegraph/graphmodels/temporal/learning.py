"""Parameters of a dynamic network: a first guess, and EM's M step."""

from collections import defaultdict
from collections.abc import Collection

import numpy as np
from jaxtyping import Float

from strokegraph.graphmodels.distributions.gaussian import LinearGaussian, Moments, Prior
from strokegraph.graphmodels.temporal.posterior import Posterior
from strokegraph.graphmodels.temporal.slices import Cpds, Layout
from strokegraph.graphmodels.temporal.template import Parent

_TOO_FEW = 1e-8


def spreads(
    vectors: Float[np.ndarray, "steps size"],
) -> tuple[Float[np.ndarray, " size"], Float[np.ndarray, " size"]]:
    """The mean and standard deviation of each column; 0 and 1 where nothing shows them."""
    known = np.ma.masked_invalid(vectors)
    spread = np.ma.filled(known.std(axis=0), 0)
    return np.ma.filled(known.mean(axis=0), 0), np.where(spread > 0, spread, 1)


def first_guess(
    layout: Layout,
    name: str,
    slice_: int,
    vectors: Float[np.ndarray, "steps size"],
    rng: np.random.Generator,
) -> Float[np.ndarray, "*parents states"] | LinearGaussian:
    """A random CPD on the scale of the data, which breaks the symmetry of hidden variables."""
    template = layout.template
    shape, _ = template.shapes(name, slice_)
    parents = template.parents(name, slice_)
    if name in template.discretes:
        states = template.variables[name].states
        table = rng.dirichlet(np.full(states, 5.0), shape)
        if Parent(name, 1) in parents:  # states tend to persist
            index = np.indices(table.shape)
            table = (table + (index[parents.index(Parent(name, 1))] == index[-1])) / 2
        return table
    own, (mean, spread) = layout.columns[name], spreads(vectors)
    gaussian = template.split_parents(name, slice_)[1]
    blocks = [np.zeros((*shape, len(own), 0))]
    for parent in gaussian:
        block = rng.normal(0, 0.5, (*shape, len(own), len(layout.columns[parent.name])))
        if parent.name == name:
            block = 0.8 * np.eye(len(own)) + 0.1 * block
        else:
            block *= spread[own, None] / spread[layout.columns[parent.name]]
        blocks.append(
            block * (template.variables[name].hidden or template.variables[parent.name].hidden)
        )
    weights = np.concatenate(blocks, axis=-1)
    drawn = vectors[rng.integers(len(vectors), size=shape)][..., own]
    centre = (
        np.where(np.isnan(drawn), mean[own] + rng.normal(0, 0.5, drawn.shape), drawn)
        if shape
        else mean[own]
    )
    bias = centre - weights @ np.tile(mean, 2)[layout.pair_columns(gaussian)]
    return LinearGaussian(weights, bias, np.tile(np.diag(spread[own] ** 2), (*shape, 1, 1)))


class Expectations:
    """Expected sufficient statistics, summed over sequences."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.counts = np.zeros((2, layout.states, layout.states))
        """By slice, last joint state and this one; the first slice uses row 0 alone."""
        self.moments: dict[tuple[int, int], Moments] = defaultdict(self._nothing)

    def add(self, posterior: Posterior) -> None:
        """Take in one sequence."""
        posterior.check_possible()
        self.counts[0, 0] += posterior.smoothed.probabilities[0]
        self.counts[1] += posterior.smoothed.transition_counts
        for slice_, state, moments in posterior.moments():
            self.moments[slice_, int(state)] += moments

    def maximize(
        self, old: Cpds, fixed: Collection[str], floors: Float[np.ndarray, " size"]
    ) -> Cpds:
        """The most likely CPDs. A case that the data never shows keeps its old parameters."""
        template, new = self.layout.template, (dict(old[0]), dict(old[1]))
        for name in (name for name in template.variables if name not in fixed):
            for slices in [(0, 1)] if template.is_tied(name) else [(0,), (1,)]:
                before = old[slices[0]][name]
                cpd: np.ndarray | LinearGaussian
                if name in template.discretes:
                    cpd = self._table(name, slices, before)
                else:
                    cpd = self._gaussian(
                        name, slices, before, floors[self.layout.columns[name]].min()
                    )
                for slice_ in slices:
                    new[slice_][name] = cpd
        return new

    def _table(
        self, name: str, slices: tuple[int, ...], old: Float[np.ndarray, "*parents states"]
    ) -> Float[np.ndarray, "*parents states"]:
        family = [*self.layout.template.parents(name, slices[0]), Parent(name, 0)]
        pairs, counts = self.counts[list(slices)].sum(axis=0), np.zeros(old.shape)
        np.add.at(
            counts,
            tuple(np.broadcast_to(i, pairs.shape) for i in self.layout.pair_index(family)),
            pairs,
        )
        totals = counts.sum(axis=-1, keepdims=True)
        return np.where(totals > _TOO_FEW, counts / totals.clip(_TOO_FEW), old)

    def _gaussian(
        self, name: str, slices: tuple[int, ...], old: LinearGaussian, floor: float
    ) -> LinearGaussian:
        layout = self.layout
        discrete, gaussian = layout.template.split_parents(name, slices[0])
        cases: dict[tuple[int, ...], Moments] = defaultdict(self._nothing)
        for (slice_, state), moments in self.moments.items():
            if slice_ in slices:
                cases[tuple(layout.values[parent][state] for parent in discrete)] += moments
        new = LinearGaussian(old.weights.copy(), old.bias.copy(), old.covariance.copy())
        family = layout.pair_columns([*gaussian, Parent(name, 0)])
        for case, moments in cases.items():
            if moments.count > _TOO_FEW:
                fit = LinearGaussian.estimate(
                    moments.select(family), old.bias.shape[-1], Prior(floor=floor)
                )
                new.weights[case] = fit.weights
                new.bias[case] = fit.bias
                new.covariance[case] = fit.covariance
        return new

    def _nothing(self) -> Moments:
        return Moments.of(np.empty((0, 2 * self.layout.size)))
