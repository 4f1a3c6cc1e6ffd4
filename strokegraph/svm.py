"""Support vector machines with a radial basis function (RBF) kernel, for ink and for images."""

from collections.abc import Mapping
from dataclasses import KW_ONLY

import numpy as np
from jaxtyping import Float
from scipy.special import logsumexp

from strokegraph.core.errors import check_count, check_number
from strokegraph.core.estimators import estimator
from strokegraph.core.modelfile import check_arrays
from strokegraph.core.progress import track
from strokegraph.core.threads import interruptible
from strokegraph.core.types import Samples, Transformer
from strokegraph.data.ink.augment import Augmentation, as_augmentation
from strokegraph.data.ink.batch import InkBatch
from strokegraph.data.ink.features import FEATURES, point_features
from strokegraph.data.vectors import Rows, vectors
from strokegraph.recognizer.calibrated import CalibratedRecognizer
from strokegraph.recognizer.calibration import CalibrationOptions
from strokegraph.recognizer.training_set import TrainingSet

__all__ = ["SVM", "ImageSVM"]

# The log odds between two classes at a margin of 1, before calibration.
_SLOPE = 4.0
_MOST_NUMBERS = 2**23
"""The size of the largest array that scoring one chunk of inks may need."""


@estimator
class SVM(CalibratedRecognizer[InkBatch]):
    """A one-against-one support vector machine with an RBF kernel, trained by scikit-learn.

    An ink is resampled to equidistant points, and its feature vector x holds 7 features of each.
    Each pair of classes has a decision function over the support vectors x_i:

        margin(x) = Σ_i α_i y_i exp(-gamma |x - x_i|²) + b

    The margins become probabilities by the pairwise coupling of Price, Knerr, Personnaz and
    Dreyfus.

    Source: Cortes and Vapnik, "Support-Vector Networks" (1995).

    Args:
        points: The number of points to which an ink is resampled.
        C: The cost of a margin violation.
        gamma: The kernel is ``exp(-gamma * distance²)``; by default gamma is one over the
            number of features times their variance.
        augmentation: The random distortions that make extra training inks, or None for none.
        copies: The number of distorted copies of each ink. By default there are from 1 to 8, and
            more for a smaller training set.

    Example:
        >>> from strokegraph import load_digits
        >>> from strokegraph import SVM
        >>> train, test = (part[:400] for part in load_digits())
        >>> model = SVM(points=12)
        >>> model.fit(train.inks, train.labels).score(test.inks, test.labels) > 0.9
        True
    """

    points: int = 24
    C: float = 10.0
    gamma: float | None = None
    _: KW_ONLY
    augmentation: Augmentation | Mapping[str, float] | None = None
    copies: int | None = None

    @property
    def _chunk(self) -> int:  # type: ignore[override]
        """The number of inks to score at once, which is limited to bound the memory.

        Each ink needs a margin for each pair of classes and a kernel value for each support vector.
        """
        size = len(self.classes_) ** 2 + len(getattr(self, "vectors_", ()))
        return min(max(_MOST_NUMBERS // size, 1), 1024)

    def _learn(self, data: TrainingSet[InkBatch]) -> None:
        from sklearn.svm import SVC

        rng = np.random.default_rng(self.random_state)
        data = data.with_copies(as_augmentation(self.augmentation), rng, self.copies)
        features = self._features(data.inputs)
        usual = 1 / (features.shape[1] * (features.var() or 1))
        self.gamma_ = float(usual if self.gamma is None else self.gamma)
        if len(self.classes_) == 1:
            return
        machine = SVC(C=self.C, gamma=self.gamma_)
        interruptible(lambda: machine.fit(features, data.targets, data.weights))
        sign = -1 if len(self.classes_) == 2 else 1  # scikit-learn flips the sign for 2 classes
        self.vectors_ = machine.support_vectors_.astype(np.float32)
        self.counts_ = machine.n_support_
        self.coefficients_ = sign * machine.dual_coef_
        self.intercepts_ = sign * machine.intercept_

    def _features(self, batch: InkBatch) -> Float[np.ndarray, "inks features"]:
        return point_features(batch, self.points).reshape(len(batch), -1)

    def _pairwise_margins(self, batch: InkBatch) -> Float[np.ndarray, "inks classes classes"]:
        """Return ``margins[n, i, j]``, the decision value for class i against class j on ink n."""
        kernel = _kernel(self._features(batch), self.vectors_, self.gamma_)
        count, edges = len(self.classes_), self.counts_.cumsum()[:-1]
        blocks = zip(
            np.split(kernel, edges, 1), np.split(self.coefficients_, edges, 1), strict=True
        )
        votes = np.stack([part @ coefficients.T for part, coefficients in blocks], axis=1)
        i, j = np.triu_indices(count, 1)
        margins = np.zeros((len(batch), count, count))
        margins[:, i, j] = votes[:, i, j - 1] + votes[:, j, i] + self.intercepts_
        return margins - margins.mT

    def _scores(self, batch: InkBatch) -> Float[np.ndarray, "inks classes"]:
        """Return the log of each class's unnormalised probability, by pairwise coupling.

        With margin_ij the SVM's decision value for class i against class j, and a fixed slope,

            p_i ∝ 1 / Σ_j exp(-slope × margin_ij),   where margin_ii = 0
        """
        if len(self.classes_) == 1:
            return np.zeros((len(batch), 1))
        return -logsumexp(-_SLOPE * self._pairwise_margins(batch), axis=2)

    def check_settings(self) -> None:
        """Raise an `InputError` for any setting that training could not use."""
        super().check_settings()
        check_number("C", self.C, least=1e-12)
        if self.gamma is not None:
            check_number("gamma", self.gamma)
        if self.copies is not None:
            check_count("copies", self.copies, most=1000)

    def _check_fitted(self) -> None:
        super()._check_fitted()
        if (count := len(self.classes_)) > 1:
            support = int(self.counts_.sum())
            check_arrays(
                counts_=(self.counts_, count),
                vectors_=(self.vectors_, support, len(FEATURES) * self.points),
                coefficients_=(self.coefficients_, count - 1, support),
                intercepts_=(self.intercepts_, count * (count - 1) // 2),
            )


@estimator
class ImageSVM(CalibratedRecognizer[Rows]):
    """A one-against-all support vector machine with an RBF kernel, over features of an image.

        score_class(x) = Σ_i α_i y_i exp(-|x - x_i|² / (2 sigma²)) + b

    Source: El Kessab et al., "Some Comparative Studies for Cursive Handwritten Tifinagh
    Characters Recognition Systems".

    Args:
        transformer: Turns a sample into a feature vector x. It is used without being fitted.
        sigma: The kernel is ``exp(-distance² / (2 sigma²))``, once the features are scaled by one
            factor to a total variance of 1.
        C: The cost of a margin violation.

    Example:
        >>> from strokegraph import load_digits
        >>> from strokegraph import ImageSVM
        >>> from strokegraph.data import MorphologyZoning
        >>> train, test = (part[:400] for part in load_digits())
        >>> model = ImageSVM(MorphologyZoning(), holdout=0)
        >>> model.fit(train.inks, train.labels).score(test.inks, test.labels) > 0.8
        True
    """

    transformer: Transformer | None = None
    sigma: float = 0.9
    C: float = 10.0
    _: KW_ONLY
    # Calibrating on a model that was trained on a small fold would leave this one overconfident.
    trial_samples: int | None = 20_000

    _chunk = 1024

    @property
    def calibration_options(self) -> CalibrationOptions:
        """The options for calibrating this model's class scores into probabilities.

        The options set the prior mean of the inverse temperature, which multiplies the scores.
        """
        return CalibrationOptions(margin=5.0, largest=1.0)

    def _batch(self, X: Samples) -> Rows:
        width = self.vectors_.shape[1] if hasattr(self, "vectors_") else None
        return vectors(self.transformer, X, width, self._inks)

    def _learn(self, data: TrainingSet[Rows]) -> None:
        from joblib import Parallel, delayed
        from sklearn.svm import SVC

        batch, count = data.inputs, len(self.classes_)
        gamma = 1 / (2 * self.sigma**2 * (batch.array.var(axis=0).sum() or 1))
        coefficients, intercepts = np.zeros((len(batch), count), np.float32), np.zeros(count)
        fits = (
            delayed(SVC(C=self.C, gamma=gamma).fit)(batch.array, data.targets == k, data.weights)
            for k in range(count)
            if count > 1
        )
        machines = Parallel(-1, prefer="threads", return_as="generator")(fits)
        for k, machine in enumerate(track(machines, "machines", count)):
            coefficients[machine.support_, k] = machine.dual_coef_[0]
            intercepts[k] = machine.intercept_[0]
        used = coefficients.any(axis=1)
        self.gamma_, self.vectors_ = float(gamma), batch.array[used]
        self.coefficients_, self.intercepts_ = coefficients[used], intercepts

    def _scores(self, batch: Rows) -> Float[np.ndarray, "samples classes"]:
        return _SLOPE * (
            _kernel(batch.array, self.vectors_, self.gamma_) @ self.coefficients_ + self.intercepts_
        )

    def check_settings(self) -> None:
        """Raise an `InputError` for any setting that training could not use."""
        super().check_settings()
        check_number("C", self.C, least=1e-12)
        check_number("sigma", self.sigma, least=1e-6)

    def _check_fitted(self) -> None:
        super()._check_fitted()
        support, count = len(self.vectors_), len(self.classes_)
        check_arrays(
            vectors_=(self.vectors_, support, self.vectors_.shape[-1]),
            coefficients_=(self.coefficients_, support, count),
            intercepts_=(self.intercepts_, count),
        )


def _kernel(
    rows: Float[np.ndarray, "samples features"],
    support: Float[np.ndarray, "support features"],
    gamma: float,
) -> Float[np.ndarray, "samples support"]:
    """Return ``exp(-gamma |x - s|²)`` for each x in `rows` and each support vector s."""
    rows, support = rows.astype(float), support.astype(float)
    squares = (rows**2).sum(axis=1)[:, None] + (support**2).sum(axis=1)
    return np.exp(gamma * (2 * rows @ support.T - squares))
