"""The assignment of samples to training and test behind the results, kept as hashes.

`python -m benchmarks.splits DATA` records the assignment of any set in DATA that has none yet.
"""

import hashlib
import sys
from collections import defaultdict, deque
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import rankdata

import strokegraph as sg
from benchmarks.common import RECORDS, data_file, few_shot_lines, load_task, parser
from strokegraph.data import Sample

FOLDER = RECORDS / "splits"
SIDES = ("train", "test")
TASKS = [
    *("unipen-1a", "unipen-1b", "unipen-1c", "unipen-words"),
    *("calliar-letters", "adab-words", "everyday-arabic"),
]
BY_RULE = {"pendigits": [7494, 3498], "ahcd": [13440, 3360], "amhcd": [20592, 5148]}
"""The sizes of the tasks that need no hashes."""
FEW_SHOT = {
    "omniglot/background": "omniglot",
    "omniglot/runs": "omniglot",
    "mmg/runs": "mmg",
    "kanji/train": "kanjivg",
    "kanji/test": "tomoe",
    "kanji/validation": "kanjicanvas",
}
"""Each few-shot set, and the corpus that it is taken from."""


def fingerprints(task: str, data: sg.Dataset) -> np.ndarray:
    """32 bits for each sample, from its label and the order of its points along each axis.

    Ranks outlast the scale that a reader gives each axis. Rounding absorbs the last digits of text.
    Everyday Arabic has points that only rounding tells apart, so the sizes of its traces stand in.
    """

    def fingerprint(ink: sg.Ink, label: str) -> bytes:
        ranks = rankdata(ink.points.round(2), "dense", axis=0).astype("<u4")
        shape = ink.starts if task == "everyday-arabic" else ranks
        return hashlib.blake2s(label.encode() + shape.tobytes(), digest_size=4).digest()

    return np.frombuffer(b"".join(map(fingerprint, data.inks, data.labels)), "<u4")


def record(task: str, train: sg.Dataset, test: sg.Dataset) -> None:
    np.savez(_path(task), train=fingerprints(task, train), test=fingerprints(task, test))


def assign(task: str, data: sg.Dataset) -> tuple[sg.Dataset, sg.Dataset]:
    """The task's training and test samples among `data`, in their recorded order."""
    listed = _listed(task)
    own, writers = fingerprints(task, data), np.array(data.writers, str)

    # Some inks stand on both sides, under two writers. Training writers come first in each queue.
    testers = writers[np.isin(own, np.setdiff1d(listed[1], listed[0]))]
    queues: dict[int, deque[int]] = defaultdict(deque)
    for row in np.argsort(np.isin(writers, testers), kind="stable"):
        queues[own[row]].append(row)
    train, test = ([queues[key].popleft() for key in side if queues[key]] for side in listed)

    if left := len(data) - len(train) - len(test):
        print(f"{task}: {left:,} left out, as not in the task", file=sys.stderr)
    return data[np.array(train, int)], data[np.array(test, int)]


def sizes(task: str) -> list[int]:
    """How many training and test samples the task has in the results."""
    return BY_RULE.get(task) or list(map(len, _listed(task)))


def _listed(task: str) -> list[np.ndarray]:
    with np.load(_path(task)) as file:
        return [file[side] for side in SIDES]


def digest(sample: Sample) -> int:
    """64 bits for a sample of a few-shot set, from any label and its exact points.

    Ranks would not do here: many of these inks have only a few points, and Omniglot's no label.
    """
    rows = np.column_stack([sample.ink.points, sample.ink.starts]).astype("<i4")
    content = (sample.label or "").encode() + rows.tobytes()
    return int.from_bytes(hashlib.blake2s(content, digest_size=8).digest(), "little")


def record_few_shot(name: str, lines: list[dict[str, Any]]) -> None:
    """Keep each line's digest, and those of its keys that the download does not give."""
    unlabelled = name.startswith("omniglot")
    keys = ["run", "part"] * name.endswith("runs") + ["label", "writer"] * unlabelled
    samples = (Sample(sg.Ink(x["strokes"]), None if unlabelled else x["label"]) for x in lines)
    columns: dict[str, Any] = {key: [line[key] for line in lines] for key in keys}
    np.savez_compressed(_path(name), digest=np.fromiter(map(digest, samples), "<u8"), **columns)


def entries(name: str) -> list[tuple[int, dict[str, Any]]]:
    """A few-shot set's samples in order: the digest of each, and the keys to give its line."""
    with np.load(_path(name)) as file:
        columns = {key: column.tolist() for key, column in file.items()}
    return [
        (each, {key: column[row] for key, column in columns.items()})
        for row, each in enumerate(columns.pop("digest"))
    ]


def _path(name: str) -> Path:
    return FOLDER / f"{name.replace('/', '-')}.npz"


if __name__ == "__main__":
    folder: Path = parser(__doc__).parse_args().data
    for name in TASKS:
        if _path(name).exists():
            continue
        if name == "everyday-arabic":  # which has no training side
            test = sg.load(data_file(folder, f"tasks/{name}/test.*"))
            record(name, test[:0], test)
        else:
            record(name, *load_task(folder, name))
    for name in FEW_SHOT:
        if not _path(name).exists():
            record_few_shot(name, few_shot_lines(folder, name))
