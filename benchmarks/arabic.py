"""What the shipped Arabic models learn from: calligraphy, with everyday forms and dots added.

A letter is a body, which several letters share, and its dots. The bodies come from Calliar, from
Omniglot's Jawi alphabet and from a copybook; the dots are put on anew, in the ways of everyday ink.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

import strokegraph as sg
from benchmarks.common import data_file, load_task
from benchmarks.copybook import FORMS, written
from strokegraph.data import Augmentation

Traces: TypeAlias = list[np.ndarray]


class Letter(NamedTuple):
    """A body, a number of dots, and their place: a point of the body's box, and a gap below it."""

    body: str
    dots: int = 0
    x: float = 0.5
    y: float = 0.0
    gap: float = -0.2


LETTERS = {body: Letter(body) for body in "احدرسصطعكلمهو"} | {
    "ب": Letter("ب", 1, y=1, gap=0.2),
    "ت": Letter("ب", 2, gap=-0.1),
    "ث": Letter("ب", 3, gap=-0.1),
    "ج": Letter("ح", 1, 0.55, 0.6, 0),
    "خ": Letter("ح", 1, 0.45),
    "ذ": Letter("د", 1, 0.45, gap=-0.3),
    "ز": Letter("ر", 1, 0.8, gap=-0.25),
    "ش": Letter("س", 3, 0.72),
    "ض": Letter("ص", 1, 0.72, gap=-0.15),
    "ظ": Letter("ط", 1, 0.7, 0.3, 0),
    "غ": Letter("ع", 1, 0.45),
    "ف": Letter("ف", 1, 0.74, gap=-0.18),
    "ق": Letter("ق", 2, 0.68, gap=-0.18),
    "ن": Letter("ن", 1, gap=-0.02),
    "ي": Letter("ي", 2, 0.48, 1, 0.18),
}
JAWI = {
    "ا": [1], "ب": [2, 3, 5], "ح": [6, 7, 8, 9], "د": [10, 11], "ر": [12, 13], "س": [14, 15],
    "ص": [16, 17], "ط": [18], "ع": [20, 21, 22], "ف": [23, 24], "ق": [25], "ك": [26, 27],
    "ل": [28], "م": [29], "ن": [30, 35], "و": [31, 32], "ه": [4, 33], "ي": [34],
}  # fmt: skip
"""The characters of that alphabet that have each body; model-labelled."""

_COPYBOOK, _BORROWED, _RESTYLED = 320, 60, 200
"""Samples of each letter: from the copybook, on Jawi's bodies, and from Calliar with new dots."""
_HAND = Augmentation(rotation=0.05, slant=0.1, stretch=0.15, warp=0.03, tremor=0.002)
_DOTLESS_YEH = 0.3  # as in Egypt, Iran and Pakistan
_NOT_JOINING, _VALIDATED = set("اأإآدذرزوء "), 24


def training_set(calliar: sg.Dataset, data: Path, seed: int = 0) -> sg.Dataset:
    """Calliar's letters, and those made from them and the other two sources."""
    rng, jawi = np.random.default_rng(seed), _jawi_bodies(data)
    made = []
    for label, letter in LETTERS.items():
        forms = FORMS[letter.body]
        bodies = [written(forms[k % len(forms)], rng, rng.uniform(1, 3)) for k in range(_COPYBOOK)]
        bodies += [jawi[letter.body][k] for k in rng.choice(len(jawi[letter.body]), _BORROWED)]
        inks = [_dotted(body, letter, rng) for body in bodies]
        inks += _restyled(calliar, label, rng)
        made += [(ink, label) for ink in _HAND(inks, rng)]
    inks, labels = zip(*made, strict=True)
    return sg.Dataset([*calliar.inks, *inks], [*calliar.labels, *labels])


def validation_set(data: Path) -> sg.Dataset:
    """Everyday letters to choose settings on: the isolated ones that end ADAB's training words."""
    found: dict[str, list[Traces]] = {label: [] for label in LETTERS if label != "ا"}
    for ink, word, _ in load_task(data, "adab-words")[0]:
        if word[-1] in found and word[-2:-1] in _NOT_JOINING:
            found[word[-1]] += _last_letter(ink, LETTERS[word[-1]].dots + (word[-1] in "كط"))
    pairs = [(ink, label) for label, inks in found.items() for ink in inks[:_VALIDATED]]
    return sg.Dataset(*zip(*pairs, strict=True))


