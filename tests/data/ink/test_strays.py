from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import strokegraph as sg
from strokegraph.data.ink.batch import InkBatch
from strokegraph.data.ink.dots import dot_layouts, laid_out
from strokegraph.data.ink.preprocess import normalized, simplified
from strokegraph.data.ink.rests import trembling
from strokegraph.data.ink.strays import StrayFilter


def line(a, b, points=20):
    return np.linspace(a, b, points).tolist()


STEM, SEVEN = line((0, 0), (0, 10)), line((0, 0), (6, 0)) + line((6, 0), (2, 10))
RING = (5 * np.exp(1j * np.linspace(0, 6.3, 40))).view(float).reshape(-1, 2).tolist()


def cleaned(train, ink):
    ink = sg.Ink(ink)
    return ink.without(StrayFilter.fit(InkBatch.of(train)).strays(InkBatch.of([ink])))


@pytest.mark.parametrize(
    "ink",
    [
        [[[25, 20]], SEVEN],
        [SEVEN, [[-15, 5], [-15.5, 5.5], [-15, 6]]],
        [[[3, -20], *SEVEN]],
        [[*SEVEN, [30, 5]]],
        [[*SEVEN[:9], [30, 30], *SEVEN[9:]]],
        [[[25, 20]], SEVEN, [[-20, -9]]],
        [[[1e6, 0]], [[22, 5], *SEVEN]],
        [[[25, 20]] * 200, SEVEN],
    ],
    ids="before smudge start end spike two hidden resting".split(),
)
def test_far_marks_go_wherever_they_come(ink):
    assert cleaned([[SEVEN], [RING]], ink) == sg.Ink([SEVEN])


@pytest.mark.parametrize(
    "ink",
    [
        [[[0, 0]]],
        [[[0, 0]], [[0, 9]]],
        [[[0, 0], [0, 10], [4, 10]]],
        [[[3, 0], [1, 2], [0, 4], [2, 6], [6, 7], [9, 8], [10, 10]]],
        [SEVEN, [[9, 9]]],
        [SEVEN, line((30, 0), (30, 8))],
    ],
    ids=[
        "a dot",
        "a colon",
        "an L by its corners",
        "even steps",
        "a near dot",
        "a large far trace",
    ],
)
def test_other_ink_stays_whole(ink):
    assert cleaned([[SEVEN], [RING]], ink) == sg.Ink(ink)


def test_a_dot_stays_only_where_such_a_body_has_one():
    train, dotted = [[STEM, [[0, -7]]], [STEM], [RING]], [STEM, [[1, -13]]]
    assert cleaned(train, dotted) == sg.Ink(dotted)
    assert cleaned(train, [*dotted, [[50, 20]]]) == sg.Ink(dotted)
    assert cleaned(train, [STEM, [[15, 20]]]) == sg.Ink([STEM])
    assert cleaned(train, [RING, [[0, -18]]]) == sg.Ink([RING])
    assert cleaned(train[1:], dotted) == sg.Ink([STEM])


def test_a_long_first_stroke_is_no_stray_when_only_corners_are_given():
    corners = [[5, 0], [5, 8], [4, 10], [2, 10], [1, 8.5]]
    dense = [point for ends in pairwise(corners) for point in line(*ends)]
    assert cleaned([[dense], [SEVEN]], [corners]) == sg.Ink([corners])
    assert cleaned([[dense], [SEVEN]], [[[5, -20], *dense]]) == sg.Ink([dense])


def test_a_filter_stays_small_however_often_it_is_extended():
    found = StrayFilter.fit(InkBatch.of([[SEVEN]]))
    for _ in range(12):
        found = found.extended(InkBatch.of([[STEM, [[0, -12]]]]), 0.5)
    assert max(len(found.bodies), len(found.marks)) <= 2048
    assert found.body_weights.sum() == pytest.approx(7)
    assert not found.strays(InkBatch.of([[STEM, [[0, -12]]]])).any()
    with pytest.raises(ValueError, match="marks"):
        replace(found, marks=found.marks * np.nan).check()


def test_dropping_points_keeps_lifts_clock_and_channels():
    ink = sg.Ink(
        [[[9, 9, 0]], [[8, 8, 1], [0, 0, 2], [1, 1, 3]], [[2, 2, 4]]], {"p": [[1], [2, 3, 4], [5]]}
    )
    dropped = np.array([1, 1, 0, 0, 0], bool)
    rest = sg.Ink([[[0, 0, 2], [1, 1, 3]], [[2, 2, 4]]], {"p": [[3, 4], [5]]})
    assert ink.without(dropped) == rest
    batch = InkBatch.of([ink, ink]).without(np.tile(dropped, 2))
    assert_array_equal(batch.offsets, [0, 3, 6])
    assert_array_equal(batch.starts, np.tile(rest.starts, 2))
    assert_array_equal(batch.times, np.tile(rest.times, 2))


