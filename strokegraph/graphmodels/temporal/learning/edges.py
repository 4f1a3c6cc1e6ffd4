"""Choosing the edges among observed variables, by the Bayesian information criterion.

Given an order of the variables within a step, each variable's parents can be chosen independently.
The search is therefore over orders (Teyssier and Koller).
"""

from collections.abc import Sequence
from functools import cache
from math import prod

import numpy as np

from strokegraph.core.errors import InputError, listed, warn
from strokegraph.graphmodels.distributions.gaussian import Moments
from strokegraph.graphmodels.distributions.grouped import grouped_moments
from strokegraph.graphmodels.temporal.evidence import Evidence
from strokegraph.graphmodels.temporal.queries.plan import numbered
from strokegraph.graphmodels.temporal.template import Observed, Parent, Template

_BEAM = 40
"""The beam width: how many sets of parents of each size are extended by a further parent."""
_STARTS = 5
_TIE = 1e-6

Parents = frozenset[Parent]


class ParentScores:
    """The Bayesian information criterion (BIC) of a variable given a set of parents.

    ``of(name, parents)`` returns ``log likelihood - parameters * log(steps) / 2``. Every score uses
    the same steps: those at which all values are observed, there and in the `lags` steps before.
    """

    def __init__(self, template: Template, evidence: Evidence, lags: int) -> None:
        self.template = template
        if others := [
            k for k, v in template.variables.items() if v.hidden or isinstance(v, Observed)
        ]:
            raise InputError(
                "edges are learned among Gaussian and Discrete variables that are not hidden, "
                f"unlike {listed(others)}"
            )
        self.candidates = [Parent(k, lag) for lag in range(lags + 1) for k in template.variables]
        usable = long_enough = evidence.times >= lags
        for name, lag in self.candidates:
            usable = usable & ~np.roll(evidence.missing.get(name, False), lag)
        if (steps := usable.sum()) < 2:
            raise InputError(f"too few steps have every value, and {lags} before them that do too")
        if steps < long_enough.sum():
            lost = long_enough.sum() - steps
            warn(f"the edges are chosen without {lost:,} steps that have, or follow, a gap")
        self._steps, self._columns = steps, {}
        for part in self.candidates:
            values = evidence.column(part)[usable]
            if part.name in template.reals:  # in standard units
                values = values - values.mean(axis=0)
                values /= np.where(values.any(axis=0), values.std(axis=0), 1).clip(1e-300)
            self._columns[part] = values
        self.of = cache(self._score)

    def _score(self, name: str, parents: Parents) -> float:
        discretes = self.template.discretes
        switches = [each for each in sorted(parents) if each.name in discretes]
        cases, examples = numbered((self._columns[each] for each in switches), self._steps)
        child = self._columns[Parent(name, 0)]
        if name in discretes:
            fit = _n_log_n(numbered([cases, child], self._steps)[0]) - _n_log_n(cases)
            parameters = discretes[name].states - 1
        else:
            rows = np.hstack(
                [*(self._columns[each] for each in sorted(parents - {*switches})), child]
            )
            moments = grouped_moments(rows, cases, len(examples), np.ones(self._steps))
            size, width = child.shape[1], rows.shape[1] - child.shape[1]
            fit, parameters = _gaussian_fit(moments, size), size * (width + 1 + (size + 1) / 2)
        cells = prod(discretes[each.name].states for each in switches)
        return float(fit - cells * parameters * np.log(self._steps) / 2)


def _n_log_n(numbers: np.ndarray) -> float:
    """Return ``Σ n log n``, where each n is how often a value occurs in `numbers`.

    `numbers` is a vector of integers in which every value from 0 to the greatest occurs.
    """
    counts = np.bincount(numbers)
    return float(counts @ np.log(counts))


def _gaussian_fit(moments: Moments, size: int) -> float:
    """Return the maximum log likelihood of a linear regression, up to a constant.

    The last `size` columns of `moments` are regressed on the others, separately for each joint
    value of the discrete parents. One with too few steps gets the identity as its covariance.
    """
    total = moments.scatter.shape[-1]
    ridge = (1e-12 * moments.count)[:, None, None] * np.eye(total)
    spreads = np.diagonal(np.linalg.cholesky(moments.scatter + ridge), axis1=1, axis2=2)[:, -size:]
    log_dets = np.log(spreads**2 / moments.count[:, None]).sum(axis=1)
    return -moments.count @ np.where(moments.count > 2 * total, log_dets, 0) / 2


def best_parents(
    scores: ParentScores, max_parents: int, rng: np.random.Generator
) -> dict[str, Parents]:
    """Return the parents of each variable in the acyclic graph of the best score found.

    `scores` gives the score of a variable with a set of parents, and no variable gets more than
    `max_parents`. Between equal scores, the order of the variables decides.
    """
    template = scores.template

    @cache
    def best_among(name: str, earlier: frozenset[str]) -> tuple[float, Parents]:
        allowed = [
            each
            for each in scores.candidates
            if (each.lag or each.name in earlier)
            and (name in template.reals or each.name in template.discretes)
        ]
        best: Parents = frozenset()
        beam = [best]
        for _ in range(min(max_parents, len(allowed))):
            larger = dict.fromkeys(
                some | {more} for some in beam for more in allowed if more not in some
            )
            beam = sorted(larger, key=lambda parents: -scores.of(name, parents))[:_BEAM]
            best = beam[0] if scores.of(name, beam[0]) > scores.of(name, best) + _TIE else best
        return scores.of(name, best), best

    def total(order: Sequence[str]) -> float:
        return sum(best_among(name, frozenset(order[:at]))[0] for at, name in enumerate(order))

    def hill_climb(order: list[str]) -> list[str]:
        """Move each variable to its best place in `order` until none moves; return it."""
        while True:
            start = order
            for name in start:
                rest = [each for each in order if each != name]
                for at in range(len(order)):
                    moved = [*rest[:at], name, *rest[at:]]
                    order = moved if total(moved) > total(order) + _TIE else order
            if order is start:
                return order

    names = list(template.variables)
    best = hill_climb(names)
    for _ in range(_STARTS - 1):
        other = hill_climb([names[k] for k in rng.permutation(len(names))])
        best = other if total(other) > total(best) + _TIE else best
    return {name: best_among(name, frozenset(best[: best.index(name)]))[1] for name in names}
