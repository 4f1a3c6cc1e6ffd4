"""What a comparison found, and its tables."""

import csv
import io
import json
from dataclasses import asdict, dataclass, field, fields
from itertools import combinations
from typing import Any

import numpy as np

from strokegraph.comparison import metrics
from strokegraph.comparison.jobs import Job, Outcome
from strokegraph.data import Dataset
from strokegraph.data.splits import writer_groups
from strokegraph.data.spreadsheet import as_cell
from strokegraph.files import PathLike, write_text


@dataclass
class Result:
    """One model's measures, over all test samples. Shares run from 0 to 1.

    Attributes:
        low, high: A 95% interval for the accuracy, on new writers.
        character_error_rate: Edits for each letter; only where some label has several letters.
        fit_seconds: For one split, with any compilation.
        latency: Seconds a sample, predicting the test set at once from raw input.
        size: Bytes in the model's file.
        curve: Accuracy by training samples a class.
        noise: Accuracy by strength of tremor.
        error: Why the model failed, if it did.
        answers, confidence: Its answer to each test sample, and that answer's probability.
    """

    name: str
    accuracy: float | None = None
    low: float | None = None
    high: float | None = None
    top_3: float | None = None
    top_5: float | None = None
    macro_recall: float | None = None
    character_error_rate: float | None = None
    log_loss: float | None = None
    calibration_error: float | None = None
    fit_seconds: float | None = None
    latency: float | None = None
    size: int | None = None
    error: str | None = None
    curve: dict[int, float] = field(default_factory=dict)
    noise: dict[float, float] = field(default_factory=dict)
    answers: list[str] = field(default_factory=list, repr=False)
    confidence: list[float] = field(default_factory=list, repr=False)


@dataclass(frozen=True)
class Difference:
    """A paired test of two models. `p_holm` is `p` corrected for the number of pairs."""

    first: str
    second: str
    difference: float
    p: float
    p_holm: float


_COLUMNS = {
    "accuracy": ("accuracy", "{:.2%}".format),
    "low": ("95% from", "{:.1%}".format),
    "high": ("to", "{:.1%}".format),
    "top_3": ("top 3", "{:.1%}".format),
    "macro_recall": ("recall", "{:.1%}".format),
    "character_error_rate": ("CER", "{:.2%}".format),
    "log_loss": ("log loss", "{:.3f}".format),
    "calibration_error": ("ECE", "{:.3f}".format),
    "fit_seconds": ("fit s", "{:.1f}".format),
    "latency": ("µs", lambda seconds: f"{1e6 * seconds:,.0f}"),
    "size": ("kB", lambda size: f"{size / 1e3:,.0f}"),
}


@dataclass(repr=False)
class Comparison:
    """The results of `compare`. Index it by a model's name, or ``print`` it.

    Attributes:
        results: One for each model, in the order given.
        differences: A paired test for each two models that ran.
        samples: The test samples, in the order of each result's answers.
        protocol: How the data was split.
        warnings: What a reader of the figures should know.
        sources: Where the ``"data"``, or the ``"training"`` and ``"test"`` sets, were read from.
        seed: Of the splits, the noise, and the models that were given by name.
        numbers: The place, from 1, of each of `samples` in the set that it came from.
    """

    results: list[Result]
    differences: list[Difference]
    samples: Dataset
    protocol: str
    warnings: list[str]
    sources: dict[str, str | None] = field(default_factory=dict)
    seed: int | None = None
    numbers: list[int] = field(default_factory=list)

    @property
    def description(self) -> str:
        """The protocol, the data and the seed, in a line."""
        sources = (f"{role}: {name or 'given in Python'}" for role, name in self.sources.items())
        return "; ".join([self.protocol, *sources, f"seed {self.seed}"])

    def __getitem__(self, name: str) -> Result:
        return {result.name: result for result in self.results}[name]

    def table(self) -> tuple[list[str], list[list[str]]]:
        """The main measures as text: a header, and a row for each model that ran."""
        ran = [result for result in self.results if result.accuracy is not None]
        keys = [key for key in _COLUMNS if any(getattr(r, key) is not None for r in ran)]
        rows = [
            [
                r.name,
                *("" if (v := getattr(r, key)) is None else _COLUMNS[key][1](v) for key in keys),
            ]
            for r in ran
        ]
        return ["model", *(_COLUMNS[key][0] for key in keys)], rows

    def to_dict(self) -> dict[str, Any]:
        """Every measure, as plain values."""
        keys = [each.name for each in fields(Result) if each.repr]
        return {
            "protocol": self.protocol,
            "sources": self.sources,
            "seed": self.seed,
            "samples": len(self.samples),
            "models": [{key: getattr(result, key) for key in keys} for result in self.results],
            "differences": [asdict(each) for each in self.differences],
            "warnings": self.warnings,
        }

    def to_json(self, path: PathLike) -> None:
        """Write `to_dict` to a file."""
        write_text(path, json.dumps(self.to_dict(), indent=1, ensure_ascii=False) + "\n")

    def to_csv(self, path: PathLike) -> None:
        """Write a row for each model. Names stay text in a spreadsheet."""
        rows = []
        for row in self.to_dict()["models"]:
            for kind in ("curve", "noise"):
                row |= {f"{kind} {at}": value for at, value in row.pop(kind).items()}
            row |= {"seed": self.seed, **self.sources}
            rows.append({k: as_cell(v) if isinstance(v, str) else v for k, v in row.items()})
        text = io.StringIO()
        writer = csv.DictWriter(text, list(dict.fromkeys(key for row in rows for key in row)))
        writer.writeheader()
        writer.writerows(rows)
        write_text(path, "\ufeff" + text.getvalue())  # the mark tells spreadsheets it is UTF-8

    def to_html(self, path: PathLike) -> None:
        """Write one self-contained report."""
        from strokegraph.comparison.report import render

        write_text(path, render(self))

    def __repr__(self) -> str:
        header, rows = self.table()
        widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
        lines = ["  ".join(map(str.rjust, row, widths)) for row in (header, *rows)]
        return "\n".join(lines + [f"{r.name} failed: {r.error}" for r in self.results if r.error])