def _last_letter(ink: sg.Ink, marks: int) -> list[Traces]:
    """The last long trace and those after it; nothing unless they look like one whole letter."""
    tail = ink.strokes[-1 - marks :]
    lengths = np.array([np.hypot(*np.diff(trace, axis=0).T).sum() for trace in tail])
    own = tail[np.flatnonzero(lengths >= 0.55 * lengths.max())[-1] :]
    left, right = np.percentile(own[0][:, 0], [0, 100]) + np.array([-0.3, 0.3]) * _size(own[:1])
    beside = all(left < trace[:, 0].mean() < right for trace in own)
    return (
        [own] if beside and left <= ink.points[:, 0].min() and bool(marks) == (len(own) > 1) else []
    )


def _size(traces: Traces) -> float:
    return float(np.ptp(np.concatenate(traces), axis=0).max())


def _apart(ink: sg.Ink, largest_dot: float) -> tuple[Traces, Traces]:
    """The body and the dots of an ink."""
    limit = largest_dot * _size(ink.strokes)
    body = [trace for trace in ink.strokes if _size([trace]) > limit]
    return body, [trace for trace in ink.strokes if _size([trace]) <= limit]


def _jawi_bodies(data: Path) -> dict[str, list[Traces]]:
    """Many of these drawings have lost a dot, so none keeps its own."""
    omniglot = sg.load(data_file(data, "few-shot/omniglot/background.jsonl.gz"))
    jawi = [(ink, int(label[-2:])) for ink, label, _ in omniglot if "Jawi" in label]
    return {
        body: [_apart(ink, 0.2)[0] for ink, number in jawi if number in numbers]
        for body, numbers in JAWI.items()
    }


def _restyled(calliar: sg.Dataset, label: str, rng: np.random.Generator) -> Iterator[Traces]:
    """Calliar's samples of a letter, with other marks in the place of their dots."""
    own = [_apart(ink, 0.02) for ink, each, _ in calliar if each == label]
    own = [(body, dots) for body, dots in own if body and len(dots) == LETTERS[label].dots > 0]
    for row in rng.permutation(len(own))[:_RESTYLED]:
        body, dots = own[row]
        yield _marked(body, len(dots), np.concatenate(dots).mean(axis=0), rng)


def _dotted(body: Traces, letter: Letter, rng: np.random.Generator) -> Traces:
    if not letter.dots or (letter.body == "ي" and rng.random() < _DOTLESS_YEH):
        return body
    points, size = np.concatenate(body), _size(body)
    place = points.min(axis=0) + np.ptp(points, axis=0) * [letter.x, letter.y]
    place += size * rng.normal([0, letter.gap * rng.lognormal(0, 0.3)], [0.09, 0.06])
    return _marked(body, letter.dots, place, rng)


def _marked(body: Traces, count: int, place: np.ndarray, rng: np.random.Generator) -> Traces:
    """A body with so many dots, usually written after it."""
    size = _size(body)
    marks = [place + size * np.column_stack([z.real, z.imag]) for z in _marks(count, rng)]
    return marks + body if rng.random() < 0.1 else body + marks


def _marks(count: int, rng: np.random.Generator) -> Traces:
    """Single dots, a dash for two, or for three a caret or a dash and a dot; as complex points."""
    half = rng.uniform(0.05, 0.14) * np.exp(1j * rng.normal(0, 0.15)) * rng.choice([1, 1, -1])
    rise = -1j * abs(half) * rng.uniform(0.9, 2)
    along, dot, style = np.linspace(1, -1, 9), _way_of_dotting(rng), rng.random()
    dash = 1.5 * half * along + 1j * rng.normal(0, 0.02) * (1 - along**2)
    if count == 1:
        return [dot]
    if count == 2:
        return [dash] if style < 0.3 else [half + dot, dot * rng.uniform(0.6, 1.4) - half]
    if style < 0.2:
        return [1.3 * half * along + 1.2 * rise * (0.5 - np.abs(along) ** rng.uniform(1, 2))]
    lower = [dash] if style < 0.3 else [half + dot, dot - half]
    marks = [*lower, rise + rng.normal(0, 0.03) + dot]
    return [each - rise / 3 for each in (marks if rng.random() < 0.8 else marks[::-1])]


def _way_of_dotting(rng: np.random.Generator) -> np.ndarray:
    """A tap, a tick or a small ring."""
    along, turn = np.linspace(-1, 1, 12), np.exp(2j * np.pi * rng.random())
    tick = rng.uniform(0.005, 0.05) * turn * along
    ring = rng.uniform(0.01, 0.05) * turn * np.exp(1j * np.pi * rng.uniform(-2, 2) * along)
    return [np.zeros(1, complex), tick, ring][rng.choice(3, p=[0.45, 0.35, 0.2])]
