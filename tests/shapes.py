"""Checks every array annotation of the package at run time, from the moment it is imported.

jaxtyping's own import hook would hand Numba a wrapper to compile, and would check the other
annotations too, so that bad input never reached the package's own errors.
"""

import dataclasses
import functools
import inspect
import sys
import typing
from importlib.machinery import PathFinder, SourceFileLoader

from beartype import BeartypeConf, beartype
from jaxtyping import AbstractArray, jaxtyped

_beartype = beartype(conf=BeartypeConf(is_pep484_tower=True))
# JAX builds these with placeholders in place of their arrays.
_PYTREES = ("Minibatch",)


def has_shape(annotation):
    if isinstance(annotation, type) and issubclass(annotation, AbstractArray):
        return True
    return any(map(has_shape, typing.get_args(annotation)))


def checked(function, signature=None):
    """`function`, with those of its annotations checked that hold a shape."""
    signature = signature or inspect.signature(function)

    def kept(annotation):
        return annotation if has_shape(annotation) else signature.empty

    parameters = [p.replace(annotation=kept(p.annotation)) for p in signature.parameters.values()]
    result = kept(signature.return_annotation)
    if hasattr(function, "__wrapped__") and function.__name__ == "transform":
        result = signature.empty  # scikit-learn's set_output may turn the array into a DataFrame
    hints = {p.name: p.annotation for p in parameters} | {"return": result}
    hints = {name: hint for name, hint in hints.items() if hint is not signature.empty}
    if not hints:
        return function

    def call(*arguments, **options):
        return function(*arguments, **options)

    call.__name__, call.__qualname__ = function.__name__, function.__qualname__
    call.__module__, call.__annotations__ = function.__module__, hints
    call.__signature__ = signature.replace(parameters=parameters, return_annotation=result)
    guarded = jaxtyped(typechecker=_beartype)(call)

    @functools.wraps(function, updated=())
    def wrapper(*arguments, **options):  # the symbols of a formula only stand in for arrays
        is_traced = any(type(each).__name__ == "Traced" for each in arguments)
        return (function if is_traced else guarded)(*arguments, **options)

    return wrapper


def _check_function(item):
    if hasattr(item, "_steps"):  # a kernel is checked when Python calls it, and not inside
        if item.options["cache"]:
            call = functools.wraps(item.function)(lambda *a: item._dispatcher(*a))
            item._entry = checked(call)
        return item
    if isinstance(item, classmethod | staticmethod):
        return type(item)(checked(item.__func__))
    if isinstance(item, property):
        return item.getter(checked(item.fget))
    if isinstance(item, functools.cached_property):
        item.func = checked(item.func)
    return checked(item) if inspect.isfunction(item) else item


def _check_class(cls):
    if cls.__name__ in _PYTREES or getattr(cls, "_is_protocol", False):
        return
    for name, item in list(vars(cls).items()):
        if name == "__init__" and dataclasses.is_dataclass(cls) and "__post_init__" in vars(cls):
            continue  # which may convert what it is given
        if (wrapper := _check_function(item)) is not item:
            setattr(cls, name, wrapper)


class _Loader(SourceFileLoader):
    def exec_module(self, module):
        super().exec_module(module)
        for name, item in list(vars(module).items()):
            if getattr(item, "__module__", None) == module.__name__:
                if isinstance(item, type):
                    _check_class(item)
                else:
                    setattr(module, name, _check_function(item))


class _Finder(PathFinder):
    @classmethod
    def find_spec(cls, name, path=None, target=None):
        spec = super().find_spec(name, path, target) if name.startswith("strokegraph.") else None
        if spec is not None and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _Loader(name, spec.origin)
        return spec


sys.meta_path.insert(0, _Finder)
