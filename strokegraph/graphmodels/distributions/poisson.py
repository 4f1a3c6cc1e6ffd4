"""The Poisson regression, a CPD for counts."""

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
"""`fit` moves the origin if keeping it at zero would shift the log rate by this much or more."""


@storable
@dataclass(frozen=True)
class Poisson:
    """A Poisson regression for a count. It is both a CPD and the family that fits one.

        count | parents ~ Poisson(rate * exp(weights @ (parents - origin)))

    Source: McCullagh and Nelder, "Generalized Linear Models" (1989).

    Attributes:
        rate: The mean count where the continuous parents, if any, are at the origin.
        weights: The regression coefficients, one for each element of those parents. If this is
            empty, the parents have no effect.
        origin: The point from which the parents are measured, by default zero. A fit moves it only
            for parents that lie far from there.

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
        """Return ``log p(child | parents)`` for each row, where `child` holds the counts."""
        counts, log_rates = _counts(child), self._log_rates(parents)
        return counts * np.where(counts, log_rates, 0) - np.exp(log_rates) - gammaln(counts + 1)

    def sample(self, parents: ArrayLike, rng: np.random.Generator) -> Float[np.ndarray, "... 1"]:
        """Draw a count for each row of `parents`."""
        rates = np.exp(self._log_rates(parents))
        if np.any(rates > 1e18):
            raise InputError(f"a Poisson's rate has grown to {rates.max():.3g}, too large to draw")
        return np.asarray(rng.poisson(rates), float)[..., None]

    def moments(
        self, parents: ArrayLike
    ) -> tuple[Float[np.ndarray, "... 1"], Float[np.ndarray, "... 1 1"]]:
        """Return the mean and the variance of the count for each row of `parents`.

        Both equal the Poisson rate at those values of the parents.
        """
        rates = np.asarray(np.exp(self._log_rates(parents)))
        return rates[..., None], rates[..., None, None]

    def fit(self, data: Observations, previous: CPD | None) -> "Poisson":
        """Return the Poisson regression after one M step on the samples in `data`.

        `data` holds each sample's count, the values of its continuous parents, and its sample
        weight. If there are no such parents, or every count is 0, the rate is the weighted mean
        count. Otherwise the regression coefficients take one Newton step from those of the CPD
        `previous`, or from zero if that is None, and the rate is the maximum-likelihood one for the
        new coefficients.
        """
        counts, fractions = _counts(data.child), data.weights / data.weights.sum()
        mean, weights = fractions @ counts, np.zeros(data.parents.shape[1])
        if not len(weights) or not mean:
            return Poisson(float(mean), tuple(weights))
        weights += getattr(previous, "weights", ()) or 0
        used = fractions > 0
        parents, counts, fractions = data.parents[used], counts[used], fractions[used]
        origin = fractions * counts @ parents / mean
        offsets = parents - origin

        def log_total(weights: np.ndarray) -> float:
            """Return ``log E[exp(offsets @ weights)]``, which the best coefficients minimise."""
            return np.logaddexp.reduce(offsets @ weights + np.log(fractions))

        before = log_total(weights)
        fitted = np.exp(offsets @ weights + np.log(fractions) - before)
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
