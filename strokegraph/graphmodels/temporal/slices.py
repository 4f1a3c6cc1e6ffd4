"""A network's CPDs multiplied out: one Markov chain, driving one linear system."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int
from numpy.typing import ArrayLike

from strokegraph.core.errors import InputError
from strokegraph.graphmodels.temporal.template import Gaussian, Parent, Template, Variable

MAX_STATES = 1024

Steps = Mapping[str, Any]
"""A sequence: for each variable, an array-like with a row for each step."""
Cpds = tuple[dict[str, Any], dict[str, Any]]
"""Each variable's table or `LinearGaussian`, in the initial and in the transition network."""


class Encoded(NamedTuple):
    """One sequence: its Gaussian vectors, with NaN where missing, and discrete values, with -1."""

    vectors: Float[np.ndarray, "steps size"]
    discrete: dict[str, Int[np.ndarray, " steps"]]


class Layout:
    """Where each variable lies in a step's joint discrete state and its joint Gaussian vector.

    The joint state also remembers last step's value of any discrete variable that switches a
    Gaussian across steps, so that it alone decides the Gaussians' parameters.
    """

    def __init__(self, template: Template) -> None:
        self.template = template
        lagged = [p for n in template.gaussians for p in template.split_parents(n, 1)[0] if p.lag]
        parts = [Parent(name, 0) for name in template.discretes] + list(dict.fromkeys(lagged))
        shape = [template.variables[part.name].states for part in parts]
        self.states = math.prod(shape)
        if self.states > MAX_STATES:
            raise InputError(
                f"the discrete variables have {self.states:,} joint states, and exact inference "
                f"takes the square of that at each step; the limit is {MAX_STATES:,}"
            )
        self.values = dict(
            zip(parts, np.indices(shape).reshape(len(parts), self.states), strict=True)
        )
        """Each part's value in each joint state."""
        sizes = [template.variables[name].size for name in template.gaussians]
        self.size = sum(sizes)
        self.columns = dict(
            zip(
                template.gaussians,
                np.split(np.arange(self.size), np.cumsum(sizes)[:-1]),
                strict=False,
            )
        )

    def pair_columns(self, parents: list[Parent]) -> Int[np.ndarray, " columns"]:
        """Where Gaussian parents lie in the last step's vector followed by this step's."""
        parts = [self.columns[name] + (0 if lag else self.size) for name, lag in parents]
        return np.concatenate([np.empty(0, int), *parts])

    def pair_index(self, parents: list[Parent]) -> tuple[Int[np.ndarray, "#states #states"], ...]:
        """The values of discrete variables, on axes (last joint state, this joint state)."""
        own = [self.values[Parent(name, 0)] for name, _ in parents]
        return tuple(
            v[:, None] if lag else v[None, :] for v, (_, lag) in zip(own, parents, strict=True)
        )

    def encode(self, sequence: Steps) -> Encoded:
        """A user's sequence, checked."""
        template, arrays = self.template, {}
        if not hasattr(sequence, "keys") or not list(sequence.keys()):
            raise InputError("a sequence maps the names of variables to their values at each step")
        for name in sequence:
            template.parents(name, 0)
            if not template.variables[name].hidden:
                arrays[name] = _values(template.variables[name], sequence[name])
        lengths = {len(sequence[name]) for name in sequence}
        if len(lengths) > 1 or 0 in lengths:
            raise InputError(
                f"a sequence's variables need one length above 0, not {sorted(lengths)}"
            )
        (steps,) = lengths
        vectors = np.full((steps, self.size), np.nan)
        for name in set(arrays) & set(self.columns):
            vectors[:, self.columns[name]] = arrays[name]
        discrete = {name: arrays.get(name, np.full(steps, -1)) for name in template.discretes}
        return Encoded(vectors, discrete)


class Slices:
    """``state ~ initial or transitions[last state]``, and ``vector = A @ last vector + b + noise``.

    The `transition_matrices` A, the `biases` b and the `noise_covariances` have the leading axes
    (slice, joint state).
    """

    def __init__(self, layout: Layout, cpds: Cpds) -> None:
        self.layout = layout
        self.initial, self.transitions = self._chain(cpds, 0)[0], self._chain(cpds, 1)
        systems = [self._system(cpds, slice_) for slice_ in (0, 1)]
        self.transition_matrices, self.biases, self.noise_covariances = map(
            np.stack, zip(*systems, strict=True)
        )

    def _chain(self, cpds: Cpds, slice_: int) -> Float[np.ndarray, "states states"]:
        layout, template = self.layout, self.layout.template
        table = np.ones((layout.states, layout.states))
        for name in template.discretes:
            table *= cpds[slice_][name][
                layout.pair_index([*template.parents(name, slice_), Parent(name, 0)])
            ]
        for part, remembered in layout.values.items():
            if part.lag:
                table *= remembered == (layout.pair_index([part])[0] if slice_ else 0)
        return table

    def _system(
        self, cpds: Cpds, slice_: int
    ) -> tuple[
        Float[np.ndarray, "states size size"],
        Float[np.ndarray, "states size"],
        Float[np.ndarray, "states size size"],
    ]:
        layout, size = self.layout, self.layout.size
        weights = np.zeros((layout.states, size, 2 * size))
        bias, noise = np.zeros((layout.states, size)), np.zeros((layout.states, size, size))
        for name, own in layout.columns.items():
            discrete, gaussian = layout.template.split_parents(name, slice_)
            cpd = cpds[slice_][name][tuple(layout.values[parent] for parent in discrete)]
            weights[:, own[:, None], layout.pair_columns(gaussian)] = cpd.weights
            bias[:, own], noise[:, own[:, None], own] = cpd.bias, cpd.covariance
        solved = np.linalg.inv(np.eye(size) - weights[..., size:])
        return solved @ weights[..., :size], np.matvec(solved, bias), solved @ noise @ solved.mT


def _values(
    variable: Variable, given: ArrayLike
) -> Float[np.ndarray, "steps size"] | Int[np.ndarray, " steps"]:
    name, size = variable.name, variable.size if isinstance(variable, Gaussian) else 1
    try:
        values = np.array(given, float)
    except (TypeError, ValueError):
        raise InputError(f"{name!r} must hold numbers, with NaN or None where missing") from None
    if values.shape[1:] != (size,) and (values.ndim, size) != (1, 1):
        raise InputError(f"{name!r} must have the shape (steps, {size}), not {values.shape}")
    if np.isinf(values).any():
        raise InputError(f"{name!r} is infinite at step {np.argwhere(np.isinf(values))[0, 0]}")
    if isinstance(variable, Gaussian):
        return values.reshape(-1, size)
    states = np.nan_to_num(values.ravel(), nan=-1)
    if (bad := ~np.isin(states, np.arange(-1, variable.states))).any():
        raise InputError(
            f"{name!r} has states 0 to {variable.states - 1}, "
            f"but is {states[bad][0]:g} at step {bad.argmax()}"
        )
    return states.astype(int)
