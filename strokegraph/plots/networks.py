"""Plots of the structure of Bayesian networks, without their parameters."""

import math
from collections.abc import Iterable

from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from strokegraph.graphmodels import Discrete, DynamicNetwork, StrokeGraph
from strokegraph.graphmodels.stroke.structure.nodes import Edge
from strokegraph.plots.style import (
    END,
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
    below. The edges in `highlight`, each a ``(parent, child)``, are drawn in bold.

    The plot is drawn on `ax`, or on the current axes if that is None, and those axes are returned.
    """
    ax, at, bold = axes(ax), {}, edges_among(highlight, graph)
    for node in graph.nodes:
        stroke, along = graph.place(node)
        at[node] = float(stroke + along), 1 - along.denominator.bit_length()
        ax.plot(*at[node], "o", color=node_colour(node), markersize=8)
        name = ax.annotate(node, at[node], (0, -15), textcoords="offset points", ha="center")
        name.set(size=7, path_effects=[withStroke(linewidth=3, foreground="white")])
    for parent, child in graph.edges:
        (x0, y0), (x1, y1) = at[parent], at[child]
        colour, weight = (HIGHLIGHT, 2.2) if (parent, child) in bold else (node_colour(child), 1)
        arrow(ax, at[parent], at[child], colour, -0.3 * (y0 == y1 and x1 - x0 > 1), 6, weight)
    ax.set(xlim=(0.7, graph.strokes + 1.3), ylim=(-max(graph.depths) - 0.5, 1.6))
    ax.set_axis_off()
    return ax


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
