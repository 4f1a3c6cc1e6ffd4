"""Interpreting and checking the settings of a stroke model."""

from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, TypeAlias, cast

import numpy as np
from jaxtyping import Shaped

from strokegraph.core.errors import (
    InputError,
    check_choice,
    listed,
)
from strokegraph.core.labels import by_class
from strokegraph.data.ink.augment import Augmentation
from strokegraph.graphmodels.distributions.cpd import CPDFamily
from strokegraph.graphmodels.distributions.exponential import check_mean
from strokegraph.graphmodels.distributions.regressions import RegressionMixture, StudentT
from strokegraph.graphmodels.stroke.learning.maximization import Maximizer
from strokegraph.graphmodels.stroke.structure.constraints import (
    PARAMETERS,
    Fix,
    Tie,
)
from strokegraph.graphmodels.stroke.structure.graph import StrokeGraph

TYPICAL_SPREAD = 0.06
DBN_DISTORTION = Augmentation(
    rotation=0.1, slant=0.2, stretch=0.2, warp=0.03, jiggle=0.02, reorder=0.15, reverse=0.05
)
FAMILIES: dict[str, CPDFamily | None] = {
    "gaussian": None,
    "student": StudentT(),
    "mixture": RegressionMixture(),
}

Family: TypeAlias = str | CPDFamily


@cache
def default_graph() -> StrokeGraph:
    """Return the graph that a stroke model uses if it is given none.

    It has 12 strokes, each with a midpoint, and each end point depends on the three before it.
    """
    return StrokeGraph.recursive(12, 1, order=3)


def class_graphs(
    setting: StrokeGraph | Mapping[Any, StrokeGraph] | None, classes: Shaped[np.ndarray, " classes"]
) -> list[StrokeGraph]:
    """Return the graph of each label in `classes`, given `setting`, a stroke model's `graph`.

    The setting is one graph for all classes, or None for the default graph, or a mapping from
    labels to graphs. In a mapping, the key None stands for all other classes, and without it a
    missing class raises an `InputError`.
    """
    if not isinstance(setting, Mapping):
        return [setting or default_graph()] * len(classes)
    own = by_class("graph", {k: v for k, v in setting.items() if k is not None}, classes)
    for number, label in enumerate(classes.tolist()):
        if number not in own and None not in setting:
            raise InputError(f"there is no graph for the class {label!r}, and no default")
    return [own.get(number) or setting[None] for number in range(len(classes))]


def distinct_graphs(setting: object) -> list[StrokeGraph]:
    """Return a list of the graphs in `setting`, which is a stroke model's setting `graph`.

    The setting is one graph, a mapping from labels to graphs, or None for the default graph.
    Anything else raises an `InputError`.
    """
    setting = default_graph() if setting is None else setting
    graphs = list(setting.values()) if isinstance(setting, Mapping) else [setting]
    for each in (each for each in graphs if not isinstance(each, StrokeGraph)):
        raise InputError(f"graph must be a StrokeGraph or a mapping of them, not {each!r}")
    return cast(list[StrokeGraph], graphs)


def as_families(setting: object) -> dict[str, CPDFamily | None]:
    """Return a stroke model's setting `cpds` as a mapping from node patterns to CPD families.

    The setting is a `CPDFamily` or one of the names ``"gaussian"``, ``"student"`` and
    ``"mixture"``, for all nodes, or else a mapping from patterns such as ``"EP*"`` to those. In the
    result, None stands for the linear-Gaussian family.
    """
    found: dict[str, CPDFamily | None] = {}
    for nodes, each in setting.items() if isinstance(setting, Mapping) else [("*", setting)]:
        if not isinstance(nodes, str):
            raise InputError(
                f"a key of cpds must be a node or a pattern such as 'EP*', not {nodes!r}"
            )
        if isinstance(each, str):
            check_choice("a family of CPDs", each, FAMILIES)
        elif isinstance(each, type) or not isinstance(each, CPDFamily):
            raise InputError(
                "a family of CPDs must be a name, or an instance with fit(data, previous) such as "
                f"StudentT(), not {each!r}"
            )
        found[nodes] = FAMILIES[each] if isinstance(each, str) else each
    return found


def check_names(maximizer: Maximizer, graphs: list[StrokeGraph]) -> None:
    """Raise an `InputError` if a CPD family or a constraint of `maximizer` does not fit the graphs.

    `maximizer` is the M step, which holds the user's choice of both. One does not fit if it names
    no node or other observed variable, or if it names a parameter that the variable lacks.
    """

    def nodes(pattern: str) -> Iterator[tuple[StrokeGraph, str]]:
        return ((graph, node) for graph in graphs for node in graph.matching(pattern))

    attributes = {each.name: each for each in maximizer.observed}
    for pattern in maximizer.cpds:
        if graphs and not any(nodes(pattern)):
            raise InputError(f"cpds names {pattern!r}, which matches no node")
    for each in maximizer.constraints:
        for name in each.variables:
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
                if node in maximizer.families(graph):
                    raise InputError(f"a constraint needs Gaussian CPDs, and that of {node} is not")
