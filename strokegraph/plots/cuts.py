"""Plots of the posterior over an ink's cuts, which are the end points of its strokes."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.typing import ColorType

from strokegraph.graphmodels.stroke.queries.cuts import CutPosterior
from strokegraph.plots.ink import plot_ink
from strokegraph.plots.style import FAINT, INK, axes, plain_text

_LARGEST_DOT = 420
_NEGLIGIBLE = 0.005
_LABEL = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 1}


def plot_cuts(posterior: CutPosterior, ax: Axes | None = None) -> Axes:
    """Draw the `posterior` over the position of each cut, on top of the ink.

    A cut is a point where one of the model's strokes starts or ends. Each cut has its own colour,
    and the area of a dot is proportional to its probability.

    The plot is drawn on `ax`, or on the current axes if that is None, and those axes are returned.
    """
    ax = plot_ink(posterior.ink, ax, (INK, 0.2), starts=False, linewidth=5)
    ax.plot(*posterior.points.T, ".", color=FAINT, markersize=3)
    for cut, (row, best) in enumerate(zip(posterior.probabilities, posterior.best, strict=True)):
        shown, colour = row > _NEGLIGIBLE, _colour(cut)
        x, y = posterior.points[shown].T
        ax.scatter(x, y, _LARGEST_DOT * row[shown], [colour], alpha=0.65, linewidths=0, zorder=3)
        at = tuple(posterior.points[best])
        ax.annotate(f"EP{cut}", at, (11, 8), textcoords="offset points", size=8, bbox=_LABEL)
    ax.margins(0.12)
    kind = "" if posterior.exact else ", approximate"
    ax.set_title(f"the cuts under the class {posterior.label}{kind}", **plain_text())
    return ax


def plot_cut_marginals(posterior: CutPosterior, ax: Axes | None = None) -> Axes:
    """Draw the marginal `posterior` of each cut as a histogram over positions along the ink.

    A cut is a point where one of the model's strokes starts or ends. Each cut has its own row, in
    which a triangle marks its position in the best segmentation.

    The plot is drawn on `ax`, or on the current axes if that is None, and those axes are returned.
    """
    ax, rows = axes(ax), posterior.probabilities
    edges = np.arange(rows.shape[1] + 1) - 0.5
    for cut, row in enumerate(rows):
        ax.axhline(cut, color=FAINT, linewidth=0.5)
        ax.stairs(cut - 0.9 * row, edges, baseline=cut, fill=True, color=_colour(cut))
    ax.plot(posterior.best, range(len(rows)), "^", color=INK, markersize=4, label="best cuts")
    ax.set_yticks(range(len(rows)), [f"EP{cut}" for cut in range(len(rows))])
    ax.set(xlabel="position along the ink", ylim=(len(rows) - 0.6, -1.05))
    ax.set_title("the probability of each position")
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.legend(frameon=False, loc="upper right", bbox_to_anchor=(1, 1))
    return ax


def _colour(cut: int) -> ColorType:
    """Return the colour for the index `cut`: ten strong colours, and then their pale versions."""
    return colormaps["tab20"](2 * (cut % 10) + cut // 10 % 2)
