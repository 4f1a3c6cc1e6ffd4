"""Colours and small parts that the pictures share."""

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
from strokegraph.graphmodels.stroke.structure import Edge, StrokeGraph

INK, END, INNER, FAINT, HIGHLIGHT = "#1c2330", "#1f6fb5", "#e07b20", "#9aa5b5", "#c2185b"
_FALLBACK_FONTS = ["Noto Sans Arabic", "Noto Sans Tifinagh", "Ebrima", "Noto Sans CJK JP"]


def axes(ax: Axes | None) -> Axes:
    """The given axes, or pyplot's current ones."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.gca()


def page(ax: Axes | None) -> Axes:
    """Axes for ink: equal scales, y downward, no frame."""
    ax = axes(ax)
    ax.set_aspect("equal")
    ax.set_axis_off()
    ax.yaxis.set_inverted(True)
    return ax


@cache
def plain_text() -> dict[str, Any]:
    """Text options for users' words: a ``$`` is no formula, and other scripts find a font."""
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
    """The contour of a 2-D Gaussian at `sigmas` standard deviations."""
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
    """An edge of a graph, which stops `gap` points short of each end."""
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
    """Write each point's name at the nearest place where it covers no other name and no ink."""
    ax.autoscale_view()
    ax.apply_aspect()
    places = ax.transData.transform(list(points.values())) * 72 / ax.figure.dpi  # in points
    turns = np.pi / 4 + np.arange(8) * np.pi / 4
    around = np.column_stack([np.cos(turns), np.sin(turns)])
    # The boxes that are taken: at first, small ones along the line through the points.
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
    """`edges`, checked to be the graph's."""
    own, chosen = set(graph.edges), list(edges)
    for edge in chosen:
        if not isinstance(edge, tuple | list) or tuple(edge) not in own:
            raise InputError(
                f"highlight takes a list of the graph's edges, and {edge!r} is not one"
            )
    return [(parent, child) for parent, child in chosen]


def node_colour(node: str) -> str:
    """End points and inner points differ."""
    return END if node.startswith("EP") else INNER
