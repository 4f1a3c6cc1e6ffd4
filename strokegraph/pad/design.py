"""The Design view: a stroke graph, fitted quickly and judged on held-out samples."""

import secrets
import time
from collections import Counter
from functools import lru_cache
from typing import NamedTuple, cast

import numpy as np

from strokegraph.core.errors import InputError, check_count
from strokegraph.data import Dataset, normalize
from strokegraph.data.splits import held_out, writer_groups
from strokegraph.graphmodels.stroke.attributes import ATTRIBUTES
from strokegraph.graphmodels.stroke.dbn import StrokeDBN, own_log_likelihood
from strokegraph.graphmodels.stroke.structure import StrokeGraph
from strokegraph.pad.messages import Answer, Request, ellipse, texts_of, traces

ITERATIONS = 8
_MOST_CLASSES, _MOST_TRAINING, _MOST_HELD_OUT, _MOST_NODES = 40, 1000, 400, 100
_SHOWN = 6


class _Fit(NamedTuple):
    model: StrokeDBN
    measures: Answer


class Bench:
    """One set of samples, split once so that every graph is judged on the same ones."""

    def __init__(self, data: Dataset) -> None:
        counts = Counter(label for label in data.labels if label is not None)
        if not counts:
            raise InputError("there are no labelled samples here yet; collect some first")
        self.labels = sorted(label for label, _ in counts.most_common(_MOST_CLASSES))
        data = data[np.array([label in self.labels for label in data.labels])]
        rng, labels = np.random.default_rng(0), np.array(data.labels)
        held = held_out(writer_groups(data.writers, len(data)), 0.3, rng, labels)
        self.train = _some(data[~held], _MOST_TRAINING, rng)
        self.held = _some(data[held], _MOST_HELD_OUT, rng)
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
        """A class under the request's graph and attributes, after so many iterations of EM."""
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
        """One plain density a class, so that what changes is the graph's doing."""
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
            right = model.predict(self.held.inks) == self.held.labels
            classes = np.searchsorted(model.classes_, np.array(self.held.labels))
            densities = own_log_likelihood(model, self.held.inks, classes, attributes)
        measures: Answer = {
            "right": right.astype(int).tolist(),
            "likelihoods": densities.round(3).tolist(),
            "parameters": graph.parameters,
            "seconds": time.perf_counter() - start,
        }
        return _Fit(model, measures)


def _some(data: Dataset, most: int, rng: np.random.Generator) -> Dataset:
    """About so many samples at most, with one of every class among them."""
    order = rng.permutation(len(data))
    firsts = order[np.unique(np.array(data.labels)[order], return_index=True)[1]]
    return data[np.union1d(order[:most], firsts)]
