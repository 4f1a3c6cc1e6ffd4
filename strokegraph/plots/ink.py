"""Pictures of ink."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.markers import MarkerStyle
from matplotlib.path import Path
from matplotlib.transforms import Affine2D
from matplotlib.typing import ColorType

from strokegraph.core.types import Label
from strokegraph.data import normalize
from strokegraph.data.ink.traces import InkLike, as_ink
from strokegraph.graphmodels.parts.model import PartsModel
from strokegraph.graphmodels.stroke.dbn import StrokeDBN
from strokegraph.plots.style import HIGHLIGHT, INK, page, plain_text

_CELL, _DOT = 1.45, 0.06
_ARROWHEAD = Path([(-1, 0.8), (0.6, 0), (-1, -0.8)])


def plot_ink(
    ink: InkLike, ax: Axes | None = None, color: ColorType = INK, starts: bool = True, **line: Any
) -> Axes:
    """Draw the pen-down traces of `ink` in `color`.

    With `starts`, a coloured arrowhead shows where each trace begins and which way it goes. A tiny
    trace, such as the dot of an i, is drawn as a dot in the colour of the ink, with no arrowhead.
    The keyword arguments in `line` go to ``ax.plot``.

    The plot is drawn on `ax`, or on the current axes if that is None, and those axes are returned.
    """
    ax = page(ax)
    ink = as_ink(ink)
    for trace in ink.strokes:
        moves = trace - trace[0]
        reach = np.hypot(*moves.T)
        is_dot = reach.max() <= _DOT * np.ptp(ink.points, axis=0).max()
        ax.plot(
            *trace.T,
            color=color,
            **{"marker": "o" if is_dot else "", "markevery": [0], "markersize": 3.5, **line},
        )
        if starts and not is_dot:
            dx, dy = moves[np.argmax(reach >= 0.1 * reach.max())]
            head = MarkerStyle(_ARROWHEAD, transform=Affine2D().rotate(math.atan2(-dy, dx)))
            size = 2 * line.get("markersize", 3.5) + 1
            ax.plot(
                *trace[0],
                marker=head,
                markersize=size,
                color=HIGHLIGHT,
                fillstyle="none",
                markeredgewidth=0.8,
            )
    return ax


def plot_inks(
    inks: Sequence[InkLike],
    labels: Sequence[Label] | None = None,
    ax: Axes | None = None,
    columns: int | None = None,
    starts: bool = True,
) -> Axes:
    """Draw `inks` in a grid, each scaled to its cell.

    Each ink is shown under its label from `labels`. A label of None is not written, and if `labels`
    is None, none is. `columns` is the number of inks in a row, and None makes the grid about twice
    as wide as it is tall. With `starts`, an arrowhead marks where each trace begins.

    The plot is drawn on `ax`, or on the current axes if that is None, and those axes are returned.
    """
    longest = max((len(str(label)) for label in labels), default=0) if labels is not None else 0
    ax, columns = page(ax), columns or math.ceil(math.sqrt(len(inks) * 2))
    rows = -(-len(inks) // columns)
    inches = min(ax.bbox.width / columns, ax.bbox.height / max(rows, 1)) / ax.figure.dpi
    room = max(int(12 * inches), 4)  # the number of letters that fit across a cell
    height = _CELL + (longest > room) * 1.5 * min(longest // room, 2) * _CELL / room
    for number, ink in enumerate(map(normalize, inks)):
        x, y = _CELL * (number % columns), height * (number // columns)
        plot_ink(
            ink.moved_to(ink.points + np.array([x, y])),
            ax,
            starts=starts,
            linewidth=1.2,
            markersize=2.5,
        )
        if labels is not None and labels[number] is not None:
            lines = _lines(str(labels[number]), room)
            size = 8 * min(room / max(*map(len, lines), 1), 1)  # a long word is set smaller
            ax.text(x, y - 0.6, "\n".join(lines), ha="center", size=size, **plain_text())
    return ax


def _lines(label: str, room: int) -> list[str]:
    """Break `label` into at most three lines of about `room` characters.

    Lines break between words, and also within a very long word.
    """
    lines = [""]
    for word in re.findall(r"[^\s_-]{0,20}[\s_-]*", label):
        if lines[-1] and len(lines[-1] + word.rstrip()) > room and word:
            lines.append("")
        lines[-1] += word
    return [
        line.strip()
        for line in lines[:2] + ([lines[2] + "…" * (len(lines) > 3)] if lines[2:] else [])
    ]


def plot_samples(
    model: StrokeDBN | PartsModel,
    labels: Sequence[Label] | None = None,
    n: int = 8,
    ax: Axes | None = None,
    seed: int = 0,
    spread: float = 0.7,
) -> Axes:
    """Draw a row of `n` inks that `model` generates for each of the `labels`.

    If `labels` is None, every class has a row. `seed` makes the inks repeatable, and `spread`
    multiplies the standard deviations of the sampling noise, so a value below 1 keeps them nearer
    to the mean shape.

    The plot is drawn on `ax`, or on the current axes if that is None, and those axes are returned.
    """
    labels = model.classes_.tolist() if labels is None else labels
    inks = [
        ink for k, label in enumerate(labels) for ink in model.sample(label, n, seed + k, spread)
    ]
    ax = plot_inks(inks, ax=ax, columns=n)
    for row, label in enumerate(labels):
        ax.text(-0.9, _CELL * row, str(label), ha="right", va="center", **plain_text())
    return ax
