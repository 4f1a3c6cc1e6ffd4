"""Turning the lattice of an ink into its likeliest text, with probabilities."""

from itertools import groupby

import numpy as np
from jaxtyping import Int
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


def trust(constrained: Decoded, free: Decoded) -> float:
    """Return the probability that an ink obeys its constraints, given its two lattices.

    With Z the total weight of a lattice, it is ``Z_constrained / (Z_constrained + 0.01 Z_free)``.
    """
    inside, outside = (lattices.backward(e.composed.lattice, True)[0] for e in (constrained, free))
    return float(expit(inside - outside - np.log(_MISFIT_ODDS)))


def log_weight(decoded: Decoded, spelling: Int[np.ndarray, " symbols"]) -> float:
    """Return the log of the summed weight of all the readings that have this `spelling`."""
    lattice = decoded.composed.lattice
    zeros = np.zeros(nodes := len(lattice.firsts) - 1)
    return lattices.spelled(lattice, spelling, zeros, zeros, (0, 1), (nodes - 1, nodes))


def reading_of(decoded: Decoded, alphabet: Alphabet, top: int, factor: float = 1.0) -> Reading:
    """Return the best reading in the lattice `decoded`, with its `top` likeliest texts.

    The symbols are those of the `alphabet`, and every probability is multiplied by `factor`.
    """
    lattice = decoded.composed.lattice
    if not (paths := lattices.best_paths(lattice, top)):
        return Reading((), [Candidate("", 0.0)])
    marginals = lattices.marginals(lattice)
    logs = np.array([log_weight(decoded, lattice.symbols[path]) for path in paths])
    probabilities = factor * np.exp(logs - marginals.log_partition).clip(max=1)
    order = np.argsort(-logs, kind="stable")
    texts = [alphabet.write(lattice.symbols[path]) for path in paths]
    candidates = [Candidate(texts[k], float(probabilities[k])) for k in order]

    path, layout = paths[order[0]], decoded.scorer.evidence.outlines.layout
    pieces = decoded.readings.candidates[decoded.composed.arcs]
    letters = iter(factor * _letter_probabilities(decoded, marginals, path[pieces[path] >= 0]))
    words = []
    for is_word, run in groupby(path, lambda arc: pieces[arc] >= 0):
        if is_word:
            arcs = np.array(list(run))
            own = (
                letter_of(layout, pieces[k], alphabet.symbols[lattice.symbols[k]], next(letters))
                for k in arcs
            )
            word = Word(tuple(own), factor * _word_probability(decoded, marginals, arcs))
            words.append((layout.lines[layout.starts[pieces[arcs[0]]]], word))
    lines = (Line(tuple(word for _, word in own)) for _, own in groupby(words, lambda e: e[0]))
    return Reading(tuple(lines), candidates)


def letter_of(layout: Layout, candidate: int, text: str, probability: float) -> Letter:
    """Return the `candidate` of a `layout` as a character with this `text` and `probability`."""
    own = slice(*layout.extents[candidate])
    points = layout.ink.points[own]
    (left, top), (right, bottom) = points.min(axis=0).tolist(), points.max(axis=0).tolist()
    traces = tuple(sorted(set(layout.traces[own].tolist())))
    return Letter(text, float(probability), (left, top, right, bottom), traces)


def _letter_probabilities(
    decoded: Decoded, marginals: Marginals, arcs: Int[np.ndarray, " letters"]
) -> np.ndarray:
    """Return, for each of the `arcs`, the probability that its largest atom is in such a letter."""
    layout, symbols = decoded.scorer.evidence.outlines.layout, decoded.composed.lattice.symbols
    pieces = decoded.readings.candidates[decoded.composed.arcs]
    sizes, likely = (
        layout.lasts - layout.firsts,
        np.flatnonzero((pieces >= 0) & (marginals.arcs > 1e-7)),
    )
    changes = np.zeros((len(layout.kinds), symbols.max() + 1))
    for sign, ends in ((1, layout.starts), (-1, layout.stops)):
        np.add.at(changes, (ends[pieces[likely]], symbols[likely]), sign * marginals.arcs[likely])
    runs = zip(layout.starts[pieces[arcs]], layout.stops[pieces[arcs]], strict=True)
    atoms = [start + sizes[start:stop].argmax() for start, stop in runs]
    return changes.cumsum(axis=0)[atoms, symbols[arcs]].clip(0, 1)


def _word_probability(
    decoded: Decoded, marginals: Marginals, arcs: Int[np.ndarray, " letters"]
) -> float:
    """Return the probability that the ink under the `arcs` is one word, which they spell."""
    lattice, origins, _ = decoded.composed
    nodes = np.searchsorted(lattice.firsts, arcs[0], side="right") - 1, lattice.targets[arcs[-1]]
    starts, ends = (tuple(np.searchsorted(origins, origins[k] + [0, 1]).tolist()) for k in nodes)
    weight = lattices.spelled(lattice, lattice.symbols[arcs], *marginals[:2], starts, ends)
    return min(float(np.exp(weight - marginals.log_partition)), 1.0)