def summarize(
    samples: Dataset, jobs: list[Job], outcomes: list[Outcome]
) -> tuple[list[Result], list[Difference]]:
    """Pool each model's jobs, whose test rows together are `samples`."""
    labels, groups = np.array(samples.labels), writer_groups(samples.writers, len(samples))
    results = [
        _result(
            [(j, o) for j, o in zip(jobs, outcomes, strict=True) if j.name == name], labels, groups
        )
        for name in dict.fromkeys(job.name for job in jobs)
    ]
    right = {r.name: labels == r.answers for r in results if r.accuracy is not None}
    pairs = list(combinations(right, 2))
    p_values = [metrics.paired_test(right[a], right[b], groups) for a, b in pairs]
    differences = [
        Difference(a, b, float(right[a].mean() - right[b].mean()), p, corrected)
        for (a, b), p, corrected in zip(pairs, p_values, metrics.holm(p_values), strict=True)
    ]
    return results, differences


def _result(runs: list[tuple[Job, Outcome]], labels: np.ndarray, groups: np.ndarray) -> Result:
    job = runs[0][0]
    result = Result(job.name, error=next((o.error for _, o in runs if o.error), None))
    for each, outcome in runs:
        if each.per_class is not None and outcome.error is None:
            result.curve[each.per_class] = float(
                np.mean(labels[: len(each.test)] == outcome.answers)
            )
    parts = [outcome for each, outcome in runs if each.per_class is None]
    if any(part.error for part in parts):
        return result

    def pooled(name: str) -> np.ndarray:
        return np.concatenate([getattr(part, name) for part in parts])

    result.answers = [answer for part in parts for answer in part.answers]
    right = labels == result.answers
    result.accuracy = float(right.mean())
    result.low, result.high = metrics.accuracy_interval(right, groups)
    result.macro_recall = metrics.macro_recall(right, labels)
    if max(map(len, labels)) > 1:
        result.character_error_rate = metrics.character_error_rate(result.answers, labels.tolist())
    if len(confidence := pooled("confidence")):
        result.top_3, result.top_5 = (float((pooled("ranks") < k).mean()) for k in (3, 5))
        result.log_loss = float(-np.log(pooled("truth").clip(1e-15)).mean())
        result.calibration_error = metrics.calibration_error(right, confidence)
        result.confidence = confidence.tolist()
    hits = np.sum([part.noisy for part in parts], axis=0)
    result.noise = {level: int(n) / len(labels) for level, n in zip(job.noise, hits, strict=False)}
    result.fit_seconds = float(np.mean([part.fit_seconds for part in parts]))
    result.latency = sum(part.predict_seconds for part in parts) / len(labels)
    result.size = parts[0].size
    return result
