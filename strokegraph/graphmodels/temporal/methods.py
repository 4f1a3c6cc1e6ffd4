"""The approximations that a user may choose where exact inference would grow without bound."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from strokegraph.core.errors import InputError, check_count, check_seed

MAX_HYPOTHESES = 4096
"""How many Gaussians exact inference, or a switching Kalman filter, may hold at one step."""


@dataclass(frozen=True)
class SwitchingKalman:
    """The switching Kalman filter and smoother, which are deterministic.

    Gaussians whose histories agree in the last `depth` steps are merged by their moments. A depth
    of 1 is the filter known as GPB2; one as long as the sequence is exact. The smoother undoes
    each merge by a backward pass of expectation propagation, which Kim's smoother lacks.

    Source: Murphy, "Switching Kalman filters" (1998); Heskes and Zoeter, "Expectation propagation
    for approximate inference in dynamic Bayesian networks" (2002).
    """

    depth: int = 1

    def __post_init__(self) -> None:
        check_count("depth", self.depth, most=64)


@dataclass(frozen=True)
class ParticleFilter:
    """The Rao-Blackwellised particle filter.

    A particle is a sampled history of the discrete states, with a Kalman filter for the Gaussian
    variables. At each step every particle is extended by every state, and the results are resampled
    without duplicates. The filter is exact while there are no more histories than particles.

    Source: Fearnhead and Clifford, "On-line inference for hidden Markov models via particle
    filters" (2003).

    Attributes:
        particles: The number of histories that are kept.
        lag: Smoothing uses the evidence of at least this many later steps, and at most twice as
            many. Over a much longer lag, all the particles would share one ancestor.
        seed: The seed of the resampling.
    """

    particles: int = 100
    lag: int = 20
    seed: int | None = 0

    def __post_init__(self) -> None:
        check_count("particles", self.particles, most=10**6)
        check_count("lag", self.lag, most=10**9)
        check_seed("seed", self.seed)

    def generator(self) -> np.random.Generator:
        """Return the random generator for the particle filter's resampling.

        Its stream differs from the one that `DynamicNetwork.sample` gets from the same seed. With
        one shared stream, resampling would be correlated with the true hidden states of sampled
        data.
        """
        return np.random.default_rng(self.seed).spawn(2)[1]


Approximation: TypeAlias = SwitchingKalman | ParticleFilter | None
Method: TypeAlias = SwitchingKalman | ParticleFilter | str
"""``"exact"``, ``"switching"``, ``"particles"``, or one of the last two with its settings."""

_NAMED = {"exact": None, "switching": SwitchingKalman(), "particles": ParticleFilter()}


def approximation_of(method: Method) -> Approximation:
    """Return the approximation that `method` names, or None for exact inference.

    ``"exact"`` gives None, ``"switching"`` a default `SwitchingKalman`, and ``"particles"`` a
    default `ParticleFilter`. An object of either class is returned as it is.
    """
    if isinstance(method, SwitchingKalman | ParticleFilter):
        return method
    if not isinstance(method, str) or method not in _NAMED:
        raise InputError(
            "method must be 'exact', 'switching', 'particles', a SwitchingKalman(...) or a "
            f"ParticleFilter(...), not {method!r}"
        )
    return _NAMED[method]
