"""Class scores from many templates."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Float32, Int

from strokegraph.core.compiling import njit
from strokegraph.core.modelfile import check_arrays, storable
from strokegraph.core.threads import map_ranges
from strokegraph.graphmodels.mixtures import class_mixtures
from strokegraph.graphmodels.parts.prior import OUTLINE, TERMS, PartsPrior, log_density, tempering
from strokegraph.graphmodels.parts.runs import Runs
from strokegraph.graphmodels.parts.search.matching import cost
from strokegraph.graphmodels.parts.search.outlines import expected, outlines, outlines_of
from strokegraph.graphmodels.parts.templates import Template, Templates

_USUAL, _MANY = 64, 2000
"""The automatic shortlist's size, unless there are so many allographs."""
_BUDGET, _FEWEST = 16_000, 3
"""Then it takes the budget divided by the square of the ink's points."""
_CLOSE = 0.022
"""It also takes the outlines that are this close to the best."""
_GUESS_SCALE = 60.0
"""Log odds for each unit of similarity, for the classes that were not searched."""


class Allograph(NamedTuple):
    """One way of writing a class. With no `names`, its parts are numbered."""

    template: Template
    class_number: int
    mixture_weight: float
    names: Sequence[str] = ()


class Variants(NamedTuple):
    """What is searched: each allograph with each choice among its optional parts.

    Attributes:
        owners, classes, log_weights: The allograph of each, its class, and its log probability.
        outlines: The outline to expect of its ink.
    """

    templates: Templates
    owners: Int[np.ndarray, " variants"]
    classes: Int[np.ndarray, " variants"]
    log_weights: Float[np.ndarray, " variants"]
    outlines: Float32[np.ndarray, "variants outline"]


@storable
@dataclass(frozen=True)
class PartsScorer:
    """Every `Allograph` of a model, field by field.

    Attributes:
        emphasis: What each adds to the prior's weights, to be told from its twins.
    """

    templates: Templates
    classes: Int[np.ndarray, " allographs"]
    mixture_weights: Float[np.ndarray, " allographs"]
    names: list[list[str]]
    emphasis: Float32[np.ndarray, "allographs terms"]

    @classmethod
    def of(cls, allographs: Iterable[Allograph]) -> "PartsScorer":
        """Pack some allographs."""
        templates, classes, weights, names = zip(*allographs, strict=True)
        emphasis = np.zeros((len(classes), len(TERMS)), np.float32)
        arrays = np.array(classes, np.int64), np.array(weights, float)
        return cls(Templates.of(templates), *arrays, list(map(list, names)), emphasis)

    def __len__(self) -> int:
        return len(self.classes)

    def __getitem__(self, row: int) -> Allograph:
        template = self.templates[row]
        names = self.names[row] or template.numbered()
        return Allograph(template, int(self.classes[row]), float(self.mixture_weights[row]), names)

    def __add__(self, other: "PartsScorer") -> "PartsScorer":
        return PartsScorer(
            self.templates + other.templates,
            np.append(self.classes, other.classes),
            np.append(self.mixture_weights, other.mixture_weights),
            self.names + other.names,
            np.vstack([self.emphasis, other.emphasis]),
        )

    def without(self, classes: Int[np.ndarray, " chosen"]) -> "PartsScorer":
        """The allographs of all but some classes."""
        rows = np.flatnonzero(~np.isin(self.classes, classes))
        return PartsScorer(
            self.templates.take(rows),
            self.classes[rows],
            self.mixture_weights[rows],
            [self.names[row] for row in rows],
            self.emphasis[rows],
        )

    @cached_property
    def variants(self) -> Variants:
        """The templates to search."""
        templates = self.templates
        counts = 2 ** np.add.reduceat(templates.optional, templates.firsts[:-1, 1])
        if counts.max() > 1:
            whole = (templates[row] for row in range(len(self)))
            templates = Templates.of([t.restricted(kept) for t in whole for kept in t.choices()])
        owners = np.repeat(np.arange(len(self)), counts)
        looks = expected(outlines(templates.nodes, templates.firsts[:, 0].copy()))
        log_weights = np.log(self.mixture_weights / counts)[owners]
        return Variants(templates, owners, self.classes[owners], log_weights, looks)

    def best_of_class(self, ink: Runs, class_number: int, prior: PartsPrior) -> int:
        """The row of the allograph that most probably wrote an ink of a class."""
        rows = np.flatnonzero(self.variants.classes == class_number)
        similarities = self.variants.outlines[rows] @ outlines_of([ink])[0]
        return int(
            self.variants.owners[rows][self._scores(ink, rows, similarities, prior).argmax()]
        )

    def class_scores(
        self,
        inks: list[Runs],
        prior: PartsPrior,
        shortlist: int | str | None,
        tempered: bool = True,
        allowed: Bool[np.ndarray, " classes"] | None = None,
    ) -> Float[np.ndarray, "inks classes"]:
        """The log of each class's mixture over its allographs on a shortlist of the `allowed`."""
        similarities, classes = outlines_of(inks) @ self.variants.outlines.T, self.variants.classes
        own = np.arange(len(classes)) if allowed is None else np.flatnonzero(allowed[classes])
        scores = np.empty((len(inks), self.classes.max() + 1))

        def run(start: int, stop: int) -> None:
            for k in range(start, stop):
                rows = own[_shortlisted(similarities[k, own], len(inks[k].points), shortlist)]
                found = self._scores(inks[k], rows, similarities[k, rows], prior)
                guesses = _guesses(similarities[k], classes, scores.shape[1])
                scores[k] = class_mixtures(found[None], classes[rows][None], guesses[None])
                if tempered:
                    scores[k] *= tempering(found.max(), len(inks[k].points), prior.sharpness)

        map_ranges(run, len(inks), least=8)
        return scores

    def check(self, classes: int) -> None:
        """Raise a ValueError unless the arrays fit together, and score so many classes."""
        self.templates.check()
        count, parts = len(self.templates), np.diff(self.templates.firsts[:, 1])
        check_arrays(
            classes=(self.classes, count),
            mixture_weights=(self.mixture_weights, count),
            emphasis=(self.emphasis, count, len(TERMS)),
        )
        if not (
            (self.classes.dtype, self.emphasis.dtype) == (np.int64, np.float32)
            and np.array_equal(np.unique(self.classes), np.arange(classes))
            and self.mixture_weights.min() > 0
            and 0 <= self.emphasis.min() <= self.emphasis.max() < 1e4
            and len(self.names) == count
            and all(len(own) in (0, n) for own, n in zip(self.names, parts, strict=True))
        ):
            raise ValueError("the allographs do not fit together")

    def _scores(
        self,
        ink: Runs,
        rows: Int[np.ndarray, " rows"],
        similarities: Float32[np.ndarray, " rows"],
        prior: PartsPrior,
    ) -> Float[np.ndarray, " rows"]:
        templates, owners, _, log_weights, _ = self.variants
        weights, points = prior.weights + self.emphasis[owners[rows]], len(ink.points)
        energies = _costs(ink, rows, weights, *vars(templates).values())
        energies += weights[:, OUTLINE] * points * (1 - similarities)
        return log_weights[rows] + log_density(energies, points, prior.sharpness)


