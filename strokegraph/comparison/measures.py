"""Pooling the outcomes of jobs into each model's measures, and into tests between models."""

from dataclasses import dataclass, field
from itertools import combinations

import numpy as np
from jaxtyping import Int, Shaped

from strokegraph.comparison import metrics
from strokegraph.comparison.jobs import Job, Outcome
from strokegraph.core.scoring import score_answers
from strokegraph.data.dataset import Dataset
from strokegraph.data.splits import writer_groups


@dataclass
class Result:
    """One model's measures, over all test samples. Fractions run from 0 to 1.

    Attributes:
        low, high: A 95% interval for the accuracy, on new writers.
        top_3, top_5: The fraction of samples whose label is among so many top candidates.
        macro_recall: The mean over classes of each class's accuracy.
        character_error_rate: The edit distance for each letter, if the model reads text.
        fit_seconds: The time to train on one split, including any compilation.
        latency: The seconds for each sample, when the whole test set is predicted from raw input.
        size: The number of bytes in the model's file.
        curve: The accuracy for each number of training samples in a class.
        noise: The accuracy for each strength of tremor that was added to the test inks.
        error: Why the model failed, if it did.
        answers, confidence: Its answer to each test sample, and that answer's probability.
        scribbles_refused: The fraction of random scribbles that fall below a threshold which keeps
            98% of the test samples. The threshold is on typicality or, if the model has none, on
            confidence. It is measured only for this package's models of characters in ink.
        refusals: That fraction for other thresholds, by the fraction of test samples they refuse.
    """

    name: str
    accuracy: float | None = None
    low: float | None = None
    high: float | None = None
    top_3: float | None = None
    top_5: float | None = None
    macro_recall: float | None = None
    character_error_rate: float | None = None
    log_loss: float | None = None
    calibration_error: float | None = None
    fit_seconds: float | None = None
    latency: float | None = None
    size: int | None = None
    error: str | None = None
    curve: dict[int, float] = field(default_factory=dict)
    noise: dict[float, float] = field(default_factory=dict)
    answers: list[str] = field(default_factory=list, repr=False)
    confidence: list[float] = field(default_factory=list, repr=False)
    scribbles_refused: float | None = None
    refusals: dict[float, float] = field(default_factory=dict, repr=False)


@dataclass(frozen=True)
class Difference:
    """A paired test of two models, which are named by `first` and `second`.

    Attributes:
        difference: The first model's accuracy less the second's.
        p: The two-sided p-value.
        p_holm: That p-value after Holm's correction for the number of pairs.
    """

    first: str
    second: str
    difference: float
    p: float
    p_holm: float


def summarize(
    samples: Dataset, jobs: list[Job], outcomes: list[Outcome]
) -> tuple[list[Result], list[Difference]]:
    """Return each model's `Result`, and a paired test for each two models that did not fail.

    `outcomes` has an item for each of the `jobs`. The test rows of one model's jobs, in order, are
    `samples`.
    """
    labels, groups = np.array(samples.labels), writer_groups(samples.writers, len(samples))
    results = [
        _result(
            [(j, o) for j, o in zip(jobs, outcomes, strict=True) if j.name == name], labels, groups
        )
        for name in dict.fromkeys(job.name for job in jobs)
    ]
    right = {r.name: score_answers(r.answers, labels).right for r in results if r.answers}
    pairs = list(combinations(right, 2))
    p_values = [metrics.paired_test(right[a], right[b], groups) for a, b in pairs]
    differences = [
        Difference(a, b, float(right[a].mean() - right[b].mean()), p, corrected)
        for (a, b), p, corrected in zip(pairs, p_values, metrics.holm(p_values), strict=True)
    ]
    return results, differences


def _result(
    runs: list[tuple[Job, Outcome]],
    labels: Shaped[np.ndarray, " samples"],
    groups: Int[np.ndarray, " samples"],
) -> Result:
    """Return the measures of one model's `runs`, given the test samples' labels and writers."""
    job = runs[0][0]
    result = Result(job.name, error=next((o.error for _, o in runs if o.error), None))
    for each, outcome in runs:
        if each.per_class is not None and outcome.error is None:
            score = score_answers(outcome.answers, labels[: len(each.test)])
            result.curve[each.per_class] = score.accuracy
    parts = [outcome for each, outcome in runs if each.per_class is None]
    if any(part.error for part in parts):
        return result

    def pooled(name: str) -> np.ndarray:
        return np.concatenate([getattr(part, name) for part in parts])

    result.answers = [answer for part in parts for answer in part.answers]
    score = score_answers(result.answers, labels)
    right, result.accuracy = score.right, score.accuracy
    result.low, result.high = metrics.accuracy_interval(right, groups)
    result.macro_recall = metrics.macro_recall(right, labels)
    if parts[0].reads_text:
        result.character_error_rate = score.character_error_rate
    if len(confidence := pooled("confidence")):
        result.top_3, result.top_5 = (float((pooled("ranks") < k).mean()) for k in (3, 5))
        result.log_loss = float(-np.log(pooled("truth").clip(1e-15)).mean())
        result.calibration_error = metrics.calibration_error(right, confidence)
        result.confidence = confidence.tolist()
    if all(part.genuine for part in parts):
        for lost in (percent / 100 for percent in np.arange(0.5, 10.1, 0.5).tolist()):
            refused = [metrics.refused(part.genuine, part.scribbled, lost) for part in parts]
            result.refusals[lost] = float(np.mean(refused))
        result.scribbles_refused = result.refusals[0.02]
    hits = np.sum([part.noisy for part in parts], axis=0)
    result.noise = {level: int(n) / len(labels) for level, n in zip(job.noise, hits, strict=False)}
    result.fit_seconds = float(np.mean([part.fit_seconds for part in parts]))
    result.latency = sum(part.predict_seconds for part in parts) / len(labels)
    result.size = parts[0].size
    return result
