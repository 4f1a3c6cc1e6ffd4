"""Whole figures of a model, a graph or a data set, as ``strokegraph show`` draws them."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from strokegraph import plots
from strokegraph.data import (
    Binarizer,
    Dataset,
    GridFeatures,
    ImageDataset,
    Morphology,
    MorphologyZoning,
    Zoning,
)
from strokegraph.errors import InputError, check_choice
from strokegraph.files import PathLike, atomic_write
from strokegraph.graphmodels import DynamicNetwork, StrokeDBN, StrokeGraph
from strokegraph.plots.style import plain_text

_MOST_PANELS = 60


def figure_of(subject: Any, kind: str | None, label: str | None, ink: Any) -> Figure:
    """One kind of picture, by default the first that suits the subject."""
    choices = _pictures(subject, label, ink)
    if not choices:
        raise InputError(f"there is no picture of a {type(subject).__name__}")
    check_choice(
        f"the kind of picture of a {type(subject).__name__}", kind or next(iter(choices)), choices
    )
    return choices[kind or next(iter(choices))]()


def save_figure(figure: Figure, path: PathLike) -> None:
    """Write a figure atomically, in the format that the suffix names."""
    suffix = Path(path).suffix[1:].lower()
    check_choice("the picture's suffix", suffix, ["png", "svg", "pdf", "jpg"])
    with atomic_write(path) as file:
        figure.savefig(file, format=suffix, dpi=130)


def _pictures(subject: Any, label: str | None, ink: Any) -> dict[str, Callable[[], Figure]]:
    if isinstance(subject, Dataset):
        return _data_pictures(subject, label)
    if isinstance(subject, StrokeGraph | dict):
        graphs = subject if isinstance(subject, dict) else {"": subject}
        titled = {"default" if name is None else name: graph for name, graph in graphs.items()}
        return {"graph": lambda: _panels(titled, plots.plot_graph, (7, 3), 2)}
    pictures: dict[str, Callable[[], Figure]] = {}
    if isinstance(subject, DynamicNetwork):
        pictures["unrolled"] = lambda: _one(lambda ax: plots.plot_unrolled(subject, ax=ax))
    members = [subject, getattr(subject, "dbn_", None), *getattr(subject, "members_", [])]
    if dbn := next((each for each in members if isinstance(each, StrokeDBN)), None):
        pictures |= _stroke_pictures(dbn, label, ink)
    if fitted := next((each for each in members if getattr(each, "convergence_", None)), None):
        pictures["em"] = lambda: _one(lambda ax: plots.plot_convergence(fitted, ax))
    if trained := next((each for each in members if hasattr(each, "history_")), None):
        pictures["history"] = lambda: _one(lambda ax: plots.plot_history(trained, ax))
    return pictures


def _data_pictures(data: Dataset, label: str | None) -> dict[str, Callable[[], Figure]]:
    shown = data[[k for k, each in enumerate(data.labels) if label in (None, each)][:_MOST_PANELS]]
    if not len(shown):
        raise InputError(
            "there is no such sample" + (f" with the label {label!r}" if label else "")
        )
    grid: Any = plots.plot_images if isinstance(data, ImageDataset) else plots.plot_inks
    views = {"speed": plots.plot_speed, "arcs": plots.plot_arcs, "codes": plots.plot_codes}
    features = {
        kind.__name__: kind()
        for kind in (Binarizer, GridFeatures, Zoning, Morphology, MorphologyZoning)
    }
    return {
        "samples": lambda: _one(lambda ax: grid(shown.inputs, shown.labels, ax), 9, 5.5),
        "strokes": lambda: _panels(views, lambda plot, ax: plot(shown.inks[0], ax), (4, 4)),
        "features": lambda: _panels(
            features, lambda f, ax: plots.plot_features(f, shown.inputs[0], ax), (2.7, 3.6)
        ),
    }


def _stroke_pictures(
    model: StrokeDBN, text: str | None, ink: Any
) -> dict[str, Callable[[], Figure]]:
    label = {str(each): each for each in model.classes_.tolist()}.get(text or "", text)
    labels = model.classes_.tolist()[:_MOST_PANELS] if label is None else [label]

    def characters() -> Figure:
        if label is None:
            return _panels({each: model.character(each) for each in labels}, plots.plot_character)
        ways = {
            f"{label}, allograph {k}: {c.share:.0%}": c
            for k, c in enumerate(model.characters(label))
        }
        return _panels(ways, plots.plot_character)

    def explained(plot: Callable[..., Any]) -> Figure:
        if ink is None:
            raise InputError("this picture needs an ink: give --data")
        return _one(lambda ax: plot(model.explain(ink, label), ax))

    pictures = {
        "graph": characters,
        "segmentation": lambda: explained(plots.plot_segmentation),
        "lattice": lambda: explained(plots.plot_lattice),
        "samples": lambda: _one(
            lambda ax: plots.plot_samples(model, labels, ax=ax), 7, 0.8 * len(labels) + 0.4
        ),
    }
    return pictures if ink is None else {"segmentation": pictures["segmentation"], **pictures}


def _one(draw: Callable[[Any], Any], width: float = 6, height: float = 4.5) -> Figure:
    figure = Figure(figsize=(width, height), layout="constrained")
    draw(figure.subplots())
    return figure


def _panels(
    items: dict[Any, Any],
    plot: Callable[..., Any],
    size: tuple[float, float] = (2.4, 2.8),
    most: int = 7,
) -> Figure:
    rows = math.ceil(len(items) / most)
    columns = math.ceil(len(items) / rows)
    figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    for number, (title, item) in enumerate(items.items(), 1):
        plot(item, figure.add_subplot(rows, columns, number)).set_title(str(title), **plain_text())
    return figure
