"""Other libraries' recognisers, behind our interface: raw ink in, labels out."""

from typing import Any, Self

import numpy as np

from strokegraph.data import point_features


class SVC:
    """scikit-learn's RBF SVC on 24 points of 7 features."""

    def fit(self, inks: Any, labels: Any) -> Self:
        from sklearn import svm

        self.machine = svm.SVC(C=10).fit(self._rows(inks), labels)
        return self

    def predict(self, inks: Any) -> np.ndarray:
        return self.machine.predict(self._rows(inks))

    def _rows(self, inks: Any) -> np.ndarray:
        return point_features(inks, 24).reshape(len(inks), -1)


class Hmmlearn:
    """One left-to-right Gaussian HMM of 12 states for each class, on 32 points; 10 iterations."""

    def fit(self, inks: Any, labels: Any) -> Self:
        from hmmlearn.hmm import GaussianHMM

        features, self.classes = point_features(inks, 32), np.unique(labels)
        self.models = []
        for label in self.classes:
            own = features[np.equal(labels, label)].astype(float)
            parts = np.array_split(own, 12, axis=1)
            model = GaussianHMM(12, "diag", n_iter=10, init_params="", params="tmc")
            model.startprob_ = np.eye(12)[0]
            moves = np.eye(12) + np.eye(12, k=1)
            model.transmat_ = moves / moves.sum(axis=1, keepdims=True)
            model.means_ = np.array([part.mean(axis=(0, 1)) for part in parts])
            model.covars_ = np.array([part.var(axis=(0, 1)) + 0.01 for part in parts])
            self.models.append(model.fit(own.reshape(-1, 7), [32] * len(own)))
        return self

    def predict(self, inks: Any) -> np.ndarray:
        scores = [[model.score(ink) for model in self.models] for ink in point_features(inks, 32)]
        return self.classes[np.argmax(scores, axis=1)]
