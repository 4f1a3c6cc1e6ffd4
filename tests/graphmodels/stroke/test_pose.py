"""A hidden rotation, start and direction."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import logsumexp, softmax

import strokegraph as sg
from strokegraph.data.ink.batch import InkBatch
from strokegraph.graphmodels.stroke.observation.paths import Paths
from strokegraph.graphmodels.stroke.observation.poses import HiddenPose, loops_of
from tests.graphmodels.stroke.drawings import (
    BOWL,
    HAND,
    HOOK,
    WAVE,
    chain,
    every_score,
    turned,
    written,
)
from tests.graphmodels.stroke.own import small

OPEN = {"hook": [HOOK], "wave": [WAVE], "bowl": [BOWL]}
EXACT = {"attributes": (), "allographs": 1, "points": 9, "band": None, "shortlist": None}


def polygon(corners, start=0.0, length=1.0):
    """The outline of a regular polygon, from a fraction `start` of the way round it."""
    vertices, along = np.linspace(0, 1, corners + 1), (start + np.linspace(0, length, 97)) % 1
    path = np.interp(along, vertices, np.exp(2j * np.pi * vertices))
    return sg.Ink([np.column_stack([path.real, path.imag])])


def test_the_likelihood_and_the_posterior_equal_enumeration_over_poses_and_cuts():
    hidden = ["rotation", "start", "direction"]
    model = small(chain(3), hidden_pose=hidden, angles=3, starts=4, floor=0.2, **EXACT)
    model.fit(HAND([polygon(4), polygon(3)] * 4, 0), [4, 3] * 4)
    allographs, scores = model.model_.allographs_of(1), np.empty((3, 4, 2))
    for angle, start, backward in np.ndindex(scores.shape):
        ink = turned(polygon(4, 1 / 12 + start / 4), 20 - 120 * angle)
        paths = Paths.of(InkBatch.of([[ink.points[:: 1 - 2 * backward]]]), 9, [chain(3)])
        scores[angle, start, backward] = max(every_score(allographs, paths).values()) - np.log(24)
    explanation = model.explain(ink := turned(polygon(4, 1 / 12), 20), 4)
    assert_allclose(
        [explanation.score, model.log_likelihood([ink])[0, 1]], logsumexp(scores), atol=1e-3
    )
    for axis, name in enumerate(hidden):
        expected = np.moveaxis(softmax(scores), axis, 0).sum(axis=(1, 2))
        assert_allclose(list(explanation.pose[name].values()), expected, atol=1e-3)


@pytest.mark.parametrize("em", ["hard", "soft"])
def test_a_model_of_upright_ink_finds_the_angle_and_puts_its_nodes_on_the_ink(em, tmp_path):
    model = small(hidden_pose=["rotation"], em=em, refinement=2).fit(*written(OPEN, 8))
    model.save(tmp_path / "m.sgm")
    model, ink = sg.load_model(tmp_path / "m.sgm"), turned(sg.Ink([HOOK + 50]), 112.5)
    explanation = model.explain(ink)
    assert explanation.label == "hook" and explanation.pose["rotation"][112.5] > 0.9
    assert_allclose([explanation.nodes[k].point for k in (0, -1)], ink.points[[0, -1]], atol=1e-5)
    assert_allclose(model.cut_posterior(ink).points[0], ink.points[0], atol=1e-5)
    assert "rotation: 112.5 with probability" in repr(explanation)


def test_em_aligns_turned_training_inks():
    (inks, labels), rng = written(OPEN, 20), np.random.default_rng(0)
    angles = rng.uniform(0, 360, len(inks))
    inks = list(map(turned, inks, angles))
    model = small(hidden_pose="rotation", allographs=1).fit(inks[:30], labels[:30])
    assert model.score(inks[30:], labels[30:]) == 1
    poses = [model.explain(ink).pose["rotation"] for ink in inks[30::3]]
    offsets = np.radians([max(each, key=each.get) for each in poses] - angles[30::3])
    assert abs(np.exp(1j * offsets).mean()) > 0.97


def test_closed_shapes_are_read_from_any_start_with_a_gap_or_an_overlap():
    model = small(chain(8), points=25, hidden_pose=["start"]).fit(
        HAND(list(map(polygon, [3, 4, 40] * 6)), 0), [3, 4, 40] * 6
    )
    rng = np.random.default_rng(0)
    inks = [polygon(n, rng.random(), rng.uniform(0.9, 1.1)) for n in [3, 4, 40] * 15]
    assert model.score(HAND(inks, 1), [3, 4, 40] * 15) > 0.95


def test_the_start_is_hidden_only_in_the_longest_closed_trace():
    ring, six = polygon(40).points, np.vstack([[[1, -2.5]], polygon(40).points])
    inks = [[WAVE], [BOWL], [six], [HOOK, 0.01 * ring], [[[0, 0]]], [WAVE, 0.5 * ring, ring]]
    assert loops_of(InkBatch.of(inks)).inks.tolist() == [5]
    model = small(hidden_pose=["start"]).fit(*written(OPEN, 4))
    assert model.explain([HOOK]).pose == {} and model.explain([HOOK]).terms["pose"] == 0
    paths = model.model_.paths(inks[5:])
    assert len(paths) == 24
    assert_allclose([paths.on_page(k)[0, :2] for k in range(24)], [WAVE[0]] * 24, atol=1e-5)
    assert_allclose(paths.on_page(6)[-1, :2], [0, 1], atol=0.02)


def test_only_the_named_classes_hide_their_pose():
    model = small(hidden_pose={"hook": ["direction"]}, shortlist=None).fit(*written(OPEN, 6))
    plain = replace(model.model_, pose=HiddenPose())
    inks = [[HOOK], [HOOK[::-1]]]
    found, as_written = model.log_likelihood(inks), plain.scores_of(InkBatch.of(inks), model.search)
    assert_allclose(found[:, [0, 2]], as_written[:, [0, 2]], atol=1e-3)
    assert_allclose(found[:, 1], logsumexp(as_written[:, 1]) - np.log(2), atol=1e-3)
    more = model.add_class([[HOOK * [1, -1]]], "a").adapt(inks[1:], ["hook"])
    assert more.explain(inks[1], "hook").pose["direction"]["backward"] > 0.99
    with pytest.raises(sg.InputError, match="known pose"):
        model.complete([HOOK[:2]], 1, "hook")


def test_a_reversed_view_keeps_the_channels_and_the_speed_of_each_point():
    times = np.linspace(0, 1, 30) ** 2
    ink = sg.Ink([np.column_stack([WAVE, times])], {"pressure": [1 + WAVE[:, 0]]})
    backward = sg.Ink([np.column_stack([WAVE, -times])[::-1]], {"pressure": [1 + WAVE[::-1, 0]]})
    model = small(hidden_pose=["direction"], attributes=["speed", "pressure"])
    model.fit([ink, turned(ink, 90)], ["a", "b"])
    assert_allclose(*model.log_likelihood([ink, backward]), atol=1e-2)


def test_dots_are_found_in_a_turned_ink():
    bowl, dash = chain(4).named("bowl"), [[0.3, -0.3], [-0.3, -0.3]]
    drawings = {"ب": [BOWL, [[0, 1.1]]], "ن": [BOWL, [[0, -0.3]]], "ت": [BOWL, dash]}
    graphs = {"ب": bowl.with_dots(), "ن": bowl.with_dots(), "ت": bowl.with_dots(2)}
    model = small(graphs, hidden_pose=["rotation"]).fit(*written(drawings, 5))
    inks, labels = written(drawings, 4, seed=1)
    assert model.score([turned(ink, 31 * k) for k, ink in enumerate(inks)], labels) == 1


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"hidden_pose": ["angle"]}, "variable of hidden_pose"),
        ({"hidden_pose": True}, "must list some of"),
        ({"angles": 1}, "angles"),
    ],
)
def test_a_bad_pose_is_refused(settings, message):
    with pytest.raises(sg.InputError, match=message):
        small(**settings).check_settings()
