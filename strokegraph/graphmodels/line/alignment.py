"""Aligning known texts to their inks, and fitting the factors of a line model to the result."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.special import softmax

from strokegraph.data.dataset import Dataset
from strokegraph.data.ink.batch import InkBatch
from strokegraph.graphmodels.line.frames import Outlines
from strokegraph.graphmodels.line.geometry import BETWEEN, INSIDE, UNCUT, Geometry, Measured
from strokegraph.graphmodels.line.language import Language, exactly
from strokegraph.graphmodels.line.layout import BREAK, BRIDGE, LIFT
from strokegraph.graphmodels.line.reader import BEAM, LineReader, pieces_of
from strokegraph.graphmodels.line.scoring import TERMS, Evidence, Weights
from strokegraph.graphmodels.line.shapes import JunkNetwork
from strokegraph.inference import lattices
from strokegraph.inference.lattices import Lattice

_JOINED, _SAG = 1 / 3, 0.2
"""The share of the neighbours that `with_joins` joins, and a join's greatest sag for its length."""
_WEIGHTS_PRIOR, _ITERATIONS = 40.0, 40
"""The precision of the prior on the weights, and the limit on the evaluations of their loss."""
_MOST_CANDIDATES = 300_000
"""The junk network learns from at most about so many candidates."""
_USUAL_LOSS = 0.2
"""The loss of a well-read line, in nats for each symbol."""


class Aligned(NamedTuple):
    """An ink of known text, with the candidate, the class and any space of each character."""

    outlines: Outlines
    measured: Measured
    candidates: Int[np.ndarray, " letters"]
    classes: Int[np.ndarray, " letters"]
    spaced: Bool[np.ndarray, " letters"]

    @property
    def characters(self) -> InkBatch:
        """The ink of each character."""
        return self.outlines.layout.pieces(self.candidates)

    def labelled(self, reader: LineReader, evidence: Evidence) -> Dataset:
        """Return the characters as a data set, with the probability of each label as metadata.

        That probability comes from the ink's `evidence`, and from the geometry of the `reader`.
        """
        odds = reader.geometry.character_odds(self.measured.characters[self.candidates])
        scores = reader.weights.shape * evidence.shapes[self.candidates]
        shares = softmax(scores + reader.weights.geometry * odds, axis=1)
        own = shares[np.arange(len(shares)), self.classes] * evidence.kept[self.candidates]
        labels = [reader.classes[k] for k in self.classes]
        return Dataset(self.characters.to_inks(), labels, metadata={"probability": own})


def aligned(reader: LineReader, evidence: Evidence, spelling: Sequence[int]) -> Aligned | None:
    """Return the best reading of an ink that has the given `spelling`, or None if there is none."""
    decoded = reader.solved(evidence, exactly(spelling, reader.alphabet))
    letters = decoded.best_letters()
    return letters and Aligned(evidence.outlines, decoded.scorer.measured, *letters)


def fitted_geometry(prior: Geometry, lines: Sequence[Aligned]) -> Geometry:
    """Return the CPDs of the geometry, fitted to some aligned `lines` under a `prior`."""
    columns = []
    for outlines, measured, candidates, own, spaced in lines:
        layout = outlines.layout
        starts, kinds = layout.starts[candidates], np.where(layout.kinds == BRIDGE, UNCUT, INSIDE)
        neighbours = np.zeros((2, len(kinds)), int)
        kinds[starts], neighbours[:, starts] = BETWEEN + spaced, (own, np.roll(own, 1))
        used = (layout.kinds == LIFT) | (kinds == UNCUT)
        columns.append(
            (
                measured.characters[candidates],
                own,
                measured.gaps[used],
                kinds[used],
                neighbours[:, used].T,
            )
        )
    measures, own, gaps, kinds, neighbours = map(np.concatenate, zip(*columns, strict=True))
    inks = np.repeat(np.arange(len(columns)), [len(each[-1]) for each in columns])
    return prior.fitted(measures, own, gaps, kinds, neighbours.T, inks)


