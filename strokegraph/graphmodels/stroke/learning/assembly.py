"""Building a stroke model from `Character` objects that a user wrote or edited."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from operator import add

import numpy as np
from jaxtyping import Int

from strokegraph.core.errors import InputError
from strokegraph.data.ink.batch import InkBatch
from strokegraph.graphmodels.stroke.allographs import Allographs
from strokegraph.graphmodels.stroke.model import StrokeModel
from strokegraph.graphmodels.stroke.observation.attributes import same_attribute
from strokegraph.graphmodels.stroke.observation.viewer import Viewer
from strokegraph.graphmodels.stroke.queries.character import Character, allograph_of
from strokegraph.graphmodels.stroke.queries.generation import sample_inks
from strokegraph.graphmodels.stroke.search.shortlist import Shortlist
from strokegraph.graphmodels.stroke.structure.graph import StrokeGraph

_SAMPLES = 40
"""The number of inks drawn from each allograph to stand in for training data."""


def as_characters(characters: object) -> list[Character]:
    """Return a list or tuple of `Character` objects as a list.

    An `InputError` is raised if it is empty, or is anything else.
    """
    found = list(characters) if isinstance(characters, list | tuple) else []
    if not found or not all(isinstance(each, Character) for each in found):
        raise InputError(f"expected a list of Characters, not {characters!r}")
    return found


def gathered(
    characters: Sequence[Character],
    numbers: Int[np.ndarray, " characters"],
    like: Allographs | None = None,
) -> list[Allographs]:
    """Return the `characters` as mixture components, in one `Allographs` for each structure.

    Each character is a Bayesian network that models one way of writing a class, and its graph is
    its structure. The mixture weights are normalised to sum to 1 within each class.

    Args:
        numbers: The index of each character's class.
        like: Allographs whose attributes (observed variables other than positions) all the
            characters must have. By default, the attributes must be those of the first character.
    """
    own = [replace(allograph_of(each), graph=each.graph.flat) for each in characters]
    totals = np.bincount(numbers, [each.mixture_weights[0] for each in own])
    graphs: dict[int, StrokeGraph] = {}
    for character, each, number in zip(characters, own, numbers, strict=True):
        if graphs.setdefault(number, each.graph) != each.graph:
            raise InputError(f"the characters of {character.label!r} must all have one graph")
    like = own[0] if like is None else like
    own = [_with_attribute_order(e, like, c.label) for e, c in zip(own, characters, strict=True)]
    own = [
        replace(e, classes=e.classes + n, mixture_weights=e.mixture_weights / totals[n])
        for e, n in zip(own, numbers, strict=True)
    ]
    return [
        reduce(add, (e for e in own if e.graph == graph))
        for graph in dict.fromkeys(graphs.values())
    ]


def _with_attribute_order(new: Allographs, old: Allographs, label: object) -> Allographs:
    """Return the allographs `new` with their attributes in the order of those of `old`.

    Allographs are mixture components, and attributes are their observed variables other than
    positions. If the attributes differ, the densities could not be compared, so an `InputError`
    names the character's `label`.
    """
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
    model: StrokeModel,
    characters: Sequence[Character],
    numbers: Int[np.ndarray, " characters"],
    viewer: Viewer,
    rng: np.random.Generator,
) -> StrokeModel:
    """Return a copy of `model` in which the `characters` are all the components of their classes.

    Each character is a Bayesian network that models one way of writing a class, and becomes a
    mixture component. `numbers` has the class index of each, and `viewer` has the network structure
    of each class. A character with another structure raises an `InputError`.
    """
    for each, number in zip(characters, numbers, strict=True):
        if each.graph.flat != viewer.graphs[number].flat or each.graph.flat not in model.graphs:
            raise InputError(
                f"the character {each.label!r} must have the graph that the model has for its "
                "class; for other graphs, use StrokeDBN.from_characters"
            )
    for new in gathered(characters, numbers, model.by_graph[0]):
        at, (inks, assignments) = model.graphs.index(new.graph), _sample_each(new, rng, False)
        shortlist = Shortlist.fit(viewer.as_written(inks), assignments, model.shortlist.precision)
        # An allograph whose mean shape is unchanged keeps the discriminant from real ink.
        before, after = (each.expected_points() for each in (model.by_graph[at], new))
        columns = np.arange(len(new))
        for k, j in np.argwhere(np.abs(after[:, None] - before).max(axis=2) < 1e-9):
            columns[k] = len(new) + np.searchsorted(model.graph_of, at) + j
        shortlist = (shortlist + model.shortlist).take(columns)
        kept = ~np.isin(model.classes, new.classes)
        kept = np.insert(kept, np.searchsorted(model.graph_of, at, "right"), [True] * len(new))
        model = model.join(StrokeModel.of([new], shortlist, viewer)).select(kept)
    return model


def inks_of(characters: Sequence[Character], rng: np.random.Generator) -> InkBatch:
    """Generate 40 random inks from each of the Bayesian networks `characters`, in one batch."""
    return InkBatch.joined([_sample_each(allograph_of(each), rng)[0] for each in characters])


def assembled(
    by_graph: list[Allographs], viewer: Viewer, rng: np.random.Generator
) -> tuple[StrokeModel, InkBatch, Int[np.ndarray, " inks"]]:
    """Return a model made of given allographs, with inks sampled from it and their class numbers.

    `by_graph` holds the allographs (mixture components) on each distinct graph. The sampled inks
    stand in for training data, to fit the linear discriminant that chooses which allographs to
    search. The `viewer` has the graph of each class, and resamples the inks.
    """
    samples = [_sample_each(each, rng) for each in by_graph]
    inks = InkBatch.joined([inks for inks, _ in samples])
    bodies = inks
    if viewer.dot_nodes:
        bodies = InkBatch.joined([_sample_each(each, rng, False)[0] for each in by_graph])
    assignments = np.arange(len(inks)) // _SAMPLES
    model = StrokeModel.of(by_graph, Shortlist.fit(viewer.as_written(bodies), assignments), viewer)
    return model, inks, model.classes[assignments]


def _sample_each(
    allographs: Allographs, rng: np.random.Generator, dots: bool = True
) -> tuple[InkBatch, Int[np.ndarray, " inks"]]:
    """Draw inks from each allograph, and return them with the index of each one's allograph.

    An allograph is a mixture component, which models one way of writing a class. If `dots` is
    false, the graph's dot nodes are not drawn.
    """
    numbers = np.arange(len(allographs))
    inks = [
        i
        for k in numbers[:, None]
        for i in sample_inks(allographs.take(k), _SAMPLES, 1.0, rng, dots)
    ]
    return InkBatch.of(inks), np.repeat(numbers, _SAMPLES)
