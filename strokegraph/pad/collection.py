"""The file that collected samples go to."""

import os
import threading
import warnings
from collections import Counter
from pathlib import Path

from strokegraph.core.errors import DataWarning, InputError
from strokegraph.core.files import (
    PathLike,
    atomic_write,
    check_writable,
    decode,
    detect_encoding,
    read_bytes,
)
from strokegraph.data import Dataset, Sample
from strokegraph.data.formats import jsonl


class Collection:
    """A JSON Lines file that gains or loses only whole samples, each on disk before it counts."""

    def __init__(self, path: PathLike) -> None:
        check_writable(path)
        self.path, self._lock = Path(path), threading.Lock()
        self._lines: list[tuple[bytes, Sample]] = []
        self._size = 0
        self._refresh()

    def add(self, sample: Sample) -> None:
        """Append a sample."""
        data = Dataset.from_samples([sample])
        line = "".join(jsonl.write(data)).encode()
        with self._lock:
            self._refresh()
            try:
                with self.path.open("ab") as file:
                    file.write(line)
                    file.flush()
                    os.fsync(file.fileno())
            except OSError as error:
                raise InputError(
                    f"{self.path}: the sample was not saved: {error.strerror}"
                ) from None
            self._lines.append((line, data[0]))
            self._size += len(line)

    def undo(self, writer: str) -> Sample:
        """Remove a writer's last sample, and return it."""
        with self._lock:
            self._refresh()
            own = [k for k, (_, sample) in enumerate(self._lines) if sample.writer == writer]
            if not own:
                raise InputError("this writer has no sample to undo")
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

    def _refresh(self) -> None:
        """Read the file if it is not as this object left it. A torn last line is set aside."""
        if (self.path.stat().st_size if self.path.exists() else 0) == self._size:
            return
        content = read_bytes(self.path) if self.path.exists() else b""
        if detect_encoding(content) not in ("utf-8", "utf-8-sig"):
            raise InputError(f"{self.path}: samples can only be added to a file in UTF-8")
        *whole, tail = content.split(b"\n")
        lines = [self._parsed(line, number) for number, line in enumerate(whole, 1) if line.strip()]
        if not tail:
            self._lines, self._size = lines, len(content)
            return
        try:
            lines += [self._parsed(tail, len(whole) + 1)] if tail.strip() else []
        except InputError:
            if not b'{"label"'.startswith(tail[:8]):  # not a line of ours, so not ours to move
                raise
            aside = self.path.with_name(self.path.name + ".torn")
            with aside.open("ab") as file:
                file.write(tail + b"\n")
            warnings.warn(
                f"{self.path}: its last line was cut short, and is now in {aside}",
                DataWarning,
                stacklevel=1,
            )
        self._rewrite(lines)

    def _parsed(self, line: bytes, number: int) -> tuple[bytes, Sample]:
        try:
            sample = jsonl.parse_line(decode(line, "the line"))
        except InputError as error:
            raise InputError(f"{self.path}, line {number}: {error}") from None
        return line + b"\n", Dataset.from_samples([sample])[0]

    def _rewrite(self, lines: list[tuple[bytes, Sample]]) -> None:
        with atomic_write(self.path) as file:
            size = file.write(b"".join(line for line, _ in lines))
        self._lines, self._size = lines, size
