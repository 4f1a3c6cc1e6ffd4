"""Testing whether a change to a stroke model helped, by paired tests on held-out writers."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from jaxtyping import Float, Int
from sklearn.base import clone

from strokegraph.comparison.metrics import paired_test
from strokegraph.comparison.protocol import FOLDS, protocol_of
from strokegraph.core.errors import InputError, check_seed, listed, warn
from strokegraph.core.labels import class_numbers
from strokegraph.core.progress import track
from strokegraph.core.scoring import score_answers
from strokegraph.core.types import Label
from strokegraph.data import Dataset
from strokegraph.data.splits import writer_groups
from strokegraph.graphmodels.stroke.attributes import same_attribute
from strokegraph.graphmodels.stroke.dbn import StrokeDBN
from strokegraph.graphmodels.stroke.structure import StrokeGraph

_SIGNIFICANT = 0.05
_ROUNDING = 1e-3
"""Models that agree this closely on every sample differ only by the search's precision."""

Structure: TypeAlias = StrokeDBN | StrokeGraph | Mapping[Label, StrokeGraph]


class Paired(NamedTuple):
    """One measure of two models: its mean for each, and the p-value that they do equally well."""

    first: float
    second: float
    p: float

    @property
    def change(self) -> float:
        """The second model's mean less the first's."""
        return self.second - self.first


@dataclass(frozen=True)
class Verdict:
    """The result of `compare_structures`, with a paired test for each measure. It prints as a
    table.

    Attributes:
        log_likelihood: The mean log likelihood of an ink under its own class, summed over the
            segmentations. It covers only the variables that both models have, and is None if their
            nodes or their possible cuts differ.
        accuracy: The fraction of the test samples that are read correctly.
        log_loss: The mean of minus the log probability of the true class.
        protocol: A description of how the data was split.
        notes: Any limits on what the figures show.
    """

    log_likelihood: Paired | None
    accuracy: Paired
    log_loss: Paired
    protocol: str
    notes: list[str]

    def __repr__(self) -> str:
        lines = [self.protocol, f"{'':16}{'first':>10}{'second':>10}{'change':>10}{'p':>8}"]
        rows = [
            ("log likelihood", self.log_likelihood, 1, ".2f"),
            ("accuracy", self.accuracy, 1, ".2%"),
            ("log loss", self.log_loss, -1, ".3f"),
        ]
        for name, each, sign, form in rows:
            if each is not None:
                word = "the second is better" if sign * each.change > 0 else "the second is worse"
                figures = f"{each.first:10{form}}{each.second:10{form}}{each.change:+10{form}}"
                shown = word if each.p < _SIGNIFICANT else "within the noise"
                lines.append(f"{name:16}{figures}{each.p:8.4f}  {shown}")
        return "\n".join([*lines, *(f"Note: {note}." for note in self.notes)])


def compare_structures(
    first: Structure,
    second: Structure,
    data: Dataset,
    test: Dataset | None = None,
    *,
    folds: int = FOLDS,
    seed: int = 0,
) -> Verdict:
    """Fit two stroke models to the same samples, and return paired tests on held-out writers.

    Args:
        first, second: Each a `StrokeDBN`, which is fitted anew, or a graph. A graph is tried with
            ``refinement=0``, since refinement trades likelihood for accuracy.
        data, test, folds: As in `compare`.
        seed: The seed of the splits, the tests, and the models that are given as graphs.
    """
    check_seed("seed", seed)
    if not isinstance(data, Dataset) or not isinstance(test, Dataset | None):
        raise InputError("data and test must each be a Dataset, with labels and writers")
    models, protocol = (
        [_model(first, seed), _model(second, seed)],
        protocol_of(data, test, folds, seed),
    )
    notes, parts = dict.fromkeys(protocol.notes), []
    for note in notes:
        warn(note)
    for rows, held in track(protocol.splits, "splits"):
        train, tested = protocol.data[rows], protocol.data[held]
        a, b = (clone(each).fit(train.inks, train.labels, train.writers) for each in models)
        shared, found = _shared_attributes(a, b)
        notes |= dict.fromkeys(found)
        parts.append([_measures(each, tested, shared) for each in (a, b)])
    groups = writer_groups(protocol.data[protocol.tested].writers, len(protocol.tested))
    likelihood, accuracy, loss = (
        _paired(pair, groups, seed) for pair in np.dstack(parts).swapaxes(0, 1)
    )
    if accuracy is None or loss is None:
        raise InputError("no test sample has a label that is in training")
    return Verdict(likelihood, accuracy, loss, protocol.summary, list(notes))


