"""Pictures of graphs of parts."""

import numpy as np
from jaxtyping import Float
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.patches import Patch
from matplotlib.typing import ColorType

from strokegraph.graphmodels.parts.explanation import PartsExplanation
from strokegraph.graphmodels.parts.graph import PartGraph, as_template
from strokegraph.plots.style import INK, page, plain_text

_WRONG = "#c62828"
_LABEL = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 1}


def plot_parts(graph: PartGraph, ax: Axes | None = None, names: bool = True) -> Axes:
    """Draw each part of `graph` as a chain of nodes, with an arrowhead where the part ends.

    A part is one pen movement of a character, such as the bar of a t. Optional parts are pale. Two
    rings joined by a line mark an attachment between parts, and a dotted line marks a relative
    position. With `names`, each part is labelled.

    The plot is drawn on `ax`, or on the current axes if that is None, and those axes are returned.
    """
    ax, template = page(ax), as_template(graph)
    parts = template.runs.in_proportion()
    points = np.concatenate(parts)
    for number, (name, nodes) in enumerate(zip(graph.parts, parts, strict=True)):
        colour = to_rgba(_colour(number), 0.35 if name in graph.optional else 1)
        ax.plot(*nodes.T, ".-", color=colour, linewidth=1.5, markersize=5)
        _mark_end(ax, nodes, colour)
        if names:
            _label(
                ax, name, nodes[len(nodes) // 2], _colour(number), left=nodes[:, 0].max() < -0.05
            )
    for a, b, kind in template.relations:
        line = ":" if kind else "o-"
        ax.plot(*points[[a, b]].T, line, color=INK, linewidth=0.8, markersize=7, fillstyle="none")
    _frame(ax)
    return ax


def plot_assignment(explanation: PartsExplanation, ax: Axes | None = None) -> Axes:
    """Draw which traces of an ink the `explanation` assigns to which parts of a character.

    A part is one pen movement in the model of the character. The fitted parts are broad lines and
    the pen's traces are thin ones. Missing parts are dashed, and traces that belong to no part are
    red. A legend lists the explanation's remarks on each part.

    The plot is drawn on `ax`, or on the current axes if that is None, and those axes are returned.
    """
    ax, notes = page(ax), []
    for number, part in enumerate(explanation.parts):
        colour, remarks = _colour(number), explanation.remarks(part.name)
        if part.traces:
            ax.plot(
                *np.repeat(part.points, 2, 0).T,
                color=to_rgba(colour, 0.3),
                **_broad_style(part.points),
            )
        elif not part.optional:
            ax.plot(*part.points.T, "--" if len(part.points) > 1 else "x", color=colour)
        if part.traces or not part.optional:
            _label(ax, part.name, part.points[len(part.points) // 3], colour)
        if remarks:
            notes.append(Patch(color=colour, label=f"part {part.name}: {', '.join(remarks)}"))
    for number, trace in enumerate(explanation.ink.strokes):
        own = [k for k, part in enumerate(explanation.parts) if number in part.traces]
        colour = _WRONG if not own else _colour(own[0]) if len(own) == 1 else INK
        ax.plot(*trace.T, color=colour, linewidth=1.5)
        _mark_end(ax, trace, colour)
        if not own:
            _label(ax, "extra", trace[0], _WRONG)
    _frame(ax)
    if notes:
        look = {"bbox_to_anchor": (0.5, 0), "ncols": 1 + (len(notes) > 6), "frameon": False}
        for text in ax.legend(handles=notes, loc="upper center", **look).get_texts():
            text.set(size=8, **plain_text())
    ax.set_title(f"as {explanation.label}: {explanation.probability:.0%}", **plain_text())
    return ax


def _broad_style(points: Float[np.ndarray, "points 2"]) -> dict:
    """Return the ``ax.plot`` options for a fitted part: a broad line, or a disc for one point."""
    if len(points) == 1:
        return {"marker": "o", "markersize": 13, "markeredgewidth": 0, "markevery": [0]}
    return {"linewidth": 9, "solid_capstyle": "round", "solid_joinstyle": "round"}


def _mark_end(ax: Axes, points: Float[np.ndarray, "points 2"], colour: ColorType) -> None:
    """Draw an arrowhead in `colour` at the last of the `points`, or a dot if they all coincide."""
    reach = np.linalg.norm(points - points[-1], axis=1)
    if not reach.any():
        ax.plot(*points[-1], "o", color=colour, markersize=6)
        return
    dx, dy = points[-1] - points[np.flatnonzero(reach > 0.1 * reach.max())[-1]]
    head = np.array([1, -1 + 0.7j, -1 - 0.7j, 1]) * complex(dx, -dy)  # the page's y runs down
    marker = np.column_stack([head.real, head.imag])
    ax.plot(*points[-1], marker=marker, color=colour, markersize=10, markeredgewidth=0)


def _label(
    ax: Axes, text: str, at: Float[np.ndarray, "2"], colour: ColorType, left: bool = False
) -> None:
    """Write `text` in `colour` above the point `at`, to its right or, with `left`, to its left."""
    look = {"textcoords": "offset points", "size": 8, "bbox": _LABEL, **plain_text()}
    ax.annotate(
        text,
        tuple(at),
        (-6 if left else 6, 6),
        ha="right" if left else "left",
        color=colour,
        **look,
    )


def _frame(ax: Axes) -> None:
    """Set square limits around what is drawn, so that even a straight line has room."""
    box = ax.dataLim
    (x, y), reach = box.get_points().mean(axis=0), 0.62 * max(box.width, box.height) or 1
    ax.set(xlim=(x - reach, x + reach), ylim=(y + reach, y - reach))


def _colour(part: int) -> ColorType:
    """Return the colour for the index `part`. Red is kept for extra traces; grey is too faint."""
    return colormaps["tab10"]((0, 1, 2, 4, 5, 6, 8, 9)[part % 8])
