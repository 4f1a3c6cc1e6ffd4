"""Grouping the rows of a table into samples, and refusing tables whose grouping is ambiguous."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import compress, pairwise
from operator import ne
from typing import NamedTuple

from strokegraph.core.errors import InputError
from strokegraph.core.labels import as_text
from strokegraph.data.ink.parsing.columns import IGNORE, plain

_MEASURED = re.compile(
    r".*(tilt|azimuth|altitude|angle|twist|rotation|orientation|speed|velocity|acceleration|"
    r"radius|width|height|size|distance|pressure|colou?r).*|z|[vad][xyzt]"
)
"""Matches the titles of pen measurements, whose columns cannot identify samples or strokes."""
_NO_INK = re.compile(r"(is)?(eras(er?|ing)|hover(ing)?|highlighter)|transparent|inair")
_FRACTION = re.compile(r"[-+]?\d*[.,]\d*[1-9]\d*([eE][-+]?\d+)?")


@dataclass
class Group:
    """One sample of a table: its label, its writer, the indices of its rows and its metadata."""

    label: str
    writer: str
    rows: list[int] = field(default_factory=list)
    metadata: dict[str, str] = field(default_factory=dict)


def group_rows(roles: Mapping[str, Sequence[str]], numbers: Sequence[int]) -> list[Group]:
    """Return the samples of a table of points, each with the indices of its rows.

    `roles` maps each role, such as ``"sample"`` or ``"label"``, to the cells of its column.
    `numbers` gives the number by which error messages refer to each row.
    """
    runs = _runs(roles, len(numbers))
    groups = _by_id(runs, numbers) if "sample" in roles else _by_change(runs)
    if 2 < len(groups) == len(numbers) and "stroke" not in roles:
        raise InputError(
            "each sample would be one point, because the sample, the label or the writer changes "
            f"in every row; if that column means something else, give --column {IGNORE}=TITLE"
        )
    return groups


def one_value_each(cells: Sequence[str], groups: Sequence[Group]) -> list[str] | None:
    """Return the one value that a column's `cells` have in each of the samples `groups`.

    Blank cells do not count. The result is None if the value changes within any sample.
    """
    values = []
    for group in groups:
        distinct = {cells[row] for row in group.rows} - {""}
        if len(distinct) > 1:
            return None
        values.append(min(distinct, default=""))
    return values


def may_mark_no_ink(texts: Iterable[str]) -> bool:
    """Return whether any of the `texts` is a word, such as ``eraser``, for what is not ink."""
    return any(_NO_INK.fullmatch(plain(each)) for each in set(texts))


def filled(cells: Sequence[str]) -> list[str]:
    """Return the cells of a column with each blank replaced by the last non-blank cell above it."""
    above = ""
    return [above := cell or above for cell in cells]


class Layout(NamedTuple):
    """The boundaries of the samples and traces in a table, for checking that they are unambiguous.

    Attributes:
        samples: The indices of the rows at which a sample starts or resumes.
        traces: The indices of the rows at which a trace starts.
        names_samples: Whether a column identifies the samples.
        names_traces: Whether a column identifies the traces or says when the pen is up.
        names_lifts: Whether a column says when the pen is up.
    """

    samples: set[int]
    traces: set[int]
    names_samples: bool
    names_traces: bool
    names_lifts: bool

    @classmethod
    def of(
        cls,
        groups: Sequence[Group],
        roles: Mapping[str, Sequence[str]],
        lifts: Sequence[Sequence[object]],
    ) -> "Layout":
        """Return the layout of a table whose rows have been divided into the samples `groups`.

        The layout records the rows at which samples and traces start. `roles` maps each column's
        meaning, such as ``"sample"`` or ``"stroke"``, to its cells, and `lifts` holds the columns
        that say when the pen is up.
        """
        samples = {group.rows[0] for group in groups}
        samples.update(b for group in groups for a, b in pairwise(group.rows) if b != a + 1)
        columns = [*lifts, *([filled(roles["stroke"])] if "stroke" in roles else [])]
        traces = samples.union(*map(_changes, columns))
        return cls(samples, traces, "sample" in roles, bool(columns), bool(lifts))

    def check_restarts(self, restarts: Sequence[int], numbers: Sequence[int]) -> None:
        """Raise an `InputError` if the header is repeated where two tables may have been joined.

        A repeat is allowed only where a sample starts or, if the table has sample ids, where a
        trace starts. `restarts` holds the indices of the rows that follow a repeated header, and
        `numbers` gives the number by which the message refers to each row.
        """
        allowed = self.traces if self.names_samples else self.samples
        for row in restarts:
            if row < len(numbers) and row not in allowed:
                raise InputError(
                    f"the titles come again above row {numbers[row]}, which would continue the "
                    "sample before them; if two tables were joined, keep them in separate files "
                    "or give every sample its own id, and otherwise remove that line"
                )

    def check_unused(self, title: str, cells: Sequence[str], numbers: Sequence[int]) -> None:
        """Raise an `InputError` if an unrecognised column may delimit samples or strokes.

        A column that may flag a lifted pen or an eraser raises one too. Ignoring such a column
        could silently give wrong ink. `title` and `cells` are the column, and `numbers` gives the
        number by which the message refers to each row.
        """
        cells = filled(cells)
        changes, values = set(_changes(cells)) - self.samples, set(cells)
        if (row := self._row_without_ink(title, cells)) is not None:
            raise InputError(
                f"the column {title!r} has {cells[row]!r} in row {numbers[row]}, so it may mark an "
                f"eraser or a lifted pen; say which with --column 'ROLE={title}', where ROLE is "
                f"tool, pen, pressure or {IGNORE}, or with columns= in Python"
            )
        varies = 3 * len(changes) >= len(cells) and any(map(_FRACTION.fullmatch, values))
        is_switch = plain(title) == "z" and len(values) == 2
        is_measured = (_MEASURED.fullmatch(plain(title)) and not is_switch) or varies
        numbers_rows = len(values) == len(cells) and not _number(cells[-1]) < _number(cells[0])
        if not changes or is_measured or numbers_rows:
            return
        may_be_pen = len(values) == 2 and not self.names_lifts and changes - self.traces
        if not may_be_pen:
            if self.names_samples and self.names_traces:
                return
            # Ids come in runs. A column that counts the points of each stroke also marks strokes.
            increments = sum(_number(b) == _number(a) + 1 for a, b in pairwise(cells))
            counts = increments > len(changes) / 2
            if 3 * len(changes) > 2 * len(cells) and (self.names_traces or not counts):
                return
        raise InputError(
            f"the column {title!r} changes in row {numbers[min(changes)]}, so it may mark samples, "
            f"strokes or a lifted pen; say which with --column 'ROLE={title}', where ROLE is "
            f"sample, stroke, pen or {IGNORE}, or with columns= in Python"
        )

    def _row_without_ink(self, title: str, cells: Sequence[str]) -> int | None:
        """Return the index of a row that a column seems to mark as not ink, or None if none is.

        The column, given by its `title` and `cells`, may do so with a word such as ``eraser`` or
        ``hover``, or with a run of zeros such as a pressure would have.
        """
        values, name = set(cells), plain(title)
        if _NO_INK.fullmatch(name) and len(values) > 1:
            return min(_changes(cells))
        words = {each for each in values if _NO_INK.fullmatch(plain(each))}
        if words and set(map(plain, values)) != {"transparent"}:  # which describes a background
            return min(map(cells.index, words))
        is_other = _MEASURED.fullmatch(name) and "pressure" not in name
        if self.names_traces or is_other or len(values) < 3:
            return None
        if not all(_number(each) >= 0 for each in values):
            return None
        # A pressure falls to zero and stays there while the pen hovers.
        zeros = [_number(cell) == 0 for cell in cells]
        falls = (k for k in _changes(zeros) if all(zeros[k : k + 2]) and k not in self.samples)
        return next(falls, None)


class _Run(NamedTuple):
    """Consecutive rows with the same ids, label and writer."""

    rows: range
    sample: str
    stroke: str
    label: str
    writer: str


def _changes(cells: Sequence[object]) -> Iterator[int]:
    """Yield the index of each cell that differs from the one above it."""
    return compress(range(1, len(cells)), map(ne, cells, cells[1:]))


def _runs(roles: Mapping[str, Sequence[str]], count: int) -> Iterator[_Run]:
    columns = [roles.get(role) for role in _Run._fields[1:]]
    starts = {0, count}.union(*(_changes(column) for column in columns if column))
    for start, stop in pairwise(sorted(starts)):
        texts = (as_text(column[start]) if column else "" for column in columns)
        yield _Run(range(start, stop), *texts)


def _by_change(runs: Iterator[_Run]) -> list[Group]:
    """Return the samples of a table that has no sample ids, from its runs of similar rows.

    A run is consecutive rows with the same stroke number, label and writer. A new sample starts
    wherever the label or the writer changes, or the stroke number decreases.
    """
    groups: list[Group] = []
    label = writer = stroke = ""
    for run in runs:
        texts = run.label or label, run.writer or writer
        if not groups or texts != (label, writer) or _number(run.stroke) < _number(stroke):
            groups.append(Group(*texts))
        (label, writer), stroke = texts, run.stroke or stroke
        groups[-1].rows.extend(run.rows)
    return groups


def _by_id(runs: Iterator[_Run], numbers: Sequence[int]) -> list[Group]:
    """Return the samples of a table that has sample ids, from its runs of similar rows.

    A run is consecutive rows with the same ids, label and writer. Different writers may use the
    same ids. A sample may be interrupted by others, as in a table that is sorted by stroke, but it
    must then resume with a new stroke. `numbers` gives the number by which error messages refer to
    each row.
    """
    groups: dict[tuple[str, str], Group] = {}
    strokes: dict[tuple[str, str], set[str]] = {}
    writers: dict[str, str] = {}
    last = _Run(range(0), "", "", "", "")
    implied = ""  # a writer who is named once, above many blank cells
    for run in runs:
        sample = run.sample or last.sample
        goes_on = bool(last.rows) and sample == last.sample
        stroke = run.stroke or (last.stroke if goes_on else "")
        writer = run.writer or writers.get(sample, implied)
        place = f"sample {sample} in row {numbers[run.rows[0]]}"
        if goes_on and writer != last.writer and not _number(stroke) < _number(last.stroke):
            if last.writer:
                raise _conflict(place, "writer", last.writer, writer)
            groups[sample, writer] = groups.pop((sample, ""))
            strokes[sample, writer], groups[sample, writer].writer = strokes[sample, ""], writer
        group = groups.setdefault((sample, writer), Group(run.label, writer))
        if group.label and run.label not in ("", group.label):
            raise _conflict(place, "label", group.label, run.label)
        met = strokes.setdefault((sample, writer), set())
        if stroke in met and not (goes_on and stroke == last.stroke):
            raise InputError(
                f"{place} repeats {f'stroke {stroke} of ' * bool(stroke)}the sample with that id "
                f"in row {numbers[group.rows[0]]}; if two tables were joined, keep them in "
                "separate files or give every sample its own id, and otherwise sort the rows"
            )
        met.add(stroke)
        group.label = group.label or run.label
        group.rows.extend(run.rows)
        writers[sample], implied = writer, "" if run.writer else writer
        last = _Run(run.rows, sample, stroke, group.label, writer)
    return list(groups.values())


def _conflict(place: str, role: str, before: str, now: str) -> InputError:
    return InputError(
        f"{place} has the {role} {now!r}, but it had {before!r} before; correct the {role}, or if "
        f"these are different samples, give each its own id, or give --column {IGNORE}=TITLE to "
        "do without the ids"
    )


def _number(cell: str) -> float:
    """Return a cell parsed as a float, or NaN if it is not a number."""
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return float("nan")
