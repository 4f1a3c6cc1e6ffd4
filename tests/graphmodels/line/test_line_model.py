"""The line model, on strings that a shipped model of digits writes."""

import re
from collections import Counter, defaultdict
from copy import copy
from itertools import product

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.model_selection import cross_val_score

import strokegraph as sg
from strokegraph.data.ink.batch import InkBatch
from strokegraph.graphmodels import LineModel, PartsModel, StrokeDBN
from strokegraph.graphmodels.line import posteriors
from strokegraph.plots import plot_line

TEXTS = ["93750", "20 68", "8 305", "4612", "77 03 5"]
SIGNS = {
    "o": [
        np.column_stack([np.sin(t := np.linspace(0, 6.3, 20)), 1 - np.cos(t)]) * 0.3 + [0.3, 0.4]
    ],
    "t": [np.array([[0.25, 0], [0.25, 1]]), np.array([[0, 0.4], [0.5, 0.4]])],
    "i": [np.array([[0.2, 0.45], [0.2, 1]]), np.array([[0.2, 0.1]])],
    "v": [np.array([[0, 0.4], [0.25, 1], [0.5, 0.4]])],
}


def row(text, step=0.65):
    return [
        np.add(trace, [step * k, 0]) for k, letter in enumerate(text) for trace in SIGNS[letter]
    ]


@pytest.fixture(scope="module")
def model():
    return LineModel.of(sg.load_model("digits-dbn"))


@pytest.fixture(scope="module")
def inks(model):
    return [model.sample(text, seed=1)[0] for text in TEXTS]


@pytest.fixture(scope="module")
def signs():
    return PartsModel().fit(list(SIGNS.values()), list(SIGNS))


def test_a_model_of_digits_reads_strings_in_any_units(model, inks, tmp_path):
    assert model.predict(inks).tolist() == TEXTS
    model.save(tmp_path / "m.sgm")
    moved = [ink.moved_to(ink.points * 370 + [1e4, -77]) for ink in inks]
    for a, b in zip(model.read(inks), sg.load_model(tmp_path / "m.sgm").read(moved), strict=True):
        assert a.text == b.text and abs(a.probability - b.probability) < 0.01
        assert_allclose(np.multiply(a.words[0].box, 370) + [1e4, -77] * 2, b.words[0].box)


def test_probabilities_equal_enumeration_over_cuts_classes_and_spaces(signs, monkeypatch):
    monkeypatch.setattr(posteriors, "_JUNK_ODDS", 1e-30)
    model, ink = LineModel.of(signs, beam=1e3, joins=False), row("tv", 0.6)
    (decoded,) = model._decoded(InkBatch.of([ink]), model._language())
    scorer, weights, classes = decoded.scorer, model.reader_.weights, model.reader_.classes
    evidence, geometry, gaps = scorer.evidence, scorer.geometry, scorer.measured.gaps
    layout, odds = evidence.outlines.layout, geometry.character_odds(scorer.measured.characters)
    own = weights.shape * evidence.shapes + weights.geometry * odds + weights.character
    own += weights.whole * evidence.whole[:, None] + weights.frequency * np.log(1 / 4)
    own += weights.habit * scorer.habits.classes
    spaced = weights.space + weights.habit * scorer.habits.spaces
    runs = {
        run: k
        for k, run in enumerate(zip(layout.starts, layout.stops, strict=True))
        if evidence.kept[k]
    }

    def readings(start):
        for (a, b), k in runs.items():
            for letter, space in product(range(4), (0, 1) if start else (0,)) if a == start else ():
                score, gap = own[k, letter], gaps[a]
                if start:
                    cut = geometry.gap_densities(
                        gap, np.array(2 + space), scorer.habits.gaps[space]
                    )
                    score += weights.gap * (cut - geometry.gap_densities(gap, np.array(0)))
                for text, rest in readings(b) if b < 3 else [("", 0)]:
                    yield " " * space + classes[letter] + text, score + spaced * space + rest

    totals = defaultdict(float)
    for text, score in readings(0):
        totals[text] += np.exp(score)
    (reading,), total = model.read([ink], top=6), sum(totals.values())
    assert reading.text == "tv" == max(totals, key=totals.get) and len(reading.candidates) == 6
    for text, probability in reading.candidates:
        assert_allclose(probability, totals[text] / total, rtol=1e-5)
    assert_allclose(reading.words[0].probability, reading.probability)
    assert_allclose(
        reading.letters[1].probability,
        sum(v for k, v in totals.items() if k[-1] == "v") / total,
        atol=1e-5,
    )


