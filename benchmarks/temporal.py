"""General dynamic networks against hmmlearn and statsmodels, and against the length of the data.

Run it on one core. Every timed pair must give equal answers, or it stops.
"""

import logging
from collections.abc import Callable
from copy import deepcopy
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.testing import assert_allclose

from benchmarks.common import publish, run_parts
from benchmarks.timing import in_turns, timed, timed_on
from strokegraph.graphmodels import Discrete, DynamicNetwork, Gaussian, LinearGaussian

STEPS, ROUNDS, EM_STEPS = 100_000, 5, 5


def hmm(states: int, size: int, symbols: bool = False) -> DynamicNetwork:
    rng = np.random.default_rng(0)
    leaf = Discrete("y", size) if symbols else Gaussian("y", size)
    network = DynamicNetwork([Discrete("x", states, hidden=True), leaf], [("x", "y")], [("x", "x")])
    network.set_cpd("x", np.full(states, 1 / states), initial=True)
    network.set_cpd("x", 0.8 * np.eye(states) + 0.2 * rng.dirichlet(np.ones(states), states))
    if symbols:
        return network.set_cpd("y", rng.dirichlet(np.ones(size), states))
    roots = rng.normal(size=(states, size, size)) / np.sqrt(size)
    means = rng.normal(0, 2 / np.sqrt(size), (states, size))
    return network.set_cpd("y", LinearGaussian([], means, roots @ roots.mT + np.eye(size)))


def state_space(states: int, size: int) -> DynamicNetwork:
    rng = np.random.default_rng(0)
    variables = [Gaussian("x", states, hidden=True), Gaussian("y", size)]
    network = DynamicNetwork(variables, [("x", "y")], [("x", "x")])
    rotation = np.linalg.qr(rng.normal(size=(states, states)))[0]
    network.set_cpd("x", LinearGaussian([], 0, 1), initial=True)
    network.set_cpd("x", LinearGaussian(0.95 * rotation, 0, 0.1))
    errors = np.diag(rng.uniform(0.5, 2, size))
    return network.set_cpd("y", LinearGaussian(rng.normal(size=(size, states)), 0, errors))


def race(
    ours: Callable[[], Any], peers: list[Callable[[], Any]], rounds: int = ROUNDS
) -> list[float]:
    """Our least time and the quickest peer's, taken in turns, once their answers agree."""
    for peer in peers:
        assert_allclose(ours(), peer(), rtol=1e-6, atol=1e-6)
    own, *others = in_turns([ours, *peers], rounds)
    return [own, min(others)]


def cell(times: list[float], count: int = 1) -> str:
    ours, peer = (1e3 * each / count for each in times)
    return f"{ours:,.2f} / {peer:,.2f}"


def _hmmlearn(network: DynamicNetwork, implementation: str) -> Any:
    from hmmlearn.hmm import CategoricalHMM, GaussianHMM

    leaf, states = network.cpd("y"), len(network.cpd("x"))
    same = {"implementation": implementation, "init_params": "", "n_iter": EM_STEPS, "tol": -np.inf}
    if isinstance(leaf, LinearGaussian):
        kind = "diag" if leaf.bias.shape[1] == 1 else "full"  # the same model, and quicker
        peer = GaussianHMM(states, kind, covars_prior=0, **same)
        peer.means_, peer.covars_ = (
            leaf.bias,
            leaf.covariance[..., 0] if kind == "diag" else leaf.covariance,
        )
    else:
        peer = CategoricalHMM(states, **same)
        peer.emissionprob_ = leaf
    peer.startprob_, peer.transmat_ = network.cpd("x", initial=True), network.cpd("x")
    return peer


