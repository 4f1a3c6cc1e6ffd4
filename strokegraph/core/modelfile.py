"""The one model file format: a zip of a versioned JSON description and NumPy arrays.

The description is a tree of JSON values, in which an object has one of five forms:
``{"array": member}``, ``{"tuple": items}``, ``{"dict": pairs}``, ``{"class": name}`` and
``{"type": name, "state": fields}``. Only classes marked `storable` can be named, so loading
runs no code from the file.
"""

import dataclasses
import io
import json
import zipfile
import zlib
from collections import deque
from collections.abc import Mapping, Set, ValuesView
from functools import partial
from importlib import import_module
from typing import Any, TypeVar

import numpy as np

from strokegraph.core.errors import InputError
from strokegraph.core.files import PathLike, atomic_write, read_bytes
from strokegraph.core.migration import RENAMED, migrate
from strokegraph.core.threads import interruptible
from strokegraph.core.types import State

__all__ = ["storable"]

FORMAT = "strokegraph model"
VERSION = 3
MAX_UNPACKED = 2**31

# The module to import for a type that may be met before its module is. Type names are part of
# the format, and module names are not.
_HOMES = {
    "core.calibration": ["Calibration"],
    "data.images.features": [
        "Binarizer",
        "GridFeatures",
        "Morphology",
        "MorphologyZoning",
        "Zoning",
    ],
    "data.ink.augment": ["Augmentation"],
    "ensemble": ["Fusion"],
    "graphmodels.distributions.poisson": ["Poisson"],
    "graphmodels.line.model": ["LineModel"],
    "graphmodels.parts.graph": ["PartGraph"],
    "graphmodels.parts.model": ["PartsModel"],
    "graphmodels.parts.prior": ["PartsPrior"],
    "graphmodels.stroke.dbn": ["StrokeDBN"],
    "graphmodels.stroke.structure.graph": ["StrokeGraph"],
    "graphmodels.temporal.hmm": ["GaussianHMM"],
    "graphmodels.temporal.network": ["DynamicNetwork"],
    "hybrid.neural_dbn": ["NeuralDBN"],
    "hybrid.nnhmm": ["NeuralHMM"],
    "hybrid.verifier": ["Verifier"],
    "neural.cascade": ["Cascade"],
    "neural.cnn": ["CNN"],
    "neural.ctc": ["CTCRecognizer"],
    "neural.kohonen": ["LVQ1"],
    "neural.mlp": ["LVQ", "MLP"],
    "neural.models": ["LSTM", "TDNN", "ConvLSTM", "NeuralRecognizer"],
    "neural.perceptual": ["BasicCoder", "PerceptualFeatures", "TimedPoints"],
    "neural.perceptual_lstm": ["PerceptualLSTM"],
    "recognizer.junk": ["JunkDetector", "ShapeNetwork"],
    "svm": ["SVM", "ImageSVM"],
    "text.decoder": ["Alphabet", "Decoder", "Lexicon"],
    "text.ngrams": ["LanguageModel"],
}
_TYPES: dict[str, type] = {}
_MARK = "__storable__"

C = TypeVar("C", bound=type)


def storable(cls: C) -> C:
    """Decorate a class so that model files can hold its instances, and return the class.

    The class is a dataclass, or has the methods ``to_state()`` and ``from_state(state)``.
    """
    _TYPES[_type_name(cls)] = cls
    setattr(cls, _MARK, _type_name(cls))  # for a worker, which gets a script's class by value
    return cls


def save_model(model: object, path: PathLike) -> None:
    """Write `model`, an instance of a class that is marked `storable`, to the file `path`.

    The file keeps its old content until the new one is whole. An `InputError` is raised if the
    model holds an object that a model file cannot store, such as a function.
    """
    arrays: dict[str, np.ndarray] = {}
    description = {"format": FORMAT, "version": VERSION, "model": _encode(model, arrays)}
    content = interruptible(lambda: _zipped(description, arrays))
    with atomic_write(path) as file:
        file.write(content)


def _zipped(description: State, arrays: dict[str, np.ndarray]) -> bytes:
    with io.BytesIO() as content:
        with zipfile.ZipFile(content, "w") as archive:
            # A bare ZipInfo has a fixed date, so equal models give equal files.
            add = partial(archive.writestr, compress_type=zipfile.ZIP_DEFLATED)
            add(zipfile.ZipInfo("model.json"), json.dumps(description))
            for name, array in arrays.items():
                buffer = io.BytesIO()
                np.save(buffer, array, allow_pickle=False)
                add(zipfile.ZipInfo(name), buffer.getvalue())
        return content.getvalue()