def test_ink_that_breaks_a_constraint_gets_a_low_probability(model, inks):
    fits, breaks = (model.read(inks[:1], lexicon=[word])[0] for word in ("93750", "12468"))
    assert (fits.text, breaks.text) == ("93750", "12468")
    assert fits.probability > 0.95 and breaks.probability < 0.01
    assert model.predict(inks[1:2], lexicon=["20", "68", "86"]) == ["20 68"]
    assert model.predict(inks[1:2], pattern=r"\d{4}") == ["2068"]
    sure, doubtful = model.read(inks[1:2], lexicon=["20", "11"])[0].words
    assert sure.probability > 0.9 and doubtful.probability < 0.1
    (impossible,) = model.read(inks[:1], pattern=r"\d{90}")
    assert (impossible.text, impossible.probability) == ("", 0)


@pytest.mark.parametrize(
    ("pattern", "message"),
    [
        ("(1", "cannot be compiled: missing \\)"),
        (r"(\d)\1", "cannot be compiled"),
        (r"\d*1\d{40}", "remember too many characters"),
        (r"\d{3}\n\d{2}", "line break as a space"),
        (r"\d{5} ", "only single spaces between words"),
        (r"\d$\d", "in its middle"),
        (re.compile(r"\d{3} \d{2}", re.X), "the flag x"),
        (r"\d-\d", "lacks, such as '-'"),
    ],
)
def test_a_bad_pattern_is_refused(model, inks, pattern, message):
    with pytest.raises(sg.InputError, match=message):
        model.predict(inks, pattern=pattern)


def test_late_marks_joins_blocks_and_the_other_direction(signs):
    model, traces = LineModel.of(signs), row("tivo")
    late = [traces[k] for k in (0, 2, 4, 5, 1, 3)]
    (reading,) = model.read([late])
    assert [(e.text, e.traces) for e in reading.letters] == [
        ("t", (0, 4)),
        ("i", (1, 5)),
        ("v", (2,)),
        ("o", (3,)),
    ]
    (shared,) = model.read(
        [[np.vstack(row("vv")), *(np.add(e, [1.3, 0]) for e in SIGNS["t"])]], pattern=".{3}"
    )
    assert [(e.text, e.traces) for e in shared.letters] == [("v", (0,)), ("v", (0,)), ("t", (1, 2))]
    assert (
        model.read([traces + [np.add(each, [0, 2]) for each in row("vot")]])[0].text == "tivo\nvot"
    )
    assert LineModel.of(signs, right_to_left=True).predict([row("tivo", -0.65)]) == ["tivo"]
    assert LineModel.of(sg.load_model("arabic-dbn")).reader_.right_to_left


def test_any_object_with_classes_and_probabilities_gives_the_shapes():
    class ByTraces:
        classes_ = np.array(["v", "t"])

        def predict_proba(self, X):
            return np.array([[0.01, 0.99] if len(ink.strokes) == 2 else [0.99, 0.01] for ink in X])

    assert LineModel.of(ByTraces()).predict([row("vtv")]) == ["vtv"]
    ByTraces.character_log_odds = lambda self, X: np.full(len(X), np.nan)
    with pytest.raises(sg.InputError, match="one number for each ink"):
        LineModel.of(ByTraces()).predict([row("vtv")])
    with pytest.raises(sg.InputError, match="needs a fitted model of single characters"):
        LineModel.of(StrokeDBN())


