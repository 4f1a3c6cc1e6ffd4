"""The command line. Commands import what they need when they run, so ``--help`` is quick."""

import io
import os
import sys
import warnings
from contextlib import suppress

import typer

from strokegraph.cli import comparing, datasets, modelling, reading, serving, showing
from strokegraph.core.compiling import prefer
from strokegraph.core.errors import InputError, MissingExtraError
from strokegraph.core.progress import tell

__all__ = ["main"]

app = typer.Typer(
    help="Handwritten characters as graphs: train, compare and inspect recognisers.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for command in (
    datasets.inspect,
    datasets.convert,
    datasets.audit,
    modelling.train,
    modelling.evaluate,
    modelling.recognize,
    reading.read,
    comparing.compare,
    comparing.experiment,
    comparing.report,
    modelling.models,
    showing.show,
    serving.pad,
):
    app.command()(command)


def main(arguments: list[str] | None = None) -> None:
    """Run the command in `arguments`, or by default the one in ``sys.argv``.

    Bad input prints one error message and exits with status 2.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # escape what cannot be encoded
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: tell(f"warning: {message}")
        try:
            _run(arguments)
        except (InputError, MissingExtraError) as error:
            tell(f"error: {error}")
            sys.exit(2)
        except OSError as error:  # such as a full disk behind standard output
            tell(f"error: {error.filename or 'cannot write the output'}: {error.strerror or error}")
            # Discard unwritten output, or Python would fail again when it flushes at exit.
            with suppress(OSError, ValueError):
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            sys.exit(2)


def _run(arguments: list[str] | None) -> None:
    """Run the command line `arguments`, or the one in ``sys.argv`` if that is None.

    Standard output is then flushed, so that the caller sees any failure to write other than a
    closed pipe.
    """
    command = next(iter(sys.argv[1:] if arguments is None else arguments), None)
    prefer("late" if command in ("recognize", "read") else "always")
    try:
        app(arguments, prog_name="strokegraph")
    finally:
        with suppress(BrokenPipeError):
            sys.stdout.flush()
