"""What users do with graphs of parts."""

import pickle
from copy import copy, deepcopy
from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import strokegraph as sg
from strokegraph.data import Augmentation
from strokegraph.graphmodels import PartGraph, PartsModel, PartsPrior, learn_prior, save_parts
from tests.graphmodels.parts.characters import ARABIC, BAR, DOTS, STEM, E, L, T

pytestmark = pytest.mark.xdist_group("parts")
SLOPPY = Augmentation(rotation=0.05, slant=0.1, stretch=0.1, warp=0.03, jiggle=0.015)
STEM_, TOP, MID, LOW = E.parts.values()


@pytest.fixture(scope="module")
def drawn():
    return PartsModel.from_graphs({"t": T, "L": L, "E": E, **ARABIC})


def written(graph, n=20, seed=0):
    return SLOPPY([graph.ink] * n, seed=seed)


def test_drawn_graphs_read_ink_in_any_order_and_direction(drawn):
    graphs = {"t": T, "L": L, "E": E, **ARABIC}
    inks = [ink for graph in graphs.values() for ink in written(graph)]
    labels = np.repeat(list(graphs), 20)
    assert drawn.score(inks, labels) == 1
    assert drawn.score(Augmentation(reorder=1, reverse=0.5)(inks, seed=0), labels) > 0.95
    assert drawn.score(Augmentation(join=1)(inks[:60], seed=0), labels[:60]) > 0.95


def test_samples_have_the_right_dots(drawn):
    for label, dots in DOTS.items():
        inks = drawn.sample(label, 30, seed=1, spread=0.7)
        assert {tuple(len(each) == 1 for each in ink.strokes) for ink in inks} == {
            (False, *[True] * len(dots))
        }
        assert drawn.score(inks, [label] * 30) > 0.9
    assert drawn.sample("t", spread=0) == drawn.sample("t", spread=0) != drawn.sample("t")


def test_each_trace_is_matched_to_its_part_in_every_order(drawn):
    names = list(E.parts)
    for order in permutations(range(4)):
        found = drawn.explain([E.parts[names[k]] for k in order])
        assert found.order == [names[k] for k in order]
        assert [part.traces for part in found.parts] == [(order.index(k),) for k in range(4)]


@pytest.mark.parametrize(
    ("traces", "remarks", "extra"),
    [
        ([STEM_, TOP, MID, LOW], {}, []),
        ([STEM_, TOP, LOW], {"mid": ["missing"]}, []),
        ([STEM_, TOP, MID[::-1], LOW], {"mid": ["reversed"]}, []),
        ([TOP, MID, LOW, STEM_], {"stem": ["out of order"]}, []),
        ([STEM_, TOP, MID, LOW, [(8, 1), (8, 7)]], {}, [4]),
        ([STEM_, TOP, MID, MID, LOW], {}, [3]),
        ([[(0, 0), (0, 5)], [(0, 5), (0, 9)], TOP, MID, LOW], {"stem": ["broken"]}, []),
        ([STEM_, [*TOP, *MID], LOW], {"top": ["joined"], "mid": ["joined"]}, []),
    ],
)
def test_an_explanation_says_what_a_tutor_would(drawn, traces, remarks, extra):
    found = drawn.explain(traces, "E")
    assert {name: found.remarks(name) for name in E.parts if found.remarks(name)} == remarks
    assert found.extra == extra
    assert all(word in repr(found) for words in remarks.values() for word in words)


def test_an_explanation_is_of_the_score_and_in_the_inks_coordinates(drawn):
    ink = written(T)[0]
    ink = ink.moved_to(ink.points * 40 + 1000)
    t, other = drawn.explain(ink), drawn.explain(ink, "L")
    assert_allclose(t.parts[1].points[[0, -1]], ink.strokes[1], atol=20)
    scores = dict(zip(drawn.classes_, drawn._scores(drawn._batch([ink]))[0], strict=True))
    assert scores["t"] / scores["L"] == pytest.approx(np.log1p(t.energy) / np.log1p(other.energy))


