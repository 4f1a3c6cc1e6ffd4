"""Uniform access to the files at a path, which may be one file, a folder or an archive."""

import bz2
import gzip
import io
import lzma
import os
import posixpath
import re
import stat
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path, PurePosixPath
from typing import IO

from strokegraph.core.errors import InputError
from strokegraph.core.files import PathLike, decode

MAX_UNPACKED = 2**30
DAMAGED = (
    EOFError,
    OSError,
    RuntimeError,
    UnicodeError,
    lzma.LZMAError,
    tarfile.TarError,
    zipfile.BadZipFile,
    zlib.error,
)
_COMPRESSIONS: dict[bytes, Callable[[IO[bytes]], io.BufferedIOBase]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ": lzma.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
}
_ZIP = b"PK\x03\x04"
_UTF8_FLAG = 0x800
_WORKBOOK = "xl/workbook.xml"
_IAM = ("ascii", "ascii-all", "original", "original-xml-all")
_COMPANIONS = {
    "data": ("include",),  # UNIPEN
    "inkml": ("upx",),  # ADAB
    "linestrokes": _IAM,
    "linestrokes-all": _IAM,
}
_NOTES = re.compile(
    r"(.*[-_ ])?(read ?me|licen[sc]e)(\.(txt|md|rst))?|thumbs\.db|desktop\.ini", re.I
)


@dataclass(frozen=True)
class Corpus:
    """A tree of files, on disk or in an archive. Readers cannot open any file outside the tree.

    Attributes:
        names: The files to read, as POSIX paths from the root of the tree.
        fetch: A function that returns the content of the named file, or None if there is no such
            file. It raises an `InputError` for a link that may not be followed.
        prefix: The text that precedes a file's name in a message.
        single: Whether the user named a single file, which must then hold samples.
        packed: Whether the tree is an archive.
    """

    names: list[str]
    fetch: Callable[[str], bytes | None]
    prefix: str
    single: bool = False
    packed: bool = False

    def place(self, name: str) -> str:
        """Return the path by which error messages refer to the file `name` of this corpus."""
        return self.prefix + name


def open_corpus(path: PathLike, encoding: str | None = None) -> Corpus:
    """Return the corpus at `path`, which is a folder, an archive or a single file.

    An archive is unpacked in memory. `encoding` is the code page of the names of its members, and
    None means UTF-8.
    """
    path = Path(path)
    if os.path.isdir(path):  # noqa: PTH112  (Path.is_dir raises an error for a very long name)
        return _on_disk(path, sorted(_files_under(path)))
    content = _read(path, str(path))
    return open_archive(content, str(path), encoding) or _on_disk(path.parent, [path], content)


def open_archive(content: bytes, place: str, encoding: str | None = None) -> Corpus | None:
    """Unpack a zip or tar archive in memory and return its files, or None if it is no archive.

    Args:
        content: The bytes of the file.
        place: The name of the file in error messages.
        encoding: The code page of the members' names, where the archive does not state it. None
            means UTF-8.
    """
    if not is_archive(content):
        return None
    members: dict[str, bytes | None] = {}  # a link has no content
    room = MAX_UNPACKED
    listing = _zip_members if content.startswith(_ZIP) else _tar_members
    decode(b" ", place, encoding, "replace")  # refuses an encoding that does not exist
    try:
        for name, stream in listing(content, place, encoding or "utf-8"):
            if leaves_tree(name):
                raise InputError(f"{place}: the member {name!r} leaves the archive")
            if (name := posixpath.normpath(name)) in members:
                raise InputError(f"{place}: the archive holds {name!r} twice")
            packed = b"" if stream is None else _read_within(stream, room, place)
            unpacked = decompressed(packed, f"{place}/{name}")
            members[name], room = None if stream is None else unpacked, room - len(unpacked)
    except InputError:
        raise
    except (*DAMAGED, ValueError) as error:
        raise InputError(f"{place}: the archive is damaged ({error})") from None

    def fetch(name: str) -> bytes | None:
        if name in members and members[name] is None:
            raise InputError(f"{place}/{name}: this is a link, which an archive may not hold")
        return members.get(name)

    return Corpus(sorted(filter(_is_data, members)), fetch, f"{place}/", packed=True)


