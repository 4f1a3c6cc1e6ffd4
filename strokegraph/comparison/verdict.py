"""Testing whether a change to a stroke model helped, on held-out writers and with new seeds."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from jaxtyping import Float, Int
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from strokegraph.comparison.execution.entrants import reseeded
from strokegraph.comparison.execution.protocol import FOLDS, protocol_of, seeds_of
from strokegraph.comparison.metrics import holm, repeated_test
from strokegraph.comparison.reports.tables import Table, latex_document, markdown_document, p_text
from strokegraph.core.errors import InputError, check_seed, listed, warn
from strokegraph.core.files import PathLike
from strokegraph.core.labels import class_numbers
from strokegraph.core.progress import track
from strokegraph.core.scoring import score_answers
from strokegraph.core.types import Label
from strokegraph.data import Dataset, Ink
from strokegraph.data.ink.batch import InkBatch
from strokegraph.data.ink.traces import as_inks
from strokegraph.data.splits import writer_groups
from strokegraph.graphmodels.stroke.dbn import StrokeDBN
from strokegraph.graphmodels.stroke.learning.initialization import Cuts, as_cuts
from strokegraph.graphmodels.stroke.observation.attributes import same_attribute
from strokegraph.graphmodels.stroke.observation.poses import ROTATION, START
from strokegraph.graphmodels.stroke.structure.graph import StrokeGraph

_SIGNIFICANT = 0.05
_ROUNDING = 1e-3
"""Models that agree this closely on every sample differ only by the search's precision."""
_MEASURES = [("log likelihood", 1, ".2f"), ("accuracy", 1, ".2%"), ("log loss", -1, ".3f")]
"""Each measure's name, the sign of an improvement, and the format in which it is printed."""
_SIDES = "first", "second"
_LEGEND = "The change is the second model's value less the first's, and p is from a paired test."
_MOST_CLASSES = 40

Structure: TypeAlias = StrokeDBN | Pipeline | StrokeGraph | Mapping[Label, StrokeGraph]


class Paired(NamedTuple):
    """One measure of two models: its mean for each, and the p-value that they do equally well."""

    first: float
    second: float
    p: float

    @property
    def change(self) -> float:
        """The second model's mean less the first's."""
        return self.second - self.first


class ClassChange(NamedTuple):
    """The three measures of a `Verdict`, on the test samples of one class.

    The p-values have Holm's correction for the number of classes. A measure is None if the models
    cannot be compared on it, as for a class that is not in training.
    """

    log_likelihood: Paired | None
    accuracy: Paired | None
    log_loss: Paired | None


