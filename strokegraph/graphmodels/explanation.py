"""Why a stroke model gives an ink the score it does."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import logsumexp

from strokegraph.data.ink import Ink, InkBatch
from strokegraph.data.preprocess import boxes
from strokegraph.graphmodels.allographs import Evidence
from strokegraph.graphmodels.em import best_allographs
from strokegraph.graphmodels.families import columns
from strokegraph.graphmodels.paths import Paths
from strokegraph.graphmodels.scorer import Scorer
from strokegraph.graphmodels.search import Search
from strokegraph.graphmodels.structure import StrokeGraph


class NodeFit(NamedTuple):
    """One node against the ink, in the ink's own coordinates.

    Attributes:
        name: The node.
        point: Where it fell on the ink.
        mean, covariance: Where its parents expected it.
        log_density: Its share of the score.
        surprise: The distance from `mean` to `point`, in standard deviations.
    """

    name: str
    point: np.ndarray
    mean: np.ndarray
    covariance: np.ndarray
    log_density: float
    surprise: float


@dataclass(frozen=True)
class Explanation:
    """An ink's best segmentation under one class. ``print`` it for a table.

    Attributes:
        ink: The ink.
        label, probability: The class, and its probability.
        graph, allograph: The class's graph, and which of its allographs fits best.
        cuts: Where the strokes meet, ends included, as shares of the pen's path.
        nodes: The fit of each node.
        terms: The other shares of the score: the allograph's prior, each attribute, and where
            they apply, what ``"other cuts"`` and ``"other allographs"`` add, and the correction
            for ``"graph size"``.
        path: The resampled ink, as rows of ``(x, y, lifted)``.
        lattice: The search's least cost of each cut at each position.
        searched: False if prediction's shortlist held no allograph of the class, so that its
            probability comes from the first guess and not from this score.
    """

    ink: Ink
    label: Any
    probability: float
    graph: StrokeGraph
    allograph: int
    cuts: np.ndarray
    nodes: list[NodeFit]
    terms: dict[str, float]
    path: np.ndarray
    lattice: np.ndarray
    searched: bool = True

    @property
    def score(self) -> float:
        """The sum of all the shares, which is the model's ``log_likelihood`` of the class."""
        return sum(node.log_density for node in self.nodes) + sum(self.terms.values())

    def __repr__(self) -> str:
        lines = [
            f"{self.label!r}: probability {self.probability:.3f}, allograph {self.allograph}, "
            f"score {self.score:.2f}",
            "cuts at " + ", ".join(f"{cut:.0%}" for cut in self.cuts),
            f"{'':16}{'log density':>12}{'surprise':>10}",
            *(f"{n.name:16}{n.log_density:12.2f}{n.surprise:10.2f}" for n in self.nodes),
            *(f"{name:16}{value:12.2f}" for name, value in self.terms.items()),
        ]
        if not self.searched:
            lines.insert(1, "the shortlist never searched this class; its probability is a guess")
        return "\n".join(lines)


def explain(
    ink: Ink,
    paths: Paths,
    scorer: Scorer,
    search: Search,
    summed: bool,
    shortlist: int | None,
    number: int,
    label: Any,
    probability: float,
) -> Explanation:
    """Explain `ink`, prepared as `paths`, under the class `number`."""
    at = scorer.bank_of_class(number)
    matcher = scorer.matchers[at]
    bank, graph = matcher.allographs, matcher.allographs.graph
    (model,), cuts, (best,) = best_allographs(matcher, search, paths, np.array([number]))
    evidence = Evidence.of(paths, graph, cuts, bank.attributes)
    (centre,), (radius,) = boxes(InkBatch.of([ink]))
    size = 2 * radius

    nodes = []
    for name in graph.nodes:
        cpd = bank.cpds[name][model]
        point = evidence.points[0, columns(graph, [name])]
        parents = evidence.points[0, columns(graph, graph.parents(name))]
        mean = cpd.mean(parents)
        place = centre + size * point, centre + size * mean, size**2 * cpd.covariance
        surprise = float(np.linalg.norm(cpd.whitener @ (point - mean)))
        nodes.append(NodeFit(name, *place, float(cpd.log_density(point, parents)), surprise))
    terms = {"allograph": float(np.log(bank.shares[model]))}
    for name, (natural, normalizer) in bank.naturals.items():
        terms[name] = float(
            (natural[model] * evidence.attributes[name][0]).sum() - normalizer[model].sum()
        )
    own = np.flatnonzero(bank.classes == number)
    densities = matcher.match(paths, np.zeros_like(own), own, search, summed).scores
    density = densities[own == model][0]
    scores = scorer.scales[at] * densities + scorer.shifts[at]
    if summed:
        terms["other cuts"] = float(density - best)
    if len(scorer.banks) > 1:
        terms["graph size"] = float(scores[own == model][0] - density)
    if len(own) > 1:
        terms["other allographs"] = float(logsumexp(scores) - scores[own == model][0])
    return Explanation(
        ink=ink,
        label=label,
        probability=probability,
        graph=graph,
        allograph=int((bank.classes[:model] == number).sum()),
        cuts=cuts[0] / paths.lengths[0],
        nodes=nodes,
        terms=terms,
        path=paths.whole(0)[:, :3] * [size, size, 1] + [*centre, 0],
        lattice=matcher.lattice(paths, model, search),
        searched=number in scorer.classes[scorer.shortlisted(paths, shortlist)[0]],
    )
