"""A scorer from characters that were written, or edited, by hand."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from operator import add

import numpy as np
from jaxtyping import Int

from strokegraph.core.errors import InputError
from strokegraph.data.ink.batch import InkBatch
from strokegraph.graphmodels.stroke.allographs import Allographs
from strokegraph.graphmodels.stroke.attributes import same_attribute
from strokegraph.graphmodels.stroke.learning.adaptation import extended
from strokegraph.graphmodels.stroke.paths import Paths
from strokegraph.graphmodels.stroke.queries.character import Character, allograph_of
from strokegraph.graphmodels.stroke.queries.generation import sample_inks
from strokegraph.graphmodels.stroke.search.scorer import Scorer
from strokegraph.graphmodels.stroke.search.shortlist import Shortlist
from strokegraph.graphmodels.stroke.structure import StrokeGraph

_SAMPLES = 40
"""Inks drawn from each allograph, which stand in for training data."""


def as_characters(characters: object) -> list[Character]:
    """A list of at least one `Character`."""
    found = list(characters) if isinstance(characters, list | tuple) else []
    if not found or not all(isinstance(each, Character) for each in found):
        raise InputError(f"expected a list of Characters, not {characters!r}")
    return found


def banks_of(
    characters: Sequence[Character],
    numbers: Int[np.ndarray, " characters"],
    like: Allographs | None = None,
) -> list[Allographs]:
    """The characters, of the classes `numbers`, gathered by graph. Shares come to sum to 1.

    They must all observe what `like` does; by default, what the first of them does.
    """
    own = [allograph_of(each) for each in characters]
    totals = np.bincount(numbers, [each.shares[0] for each in own])
    graphs: dict[int, StrokeGraph] = {}
    for character, each, number in zip(characters, own, numbers, strict=True):
        if graphs.setdefault(number, each.graph) != each.graph:
            raise InputError(f"the characters of {character.label!r} must all have one graph")
    like = own[0] if like is None else like
    own = [_aligned(each, like, c.label) for each, c in zip(own, characters, strict=True)]
    own = [
        replace(e, classes=e.classes + n, shares=e.shares / totals[n])
        for e, n in zip(own, numbers, strict=True)
    ]
    return [
        reduce(add, (e for e in own if e.graph == graph))
        for graph in dict.fromkeys(graphs.values())
    ]


def _aligned(new: Allographs, old: Allographs, label: object) -> Allographs:
    """With the attributes in `old`'s order. Others would make densities of other variables."""
    own = {each.name: each for each in new.observed}
    if own.keys() != old.attributes.keys() or not all(
        same_attribute(own[a.name], a) for a in old.observed
    ):
        raise InputError(
            f"the character {label!r} has the attributes {list(new.observed)}, and others have "
            f"{list(old.observed)}; edit one of those, or use a model with attributes=()"
        )
    means = {name: new.attributes[name] for name in old.attributes}
    return replace(new, attributes=means, observed=old.observed)


def with_characters(
    scorer: Scorer,
    characters: Sequence[Character],
    numbers: Int[np.ndarray, " characters"],
    graphs: Sequence[StrokeGraph],
    points: int | None,
    rng: np.random.Generator,
) -> Scorer:
    """With characters in place of the allographs of their classes, which have `graphs`."""
    for each, number in zip(characters, numbers, strict=True):
        if each.graph != graphs[number] or each.graph not in scorer.graphs:
            raise InputError(
                f"the character {each.label!r} must have the graph that the model has for its "
                "class; for other graphs, use StrokeDBN.from_characters"
            )
    for new in banks_of(characters, numbers, scorer.banks[0]):
        scorer = _replaced(scorer, new, points, rng)
    return scorer


def _drawn(bank: Allographs, rng: np.random.Generator) -> tuple[InkBatch, Int[np.ndarray, " inks"]]:
    """Inks from each allograph, and whose they are."""
    each = (sample_inks(bank.take(np.array([k])), _SAMPLES, 1.0, rng) for k in range(len(bank)))
    return InkBatch.of([ink for inks in each for ink in inks]), np.repeat(
        np.arange(len(bank)), _SAMPLES
    )


def inks_of(characters: Sequence[Character], rng: np.random.Generator) -> InkBatch:
    """Inks drawn from some characters."""
    return reduce(add, (_drawn(allograph_of(each), rng)[0] for each in characters))


def assembled(
    banks: list[Allographs], points: int | None, rng: np.random.Generator
) -> tuple[Scorer, InkBatch, Int[np.ndarray, " inks"]]:
    """A scorer of these allographs; and the inks that made its shortlist, with their classes."""
    samples, graphs = [_drawn(bank, rng) for bank in banks], [bank.graph for bank in banks]
    shortlist = Shortlist.joint(
        [(Paths.of(inks, points, graphs), owners) for inks, owners in samples]
    )
    classes = [bank.classes[owners] for bank, (_, owners) in zip(banks, samples, strict=True)]
    scorer = Scorer(banks, np.ones(len(banks)), np.zeros(len(banks)), shortlist)
    return scorer, reduce(add, (inks for inks, _ in samples)), np.concatenate(classes)


def _replaced(
    scorer: Scorer, new: Allographs, points: int | None, rng: np.random.Generator
) -> Scorer:
    """With `new`, on a graph already in use, in place of all the allographs of their classes."""
    at = scorer.graphs.index(new.graph)
    old, first = scorer.banks[at], np.searchsorted(scorer.graph_of, at)
    inks, owners = _drawn(new, rng)
    guess = Shortlist.fit(Paths.of(inks, points, scorer.graphs), owners, scorer.shortlist.precision)
    # The old first guess, from real ink, still suits an allograph whose mean shape is unchanged.
    before, after = (each.expected_points() for each in (old, new))
    for k, j in np.argwhere(np.abs(after[:, None] - before).max(axis=2) < 1e-9):
        guess.weights[:, k] = scorer.shortlist.weights[:, first + j]
        guess.bias[k] = scorer.shortlist.bias[first + j]
    scorer = extended(scorer, at, old, new, guess)
    gone = np.flatnonzero(np.isin(old.classes, new.classes))
    banks = list(scorer.banks)
    banks[at] = banks[at].take(np.delete(np.arange(len(banks[at])), gone))
    weights = np.ascontiguousarray(np.delete(scorer.shortlist.weights, first + gone, axis=1))
    shortlist = replace(
        scorer.shortlist, weights=weights, bias=np.delete(scorer.shortlist.bias, first + gone)
    )
    return replace(scorer, banks=banks, shortlist=shortlist)
