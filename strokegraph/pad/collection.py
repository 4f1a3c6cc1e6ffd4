"""The file in which the pad stores the samples that it collects."""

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
    """A JSON Lines file of samples, one to a line, which several threads can edit safely.

    Samples are added and removed whole, and each change is on disk before its method returns.
    """

    def __init__(self, path: PathLike) -> None:
        check_appendable(Path(path))
        self.path, self._lock = Path(path), threading.Lock()
        self._lines: list[tuple[bytes, Sample]] = []
        self._content = b""
        self._refresh()

    def add(self, sample: Sample, instead_of: Sequence[Ink] = ()) -> None:
        """Append `sample` to the file, or replace an earlier attempt at the same sample.

        `instead_of` holds the inks of earlier attempts, which may or may not have been saved. If
        the writer's last sample has the same label and one of these inks, it is replaced.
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
        """Remove the last sample by `writer` from the file, and return it.

        If `named` is given, remove that writer's last sample whose `digest` equals `named`.
        """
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
        """Return all the samples in the file, in order."""
        with self._lock:
            self._refresh()
            return [sample for _, sample in self._lines]

    def counts(self, writer: str) -> Counter[str | None]:
        """Return the number of samples of each label by `writer`."""
        return Counter(sample.label for sample in self.samples() if sample.writer == writer)

    def _rows_of(self, writer: str | None) -> list[int]:
        """Return the indices of the samples by `writer`. None selects those with no writer."""
        return [k for k, (_, sample) in enumerate(self._lines) if sample.writer == writer]

    def _refresh(self) -> None:
        """Parse the file again if something else has changed it.

        A last line that an interrupted write left incomplete is moved to ``<file>.torn``.
        """
        content = read_bytes(self.path) if self.path.exists() else b""
        if content == self._content:  # an edit can leave the file's size and date unchanged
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
            if not b'{"label"'.startswith(tail[:8]):  # this class did not write the line
                raise
            aside = self.path.with_name(self.path.name + ".torn")
            _append(aside, tail + b"\n", "a line that was cut short could not be moved here")
            warn(f"{self.path}: its last line was cut short, and is now in {aside}")
        self._rewrite(lines)

    def _parsed(self, line: bytes, number: int) -> tuple[bytes, Sample]:
        """Return `line` with a newline, and its sample. Errors cite the line's `number`."""
        try:
            sample = jsonl.parse_line(decode(line, "the line"))
        except InputError as error:
            raise InputError(f"{self.path}, line {number}: {error}") from None
        return line + b"\n", Dataset.from_samples([sample])[0]

    def _rewrite(self, lines: list[tuple[bytes, Sample]]) -> None:
        """Replace the file atomically with `lines`, each a pair of its bytes and its sample."""
        with atomic_write(self.path) as file:
            file.write(content := b"".join(line for line, _ in lines))
        self._lines, self._content = lines, content


def _line_of(sample: Sample) -> tuple[bytes, Sample]:
    """Return a sample's line, and the sample as it will be read back from that line."""
    data = Dataset.from_samples([sample])
    return "".join(jsonl.write(data)).encode(), data[0]


def _append(path: Path, line: bytes, failure: str) -> None:
    """Append `line` to the file at `path`, and flush it to disk.

    If that fails, no part of the line is left behind, and the `InputError` includes the text
    `failure`.
    """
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
    """Return a hash of the label and the points of `sample`, which serves as its id."""
    return hashlib.sha256(repr(sample.label).encode() + sample.ink.points.tobytes()).hexdigest()


def check_appendable(path: Path) -> None:
    """Raise an `InputError` unless the file at `path` can be both appended to and rewritten."""
    check_writable(path)
    try:
        tempfile.TemporaryFile(dir=path.resolve().parent).close()
        if path.exists():
            path.open("ab").close()
    except OSError as error:
        raise InputError(f"{path}: samples cannot be saved there: {error.strerror}") from None
