"""The neural DBN against enumeration and finite differences."""

from itertools import combinations

import equinox as eqx
import jax
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import log_softmax

import strokegraph as sg
from strokegraph.data.ink.batch import InkBatch
from strokegraph.graphmodels import StrokeGraph
from strokegraph.graphmodels.stroke.model import StrokeModel
from strokegraph.graphmodels.stroke.search.grid import Search
from strokegraph.graphmodels.stroke.search.shortlist import Shortlist
from strokegraph.hybrid import NeuralDBN
from strokegraph.hybrid.curves import SegmentedLoss
from strokegraph.hybrid.joint_search import JointSearch
from strokegraph.hybrid.potentials import at_cuts
from strokegraph.recognizer.training_set import TrainingSet
from tests.graphmodels.stroke.by_hand import (
    FIRST_ORDER,
    chain_rule,
    node_points,
    random_allographs,
    random_paths,
)
from tests.graphmodels.stroke.own import CHAIN, Chord, OwnStudent, small


@sg.storable
class Pointwise(eqx.Module):
    layer: eqx.nn.Linear

    def __init__(self, features, embedding, key):
        self.layer = eqx.nn.Linear(features, embedding, key=key)

    def __call__(self, x, mask, key):
        return jax.nn.tanh(jax.vmap(jax.vmap(self.layer))(x))


def hybrid(dbn, **settings):
    return NeuralDBN(
        dbn, Pointwise, **{"points": 9, "embedding": 16, "epochs": 20, "holdout": 0} | settings
    )


@pytest.mark.parametrize("graph", FIRST_ORDER[:3])
@pytest.mark.parametrize("frames", [1, 6])
def test_the_search_with_potentials_equals_enumeration(graph, frames):
    rng = np.random.default_rng(0)
    allographs, paths = random_allographs(graph, rng), random_paths(graph, rng)
    curves = rng.normal(0, 3, (3, frames, len(graph.nodes) + graph.strokes, 3)).astype(np.float32)
    guess = Shortlist.fit(paths, np.arange(3))
    model = StrokeModel((allographs,), np.ones(1), np.zeros(1), guess, 10)
    best = JointSearch(model, Search(), None).best(paths, curves)
    read = at_cuts((graph,) * 3, jax.numpy.asarray(curves), jax.numpy.asarray(best.cuts))

    def potentials(ink, label, cuts):
        def curve(place, at):
            return np.interp(at, np.linspace(0, 9, frames), curves[ink, :, place, label])

        spans = [
            (cuts[stroke - 1], cuts[stroke], float(along))
            for stroke, along in map(graph.place, graph.nodes)
        ]
        found = [curve(k, a + along * (b - a)) for k, (a, b, along) in enumerate(spans)]
        for stroke in range(graph.strokes):
            at = np.linspace(cuts[stroke], cuts[stroke + 1], 2001)
            found.append(np.trapezoid(curve(len(graph.nodes) + stroke, at), at) * graph.strokes / 9)
        return found

    every = [(0, *inner, 9) for inner in combinations(range(1, 9), graph.strokes - 1)]
    for ink, label in [(0, 2), (1, 0), (2, 1)]:
        scores = [
            chain_rule(allographs, label, node_points(graph, paths, ink, c))
            + sum(potentials(ink, label, c))
            for c in every
        ]
        assert best.scores[ink, label] == pytest.approx(max(scores), abs=1e-3)
        assert_allclose(best.cuts[ink, label] * 9, every[np.argmax(scores)])
        assert_allclose(
            read[ink, :, label], potentials(ink, label, every[np.argmax(scores)]), atol=1e-3
        )


def test_the_gradient_matches_finite_differences_through_the_search(digits):
    train = digits[0][:64]
    model = hybrid(small(), solo=0.0, smoothing=0.0, contenders=None, epochs=5).fit(
        train.inks, train.labels
    )
    data, loss = (
        TrainingSet.of(InkBatch.of(train.inks), train.labels),
        SegmentedLoss((CHAIN,) * 10, 0.0),
    )
    (batch,) = model._aligned(model.network_, loss, data).batches(64)
    weights, rebuilt = ravel_pytree(model.network_)
    gradient = jax.grad(lambda each: loss(rebuilt(each), jax.device_put(batch), None).mean())(
        weights
    )

    def searched(point):
        model.network_ = rebuilt(point)
        return -log_softmax(model._scores(data.inputs), axis=1)[np.arange(64), data.targets].mean()

    for seed in range(3):
        step = 0.003 * np.sign(gradient) * np.random.default_rng(seed).random(len(weights))
        slope = (searched(weights + step) - searched(weights - step)) / 2
        assert slope == pytest.approx(float(gradient @ step), rel=0.01)


@pytest.mark.parametrize(
    "dbn",
    [
        small(allographs=1, attributes=()),
        small(
            {"1": StrokeGraph.recursive(2, 2), None: CHAIN},
            allographs=1,
            attributes=[Chord()],
            points=None,
        ),
        small(
            StrokeGraph.recursive(3, 0), allographs=1, attributes=(), cpds=OwnStudent(), max_iter=1
        ),
    ],
)
def test_a_users_network_improves_a_users_graph_and_is_explained(digits, dbn, tmp_path):
    train, test = digits
    fitted = hybrid(dbn, learning_rate=0.1, graph_weight=2, augmentation=None).fit(
        train.inks, train.labels
    )
    fitted.save(tmp_path / "m.sgm")
    model = sg.load_model(tmp_path / "m.sgm")
    assert_array_equal(model.predict_proba(test.inks), fitted.predict_proba(test.inks))
    assert model.score(train.inks, train.labels) > model.dbn_.score(train.inks, train.labels)
    assert model.history_.loss[-1] < 0.8 * model.history_.loss[0]

    pruned = model.predict(test.inks)
    assert np.mean(model.set_params(contenders=None).predict(test.inks) == pruned) > 0.97
    scores = model._scores(InkBatch.of(test.inks[:1]))[0] / model._joint(model.network_).weight
    for number in (1, 5):
        found = model.explain(test.inks[0], str(number))
        assert found.score == pytest.approx(scores[number], rel=1e-5, abs=1e-2)
        assert len(found.neural) == len(found.nodes) + len(found.cuts) - 1
        assert f"{found.neural['EP1']:.2f}" in next(
            line for line in repr(found).splitlines() if line[:4] == "EP1 "
        )
    least = model.classes_[scores.argmin()]
    assert model.explain(test.inks[0], least).searched
    assert not model.set_params(contenders=2).explain(test.inks[0], least).searched
    assert len(model.sample("3", 2)) == 2


def test_a_network_of_the_wrong_shape_is_refused(digits):
    model = hybrid(small()).set_params(network=lambda *_: lambda x, mask, key: x[:, 0])
    with pytest.raises(sg.InputError, match=r"must return \(samples, frames, embedding\)"):
        model.fit(digits[0].inks[:30], digits[0].labels[:30])
    with pytest.raises(sg.InputError, match="not an instance of Pointwise"):
        model.set_params(network=Pointwise(8, 16, jax.random.key(0))).fit(
            digits[0].inks, digits[0].labels
        )