def _model(structure: object, seed: int) -> StrokeDBN:
    """Return the checked stroke model that an argument of `compare_structures` stands for."""
    if isinstance(structure, StrokeGraph | Mapping):
        structure = StrokeDBN(structure, refinement=0, random_state=seed)
    if not isinstance(structure, StrokeDBN):
        raise InputError(
            f"expected a StrokeDBN or a graph, not {structure!r}; for others, use compare"
        )
    structure.check_settings()  # before the other one has been trained
    return structure


def _shared_attributes(a: StrokeDBN, b: StrokeDBN) -> tuple[list[str] | None, list[str]]:
    """Return the names of the attributes that two fitted models share, and notes for the user.

    The names are None if the models' likelihoods cannot be compared at all.
    """
    nodes = ([graph.nodes for graph in each.model_.class_graphs] for each in (a, b))
    cuts = ((each.points, each.step, each.percent, each.band) for each in (a, b))
    if next(nodes) != next(nodes) or next(cuts) != next(cuts):
        return None, ["the models differ in their nodes or cuts, so likelihoods do not compare"]
    own, other = (each.model_.by_graph[0].observed for each in (a, b))
    pairs = [(x, y) for x in own for y in other if (x.name, x.place) == (y.name, y.place)]
    shared, notes = [x.name for x, _ in pairs], []
    if left_out := sorted({each.name for each in (*own, *other)} - set(shared)):
        notes.append(f"the likelihoods leave out {listed(left_out)}, which only one model observes")
    if unlike := [x.name for x, y in pairs if not same_attribute(x, y)]:
        notes.append(
            f"the likelihoods compare only if both measure {listed(unlike)} in the same units"
        )
    return shared, notes


def _measures(
    model: StrokeDBN, test: Dataset, attributes: list[str] | None
) -> Float[np.ndarray, "3 samples"]:
    """Return three rows: each sample's log likelihood, whether it is read right, and its log loss.

    The likelihood covers the nodes and the named `attributes`. A value is NaN if the sample's class
    is unknown to the model, and the likelihood is NaN if `attributes` is None.
    """
    log_p, numbers = model.predict_log_proba(test.inks), class_numbers(model.classes_, test.labels)
    found, known = np.full((3, len(test)), np.nan), np.flatnonzero(numbers >= 0)
    if attributes is not None and len(known):
        shared = model.model_.observing(attributes)
        paths = shared.paths(test[known].inks)
        found[0, known] = shared.log_likelihood(paths, numbers[known], model.search)
    found[1] = score_answers(model.classes_[log_p.argmax(axis=1)], test.labels).right
    found[2, known] = -log_p[known, numbers[known]]
    return found


def _paired(
    values: Float[np.ndarray, "2 samples"], groups: Int[np.ndarray, " samples"], seed: int
) -> Paired | None:
    """Return the test of two rows of `values` by the writers `groups`, or None if all are NaN."""
    known = ~np.isnan(values[0])
    if not known.any():
        return None
    a, b = values[:, known]
    same = np.allclose(a, b, rtol=_ROUNDING, atol=_ROUNDING)
    p = 1.0 if same else paired_test(a, b, groups[known], seed)
    return Paired(float(a.mean()), float(b.mean()), p)
