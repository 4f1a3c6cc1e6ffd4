"""Turn a corpus as it is downloaded into the data behind the results; see ``docs/corpora.md``."""

import argparse
import gzip
import json
import sys
from pathlib import Path

import strokegraph as sg
from benchmarks import splits
from benchmarks.common import folder
from benchmarks.prepare import few_shot, tasks
from strokegraph.core.files import atomic_write, write_text


def write_tasks(corpus: str, source: Path, data: Path) -> dict[str, bool]:
    """Write a corpus's tasks, and say of each whether it is whole."""
    whole = {}
    for task, *found in tasks.READERS[corpus](source):
        wanted = splits.sizes(task)
        sides = {side: own for side, own, n in zip(splits.SIDES, found, wanted, strict=True) if n}
        whole[task] = _report(task, list(map(len, found)), wanted)
        if not all(map(len, sides.values())):
            print(f"{task}: not written, as a side is empty", file=sys.stderr)
            continue
        target = data / "tasks" / task
        target.mkdir(parents=True, exist_ok=True)
        for side, own in sides.items():
            suffix = "npz" if isinstance(own, sg.ImageDataset) else "jsonl.gz"
            sg.save(own, target / f"{side}.{suffix}")
        if task.endswith("words"):
            write_text(target / "lexicon.txt", "\n".join((found[0] + found[1]).classes) + "\n")
    if not whole:
        raise SystemExit(f"{source} holds none of the folders of {corpus}")
    return whole


def write_few_shot(corpus: str, source: Path, data: Path) -> dict[str, bool]:
    """Write a corpus's few-shot sets, and say of each whether it is whole."""
    read, names = few_shot.READERS[corpus]
    samples, whole = {splits.digest(sample): sample for sample in read(source)}, {}
    for name in names:
        entries = splits.entries(name)
        lines = [
            {"label": sample.label, "writer": sample.writer, "strokes": sample.ink.to_list()} | keys
            for digest, keys in entries
            if (sample := samples.get(digest))
        ]
        whole[name] = _report(name, [len(lines)], [len(entries)])
        if lines:
            target = data / "few-shot" / f"{name}.jsonl.gz"
            target.parent.mkdir(parents=True, exist_ok=True)
            text = "".join(json.dumps(line, ensure_ascii=False) + "\n" for line in lines)
            with atomic_write(target) as file:
                file.write(gzip.compress(text.encode(), 6, mtime=0))
    return whole


def _report(name: str, found: list[int], wanted: list[int]) -> bool:
    have, want = (" / ".join(f"{size:,}" for size in each) for each in (found, wanted))
    if found == wanted:
        print(f"{name}: {have} samples")
    else:
        print(f"{name}: {have} samples, where the results have {want}", file=sys.stderr)
    return found == wanted


def main(arguments: list[str] | None = None) -> None:
    options = argparse.ArgumentParser("python -m benchmarks.prepare", description=__doc__)
    options.add_argument("data", type=Path, help="the folder to write tasks/ and few-shot/ in")
    options.add_argument("corpus", choices=[*tasks.READERS, *few_shot.READERS])
    options.add_argument("source", type=folder, help="the unpacked download")
    chosen = options.parse_args(arguments)
    write = write_tasks if chosen.corpus in tasks.READERS else write_few_shot
    whole = write(chosen.corpus, chosen.source, chosen.data)
    if lacking := [name for name in whole if not whole[name]]:
        raise SystemExit(f"not the split behind the results: {', '.join(lacking)}")
