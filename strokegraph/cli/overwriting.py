"""No output replaces one of the command's inputs, or a file of another kind, unless forced."""

import warnings
import zipfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Annotated

from typer import Option

from strokegraph.core.errors import InputError
from strokegraph.core.files import check_writable

Force = Annotated[
    bool, Option("--force", help="Replace an output even if it is an input, or of another kind.")
]

MODEL, DATA, PICTURE, REPORT, MEASURES = (
    "a model",
    "a data set",
    "a picture",
    "a report",
    "a table of measures",
)

_PICTURES = b"\x89PNG", b"\xff\xd8\xff", b"%PDF"


def check_output(path: Path, kind: str, inputs: Iterable[Path | None], force: bool) -> None:
    """Refuse an output before any work is spent on it."""
    check_writable(path)
    if force or not path.exists():
        return
    way = "choose another name, or give --force"
    for each in (each for each in inputs if each is not None and each.exists()):
        if path.samefile(each) or (
            kind in (DATA, PICTURE) and each.resolve() in path.resolve().parents
        ):
            raise InputError(f"{path}: will not overwrite a file that this command reads; {way}")
    if path.is_file() and path.stat().st_size and not _is(path, kind):
        raise InputError(f"{path}: will not overwrite a file that is not {kind}; {way}")


def _is(path: Path, kind: str) -> bool:
    if kind == MODEL:
        return holds_model(path)
    with suppress(OSError):
        with path.open("rb") as file:
            head = file.read(4096).removeprefix(b"\xef\xbb\xbf")
        drawn = head.startswith(_PICTURES) or b"matplotlib.org" in head
        if kind == DATA:
            drawn |= b"<svg" in head and b'<g class="sample"' not in head  # another program's
            return not drawn and holds_samples(path)
        report, measures = b"<title>strokegraph" in head, head.startswith(b"name,accuracy,")
        return {PICTURE: drawn, REPORT: report, MEASURES: measures}[kind]
    return False


def holds_model(path: Path) -> bool:
    """Whether a file is laid out as a model file is."""
    with suppress(OSError, zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        return "model.json" in archive.namelist()
    return False


def holds_samples(path: Path, encoding: str | None = None) -> bool:
    """Whether a file reads as a data set."""
    from strokegraph.data import load

    with suppress(InputError), warnings.catch_warnings(action="ignore"):
        return bool(len(load(path, skip_bad=True, encoding=encoding)))
    return False
