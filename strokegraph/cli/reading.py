"""The command that reads strings of characters."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from strokegraph.cli.options import (
    AsJson,
    Data,
    Language,
    Lexicon,
    Pattern,
    Reader,
    load_recognizer,
    reads_data,
)
from strokegraph.cli.output import json_text, printable
from strokegraph.cli.overwriting import DATA, Force, check_output
from strokegraph.core.errors import InputError
from strokegraph.core.files import write_text
from strokegraph.core.progress import doing

if TYPE_CHECKING:
    from strokegraph.graphmodels import LineModel
    from strokegraph.recognizer.base import Recognizer


@reads_data
def read(
    data: Data,
    reader: Reader,
    model: Annotated[
        Path, Option(metavar="FILE", help="A line model, or a model of characters such as digits.")
    ],
    pattern: Pattern = None,
    lexicon: Lexicon = None,
    language: Language = None,
    output: Annotated[
        Path | None,
        Option(
            "--output", "-o", metavar="OUT", help="Write to this file, and not to the terminal."
        ),
    ] = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Print the text of each sample of DATA, which is a string or a few lines of characters.

    If any sample has several lines, an empty line separates every two samples.
    """
    if output is not None:
        check_output(output, DATA, [data], force)
    lines = line_model(load_recognizer(model), model, pattern, language, reader.encoding)
    inks, words = reader.load(data).inputs, reader.load_lexicon(lexicon)
    with doing("reading"):
        readings = lines.read(inks, lexicon=words)
    if as_json:
        text = json_text([each.to_json() for each in readings])
    else:
        blocks = ["\n".join(map(printable, each.text.split("\n"))) for each in readings]
        text = ("\n\n" if any("\n" in each for each in blocks) else "\n").join(blocks)
    if output is None:
        print(text)
    else:
        write_text(output, text + "\n")


def line_model(
    model: "Recognizer", file: Path, pattern: str | None, language: str | None, encoding: str | None
) -> "LineModel":
    """Return the `model` from a `file` as a line model, with any given `pattern` and `language`.

    `encoding` is that of the language's file.
    """
    from strokegraph.graphmodels import LineModel
    from strokegraph.text import load_language

    if model.reads_words and not isinstance(model, LineModel):
        raise InputError(
            f"{file}: holds a model of whole words, which takes no --pattern or "
            "--language; 'strokegraph recognize' runs it"
        )
    lines = model if isinstance(model, LineModel) else LineModel.of(model)
    if pattern is not None:
        lines.pattern = pattern
    if language is not None:
        lines.language = None if language == "none" else load_language(language, encoding)
    return lines
