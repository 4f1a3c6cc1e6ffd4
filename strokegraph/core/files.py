"""Reading text files, and writing files atomically."""

import json
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, cast

import safer

from strokegraph.core.errors import InputError

PathLike = str | os.PathLike[str]


def decode(
    data: bytes,
    name: str,
    encoding: str | None = None,
    errors: str = "strict",
    newlines: bool = True,
) -> str:
    """Return the bytes `data` as text, or raise an `InputError` that names the bad byte.

    Args:
        name: The name of the file, for error messages.
        encoding: The encoding to use, by default UTF-8. Bytes that begin as UTF-16 or UTF-32, or
            with a byte order mark, are decoded as such instead. A code page is never guessed.
        errors: The error handler, as in `bytes.decode`.
        newlines: Whether to turn every line ending into a line feed.
    """
    detected = json.detect_encoding(data)
    encoding = encoding if encoding and detected == "utf-8" else detected
    try:
        text = data.decode(encoding, errors)
    except LookupError:
        raise InputError(f"{name}: there is no encoding called {encoding!r}") from None
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{name}, line {line}: byte 0x{error.object[error.start]:02x} is not "
            f"{error.encoding} text; save the file as UTF-8, "
            "or name its code page, as in --encoding cp1252"
        ) from None
    text = text.rstrip("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n") if newlines else text


def read_bytes(path: PathLike) -> bytes:
    """Return a file's content, or raise an `InputError` that says why it cannot be read."""
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def read_text(path: PathLike, encoding: str | None = None) -> str:
    """Return the content of a text file, with every line ending as a line feed.

    A file that begins with a byte order mark, or as UTF-16 or UTF-32, is read as such. Any other is
    read in `encoding`, which is UTF-8 if None. An `InputError` is raised if that fails.
    """
    return decode(read_bytes(path), str(path), encoding)


def check_writable(path: PathLike) -> None:
    """Raise an `InputError` if an output `path` is a folder, or lies in a missing folder."""
    path = Path(path)
    if path.is_dir():
        raise InputError(f"{path}: cannot write, as it is a folder")
    if not path.parent.is_dir():
        raise InputError(f"{path}: cannot write, as the folder {path.parent} does not exist")


@contextmanager
def atomic_write(path: PathLike) -> Iterator[IO[bytes]]:
    """Yield a binary file that replaces `path` only once it is complete and on disk.

    If `path` exists, the temporary file is private while it is written, and then takes the old
    file's permissions.
    """
    check_writable(path)
    target = Path(path).resolve()
    # The draft that safer names is private, and one that we name has the usual mode of a new file.
    draft = target.exists() or str(target.with_name(f".strokegraph-{secrets.token_hex(6)}.tmp"))
    try:
        with safer.open(target, "wb", temp_file=draft) as file:
            yield (stream := cast(IO[bytes], file))
            stream.flush()
            os.fsync(stream.fileno())
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror or error}") from None


def write_text(path: PathLike, text: str) -> None:
    """Write `text` to `path` in UTF-8, so that a failure leaves the old file as it was."""
    with atomic_write(path) as file:
        file.write(text.encode(errors="backslashreplace"))  # a file's name may be any bytes
