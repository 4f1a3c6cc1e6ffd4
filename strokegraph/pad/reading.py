"""Recognising an ink with several models, and explaining the result for the pad's page to draw."""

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
    """Return the stroke DBN or the model of parts that `model` is or contains, or else None.

    `model` is any fitted model, such as a hybrid or an ensemble. The result is a `StrokeDBN` if
    there is one, and otherwise a `PartsModel`. These are the models that can generate ink and
    explain it.
    """
    return find_model(model, StrokeDBN) or find_model(model, PartsModel)


def reading(models: Mapping[str, Recognizer], ink: Ink, explain: object = None) -> Answer:
    """Return each model's three best candidates for `ink`, and one model's explanation of it.

    An ink's typicality is the fraction of genuine inks that look less like a character. `explain`
    is the name of the model to explain with. If it is None or empty, that is the one with the
    highest typicality, among those that can explain. The explanation is None if no such model can
    give one. The answer also says which models reject the ink because its typicality is below the
    threshold. The answer's keys are ``answers``, ``explanation``, ``threshold``, and ``untypical``,
    which says that every typicality is below the threshold.
    """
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
    """Return whether the model called `name` rejects the ink as untypical.

    `typical` has the ink's typicality under each of the `models` that gives one. That is the
    fraction of genuine inks that look less like a character, and below 0.02 the ink is rejected.
    Any other model uses the highest value among the models with the same classes, and accepts the
    ink if there are none.
    """
    classes = list(models[name].classes_)
    alike = [value for other, value in typical.items() if list(models[other].classes_) == classes]
    return typical.get(name, max(alike, default=1.0)) < THRESHOLD


def _explained(model: Recognizer, ink: Ink, candidates: list[Candidate]) -> Answer:
    """Return the explanation of `ink` by the graphical model in `model`, and the stray points.

    Stray points are those that the model ignores as accidental marks. If `model` only contains the
    graphical model and reads characters, the class to be explained is the first of its
    `candidates`. Otherwise the graphical model chooses the class.
    """
    (clean,), inner = model.without_strays([ink]), writer_of(model)
    kept = set(map(tuple, clean.points.tolist()))
    strays = [point for point in ink.points.tolist() if tuple(point) not in kept]
    label = None if model is inner or model.reads_words else candidates[0].label
    if isinstance(inner, StrokeDBN):
        return {**_nodes(explainer_of(model, inner).explain(clean, label)), "strays": strays}
    assert inner is not None
    return {**_parts(inner.explain(clean, label)), "strays": strays}


def _nodes(explanation: Explanation) -> Answer:
    """Return a stroke model's `explanation` as JSON values, with an entry for each node.

    A node's ``surprise`` is its Mahalanobis distance from its predicted position. Up to three nodes
    beyond a distance of 2, or else the most distant one, are marked as ``worst``.
    """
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
    """Return the `explanation` of a model of parts as JSON values, with an entry for each part.

    A part is one pen movement of the character. Its entry has its name, its fitted points, the
    traces that wrote it, and remarks such as "reversed".
    """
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
