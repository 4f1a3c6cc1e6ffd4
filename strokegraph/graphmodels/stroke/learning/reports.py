"""Warnings about parts of a model that training cannot apply as the user may expect."""

from collections.abc import Mapping, Sequence

import numpy as np

from strokegraph.core.errors import listed, warn
from strokegraph.core.estimators import is_ours
from strokegraph.core.labels import class_numbers
from strokegraph.graphmodels.stroke.allographs import Allographs
from strokegraph.graphmodels.stroke.learning.maximization import Maximizer
from strokegraph.graphmodels.stroke.learning.sharing.cells import Member, members_of
from strokegraph.graphmodels.stroke.observation.marks import DotHabits
from strokegraph.graphmodels.stroke.search.matcher import Matcher
from strokegraph.graphmodels.stroke.structure.constraints import Tie, names_in


def report_moved(action: str, by_graph: Sequence[Allographs], maximizer: Maximizer) -> None:
    """Warn of the CPDs that refinement or adaptation skips, or updates without calling `fit`.

    Discriminative training and adaptation to a writer skip CPDs that are not regressions, and
    update the others without calling the `fit` of a custom family. `action` names the procedure in
    the warning, and `by_graph` holds the model's mixture components. `maximizer` is the M step,
    which knows the family of CPDs that the user chose for each node.
    """
    left = {node: 0 for own in by_graph for node, each in own.cpds.items() if each.is_opaque}
    if left:
        warn(f"{action} updates only regressions, so the CPDs of {listed(left, 4)} are unchanged")
    chosen = [each for own in by_graph for each in maximizer.families(own.graph).items()]
    custom = {type(f).__name__ for node, f in chosen if node not in left and not is_ours(type(f))}
    if custom:
        names = listed(sorted(custom))
        warn(f"{action} updates the weights of {names} directly, without calling their fit")


def report_slow_cpds(matchers: Sequence[Matcher]) -> None:
    """Warn of the CPDs that the `matchers` evaluate in NumPy, and say how to have them compiled."""
    reasons = {
        type(each.allographs.cpds[node][0]).__name__: reason
        for each in matchers
        for node, reason in each.tabled.items()
    }
    for name, reason in reasons.items():
        advice = "to compile it, add the line `formula = log_density` to the class"
        advice = f"its formula cannot be compiled, because {reason}" if reason else advice
        warn(f"{name} is evaluated in NumPy, which makes reading many times slower; {advice}")


def report_omitted_dots(habits: Mapping[int, DotHabits], classes: np.ndarray) -> None:
    """Warn of the `classes` that have dot nodes, if their `habits` show few inks with dots."""
    if labels := [classes[k].item() for k, each in habits.items() if each.omitted >= 0.75]:
        warn(f"the graphs of {listed(labels)} have dots, but most of their inks have none")


def report_idle_constraints(by_graph: Sequence[Allographs], maximizer: Maximizer) -> None:
    """Warn of constraints that name unknown labels, and of ties that have no effect.

    A tie makes parameters share one value. It has no effect if it has only one parameter to join.
    `by_graph` holds the fitted mixture components, and `maximizer` holds the constraints.
    """
    classes = maximizer.classes
    for each in maximizer.constraints:
        labels = classes.tolist() if each.labels is None else each.labels
        title, numbers = listed(names_in(each)), class_numbers(classes, labels)
        if strays := [label for label, number in zip(labels, numbers, strict=True) if number < 0]:
            warn(f"a constraint on {title} names labels that are not classes: {listed(strays)}")
        members = list(
            members_of(each, [own.classes for own in by_graph], maximizer.graphs, classes)
        )
        if isinstance(each, Tie) and members and not _joins(each, members, by_graph):
            across = listed(each.across)
            warn(f"tying {title} across {across} has no effect, as there is only one of them")


def _joins(tie: Tie, members: list[Member], by_graph: Sequence[Allographs]) -> bool:
    """Return whether a tie joins at least two parameters of the `members`, in the allographs."""
    places = [len(each.nodes) for each in members]
    for each in members:
        means = by_graph[each.tally].attributes
        places += [means[name].shape[1] for name in means.keys() & each.patterns]
    counts = [len(each.rows) for each in members]
    sizes = {"strokes": max(places), "allographs": max(counts), "classes": sum(counts)}
    return any(sizes[each] > 1 for each in tie.across)
