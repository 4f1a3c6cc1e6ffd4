"""Turn a corpus as it is downloaded into the tasks behind the results; see ``docs/corpora.md``."""

import argparse
import json
import re
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import strokegraph as sg
from benchmarks.common import ARABIC, folder
from benchmarks.splits import assign, is_whole
from strokegraph.core.files import write_text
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


def unipen(source: Path) -> Tasks:
    for name, part in {"1a": "1a", "1b": "1b", "1c": "1c", "words": "6/sta"}.items():
        if (source / "data" / part).is_dir():
            level = "WORD" if name == "words" else None
            data = sg.load(source / "data" / part, level=level, skip_bad=True)
            yield f"unipen-{name}", *assign(f"unipen-{name}", data)


def pendigits(source: Path) -> Tasks:
    parts = []
    for side in ("tra", "tes"):
        file = _files(source, f"pendigits-orig.{side}")[0]
        # After each segment, a comment gives its digit, its writer and a serial number.
        writers = re.findall(r"^\.COMMENT +\d+ +(\d+) +\d+", file.read_text(), re.M)
        data = sg.load(file)
        parts.append(sg.Dataset(data.inks, data.labels, [f"{side}-{each}" for each in writers]))
    yield "pendigits", parts[0], parts[1]


def adab(source: Path) -> Tasks:
    _files(source, "*.inkml")
    yield "adab-words", *assign("adab-words", sg.load(source, skip_bad=True))


def calliar(source: Path) -> Tasks:
    letters = (sample for file in _files(source, "*.json") for sample in _letters(file))
    yield "calliar-letters", *assign("calliar-letters", sg.Dataset.from_samples(letters))


def _letters(file: Path) -> Iterator[Sample]:
    """Cut a drawing into letters by following its file name, which is its text."""
    try:
        strokes = [item for each in json.loads(file.read_text("utf-8")) for item in each.items()]
    except (ValueError, TypeError, AttributeError):
        raise sg.InputError(f"{file}: is not a list of Calliar's named strokes") from None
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
            np.loadtxt(_files(source, f"csv{side}{kind}*.csv")[0], np.uint8, delimiter=",")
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
    for file in sorted(_files(source, "*_*.jp*g"), key=lambda file: (file.parent, number(file))):
        with Image.open(file) as image:
            images.append(np.asarray(image.convert("L").resize((32, 32))))
        labels.append(file.parent.name)
        writers.append((number(file) - 1) // 13)  # 13 of each letter a writer
    yield "amhcd", *_last_fifth(sg.ImageDataset(images, labels, writers))


def _files(source: Path, pattern: str) -> list[Path]:
    if not (found := sorted(source.rglob(pattern))):
        raise SystemExit(f"{source} holds no {pattern}")
    return found


def _last_fifth(data: sg.Dataset) -> tuple[sg.Dataset, sg.Dataset]:
    writers = np.array(data.writers, int)
    test = writers >= (writers.max() + 1) * 4 // 5
    return data[~test], data[test]


def main(arguments: list[str] | None = None) -> None:
    corpora = {each.__name__: each for each in (unipen, pendigits, adab, calliar, ahcd, amhcd)}
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("data", type=Path, help="the folder to write tasks/ in")
    options.add_argument("corpus", choices=corpora)
    options.add_argument("source", type=folder, help="the unpacked download")
    chosen = options.parse_args(arguments)
    whole = {}
    for task, train, test in corpora[chosen.corpus](chosen.source):
        whole[task] = is_whole(task, train, test)
        if not (len(train) and len(test)):
            print(f"{task}: not written, as one side is empty", file=sys.stderr)
            continue
        target = chosen.data / "tasks" / task
        target.mkdir(parents=True, exist_ok=True)
        suffix = "npz" if isinstance(train, sg.ImageDataset) else "jsonl.gz"
        sg.save(train, target / f"train.{suffix}")
        sg.save(test, target / f"test.{suffix}")
        if task.endswith("words"):
            write_text(target / "lexicon.txt", "\n".join((train + test).classes) + "\n")
        print(task, train, test)
    if not whole:
        raise SystemExit(f"{chosen.source} holds none of the folders of {chosen.corpus}")
    if lacking := [task for task in whole if not whole[task]]:
        raise SystemExit(f"not the split behind the results: {', '.join(lacking)}")


if __name__ == "__main__":
    try:
        main()
    except sg.InputError as error:
        raise SystemExit(str(error)) from None
