"""The public surface as plain data: what a program written against a release may rely on.

``python -m tests.surface FILE`` records that of the package which it imports.
"""

import contextlib
import importlib
import inspect
import io
import json
import pkgutil
import sys
import tempfile
from pathlib import Path

import typer
from starlette.testclient import TestClient

import strokegraph as sg
from strokegraph.cli import app, main
from strokegraph.pad import create_app

RELEASED = Path(__file__).parent / "released"
PROTOCOLS = {"__add__", "__call__", "__getitem__", "__iter__", "__len__"}


def modules():
    """Every module that declares an ``__all__``."""
    names = [each.name for each in pkgutil.walk_packages(sg.__path__, "strokegraph.")]
    return [
        name for name in ("strokegraph", *names) if "__all__" in vars(importlib.import_module(name))
    ]


def python(names):
    """Each public name and member, with its signature if it can be called."""
    found = {}
    for module in map(importlib.import_module, names):
        for name in module.__all__:
            item = getattr(module, name)
            found[f"{module.__name__}.{name}"] = _signature(item)
            for key in _members(item) if inspect.isclass(item) else ():
                member = getattr(item, key, None)
                called = inspect.isfunction(member) or inspect.ismethod(member)
                found[f"{module.__name__}.{name}.{key}"] = _signature(member) if called else None
    return found


def _members(cls):
    """Those that the package defines, and the scikit-learn methods that models are known by."""
    ours = [base for base in cls.__mro__ if base.__module__.startswith("strokegraph")]
    names = {key for base in ours for key in [*vars(base), *inspect.get_annotations(base)]}
    names |= {key for key in ("get_params", "set_params", "fit_transform") if hasattr(cls, key)}
    return sorted(key for key in names if key in PROTOCOLS or not key.startswith("_"))


def _signature(item):
    try:
        parameters = [p for p in inspect.signature(item).parameters.values() if p.name != "self"]
    except (TypeError, ValueError):
        return None
    named = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    return {
        "positional": [p.name for p in named if p.kind != p.KEYWORD_ONLY],
        "named": [p.name if p in named else p.kind.description for p in parameters],
        "required": [p.name for p in named if p.default is p.empty],
    }


def attributes():
    """What objects hold that their classes do not declare."""
    dbn = sg.load_model(RELEASED / "v1/dbn.sgm")
    objects = [sg.load(RELEASED / "ink.jsonl"), dbn.character("3"), dbn.character("3").graph]
    return {
        f"a {type(each).__name__}": {"named": [key for key in dir(each) if key[0] != "_"]}
        for each in objects
    }


def models():
    """The settings of each named model, and the shipped names."""
    found = {
        f"model {name}": {"named": list(sg.make_model(name).get_params())} for name in sg.MODELS
    }
    return found | {f"shipped {name}": None for name in sg.SHIPPED}


def commands():
    """Each command's arguments and flags."""
    found = {}
    for name, command in typer.main.get_command(app).commands.items():
        arguments = [p.name for p in command.params if p.param_type_name == "argument"]
        found[f"command {name}"] = {
            "positional": arguments,
            "named": [flag for p in command.params for flag in (*p.opts, *p.secondary_opts)],
            "required": [p.name for p in command.params if p.required],
        }
    return found


def outputs(folder):
    """The JSON keys of each command, and of each of the pad's routes."""
    train, test = sg.load_digits()
    a, b, model = (str(folder / name) for name in ("a.jsonl", "b.jsonl", "m.sgm"))
    sg.save(train[:60], a)
    sg.save(test[:30], b)
    runs = {
        "inspect": [a, "--skip-bad"],
        "convert": [a, folder / "a.csv"],
        "train": [a, "--model", "svm", "-o", model],
        "evaluate": [model, b],
        "evaluate words": [RELEASED / "v1/ctc-lstm.sgm", RELEASED / "ink.jsonl"],
        "recognize": [model, b],
        "compare": [a, "--test", b, "--models", "svm,svm", "--checkpoint", folder / "jobs"],
        "models": [],
        "show": [b, "-o", folder / "b.png"],
    }
    answers = {}
    for title, arguments in runs.items():
        with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
            main([title.split()[0], *map(str, arguments), "--json"])
        answers[f"--json {title}"] = json.loads(out.getvalue())

    pad = create_app({"m": sg.load_model(RELEASED / "v1/dbn.sgm")}, folder / "collected.jsonl")
    client = TestClient(pad, base_url="http://127.0.0.1")
    body = {"model": "m", "writer": "w", "label": "3", "strokes": test.inks[0].to_list()}
    for route in ("state", "recognize", "samples", "collect", "progress", "teach", "undo"):
        answers[f"POST /api/{route}"] = (
            client.post(f"/api/{route}", json=body).raise_for_status().json()
        )
    answers["GET /"] = client.get("/").raise_for_status().text
    return {title: {"named": sorted(_keys(value))} for title, value in answers.items()}


def _keys(value, path=""):
    """The path of every key in a JSON value."""
    if isinstance(value, list):
        return set().union(*(_keys(item, f"{path}[]") for item in value))
    if not isinstance(value, dict):
        return set()
    return set().union(*({f"{path}.{k}"} | _keys(v, f"{path}.{k}") for k, v in value.items()))


def describe(names):
    """The whole surface, with the Python names of the modules `names`."""
    with tempfile.TemporaryDirectory() as folder:
        return python(names) | attributes() | models() | commands() | outputs(Path(folder))


def breaks(old, new):
    """What a program written against the surface `old` would miss in `new`."""
    for name, before in old.items():
        if name not in new or (before and not new[name]):
            yield f"{name} is gone"
        elif before:
            now, order = new[name], before.get("positional", [])
            if now.get("positional", [])[: len(order)] != order:
                yield f"{name} no longer starts with {', '.join(order)}"
            for key in sorted(set(before["named"]) - set(now["named"])):
                yield f"{name} lost {key}"
            for key in sorted(set(now.get("required", ())) - set(before.get("required", ()))):
                yield f"{name} now requires {key}"


if __name__ == "__main__":
    found = {"modules": modules(), **describe(modules())}
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in found.items())
    Path(sys.argv[1]).write_text("{\n" + ",\n".join(lines) + "\n}\n")
