"""Turning the lattice of an ink into its likeliest text, with probabilities."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np
from jaxtyping import Float, Int
from scipy.special import expit

from strokegraph.core.types import Candidate
from strokegraph.graphmodels.line.layout import Layout
from strokegraph.graphmodels.line.reader import Decoded
from strokegraph.inference import lattices
from strokegraph.inference.lattices import Marginals
from strokegraph.text.alphabet import Alphabet
from strokegraph.text.readings import Letter, Line, Reading, Word

_MISFIT_ODDS = 0.01
"""The prior odds that an ink breaks the constraints that it is read under."""
_TOLERANCE = 2.0
"""In ink that is hard to read, the true text trails the best path by about as much as that path's
log probability trails 0. An allowed text is therefore forgiven twice that much."""
_JUNK_ODDS = 0.01
"""The prior odds that a piece of ink which is read as a character is no character at all."""
_LEAST_COMPARED = 3
"""The best path need not spell the likeliest text, so at least so many texts are compared."""


@dataclass(frozen=True)
class Posterior:
    """The distribution over the texts of one ink, whose lattice is `decoded`.

    Attributes:
        alphabet: The symbols of the lattice.
        free: If the text is constrained, the distribution without the constraints. A text or a word
            is less probable if that distribution speaks against it.
    """

    decoded: Decoded
    alphabet: Alphabet
    free: "Posterior | None" = None

    def candidates(self, top: int) -> list[Candidate]:
        """Return the `top` likeliest texts with their probabilities, best first."""
        return [candidate for candidate, _ in self._ranked(top)] or [Candidate("", 0.0)]

    def reading(self, top: int) -> Reading:
        """Return the likeliest text with its lines, words and letters, and the `top` candidates."""
        if not (ranked := self._ranked(top)):
            return Reading((), [Candidate("", 0.0)])
        layout, pieces, path = self._layout, self._pieces, ranked[0][1]
        shares = iter(self._letter_probabilities(path[pieces[path] >= 0]))
        lines = groupby(
            self._words(path), lambda arcs: layout.lines[layout.starts[pieces[arcs[0]]]]
        )
        own = (Line(tuple(self._word(e, len(path), shares) for e in words)) for _, words in lines)
        return Reading(tuple(own), [candidate for candidate, _ in ranked])

    def word_probability(
        self, spelling: Int[np.ndarray, " letters"], nodes: Int[np.ndarray, " 2"]
    ) -> float:
        """Return the probability of one word of this `spelling`, between two `nodes` of the ink."""
        (lattice, origins, _), (alpha, beta, _) = self.decoded.composed, self.marginals
        starts, ends = (tuple(np.searchsorted(origins, [k, k + 1]).tolist()) for k in nodes)
        weight = lattices.spelled(lattice, spelling, alpha, beta, starts, ends)
        return min(float(np.exp(weight - self.marginals.log_partition)), 1.0)

    @cached_property
    def marginals(self) -> Marginals:
        """The result of the forward-backward algorithm on the lattice."""
        return lattices.marginals(self.decoded.composed.lattice)

    @property
    def _layout(self) -> Layout:
        return self.decoded.scorer.evidence.outlines.layout

    @cached_property
    def _pieces(self) -> Int[np.ndarray, " arcs"]:
        """The candidate that each arc reads, or -1 for a space."""
        return self.decoded.readings.candidates[self.decoded.composed.arcs]

    @cached_property
    def doubt(self) -> float:
        """Minus the log probability of the best path. It is large if the ink is hard to read."""
        best = lattices.backward(self.decoded.composed.lattice, False)[0]
        return self.marginals.log_partition - float(best)

    @cached_property
    def _obedience(self) -> float:
        """The probability that the ink obeys the constraints, judged by all allowed readings."""
        if self.free is None:
            return 1.0
        lead = self.marginals.log_partition - self.free.marginals.log_partition
        return _believed(lead, self.free.doubt)

    def _word_obedience(self, arcs: Int[np.ndarray, " letters"], symbols: int) -> float:
        """Return the same for the word of these `arcs` alone, in a text of so many `symbols`."""
        if self.free is None:
            return 1.0
        share = self.free.word_probability(*self._place(arcs))
        return _believed(np.log(share + 1e-300), self.free.doubt * len(arcs) / symbols)

    def _words(self, path: Int[np.ndarray, " arcs"]) -> list[Int[np.ndarray, " _letters"]]:
        """Return the arcs of each word of a `path`."""
        runs = groupby(path, lambda arc: self._pieces[arc] >= 0)
        return [np.array(list(run)) for is_word, run in runs if is_word]

    def _place(self, arcs: Int[np.ndarray, " letters"]) -> tuple[np.ndarray, np.ndarray]:
        """Return the spelling of some `arcs`, and the nodes of the ink at their two ends."""
        lattice, nodes, _ = self.decoded.composed
        first = np.searchsorted(lattice.firsts, arcs[0], side="right") - 1
        return lattice.symbols[arcs], nodes[[first, lattice.targets[arcs[-1]]]]

    def _genuine(self, arcs: Int[np.ndarray, " arcs"]) -> Float[np.ndarray, " arcs"]:
        """Return the probability that the ink of each of the `arcs` is no scribble or the like."""
        pieces = self._pieces[arcs]
        odds = self.decoded.scorer.evidence.whole[pieces] - np.log(_JUNK_ODDS)
        return np.where(pieces >= 0, expit(odds), 1)

    def _ranked(self, top: int) -> list[tuple[Candidate, Int[np.ndarray, " _arcs"]]]:
        """Return the `top` likeliest texts, each with the arcs of its best path."""
        lattice, found = self.decoded.composed.lattice, dict[str, tuple[float, np.ndarray]]()
        for path in lattices.best_paths(lattice, max(top, _LEAST_COMPARED)):
            share = np.exp(
                log_weight(self.decoded, lattice.symbols[path]) - self.marginals.log_partition
            )
            text = self.alphabet.write(lattice.symbols[path])
            total, best = found.get(text, (0.0, path))  # a text may have several spellings
            found[text] = total + share * self._genuine(path).prod(), best
        ranked = sorted(found.items(), key=lambda item: -item[1][0])[:top]
        trust = self._obedience if ranked else 1.0
        if trust < 1:
            best = ranked[0][1][1]
            trust = max(
                trust, math.prod(self._word_obedience(e, len(best)) for e in self._words(best))
            )
        return [(Candidate(t, trust * min(float(p), 1)), path) for t, (p, path) in ranked]

    def _word(
        self, arcs: Int[np.ndarray, " letters"], symbols: int, shares: Iterator[float]
    ) -> Word:
        """Return the word that some `arcs` spell, in a text of so many `symbols`.

        `shares` yields the posterior probabilities of its letters.
        """
        (spelling, ends), genuine = self._place(arcs), self._genuine(arcs)
        trust = max(self._obedience, self._word_obedience(arcs, symbols))
        letters = (
            letter_of(
                self._layout, piece, self.alphabet.symbols[symbol], trust * own * next(shares)
            )
            for piece, symbol, own in zip(self._pieces[arcs], spelling, genuine, strict=True)
        )
        probability = trust * genuine.prod() * self.word_probability(spelling, ends)
        return Word(tuple(letters), float(probability))

    def _letter_probabilities(self, arcs: Int[np.ndarray, " letters"]) -> np.ndarray:
        """Return the probability that the largest atom of each of the `arcs` is in that letter."""
        layout, pieces, posteriors = self._layout, self._pieces, self.marginals.arcs
        symbols, sizes = self.decoded.composed.lattice.symbols, layout.lasts - layout.firsts
        likely = np.flatnonzero((pieces >= 0) & (posteriors > 1e-7))
        changes = np.zeros((len(layout.kinds), symbols.max() + 1))
        for sign, ends in ((1, layout.starts), (-1, layout.stops)):
            np.add.at(changes, (ends[pieces[likely]], symbols[likely]), sign * posteriors[likely])
        runs = zip(layout.starts[pieces[arcs]], layout.stops[pieces[arcs]], strict=True)
        atoms = [start + sizes[start:stop].argmax() for start, stop in runs]
        return changes.cumsum(axis=0)[atoms, symbols[arcs]].clip(0, 1)


def log_weight(decoded: Decoded, spelling: Int[np.ndarray, " symbols"]) -> float:
    """Return the log of the summed weight of all the readings that have this `spelling`."""
    lattice = decoded.composed.lattice
    zeros = np.zeros(nodes := len(lattice.firsts) - 1)
    return lattices.spelled(lattice, spelling, zeros, zeros, (0, 1), (nodes - 1, nodes))


def letter_of(layout: Layout, candidate: int, text: str, probability: float) -> Letter:
    """Return the `candidate` of a `layout` as a character with this `text` and `probability`."""
    own = slice(*layout.extents[candidate])
    points = layout.ink.points[own]
    (left, top), (right, bottom) = points.min(axis=0).tolist(), points.max(axis=0).tolist()
    traces = tuple(sorted(set(layout.traces[own].tolist())))
    return Letter(text, float(probability), (left, top, right, bottom), traces)


def _believed(log_share: float, doubt: float) -> float:
    """Return the probability that some ink obeys a constraint.

    `log_share` is the log probability of the allowed readings without the constraint, and `doubt`
    is minus that of the best of all readings.
    """
    return float(expit(log_share + _TOLERANCE * doubt - np.log(_MISFIT_ODDS)))
