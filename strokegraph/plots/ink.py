"""Pictures of ink."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.typing import ColorType

from strokegraph.core.types import Label
from strokegraph.data import normalize
from strokegraph.data.ink.traces import InkLike, as_ink
from strokegraph.graphmodels.parts.model import PartsModel
from strokegraph.graphmodels.stroke.dbn import StrokeDBN
from strokegraph.plots.style import INK, page, plain_text

_CELL = 1.45


def plot_ink(
    ink: InkLike, ax: Axes | None = None, color: ColorType = INK, starts: bool = True, **line: Any
) -> Axes:
    """An ink's traces, with a dot where each starts. `line` goes to ``ax.plot``."""
    ax = page(ax)
    for trace in as_ink(ink).strokes:
        marker = "o" if starts or not np.ptp(trace, axis=0).any() else ""
        ax.plot(
            *trace.T, color=color, **{"marker": marker, "markevery": [0], "markersize": 3.5, **line}
        )
    return ax


def plot_inks(
    inks: Sequence[InkLike],
    labels: Sequence[Label] | None = None,
    ax: Axes | None = None,
    columns: int | None = None,
) -> Axes:
    """Many inks in a grid, each scaled to its cell, under its label."""
    longest = max((len(str(label)) for label in labels), default=0) if labels is not None else 0
    ax, columns = page(ax), columns or math.ceil(math.sqrt(len(inks) * (1 if longest > 12 else 2)))
    room = max(int(11 * ax.bbox.width / ax.figure.dpi / columns), 4)  # letters over a cell
    height = _CELL + (longest > room) * 1.8 * min(longest // room, 2) * _CELL / room
    for number, ink in enumerate(map(normalize, inks)):
        x, y = _CELL * (number % columns), height * (number // columns)
        plot_ink(ink.moved_to(ink.points + np.array([x, y])), ax, linewidth=1.2, markersize=2.5)
        if labels is not None and labels[number] is not None:
            text = str(labels[number])
            lines = (
                textwrap.wrap(text, room, max_lines=3, placeholder="…")
                if len(text) > room
                else [text]
            )
            ax.text(x, y - 0.6, "\n".join(lines), ha="center", size=8, **plain_text())
    return ax


def plot_samples(
    model: StrokeDBN | PartsModel,
    labels: Sequence[Label] | None = None,
    n: int = 8,
    ax: Axes | None = None,
    seed: int = 0,
    spread: float = 0.7,
) -> Axes:
    """`n` new inks of each class of a model that can `sample`, a row for each class."""
    labels = model.classes_.tolist() if labels is None else labels
    inks = [
        ink for k, label in enumerate(labels) for ink in model.sample(label, n, seed + k, spread)
    ]
    ax = plot_inks(inks, ax=ax, columns=n)
    for row, label in enumerate(labels):
        ax.text(-0.9, _CELL * row, str(label), ha="right", va="center", **plain_text())
    return ax
