"""Whole figures of a model, a graph or a data set, as ``strokegraph show`` draws them."""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import TypeVar

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from strokegraph import plots
from strokegraph.core.errors import InputError, check_choice
from strokegraph.core.files import PathLike, atomic_write
from strokegraph.core.types import Label
from strokegraph.data import (
    Binarizer,
    Dataset,
    GridFeatures,
    ImageDataset,
    Morphology,
    MorphologyZoning,
    Zoning,
)
from strokegraph.data.ink.traces import Ink
from strokegraph.graphmodels import DynamicNetwork, PartsModel, StrokeDBN, StrokeGraph
from strokegraph.graphmodels.stroke.queries.explanation import Explainer, Explanation, explainer_of
from strokegraph.plots.learning import HasHistory
from strokegraph.plots.style import plain_text
from strokegraph.recognizer.base import find_model, models_in

_MOST_PANELS = 60

T = TypeVar("T")


def figure_of(
    subject: object, kind: str | None, label: str | None, ink: Ink | None, starts: bool = True
) -> Figure:
    """One kind of picture, by default the first that suits the subject."""
    choices = _pictures(subject, label, ink, starts)
    if not choices:
        raise InputError(f"there is no picture of a {type(subject).__name__}")
    check_choice(
        f"the kind of picture of a {type(subject).__name__}", kind or next(iter(choices)), choices
    )
    kind = kind or next(iter(choices))
    figure, count = choices[kind](), len(getattr(subject, "classes_", ()))
    if label is None and kind in ("graph", "samples") and count > _MOST_PANELS:
        figure.suptitle(f"The first {_MOST_PANELS} of {count:,} classes; --label shows any other")
    return figure


def save_figure(figure: Figure, path: PathLike) -> None:
    """Write a figure atomically, in the format that the suffix names."""
    suffix = Path(path).suffix[1:].lower()
    check_choice("the picture's suffix", suffix, ["png", "svg", "pdf", "jpg"])
    with atomic_write(path) as file:
        figure.savefig(file, format=suffix, dpi=130)


def _pictures(
    subject: object, label: str | None, ink: Ink | None, starts: bool
) -> dict[str, Callable[[], Figure]]:
    if isinstance(subject, Dataset):
        return _data_pictures(subject, label, starts)
    if isinstance(subject, StrokeGraph | dict):
        graphs = subject if isinstance(subject, dict) else {"": subject}
        titled = {"default" if name is None else name: graph for name, graph in graphs.items()}
        return {"graph": lambda: _panels(titled, plots.plot_graph, (7, 3), 2)}
    pictures: dict[str, Callable[[], Figure]] = {}
    if isinstance(subject, DynamicNetwork):
        pictures["unrolled"] = lambda: _one(lambda ax: plots.plot_unrolled(subject, ax=ax))
    if dbn := find_model(subject, StrokeDBN):
        pictures |= _stroke_pictures(dbn, explainer_of(subject, dbn), label, ink)
    elif parts := find_model(subject, PartsModel):
        pictures |= _parts_pictures(parts, label, ink)
    fitted = subject if isinstance(subject, DynamicNetwork) else dbn
    if fitted and fitted.convergence_:
        pictures["em"] = lambda: _one(lambda ax: plots.plot_convergence(fitted, ax))
    if trained := next((each for each in models_in(subject) if isinstance(each, HasHistory)), None):
        pictures["history"] = lambda: _one(lambda ax: plots.plot_history(trained, ax))
    return pictures


def _data_pictures(
    data: Dataset, label: str | None, starts: bool
) -> dict[str, Callable[[], Figure]]:
    chosen = data[[k for k, each in enumerate(data.labels) if label in (None, each)]]
    if not len(chosen):
        raise InputError(
            "there is no such sample" + (f" with the label {label!r}" if label else "")
        )
    views = {"speed": plots.plot_speed, "arcs": plots.plot_arcs, "codes": plots.plot_codes}
    features = {
        kind.__name__: kind()
        for kind in (Binarizer, GridFeatures, Zoning, Morphology, MorphologyZoning)
    }
    return {
        "samples": lambda: _grid(chosen, starts),
        "strokes": lambda: _panels(views, lambda plot, ax: plot(chosen.inks[0], ax), (4, 4)),
        "features": lambda: _panels(
            features, lambda f, ax: plots.plot_features(f, chosen.inputs[0], ax), (2.7, 3.6)
        ),
    }


