"""The structure of a dynamic network: its variables, and the edges of its two slices."""

from collections.abc import Hashable, Iterable, Sequence, Set
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import networkx as nx
import numpy as np

from strokegraph.core.errors import InputError, check_count, hint, listed
from strokegraph.core.modelfile import storable
from strokegraph.graphmodels.distributions.cpd import CPDFamily

MAX_LAG = 512


@storable
@dataclass(frozen=True)
class Gaussian:
    """A variable that is a vector of `size` real numbers, with a linear-Gaussian CPD."""

    name: str
    size: int = 1
    hidden: bool = False


@storable
@dataclass(frozen=True, init=False)
class Discrete:
    """A variable that takes one of the values ``0 .. states - 1`` at each step.

    Give a list as `states` to name the values.

    Attributes:
        states: The number of values.
        names: The names of the values, or None.
    """

    name: str
    states: int = 2
    hidden: bool = False
    names: tuple[Hashable, ...] | None = None

    def __init__(
        self,
        name: str,
        states: int | Sequence[Hashable] = 2,
        hidden: bool = False,
        names: Sequence[Hashable] | None = None,
    ) -> None:
        if isinstance(states, Iterable) and not isinstance(states, str):
            if isinstance(states, Set):
                raise InputError(f"the states of {name!r} need an order, so give them in a list")
            names = list(states)
            states = len(names)
        if names is not None:
            names = tuple(each.item() if isinstance(each, np.generic) else each for each in names)
            plain = all(isinstance(each, str | int) for each in names)
            if not plain or not len(set(names)) == len(names) == states:
                raise InputError(
                    f"each state of {name!r} needs a name of its own, as text or a whole number; "
                    f"they are {listed(names)}"
                )
        vars(self).update(name=name, states=states, hidden=hidden, names=names)

    @property
    def labels(self) -> list[Hashable]:
        """The names of the states, or else their numbers."""
        return list(self.names or range(self.states))


@storable
@dataclass(frozen=True)
class Observed:
    """An observed vector of `size` numbers, whose CPD is of any family, such as `Poisson`.

    Its discrete parents may be hidden. Its continuous parents must have a value at every step where
    the variable itself has one.

    Attributes:
        family: The kind of distribution that `fit` learns. With None, the CPD must be set and
            fixed.
    """

    name: str
    family: CPDFamily | None = None
    size: int = 1

    hidden = False


Real: TypeAlias = Gaussian | Observed
Variable: TypeAlias = Gaussian | Discrete | Observed
Edge: TypeAlias = tuple[str, str, int]
Edges: TypeAlias = Iterable[Sequence[str | int]]


class Parent(NamedTuple):
    """A reference to the variable `name`, `lag` steps back. A lag of 0 is the same step."""

    name: str
    lag: int


class ParentSet(NamedTuple):
    """The parents of one variable in one slice, split by kind.

    Attributes:
        discrete, real: The discrete parents and the continuous ones, in the order that the CPD
            takes them.
        shape: The number of states of each discrete parent.
        width: The total size of the continuous parents.
    """

    discrete: list[Parent]
    real: list[Parent]
    shape: tuple[int, ...]
    width: int


