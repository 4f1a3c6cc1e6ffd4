"""Reading and writing data sets. The format of a file is detected from its content."""

import gzip
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from strokegraph.core.errors import InputError, warn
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
from strokegraph.data.formats.corpus import is_archive, is_workbook, open_archive, open_corpus
from strokegraph.data.formats.reading import HOW_TO_CONVERT, Reading
from strokegraph.data.ink.parsing.columns import ignored, plain

__all__ = ["load", "save"]

_XML_POINT = re.compile(
    r"""<(point|pt|stroke|trace)\b[^>]{0,200}(\bx=["']|>\s*(<x>)?[-\d])""", re.I
)


class _File(NamedTuple):
    """The evidence from which the format of a file is detected.

    Attributes:
        head: The first 8 KiB of `content`, decoded as text.
        columns: The column titles that the user has chosen, by role.
    """

    name: str
    content: bytes
    head: str
    columns: Mapping[str, str]


class _Format(NamedTuple):
    """A file format, with the functions that detect, read and write it.

    Attributes:
        name: The name of the format in messages. It is empty for files that hold no readable ink.
        recognises: A function whose result is true for a file in this format.
        read: A function that yields the samples of the file with a given name.
        y_up: Whether y grows upward in this format.
        suffixes: The suffixes that select this format when no format recognises a file's content.
        writers: The function that writes the format, for each suffix that `save` accepts.
    """

    name: str
    recognises: Callable[[_File], object]
    read: Callable[[str, Reading], Iterator[Sample | ImageSample]]
    y_up: bool = False
    suffixes: tuple[str, ...] = ()
    writers: Mapping[str, Callable[[Dataset], Iterator[str]]] = {}


def _text(recognises: Callable[[str], object]) -> Callable[[_File], object]:
    return lambda file: recognises(file.head)


def _xml(*roots: str) -> Callable[[_File], bool]:
    return lambda file: markup.root_name(file.head) in roots


def _labels(name: str, reading: Reading) -> Iterator[Sample]:
    """Yield no samples, because a file of labels is read together with its ink file.

    The file's `name` and the state of the load, `reading`, are taken only because every format's
    reader has this signature.
    """
    return iter(())


_FORMATS = [
    _Format("", lambda file: pixels.is_arrays(file.content), pixels.read_arrays),
    _Format("", lambda file: pixels.is_picture(file.name, file.content), pixels.read_picture),
    _Format(".xlsx", lambda file: is_workbook(file.content), workbook.read),
    _Format(
        "JSON Lines",
        _text(jsonl.recognises),
        jsonl.read,
        suffixes=(".jsonl", ".ndjson", ".json"),
        writers={".jsonl": jsonl.write},
    ),
    _Format(
        "InkML", _xml("ink"), inkml.read, suffixes=(".inkml",), writers={".inkml": inkml.write}
    ),
    _Format("", _xml("UpxType", "upx"), _labels),
    _Format("$1 gestures", _xml("Gesture"), small.read_gesture),
    _Format("IAM-OnDB", _xml("WhiteboardCaptureSession"), iam.read),
    _Format("", _text(iam.is_transcription), _labels),
    _Format("SVG", _xml("svg"), svg.read, suffixes=(".svg",), writers={".svg": svg.write}),
    _Format("Zinnia", _text(small.is_zinnia), small.read_zinnia),
    _Format("Omniglot", _text(small.is_omniglot), small.read_omniglot, y_up=True),
    _Format("UJI", _text(unipen.is_uji), unipen.read),
    _Format(
        "UNIPEN",
        _text(unipen.recognises),
        unipen.read,
        y_up=True,
        writers={".dat": unipen.write, ".unipen": unipen.write},
    ),
    _Format(
        "CSV",
        lambda file: delimited.find_header(file.head, file.columns),
        delimited.read,
        suffixes=(".csv", ".tsv"),
        writers={".csv": delimited.write, ".tsv": partial(delimited.write, delimiter="\t")},
    ),
    _Format("UCI pen digits", _text(small.is_pendigits), small.read_pendigits, y_up=True),
    _Format("x y pen", _text(small.is_plain), small.read_plain),
    _Format("", _text(small.is_numbers), small.refuse_numbers),
]


