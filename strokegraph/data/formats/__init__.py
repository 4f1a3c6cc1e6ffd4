"""Reading and writing data sets. A file's format is found from its content."""

import gzip
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from strokegraph.core.errors import DataWarning, InputError, warn
from strokegraph.core.files import PathLike, atomic_write, decode
from strokegraph.data.dataset import Dataset, ImageDataset, ImageSample, Sample
from strokegraph.data.formats import (
    delimited,
    iam,
    inkml,
    jsonl,
    markup,
    pixels,
    small,
    svg,
    unipen,
    workbook,
)
from strokegraph.data.formats.corpus import is_workbook, open_archive, open_corpus
from strokegraph.data.formats.reading import HOW_TO_CONVERT, Reading

__all__ = ["load", "save"]


class _Format(NamedTuple):
    """A text format. A file that none recognises goes to the one that owns its suffix.

    Attributes:
        y_up: Which way y grows; None for an archive, whose members have their own.
        bare: Whether it is only rows of numbers, as many a side file is too.
    """

    name: str
    recognises: Callable[[str], object]
    read: Callable[[str, Reading], Iterator[Sample | ImageSample]]
    y_up: bool | None = False
    suffixes: tuple[str, ...] = ()
    bare: bool = False


def _xml(root: str) -> Callable[[str], bool]:
    return lambda head: markup.root_name(head) == root


def _nothing(name: str, reading: Reading) -> Iterator[Sample]:
    """Files of labels are read with the ink that they belong to."""
    return iter(())


def _formats(columns: Mapping[str, str]) -> list[_Format]:
    return [
        _Format("JSON Lines", jsonl.recognises, jsonl.read, suffixes=(".jsonl", ".ndjson")),
        _Format("InkML", _xml("ink"), inkml.read, suffixes=(".inkml",)),
        _Format("", lambda head: markup.root_name(head) in ("UpxType", "upx"), _nothing),
        _Format("$1 gestures", _xml("Gesture"), small.read_gesture),
        _Format("IAM-OnDB", _xml("WhiteboardCaptureSession"), iam.read),
        _Format("", iam.is_transcription, _nothing),
        _Format("SVG", _xml("svg"), svg.read, suffixes=(".svg",)),
        _Format("Zinnia", small.is_zinnia, small.read_zinnia),
        _Format("Omniglot", small.is_omniglot, small.read_omniglot, y_up=True),
        _Format("UNIPEN", unipen.recognises, unipen.read, y_up=True),
        _Format(
            "CSV",
            partial(delimited.find_header, named=columns),
            delimited.read,
            suffixes=(".csv", ".tsv"),
        ),
        _Format("UCI pen digits", small.is_pendigits, small.read_pendigits, y_up=True, bare=True),
        _Format(
            "x y pen",
            lambda head: not columns and small.is_plain(head),
            small.read_plain,
            bare=True,
        ),
        _Format(
            "", lambda head: not columns and small.is_numbers(head), small.refuse_numbers, bare=True
        ),
    ]


_WRITERS: dict[str, Callable[[Dataset], Iterator[str]]] = {
    ".jsonl": jsonl.write,
    ".csv": delimited.write,
    ".tsv": partial(delimited.write, delimiter="\t"),
    ".inkml": inkml.write,
    ".dat": unipen.write,
    ".unipen": unipen.write,
    ".svg": svg.write,
}


