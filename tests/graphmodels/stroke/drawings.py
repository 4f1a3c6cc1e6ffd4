"""Generated symbols, and the score of a first-order graph by enumeration."""

from itertools import combinations

import numpy as np

from strokegraph.data import Augmentation
from strokegraph.graphmodels import StrokeGraph
from tests.graphmodels.stroke.by_hand import chain_rule, node_points

T = np.linspace(0, 1, 30)
WAVE, BAR = np.column_stack([T, 0.15 * np.sin(2 * np.pi * T)]), np.column_stack([T, 0 * T])
BOWL = np.column_stack([np.cos(np.pi * T), 0.6 * np.sin(np.pi * T)])
HOOK = np.array([[0, 0], [1, 0], [1, 0.5], [0.7, 0.7]])
BELOW = np.array([0, 0.5])
HAND = Augmentation(rotation=0.06, stretch=0.1, warp=0.02, jiggle=0.03)


def chain(strokes, depth=1):
    return StrokeGraph.recursive(strokes, depth, order=1)


def written(drawings, count, seed=0):
    """So many distorted inks of each of the `drawings`, and their labels."""
    return HAND(list(drawings.values()) * count, seed), list(drawings) * count


def turned(ink, degrees):
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return ink.moved_to(ink.points @ [[cos, sin], [-sin, cos]])


def every_score(allographs, paths, ink=0, component=0, dots=None):
    """The log density of each segmentation, with the given positions of any dot nodes."""
    graph, last = allographs.graph, int(paths.lengths[ink])
    scores = {}
    for inner in combinations(range(1, last), graph.strokes - 1):
        points = node_points(graph, paths, ink, cuts := (0, *inner, last))
        scores[cuts] = on_path = chain_rule(allographs, component, points)
        if dots:
            scores[cuts] += 8 * (chain_rule(allographs, component, points | dots) - on_path)
    return scores
