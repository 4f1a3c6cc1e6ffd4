"""Pictures of stroke models."""

from collections.abc import Iterable
from itertools import pairwise
from typing import cast

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.typing import ColorType

from strokegraph.core.errors import InputError, check_flag
from strokegraph.graphmodels import Character, Explanation, LinearGaussian, Shape
from strokegraph.graphmodels.stroke.structure.nodes import Edge
from strokegraph.plots.ink import plot_ink
from strokegraph.plots.style import (
    FAINT,
    HIGHLIGHT,
    INK,
    arrow,
    axes,
    edges_among,
    ellipse,
    name_points,
    node_colour,
    page,
    plain_text,
)


def plot_character(
    character: Character,
    ax: Axes | None = None,
    sigmas: float = 1.0,
    names: bool = False,
    edges: bool = True,
    highlight: Iterable[Edge] = (),
    color: ColorType = INK,
) -> Axes:
    """Draw the Bayesian network of `character` over its mean shape.

    The ellipse at each node shows the covariance of the node given its parents.

    The plot is drawn on `ax`, or on the current axes if that is None, and those axes are returned.

    Args:
        sigmas: The size of the ellipses, in standard deviations.
        names: Whether to write each node's name.
        edges: Whether to draw all the edges. The more there are, the fainter they are drawn.
        highlight: Edges, each a ``(parent, child)``, to draw in bold even if `edges` is False.
        color: The colour of the mean shape.
    """
    check_flag("edges", edges)
    graph, gaussian = character.graph, character.gaussian
    joint, bold = gaussian.joint, edges_among(highlight, graph)
    at = dict(zip(graph.nodes, joint.mean.reshape(-1, 2), strict=True))
    ax = plot_ink(joint.ink, ax, color, starts=False, linewidth=2.6, solid_capstyle="round")
    opacity = min(0.5, max(0.1, 5 / max(len(graph.edges), 1)))
    for parent, child in graph.edges:
        bend = 0.25 if child.startswith("EP") else -0.35 * child.startswith("IP")
        if (parent, child) in bold:
            arrow(ax, at[parent], at[child], HIGHLIGHT, bend, weight=2.2)
        elif edges:
            arrow(ax, at[parent], at[child], (node_colour(child), opacity), bend)
    for node, point in at.items():
        ellipse(
            ax,
            point,
            cast(LinearGaussian, gaussian.cpds[node]).covariance,
            node_colour(node),
            sigmas,
        )
        ax.plot(
            *point, "o", color=node_colour(node), markersize=3.5 if node.startswith("IP") else 6
        )
    ax.margins(0.12)
    if names:
        name_points(ax, at)
    return ax


def plot_shape(shape: Shape, ax: Axes | None = None, sigmas: float = 1.0) -> Axes:
    """Draw the mean of `shape`, with an ellipse for the marginal covariance of each node.

    The ellipses lie at `sigmas` standard deviations. Nodes that the shape is conditioned on are
    black and have no ellipse.

    The plot is drawn on `ax`, or on the current axes if that is None, and those axes are returned.
    """
    ax = plot_ink(shape.ink, ax, FAINT, starts=False, linestyle="--")
    for node in shape.graph.nodes:
        mean, covariance = shape.marginal(node)
        ax.plot(*mean, "o", color=INK if node in shape.given else node_colour(node), markersize=3.5)
        if node not in shape.given:
            ellipse(ax, mean, covariance, node_colour(node), sigmas)
    return ax


def plot_segmentation(
    explanation: Explanation,
    ax: Axes | None = None,
    sigmas: float = 1.0,
    scale: tuple[float, float] = (-6, 12),
) -> Axes:
    """Draw an ink as `explanation` cuts it into strokes, with each node coloured by its cost.

    The nodes are the strokes' end points and inner points. A node's cost is minus its log density
    given its parents, less any log potential that a neural network adds for it. A line joins each
    node to its predicted position.

    The plot is drawn on `ax`, or on the current axes if that is None, and those axes are returned.

    Args:
        sigmas: The size of the ellipse around each predicted position, in standard deviations.
        scale: The costs at the two ends of the colour scale. The scale does not adapt to the ink,
            so that different plots can be compared.
    """
    if np.shape(scale) != (2,) or not scale[0] < scale[1]:
        raise InputError(f"scale must be a lower cost and a higher one, not {scale!r}")
    ax = plot_ink(explanation.ink, page(ax), (INK, 0.2), starts=False, linewidth=5)
    path = explanation.path
    ends = np.rint(explanation.cuts * (len(path) - 1)).astype(int)
    for number, part in enumerate(path[a : b + 1] for a, b in pairwise(ends)):
        style = ":" if part[:, 2].mean() > 0.5 else "-"
        ax.plot(*part[:, :2].T, style, color=(INK, FAINT)[number % 2], linewidth=1.6)
    costs = np.array(
        [-n.log_density - explanation.neural.get(n.name, 0) for n in explanation.nodes]
    )
    colours = ScalarMappable(Normalize(*scale), colormaps["YlOrRd"])
    for node, colour in zip(explanation.nodes, colours.to_rgba(costs), strict=True):
        ellipse(ax, node.mean, node.covariance, FAINT, sigmas)
        ax.plot(*np.transpose([node.mean, node.point]), color=FAINT, linewidth=0.7)
        size = 5 if node.name.startswith("IP") else 8
        ax.plot(*node.point, "o", color=colour, markeredgecolor=INK, markersize=size, zorder=3)
    label = "cost: minus log density" + " and potential" * bool(explanation.neural)
    ax.figure.colorbar(colours, ax=ax, label=label, shrink=0.7, extend="both")
    ax.set_title(f"as {explanation.label}: score {explanation.score:.1f}", **plain_text())
    return ax


def plot_lattice(explanation: Explanation, ax: Axes | None = None) -> Axes:
    """Draw the lattice of the search for the best segmentation, and the best path through it.

    Each row is a cut (a stroke's end point), and each column is a position along the ink of
    `explanation`. A cell's cost is minus the best total log score of the strokes before that cut,
    when the cut lies at that position. The later strokes are not counted. The colour shows this
    cost less the row's minimum, and cells that cannot be reached are grey.

    The plot is drawn on `ax`, or on the current axes if that is None, and those axes are returned.
    """
    ax, lattice = axes(ax), explanation.lattice
    excess = np.ma.masked_invalid(lattice - lattice.min(axis=1, keepdims=True))
    image = ax.imshow(excess, cmap="Blues_r", vmax=25, aspect="auto")
    ax.plot(explanation.cuts * (lattice.shape[1] - 1), range(len(lattice)), "o-", color="#e07b20")
    ax.set_yticks(range(len(lattice)), [f"EP{cut}" for cut in range(len(lattice))])
    ax.set(xlabel="position along the ink", facecolor="#e6e6e6")
    ax.figure.colorbar(image, ax=ax, label="cost above the row's best", extend="max")
    return ax