def load(
    path: PathLike,
    *,
    level: str | None = None,
    y_up: bool | None = None,
    skip_bad: bool = False,
    encoding: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> Dataset:
    """Read a data set of ink or images from a file, a folder or an archive, and return it.

    Args:
        path: The file, folder or archive. Compression and format are detected from the content.
        level: The unit of writing that makes one sample. In UNIPEN it is a level of the file's
            hierarchy, by default ``CHARACTER`` or else the finest. In InkML it is ``"symbol"``,
            ``"word"`` or ``"line"``, and by default the whole ink is one sample.
        y_up: Whether y grows upward in the files. By default each format's convention applies.
        skip_bad: Whether to skip bad samples with a warning, instead of raising an `InputError`.
        encoding: The code page of text that is not Unicode, such as ``"cp1252"``.
        columns: The titles of a table's columns, or the keys of JSON points, by what they mean,
            such as ``{"x": "PosX"}``. Under ``"ignore"``, the titles to ignore are separated by
            commas.
    """
    reading = Reading(open_corpus(path, encoding), level, skip_bad, encoding, columns or {})
    data = read_corpus(reading, y_up, str(path))
    unwanted = ignored(columns or {})
    data.metadata = {key: own for key, own in data.metadata.items() if plain(key) not in unwanted}
    data.skipped, data.source = reading.skipped, str(path)
    _warn("bad samples skipped", reading.skipped)
    _warn("passed over", reading.passed_over)
    reading.report.warn(str(path))
    return data


def holds_samples(path: PathLike, encoding: str | None = None) -> bool:
    """Return whether at least one sample can be read from `path`.

    `encoding` is the code page of text that is not Unicode. With None, text must be Unicode, or XML
    that declares its encoding. Bad samples are skipped silently.
    """
    with suppress(InputError):
        corpus = open_corpus(path, encoding)
        return any(_read_all(Reading(corpus, skip_bad=True, encoding=encoding), None))
    return False


def read_corpus(reading: Reading, y_up: bool | None, title: str) -> Dataset:
    """Return a data set of all the samples in the files of ``reading.corpus``.

    Args:
        reading: The files and the user's options. It collects what is skipped.
        y_up: Whether y grows upward in the files, or None to follow each format's convention.
        title: The name of the corpus in error messages.
    """
    samples = list(_read_all(reading, y_up))
    if not samples and reading.skipped:
        raise InputError(f"every sample is bad; the first: {reading.skipped[0]}")
    if not samples:
        at_level = f" at level {reading.level!r}" if reading.level else ""
        known = ", ".join(each.name for each in _FORMATS if each.name)
        raise InputError(
            f"{title}: found no ink{at_level} in a known format ({known}), and no images; "
            + HOW_TO_CONVERT
        )
    if len({type(sample) for sample in samples}) > 1:
        # Corpora such as ADAB keep a picture beside each ink.
        inks = [sample for sample in samples if isinstance(sample, Sample)]
        if 2 * len(inks) < len(samples) - len(inks):
            raise InputError(f"{title}: holds both images and ink; read them apart")
        reading.passed_over.append(f"{len(samples) - len(inks)} images beside the ink")
        return Dataset.from_samples(inks)
    return Dataset.from_samples(samples)


def save(data: Dataset, path: PathLike) -> None:
    """Write a data set to `path` atomically, in the format that the suffix names.

    Ink can be written as ``.jsonl``, ``.inkml``, ``.svg``, ``.dat``, ``.unipen``, ``.csv`` or
    ``.tsv``, and images as ``.npz``. A further ``.gz`` compresses the file.
    """
    name = Path(path).name.lower()
    writers = {suffix: write for each in _FORMATS for suffix, write in each.writers.items()}
    suffix, images = _suffix(name), isinstance(data, ImageDataset)
    if suffix not in ([".npz"] if images else writers):
        allowed = ".npz, for images" if images else f"{', '.join(writers)}, or one of those and .gz"
        raise InputError(f"{path}: the name must end in {allowed}")
    if isinstance(data, ImageDataset):
        content = pixels.write_arrays(data)
    else:
        content = "".join(writers[suffix](data)).encode(errors="backslashreplace")
    with atomic_write(path) as file:
        file.write(gzip.compress(content, 6, mtime=0) if name.endswith(".gz") else content)


def _read_all(reading: Reading, y_up: bool | None) -> Iterator[Sample | ImageSample]:
    corpus = reading.corpus
    unknown: list[tuple[str, str]] = []
    suffixes_with_ink = set()
    for name in corpus.names:
        with reading.sample(name):
            content, place = corpus.fetch(name) or b"", corpus.place(name)
            if corpus.packed and is_archive(content):
                raise InputError("an archive within an archive is not opened; unpack the outer one")
            if inner := open_archive(content, place, reading.encoding):
                yield from _read_all(replace(reading, corpus=inner), y_up)
                continue
            head = decode(content[:8192], place, reading.encoding, "replace")
            found = _format_of(_File(name, content, head, reading.columns), corpus.single)
            if found is None:
                if not unipen.is_include(name):
                    unknown.append((name, head))
                continue
            flips, suffix = found.y_up if y_up is None else y_up, _suffix(name)
            for sample in found.read(name, reading):
                suffixes_with_ink.add(suffix)
                if flips and isinstance(sample, Sample):
                    sample = sample._replace(ink=sample.ink.flipped()).with_metadata(
                        sample.metadata
                    )
                yield sample
    for name, head in unknown:
        is_prose = 2 * sum(map(str.isalpha, head)) > len(head)
        with reading.sample(name):
            if suffixes_with_ink and _XML_POINT.search(head):
                raise InputError(
                    "the file has points in no known format; remove it, or give --skip-bad"
                )
            if _suffix(name) in suffixes_with_ink and not is_prose:
                raise InputError(
                    "the file is named like the ink beside it, but is damaged or in no known "
                    "format; remove it, or give --skip-bad"
                )
            reading.passed_over.append(f"{corpus.place(name)} is in no known format")


def _format_of(file: _File, single: bool) -> _Format | None:
    by_suffix = next((each for each in _FORMATS if _suffix(file.name) in each.suffixes), None)
    if not file.content and (single or by_suffix):
        raise InputError(
            "the file is empty" + ("" if single else "; remove it, or give --skip-bad")
        )
    return next((each for each in _FORMATS if each.recognises(file)), by_suffix)


def _suffix(name: str) -> str:
    return PurePosixPath(name.lower().removesuffix(".gz")).suffix


def _warn(what: str, items: list[str]) -> None:
    if items:
        warn(f"{what}: {len(items)} ({'; '.join(items[:5])}{'; ...' * (len(items) > 5)})")
