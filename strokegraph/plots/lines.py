"""The plot of how a line model read an ink."""

from typing import TYPE_CHECKING

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle
from scipy.optimize import isotonic_regression

from strokegraph.plots.ink import plot_ink
from strokegraph.plots.style import HIGHLIGHT

if TYPE_CHECKING:
    from strokegraph.graphmodels import LineExplanation
    from strokegraph.text import Letter

_TERMS = "shape", "whole", "geometry", "gap", "language"
_ROW, _MOST_ROWS = 0.35, 4
_COLUMN = 0.5
"""The least distance between two columns of terms, in heights of a capital."""
_INCHES, _MOST_INCHES = 0.6, 40.0
"""The height of a capital in a new figure, and the limit on that figure's sides."""


def plot_line(explanation: "LineExplanation", ax: Axes | None = None) -> Axes:
    """Draw the ink of a line model's `explanation`, with its baselines and its chosen characters.

    Each chosen character has a box. Above an ink of one line is its lattice, with a bar for each
    character that might be there, which is darker if it is likelier. Below are the main terms of
    the chosen characters' scores.

    The plot is drawn on `ax`, or on a new figure as wide as the ink needs if that is None. Those
    axes are returned.
    """
    if ax is None:
        width, height = np.ptp(explanation.ink.points, axis=0) / explanation.size + [2.5, 4.5]
        inches = min(_INCHES, _MOST_INCHES / max(width, height))
        ax = plt.figure(figsize=(inches * width, inches * height), layout="constrained").gca()
    ax, size = plot_ink(explanation.ink, ax, starts=False, linewidth=1.2), explanation.size
    for baseline in explanation.baselines:
        ax.plot(*baseline.T, color=HIGHLIGHT, linewidth=0.8)
    for letter, _ in explanation.steps:
        left, top, right, bottom = letter.box
        ax.add_patch(
            Rectangle((left, top), right - left, bottom - top, fill=False, color="C0", lw=0.6)
        )
    if len(explanation.baselines) > 1:
        for letter, _ in explanation.steps:
            _write(ax, _middle(letter), letter.box[1] - 0.15 * size, letter.text, color="C0")
        return ax

    (left, top), (_, bottom) = (
        explanation.ink.points.min(axis=0),
        explanation.ink.points.max(axis=0),
    )
    rows: list[list[Letter]] = [[] for _ in range(_MOST_ROWS)]
    for letter in sorted(explanation.lattice, key=lambda each: -each.probability):
        (a, _, b, _), traces = letter.box, set(letter.traces)
        free = (k for k, row in enumerate(rows) if all(traces.isdisjoint(e.traces) for e in row))
        if (row := next(free, None)) is not None:
            rows[row].append(letter)
            y, alpha = top - size * _ROW * (1.4 * row + 0.7), 0.3 + 0.7 * min(letter.probability, 1)
            ax.plot([a, b], [y, y], color="C0", alpha=alpha, solid_capstyle="round")
            _write(ax, _middle(letter), y - 0.6 * _ROW * size, letter.text, alpha=alpha)
    columns = _spread(np.array([_middle(each) for each, _ in explanation.steps]), _COLUMN * size)
    left = min(left, columns.min() - _COLUMN * size / 2)
    for y, name in zip(bottom + size * _ROW * (1 + np.arange(len(_TERMS))), _TERMS, strict=True):
        _write(ax, left - 0.2 * size, y, name, ha="right")
        for x, (_, terms) in zip(columns, explanation.steps, strict=True):
            _write(ax, x, y, f"{terms[name]:z.1f}")
    ax.update_datalim([(left - 1.5 * size, y + _ROW * size), (left, top - 6 * _ROW * size)])
    ax.autoscale_view()
    return ax


def _spread(places: np.ndarray, least: float) -> np.ndarray:
    """Return the nearest positions to the `places` that lie at least `least` apart, in order."""
    order, steps = np.argsort(places), least * np.arange(len(places))
    return (isotonic_regression(places[order] - steps).x + steps)[order.argsort()]


def _middle(letter: "Letter") -> float:
    return (letter.box[0] + letter.box[2]) / 2


def _write(ax: Axes, x: float, y: float, text: str, **style: object) -> None:
    ax.text(x, y, text, **{"ha": "center", "va": "center", "size": 8, "parse_math": False} | style)  # type: ignore[arg-type]
