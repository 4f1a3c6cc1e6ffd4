"""Learning curves on lines of hand print: the line model beside a network trained by CTC."""

import string
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import strokegraph as sg
from benchmarks.common import kept, load_task, measure_missing, parser, publish
from benchmarks.lines import TASK, isolated
from strokegraph.core.scoring import score_answers
from strokegraph.data.ink.batch import InkBatch
from strokegraph.graphmodels.line.geometry import Geometry
from strokegraph.graphmodels.line.layout import Layout
from strokegraph.graphmodels.line.writing import written

SIZES, MODELS = ("10", "30", "100", "all"), ("line", "ctc-lstm")
COMPOSED, REPEATED, EPOCHS = 4000, 400, 24
"""The network gets so many composed lines, and its real ones are repeated to at least so many."""
SMALL, CAPITALS = string.ascii_lowercase, string.ascii_uppercase
WORDS = [(SMALL, SMALL), (CAPITALS, SMALL), (CAPITALS, CAPITALS), (string.digits, string.digits)]
"""The characters that may begin a composed word, and those that may continue it."""


def unfolded(ink: sg.Ink) -> sg.Ink:
    """The lines of a block, laid end to end with a space between them."""
    layout = Layout.of(InkBatch.of([ink]), most_traces=1, right_to_left=False, joins=False)
    lines, x = [], 0.0
    for points in np.split(layout.points, layout.line_firsts[1:]):
        lines.append(points - [points[:, 0].min() - x, np.median(points[:, 1])])
        x = lines[-1][:, 0].max() + 1
    return sg.Ink(np.split(np.vstack(lines), layout.firsts[1:]))


def random_lines(characters: sg.Dataset, count: int, rng: np.random.Generator) -> sg.Dataset:
    """Lines of three random words, made of `characters` under the default geometry of a line."""
    classes, labels = sorted(set(characters.labels)), np.array(characters.labels)
    rows, geometry = [np.flatnonzero(labels == each) for each in classes], Geometry.usual(classes)

    def word() -> str:
        first, rest = WORDS[rng.integers(len(WORDS))]
        return rng.choice(list(first)) + "".join(rng.choice(list(rest), rng.integers(7)))

    def line(text: str) -> sg.Ink:
        spelling = [[*classes, " "].index(each) for each in text]
        return written(geometry, spelling, lambda k: characters.inks[rng.choice(rows[k])], rng)

    texts = [" ".join(word() for _ in range(3)) for _ in range(count)]
    return sg.Dataset(list(map(line, texts)), texts)


def network(lines: sg.Dataset, characters: sg.Dataset, **settings: Any) -> Any:
    """A `ctc-lstm` that is trained on the `lines`, and on lines composed of the `characters`."""
    more = random_lines(characters, COMPOSED, np.random.default_rng(0))
    repeats = -(-REPEATED // len(lines))
    inks, labels = list(map(unfolded, lines.inks)) * repeats, lines.labels * repeats
    model = sg.make_model("ctc-lstm").set_params(**{"epochs": EPOCHS, "holdout": 0} | settings)
    return model.fit(inks + more.inks, labels + more.labels)


def measure(data: Path, name: str, size: str) -> dict[str, Any]:
    (lines, test), characters = load_task(data, TASK), isolated(data)
    if size != "all":
        lines = lines[np.random.default_rng(0).permutation(len(lines))[: int(size)]]
    if name == "line":
        both = lines + characters
        model, inks = sg.make_model(name).fit(both.inks, both.labels, both.writers), test.inks
    else:
        model, inks = network(lines, characters), list(map(unfolded, test.inks))
    answers = {k: model.set_params(language=k).predict(inks) for k in ("none", "english")}
    scores = {k: score_answers(each, test.labels) for k, each in answers.items()}
    return {k: round(100 * each.character_error_rate, 2) for k, each in scores.items()}


def main() -> None:
    arguments = parser(__doc__, recorded=True)
    arguments.add_argument("--models", nargs="+", choices=MODELS, default=MODELS)
    options = arguments.parse_args()
    works = {
        f"{name} {size}": partial(measure, options.data, name, size)
        for name in options.models
        for size in SIZES
    }
    measure_missing("line-curves", works, options.again)
    records = kept("line-curves")
    rows = [
        [f"`{name}`", title, *(f"{records[f'{name} {size}'][key]:.1f}" for size in SIZES)]
        for key, title in (("none", "none"), ("english", "`english`"))
        for name in MODELS
        if f"{name} all" in records
    ]
    publish("line curves", ["model", "language model", *(f"{e} lines" for e in SIZES)], rows)


if __name__ == "__main__":
    main()
