"""What every format's reader is given."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import PurePosixPath

from strokegraph.core.errors import InputError
from strokegraph.core.files import decode
from strokegraph.data.formats.corpus import Corpus

HOW_TO_CONVERT = (
    "any ink can be written as JSON Lines, a sample a line: "
    '{"label": "7", "strokes": [[[0, 0], [9, 0], [3, 12]]]}'
)


class NoInk(InputError):
    """A file in a format of ink holds something else. Beside other files, it is passed over."""


@dataclass
class Reading:
    """One read of a corpus: the user's options, and what is to be reported afterwards."""

    corpus: Corpus
    level: str | None = None
    skip_bad: bool = False
    encoding: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    skipped: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    remarks: dict[str, list[str]] = field(default_factory=dict)

    def note(self, name: str, remark: str) -> None:
        """Report something of a file that is not applied. Files with the same remark share it."""
        places = self.remarks.setdefault(remark, [])
        if places[-1:] != [place := self.corpus.place(name)]:
            places.append(place)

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
    def sample(self, name: str, number: int | None = None, unit: str = "line") -> Iterator[None]:
        """Name the place of an error in one sample, and skip the sample if that was asked."""
        try:
            yield
        except InputError as error:
            if isinstance(error, NoInk) and not self.corpus.single:
                self.notes.append(f"{self.corpus.place(name)} holds no ink")
                return
            place, where = self.corpus.place(name), "" if number is None else f", {unit} {number}"
            message = (
                str(error)
                if str(error).startswith((f"{place},", f"{place}:", f"{place}/"))
                else f"{place}{where}: {error}"
            )
            if not self.skip_bad:
                raise InputError(message) from None
            self.skipped.append(message)


def folder_label(name: str) -> str | None:
    """The label of a file that holds none: the name of its folder within the corpus."""
    return PurePosixPath(name).parent.name or None


def numbers(fields: list[str], what: str) -> list[float]:
    """Some fields as numbers; `what` names the ones expected."""
    try:
        return [float(field) for field in fields]
    except ValueError:
        raise InputError(f"expected {what}, not {' '.join(fields)[:40]!r}") from None