def _shortlisted(
    similarities: Float32[np.ndarray, " allographs"], points: int, shortlist: int | str | None
) -> Int[np.ndarray, " rows"]:
    count = len(similarities)
    if isinstance(shortlist, str):
        close = int(np.count_nonzero(similarities > similarities.max() - _CLOSE))
        frugal = min(max(_BUDGET // points**2, close, _FEWEST), _USUAL)
        shortlist = _USUAL if count < _MANY else frugal
    if shortlist is None or shortlist >= count:
        return np.arange(count)
    return np.argpartition(similarities, -shortlist)[-shortlist:]


@njit(cache=True, nogil=True)
def _costs(
    ink: Runs,
    rows: Int[np.ndarray, " rows"],
    weights: Float32[np.ndarray, "rows terms"],
    nodes: Float32[np.ndarray, "nodes 4"],
    sizes: Int[np.ndarray, " parts"],
    frames: Float[np.ndarray, "templates 2 2"],
    optional: Bool[np.ndarray, " parts"],
    ties: Int[np.ndarray, "ties 3"],
    samples: Float[np.ndarray, " templates"],
    firsts: Int[np.ndarray, "templates+1 3"],
) -> Float[np.ndarray, " rows"]:
    costs = np.empty(len(rows))
    for k, row in enumerate(rows):
        (node, part, tie), (node_end, part_end, tie_end) = firsts[row], firsts[row + 1]
        bounds = np.zeros(part_end - part + 1, np.int64)
        for p in range(part_end - part):
            bounds[p + 1] = bounds[p] + sizes[part + p]
        own = nodes[node:node_end], bounds, frames[row], optional[part:part_end], ties[tie:tie_end]
        costs[k] = cost(ink, Template(*own, samples[row]), weights[k])
    return costs


@njit(cache=True, nogil=True)
def _guesses(
    similarities: Float32[np.ndarray, " allographs"],
    classes: Int[np.ndarray, " allographs"],
    count: int,
) -> Float[np.ndarray, " count"]:
    guesses = np.zeros(count)
    for allograph, own in enumerate(classes):
        guesses[own] = max(guesses[own], _GUESS_SCALE * similarities[allograph])
    return guesses
