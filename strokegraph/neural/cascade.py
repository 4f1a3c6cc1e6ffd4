"""The cascade of Zawaideh: an MLP picks a group of look-alikes, and an LVQ the letter."""

from collections.abc import Sequence
from dataclasses import KW_ONLY
from typing import cast

import numpy as np
from jaxtyping import Float, Int

from strokegraph.core.errors import InputError, check_choice, check_count, check_flag, warn
from strokegraph.core.estimators import estimator
from strokegraph.core.labels import class_number
from strokegraph.core.progress import track
from strokegraph.core.types import Label, Samples, Transformer
from strokegraph.data.images.features import GridFeatures
from strokegraph.data.splits import held_out
from strokegraph.data.vectors import Rows, vectors
from strokegraph.neural.kohonen import LVQ1
from strokegraph.neural.mlp import LVQ, MLP
from strokegraph.recognizer.calibrated import CalibratedRecognizer
from strokegraph.recognizer.members import uncalibrated
from strokegraph.recognizer.training_set import TrainingSet

_OVERRULED = 12.0
"""The log probability that a losing group forfeits, which is more than any LVQ can make up."""


@estimator
class Cascade(CalibratedRecognizer[Rows]):
    """An MLP that chooses a group of similar letters, and an LVQ for each group that chooses one.

        p(letter) = p(its group) × p(letter | its group)

    Source: Zawaideh, "Arabic Hand Written Character Recognition Using Modified Multi-Neural
    Network".

    Args:
        transformer: Turns an image into a feature vector; by default it is `GridFeatures`.
        groups: Lists of labels that cover every class once; or how many groups to learn, by
            clustering the letters that an MLP confuses on held-out writers.
        hidden: The sizes of the hidden layers of the MLP that chooses the group.
        prototypes: The number of prototypes for each letter in the LVQs.
        epochs: The number of epochs for which each network is trained.
        winner_takes_all: Whether the answer always comes from the MLP's most probable group, as in
            the paper. Otherwise a confident LVQ of another group may overrule the MLP.
        expert: ``"soft"`` for `LVQ`, or ``"lvq1"`` for Kohonen's `LVQ1`.

    Attributes:
        groups_: The labels in each group.
        router_, experts_: The MLP and the LVQs. Only their product is calibrated.

    Example:
        >>> from strokegraph import load_digits
        >>> from strokegraph.neural import Cascade
        >>> train, test = (part[:400] for part in load_digits())
        >>> model = Cascade(groups=["01234", "56789"], hidden=(32,), epochs=30, holdout=0)
        >>> model.fit(train.inks, train.labels).score(test.inks, test.labels) > 0.7
        True
    """

    transformer: Transformer | None = None
    _: KW_ONLY
    groups: int | Sequence[Sequence[Label]] = 4
    hidden: Sequence[int] = (192,)
    prototypes: int = 8
    epochs: int | None = None
    winner_takes_all: bool = False
    expert: str = "soft"
    trial_samples: int | None = 20_000  # a copy trained on a small fold would be far weaker

    def _batch(self, X: Samples) -> Rows:
        width = len(self.router_.centre_) if hasattr(self, "router_") else None
        return vectors(
            GridFeatures() if self.transformer is None else self.transformer, X, width, self._inks
        )

    def _expanded(self, name: str, value: object) -> object:
        return GridFeatures() if name == "transformer" and value is None else value

    def _learn(self, data: TrainingSet[Rows]) -> None:
        groups = getattr(self, "groups_", self.groups)  # a calibration fold keeps the groups
        if isinstance(groups, list | tuple):
            group_of_class = self._numbered(groups)
        else:
            group_of_class = self._clustered(data, cast(int, groups))
        group_of = group_of_class[data.targets]
        self.router_, self.experts_ = uncalibrated(self._mlp(), data.relabelled(group_of)), []
        for group in track(range(group_of.max() + 1), "experts"):
            own = data.subset(np.flatnonzero(group_of == group))
            expert = LVQ1() if self.expert == "lvq1" else LVQ(weight_decay=0.2)
            expert.set_params(
                prototypes=self.prototypes, epochs=self.epochs, random_state=self.random_state
            )
            self.experts_.append(uncalibrated(expert, own.relabelled(own.targets)))
        self.groups_ = [self.classes_[expert.classes_].tolist() for expert in self.experts_]

    def _scores(self, batch: Rows) -> Float[np.ndarray, "samples classes"]:
        logits = np.empty((len(batch), len(self.classes_)))
        groups = self.router_.predict_log_proba(batch)
        if self.winner_takes_all:
            groups -= _OVERRULED * (groups < groups.max(axis=1, keepdims=True))
        for group, expert in zip(groups.T, self.experts_, strict=True):
            logits[:, expert.classes_] = group[:, None] + expert.predict_log_proba(batch)
        return logits

    def check_settings(self) -> None:
        """Raise an `InputError` for any setting that training could not use."""
        super().check_settings()
        self._mlp().check_settings()
        check_count("prototypes", self.prototypes)
        check_flag("winner_takes_all", self.winner_takes_all)
        check_choice("expert", self.expert, ["soft", "lvq1"])
        if not isinstance(self.groups, list | tuple):
            check_count("groups", self.groups)

    def _mlp(self) -> MLP:
        return MLP(
            hidden=self.hidden, dropout=0.2, epochs=self.epochs, random_state=self.random_state
        )

    def _numbered(self, lists: Sequence[Sequence[Label]]) -> Int[np.ndarray, " classes"]:
        """Return the index of each class's group, given `lists` of each group's labels.

        An `InputError` is raised unless every class occurs exactly once.
        """
        if not all(isinstance(group, list | tuple | str) and group for group in lists):
            raise InputError("groups must be a number, or lists of labels")
        pairs = sorted(
            (class_number(self.classes_, label), k)
            for k, group in enumerate(lists)
            for label in group
        )
        counts = np.bincount([number for number, _ in pairs], minlength=len(self.classes_))
        if (counts != 1).any():
            label = self.classes_[(counts != 1).argmax()].item()
            raise InputError(f"groups must hold every class once, and {label!r} is not held once")
        return np.array([group for _, group in pairs])

    def _clustered(self, data: TrainingSet[Rows], count: int) -> Int[np.ndarray, " classes"]:
        """Return the group of each class, by clustering an MLP's confusions into `count` groups.

        The MLP is trained on part of the training set `data`, and its confusions are measured on
        the quarter that is held out.
        """
        from sklearn.cluster import SpectralClustering

        if 1 < len(self.classes_) < count:
            warn(f"there are only {len(self.classes_)} classes for {count} groups, so each is one")
        if count == 1 or count >= len(self.classes_):
            return np.arange(len(self.classes_)) % count
        held = held_out(data.groups, 0.25, np.random.default_rng(self.random_state), data.targets)
        checks = data.take(np.flatnonzero(held | ~held.any()))
        mlp = uncalibrated(self._mlp(), data.subset(np.flatnonzero(~held)))
        confusion = np.eye(len(self.classes_))[checks.targets].T @ mlp.predict_proba(checks.inputs)
        np.fill_diagonal(confusion, 0)
        clustering = SpectralClustering(
            count, affinity="precomputed", random_state=self.random_state
        )
        return np.unique(
            clustering.fit_predict(confusion + confusion.T + 1e-6), return_inverse=True
        )[1]
