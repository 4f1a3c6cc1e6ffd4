"""Sorting the values of one parameter into the groups that the ties and fixed values make.

A *cell* is one value in one allograph: a node's bias or covariance, its weight on one parent, or an
attribute's mean statistic at one place. The cells of a group have one common value θ, and a cell's
own value is ``F θ``. The matrix F is the identity, unless a tie holds under a symmetry.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int, Shaped
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from strokegraph.core.errors import InputError
from strokegraph.core.labels import class_numbers
from strokegraph.graphmodels.stroke.structure.constraints import Constraint, Fix, Tie
from strokegraph.graphmodels.stroke.structure.graph import StrokeGraph
from strokegraph.graphmodels.stroke.structure.symmetry import IDENTITY, Symmetry

Variable = tuple[int, str | int]
"""The index of a tally, and the name of a node or the index of an attribute's place."""


class Member(NamedTuple):
    """The allographs of one class to which a constraint applies.

    Attributes:
        tally, rows: The index of the class's tally, and the indices there of its allographs.
        number, graph: The class's number and its graph.
        position: The index of the class among the constraint's labels.
        patterns: The names of the variables that the constraint lists for the class.
    """

    tally: int
    rows: Int[np.ndarray, " rows"]
    number: int
    graph: StrokeGraph
    position: int
    patterns: Sequence[str]

    @property
    def nodes(self) -> dict[str | int, str | int]:
        """The nodes that the constraint matches, in its order, each with the name that it uses."""
        matches = (self.graph.matches(pattern).items() for pattern in self.patterns)
        return {node: name for each in matches for name, node in each}


Scope = list[tuple[Constraint, list[tuple[Member, dict[str | int, str | int]]]]]
"""Each constraint with its members, and the name by which it calls each member's variables."""


def members_of(
    constraint: Constraint,
    by_graph: Sequence[np.ndarray],
    graphs: Sequence[StrokeGraph],
    classes: Shaped[np.ndarray, " classes"],
) -> Iterator[Member]:
    """Yield the classes to which a `constraint` applies.

    `by_graph` holds the class of each allograph on each graph. `graphs` and `classes` hold the
    graph and the label of each class.
    """
    labels, names = constraint.labels, constraint.variables
    numbers = range(len(classes)) if labels is None else class_numbers(classes, labels).tolist()
    for position, number in enumerate(numbers):
        patterns = list(names.values())[position] if isinstance(names, Mapping) else names
        for at, own in enumerate(by_graph):
            if len(rows := np.flatnonzero(own == number)):
                yield Member(at, rows, number, graphs[number], position, patterns)


@dataclass(frozen=True)
class Groups:
    """A partition of the cells of one parameter into groups that have one value.

    Attributes:
        cells: The indices of each variable's cells. There is a row for each allograph, and one
            column or, for weights, a column for each parent.
        numbers: The group of each cell.
        frames: Each cell's matrix F, which maps its group's flattened value to its own.
        fixed: The value of each group that a constraint fixes.
    """

    cells: dict[Variable, Int[np.ndarray, "_ _"]]
    numbers: Int[np.ndarray, " cells"]
    frames: Float[np.ndarray, "cells size size"]
    fixed: dict[int, Float[np.ndarray, " size"]]

    @classmethod
    def of(
        cls,
        parameter: str,
        shapes: dict[Variable, tuple[int, int]],
        scope: Scope,
        action: Callable[[Symmetry], Float[np.ndarray, "size size"]],
        value: Callable[[Fix, Member, str | int], dict[int, np.ndarray]],
    ) -> "Groups":
        """Return the groups that the constraints in `scope` make.

        Args:
            parameter: What the cells hold, for use in errors.
            shapes: For each variable, its number of allographs and its number of cells in each.
            action: A function that gives the matrix by which a symmetry acts on a flattened value.
            value: A function that gives the values at which a `Fix` holds the cells of a variable,
                by column.
        """
        firsts = np.cumsum([0, *(rows * columns for rows, columns in shapes.values())])
        spans = zip(shapes.items(), firsts, firsts[1:], strict=False)
        cells = {key: np.arange(a, b).reshape(shape) for (key, shape), a, b in spans}
        links = list(_links(cells, firsts[-1], scope))
        numbers, frames = _components(links, firsts[-1], action, parameter)
        groups = cls(cells, numbers, frames, {})
        for fix, members in [(each, own) for each, own in scope if isinstance(each, Fix)]:
            for member, variables in members:
                for name in variables:
                    for column, own in value(fix, member, name).items():
                        at = cells[member.tally, name][member.rows, column]
                        groups._fix(at, own.ravel(), f"the {parameter} at {name}")
        return groups

    @property
    def is_free(self) -> bool:
        """Whether no cell is tied to another or fixed."""
        return not self.fixed and self.numbers.max(initial=-1) + 1 == self.numbers.size

    def pooled(
        self, totals: Float[np.ndarray, "cells size"], counts: Float[np.ndarray, " cells"]
    ) -> Float[np.ndarray, "cells size"]:
        """Return each cell's estimate: its group's summed `totals` over its summed `counts`.

        A cell in a group whose value is fixed gets that value.
        """
        means = np.zeros((self.numbers.max() + 1, totals.shape[1]))
        np.add.at(means, self.numbers, np.vecmat(totals, self.frames))
        means /= np.bincount(self.numbers, counts)[:, None]
        for group, value in self.fixed.items():
            means[group] = value
        return np.matvec(self.frames, means[self.numbers])

    def _fix(self, cells: np.ndarray, value: np.ndarray, what: str) -> None:
        common = np.vecmat(value, self.frames[cells])
        for group, own in zip(self.numbers[cells].tolist(), common, strict=True):
            if abs(self.fixed.setdefault(group, own) - own).max() > 1e-12:
                raise InputError(f"the constraints give {what} two values")


