"""Counts."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike
from scipy.special import gammaln

from strokegraph.core.errors import InputError, check_number
from strokegraph.core.modelfile import storable
from strokegraph.graphmodels.distributions.cpd import CPD, Observations
from strokegraph.graphmodels.distributions.gaussian import Scalars

_LEAST_LOG_RATE, _MOST_LOG_RATE = -690.0, 690.0


@storable
@dataclass(frozen=True)
class Poisson:
    """A count, as a CPD and as the family that fits one.

        count | parents ~ Poisson(rate * exp(weights @ parents))

    Source: McCullagh and Nelder, "Generalized Linear Models" (1989).

    Attributes:
        rate: The mean count where the real parents, if any, are zero.
        weights: One for each number of those parents; with none, they have no effect.

    Example:
        >>> from strokegraph.graphmodels import DynamicNetwork, Observed, Poisson
        >>> network = DynamicNetwork([Observed("taps", Poisson())])
        >>> network.fit({"taps": [1, 0, 3, 2, 4]}).cpd("taps")
        Poisson(rate=2.0, weights=())
    """

    rate: float = 1.0
    weights: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        check_number("rate", self.rate)
        object.__setattr__(self, "weights", tuple(np.ravel(self.weights).astype(float).tolist()))

    def log_density(self, child: ArrayLike, parents: ArrayLike) -> Scalars:
        """``log p(child | parents)``."""
        counts, log_rates = _counts(child), self._log_rates(parents)
        return counts * log_rates - np.exp(log_rates) - gammaln(counts + 1)

    def sample(self, parents: ArrayLike, rng: np.random.Generator) -> Float[np.ndarray, "... 1"]:
        """Draw a count."""
        return np.asarray(rng.poisson(np.exp(self._log_rates(parents))), float)[..., None]

    def moments(
        self, parents: ArrayLike
    ) -> tuple[Float[np.ndarray, "... 1"], Float[np.ndarray, "... 1 1"]]:
        """The mean and the covariance, both of which are the rate."""
        rates = np.asarray(np.exp(self._log_rates(parents)))
        return rates[..., None], rates[..., None, None]

    def fit(self, data: Observations, previous: CPD | None) -> "Poisson":
        """The weighted mean; with real parents, after a Newton step on the weights."""
        counts, shares = _counts(data.child), data.weights / data.weights.sum()
        mean, weights = shares @ counts, np.zeros(data.parents.shape[1])
        if not len(weights) or not mean:
            return Poisson(float(mean), tuple(weights))
        weights += getattr(previous, "weights", ()) or 0
        parents, counts, shares = (each[shares > 0] for each in (data.parents, counts, shares))

        def profile(weights: np.ndarray) -> tuple[float, float, np.ndarray]:
            """With the best rate for them: the objective, its log, and each sample's share."""
            logits = parents @ weights
            total = np.logaddexp.reduce(logits + np.log(shares))
            log_rate, fitted = np.log(mean) - total, np.exp(logits + np.log(shares) - total)
            valid = _LEAST_LOG_RATE < log_rate < _MOST_LOG_RATE
            return (shares * counts) @ (logits - total) if valid else -np.inf, log_rate, fitted

        before, _, fitted = profile(weights)
        centred = parents - fitted @ parents
        scales = np.sqrt(fitted @ centred**2)
        scales[scales <= 1e-12 * abs(parents).max(axis=0)] = np.inf
        centred /= scales
        gradient = (shares * counts / mean) @ centred
        step = np.linalg.lstsq((centred.T * fitted) @ centred, gradient)[0] / scales
        tries = (weights + step / 2**halvings for halvings in range(30))
        weights = next((each for each in tries if profile(each)[0] >= before), weights)
        return Poisson(float(np.exp(profile(weights)[1])), tuple(weights))

    def _log_rates(self, parents: ArrayLike) -> Scalars:
        parents = np.asarray(parents, float)
        if self.weights and len(self.weights) != parents.shape[-1]:
            raise InputError(
                f"a Poisson has {len(self.weights)} weights for {parents.shape[-1]} real parents"
            )
        logits = parents @ (self.weights or np.zeros(parents.shape[-1]))
        log_rate = np.log(self.rate) if self.rate else _LEAST_LOG_RATE
        return np.clip(log_rate + logits, _LEAST_LOG_RATE, _MOST_LOG_RATE)


def _counts(child: ArrayLike) -> Float[np.ndarray, "..."]:
    counts = np.asarray(child, float)
    if counts.shape[-1:] != (1,):
        raise InputError("a Poisson is of one count, so its variable must have the size 1")
    if (bad := (counts < 0) | (counts != np.rint(counts))).any():
        raise InputError(f"a Poisson counts in whole numbers from 0, and has no {counts[bad][0]:g}")
    return counts[..., 0]