def _against_hmmlearn(network: DynamicNetwork, steps: int, length: int) -> list[str]:
    y, lengths = network.sample(steps, seed=0)["y"], np.full(steps // length, length)
    column, peers = y.reshape(steps, -1), [_hmmlearn(network, each) for each in ("scaling", "log")]

    def our_em() -> np.ndarray:
        fitted = deepcopy(network).fit(
            {"y": y}, lengths=lengths, max_iter=EM_STEPS, tol=-np.inf, pseudo_count=0
        )
        return fitted.cpd("x")

    def their_em(peer: Any) -> np.ndarray:
        return deepcopy(peer).fit(column, lengths).transmat_

    likelihood = race(
        partial(network.log_likelihood, {"y": y}, lengths=lengths),
        [partial(peer.score, column, lengths) for peer in peers],
    )
    viterbi = race(lambda: network.viterbi({"y": y})["x"], [partial(peers[0].predict, column)])
    em = race(our_em, [partial(their_em, peer) for peer in peers], rounds=2)
    return [cell(likelihood), cell(viterbi) * (len(lengths) == 1), cell(em, EM_STEPS)]


def markov(_: Path) -> None:
    logging.getLogger("hmmlearn").setLevel(logging.ERROR)
    cases = {
        "2 states, 1 dimension": (hmm(2, 1), STEPS, STEPS),
        "8 states, 1 dimension": (hmm(8, 1), STEPS, STEPS),
        "8 states, 10 dimensions": (hmm(8, 10), STEPS, STEPS),
        "32 states, 3 dimensions": (hmm(32, 3), 20_000, 20_000),
        "8 states, 50 symbols": (hmm(8, 50, symbols=True), STEPS, STEPS),
        "8 states, 1 dimension, in sequences of 20": (hmm(8, 1), 20_000, 20),
        "8 states, 1 dimension, short": (hmm(8, 1), 1000, 1000),
    }
    rows = [[name, f"{case[1]:,}", *_against_hmmlearn(*case)] for name, case in cases.items()]
    header = ["model", "steps", "likelihood", "Viterbi", "an EM step"]
    publish("hmmlearn", header, rows, timed_on())


def _statsmodels(network: DynamicNetwork, y: np.ndarray, **method: bool) -> Any:
    from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

    state, leaf, first = network.cpd("x"), network.cpd("y"), network.cpd("x", initial=True)
    peer = KalmanSmoother(y.shape[1], len(state.bias))
    peer.bind(y)
    peer["design"], peer["obs_cov"] = leaf.weights, leaf.covariance
    peer["transition"], peer["state_cov"] = state.weights, state.covariance
    peer["selection"] = np.eye(len(state.bias))
    peer.initialize_known(first.bias, first.covariance)
    peer.set_filter_method(**method)
    peer.set_smoother_output(0, smoother_state=True, smoother_state_cov=True)
    return peer


def _against_statsmodels(size: int, missing: str, steps: int) -> list[str]:
    network = state_space(4, size)
    y = network.sample(steps, seed=0)["y"]
    if missing:
        y[np.random.default_rng(0).random(y.shape if missing == "values" else steps) < 0.1] = np.nan
    methods = [{}, {"filter_univariate": True}]
    methods += [{**each, "filter_collapsed": True} for each in methods if size > 4]
    peers = [_statsmodels(network, y, **each) for each in methods]

    def ours() -> np.ndarray:
        found = network.smooth({"y": y})
        return np.append(found.mean["x"], found.covariance["x"])

    def theirs(peer: Any) -> np.ndarray:
        found = peer._smooth()  # without the copies into a results object
        return np.append(np.transpose(found.smoothed_state), np.transpose(found.smoothed_state_cov))

    likelihood = race(partial(network.log_likelihood, {"y": y}), [p.loglike for p in peers], 3)
    smoother = race(ours, [partial(_filtered_then, theirs, peer) for peer in peers], 3)
    return [cell(likelihood), cell(smoother)]


def _filtered_then(work: Callable[[Any], Any], peer: Any) -> Any:
    peer._filter()
    return work(peer)


def kalman(_: Path) -> None:
    cases = [(size, "", 10_000) for size in (1, 10, 60)]
    cases += [(1, "", 1000), (10, "steps", 10_000), (60, "values", 2000)]
    rows = [
        [
            size,
            f"10% of the {gaps}" * bool(gaps),
            f"{steps:,}",
            *_against_statsmodels(size, gaps, steps),
        ]
        for size, gaps, steps in cases
    ]
    header = ["observed dimensions", "missing", "steps", "likelihood", "smoother"]
    publish("statsmodels", header, rows, timed_on())


def lengths(_: Path) -> None:
    networks = {"8 discrete states": hmm(8, 2), "a Gaussian of size 4": state_space(4, 2)}
    sizes, rows = (10_000, STEPS, 1_000_000), []
    values = np.random.default_rng(0).normal(size=(sizes[-1], 2))
    pieces = [{"y": each} for each in values[:STEPS].reshape(-1, 10, 2)]

    def em(network: DynamicNetwork, data: Any, **cut: Any) -> None:
        deepcopy(network).fit(data, max_iter=EM_STEPS, tol=-np.inf, **cut)

    for name, network in networks.items():
        tasks = {"likelihood": network.log_likelihood, "an EM step": partial(em, network)}
        for task, work in (tasks | {"smoothing": network.smooth}).items():
            runs = [(size, partial(work, {"y": values[:size]})) for size in sizes]
            if task in tasks:
                cut = partial(work, {"y": values[:STEPS]}, lengths=np.full(len(pieces), 10))
                runs += [(STEPS, cut), (STEPS, partial(work, pieces))]
            count = EM_STEPS if task == "an EM step" else 1
            times = [f"{1e9 * timed(run, 3)[1] / size / count:,.0f}" for size, run in runs]
            rows.append([name, task, *times, "", ""][:7])
    header = ["hidden variable", "", *(f"{size:,} steps" for size in sizes)]
    header += ["10,000 sequences of 10, by `lengths`", "the same, in a list"]

    bits = np.random.default_rng(0).integers(2, size=(1000, 4, 5))
    data, pairs = [dict(zip("abcd", each, strict=True)) for each in bits], ["ab", "bc", "cd"]
    structure = [Discrete(k) for k in "abcd"], list(map(tuple, pairs)), [(k, k) for k in "abcd"]
    seconds = timed(lambda: DynamicNetwork(*structure).fit(data), 3)[1]
    note = f"A fit to 1,000 sequences of 5 steps of four observed bits takes {seconds:.3f} s."
    publish("lengths", header, rows, f"{timed_on()} {note}")


if __name__ == "__main__":
    run_parts(__doc__, markov, kalman, lengths)
