"""The fitted line model, and its inference: alternate between decoding and estimating the frame."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from strokegraph.core.modelfile import check_arrays, storable
from strokegraph.data.ink.batch import InkBatch
from strokegraph.graphmodels.line.frames import Frame, Outlines
from strokegraph.graphmodels.line.geometry import Geometry, Measured
from strokegraph.graphmodels.line.habits import Habits, category_ratios, join_ratio, spacing
from strokegraph.graphmodels.line.language import Language
from strokegraph.graphmodels.line.layout import BRIDGE, LIFT, Layout
from strokegraph.graphmodels.line.scoring import TERMS, Evidence, Readings, Scorer, Weights
from strokegraph.graphmodels.line.shapes import Pieces, Shapes
from strokegraph.inference import lattices
from strokegraph.text.alphabet import Alphabet
from strokegraph.text.automaton import Automaton
from strokegraph.text.composition import Composed

BEAM = 10.0
"""The default width, in nats, of the beam within which readings are kept."""
_ROUNDS, _ROUGH_BEAM = 3, 3.0
"""How many times an ink is decoded in order to refit its frame, and with what beam."""
_FIRST_GEOMETRY = 0.3
"""The factor on the weight of the geometry while the frame is only a guess."""
_HOPELESS = -9.0
"""A candidate whose log odds of being a character are lower is left out."""
_CHUNK = 2000
"""About so many candidates are given to the model of characters at once."""
_FEW_STATES = 300
"""A constraint with at most so many states is searched without a beam."""
_LEGIBLE, _LEAST_TRUST = 0.4, 0.2
"""The shape of a piece smaller than the first is mostly noise. It counts in proportion to the
piece's size, but at least as much as the second."""


class Decoded(NamedTuple):
    """The readings of one ink under one frame.

    Attributes:
        scorer: The frame, the habits and the evidence from which the scores come.
        readings: The lattice of the readings, before any language is applied.
        composed: That lattice's product with the automata of the language.
    """

    scorer: Scorer
    readings: Readings
    composed: Composed

    def best_letters(self) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
        """Return the candidate, the class and any space of each character of the best reading.

        The result is None if there is no reading.
        """
        if not (paths := lattices.best_paths(self.composed.lattice)):
            return None
        arcs, (lattice, candidates, spaced, _) = self.composed.arcs[paths[0]], self.readings
        arcs = arcs[candidates[arcs] >= 0]
        return candidates[arcs], lattice.symbols[arcs], spaced[arcs]


