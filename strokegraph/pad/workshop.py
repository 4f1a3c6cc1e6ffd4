"""What the page can ask for. Each method takes and returns plain JSON values."""

import string
import threading
from collections.abc import Iterable, Mapping
from typing import TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from strokegraph.core.errors import InputError
from strokegraph.core.labels import as_text
from strokegraph.data import Dataset, Ink, Sample
from strokegraph.graphmodels import Explanation, StrokeDBN
from strokegraph.graphmodels.stroke.queries.explanation import explainer_of
from strokegraph.pad.collection import Collection
from strokegraph.recognizer.base import Recognizer, find_model

ALPHABETS = {
    "digits": list(string.digits),
    "Latin lower case": list(string.ascii_lowercase),
    "Latin upper case": list(string.ascii_uppercase),
    "Arabic": list("ابتثجحخدذرزسشصضطظعغفقكلمنهوي"),
    "Tifinagh": "ⴰ ⴱ ⴳ ⴳⵯ ⴷ ⴹ ⴻ ⴼ ⴽ ⴽⵯ ⵀ ⵃ ⵄ ⵅ ⵇ ⵉ ⵊ ⵍ ⵎ ⵏ ⵓ ⵔ ⵕ ⵖ ⵙ ⵚ ⵛ ⵜ ⵟ ⵡ ⵢ ⵣ ⵥ".split(),
}
TAUGHT = "taught"
_LONGEST_TEXT = 200
_SURPRISING, _WORST = 2.0, 3

Request: TypeAlias = Mapping[str, object]


class Workshop:
    """The loaded models, and the collection."""

    def __init__(self, models: Mapping[str, Recognizer], collection: Collection) -> None:
        self.models, self.collection = dict(models), collection
        self._teaching = threading.Lock()
        self.recognize(
            {"strokes": [[[0, 0], [1, 1]]]}
        )  # so that the first real ink waits for nothing

    def state(self, request: Request) -> dict[str, object]:
        """The models and the alphabets."""
        models = [
            {
                "name": name,
                "labels": list(map(str, dbn.classes_))
                if (dbn := find_model(model, StrokeDBN))
                else None,
            }
            for name, model in self.models.items()
        ]
        return {"models": models, "alphabets": ALPHABETS, "file": self.collection.path.name}

    def recognize(self, request: Request) -> object:
        """Each model's candidates, and the view of the stroke model named, or that fits best."""
        ink, models = _ink(request), self.models
        answers = [
            {"model": name, "candidates": [[str(a), p] for a, p in model.candidates([ink], 3)[0]]}
            for name, model in models.items()
        ]
        able = {
            name: explainer_of(model, dbn)
            for name, model in models.items()
            if (dbn := find_model(model, StrokeDBN)) and request.get("explain") in (None, "", name)
        }
        found = {name: each.explain(ink) for name, each in able.items()}
        best = max(found, key=lambda name: found[name].score / len(found[name].nodes), default=None)
        return {
            "answers": answers,
            "explanation": best and {"model": best, **_described(found[best])},
        }

    def samples(self, request: Request) -> object:
        """New inks of a class."""
        dbn = find_model(self.models.get(_text(request, "model")), StrokeDBN)
        if dbn is None:
            raise InputError("that is not a loaded stroke model")
        label = _text(request, "label")
        label = {str(each): each for each in dbn.classes_.tolist()}.get(label, label)
        return [ink.to_list() for ink in dbn.sample(label, 6, spread=0.6)]

    def progress(self, request: Request) -> object:
        """A writer's count of each label, as pairs."""
        return list(self.collection.counts(_text(request, "writer")).items())

    def collect(self, request: Request) -> object:
        """Keep a sample; the answer is the acknowledgement."""
        ink = _ink(request)
        self.collection.add(Sample(ink, _text(request, "label"), _text(request, "writer")))
        return self.progress(request)

    def undo(self, request: Request) -> object:
        """Take back a writer's last sample."""
        self.collection.undo(_text(request, "writer"))
        return self.progress(request)

    def teach(self, request: Request) -> object:
        """Train a stroke model on everything collected."""
        data = Dataset.from_samples(each for each in self.collection.samples() if each.label)
        if not len(data):
            raise InputError("collect some samples first")
        with self._teaching:
            model = StrokeDBN(refinement=0, priors="uniform").fit(
                data.inks, data.labels, data.writers
            )
            self.models = {TAUGHT: model} | {k: v for k, v in self.models.items() if k != TAUGHT}
        return {"samples": len(data), "classes": len(data.classes), **self.state(request)}


def _ink(request: Request) -> Ink:
    return Ink(cast(Iterable[ArrayLike], request.get("strokes")))  # which checks it


def _text(request: Request, key: str) -> str:
    value = request.get(key)
    if not isinstance(value, str) or not value.strip() or len(value) > _LONGEST_TEXT:
        raise InputError(f"give a {key} of 1 to {_LONGEST_TEXT} characters")
    if any("\ud800" <= character <= "\udfff" for character in value):
        raise InputError(f"the {key} holds half of a surrogate pair")
    return as_text(value.strip())


def _described(explanation: Explanation) -> dict[str, object]:
    ranked = sorted(explanation.nodes, key=lambda node: -node.surprise)
    worst = {node.name for node in ranked[:_WORST] if node.surprise > _SURPRISING} or {
        ranked[0].name
    }
    nodes = []
    for node in explanation.nodes:
        variances, axes = np.linalg.eigh(node.covariance)
        nodes.append(
            {
                "name": node.name,
                "point": node.point.tolist(),
                "mean": node.mean.tolist(),
                "radii": np.sqrt(variances).tolist(),
                "angle": float(np.degrees(np.arctan2(axes[1, 0], axes[0, 0]))),
                "surprise": node.surprise,
                "worst": node.name in worst,
            }
        )
    return {"label": str(explanation.label), "nodes": nodes}
