"""A class's templates from its samples."""

import numpy as np
from jaxtyping import Float, Float32

from strokegraph.graphmodels.parts.prior import REORDER, REVERSE
from strokegraph.graphmodels.parts.runs import Runs, set_headings
from strokegraph.graphmodels.parts.search.matching import cost, match
from strokegraph.graphmodels.parts.search.scorer import Allograph
from strokegraph.graphmodels.parts.templates import Template, template_of

_CANDIDATES, _MOST_SAMPLES = 64, 128
_ROUNDS = 4
_UNUSUAL = 2.0
"""Added to the costs of order and direction, so that the chosen samples have the usual ones."""


def allographs_of(
    class_number: int,
    inks: list[Runs],
    counts: Float[np.ndarray, " inks"],
    most: int,
    weights: Float32[np.ndarray, " terms"],
    rng: np.random.Generator,
) -> list[Allograph]:
    """At most `most` allographs for one class, whose inks are weighed by `counts`.

    Samples are chosen one by one to lower the cost of all the rest, and each then moves to the
    mean of those that it explains best.
    """
    if len(inks) <= most:
        shares = (counts / counts.sum()).tolist()
        return [
            Allograph(template_of(ink), class_number, share)
            for ink, share in zip(inks, shares, strict=True)
        ]
    rows = rng.permutation(len(inks))[: max(_MOST_SAMPLES, most)]
    inks, counts = [inks[row] for row in rows], counts[rows]
    candidates = list(map(template_of, inks[: max(_CANDIDATES, most)]))
    strict = weights.copy()
    strict[[REORDER, REVERSE]] += _UNUSUAL
    costs = np.array([[cost(ink, each, strict) for ink in inks] for each in candidates])
    chosen: list[int] = []
    for _ in range(most):
        totals = np.minimum(costs, costs[chosen].min(axis=0, initial=np.inf)) @ counts
        totals[chosen] = np.inf
        chosen.append(int(totals.argmin()))
    owners = np.array(chosen)[costs[chosen].argmin(axis=0)]
    owners[chosen] = chosen
    found = []
    for own in chosen:
        others = [k for k in np.flatnonzero(owners == own) if k != own]
        relative = counts[others] / counts[own]
        mean = sharpened(candidates[own], [inks[k] for k in others], relative, weights)
        found.append(Allograph(mean, class_number, counts[owners == own].sum() / counts.sum()))
    return found


def sharpened(
    template: Template,
    inks: list[Runs],
    counts: Float[np.ndarray, " inks"],
    weights: Float32[np.ndarray, " terms"],
) -> Template:
    """A template moved, by EM, to the mean of itself and its deformations to further inks."""
    moved = template._replace(samples=template.samples + float(counts.sum()))
    for _ in range(_ROUNDS if inks else 0):
        total = template.samples * template.nodes
        for ink, count in zip(inks, counts, strict=True):
            total = total + count * match(ink, moved, weights).nodes
        moved = moved._replace(nodes=(total / moved.samples).astype(np.float32))
        set_headings(moved.nodes, moved.bounds)
    return moved
