"""The state and the helper functions that the readers of all file formats share."""

import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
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

    The limit is `BASE` characters plus `TIMES` for each character of text that has been read.
    `characters` is the length of the file.
    """

    BASE, TIMES = 2**21, 8

    def __init__(self, characters: int = 0) -> None:
        self._left = self.BASE + self.TIMES * characters

    def grant(self, characters: int) -> None:
        """Raise the limit on how much text may be parsed, because `characters` more have been read.

        A file can name one long trace in many samples, by an id or an include, and each such use
        parses it again. The limit on all that parsing grows by a fixed multiple of `characters`.
        """
        self._left += self.TIMES * characters

    def spend(self, characters: int) -> None:
        """Count the parsing of `characters` characters, as of a trace that a sample names.

        An `InputError` is raised once the total exceeds a fixed multiple of the file's length.
        """
        self._left -= characters
        if self._left < 0:
            raise InputError(
                f"the file's references pass the limit on their total, which is {self.TIMES} times "
                f"the size of the file plus {self.BASE // 2**20} MiB"
            )


@dataclass
class Reading:
    """The state of one pass over a corpus: the user's options, and what to report afterwards.

    Attributes:
        level, skip_bad, encoding, columns: The options of the same names that `load` takes.
        skipped: A message with the location and the cause for each bad sample that was skipped.
        passed_over: A message for each file or worksheet that holds no ink.
        report: The record of content that was read but is not part of any sample.
        memo: The cache of `remembered`.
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
        """Return the result of `compute`, which is called once for each `key` in a corpus.

        `key` is any hashable value. Later calls with an equal key return the stored result.
        """
        key = self.corpus.prefix, key
        if key not in self.memo:
            self.memo[key] = compute()
        return cast(T, self.memo[key])

    def content(self, name: str) -> bytes:
        """Return the bytes of the file `name` in the corpus, which are empty if it is missing."""
        return self.corpus.fetch(name) or b""

    def text(self, name: str, errors: str = "strict") -> str | None:
        """Return the decoded text of the file `name`, or None if the corpus has no such file.

        `errors` is the policy for undecodable bytes, as in `bytes.decode`.
        """
        content = self.corpus.fetch(name)
        if content is None:
            return None
        return decode(content, self.corpus.place(name), self.encoding, errors)

    def lines(self, name: str) -> Iterator[tuple[int, str]]:
        """Return the number (from 1) and the stripped text of each non-empty line of a file."""
        # Not splitlines(): a label may hold U+2028.
        lines = (line.strip().lstrip("\ufeff") for line in (self.text(name) or "").split("\n"))
        return ((number, line) for number, line in enumerate(lines, 1) if line)

    @contextmanager
    def sample(
        self, name: str, number: int | str | None = None, unit: str = "line"
    ) -> Iterator[None]:
        """Return a context that adds a sample's location to any `InputError` raised within it.

        The location is the file `name` followed by `unit` and `number`, as in ``a.csv, line 3``. If
        `skip_bad` is set, the error is recorded in `skipped` and is not raised.
        """
        try:
            yield
        except InputError as error:
            place, message = self.corpus.place(name), str(error)
            if not message.startswith((f"{place},", f"{place}:", f"{place}/")):
                where = "" if number is None else f", {unit} {number}"
                message = f"{place}{where}: {error}"
            if not self.skip_bad:
                raise InputError(message) from None
            self.skipped.append(message)


def folder_label(name: str, depth: int = 1) -> str | None:
    """Return the last `depth` folders of the file path `name`, joined by ``/``, as a label.

    The result is None if the path has no folder.
    """
    label = "/".join(PurePosixPath(name).parts[-depth - 1 : -1])
    if any("\udc80" <= character <= "\udcff" for character in label):
        raise InputError(
            "the folder's name is the label, but it is not UTF-8; rename it, or name the code page "
            "of an archive, as in --encoding cp437"
        )
    return label or None


def numbers(fields: list[str], what: str) -> list[float]:
    """Return `fields` parsed as floats, or raise an `InputError` that says `what` was expected."""
    try:
        return [float(field) for field in fields]
    except ValueError:
        raise InputError(f"expected {what}, not {' '.join(fields)[:40]!r}") from None


def parse_metadata(text: str | None) -> dict[str, object]:
    """Return a sample's metadata by key, from `text` that should hold a JSON object.

    None gives an empty dictionary, and any other text gives ``{"metadata": text}``.
    """
    if not text:
        return {}
    with suppress(RecursionError, ValueError):
        if isinstance(found := json.loads(text), dict):
            return found
    return {"metadata": text}