@storable
@dataclass(frozen=True)
class LineReader:
    """The parameters of a fitted `LineModel`.

    Attributes:
        classes: The text of each class. With the space after them, they are the model's symbols.
        shapes, geometry, weights: The factors of the score, and their weights.
        frequencies: The log frequency of each class.
        right_to_left, most_traces, joins: The settings of a `LineModel` that decide an ink's
            layout.
    """

    classes: tuple[str, ...]
    shapes: Shapes
    geometry: Geometry
    frequencies: Float[np.ndarray, " classes"]
    weights: Weights
    right_to_left: bool
    most_traces: int
    joins: bool

    @cached_property
    def alphabet(self) -> Alphabet:
        """The symbols that the model can write: its classes, and then the space."""
        return Alphabet((*self.classes, " "))

    def check(self) -> None:
        """Raise a ValueError unless the parameters are finite, and suit the number of classes."""
        count = len(self.classes)
        self.geometry.check(count)
        check_arrays(frequencies=(self.frequencies, count), columns=(self.shapes.columns, count))

    def outlines(self, batch: InkBatch) -> Iterator[Outlines]:
        """Yield each ink of `batch`, cut into atoms and candidates."""
        settings = self.most_traces, self.right_to_left, self.joins
        return (Outlines(Layout.of(batch.slice(k, k + 1), *settings)) for k in range(len(batch)))

    def evidence(self, outlines: Iterator[Outlines]) -> Iterator[Evidence]:
        """Yield the shape scores of each ink's candidates, computed for many inks at a time."""
        waiting: list[Outlines] = []
        for each in outlines:
            waiting.append(each)
            if sum(len(own.layout.starts) for own in waiting) > _CHUNK:
                yield from self._evidence(waiting)
                waiting = []
        yield from self._evidence(waiting) if waiting else ()

    def solved(self, evidence: Evidence, language: Language, beam: float = BEAM) -> Decoded:
        """Return the lattice of an ink's readings under a `language` and its likeliest frame.

        If the constraints allow no reading, the candidates that looked like junk are tried too.
        """
        decoded = self.decoded(self.framed(evidence, language, beam), language, beam)
        if (
            not language.constraints
            or evidence.kept.all()
            or lattices.has_path(decoded.composed.lattice)
        ):
            return decoded
        return self.solved(evidence._replace(kept=np.ones_like(evidence.kept)), language, beam)

    def framed(self, evidence: Evidence, language: Language, beam: float = BEAM) -> Scorer:
        """Return the terms of an ink under its likeliest frame, which is found by alternation.

        Each round decodes the ink under the `language`'s constraints, and refits the frame and
        the habits to the result. The first frame is a guess, so the first round gives the geometry
        little weight.
        """
        frame, habits = Frame.guessed(evidence.outlines), Habits(0 * self.frequencies)
        scorer = self._scorer(evidence, frame, frame.measured(evidence.outlines), habits)
        rough = replace(
            scorer, weights=replace(self.weights, geometry=_FIRST_GEOMETRY * self.weights.geometry)
        )
        for _ in range(_ROUNDS):
            decoded = self.decoded(
                rough, Language(language.constraints), beam if language.constraints else _ROUGH_BEAM
            )
            if (letters := decoded.best_letters()) is None:
                return self.framed(evidence, Language())
            rough = scorer = self._refitted(decoded, *letters[:2])
        return scorer

    def decoded(self, scorer: Scorer, language: Language, beam: float = BEAM) -> Decoded:
        """Return the lattice of an ink's readings under a `language`, within a `beam` of the best.

        A constraint with few states is searched exactly. A larger one is searched with a beam that
        widens until some reading is found.
        """
        if language.model is not None:
            scorer = replace(scorer, frequencies=0 * scorer.frequencies)
        wanted = self._wanted(language.constraints)
        readings = scorer.readings(wanted, np.inf if language.constraints else beam)
        composed = Composed.of(readings.lattice)
        for automaton in language.constraints:
            is_small = len(automaton.finals) <= _FEW_STATES
            for width in [np.inf] if is_small else [2 * beam, 4 * beam, 8 * beam]:
                found = composed.under(automaton, width)
                if lattices.has_path(found.lattice):
                    break
            composed = found
        if language.model is not None:
            composed = composed.under(language.model, beam, self.weights.language)
        return Decoded(scorer, readings, composed)

    def _scorer(
        self, evidence: Evidence, frame: Frame, measured: Measured, habits: Habits
    ) -> Scorer:
        factors = self.geometry, self.frequencies, self.weights
        return Scorer(evidence, frame, habits, measured, *factors)

    def _refitted(
        self,
        decoded: Decoded,
        candidates: Int[np.ndarray, " letters"],
        classes: Int[np.ndarray, " letters"],
    ) -> Scorer:
        """Return the terms of an ink under the frame and the habits that its lattice implies.

        The best reading in the lattice `decoded` has these `candidates` and `classes`.
        """
        scorer, readings, (lattice, _, arcs) = decoded
        outlines = scorer.evidence.outlines
        frame = scorer.frame.refitted(outlines, scorer.measured, self.geometry, candidates, classes)
        measured, posteriors = frame.measured(outlines), lattices.marginals(lattice).arcs
        counts = np.bincount(lattice.symbols, posteriors, len(self.alphabet))[:-1]
        boundaries = outlines.layout.starts[candidates]
        lifts = np.flatnonzero(outlines.layout.kinds[boundaries] == LIFT)
        habits = Habits(
            category_ratios(self.classes, self.frequencies, counts),
            join_ratio(posteriors @ readings.terms[arcs, TERMS.index("join")], counts.sum()),
            *spacing(self.geometry, measured.gaps[boundaries[lifts]], classes[[lifts, lifts - 1]]),
        )
        return self._scorer(scorer.evidence, frame, measured, habits)

    def _wanted(self, constraints: Sequence[Automaton]) -> Bool[np.ndarray, " symbols"]:
        used = [np.bincount(each.symbols, minlength=len(self.alphabet)) > 0 for each in constraints]
        return np.all([np.ones(len(self.alphabet), bool), *used], axis=0)

    def _evidence(self, inks: list[Outlines]) -> Iterator[Evidence]:
        pieces, needed = pieces_of(inks), np.concatenate([_is_trace(each.layout) for each in inks])
        whole = self.shapes.character_odds(pieces)
        kept = needed | (whole > _HOPELESS)
        shapes = np.zeros((len(whole), len(self.classes)), np.float32)
        shapes[kept] = self.shapes.class_odds(pieces.inks.take(np.flatnonzero(kept)))
        shapes *= (pieces.sides.max(axis=1, keepdims=True) / _LEGIBLE).clip(_LEAST_TRUST, 1)
        bounds = np.cumsum([len(each.layout.starts) for each in inks])[:-1]
        return map(Evidence, inks, *(np.split(each, bounds) for each in (shapes, whole, kept)))


def pieces_of(inks: Sequence[Outlines]) -> Pieces:
    """Return all the candidates of the `inks`, one ink after another."""
    parts = [each.layout.pieces(np.arange(len(each.layout.starts))) for each in inks]
    sides = np.concatenate([each.boxes[1] - each.boxes[0] for each in inks])
    return Pieces(InkBatch.joined(parts), sides, np.concatenate([e.surroundings for e in inks]))


def _is_trace(layout: Layout) -> Bool[np.ndarray, " candidates"]:
    """Return whether each candidate is one whole trace. With those, an ink always has a reading."""
    lifts = (layout.kinds != BRIDGE).cumsum()
    ends = (layout.kinds[layout.starts] != BRIDGE) & (layout.kinds[layout.stops] != BRIDGE)
    return ends & (lifts[layout.stops] - lifts[layout.starts] == 1)
