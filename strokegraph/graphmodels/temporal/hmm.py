"""The classical baseline: a left-to-right Gaussian HMM for each class."""

from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import Float

from strokegraph.core.errors import MissingExtraError, check_count, check_number
from strokegraph.core.estimators import estimator
from strokegraph.core.modelfile import check_arrays
from strokegraph.core.progress import track
from strokegraph.data.ink.batch import InkBatch, Inks
from strokegraph.data.ink.features import FEATURES, point_features
from strokegraph.inference.chains import chain_scores, stay_or_move
from strokegraph.recognizer.generative import GenerativeRecognizer
from strokegraph.recognizer.training_set import TrainingSet

if TYPE_CHECKING:
    from pomegranate.hmm import DenseHMM


@estimator
class GaussianHMM(GenerativeRecognizer):
    """HMMs over the 7 point features, trained by Baum-Welch on pomegranate.

    Training needs the ``hmm`` extra. A trained model does not.

        p(features | class) = Σ_states Π_t p(s[t] | s[t-1]) Normal(x[t]; mean_s[t], variances_s[t])

    Source: Murphy, "Dynamic Bayesian Networks: Representation, Inference and Learning" (2002).

    Args:
        states: States in each class's chain.
        points: How many points describe an ink; at least `states`.
        max_iter: Iterations of Baum-Welch.
        floor: Least standard deviation of a feature.

    Example:
        >>> from strokegraph import load_digits
        >>> from strokegraph.graphmodels import GaussianHMM
        >>> train, test = (part[:400] for part in load_digits())
        >>> model = GaussianHMM(states=6, points=16, max_iter=2, holdout=0)
        >>> model.fit(train.inks, train.labels).score(test.inks, test.labels) > 0.8
        True
    """

    states: int = 12
    points: int = 32
    max_iter: int = 10
    floor: float = 0.1

    _chunk = 512

    def log_likelihood(self, X: Inks) -> Float[np.ndarray, "inks classes"]:
        """``log p(features | class)``, summed over all paths."""
        model = self._ready()
        return model._chunked(model._scores, model._inks(X))

    def _learn(self, data: TrainingSet[InkBatch]) -> None:
        features = point_features(data.inputs, self.points).astype(float)
        fits = [
            self._baum_welch(features[data.targets == k], data.weights[data.targets == k])
            for k in track(range(len(self.classes_)), "HMMs")
        ]
        self.means_, self.variances_, self.stay_ = map(np.concatenate, zip(*fits, strict=True))

    def _expected_sharpness(self, lead: float) -> float:
        return min(8 / lead, 4 / self.points)

    def _check_settings(self) -> None:
        super()._check_settings()
        check_count("states", self.states)
        check_count("points", self.points, least=self.states)
        check_count("max_iter", self.max_iter)
        check_number("floor", self.floor, least=1e-4)

    def _check_fitted(self) -> None:
        super()._check_fitted()
        states = len(self.classes_) * max(len(self.stay_) // len(self.classes_), 1)
        check_count("points", self.points, least=states // len(self.classes_))
        check_arrays(
            stay_=(self.stay_, states),
            means_=(self.means_, states, len(FEATURES)),
            variances_=(self.variances_, states, len(FEATURES)),
        )

    def _scores(self, batch: InkBatch) -> Float[np.ndarray, "inks classes"]:
        x, precisions = point_features(batch, self.points).astype(float), 1 / self.variances_
        constant = (self.means_**2 * precisions + np.log(2 * np.pi * self.variances_)).sum(axis=1)
        emissions = x @ (self.means_ * precisions).T - (x**2 @ precisions.T + constant) / 2
        chains = np.arange(len(self.means_)).reshape(len(self.classes_), -1)
        return chain_scores(emissions, chains, stay_or_move(self.stay_), True)

    def _baum_welch(
        self, features: Float[np.ndarray, "inks points 7"], counts: Float[np.ndarray, " inks"]
    ) -> tuple[
        Float[np.ndarray, "states 7"], Float[np.ndarray, "states 7"], Float[np.ndarray, " states"]
    ]:
        parts = np.array_split(features, self.states, axis=1)
        means = np.array([part.mean(axis=(0, 1)) for part in parts])
        variances = np.array([part.var(axis=(0, 1)) for part in parts]).clip(self.floor**2)
        stay = np.full(self.states, 1 - self.states / self.points).clip(0.01, 0.99)
        for _ in range(self.max_iter):
            # pomegranate's M step applies no floor, so only its forward-backward is used.
            model = to_pomegranate(means, variances, stay)
            posteriors = model.predict_proba(features).numpy()
            usable = np.isfinite(posteriors).all(axis=(1, 2))  # a far outlier can still underflow
            if not usable.any():
                break
            weights = (posteriors * counts[:, None, None])[usable].reshape(-1, self.states)
            visits, points = weights.sum(axis=0), features[usable].reshape(len(weights), -1)
            means = weights.T @ points / visits[:, None]
            scatter = np.array(
                [w @ (points - m) ** 2 for w, m in zip(weights.T, means, strict=True)]
            )
            variances = (scatter / visits[:, None]).clip(self.floor**2)
            stay = (1 - counts @ usable / visits).clip(0.01, 0.99)  # an ink leaves a state once
        return means, variances, stay


def to_pomegranate(
    means: Float[np.ndarray, "states features"],
    variances: Float[np.ndarray, "states features"],
    stay: Float[np.ndarray, " states"],
) -> "DenseHMM":
    """One chain as a pomegranate model, in float64: its recursions underflow in float32."""
    try:
        from pomegranate.distributions import Normal
        from pomegranate.hmm import DenseHMM
    except ImportError:
        raise MissingExtraError("training the model hmm", "hmm") from None
    place = np.eye(len(stay))
    return DenseHMM(
        [Normal(mean, variance, "diag") for mean, variance in zip(means, variances, strict=True)],
        edges=np.diag(stay) + np.diag(1 - stay[:-1], 1),
        starts=place[0],
        ends=place[-1] * (1 - stay[-1]),
        check_data=False,
    ).double()
