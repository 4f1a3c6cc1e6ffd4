"""A calibrated combination of any recognisers."""

from collections.abc import Collection, Sequence
from copy import copy
from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeGuard

import numpy as np
from jaxtyping import Bool, Float, Int, Shaped
from scipy.special import softmax
from sklearn.base import clone

from strokegraph.catalog import make_model
from strokegraph.core.calibration import UNCALIBRATED, Calibration, fit_weights
from strokegraph.core.errors import InputError, check_flag, check_number
from strokegraph.core.estimators import estimator
from strokegraph.core.labels import class_numbers
from strokegraph.core.modelfile import check_arrays
from strokegraph.core.progress import track
from strokegraph.core.types import Classifier, Label, Samples
from strokegraph.data.images.grey import as_inputs
from strokegraph.data.ink.batch import InkBatch
from strokegraph.data.modality import is_image
from strokegraph.recognizer.base import Recognizer, warn_if_one_class
from strokegraph.recognizer.calibrated import CalibratedRecognizer
from strokegraph.recognizer.calibration import pooled
from strokegraph.recognizer.generative import character_log_odds_of, has_typicality, typicality_of
from strokegraph.recognizer.members import refitted, trained, without_priors
from strokegraph.recognizer.training_set import TrainingSet
from strokegraph.recognizer.words import ClassesWithLexicon, allowed_words, check_mode
from strokegraph.text.lexicon import Lexicon, as_lexicon, shared_lexicon

# This is added to every probability, so that one overconfident member cannot rule out a class.
_LEAST_PROBABILITY = 1e-4
_REGULARIZATION = 50.0
_FOR_INK = ("dbn", "tdnn", "lstm", "cnn")
_FOR_IMAGES = ("cnn", "morphology-zoning-svm")


@dataclass(frozen=True)
class _Samples:
    """A list of inks or images that is not yet prepared, because each member does that itself."""

    items: list[Any]

    def __len__(self) -> int:
        return len(self.items)

    def take(self, rows: Int[np.ndarray, " rows"]) -> "_Samples":
        return _Samples([self.items[row] for row in rows])

    def contents(self) -> list[bytes]:
        return [(each if is_image(each) else each.points).tobytes() for each in self.items]


