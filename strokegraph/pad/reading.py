"""What models make of an ink, for the page to draw."""

from collections.abc import Mapping

import numpy as np

from strokegraph.core.typicality import THRESHOLD
from strokegraph.data import Ink
from strokegraph.graphmodels.parts.explanation import PartsExplanation
from strokegraph.graphmodels.parts.model import PartsModel
from strokegraph.graphmodels.stroke.dbn import StrokeDBN
from strokegraph.graphmodels.stroke.queries.explanation import Explanation, explainer_of
from strokegraph.pad.messages import Answer, ellipse, traces
from strokegraph.recognizer.base import Candidate, Recognizer, find_model
from strokegraph.recognizer.generative import has_typicality, typicality_of

_SURPRISING, _WORST = 2.0, 3


def writer_of(model: object) -> StrokeDBN | PartsModel | None:
    """The graphical model, in or of a model, that can write ink and explain it."""
    return find_model(model, StrokeDBN) or find_model(model, PartsModel)


def reading(models: Mapping[str, Recognizer], ink: Ink, explain: object = None) -> Answer:
    """Each model's candidates, and the view of the one named `explain`, or that fits best."""
    typical = {n: float(typicality_of(m, [ink])[0]) for n, m in models.items() if has_typicality(m)}
    found = {name: model.candidates([ink], 3)[0] for name, model in models.items()}
    answers = [
        {
            "model": name,
            "candidates": [[str(label), p] for label, p in candidates],
            "typicality": typical.get(name),
            "refused": _is_refused(name, models, typical),
        }
        for name, candidates in found.items()
    ]
    able = [name for name in models if writer_of(models[name]) and explain in (None, "", name)]
    best = max(able, key=lambda name: typical.get(name, 0), default=None)
    return {
        "answers": answers,
        "untypical": bool(typical) and max(typical.values()) < THRESHOLD,
        "threshold": THRESHOLD,
        "explanation": best and {"model": best, **_explained(models[best], ink, found[best])},
    }


def _is_refused(name: str, models: Mapping[str, Recognizer], typical: Mapping[str, float]) -> bool:
    """Return whether a model refuses the ink.

    A model that has no typicality of its own follows the models that know the same classes.
    """
    classes = list(models[name].classes_)
    alike = [value for other, value in typical.items() if list(models[other].classes_) == classes]
    return typical.get(name, max(alike, default=1.0)) < THRESHOLD


def _explained(model: Recognizer, ink: Ink, candidates: list[Candidate]) -> Answer:
    (clean,), inner = model.without_strays([ink]), writer_of(model)
    kept = set(map(tuple, clean.points.tolist()))
    strays = [point for point in ink.points.tolist() if tuple(point) not in kept]
    label = None if model is inner or model.reads_words else candidates[0].label
    if isinstance(inner, StrokeDBN):
        return {**_nodes(explainer_of(model, inner).explain(clean, label)), "strays": strays}
    assert inner is not None
    return {**_parts(inner.explain(clean, label)), "strays": strays}


def _nodes(explanation: Explanation) -> Answer:
    ranked = sorted(explanation.nodes, key=lambda node: -node.surprise)
    worst = [node.name for node in ranked[:_WORST] if node.surprise > _SURPRISING]
    nodes = [
        {
            "name": node.name,
            "point": node.point.tolist(),
            **ellipse(node.mean, node.covariance),
            "parents": explanation.graph.parents(node.name),
            "cost": -node.log_density,
            "surprise": node.surprise,
            "worst": node.name in (worst or [ranked[0].name]),
        }
        for node in explanation.nodes
    ]
    return {"label": str(explanation.label), "nodes": nodes}


def _parts(explanation: PartsExplanation) -> Answer:
    parts = [
        {
            "name": part.name,
            "points": np.asarray(part.points).tolist(),
            "traces": list(map(int, part.traces)),
            "remarks": explanation.remarks(part.name),
        }
        for part in explanation.parts
    ]
    written = {"traces": traces(explanation.ink), "extra": explanation.extra}
    return {"label": str(explanation.label), "nodes": [], "parts": parts, **written}
