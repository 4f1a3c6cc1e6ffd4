"""The classical baseline: a left-to-right Gaussian HMM for each class."""

from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import Float

from strokegraph.core.errors import MissingExtraError, check_count, check_number
from strokegraph.core.estimators import estimator
from strokegraph.core.labels import class_number
from strokegraph.core.modelfile import check_arrays
from strokegraph.core.progress import track
from strokegraph.core.types import Label
from strokegraph.data.ink.batch import InkBatch, Inks
from strokegraph.data.ink.features import FEATURES, point_features
from strokegraph.inference import markov
from strokegraph.inference.chains import chain_scores, stay_or_move
from strokegraph.recognizer.calibration import CalibrationOptions
from strokegraph.recognizer.generative import GenerativeRecognizer
from strokegraph.recognizer.training_set import TrainingSet

if TYPE_CHECKING:
    from pomegranate.hmm import DenseHMM


@estimator
class GaussianHMM(GenerativeRecognizer):
    """HMMs over the 7 point features, one for each class, trained by Baum-Welch.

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

    @property
    def calibration_options(self) -> CalibrationOptions:
        """The options for calibrating this model's class scores into probabilities.

        The options set the prior mean of the inverse temperature, which multiplies the scores. The
        scores are log likelihoods, and the mean is at most ``4 / points``.
        """
        return CalibrationOptions(8.0, 4 / self.points, likelihoods=True)

    def log_likelihood(self, X: Inks) -> Float[np.ndarray, "inks classes"]:
        """Return ``log p(features | class)`` for each ink and class, summed over all paths.

        The features are the position, direction, curvature and pen lift at equidistant points of
        the ink. The paths are the sequences of hidden states in the class's HMM.
        """
        return self._ready()._class_scores(self._inks(X))

    def to_pomegranate(self, label: Label) -> "DenseHMM":
        """Return the HMM of one class as a pomegranate model, which needs the extra ``hmm``."""
        number, count = class_number(self._ready().classes_, label), len(self.classes_)
        parameters = self.means_, self.variances_, self.stay_
        return pomegranate_chain(*(np.split(each, count)[number] for each in parameters))

    def _learn(self, data: TrainingSet[InkBatch]) -> None:
        features = point_features(data.inputs, self.points).astype(float)
        fits = [
            self._baum_welch(features[data.targets == k], data.weights[data.targets == k])
            for k in track(range(len(self.classes_)), "HMMs")
        ]
        self.means_, self.variances_, self.stay_ = map(np.concatenate, zip(*fits, strict=True))

    def check_settings(self) -> None:
        """Raise an `InputError` for any setting that training could not use."""
        super().check_settings()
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
        features = point_features(batch, self.points).astype(float)
        emissions = _log_emissions(features, self.means_, self.variances_)
        chains = np.arange(len(self.means_)).reshape(len(self.classes_), -1)
        return chain_scores(emissions, chains, stay_or_move(self.stay_), True)

    def _baum_welch(
        self, features: Float[np.ndarray, "inks points 7"], counts: Float[np.ndarray, " inks"]
    ) -> tuple[
        Float[np.ndarray, "states 7"], Float[np.ndarray, "states 7"], Float[np.ndarray, " states"]
    ]:
        """Return the means, the variances and the self-transition probabilities of one class.

        They are the parameters of its left-to-right HMM, fitted by Baum-Welch to the `features` of
        the class's inks, in which ink i has weight ``counts[i]``.
        """
        parts = np.array_split(features, self.states, axis=1)
        means = np.array([part.mean(axis=(0, 1)) for part in parts])
        variances = np.array([part.var(axis=(0, 1)) for part in parts]).clip(self.floor**2)
        stay = np.full(self.states, 1 - self.states / self.points).clip(0.01, 0.99)
        points = np.concatenate(features)
        contexts = np.tile(np.arange(self.points) > 0, len(features))
        for _ in range(self.max_iter):
            # The inks are laid end to end. Each starts in the first state, and ends in the last.
            emissions = _log_emissions(features, means, variances)
            emissions[:, -1, :-1] = -np.inf
            transitions = np.stack([np.eye(self.states)[[0] * self.states], _moves(stay)])
            chain = markov.Chain(transitions, contexts.astype(int), np.concatenate(emissions))
            posteriors = markov.backward(chain, markov.forward(chain), chain.contexts).probabilities
            weights = posteriors * np.repeat(counts, self.points)[:, None]
            visits = weights.sum(axis=0)
            means = weights.T @ points / visits[:, None]
            scatter = [w @ (points - m) ** 2 for w, m in zip(weights.T, means, strict=True)]
            variances = (scatter / visits[:, None]).clip(self.floor**2)
            stay = (1 - counts.sum() / visits).clip(0.01, 0.99)  # an ink leaves each state once
        return means, variances, stay


def _log_emissions(
    x: Float[np.ndarray, "inks points 7"],
    means: Float[np.ndarray, "states 7"],
    variances: Float[np.ndarray, "states 7"],
) -> Float[np.ndarray, "inks points states"]:
    """Return the log density of each point's features under each state's diagonal Gaussian.

    `x` holds the features of each point of each ink, and `means` and `variances` have a row for
    each state.
    """
    precisions = 1 / variances
    constant = (means**2 * precisions + np.log(2 * np.pi * variances)).sum(axis=1)
    return x @ (means * precisions).T - (x**2 @ precisions.T + constant) / 2


def _moves(stay: Float[np.ndarray, " states"]) -> Float[np.ndarray, "states states"]:
    """Return the transition matrix of a left-to-right chain, without the exit from its end.

    `stay` is each state's self-transition probability. The rest of a row goes to the next state, so
    the last row sums to less than 1.
    """
    return np.diag(stay) + np.diag(1 - stay[:-1], 1)


def pomegranate_chain(
    means: Float[np.ndarray, "states features"],
    variances: Float[np.ndarray, "states features"],
    stay: Float[np.ndarray, " states"],
) -> "DenseHMM":
    """Return a left-to-right HMM with diagonal Gaussian emissions, as a pomegranate model.

    `means` and `variances` have a row for each state. `stay` is each state's probability of a
    self-transition. Otherwise the chain moves to the next state, or ends after the last.
    """
    try:
        from pomegranate.distributions import Normal
        from pomegranate.hmm import DenseHMM
    except ImportError:
        raise MissingExtraError("exporting an HMM to pomegranate", "hmm") from None
    states = [Normal(*each, "diag") for each in zip(means, variances, strict=True)]
    start, end = np.eye(len(stay))[[0, -1]]
    model = DenseHMM(states, _moves(stay), start, end * (1 - stay[-1]), check_data=False)
    return model.double()  # its recursions underflow in single precision