def is_archive(content: bytes) -> bool:
    """Return whether the bytes are a tar file, or a zip file other than ``.xlsx`` and ``.npz``."""
    if not content.startswith(_ZIP):
        return content[257:262] == b"ustar"
    names = _zip_names(content)
    return not names or not (_WORKBOOK in names or all(name.endswith(".npy") for name in names))


def is_workbook(content: bytes) -> bool:
    """Return whether the bytes are an Excel workbook, which is a zip file with a fixed layout."""
    return content.startswith(_ZIP) and _WORKBOOK in _zip_names(content)


def leaves_tree(name: str) -> bool:
    """Return whether the POSIX path `name` is absolute, or escapes its root through ``..``."""
    name = posixpath.normpath(name)
    return name.startswith("/") or name.split("/")[0] == ".."


def check_unpacked(size: int, place: str) -> None:
    """Raise an `InputError` that names the file `place` if `size` bytes exceed 1 GiB.

    That is `MAX_UNPACKED`, the limit on what a compressed file or an archive may unpack to.
    """
    if size > MAX_UNPACKED:
        raise InputError(f"{place}: unpacks to more than {MAX_UNPACKED / 2**30:g} GiB")


def _files_under(folder: Path) -> Iterator[Path]:
    """Yield the files and the links under a folder, without following any link."""

    def refuse(error: OSError) -> None:
        if _is_data(Path(error.filename, "x").relative_to(folder).as_posix()):
            raise InputError(f"{error.filename}: {error.strerror}")

    for parent, folders, files in os.walk(folder, onerror=refuse):
        for path in (Path(parent, name) for name in (*folders, *files)):
            if path.is_symlink() or path.is_file():
                yield path


def _root_of(folder: Path) -> Path:
    """Return the root of the corpus that contains `folder`.

    Some corpora keep their labels in a folder next to the folder of ink. The root is then the
    common parent of the two, and otherwise it is `folder` itself.
    """
    for part in (folder, *folder.parents):
        beside = _COMPANIONS.get(part.name.lower(), ())
        if any((part.parent / name).is_dir() for name in beside):
            return part.parent
    return folder


def _on_disk(folder: Path, files: list[Path], content: bytes | None = None) -> Corpus:
    """Return a corpus that reads `files`, which lie under `folder`, from the disk.

    If the user named a single file, `content` holds its bytes, which have already been read. If
    `content` is None, the user named a folder, and hidden files and notes such as a README are not
    listed.
    """
    here = folder.resolve()
    root = _root_of(here)
    relative = [file.relative_to(folder) for file in files]
    names = [
        (here / file).relative_to(root).as_posix()
        for file in relative
        if content is not None or _is_data(file.as_posix())
    ]
    prefix = f"{root}/" if root != here else "" if folder == Path() else f"{folder}/"
    listed = set(names)

    @lru_cache(maxsize=4)  # a file is fetched to find its format, and again to be read
    def fetch(name: str) -> bytes | None:
        file, place = root / name, prefix + name
        if content is not None and name in listed:
            return content
        try:
            file.lstat()  # most includes are sought in vain, and this finds that out quickly
            if not file.resolve().is_relative_to(root):
                raise InputError(f"{place}: this is a link that leaves the corpus")
            if file.is_symlink() and not file.is_file():
                raise InputError(f"{place}: this is a link to a folder, or a broken link")
            return _read(file, place) if file.is_file() else None
        except (FileNotFoundError, NotADirectoryError):
            return None
        except InputError:
            raise
        except RuntimeError:
            raise InputError(f"{place}: this link is part of a loop of links") from None
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", error)
            raise InputError(f"cannot open {name[:80]!r}: {cause}") from None

    return Corpus(names, fetch, prefix, single=content is not None)


