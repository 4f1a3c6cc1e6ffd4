"""Writing a text as ink, by sampling each character and its place on the line."""

from collections.abc import Callable, Sequence

import numpy as np

from strokegraph.data.ink.traces import Ink
from strokegraph.graphmodels.line.geometry import BETWEEN, GAP_UNIT, THINNEST, Geometry

_SPREAD = 0.4
"""The factor on the noise of a character's place, since one writer varies less than all do."""
_MOST_STRETCH = 1.5


def written(
    geometry: Geometry,
    spelling: Sequence[int],
    draw: Callable[[int], Ink],
    rng: np.random.Generator,
    right_to_left: bool = False,
) -> Ink:
    """Return an ink of the symbols in `spelling`, on the baseline y = 0 with capitals of height 1.

    ``draw(k)`` returns an ink of the class k. It is scaled to a box that is drawn from the
    `geometry`, with a change of at most a factor 1.5 in its proportions.
    """
    space, traces, x = len(geometry.characters.bias), [], 0.0
    for before, symbol in zip([0, *spelling], spelling, strict=False):
        if symbol == space:
            continue
        cpd, ink = geometry.characters[symbol], draw(symbol)
        top, bottom, width, _ = rng.multivariate_normal(cpd.bias, _SPREAD**2 * cpd.covariance)
        box, own = (
            np.array([np.exp(width) - THINNEST, top - bottom]).clip(0.03),
            np.ptp(ink.points, axis=0),
        )
        scales = box / own.clip(1e-9)
        usual = scales[own.argmax()] if own.any() else 0
        scales = scales.clip(usual / _MOST_STRETCH, usual * _MOST_STRETCH)
        mean, spread = geometry.gaps[BETWEEN + (before == space)]
        x += GAP_UNIT * np.sinh(rng.normal(mean, _SPREAD * spread))
        width, height = own * scales
        corner = [-x - width if right_to_left else x, -(top + bottom + height) / 2]
        traces += [(each - ink.points.min(axis=0)) * scales + corner for each in ink.strokes]
        x += width
    return Ink(traces)
