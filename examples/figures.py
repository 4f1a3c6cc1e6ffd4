"""Run lessons and save their figures: ``python examples/figures.py FOLDER [LESSON]...``."""

import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

import strokegraph as sg
from strokegraph.graphmodels import StrokeDBN, StrokeGraph
from strokegraph.plots import plot_character

LESSONS = sorted(Path(__file__).parent.glob("[0-9]*.py"))


def draw(lesson: Path, folder: Path) -> dict:
    """Run one lesson, with its figure going to a file instead of a window; return its variables."""
    plt.switch_backend("agg")
    show, plt.show = plt.show, lambda: plt.savefig(folder / f"{lesson.stem}.png", dpi=80)
    try:
        return runpy.run_path(str(lesson), run_name="__main__")
    finally:
        plt.show = show
        plt.close("all")


def banner(folder: Path) -> None:
    """The picture at the top of the README."""
    train, _ = sg.load_digits()
    model = StrokeDBN(
        StrokeGraph.recursive(5, 1, order=2), allographs=3, refinement=0, augmentation=None
    )
    model.fit(train.inks, train.labels)
    figure = Figure(figsize=(13, 2.9), layout="constrained")
    for ax, label in zip(figure.subplots(1, 6), "023467", strict=True):
        plot_character(model.character(label), ax)
    figure.savefig(folder / "digits.png", dpi=110)


if __name__ == "__main__":
    banner(Path(sys.argv[1]))
    for path in map(Path, sys.argv[2:] or LESSONS):
        draw(path, Path(sys.argv[1]))