@estimator
class Fusion(CalibratedRecognizer[_Samples]):
    """A weighted sum of several models' log probabilities.

    The weights minimise the log loss on held-out writers, under copies of the members
    that never saw those writers. The members themselves are trained on all the data.

        p(class | sample) ∝ Π_m p_m(class | sample)^weight_m,   a logarithmic opinion pool

    Source: Genest and Zidek, "Combining Probability Distributions" (1986).

    Args:
        members: Model names, or any classifiers with ``predict_proba``. By default, ``dbn``,
            ``tdnn``, ``lstm`` and ``cnn`` for ink; ``cnn`` and ``morphology-zoning-svm`` for
            images.
        lexicon: The only words that the fusion may answer with, if its members read words. By
            default, these are the words that the members' lexicons have in common, or else the
            training words.
        random_state: The seed of the held-out split, and of the members that are given by name.

    Attributes:
        members_: The fitted members.
        weights_: The weight of each member.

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
    lexicon: Collection[str] | None = None

    classes_ = ClassesWithLexicon()
    _live = ("priors", "ignore_strays", "lexicon")

    @classmethod
    def of_fitted(cls, members: Sequence[Classifier], weights: Sequence[float]) -> "Fusion":
        """Return a fusion of fitted `members`, with the given `weights` on their log probabilities.

        The members must have the same classes. Nothing is trained or calibrated.
        """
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
        return fusion._remember_settings()

    @property
    def reads_words(self) -> bool:
        """Whether any member reads words letter by letter, so that the fusion takes a lexicon."""
        return any(map(_takes_lexicon, getattr(self, "members_", ())))

    @property
    def vocabulary(self) -> Collection[Label]:
        """The answers that `predict` can give: a lexicon's words, or else the training labels."""
        own = (
            each.vocabulary
            for each in self.members_
            if _takes_lexicon(each) and self.lexicon is None
        )
        lexicons = [words for words in own if isinstance(words, Lexicon)]
        words = shared_lexicon(*lexicons) if lexicons else as_lexicon(self.lexicon)
        return words or vars(self)["classes_"]

    @property
    def base_rates(self) -> Float[np.ndarray, " classes"]:
        """The prior class probabilities that the fused model assumes, before the setting `priors`.

        They are the class frequencies in training. A fusion of this package's calibrated models
        that was never calibrated itself uses the weighted product of their priors, normalised.
        """
        ours = [member for member in self.members_ if isinstance(member, CalibratedRecognizer)]
        if self.calibration_ is not UNCALIBRATED or len(ours) < len(self.members_):
            return super().base_rates
        return softmax(self.weights_ @ [member.log_priors for member in ours])

    typicality, character_log_odds = typicality_of, character_log_odds_of

    def stray_points(self, batch: InkBatch) -> Bool[np.ndarray, " points"]:
        """Return whether each point of `batch` belongs to a stray mark, which is to be ignored.

        Stray marks are small marks far from the rest of an ink. The filter of one member decides,
        by preference a member that can detect non-characters. If no member has a filter, or
        `ignore_strays` is off, no point is marked.
        """
        check_flag("ignore_strays", self.ignore_strays)
        ours = [m for m in self.members_ if isinstance(m, CalibratedRecognizer) and m.strays_]
        ours.sort(key=lambda each: not has_typicality(each))
        if not ours or not self.ignore_strays:
            return super().stray_points(batch)
        return ours[0].stray_points(batch)

    def check_settings(self) -> None:
        """Raise an `InputError` for any setting that training could not use."""
        super().check_settings()
        as_lexicon(self.lexicon)
        if not (self.members is None or (isinstance(self.members, list | tuple) and self.members)):
            raise InputError(
                f"members must be a list of models or their names, not {self.members!r}"
            )
        for member in self.members or ():
            if isinstance(member, CalibratedRecognizer):
                member.check_settings()
            elif not isinstance(member, str) and not hasattr(member, "predict_proba"):
                raise InputError(f"a member must have predict_proba, and {member!r} has not")

    def _batch(self, X: Samples) -> _Samples:
        return X if isinstance(X, _Samples) else _Samples(as_inputs(X))

    def _fit_set(self, data: TrainingSet[_Samples]) -> None:
        """Train the members on `data`, then fit the weights and calibration on held-out folds."""
        usual = _FOR_IMAGES if is_image(data.inputs.items[0]) else _FOR_INK
        members = track([self._new(member) for member in self.members or usual], "members")
        self.members_ = [trained(each, data.inputs.items, data) for each in members]
        self.weights_ = np.full(len(self.members_), 1 / len(self.members_))
        check_mode(self)
        warn_if_one_class(self)
        self.calibration_ = Calibration.default(1.0, None if self.reads_words else data.frequencies)
        if folds := self._folds(data, lambda m, held: m._terms(held.inputs, held.classes, None)):
            scores, targets, weights = pooled(folds)
            terms, weights = scores.swapaxes(0, 1), weights / weights.mean()
            self.weights_ = fit_weights(
                terms, targets, self.weights_, _REGULARIZATION, sample_weight=weights
            )
            scores = np.tensordot(self.weights_, terms, 1)
            self.calibration_ = self.calibration_.fitted(scores, targets, weights)

    def _learn(self, data: TrainingSet[_Samples]) -> None:
        """Retrain copies of the members on `data`, the training part of a calibration fold."""
        self.members_ = [refitted(member, data.inputs.items, data) for member in self.members_]

    def _scores(self, batch: _Samples) -> Float[np.ndarray, "samples classes"]:
        classes, words = self.classes_, allowed_words(self, self._allowed)
        scores = np.tensordot(self._terms(batch, classes, words), self.weights_, (1, 0))
        outside = [] if words is None else [each not in words for each in classes.tolist()]
        scores[:, outside] = -np.inf
        return scores

    def _terms(
        self, batch: _Samples, classes: Shaped[np.ndarray, " classes"], words: Lexicon | None
    ) -> Float[np.ndarray, "samples members classes"]:
        """Return ``log(p + 1e-4)`` for each member's probability p of each class, for each sample.

        `batch` holds the samples, and `classes` the labels of the last axis. A member that does not
        know a label gives it p = 0. A member that reads words is given `words` as its lexicon, or
        no lexicon if that is None.
        """
        probabilities = np.zeros((len(batch), len(self.members_), len(classes)))
        are_inks = len(batch) and not is_image(batch.items[0])
        cleaned = self.without_strays(batch.items) if are_inks else batch.items
        for k, member in enumerate(self.members_):
            inputs = batch.items
            if isinstance(member, CalibratedRecognizer) and member.ignore_strays:
                # Stray marks are removed once, so that these members all read the same ink.
                member, inputs = copy(member).set_params(ignore_strays=False), cleaned
            if _takes_lexicon(member):
                member = copy(member).set_params(lexicon=words)
            elif self._allowed is not None and isinstance(member, Recognizer):
                known = class_numbers(member.classes_, allowed := classes[self._allowed]) >= 0
                member = member.restricted(allowed[known] if known.any() else None)
            columns = class_numbers(classes, member.classes_)
            probabilities[:, k, columns[columns >= 0]] = member.predict_proba(inputs)[
                :, columns >= 0
            ]
        return np.log(probabilities + _LEAST_PROBABILITY)

    def _new(self, member: str | Classifier) -> Classifier:
        """Return an unfitted member, given a model's name or a classifier to copy."""
        if isinstance(member, str):
            member = make_model(member)
            member.set_everywhere("random_state", self.random_state)
            return member
        return without_priors(member, "Fusion")

    def _expanded(self, name: str, value: object) -> object:
        if name != "members" or not isinstance(value, list | tuple | None):
            return value
        return [self._new(each) if isinstance(each, str) else each for each in value or _FOR_INK]

    def _check_fitted(self) -> None:
        super()._check_fitted()
        check_arrays(weights_=(self.weights_, len(self.members_)))


def _takes_lexicon(member: object) -> TypeGuard[Recognizer]:
    """Return whether an ensemble's `member` reads words and has the setting ``lexicon``.

    The result is False for any object that is not a `Recognizer`.
    """
    return isinstance(member, Recognizer) and member.reads_words and hasattr(member, "lexicon")
