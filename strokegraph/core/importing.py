"""Importing scikit-learn without the large libraries that its base classes never use."""

import importlib
import sys
from types import ModuleType

_UNUSED = "pandas", "scipy.stats"
"""scikit-learn imports these at once, which takes three quarters of the time of its own import."""


class _Deferred(ModuleType):
    """A stand-in for a module, which imports it when one of its attributes is needed."""

    def __getattr__(self, name: str) -> object:
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]
        return getattr(importlib.import_module(self.__name__), name)


def import_sklearn() -> None:
    """Import scikit-learn's base classes, with stand-ins for the libraries that they do not use.

    The stand-ins are removed afterwards, so a later import of such a library is an ordinary one.
    """
    stand_ins = {name: _Deferred(name) for name in _UNUSED if name not in sys.modules}
    sys.modules.update(stand_ins)
    try:
        importlib.import_module("sklearn.base")
    finally:
        for name, stand_in in stand_ins.items():
            if sys.modules.get(name) is stand_in:
                del sys.modules[name]
