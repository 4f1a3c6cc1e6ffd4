"""Finding the files of a download, and naming any that cannot be read."""

import pickle
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from xml.etree.ElementTree import ParseError
from zipfile import BadZipFile

_MALFORMED = (
    *(ValueError, TypeError, LookupError, AttributeError, EOFError),
    *(ParseError, BadZipFile, pickle.UnpicklingError),
)


def files(source: Path, pattern: str) -> list[Path]:
    """The files with such a name at any depth, less the hidden ones that macOS adds."""
    if not (found := sorted(f for f in source.rglob(pattern) if not f.name.startswith("."))):
        raise SystemExit(f"{source} holds no {pattern}")
    return found


@contextmanager
def read_as(file: Path | str, kind: str) -> Iterator[None]:
    """Name a file that fails, and go on: the count of samples then shows whether it was needed."""
    try:
        yield
    except _MALFORMED as error:
        print(f"{file}: skipped, as it is not {kind}: {error!r}", file=sys.stderr)
