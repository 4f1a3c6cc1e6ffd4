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

INCOMPLETE = "incomplete"
"""Where in DATA a set of the wrong size goes, so that no benchmark takes it for the right one."""


def write_tasks(corpus: str, source: Path, data: Path) -> dict[str, bool]:
    """Write a corpus's tasks, and say of each whether it is whole."""
    whole = {}
    for task, train, test in tasks.READERS[corpus](source):
        whole[task] = _report(task, [len(train), len(test)], splits.sizes(task))
        target = (data if whole[task] else data / INCOMPLETE) / "tasks" / task
        for side, own in zip(splits.SIDES, (train, test), strict=True):
            if len(own):
                target.mkdir(parents=True, exist_ok=True)
                suffix = "npz" if isinstance(own, sg.ImageDataset) else "jsonl.gz"
                sg.save(own, target / f"{side}.{suffix}")
        if task.endswith("words") and target.exists():
            write_text(target / "lexicon.txt", "\n".join((train + test).classes) + "\n")
    if not whole:
        raise SystemExit(f"{source} holds none of the readable parts of {corpus}")
    return whole


def write_few_shot(corpus: str, source: Path, data: Path) -> dict[str, bool]:
    """Write a corpus's few-shot sets, and say of each whether it is whole."""
    samples = {splits.digest(sample): sample for sample in few_shot.READERS[corpus](source)}
    whole = {}
    for name in (name for name, origin in splits.FEW_SHOT.items() if origin == corpus):
        entries = splits.entries(name)
        lines = [
            {"label": sample.label, "writer": sample.writer, "strokes": sample.ink.to_list()} | keys
            for digest, keys in entries
            if (sample := samples.get(digest))
        ]
        whole[name] = _report(name, [len(lines)], [len(entries)])
        if lines:
            target = (data if whole[name] else data / INCOMPLETE) / f"few-shot/{name}.jsonl.gz"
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
        raise SystemExit(
            f"not the split behind the results: {', '.join(lacking)}. Anything found is in "
            f"{chosen.data / INCOMPLETE}; docs/corpora.md names the download that is needed"
        )
