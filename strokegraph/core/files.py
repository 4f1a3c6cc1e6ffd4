"""Decoding text as people save it, and writing files without ever leaving half of one."""

import json
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from strokegraph.core.errors import InputError

PathLike = str | os.PathLike[str]


def decode(
    data: bytes,
    name: str,
    encoding: str | None = None,
    errors: str = "strict",
    newlines: bool = True,
) -> str:
    """Bytes as text, with ``\\n`` line ends if `newlines`. A code page is never guessed."""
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
    """A file's content, or an `InputError` that says why it cannot be read."""
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def read_text(path: PathLike, encoding: str | None = None) -> str:
    """A text file's content, in `encoding` or whichever Unicode encoding it was saved in."""
    return decode(read_bytes(path), str(path), encoding)


def check_writable(path: PathLike) -> None:
    """Refuse an output path before any long work is spent on it."""
    path = Path(path)
    if path.is_dir():
        raise InputError(f"{path}: cannot write, as it is a folder")
    if not path.parent.is_dir():
        raise InputError(f"{path}: cannot write, as the folder {path.parent} does not exist")


@contextmanager
def atomic_write(path: PathLike) -> Iterator[BinaryIO]:
    """Open a file that replaces `path` only once it is complete and on disk.

    The draft of an existing file is private while it is written, and then takes that file's mode.
    """
    check_writable(path)
    target = Path(path).resolve()
    draft = target.with_name(f".strokegraph-{secrets.token_hex(6)}.tmp")
    try:
        mode = 0o600 if target.exists() else 0o666
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror or error}") from None
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_write(path) as file:
        file.write(text.encode(errors="backslashreplace"))  # a file's name may be any bytes
