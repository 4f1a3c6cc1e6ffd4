"""What every format's reader is given."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import PurePosixPath
from typing import TypeVar, cast

from strokegraph.core.errors import InputError
from strokegraph.core.files import decode
from strokegraph.data.formats.corpus import Corpus
from strokegraph.data.ink.parsing.report import Report

T = TypeVar("T")

HOW_TO_CONVERT = (
    "any ink can be written as JSON Lines, a sample a line: "
    '{"label": "7", "strokes": [[[0, 0], [9, 0], [3, 12]]]}'
)


class Allowance:
    """A limit on the work that a file's references cause, in proportion to the file's size.

    A reference costs as much as the text that it refers to. Without this limit, a small file could
    name one long trace in thousands of samples.
    """

    BASE, TIMES = 2**21, 8

    def __init__(self) -> None:
        self._left = self.BASE

    def grant(self, characters: int) -> None:
        """Allow for a text of this length."""
        self._left += self.TIMES * characters

    def spend(self, characters: int) -> None:
        """Account for one use of a text of this length, and refuse it if the limit is passed."""
        self._left -= characters
        if self._left < 0:
            raise InputError(
                f"the file's references pass the limit on their total, which is {self.TIMES} times "
                f"the size of the file plus {self.BASE // 2**20} MiB"
            )


@dataclass
class Reading:
    """One read of a corpus: the user's options, and what is to be reported afterwards.

    Attributes:
        skipped: The place and the fault of each bad sample that was skipped.
        passed_over: The files and sheets that hold no ink, each with the reason.
        report: What the files that were read hold besides their ink.
        memo: Whatever a reader has worked out about the corpus, under a key of its own.
    """

    corpus: Corpus
    level: str | None = None
    skip_bad: bool = False
    encoding: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    skipped: list[str] = field(default_factory=list)
    passed_over: list[str] = field(default_factory=list)
    report: Report = field(default_factory=Report)
    memo: dict[object, object] = field(default_factory=dict)

    def remembered(self, key: object, compute: Callable[[], T]) -> T:
        """Return the result of `compute`, which is called once for each `key` in a corpus."""
        key = self.corpus.prefix, key
        if key not in self.memo:
            self.memo[key] = compute()
        return cast(T, self.memo[key])

    def text(self, name: str, errors: str = "strict") -> str | None:
        """The text of a file in the corpus, or None if there is no such file."""
        content = self.corpus.fetch(name)
        if content is None:
            return None
        return decode(content, self.corpus.place(name), self.encoding, errors)

    def lines(self, name: str) -> Iterator[tuple[int, str]]:
        """The lines that are not empty, trimmed, with their numbers."""
        # Not splitlines(): a label may hold U+2028.
        lines = (line.strip().lstrip("\ufeff") for line in (self.text(name) or "").split("\n"))
        return ((number, line) for number, line in enumerate(lines, 1) if line)

    @contextmanager
    def sample(
        self, name: str, number: int | str | None = None, unit: str = "line"
    ) -> Iterator[None]:
        """Name the place of an error in one sample, and skip the sample if that was asked."""
        try:
            yield
        except InputError as error:
            place, where = self.corpus.place(name), "" if number is None else f", {unit} {number}"
            message = (
                str(error)
                if str(error).startswith((f"{place},", f"{place}:", f"{place}/"))
                else f"{place}{where}: {error}"
            )
            if not self.skip_bad:
                raise InputError(message) from None
            self.skipped.append(message)


def folder_label(name: str, depth: int = 1) -> str | None:
    """Return the label of a file that holds none: its `depth` nearest folders in the corpus."""
    label = "/".join(PurePosixPath(name).parts[-depth - 1 : -1])
    if any("\udc80" <= character <= "\udcff" for character in label):
        raise InputError(
            "the folder's name is the label, but it is not UTF-8; rename it, or name the code page "
            "of an archive, as in --encoding cp437"
        )
    return label or None


def numbers(fields: list[str], what: str) -> list[float]:
    """Some fields as numbers; `what` names the ones expected."""
    try:
        return [float(field) for field in fields]
    except ValueError:
        raise InputError(f"expected {what}, not {' '.join(fields)[:40]!r}") from None