def read_model(path: PathLike) -> Any:
    """Return the model in the file at `path`, which any release so far may have written.

    An `InputError` is raised if the file cannot be read, is damaged or is not a model file.
    """
    content = read_bytes(path)
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED:
                raise InputError(f"unpacks to more than {MAX_UNPACKED / 2**30:g} GiB")
            return _decode(_description(archive)["model"], archive)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError):
        cause = "is truncated or damaged" if content[:2] == b"PK" else "is not a model file"
        raise InputError(f"{path}: the file {cause}") from None
    except (
        ArithmeticError,
        AttributeError,
        LookupError,
        MemoryError,
        RuntimeError,
        TypeError,
        ValueError,
    ) as error:
        raise InputError(f"{path}: the model file is damaged ({error!r})") from None


def check_arrays(**expected: tuple[object, *tuple[int, ...]]) -> None:
    """Raise a ValueError unless each given array is finite and has the given shape.

    Each keyword has the form ``name=(array, *shape)``.

    Compiled code does not check its indices, so what a file gives it must pass here first.
    """
    for name, (array, *shape) in expected.items():
        if not isinstance(array, np.ndarray) or array.dtype.kind not in "iuf":
            raise ValueError(f"{name} is not an array of numbers")
        if array.shape != tuple(shape) or not np.isfinite(array).all():
            raise ValueError(f"{name} must be finite and of shape {tuple(shape)}")


def _description(archive: zipfile.ZipFile) -> State:
    found = "model.json" in archive.namelist()
    description = json.loads(archive.read("model.json")) if found else None
    if not isinstance(description, dict) or description.get("format") != FORMAT:
        raise InputError("this zip file is not a strokegraph model file")
    if description["version"] > VERSION:
        raise InputError(
            f"the model file has format version {description['version']}, newer than the "
            f"{VERSION} that this release reads; upgrade strokegraph"
        )
    return description


def _type_name(cls: type) -> str:
    ours = cls.__module__.startswith("strokegraph.")
    return cls.__name__ if ours else f"user.{cls.__name__}"


def _encode(value: Any, arrays: dict[str, np.ndarray]) -> object:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, Set):
        value = sorted(value, key=str)
    if isinstance(value, range | deque | ValuesView):
        value = list(value)
    if getattr(getattr(value, "dtype", None), "kind", "") == "O":
        return _encode(value.tolist(), arrays)
    if isinstance(value, np.ndarray):
        name = f"arrays/{len(arrays)}.npy"
        arrays[name] = value
        return {"array": name}
    if isinstance(value, list | tuple):
        items = [_encode(item, arrays) for item in value]
        return items if isinstance(value, list) else {"tuple": items}
    if isinstance(value, Mapping):
        return {"dict": [_encode(list(pair), arrays) for pair in value.items()]}
    cls = value if isinstance(value, type) else type(value)
    name = _type_name(cls)
    if name not in _TYPES and _MARK not in vars(cls):
        raise InputError(
            f"a model file holds no code, so it cannot hold this {cls.__name__}; "
            "mark a class of your own with @strokegraph.storable"
        )
    if value is cls:
        return {"class": name}
    if hasattr(value, "to_state"):
        state = value.to_state()
    else:
        state = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        if "__dataclass_fields__" not in vars(cls) and set(vars(value)) - set(state):
            raise InputError(
                f"a {cls.__name__} has attributes that are not fields, which would be lost; "
                "make it a dataclass itself, or give it the methods to_state and from_state"
            )
    return {"type": name, "state": {key: _encode(item, arrays) for key, item in state.items()}}


def _decode(value: object, archive: zipfile.ZipFile) -> Any:
    if isinstance(value, list):
        return [_decode(item, archive) for item in value]
    if not isinstance(value, dict):
        return value
    if "array" in value:
        return np.load(io.BytesIO(archive.read(value["array"])), allow_pickle=False)
    if "tuple" in value:
        return tuple(_decode(value["tuple"], archive))
    if "dict" in value:
        return dict(_decode(value["dict"], archive))
    if "class" in value:
        return _find_type(value["class"])
    cls = _find_type(RENAMED.get(value["type"]) or value["type"])
    state = {key: _decode(item, archive) for key, item in value["state"].items()}
    migrate(cls, state, _find_type)
    return cls.from_state(state) if hasattr(cls, "from_state") else cls(**state)


def _find_type(name: str) -> type:
    for module in (module for module, names in _HOMES.items() if name in names):
        import_module(f"strokegraph.{module}")
    if name in _TYPES:
        return _TYPES[name]
    if name.startswith("user."):
        raise InputError(f"the model needs your class {name[5:]}; import it before loading")
    raise InputError(f"the model holds a {name!r}, which this release does not know")
