"""The files behind a path: one file, a folder, or the members of an archive."""

import bz2
import gzip
import io
import lzma
import posixpath
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path, PurePosixPath
from typing import IO, Any

from strokegraph.core.errors import InputError
from strokegraph.core.files import PathLike, read_bytes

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
_WORKBOOK = "xl/workbook.xml"
_NOTES = re.compile(
    r"(.*[-_ ])?(read ?me|licen[sc]e)(\.(txt|md|rst))?|thumbs\.db|desktop\.ini", re.I
)


@dataclass(frozen=True)
class Corpus:
    """A tree of files that reading never leaves.

    Attributes:
        names: The files to read, as POSIX paths from the root of the tree.
        fetch: The content of any file in the tree, or None if there is none.
        prefix: What to put before a name in a message.
        single: Whether the user named one file, which must then be ink.
        packed: Whether it is an archive.
        links: Linked folders, and broken links, which are not followed.
    """

    names: list[str]
    fetch: Callable[[str], bytes | None]
    prefix: str
    single: bool = False
    packed: bool = False
    links: Sequence[str] = ()

    def place(self, name: str) -> str:
        """A file's name as a message should give it."""
        return self.prefix + name


def open_corpus(path: PathLike) -> Corpus:
    """List a folder, unpack an archive in memory, or wrap one file."""
    path = Path(path)
    if path.is_dir():
        found = sorted(path.rglob("*"))
        links = [each for each in found if each.is_symlink() and not each.is_file()]
        names = [str(each) for each in links if _is_data(each.relative_to(path).as_posix())]
        return replace(_on_disk(path, [each for each in found if each.is_file()]), links=names)
    content = _decompress(read_bytes(path), str(path))
    return open_archive(content, str(path)) or _on_disk(path.parent, [path], content)


def open_archive(content: bytes, place: str) -> Corpus | None:
    """The members of a zip or tar archive, or None for any other content."""
    members = _unpack(content, place)
    if members is None:
        return None
    return Corpus(sorted(filter(_is_data, members)), members.get, f"{place}/", packed=True)


def is_workbook(content: bytes) -> bool:
    """Whether a file is an Excel workbook, which is a zip but no corpus."""
    if not content.startswith(b"PK\x03\x04"):
        return False
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as zipped:
            return _WORKBOOK in zipped.namelist()
    except DAMAGED:
        return False


def leaves_tree(name: str) -> bool:
    """Whether a POSIX path is absolute or climbs above its root."""
    name = posixpath.normpath(name)
    return name.startswith("/") or name.split("/")[0] == ".."


def check_unpacked(size: int, place: str) -> None:
    """Refuse content that unpacks to more than the limit."""
    if size > MAX_UNPACKED:
        raise InputError(f"{place}: unpacks to more than {MAX_UNPACKED / 2**30:g} GiB")


def _on_disk(folder: Path, files: list[Path], content: bytes | None = None) -> Corpus:
    """Files in `folder`; `content` is that of a file named alone, already read."""
    here = folder.resolve()
    # A UNIPEN corpus keeps `include` beside `data`, so its root may lie above the folder.
    tops = (p.parent for p in (here, *here.parents) if p.name == "data")
    root = next((top for top in tops if (top / "include").is_dir()), here)
    if here.name.lower() == "inkml" and (here.parent / "upx").is_dir():  # ADAB's labels
        root = here.parent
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
        file = root / name
        if content is not None and name in listed:
            return content
        if name not in listed and not file.resolve().is_relative_to(root):
            raise InputError(f"{prefix}{name} is a link that leaves the corpus")
        return _decompress(read_bytes(file), prefix + name) if file.is_file() else None

    return Corpus(names, fetch, prefix, single=content is not None)


def _is_data(name: str) -> bool:
    parts = PurePosixPath(name).parts
    hidden = not parts or any(part.startswith(".") or part == "__MACOSX" for part in parts)
    return not hidden and not _NOTES.fullmatch(parts[-1])


def _decompress(content: bytes, place: str) -> bytes:
    for magic, opener in _COMPRESSIONS.items():
        if content.startswith(magic):
            try:
                return _read_within(opener(io.BytesIO(content)), MAX_UNPACKED, place)
            except DAMAGED as error:
                raise InputError(f"{place}: the compressed file is damaged ({error})") from None
    return content


def _unpack(content: bytes, place: str) -> dict[str, bytes] | None:
    members: dict[str, bytes] = {}
    room = MAX_UNPACKED

    def add(name: str, stream: Any) -> None:
        nonlocal room
        if leaves_tree(name):
            raise InputError(f"{place}: the member {name!r} leaves the archive")
        name = posixpath.normpath(name)
        if name in members:
            raise InputError(f"{place}: the archive holds {name!r} twice")
        members[name] = _decompress(_read_within(stream, room, place), f"{place}/{name}")
        room -= len(members[name])

    try:
        if content.startswith(b"PK\x03\x04"):
            with zipfile.ZipFile(io.BytesIO(content)) as zipped:
                if all(name.endswith(".npy") for name in zipped.namelist()):
                    return None  # NumPy's arrays are one file, not a tree
                check_unpacked(sum(entry.file_size for entry in zipped.infolist()), place)
                if _WORKBOOK in zipped.namelist():
                    return None
                for entry in zipped.infolist():
                    if not entry.is_dir():
                        add(entry.filename, zipped.open(entry))
        elif content[257:262] == b"ustar":
            with tarfile.open(fileobj=io.BytesIO(content)) as tar:
                for member in tar:
                    if member.isfile() or member.islnk():
                        add(member.name, tar.extractfile(member))
        else:
            return None
    except (*DAMAGED, KeyError) as error:
        raise InputError(f"{place}: the archive is damaged ({error})") from None
    return members


def _read_within(stream: IO[bytes] | io.BufferedIOBase, room: int, place: str) -> bytes:
    chunks = []
    while chunk := stream.read(2**24):
        room -= len(chunk)
        check_unpacked(MAX_UNPACKED - room, place)
        chunks.append(chunk)
    return b"".join(chunks)
