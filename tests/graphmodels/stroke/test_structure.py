import json

import networkx as nx
import pytest

from strokegraph import InputError
from strokegraph.graphmodels import StrokeGraph, load_graph

GRAPH = StrokeGraph.recursive(strokes=3, depth=2)


def test_recursive_graph():
    assert GRAPH.nodes[:5] == ("EP0", "IP1.2", "IP1.1", "IP1.3", "EP1")
    assert GRAPH.parents("IP2.1") == ["EP1", "EP2"]
    assert GRAPH.parents("IP2.3") == ["IP2.1", "EP2"]
    assert GRAPH.parents("EP3") == ["EP0", "EP1", "EP2"]
    assert nx.is_directed_acyclic_graph(GRAPH.dag)
    assert len(StrokeGraph.recursive(3, [0, 1, 3]).nodes) == 4 + 0 + 1 + 7


def test_first_order():
    chain = StrokeGraph.recursive(3, 2, order=1)
    assert chain.is_first_order
    assert not GRAPH.is_first_order
    assert not chain.with_edge("IP1.1", "IP2.1").is_first_order


def test_edits_make_copies():
    assert GRAPH.with_edge("EP0", "IP3.1").without_edge("EP0", "IP3.1") == GRAPH
    assert "EP0" not in GRAPH.parents("IP3.1")


@pytest.mark.parametrize(
    ("parent", "child", "cause"),
    [
        ("EP3", "IP1.1", "writing order"),
        ("IP2.1", "EP1", "writing order"),
        ("IP1.2", "IP1.1", "cycle"),
        ("EP1", "EP1", "cycle"),
        ("EP9", "EP1", "no node 'EP9'"),
    ],
)
def test_an_invalid_edge_is_named(parent, child, cause):
    with pytest.raises(InputError, match=f"{parent} -> {child}.*{cause}"):
        GRAPH.with_edge(parent, child)


def test_files(tmp_path):
    path = tmp_path / "g.json"
    edited = GRAPH.with_edge("EP0", "IP3.1").without_edge("EP0", "EP2")
    edited.save(path)
    assert load_graph(path) == edited
    short = {"strokes": 3, "depth": 2, "add": [["EP0", "IP3.1"]], "remove": [["EP0", "EP2"]]}
    path.write_text(json.dumps({"classes": {"7": short}, "default": {"strokes": 3, "depth": 2}}))
    assert load_graph(path) == {"7": edited, None: GRAPH}
    path.write_text('{"classes": {"7": {"strokes": 3, "dept": 2}}}')
    with pytest.raises(InputError, match=r"g\.json: class '7'.*'dept'"):
        load_graph(path)
