"""Twins: allographs of different classes with one shape, such as a swipe left and a swipe right.

The prior forgives a reversed part, a second lap or a missing dot, since such events are common in
writing. Where an event is all that distinguishes two classes, its cost is therefore raised.
"""

from dataclasses import replace

import numpy as np
from jaxtyping import Float, Int

from strokegraph.graphmodels.parts.prior import (
    BACKWARDS,
    MISSING,
    REORDER,
    RETRACED,
    REWRITTEN,
    Weights,
)
from strokegraph.graphmodels.parts.search.matching import match
from strokegraph.graphmodels.parts.search.scorer import PartsScorer, Variants
from strokegraph.graphmodels.parts.templates import Template

_EVENTS = [REORDER, BACKWARDS, MISSING, REWRITTEN, RETRACED]
_RIVALS, _LEAST_SIMILARITY = 3, 0.8
_MOST_PARTS = 6
"""Graphs of more parts are not compared, since such dense characters all have similar shapes."""
_ALIKE, _FADE = np.array([1.3, 1.7, 1.4, 1.4, 1.4]), 0.5
"""For each event, a twin's shape costs at most `_ALIKE` times its cost under its own template.
Beyond that ratio, the likeness falls to zero over a further `_FADE`."""
_BLOCK = 512


def with_twins_marked(
    scorer: PartsScorer, first: int, weights: Weights, contrast: float
) -> PartsScorer:
    """Return `scorer` with raised costs for the events that alone distinguish two classes.

    An event is a departure from the usual way of writing, such as a reversed or a missing part. For
    example, only a reversal tells a swipe left from a swipe right. Each allograph (graph of a
    class) from the index `first` on is compared with the similar ones of other classes. The cost of
    such an event rises above the prior's `weights` by at most `contrast`.
    """
    emphasis, variants = scorer.emphasis.copy(), scorer.variants
    emphasis[first:] = 0
    for row, rival in _pairs(variants, first) if contrast else ():
        found = contrast * _differences(variants.templates[row], variants.templates[rival], weights)
        own = variants.assignments[row], _EVENTS
        emphasis[own] = np.maximum(emphasis[own], found)
    return replace(scorer, emphasis=emphasis)


def _pairs(variants: Variants, first: int) -> Int[np.ndarray, "pairs 2"]:
    """Return pairs of indices, in both orders, of similar variants of different classes.

    A variant is an allograph (graph of a class) with one choice of its optional parts. Similarity
    is that of blurred pictures. In each pair, at least one variant belongs to an allograph from the
    index `first` on.
    """
    templates, assignments, classes, _, outlines = variants
    simple = np.flatnonzero(np.diff(templates.firsts[:, 1]) <= _MOST_PARTS)
    new, count = simple[assignments[simple] >= first], min(_RIVALS, len(simple))
    found = [np.empty((0, 2), int)]
    for start in range(0, len(new), _BLOCK):
        rows = new[start : start + _BLOCK]
        similarities = outlines[rows] @ outlines[simple].T
        similarities[classes[rows, None] == classes[simple]] = 0
        nearest = np.argpartition(similarities, -count)[:, -count:]
        close = np.take_along_axis(similarities, nearest, 1) > _LEAST_SIMILARITY
        found.append(np.column_stack([rows[close.nonzero()[0]], simple[nearest[close]]]))
    return np.unique(np.vstack([*found, np.vstack(found)[:, ::-1]]), axis=0)


def _differences(
    template: Template, rival: Template, weights: Weights
) -> Float[np.ndarray, " events"]:
    """Return how far each kind of writing event is all that tells two templates apart, from 0 to 1.

    The events are reordering, writing backwards, omitting a part, rewriting a trace and retracing
    nodes. `rival`, a template of another class, is matched to `template` as if it were ink, with
    the prior's coefficients `weights` on the terms of the cost. An event scores high if that match
    needs it, and otherwise fits about as well as `rival` fits itself.
    """
    found, own = (match(rival.runs, each, weights) for each in (template, rival))
    events, parts = found.counts[_EVENTS], len(rival.optional)
    shape = found.counts @ weights + found.deformation - events @ weights[_EVENTS]
    ratio = shape / (own.counts @ weights + own.deformation)
    likeness = np.clip(1 - (ratio - _ALIKE) / _FADE, 0, 1)
    # Each trace pays for its order, and each node for being retraced, so those costs are spread.
    return likeness * np.minimum(events / [parts**2, 1, 1, 1, len(template.nodes) ** 2], 1)
