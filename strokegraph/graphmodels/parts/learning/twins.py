"""Twins: allographs of different classes with one shape, such as a swipe left and a swipe right.

The prior forgives a reversed part, a second lap or a missing dot, since writers often do that. But
two classes are known to differ, so where such an event is all that parts them, it must matter.
"""

from dataclasses import replace

import numpy as np
from jaxtyping import Float, Float32, Int

from strokegraph.graphmodels.parts.prior import BACKWARDS, MISSING, REORDER, RETRACED, REWRITTEN
from strokegraph.graphmodels.parts.search.matching import match
from strokegraph.graphmodels.parts.search.scorer import PartsScorer, Variants
from strokegraph.graphmodels.parts.templates import Template

_EVENTS = [REORDER, BACKWARDS, MISSING, REWRITTEN, RETRACED]
_RIVALS, _LEAST_SIMILARITY = 3, 0.8
_MOST_PARTS = 6
"""Among more parts, any two characters have much the same shape."""
_ALIKE, _FADE = np.array([1.3, 1.7, 1.4, 1.4, 1.4]), 0.5
"""A twin costs so many times what it costs under its own template, not counting those events."""
_BLOCK = 512


def with_twins_marked(
    scorer: PartsScorer, first: int, weights: Float32[np.ndarray, " terms"], contrast: float
) -> PartsScorer:
    """Add up to `contrast` to the events that part each allograph from `first` on from a twin."""
    emphasis, variants = scorer.emphasis.copy(), scorer.variants
    emphasis[first:] = 0
    for row, rival in _pairs(variants, first) if contrast else ():
        found = contrast * _differences(variants.templates[row], variants.templates[rival], weights)
        own = variants.owners[row], _EVENTS
        emphasis[own] = np.maximum(emphasis[own], found)
    return replace(scorer, emphasis=emphasis)


def _pairs(variants: Variants, first: int) -> Int[np.ndarray, "pairs 2"]:
    """Each new variant with the nearest outlines of other classes, both ways round."""
    templates, owners, classes, _, outlines = variants
    simple = np.flatnonzero(np.diff(templates.firsts[:, 1]) <= _MOST_PARTS)
    new, count = simple[owners[simple] >= first], min(_RIVALS, len(simple))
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
    template: Template, rival: Template, weights: Float32[np.ndarray, " terms"]
) -> Float[np.ndarray, " events"]:
    """From 0 to 1, how far each event is all that keeps a template from writing its rival."""
    found, own = (match(rival.runs, each, weights) for each in (template, rival))
    events, parts = found.counts[_EVENTS], len(rival.optional)
    shape = found.counts @ weights + found.deformation - events @ weights[_EVENTS]
    ratio = shape / (own.counts @ weights + own.deformation)
    likeness = np.clip(1 - (ratio - _ALIKE) / _FADE, 0, 1)
    # Each trace pays for its order, and each node for being retraced, so those costs are spread.
    return likeness * np.minimum(events / [parts**2, 1, 1, 1, len(template.nodes) ** 2], 1)