def test_simplifying_leaves_the_corners():
    found = simplified(InkBatch.of([[STEM, [[3, 3]]], [SEVEN]]), 0.01).to_inks()
    assert found[0] == sg.Ink([[[0, 0], [0, 10]], [[3, 3]]])
    assert_array_equal(np.unique(found[1].points, axis=0), [[0, 0], [2, 10], [6, 0]])


def test_dots_are_counted_and_laid_out_again():
    dots = [[6, 2], [4, 2], [5, 0]]
    inks = [[line((0, 10), (10, 10)), *([dot] for dot in dots)], [SEVEN]]
    layouts = dot_layouts(normalized(InkBatch.of(inks)))
    assert_allclose(layouts, [[3, 0, -0.4, 0.2, 0.2], [0] * 5], atol=1e-12)
    assert_allclose(laid_out(layouts[0]), (np.array(dots) - 5) / 10, atol=1e-12)


def test_a_cluster_of_taps_and_a_point_before_every_trace_go():
    taps, bar = [[[25 + k / 3, 20 + k % 2]] for k in range(6)], line((0, 5), (6, 5))
    assert cleaned([[SEVEN]], [*taps, SEVEN]) == sg.Ink([SEVEN])
    assert cleaned([[SEVEN]], [[[25, 20], *SEVEN], [[25, 20], *bar]]) == sg.Ink([SEVEN, bar])


def test_the_stem_of_a_seven_by_its_corners_is_no_stray():
    corners = [[[-18, -40], [-30, -41], [-35, -47], [35, -48], [-17, 44], [-16, 50]]]
    assert cleaned([[RING]], corners) == sg.Ink(corners)


@pytest.mark.parametrize("count", [0, 3, 6, 7])
def test_a_large_batch_is_filtered_as_each_of_its_inks_would_be(count, monkeypatch):
    monkeypatch.setattr("strokegraph.data.ink.strays._CHUNK", 3)
    inks = ([[[[25, 20]], SEVEN], [RING], [[*SEVEN, [30, 5]]], [SEVEN]] * 2)[:count]
    batch = InkBatch.of(inks)
    found = StrayFilter.fit(InkBatch.of([[SEVEN]])).strays(batch)
    assert_array_equal(found, batch.points[:, 0] > 20)


def test_a_few_palms_in_training_are_not_learned():
    palmed = [[SEVEN, [[25, 20]]], [[[25, 20], *line((0, 0), (6, 0), 60), *SEVEN[20:]]]]
    found = StrayFilter.fit(InkBatch.of([[SEVEN]] * 38 + palmed), np.zeros(40, int))
    assert found.strays(InkBatch.of(palmed)).sum() == 2


@pytest.mark.parametrize("count", [1, 2, 3, 5])
def test_a_second_fingers_points_are_all_dropped(count):
    touched = list(SEVEN)
    for k in range(count):
        touched.insert(5 + 7 * k, [28 + k / 10, 19])
    assert cleaned([[SEVEN], [RING]], [touched]) == sg.Ink([SEVEN])


def test_the_filter_costs_almost_nothing_on_clean_letters(corpora):
    for name, task in (("latin-lower-dbn", "unipen-1c"), ("arabic-dbn", "calliar-letters")):
        model, test = sg.load_model(name), sg.load(corpora / "tasks" / task / "test.jsonl.gz")
        batch = InkBatch.of(test.inks)
        suspects = test[np.logical_or.reduceat(model.strays_.strays(batch), batch.offsets[:-1])]
        on = model.score(suspects.inks, suspects.labels)
        off = model.set_params(ignore_strays=False).score(suspects.inks, suspects.labels)
        assert (off - on) * len(suspects) / len(test) < 0.002


def test_many_points_of_a_second_finger_are_dropped():
    mixed = [p for k, point in enumerate(SEVEN) for p in [point, [30, 30]][: 1 + (k % 4 == 1)]]
    assert len(mixed) == len(SEVEN) + 10
    assert cleaned([[SEVEN], [RING]], [mixed]) == sg.Ink([SEVEN])


@pytest.mark.parametrize(("tremor", "agreement"), [(0, 0.99), (0.004, 0.98), (0.012, 0.95)])
def test_a_resting_pen_is_not_read_as_a_path(digits, tremor, agreement):
    model, rng, inks = sg.load_model("digits-dbn"), np.random.default_rng(0), digits[1].inks
    assert not trembling(InkBatch.of(inks)).any()
    rested = []
    for ink in inks:
        first, *others = (stroke[:, :2] for stroke in ink.strokes)
        rest = first[0] + rng.normal(0, tremor * np.ptp(ink.points, axis=0).max(), (400, 2))
        rested.append([np.concatenate([rest, first]), *others])
    assert np.mean(model.predict(rested) == model.predict(inks)) > agreement
