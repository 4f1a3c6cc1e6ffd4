"""The command that reads strings of characters."""

from pathlib import Path
from typing import Annotated

from typer import Option

from strokegraph.cli.options import AsJson, Data, Lexicon, Reader, load_recognizer, reads_data
from strokegraph.cli.output import json_text, printable
from strokegraph.cli.overwriting import DATA, Force, check_output
from strokegraph.core.errors import InputError
from strokegraph.core.files import write_text


@reads_data
def read(
    data: Data,
    reader: Reader,
    model: Annotated[
        Path, Option(metavar="FILE", help="A line model, or a model of characters such as digits.")
    ],
    pattern: Annotated[
        str | None, Option(metavar="REGEX", help="A regular expression that the text must match.")
    ] = None,
    lexicon: Lexicon = None,
    language: Annotated[
        str | None,
        Option(metavar="FILE|NAME|none", help="A language model: english, text, or an ARPA file."),
    ] = None,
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
    from strokegraph.graphmodels import LineModel
    from strokegraph.text import load_language

    if output is not None:
        check_output(output, DATA, [data], force)
    recognizer = load_recognizer(model)
    if recognizer.reads_words and not isinstance(recognizer, LineModel):
        raise InputError(f"{model}: holds a model of whole words; use 'strokegraph recognize'")
    lines = recognizer if isinstance(recognizer, LineModel) else LineModel.of(recognizer)
    ngram = (
        language if language in (None, "none") else load_language(str(language), reader.encoding)
    )
    words, inks = reader.load_lexicon(lexicon), reader.load(data).inputs
    readings = lines.read(inks, pattern=pattern, lexicon=words, language=ngram)
    if as_json:
        text = json_text([each.to_json() for each in readings])
    else:
        blocks = ["\n".join(map(printable, each.text.split("\n"))) for each in readings]
        text = ("\n\n" if any("\n" in each for each in blocks) else "\n").join(blocks)
    if output is None:
        print(text)
    else:
        write_text(output, text + "\n")