def fitted_junk(lines: Sequence[Aligned], rng: np.random.Generator) -> JunkNetwork:
    """Return a network that tells the characters of aligned `lines` from their other candidates."""
    features, genuine = [], []
    for each in (lines[k] for k in rng.permutation(len(lines))):
        features.append(pieces_of([each.outlines]).features.astype(np.float16))
        genuine.append(np.isin(np.arange(len(features[-1])), each.candidates))
        if sum(map(len, genuine)) > _MOST_CANDIDATES:
            break
    return JunkNetwork.fit(
        np.concatenate(features), np.concatenate(genuine), int(rng.integers(2**31))
    )


def with_joins(line: Aligned, rng: np.random.Generator) -> InkBatch:
    """Return the ink of a `line` with the pen kept down between a third of its neighbours.

    Half of those joins are straight, and the others sag.
    """
    layout = line.outlines.layout
    starts, boundaries = layout.ink.starts.copy(), layout.starts[line.candidates]
    chosen = (
        ~line.spaced & (layout.kinds[boundaries] != BREAK) & (rng.random(len(boundaries)) < _JOINED)
    )
    starts[after := layout.firsts[boundaries[chosen]]] = False
    ink, fractions = layout.ink, np.array([0.25, 0.5, 0.75])
    steps = ink.points[after] - ink.points[after - 1]
    sags = np.hypot(*steps.T) * rng.uniform(-_SAG, _SAG, len(after)).clip(0)
    added = ink.points[after - 1, None] + fractions[:, None] * steps[:, None]
    added[..., 1] += np.outer(sags, 4 * fractions * (1 - fractions))
    places = np.repeat(after, len(fractions))
    points = np.insert(ink.points, places, added.reshape(-1, 2), axis=0)
    return InkBatch(points, np.insert(starts, places, False), np.array([0, len(points)]))


def fitted_weights(reader: LineReader, lines: Iterable[tuple[Evidence, Sequence[int]]]) -> Weights:
    """Return the weights that maximise the probability of the true texts of held-out `lines`.

    Each line is its evidence under the `reader`, and its spelling. It keeps the frame that is found
    without its text. The loss of a line of n symbols is its negative conditional log likelihood L,
    softened to ``c n log(1 + L / (c n))``. Otherwise the few lines that have a wrong label or a
    wrong frame would decide the weights. A Gaussian prior holds the weights near the reader's.
    """
    from scipy.optimize import minimize

    start, problems = reader.weights.vector, []
    for evidence, spelling in lines:
        decoded = reader.decoded(reader.framed(evidence, Language()), Language(), 1.5 * BEAM)
        truth = decoded.composed.under(exactly(spelling, reader.alphabet).constraints[0])
        if lattices.has_path(truth.lattice):
            terms = decoded.readings.terms.astype(np.float32)
            both = (decoded.composed.lattice, terms), (truth.lattice, terms[truth.arcs])
            problems.append((_USUAL_LOSS * len(spelling), *both))

    def loss(weights: Float[np.ndarray, " terms"]) -> tuple[float, Float[np.ndarray, " terms"]]:
        gradient = _WEIGHTS_PRIOR * (weights - start)
        value = gradient @ (weights - start) / 2
        for usual, *both in problems:
            (total, expected), (own, observed) = (_expectations(*each, weights) for each in both)
            ratio = 1 + (total - own) / usual
            value, gradient = (
                value + usual * np.log(ratio),
                gradient + (expected - observed) / ratio,
            )
        return value, gradient

    found = minimize(loss, start, jac=True, method="L-BFGS-B", options={"maxfun": _ITERATIONS}).x
    return replace(reader.weights, **dict(zip(TERMS, found.tolist(), strict=True)))


def _expectations(
    lattice: Lattice, terms: Float[np.ndarray, "arcs terms"], weights: Float[np.ndarray, " terms"]
) -> tuple[float, Float[np.ndarray, " terms"]]:
    """Return log Z and its gradient for a `lattice` whose arcs have these `terms` and `weights`."""
    found = lattices.marginals(lattice._replace(scores=terms @ weights))
    return found.log_partition, found.arcs @ terms
