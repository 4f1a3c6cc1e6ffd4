"""A modeller's own observed variables."""

from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import logsumexp
from scipy.stats import norm

import strokegraph as sg
from strokegraph.data.ink.batch import InkBatch
from strokegraph.graphmodels import Bernoulli, Normal, Sites, StrokeDBN, VonMises
from strokegraph.graphmodels.stroke.observation.paths import Paths
from tests.graphmodels.stroke.by_hand import chain_rule, node_points
from tests.graphmodels.stroke.own import CHAIN, Chord, Middle, Own, Radius, small


def test_copies_of_the_usual_attributes_score_as_they_do(few):
    copies = [
        Own("a", "node", Bernoulli(), lambda at: at.lifted),
        Own("b", "node", VonMises(), lambda at: np.stack([at.cos, at.sin], axis=-1)),
        Own("c", "stroke", Normal(0.02), lambda at: at.length),
        Own("d", "ink", Bernoulli(), lambda at: at.traces[..., None] > [1, 2, 3]),
        Own("e", "ink", Normal(0.1), lambda at: at.dots),
    ]
    train, test = few
    ours, theirs = (
        StrokeDBN(refinement=2, **own).fit(train.inks, train.labels).predict_proba(test.inks)
        for own in ({}, {"attributes": copies})
    )
    assert_allclose(ours, theirs, atol=1e-5)  # a user's values are kept in double precision


def test_new_attributes_score_as_enumeration_does(few):
    train, test = few
    model = small(attributes=[Radius(), Chord(), Middle()], allographs=1, points=9, band=None)
    model.fit(train.inks, train.labels)
    (allographs,), paths = model.model_.by_graph, Paths.of(InkBatch.of(test.inks[:1]), 9, [CHAIN])

    def log_density(name, values):
        mean, square = np.split(allographs.attributes[name][1], 2, axis=1)
        return (
            norm(mean, np.sqrt(square - mean**2).clip(0.02))
            .logpdf(np.reshape(values, mean.shape))
            .sum()
        )

    scores = []
    for inner in combinations(range(1, 8), 3):
        points = node_points(CHAIN, paths, 0, (0, *inner, 8))
        ends = [points[f"EP{k}"] for k in range(5)]
        scores.append(
            chain_rule(allographs, 1, points)
            + log_density("radius", np.linalg.norm(list(points.values()), axis=1))
            + log_density("chord", np.diff(ends, axis=0))
            + log_density("middle", paths.whole(0)[8, 1])
        )
    explanation = model.explain(test.inks[0], "4")
    assert set(explanation.terms) == {"allograph", "radius", "chord", "middle"}
    assert_allclose(
        [explanation.score, model.log_likelihood(test.inks[:1])[0, 1]],
        max(scores),
        rtol=1e-5,
        atol=2e-3,
    )
    summed = model.set_params(segmentations="sum").log_likelihood(test.inks[:1])[0, 1]
    assert summed == pytest.approx(logsumexp(scores), rel=1e-5, abs=2e-3)
    assert model.cut_posterior(test.inks[0], "4").log_likelihood == pytest.approx(
        logsumexp(scores), rel=1e-5, abs=2e-3
    )


@pytest.mark.parametrize("points", [13, None])
def test_they_work_with_every_method(few, points, tmp_path):
    train, test = few
    model = small(
        attributes=["pen", "curvature", "speed", Radius(), Chord(), Middle()],
        points=points,
        refinement=2,
    )
    model.fit(train.inks, train.labels).save(tmp_path / "m.sgm")
    loaded = sg.load_model(tmp_path / "m.sgm")
    assert_array_equal(loaded.predict_proba(test.inks), model.predict_proba(test.inks))
    assert loaded.adapt(test.inks[:3], test.labels[:3]).score(test.inks, test.labels) > 0.8
    assert loaded.add_class([[[0, 0], [9, 0]]], "-").predict([[[0, 0], [5, 0]]]) == ["-"]
    assert set(loaded.sample("7")[0].channels) == {
        "curvature",
        "speed",
        "radius",
        "chord.1",
        "chord.2",
        "middle",
    }
    assert sg.compare([model], train, test).results[0].accuracy == model.score(
        test.inks, test.labels
    )


