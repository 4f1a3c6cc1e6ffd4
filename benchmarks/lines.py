"""How well the line model reads lines of hand print, and strings of isolated characters."""

from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from rapidfuzz.distance import Levenshtein

import strokegraph as sg
from benchmarks.common import apart, draw, keep, kept, load_task, publish, run_parts
from benchmarks.timing import peak_gigabytes, timed, timed_on
from strokegraph.core.scoring import score_answers
from strokegraph.graphmodels import LineModel

TASK, ISOLATED = "unipen-print", 1000
"""The task, and how many isolated samples of each digit and letter a model may get beside it."""
LANGUAGES = "none", "english"
RUNS = {
    "line alone": "`line`, from the lines alone",
    "line isolated": "`line`",
    "neural-line isolated": "`neural-line`",
}
CHANGES = {
    "plain": "nothing",
    "no geometry": "the geometry of the characters is left out",
    "no habit": "the term `habit` is left out",
    "delayed": "dots and bars are written at the end of each word",
    "last": "dots and bars are written at the end of the whole ink",
    "joined": "a third of the neighbours within a word are joined by a straight line",
    "curved": "the same joins sag by 15% of their length",
}


def isolated(data: Path) -> sg.Dataset:
    """Some isolated samples of each digit and letter, from the training parts of other tasks."""
    parts = [draw(load_task(data, f"unipen-1{k}")[0], ISOLATED, 0) for k in "abc"]
    return sum(parts[1:], parts[0])


def errors(model: LineModel, inks: list[Any], labels: list[str]) -> dict[str, list[float]]:
    """The character and word error rates in per cent, without a language model and with one."""
    scores = {k: score_answers(model.predict(inks, language=k), labels) for k in LANGUAGES}
    rates = {k: (each.character_error_rate, each.word_error_rate) for k, each in scores.items()}
    return {k: [round(100 * rate, 2) for rate in own] for k, own in rates.items()}


def words_of(ink: sg.Ink, label: str, characters: list[list[int]]) -> list[list[tuple[str, list]]]:
    """The words of a line as lists of characters, each with its traces."""
    traces = iter([ink.strokes[k] for k in own] for own in characters)
    return [[(letter, next(traces)) for letter in word] for word in label.split()]


def delayed(words: list[list[tuple[str, list]]]) -> list[np.ndarray]:
    """The ink in which the dots of i and j, and the bars of t and f, follow their word."""
    traces = []
    for word in words:
        late = []
        for letter, own in word:
            heights = [np.ptp(trace[:, 1]) for trace in own]
            mark = int(np.argmin(heights)) if letter in "ijtf" and len(own) == 2 else None
            traces += [trace for k, trace in enumerate(own) if k != mark]
            late += [] if mark is None else [own[mark]]
        traces += late
    return traces


def joined(
    words: list[list[tuple[str, list]]], rng: np.random.Generator, sag: float = 0.0
) -> list[np.ndarray]:
    """The ink in which the pen stays down between a third of the neighbours in each word.

    A join is a parabola, which sags by the fraction `sag` of its length.
    """
    traces: list[np.ndarray] = []
    for word in words:
        for place, (_, own) in enumerate(word):
            if place and rng.random() < 1 / 3:
                start, step = traces[-1][-1], own[0][0] - traces[-1][-1]
                along = np.linspace(0, 1, 8 if sag else 2)[1:-1, None]
                curve = start + along * step + 4 * along * (1 - along) * [0, sag * np.hypot(*step)]
                own = [np.vstack([traces.pop(), curve, own[0]]), *own[1:]]
            traces += own
    return traces


def trained(name: str, train: sg.Dataset) -> tuple[LineModel, int, float]:
    """A trained model, with the seconds that it took and this process's peak memory in GB."""
    model, seconds = timed(
        partial(sg.make_model(name).fit, train.inks, train.labels, train.writers)
    )
    return model, round(seconds), peak_gigabytes()


def reading_time(model: LineModel, inks: list[Any], characters: int) -> float:
    """The milliseconds for each of so many `characters` that `read` takes, at best of three."""
    return round(1e3 * timed(partial(model.read, inks), 3)[1] / characters, 2)


def calibration(model: LineModel, test: sg.Dataset, **language: Any) -> list[float]:
    """The shares of the letters and of the lines that are right, each with its mean probability."""
    readings, right = model.read(test.inks, **language), []
    for reading, text in zip(readings, test.labels, strict=True):
        edits = Levenshtein.editops([e.text for e in reading.letters], text.replace(" ", ""))
        wrong = {each.src_pos for each in edits if each.tag != "insert"}
        right += [k not in wrong for k in range(len(reading.letters))]
    columns = (
        right,
        [letter.probability for each in readings for letter in each.letters],
        [
            each.candidates[0].label == text
            for each, text in zip(readings, test.labels, strict=True)
        ],
        [each.probability for each in readings],
    )
    return [round(100 * float(np.mean(each)), 1) for each in columns]


