"""One unit of a comparison: train one model on some rows, and test it on others."""

import pickle
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Int
from sklearn.base import clone

from strokegraph.core.compiling import prefer
from strokegraph.core.errors import InputError, collected_warnings
from strokegraph.core.modelfile import save_model
from strokegraph.core.scoring import score_answers
from strokegraph.core.types import Classifier, Label, Samples
from strokegraph.data import Augmentation, Dataset, Ink
from strokegraph.data.ink.scribbles import scribbles
from strokegraph.recognizer.base import ONE_CLASS, Recognizer
from strokegraph.recognizer.generative import has_typicality, typicality_of
from strokegraph.recognizer.members import fit_any

TOP = 5
_SCRIBBLES = 300


@dataclass(frozen=True)
class Job:
    """One model to train on the rows `train` and to test on the rows `test`.

    Attributes:
        seed: The seed of the tremor and of the scribbles. The model already has its own seed.
        brief: Whether only the answers are wanted, as for a point of a learning curve.
        noise: The strengths of tremor to add to the test inks, for further tests of the same fit.
        tremor: The strength of tremor to add to both the training and the test inks beforehand.
        on_training: Whether to measure the accuracy on the training samples too.
    """

    model: Classifier
    train: Int[np.ndarray, " train"]
    test: Int[np.ndarray, " test"]
    seed: int
    brief: bool = False
    noise: tuple[float, ...] = ()
    tremor: float = 0.0
    on_training: bool = False


@dataclass
class Outcome:
    """The results of a job as JSON values. Most of the lists have an item for each test row.

    Attributes:
        ranks: The rank of the true label among the candidates, from 0, or `TOP` if it is lower.
        confidence, truth: The probabilities of the answer and of the true label, if it gives any.
        noisy: The number of right answers at each level of noise.
        genuine, scribbled: The typicality of each test sample, and of some random scribbles. For a
            model without a typicality, they hold the probability of its answer.
        reads_text: Whether the model spells its answers, and so has a character error rate.
    """

    answers: list[str] = field(default_factory=list)
    ranks: list[int] = field(default_factory=list)
    confidence: list[float] = field(default_factory=list)
    truth: list[float] = field(default_factory=list)
    noisy: list[int] = field(default_factory=list)
    fit_seconds: float = 0.0
    predict_seconds: float = 0.0
    size: int | None = None
    warnings: list[str] = field(default_factory=list)
    error: str | None = None
    genuine: list[float] = field(default_factory=list)
    scribbled: list[float] = field(default_factory=list)
    reads_text: bool = False
    training_accuracy: float | None = None


def run_job(job: Job, data: Dataset) -> Outcome:
    """Train and test one model on `data`, and return its predictions, probabilities and times.

    `job` holds the unfitted model, the rows of `data` to train and test on, and what to measure. An
    exception becomes the result's `error`, so that the rest of the comparison goes on.
    """
    try:
        with collected_warnings() as messages:
            outcome = _measure(job, data[job.train], data[job.test])
    except Exception as error:
        return failure(error)
    # `compare` reports a single class once, for all the models.
    outcome.warnings = sorted({each for each in messages if not each.startswith(ONE_CLASS)})
    return outcome


def failure(error: BaseException) -> Outcome:
    """Return the result of a fit that raised `error`: no answers, and the error's message."""
    kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
    return Outcome(error=kind + " ".join(str(error).split())[:500])


def _measure(job: Job, train: Dataset, test: Dataset) -> Outcome:
    """Fit a copy of ``job.model`` to `train`, and return its predictions on `test` and its times.

    `job` also says what noise to add to the inks. Unless ``job.brief`` is set, the result has the
    model's probabilities and size too, and any further measures that apply, such as the number of
    right answers under noise.
    """
    if job.tremor:
        shaken = Augmentation(tremor=job.tremor)([*train.inks, *test.inks], job.seed)
        train = Dataset(shaken[: len(train)], train.labels, train.writers)
        test = Dataset(shaken[len(train) :], test.labels, test.writers)
    prefer("always")  # or a small call could leave its compiling to the timed one
    start = time.perf_counter()
    model = fit_any(clone(job.model), train.inputs, train.labels, train.writers)
    outcome = Outcome(fit_seconds=time.perf_counter() - start)
    model.predict(test.inputs[:200])  # loads compiled code, which is no part of prediction
    start = time.perf_counter()
    answers = model.predict(test.inputs)
    outcome.predict_seconds = time.perf_counter() - start
    outcome.answers = ["" if answer is None else str(answer) for answer in answers]
    outcome.reads_text = bool(getattr(model, "reads_words", False))
    if job.brief:
        return outcome
    if job.on_training:
        outcome.training_accuracy = score_answers(
            model.predict(train.inputs), train.labels
        ).accuracy
    for label, probabilities in zip(test.labels, _probabilities(model, test.inputs), strict=False):
        best = sorted(probabilities, key=probabilities.__getitem__, reverse=True)[:TOP]
        outcome.ranks.append(best.index(label) if label in best else TOP)
        outcome.confidence.append(probabilities[best[0]])
        outcome.truth.append(probabilities.get(label, 0.0))
    for level in job.noise:
        shaken = Augmentation(tremor=level)(test.inputs, job.seed)
        outcome.noisy.append(int(score_answers(model.predict(shaken), test.labels).right.sum()))
    if isinstance(model, Recognizer) and isinstance(test.inputs[0], Ink) and not model.reads_words:
        with suppress(InputError):  # scribbles lack any channel that the model may need
            drawn = scribbles(_SCRIBBLES, job.seed)
            if has_typicality(model):
                outcome.scribbled = typicality_of(model, drawn).tolist()
                outcome.genuine = typicality_of(model, test.inks).tolist()
            else:
                outcome.scribbled = model.predict_proba(drawn).max(axis=1).tolist()
                outcome.genuine = outcome.confidence
    outcome.size = _size(model)
    return outcome


def _probabilities(model: Any, inputs: Samples) -> list[dict[Label, float]]:
    """Return each input's probabilities by label, or [] if the model gives no probabilities."""
    if getattr(model, "reads_words", False):
        return [dict(found) for found in model.candidates(inputs, 100)]
    if not hasattr(model, "predict_proba"):
        return []
    labels = list(map(str, model.classes_))
    return [dict(zip(labels, row.tolist(), strict=True)) for row in model.predict_proba(inputs)]


def _size(model: object) -> int | None:
    """Return the number of bytes in a model's file, or else in its pickle, or else None."""
    with suppress(Exception), tempfile.TemporaryDirectory() as folder:
        save_model(model, Path(folder, "model"))
        return Path(folder, "model").stat().st_size
    try:
        return len(pickle.dumps(model))
    except Exception:  # a size is not worth a finished run
        return None
