"""The trained models that come with the package."""

from importlib.resources import as_file, files
from pathlib import Path
from typing import Any

from strokegraph.core.errors import InputError
from strokegraph.core.files import PathLike
from strokegraph.core.importing import import_sklearn
from strokegraph.core.modelfile import read_model

__all__ = ["SHIPPED", "load_model"]

ALPHABETS = ("digits", "latin-lower", "latin-upper", "arabic")
VIEWS = {"dbn": 0.25, "tdnn": 0.75}
"""The two models that are shipped for each alphabet, with their weights when they are fused.

The weights are close to those that `Fusion` learns for the stroke DBN and for its networks.
"""
SHIPPED = (*ALPHABETS, *(f"{alphabet}-{view}" for alphabet in ALPHABETS for view in VIEWS))
"""The names that `load_model` knows: each alphabet's fusion, and each of its two models."""


def load_model(path: PathLike) -> Any:
    """Return the model in the file `path`, or else the shipped model of that name.

    `SHIPPED` lists the names. An alphabet's name alone, such as ``"digits"``, gives the fusion of
    its stroke DBN and its time-delay network.
    """
    import_sklearn()
    name = str(path)
    if Path(path).is_file() or name not in SHIPPED:
        if not Path(path).exists():
            raise InputError(f"{path}: no such file, and no shipped model ({', '.join(ALPHABETS)})")
        return read_model(path)
    if name not in ALPHABETS:
        return _packaged(name)
    from strokegraph.ensemble import Fusion

    return Fusion.of_fitted([_packaged(f"{name}-{view}") for view in VIEWS], list(VIEWS.values()))


def _packaged(name: str) -> Any:
    """Return the model in the package's own file ``<name>.sgm``."""
    with as_file(files(__name__) / f"{name}.sgm") as path:
        return read_model(path)