class _Link(NamedTuple):
    """Cells whose values are the images, under a symmetry, of those at some further vertices."""

    cells: np.ndarray
    hubs: np.ndarray
    symmetry: Symmetry


def _links(cells: dict[Variable, np.ndarray], count: int, scope: Scope) -> Iterator[_Link]:
    """Yield the links from the `cells` to a hub for each value that a tie in `scope` shares.

    The hubs are numbered from `count` upward. Nodes with different numbers of parents get different
    hubs.
    """
    for tie, members in scope:
        if not isinstance(tie, Tie):
            continue
        hubs: dict[tuple[object, object, int], np.ndarray] = {}
        classes, strokes = "classes" in tie.across, "strokes" in tie.across
        for member, variables in members:
            for place, (variable, name) in enumerate(variables.items()):
                own = cells[member.tally, variable][member.rows]
                name = place if isinstance(tie.variables, Mapping) else name
                if not classes and "allographs" not in tie.across:
                    key, shape = (member.tally, member.number), own.shape
                else:
                    key, shape = (0, 0 if classes else member.number), (1, own.shape[1])
                fresh = count + np.arange(np.prod(shape)).reshape(shape)
                hub = hubs.setdefault((key, strokes or (name,), own.shape[1]), fresh)
                count += fresh.size * (hub is fresh)
                symmetry = tie.symmetry.repeated(classes * member.position + strokes * place)
                hub = np.broadcast_to(hub[:, :: -1 if symmetry.reverse else 1], own.shape)
                yield _Link(own.ravel(), hub.ravel(), symmetry)


def _components(
    links: list[_Link], count: int, action: Callable[[Symmetry], np.ndarray], parameter: str
) -> tuple[Int[np.ndarray, " cells"], Float[np.ndarray, "cells size size"]]:
    """Return the group of each of `count` cells, and the matrix from its group's value to its own.

    The groups are the connected components of the `links`, and `action` gives the matrix of a
    link's symmetry. An `InputError` that names the `parameter` is raised if the links contradict
    each other.
    """
    ends = np.hstack([np.empty((2, 0), int), *(each[:2] for each in links)])
    (cells, hubs), size = ends, max(count, ends.max(initial=0) + 1)
    joined = sparse.coo_array((np.ones(len(cells)), (cells, hubs)), (size, size))
    numbers = connected_components(joined, directed=False)[1].astype(int)
    frames = np.tile(action(IDENTITY), (size, 1, 1))
    if any(each.symmetry != IDENTITY for each in links):
        steps = np.repeat(
            [action(each.symmetry) for each in links], [len(e.cells) for e in links], 0
        )
        reached = np.isin(np.arange(size), np.unique(numbers, return_index=True)[1])
        while not reached.all():
            for new, old, step in ((cells, hubs, steps), (hubs, cells, steps.mT)):
                own = reached[old] & ~reached[new]
                frames[new[own]], reached[new[own]] = step[own] @ frames[old[own]], True
        if not np.allclose(frames[cells], steps @ frames[hubs]):
            raise InputError(
                f"two ties join the same {parameter} under different symmetries; list each "
                "parameter of those variables in only one of the ties"
            )
    return numbers[:count], frames[:count]
