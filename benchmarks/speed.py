"""Accuracy and speed beside other libraries on unipen-1a, from raw ink, in one run."""

import subprocess
import sys
from functools import partial

import numpy as np

import strokegraph as sg
from benchmarks import peers
from benchmarks.common import hardware, load_task, parser, publish, timed


def main() -> None:
    train, test = load_task(parser(__doc__).parse_args().data, "unipen-1a")
    sg.make_model("dbn", refinement=1).fit(train.inks[:500], train.labels[:500])  # compiles once
    models = {
        "`dbn`": sg.make_model("dbn"),
        "scikit-learn RBF SVC": peers.SVC(),
        "hmmlearn": peers.Hmmlearn(),
    }
    rows = []
    for name, model in models.items():
        _, fitting = timed(partial(model.fit, train.inks, train.labels))
        answers, seconds = timed(partial(model.predict, test.inks), repeats=3)
        accuracy = 100 * np.mean(answers == test.labels)
        rows.append([name, f"{accuracy:.2f}", f"{1e6 * seconds / len(test):.1f}", f"{fitting:.1f}"])
    command = [sys.executable, "-m", "strokegraph", "--help"]
    _, starting = timed(partial(subprocess.run, command, check=True, capture_output=True), 3)
    note = f"{hardware()}. `strokegraph --help` answers in {starting:.2f} s."
    publish("speed", ["model", "accuracy, %", "µs a character", "training, s"], rows, note)


if __name__ == "__main__":
    main()