def _is_data(name: str) -> bool:
    parts = PurePosixPath(name).parts
    hidden = not parts or any(part.startswith(".") or part == "__MACOSX" for part in parts)
    return not hidden and not _NOTES.fullmatch(parts[-1])


def _read(path: Path, place: str) -> bytes:
    """Return the decompressed content of a file, which error messages call `place`.

    A file that is larger than `MAX_UNPACKED` raises an `InputError` before any of it is read.
    """
    try:
        if path.stat().st_size > MAX_UNPACKED:
            raise InputError(
                f"{place}: the file is larger than the limit of {MAX_UNPACKED / 2**30:g} GiB; "
                "split it into several files in a folder"
            )
        with path.open("rb") as file:
            return decompressed(_read_within(file, MAX_UNPACKED, place), place)
    except OSError as error:
        raise InputError(f"{place}: {error.strerror}") from None


def decompressed(content: bytes, place: str) -> bytes:
    """Return a file's `content`, unpacked if it is compressed. Errors call the file `place`."""
    for magic, opener in _COMPRESSIONS.items():
        if content.startswith(magic):
            try:
                return _read_within(opener(io.BytesIO(content)), MAX_UNPACKED, place)
            except DAMAGED as error:
                raise InputError(f"{place}: the compressed file is damaged ({error})") from None
    return content


def _zip_names(content: bytes) -> list[str]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as zipped:
            return zipped.namelist()
    except (*DAMAGED, ValueError):
        return []


def _zip_members(
    content: bytes, place: str, encoding: str
) -> Iterator[tuple[str, IO[bytes] | None]]:
    """Yield the name and an open stream of each file in the zip archive `content`.

    The stream of a link is None. `encoding` decodes the names that are not flagged as UTF-8, and
    `place` names the archive in error messages.
    """
    with zipfile.ZipFile(io.BytesIO(content)) as zipped:
        check_unpacked(sum(entry.file_size for entry in zipped.infolist()), place)
        for entry in zipped.infolist():
            name = entry.orig_filename
            if not entry.flag_bits & _UTF8_FLAG:  # macOS writes UTF-8 without saying so
                name = name.encode("cp437").decode(encoding, "surrogateescape")
            name = name.replace("\\", "/")  # Windows PowerShell 5 writes backslashes
            if not name.endswith("/"):
                yield name, None if stat.S_ISLNK(entry.external_attr >> 16) else zipped.open(entry)


def _tar_members(
    content: bytes, place: str, encoding: str
) -> Iterator[tuple[str, IO[bytes] | None]]:
    """Yield the name and an open stream of each file in the tar archive `content`.

    The stream of a symbolic link is None. `encoding` decodes the names. `place` is unused, and is
    accepted so that the signature matches that of `_zip_members`.
    """
    with tarfile.open(fileobj=io.BytesIO(content), encoding=encoding) as tar:
        files = {}
        for member in tar:
            if member.isfile():
                files[member.name] = member
            if member.isfile() or member.islnk() or member.issym():
                # A hard link is how tar stores a second name of a file that it already holds.
                target = files.get(member.linkname if member.islnk() else member.name)
                yield member.name, None if target is None else tar.extractfile(target)
        # tarfile takes a bad header for the end of the archive, which should be blocks of zeros.
        rest = content[tar.offset :]
        if len(rest) < tarfile.BLOCKSIZE or rest.strip(b"\0"):
            raise tarfile.ReadError(f"the header at byte {tar.offset} is corrupt or cut off")


def _read_within(stream: IO[bytes] | io.BufferedIOBase, room: int, place: str) -> bytes:
    chunks = []
    while chunk := stream.read(2**24):
        room -= len(chunk)
        check_unpacked(MAX_UNPACKED - room, place)
        chunks.append(chunk)
    return b"".join(chunks)
