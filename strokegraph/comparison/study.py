"""`compare`, which builds the models, gives them all the same splits, and runs the jobs."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from jaxtyping import Int
from sklearn.base import clone

from strokegraph.catalog import make_model
from strokegraph.comparison.jobs import Job
from strokegraph.comparison.measures import summarize
from strokegraph.comparison.protocol import FOLDS, protocol_of
from strokegraph.comparison.results import Comparison
from strokegraph.comparison.running import run_jobs
from strokegraph.core.errors import (
    InputError,
    check_count,
    check_number,
    check_seed,
    hint,
    listed,
    warn,
)
from strokegraph.core.files import PathLike
from strokegraph.core.types import Classifier, Label
from strokegraph.data import Dataset, ImageDataset
from strokegraph.graphmodels import StrokeGraph, load_graph
from strokegraph.recognizer.calibrated import CalibratedRecognizer

Entrant: TypeAlias = str | Path | StrokeGraph | Mapping[Label, StrokeGraph] | Classifier


def compare(
    models: Sequence[Entrant] | Mapping[str, Entrant],
    data: Dataset,
    test: Dataset | None = None,
    *,
    folds: int = FOLDS,
    curve: Sequence[int] = (),
    noise: Sequence[float] = (),
    lexicon: Sequence[str] | None = None,
    seed: int = 0,
    jobs: int = 1,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
    settings: Mapping[str, object] | None = None,
) -> Comparison:
    """Train and test several models on the same splits, and return the `Comparison`.

    Args:
        models: Model names, scikit-learn classifiers, stroke graphs or their ``.json`` files;
            a mapping gives them names of your own. A graph is tried in the model ``dbn``.
        data: What to train on.
        test: What to test on. With none, `data` is cut into `folds` by writer.
        curve: Numbers of training samples a class, for learning curves on the first split.
        noise: Strengths of tremor to test under, as fractions of the ink's size.
        lexicon: The words that recognisers of words may answer with.
        seed: The seed of the splits, the noise, and the models given by name or graph.
        jobs: The number of worker processes, or -1 for one on each core. Measured times are most
            accurate with 1.
        scheduler: The address of a Dask scheduler, to run on its workers instead.
        checkpoint: A folder that keeps each finished job, so that a repeated call resumes.
        settings: Values to give each model that has the setting, such as ``{"epochs": 8}``.
            A model inside another is reached only by a nested key, such as ``dbn__allographs``.
    """
    for size in curve:
        check_count("a point of the curve", size)
    for level in noise:
        check_number("a level of noise", level)
    if jobs != -1:
        check_count("jobs", jobs)
    check_seed("seed", seed)
    estimators = _named(models, seed, lexicon)
    estimators, changes = _with_settings(estimators, settings or {})
    protocol = protocol_of(data, test, folds, seed)
    notes = [*_idle_options(estimators, data, noise, lexicon), *protocol.notes]
    sources = (
        {"data": data.source} if test is None else {"training": data.source, "test": test.source}
    )
    first, rows = 0 if test is None else len(data), protocol.tested
    data, splits = protocol.data, protocol.splits
    for note in notes:
        warn(note)

    few = {size: few_of_each(data, splits[0].train, size, seed) for size in sorted(set(curve))}
    plan = []
    for name, model in estimators.items():
        plan += [Job(name, model, *split, tuple(noise), seed) for split in splits]
        plan += [Job(name, model, own, splits[0].test, (), seed, size) for size, own in few.items()]
    outcomes = run_jobs(plan, data, jobs, scheduler, checkpoint)
    for job, outcome in zip(plan, outcomes, strict=True):
        for note in (f"{job.name}: {text}" for text in outcome.warnings):
            if note not in notes:
                notes.append(note)
                warn(note)
    tested, numbers = data[rows], (rows - first + 1).tolist()
    results, differences = summarize(tested, plan, outcomes)
    return Comparison(
        results,
        differences,
        tested,
        protocol.summary,
        notes,
        sources,
        seed,
        numbers,
        changes,
        protocol.copies,
    )


def _named(models: Any, seed: int, lexicon: Sequence[str] | None) -> dict[str, Classifier]:
    """Return an estimator under a unique name for each of the `models` given to `compare`."""
    if isinstance(models, str) or not len(models):
        raise InputError("give a list of the models to compare")
    if isinstance(models, Mapping):
        pairs = list(models.items())
    else:
        pairs = [(str(m) if isinstance(m, str | Path) else type(m).__name__, m) for m in models]
    named: dict[str, Classifier] = {}
    for name, model in pairs:
        if isinstance(model, Path) or (isinstance(model, str) and model.lower().endswith(".json")):
            model = load_graph(model)
        if isinstance(model, str | StrokeGraph | Mapping):
            model = make_model(model) if isinstance(model, str) else make_model("dbn", graph=model)
            model.set_everywhere("random_state", seed)
        if not all(hasattr(model, method) for method in ("fit", "predict", "get_params")):
            raise InputError(f"{name} is not a model name, a graph or a scikit-learn classifier")
        if lexicon is not None and _takes_lexicon(model):
            model = clone(model).set_params(lexicon=list(lexicon))
        title, copy = name, 1
        while title in named:
            title = f"{name} ({(copy := copy + 1)})"
        named[title] = model
    return named


def _with_settings(
    models: dict[str, Classifier], settings: Mapping[str, object]
) -> tuple[dict[str, Classifier], list[str]]:
    """Return copies of the models with each of the `settings` applied wherever a model has it.

    The second result has a line for each setting, which names the models that took it.
    """
    models, changes = dict(models), []
    for key, value in settings.items():
        own = key.partition("__")[0]
        takers = [name for name, model in models.items() if own in model.get_params(deep=False)]
        if not takers:
            known = sorted({each for model in models.values() for each in model.get_params()})
            raise InputError(f"none of the models has the setting {key!r}{hint(key, known)}")
        for name in takers:
            models[name] = clone(models[name]).set_params(**{key: value})
        changes.append(f"{key}={value} in {', '.join(takers)}")
    for model in models.values() if settings else ():
        if isinstance(model, CalibratedRecognizer):
            model.check_settings()  # before any other model has been trained
    return models, changes


def _takes_lexicon(model: object) -> bool:
    """Return whether an unfitted model can read words. A fusion can if one of its members can."""
    settings = model.get_params(deep=False) if hasattr(model, "get_params") else {}
    if "members" in settings and "lexicon" in settings:
        members = settings["members"] or ()
        return any(_takes_lexicon(make_model(m) if isinstance(m, str) else m) for m in members)
    return "lexicon" in settings


def _idle_options(
    models: dict[str, Classifier],
    data: Dataset,
    noise: Sequence[float],
    lexicon: Sequence[str] | None,
) -> Iterator[str]:
    """Yield a note for each option of `compare` that has no effect on these models or this data."""
    if len(noise) and isinstance(data, ImageDataset):
        yield "noise is not used: tremor applies to ink, and this data holds images"
    if lexicon is not None and (free := [n for n, m in models.items() if not _takes_lexicon(m)]):
        yield f"the lexicon is not used by {listed(free)}, as only models of words take one"


def few_of_each(
    data: Dataset, rows: Int[np.ndarray, " rows"], size: int, seed: int
) -> Int[np.ndarray, " chosen"]:
    """Return up to `size` of the `rows` of each class, chosen at random.

    With the same seed, the rows for a smaller size are among those for a larger one.
    """
    rows = np.random.default_rng(seed).permutation(rows)
    labels = np.array(data.labels)[rows]
    return np.concatenate([rows[labels == label][:size] for label in np.unique(labels)])
