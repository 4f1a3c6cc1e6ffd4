"""The command that compares models."""

import hashlib
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

from typer import Argument, Exit, Option

from strokegraph.cli.options import AsJson, Lexicon, Reader, Seed, parse_settings, reads_data
from strokegraph.cli.output import print_json, print_table, printable
from strokegraph.cli.overwriting import MEASURES, REPORT, Force, check_output
from strokegraph.core.errors import InputError
from strokegraph.core.progress import show_progress, tell

if TYPE_CHECKING:
    from strokegraph.comparison import Comparison

T = TypeVar("T")


@reads_data
def compare(
    reader: Reader,
    data: Annotated[
        Path | None, Argument(metavar="[DATA]", help="By default, the bundled digits.")
    ] = None,
    test: Annotated[Path | None, Option(metavar="DATA", help="The test set; else folds.")] = None,
    models: Annotated[
        str, Option(metavar="A,B", help="Model names and stroke graph files.")
    ] = "dbn,tdnn,nn-hmm",
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="For each model that has it; may be repeated."),
    ] = None,
    report: Annotated[Path | None, Option(metavar="FILE", help="Write an HTML report.")] = None,
    csv: Annotated[Path | None, Option(metavar="FILE", help="Write the measures as CSV.")] = None,
    folds: Annotated[int, Option(metavar="K", help="Folds by writer, with no test set.")] = 5,
    curve: Annotated[str, Option(metavar="N,N", help="Samples a class, for learning curves.")] = "",
    noise: Annotated[
        str | None,
        Option(
            metavar="X,X",
            help="Strengths of tremor, as fractions of the ink's size; by default 0.01,0.02,0.04.",
        ),
    ] = None,
    lexicon: Lexicon = None,
    jobs: Annotated[int, Option(metavar="N", help="Worker processes; -1 is one a core.")] = 1,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on a Dask cluster.")
    ] = None,
    checkpoint: Annotated[
        Path | None, Option(metavar="FOLDER", help="Keep finished jobs here, for later runs too.")
    ] = None,
    seed: Seed = 0,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Train several models on the same splits and compare them.

    To resume an interrupted comparison, run the same command again. The exit status is 1 if no
    model could be run.
    """
    from strokegraph import comparison
    from strokegraph.data import ImageDataset, load_digits

    inputs = [data, test, lexicon, *_items("--models", models, Path)]
    for path, kind in ((report, REPORT), (csv, MEASURES)):
        if path is not None:
            check_output(path, kind, inputs, force)
    if report is not None and csv is not None and report.resolve() == csv.resolve():
        raise InputError(f"{report}: --report and --csv need a file each")
    if data is None and test is not None:
        raise InputError("--test needs DATA to train on")
    sets = load_digits() if data is None else [reader.load_labelled(p) for p in (data, test) if p]
    noise = "0.01,0.02,0.04" if noise is None and not isinstance(sets[0], ImageDataset) else noise
    about = data, test, models, settings, folds, curve, noise, lexicon, seed
    folder = checkpoint or _scratch_folder(*about)
    with show_progress():
        found = comparison.compare(
            _items("--models", models, str),
            *sets,
            folds=folds,
            curve=_items("--curve", curve, int),
            noise=_items("--noise", noise or "", float),
            lexicon=reader.load_lexicon(lexicon),
            seed=seed,
            jobs=jobs,
            scheduler=scheduler,
            checkpoint=folder,
            settings=parse_settings(settings),
        )
    try:  # write the files first, because printing fails if standard output is a closed pipe
        for file, write in ((report, found.to_html), (csv, found.to_csv)):
            if file is not None:
                write(file)
                tell(f"wrote {file}")
    finally:
        _print(found, as_json)
    if checkpoint is None and folder is not None and not any(r.error for r in found.results):
        shutil.rmtree(folder, ignore_errors=True)
    if all(result.accuracy is None for result in found.results):
        raise Exit(1)


def _scratch_folder(*about: object) -> Path | None:
    """Return the cache folder for this comparison's checkpoints, or None if it cannot be made.

    The folder's name is a hash of the working directory and of the command's arguments, `about`, so
    that the same command finds the same folder again.
    """
    from platformdirs import user_cache_path

    name = hashlib.sha256(repr((Path.cwd(), about)).encode()).hexdigest()[:16]
    folder = user_cache_path("strokegraph") / name
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not any(folder.iterdir()):
            folder.rmdir()  # the first job makes it again, so bad input leaves no empty folder
    except OSError:
        tell(f"warning: cannot make {folder}, so this run cannot be resumed")
        return None
    return folder


def _items(option: str, text: str, kind: Callable[[str], T]) -> list[T]:
    """Split `text` at its commas, and return the items converted by `kind`.

    `option` is the option's name, for the error message.
    """
    try:
        return [kind(item.strip()) for item in text.split(",") if item.strip()]
    except ValueError:
        raise InputError(f"{option} takes numbers separated by commas, not {text!r}") from None


def _print(found: "Comparison", as_json: bool) -> None:
    """Print the results of a comparison, as tables or as JSON, and warn of models that failed."""
    for result in found.results:
        if result.error:
            tell(printable(f"warning: {result.name} failed: {result.error}"))
    if as_json:
        print_json(found.to_dict())
        return
    print(printable(found.description), end="\n\n")
    print_table(*found.table())
    for kind, title in (("curve", "samples a class"), ("noise", "tremor")):
        lines = {r.name: getattr(r, kind) for r in found.results if getattr(r, kind)}
        if levels := sorted({level for line in lines.values() for level in line}):
            print()
            rows = (
                [name, *(f"{line[x]:.1%}" if x in line else "" for x in levels)]
                for name, line in lines.items()
            )
            print_table([title, *map(str, levels)], rows)
    if found.differences:
        print()
        pairs = (
            (d.first, d.second, f"{100 * d.difference:+.2f}", f"{d.p_holm:.2g}")
            for d in found.differences
        )
        print_table(["first", "second", "points ahead", "p (Holm)"], pairs, left=2)
