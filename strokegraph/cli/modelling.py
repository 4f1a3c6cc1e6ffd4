"""Commands about one model."""

import time
import warnings
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from strokegraph.catalog import MODELS, make_model
from strokegraph.cli.options import (
    AsJson,
    Data,
    ModelFile,
    Reader,
    Seed,
    parse_settings,
    reads_data,
)
from strokegraph.cli.output import print_fields, print_json, print_table
from strokegraph.errors import DataWarning, InputError
from strokegraph.files import check_writable
from strokegraph.progress import show_progress


@reads_data
def train(
    data: Data,
    reader: Reader,
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="Where to save it.")],
    model: Annotated[str, Option(metavar="NAME", help="One of 'strokegraph models'.")] = "dbn",
    seed: Seed = 0,
    settings: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="A setting; may be repeated.")
    ] = None,
    graph: Annotated[Path | None, Option(metavar="FILE", help="A stroke graph, as JSON.")] = None,
    as_json: AsJson = False,
) -> None:
    """Train a model and save it."""
    check_writable(output)
    if output.exists() and data.exists() and output.samefile(data):
        raise InputError(f"{output}: the model would overwrite its own training data")
    recognizer = make_model(model, **parse_settings(settings))
    recognizer.set_everywhere("random_state", seed, unless=parse_settings(settings))
    if graph is not None:
        from strokegraph.graphmodels import load_graph

        if not recognizer.set_everywhere("graph", load_graph(graph)):
            raise InputError(f"--graph needs a stroke model, and {model} is not one")
    samples = reader.load_labelled(data)
    start = time.perf_counter()
    with show_progress():
        recognizer.fit(samples.inks, samples.labels, writers=samples.writers)
    seconds = time.perf_counter() - start
    recognizer.save(output)
    fields = {"model": model, "samples": len(samples), "classes": len(samples.classes)}
    print_fields({**fields, "seconds": seconds, "file": str(output)}, as_json)


@reads_data
def evaluate(file: ModelFile, data: Data, reader: Reader, as_json: AsJson = False) -> None:
    """Measure a model's accuracy on labelled data."""
    recognizer, samples = _load(file), reader.load_labelled(data)
    if unknown := sorted(set(samples.classes) - set(map(str, recognizer.classes_))):
        message = f"the model lacks {len(unknown)} of the labels, such as {unknown[0]!r}"
        warnings.warn(f"{message}; their samples count as errors", DataWarning, stacklevel=1)
    recognizer.predict(samples.inks[:1])  # loads compiled code, which is no part of prediction
    start = time.perf_counter()
    answers = recognizer.predict(samples.inks)
    seconds = time.perf_counter() - start
    accuracy = float((answers.astype(str) == samples.labels).mean())
    print_fields({"accuracy": accuracy, "samples": len(samples), "seconds": seconds}, as_json)


@reads_data
def recognize(
    file: ModelFile,
    data: Data,
    reader: Reader,
    top: Annotated[int, Option(min=1, metavar="K", help="Candidates for each sample.")] = 3,
    as_json: AsJson = False,
) -> None:
    """Read each sample, with the best candidates and their probabilities."""
    readings = _load(file).candidates(reader.load(data).inks, top)
    if as_json:
        lists = [
            [{"label": str(c.label), "probability": c.probability} for c in r] for r in readings
        ]
        print_json([{"label": each[0]["label"], "candidates": each} for each in lists])
        return
    rows = (
        (number, each[0].label, "  ".join(f"{label} {chance:.3f}" for label, chance in each))
        for number, each in enumerate(readings, 1)
    )
    print_table(["sample", "label", "candidates"], rows, left=3)


def models(as_json: AsJson = False) -> None:
    """List the models that can be trained."""
    header = ["name", "input", "summary"]
    rows = [(name, info.input, info.summary) for name, info in MODELS.items()]
    if as_json:
        print_json([dict(zip(header, row, strict=True)) for row in rows])
    else:
        print_table(header, rows, left=3)


def _load(file: Path) -> Any:
    from strokegraph.modelfile import load_model
    from strokegraph.recognizer import Recognizer

    model = load_model(file)
    if not isinstance(model, Recognizer):
        raise InputError(f"{file}: holds a {type(model).__name__}, which is not a recogniser")
    return model
