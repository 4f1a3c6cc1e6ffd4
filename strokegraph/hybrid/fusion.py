"""A calibrated combination of any recognisers."""

from collections.abc import Sequence
from copy import copy
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self, TypeGuard

import numpy as np
from jaxtyping import Bool, Float, Int, Shaped
from scipy.special import softmax
from sklearn.base import clone

from strokegraph.catalog import make_model
from strokegraph.core.calibration import Calibration, fit_weights
from strokegraph.core.errors import InputError, check_flag, check_number
from strokegraph.core.estimators import estimator
from strokegraph.core.labels import class_numbers
from strokegraph.core.modelfile import check_arrays
from strokegraph.core.progress import track
from strokegraph.core.types import Classifier, Samples
from strokegraph.data.images.grey import as_inputs
from strokegraph.data.ink.batch import InkBatch, Inks
from strokegraph.data.modality import is_image
from strokegraph.hybrid.spelling import Speller
from strokegraph.recognizer.base import Recognizer
from strokegraph.recognizer.calibrated import (
    CalibratedRecognizer,
    trained,
    trial_of,
    without_priors,
)
from strokegraph.recognizer.generative import character_log_odds_of, has_typicality, typicality_of
from strokegraph.recognizer.training_set import TrainingSet

# No member may veto a class: each is surest where it is most wrong.
_LEAST_PROBABILITY = 1e-4
_REGULARIZATION = 50.0
_FOR_INK = ("dbn", "tdnn", "lstm", "cnn")
_FOR_IMAGES = ("cnn", "morphology-zoning-svm")


@dataclass(frozen=True)
class _Samples:
    """Input as it came, for each member to check and prepare in its own way."""

    items: list[Any]

    def __len__(self) -> int:
        return len(self.items)

    def take(self, rows: Int[np.ndarray, " rows"]) -> "_Samples":
        return _Samples([self.items[row] for row in rows])

    def contents(self) -> list[bytes]:
        return [(each if is_image(each) else each.points).tobytes() for each in self.items]


