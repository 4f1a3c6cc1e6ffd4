"""The record that every use of EM keeps."""

from dataclasses import dataclass

from strokegraph.core.modelfile import storable


@storable
@dataclass(frozen=True)
class Convergence:
    """How EM went.

    Attributes:
        objective: The log likelihood plus the log prior, per sample, at each iteration.
        converged: Whether it stopped because it no longer rose by the tolerance.
        approximate: Whether the E step was, in which case the objective may fall.
    """

    objective: list[float]
    converged: bool
    approximate: bool = False
