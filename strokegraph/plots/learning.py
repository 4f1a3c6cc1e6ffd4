"""Pictures of training."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from strokegraph.plots.style import axes


def plot_convergence(model: Any, ax: Axes | None = None, **line: Any) -> Axes:
    """The objective of EM at each iteration, for a stroke model or a dynamic network."""
    return _curve(
        ax, model.convergence_.objective, "EM iteration", "log likelihood", {"marker": ".", **line}
    )


def plot_history(model: Any, ax: Axes | None = None, **line: Any) -> Axes:
    """A network's loss at each epoch; dashed, its loss on held-out writers."""
    ax = _curve(ax, model.history_.loss, "epoch", "loss", line)
    if model.history_.validation:
        dashed = {"linestyle": "--", "color": ax.lines[-1].get_color()}
        _curve(ax, model.history_.validation, "epoch", "loss", dashed)
    ax.set_yscale("log")
    return ax


def _curve(
    ax: Axes | None, values: list[float], across: str, up: str, line: dict[str, Any]
) -> Axes:
    ax = axes(ax)
    ax.plot(range(1, len(values) + 1), values, **line)
    ax.set(xlabel=across, ylabel=up)
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    ax.spines[["top", "right"]].set_visible(False)
    return ax
