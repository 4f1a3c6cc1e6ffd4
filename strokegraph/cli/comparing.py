"""The command that compares models."""

import time
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from strokegraph.catalog import make_model
from strokegraph.cli.options import AsJson, Reader, Seed, reads_data
from strokegraph.cli.output import print_json, print_table
from strokegraph.errors import InputError
from strokegraph.progress import show_progress, track


@reads_data
def compare(
    reader: Reader,
    data: Annotated[
        Path | None, Argument(metavar="[DATA]", help="By default, the bundled digits.")
    ] = None,
    test: Annotated[Path | None, Option(metavar="DATA", help="The test set.")] = None,
    models: Annotated[str, Option(metavar="A,B", help="Model names.")] = "dbn,dbn-paper,svm",
    seed: Seed = 0,
    as_json: AsJson = False,
) -> None:
    """Train several models on the same data and compare them."""
    from strokegraph.data import load_digits, split_by_writer

    chosen = {name: make_model(name) for name in models.split(",")}
    if data is None:
        if test is not None:
            raise InputError("--test needs DATA to train on")
        training, testing = load_digits()
    elif test is None:
        training, testing = split_by_writer(reader.load_labelled(data), seed=seed)
    else:
        training, testing = reader.load_labelled(data), reader.load_labelled(test)
    rows = []
    with show_progress():
        for name in track(chosen, "models"):
            start = time.perf_counter()
            chosen[name].set_everywhere("random_state", seed)
            model = chosen[name].fit(training.inks, training.labels, training.writers)
            seconds = time.perf_counter() - start
            rows.append((name, model.score(testing.inks, testing.labels), seconds))
    if as_json:
        print_json({"models": [{"name": n, "accuracy": a, "fit_seconds": s} for n, a, s in rows]})
    else:
        print_table(
            ["model", "accuracy", "fit"], ((n, f"{a:.2%}", f"{s:.1f} s") for n, a, s in rows)
        )
