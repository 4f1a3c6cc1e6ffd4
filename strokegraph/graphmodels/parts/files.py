"""Graphs of parts in JSON: ``{"characters": {label: graph, or a list of graphs}}``."""

import json
from collections import Counter
from collections.abc import Sequence

from strokegraph.core.errors import InputError
from strokegraph.core.files import PathLike, read_text, write_text
from strokegraph.core.labels import as_text
from strokegraph.graphmodels.parts.graph import Drawn, K, PartGraph, listed_graphs


def load_parts(path: PathLike, encoding: str | None = None) -> dict[str, list[PartGraph]]:
    """Read a JSON file of graphs of parts, and return the list of graphs of each label.

    The file has the form ``{"characters": {label: graph or list of graphs}}``, and the keys of a
    graph are the arguments of `PartGraph`. `encoding` is the file's encoding, by default Unicode.
    """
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
    """Write each label's graphs to a JSON file that `load_parts` reads, one graph to a line.

    `graphs` maps each label to a `PartGraph`, which describes a character by its pen movements, or
    to a list of them.
    """
    entries = []
    for label, given in graphs.items():
        lines = (_dumped(graph.to_state()) for graph in listed_graphs(label, given))
        entries.append(f"  {_dumped(as_text(label))}: [\n    " + ",\n    ".join(lines) + "\n  ]")
    write_text(path, '{"characters": {\n' + ",\n".join(entries) + "\n}}\n")


def holds_parts(path: PathLike, encoding: str | None = None) -> bool:
    """Return whether a graph file holds graphs of parts, as opposed to a stroke graph.

    A graph of parts describes a character by named pen movements, and is read by `load_parts`.
    `encoding` is the file's encoding, by default Unicode.
    """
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
    """Return a JSON object's `pairs` as a dict, or raise an `InputError` if a key repeats."""
    for name, count in Counter(as_text(key) for key, _ in pairs).items():
        if count > 1:
            raise InputError(f"the name {name!r} is given twice")
    return dict(pairs)


def _dumped(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)