class Template:
    """The checked variables and edges of a dynamic network.

    Slice 0 is the initial network, and slice 1 the transition network. A variable uses its initial
    CPD in the first step, and until all its temporal parents exist.

    Attributes:
        discretes, reals: The variables of each kind, by name.
        parent_sets: The parents of each variable, by slice and then by name.
        starts: The first step at which each variable uses its transition CPD.
        memory: The greatest of the `starts`. All steps from there on have the same structure.
        orders: A topological order of the variables, for each step up to `memory`.
    """

    def __init__(
        self, variables: Sequence[Variable], edges: Edges, temporal: Edges, initial: Edges | None
    ) -> None:
        self.variables: dict[str, Variable] = {}
        for variable in variables:
            _check_variable(variable)
            if self.variables.setdefault(variable.name, variable) is not variable:
                raise InputError(f"{variable!r} needs a new name")
        if not self.variables:
            raise InputError("a network needs at least one variable")
        self.discretes = {k: v for k, v in self.variables.items() if isinstance(v, Discrete)}
        self.reals = {k: v for k, v in self.variables.items() if not isinstance(v, Discrete)}
        self.edges, self.temporal = self._checked(edges, 0), self._checked(temporal, 1)
        self.initial = self.edges if initial is None else self._checked(initial, 0)
        self.every_edge = [*self.temporal, *self.edges, *self.initial]

        self._parents: list[dict[str, list[Parent]]] = []
        for own in (self.initial, [*self.temporal, *self.edges]):
            self._parents.append({name: [] for name in self.variables})
            for parent, child, lag in own:
                self._parents[-1][child].append(Parent(parent, lag))
        self.parent_sets = [
            {k: self._parent_set(v) for k, v in each.items()} for each in self._parents
        ]
        self.starts = {k: max([1, *(p.lag for p in v)]) for k, v in self._parents[1].items()}
        self.memory = max(self.starts.values())
        self.orders = [self._order(step) for step in range(self.memory + 1)]

    def variable(self, name: str) -> Variable:
        """Return the variable called `name`, or raise an `InputError` if there is none."""
        if not isinstance(name, str) or name not in self.variables:
            raise InputError(f"there is no variable {name!r}" + hint(str(name), [*self.variables]))
        return self.variables[name]

    def parents(self, name: str, slice_: int) -> list[Parent]:
        """Return the parents of the variable `name`, with those in earlier steps first.

        `slice_` is 0 for the initial network, and 1 for the transition network. Within each of the
        two groups, the parents keep the order of their edges.
        """
        return list(self._parents[slice_][self.variable(name).name])

    def slice_at(self, name: str, step: int) -> int:
        """Return 0 if the variable `name` uses its initial CPD at `step`, and otherwise 1."""
        return int(step >= self.starts[name])

    def is_tied(self, name: str) -> bool:
        """Return whether the variable `name` has the same parents in the first step as later.

        If so, the initial network and the transition network share one CPD for it.
        """
        return self._parents[0][name] == self._parents[1][name]

    def slices(self, name: str) -> tuple[int, ...]:
        """Return the slices that hold the distinct CPDs of the variable `name`.

        Slice 0 is the initial network and slice 1 the transition network. The result is ``(1,)`` if
        the variable has the same parents in both, and so one CPD, and otherwise ``(1, 0)``.
        """
        return (1,) if self.is_tied(name) else (1, 0)

    def _parent_set(self, parents: list[Parent]) -> ParentSet:
        discrete = [each for each in parents if each.name in self.discretes]
        real = [each for each in parents if each.name in self.reals]
        shape = tuple(self.discretes[each.name].states for each in discrete)
        return ParentSet(discrete, real, shape, sum(self.reals[each.name].size for each in real))

    def _checked(self, edges: Edges, usual_lag: int) -> list[Edge]:
        checked = []
        for edge in edges:
            if isinstance(edge, str) or not isinstance(edge, Iterable):
                edge = [edge]
            if len(edge := tuple(edge)) not in (2, 2 + usual_lag):
                lagged = ", with a lag or without" * usual_lag
                raise InputError(f"an edge must be a pair of names{lagged}, not {edge!r}")
            parent, child, lag = (*edge, usual_lag)[:3]
            for name in edge[:2]:
                if not isinstance(name, str) or name not in self.variables:
                    raise InputError(f"the edge {parent} -> {child} names no variable {name!r}")
            check_count(f"the lag of {parent} -> {child}", lag, least=usual_lag, most=MAX_LAG)
            source, target = self.variables[str(parent)], self.variables[str(child)]
            if isinstance(target, Discrete) and not isinstance(source, Discrete):
                raise InputError(
                    f"the edge {parent} -> {child} gives a discrete variable a Gaussian parent, or "
                    "another real one, which a table cannot take; if both are observed, make "
                    f"{child!r} an Observed with a CPD of your own"
                )
            if isinstance(target, Observed) and isinstance(source, Gaussian) and source.hidden:
                raise InputError(
                    f"the edge {parent} -> {child} gives an Observed a hidden Gaussian parent, "
                    "whose posterior would not be Gaussian"
                )
            checked.append((source.name, target.name, int(lag)))
        return list(dict.fromkeys(checked))

    def _order(self, step: int) -> list[str]:
        graph = nx.DiGraph()
        graph.add_nodes_from(self.variables)
        for name in self.variables:
            parents = self._parents[self.slice_at(name, step)][name]
            graph.add_edges_from((parent, name) for parent, lag in parents if not lag)
        if not nx.is_directed_acyclic_graph(graph):
            cycle = [parent for parent, _ in nx.find_cycle(graph)]
            raise InputError(
                f"the edges within step {step} make a cycle, {' -> '.join([*cycle, cycle[0]])}; "
                "an edge to the next step belongs in `temporal`"
            )
        return list(nx.topological_sort(graph))


def _check_variable(variable: object) -> None:
    if not isinstance(variable, Variable) or not isinstance(variable.name, str):
        raise InputError(f"{variable!r} must be a Gaussian, a Discrete or an Observed, with a name")
    size = variable.states if isinstance(variable, Discrete) else variable.size
    check_count(f"the size of {variable.name!r}", size)
    if isinstance(variable.hidden, str):
        raise InputError(f"hidden must be True or False, not {variable.hidden!r}")
    family = getattr(variable, "family", None)
    if isinstance(family, type) or not isinstance(family, CPDFamily | None):
        raise InputError(
            f"the family of {variable.name!r} must be an object with a method fit, such as "
            f"Poisson(), not {family!r}"
        )


def column_names(variable: Real) -> list[str]:
    """Return a name for each element of a continuous variable: ``x``, or ``x[0]``, ``x[1]``, ..."""
    if variable.size == 1:
        return [variable.name]
    return [f"{variable.name}[{k}]" for k in range(variable.size)]
