"""Reading and writing ink. A file's format is found from its content."""

import gzip
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from strokegraph.data.dataset import Dataset, Sample
from strokegraph.data.formats import jsonl, pixels, unipen
from strokegraph.data.formats.corpus import open_corpus
from strokegraph.data.formats.reading import Reading
from strokegraph.errors import DataWarning, InputError
from strokegraph.files import PathLike, atomic_write, decode

__all__ = ["load", "save"]


class _Format(NamedTuple):
    name: str
    recognises: Callable[[str], bool]
    read: Callable[[str, Reading], Iterator[Sample]]
    y_up: bool


_FORMATS = [
    _Format("JSON Lines", jsonl.recognises, jsonl.read, y_up=False),
    _Format("UNIPEN", unipen.recognises, unipen.read, y_up=True),
]
_WRITERS = {".jsonl": jsonl.write}


def load(
    path: PathLike, *, level: str | None = None, y_up: bool | None = None, skip_bad: bool = False
) -> Dataset:
    """Read ink from a file, a folder or an archive.

    Args:
        path: What to read. Compression and format are found from the content.
        level: The UNIPEN hierarchy level to take samples from; by default the finest.
        y_up: Whether y grows upward in the files; by default, as their format says.
        skip_bad: Warn of bad samples and go on, instead of stopping at the first.
    """
    reading = Reading(open_corpus(path), level, skip_bad)
    samples: list[Any] = []
    foreign = []
    for name in reading.corpus.names:
        content = reading.corpus.fetch(name) or b""
        if pixels.is_arrays(name, content):
            samples += pixels.read_arrays(name, reading)
            continue
        if pixels.is_picture(name, content):
            samples += pixels.read_picture(name, reading)
            continue
        head = decode(content[:8192], name, errors="replace")
        found = next((each for each in _FORMATS if each.recognises(head)), None)
        if found is None:
            if not unipen.is_include(name):
                foreign.append(reading.corpus.place(name))
            continue
        flip = found.y_up if y_up is None else y_up
        samples += (
            s._replace(ink=s.ink.flipped()) if flip else s for s in found.read(name, reading)
        )
    _warn("bad samples skipped", reading.skipped)
    if not samples:
        at_level = f" at level {level!r}" if level else ""
        formats = ", ".join(each.name for each in _FORMATS)
        raise InputError(f"{path}: found no ink{at_level} in a known format ({formats})")
    _warn("files in no known format passed over", foreign)
    return Dataset.from_samples(samples)


def save(data: Dataset, path: PathLike) -> None:
    """Write a data set atomically, in the format its suffix names; a further ``.gz`` compresses."""
    name = Path(path).name.lower()
    write = _WRITERS.get(Path(name.removesuffix(".gz")).suffix)
    if write is None:
        raise InputError(f"{path}: the name must end in {', '.join(_WRITERS)}, or that and .gz")
    content = "".join(write(data)).encode()
    with atomic_write(path) as file:
        file.write(gzip.compress(content, 6, mtime=0) if name.endswith(".gz") else content)


def _warn(what: str, items: list[str]) -> None:
    if items:
        listed = "; ".join(items[:5]) + ("; ..." if len(items) > 5 else "")
        warnings.warn(f"{what}: {len(items)} ({listed})", DataWarning, stacklevel=3)