def test_alignment_gives_the_characters_of_a_known_text(model, inks):
    found, impossible = model.align(inks[:2], [TEXTS[0], "1" * 90])
    assert "".join(found.labels) == TEXTS[0] and not len(impossible)
    assert sg.load_model("digits-dbn").score(found.inks, found.labels) == 1
    shares = model.align(inks[:1], ["93450"])[0].metadata["probability"]
    assert np.greater(shares, 0.5).tolist() == [True, True, False, True, True]


def test_an_explanation_adds_up_and_is_drawn(model, inks):
    plain, english = (model.explain(inks[1], language=each) for each in ("none", "english"))
    assert plain.text == english.text == "20 68" and abs(plain.size - 1) < 0.15
    assert abs(plain.baselines[0][:, 1]).max() < 0.15
    assert model.explain(inks[1], "20 08").score < plain.score
    assert all(step.terms["language"] < 0 == step.terms["frequency"] for step in english.steps)
    assert len(plot_line(english, plt.figure().gca()).patches) == 4
    plt.close()


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    "ink",
    [
        [[[3, 3]]],
        [[[0, 0], [9, 0]]],
        [[[0, 0]], [[5, 0]], [[0, 0]]],
        [[[0, 0], [1, 1], [1e12, -1e12]]],
    ],
)
def test_awkward_ink_is_read(model, ink):
    (reading,) = model.read([ink])
    assert reading.text and 0 <= reading.probability <= 1 and not len(model.predict([]))


def test_a_model_learns_from_transcriptions_alone(model, cli, tmp_path):
    rng = np.random.default_rng(0)
    texts = ["{}{} {}{}{}".format(*rng.choice(list("02357"), 5)) for _ in range(60)]
    data = sg.Dataset([model.sample(text, seed=k)[0] for k, text in enumerate(texts)], texts)
    learner = LineModel(StrokeDBN(refinement=0, holdout=0), rounds=2)
    learner.fit(data.inks[:40], texts[:40]).save(tmp_path / "m.sgm")
    sg.save(data[40:], test := tmp_path / "test.jsonl")
    found = cli("evaluate", tmp_path / "m.sgm", test, "--json")
    assert found["character_error_rate"] < 0.05 and found["word_error_rate"] < 0.15
    assert (
        learner.classes_[learner.predict_proba(data.inks[:3]).argmax(axis=1)].tolist() == texts[:3]
    )
    assert learner.predict(data.inks[:1], allowed=texts[1:2]) == texts[1:2]


def test_the_command_reads_with_a_model_of_characters(cli, inks, tmp_path):
    sg.save(sg.Dataset(inks), path := tmp_path / "codes.jsonl")
    assert cli("read", path, "--model", "digits-dbn").split("\n")[:5] == TEXTS
    cli("read", path, "--model", "digits-dbn", "-o", out := tmp_path / "out.txt")
    assert out.read_text().splitlines() == TEXTS
    sg.save(sg.Dataset(inks, TEXTS), labelled := tmp_path / "labelled.jsonl")
    assert cli("evaluate", "digits-dbn", labelled, "--pattern", r"\d+", "--json")["accuracy"] == 0.4
    first = cli("read", path, "--model", "digits-dbn", "--pattern", r"\d{5}", "--json")[0]
    assert first["text"] == "93750" and first["probability"] > 0.9
    assert first["lines"][0]["words"][0]["traces"] == list(range(len(inks[0].strokes)))


def test_nonsense_in_any_setting_is_refused(model, inks):
    for key in model.get_params(deep=False).keys() - {"pattern"}:
        with pytest.raises(sg.InputError):
            clone(model).set_params(**{key: "nonsense"}).fit(inks, TEXTS)
    with pytest.raises(sg.InputError, match="symbols that the model lacks: 'x'"):
        copy(model).sample("1x")


