"""Fitting the prior's weights discriminatively, on few-shot classification tests (episodes)."""

from collections.abc import Sequence
from dataclasses import astuple
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Float32, Int
from scipy.special import softmax

from strokegraph.core.errors import InputError, check_count, generator
from strokegraph.core.labels import as_column
from strokegraph.core.progress import track
from strokegraph.core.threads import map_ranges
from strokegraph.core.types import Labels
from strokegraph.data.ink.batch import InkBatch, Inks
from strokegraph.graphmodels.parts.prior import PartsPrior, Weights, as_prior, log_density
from strokegraph.graphmodels.parts.runs import Runs, runs_of
from strokegraph.graphmodels.parts.search.matching import gradient
from strokegraph.graphmodels.parts.search.outlines import expected, outlines_of
from strokegraph.graphmodels.parts.templates import Template, template_of
from strokegraph.recognizer.training_set import TrainingSet

_MISLABELLED = 0.01
_CLASSES, _SHORTLIST = 80, 20
"""An episode samples up to `_CLASSES` other classes, and keeps the `_SHORTLIST` most alike."""
_LONGEST_STEP = np.log(3)
_DAMPING = 0.004
"""The precision, per episode, of a Gaussian penalty on a step in the log weights."""


class Episode(NamedTuple):
    """A test: an ink, the templates to choose among, and a mask of those of the ink's class."""

    ink: Runs
    templates: list[Template]
    right: Bool[np.ndarray, " templates"]


def learn_prior(
    inks: Inks,
    labels: Labels,
    writers: Labels | None = None,
    alphabets: Labels | None = None,
    *,
    start: PartsPrior | None = None,
    rounds: int = 18,
    episodes: int = 6000,
    seed: int | None = 0,
) -> PartsPrior:
    """Return a prior on how characters vary, learned from classes of two samples or more.

    Each round draws one-shot classification tests, and raises the probability of their right
    answers. More classes give a better prior.

    Args:
        inks, labels: The samples, and the class of each.
        writers: The writer of each ink. A test compares inks of different writers where it can.
        alphabets: The alphabet of each ink, within which its class must be told from the others. By
            default, all the classes form one alphabet.
        start: The prior that learning starts from and is drawn toward; by default,
            ``PartsPrior()``.
        rounds: How many times new tests are drawn and the prior is updated.
        episodes: The most tests in a round.
    """
    check_count("rounds", rounds)
    check_count("episodes", episodes)
    if not isinstance(start, PartsPrior | None):
        raise InputError(f"start must be a PartsPrior, not {start!r}")
    data = TrainingSet.of(InkBatch.of(inks), labels, writers)
    names = (
        np.zeros(len(data)) if alphabets is None else as_column("alphabets", alphabets, len(data))
    )
    numbers = np.unique(np.array(names, str), return_inverse=True)[1]
    draw = Episodes(runs_of(data.inputs), data, numbers, 1, generator(seed))
    if not len(draw.askable):
        raise InputError("learning a prior needs two samples of a class, and another class")
    return tuned(as_prior(start or PartsPrior()), draw, rounds, episodes, regularization=1.0)


class Episodes:
    """A source of tests, each of one ink against up to `shots` inks of each class of its alphabet.

    The inks of its own class are by other writers, if there are any.
    """

    def __init__(
        self,
        inks: list[Runs],
        data: TrainingSet[InkBatch],
        alphabets: Int[np.ndarray, " inks"],
        shots: int,
        rng: np.random.Generator,
    ) -> None:
        self.inks, self.data, self.alphabets = inks, data, alphabets
        self.shots, self.rng = shots, rng
        sizes = np.bincount(data.targets)
        self.members = np.split(np.argsort(data.targets, kind="stable"), sizes.cumsum()[:-1])
        self.classes = [np.unique(data.targets[alphabets == k]) for k in np.unique(alphabets)]
        rivalled = np.array([len(each) > 1 for each in self.classes])
        self.askable = np.flatnonzero((sizes[data.targets] > 1) & rivalled[alphabets])

    @cached_property
    def outlines(self) -> Float32[np.ndarray, "inks outline"]:
        """The outline of each ink, which is a unit vector of blurred orientation features."""
        return outlines_of(self.inks)

    @cached_property
    def expected(self) -> Float32[np.ndarray, "inks outline"]:
        """For each ink, the outline that is expected of new inks if it serves as their template.

        An outline is a unit vector of blurred orientation features. The expected one is the ink's
        own, mixed with some clutter near the middle.
        """
        return expected(self.outlines)

    def __call__(self, count: int) -> list[Episode]:
        """Draw up to `count` few-shot classification tests, each of a different ink.

        A test holds the ink, the templates to choose among, and a mask of those of its own class.
        The templates are made from other inks: those that look most like it, with at least one of
        its class.
        """
        template, episodes = cache(lambda row: template_of(self.inks[row])), []
        for row in self.rng.permutation(self.askable)[:count]:
            drawn = self._training_rows(row)
            similarities = self.expected[drawn] @ self.outlines[row]
            right = self.data.targets[drawn] == self.data.targets[row]
            order = np.argsort(-similarities)
            kept = np.union1d(order[:_SHORTLIST], order[right[order]][:1])
            templates = list(map(template, drawn[kept]))
            episodes.append(Episode(self.inks[row], templates, right[kept]))
        return episodes

    def _training_rows(self, row: int) -> Int[np.ndarray, " rows"]:
        target, writers = self.data.targets[row], self.data.groups
        own, classes = self.members[target], self.classes[self.alphabets[row]]
        strangers = own[writers[own] != writers[row]]
        others = self.rng.permutation(classes[classes != target])[:_CLASSES]
        pools = [
            strangers if len(strangers) else own[own != row],
            *(self.members[k] for k in others),
        ]
        return np.concatenate([self.rng.permutation(pool)[: self.shots] for pool in pools])