@pytest.mark.parametrize("length", [2, 9])
def test_an_optional_part_may_be_left_out(length):
    tailed = T.with_part("tail", [(0, 9), (length, 9)], optional=True)
    tailed = tailed.with_relation("tail", "stem").in_order(["stem", "tail", "bar"])
    plus = PartGraph({"stem": STEM, "bar": [(-4, 4.5), (4, 4.5)]})
    model = PartsModel.from_graphs({"t": tailed, "+": plus})
    assert model.predict([T.ink, tailed.ink, plus.ink]).tolist() == ["t", "t", "+"]
    found, plain = model.explain(T.ink), PartsModel.from_graphs({"t": T}).explain(T.ink)
    assert (found.missing, found.energy) == ([], pytest.approx(plain.energy, abs=0.5))
    assert {len(ink.strokes) for ink in model.sample("t", 20, seed=0)} == {2, 3}


@pytest.mark.parametrize("kept", [(1, 2, 3), (0, 2, 3), (0, 1, 2), (0, 1), (0,)])
def test_missing_parts_are_found_though_they_change_the_extent(kept):
    traces = [[(1, 0), (7, 0)], [(3, 3), (5, 3)], [(0, 6), (8, 6)], [(4, 8), (4, 16)]]
    found = PartsModel().fit([traces], ["x"]).explain([traces[k] for k in kept])
    assert found.order == [str(k + 1) for k in kept]
    for part, trace in zip(found.parts, traces, strict=True):
        assert_allclose(part.points[[0, -1]], trace, atol=1)


ARC = np.array([(0, 0), (3, -2), (6, -2), (9, 0)])
LAP = np.column_stack([np.cos(np.arange(25) * np.pi / 12), np.sin(np.arange(25) * np.pi / 12)])


@pytest.mark.parametrize(
    "twins",
    [([ARC], [ARC[::-1]]), ([STEM, BAR], [BAR, STEM]), ([LAP], [np.vstack([LAP, LAP])])],
    ids=["direction", "order", "laps"],
)
def test_twins_are_told_apart(twins):
    train, inks, labels = SLOPPY(twins, seed=3), SLOPPY(twins * 40, seed=1), ["a", "b"] * 40
    marked, plain = (PartsModel(contrast=c).fit(train, labels[:2]) for c in (10, 0))
    assert marked.score(inks, labels) > 0.97 > 0.9 > plain.score(inks, labels)
    alone = marked.with_graphs({"b": E})
    assert alone.explain(inks[1], "a").energy == plain.explain(inks[1], "a").energy


def test_a_planted_graph_is_recovered():
    planted = PartsModel.from_graphs({"E": E})
    clean = planted.sample("E", 60, seed=0, spread=0.7)
    inks = Augmentation(reorder=0.2, reverse=0.05)(clean, seed=0)
    (learned,) = PartsModel(allographs=1).fit(inks, ["E"] * 60).graphs("E")
    assert len(learned.parts) == 4
    names = dict(zip(learned.parts, planted.explain(learned.ink).order, strict=True))
    assert list(names.values()) == list(E.parts)
    assert not learned.relations
    pairs = {
        frozenset(map(names.get, each[:2])) for each in PartGraph.from_ink(learned.ink).relations
    }
    assert pairs == {frozenset(each[:2]) for each in E.relations}

    def error(ink):
        ends = [np.array([t[[0, -1]] for t in sg.data.normalize(i).strokes]) for i in (ink, E.ink)]
        return np.sqrt(np.mean(np.subtract(*ends) ** 2))

    assert error(learned.ink) < np.median(list(map(error, clean))) / 2


def test_a_graph_comes_back_in_its_own_coordinates(drawn):
    (graph,) = drawn.graphs("ب")
    assert_allclose(graph.parts["dot 1"], DOTS["ب"], atol=1e-3)
    assert_allclose(graph.parts["body"][[0, -1]], [(10, 0), (0, 0)], atol=1e-3)
    (mean,) = drawn.sample("ب", spread=0)
    assert np.divide(*np.ptp(mean.points, axis=0)) == pytest.approx(10 / 5)


