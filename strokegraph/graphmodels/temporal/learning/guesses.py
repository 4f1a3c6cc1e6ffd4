"""Initial CPDs for EM, on the scale of the data and random enough to break symmetries.

A *case* is one joint value of a variable's discrete parents.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from strokegraph.core.errors import InputError
from strokegraph.graphmodels.distributions.gaussian import PARAMETERS, LinearGaussian
from strokegraph.graphmodels.temporal.cpds import Cpds, objects, put
from strokegraph.graphmodels.temporal.evidence import Evidence
from strokegraph.graphmodels.temporal.learning.fixed import Constraints, with_fixed
from strokegraph.graphmodels.temporal.learning.maximization import above_floor, fit_observed
from strokegraph.graphmodels.temporal.template import Gaussian, Observed, Parent, Template

_FLOOR = 1e-6
_MOST_SAMPLES = 2000


class Scale(NamedTuple):
    """Typical values of a continuous variable, with their mean and standard deviation.

    None of the values is missing.
    """

    samples: Float[np.ndarray, "samples size"]
    mean: Float[np.ndarray, " size"]
    spread: Float[np.ndarray, " size"]

    @classmethod
    def of(cls, values: Float[np.ndarray, "steps size"]) -> "Scale":
        """Return a variable's `values` with their mean and standard deviation by column.

        Each NaN is replaced by the mean of its column. A column that is constant or all NaN takes a
        positive standard deviation from its own magnitude, or else from the other columns.
        """
        known = ~np.isnan(values)
        counts = np.maximum(np.ones(len(values)) @ known, 1)
        mean = np.ones(len(values)) @ np.where(known, values, 0) / counts
        gaps = np.where(known, values - mean, 0)
        spread = np.sqrt(np.ones(len(values)) @ gaps**2 / counts)
        spread = np.where(spread > 1e-13 * abs(mean), spread, abs(mean))
        return cls(gaps + mean, mean, np.where(spread > 0, spread, spread.max() or 1))


class Guesser:
    """Draws initial values for the CPDs that are not `given`, within the constraints.

    Attributes:
        unknown: The variables of which the data has no value at all.
    """

    def __init__(
        self,
        template: Template,
        evidence: Evidence,
        given: Cpds,
        constraints: Constraints,
        floor: float | None,
    ) -> None:
        self._template, self._evidence, self._constraints = template, evidence, constraints
        self._given, self._floor = (dict(given[0]), dict(given[1])), floor
        for (name, slice_), cpd in constraints.whole.items():
            put(template, self._given, name, slice_, cpd)
        self.unknown = {
            name
            for name, values in evidence.values.items()
            if name in evidence.missing
            and (np.isnan(values) if values.ndim > 1 else values < 0).all()
        }

    @property
    def is_random(self) -> bool:
        """Whether EM could reach a different optimum from another random start.

        That is so if some CPD must be drawn at random, and some variable is hidden with missing
        values or has no data at all.
        """
        hidden = any(self._template.variables[name].hidden for name in self._evidence.missing)
        return (hidden or bool(self.unknown)) and not self.is_complete

    @property
    def is_complete(self) -> bool:
        """Whether every CPD is given, so that none has to be drawn."""
        return all(len(each) == len(self._template.variables) for each in self._given)

    @cached_property
    def floors(self) -> dict[str, Float[np.ndarray, " _"]]:
        """The least standard deviations that EM allows, by the name of each continuous variable.

        Each value is a vector, with an entry for each element of the variable.
        """
        return {name: self._floor_of(name) for name in self._template.reals}

    def guess(self, rng: np.random.Generator) -> Cpds:
        """Return a complete set of CPDs from which to start EM.

        It is two dicts from the variables' names to their CPDs, for the first step and for the
        later ones.
        """
        cpds: Cpds = {}, {}
        for name in self._template.variables:
            for slice_ in self._template.slices(name):
                put(self._template, cpds, name, slice_, self._cpd(name, slice_, rng))
        return cpds

    def _cpd(self, name: str, slice_: int, rng: np.random.Generator) -> object:
        variable, given = self._template.variables[name], self._given[slice_].get(name)
        fixed = self._constraints.parts.get((name, slice_), {})
        if (name, slice_) in self._constraints.whole:
            return given
        if isinstance(variable, Gaussian):
            return self._constrained(name, given or self._gaussian(name, slice_, rng), fixed)
        if isinstance(variable, Observed):
            return self._observed(variable, slice_, rng) if given is None else given
        table = self._table(name, slice_, rng) if given is None else given
        return with_fixed(table, fixed["table"]) if fixed else table

    def _table(self, name: str, slice_: int, rng: np.random.Generator) -> np.ndarray:
        parents = self._template.parent_sets[slice_][name]
        states = self._template.discretes[name].states
        if self.unknown.isdisjoint([name, *(parent.name for parent in parents.discrete)]):
            counts, own = np.ones((*parents.shape, states)), self._evidence.values[name]
            steps, cases = self._known_cases(name, slice_, own >= 0)
            np.add.at(counts.reshape(-1, states), (cases, own[steps]), 1)
            return counts / counts.sum(axis=-1, keepdims=True)
        table = rng.dirichlet(np.full(states, 5.0), parents.shape)
        if Parent(name, 1) in parents.discrete:  # states tend to persist
            index = np.indices(table.shape)
            table = (table + (index[parents.discrete.index(Parent(name, 1))] == index[-1])) / 2
        return table

    def _gaussian(self, name: str, slice_: int, rng: np.random.Generator) -> LinearGaussian:
        parents, own = self._template.parent_sets[slice_][name], self._scales[name]
        size, blocks = len(own.mean), [np.zeros((*parents.shape, len(own.mean), 0))]
        for parent, lag in parents.real:
            block = rng.normal(0, 0.5, (*parents.shape, size, len(self._scales[parent].mean)))
            if parent == name:
                block = 0.8 * np.eye(size) * (lag == 1) + 0.1 * block / lag**2
            block *= own.spread[:, None] / self._scales[parent].spread
            blocks.append(block * (name in self.unknown or parent in self.unknown))
        fixed = self._constraints.parts.get((name, slice_), {})
        weights = _overlaid(np.concatenate(blocks, axis=-1), fixed.get("weights"))
        centres = self._centres(name, slice_, rng) if parents.shape else own.mean
        usual = np.concatenate(
            [np.empty(0), *(self._scales[each.name].mean for each in parents.real)]
        )
        covariance = np.tile(np.diag(own.spread**2), (*parents.shape, 1, 1))
        return LinearGaussian(weights, centres - weights @ usual, covariance)

    def _constrained(
        self, name: str, cpd: LinearGaussian, fixed: dict[str, np.ndarray]
    ) -> LinearGaussian:
        """Return `cpd` with its covariance raised to the floor and the `fixed` parts put in.

        `fixed` maps any of ``"weights"``, ``"bias"`` and ``"covariance"`` to its values, with NaN
        at the free entries. The floor is the least standard deviation allowed to the variable
        `name`. EM is guaranteed not to lower the likelihood only if it starts within its
        constraints.
        """
        parts = cpd.weights, cpd.bias, above_floor(cpd.covariance, self.floors[name])[0]
        return LinearGaussian(
            *(_overlaid(v, fixed.get(k)) for k, v in zip(PARAMETERS, parts, strict=True))
        )

    def _observed(self, variable: Observed, slice_: int, rng: np.random.Generator) -> np.ndarray:
        """Return an initial CPD of `variable` for each joint value of its discrete parents.

        The result is an object array with an axis for each of those parents. Each joint value gets
        a starting mean of its own, and its CPD is fitted with more weight on the samples near that
        mean. The parents are those of the initial network if `slice_` is 0, and of the transition
        network if it is 1.
        """
        name, parents = variable.name, self._template.parent_sets[slice_][variable.name]
        child, inputs = self._evidence.values[name], self._evidence.columns(parents.real)
        usable = ~np.isnan(child).any(axis=1) & ~np.isnan(inputs).any(axis=1)
        if any(parent.lag for parent in parents.real):
            usable &= self._evidence.times >= self._template.starts[name]
        if not usable.any():
            raise InputError(f"the data has no value of {name!r} to learn from; set its CPD")
        child, inputs, scale = child[usable], inputs[usable], self._scales[name]
        cpds = []
        for centre in self._centres(name, slice_, rng).reshape(-1, variable.size):
            nearness = np.exp(-2 * (((child - centre) / scale.spread) ** 2).mean(axis=1))
            weights = nearness + 1e-3 if parents.shape else np.ones(len(child))
            cpds.append(fit_observed(variable, child, inputs, weights, self.floors[name], None))
        return objects(cpds, parents.shape)

    def _known_cases(
        self, name: str, slice_: int, usable: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the indices of the `usable` steps at which `name` has no missing discrete parent.

        The second vector gives the parents' joint value at each of those steps, as an index into
        their flattened table. `usable` is a mask of the steps. Only steps that use the variable's
        CPD in `slice_` count, where 0 is the initial network and 1 the transition network.
        """
        template, evidence = self._template, self._evidence
        parents = template.parent_sets[slice_][name]
        columns = [evidence.column(parent) for parent in parents.discrete]
        if not template.is_tied(name):
            usable = usable & ((evidence.times >= template.starts[name]) == slice_)
        steps = np.flatnonzero(np.all([usable, *(each >= 0 for each in columns)], axis=0))
        if not columns:
            return steps, np.zeros(len(steps), int)
        return steps, np.ravel_multi_index([each[steps] for each in columns], parents.shape)

    def _centres(self, name: str, slice_: int, rng: np.random.Generator) -> np.ndarray:
        """Return an initial mean of `name` for each joint value of its discrete parents.

        It is the mean over the steps at which that joint value is observed, or else a random
        sample. The result has an axis for each discrete parent, and then one for the variable's
        elements. The parents are those of the initial network if `slice_` is 0, and of the
        transition network if it is 1.
        """
        scale, values = self._scales[name], self._evidence.values[name]
        centres = _far_apart(scale, self._template.parent_sets[slice_][name].shape, rng)
        steps, cases = self._known_cases(name, slice_, ~np.isnan(values).any(axis=1))
        for case in np.unique(cases):
            centres.reshape(-1, values.shape[1])[case] = values[steps[cases == case]].mean(axis=0)
        return centres

    def _floor_of(self, name: str) -> Float[np.ndarray, " size"]:
        scale = self._scales[name]
        if name in self.unknown:  # with no data to collapse onto, it need only be positive
            return _FLOOR**2 * scale.spread
        if self._floor is not None:
            return self._floor * scale.spread
        floors = []
        for values, spread in zip(self._evidence.values[name].T, scale.spread, strict=True):
            changes = abs(np.diff(values[~np.isnan(values)][:_MOST_SAMPLES]))
            floors.append(_FLOOR * (np.median(changes[changes > 0]) if changes.any() else spread))
        return np.maximum(floors, 1e-14 * abs(scale.mean))

    @cached_property
    def _scales(self) -> dict[str, Scale]:
        """The typical values, mean and standard deviation of each continuous variable, by name.

        This scale comes from the data if the variable has any. An unobserved variable takes it from
        a child whose regression weights are given, or else from its own CPD. Failing that any scale
        will do, because its children's weights adapt to it.
        """
        template, values = self._template, dict(self._evidence.values)
        left = [name for name in template.reals if name in self.unknown]
        while found := self._from_child(values, left):
            values |= found
            left = [name for name in left if name not in found]
        scales = {name: Scale.of(values[name]) for name in template.reals if name not in left}
        for name in left:
            size = template.reals[name].size
            mean, spread = np.zeros(size), np.ones(size)
            if isinstance(cpd := self._given[0].get(name), LinearGaussian):
                mean = cpd.bias.reshape(-1, size).mean(axis=0)
            if (covariance := self._known(name, "covariance")) is not None:
                spread = np.sqrt(np.where(covariance.diagonal() > 0, covariance.diagonal(), 1))
            scales[name] = Scale(mean + np.linspace(-1, 1, 33)[:, None] * spread, mean, spread)
        return scales

    def _from_child(self, values: dict[str, np.ndarray], left: list[str]) -> dict[str, np.ndarray]:
        """Estimate some of the unobserved variables `left` from a child, by least squares.

        `values` maps each variable's name to an array with a row for each step. The child is the
        first continuous variable outside `left` for which the user gave a nonzero regression
        coefficient on one of them. Return the estimates in the same form as `values`, or an empty
        mapping if there is no such child.
        """
        template, evidence = self._template, Evidence(self._evidence.times, values)
        for child in (name for name in template.reals if name not in left):
            weights, parents = self._known(child, "weights"), template.parent_sets[1][child].real
            assignments = np.repeat(
                [p.name for p in parents], [template.reals[p.name].size for p in parents]
            )
            if weights is None or not weights[:, (wanted := np.isin(assignments, left))].any():
                continue
            bias, spread = self._known(child, "bias"), Scale.of(values[child]).spread
            rest = values[child] - evidence.columns(parents)[:, ~wanted] @ weights[:, ~wanted].T
            if any(parent.lag for parent in parents):
                rest[evidence.times < template.starts[child]] = np.nan
            rest = Scale.of(rest).samples - (0 if bias is None else bias)
            solved = rest / spread @ np.linalg.pinv(weights[:, wanted] / spread[:, None]).T
            return {
                name: solved[:, assignments[wanted] == name][:, : template.reals[name].size]
                for name in left
                if weights[:, assignments == name].any()
            }
        return {}

    def _known(self, name: str, part: str) -> Any:
        """Return a parameter that the user set in the transition CPD of the Gaussian `name`.

        `part` is ``"weights"``, ``"bias"`` or ``"covariance"``. The parameter is averaged over the
        values of the discrete parents. The result is None if it was neither given nor fixed.
        """
        cpd, fixed = self._given[1].get(name), self._constraints.parts.get((name, 1), {}).get(part)
        value = _overlaid(getattr(cpd, part), fixed) if isinstance(cpd, LinearGaussian) else fixed
        if value is None:
            return None
        axes = tuple(range(len(self._template.parent_sets[1][name].shape)))
        return np.nan_to_num(value).mean(axis=axes)


def _overlaid(values: np.ndarray, fixed: np.ndarray | None) -> np.ndarray:
    return values if fixed is None else np.where(np.isnan(fixed), values, fixed)


def _far_apart(scale: Scale, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """Return a well-separated sample for each cell of `shape`, chosen by greedy k-means++.

    `scale` holds a variable's samples, with the mean and the spread that standardise them. The
    result has the shape ``(*shape, size)``, for a variable of that size. Distances are capped,
    because otherwise outliers would be chosen.
    """
    samples = scale.samples[rng.integers(len(scale.samples), size=_MOST_SAMPLES)]
    standard, chosen = (samples - scale.mean) / scale.spread, []
    nearest = np.full(len(samples), 4.0 * samples.shape[1])
    for _ in range(int(np.prod(shape))):
        tried = rng.choice(len(samples), 3, p=(nearest + 1e-12) / (nearest + 1e-12).sum())
        after = np.minimum(nearest, ((standard - standard[tried, None]) ** 2).sum(axis=2))
        best = after.sum(axis=1).argmin()
        chosen.append(tried[best])
        nearest = after[best]
    return samples[chosen].reshape(*shape, -1)
