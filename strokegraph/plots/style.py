"""The colours and drawing helpers that the plots share."""

from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

import numpy as np
from jaxtyping import Float
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.patches import Ellipse, FancyArrowPatch
from matplotlib.typing import ColorType

from strokegraph.core.errors import InputError
from strokegraph.graphmodels.stroke.structure.graph import StrokeGraph
from strokegraph.graphmodels.stroke.structure.nodes import Edge

INK, END, INNER, FAINT, HIGHLIGHT = "#1c2330", "#1f6fb5", "#e07b20", "#9aa5b5", "#c2185b"
DOT = "#2e8b57"
_FALLBACK_FONTS = ["Noto Sans Arabic", "Noto Sans Tifinagh", "Ebrima", "Noto Sans CJK JP"]


def axes(ax: Axes | None) -> Axes:
    """Return `ax`, or pyplot's current axes if `ax` is None."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.gca()


def page(ax: Axes | None) -> Axes:
    """Return `ax`, or the current axes if it is None, set up for drawing ink.

    The axes get equal scales, a y axis that points downward, and no frame.
    """
    ax = axes(ax)
    ax.set_aspect("equal")
    ax.set_axis_off()
    ax.yaxis.set_inverted(True)
    return ax


@cache
def plain_text() -> dict[str, Any]:
    """Return matplotlib's text options for labels that come from the user.

    With them, ``$`` does not start a formula, and non-Latin scripts use an installed fallback font.
    """
    installed = set(font_manager.get_font_names())
    return {
        "parse_math": False,
        "family": ["sans-serif", *(f for f in _FALLBACK_FONTS if f in installed)],
    }


def ellipse(
    ax: Axes,
    mean: Float[np.ndarray, "2"],
    covariance: Float[np.ndarray, "2 2"],
    colour: str,
    sigmas: float,
) -> None:
    """Draw the contour of the 2-D Gaussian N(`mean`, `covariance`), lightly filled with `colour`.

    The contour lies `sigmas` standard deviations from the mean.
    """
    variances, directions = np.linalg.eigh(covariance)
    width, height = 2 * sigmas * np.sqrt(variances.clip(0))
    angle = np.degrees(np.arctan2(directions[1, 0], directions[0, 0]))
    colours = {"facecolor": (colour, 0.13), "edgecolor": (colour, 0.6)}
    ax.add_patch(Ellipse(tuple(mean), width, height, angle=angle, linewidth=0.8, **colours))


def arrow(
    ax: Axes,
    start: Iterable[float],
    end: Iterable[float],
    colour: ColorType,
    bend: float,
    gap: float = 4,
    weight: float = 1,
) -> None:
    """Draw an arrow in `colour` from the point `start` to the point `end`.

    Args:
        bend: The curvature, as matplotlib's ``arc3`` defines it. With 0, the arrow is straight.
        gap: The space that is left at each end, in typographic points.
        weight: A factor on the width of the line, which also enlarges the head.
    """
    look: dict[str, Any] = {
        "arrowstyle": "-|>",
        "mutation_scale": 9 * weight**0.5,
        "linewidth": 0.8 * weight,
        "color": colour,
    }
    (x0, y0), (x1, y1), curve = start, end, f"arc3,rad={bend}"
    ax.add_artist(
        FancyArrowPatch((x0, y0), (x1, y1), connectionstyle=curve, shrinkA=gap, shrinkB=gap, **look)
    )


def name_points(ax: Axes, points: Mapping[str, Float[np.ndarray, "2"]], size: float = 7) -> None:
    """Write the name of each of the `points` near it, in a font of this `size`.

    Each name goes where it least overlaps the earlier names and the line through the points. A name
    that is far from its point is joined to the point by a thin line.
    """
    ax.autoscale_view()
    ax.apply_aspect()
    places = ax.transData.transform(list(points.values())) * 72 / ax.figure.dpi  # in points
    turns = np.pi / 4 + np.arange(8) * np.pi / 4
    around = np.column_stack([np.cos(turns), np.sin(turns)])
    # The boxes that names must avoid. At first they are small ones on the line through the points.
    centres = np.linspace(places[:-1], places[1:], 9).reshape(-1, 2)
    halves = np.full_like(centres, 2.0)
    for (name, point), place in zip(points.items(), places, strict=True):
        half = size * np.array([0.33 * len(name), 0.65])
        offsets = np.vstack([around * (half + gap) for gap in (4, 9, 15, 22, 32, 44, 58)])
        overlaps = (halves + half - abs(place + offsets[:, None] - centres)).clip(0).prod(axis=2)
        best = int(overlaps.sum(axis=1).argmin())
        leader = (
            {"arrowstyle": "-", "color": FAINT, "linewidth": 0.5, "shrinkA": 0}
            if best >= len(turns)
            else None
        )
        ax.annotate(
            name,
            tuple(point),
            tuple(offsets[best]),
            textcoords="offset points",
            size=size,
            ha="center",
            va="center",
            arrowprops=leader,
        )
        centres, halves = np.vstack([centres, place + offsets[best]]), np.vstack([halves, half])


def edges_among(edges: Iterable[Edge], graph: StrokeGraph) -> list[Edge]:
    """Return `edges` as ``(parent, child)`` tuples. Any not in `graph` raises an `InputError`."""
    own, chosen = set(graph.edges), list(edges)
    for edge in chosen:
        if not isinstance(edge, tuple | list) or tuple(map(graph.node, map(str, edge))) not in own:
            raise InputError(
                f"highlight takes a list of the graph's edges, and {edge!r} is not one"
            )
    return [(graph.node(parent), graph.node(child)) for parent, child in chosen]


def node_colour(node: str) -> str:
    """Return the colour for the stroke graph's `node` of this name.

    The strokes' end points, whose names begin with ``EP``, have one colour, their inner points a
    second, and the dots a third.
    """
    return END if node.startswith("EP") else INNER if node.startswith("IP") else DOT
