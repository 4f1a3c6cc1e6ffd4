"""Readers of the downloads that the few-shot sets are taken from. Coordinates are whole numbers."""

import pickle
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any
from zipfile import ZipFile

import numpy as np
import svgelements
from defusedxml.ElementTree import parse
from numpy.typing import ArrayLike

import strokegraph as sg
from benchmarks.prepare.downloads import files, read_as
from strokegraph.core.files import read_text
from strokegraph.data import Sample


def kanjivg(source: Path) -> Iterator[Sample]:
    for file in files(source, "?????.svg"):  # its code point; a variant form has a longer name
        with read_as(file, "a KanjiVG drawing"):
            traces = [_sampled(path.attrib["d"]) for path in parse(file).iterfind(".//{*}path")]
            yield Sample(_ink(traces), chr(int(file.stem, 16)), "kanjivg")


def _sampled(path: str) -> np.ndarray:
    """Five points to each Bézier curve, in tenths of a unit."""
    start, *curves = svgelements.Path(path)
    points = np.vstack([[start.end], *(each.npoint(np.arange(1, 6) / 5) for each in curves)])
    return np.rint((10 * points).round(6))  # so that no processor's last digit decides a half


def tomoe(source: Path) -> Iterator[Sample]:
    """An entry is its character, ``:`` and the number of traces, then a line for each trace."""
    file, entries = files(source, "all.tdic")[0], []
    with read_as(file, "Tomoe's dictionary"):
        try:
            text = read_text(file)
        except sg.InputError:
            text = file.read_text("euc_jp")  # as one of its versions is
        if not (entries := re.findall(r"^(.+)\n:\d+.*((?:\n\d+ +\(.*)+)", text, re.M)):
            raise ValueError("it has no entries")
    for label, lines in entries:
        with read_as(f"{file}, {label}", "an entry"):
            traces = [re.findall(r"\((\S+) +(\S+)\)", line) for line in lines.strip().split("\n")]
            yield Sample(_ink(traces), label.strip(), "tomoe")


def kanjicanvas(source: Path) -> Iterator[Sample]:
    for file in files(source, "????.xml"):
        with read_as(file, "a KanjiCanvas drawing"):
            traces = [
                [(point.attrib["x"], point.attrib["y"]) for point in stroke]
                for stroke in parse(file).iterfind("stroke")
            ]
            yield Sample(_ink(traces), chr(int(file.stem, 16)), "kanjicanvas")


def mmg(source: Path) -> Iterator[Sample]:
    for file in files(source, "*.xml"):
        with read_as(file, "a gesture"):
            ((ink, label, writer),) = sg.load(file)
            start = [0, 0] if ink.times is None else [0, 0, ink.times[0]]
            yield Sample(_ink(np.subtract(trace, start) for trace in ink.to_list()), label, writer)


def omniglot(source: Path) -> Iterator[Sample]:
    """Drawings with no labels, as rows of a step in x, a step in y, and 1 where the pen then lifts.

    The file does not say which way y points, so each is given both ways for the hashes to choose.
    """
    file = files(source, "omniglot.npz")[0]
    with read_as(file, "an archive of stroke-3 drawings"):
        for steps in _drawings(file):
            points = np.vstack([[0, 0], steps[:, :2]]).cumsum(axis=0)
            ink = _ink(np.split(points, np.flatnonzero(steps[:, 2]) + 2))
            if traces := [trace for trace in ink.strokes if len(trace) > 1]:
                ink = sg.Ink(trace - traces[0][0] for trace in traces)
                yield from map(Sample, (ink, ink.flipped()))


class _ArraysOnly(pickle.Unpickler):
    """Builds NumPy's arrays, and runs no other code that a download may hold."""

    def find_class(self, module: str, name: str) -> Any:
        if f"{module}.{name}".replace("._core.", ".core.") not in (
            "numpy.core.multiarray._reconstruct",
            "numpy.ndarray",
            "numpy.dtype",
        ):
            raise pickle.UnpicklingError(f"it calls for {module}.{name}")
        return super().find_class(module, name)


def _drawings(file: Path) -> Iterator[np.ndarray]:
    with ZipFile(file) as archive:
        for part in ("train", "valid", "test"):
            with archive.open(f"{part}.npy") as member:
                np.lib.format.read_magic(member)
                np.lib.format.read_array_header_1_0(member)
                yield from _ArraysOnly(member, encoding="latin1").load()  # written by Python 2


def _ink(traces: Iterable[ArrayLike]) -> sg.Ink:
    """Without the points at which the pen has not moved."""
    ink = sg.Ink(np.array(trace, float) for trace in traces)
    return ink.without(~ink.starts & (ink.points == np.roll(ink.points, 1, axis=0)).all(axis=1))


READERS = {each.__name__: each for each in (omniglot, mmg, kanjivg, tomoe, kanjicanvas)}