def test_a_saved_model_holds_its_language(model, inks, tmp_path):
    (text := tmp_path / "t.txt").write_text("93750 20 68")
    (own := copy(model).set_params(language=str(text))).save(tmp_path / "m.sgm")
    before = own.candidates(inks)
    text.unlink()
    assert sg.load_model(tmp_path / "m.sgm").candidates(inks) == before != model.candidates(inks)


def test_a_scribble_gets_a_low_probability(model):
    scribble = np.random.default_rng(0).random((60, 2)) * [0.7, 1] + [1.7, -1]
    (reading,) = model.read([[*model.sample("5", seed=1)[0].strokes, scribble]])
    assert reading.letters[0].probability > 0.9 and reading.probability < 0.3


def test_a_text_may_use_any_spelling_of_a_class_of_several_letters():
    inks, labels = [*SIGNS.values(), [np.array([[0, 1], [0.25, 0], [0.5, 1]])]], [*SIGNS, "to"]
    model = LineModel.of(PartsModel().fit(inks, labels))
    both = row("tov"), [*inks[-1], *(np.add(each, [0.65, 0]) for each in SIGNS["v"])]
    for reading, count in zip(model.read(both, lexicon=[" tov ", "vi"]), (3, 2), strict=True):
        assert (reading.text, len(reading.letters)) == ("tov", count) and reading.probability > 0.8
    assert [each.labels for each in model.align(both, ["tov"] * 2)] == [list("tov"), ["to", "v"]]


def test_cross_validation_takes_a_number_of_folds_although_no_text_repeats(model):
    texts = [f"{k:04b}" for k in range(2, 14)]
    inks = [model.sample(text, seed=0)[0] for text in texts]
    learner = LineModel(StrokeDBN(refinement=0, holdout=0), rounds=1)
    assert cross_val_score(learner, inks, texts, cv=2).mean() > 0.5


@pytest.mark.parametrize(
    "pattern", [r"(?i)^\d{5}$", r"(^\d{5}$)", r"\A(?#zip)\d{4}\u0030\Z", re.compile(r"^\d+$", re.I)]
)
def test_anchors_comments_and_compiled_patterns_are_understood(model, inks, pattern, tmp_path):
    copy(model).set_params(pattern=pattern).save(tmp_path / "m.sgm")
    assert sg.load_model(tmp_path / "m.sgm").predict(inks[:1]) == TEXTS[:1]


def test_the_weights_of_a_lexicon_choose_between_words_and_do_not_make_one_a_misfit(model, inks):
    (rare,) = model.read(inks[:1], lexicon=Counter({"93750": 1, "11111": 1e4}))
    assert rare.text == "93750" and rare.probability > 0.9
    assert model.predict(inks[:1], lexicon=Counter({"93750": 1, "93756": 1e30})) == ["93756"]
    with pytest.raises(sg.InputError, match="may or may not be weights"):
        model.predict(inks, lexicon={"93750": 1, "11111": 2})


def test_a_constraint_may_need_pieces_that_look_like_junk(model, inks, monkeypatch):
    monkeypatch.setattr("strokegraph.graphmodels.line.reader._HOPELESS", np.inf)
    halves = [part for each in inks[0].strokes for part in np.array_split(each, 2)]
    assert len(model.predict([halves], pattern=r"\d{5}")[0]) == 5


def test_marks_that_are_added_after_the_last_line_go_back_to_theirs(signs):
    traces = row("tivo") + [np.add(each, [0, 2]) for each in row("vot")]
    late = [traces[k] for k in (0, 2, 4, 5, 6, 7, 8, 1, 3, 9)]
    assert LineModel.of(signs).read([late])[0].text == "tivo\nvot"


def test_labels_need_not_imply_the_geometry_of_latin_symbols():
    model = PartsModel().fit(list(SIGNS.values()), list(".,-E"))
    assert LineModel.of(model, latin_geometry=False).predict([row("otiv")]) == [".,-E"]
