"""Interpreting and checking the settings of a stroke model."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, TypeAlias, cast

import numpy as np
from jaxtyping import Shaped

from strokegraph.core.errors import (
    InputError,
    check_choice,
    listed,
)
from strokegraph.core.labels import by_class, class_numbers
from strokegraph.data.ink.augment import Augmentation, as_augmentation
from strokegraph.graphmodels.distributions.cpd import CPDFamily
from strokegraph.graphmodels.distributions.regressions import RegressionMixture, StudentT
from strokegraph.graphmodels.stroke.observation.poses import POSE_VARIABLES, HiddenPose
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
    given = {label: graph for label, graph in setting.items() if label is not None}
    numbers = class_numbers(classes, given)
    if None not in setting:
        for number in sorted(set(range(len(classes))) - set(numbers)):
            raise InputError(
                f"there is no graph for the class {classes[number].item()!r}, and no default; the "
                f"model has graphs only for {listed(given)}"
            )
        # A graph of shapes may be meant for a class that `compose` will add, so it gets no warning.
        pairs = zip(given.items(), numbers, strict=True)
        given = {label: graph for (label, graph), k in pairs if k >= 0 or not graph.shapes}
    own = by_class("graph", given, classes)
    return [own.get(number) or setting[None] for number in range(len(classes))]


def augmentation_for(
    graphs: Sequence[StrokeGraph], setting: Augmentation | dict[str, float] | None
) -> Augmentation | None:
    """Return the distortions with which to train `graphs`, given a stroke model's `augmentation`.

    A graph of several parts, or of a reversed shape, states an order of writing. Copies in another
    order would teach its shapes the wrong ink, so the default `setting` then keeps the order. It
    shifts each trace further instead, so that a shape allows for other places beside other parts.
    """
    augmentation = as_augmentation(setting)
    uses = (use for graph in graphs for use in graph.uses)
    is_ordered = any(len(g.parts) > 1 for g in graphs) or any(
        use.symmetry.reverse or len(use.graph.parts) > 1 for use in uses
    )
    if is_ordered and augmentation == DBN_DISTORTION:
        return replace(DBN_DISTORTION, reorder=0.0, reverse=0.0, jiggle=0.08)
    return augmentation


def hidden_pose_of(
    setting: object, classes: Shaped[np.ndarray, " classes"] | None, angles: int, starts: int
) -> HiddenPose:
    """Return a stroke model's settings `hidden_pose`, `angles` and `starts` for some `classes`.

    The setting lists the hidden variables of every class, or is a mapping from labels to such
    lists, in which the key None stands for all other classes. If `classes` is None, it is only
    checked.
    """

    def names(own: object) -> tuple[str, ...]:
        own = own.split(",") if isinstance(own, str) else () if own is None else own
        if not isinstance(own, list | tuple | set):
            raise InputError(f"hidden_pose must list some of {listed(POSE_VARIABLES)}, not {own!r}")
        for each in own:
            check_choice("a variable of hidden_pose", each, POSE_VARIABLES)
        return tuple(each for each in POSE_VARIABLES if each in own)

    by_label = setting if isinstance(setting, Mapping) else {None: setting}
    given = {label: names(own) for label, own in by_label.items()}
    default = given.pop(None, ())
    own = {} if classes is None else by_class("hidden_pose", given, classes)
    hidden = {k: own.get(k, default) for k in range(0 if classes is None else len(classes))}
    return HiddenPose({number: each for number, each in hidden.items() if each}, angles, starts)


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
