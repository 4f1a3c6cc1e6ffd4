"""The HTML report of a comparison, which is one file with no scripts or external resources."""

import io
from collections import Counter
from collections.abc import Mapping, Sequence
from importlib.resources import files
from itertools import cycle
from typing import Protocol

import jinja2
import numpy as np
from jaxtyping import Shaped, UInt8
from markupsafe import Markup
from matplotlib.colors import TABLEAU_COLORS
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, PercentFormatter, ScalarFormatter

import strokegraph
from strokegraph.comparison.measures import Difference, Result
from strokegraph.comparison.metrics import rejection_curve
from strokegraph.data.dataset import Dataset
from strokegraph.data.ink.traces import Ink
from strokegraph.data.thumbnails import image_svg, traces_svg

_MOST_MATRIX_LABELS = 40
_MOST_MISREAD = 120
_COLOURS = list(TABLEAU_COLORS.values())

Line = tuple[Sequence[float] | np.ndarray, Sequence[float] | np.ndarray]


class Findings(Protocol):
    """The attributes of a `Comparison` that the report uses."""

    results: list[Result]
    differences: list[Difference]
    samples: Dataset
    numbers: list[int]
    warnings: list[str]

    @property
    def description(self) -> str: ...

    def table(self) -> tuple[list[str], list[list[str]]]: ...


def render(comparison: Findings) -> str:
    """Return the HTML of the report on `comparison`."""
    ran = [result for result in comparison.results if result.accuracy is not None]
    labels = np.array(comparison.samples.labels)
    wrong = sum((labels != result.answers for result in ran), np.zeros(len(labels), int))
    misread = np.flatnonzero(wrong)
    shown = misread[np.argsort(-wrong[misread], kind="stable")]
    shown = shown[np.linspace(0, len(shown) - 1, min(len(shown), _MOST_MISREAD)).astype(int)]
    named = filter(None, dict.fromkeys(comparison.samples.writers))  # an id may be a person's name
    pages = jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    template = files("strokegraph.comparison").joinpath("report.html").read_text("utf-8")
    return pages.from_string(template).render(
        comparison=comparison,
        version=strokegraph.__version__,
        numbers=comparison.numbers or range(1, len(labels) + 1),
        ran=ran,
        legend=list(zip(ran, cycle(_COLOURS))),
        writers={writer: number for number, writer in enumerate(named, 1)},
        charts=_charts(ran, labels),
        confusions=[_confusions(result, labels) for result in ran],
        misread=len(misread),
        cards=[(row, _thumbnail(comparison.samples.inputs[row])) for row in shown.tolist()],
    )


def _thumbnail(sample: Ink | UInt8[np.ndarray, "height width"]) -> Markup:
    """Return a small SVG picture of an ink or an image."""
    return Markup(traces_svg(sample.strokes) if isinstance(sample, Ink) else image_svg(sample))


def _confusions(result: Result, labels: Shaped[np.ndarray, " samples"]) -> dict[str, object]:
    """Return one model's confusion counts and its 10 commonest errors, given the true `labels`.

    The entry ``labels`` is empty if there are too many classes to show a confusion matrix.
    """
    counts = Counter(zip(labels.tolist(), result.answers, strict=True))
    seen = sorted({label for pair in counts for label in pair})
    return {
        "name": result.name,
        "labels": seen if len(seen) <= _MOST_MATRIX_LABELS else [],
        "counts": counts,
        "worst": [(pair, n) for pair, n in counts.most_common() if pair[0] != pair[1]][:10],
    }


def _charts(results: list[Result], labels: Shaped[np.ndarray, " samples"]) -> list[Markup]:
    """Return an SVG chart for each kind of curve that any of the `results` has.

    `labels` holds the true label of each test sample.
    """

    def line(points: Mapping[int, float] | Mapping[float, float]) -> Line:
        pairs = sorted(points.items())
        return [x for x, _ in pairs], [y for _, y in pairs]

    def rejections(result: Result) -> Line:
        if not result.confidence:
            return [], []
        rejected, errors = rejection_curve(labels == result.answers, np.array(result.confidence))
        at = np.linspace(0, 0.3, 121)
        return at, np.interp(at, rejected, errors)

    noisy = [line({0: r.accuracy or 0, **r.noise} if r.noise else {}) for r in results]
    charts = [
        (
            "Error against rejection",
            "samples rejected",
            "error among the rest",
            [rejections(r) for r in results],
        ),
        (
            "None of these",
            "test samples refused",
            "scribbles refused",
            [line(r.refusals) for r in results],
        ),
        (
            "Learning curves",
            "training samples a class",
            "accuracy",
            [line(r.curve) for r in results],
        ),
        ("Accuracy under noise", "tremor, as a fraction of the ink's size", "accuracy", noisy),
    ]
    return [_chart(*chart) for chart in charts if any(len(x) for x, _ in chart[3])]


def _chart(title: str, across: str, up: str, lines: list[Line]) -> Markup:
    """Return an SVG chart of `lines`, which holds the x and y values of each model.

    `across` and `up` label the x and y axes. The chart has no legend: the page has one in HTML, so
    that the models' names remain text.
    """
    figure = Figure(figsize=(4.8, 3.4), layout="constrained")
    ax = figure.subplots()
    for (x, y), colour in zip(lines, cycle(_COLOURS)):
        ax.plot(x, y, color=colour, marker="o" if len(x) < 20 else "")
    ax.set(title=title, xlabel=across, ylabel=up)
    ax.spines[["top", "right"]].set_visible(False)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.locator_params(axis="x", nbins=5)
    if title == "Learning curves":
        ax.set(xscale="log", xticks=sorted({at for x, _ in lines for at in x}))
        ax.xaxis.set(major_formatter=ScalarFormatter(), minor_formatter=NullFormatter())
    text = io.StringIO()
    figure.savefig(
        text, format="svg", metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"])
    )
    return Markup(f'<svg role="img" aria-label="{title}"' + text.getvalue().partition("<svg")[2])
