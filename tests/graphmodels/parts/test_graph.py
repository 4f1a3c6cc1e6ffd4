"""Graphs that are written by hand, edited, and kept in files."""

import json
import pickle

import networkx as nx
import numpy as np
import pytest

import strokegraph as sg
from strokegraph.graphmodels import PartGraph, Relation, load_parts, save_parts
from tests.graphmodels.parts.characters import ARABIC, BAR, STEM, E, T

pytestmark = pytest.mark.xdist_group("parts")


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: PartGraph({}), "at least one"),
        (lambda: PartGraph({3: STEM}), "name must be text, not 3"),
        (lambda: PartGraph({"bar": []}), "part 'bar'"),
        (lambda: PartGraph({"bar": [(0, 0), (1,)]}), "part 'bar'"),
        (lambda: PartGraph({"bar": [(0, np.nan)]}), "part 'bar'"),
        (lambda: PartGraph({"bar": [(0, 0, 0)]}), "part 'bar'"),
        (lambda: PartGraph({"bar": BAR}, optional=["bar"]), "every part is optional .'bar'"),
        (lambda: PartGraph(T.parts, optional="bar"), "list of the names"),
        (lambda: PartGraph(T.parts, optional=["dot"]), "no part 'dot'"),
        (lambda: PartGraph(T.parts, ["bar", "stem"]), "a relation is"),
        (lambda: T.with_relation("bar", "stam"), "no part 'stam'; did you mean 'stem'"),
        (lambda: T.with_relation("bar", "stem", "above"), "kind of the relation of 'bar'"),
        (lambda: T.with_relation("bar", "stem", at=(0, 2)), "'bar' to 'stem' must be at"),
        (lambda: T.with_relation("bar", "bar"), "'bar' to 'bar' needs its two places"),
        (lambda: PartGraph(T.parts, None), "relations must be a list"),
        (lambda: PartGraph(dict.fromkeys("abcdefgh", STEM), optional=[*"abcdefg"]), "at most 6"),
        (lambda: T.in_order(["bar"]), "each of 'stem', 'bar' once"),
        (lambda: E.without_relation("top", "low"), "no relation of 'top' to 'low'"),
        (lambda: T.without_part("foot"), "no part 'foot'"),
        (lambda: PartGraph.from_networkx(nx.DiGraph([("a", "b")])), "part 'a'"),
        (lambda: PartGraph.from_networkx(nx.DiGraph([("a", "b", {"knd": 1})])), "'a' to 'b'"),
    ],
)
def test_an_invalid_graph_is_refused_with_the_part_named(build, message):
    with pytest.raises(sg.InputError, match=message):
        build()


def test_edits_make_copies():
    edited = E.without_part("low").with_part("top", [(0, 0), (9, 0)], optional=True)
    assert list(edited.parts) == ["stem", "top", "mid"]
    assert edited.relations == (Relation("top", "stem"), Relation("mid", "stem"))
    assert (edited.optional, E.optional, len(E.parts)) == ({"top"}, set(), 4)
    assert edited.with_part("top", BAR).optional == {"top"}
    loose = T.with_relation("stem", "bar", "relative", None)
    assert loose.relations == (Relation("stem", "bar", "relative"),)
    assert (
        loose.without_relation("bar", "stem") == PartGraph(T.parts) != T.in_order(["bar", "stem"])
    )
    with pytest.raises(ValueError, match="read-only"):
        E.parts["top"][0] = 1


def test_a_graph_survives_networkx_a_pickle_and_its_file(tmp_path):
    graph = T.with_part("dot", [(1, -2)], True).with_relation(
        "dot", "stem", "relative", np.zeros(2)
    )
    graph = PartGraph(graph.parts, graph.relations[::-1], graph.optional)
    assert PartGraph.from_networkx(graph.to_networkx()) == graph != T
    assert pickle.loads(pickle.dumps(graph)) == graph
    save_parts({"t": [T, graph], "ث": ARABIC["ث"]}, tmp_path / "g.json")
    assert load_parts(tmp_path / "g.json") == {"t": [T, graph], "ث": [ARABIC["ث"]]}


def test_an_ink_is_tied_where_its_traces_meet():
    graph = PartGraph.from_ink([[(0, 0), (0, 10)], [(0, 5), (8, 5)], [(8, 0)]])
    (arm, dot), near = graph.relations[-2:], pytest.approx
    assert arm == ("2", "1", "attached", near((0, 0.5), abs=0.06))
    assert dot == ("3", "2", "relative", (0, 1))
    (crossing,) = PartGraph.from_ink([STEM, BAR]).relations
    assert crossing == ("1", "2", "attached", near((1 / 3, 0.5), abs=0.06))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"characters":\n{]', "line 2: not JSON"),
        ('{"strokes": 3}', 'expected just "characters"'),
        ('{"characters": {}}', 'expected just "characters"'),
        ('{"characters": {"t": []}}', "character 't' needs"),
        ('{"characters": {"t": {"parts": {"a": [0, 0], "a": [1, 1]}}}}', "'a' is given twice"),
        ('{"characters": {"t": {"parts": {"a": [0, 0]}, "edges": []}}}', "'t': .* not 'edges'"),
        (json.dumps({"characters": {"t": {"parts": {"bar": "x"}}}}), "'t': the part 'bar'"),
    ],
)
def test_a_bad_file_names_the_place(text, message, tmp_path):
    (tmp_path / "g.json").write_text(text)
    with pytest.raises(sg.InputError, match=f"g.json.*{message}"):
        load_parts(tmp_path / "g.json")
