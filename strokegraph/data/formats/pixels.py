"""Reading image files, which are labelled by their folders, and reading and writing ``.npz``."""

import io
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from strokegraph.core.errors import InputError, listed
from strokegraph.data.dataset import ImageDataset, ImageSample, value_text
from strokegraph.data.formats.corpus import DAMAGED, check_unpacked
from strokegraph.data.formats.reading import HOW_TO_CONVERT, Reading, folder_label
from strokegraph.data.images.grey import as_image, as_images, is_blank, report_blanks
from strokegraph.data.ink.parsing.columns import METADATA

_MARKS = (b"\x89PNG", b"\xff\xd8\xff", b"II*\0", b"MM\0*", b"GIF87a", b"GIF89a")
_SUFFIXES = tuple(".png .jpg .jpeg .bmp .tif .tiff .gif .webp .pbm .pgm .ppm".split())
_ARRAYS = "images", "labels", "writers"
_FORMATS = ["PNG", "JPEG", "BMP", "TIFF", "GIF", "WEBP", "PPM"]


def is_picture(name: str, content: bytes) -> bool:
    """Return whether a file's `content` has an image signature or its `name` an image suffix."""
    bitmap = content[:2] == b"BM" and content[6:10] == bytes(4)
    return content.startswith(_MARKS) or bitmap or name.lower().endswith(_SUFFIXES)


def read_picture(name: str, reading: Reading) -> Iterator[ImageSample]:
    """Yield the image in the file `name` as one sample, labelled with the name of its folder.

    `reading` supplies the file's content, and says whether a broken, blank or many-paged image is
    skipped or raises an `InputError`.
    """
    from PIL import Image

    with reading.sample(name):
        try:
            picture = Image.open(io.BytesIO(reading.content(name)), formats=_FORMATS)
            if picture.format != "MPO" and getattr(picture, "n_frames", 1) > 1:
                raise InputError(
                    f"the {picture.format} file has several pages; save one character a file"
                )
            image = as_image(picture)
        except InputError:
            raise
        except Exception as error:  # Pillow's decoders raise many kinds
            cause = f"not {', '.join(_FORMATS)}" if "cannot identify" in str(error) else error
            raise InputError(f"the image is broken ({cause})") from None
        if is_blank(image):
            raise InputError("the image is blank")
        yield ImageSample(image, folder_label(name))


def is_arrays(content: bytes) -> bool:
    """Return whether the bytes are a NumPy ``.npz`` file, which is a zip of ``.npy`` files."""
    size = int.from_bytes(content[26:28], "little")
    return content[:4] == b"PK\x03\x04" and content[30 : 30 + size].endswith(b".npy")


def read_arrays(name: str, reading: Reading) -> Iterator[ImageSample]:
    """Yield a sample for each image in the array ``images`` of the ``.npz`` file `name`.

    The optional arrays ``labels`` and ``writers`` supply the labels and the writers. Any other
    array of text or numbers with a value for each image is metadata. `reading` supplies the file's
    content, and records the names of any remaining arrays, so that the user can be told of them.
    """
    place = reading.corpus.place(name)
    try:
        with np.load(io.BytesIO(reading.content(name)), allow_pickle=False) as arrays:
            check_unpacked(sum(entry.file_size for entry in arrays.zip.infolist()), place)
            images, *texts = (arrays.get(key) for key in _ARRAYS)
            others = {key: _plain_array(arrays, key) for key in arrays.files if key not in _ARRAYS}
    except InputError:
        raise
    except (*DAMAGED, MemoryError, ValueError) as error:
        raise InputError(f"{place}: cannot read the arrays ({error})") from None
    if images is None:
        raise InputError(
            f"an .npz file is read as an array 'images', and this has {listed(others, 5)}. If "
            f"those are sketch-rnn's offsets, add them up to points; {HOW_TO_CONVERT}"
        )
    if images.ndim not in (3, 4):
        raise InputError(
            f"{place}: expected an array 'images' of the shape (samples, height, width)"
        )
    columns: list[Iterable[str]] = []
    for key, values in zip(("labels", "writers"), texts, strict=True):
        if values is not None and values.size != len(images):
            raise InputError(f"{place}: there are {len(images)} images but {values.size} {key}")
        if values is not None and values.dtype.kind == "S":
            values = np.char.decode(values, "utf-8", "backslashreplace")
        columns.append([""] * len(images) if values is None else values.ravel().astype(str))
    checked = as_images(images)
    report_blanks(checked, f"{place}: ")
    metadata = {key: each for key, each in others.items() if each.shape == (len(images),)}
    reading.report.unused.update({key: "arrays" for key in others if key not in metadata})
    for row, sample in enumerate(map(ImageSample, checked, *columns)):
        known = {k.removeprefix(METADATA): v[row] for k, v in metadata.items() if v[row] != ""}
        yield sample.with_metadata(known)


def _plain_array(arrays: Mapping[str, np.ndarray], key: str) -> np.ndarray:
    """Return the array `key` of a ``.npz`` file, or an empty one unless it is text or numbers."""
    with suppress(ValueError):  # an array of objects is a pickle, which is never loaded
        if (array := np.asarray(arrays[key])).dtype.kind in "biufU":
            return array
    return np.empty(0)


def write_arrays(data: ImageDataset) -> bytes:
    """Return the bytes of an ``.npz`` file that holds `data`, whose images must have one size."""
    if len({image.shape for image in data.images}) > 1:
        raise InputError("an .npz file needs images of one size, and these differ")
    labels, writers = ([text or "" for text in each] for each in (data.labels, data.writers))
    file = io.BytesIO()
    arrays: dict[str, Any] = {"images": np.array(data.images), "labels": labels, "writers": writers}
    for key, values in data.metadata.items():
        are_numbers = all(isinstance(each, int | float) and abs(each) < 2**53 for each in values)
        title = METADATA * (key in (*_ARRAYS, "file", "allow_pickle")) + key
        arrays[title] = values if are_numbers else list(map(value_text, values))
    np.savez_compressed(file, **arrays)
    return file.getvalue()
