"""Fitting a model's calibration to its scores on held-out writers."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from strokegraph.core.calibration import Calibration, median_margin
from strokegraph.core.errors import InputError, collected_warnings, warn
from strokegraph.core.progress import track
from strokegraph.data.ink.augment import Augmentation
from strokegraph.data.ink.batch import InkBatch
from strokegraph.data.splits import Split
from strokegraph.recognizer.training_set import TrainingSet

_TRAINING_SAMPLES = 500
_STRONG_DISTORTION = Augmentation(rotation=0.5, slant=0.3, stretch=0.3, warp=0.15, reverse=0.2)


class CalibrationOptions(NamedTuple):
    """What to expect of a model's scores, which sets the prior mean of the inverse temperature.

    That mean is ``min(margin / m, largest)``. Here m is the median amount by which a training
    sample's own class outscores the median other class.

    Attributes:
        margin: The margin in log odds that suits new writers. None means that the scores are
            already on the right scale, and makes the prior mean 1.
        largest: The upper limit of the prior mean.
        second_guess: Another estimate of the inverse temperature, if the model has one. It is
            combined with ``margin / m`` by their geometric mean.
        likelihoods: Whether the scores are log likelihoods, which lack the class frequencies.
        learns_variances: Whether the scores are too sharp until about a dozen samples of each class
            have taught the model its variances.
        every_class: Whether the model of a fold must be trained on every class.
    """

    margin: float | None = 7.0
    largest: float = 2.0
    second_guess: float | None = None
    likelihoods: bool = False
    learns_variances: bool = False
    every_class: bool = True

    def size_factor(self, data: TrainingSet) -> float:
        """Return a factor on the inverse temperature that grows with the size of the training set.

        Variances that are estimated from few samples are too small, which makes the scores
        overconfident. With n distinct samples per class in the training set `data`, counted up to
        12, the factor is ``3.9 n / (n + 2.9)``. It is 1 for a model without `learns_variances`.
        """
        per_class = min(len(np.unique(data.originals)) / len(data.classes), 12)
        return 3.9 * per_class / (per_class + 2.9) if self.learns_variances else 1.0


class Fold(NamedTuple):
    """A copy of a model that learned from `train`, and its scores on the writers of `held`."""

    model: Any
    train: TrainingSet
    held: TrainingSet
    scores: Float[np.ndarray, " held *scores"]


def folds_of(
    data: TrainingSet,
    splits: list[Split],
    refit: Callable[[TrainingSet], Any],
    score: Callable[[Any, TrainingSet], np.ndarray],
) -> list[Fold]:
    """Train a model on each split of `data`, and return it with its held-out scores as a `Fold`.

    A split that raises an `InputError` is left out with a warning, because the model of the full
    data is still worth keeping.

    Args:
        data: The full training set.
        splits: The indices in `data` of each split's training samples and held-out samples.
        refit: A function that returns a model trained on the given samples.
        score: A function that returns the scores of such a model on the held-out samples, with a
            row for each sample.
    """
    folds = []
    for rows in track(splits, "calibration folds"):
        train, held = map(data.take, rows)
        try:
            with collected_warnings():  # the full model has already given them
                folds.append(Fold(model := refit(train), train, held, score(model, held)))
        except InputError as error:
            warn(f"a calibration fold failed, so the probabilities are less certain: {error}")
    return folds


def pooled(
    folds: list[Fold],
) -> tuple[
    Float[np.ndarray, " held *scores"], Int[np.ndarray, " held"], Float[np.ndarray, " held"]
]:
    """Return the scores, true class indices and weights of all the folds' held-out samples.

    Each is one array, in which the `folds` are concatenated in order.
    """
    parts = ((fold.scores, fold.held.targets, fold.held.weights) for fold in folds)
    scores, targets, weights = map(np.concatenate, zip(*parts, strict=True))
    return scores, targets, weights


def calibrate(
    score: Callable[[Any], np.ndarray],
    data: TrainingSet,
    folds: list[Fold],
    options: CalibrationOptions,
    seed: int | None,
) -> Calibration:
    """Return the maximum a posteriori inverse temperature and outlier probability of a model.

    Args:
        score: A function from inputs to scores of the shape ``(samples, classes)``, under the model
            that learned from all of `data`. Its scores on the training samples set the centre of
            the prior.
        data: The full training set.
        folds: The held-out scores of copies of the model, to which the calibration is fitted. If
            there are none, the result is the centre of the prior.
        options: What to expect of the scale of this kind of model's scores.
        seed: The seed for choosing the training samples to score. With None, the choice differs at
            each call.
    """
    prior, size = _prior_centre(score, data, options, seed), options.size_factor
    scaled = [f._replace(scores=f.scores * size(f.train) / size(data)) for f in folds]
    return prior.fitted(*pooled(scaled)) if folds else prior


def _prior_centre(
    score: Callable[[Any], np.ndarray],
    data: TrainingSet,
    options: CalibrationOptions,
    seed: int | None,
) -> Calibration:
    """Return the calibration on which the prior over a model's calibration is centred.

    This is the default that `options` prescribes, or the calibration fitted to training samples if
    that has the lower inverse temperature. `score` maps inputs to the model's scores, of the shape
    ``(samples, classes)``, and is applied to at most 500 random samples of the training set `data`.
    If ``options.margin`` is None, nothing is scored and the inverse temperature is 1.
    """
    if options.margin is None:
        return Calibration.default(1.0, data.frequencies, options.likelihoods)
    rng = np.random.default_rng(seed)
    some = data.take(rng.permutation(len(data))[:_TRAINING_SAMPLES])
    scores = score(some.inputs)
    expected = options.margin / median_margin(scores, some.targets)
    if options.second_guess is not None:
        expected = np.sqrt(expected * options.second_guess)
    expected = min(expected, options.largest) * options.size_factor(data)
    if data.is_contradictory and isinstance(some.inputs, InkBatch):
        # The classes then differ only by chance, which shows far from the training samples.
        some = some.take(np.arange(10 * _TRAINING_SAMPLES) % len(some))
        scores = score(_STRONG_DISTORTION.apply(some.inputs, rng))
    default = Calibration.default(expected, data.frequencies, options.likelihoods)
    return min(default, default.fitted(scores, some.targets, some.weights), key=_sharpness)


def _sharpness(calibration: Calibration) -> float:
    return calibration.sharpness