@dataclass(frozen=True)
class Verdict:
    """The result of `compare_structures`: a paired test for each measure. It prints as a table.

    Attributes:
        log_likelihood: The mean log likelihood of an ink under its own class, summed over the
            segmentations. It covers only the variables that both models have, and is None if their
            nodes, their possible cuts and poses or their preprocessed inks differ.
        accuracy: The fraction of the test samples that are read correctly.
        log_loss: The mean of minus the log probability of the true class.
        by_class: The same measures for each label.
        protocol: A description of how the data was split, and of the seeds.
        notes: Any limits on what the figures show.
    """

    log_likelihood: Paired | None
    accuracy: Paired
    log_loss: Paired
    by_class: dict[str, ClassChange]
    protocol: str
    notes: list[str]

    def tables(self) -> list[Table]:
        """Return two tables that compare the two models' log likelihood, accuracy and log loss.

        The first has the overall means and their p-values. The second has the change in each class
        or, if there are many classes, in those whose accuracy changed most.
        """
        rows, overall = [], (self.log_likelihood, self.accuracy, self.log_loss)
        for (name, sign, form), each in zip(_MEASURES, overall, strict=True):
            if each is not None:
                word = "the second is better" if sign * each.change > 0 else "the second is worse"
                figures = f"{each.first:{form}}", f"{each.second:{form}}", f"{each.change:+{form}}"
                verdict = word if each.p < _SIGNIFICANT else "within the noise"
                rows.append([name, *figures, p_text(each.p), verdict])
        moved = {label: abs(c.accuracy.change) for label, c in self.by_class.items() if c.accuracy}
        labels = sorted(sorted(moved, key=moved.__getitem__, reverse=True)[:_MOST_CLASSES])
        shown = [k for k, each in enumerate(overall) if each is not None]
        changes = [
            [label, *(_change_text(self.by_class[label][k], _MEASURES[k][2]) for k in shown)]
            for label in labels
        ]
        some = f" in the {len(labels)} that moved most" * (len(labels) < len(moved))
        return [
            Table(self.protocol, ["", *_SIDES, "change", "p", ""], rows, legend=_LEGEND),
            Table(
                f"Change by class{some}; * marks p < {_SIGNIFICANT} after Holm's correction",
                ["class", *(_MEASURES[k][0] for k in shown)],
                changes,
            ),
        ]

    def to_markdown(self, path: PathLike | None = None) -> str:
        """Return both `tables` and the notes in Markdown, and write them to `path` if given."""
        return markdown_document(self.tables(), self.notes, path)

    def to_latex(self, path: PathLike | None = None) -> str:
        """Return both `tables` in LaTeX, and write them to `path` if given."""
        return latex_document(self.tables(), self.notes, path)

    def __repr__(self) -> str:
        tables = "\n\n".join(table.to_text() for table in self.tables())
        return "\n".join([tables, *(f"Note: {note}." for note in self.notes)])


def compare_structures(
    first: Structure,
    second: Structure,
    data: Dataset,
    test: Dataset | None = None,
    *,
    folds: int = FOLDS,
    stratify: str | None = None,
    seed: int = 0,
    repeats: int = 3,
    cuts: Cuts | Mapping[str, Cuts] | None = None,
) -> Verdict:
    """Fit two stroke models to the same samples, and test their difference on held-out writers.

    The result has a paired test of the log likelihood, the accuracy and the log loss, overall and
    for each class. Each model is fitted with several seeds, and the tests cover the chance in
    training as well as the choice of writers.

    Args:
        first, second: Each a `StrokeDBN`, a scikit-learn pipeline that ends in one, or a graph of
            its structure. A graph is tried without discriminative training (``refinement=0``),
            which would trade likelihood for accuracy.
        data, test: The training and the test set. With no `test`, `data` is cut into `folds` by
            writer, which are balanced in the key `stratify` of the metadata if one is given.
        seed, repeats: The first seed, and the number of seeds with which each model is fitted.
        cuts: For each ink of `data`, the indices of the points at which its strokes meet, or None
            if they are unknown. To give cuts to only one model, or other cuts to each, use a
            mapping with the keys ``"first"`` and ``"second"``.
    """
    check_seed("seed", seed)
    models, seeds = [_model(first), _model(second)], seeds_of(seed, repeats)
    protocol = protocol_of(data, test, folds, seeds, stratify)
    cuts = cuts if isinstance(cuts, Mapping) else dict.fromkeys(_SIDES, cuts)
    if strays := [key for key in cuts if key not in _SIDES]:
        raise InputError(f"the keys of cuts are 'first' and 'second', not {listed(strays, 3)}")
    given = [as_cuts(cuts.get(side), len(data)) for side in _SIDES]
    notes = dict.fromkeys(protocol.notes)
    if len(seeds) == 1:
        notes["with one seed, the tests may take the chance in training for a difference"] = None
    for note in notes:
        warn(note)

    parts: dict[int, list[np.ndarray]] = {each: [] for each in seeds}
    runs = [(each, split) for each, splits in protocol.splits.items() for split in splits]
    for each, (rows, held) in track(runs, "splits"):
        train, tested = protocol.data[rows], protocol.data[held]
        (a, a_inks), (b, b_inks) = (
            _fitted(reseeded(model, each), train, None if own is None else own[rows], tested.inks)
            for model, own in zip(models, given, strict=True)
        )
        shared, found = _shared_attributes(a, b)
        if a_inks != b_inks:
            shared, found = (
                None,
                ["the pipelines give different inks, so likelihoods do not compare"],
            )
        notes |= dict.fromkeys([*found, *_search_notes(a, b)])
        both = [_measures(*own, tested.labels, shared) for own in ((a, a_inks), (b, b_inks))]
        parts[each].append(np.transpose(both))

    # The axes become measures, models, seeds and samples.
    values = np.array([protocol.aligned(*each) for each in parts.items()]).transpose(2, 3, 0, 1)
    tested = protocol.data[protocol.tested]
    groups = writer_groups(tested.writers, len(tested))
    likelihood, accuracy, loss = (_paired(measure, groups) for measure in values)
    if accuracy is None or loss is None:
        raise InputError("no test sample has a label that is in training")
    summary = f"{protocol.summary}; seed{'s' * (len(seeds) > 1)} {listed(seeds)}"
    by_class = _by_class(values, np.array(tested.labels), groups)
    return Verdict(likelihood, accuracy, loss, by_class, summary, list(notes))


