"""The results of a comparison, and their export as tables and files."""

import csv
import io
import json
from dataclasses import asdict, dataclass, field, fields
from typing import Any

from strokegraph.comparison.measures import Difference, Result
from strokegraph.core.files import PathLike, write_text
from strokegraph.data import Dataset
from strokegraph.data.spreadsheet import as_cell

_COLUMNS = {
    "accuracy": ("accuracy", "{:.2%}".format),
    "low": ("95% from", "{:.1%}".format),
    "high": ("to", "{:.1%}".format),
    "top_3": ("top 3", "{:.1%}".format),
    "macro_recall": ("recall", "{:.1%}".format),
    "character_error_rate": ("CER", "{:.2%}".format),
    "log_loss": ("log loss", "{:.3f}".format),
    "calibration_error": ("ECE", "{:.3f}".format),
    "scribbles_refused": ("refused", "{:.0%}".format),
    "fit_seconds": ("fit s", "{:.1f}".format),
    "latency": ("µs", lambda seconds: f"{1e6 * seconds:,.0f}"),
    "size": ("kB", lambda size: f"{size / 1e3:,.0f}"),
}


@dataclass(repr=False)
class Comparison:
    """The results of `compare`. Index it by a model's name, or ``print`` it.

    Attributes:
        results: The `Result` of each model, in the order given.
        differences: A paired test for each pair of models that ran.
        samples: The test samples, in the order of each result's answers.
        protocol: How the data was split.
        warnings: What a reader of the figures should know.
        sources: Where the ``"data"``, or the ``"training"`` and ``"test"`` sets, were read from.
        seed: The seed of the splits, the noise, and the models that were given by name.
        numbers: The position, from 1, of each of `samples` in the set that it came from.
        settings: Each setting that was given for all, with the models that took it.
        copies: How many test samples were not scored, because they are copies of training samples.
    """

    results: list[Result]
    differences: list[Difference]
    samples: Dataset
    protocol: str
    warnings: list[str]
    sources: dict[str, str | None] = field(default_factory=dict)
    seed: int | None = None
    numbers: list[int] = field(default_factory=list)
    settings: list[str] = field(default_factory=list)
    copies: int = 0

    @property
    def description(self) -> str:
        """The protocol, the data and the seed, in a line."""
        sources = (f"{role}: {name or 'given in Python'}" for role, name in self.sources.items())
        return "; ".join([self.protocol, *self.settings, *sources, f"seed {self.seed}"])

    def __getitem__(self, name: str) -> Result:
        return {result.name: result for result in self.results}[name]

    def table(self) -> tuple[list[str], list[list[str]]]:
        """Return a header and a row of text for each model that ran, with the main measures."""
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
        """Return the protocol and every model's measures, as values that JSON can hold."""
        keys = [each.name for each in fields(Result) if each.repr]
        return {
            "protocol": self.protocol,
            "sources": self.sources,
            "seed": self.seed,
            "settings": self.settings,
            "samples": len(self.samples),
            "copies": self.copies,
            "models": [{key: getattr(result, key) for key in keys} for result in self.results],
            "differences": [asdict(each) for each in self.differences],
            "warnings": self.warnings,
        }

    def to_json(self, path: PathLike) -> None:
        """Write the result of `to_dict` to a JSON file."""
        write_text(path, json.dumps(self.to_dict(), indent=1, ensure_ascii=False) + "\n")

    def to_csv(self, path: PathLike) -> None:
        """Write a CSV file with a row of measures for each model. Names stay text in a
        spreadsheet.
        """
        rows = []
        for row in self.to_dict()["models"]:
            for kind in ("curve", "noise"):
                row |= {f"{kind} {at}": value for at, value in row.pop(kind).items()}
            row |= {"seed": self.seed, **self.sources}
            row |= {"settings": "; ".join(self.settings)} if self.settings else {}
            rows.append({k: as_cell(v) if isinstance(v, str) else v for k, v in row.items()})
        text = io.StringIO()
        writer = csv.DictWriter(text, list(dict.fromkeys(key for row in rows for key in row)))
        writer.writeheader()
        writer.writerows(rows)
        write_text(path, "\ufeff" + text.getvalue())  # the mark tells spreadsheets it is UTF-8

    def to_html(self, path: PathLike) -> None:
        """Write a report with tables and plots, as one HTML file that needs no network."""
        from strokegraph.comparison.report import render  # which loads matplotlib

        write_text(path, render(self))

    def __repr__(self) -> str:
        header, rows = self.table()
        widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
        lines = ["  ".join(map(str.rjust, row, widths)) for row in (header, *rows)]
        return "\n".join(lines + [f"{r.name} failed: {r.error}" for r in self.results if r.error])
