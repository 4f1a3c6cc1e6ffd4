"""Finding the files of a download, and naming any that cannot be read."""

import pickle
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from xml.etree.ElementTree import ParseError
from zipfile import BadZipFile

_UNREADABLE = (
    *(OSError, EOFError, ValueError, TypeError, LookupError, AttributeError),
    *(ParseError, BadZipFile, zlib.error, pickle.UnpicklingError),
)


def files(source: Path, pattern: str) -> list[Path]:
    """The files with such a name at any depth, less the hidden ones that macOS adds."""
    if not (found := sorted(f for f in source.rglob(pattern) if not f.name.startswith("."))):
        raise SystemExit(f"{source} holds no {pattern}; is the download there, and unpacked?")
    return found


@contextmanager
def read_as(place: Path | str, kind: str, *further: type[Exception]) -> Iterator[None]:
    """Name what fails, and go on: the count of samples then shows whether it was needed."""
    try:
        yield
    except (*_UNREADABLE, *further) as error:
        cause = f": {error}" if str(error) else ""
        print(f"{place}: skipped, as it cannot be read as {kind}{cause}", file=sys.stderr)