@estimator
class Fusion(Speller[_Samples]):
    """A weighted sum of several models' log probabilities.

    The weights minimise the log loss on held-out writers, under trial copies of the members
    that never saw those writers. The members themselves are trained on all the data.

        p(class | sample) ∝ Π_m p_m(class | sample)^weight_m,   a logarithmic opinion pool

    Source: Genest and Zidek, "Combining Probability Distributions" (1986).

    Args:
        members: Model names, or any classifiers with ``predict_proba``. By default, ``dbn``,
            ``tdnn``, ``lstm`` and ``cnn`` for ink; ``cnn`` and ``morphology-zoning-svm`` for
            images.
        lexicon: For members that read words; by default, the words in all of their own lexicons,
            or else the training words. A fusion answers with no other.
        random_state: Seed of the split, and of the members that are given by name.

    Attributes:
        members_: The fitted members.
        weights_: The weight of each.

    Example:
        >>> from strokegraph import load_digits
        >>> from strokegraph.hybrid import Fusion
        >>> train, test = (part[:200] for part in load_digits())
        >>> model = Fusion(["svm", "dbn-paper"])
        >>> model.fit(train.inks, train.labels).score(test.inks, test.labels) > 0.85
        True
    """

    members: Sequence[str | Classifier] | None = None
    _: KW_ONLY
    trial_samples: int | None = 6000
    lexicon: Sequence[str] | None = None

    _live = ("priors", "ignore_strays", "lexicon")

    @classmethod
    def of_fitted(cls, members: Sequence[Classifier], weights: Sequence[float]) -> "Fusion":
        """Models that are already fitted to the same classes, with a weight for each."""
        classes = [list(getattr(member, "classes_", ())) for member in members]
        if not classes or not classes[0] or any(each != classes[0] for each in classes):
            raise InputError("the members must be fitted models with the same classes")
        if np.size(weights) != len(members):
            raise InputError(f"there are {len(members)} members but {np.size(weights)} weights")
        for weight in np.ravel(weights).tolist():
            check_number("a weight", weight, least=-1e6, below=1e6)
        fusion = cls([clone(member) for member in members])
        fusion.classes_, fusion.members_ = members[0].classes_, list(members)
        fusion.weights_ = np.array(weights, float).ravel()
        fusion._note_settings()
        return fusion

    @property
    def reads_words(self) -> bool:
        """Whether any member spells its answers, so that the fusion takes a lexicon."""
        return any(map(_spells, getattr(self, "members_", ())))

    def typicality(self, X: Inks) -> Float[np.ndarray, " inks"]:
        """That of the first generative member; see `GenerativeRecognizer.typicality`."""
        return typicality_of(self, X)

    def character_log_odds(self, X: Inks) -> Float[np.ndarray, " inks"]:
        """Those of the first generative member; see `GenerativeRecognizer.character_log_odds`."""
        return character_log_odds_of(self, X)

    def _strays(self, batch: InkBatch) -> Bool[np.ndarray, " points"]:
        """Find stray marks by the member that gives typicality or, failing that, by another."""
        check_flag("ignore_strays", self.ignore_strays)
        ours = [
            each
            for each in self.members_
            if isinstance(each, CalibratedRecognizer) and hasattr(each, "strays_")
        ]
        ours.sort(key=lambda each: not has_typicality(each))
        return (
            ours[0]._strays(batch)
            if ours and self.ignore_strays
            else np.zeros(len(batch.points), bool)
        )

    def _batch(self, X: Samples) -> _Samples:
        return X if isinstance(X, _Samples) else _Samples(as_inputs(X))

    def _learn(self, data: TrainingSet[_Samples]) -> None:
        usual = _FOR_IMAGES if is_image(data.inputs.items[0]) else _FOR_INK
        members = [self._new(member) for member in self.members or usual]
        self.members_ = [
            trained(each, data.inputs.items, data) for each in track(members, "members")
        ]
        self.weights_ = np.full(len(members), 1 / len(members))
        self._check_mode()

    def _trial(self, data: TrainingSet[_Samples]) -> Self:
        trial = copy(self)
        trial.members_ = [trial_of(member, data.inputs.items, data) for member in self.members_]
        return trial

    def _trial_scores(
        self, held: TrainingSet[_Samples]
    ) -> Float[np.ndarray, "held members classes"]:
        return self._terms(held.inputs, held.classes, None).swapaxes(0, 1)

    def _calibrate(
        self,
        scores: Float[np.ndarray, " held *scores"],
        held: TrainingSet[_Samples],
        data: TrainingSet[_Samples],
    ) -> None:
        self.calibration_ = Calibration.cautious(
            1.0, None if self.reads_words else data.frequencies
        )
        if len(held):
            terms, counts = scores.swapaxes(0, 1), held.relative_weights
            self.weights_ = fit_weights(
                terms, held.targets, self.weights_, _REGULARIZATION, sample_weight=counts
            )
            scores = np.tensordot(self.weights_, terms, 1)
            self.calibration_ = self.calibration_.fitted(scores, held.targets, counts)

    def _scores(self, batch: _Samples) -> Float[np.ndarray, "samples classes"]:
        self._check_mode()
        classes, words = self.classes_, self._answerable()
        scores = np.tensordot(self.weights_, self._terms(batch, classes, words), 1)
        return scores if words is None else np.where(np.isin(classes, words), scores, -np.inf)

    def _terms(
        self, batch: _Samples, classes: Shaped[np.ndarray, " classes"], words: list[str] | None
    ) -> Float[np.ndarray, "members samples classes"]:
        """Each member's log probabilities, with `words` as every lexicon."""
        probabilities = np.zeros((len(self.members_), len(batch), len(classes)))
        items = (
            batch.items
            if not len(batch) or is_image(batch.items[0])
            else self.without_strays(batch.items)
        )
        for own, member in zip(probabilities, self.members_, strict=True):
            inputs = batch.items
            if isinstance(member, CalibratedRecognizer) and member.ignore_strays:
                # Stray marks are removed once, so that all our members read the same ink.
                member, inputs = copy(member).set_params(ignore_strays=False), items
            member = copy(member).set_params(lexicon=words) if _spells(member) else member
            if self._allowed is not None and isinstance(member, Recognizer) and not _spells(member):
                known = class_numbers(member.classes_, allowed := classes[self._allowed]) >= 0
                member = member._restricted(allowed[known] if known.any() else None)
            columns = class_numbers(classes, member.classes_)
            own[:, columns[columns >= 0]] = member.predict_proba(inputs)[:, columns >= 0]
        return np.log(probabilities + _LEAST_PROBABILITY)

    def _words(self) -> list[str] | None:
        lists = (member._words() for member in getattr(self, "members_", ()) if _spells(member))
        sets = [] if self.lexicon is not None else [set(words) for words in lists if words]
        if sets and not set.intersection(*sets):
            raise InputError("the members' lexicons have no word in common")
        return sorted(set.intersection(*sets)) if sets else super()._words()

    def _submodels(self) -> list[Classifier]:
        return self.members_

    def _vocabulary(self) -> Shaped[np.ndarray, " answers"]:
        return self.classes_ if (words := self._words()) is None else np.array(words)

    def _frequencies(self) -> Float[np.ndarray, " classes"]:
        """Without a calibration of its own, the sum holds under its members' priors, weighted."""
        ours = [member for member in self.members_ if isinstance(member, CalibratedRecognizer)]
        if hasattr(self, "calibration_") or len(ours) < len(self.members_):
            return super()._frequencies()
        return softmax(self.weights_ @ [member._log_priors() for member in ours])

    def _new(self, member: str | Classifier) -> Classifier:
        if isinstance(member, str):
            member = make_model(member)
            member.set_everywhere("random_state", self.random_state)
            return member
        return without_priors(member, "Fusion")

    def _nested(self, name: str, value: object) -> object:
        if name != "members" or not isinstance(value, list | tuple | None):
            return value
        return [self._new(each) if isinstance(each, str) else each for each in value or _FOR_INK]

    def _check_settings(self) -> None:
        super()._check_settings()
        if self.members is None:
            return
        if not isinstance(self.members, list | tuple) or not self.members:
            raise InputError(
                f"members must be a list of models or their names, not {self.members!r}"
            )
        for member in self.members:
            if isinstance(member, CalibratedRecognizer):
                member._check_settings()
            elif not isinstance(member, str) and not hasattr(member, "predict_proba"):
                raise InputError(f"a member must have predict_proba, and {member!r} has not")

    def _check_fitted(self) -> None:
        super()._check_fitted()
        check_arrays(weights_=(self.weights_, len(self.members_)))


def _spells(member: object) -> TypeGuard[Speller]:
    return isinstance(member, Speller) and member.reads_words
