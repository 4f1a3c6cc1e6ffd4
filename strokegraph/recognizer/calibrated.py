"""The recogniser whose scores are turned into calibrated probabilities."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from jaxtyping import Bool, Float

from strokegraph.core.calibration import UNCALIBRATED
from strokegraph.core.errors import InputError, check_choice, check_count, check_flag, check_number
from strokegraph.core.estimators import same_setting
from strokegraph.core.labels import by_class
from strokegraph.core.types import BatchT
from strokegraph.data.ink.augment import Augmentation, as_augmentation
from strokegraph.data.ink.batch import InkBatch
from strokegraph.data.ink.strays import StrayFilter
from strokegraph.recognizer.base import Recognizer, warn_if_one_class
from strokegraph.recognizer.calibration import CalibrationOptions, Fold, calibrate, folds_of
from strokegraph.recognizer.strays import filter_for, stray_points
from strokegraph.recognizer.training_set import TrainingSet


@dataclass(eq=False, repr=False, kw_only=True)
class CalibratedRecognizer(Recognizer[BatchT]):
    """A recogniser whose probabilities are calibrated on writers that it has not seen.

    A subclass defines `_learn` and `_scores`. The model learns from all the data. A copy of it then
    learns from a part and scores the held-out writers, and two numbers are fitted to those scores:
    the inverse temperature β (`sharpness`) and the outlier probability ε (`doubt`).

        p(class) ∝ ((1 - ε) softmax(β scores) + ε frequency) × prior / frequency

    If the scores are log likelihoods, the log frequency is added inside the softmax.

    Source: temperature scaling; Guo et al., "On Calibration of Modern Neural Networks" (2017).

    Args:
        priors: The probability of each class before the ink is seen. It is the ``"frequency"`` of
            the class in training, ``"uniform"``, or a mapping from labels to weights. It may be
            changed after `fit`.
        holdout: The fraction of the samples, in whole writers, that calibration holds out. A small
            set is cross-validated instead. With 0, the model keeps a default calibration.
        trial_samples: The most samples that the copy for calibration learns from. None means a
            quarter of the data, and at least 2,000.
        ignore_strays: Whether to drop stray marks, which are small marks far from the rest of an
            ink in places where the training inks had none. It may be changed after `fit`.
        random_state: The seed of every random choice in training, or a ``RandomState``.

    Attributes:
        calibration_: The fitted `sharpness` and `doubt`, and the class `frequencies`.
        strays_: The `StrayFilter`, or None if the model was not trained on ink.

    Example:
        >>> from strokegraph import SVM, load_digits
        >>> train, test = (part[:400] for part in load_digits())
        >>> model = SVM().fit(train.inks, train.labels)
        >>> before = model.predict_proba(test.inks)[:, 0].mean()
        >>> model.priors = dict.fromkeys("0123456789", 1) | {"0": 50}
        >>> bool(model.predict_proba(test.inks)[:, 0].mean() > before)
        True
    """

    priors: str | Mapping[Any, float] = "frequency"
    holdout: float = 0.25
    trial_samples: int | None = None
    ignore_strays: bool = True
    random_state: int | None = 0

    calibration_ = UNCALIBRATED
    strays_ = cast(StrayFilter | None, None)

    def _learn(self, data: TrainingSet[BatchT]) -> None:
        """Train the uncalibrated model on `data`, and set its fitted attributes.

        Subclasses define this. It must assign new values, and not change the old ones in place,
        because calibration calls it on a shallow copy of the fitted model.
        """
        raise NotImplementedError

    def _scores(self, batch: BatchT) -> Float[np.ndarray, "samples classes"]:
        """Return the uncalibrated class scores of each sample. A higher score is more probable."""
        raise NotImplementedError

    @property
    def calibration_options(self) -> CalibrationOptions:
        """The options for calibrating this model's class scores into probabilities.

        The options set the prior mean of the inverse temperature, which multiplies the scores. This
        base class returns the defaults.
        """
        return CalibrationOptions()

    @property
    def base_rates(self) -> Float[np.ndarray, " classes"]:
        """The class probabilities that the calibrated scores assume, before `priors` is applied.

        These are the frequencies of the classes in training. An `InputError` is raised if the model
        was saved without them.
        """
        if self.calibration_.frequencies is None:
            raise InputError(
                "priors needs the class frequencies of the training data, which this model was "
                "saved or built without; fit it again"
            )
        return self.calibration_.frequencies

    @property
    def log_priors(self) -> Float[np.ndarray, " classes"]:
        """The log probability of each class under the setting `priors`.

        That setting is the training frequencies, uniform, or a mapping from labels to weights,
        which are normalised here.
        """
        count = len(self.classes_)
        if not isinstance(self.priors, Mapping):
            _check_named_priors(self.priors)
            return np.log(np.ones(count) / count if self.priors == "uniform" else self.base_rates)
        given = by_class("priors", self.priors, self.classes_)
        for number, label in enumerate(self.classes_.tolist()):
            if number not in given:
                raise InputError(f"priors must give every class a weight, and lacks {label!r}")
            check_number(f"the prior of {label!r}", given[number], least=1e-300)
        logs = np.log([float(given[number]) for number in range(count)])
        return logs - np.logaddexp.reduce(logs)

    def stray_points(self, batch: InkBatch) -> Bool[np.ndarray, " points"]:
        """Return a mask of the points that the model takes for stray marks, and does not read.

        Stray marks are small marks far from the rest of an ink. The mask covers the concatenated
        points of `batch`, and is all false if `ignore_strays` is off.
        """
        return stray_points(batch, self.strays_, self.ignore_strays)

    def check_settings(self) -> None:
        """Raise an `InputError` for any setting that training could not use."""
        super().check_settings()
        check_number("holdout", self.holdout, below=1)
        if self.trial_samples is not None:
            check_count("trial_samples", self.trial_samples)
        if not isinstance(self.priors, Mapping):
            _check_named_priors(self.priors)
        check_flag("ignore_strays", self.ignore_strays)
        self._expanded("augmentation", getattr(self, "augmentation", None))

    def _fit_set(self, data: TrainingSet[BatchT]) -> None:
        warn_if_one_class(self)
        self._learn_and_calibrate(data)

    def _learn_and_calibrate(self, data: TrainingSet[BatchT]) -> list[Fold]:
        """Train the model on `data`, and then fit its calibration and its filter of stray marks.

        The result is the folds to which the calibration was fitted. Each holds a copy of the model
        that was trained on part of `data`, and its scores on the held-out samples.
        """
        if isinstance(self.priors, Mapping):
            _ = self.log_priors  # a mistake in them should not wait for the end of training
        self._learn(data)
        folds = self._folds(data, lambda model, held: model._class_scores(held.inputs))
        options, seed = self.calibration_options, self.random_state
        self.calibration_ = calibrate(self._class_scores, data, folds, options, seed)
        self.strays_ = filter_for(data)
        return folds

    def _folds(self, data: TrainingSet[BatchT], score: Any) -> list[Fold]:
        """Train copies of the model on parts of `data`, and score the samples that each left out.

        ``score(copy, held_out_set)`` computes those scores, to which the calibration is later
        fitted. There is a fold for each copy, and none if `holdout` is 0 or `data` has only one
        class.
        """

        def refit(part: TrainingSet[BatchT]) -> "CalibratedRecognizer[BatchT]":
            (model := copy(self))._learn(part)
            return model

        holdout = self.holdout if len(data.classes) > 1 else 0
        every_class = self.calibration_options.every_class
        splits = data.calibration_splits(
            holdout, self.trial_samples, self.random_state, every_class
        )
        return folds_of(data, splits, refit, score)

    def _class_scores(self, batch: BatchT) -> Float[np.ndarray, "samples classes"]:
        return self._chunked(self._scores, batch)

    def _logits(self, batch: BatchT) -> Float[np.ndarray, "samples classes"]:
        """Return each class's calibrated log probability for each sample, up to a constant.

        If the setting `priors` is not the training frequencies, Bayes' rule applies it: the log
        frequencies are subtracted and the log priors are added.
        """
        logits = self.calibration_(self._masked(self._scores(batch)))
        if same_setting(self.priors, "frequency"):
            return logits
        return logits + self.log_priors - np.log(self.base_rates)

    def _expanded(self, name: str, value: object) -> object:
        return as_augmentation(value) or Augmentation() if name == "augmentation" else value

    def _check_fitted(self) -> None:
        if self.classes_.ndim != 1 or not len(self.classes_):
            raise ValueError("the classes are not a list of labels")
        self.calibration_.check(len(self.classes_))
        if self.strays_ is not None:
            self.strays_.check()


def _check_named_priors(priors: object) -> None:
    check_choice("priors, if not a mapping,", priors, ["frequency", "uniform"])
