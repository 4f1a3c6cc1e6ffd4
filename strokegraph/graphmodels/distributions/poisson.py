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

_FAR = 50.0
"""A log rate at zero beyond this is no use to a reader, and soon overflows."""


@storable
@dataclass(frozen=True)
class Poisson:
    """A count, as a CPD and as the family that fits one.

        count | parents ~ Poisson(rate * exp(weights @ (parents - origin)))

    Source: McCullagh and Nelder, "Generalized Linear Models" (1989).

    Attributes:
        rate: The mean count where the real parents, if any, are at the origin.
        weights: One for each number of those parents; with none, they have no effect.
        origin: By default, zero. A fit moves it only for parents that lie far from there.

    Example:
        >>> from strokegraph.graphmodels import DynamicNetwork, Observed, Poisson
        >>> network = DynamicNetwork([Observed("taps", Poisson())])
        >>> network.fit({"taps": [1, 0, 3, 2, 4]}).cpd("taps").rate
        2.0
    """

    rate: float = 1.0
    weights: tuple[float, ...] = ()
    origin: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        check_number("rate", self.rate)
        for name in ("weights", "origin"):
            values = tuple(np.ravel(getattr(self, name)).tolist())
            for each in values:
                check_number(f"each of a Poisson's {name}", each, least=-1e300)
            object.__setattr__(self, name, values)

    def log_density(self, child: ArrayLike, parents: ArrayLike) -> Scalars:
        """``log p(child | parents)``."""
        counts, log_rates = _counts(child), self._log_rates(parents)
        return counts * np.where(counts, log_rates, 0) - np.exp(log_rates) - gammaln(counts + 1)

    def sample(self, parents: ArrayLike, rng: np.random.Generator) -> Float[np.ndarray, "... 1"]:
        """Draw a count."""
        rates = np.exp(self._log_rates(parents))
        if np.any(rates > 1e18):
            raise InputError(f"a Poisson's rate has grown to {rates.max():.3g}, too large to draw")
        return np.asarray(rng.poisson(rates), float)[..., None]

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
        origin = shares * counts @ parents / mean
        offsets = parents - origin

        def log_total(weights: np.ndarray) -> float:
            """With the best rate for the weights, the log likelihood falls as this rises."""
            return np.logaddexp.reduce(offsets @ weights + np.log(shares))

        before = log_total(weights)
        fitted = np.exp(offsets @ weights + np.log(shares) - before)
        gradient = fitted @ offsets
        scales = np.sqrt(fitted @ (offsets - gradient) ** 2)
        scales[scales <= 1e-12 * abs(parents).max(axis=0)] = np.inf
        standard = (offsets - gradient) / scales
        step = np.linalg.lstsq((standard.T * fitted) @ standard, gradient / scales)[0] / scales
        tries = (weights - step / 2**halvings for halvings in range(30))
        weights = next((each for each in tries if log_total(each) <= before), weights)
        log_rate = np.log(mean) - log_total(weights)
        if abs(origin @ weights) < _FAR:
            return Poisson(float(np.exp(log_rate - origin @ weights)), tuple(weights))
        return Poisson(float(np.exp(log_rate)), tuple(weights), tuple(origin))

    def _log_rates(self, parents: ArrayLike) -> Scalars:
        parents = np.asarray(parents, float)
        if not {len(self.weights), len(self.origin)} <= {0, parents.shape[-1]}:
            raise InputError(
                f"a Poisson has {len(self.weights)} weights for {parents.shape[-1]} real parents"
            )
        logits = (parents - (self.origin or 0)) @ (self.weights or np.zeros(parents.shape[-1]))
        return np.minimum(logits + (np.log(self.rate) if self.rate else -np.inf), 700)


def _counts(child: ArrayLike) -> Float[np.ndarray, "..."]:
    counts = np.asarray(child, float)
    if counts.shape[-1:] != (1,):
        raise InputError("a Poisson is of one count, so its variable must have the size 1")
    if (bad := (counts < 0) | (counts != np.rint(counts))).any():
        raise InputError(f"a Poisson counts in whole numbers from 0, and has no {counts[bad][0]:g}")
    return counts[..., 0]
