"""The pad's Design view, which fits a stroke graph quickly and tests it on held-out samples."""

import secrets
import time
from collections import Counter
from functools import lru_cache
from typing import NamedTuple, cast

import numpy as np

from strokegraph.core.errors import InputError, check_count
from strokegraph.core.scoring import score_answers
from strokegraph.data import Dataset, normalize
from strokegraph.data.splits import held_out, writer_groups
from strokegraph.graphmodels.stroke.dbn import StrokeDBN
from strokegraph.graphmodels.stroke.observation.attributes import ATTRIBUTES
from strokegraph.graphmodels.stroke.structure.graph import StrokeGraph
from strokegraph.pad.messages import Answer, Request, ellipse, texts_of, traces

ITERATIONS = 8
_MOST_CLASSES, _MOST_TRAINING, _MOST_HELD_OUT, _MOST_NODES = 40, 1000, 400, 100
_SHOWN = 6


class _Fit(NamedTuple):
    model: StrokeDBN
    measures: Answer


class Bench:
    """A fixed split of `data` into training and held-out samples, on which graphs are compared.

    Only the commonest classes and a limited number of samples are used, so that fitting is quick.

    Attributes:
        labels: The labels of the classes that are used.
        train, held: The training samples and the held-out samples.
        note: A description of the split, for the page to show.
    """

    def __init__(self, data: Dataset) -> None:
        counts = Counter(label for label in data.labels if label is not None)
        if not counts:
            raise InputError("there are no labelled samples here yet; collect some first")
        self.labels = sorted(label for label, _ in counts.most_common(_MOST_CLASSES))
        data = data[np.array([label in self.labels for label in data.labels])]
        rng, labels = np.random.default_rng(0), np.array(data.labels)
        held = held_out(writer_groups(data.writers, len(data)), 0.3, rng, labels)
        self.train = _subsample(data[~held], _MOST_TRAINING, rng)
        self.held = _subsample(data[held], _MOST_HELD_OUT, rng)
        whose = "by other writers" if len(set(data.writers)) > 1 else "not split by writer"
        if not len(self.held):
            whose = "as a class would then have no sample to learn from"
        self.note = (
            f"Samples: {len(self.train)} to learn from and {len(self.held)} held out, {whose}."
        )
        if len(counts) > _MOST_CLASSES:
            self.note += f" Only the {_MOST_CLASSES} commonest of {len(counts)} classes are used."
        self._name = secrets.token_hex(8)
        self._fit = lru_cache(32)(self._fitted)

    def design(self, request: Request) -> Answer:
        """Fit a stroke DBN as `request` describes, and return what the Design view shows of it.

        The request gives the ``graph``, the ``attributes`` (further observed variables, such as the
        pen's direction), the number of EM iterations as ``iteration``, and the ``label`` of the
        class to draw. The answer holds the results on the held-out samples, and that class's mean
        shape, node ellipses, generated inks and segmented training inks.
        """
        graph = StrokeGraph.from_state(request.get("graph"))
        if len(graph.nodes) > _MOST_NODES:
            raise InputError(f"the pad fits up to {_MOST_NODES} nodes, not {len(graph.nodes)}")
        iteration = cast(int, request.get("iteration", ITERATIONS))
        check_count("iteration", iteration, most=ITERATIONS)
        attributes = tuple(texts_of(request, "attributes") or ())
        model, measures = self._fit(graph, attributes, iteration)
        label = request.get("label") if request.get("label") in self.labels else self.labels[0]
        shape = model.character(label).joint
        own = [ink for ink, each, _ in self.train if each == label][:_SHOWN]
        explained = [model.explain(normalize(ink), label) for ink in own]
        assert model.convergence_ is not None
        return {
            **measures,
            "graph": graph.to_state(),
            "attributes": attributes,
            "known": list(ATTRIBUTES),
            "iteration": iteration,
            "iterations": ITERATIONS,
            "objective": model.convergence_.objective,
            "labels": self.labels,
            "label": label,
            "note": self.note,
            "split": self._name,
            "mean": traces(shape.ink),
            "nodes": [{"name": node, **ellipse(*shape.marginal(node))} for node in graph.nodes],
            "samples": list(map(traces, model.sample(label, _SHOWN))),
            "segmented": [
                {
                    "traces": traces(each.ink),
                    "cuts": [n.point.tolist() for n in each.nodes if n.name.startswith("EP")],
                }
                for each in explained
            ],
        }

    def _fitted(self, graph: StrokeGraph, attributes: tuple[str, ...], iteration: int) -> _Fit:
        """Run `iteration` iterations of EM, and return the model with its held-out results.

        The model is a stroke DBN on `graph` that also observes the named `attributes`, such as the
        pen's direction. It has one mixture component for each class, and no augmentation or
        discriminative training, so that differences between results are due to the graph and the
        attributes.
        """
        start = time.perf_counter()
        model = StrokeDBN(
            graph,
            allographs=1,
            attributes=attributes,
            shortlist=None,
            max_iter=iteration,
            tol=0.0 if iteration > 1 else StrokeDBN.tol,
            augmentation=None,
            refinement=0,
            holdout=0,
        ).fit(self.train.inks, self.train.labels)
        right, densities = np.empty(0, bool), np.empty(0)
        if len(self.held):
            right = score_answers(model.predict(self.held.inks), self.held.labels).right
            classes = np.searchsorted(model.classes_, np.array(self.held.labels))
            paths = model.model_.paths(self.held.inks)
            densities = model.model_.log_likelihood(paths, classes, model.search)
        measures: Answer = {
            "right": right.astype(int).tolist(),
            "likelihoods": densities.round(3).tolist(),
            "parameters": graph.parameters,
            "seconds": time.perf_counter() - start,
        }
        return _Fit(model, measures)


def _subsample(data: Dataset, most: int, rng: np.random.Generator) -> Dataset:
    """Return `most` random samples of `data`, plus one of each class that they would lack."""
    order = rng.permutation(len(data))
    firsts = order[np.unique(np.array(data.labels)[order], return_index=True)[1]]
    return data[np.union1d(order[:most], firsts)]
