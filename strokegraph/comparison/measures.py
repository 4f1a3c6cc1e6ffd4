"""Pooling the outcomes of jobs into each model's measures, and into tests between models."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Int

from strokegraph.comparison import metrics
from strokegraph.comparison.execution.jobs import Outcome
from strokegraph.comparison.execution.plan import JobKey, Plan
from strokegraph.core.scoring import score_answers
from strokegraph.data.splits import writer_groups


class Predictions(NamedTuple):
    """What one model made of the test samples in one repeat.

    Attributes:
        answers: The answer to each sample.
        confidence, truth: The probabilities of that answer and of the sample's label. These lists
            are empty if the model gives no probabilities.
    """

    answers: list[str]
    confidence: list[float]
    truth: list[float]


@dataclass
class Result:
    """One model's measures on all test samples, as means over the repeats. Fractions run to 1.

    Attributes:
        spread: The standard deviation of the accuracy over the repeats, if there are several.
        low, high: A 95% interval for the accuracy, on new writers.
        top_3, top_5: The fraction of samples whose label is among so many top candidates.
        macro_recall: The mean over classes of each class's accuracy.
        character_error_rate: The edit distance for each letter, if the model reads text.
        word_error_rate: The same for words, if any label also has several words.
        training_accuracy: The accuracy on the training samples, if it was asked for.
        scribbles_refused: The fraction of random scribbles that fall below a threshold which keeps
            98% of the test samples. The threshold is on typicality or, if the model has none, on
            confidence. It is measured only for this package's models of characters in ink.
        fit_seconds: The time to train on one split, including any compilation.
        latency: The seconds for each sample, when the whole test set is predicted from raw input.
        size: The number of bytes in the model's file.
        error: Why the model failed, if it did.
        accuracies: The accuracy in each repeat.
        curve: The mean accuracy for each number of training samples in a class.
        curve_accuracies: The accuracy of each draw, for each of those numbers.
        noise: The mean accuracy for each strength of tremor.
        noise_accuracies: The accuracy in each repeat, for each of those strengths.
        settings: The model's type and all its settings, before the seed of a repeat is added.
        predictions: The `Predictions` of each repeat.
        refusals: `scribbles_refused` for other thresholds, by the fraction of test samples refused.
    """

    name: str
    accuracy: float | None = None
    spread: float | None = None
    low: float | None = None
    high: float | None = None
    top_3: float | None = None
    top_5: float | None = None
    macro_recall: float | None = None
    character_error_rate: float | None = None
    word_error_rate: float | None = None
    training_accuracy: float | None = None
    log_loss: float | None = None
    calibration_error: float | None = None
    scribbles_refused: float | None = None
    fit_seconds: float | None = None
    latency: float | None = None
    size: int | None = None
    error: str | None = None
    accuracies: list[float] = field(default_factory=list)
    curve: dict[int, float] = field(default_factory=dict)
    curve_accuracies: dict[int, list[float]] = field(default_factory=dict, repr=False)
    noise: dict[float, float] = field(default_factory=dict)
    noise_accuracies: dict[float, list[float]] = field(default_factory=dict, repr=False)
    settings: dict[str, Any] = field(default_factory=dict, repr=False)
    predictions: list[Predictions] = field(default_factory=list, repr=False)
    refusals: dict[float, float] = field(default_factory=dict, repr=False)

    @property
    def answers(self) -> list[str]:
        """The predicted label of each test sample for the first seed; [] if the model failed."""
        return self.predictions[0].answers if self.predictions else []

    @property
    def confidence(self) -> list[float]:
        """The probability that the model gave to its answer for each test sample.

        It covers the run with the first seed, and is empty if the model failed or gives no
        probabilities.
        """
        return self.predictions[0].confidence if self.predictions else []

    @property
    def curve_spread(self) -> dict[int, float]:
        """The standard deviation of the accuracy over random training sets, by samples per class.

        It is 0 if the learning curve drew only one training set of each size.
        """
        return {size: spread_of(each) or 0.0 for size, each in self.curve_accuracies.items()}


@dataclass(frozen=True)
class Difference:
    """A paired test of two models, which are named by `first` and `second`.

    Attributes:
        difference: The first model's accuracy less the second's.
        p: The two-sided p-value. It covers the writers, and the seeds if there are several.
        p_holm: That p-value after Holm's correction for the number of pairs.
    """

    first: str
    second: str
    difference: float
    p: float
    p_holm: float


def spread_of(values: Sequence[float]) -> float | None:
    """Return the standard deviation of a sample of `values`, or None if there is only one."""
    return float(np.std(np.subtract(values, values[0]), ddof=1)) if len(values) > 1 else None


def summarize(
    plan: Plan, outcomes: Mapping[JobKey, Outcome]
) -> tuple[list[Result], list[Difference], dict[int, list[Difference]]]:
    """Return each model's measures, and paired tests of accuracy between each two models.

    The three results are a `Result` for each model, the tests after full training, and the tests on
    the learning curve by the number of samples per class. `plan` holds the data, the splits
    and the seeds. `outcomes` has the predictions and times of every fit, under a key that gives its
    model, its purpose (main measures, learning curve or noise), its seed and its fold. A model is
    left out of any tests for which one of its fits failed.
    """
    tested = plan.protocol.data[plan.protocol.tested]
    groups, first_fold = (
        writer_groups(tested.writers, len(tested)),
        len(plan.protocol.first[0].test),
    )
    results, right = [], dict[str, np.ndarray]()
    right_by_size: dict[int, dict[str, np.ndarray]] = {size: {} for size in plan.drawn}
    for name in dict.fromkeys(key.name for key in outcomes):
        own = {key: outcome for key, outcome in outcomes.items() if key.name == name}
        result = Result(name, error=next((each.error for each in own.values() if each.error), None))
        results.append(result)
        if repeats := _by_seed(own, "main"):
            right[name] = _add_measures(result, plan, repeats, tested.labels, groups)
            _add_noise(result, plan, own, tested.labels)
        for size in plan.drawn:
            if draws := _by_seed(own, "curve", size).values():
                answers = [parts[0].answers for parts in draws]
                right_by_size[size][name] = hits = _right(answers, tested.labels[:first_fold])
                result.curve[size] = float(hits.mean())
                result.curve_accuracies[size] = hits.mean(axis=1).tolist()
    by_size = {size: _tests(each, groups[:first_fold]) for size, each in right_by_size.items()}
    return results, _tests(right, groups), by_size


def _by_seed(
    outcomes: Mapping[JobKey, Outcome], purpose: str, level: float = 0
) -> dict[int, list[Outcome]]:
    """Return the test results of one model's fits for one purpose, as a list of folds by seed.

    `outcomes` has the results of all the model's fits. `purpose` is ``"main"``, ``"curve"`` or
    ``"noise"``, and `level` is the training size of a curve or the strength of noise. The result is
    empty if any of the chosen fits failed.
    """
    found: dict[int, list[Outcome]] = {}
    for key, outcome in outcomes.items():
        if (key.purpose, key.level) == (purpose, level):
            if outcome.error:
                return {}
            found.setdefault(key.seed, []).append(outcome)
    return found


def _right(
    answers: Sequence[Any], labels: Sequence[str | None]
) -> Bool[np.ndarray, "seeds samples"]:
    """Return whether each predicted label equals the sample's true one in `labels`.

    `answers` has a row of predicted labels for each seed, and so has the result.
    """
    return np.array([score_answers(row, labels).right for row in answers])


def _tests(
    right: Mapping[str, Bool[np.ndarray, "_ _"]], groups: Int[np.ndarray, " samples"]
) -> list[Difference]:
    """Return a paired test of accuracy for each two models.

    `right` maps a model's name to whether it read each sample correctly, with a row for each seed.
    `groups` gives each sample's writer.
    """
    pairs = list(combinations(right, 2))
    p_values = [metrics.repeated_test(right[a], right[b], groups) for a, b in pairs]
    return [
        Difference(a, b, float(right[a].mean() - right[b].mean()), p, corrected)
        for (a, b), p, corrected in zip(pairs, p_values, metrics.holm(p_values), strict=True)
    ]


def _add_measures(
    result: Result,
    plan: Plan,
    repeats: Mapping[int, list[Outcome]],
    labels: Sequence[str | None],
    groups: Int[np.ndarray, " samples"],
) -> Bool[np.ndarray, "seeds samples"]:
    """Fill in the accuracy and other measures of `result`; return which samples it read correctly.

    `repeats` maps each seed to the model's answers and times on each fold, whose splits are in
    `plan`. `labels` and `groups` are the labels and the writers of the test samples.
    """
    every = [part for parts in repeats.values() for part in parts]

    def pooled(name: str) -> np.ndarray:
        """Return the per-sample field `name` of the folds' results, joined into a row a seed.

        The rows are empty if that field is empty in any fold.
        """
        if not all(getattr(part, name) for part in every):
            return np.empty((len(repeats), 0))
        values = (
            (seed, [getattr(part, name) for part in parts]) for seed, parts in repeats.items()
        )
        return np.array([plan.protocol.aligned(*each) for each in values])

    answers, confidence, truth, ranks = map(pooled, ("answers", "confidence", "truth", "ranks"))
    result.predictions = list(map(Predictions, *(x.tolist() for x in (answers, confidence, truth))))
    right = _right(list(answers), labels)
    result.accuracy, result.accuracies = float(right.mean()), right.mean(axis=1).tolist()
    result.spread = spread_of(result.accuracies)
    result.low, result.high = metrics.accuracy_interval(right.mean(axis=0), groups)
    recalls = metrics.group_means(right.mean(axis=0), np.array(labels))
    result.macro_recall = _mean(list(recalls.values()))
    if every[0].reads_text:
        scores = [score_answers(row, labels) for row in answers]
        result.character_error_rate = _mean([each.character_error_rate for each in scores])
        if any(" " in str(label) for label in labels):
            result.word_error_rate = _mean([each.word_error_rate for each in scores])
    if plan.on_training:
        result.training_accuracy = _mean([part.training_accuracy for part in every])
    if confidence.size:
        result.top_3, result.top_5 = (_mean(ranks < k) for k in (3, 5))
        result.log_loss = _mean(-np.log(truth.clip(1e-15)))
        result.calibration_error = _mean(list(map(metrics.calibration_error, right, confidence)))
    if all(part.genuine for part in every):
        for lost in (percent / 100 for percent in np.arange(0.5, 10.1, 0.5).tolist()):
            refused = [metrics.refused(part.genuine, part.scribbled, lost) for part in every]
            result.refusals[lost] = _mean(refused)
        result.scribbles_refused = result.refusals[0.02]
    result.fit_seconds = _mean([part.fit_seconds for part in every])
    result.latency = sum(part.predict_seconds for part in every) / right.size
    result.size = every[0].size
    return right


def _add_noise(
    result: Result, plan: Plan, outcomes: Mapping[JobKey, Outcome], labels: Sequence[str | None]
) -> None:
    """Fill in the accuracy of `result` under each strength of noise.

    `outcomes` has the test results of all the model's fits, `plan` gives the strengths and the
    splits, and `labels` are those of the test samples.
    """
    for number, level in enumerate(plan.noise):
        if plan.noisy_training:
            answers = [
                plan.protocol.aligned(seed, [part.answers for part in parts])
                for seed, parts in _by_seed(outcomes, "noise", level).items()
            ]
            hits = [int(row.sum()) for row in _right(answers, labels)]
        else:
            repeats = _by_seed(outcomes, "main").values()
            hits = [sum(part.noisy[number] for part in parts) for parts in repeats]
        if hits:
            result.noise_accuracies[level] = [count / len(labels) for count in hits]
            result.noise[level] = _mean(hits) / len(labels)


def _mean(values: Any) -> float:
    return float(np.mean(values))
