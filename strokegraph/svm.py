"""The baseline: a support vector machine with a radial kernel on point features."""

from typing import Any

import numpy as np
from scipy.special import logsumexp

from strokegraph.data.features import point_features
from strokegraph.errors import check_number
from strokegraph.recognizer import Recognizer, estimator

__all__ = ["SVM"]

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
        features, vectors = self._features(batch).astype(float), self.vectors_.astype(float)
        squares = (features**2).sum(axis=1)[:, None] + (vectors**2).sum(axis=1)
        kernel = np.exp(self.gamma_ * (2 * features @ vectors.T - squares))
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
