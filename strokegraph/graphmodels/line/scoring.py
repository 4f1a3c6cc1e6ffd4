"""The score of a reading, and the lattice of all the readings of one ink.

A reading cuts the atoms into characters, names each, and says which gaps are spaces. Its score is
a weighted sum of log odds, with a term of each kind in `TERMS` for every character.

The lattice has three nodes at each boundary k. The node 3k follows a character that no space
follows, the node 3k + 1 follows one that a space follows, and the node 3k + 2 follows that space.
"""

from dataclasses import astuple, dataclass, fields
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from strokegraph.core.errors import check_number
from strokegraph.core.modelfile import storable
from strokegraph.graphmodels.line.frames import Frame, Outlines
from strokegraph.graphmodels.line.geometry import BETWEEN, INSIDE, SPACE, UNCUT, Geometry, Measured
from strokegraph.graphmodels.line.habits import Habits
from strokegraph.graphmodels.line.layout import BREAK, BRIDGE, LIFT
from strokegraph.inference.lattices import Lattice


@storable
@dataclass(frozen=True)
class Weights:
    """The weight of each term of a reading's score. Training fits all but that of the language.

    Attributes:
        shape: On the log odds of the class against the other classes, given the character's ink.
        whole: On the log odds that the ink is one whole character, and not junk.
        geometry: On the log odds of the character's height, width, lean and place, given its class.
        gap: On the log odds of the gap before the character, against a gap within a character.
        sides: On what its class says about the gaps on its two sides.
        frequency: On the log frequency of its class, if there is no language model.
        habit: On the log of how much commoner than usual, in this ink, is the category of its
            class, and any join or space before it.
        character, space, join: Added for each character, each space, and each cut within a trace.
        language: On the log probability that a language model gives to each symbol.
    """

    shape: float = 0.9
    whole: float = 0.6
    geometry: float = 0.5
    gap: float = 1.0
    sides: float = 0.8
    frequency: float = 0.8
    habit: float = 0.8
    character: float = -2.0
    space: float = -2.0
    join: float = -4.0
    language: float = 0.35

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            check_number(f"the weight {name}", value, least=-100, below=100)

    @property
    def vector(self) -> Float[np.ndarray, " terms"]:
        """The weights of the `TERMS`."""
        return np.array(astuple(self)[: len(TERMS)])


TERMS = tuple(field.name for field in fields(Weights))[:-1]


class Evidence(NamedTuple):
    """What the ink says about each of its candidates, whatever its frame.

    Attributes:
        outlines: The ink's atoms and candidates, with their measures.
        shapes: The log odds of each class against the others.
        whole: The log odds of one whole character against junk.
        kept: Whether the candidate is worth considering. If not, its `shapes` are not computed.
    """

    outlines: Outlines
    shapes: Float[np.ndarray, "candidates classes"]
    whole: Float[np.ndarray, " candidates"]
    kept: Bool[np.ndarray, " candidates"]


class Readings(NamedTuple):
    """The lattice of an ink's readings, with the meaning and the terms of each arc.

    Attributes:
        candidates: The candidate that each arc reads as its symbol, or -1 for a space.
        spaced: Whether a space comes before that character.
        terms: The unweighted terms of each arc's score.
    """

    lattice: Lattice
    candidates: Int[np.ndarray, " arcs"]
    spaced: Bool[np.ndarray, " arcs"]
    terms: Float[np.ndarray, "arcs terms"]


