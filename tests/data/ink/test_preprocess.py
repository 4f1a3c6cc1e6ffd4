import numpy as np
import pytest
from numpy.testing import assert_allclose

from strokegraph import Ink
from strokegraph.data import Augmentation, normalize, point_features, resample, smooth
from strokegraph.data.ink.batch import InkBatch
from strokegraph.data.ink.features import landings

LETTER = Ink([[[0, 0], [0, 4], [1, 5]], [[2, 0], [3, 1], [2, 4]], [[5, 5]]])


def test_normalize_keeps_proportions():
    assert_allclose(normalize([[[10, 10], [14, 12]]]).points, [[-0.5, -0.25], [0.5, 0.25]])
    assert_allclose(normalize([[[-1e308, 0], [1e308, 0]]]).points, [[-0.5, 0], [0.5, 0]])


def test_smooth_stays_within_traces():
    ink = smooth([[[0, 0], [1, 4], [2, 0]], [[9, 9], [8, 8]]])
    assert ink.to_list() == [[[0, 0], [1, 2], [2, 0]], [[9, 9], [8, 8]]]


def test_resample_equals_interpolation_by_arc_length():
    points = np.random.default_rng(0).normal(size=(20, 2))
    along = np.append(0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum())
    expected = [np.interp(np.linspace(0, along[-1], 50), along, axis) for axis in points.T]
    assert_allclose(resample([points], 50)[:, :2].T, expected, atol=1e-12)


def test_resample_bridges_pen_lifts():
    rows = resample([[[0, 0], [1, 0]], [[3, 0], [4, 0]]], 5)
    assert_allclose(rows, [[0, 0, 0], [1, 0, 0.5], [2, 0, 1], [3, 0, 0.5], [4, 0, 0]])


def test_features_of_a_circle():
    angles = np.linspace(0, 2 * np.pi, 2001)
    features = point_features([[np.column_stack([np.cos(angles), np.sin(angles)])]], 17)[0, 2:-2]
    at = np.linspace(0, 2 * np.pi, 17)[2:-2]
    expected = np.column_stack([np.cos(at) / 2, np.sin(at) / 2, -np.sin(at), np.cos(at)])
    assert_allclose(features[:, :4], expected, atol=1e-4)
    assert_allclose(features[:, 4:], [[np.sqrt(0.5), np.sqrt(0.5), 0]] * 13, atol=1e-4)


def test_no_augmentation_changes_nothing():
    assert_allclose(Augmentation()([LETTER], 0)[0].points, LETTER.points, atol=1e-6)


@pytest.mark.parametrize("kind", ["rotation", "slant", "stretch", "warp", "jiggle", "tremor"])
def test_distortions_are_seeded_and_keep_the_traces(kind):
    distort = Augmentation(**{kind: 0.05})
    first, again, other = (distort([LETTER], seed)[0] for seed in (1, 1, 2))
    assert first == again != other
    assert (first.starts == LETTER.starts).all()
    assert 0 < np.abs(first.points - LETTER.points).max() < 1.5


def test_order_and_direction_change_but_the_picture_does_not():
    def traces(ink):
        return [tuple(map(tuple, trace.round(3))) for trace in ink.strokes]

    assert traces(Augmentation(reverse=1)([LETTER], 0)[0]) == [t[::-1] for t in traces(LETTER)]
    orders = {tuple(traces(ink)) for ink in Augmentation(reorder=1)([LETTER] * 100, 0)}
    assert len(orders) == 6
    assert all(sorted(order) == sorted(traces(LETTER)) for order in orders)
    assert len(Augmentation(join=1)([LETTER], 0)[0].strokes) == 1
    assert {len(ink.strokes) for ink in Augmentation(cut=1)([LETTER] * 50, 0)} == {3, 4}


def test_landings_count_dots_where_they_fall():
    batch = InkBatch.of([[[[0, 0], [2, 0]], [[2.5, 0]], [[4, 0]]], [[[0, 0]], [[0, 0]]]])
    assert_allclose(landings(batch, np.array([5, 2])), [0, 0, 0.5, 0.5, 1, 1, 0])