def _model(structure: object) -> StrokeDBN | Pipeline:
    """Return `structure` as an unfitted stroke model, or raise an `InputError` if it is none.

    A graph, or a mapping from labels to graphs, becomes a `StrokeDBN` without discriminative
    training. A `StrokeDBN`, or a pipeline that ends in one, is returned as it is.
    """
    if isinstance(structure, StrokeGraph | Mapping):
        structure = StrokeDBN(structure, refinement=0)
    last = structure[-1] if isinstance(structure, Pipeline) else structure
    if not isinstance(last, StrokeDBN):
        raise InputError(
            "expected a StrokeDBN, a pipeline that ends in one, or a graph, "
            f"not {structure!r}; for others, use compare"
        )
    last.check_settings()  # before the other one has been trained
    return structure


def _fitted(
    model: StrokeDBN | Pipeline, train: Dataset, cuts: Any, test: list[Ink]
) -> tuple[StrokeDBN, list[Ink]]:
    """Fit a copy of `model` to `train`, and return its `StrokeDBN` and the `test` inks for it.

    If `model` is a pipeline, the inks are returned after its earlier steps. `cuts` is None, or
    gives for each training ink the indices of the points at which its strokes meet.
    """
    model, inks = clone(model), train.inks
    if isinstance(model, Pipeline) and len(model) > 1:
        steps = model[:-1]
        inks = steps.fit_transform(inks, train.labels)
        for _, step in steps.steps:  # a pipeline of stateless steps would claim to be unfitted
            test = test if step in (None, "passthrough") else as_inks(step.transform(test))
    dbn = model[-1] if isinstance(model, Pipeline) else model
    return dbn.fit(inks, train.labels, train.writers, cuts), test


def _shared_attributes(a: StrokeDBN, b: StrokeDBN) -> tuple[list[str] | None, list[str]]:
    """Return the names of the variables that two fitted models both observe, and a list of notes.

    The notes tell the user of any limits on comparing the models' likelihoods. The names are None
    if those cannot be compared at all, because the models differ in their graphs' nodes or in where
    they may cut an ink into strokes.
    """
    if _domain(a) != _domain(b):
        return None, [
            "the models differ in their nodes, cuts or poses, so likelihoods do not compare"
        ]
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


def _domain(model: StrokeDBN) -> tuple[object, ...]:
    """Return everything that decides on which points of an ink a fitted model's nodes can fall."""
    graphs = [(each.nodes, each.pens, each.flat.dots) for each in model.model_.class_graphs]
    pose, is_limited = model.model_.pose, not all(pens for _, pens, _ in graphs)
    limits = (model.step, model.percent, model.band) if is_limited else None
    counts = pose.hides(ROTATION) and pose.angles, pose.hides(START) and pose.starts
    return graphs, pose.hidden, counts, model.points, limits


