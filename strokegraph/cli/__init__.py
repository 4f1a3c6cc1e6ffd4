"""The command line. Commands import what they need when they run, so ``--help`` is quick."""

import io
import os
import sys
import warnings
from contextlib import suppress

import typer

from strokegraph.cli import comparing, datasets, modelling, serving, showing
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
    modelling.train,
    modelling.evaluate,
    modelling.recognize,
    comparing.compare,
    modelling.models,
    showing.show,
    serving.pad,
):
    app.command()(command)


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Bad input exits with status 2 and one message."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # whatever the terminal's encoding
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: tell(f"warning: {message}")
        try:
            _run(arguments)
        except (InputError, MissingExtraError) as error:
            tell(f"error: {error}")
            sys.exit(2)
        except OSError as error:  # such as a full disk behind standard output
            tell(f"error: {error.filename or 'cannot write the output'}: {error.strerror or error}")
            with suppress(OSError, ValueError):  # or Python fails again, as it flushes at exit
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            sys.exit(2)


def _run(arguments: list[str] | None) -> None:
    try:
        app(arguments, prog_name="strokegraph")
    finally:
        with suppress(BrokenPipeError):
            sys.stdout.flush()
