"""Run lessons and save their figures: ``python examples/figures.py FOLDER [LESSON]...``."""

import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt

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


if __name__ == "__main__":
    for path in map(Path, sys.argv[2:] or LESSONS):
        draw(path, Path(sys.argv[1]))
