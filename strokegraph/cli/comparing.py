"""The commands that compare models, run an experiment file, and report on a saved record."""

import hashlib
import shutil
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from strokegraph.cli.exporting import Exports
from strokegraph.cli.options import (
    Jobs,
    Lexicon,
    Reader,
    Seed,
    items_of,
    option_group,
    parse_settings,
    reads_data,
)
from strokegraph.cli.output import printable
from strokegraph.core.errors import InputError
from strokegraph.core.progress import doing, show_progress, tell


@dataclass(frozen=True)
class Workers:
    """The options that say where the jobs of a comparison run, and where finished ones are kept."""

    jobs: Jobs = 1
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on a Dask cluster.")] = (
        None
    )
    checkpoint: Annotated[
        Path | None, Option(metavar="FOLDER", help="Keep finished jobs here, for later runs too.")
    ] = None

    def run(self, comparing: Callable[..., Any], exports: Exports, *about: object) -> None:
        """Run a comparison of models, print it, and write it to the files that `exports` names.

        `comparing` is called with the keywords ``jobs``, ``scheduler`` and ``checkpoint``, and
        returns the `Comparison`. The checkpoint folder keeps the results of each finished fit, so
        that a run can resume. If the user named none, a temporary one is used, and is removed once
        every fit has succeeded. `about` holds the command's arguments, which serve only to name
        that folder. If every model failed, the command exits with status 1.
        """
        folder = self.checkpoint or _scratch_folder(*about)
        with show_progress(), doing("comparing"):
            found = comparing(jobs=self.jobs, scheduler=self.scheduler, checkpoint=folder)
        exports.write(found)
        if self.checkpoint is None and folder and not any(each.error for each in found.results):
            shutil.rmtree(folder, ignore_errors=True)
        if all(result.accuracy is None for result in found.results):
            raise Exit(1)


@reads_data
@option_group("workers", Workers)
@option_group("exports", Exports)
def compare(
    reader: Reader,
    workers: Workers,
    exports: Exports,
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
    folds: Annotated[int, Option(metavar="K", help="Folds by writer, with no test set.")] = 5,
    stratify: Annotated[
        str | None, Option(metavar="KEY", help="Balance the folds in this key of the samples.")
    ] = None,
    seed: Seed = 0,
    repeats: Annotated[int, Option(metavar="N", help="Run N times, each with a new seed.")] = 1,
    by: Annotated[
        list[str] | None,
        Option(
            metavar="KEY", help="Break the accuracy down by class, writer, fold or another key."
        ),
    ] = None,
    curve: Annotated[
        str, Option(metavar="N,N", help="Samples per class, for learning curves.")
    ] = "",
    draws: Annotated[int, Option(metavar="N", help="Training sets for each point of a curve.")] = 5,
    noise: Annotated[
        str | None,
        Option(
            metavar="X,X",
            help="Strengths of tremor, as fractions of the ink's size; by default 0.01,0.02,0.04, "
            "or none for a line model.",
        ),
    ] = None,
    noisy_training: Annotated[
        bool, Option("--noisy-training", help="Add the tremor to the training inks too.")
    ] = False,
    on_training: Annotated[
        bool, Option("--on-training", help="Also measure the accuracy on the training samples.")
    ] = False,
    lexicon: Lexicon = None,
) -> None:
    """Train several models on the same splits of the data set DATA, and print how they compare.

    Without DATA, the bundled digits are used. An interrupted comparison resumes when the same
    command is run again. The exit status is 1 if every model failed.
    """
    from strokegraph import comparison
    from strokegraph.data import ImageDataset, load_digits

    exports.check([data, test, lexicon, *items_of("--models", models, Path)])
    if data is None and test is not None:
        raise InputError("--test needs DATA to train on")
    sets = (
        load_digits()
        if data is None
        else [reader.load(p, labelled=True) for p in (data, test) if p]
    )
    # A line is so wide that any usual fraction of its size would shake its letters to pieces.
    has_lines = not {"line", "neural-line"}.isdisjoint(items_of("--models", models, str))
    if noise is None and not has_lines and not isinstance(sets[0], ImageDataset):
        noise = "0.01,0.02,0.04"
    comparing = partial(
        comparison.compare,
        items_of("--models", models, str),
        *sets,
        folds=folds,
        stratify=stratify,
        seed=seed,
        repeats=repeats,
        by=[key for keys in by or () for key in items_of("--by", keys, str)],
        curve=items_of("--curve", curve, int),
        draws=draws,
        noise=items_of("--noise", noise or "", float),
        noisy_training=noisy_training,
        on_training=on_training,
        lexicon=reader.load_lexicon(lexicon),
        settings=parse_settings(settings),
    )
    options = {key: value for key, value in comparing.keywords.items() if key != "lexicon"}
    workers.run(comparing, exports, data, test, models, lexicon, reader, options)


@option_group("workers", Workers)
@option_group("exports", Exports)
def experiment(
    workers: Workers,
    exports: Exports,
    file: Annotated[Path, Argument(metavar="FILE", help="The experiment, in TOML.")],
    folder: Annotated[
        Path | None,
        Option("--data", metavar="FOLDER", help="Where its data is; by default beside the file."),
    ] = None,
) -> None:
    """Run the comparison that the experiment file FILE describes, and print its tables.

    An interrupted experiment resumes when the same command is run again. The exit status is 1 if
    every variant failed.
    """
    from strokegraph.comparison import load_experiment

    described = load_experiment(file, folder)
    exports.check(described.inputs)
    workers.run(described.run, exports, file, folder)


@option_group("exports", Exports)
def report(
    exports: Exports,
    file: Annotated[Path, Argument(metavar="RECORD", help="A file that --record wrote.")],
) -> None:
    """Print the tables of the saved comparison RECORD again, without training.

    Options such as --report (an HTML page with plots) and --latex also write it to files.
    """
    from strokegraph.comparison import load_comparison

    exports.check([file])
    found = load_comparison(file)
    for note in found.warnings:
        tell(printable(f"warning: {note}"))
    exports.write(found)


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
