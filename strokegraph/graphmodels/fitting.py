"""The stages of training a stroke model."""

from typing import TYPE_CHECKING, Any

import numpy as np

from strokegraph.data.augment import NEW_WRITERS, Augmentation, as_augmentation
from strokegraph.data.ink import InkBatch
from strokegraph.graphmodels import em
from strokegraph.graphmodels.cpd import Prior
from strokegraph.graphmodels.paths import Paths
from strokegraph.graphmodels.refine import refine
from strokegraph.graphmodels.scorer import Scorer
from strokegraph.graphmodels.shortlist import Shortlist
from strokegraph.graphmodels.structure import StrokeGraph
from strokegraph.progress import track

if TYPE_CHECKING:
    from strokegraph.graphmodels.dbn import StrokeDBN

_SAME_WRITER = Augmentation(rotation=0.05, slant=0.1, stretch=0.12, warp=0.02, jiggle=0.02)
_CALIBRATION_INKS = 4000
_EM_INKS = 30_000
_MOST_COPIES = 8
_ROUND_INKS = 16_000
_SAMPLES_PER_ALLOGRAPH = 15
_SPREAD, _STRENGTH = 0.06, 3.0


def generative(
    model: "StrokeDBN",
    batch: InkBatch,
    targets: np.ndarray,
    graphs: list[StrokeGraph],
    cuts: Any,
    rng: np.random.Generator,
    precision: np.ndarray | None = None,
) -> tuple[Scorer, em.Convergence]:
    """Cluster the inks, and distorted copies of them, into allographs, and run EM.

    `precision` is that of a shortlist which the result is to join.
    """
    sizes = np.bincount(targets)
    counts = np.maximum(sizes // _SAMPLES_PER_ALLOGRAPH, 1 + (sizes >= 8)).clip(
        max=model.allographs
    )
    given = em.given_cuts(batch, cuts, [graphs[target].strokes for target in targets])
    if (distort := as_augmentation(model.augmentation)) is not None:
        copies = np.clip(_EM_INKS // len(batch), 1, _MOST_COPIES)
        rows = np.tile(np.arange(len(batch)), copies)
        batch, targets = (
            batch + distort.apply(batch.take(rows), rng),
            np.append(targets, targets[rows]),
        )
    paths = Paths.of(batch, model.points, graphs)
    prior = Prior(model.ridge, model.floor, _SPREAD, _STRENGTH if model.ridge else 0.0)
    alignments, order = [], []
    for graph in dict.fromkeys(graphs):
        rows = np.flatnonzero(np.array([each == graph for each in graphs])[targets])
        own, classes = paths.take(rows), targets[rows]
        first, known = em.first_cuts(
            own, classes, graph.strokes, [given.get(r) for r in rows.tolist()]
        )
        owners = em.cluster(own, classes, counts, known, int(rng.integers(2**31)))
        alignments.append(
            em.Alignment(graph, own, classes, owners, first, model.attributes, prior, known)
        )
        order.append(rows)
    convergence = em.run_em(alignments, model._search, model.max_iter, model.tol)

    banks = [each.allographs for each in alignments]
    firsts = np.cumsum([0, *map(len, banks)])
    owners = np.concatenate(
        [each.owners + first for each, first in zip(alignments, firsts, strict=False)]
    )
    shortlist = Shortlist.fit(paths.take(np.concatenate(order)), owners, precision)
    return Scorer(banks, np.ones(len(banks)), np.zeros(len(banks)), shortlist), convergence


def refined(
    model: "StrokeDBN",
    scorer: Scorer,
    batch: InkBatch,
    targets: np.ndarray,
    log_priors: np.ndarray,
    rng: np.random.Generator,
) -> Scorer:
    """Rounds of discriminative training, each on freshly distorted inks and with a smaller step."""
    distort = as_augmentation(model.augmentation)
    size = min(_ROUND_INKS, len(batch) * (_MOST_COPIES if distort else 1))
    for done in track(range(model.refinement), "refinement"):
        rows = np.resize(rng.permutation(len(batch)), size)
        inks = distort.apply(batch.take(rows), rng) if distort else batch.take(rows)
        paths = Paths.of(inks, model.points, scorer.graphs)
        rate = 1 - done / model.refinement
        scorer = refine(scorer, paths, targets[rows], log_priors, model._search, model.floor, rate)
    return scorer


def stand_ins(
    model: "StrokeDBN",
    batch: InkBatch,
    targets: np.ndarray,
    graphs: list[StrokeGraph],
    rng: np.random.Generator,
) -> tuple[Paths, np.ndarray]:
    """Distorted inks of every class that stand in for new writers', with their classes."""
    rows = np.resize(rng.permutation(len(batch)), min(_CALIBRATION_INKS, _MOST_COPIES * len(batch)))
    rows = np.append(rows, np.unique(targets, return_index=True)[1])
    return Paths.of(NEW_WRITERS.apply(batch.take(rows), rng), model.points, graphs), targets[rows]


def with_variants(
    model: "StrokeDBN", batch: InkBatch, targets: np.ndarray
) -> tuple[InkBatch, np.ndarray, int]:
    """One writer's inks and slight distortions of them, their classes, and how many each gives."""
    if as_augmentation(model.augmentation) is None:
        return batch, targets, 1
    rows = np.tile(np.arange(len(batch)), _MOST_COPIES)
    variants = _SAME_WRITER.apply(batch.take(rows), np.random.default_rng(model.random_state))
    return batch + variants, np.append(targets, targets[rows]), 1 + _MOST_COPIES
