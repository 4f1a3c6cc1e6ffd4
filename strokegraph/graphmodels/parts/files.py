"""Graphs of parts in JSON: ``{"characters": {label: graph, or a list of graphs}}``."""

import json
from collections import Counter
from collections.abc import Sequence

from strokegraph.core.errors import InputError
from strokegraph.core.files import PathLike, read_text, write_text
from strokegraph.core.labels import as_text
from strokegraph.graphmodels.parts.graph import Drawn, K, PartGraph, listed_graphs


def load_parts(path: PathLike, encoding: str | None = None) -> dict[str, list[PartGraph]]:
    """Read the graphs of each character. A graph's keys are the arguments of `PartGraph`."""
    text = read_text(path, encoding)
    try:
        state = json.loads(text, object_pairs_hook=_without_repeats)
        characters = state.get("characters") if isinstance(state, dict) else None
        if not isinstance(characters, dict) or not characters or len(state) > 1:
            raise InputError('expected just "characters", an object of graphs of parts by label')
        return {as_text(label): _graphs(label, own) for label, own in characters.items()}
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not JSON ({error.msg})") from None
    except (RecursionError, ValueError) as error:
        raise InputError(f"{path}: {error}") from None


def save_parts(graphs: Drawn[K], path: PathLike) -> None:
    """Write graphs for `load_parts`, each on a line of its own."""
    entries = []
    for label, given in graphs.items():
        lines = (_dumped(graph.to_state()) for graph in listed_graphs(label, given))
        entries.append(f"  {_dumped(as_text(label))}: [\n    " + ",\n    ".join(lines) + "\n  ]")
    write_text(path, '{"characters": {\n' + ",\n".join(entries) + "\n}}\n")


def holds_parts(path: PathLike, encoding: str | None = None) -> bool:
    """Whether a graph file is of this kind, and not a stroke graph."""
    text = read_text(path, encoding)
    try:
        return bool({"characters", "parts"} & set(json.loads(text)))
    except (RecursionError, TypeError, ValueError):
        return False


def _graphs(label: str, states: object) -> list[PartGraph]:
    try:
        graphs = list(map(PartGraph.from_state, states if isinstance(states, list) else [states]))
    except InputError as error:
        raise InputError(f"the character {label!r}: {error}") from None
    return listed_graphs(label, graphs)


def _without_repeats(pairs: Sequence[tuple[str, object]]) -> dict[str, object]:
    """JSON would keep only the last of two parts or characters of one name."""
    for name, count in Counter(as_text(key) for key, _ in pairs).items():
        if count > 1:
            raise InputError(f"the name {name!r} is given twice")
    return dict(pairs)


def _dumped(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)