@dataclass(frozen=True)
class Scorer:
    """The terms of the characters of one ink under one `frame` and one set of `habits`.

    Attributes:
        frequencies: The log frequency of each class, or zeros if a language model takes its place.
    """

    evidence: Evidence
    frame: Frame
    habits: Habits
    measured: Measured
    geometry: Geometry
    frequencies: Float[np.ndarray, " classes"]
    weights: Weights

    def readings(self, wanted: Bool[np.ndarray, " symbols"], beam: float) -> Readings:
        """Return the lattice of the readings that use only the `wanted` symbols.

        The symbols are the classes and then the space. If the space is not wanted, a gap or a line
        break may be of any width without one. A character is left out if its own terms are more
        than `beam` below those of the best class of the same candidate.
        """
        evidence, layout = self.evidence, self.evidence.outlines.layout
        count = len(self.frequencies)
        rows, weights = np.flatnonzero(evidence.kept), self.weights
        geometry = self.geometry.character_odds(self.measured.characters[rows])
        own = (
            weights.shape * evidence.shapes[rows]
            + weights.geometry * geometry
            + (weights.frequency * self.frequencies + weights.habit * self.habits.classes)
        )
        at, classes = np.nonzero((own >= own.max(axis=1, keepdims=True) - beam) & wanted[:-1])
        candidates, geometry = rows[at], geometry[at, classes]

        gaps, allowed = self._gaps(wanted[-1])
        starts, stops = layout.starts[candidates], layout.stops[candidates]
        letters, before, after = np.nonzero(allowed[starts, :, None] & allowed[stops, None, :])
        spaces = np.flatnonzero(allowed[:, 1])
        terms = np.zeros((len(letters) + len(spaces), len(TERMS)))
        sides = [
            self._sides(side, ends, classes) * wanted[-1]
            for side, ends in enumerate((starts, stops))
        ]
        first = starts[letters]
        is_joined = layout.kinds[first] == BRIDGE
        is_space = before * (layout.kinds[first] != BREAK)
        habits = self.habits.classes[classes][letters] + self.habits.joins * is_joined
        columns = (
            evidence.shapes[candidates, classes][letters],
            evidence.whole[candidates][letters],
            geometry[letters],
            gaps[first, before],
            sides[0][letters, before] + sides[1][letters, after],
            self.frequencies[classes][letters],
            habits + self.habits.spaces * is_space,
            1,
            is_space,
            is_joined,
        )
        for k, column in enumerate(columns):
            terms[: len(letters), k] = column

        sources = np.append(3 * first + 2 * before, 3 * spaces + 1)
        targets = np.append(3 * stops[letters] + after, 3 * spaces + 2)
        symbols = np.append(classes[letters], np.full(len(spaces), count))
        order = np.argsort(sources * (count + 1) + symbols, kind="stable")
        firsts = np.searchsorted(sources[order], np.arange(3 * len(layout.kinds) - 1))
        terms = terms[order]
        lattice = Lattice(firsts, symbols[order], targets[order], terms @ weights.vector)
        candidates = np.append(candidates[letters], np.full(len(spaces), -1))
        return Readings(lattice, candidates[order], sources[order] % 3 == 2, terms)

    def _gaps(self, spaces: bool) -> tuple[np.ndarray, np.ndarray]:
        """Return the log odds of a cut at each boundary without and with a space, and if it may be.

        If there are no `spaces`, the first column covers both cases.
        """
        kinds = self.evidence.outlines.layout.kinds
        gaps, geometry = self.measured.gaps[:, None], self.geometry
        odds = geometry.gap_densities(gaps, np.array([BETWEEN, SPACE]), self.habits.gaps)
        odds -= geometry.gap_densities(gaps, np.where(kinds == BRIDGE, UNCUT, INSIDE)[:, None])
        odds[kinds == BREAK] = 0
        allowed = np.column_stack([(kinds != BREAK) | (not spaces), (kinds != BRIDGE) & spaces])
        allowed[[0, -1]] = True, False
        if not spaces:
            cost = self.weights.space + self.weights.habit * self.habits.spaces
            odds[:, 0] = np.maximum(odds[:, 0], odds[:, 1] + cost * (kinds != BREAK))
        return odds, allowed

    def _sides(self, side: int, boundaries: np.ndarray, classes: np.ndarray) -> np.ndarray:
        """Return the log odds that the `classes` add to the gaps at `boundaries` on one `side`.

        The side is 0 before a character and 1 after it. The columns are without and with a space.
        """
        geometry, kinds, shifts = self.geometry, np.array([BETWEEN, SPACE]), self.habits.gaps
        gaps, odds = self.measured.gaps[:, None], np.zeros((len(classes), 2))
        rows = np.flatnonzero(self.evidence.outlines.layout.kinds[boundaries] == LIFT)
        at, own = boundaries[rows], shifts + geometry.sides[side, classes[rows]]
        usual = geometry.gap_densities(gaps, kinds, shifts)
        odds[rows] = geometry.gap_densities(gaps[at], kinds, own) - usual[at]
        return odds
