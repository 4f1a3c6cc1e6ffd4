"""Did a change to a stroke model help? Two models on the same new writers, with paired tests."""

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
from strokegraph.core.types import Label
from strokegraph.data import Dataset
from strokegraph.data.splits import writer_groups
from strokegraph.graphmodels.stroke.attributes import same_attribute
from strokegraph.graphmodels.stroke.dbn import StrokeDBN, own_log_likelihood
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
        """The second less the first."""
        return self.second - self.first


@dataclass(frozen=True)
class Verdict:
    """What `compare_structures` found. ``print`` it for a table.

    Attributes:
        log_likelihood: Of an ink under its own class, summed over the segmentations, and of just
            the variables that both models have. None if their nodes or cuts differ.
        accuracy: From 0 to 1.
        log_loss: Minus the log probability of the true class, which compares for any two models.
        protocol: The splits.
        notes: What limits the figures.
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
    """Fit two stroke models to the same samples, and test the change on held-out writers.

    Args:
        first, second: Each a `StrokeDBN`, which is fitted anew, or a graph. A graph is tried with
            ``refinement=0``, since refinement trades likelihood for accuracy.
        data, test, folds: As in `compare`.
        seed: Of the splits, the tests, and the models given as graphs.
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
    if isinstance(structure, StrokeGraph | Mapping):
        structure = StrokeDBN(structure, refinement=0, random_state=seed)
    if not isinstance(structure, StrokeDBN):
        raise InputError(
            f"expected a StrokeDBN or a graph, not {structure!r}; for others, use compare"
        )
    structure._check_settings()  # before the other one has been trained
    return structure


def _shared_attributes(a: StrokeDBN, b: StrokeDBN) -> tuple[list[str] | None, list[str]]:
    """The attributes that likelihoods may cover, or None if they cannot compare; and notes."""
    nodes = ([graph.nodes for graph in each._graphs(each.classes_)] for each in (a, b))
    cuts = ((each.points, each.step, each.percent, each.band) for each in (a, b))
    if next(nodes) != next(nodes) or next(cuts) != next(cuts):
        return None, ["the models differ in their nodes or cuts, so likelihoods do not compare"]
    own, other = (each.scorer_.banks[0].observed for each in (a, b))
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
    """Each sample's log likelihood, whether it is read right, and its log loss; NaN if unknown."""
    log_p, numbers = model.predict_log_proba(test.inks), class_numbers(model.classes_, test.labels)
    found, known = np.full((3, len(test)), np.nan), np.flatnonzero(numbers >= 0)
    if attributes is not None and len(known):
        found[0, known] = own_log_likelihood(model, test[known].inks, numbers[known], attributes)
    found[1], found[2, known] = log_p.argmax(axis=1) == numbers, -log_p[known, numbers[known]]
    return found


def _paired(
    values: Float[np.ndarray, "2 samples"], groups: Int[np.ndarray, " samples"], seed: int
) -> Paired | None:
    known = ~np.isnan(values[0])
    if not known.any():
        return None
    a, b = values[:, known]
    same = np.allclose(a, b, rtol=_ROUNDING, atol=_ROUNDING)
    p = 1.0 if same else paired_test(a, b, groups[known], seed)
    return Paired(float(a.mean()), float(b.mean()), p)
