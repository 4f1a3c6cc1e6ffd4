"""Warnings of the parts of a modeller's design that training could not honour."""

from collections.abc import Sequence

import numpy as np

from strokegraph.core.errors import listed, warn
from strokegraph.core.estimators import is_ours
from strokegraph.core.labels import class_numbers
from strokegraph.graphmodels.distributions.stacking import CPDList
from strokegraph.graphmodels.stroke.allographs import Allographs
from strokegraph.graphmodels.stroke.constraints import Tie
from strokegraph.graphmodels.stroke.learning.maximization import Maximizer


def report_moved(action: str, banks: Sequence[Allographs], maximizer: Maximizer) -> None:
    """Refinement and adaptation move regressions by their own rule, and nothing else."""
    left = {n: 0 for bank in banks for n, c in bank.non_gaussian.items() if isinstance(c, CPDList)}
    if left:
        warn(f"{action} moves only regressions, so it leaves the CPDs of {listed(left, 4)}")
    chosen = [each for bank in banks for each in maximizer.families(bank.graph).items()]
    own = {type(f).__name__ for node, f in chosen if node not in left and not is_ours(type(f))}
    if own:
        warn(f"{action} moves the regressions of {listed(sorted(own))} freely, without their fit")


def report_idle_constraints(banks: Sequence[Allographs], maximizer: Maximizer) -> None:
    """Labels that are no class, and ties that join less than they seem to."""
    classes = maximizer.classes
    for each in maximizer.constraints:
        labels, title = (
            classes.tolist() if each.labels is None else each.labels,
            listed(each.variables),
        )
        numbers = class_numbers(classes, labels)
        if strays := [label for label, number in zip(labels, numbers, strict=True) if number < 0]:
            warn(f"a constraint on {title} names {listed(strays)}: no class")
        own = [(bank, bank.classes[np.isin(bank.classes, numbers)]) for bank in banks]
        own = [(bank, members) for bank, members in own if len(members)]
        if isinstance(each, Tie) and own:
            if "classes" in each.across and len(own) > 1:
                warn(f"{title} is tied only among the classes that have one graph")
            elif not any(_joins(each, *pair) for pair in own):
                warn(f"{title} across {listed(each.across)} ties nothing, as there is only one")


def _joins(tie: Tie, bank: Allographs, classes: np.ndarray) -> bool:
    places = [means.shape[1] for name, means in bank.attributes.items() if name in tie.variables]
    sizes = {
        "strokes": max([len(bank.graph.matching(tie.variables)), *places]),
        "allographs": np.bincount(classes).max(),
        "classes": len(classes),
    }
    return any(sizes[each] > 1 for each in tie.across)
