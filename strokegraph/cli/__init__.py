"""The command line. Commands import what they need when they run, so ``--help`` is quick."""

import sys
import warnings

import typer

from strokegraph.cli import comparing, datasets, modelling, serving, showing
from strokegraph.errors import InputError, MissingExtraError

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
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: print(
            f"warning: {message}", file=sys.stderr
        )
        try:
            app(arguments, prog_name="strokegraph")
        except (InputError, MissingExtraError) as error:
            print(f"error: {error}", file=sys.stderr)
            sys.exit(2)
