"""Checking the JSON notation of stroke graphs, and writing out the shapes that it refers to."""

from collections.abc import Mapping

from strokegraph.core.errors import InputError, check_choice, hint
from strokegraph.core.types import State
from strokegraph.graphmodels.stroke.structure.nodes import MAX_STROKES

_LISTS = {
    **dict.fromkeys(["edges", "add", "remove"], "[parent, child] pairs"),
    **dict.fromkeys(["lifts", "either", "two-way"], "strokes' numbers"),
    "parts": "shapes or graphs",
    "dots": 'objects such as {"count": 2}',
}
_OF_STROKES, _OF_PARTS = ["strokes", "depth", "order", "two-way"], ["parts", "link"]
_COMMON = ["edges", "add", "remove", "lifts", "either", "dots"]


def checked_graph(state: object) -> State:
    """Return `state` if it is a JSON object with the keys of a graph, or raise an `InputError`."""
    if not isinstance(state, dict) or not {"strokes", "parts"} & state.keys():
        raise InputError('a graph must be an object with "strokes" or "parts"')
    for key, value in state.items():
        check_choice("a key", key, (_OF_PARTS if "parts" in state else _OF_STROKES) + _COMMON)
        if key in _LISTS and not isinstance(value, list):
            raise InputError(f'"{key}" must be a list of {_LISTS[key]}')
    for dot in state.get("dots", []):
        _check_keys("a dot", dot, ["count", "name", "parents"])
    for part in state.get("parts", []):
        _check_keys("a part", part, ["shape", "graph", "name", "mirror", "rotation", "reverse"])
        if "graph" not in part:
            raise InputError('a part needs a "graph", or the name of a "shape" in the file')
    return state


def written_out(
    state: object, shapes: Mapping[str, object], around: tuple[str, ...] = ()
) -> object:
    """Return the JSON graph `state`, with the graph of each shape that it names written in place.

    `shapes` holds the JSON graph of each name. A name alone stands for a part that is this shape,
    and a part alone stands for a graph of that one part. `around` lists the shapes that contain
    `state`.
    """
    if isinstance(state, str) or (isinstance(state, dict) and "shape" in state):
        state = {"parts": [state]}
    if not isinstance(state, dict) or not isinstance(state.get("parts"), list):
        return state
    parts, strokes = [], 0
    for part in ({"shape": each} if isinstance(each, str) else each for each in state["parts"]):
        if isinstance(part, dict) and "graph" in part:
            part = part | {"graph": written_out(part["graph"], shapes, around)}
        elif isinstance(part, dict) and "shape" in part:
            if (name := str(part["shape"])) not in shapes:
                raise InputError(f"there is no shape {name!r}{hint(name, list(shapes))}")
            if name in around:
                raise InputError(f"the shape {name!r} contains itself")
            part = part | {"graph": written_out(shapes[name], shapes, (*around, name))}
        parts.append(part)
        if (strokes := strokes + _least_strokes(part)) > MAX_STROKES:
            raise InputError(f"the parts have more than {MAX_STROKES} strokes in all")
    return state | {"parts": parts}


def _least_strokes(part: object) -> int:
    """Return the number of innermost parts in a JSON `part`, each of which has a stroke or more."""
    graph = part.get("graph") if isinstance(part, dict) else None
    inner = graph.get("parts") if isinstance(graph, dict) else None
    return sum(map(_least_strokes, inner)) if isinstance(inner, list) and inner else 1


def _check_keys(what: str, state: object, keys: list[str]) -> None:
    if not isinstance(state, dict):
        raise InputError(f"{what} must be an object, not {state!r}")
    for key in state:
        check_choice(f"a key of {what}", key, keys)