def _grid(data: Dataset, starts: bool) -> Figure:
    """Draw some samples of as many classes as fit, and say how many of each are shown."""
    seen: Counter[str | None] = Counter()
    turns = []
    for label in data.labels:
        seen[label] += 1
        turns.append(seen[label])
    rows = sorted(range(len(data)), key=turns.__getitem__)[:_MOST_PANELS]  # each class in turn
    order = {label: place for place, label in enumerate(seen)}
    shown = data[sorted(rows, key=lambda row: order[data.labels[row]])]
    grid = (
        plots.plot_images
        if isinstance(data, ImageDataset)
        else partial(plots.plot_inks, starts=starts)
    )
    figure = _one(lambda ax: grid(shown.inputs, shown.labels, ax), 9, 5.5)
    if len(shown) < len(data):
        classes = f", from {len(shown.classes)} of {len(data.classes):,} classes" * bool(
            data.classes
        )
        figure.suptitle(f"{len(shown)} of {len(data):,} samples{classes}", size=9)
    return figure


def _stroke_pictures(
    model: StrokeDBN, explainer: Explainer, text: str | None, ink: Ink | None
) -> dict[str, Callable[[], Figure]]:
    label = _label_of(model, text)
    labels = model.classes_.tolist()[:_MOST_PANELS] if label is None else [label]

    def characters() -> Figure:
        if label is None:
            return _panels(
                {str(each): model.character(each) for each in labels}, plots.plot_character
            )
        ways = {
            f"{label}, allograph {k}: {c.share:.0%}": c
            for k, c in enumerate(model.characters(label))
        }
        return _panels(ways, plots.plot_character)

    def explained(plot: Callable[[Explanation, Axes], Axes]) -> Figure:
        return _one(lambda ax: plot(explainer.explain(_given(ink), label), ax))

    def cuts() -> Figure:
        posterior = model.cut_posterior(_given(ink), label)
        figure = Figure(figsize=(10, 4.5), layout="constrained")
        left, right = figure.subplots(1, 2)
        plots.plot_cuts(posterior, left)
        plots.plot_cut_marginals(posterior, right)
        return figure

    pictures = {
        "graph": characters,
        "segmentation": lambda: explained(plots.plot_segmentation),
        "lattice": lambda: explained(plots.plot_lattice),
        "cuts": cuts,
        "samples": lambda: _samples(model, labels),
    }
    return pictures if ink is None else {"segmentation": pictures["segmentation"], **pictures}


def _parts_pictures(
    model: PartsModel, text: str | None, ink: Ink | None
) -> dict[str, Callable[[], Figure]]:
    label = _label_of(model, text)
    labels = model.classes_.tolist()[:_MOST_PANELS] if label is None else [label]

    def graphs() -> Figure:
        if label is None:
            return _panels({str(each): model.graphs(each)[0] for each in labels}, plots.plot_parts)
        ways = enumerate(model.graphs(label)[:_MOST_PANELS])
        return _panels({f"{label}, allograph {k}": graph for k, graph in ways}, plots.plot_parts)

    def assignment() -> Figure:
        return _one(lambda ax: plots.plot_assignment(model.explain(_given(ink), label), ax))

    pictures = {
        "graph": graphs,
        "assignment": assignment,
        "samples": lambda: _samples(model, labels),
    }
    return pictures if ink is None else {"assignment": assignment, **pictures}


def _label_of(model: StrokeDBN | PartsModel, text: str | None) -> Label:
    return {str(each): each for each in model.classes_.tolist()}.get(text or "", text)


def _given(ink: Ink | None) -> Ink:
    if ink is None:
        raise InputError("this picture needs an ink: give --data")
    return ink


def _samples(model: StrokeDBN | PartsModel, labels: list[Label]) -> Figure:
    return _one(lambda ax: plots.plot_samples(model, labels, ax=ax), 7, 0.8 * len(labels) + 0.4)


def _one(draw: Callable[[Axes], object], width: float = 6, height: float = 4.5) -> Figure:
    figure = Figure(figsize=(width, height), layout="constrained")
    draw(figure.subplots())
    return figure


def _panels(
    items: Mapping[str, T],
    plot: Callable[[T, Axes], Axes],
    size: tuple[float, float] = (2.4, 2.8),
    most: int = 7,
) -> Figure:
    rows = math.ceil(len(items) / most)
    columns = math.ceil(len(items) / rows)
    figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    for number, (title, item) in enumerate(items.items(), 1):
        plot(item, figure.add_subplot(rows, columns, number)).set_title(str(title), **plain_text())
    return figure
