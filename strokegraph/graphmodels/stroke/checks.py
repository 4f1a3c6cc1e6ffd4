"""Checking that a stroke model's constraints, CPDs, attributes and shapes suit its graphs."""

from collections.abc import Iterator, Mapping

import numpy as np

from strokegraph.core.errors import InputError, listed
from strokegraph.graphmodels.distributions.exponential import check_mean
from strokegraph.graphmodels.stroke.learning.maximization import Maximizer
from strokegraph.graphmodels.stroke.learning.sharing.cells import Member, members_of
from strokegraph.graphmodels.stroke.observation.viewer import Viewer
from strokegraph.graphmodels.stroke.structure.constraints import PARAMETERS, Fix, Tie, names_in
from strokegraph.graphmodels.stroke.structure.graph import StrokeGraph
from strokegraph.graphmodels.stroke.structure.shapes import shapes_in

_TERMS = {"pose", "marks", "pen lifts", "other views"}
"""The terms that an explanation has only if the model has lifts, dots or a hidden pose."""


def check_sharing(maximizer: Maximizer) -> None:
    """Raise an `InputError` if the shapes or the named dots in the graphs cannot share parameters.

    `maximizer` is the M step, which holds the graphs and the user's choice of CPD families.
    """
    shapes_in(use for graph in maximizer.graphs for use in graph.shapes)
    parents: dict[str | None, int] = {}
    for graph in maximizer.graphs:
        shared = {node: use.shape for use in graph.shapes for node in use.nodes.values()}
        for node in shared.keys() & maximizer.families(graph.flat):
            raise InputError(
                f"a shared shape needs Gaussian CPDs, and those of {shared[node]!r} are not"
            )
        for dot, node in zip(graph.dots, graph.dot_nodes, strict=True):
            count = len(graph.parents(node))
            if dot.name is not None and parents.setdefault(dot.name, count) != count:
                raise InputError(
                    f"the dots named {dot.name!r} have unequal numbers of parents, {count} and "
                    f"{parents[dot.name]}, so they cannot have a common prior"
                )


def check_names(maximizer: Maximizer) -> None:
    """Raise an `InputError` if a CPD family or a constraint of `maximizer` does not fit the graphs.

    `maximizer` is the M step, which holds the user's choice of all three. One does not fit if it
    names no node or other observed variable, or if it names a parameter that the variable lacks.
    """

    def nodes(pattern: str) -> Iterator[tuple[StrokeGraph, str]]:
        return ((graph, node) for graph in graphs for node in graph.matching(pattern))

    graphs, attributes = maximizer.graphs, {each.name: each for each in maximizer.observed}
    for pattern in maximizer.cpds:
        if graphs and not any(graph.flat.matching(pattern) for graph in graphs):
            raise InputError(f"cpds names {pattern!r}, which matches no node")
    for each in maximizer.constraints:
        for name in names_in(each):
            if name not in attributes and not any(nodes(name)):
                raise InputError(f"a constraint names {name!r}, which is no node and no attribute")
            own = {"statistic"} if isinstance(each, Fix) and name in attributes else set(PARAMETERS)
            if isinstance(each, Tie) and name in attributes and set(each.parameters) != own:
                raise InputError(f"the parameters of {name!r} can only be tied all together")
            if strays := set(each.parameters) - own:
                raise InputError(
                    f"{name!r} has no {min(strays)} to fix; it has {listed(sorted(own))}"
                )
            if isinstance(each, Fix) and name in attributes:
                check_mean(attributes[name].distribution, np.atleast_1d(np.asarray(each.statistic)))
            for graph, node in nodes(name):
                if node in maximizer.families(graph.flat):
                    raise InputError(f"a constraint needs Gaussian CPDs, and that of {node} is not")
        if isinstance(each, Fix) and isinstance(each.weights, Mapping):
            children = [pair for name in names_in(each) for pair in nodes(name)]
            for name in each.weights:
                if not any(set(g.matching(name)) & set(g.parents(node)) for g, node in children):
                    parents = dict.fromkeys(
                        p for graph, node in children for p in graph.parents(node)
                    )
                    raise InputError(
                        f"{name!r} is no parent of {listed(names_in(each))}, so it has no weight "
                        f"to fix; the parents are: {listed(parents) or 'none'}"
                    )


def check_classes(maximizer: Maximizer, viewer: Viewer) -> None:
    """Raise an `InputError` if a constraint or an attribute does not suit some class's own graph.

    `maximizer` is the M step, which holds them and the classes. `viewer` has the hidden pose.
    """
    attributes = {each.name for each in maximizer.observed}
    if not viewer.is_plain or any(graph.pens for graph in viewer.graphs):
        for name in sorted(attributes & _TERMS):
            raise InputError(f"an attribute cannot have the name {name!r} in this kind of model")
    labels, numbers = maximizer.classes.tolist(), [np.arange(len(maximizer.classes))]
    for each in maximizer.constraints:
        members = list(members_of(each, numbers, maximizer.graphs, maximizer.classes))
        if isinstance(each, Tie):
            if isinstance(each.variables, Mapping):
                _check_pairing(members, attributes, labels)
            if "weights" in each.parameters:
                _check_parents(each, members, labels)
        elif isinstance(each.weights, Mapping) and each.labels is not None:
            for own in members:
                if not any(each.weights_of(own.graph, str(node)) for node in own.nodes):
                    raise InputError(
                        f"the class {labels[own.number]!r} has no edge from "
                        f"{listed(each.weights)} to {listed(own.patterns)}, so no weight to fix"
                    )


def _check_pairing(members: list[Member], attributes: set[str], labels: list[object]) -> None:
    """Check that the classes of a tie with a mapping list equally many nodes, and one attribute."""
    for own in members:
        for name in (each for each in own.patterns if each not in attributes):
            if not own.graph.matches(name):
                raise InputError(
                    f"a tie names {name!r}, which the class {labels[own.number]!r} lacks"
                )
    if len({len(own.nodes) for own in members}) > 1:
        counts = ", ".join(f"{len(own.nodes)} of {labels[own.number]!r}" for own in members)
        raise InputError(f"a tie must name equally many nodes of each class, and names {counts}")
    if len({frozenset(attributes.intersection(own.patterns)) for own in members}) > 1:
        raise InputError("a tie must name the same attributes in each of its classes")


def _check_parents(tie: Tie, members: list[Member], labels: list[object]) -> None:
    """Check that the nodes whose weights a `tie` joins have equally many parents."""
    firsts: dict[object, tuple[str, int]] = {}
    for own in members:
        for place, (node, name) in enumerate(own.nodes.items()):
            name = place if isinstance(tie.variables, Mapping) else name
            key = "classes" in tie.across or (own.number,), "strokes" in tie.across or (name,)
            title = f"{node} of {labels[own.number]!r}" if "classes" in tie.across else str(node)
            count = len(own.graph.parents(str(node)))
            first, other = firsts.setdefault(key, (title, count))
            if other != count:
                raise InputError(
                    f"{first} and {title} have unequal numbers of parents, {other} and {count}, so "
                    "cannot share weights"
                )
