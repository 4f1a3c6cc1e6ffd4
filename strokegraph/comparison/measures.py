"""Each model's measures, and the tests between models, from the outcomes of their jobs."""

from dataclasses import dataclass, field
from itertools import combinations

import numpy as np
from jaxtyping import Int, Shaped

from strokegraph.comparison import metrics
from strokegraph.comparison.jobs import Job, Outcome
from strokegraph.data.dataset import Dataset
from strokegraph.data.splits import writer_groups


@dataclass
class Result:
    """One model's measures, over all test samples. Fractions run from 0 to 1.

    Attributes:
        low, high: A 95% interval for the accuracy, on new writers.
        character_error_rate: Edits for each letter; only for a model that reads text.
        fit_seconds: For one split, with any compilation.
        latency: Seconds a sample, predicting the test set at once from raw input.
        size: Bytes in the model's file.
        curve: Accuracy by training samples a class.
        noise: Accuracy by strength of tremor.
        error: Why the model failed, if it did.
        answers, confidence: Its answer to each test sample, and that answer's probability.
        scribbles_refused: By a threshold that keeps 98% of the test samples: on typicality, or in a
            model that has none, on confidence. Only for our models of characters in ink.
        refusals: The same, by the fraction of test samples that the threshold refuses.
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
    """A paired test of two models. `p_holm` is `p` corrected for the number of pairs."""

    first: str
    second: str
    difference: float
    p: float
    p_holm: float


def summarize(
    samples: Dataset, jobs: list[Job], outcomes: list[Outcome]
) -> tuple[list[Result], list[Difference]]:
    """Pool each model's jobs, whose test rows together are `samples`."""
    labels, groups = np.array(samples.labels), writer_groups(samples.writers, len(samples))
    results = [
        _result(
            [(j, o) for j, o in zip(jobs, outcomes, strict=True) if j.name == name], labels, groups
        )
        for name in dict.fromkeys(job.name for job in jobs)
    ]
    right = {r.name: labels == r.answers for r in results if r.accuracy is not None}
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
    job = runs[0][0]
    result = Result(job.name, error=next((o.error for _, o in runs if o.error), None))
    for each, outcome in runs:
        if each.per_class is not None and outcome.error is None:
            result.curve[each.per_class] = float(
                np.mean(labels[: len(each.test)] == outcome.answers)
            )
    parts = [outcome for each, outcome in runs if each.per_class is None]
    if any(part.error for part in parts):
        return result

    def pooled(name: str) -> np.ndarray:
        return np.concatenate([getattr(part, name) for part in parts])

    result.answers = [answer for part in parts for answer in part.answers]
    right = labels == result.answers
    result.accuracy = float(right.mean())
    result.low, result.high = metrics.accuracy_interval(right, groups)
    result.macro_recall = metrics.macro_recall(right, labels)
    if parts[0].reads_text:
        result.character_error_rate = metrics.character_error_rate(result.answers, labels.tolist())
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
