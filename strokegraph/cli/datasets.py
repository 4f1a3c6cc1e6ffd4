"""The commands that inspect and convert data sets."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from strokegraph.cli.options import AsJson, Data, Jobs, Reader, Seed, items_of, reads_data
from strokegraph.cli.output import print_fields, print_json, print_tables, printable
from strokegraph.cli.overwriting import DATA, REPORT, Force, check_output
from strokegraph.core.progress import doing, show_progress, tell


@reads_data
def inspect(data: Data, reader: Reader, as_json: AsJson = False) -> None:
    """Read the data set DATA, and print how many samples, classes and writers it has.

    The numbers of pen-down strokes and of points are printed too, and any keys of its metadata.
    """
    samples, skipped = reader.load_counting(data)
    keys = {"metadata": list(samples.metadata)} if samples.metadata else {}
    print_fields({**samples.summary(), **keys, **skipped}, as_json)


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
    """Read the data set DATA, and write it to the file OUT in the format that its suffix names."""
    from strokegraph.data import save

    check_output(out, DATA, [data], force)
    samples, skipped = reader.load_counting(data)
    save(samples, out)
    print_fields({"samples": len(samples), **skipped, "file": str(out)}, as_json)


@reads_data
def audit(
    data: Data,
    reader: Reader,
    report: Annotated[
        Path | None, Option(metavar="FILE", help="Write an HTML report that draws the suspects.")
    ] = None,
    models: Annotated[
        str, Option(metavar="A,B", help="The models that read the samples; by default quick ones.")
    ] = "",
    seed: Seed = 0,
    jobs: Jobs = 1,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Print the suspect labels, the duplicates and the weak classes of the labelled data set DATA.

    The command also recommends a model to train on it.
    """
    from strokegraph import comparison

    if report is not None:
        check_output(report, REPORT, [data], force)
    samples, names = reader.load(data, labelled=True), items_of("--models", models, str)
    with show_progress(), doing("auditing"):
        found = comparison.audit(samples, names or None, seed=seed, jobs=jobs)
    if report is not None:
        found.to_html(report)
        tell(f"wrote {report}")
    if as_json:
        print_json(found.to_dict())
    else:
        print_tables(found.description, found.tables())
        print("", *map(printable, found.conclusions), sep="\n")
