"""Support vector machines with a radial kernel: the baseline on ink, and the one for images."""

from typing import Any

import numpy as np
from scipy.special import logsumexp

from strokegraph.data.features import point_features
from strokegraph.data.pictures import Rows, vectors
from strokegraph.errors import check_number
from strokegraph.estimators import estimator
from strokegraph.progress import track
from strokegraph.recognizer import Recognizer

__all__ = ["SVM", "ImageSVM"]

# Log odds of a duel at the margin. Margins have the same scale on any data.
_SLOPE = 4.0


@estimator
class SVM(Recognizer):
    """scikit-learn's one-against-one RBF SVC over the 7 features of equidistant points.

    Its duels are coupled into probabilities by the rule of Price, Knerr, Personnaz and Dreyfus.

    Args:
        points: How many points describe an ink.
        C: The cost of a margin violation.
        gamma: The kernel is ``exp(-gamma * distance²)``; by default gamma is one over the
            number of features times their variance.
    """

    points: int = 24
    C: float = 10.0
    gamma: float | None = None

    _chunk = 1024

    def _fit(self, batch: Any, targets: np.ndarray, groups: np.ndarray) -> None:
        from sklearn.svm import SVC

        check_number("C", self.C, least=1e-12)
        features = self._features(batch)
        gamma = (
            1 / (features.shape[1] * (features.var() or 1)) if self.gamma is None else self.gamma
        )
        check_number("gamma", gamma)
        self.gamma_ = float(gamma)
        if len(self.classes_) == 1:
            return
        machine = SVC(C=self.C, gamma=self.gamma_).fit(features, targets)
        sign = -1 if len(self.classes_) == 2 else 1  # scikit-learn flips a lone duel
        self.vectors_ = machine.support_vectors_.astype(np.float32)
        self.counts_ = machine.n_support_
        self.coefficients_ = sign * machine.dual_coef_
        self.intercepts_ = sign * machine.intercept_

    def _features(self, batch: Any) -> np.ndarray:
        return point_features(batch, self.points).reshape(len(batch), -1)

    def _duels(self, batch: Any) -> np.ndarray:
        """``duels[n, i, j]``: the margin by which class i beats class j."""
        kernel = _kernel(self._features(batch), self.vectors_, self.gamma_)
        count, edges = len(self.classes_), self.counts_.cumsum()[:-1]
        blocks = zip(
            np.split(kernel, edges, 1), np.split(self.coefficients_, edges, 1), strict=True
        )
        votes = np.stack([part @ coefficients.T for part, coefficients in blocks], axis=1)
        i, j = np.triu_indices(count, 1)
        duels = np.zeros((len(batch), count, count))
        duels[:, i, j] = votes[:, i, j - 1] + votes[:, j, i] + self.intercepts_
        return duels - duels.mT

    def _logits(self, batch: Any) -> np.ndarray:
        if len(self.classes_) == 1:
            return np.zeros((len(batch), 1))
        return -logsumexp(-_SLOPE * self._duels(batch), axis=2)


@estimator
class ImageSVM(Recognizer):
    """One RBF machine for each class against all others, as El Kessab et al. have it.

    Args:
        transformer: Turns samples into vectors, and learns nothing.
        sigma: The kernel is ``exp(-distance² / (2 sigma²))``, once the features are scaled by one
            factor to a total variance of 1.
        C: The cost of a margin violation.
    """

    transformer: Any = None
    sigma: float = 0.9
    C: float = 10.0

    _chunk = 1024

    def _batch(self, X: Any) -> Rows:
        return vectors(self.transformer, X)

    def _fit(self, batch: Rows, targets: np.ndarray, groups: np.ndarray) -> None:
        from joblib import Parallel, delayed
        from sklearn.svm import SVC

        check_number("C", self.C, least=1e-12)
        check_number("sigma", self.sigma, least=1e-6)
        gamma, count = (
            1 / (2 * self.sigma**2 * (batch.array.var(axis=0).sum() or 1)),
            len(self.classes_),
        )
        coefficients, intercepts = np.zeros((len(batch), count), np.float32), np.zeros(count)
        fits = (
            delayed(SVC(C=self.C, gamma=gamma).fit)(batch.array, targets == k)
            for k in range(count)
            if count > 1
        )
        machines = Parallel(-1, prefer="threads", return_as="generator")(fits)
        for k, machine in enumerate(track(machines, "machines", count)):
            coefficients[machine.support_, k], intercepts[k] = (
                machine.dual_coef_[0],
                machine.intercept_[0],
            )
        used = coefficients.any(axis=1)
        self.gamma_, self.vectors_ = float(gamma), batch.array[used]
        self.coefficients_, self.intercepts_ = coefficients[used], intercepts

    def _logits(self, batch: Rows) -> np.ndarray:
        return _SLOPE * (
            _kernel(batch.array, self.vectors_, self.gamma_) @ self.coefficients_ + self.intercepts_
        )


def _kernel(rows: np.ndarray, support: np.ndarray, gamma: float) -> np.ndarray:
    rows, support = rows.astype(float), support.astype(float)
    squares = (rows**2).sum(axis=1)[:, None] + (support**2).sum(axis=1)
    return np.exp(gamma * (2 * rows @ support.T - squares))