def _search_notes(a: StrokeDBN, b: StrokeDBN) -> list[str]:
    """Return a note if the search for cuts is exact for only one of two fitted stroke models."""
    exact = [all(graph.is_first_order for graph in each.model_.class_graphs) for each in (a, b)]
    if exact[0] == exact[1]:
        return []
    side = _SIDES[exact.index(False)]
    return [f"the {side} graph is not first order, so only its search for cuts is approximate"]


def _measures(
    model: StrokeDBN, inks: list[Ink], labels: list[str | None], attributes: list[str] | None
) -> Float[np.ndarray, "3 samples"]:
    """Return three rows: each sample's log likelihood, whether it is read right, and its log loss.

    The samples are the `inks` with their true `labels`. The likelihood is under the true class,
    covers the graph's nodes and only the observed variables named in `attributes`, and is NaN if
    that is None. For a class that `model` does not know, the likelihood and the loss are NaN.
    """
    log_p, numbers = model.predict_log_proba(inks), class_numbers(model.classes_, labels)
    found, known = np.full((3, len(inks)), np.nan), np.flatnonzero(numbers >= 0)
    if attributes is not None and len(known):
        shared = model.model_.observing(attributes)
        for rows, paths in shared.viewer.chunks(InkBatch.of(inks).take(known)):
            found[0, known[rows]] = shared.log_likelihood(paths, numbers[known[rows]], model.search)
    found[1] = score_answers(model.classes_[log_p.argmax(axis=1)], labels).right
    found[2, known] = -log_p[known, numbers[known]]
    return found


def _paired(
    values: Float[np.ndarray, "2 seeds samples"], groups: Int[np.ndarray, " samples"]
) -> Paired | None:
    """Return two models' mean scores, and the p-value of a paired test that they are equal.

    `values` has each model's score for each seed and sample, and `groups` gives each sample's
    writer. A sample with any NaN is left out, and the result is None if no sample remains.
    """
    known = ~np.isnan(values).any(axis=(0, 1))
    if not known.any():
        return None
    a, b = values[..., known]
    same = np.allclose(a, b, rtol=_ROUNDING, atol=_ROUNDING)
    return Paired(
        float(a.mean()), float(b.mean()), 1.0 if same else repeated_test(a, b, groups[known])
    )


def _by_class(
    values: Float[np.ndarray, "3 2 seeds samples"],
    labels: np.ndarray,
    groups: Int[np.ndarray, " samples"],
) -> dict[str, ClassChange]:
    """Return, by class, paired tests of two models' log likelihood, accuracy and log loss.

    `values` has those three measures for each model, seed and test sample. `labels` and `groups`
    give each sample's class and writer. The p-values have Holm's correction for the number of
    classes.
    """
    masks = {label: labels == label for label in np.unique(labels).tolist()}
    columns = []
    for measure in values:
        found = {label: _paired(measure[..., own], groups[own]) for label, own in masks.items()}
        tests = {label: each for label, each in found.items() if each}
        corrected = zip(tests.items(), holm([each.p for each in tests.values()]), strict=True)
        columns.append({label: each._replace(p=p) for (label, each), p in corrected})
    return {label: ClassChange(*(column.get(label) for column in columns)) for label in masks}


def _change_text(paired: Paired | None, form: str) -> str:
    """Return the second model's mean less the first's as text, with a star if it is significant.

    `paired` holds the two means and the p-value, and `form` is a format such as ``".2f"``. If
    `paired` is None, the text is empty.
    """
    return (
        ""
        if paired is None
        else f"{paired.change:+{form}}{'*' if paired.p < _SIGNIFICANT else ' '}"
    )
