"""Graph files, which hold a stroke graph, or a graph for each class, as JSON."""

import json
from collections.abc import Mapping

from strokegraph.core.errors import InputError
from strokegraph.core.files import PathLike, read_text, write_text
from strokegraph.core.labels import as_text
from strokegraph.core.types import Label
from strokegraph.graphmodels.stroke.structure.graph import StrokeGraph
from strokegraph.graphmodels.stroke.structure.notation import written_out


def load_graph(
    path: PathLike, encoding: str | None = None
) -> StrokeGraph | Mapping[str | None, StrokeGraph]:
    """Read a graph, or a graph for each class, from a JSON file.

    A graph is an object such as ``{"strokes": 4, "depth": 2}``, which gives the arguments of
    `StrokeGraph.recursive`, perhaps with ``"order"``. It may list ``[parent, child]`` edges to
    ``"add"`` and to ``"remove"``, or all its ``"edges"``. Graphs by class are ``{"classes": {label:
    graph}, "default": graph}``, and the default comes back under the key None. The file may also
    have ``"shapes"``, an object of named graphs to which the ``"parts"`` of others refer.
    `StrokeGraph.from_state` lists all the keys of a graph.
    """
    text = read_text(path, encoding)
    try:
        state = json.loads(text)
        if isinstance(state, dict) and "characters" in state:
            raise InputError("graphs of parts are no stroke graph; train them with --model parts")
        if not isinstance(state, dict):
            return StrokeGraph.from_state(state)
        if not isinstance(shapes := state.pop("shapes", {}), dict):
            raise InputError('"shapes" must be an object that gives each name a graph')
        if not {"classes", "default"} & state.keys():
            return StrokeGraph.from_state(written_out(state, shapes))
        state.setdefault("classes", {})
        if set(state) - {"classes", "default"} or not isinstance(state["classes"], dict):
            raise InputError('expected "classes", an object of graphs, and perhaps a "default"')
        states: dict[str | None, object] = {as_text(k): v for k, v in state["classes"].items()}
        if "default" in state:
            states[None] = state["default"]
        return {label: _class_graph(label, each, shapes) for label, each in states.items()}
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not JSON ({error.msg})") from None
    except (InputError, RecursionError) as error:
        raise InputError(f"{path}: {error}") from None


def _class_graph(label: str | None, state: object, shapes: Mapping[str, object]) -> StrokeGraph:
    try:
        return StrokeGraph.from_state(written_out(state, shapes))
    except InputError as error:
        raise InputError(f"{'default' if label is None else f'class {label!r}'}: {error}") from None


def save_graphs(graphs: Mapping[Label, StrokeGraph], path: PathLike) -> None:
    """Write a graph for each class to `path`, as the JSON file that `load_graph` reads.

    `graphs` maps labels to graphs, and the key None stands for all other classes. The labels are
    written as text.
    """
    if not isinstance(graphs, Mapping) or not all(type(g) is StrokeGraph for g in graphs.values()):
        raise InputError(f"expected a mapping from labels to StrokeGraphs, not {graphs!r}")
    state = {"classes": {as_text(k): v.to_state() for k, v in graphs.items() if k is not None}}
    state |= {"default": graphs[None].to_state()} if None in graphs else {}
    write_text(path, json.dumps(state, ensure_ascii=False) + "\n")
