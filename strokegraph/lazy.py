"""Package attributes that import their module on first use, so that start-up stays quick."""

from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from typing import Any


def lazy_exports(package: str, modules: Mapping[str, Sequence[str]]) -> Callable[[str], Any]:
    """A module ``__getattr__`` that serves each name from the submodule listed for it."""
    homes = {name: module for module, names in modules.items() for name in names}

    def get(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(f"{package}.{homes[name]}"), name)

    return get


def resolve(path: str) -> Any:
    """The object named by ``module:attribute``."""
    module, _, name = path.partition(":")
    return getattr(import_module(module), name)