def tuned(
    start: PartsPrior, draw: Episodes, rounds: int, episodes: int, regularization: float
) -> PartsPrior:
    """Return the prior after `rounds` steps from `start`, averaged over the last third of them.

    The prior holds the weights of the matching cost. Each step raises the probability of the right
    answers in up to `episodes` few-shot classification tests from `draw`. `regularization` is the
    precision that holds the log weights near those of `start`.
    """
    path = [start]
    for _ in track(range(rounds if len(draw.askable) else 0), "tuning"):
        path.append(_improved(path[-1], draw(episodes), start, regularization))
    last = path[-max(rounds // 3, 1) :]
    return PartsPrior(*np.mean(list(map(astuple, last)), axis=0).tolist())


def _improved(
    prior: PartsPrior, episodes: Sequence[Episode], centre: PartsPrior, regularization: float
) -> PartsPrior:
    """Return `prior` after one step that raises the probability of the right answers.

    The `episodes` are few-shot classification tests. Their matching costs are taken as linear in
    the prior's weights, so the step's length is bounded. `regularization` is the precision that
    pulls the log weights toward `centre`'s.
    """
    from scipy.optimize import minimize

    energies, slopes = _linearized(episodes, prior.weights)
    points = np.array([[len(each.ink.points)] for each in episodes])
    right = np.array([np.pad(e.right, (0, energies.shape[1] - len(e.right))) for e in episodes])
    old = np.append(prior.weights, prior.sharpness)
    anchor = np.log((np.append(centre.weights, centre.sharpness) + 1e-9) / (old + 1e-9))
    damping, unit = _DAMPING * len(episodes), log_density(np.expm1(1.0), points, 1.0)

    def loss(logs: Float[np.ndarray, " logs"]) -> tuple[float, Float[np.ndarray, " logs"]]:
        new = old * np.exp(logs)
        moved = np.maximum(energies + slopes @ (new - old)[:-1], 0)
        scores = log_density(moved, points, new[-1])
        probabilities = softmax(scores, axis=1)
        own = (probabilities * right).sum(axis=1, keepdims=True)
        by_score = probabilities * (own - right) / (own + _MISLABELLED)
        by_weight = np.einsum("et,etw->w", by_score * new[-1] * unit / (1 + moved), slopes)
        by_log = np.append(new[:-1] * by_weight, (by_score * scores).sum())
        penalty = regularization * (logs - anchor) ** 2 + damping * logs**2
        value = penalty.sum() / 2 - np.log(own + _MISLABELLED).sum()
        return value, by_log + regularization * (logs - anchor) + damping * logs

    bounds = [(-_LONGEST_STEP, _LONGEST_STEP)] * len(old)
    logs = minimize(loss, np.zeros(len(old)), jac=True, method="L-BFGS-B", bounds=bounds).x
    return PartsPrior(*(old * np.exp(logs)).clip(1e-3 * (old > 0), 1e3).tolist())


def _linearized(
    episodes: Sequence[Episode], weights: Weights
) -> tuple[Float[np.ndarray, "episodes templates"], Float[np.ndarray, "episodes templates terms"]]:
    """Return the cost of matching each test's templates to its ink, and the cost's gradient.

    The `episodes` are few-shot classification tests. The gradient is with respect to `weights`, the
    coefficients on the terms of the cost. A test with fewer templates than the others is padded
    with huge costs.
    """
    shape = len(episodes), max(len(each.templates) for each in episodes)
    energies, slopes = np.full(shape, 1e100), np.zeros((*shape, len(weights)))

    def fill(start: int, stop: int) -> None:
        for row, (ink, templates, _) in enumerate(episodes[start:stop], start):
            for k, template in enumerate(templates):
                energies[row, k], slopes[row, k] = gradient(ink, template, weights)

    map_ranges(fill, len(episodes), least=16)
    return energies, slopes
