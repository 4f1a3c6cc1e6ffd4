"""Build ``api.md`` from the docstrings of everything in each ``__all__``."""

import dataclasses
import importlib
import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

PAGE = Path(__file__).with_name("api.md")
PACKAGES = ["", ".data", ".inference.segmentations", ".graphmodels", ".neural", ".hybrid"]
PACKAGES += [".comparison", ".plots", ".pad"]
_PLUMBING = {"to_state", "from_state"}


def page() -> str:
    """The whole reference. Each class's inherited parts are listed once, under their own class."""
    parts = ["# API reference\n\nBuilt from the docstrings by `docs/reference.py`."]
    seen: set[int] = set()
    for package in (importlib.import_module(f"strokegraph{suffix}") for suffix in PACKAGES):
        parts += [f"## `{package.__name__}`", _prose(package.__doc__)]
        for name in package.__all__:
            parts += _entry(name, getattr(package, name), seen)
    return "\n\n".join(filter(None, parts)) + "\n"


def _entry(name: str, item: Any, seen: set[int]) -> Iterator[str]:
    if id(item) in seen:
        return
    seen.add(id(item))
    yield f"### `{name}`"
    if not callable(item):
        yield ", ".join(f"`{each}`" for each in item)
        return
    if not (
        inspect.isclass(item)
        and (issubclass(item, BaseException) or item.__init__ is object.__init__)
    ):
        yield f"`{name}{_signature(item)}`"
    yield _prose(item.__doc__)
    if not inspect.isclass(item):
        return
    bases = [base for base in item.__bases__ if base.__module__.startswith("strokegraph")]
    if bases:
        yield (
            "Has all of "
            + " and ".join(f"[`{b.__name__}`](#{b.__name__.lower()})" for b in bases)
            + "."
        )
    members = []
    for key, member in vars(item).items():
        function = getattr(member, "__func__", member)
        if key.startswith("_") or key in _PLUMBING or key.endswith("_request"):
            continue
        if inspect.isfunction(function):
            members.append(f"- `.{key}{_signature(function)}`: {_prose(function.__doc__)}")
        elif isinstance(member, property) or hasattr(member, "attrname"):
            members.append(f"- `.{key}`: {_prose(member.__doc__)}")
    yield "\n".join(member.replace("\n", "\n  ").replace("  \n", "\n") for member in members)
    for base in bases:
        yield from _entry(base.__name__, base, seen)


def _signature(item: Any) -> str:
    shown = []
    for name, parameter in inspect.signature(item).parameters.items():
        default = parameter.default
        text = "..." if dataclasses.is_dataclass(default) else repr(default)
        if parameter.kind is parameter.KEYWORD_ONLY and "*" not in shown:
            shown.append("*")
        stars = {parameter.VAR_POSITIONAL: "*", parameter.VAR_KEYWORD: "**"}.get(parameter.kind, "")
        if name not in ("self", "cls"):
            shown.append(stars + name + ("" if default is parameter.empty else f"={text}"))
    return f"({', '.join(shown)})"


def _prose(docstring: str | None) -> str:
    """A docstring as Markdown: its indented entries become a list."""
    text, _, example = inspect.cleandoc(docstring or "").replace("``", "`").partition("Example:\n")
    text = re.sub(r"\n {8}", " ", text)
    text = re.sub(r"^(Args|Attributes):$", r"\1:\n", text, flags=re.M)
    text = re.sub(r"^ {4}([\w, ]+):", r"- `\1`:", text, flags=re.M)
    return text + (f"```text\n{inspect.cleandoc(chr(10) + example)}\n```" if example else "")


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
