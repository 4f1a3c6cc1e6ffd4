"""The file that collected samples go to."""

import hashlib
import json
import os
import tempfile
import threading
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

from strokegraph.core.errors import InputError, warn
from strokegraph.core.files import (
    PathLike,
    atomic_write,
    check_writable,
    decode,
    read_bytes,
)
from strokegraph.data import Dataset, Ink, Sample
from strokegraph.data.formats import jsonl


class Collection:
    """A JSON Lines file that gains or loses only whole samples, each on disk before it counts."""

    def __init__(self, path: PathLike) -> None:
        check_appendable(Path(path))
        self.path, self._lock = Path(path), threading.Lock()
        self._lines: list[tuple[bytes, Sample]] = []
        self._content = b""
        self._refresh()

    def add(self, sample: Sample, instead_of: Sequence[Ink] = ()) -> None:
        """Append a sample, or put it in place of its writer's last if that is an earlier attempt.

        `instead_of` has the inks of attempts that may or may not have arrived.
        """
        new = _line_of(sample)
        attempts = [(sample.label, ink.to_list()) for ink in instead_of]
        with self._lock:
            self._refresh()
            for row in self._rows_of(sample.writer)[-1:]:
                last = self._lines[row][1]
                if (last.label, last.ink.to_list()) in attempts:
                    self._rewrite([*self._lines[:row], new, *self._lines[row + 1 :]])
                    return
            _append(self.path, new[0], "the sample was not saved")
            self._lines.append(new)
            self._content += new[0]

    def replace(self, samples: Iterable[Sample]) -> None:
        """Make `samples` the whole content of the file."""
        with self._lock:
            self._rewrite([_line_of(sample) for sample in samples])

    def undo(self, writer: str, named: str | None = None) -> Sample:
        """Remove a writer's last sample, or that whose `digest` is `named`, and return it."""
        with self._lock:
            self._refresh()
            own = self._rows_of(writer)
            if not own:
                raise InputError("this writer has no sample to undo")
            if not (own := [k for k in own if named in (None, digest(self._lines[k][1]))]):
                raise InputError("that sample is no longer in the file, so nothing was removed")
            removed = self._lines[own[-1]][1]
            self._rewrite(self._lines[: own[-1]] + self._lines[own[-1] + 1 :])
            return removed

    def samples(self) -> list[Sample]:
        """Everything collected so far."""
        with self._lock:
            self._refresh()
            return [sample for _, sample in self._lines]

    def counts(self, writer: str) -> Counter[str | None]:
        """How many samples of each label a writer has given."""
        return Counter(sample.label for sample in self.samples() if sample.writer == writer)

    def _rows_of(self, writer: str | None) -> list[int]:
        return [k for k, (_, sample) in enumerate(self._lines) if sample.writer == writer]

    def _refresh(self) -> None:
        """Read the file if it is not as this object left it. A torn last line is set aside."""
        content = read_bytes(self.path) if self.path.exists() else b""
        if content == self._content:  # an edit by hand may keep both its size and its date
            return
        if json.detect_encoding(content) not in ("utf-8", "utf-8-sig"):
            raise InputError(f"{self.path}: samples can only be added to a file in UTF-8")
        *whole, tail = content.split(b"\n")
        lines = [self._parsed(line, number) for number, line in enumerate(whole, 1) if line.strip()]
        if not tail:
            self._lines, self._content = lines, content
            return
        try:
            lines += [self._parsed(tail, len(whole) + 1)] if tail.strip() else []
        except InputError:
            if not b'{"label"'.startswith(tail[:8]):  # not a line of ours, so not ours to move
                raise
            aside = self.path.with_name(self.path.name + ".torn")
            _append(aside, tail + b"\n", "a line that was cut short could not be moved here")
            warn(f"{self.path}: its last line was cut short, and is now in {aside}")
        self._rewrite(lines)

    def _parsed(self, line: bytes, number: int) -> tuple[bytes, Sample]:
        try:
            sample = jsonl.parse_line(decode(line, "the line"))
        except InputError as error:
            raise InputError(f"{self.path}, line {number}: {error}") from None
        return line + b"\n", Dataset.from_samples([sample])[0]

    def _rewrite(self, lines: list[tuple[bytes, Sample]]) -> None:
        with atomic_write(self.path) as file:
            file.write(content := b"".join(line for line, _ in lines))
        self._lines, self._content = lines, content


def _line_of(sample: Sample) -> tuple[bytes, Sample]:
    """Return a sample's line, and the sample as it will be read back from that line."""
    data = Dataset.from_samples([sample])
    return "".join(jsonl.write(data)).encode(), data[0]


def _append(path: Path, line: bytes, failure: str) -> None:
    """Add a whole line to a file on disk. If the disk fills, leave no part of the line behind."""
    try:
        with path.open("ab", buffering=0) as file:
            size = file.tell()
            try:
                while line:
                    line = line[file.write(line) :]
                os.fsync(file.fileno())
            except OSError:
                file.truncate(size)
                raise
    except OSError as error:
        raise InputError(f"{path}: {failure}: {error.strerror}") from None


def digest(sample: Sample) -> str:
    """A name for a sample that only its copies share."""
    return hashlib.sha256(repr(sample.label).encode() + sample.ink.points.tobytes()).hexdigest()


def check_appendable(path: Path) -> None:
    """Refuse a file that samples could not be added to, or taken from."""
    check_writable(path)
    try:
        tempfile.TemporaryFile(dir=path.resolve().parent).close()
        if path.exists():
            path.open("ab").close()
    except OSError as error:
        raise InputError(f"{path}: samples cannot be saved there: {error.strerror}") from None
