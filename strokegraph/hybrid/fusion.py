"""A calibrated combination of any recognisers."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from sklearn.base import clone

from strokegraph.calibration import fit_weights
from strokegraph.catalog import make_model
from strokegraph.data.dataset import as_inputs
from strokegraph.data.images import is_image
from strokegraph.data.splits import held_out
from strokegraph.errors import InputError, check_count, check_number
from strokegraph.estimators import estimator
from strokegraph.progress import track
from strokegraph.recognizer import Recognizer, fit_any

# No member may veto a class: each is surest where it is most wrong.
_LEAST_PROBABILITY = 1e-4
_STIFFNESS = 50.0
_FOR_INK = ("dbn", "tdnn", "lstm", "cnn")
_FOR_IMAGES = ("cnn", "morphology-zoning-svm")


@dataclass(frozen=True)
class _Samples:
    """Input as it came, for each member to check and prepare in its own way."""

    items: list[Any]

    def __len__(self) -> int:
        return len(self.items)

    def take(self, rows: np.ndarray) -> "_Samples":
        return _Samples([self.items[row] for row in rows])


@estimator
class Fusion(Recognizer):
    """A weighted sum of several models' log probabilities.

    The weights minimise the log loss on held-out writers, under trial copies of the members
    that never saw those writers. The members themselves are trained on all the data.

    Args:
        members: Model names, or any classifiers with ``predict_proba``. By default, ``dbn``,
            ``tdnn``, ``lstm`` and ``cnn`` for ink; ``cnn`` and ``morphology-zoning-svm`` for
            images.
        holdout: The share of the samples, in whole writers, that the weights are learned on.
        trial_samples: The most samples that the trial copies are trained on, to save time.
        random_state: Seed of the split, and of the members that are given by name.

    Attributes:
        members_: The fitted members.
        weights_: The weight of each.
    """

    members: Sequence[Any] | None = None
    _: KW_ONLY
    holdout: float = 0.25
    trial_samples: int = 6000
    random_state: int | None = 0

    @classmethod
    def of_fitted(cls, members: Sequence[Any], weights: Sequence[float]) -> "Fusion":
        """Models that are already fitted to the same classes, with a weight for each."""
        if not members or any(list(m.classes_) != list(members[0].classes_) for m in members):
            raise InputError("the members must be fitted models with the same classes")
        fusion = cls([clone(member) for member in members])
        fusion.classes_, fusion.members_ = members[0].classes_, list(members)
        fusion.weights_ = np.array(weights, float).reshape(len(members))
        return fusion

    def _batch(self, X: Any) -> _Samples:
        return X if isinstance(X, _Samples) else _Samples(as_inputs(X))

    def _fit(self, batch: _Samples, targets: np.ndarray, groups: np.ndarray) -> None:
        check_number("holdout", self.holdout, below=1)
        check_count("trial_samples", self.trial_samples)
        chosen = self.members
        if chosen is None:
            chosen = _FOR_IMAGES if is_image(batch.items[0]) else _FOR_INK
        if not isinstance(chosen, list | tuple) or not chosen:
            raise InputError(f"members must be a list of models or their names, not {chosen!r}")
        everything = np.arange(len(batch))
        members = self._trained(list(map(self._new, chosen)), batch, targets, groups, everything)
        weights = np.full(len(members), 1 / len(members))
        trial, held = self._split(targets, groups)
        if len(held):
            copies = self._trained(list(map(_trial_copy, members)), batch, targets, groups, trial)
            terms = _log_probabilities(copies, batch.take(held))
            weights = fit_weights(terms, targets[held], weights, _STIFFNESS)
        self.members_, self.weights_ = members, weights

    def _logits(self, batch: _Samples) -> np.ndarray:
        return np.tensordot(self.weights_, _log_probabilities(self.members_, batch), 1)

    def _split(self, targets: np.ndarray, groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Rows for the trial copies, which have every class, and rows for the weights."""
        rng = np.random.default_rng(self.random_state)
        held = held_out(groups, self.holdout, rng, targets)
        rest = rng.permutation(np.flatnonzero(~held))
        one_of_each = rest[np.unique(targets[rest], return_index=True)[1]]
        return np.union1d(rest[: self.trial_samples], one_of_each), np.flatnonzero(held)

    def _trained(
        self,
        models: list[Any],
        batch: _Samples,
        targets: np.ndarray,
        groups: np.ndarray,
        rows: np.ndarray,
    ) -> list[Any]:
        inputs, labels = batch.take(rows).items, self.classes_[targets[rows]]
        return [fit_any(model, inputs, labels, groups[rows]) for model in track(models, "members")]

    def _new(self, member: Any) -> Any:
        if isinstance(member, str):
            model = make_model(member)
            model.set_everywhere("random_state", self.random_state)
            return model
        if not hasattr(member, "predict_proba"):
            raise InputError(f"a member must have predict_proba, and {member!r} has not")
        return clone(member)


def _trial_copy(member: Any) -> Any:
    """An unfitted copy. A network keeps its number of epochs, so fewer samples take less time."""
    trial = clone(member)
    if isinstance(member, Recognizer) and hasattr(member, "history_"):
        trial.set_params(epochs=len(member.history_.loss))
    return trial


def _log_probabilities(members: list[Any], batch: _Samples) -> np.ndarray:
    return np.log(
        np.stack([member.predict_proba(batch.items) for member in members]) + _LEAST_PROBABILITY
    )
