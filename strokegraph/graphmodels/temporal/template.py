"""The structure of a dynamic network: its variables, and the edges of its two slices."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import networkx as nx

from strokegraph.core.errors import InputError, check_count
from strokegraph.core.modelfile import storable


@storable
@dataclass(frozen=True)
class Gaussian:
    """A vector of `size` real numbers at each step."""

    name: str
    size: int = 1
    hidden: bool = False


@storable
@dataclass(frozen=True)
class Discrete:
    """One of ``0 .. states - 1`` at each step."""

    name: str
    states: int = 2
    hidden: bool = False


Variable = Gaussian | Discrete
Edges = Iterable[Sequence[str]]


class Parent(NamedTuple):
    """A variable in the same step (`lag` 0) or in the one before (1)."""

    name: str
    lag: int


class Template:
    """A checked structure. Slice 0 is the initial network, and slice 1 the transition network."""

    def __init__(
        self, variables: Sequence[Variable], edges: Edges, temporal: Edges, initial: Edges | None
    ) -> None:
        self.variables: dict[str, Any] = {}
        for variable in variables:
            if not isinstance(variable, Variable) or variable.name in self.variables:
                raise InputError(f"{variable!r} must be a Gaussian or a Discrete with a new name")
            size = variable.size if isinstance(variable, Gaussian) else variable.states
            check_count(f"the size of {variable.name!r}", size)
            self.variables[variable.name] = variable
        if not self.variables:
            raise InputError("a network needs at least one variable")
        self.edges, self.temporal = self._checked(edges), self._checked(temporal)
        self.initial = self.edges if initial is None else self._checked(initial)
        self.orders = self._order(self.initial), self._order(self.edges)
        self.gaussians = [n for n, v in self.variables.items() if isinstance(v, Gaussian)]
        self.discretes = [n for n, v in self.variables.items() if isinstance(v, Discrete)]

        every_edge = [*self.edges, *self.temporal, *self.initial]
        self.switches = [
            n for n in self.discretes if any(p == n and c in self.gaussians for p, c in every_edge)
        ]
        """The discrete variables that choose a Gaussian's parameters."""
        self.carriers = [n for n in self.gaussians if any(p == n for p, _ in self.temporal)]
        """The Gaussian variables that the next step depends on: the forward interface."""
        hidden = [
            [n for n in names if self.variables[n].hidden]
            for names in (self.switches, self.carriers)
        ]
        if all(hidden):
            raise no_exact_inference(hidden[0][0], hidden[1][0], "hidden")

    def parents(self, name: str, slice_: int) -> list[Parent]:
        """Those in the step before, then those in the same step, in the order of their edges."""
        if name not in self.variables:
            raise InputError(
                f"there is no variable {name!r}; there are {', '.join(self.variables)}"
            )
        lagged = [Parent(p, 1) for p, child in self.temporal if child == name and slice_]
        return lagged + [Parent(p, 0) for p, c in (self.initial, self.edges)[slice_] if c == name]

    def split_parents(self, name: str, slice_: int) -> tuple[list[Parent], list[Parent]]:
        """A variable's discrete parents, and its Gaussian ones."""
        parents = self.parents(name, slice_)
        return [p for p in parents if p.name in self.discretes], [
            p for p in parents if p.name in self.gaussians
        ]

    def shapes(self, name: str, slice_: int) -> tuple[tuple[int, ...], int]:
        """The states of each discrete parent, and the total size of the Gaussian ones."""
        discrete, gaussian = self.split_parents(name, slice_)
        return tuple(self.variables[p.name].states for p in discrete), sum(
            self.variables[p.name].size for p in gaussian
        )

    def is_tied(self, name: str) -> bool:
        """Whether a variable has the same parents in both networks, and so one CPD."""
        return self.parents(name, 0) == self.parents(name, 1)

    def _checked(self, edges: Edges) -> list[tuple[str, str]]:
        checked = []
        for edge in edges:
            if isinstance(edge, str) or len(edge) != 2:
                raise InputError(f"an edge must be a pair of names, not {edge!r}")
            parent, child = edge
            for name in edge:
                if name not in self.variables:
                    raise InputError(f"the edge {parent} -> {child} names no variable {name!r}")
            if isinstance(self.variables[parent], Gaussian) and isinstance(
                self.variables[child], Discrete
            ):
                raise InputError(
                    f"the edge {parent} -> {child} gives a discrete variable a Gaussian parent, "
                    "for which there is no exact inference"
                )
            checked.append((parent, child))
        return list(dict.fromkeys(checked))

    def _order(self, edges: list[tuple[str, str]]) -> list[str]:
        graph = nx.DiGraph(edges)
        graph.add_nodes_from(self.variables)
        if not nx.is_directed_acyclic_graph(graph):
            cycle = [parent for parent, _ in nx.find_cycle(graph)]
            raise InputError(
                f"the edges within a step make a cycle, {' -> '.join([*cycle, cycle[0]])}; "
                "an edge to the next step belongs in `temporal`"
            )
        return list(nx.topological_sort(graph))


def no_exact_inference(switch: str, carrier: str, how: str) -> InputError:
    """The refusal of a switching linear dynamical system."""
    return InputError(
        f"there is no exact inference when both the discrete {switch!r} and the Gaussian "
        f"{carrier!r} are {how}: {switch!r} switches a Gaussian and {carrier!r} carries over to "
        "the next step, so the posterior is a mixture that grows exponentially with time"
    )
