"""Where an ink's strokes may meet: the posterior over its segmentations."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from jaxtyping import Float, Int

from strokegraph.core.types import Label
from strokegraph.data.ink.traces import Ink
from strokegraph.graphmodels.stroke.structure.graph import StrokeGraph
from strokegraph.inference import segmentations


@dataclass(frozen=True, eq=False)
class CutPosterior:
    """The posterior over an ink's segmentations. ``print`` it for a table.

    ``p(cuts | ink, allograph) ∝ p(ink, cuts | allograph)``

    Cut ``i`` is the node ``EP{i}``. It lies at one of the equally spaced positions along the pen's
    path. Only segmentations that the model's `step`, `percent` and `band` allow have any weight.

    Source: Tlemsani and Benyettou, "On Line Isolated Characters Recognition Using Dynamic Bayesian
    Networks", whose equation 6 is the normaliser.

    Attributes:
        ink: The ink.
        label, graph, allograph: The class, its graph, and which of its allographs is meant.
        points: Each position's ``(x, y)``, in the ink's own coordinates.
        log_potentials: Each stroke's log density by its start and length, for the functions of
            `strokegraph.inference.segmentations`.

    Example:
        >>> import strokegraph as sg
        >>> from strokegraph.graphmodels import StrokeDBN, StrokeGraph
        >>> train, test = sg.load_digits()
        >>> model = StrokeDBN(StrokeGraph.recursive(4, 1, order=1), refinement=0)
        >>> posterior = model.fit(train.inks[:200], train.labels[:200]).cut_posterior(test.inks[0])
        >>> posterior.exact, posterior.probabilities.shape, posterior.sample(3).shape
        (True, (5, 37), (3, 5))
    """

    ink: Ink
    label: Label
    graph: StrokeGraph
    allograph: int
    points: Float[np.ndarray, "positions 2"]
    log_potentials: Float[np.ndarray, "strokes positions lengths"]

    @property
    def exact(self) -> bool:
        """Whether the posterior is exact, which it is if the graph is first order.

        First order means that each stroke depends on the past only through its first point.
        Otherwise each stroke is conditioned only on the best segmentation up to its start.
        """
        return self.graph.is_first_order

    @property
    def probabilities(self) -> Float[np.ndarray, "cuts positions"]:
        """The probability of each cut lying at each position. Every row sums to 1.

        The cuts are the strokes' end points, and the positions are equally spaced along the ink.
        """
        return self._marginals.cuts

    @property
    def log_likelihood(self) -> float:
        """``log p(ink, allograph | class)``, summed over the segmentations.

        The allograph is the mixture component on which this posterior is conditioned. Unlike
        `StrokeDBN.log_likelihood`, it has no correction for graphs of different sizes.
        """
        return self._marginals.log_partition

    @property
    def best(self) -> Int[np.ndarray, " cuts"]:
        """The cuts (strokes' end points) of the likeliest segmentation, both ends included.

        Each is an index among the equally spaced positions along the ink.
        """
        return segmentations.viterbi(self.log_potentials).cuts

    def sample(self, n: int = 1, seed: int | None = None) -> Int[np.ndarray, "n cuts"]:
        """Draw `n` segmentations of the ink into strokes from the posterior.

        Each row lists the strokes' end points, from the ink's start to its end, as indices among
        the equally spaced positions along it. The same `seed` gives the same result, and None gives
        a new one at each call.
        """
        return segmentations.sample(self.log_potentials, n, seed)

    @cached_property
    def _marginals(self) -> segmentations.Marginals:
        return segmentations.marginals(self.log_potentials)

    def __repr__(self) -> str:
        kind, last = "exact" if self.exact else "approximate", len(self.points) - 1
        lines = [
            f"{self.label!r}, allograph {self.allograph}: {kind} posterior, positions 0 to {last}",
            f"{'':6}{'best':>6}{'probability':>13}{'90% within':>13}",
        ]
        for cut, (best, row) in enumerate(zip(self.best, self.probabilities, strict=True)):
            low, high = np.searchsorted(row.cumsum(), [0.05, 0.95])
            lines.append(f"{f'EP{cut}':6}{best:6}{row[best]:13.2f}{f'{low} to {high}':>13}")
        return "\n".join(lines)
