"""A neural network that checks a stroke model's answer."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import cast

import equinox as eqx
import jax
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int, Shaped

from strokegraph.core.errors import InputError, check_choice, check_count, check_number
from strokegraph.core.estimators import estimator
from strokegraph.core.progress import track
from strokegraph.core.types import Samples
from strokegraph.data.images.rendering import PLANES, render
from strokegraph.data.ink.augment import DISTORTION, Augmentation
from strokegraph.data.ink.batch import InkBatch
from strokegraph.data.ink.features import FEATURES, point_features
from strokegraph.data.splits import assign_folds
from strokegraph.graphmodels.stroke.dbn import StrokeDBN
from strokegraph.hybrid.holder import HoldsDBN
from strokegraph.neural.batching import Sequences
from strokegraph.neural.mlp import VectorClassifier
from strokegraph.neural.modules.network import Key, Network
from strokegraph.recognizer.base import Allowed
from strokegraph.recognizer.calibrated import trial_of
from strokegraph.recognizer.training_set import TrainingSet

_LEAST_LOG_PROBABILITY = -10.0
_POINTS, _PIXELS = 20, 8
_OWN_EVIDENCE = {"ink": _POINTS * len(FEATURES), "picture": _PIXELS**2 * PLANES}
_EVIDENCE = ("strokes", *_OWN_EVIDENCE)


@dataclass(frozen=True)
class _OutOfFold:
    """Training inks, each with the number of the stroke model that never saw it."""

    inks: InkBatch
    folds: Int[np.ndarray, " inks"]
    models: list[StrokeDBN]

    def __len__(self) -> int:
        return len(self.folds)

    def take(self, rows: Int[np.ndarray, " rows"]) -> "_OutOfFold":
        return _OutOfFold(self.inks.take(rows), self.folds[rows], self.models)


class _Correction(eqx.Module):
    """Adds an MLP's output to the class scores, which are the first of its inputs.

    In training, the first `hidden` inputs are withheld from the MLP for half of the samples, so
    that it learns to decide from the rest and does not merely echo the stroke model.
    """

    mlp: Network
    hidden: int = eqx.field(static=True)

    def __call__(
        self, x: Float[Array, "samples 1 features"], mask: Bool[Array, "samples 1"], key: Key
    ) -> Float[Array, "samples classes"]:
        seen = x
        if key is not None:
            coin, key = jax.random.split(key)
            shown = jax.random.bernoulli(coin, 0.5, (len(x), 1, 1))
            seen = x * (shown | (np.arange(x.shape[2]) >= self.hidden))
        change = self.mlp(seen, mask, key)
        return change + x[:, 0, : change.shape[1]]


@estimator
class Verifier(HoldsDBN, VectorClassifier[InkBatch | _OutOfFold]):
    """An MLP over a stroke DBN's class scores, trained on scores from writers it has not seen.

        scores = s / 4 + MLP(s, evidence),   s = max(log p(class | ink) of the stroke model, -10)

    Source: Tlemsani and Benyettou, "On Line Isolated Characters Recognition Using Dynamic
    Bayesian Networks".

    Args:
        dbn: The stroke model, over any graph; by default, ``StrokeDBN()``.
        evidence: What the MLP sees besides the class scores: the ``"strokes"`` scores of the
            leading class, the point features of the ``"ink"``, and a coarse ``"picture"`` of it.
            The paper gives it none of these.
        folds: How many stroke models give the out-of-fold scores.
        reject: `predict` answers None where the best probability is below this.
        augmentation: Distortions drawn, and scored, afresh for every epoch.

    Attributes:
        dbn_: The stroke model, fitted to all the data.
        falls_back_: Whether the MLP lost accuracy on held-out writers, in which case the stroke
            model answers alone.

    Example:
        >>> from strokegraph import load_digits
        >>> from strokegraph.graphmodels import StrokeDBN
        >>> from strokegraph.hybrid import Verifier
        >>> train, test = (part[:400] for part in load_digits())
        >>> model = Verifier(StrokeDBN(refinement=0), hidden=(16,), epochs=3, holdout=0)
        >>> model.fit(train.inks, train.labels).score(test.inks, test.labels) > 0.8
        True
    """

    dbn: StrokeDBN | None = None
    _: KW_ONLY
    evidence: Sequence[str] = tuple(_EVIDENCE)
    folds: int = 3
    reject: float = 0.0
    augmentation: Augmentation | Mapping[str, float] | None = DISTORTION
    hidden: Sequence[int] = (384, 256)
    dropout: float = 0.1
    batch_size: int = 512

    _effort = 380_000
    _live = ("priors", "ignore_strays", "reject")

    def predict(self, X: Samples, *, allowed: Allowed = None) -> Shaped[np.ndarray, " inks"]:
        """The most probable label of each ink, or None where it is rejected."""
        probabilities = self.predict_proba(X, allowed=allowed)
        labels = self.classes_[probabilities.argmax(axis=1)]
        if self.reject:
            labels = labels.astype(object)
            labels[probabilities.max(axis=1) < self.reject] = None
        return labels

    def _fit_set(self, data: TrainingSet) -> None:
        super()._fit_set(self._out_of_fold(data))  # so that the trials use the same folds

    def _learn(self, data: TrainingSet) -> None:
        data = data if isinstance(data.inputs, _OutOfFold) else self._out_of_fold(data)
        self._standardize(self._vectors(data.inputs))
        count = len(self.classes_)  # class scores keep a common scale, as they are added back
        self.centre_[:count], self.spread_[:count] = _LEAST_LOG_PROBABILITY, 4
        super()._learn(data)

    def _out_of_fold(self, data: TrainingSet) -> TrainingSet:
        """Fit `dbn_`, and give each ink a copy of it that never saw its writer."""
        self._fit_dbn(data)
        groups = data.groups if len(set(data.groups)) >= self.folds else np.arange(len(data))
        folds, models = assign_folds(groups, data.targets, self.folds, self.random_state), []
        for fold in track(range(folds.max() + 1), "out-of-fold models"):
            # A class that lies wholly in one fold stays in, or its scores would be missing.
            kept = (folds != fold) | ~np.isin(data.targets, data.targets[folds != fold])
            rest = data.subset(np.flatnonzero(kept))
            models.append(trial_of(self.dbn_, rest.inputs, rest))
        return replace(data, inputs=_OutOfFold(data.inputs, folds, models))

    def _scores(self, batch: InkBatch | _OutOfFold) -> Float[np.ndarray, "inks classes"]:
        check_number("reject", self.reject, below=1)
        if getattr(self, "falls_back_", False):
            return self._stroke_scores(batch)
        return super()._scores(batch)

    def _stroke_scores(self, batch: InkBatch | _OutOfFold) -> Float[np.ndarray, "inks classes"]:
        """Return the stroke model's log probabilities, from a copy that never saw the writer."""
        if isinstance(batch, _OutOfFold):
            return self._vectors(batch)[:, : len(self.classes_)].astype(float)
        allowed = None if self._allowed is None else self.classes_[self._allowed]
        return self.dbn_.predict_log_proba(batch, allowed=allowed)

    def _trial_scores(self, held: TrainingSet) -> Float[np.ndarray, "held 2 classes"]:
        """Return the scores of the MLP, and then those of the stroke model alone."""
        own = super()._trial_scores(held)
        return np.stack([own, self._chunked(self._stroke_scores, held.inputs)], axis=1)

    def _calibrate(
        self, scores: Float[np.ndarray, " held *scores"], held: TrainingSet, data: TrainingSet
    ) -> None:
        """Keep the MLP unless the stroke model alone reads the held-out writers better."""
        scores = scores.reshape(len(held), 2, len(self.classes_))
        with_mlp, without = held.weights @ (scores.argmax(axis=2) == held.targets[:, None])
        self.falls_back_ = bool(without > with_mlp)
        super()._calibrate(scores[:, int(self.falls_back_)], held, data)

    def _check_settings(self) -> None:
        super()._check_settings()
        check_count("folds", self.folds, least=2)
        check_number("reject", self.reject, below=1)
        if not isinstance(self.evidence, list | tuple | set):
            raise InputError(f"evidence must be a list of names, not {self.evidence!r}")
        for name in self.evidence:
            check_choice("evidence", name, _EVIDENCE)

    def _network(self, rng: np.random.Generator) -> Network:
        own = sum(size for name, size in _OWN_EVIDENCE.items() if name in self.evidence)
        return _Correction(super()._network(rng), len(self.centre_) - own if own else 0)

    def _inputs(self, batch: InkBatch | _OutOfFold) -> Sequences:
        return self._sequences(self._vectors(batch))

    def _epoch_inputs(self, batch: InkBatch | _OutOfFold, rng: np.random.Generator) -> Sequences:
        folded = cast(_OutOfFold, batch)
        return self._inputs(replace(folded, inks=self._distorted(folded.inks, rng)))

    def _vectors(self, batch: InkBatch | _OutOfFold) -> Float[np.ndarray, "inks features"]:
        if isinstance(batch, InkBatch):
            return self._evidence(self.dbn_, batch)
        rows = [np.flatnonzero(batch.folds == fold) for fold in range(len(batch.models))]
        pairs = zip(batch.models, rows, strict=True)
        parts = [self._evidence(model, batch.inks.take(own)) for model, own in pairs if len(own)]
        return np.concatenate(parts)[np.argsort(np.concatenate(rows))]

    def _evidence(self, dbn: StrokeDBN, batch: InkBatch) -> Float[np.ndarray, "inks features"]:
        scores = dbn.predict_log_proba(batch)
        parts = [scores.clip(_LEAST_LOG_PROBABILITY)]
        if "strokes" in self.evidence:
            parts.append(np.log1p(dbn.stroke_costs(batch, dbn.classes_[scores.argmax(axis=1)])))
        if "ink" in self.evidence:
            parts.append(point_features(batch, _POINTS).reshape(len(batch), -1))
        if "picture" in self.evidence:
            parts.append(np.sqrt(render(batch, _PIXELS)).reshape(len(batch), -1))
        return np.concatenate(parts, axis=1, dtype=np.float32)


def default_verifier() -> Verifier:
    """A verifier whose stroke model's settings can be reached as ``dbn__name``."""
    return Verifier(StrokeDBN())
