"""Choosing the edges among observed variables, by the Bayesian information criterion.

Given an order of the variables within a step, each one's parents can be chosen apart from the
others'. So the search is over orders (Teyssier and Koller).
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
"""How many sets of parents of one size are extended by another."""
_STARTS = 5
_TIE = 1e-6

Parents = frozenset[Parent]


class FamilyScores:
    """``log likelihood - parameters * log(steps) / 2`` of a variable with some parents.

    All are on the same steps: those that have every value, and as many before them as `lags`.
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
    """``Σ n log n`` over the counts of some numbers."""
    counts = np.bincount(numbers)
    return float(counts @ np.log(counts))


def _gaussian_fit(moments: Moments, size: int) -> float:
    """A case with too few steps for a regression gets the covariance of the standard units."""
    total = moments.scatter.shape[-1]
    ridge = (1e-12 * moments.count)[:, None, None] * np.eye(total)
    spreads = np.diagonal(np.linalg.cholesky(moments.scatter + ridge), axis1=1, axis2=2)[:, -size:]
    log_dets = np.log(spreads**2 / moments.count[:, None]).sum(axis=1)
    return -moments.count @ np.where(moments.count > 2 * total, log_dets, 0) / 2


def best_parents(
    scores: FamilyScores, max_parents: int, rng: np.random.Generator
) -> dict[str, Parents]:
    """Each variable's parents. Between equal scores, the order of the variables decides."""
    template = scores.template

    @cache
    def family(name: str, earlier: frozenset[str]) -> tuple[float, Parents]:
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
        return sum(family(name, frozenset(order[:at]))[0] for at, name in enumerate(order))

    def climbed(order: list[str]) -> list[str]:
        """Move each variable to its best place, until none moves."""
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
    best = climbed(names)
    for _ in range(_STARTS - 1):
        other = climbed([names[k] for k in rng.permutation(len(names))])
        best = other if total(other) > total(best) + _TIE else best
    return {name: family(name, frozenset(best[: best.index(name)]))[1] for name in names}