def test_two_ways_of_writing_become_two_allographs():
    model = PartsModel(allographs=2).fit([*written(T, 15), *written(E, 5)], ["x"] * 20)
    sizes = [len(graph.parts) for graph in model.graphs("x")]
    assert dict(zip(sizes, model.scorer_.mixture_weights, strict=True)) == {2: 0.75, 4: 0.25}
    assert sizes[model.explain(E.ink).allograph] == 4


def test_changes_make_copies_and_keep_names(drawn):
    before, hook = pickle.dumps(drawn.to_state()), [[(0, 0), (0, 9), (-3, 9), (-3, 7)]]
    added = drawn.add_class([hook], "J")
    assert added.predict([hook, T.ink, L.ink]).tolist() == ["J", "t", "L"]
    assert added.explain(T.ink).order == ["stem", "bar"]
    adapted = drawn.adapt([hook], ["t"])
    assert adapted.predict([hook, T.ink]).tolist() == ["t", "t"]
    assert [adapted.explain(hook, "t", k).parts[0].name for k in (None, 0)] == ["1", "stem"]

    f = drawn.graphs("E")[0].without_part("low")
    edited = drawn.with_graphs({"F": f, "t": L, "L": T})
    assert edited.predict([E.ink, [STEM_, TOP, MID], T.ink, L.ink]).tolist() == list("EFLt")

    low = PartGraph({"stem": STEM, "bar": np.add(BAR, (0, 2))})
    sharp = drawn.sharpen(written(low), ["t"] * 20)
    assert sharp.explain(low.ink).order == ["stem", "bar"]
    assert sharp.explain(low.ink).energy < drawn.explain(low.ink, "t").energy - 1
    assert pickle.dumps(drawn.to_state()) == before


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda m: m.add_class([T.ink], "t"), "already has"),
        (lambda m: m.add_class([], "new"), "'new' needs at least one"),
        (lambda m: m.adapt([T.ink], ["new"]), "no class 'new'"),
        (lambda m: m.sharpen([T.ink], ["new"]), "no class 'new'"),
        (lambda m: m.with_graphs({"t": T.ink}), "'t' needs a PartGraph"),
        (lambda m: m.with_graphs({}), "at least one label"),
        (lambda m: m.from_graphs({1: T, "1": L}), "are the same"),
        (lambda m: m.explain(T.ink).remarks("foot"), "one of stem, bar"),
        (lambda m: m.explain(T.ink, "t", 1), "allograph must be .* from 0 to 0"),
        (lambda m: copy(m).set_params(shortlist=0).predict([T.ink]), "shortlist"),
        (lambda m: PartsModel().set_params(variation__position=0), "position must be"),
        (lambda m: learn_prior([T.ink, L.ink], ["t", "L"]), "two samples of a class"),
    ],
)
def test_bad_input_is_refused(drawn, use, message):
    with pytest.raises(sg.InputError, match=message):
        use(drawn)


