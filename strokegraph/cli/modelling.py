"""The commands that list models, train one, evaluate one, and recognise samples with one."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

from typer import Argument, Option

from strokegraph.catalog import MODELS, make_model
from strokegraph.cli.options import (
    AsJson,
    Data,
    Language,
    Lexicon,
    ModelFile,
    Pattern,
    Reader,
    Seed,
    load_recognizer,
    parse_settings,
    reads_data,
)
from strokegraph.cli.output import print_fields, print_json, print_table
from strokegraph.cli.overwriting import MODEL, Force, check_output
from strokegraph.cli.reading import line_model
from strokegraph.cli.refusing import Reject, hint_at_flipped_y, typicalities
from strokegraph.core.errors import InputError
from strokegraph.core.progress import doing, show_progress, tell

if TYPE_CHECKING:
    from strokegraph.data import Dataset
    from strokegraph.graphmodels import PartGraph, PartsModel
    from strokegraph.recognizer.base import Recognizer

Beam = Annotated[
    int | None, Option(min=1, metavar="N", help="Prefixes kept in decoding words; 1 is greedy.")
]


@reads_data
def train(
    reader: Reader,
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="Where to save it.")],
    data: Annotated[
        Path | None,
        Argument(metavar="DATA", help="The samples; parts with a --graph needs none."),
    ] = None,
    model: Annotated[str, Option(metavar="NAME", help="One of 'strokegraph models'.")] = "dbn",
    seed: Seed = 0,
    settings: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="A setting; may be repeated.")
    ] = None,
    graph: Annotated[
        Path | None, Option(metavar="FILE", help="A stroke graph, or graphs of parts, as JSON.")
    ] = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Train a model on the labelled data set DATA, and save it to the file that -o names."""
    from strokegraph.advice import hint_at_parts

    check_output(output, MODEL, [data, graph], force)
    recognizer = make_model(model, **parse_settings(settings))
    recognizer.set_everywhere("random_state", seed, unless=parse_settings(settings))
    drawn = _use_graph(recognizer, model, graph, reader.encoding) if graph else {}
    if data is None and not drawn:
        raise InputError("train needs DATA, unless it is given --model parts and a --graph")
    samples = reader.load(data, labelled=True) if data else None
    start = time.perf_counter()
    with show_progress(), doing("training"):
        if samples is not None:
            recognizer.fit(samples.inputs, samples.labels, writers=samples.writers)
        if drawn:
            recognizer = _with_drawn(cast("PartsModel", recognizer), drawn, samples)
    seconds = time.perf_counter() - start
    recognizer.save(output)
    if (
        samples
        and model != "parts"
        and not recognizer.reads_words
        and (advice := hint_at_parts(samples))
    ):
        tell(f"hint: {advice}")
    classes = len(recognizer.classes_ if drawn or samples is None else samples.classes)
    fields = {"model": model, "samples": len(samples or ()), "classes": classes}
    print_fields({**fields, "seconds": seconds, "file": str(output)}, as_json)


@reads_data
def evaluate(
    file: ModelFile,
    data: Data,
    reader: Reader,
    lexicon: Lexicon = None,
    pattern: Pattern = None,
    language: Language = None,
    beam: Beam = None,
    reject: Reject = None,
    as_json: AsJson = False,
) -> None:
    """Print the accuracy of the saved model FILE on the labelled data set DATA.

    For a model that reads words, the character and word error rates are reported too. A rejected
    sample counts as an error. With --pattern or --language, a model of characters reads strings, as
    in the command read.
    """
    from strokegraph.core.scoring import score_answers
    from strokegraph.recognizer.base import warn_if_one_class

    words = reader.load_lexicon(lexicon)
    if pattern is None and language is None:
        recognizer = _load(file, lexicon=words, beam=beam)
    else:
        recognizer = line_model(load_recognizer(file), file, pattern, language, reader.encoding)
        given = {"lexicon": words, "beam": beam}
        recognizer.set_params(**{name: each for name, each in given.items() if each is not None})
    samples = reader.load(data, labelled=True)
    with doing("recognising"):
        recognizer.predict(samples.inputs[:200])  # load the compiled code before the timing starts
        start = time.perf_counter()
        answers = recognizer.predict(samples.inputs)
        seconds = time.perf_counter() - start
    hint_at_flipped_y(recognizer, reader, data, samples)
    if reject is not None:
        answers = answers.astype(object)
        answers[[each < reject for each in typicalities(recognizer, file, samples, reject)]] = None
    score = score_answers(answers, samples.labels, recognizer.vocabulary)
    warn_if_one_class(recognizer)
    fields = {"accuracy": score.accuracy, "samples": len(samples), "seconds": seconds}
    if recognizer.reads_words:
        fields["character_error_rate"] = score.character_error_rate
        fields["word_error_rate"] = score.word_error_rate
    if reject is not None or getattr(recognizer, "reject", 0) > 0:
        fields["rejected"] = rejected = score.answers.count(None)
        if rejected < len(samples):
            fields["accuracy_of_kept"] = score.right.sum() / (len(samples) - rejected)
    print_fields(fields, as_json)


