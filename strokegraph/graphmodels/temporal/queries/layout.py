"""The variables that inference tracks from step to step, and their places in its arrays.

The *state* is the joint value of the tracked discrete variables, and the *vector* is the
concatenation of the tracked Gaussian ones, which are called *latent*. Both include the earlier
values that children need. Any other variable is an *emission*: it is known, or is a leaf whose
missing values can be summed out locally.

A *case* is one joint value of a variable's discrete parents. A *switch* is a tracked discrete
parent of a latent variable or of a Gaussian child of one. A *mode* is one joint value of the
switches, and selects a linear-Gaussian system.
"""

import math
from collections.abc import Collection, Mapping

import numpy as np
from jaxtyping import Int

from strokegraph.core.errors import InputError, listed
from strokegraph.graphmodels.temporal.template import Gaussian, Parent, Template

MAX_STATES = 1024


class Layout:
    """The arrangement of the `tracked` variables into a discrete state and a Gaussian vector.

    Attributes:
        chain, latent: The names of the tracked discrete variables, and of the Gaussian ones.
        states: The number of joint states.
        values: The value that each lagged discrete variable has in each joint state.
        places: The columns of each lagged Gaussian variable in the vector, which has `size`
            columns.
        coupled: The untracked Gaussian variables that have a latent parent.
        switches: The tracked discrete parents of the latent and the coupled variables.
        modes: The number of the switches' joint value in each state.
        examples: One state of each mode.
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
        """Return the distinct ``(name, lag)`` of the parents of the variables `names`.

        Parents in the initial network and in the transition network are both included.
        """
        edges = self.template.every_edge
        return list(dict.fromkeys(Parent(p, lag) for p, child, lag in edges if child in names))

    def cases(
        self, parents: list[Parent], known: Mapping[Parent, int]
    ) -> Int[np.ndarray, "_ states"]:
        """Return the index of the joint value of the discrete `parents` in each joint state.

        A joint state gives a value to every discrete variable that inference keeps in its hidden
        state, and `known` gives the values of the other parents. The index counts as in a flattened
        table with an axis for each parent. The result has one row, unless a parent is held only in
        the previous step's state. Then it has a row for each previous state.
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
        """Return the columns of a latent Gaussian variable in inference's continuous state vector.

        `part` is the variable's name and lag. The columns count through this step's vector, and
        then through the previous step's.
        """
        if part in self.places:
            return self.places[part]
        return self.size + self.places[Parent(part.name, part.lag - 1)]

    def _parts(self, names: list[str], readers: Collection[str]) -> list[Parent]:
        """Return the ``(name, lag)`` of each value that the hidden state must hold for `names`.

        Each variable is held from the lag 0 up to the greatest lag at which one of the variables
        `readers` has it as a parent. A reader that is itself among `names` also sees the previous
        step's state, and so needs one lag less.
        """
        depths = dict.fromkeys(names, 0)
        for parent, child, lag in self.template.every_edge:
            if parent in depths and child in readers:
                depths[parent] = max(depths[parent], lag - (child in depths))
        return [Parent(name, lag) for name in names for lag in range(depths[name] + 1)]
