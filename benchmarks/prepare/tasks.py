"""Readers that make each task's training and test sets from a download."""

import json
import re
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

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
        else:
            print(f"unipen-{name}: not made, as {source} has no data/{part}", file=sys.stderr)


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
    files(source, "*.inkml")  # refuses a wrong folder before reading all that is in it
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
        pair = [files(source, f"csv{side}{kind}*.csv")[0] for kind in ("Images", "Label")]
        with read_as(f"{pair[0]} with {pair[1].name}", "rows of 1,024 pixels, and their labels"):
            pixels, numbers = (np.loadtxt(file, np.uint8, delimiter=",") for file in pair)
            own = pixels.reshape(len(numbers), 32, 32).mT
            labels += [ARABIC[number - 1] for number in numbers]
            images += list(own)
            writers += list(np.arange(len(numbers)) // (run * len(ARABIC)))
    if images:
        yield "ahcd", *_last_fifth(sg.ImageDataset(images, labels, writers))


def amhcd(source: Path) -> Tasks:
    from PIL import Image

    found = {}
    for file in files(source, "*_*.jp*g"):
        with read_as(file, "a numbered image"), Image.open(file) as image:
            number = int(file.stem.rpartition("_")[2])
            found[file.parent, number, file] = np.asarray(image.convert("L").resize((32, 32)))
    if order := sorted(found):
        labels = [folder.name for folder, _, _ in order]
        writers = [(number - 1) // 13 for _, number, _ in order]  # 13 of each letter a writer
        yield "amhcd", *_last_fifth(sg.ImageDataset([found[key] for key in order], labels, writers))


def urdu(source: Path) -> Tasks:
    """A row has a letter's points as lists that end in a comma. Time restarts at each trace."""
    try:
        from python_calamine import CalamineError
    except ImportError:
        raise SystemExit('this needs python-calamine: pip install -e ".[bench]"') from None
    file, rows, letters = files(source, "ValidationData.xls")[0], [], []
    with read_as(file, "the tutor's workbook", CalamineError):
        columns = ["XCoord", "YCoord", "TimeElapsed", "StoredCHaracter", "UserId"]
        sheet = pd.read_excel(file, dtype=str, engine="calamine")
        rows = sheet[columns].fillna("").to_numpy().tolist()
    for line, (*lists, number, writer) in enumerate(rows, 2):
        with read_as(f"{file}, row {line}", "a letter"):
            if letter := URDU.get(int(number)):
                x, y, time = (np.array(each.rstrip(",").split(","), float) for each in lists)
                starts = np.flatnonzero(np.diff(time) < 0) + 1
                traces = np.split(np.column_stack([x, y]).round(2), starts)
                letters.append(Sample(sg.Ink(traces), letter, writer))
    yield "everyday-arabic", *assign("everyday-arabic", sg.Dataset.from_samples(letters))


def _last_fifth(data: sg.Dataset) -> tuple[sg.Dataset, sg.Dataset]:
    writers = np.array(data.writers, int)
    test = writers >= (writers.max() + 1) * 4 // 5
    return data[~test], data[test]


READERS = {each.__name__: each for each in (unipen, pendigits, adab, calliar, ahcd, amhcd, urdu)}