@reads_data
def recognize(
    file: ModelFile,
    data: Data,
    reader: Reader,
    top: Annotated[int, Option(min=1, metavar="K", help="Candidates for each sample.")] = 3,
    allowed: Annotated[
        str | None,
        Option(metavar="CLASSES", help="Answer only with these classes, as in ABC or one,two."),
    ] = None,
    lexicon: Lexicon = None,
    beam: Beam = None,
    reject: Reject = None,
    as_json: AsJson = False,
) -> None:
    """Print the labels that the saved model FILE finds most probable for each sample of DATA."""
    recognizer = _load(file, lexicon=reader.load_lexicon(lexicon), beam=beam)
    samples = reader.load(data)
    with doing("recognising"):
        readings = recognizer.candidates(samples.inputs, top, allowed=_classes(recognizer, allowed))
    typical = typicalities(recognizer, file, samples, reject)
    hint_at_flipped_y(recognizer, reader, data, samples)
    least = getattr(recognizer, "reject", 0)
    items: list[dict[str, Any]] = [
        {
            "label": str(found[0].label) if found[0].probability >= least else None,
            "candidates": [{"label": str(c.label), "probability": c.probability} for c in found],
        }
        for found in readings
    ]
    for item, typicality in zip(items, typical, strict=False):
        item["typicality"] = typicality
        if typicality < (reject or 0):
            item["label"] = None
    if as_json:
        print_json(items)
        return
    rows = (
        (
            number,
            "(rejected)" if item["label"] is None else item["label"],
            "  ".join(f"{a} {p:.3f}" for a, p in found),
            *([f"{item['typicality']:.3f}"] if typical else []),
        )
        for number, (item, found) in enumerate(zip(items, readings, strict=True), 1)
    )
    print_table(["sample", "label", "candidates", *["typicality"] * bool(typical)], rows, left=3)


def models(as_json: AsJson = False) -> None:
    """Print the name, the kind of input and a summary of each model that can be trained."""
    header = ["name", "input", "summary"]
    rows = [(name, info.input, info.summary) for name, info in MODELS.items()]
    if as_json:
        print_json([dict(zip(header, row, strict=True)) for row in rows])
    else:
        print_table(header, rows, left=3)


def _use_graph(
    recognizer: "Recognizer", name: str, file: Path, encoding: str | None
) -> dict[str, list["PartGraph"]]:
    """Read the JSON `file` of model structure that ``--graph`` names, for use in `recognizer`.

    If `recognizer` is a `PartsModel`, it is left unchanged, and the result maps each label in the
    file to its graphs, which describe that character by its pen movements. Otherwise the file's
    Bayesian network becomes the ``graph`` setting of `recognizer`, and the result is empty. A model
    without that setting raises an `InputError`, which calls it `name`. `encoding` is the file's
    text encoding, or None for the default.
    """
    from strokegraph.graphmodels import PartsModel, load_graph, load_parts

    if isinstance(recognizer, PartsModel):
        return load_parts(file, encoding)
    if not recognizer.set_everywhere("graph", load_graph(file, encoding)):
        raise InputError(f"--graph needs a stroke model, and {name} is not one")
    return {}


def _with_drawn(
    model: "PartsModel", drawn: dict[str, list["PartGraph"]], samples: "Dataset | None"
) -> "PartsModel":
    """Return a model like `model` that uses the hand-made graphs in `drawn` for their classes.

    `drawn` maps a label to graphs that each describe the character by its pen movements. If
    labelled `samples` are given, `model` must be fitted; it keeps its other classes, and the graphs
    are adapted to the samples of their own. If `samples` is None, the result has the settings of
    `model` and only the classes in `drawn`.
    """
    if samples is None:
        return model.from_graphs(drawn, **model.get_params(deep=False))
    model = model.with_graphs(drawn)
    own = samples[[row for row, label in enumerate(samples.labels) if label in drawn]]
    return model.sharpen(own.inputs, own.labels) if len(own) else model


def _classes(model: "Recognizer", text: str | None) -> str | list[str] | None:
    """Return the classes that `text`, the value of ``--allowed``, lets `model` answer with.

    A text such as ``one,two`` is split at its commas into a list of labels. A text without commas,
    such as ``ABC``, is returned unchanged, and so is one that is itself a class of `model` or whose
    every character, including the comma, is a class. None, which allows all classes, is returned as
    None.
    """
    if text is None or "," not in text:
        return text
    parts, classes = [each.strip() for each in text.split(",")], set(map(str, model.classes_))
    commas_are_classes = text in classes or ("," in classes and set(text) <= classes)
    return text if commas_are_classes else parts


def _load(file: Path, **decoding: object) -> "Recognizer":
    """Return the trained recogniser in `file`, with the settings in `decoding` that are not None.

    These settings, such as ``lexicon`` and ``beam``, control the decoding of words. Giving one to a
    model that reads single characters raises an `InputError`.
    """
    model = load_recognizer(file)
    for name, value in decoding.items():
        if value is not None and not model.reads_words:
            raise InputError(f"{file}: --{name} needs a model of words; this one reads characters")
        if value is not None:
            model.set_params(**{name: value})
    return model
