"""The trained models that come with the package."""

from importlib.resources import as_file, files
from pathlib import Path
from typing import Any

from strokegraph.core.errors import InputError
from strokegraph.core.files import PathLike
from strokegraph.core.modelfile import read_model

__all__ = ["SHIPPED", "load_model"]

ALPHABETS = ("digits", "latin-lower", "latin-upper", "arabic")
VIEWS = {"dbn": 0.25, "tdnn": 0.75}
"""Each view's weight: about what `fusion` learns for the stroke model and for its networks."""
SHIPPED = (*ALPHABETS, *(f"{alphabet}-{view}" for alphabet in ALPHABETS for view in VIEWS))
"""The names that `load_model` knows: each alphabet's two views together, and each alone."""


def load_model(path: PathLike) -> Any:
    """Read a model file written by any release so far, or a shipped model by its name."""
    name = str(path)
    if Path(path).is_file() or name not in SHIPPED:
        if not Path(path).exists():
            raise InputError(f"{path}: no such file, and no shipped model ({', '.join(ALPHABETS)})")
        return read_model(path)
    if name not in ALPHABETS:
        return _packaged(name)
    from strokegraph.hybrid.fusion import Fusion

    return Fusion.of_fitted([_packaged(f"{name}-{view}") for view in VIEWS], list(VIEWS.values()))


def _packaged(name: str) -> Any:
    with as_file(files(__name__) / f"{name}.sgm") as path:
        return read_model(path)