def lengthened(ink: sg.Ink, copies: int) -> list[np.ndarray]:
    """One long line, in which the `ink` of a line is repeated."""
    width, height = np.ptp(ink.points, axis=0)
    return [np.add(each, [k * (width + height), 0]) for k in range(copies) for each in ink.strokes]


def measure(data: Path, run: str) -> dict[str, Any]:
    (train, test), (name, extra) = load_task(data, TASK), run.split()
    model, seconds, peak = apart(
        trained, name, train + isolated(data) if extra == "isolated" else train
    )
    record = {
        "fit": seconds,
        "memory": peak,
        "plain": errors(model, test.inks, test.labels),
        "read": reading_time(model, test.inks, sum(map(len, test.labels))),
    }
    if run == "line isolated":
        lines = list(map(words_of, test.inks, test.labels, test.metadata["characters"]))
        reader, size = model.reader_, len(test.labels[0]) + 1
        record["calibration"] = {
            "nothing": calibration(model, test),
            "`english`": calibration(model, test, language="english"),
            "a lexicon of the test set's words": calibration(
                model, test, lexicon=sorted(set(" ".join(test.labels).split()))
            ),
        }
        record["lengths"] = {
            n * size: reading_time(model, [lengthened(test.inks[0], n)], n * size)
            for n in (4, 16, 64, 256)
        }
        record["delayed"] = errors(model, list(map(delayed, lines)), test.labels)
        record["last"] = errors(model, [delayed([list(chain(*e))]) for e in lines], test.labels)
        for key, sag in (("joined", 0.0), ("curved", 0.15)):
            rng = np.random.default_rng(0)
            record[key] = errors(model, [joined(each, rng, sag) for each in lines], test.labels)
        for term in ("geometry", "habit"):
            model.reader_ = replace(reader, weights=replace(reader.weights, **{term: 0}))
            record[f"no {term}"] = errors(model, test.inks, test.labels)
    return record


def accuracy(data: Path) -> None:
    for run in RUNS:
        keep("lines", run, measure(data, run))
    records = kept("lines")

    def cells(own: dict[str, list[float]]) -> list[str]:
        return [f"{own[language][k]:.1f}" for k in (0, 1) for language in LANGUAGES]

    header = ["CER, %", "CER with `english`, %", "WER, %", "WER with `english`, %"]
    rows = [
        [title, *cells(own["plain"]), own["fit"], own["memory"], own["read"]]
        for title, own in zip(RUNS.values(), map(records.get, RUNS), strict=True)
    ]
    more = ["training, s", "memory, GB", "reading, ms per character"]
    publish("lines", ["model", *header, *more], rows, timed_on())
    line = records["line isolated"]
    rows = [[title, *cells(line[key])] for key, title in CHANGES.items()]
    publish("line changes", ["the change", *header], rows)
    header = [f"{unit} {e}, %" for unit in ("letters", "lines") for e in ("right", "expected")]
    rows = [[name, *shares] for name, shares in line["calibration"].items()]
    publish("line calibration", ["what is known of the text", *header], rows)
    rows = [["ms per character", *line["lengths"].values()]]
    publish("line lengths", ["characters in the line", *line["lengths"]], rows)


def composed(test: sg.Dataset, count: int, length: int, backward: bool) -> sg.Dataset:
    """Strings of one writer's characters, with gaps from -0.1 to 0.35 of their height."""
    rng, writers, inks, labels = np.random.default_rng(0), np.array(test.writers), [], []
    for writer in rng.choice(writers, count):
        rows, traces, x = rng.choice(np.flatnonzero(writers == writer), length), [], 0.0
        for ink in (test.inks[row] for row in rows):
            low, sides = ink.points.min(axis=0), np.ptp(ink.points, axis=0)
            scale = rng.lognormal(0, 0.08) / (sides.max() if backward else sides[1])
            width, y = scale * sides[0], rng.normal(0, 0.05) - scale * sides[1] / 2
            traces += [
                scale * (each - low) + [-x - width if backward else x, y] for each in ink.strokes
            ]
            x += width + rng.uniform(-0.1, 0.35)
        inks.append(traces)
        labels.append("".join(test.labels[row] for row in rows))
    return sg.Dataset(inks, labels)


def strings(data: Path) -> None:
    rows = []
    cases = ("digits", "pendigits", 6), ("digits", "unipen-1a", 6), ("arabic", "calliar-letters", 4)
    for name, task, length in cases:
        characters, test = sg.load_model(name), load_task(data, task)[1]
        model, own = LineModel.of(characters), composed(test, 1000, length, name == "arabic")
        patterns = f"[^ ]{{{length}}}", "[^ ]+", None
        shares = [characters.score(test.inks, test.labels) ** length]
        shares += [
            np.mean(model.predict(own.inks, pattern=each) == own.labels) for each in patterns
        ]
        rows.append([f"`{name}`", f"{length} of `{task}`", *(f"{100 * e:.1f}" for e in shares)])
    header = [
        "model",
        "characters",
        "expected from single characters, %",
        "length known, %",
        "any length, %",
        "no pattern, %",
    ]
    publish("strings", header, rows)


if __name__ == "__main__":
    run_parts(__doc__, accuracy, strings)
