"""Pseudo-samples with which an allograph borrows from its class, and from classes like it.

A class that is a shared shape has every allograph of that shape, even one in which it has no ink.
Its mixture weights, its dots and its attributes of the whole ink are not shared, so they need these
priors. The prior counts are numbers of inks, distorted copies included.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from operator import add

import numpy as np

from strokegraph.graphmodels.distributions.gaussian import Moments
from strokegraph.graphmodels.distributions.grouped import by_component
from strokegraph.graphmodels.stroke.learning.sharing.tally import Tally
from strokegraph.graphmodels.stroke.learning.sharing.variants import allograph_keys
from strokegraph.graphmodels.stroke.structure.graph import StrokeGraph

WEIGHTS_PRIOR = 30.0
"""How many inks the shape's mixture weights count as, in those of a class that is the shape."""
CLASS_PRIOR, NAME_PRIOR = 20.0, 50.0
"""How many inks a class's dots count as in an allograph, and all dots of their name in a class."""
DOTS_RIDGE = 5.0
"""The ridge penalty on a dot's weights. It is large, because a dot lies only loosely by its
body."""
_ATTRIBUTES_PRIOR = 1.0


def with_shapes_weights(tallies: Sequence[Tally], graphs: Sequence[StrokeGraph]) -> list[Tally]:
    """Return the `tallies` with pseudo-counts for each class that is one shared shape.

    The counts follow the shape's mixture weights over all classes. The attributes of the added inks
    are mostly the allograph's own, and are the class's if it has no ink. `graphs` holds the graph
    of each class.
    """
    keys = [allograph_keys(each.classes, each.variants, graphs) for each in tallies]
    usage: defaultdict[object, float] = defaultdict(float)
    for tally, own in zip(tallies, keys, strict=True):
        for key, count in zip(own, tally.statistics.counts, strict=True):
            usage[key] += count
    found = []
    for tally, own in zip(tallies, keys, strict=True):
        counts = tally.statistics.counts.copy()
        sums = {name: each.copy() for name, each in tally.statistics.sums.items()}
        for _, rows in by_component(tally.classes):
            if own[rows[0]] is None:
                continue
            shares = np.array([usage[own[row]] for row in rows])
            before, after = counts[rows], counts[rows] + WEIGHTS_PRIOR * shares / shares.sum()
            for each in sums.values():
                usual = _ATTRIBUTES_PRIOR * each[rows].sum(axis=0) / before.sum()
                each[rows] = ((each[rows] + usual).T * after / (before + _ATTRIBUTES_PRIOR)).T
            counts[rows] = after
        found.append(tally._replace(statistics=replace(tally.statistics, counts=counts, sums=sums)))
    return found


def with_dots_priors(tallies: Sequence[Tally], graphs: Sequence[StrokeGraph]) -> list[Tally]:
    """Return the `tallies` with pseudo-samples of each dot node, from its class and from its name.

    `graphs` holds the graph of each class.
    """
    nodes = [
        (at, rows, k - len(tally.graph.dots), dot.name)  # the dots are the last stacks
        for at, tally in enumerate(tallies)
        for number, rows in by_component(tally.classes)
        for k, dot in enumerate(graphs[number].dots)
    ]
    moments = [list(each.statistics.moments) for each in tallies]
    by_class = [_total(moments[at][stack], rows) for at, rows, stack, _ in nodes]
    by_name = {
        name: reduce(
            add, (own for own, node in zip(by_class, nodes, strict=True) if node[3] == name)
        )
        for name in {name for *_, name in nodes} - {None}
    }
    for (at, rows, stack, name), own in zip(nodes, by_class, strict=True):
        own = own if name is None else own + _scaled(by_name[name], NAME_PRIOR)
        is_own = np.isin(np.arange(len(tallies[at].classes)), rows)[:, None]
        ridge = DOTS_RIDGE * np.diag(np.arange(own.mean.size) < own.mean.size - 2)
        added = _scaled(own, CLASS_PRIOR * is_own)
        moments[at][stack] += replace(
            added, scatter=added.scatter + ridge * is_own[..., None, None]
        )
    pairs = zip(tallies, moments, strict=True)
    return [each._replace(statistics=replace(each.statistics, moments=own)) for each, own in pairs]


def _total(moments: Moments, rows: np.ndarray) -> Moments:
    """Return the moments of all the samples of the allographs `rows` together."""
    counts, means = moments.count[rows, 0], moments.mean[rows, 0]
    between = Moments.of(means, counts)
    return replace(between, scatter=between.scatter + moments.scatter[rows, 0].sum(axis=0))


def _scaled(moments: Moments, count: float | np.ndarray) -> Moments:
    """Return the `moments` of `count` samples from the same distribution."""
    scaled = moments * (count / max(float(moments.count), 1e-9))
    return replace(scaled, count=np.asarray(scaled.count + 1e-12))
