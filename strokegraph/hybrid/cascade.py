"""The cascade of Zawaideh: an MLP picks a group of look-alikes, and an LVQ the letter."""

from collections.abc import Sequence
from dataclasses import KW_ONLY
from typing import Any

import numpy as np

from strokegraph.data.image_features import GridFeatures
from strokegraph.data.pictures import Rows, vectors
from strokegraph.data.splits import held_out
from strokegraph.errors import InputError, check_count
from strokegraph.estimators import estimator
from strokegraph.neural.mlp import LVQ, MLP
from strokegraph.progress import track
from strokegraph.recognizer import Recognizer


@estimator
class Cascade(Recognizer):
    """``p(letter) = p(its group) * p(letter | its group)``, from a router and one expert a group.

    Args:
        transformer: The features; by default, `GridFeatures`.
        groups: Lists of labels that cover every class once; or how many groups to learn, by
            clustering the letters that an MLP confuses on held-out writers.
        hidden: The router's hidden layers.
        prototypes: For each letter, in the experts.
        epochs, random_state: Of every network.

    Attributes:
        groups_: The labels in each group.
        router_, experts_: The MLP and the LVQs.
    """

    transformer: Any = None
    _: KW_ONLY
    groups: int | Sequence[Sequence[Any]] = 4
    hidden: Sequence[int] = (192,)
    prototypes: int = 8
    epochs: int | None = None
    random_state: int | None = 0

    def _batch(self, X: Any) -> Rows:
        return vectors(self.transformer or GridFeatures(), X)

    def _fit(self, batch: Rows, targets: np.ndarray, groups: np.ndarray) -> None:
        given = isinstance(self.groups, list | tuple)
        group_of = self._given() if given else self._learned(batch, targets, groups)
        router, experts = self._mlp().fit(batch, group_of[targets], groups), []
        for group in track(range(group_of.max() + 1), "experts"):
            rows = np.flatnonzero(group_of[targets] == group)
            expert = LVQ(
                prototypes=self.prototypes,
                epochs=self.epochs,
                weight_decay=0.2,
                random_state=self.random_state,
            )
            experts.append(expert.fit(batch.take(rows), targets[rows], groups[rows]))
        self.router_, self.experts_ = router, experts
        self.groups_ = [self.classes_[expert.classes_].tolist() for expert in experts]

    def _logits(self, batch: Rows) -> np.ndarray:
        logits = np.empty((len(batch), len(self.classes_)))
        for group, expert in zip(
            self.router_.predict_log_proba(batch).T, self.experts_, strict=True
        ):
            logits[:, expert.classes_] = group[:, None] + expert.predict_log_proba(batch)
        return logits

    def _mlp(self) -> MLP:
        return MLP(
            hidden=self.hidden, dropout=0.2, epochs=self.epochs, random_state=self.random_state
        )

    def _given(self) -> np.ndarray:
        lists: Any = self.groups
        if not all(isinstance(group, list | tuple | str) and group for group in lists):
            raise InputError("groups must be a number, or lists of labels")
        pairs = sorted(
            (self._class_number(label), k) for k, group in enumerate(lists) for label in group
        )
        counts = np.bincount([number for number, _ in pairs], minlength=len(self.classes_))
        if (counts != 1).any():
            label = self.classes_[(counts != 1).argmax()].item()
            raise InputError(f"groups must hold every class once, and {label!r} is not held once")
        return np.array([group for _, group in pairs])

    def _learned(self, batch: Rows, targets: np.ndarray, groups: np.ndarray) -> np.ndarray:
        from sklearn.cluster import SpectralClustering

        check_count("groups", self.groups)
        count: Any = self.groups
        if count == 1 or count >= len(self.classes_):
            return np.arange(len(self.classes_)) % count
        held = held_out(groups, 0.25, np.random.default_rng(self.random_state), targets)
        rows, checks = np.flatnonzero(~held), np.flatnonzero(held | ~held.any())
        chances = self._mlp().fit(batch.take(rows), targets[rows]).predict_proba(batch.take(checks))
        confusion = np.eye(len(self.classes_))[targets[checks]].T @ chances
        np.fill_diagonal(confusion, 0)
        clustering = SpectralClustering(
            count, affinity="precomputed", random_state=self.random_state
        )
        return np.unique(
            clustering.fit_predict(confusion + confusion.T + 1e-6), return_inverse=True
        )[1]
