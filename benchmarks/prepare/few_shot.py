"""Readers of the downloads that the few-shot sets are taken from. Coordinates are whole numbers."""

import pickle
import re
from collections.abc import Callable, Iterable, Iterator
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

_HEX = "[0-9a-fA-F]"


def kanjivg(source: Path) -> Iterator[Sample]:
    for file in files(source, _HEX * 5 + ".svg"):  # a variant form has a longer name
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
    file = files(source, "all.tdic")[0]
    for label, lines in re.findall(r"^(.+)\n:\d+.*((?:\n\d+ +\(.*)+)", read_text(file), re.M):
        with read_as(f"{file}, {label}", "an entry of Tomoe's"):
            traces = [re.findall(r"\((\S+) +(\S+)\)", line) for line in lines.strip().split("\n")]
            yield Sample(_ink(traces), label.strip(), "tomoe")


def kanjicanvas(source: Path) -> Iterator[Sample]:
    for file in files(source, _HEX * 4 + ".xml"):
        with read_as(file, "a KanjiCanvas drawing"):
            traces = [
                [(point.attrib["x"], point.attrib["y"]) for point in stroke]
                for stroke in parse(file).iterfind("stroke")
            ]
            yield Sample(_ink(traces), chr(int(file.stem, 16)), "kanjicanvas")


def mmg(source: Path) -> Iterator[Sample]:
    files(source, "*.xml")
    for ink, label, writer in sg.load(source, skip_bad=True):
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


READERS: dict[str, tuple[Callable[[Path], Iterator[Sample]], list[str]]] = {
    "omniglot": (omniglot, ["omniglot/background", "omniglot/runs"]),
    "mmg": (mmg, ["mmg/runs"]),
    "kanjivg": (kanjivg, ["kanji/train"]),
    "tomoe": (tomoe, ["kanji/test"]),
    "kanjicanvas": (kanjicanvas, ["kanji/validation"]),
}
"""For each corpus, its reader and the sets that are taken from it."""
