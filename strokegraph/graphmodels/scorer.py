"""Class scores from allographs that may lie on different graphs."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numba import njit

from strokegraph.calibration import fit_weights
from strokegraph.graphmodels.allographs import Allographs, Evidence
from strokegraph.graphmodels.paths import CHANNELS, OUTLINE_POINTS, Paths, node_steps
from strokegraph.graphmodels.search import Matcher, Matches, Search
from strokegraph.graphmodels.shortlist import Shortlist
from strokegraph.graphmodels.structure import StrokeGraph
from strokegraph.modelfile import check_arrays, storable


@storable
@dataclass(frozen=True)
class Scorer:
    """Every allograph of a recogniser, numbered bank after bank.

    Densities over different numbers of nodes cannot be compared as they are. A bank's log
    densities become scores as ``scale * density + shift``; with one bank, they are unchanged.

    Attributes:
        banks: The allographs of each graph.
        scales, shifts: The correction for each bank.
        shortlist: The first guess that prunes the search.
    """

    banks: list[Allographs]
    scales: np.ndarray
    shifts: np.ndarray
    shortlist: Shortlist

    def check(self, classes: int) -> None:
        """Raise a ValueError unless all the arrays fit together, and score so many classes."""
        for bank in self.banks:
            bank.check()
        size, count = OUTLINE_POINTS * CHANNELS, len(self.classes)
        check_arrays(
            scales=(self.scales, len(self.banks)),
            shifts=(self.shifts, len(self.banks)),
            precision=(self.shortlist.precision, size, size),
            weights=(self.shortlist.weights, size, count),
            bias=(self.shortlist.bias, count),
        )
        if not np.array_equal(np.unique(self.classes), np.arange(classes)):
            raise ValueError("the allographs do not fit the classes")

    @property
    def graphs(self) -> list[StrokeGraph]:
        """The graph of each bank."""
        return [bank.graph for bank in self.banks]

    @cached_property
    def classes(self) -> np.ndarray:
        """The class of each allograph."""
        return np.concatenate([bank.classes for bank in self.banks])

    @cached_property
    def bank_of(self) -> np.ndarray:
        """The bank of each allograph."""
        return np.repeat(np.arange(len(self.banks)), [len(bank) for bank in self.banks])

    @cached_property
    def matchers(self) -> list[Matcher]:
        """Each bank, packed for the kernel."""
        return [Matcher(bank) for bank in self.banks]

    def bank_of_class(self, number: int) -> int:
        """The bank that holds a class."""
        return int(self.bank_of[np.argmax(self.classes == number)])

    def match(
        self,
        paths: Paths,
        models: np.ndarray,
        search: Search,
        summed: bool = False,
        cuts: bool = True,
    ) -> tuple[np.ndarray, list[tuple[np.ndarray, np.ndarray, Matches]]]:
        """The score of ink ``i`` under each of ``models[i]``.

        Also, for each bank: its pairs as flat indices, their models within it, and their matches.
        """
        flat = models.ravel()
        scores, details = np.empty(len(flat)), []
        for bank, matcher in enumerate(self.matchers):
            pairs = np.flatnonzero(self.bank_of[flat] == bank)
            own = flat[pairs] - np.searchsorted(self.bank_of, bank)
            found = matcher.match(paths, pairs // models.shape[1], own, search, summed, cuts)
            scores[pairs] = self.scales[bank] * found.scores + self.shifts[bank]
            details.append((pairs, own, found))
        return scores.reshape(models.shape), details

    def class_scores(
        self, paths: Paths, search: Search, shortlist: int | None, summed: bool = False
    ) -> np.ndarray:
        """``(inks, classes)``: the score of each class's mixture of allographs.

        With a `shortlist`, only that many allographs are searched. A class with none among
        them falls below all that were, by as much as the first guess puts it below them.
        """
        models, guesses = self.shortlisted(paths, shortlist)
        scores, _ = self.match(paths, models, search, summed, cuts=False)
        return _mix(scores, self.classes[models], guesses)

    def shortlisted(self, paths: Paths, shortlist: int | None) -> tuple[np.ndarray, np.ndarray]:
        """The allographs to search for each ink, and the first guess at each class's score."""
        count = len(self.classes)
        if shortlist is None or shortlist >= count:
            models = np.tile(np.arange(count), (len(paths), 1))
            return models, np.zeros((len(paths), self.classes.max() + 1))
        models, _, guesses = self.shortlist.rank(paths, self.classes, shortlist)
        return models, guesses

    def stroke_costs(self, paths: Paths, classes: np.ndarray, search: Search) -> np.ndarray:
        """Squared residuals by stroke, under the likeliest allograph of each ink's class."""
        _, leaders, _ = self.shortlist.rank(paths, self.classes, 1)
        _, details = self.match(paths, np.take_along_axis(leaders, classes[:, None], 1), search)
        costs = np.zeros((len(paths), max(graph.strokes for graph in self.graphs)))
        for bank, (inks, models, found) in zip(self.banks, details, strict=True):
            evidence = Evidence.of(paths.take(inks), bank.graph, found.cuts, ())
            strokes = np.repeat(node_steps(bank.graph, 1)[0], 2)
            squares = bank.residuals(evidence.points, models) ** 2
            costs[inks] = squares @ np.eye(costs.shape[1])[strokes]
        return costs

    def levelled(
        self,
        paths: Paths,
        targets: np.ndarray,
        counts: np.ndarray,
        search: Search,
        priors: np.ndarray,
    ) -> "Scorer":
        """With the scales and shifts that make scores from different graphs comparable.

        They start where every bank scores its own inks alike per node, and are then fitted so
        that the classes of `paths` are best told apart, each ink by its weight in `counts`.
        """
        count = len(self.banks)
        plain = replace(self, scales=np.ones(count), shifts=np.zeros(count))
        densities = plain.class_scores(paths, search, None)
        bank = np.array([self.bank_of_class(number) for number in range(densities.shape[1])])
        own = densities[np.arange(len(targets)), targets]
        typical = np.array([np.median(own[bank[targets] == each]) for each in range(count)])
        nodes = np.array([len(graph.nodes) for graph in self.graphs])
        members = (bank == np.arange(count)[:, None])[:, None, :]
        per_node = (densities - typical[bank]) / nodes[bank]
        terms = np.concatenate([members * per_node, members * np.ones_like(per_node)])
        start, least = np.repeat([3.0, 0.0], count), np.repeat([0.1, -np.inf], count)
        weights = fit_weights(terms, targets, start, base=priors, least=least, counts=counts)
        slopes, biases = weights[:count] / nodes, weights[count:]
        scales = slopes / slopes.mean()
        return replace(self, scales=scales, shifts=biases / slopes.mean() - scales * typical)


@njit(cache=True, nogil=True)
def _mix(scores: np.ndarray, classes: np.ndarray, guesses: np.ndarray) -> np.ndarray:
    mixed = np.full(guesses.shape, -np.inf)
    for ink, row in enumerate(mixed):
        worst, least_guess = np.inf, np.inf
        for k, each in enumerate(classes[ink]):
            high, low = max(row[each], scores[ink, k]), min(row[each], scores[ink, k])
            row[each] = high + np.log1p(np.exp(low - high)) if low > high - 20 else high
            worst, least_guess = min(worst, scores[ink, k]), min(least_guess, guesses[ink, each])
        for each in range(len(row)):
            if row[each] == -np.inf:
                row[each] = worst + guesses[ink, each] - least_guess
    return mixed
