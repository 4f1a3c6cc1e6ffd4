"""The command that serves the pad."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from strokegraph.cli.options import load_recognizer


def pad(
    files: Annotated[
        list[Path] | None,
        Argument(metavar="[FILE]...", help="Models; by default, the shipped ones."),
    ] = None,
    collect: Annotated[Path, Option(metavar="FILE", help="Where samples are added.")] = Path(
        "collected.jsonl"
    ),
    host: Annotated[
        str, Option(help="The address to listen on. The pad has no login.")
    ] = "127.0.0.1",
    port: Annotated[int, Option(min=0, max=65535, help="0 takes any free port.")] = 8000,
) -> None:
    """Serve a page for drawing, recognising and collecting."""
    from strokegraph.pad import serve
    from strokegraph.recognizer.base import Recognizer
    from strokegraph.shipped import ALPHABETS, VIEWS

    models: dict[str, Recognizer] = {}
    for file in files or map(Path, ALPHABETS):
        if str(file) in ALPHABETS and not file.is_file():
            models |= {f"{file}-{view}": load_recognizer(Path(f"{file}-{view}")) for view in VIEWS}
        else:
            models[str(file) if file.stem in models else file.stem] = load_recognizer(file)
    serve(models, collect, host, port)
