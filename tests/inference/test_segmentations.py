import inspect
from itertools import combinations_with_replacement

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import logsumexp, softmax
from scipy.stats import chisquare

from strokegraph import InputError
from strokegraph.inference import segmentations

SHAPES = [(1, 4, 4), (3, 7, 4), (4, 6, 9), (2, 1, 1), (5, 9, 3)]


def enumerated(shape, seed):
    """Potentials with some segments forbidden, and every possible segmentation with its score."""
    rng, (strokes, positions, lengths) = np.random.default_rng(seed), shape
    inner = combinations_with_replacement(range(positions), strokes - 1)
    every = np.array([(0, *each, positions - 1) for each in inner])
    every = every[(np.diff(every) < lengths).all(axis=1)]
    index = np.arange(strokes), every[:, :-1], np.diff(every)
    table = np.where(rng.random(shape) < 0.15, -np.inf, rng.normal(size=shape))
    table[index[0], index[1][0], index[2][0]] = 0  # one always remains
    return table, every, table[index].sum(axis=1)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("seed", "scale"), [(0, 1), (1, 1), (2, 3000)])
def test_best_path_sum_and_marginals_equal_enumeration(shape, seed, scale):
    table, every, scores = enumerated(shape, seed)
    table, scores = scale * table, scale * scores
    best, found = segmentations.viterbi(table), segmentations.marginals(table)
    assert best.score == pytest.approx(scores.max())
    assert scores[(every == best.cuts).all(axis=1)] == pytest.approx(scores.max())
    assert segmentations.log_partition(table) == pytest.approx(logsumexp(scores))
    assert segmentations.backward(table)[0, 0] == pytest.approx(found.log_partition)

    segments, index = np.zeros(shape), (np.arange(shape[0]), every[:, :-1], np.diff(every))
    np.add.at(segments, index, softmax(scores)[:, None])
    assert_allclose(found.segments, segments, atol=1e-9)
    assert_allclose(
        found.cuts, np.tensordot(softmax(scores), np.eye(shape[1])[every], 1), atol=1e-9
    )


def test_marginals_are_the_gradient_of_the_sum():
    table, step = enumerated((3, 7, 4), 0)[0], np.random.default_rng(0).normal(0, 1e-6, (3, 7, 4))
    rise = segmentations.log_partition(table + step) - segmentations.log_partition(table - step)
    assert rise / 2 == pytest.approx((segmentations.marginals(table).segments * step).sum(), 1e-6)


def test_samples_follow_the_joint_posterior():
    table, every, scores = enumerated((3, 7, 5), 0)
    draws = segmentations.sample(table, 20_000, seed=0)
    counts, possible = (draws[:, None] == every).all(axis=2).sum(axis=0), np.isfinite(scores)
    assert counts[possible].sum() == len(draws)
    assert chisquare(counts[possible], len(draws) * softmax(scores[possible])).pvalue > 0.01
    assert (segmentations.sample(table, 5, 1) == segmentations.sample(table, 5, 1)).all()


@pytest.mark.parametrize("query", ["viterbi", "marginals", "sample"])
@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (np.zeros((2, 9, 3)), "forbid every"),
        (np.full((2, 3, 3), np.nan), "NaN"),
        (np.full((2, 3, 3), np.inf), "NaN or"),
        (np.zeros((2, 0, 3)), "shape"),
    ],
)
def test_bad_potentials_are_refused(query, table, cause):
    with pytest.raises(InputError, match=cause):
        getattr(segmentations, query)(table)


@pytest.mark.parametrize("table", [np.zeros((3, 3)), [[[0.0], []]], np.full((1, 1, 1), "x")])
def test_what_is_no_table_is_refused(table):
    with pytest.raises(InputError, match="log_potentials must"):
        inspect.unwrap(segmentations.forward)(table)  # as users have it, with no checks of shapes


@pytest.mark.parametrize("convert", [jnp.asarray, np.ndarray.tolist])
def test_a_networks_array_or_a_list_will_do(convert):
    table = enumerated((3, 7, 4), 0)[0]
    found = inspect.unwrap(segmentations.marginals)(convert(table))
    assert_allclose(found.cuts, segmentations.marginals(table).cuts, atol=1e-6)
