"""Plots of the structure of Bayesian networks, without their parameters."""

import math
from collections.abc import Iterable

from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from strokegraph.graphmodels import Discrete, DynamicNetwork, StrokeGraph
from strokegraph.graphmodels.stroke.structure.nodes import Edge
from strokegraph.plots.style import (
    END,
    FAINT,
    HIGHLIGHT,
    INK,
    arrow,
    axes,
    edges_among,
    node_colour,
    plain_text,
)


def plot_graph(graph: StrokeGraph, ax: Axes | None = None, highlight: Iterable[Edge] = ()) -> Axes:
    """Draw the nodes and edges of a stroke graph, in writing order from left to right.

    The strokes' end points form the top row, and each recursive halving of the strokes adds a row
    below. The edges in `highlight`, each a ``(parent, child)``, are drawn in bold. A pen lift is
    shaded, a bracket spans each part, and any dots lie in a row of their own at the bottom.

    The plot is drawn on `ax`, or on the current axes if that is None, and those axes are returned.
    """
    ax, at, bold = axes(ax), {}, edges_among(highlight, graph)
    bottom = -max(graph.depths) - bool(graph.dots)
    for node in graph.path_nodes:
        stroke, along = graph.place(node)
        at[node] = float(stroke + along), 1 - along.denominator.bit_length()
    names = dict(zip(graph.path_nodes, graph.path_nodes, strict=True))
    for k, (node, dot) in enumerate(zip(graph.dot_nodes, graph.dots, strict=True), 1):
        at[node] = 1 + graph.strokes * k / (len(graph.dots) + 1), bottom
        names[node] = f"{node}: {dot.dots} dot{'s' * (dot.dots > 1)} {dot.name or ''}".strip()
    for node, text in names.items():
        ax.plot(*at[node], "o", color=node_colour(node), markersize=8)
        name = ax.annotate(text, at[node], (0, -15), textcoords="offset points", ha="center")
        name.set(size=7, **plain_text(), path_effects=[withStroke(linewidth=3, foreground="white")])
    for parent, child in graph.edges:
        (x0, y0), (x1, y1) = at[parent], at[child]
        colour, weight = (HIGHLIGHT, 2.2) if (parent, child) in bold else (node_colour(child), 1)
        arrow(
            ax,
            at[parent],
            at[child],
            colour,
            -0.3 * (y0 == y1 and abs(x1 - x0) > 1) * (1 if x1 > x0 else -1),
            6,
            weight,
        )
    for stroke in graph.lifts:
        ax.fill_between(
            [stroke, stroke + 1], -max(graph.depths) - 0.3, 0.6, color=FAINT, alpha=0.2, lw=0
        )
        ax.text(stroke + 0.5, 0.45, "lift", ha="center", va="center", size=7, color=INK)
    ax.set(xlim=(0.7, graph.strokes + 1.3), ylim=(bottom - 0.5, _brackets(graph, ax)))
    ax.set_axis_off()
    return ax


def _brackets(graph: StrokeGraph, ax: Axes) -> float:
    """Draw a bracket over each named part of `graph`, and return the height that is needed."""
    named = [use for use in graph.uses if use.name]
    levels = sorted({use.level for use in named}, reverse=True)
    for use in named:
        left, right, y = (
            min(use.strokes) + 1,
            max(use.strokes) + 2,
            1.1 + 0.45 * levels.index(use.level),
        )
        ax.plot([left, left, right, right], [y - 0.08, y, y, y - 0.08], color=INK, linewidth=0.8)
        name = use.name.rpartition(".")[2]
        words = [name if use.shape in (None, name) else f"{name}: {use.shape}", str(use.symmetry)]
        text = ", ".join(filter(None, words))
        ax.text(
            (left + right) / 2, y + 0.04, text, ha="center", va="bottom", size=8, **plain_text()
        )
    return max(1.6, 1.1 + 0.45 * len(levels))


def plot_unrolled(network: DynamicNetwork, steps: int = 4, ax: Axes | None = None) -> Axes:
    """Draw a dynamic Bayesian `network`, unrolled over `steps` time steps.

    Discrete variables are squares and continuous ones are circles. Observed variables are shaded.

    The plot is drawn on `ax`, or on the current axes if that is None, and those axes are returned.
    """
    ax, graph, variables = axes(ax), network.unroll(steps), network.variables
    row = {name: number for number, name in enumerate(variables)}
    for name, t in graph:
        marker = "s" if isinstance(variables[name], Discrete) else "o"
        fill = "white" if variables[name].hidden else "#c9ddf0"
        ax.plot(t, row[name], marker, markersize=22, color=fill, markeredgecolor=INK)
    for (parent, before), (child, t) in graph.edges:
        skips = (
            math.gcd(t - before, row[parent] - row[child]) > 1
        )  # if straight, it would hit a node
        arrow(
            ax,
            (before, row[parent]),
            (t, row[child]),
            INK if before == t else END,
            0.4 * skips,
            gap=13,
        )
    ax.set_xticks(range(steps), [f"step {t}" for t in range(steps)])
    ax.set_yticks(range(len(row)), list(row), **plain_text())
    ax.set(xlim=(-0.5, steps - 0.5), ylim=(len(row) - 0.5, -0.5), frame_on=False)
    ax.tick_params(length=0)
    return ax