def test_one_sample_a_class_is_about_as_sure_as_it_is_right(corpora):
    data = sg.load(corpora / "tasks/unipen-1a/train.jsonl.gz")
    data, gaps = data[np.random.default_rng(0).permutation(len(data))], []
    for part in (data[k : k + 300] for k in range(0, 1500, 300)):
        one_each, rest = part[list(map(part.labels.index, part.classes))], data[-200:]
        model = PartsModel().fit(one_each.inks, one_each.labels)
        confidence = model.predict_proba(rest.inks).max(axis=1).mean()
        gaps.append(confidence - model.score(rest.inks, rest.labels))
    assert abs(np.mean(gaps)) < 0.06


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_dot_a_line_and_a_scribble_are_learned_and_read():
    scribble = list(np.random.default_rng(0).normal(size=(100, 30, 2)).cumsum(axis=1))
    inks = [[[(1, 1)]], [[(0, 0), (5, 0)]], scribble, [[(k % 10, k // 10)] for k in range(100)]]
    model = PartsModel().fit(inks, list("abcd"))
    assert model.predict(inks).tolist() == list("abcd")
    for label in "abcd":
        assert all(np.isfinite(model.explain(ink, label).energy) for ink in inks)
        assert np.isfinite(model.sample(label)[0].points).all()


def test_the_shortlist_finds_what_a_full_search_does():
    rng = np.random.default_rng(0)
    inks = list(rng.random((2100, 7, 2, 2)))
    model = PartsModel().fit(inks, range(2100))
    tests = Augmentation(warp=0.02, jiggle=0.01, reorder=1, reverse=0.5)(inks[:4], seed=0)
    assert model.predict(tests).tolist() == [0, 1, 2, 3]
    quick = model.predict_proba(tests)
    assert_allclose(model.set_params(shortlist=None).predict_proba(tests), quick, atol=1e-3)


def test_a_prior_learns_whether_direction_matters(tmp_path):
    shapes = [[trace] for trace in np.random.default_rng(0).random((8, 4, 2))]
    inks = SLOPPY(shapes * 12, seed=0)
    flipped = [sg.Ink([ink.points[::-1]]) if k // 8 % 2 else ink for k, ink in enumerate(inks)]
    start, options = PartsPrior(backwards=2, reverse=2), {"rounds": 2, "episodes": 96}
    strict = learn_prior(flipped, np.arange(96) % 16, start=start, **options)
    lenient = learn_prior(flipped, np.arange(96) % 8, start=start, **options)
    assert strict.backwards > 2 >= lenient.backwards
    strict.save(tmp_path / "p.sgm")
    assert PartsModel(str(tmp_path / "p.sgm")).fit(shapes, range(8)).variation_ == strict


def test_a_damaged_file_never_reaches_the_kernel(drawn):
    changes = [
        ("sizes", lambda a: a + 1),
        ("sizes", lambda a: a.astype(np.int32)),
        ("ties", lambda a: a + 99),
        ("ties", lambda a: -a),
        ("firsts", lambda a: a + 1),
        ("nodes", lambda a: a * np.nan),
        ("samples", lambda a: 0 * a),
        ("classes", lambda a: a + 1),
        ("emphasis", lambda a: a - 1),
        *((name, lambda a: a[:-1]) for name in ("optional", "nodes", "names", "mixture_weights")),
    ]
    for name, change in changes:
        state = deepcopy(drawn.to_state())
        scorer = state["fitted"]["scorer_"]
        owner = vars(scorer if hasattr(scorer, name) else scorer.templates)
        owner[name] = change(owner[name])
        with pytest.raises(ValueError, match=r"fit together|finite"):
            PartsModel.from_state(state)


def test_the_command_line_trains_from_graphs_data_or_both(cli, panels, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_parts({"t": T, "E": E}, "g.json")
    sg.save(sg.Dataset([*written(T, 2), *written(L, 2)], list("ttLL")), "d.jsonl")
    train = ["train", "--model", "parts", "-o", "m.sgm", "--json"]
    assert cli(*train, "--graph", "g.json")["classes"] == 2
    alone = sg.load_model("m.sgm").graphs("t")
    assert cli(*train, "d.jsonl", "--graph", "g.json")["classes"] == 3
    both = sg.load_model("m.sgm")
    assert_array_equal(both.predict([T.ink, L.ink, E.ink]), list("tLE"))
    assert list(both.graphs("t")[0].parts) == ["stem", "bar"]
    assert both.graphs("t") != alone

    assert "needs DATA" in cli(*train, status=2)
    assert "--model parts" in cli("train", "d.jsonl", "--graph", "g.json", "-o", "x", status=2)
    for arguments in ["g.json", "m.sgm --kind samples", "m.sgm --data d.jsonl", "m.sgm --label L"]:
        cli("show", *arguments.split(), "-o", "p.png")
    assert len(panels) == 2 + 1 + 1 + 2
    assert min(panels) > 0.004
