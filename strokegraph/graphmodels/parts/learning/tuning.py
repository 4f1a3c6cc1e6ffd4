"""Fitting the prior: its weights move until tests on left-out inks come out right."""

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
from strokegraph.graphmodels.parts.prior import OUTLINE, PartsPrior, log_density
from strokegraph.graphmodels.parts.runs import Runs, runs_of
from strokegraph.graphmodels.parts.search.matching import gradient
from strokegraph.graphmodels.parts.search.outlines import expected, outlines_of
from strokegraph.graphmodels.parts.templates import Template, template_of
from strokegraph.recognizer.training_set import TrainingSet

_MISLABELLED = 0.01
_CLASSES, _SHORTLIST = 80, 20
"""An episode keeps the nearest outlines among the samples of so many classes."""
_LONGEST_STEP = np.log(3)
_DAMPING = 0.004
"""For each episode, the precision that holds a step back."""


class Episode(NamedTuple):
    """An ink, some templates to choose among, and which of them are of its class."""

    ink: Runs
    templates: list[Template]
    similarities: Float32[np.ndarray, " templates"]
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
    """How characters vary in general, from classes of two samples or more; the more, the better.

    Each round draws one-shot tests, and raises the probability of their right answers.

    Args:
        alphabets: For each ink, the set of classes that it must be told from; by default, all.
        start: Where learning starts, and what it is drawn toward; by default, ``PartsPrior()``.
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
    return tuned(start or PartsPrior(), draw, rounds, episodes, regularization=1.0)


class Episodes:
    """Draws tests: an ink against up to `shots` others of each class of its alphabet.

    Those of its own class are by other writers, if there are any.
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
        """Each ink's outline."""
        return outlines_of(self.inks)

    @cached_property
    def expected(self) -> Float32[np.ndarray, "inks outline"]:
        """The outline to expect of each ink's template."""
        return expected(self.outlines)

    def __call__(self, count: int) -> list[Episode]:
        """Up to `count` tests, each of a different ink."""
        template, episodes = cache(lambda row: template_of(self.inks[row])), []
        for row in self.rng.permutation(self.askable)[:count]:
            drawn = self._training_rows(row)
            similarities = self.expected[drawn] @ self.outlines[row]
            right = self.data.targets[drawn] == self.data.targets[row]
            order = np.argsort(-similarities)
            kept = np.union1d(order[:_SHORTLIST], order[right[order]][:1])
            templates = list(map(template, drawn[kept]))
            episodes.append(Episode(self.inks[row], templates, similarities[kept], right[kept]))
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
    """The weights' mean over the last third of some rounds; their logs are held near `start`'s."""
    path = [start]
    for _ in track(range(rounds if len(draw.askable) else 0), "tuning"):
        path.append(_improved(path[-1], draw(episodes), start, regularization))
    last = path[-max(rounds // 3, 1) :]
    return PartsPrior(*np.mean(list(map(astuple, last)), axis=0).tolist())


def _improved(
    prior: PartsPrior, episodes: Sequence[Episode], centre: PartsPrior, regularization: float
) -> PartsPrior:
    """One step, which takes energies as linear in the weights and so may not be long."""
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
    episodes: Sequence[Episode], weights: Float32[np.ndarray, " terms"]
) -> tuple[Float[np.ndarray, "episodes templates"], Float[np.ndarray, "episodes templates terms"]]:
    """Each template's energy, and its derivative by each weight. Short episodes are padded."""
    shape = len(episodes), max(len(each.templates) for each in episodes)
    energies, slopes = np.full(shape, 1e100), np.zeros((*shape, len(weights)))

    def fill(start: int, stop: int) -> None:
        for row, (ink, templates, similarities, _) in enumerate(episodes[start:stop], start):
            for k, template in enumerate(templates):
                energies[row, k], slopes[row, k] = gradient(ink, template, weights)
            slopes[row, : len(templates), OUTLINE] = len(ink.points) * (1 - similarities)

    map_ranges(fill, len(episodes), least=16)
    return energies + weights[OUTLINE] * slopes[..., OUTLINE], slopes
