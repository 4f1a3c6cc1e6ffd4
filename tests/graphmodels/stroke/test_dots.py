import numpy as np
import pytest

import strokegraph as sg
from strokegraph.data import Augmentation
from strokegraph.graphmodels import PartsModel, StrokeDBN

BOWL = [[10, 4], [10, 7], [8, 8], [5, 8], [2, 8], [0, 7], [0, 4]]
DOTS = [[], [[5, 1]], [[5.4, 1], [4.6, 1]], [[5.4, 1], [4.6, 1], [5, 0.3]]]
LETTERS = [[BOWL, *([dot] for dot in dots)] for dots in DOTS]
HAND = Augmentation(rotation=0.08, slant=0.15, stretch=0.15, warp=0.04, jiggle=0.03, reorder=0.5)


@pytest.fixture(scope="module")
def model():
    return StrokeDBN(refinement=2, holdout=0).fit(HAND(LETTERS * 12, 0), [0, 1, 2, 3] * 12)


def test_tapped_dots_are_counted(model):
    assert model.score(HAND(LETTERS * 50, 1), [0, 1, 2, 3] * 50) > 0.98


@pytest.mark.parametrize("count", range(4))
def test_samples_have_their_dots_above_the_body(model, count):
    inks = model.sample(count, 20, seed=0, spread=0.5)
    taps = [[trace[0] for trace in ink.strokes if len(trace) == 1] for ink in inks]
    assert np.mean([len(own) == count for own in taps]) >= 0.9
    assert all(y < -0.1 for own in taps for _, y in own)
    assert model.score(inks, [count] * 20) >= 0.9


@pytest.mark.parametrize("kind", [StrokeDBN, PartsModel])
def test_a_class_that_is_added_keeps_its_far_dot(kind):
    stem = [[0, y] for y in range(8)]
    dotted = sg.Ink([stem, [[0, -12]]])
    before = kind().fit([[stem], [BOWL]], ["l", "u"])
    after = before.add_class([dotted], "i")
    assert before.without_strays([dotted]) == [sg.Ink([stem])]
    assert after.predict([dotted, [stem, [[19, 3]]]]).tolist() == ["i", "l"]
    assert after.explain(dotted).ink == dotted
    assert after.typicality([dotted])[0] > 0.3
