"""What inference must track from step to step, and where each such variable lies."""

import math
from collections.abc import Collection, Mapping

import numpy as np
from jaxtyping import Int

from strokegraph.core.errors import InputError, listed
from strokegraph.graphmodels.temporal.template import Gaussian, Parent, Template

MAX_STATES = 1024


class Layout:
    """The joint discrete *state* and the Gaussian *vector* of a step.

    They hold the `tracked` variables, by default all, with the earlier values that their children
    need. Any other is an *emission*: it is known, or is a leaf whose gaps sum out in place.

    Attributes:
        chain, latent: The tracked variables that are discrete, and Gaussian.
        values: Each part of the state, with its value in each of the `states`.
        places: Each part of the vector, with its columns; the vector has `size` of them.
        coupled: The Gaussian emissions that have a latent parent.
        switches: The parts of the state that choose the CPDs of those and of the latent variables.
        modes: Each state's combination of the switches, by number.
        examples: A state of each mode.
    """

    def __init__(self, template: Template, tracked: Collection[str] | None = None) -> None:
        self.template, tracked = template, template.variables if tracked is None else tracked
        self.chain = [name for name in template.discretes if name in tracked]
        self.latent = [name for name in template.reals if name in tracked]
        gaussians = [k for k, v in template.reals.items() if isinstance(v, Gaussian)]

        parts = self._parts(self.chain, template.variables)
        shape = [template.discretes[part.name].states for part in parts]
        self.states = math.prod(shape)
        if self.states > MAX_STATES:
            raise InputError(
                f"the unknown values of {listed(self.chain, 8)} have {self.states:,} joint states, "
                f"and each step costs the square of that; the limit is {MAX_STATES:,}"
            )
        grid = np.indices(shape).reshape(len(parts), self.states)
        self.values = dict(zip(parts, grid, strict=True))

        self.places, self.size = {}, 0
        for part in self._parts(self.latent, gaussians):
            self.places[part] = self.size + np.arange(template.reals[part.name].size)
            self.size += len(self.places[part])
        children = {child for parent, child, _ in template.every_edge if parent in self.latent}
        self.coupled = [name for name in gaussians if name in children and name not in tracked]

        parents = self.parents_of([*self.latent, *self.coupled])
        self.switches = [part for part in parents if part in self.values]
        codes = self.cases(self.switches, {})[0]
        _, self.examples, self.modes = np.unique(codes, return_index=True, return_inverse=True)

    def parents_of(self, names: Collection[str]) -> list[Parent]:
        """The parents of some variables, in either slice."""
        edges = self.template.every_edge
        return list(dict.fromkeys(Parent(p, lag) for p, child, lag in edges if child in names))

    def cases(
        self, parents: list[Parent], known: Mapping[Parent, int]
    ) -> Int[np.ndarray, "_ states"]:
        """The number of the joint value of some discrete variables, for each state.

        If one of them lies in the last state and not in this, there is a row for each last state.
        """
        cases = np.zeros((1, self.states), np.int64)
        for part in parents:
            value: np.ndarray | int
            if part.name not in self.chain:
                value = known[part]
            elif part in self.values:
                value = self.values[part]
            else:
                value = self.values[Parent(part.name, part.lag - 1)][:, None]
            cases = cases * self.template.discretes[part.name].states + value
        return cases

    def place(self, part: Parent) -> Int[np.ndarray, " columns"]:
        """Where a latent variable lies in this step's vector followed by the last step's."""
        if part in self.places:
            return self.places[part]
        return self.size + self.places[Parent(part.name, part.lag - 1)]

    def _parts(self, names: list[str], readers: Collection[str]) -> list[Parent]:
        """A tracked child of the same kind also sees the last step, and so needs one lag less."""
        depths = dict.fromkeys(names, 0)
        for parent, child, lag in self.template.every_edge:
            if parent in depths and child in readers:
                depths[parent] = max(depths[parent], lag - (child in depths))
        return [Parent(name, lag) for name in names for lag in range(depths[name] + 1)]
