"""The commands that inspect and convert data sets."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from strokegraph.cli.options import AsJson, Data, Reader, reads_data
from strokegraph.cli.output import print_fields
from strokegraph.cli.overwriting import DATA, Force, check_output


@reads_data
def inspect(data: Data, reader: Reader, as_json: AsJson = False) -> None:
    """Count the samples, classes, writers, strokes and points."""
    samples, skipped = reader.load_counting(data)
    print_fields(samples.summary() | skipped, as_json)


@reads_data
def convert(
    data: Data,
    out: Annotated[
        Path, Argument(metavar="OUT", help="The file to write; its suffix is the format.")
    ],
    reader: Reader,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Write data in another format."""
    from strokegraph.data import save

    check_output(out, DATA, [data], force)
    samples, skipped = reader.load_counting(data)
    save(samples, out)
    print_fields({"samples": len(samples), **skipped, "file": str(out)}, as_json)
