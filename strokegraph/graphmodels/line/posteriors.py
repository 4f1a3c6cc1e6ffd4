"""Turning the lattice of an ink into its likeliest text, with probabilities."""

from itertools import groupby

import numpy as np
from jaxtyping import Int

from strokegraph.core.types import Candidate
from strokegraph.graphmodels.line.layout import Layout
from strokegraph.graphmodels.line.reader import Decoded
from strokegraph.inference import lattices
from strokegraph.inference.lattices import Marginals
from strokegraph.text.alphabet import Alphabet
from strokegraph.text.readings import Letter, Line, Reading, Word

_MISFIT_ODDS = 0.01
"""The prior odds that an ink breaks the constraints that it is read under."""


def _trust(share: float) -> float:
    """Return the probability that ink obeys a constraint whose readings have this `share`."""
    return share / (share + _MISFIT_ODDS)


def log_weight(decoded: Decoded, spelling: Int[np.ndarray, " symbols"]) -> float:
    """Return the log of the summed weight of all the readings that have this `spelling`."""
    lattice = decoded.composed.lattice
    zeros = np.zeros(nodes := len(lattice.firsts) - 1)
    return lattices.spelled(lattice, spelling, zeros, zeros, (0, 1), (nodes - 1, nodes))


def reading_of(decoded: Decoded, alphabet: Alphabet, top: int, free: Decoded | None) -> Reading:
    """Return the best reading in the lattice `decoded`, with its `top` likeliest texts.

    The symbols are those of the `alphabet`. If the text is constrained, `free` is the lattice
    without the constraints, and a text or a word is less probable if that lattice speaks against
    it.
    """
    lattice = decoded.composed.lattice
    if not (paths := lattices.best_paths(lattice, top)):
        return Reading((), [Candidate("", 0.0)])
    marginals = lattices.marginals(lattice)
    rival = None if free is None else (free, lattices.marginals(free.composed.lattice))
    lead = 0.0 if rival is None else marginals.log_partition - rival[1].log_partition
    factor = 1.0 if rival is None else _trust(float(np.exp(min(lead, 30))))
    logs = np.array([log_weight(decoded, lattice.symbols[path]) for path in paths])
    probabilities = factor * np.exp(logs - marginals.log_partition).clip(max=1)
    order = np.argsort(-logs, kind="stable")
    texts = [alphabet.write(lattice.symbols[path]) for path in paths]
    candidates = [Candidate(texts[k], float(probabilities[k])) for k in order]

    path, layout = paths[order[0]], decoded.scorer.evidence.outlines.layout
    pieces = decoded.readings.candidates[decoded.composed.arcs]
    letters = iter(_letter_probabilities(decoded, marginals, path[pieces[path] >= 0]))
    words = []
    for is_word, run in groupby(path, lambda arc: pieces[arc] >= 0):
        if is_word:
            arcs = np.array(list(run))
            first = np.searchsorted(lattice.firsts, arcs[0], side="right") - 1
            place = (
                lattice.symbols[arcs],
                decoded.composed.nodes[[first, lattice.targets[arcs[-1]]]],
            )
            trust = (
                factor if rival is None else max(factor, _trust(_word_probability(*rival, *place)))
            )
            pairs = ((pieces[k], alphabet.symbols[lattice.symbols[k]]) for k in arcs)
            own = (letter_of(layout, *pair, trust * next(letters)) for pair in pairs)
            word = Word(tuple(own), trust * _word_probability(decoded, marginals, *place))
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
    decoded: Decoded,
    marginals: Marginals,
    spelling: Int[np.ndarray, " letters"],
    nodes: Int[np.ndarray, " 2"],
) -> float:
    """Return the probability of one word of this `spelling`, between two lattice `nodes`."""
    lattice, origins, _ = decoded.composed
    starts, ends = (tuple(np.searchsorted(origins, [node, node + 1]).tolist()) for node in nodes)
    weight = lattices.spelled(lattice, spelling, *marginals[:2], starts, ends)
    return min(float(np.exp(weight - marginals.log_partition)), 1.0)