def load(
    path: PathLike,
    *,
    level: str | None = None,
    y_up: bool | None = None,
    skip_bad: bool = False,
    encoding: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> Dataset:
    """Read ink or images from a file, a folder or an archive.

    Args:
        path: What to read. Compression and format are found from the content.
        level: What a sample is. In UNIPEN, a level of the hierarchy, by default the finest.
            In InkML, ``"symbol"``, ``"word"`` or ``"line"``; by default, the whole ink.
        y_up: Whether y grows upward in the files; by default, as their format says.
        skip_bad: Warn of bad samples and go on, instead of stopping at the first.
        encoding: The code page of text that is not Unicode, such as ``"cp1252"``.
        columns: The titles of a table's odd columns, by role: ``{"x": "PosX"}``.
    """
    reading = Reading(open_corpus(path), level, skip_bad, encoding, columns or {})
    data = read_corpus(reading, y_up, str(path))
    data.skipped, data.source = reading.skipped, str(path)
    _warn("bad samples skipped", reading.skipped)
    _warn("passed over", reading.notes)
    for remark, (first, *others) in reading.remarks.items():
        warn(f"{first}{f' and {len(others)} more' * bool(others)}: {remark}")
    return data


def read_corpus(reading: Reading, y_up: bool | None, title: str) -> Dataset:
    """Every sample of every file; `title` names the corpus in an error."""
    samples = list(_read_all(reading, y_up))
    if not samples and reading.skipped:
        raise InputError(f"every sample is bad; the first: {reading.skipped[0]}")
    if not samples:
        at_level = f" at level {reading.level!r}" if reading.level else ""
        known = ", ".join(each.name for each in _formats({}) if each.name)
        raise InputError(
            f"{title}: found no ink{at_level} in a known format ({known}, .xlsx), and no images; "
            + HOW_TO_CONVERT
        )
    if len({type(sample) for sample in samples}) > 1:
        # Corpora such as ADAB keep a picture beside each ink.
        inks = [sample for sample in samples if isinstance(sample, Sample)]
        if 2 * len(inks) < len(samples) - len(inks):
            raise InputError(f"{title}: holds both images and ink; read them apart")
        reading.notes.append(f"{len(samples) - len(inks)} images beside the ink")
        return Dataset.from_samples(inks)
    return Dataset.from_samples(samples)


def save(data: Dataset, path: PathLike) -> None:
    """Write a data set atomically, in the format its suffix names; a further ``.gz`` compresses."""
    name = Path(path).name.lower()
    suffix, images = Path(name.removesuffix(".gz")).suffix, isinstance(data, ImageDataset)
    if suffix not in ([".npz"] if images else _WRITERS):
        allowed = (
            ".npz, for images" if images else f"{', '.join(_WRITERS)}, or one of those and .gz"
        )
        raise InputError(f"{path}: the name must end in {allowed}")
    if isinstance(data, ImageDataset):
        content = pixels.write_arrays(data)
    else:
        content = "".join(_WRITERS[suffix](data)).encode()
    with atomic_write(path) as file:
        file.write(gzip.compress(content, 6, mtime=0) if name.endswith(".gz") else content)


def _read_all(reading: Reading, y_up: bool | None) -> Iterator[Sample | ImageSample]:
    formats, corpus = _formats(reading.columns), reading.corpus
    reading.notes += [f"{link} is a link, which is not followed" for link in corpus.links]
    bare, others = [], 0
    for name in corpus.names:
        with reading.sample(name):
            found = _format_of(name, reading, formats, y_up)
            if found is not None and found.bare:
                bare.append((name, found))
            elif found is not None:
                for sample in _read_file(name, found, reading, y_up):
                    others += isinstance(sample, Sample)
                    yield sample
    for name, found in bare:  # beside ink that names its format, one that fails is a side file
        with reading.sample(name):
            try:
                yield from _read_file(name, found, reading, y_up)
            except InputError:
                if not others:
                    raise
                reading.notes.append(f"{corpus.place(name)} has numbers that are not ink")


def _format_of(
    name: str, reading: Reading, formats: list[_Format], y_up: bool | None
) -> _Format | None:
    content, place = reading.corpus.fetch(name) or b"", reading.corpus.place(name)
    suffix = PurePosixPath(name.lower().removesuffix(".gz")).suffix
    by_suffix = next((each for each in formats if suffix in each.suffixes), None)
    if not content and (reading.corpus.single or by_suffix):
        way = "" if reading.corpus.single else "; remove it, or give --skip-bad"
        raise InputError(f"the file is empty{way}")
    if pixels.is_arrays(name, content):
        return _Format("", bool, pixels.read_arrays)
    if pixels.is_picture(name, content):
        return _Format("", bool, pixels.read_picture)
    if not reading.corpus.packed and (inner := open_archive(content, place)):
        return _Format("", bool, lambda *_: _read_all(replace(reading, corpus=inner), y_up), None)
    if is_workbook(content):
        return _Format("", bool, workbook.read)
    head = decode(content[:8192], place, reading.encoding, "replace")
    found = next((each for each in formats if each.recognises(head)), by_suffix)
    if found is None and not unipen.is_include(name):
        reading.notes.append(f"{place} is in no known format")
    return found


def _read_file(
    name: str, found: _Format, reading: Reading, y_up: bool | None
) -> Iterator[Sample | ImageSample]:
    flips = found.y_up is not None and (found.y_up if y_up is None else y_up)
    for sample in found.read(name, reading):
        yield (
            sample._replace(ink=sample.ink.flipped())
            if flips and isinstance(sample, Sample)
            else sample
        )


def _warn(what: str, items: list[str]) -> None:
    if items:
        listed = "; ".join(items[:5]) + ("; ..." if len(items) > 5 else "")
        warnings.warn(f"{what}: {len(items)} ({listed})", DataWarning, stacklevel=3)
