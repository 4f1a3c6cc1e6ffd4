"""Run lessons, and save each one's figure and what it prints.

``python examples/figures.py FOLDER [LESSON]...``
"""

import io
import runpy
import sys
from contextlib import chdir, redirect_stdout
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

import strokegraph as sg
from strokegraph.graphmodels import StrokeDBN, StrokeGraph
from strokegraph.plots import plot_character, plot_graph, plot_ink
from strokegraph.plots.style import END, INNER

LESSONS = sorted(Path(__file__).parent.glob("course/[0-9]*.py"))


def draw(lesson: Path, folder: Path) -> dict[str, Any]:
    """Run a lesson in `folder` with no display, save what it prints, and return its variables."""
    plt.switch_backend("agg")
    lesson, printed = lesson.resolve(), io.StringIO()
    with chdir(folder), redirect_stdout(printed):
        variables = runpy.run_path(str(lesson), run_name="__main__")
    if printed.getvalue():
        (folder / f"{lesson.stem}.txt").write_text(printed.getvalue(), "utf-8")
    return variables


def banner(folder: Path) -> None:
    """Draw the README's picture: the graph of its first example, fitted to three digits."""
    train, _ = sg.load_digits()
    edge = ("EP1", "EP3")
    graph = StrokeGraph.recursive(strokes=5, depth=1, order=1).with_edge(*edge)
    model = StrokeDBN(graph, allographs=3, refinement=0, augmentation=None)
    model.fit(train.inks, train.labels)

    figure = Figure(figsize=(12, 3), layout="constrained")
    structure, *panels = figure.subplots(1, 4, width_ratios=[1.7, 1, 1, 1])
    plot_graph(graph, structure, highlight=[edge]).set_title("a graph, with one edge added")
    for ax, label in zip(panels, "236", strict=True):
        plot_character(model.character(label), ax, names=True, edges=False, highlight=[edge])
        ax.set_title(f"fitted to the digit {label}")
    figure.savefig(folder / "digits.png", dpi=110)


def glossary(folder: Path) -> None:
    """Draw the glossary's picture: a 7 as traces, as strokes and nodes, and as a graph."""
    ends = np.array([(0, 0), (7, 0), (3, 10), (2, 4.5), (8, 4.5)])
    figure = Figure(figsize=(12, 3.8), layout="constrained")
    traces, strokes, structure = figure.subplots(1, 3, width_ratios=[1, 1.15, 1.2])

    def note(ax: Axes, text: str, at: ArrayLike, place: tuple[float, float]) -> None:
        line = {"arrowstyle": "-", "color": "grey", "shrinkB": 5}
        ax.annotate(text, at, place, arrowprops=line, ha="center", va="center")

    for ax in traces, strokes:
        plot_ink([ends[:3], ends[3:]], ax, linewidth=2.5, starts=ax is traces)
        ax.plot(*ends[2:4].T, ":", color="grey")
        ax.set(xlim=(-4, 12.5), ylim=(12, -2.5))
    traces.set_title("an ink of two traces")
    note(traces, "trace 1", (3.5, 0), (3.5, -1.7))
    note(traces, "trace 2", (7, 4.5), (9.5, 6.5))
    note(traces, "pen lift", (2.5, 7.2), (-1, 8))

    strokes.set_title("the same ink, cut into four strokes")
    middles = (ends[1:] + ends[:-1]) / 2
    strokes.scatter(*ends.T, 70, END, zorder=3)
    strokes.scatter(*middles.T, 35, INNER, zorder=3)
    offsets = [(-1.3, 0), (1.3, -0.3), (1.3, 0.3), (-1.3, -0.2), (1.4, 0)]
    for number, (end, offset) in enumerate(zip(ends, offsets, strict=True)):
        strokes.text(*end + offset, f"EP{number}", color=END, ha="center", va="center")
    strokes.text(*middles[0] + (0, 1), "IP1.1", color=INNER, ha="center", va="center")
    note(strokes, "stroke 1, from EP0 to EP1", (1.8, 0), (2.5, -1.8))
    note(strokes, "a cut, where\nstrokes 1 and 2 meet", ends[1], (11, 2.2))
    note(strokes, "stroke 3\nspans the lift", (2.75, 8.6), (-1.5, 9))
    note(strokes, "each dot\nis a node", middles[1] + (-0.05, 0.1), (8.5, 8))

    plot_graph(StrokeGraph.recursive(4, 1, order=1), structure)
    structure.set_title("a graph over those nodes")
    figure.savefig(folder / "glossary.png", dpi=110)


def shapes(folder: Path) -> None:
    """Draw the picture of the guide to shapes: a graph of two waves, and the same graph fitted."""
    t, wave = np.linspace(0, 1, 30), StrokeGraph.recursive(4, 1, order=1).named("wave")
    trace = np.column_stack([t, 0.15 * np.sin(2 * np.pi * t)])
    graph, bold = (
        StrokeGraph.compose(top=wave, bottom=wave),
        [(f"top.EP{a}", f"bottom.EP{a}") for a in (0, 2)],
    )
    graph = graph.with_edges([*graph.edges, *bold])
    hand = sg.data.Augmentation(rotation=0.08, stretch=0.15, warp=0.03, jiggle=0.04)
    inks = hand([[trace], [trace, trace + np.array([0, 0.5])]] * 5, seed=0)
    model = StrokeDBN({"~": wave, "≈": graph}, allographs=1, augmentation=None, refinement=0)
    figure = Figure(figsize=(11, 3.4), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=[1.9, 1])
    plot_graph(graph, left, highlight=bold)
    plot_character(model.fit(inks, ["~", "≈"] * 5).character("≈"), right, highlight=bold)
    figure.savefig(folder / "shapes.png", dpi=110)


if __name__ == "__main__":
    if not sys.argv[2:]:
        banner(Path(sys.argv[1]))
        glossary(Path(sys.argv[1]))
        shapes(Path(sys.argv[1]))
    for path in map(Path, sys.argv[2:] or LESSONS):
        draw(path, Path(sys.argv[1]))
