"""Plots of the beta-elliptic model, in which a stroke is an arc drawn at a beta-shaped speed."""

import numpy as np
from matplotlib.axes import Axes

from strokegraph.data import BASIC_CODES, beta_elliptic
from strokegraph.data.ink.beta import CODES
from strokegraph.data.ink.traces import InkLike, as_ink
from strokegraph.plots.ink import plot_ink
from strokegraph.plots.style import FAINT, INK, axes


def plot_speed(ink: InkLike, ax: Axes | None = None) -> Axes:
    """Plot the pen's speed in `ink` against time, and each stroke's fitted beta profile.

    A stroke is a piece of the movement with one peak of speed, and its profile is the beta function
    that the beta-elliptic model fits to that peak. Ink without times is plotted against the index
    of its points.

    The plot is drawn on `ax`, or on the current axes if that is None, and those axes are returned.
    """
    ax, ink = axes(ax), as_ink(ink)
    strokes = beta_elliptic(ink)
    clock = np.arange(len(ink.points)) if ink.times is None else ink.times
    gaps = np.where(ink.starts[1:] | (np.diff(clock) <= 0), np.nan, np.diff(clock))
    speeds = np.linalg.norm(np.diff(ink.points, axis=0), axis=1) / gaps
    ax.plot(clock[:-1] + gaps / 2, speeds, ".-", color=INK, linewidth=0.8, markersize=3)
    for k, times in enumerate(np.linspace(strokes.t0, strokes.t1, 60).T):
        ax.fill_between(times, strokes.speeds(times)[:, k], color=f"C{k % 10}", alpha=0.45)
    ax.set(xlabel="sample" if ink.times is None else "time, ms", ylabel="speed")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def plot_arcs(ink: InkLike, ax: Axes | None = None) -> Axes:
    """Draw the fitted elliptic arc of each stroke over `ink`, with its control points.

    A stroke is a piece of the movement with one peak of speed. Dots mark its start M1 and the end
    M3, and a triangle marks M2, the point of greatest speed. Dotted lines show the chord, and the
    perpendicular from M2 to its foot H on the chord.

    The plot is drawn on `ax`, or on the current axes if that is None, and those axes are returned.
    """
    ax, strokes = plot_ink(ink, ax, (INK, 0.2), starts=False, linewidth=6), beta_elliptic(ink)
    arcs = [
        trace[at : at + 25]
        for trace in strokes.reconstruct(24).strokes
        for at in range(0, len(trace) - 1, 24)
    ]
    for k, (arc, (m1, m2, m3, foot)) in enumerate(zip(arcs, strokes.control_points, strict=True)):
        ax.plot(*np.transpose([m1, m3, foot, m2]), ":", color=FAINT)
        ax.plot(*arc.T, color=f"C{k % 10}", linewidth=2)
        ax.plot(*np.transpose([m1, m3]), "o", color=INK, markersize=4)
        ax.plot(*m2, "^", color=f"C{k % 10}")
    return ax


def plot_codes(ink: InkLike, ax: Axes | None = None) -> Axes:
    """Draw a heat map of the perceptual codes of `ink`, with a column for each stroke.

    A stroke is a piece of the movement with one peak of speed. The rows are its fuzzy memberships
    in the 4 elementary codes, which are orientations, and its probabilities of the 9 basic codes,
    which are simple shapes such as lines and arcs.

    The plot is drawn on `ax`, or on the current axes if that is None, and those axes are returned.
    """
    from strokegraph.neural import PerceptualFeatures

    ax, (rows,) = axes(ax), PerceptualFeatures().transform([ink])
    names = [*(f"elementary {code}" for code in CODES), *(f"basic {code}" for code in BASIC_CODES)]
    ax.imshow(
        rows[:, list(map(PerceptualFeatures.names.index, names))].T,
        cmap="Blues",
        vmin=0,
        vmax=1,
        aspect="auto",
    )
    ax.axhline(len(CODES) - 0.5, color=INK)
    ax.set_yticks(range(len(names)), names)
    ax.set_xticks(range(len(rows)), [str(k + 1) for k in range(len(rows))])
    for k, tick in enumerate(ax.get_xticklabels()):
        tick.set(color=f"C{k % 10}", weight="bold")
    ax.set_xlabel("stroke")
    return ax