def pressed(count, seed, unit):
    """Strokes of one shape, which are pressed harder at the start or at the end."""
    rng, along, inks = np.random.default_rng(seed), np.linspace(0, 1, 12), []
    for k in range(count):
        points = np.column_stack([along, along**2]) + rng.normal(0, 0.01, (12, 2))
        pressure = 1 + (along if k % 2 else 1 - along) + rng.normal(0, 0.1, 12)
        inks.append(sg.Ink([points], {"pressure": [unit * pressure]}))
    return inks, ["falls", "rises"] * (count // 2)


@pytest.mark.parametrize("unit", [1, 4000])
@pytest.mark.parametrize(
    "attribute", ["pressure", Own("pressure", "node", Normal(), lambda at: at.channel("pressure"))]
)
def test_pressure_tells_apart_what_shape_cannot(attribute, unit):
    train, test = pressed(30, 0, unit), pressed(60, 1, unit)
    model = StrokeDBN(CHAIN, attributes=[attribute], refinement=2).fit(*train)
    assert model.score(*test) == 1
    assert StrokeDBN(CHAIN, refinement=2).fit(*train).score(*test) < 0.7
    assert model.score(model.sample("rises", 20, seed=0, spread=0.3), ["rises"] * 20) > 0.8
    with pytest.raises(sg.InputError, match="channel 'pressure', which some of the inks lack"):
        model.predict([test[0][0], test[0][1].strokes])


def test_time_and_channels_are_read_by_distance_along_the_path():
    inks = [
        sg.Ink([[[0, 0, 0], [1, 0, 30], [4, 0, 40]]], {"p": [[0, 8, 2]]}),
        sg.Ink([[[0, 0], [0, 1]], [[0, 3], [0, 4]]], {"p": [[None, 1], [5, None]]}),
        sg.Ink([[[7, 7]]], {"p": [[3]]}),
    ]
    at = Sites(Paths.of(InkBatch.of(inks), 5, [CHAIN]), np.arange(0, 9, 2)[None])
    assert_allclose(at.channel("p"), [[0, 8, 6, 4, 2], [1, 1, 3, 5, 5], [3] * 5])
    assert_allclose(at.elapsed[:2] * 12, [[0, 9, 10, 11, 12], [0, 4, 6, 8, 12]])
    assert_allclose(at.shifted(0.25).x[0], [-0.25, 0, 0.25, 0.5, 0.5], atol=1e-6)


@pytest.mark.parametrize(
    ("attribute", "message"),
    [
        (Radius, "must be an instance"),
        (len, "must have name, place"),
        (Own("pen", "node", Normal(), len), "two attributes have the name"),
        (Own("a", "edge", Normal(), len), "the place of 'a'"),
        (Own("a", "node", Normal, len), "the distribution of 'a'"),
        (Own("a", "node", Normal(), lambda at: at.x.ravel()), "must give an array of the shape"),
        (Own("a", "node", Normal(), lambda at: at.x + np.nan), "'a' is not finite"),
        (Own("a", "node", Bernoulli(), lambda at: 10 * at.x), "'a': a Bernoulli takes"),
        (Own("a", "node", VonMises(), lambda at: np.dstack([at.x, 3 + at.y])), "takes one angle"),
        (Own("a", "stroke", Normal(), lambda at: at.x), "no one point"),
    ],
)
def test_a_bad_attribute_is_named(few, attribute, message):
    with pytest.raises(sg.InputError, match=message):
        small(attributes=["pen", attribute]).fit(few[0].inks, few[0].labels)


def test_characters_that_read_a_channel_need_no_ink_to_make_a_model():
    inks, labels = pressed(20, 0, 1)
    model = small(
        attributes=[Own("root", "node", Normal(), lambda at: at.channel("pressure") ** 0.5)]
    )
    model.fit(inks, labels)
    assert (
        StrokeDBN.from_characters([model.character(each) for each in labels[:2]]).score(
            inks, labels
        )
        == 1
    )


@pytest.mark.parametrize("place", ["node", "stroke", "ink"])
@pytest.mark.parametrize(("offset", "unit"), [(1000, 1), (0, 0.001), (-3e7, 1e4)])
def test_a_normal_attribute_gives_the_same_densities_in_any_units(few, place, offset, unit):
    def fitted(offset, unit):
        def observe(at):
            return offset + unit * (at if place == "node" else at.along(0.5)).y.astype(float)

        return small(attributes=[Own("height", place, Normal(), observe)]).fit(
            few[0].inks, few[0].labels
        )

    jacobian = {"node": 9, "stroke": 4, "ink": 1}[place] * np.log(unit)
    found = fitted(offset, unit).log_likelihood(few[1].inks) + jacobian
    assert_allclose(found, fitted(0, 1).log_likelihood(few[1].inks), rtol=1e-3, atol=0.02)


def test_a_normal_attribute_whose_variance_is_lost_to_rounding_is_refused(few):
    late = Own("late", "node", Normal(), lambda at: 1e9 + at.y.astype(float))
    with pytest.raises(sg.InputError, match="subtract a constant"):
        small(attributes=[late]).fit(few[0].inks, few[0].labels)


@pytest.mark.parametrize("unit", [1e-3, 1, 1e4])
def test_size_tells_a_small_letter_from_a_capital_in_any_units(digits, unit):
    zeros = [ink for ink, label, _ in digits[0] if label == "0"][:50]
    rng, labels = np.random.default_rng(0), ["o", "O"] * 25
    sides = unit * np.tile([20, 40], 25) * rng.lognormal(0, 0.1, 50)
    inks = [ink.moved_to(ink.points / 100 * side) for ink, side in zip(zeros, sides, strict=True)]
    height = Own("height", "ink", Normal(), lambda at: at.height)
    for attribute in ("size", height):
        model = small(attributes=[attribute], allographs=1).fit(inks[:30], labels[:30])
        assert model.score(inks[30:], labels[30:]) >= 0.9
    model = small(attributes=["size"]).fit(inks, labels)
    drawn = [np.ptp(model.sample(each, spread=0)[0].points, axis=0).max() for each in "oO"]
    assert drawn == pytest.approx([20 * unit, 40 * unit], rel=0.15)
    assert model.explain(inks[0]).score == pytest.approx(
        model.log_likelihood(inks[:1]).max(), abs=0.01
    )
