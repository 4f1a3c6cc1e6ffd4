"""Readers that make each task's training and test sets from a download."""

import json
import re
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import strokegraph as sg
from benchmarks.common import ARABIC
from benchmarks.prepare.downloads import files, read_as
from benchmarks.splits import assign
from strokegraph.data import Sample

Tasks = Iterator[tuple[str, sg.Dataset, sg.Dataset]]

# The strokes that Calliar draws a composite letter with, in order.
CALLIAR_PARTS = {
    **{"ب": "ٮ.", "ت": "..ٮ", "ث": "...ٮ", "ج": "ح.", "خ": ".ح", "ذ": ".د", "ز": ".ر", "ش": "...س"},
    **{"ض": ".ص", "ط": "اﺻ", "ظ": ".اﺻ", "غ": ".ع", "ف": ".ٯ", "ق": "..ٯ", "ك": "ءل", "ن": ".ں"},
    **{
        "ي": "ى..",
        "أ": "ءا",
        "آ": "\u0605ا",
        "إ": "اء",
        "ڤ": "...ٯ",
        "ؤ": "ءو",
        "ئ": "ءى",
        "ة": "..ه",
    },
}
# The Urdu tutor's letters by number, less those that Arabic lacks or writes in another way.
URDU = {
    number: letter
    for number, letter in enumerate("اب_ت_ثج_حخد_ذر_ز_سشصضطظعغفق__لمنوه", 1)
    if letter != "_"
}


def unipen(source: Path) -> Tasks:
    for name, part in {"1a": "1a", "1b": "1b", "1c": "1c", "words": "6/sta"}.items():
        if (source / "data" / part).is_dir():
            level = "WORD" if name == "words" else None
            data = sg.load(source / "data" / part, level=level, skip_bad=True)
            yield f"unipen-{name}", *assign(f"unipen-{name}", data)


def pendigits(source: Path) -> Tasks:
    parts = []
    for side in ("tra", "tes"):
        file = files(source, f"pendigits-orig.{side}")[0]
        # After each segment, a comment gives its digit, its writer and a serial number.
        writers = re.findall(r"^\.COMMENT +\d+ +(\d+) +\d+", file.read_text(), re.M)
        data = sg.load(file)
        parts.append(sg.Dataset(data.inks, data.labels, [f"{side}-{each}" for each in writers]))
    yield "pendigits", parts[0], parts[1]


def adab(source: Path) -> Tasks:
    files(source, "*.inkml")
    yield "adab-words", *assign("adab-words", sg.load(source, skip_bad=True))


def calliar(source: Path) -> Tasks:
    letters: list[Sample] = []
    for file in files(source, "*.json"):
        with read_as(file, "a list of Calliar's named strokes"):
            letters += _letters(file)
    yield "calliar-letters", *assign("calliar-letters", sg.Dataset.from_samples(letters))


def _letters(file: Path) -> Iterator[Sample]:
    """Cut a drawing into letters by following its file name, which is its text."""
    strokes = [item for each in json.loads(file.read_text("utf-8")) for item in each.items()]
    for letter in re.sub("[^ء-غف-يڤ]", "", file.stem):
        names = "".join(name for name, _ in strokes)
        parts = next(
            (p for p in (CALLIAR_PARTS.get(letter), letter) if p and names.startswith(p)), ""
        )
        if not parts:
            print(f"{file}: the strokes part from the text at {letter}", file=sys.stderr)
            return
        own, strokes = strokes[: len(parts)], strokes[len(parts) :]
        if letter in ARABIC:
            yield Sample(sg.Ink(points for _, points in own), letter)


def ahcd(source: Path) -> Tasks:
    images, labels, writers = [], [], []
    for side, run in (("Train", 8), ("Test", 2)):  # a writer gives so many of each letter in turn
        pixels, numbers = (
            np.loadtxt(files(source, f"csv{side}{kind}*.csv")[0], np.uint8, delimiter=",")
            for kind in ("Images", "Label")
        )
        images += list(pixels.reshape(-1, 32, 32).mT)
        labels += [ARABIC[number - 1] for number in numbers]
        writers += list(np.arange(len(numbers)) // (run * len(ARABIC)))
    yield "ahcd", *_last_fifth(sg.ImageDataset(images, labels, writers))


def amhcd(source: Path) -> Tasks:
    from PIL import Image

    def number(file: Path) -> int:
        return int(file.stem.rpartition("_")[2])

    images, labels, writers = [], [], []
    for file in sorted(files(source, "*_*.jp*g"), key=lambda file: (file.parent, number(file))):
        with Image.open(file) as image:
            images.append(np.asarray(image.convert("L").resize((32, 32))))
        labels.append(file.parent.name)
        writers.append((number(file) - 1) // 13)  # 13 of each letter a writer
    yield "amhcd", *_last_fifth(sg.ImageDataset(images, labels, writers))


def urdu(source: Path) -> Tasks:
    """A row has a letter's points as lists that end in a comma. Time restarts at each trace."""
    import pandas as pd

    file, samples = files(source, "ValidationData.xls")[0], []
    with read_as(file, "the tutor's workbook of letters"):
        for row in pd.read_excel(file).itertuples():
            if letter := URDU.get(int(row.StoredCHaracter)):
                x, y, time = (
                    np.array(each.rstrip(",").split(","), float)
                    for each in (row.XCoord, row.YCoord, row.TimeElapsed)
                )
                starts = np.flatnonzero(np.diff(time) < 0) + 1
                traces = np.split(np.column_stack([x, y]).round(2), starts)
                samples.append(Sample(sg.Ink(traces), letter, str(row.UserId)))
    data = sg.Dataset.from_samples(samples)
    yield "everyday-arabic", data[:0], data


def _last_fifth(data: sg.Dataset) -> tuple[sg.Dataset, sg.Dataset]:
    writers = np.array(data.writers, int)
    test = writers >= (writers.max() + 1) * 4 // 5
    return data[~test], data[test]


READERS = {each.__name__: each for each in (unipen, pendigits, adab, calliar, ahcd, amhcd, urdu)}
