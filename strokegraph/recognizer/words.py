"""What the recognisers that can take a lexicon have in common."""

from typing import Any

import numpy as np
from jaxtyping import Bool, Shaped

from strokegraph.core.errors import InputError, listed
from strokegraph.core.estimators import same_setting
from strokegraph.data.ink.augment import DISTORTION, WORD_DISTORTION, Augmentation, as_augmentation
from strokegraph.data.ink.batch import InkBatch
from strokegraph.data.ink.words import look_like_words
from strokegraph.recognizer.training_set import TrainingSet
from strokegraph.text.lexicon import Lexicon


class ClassesWithLexicon:
    """The attribute ``classes_`` of a model that may read words.

    Its value is the sorted union of the training labels and the words of the present lexicon.
    """

    def __get__(self, model: Any, owner: type | None = None) -> Shaped[np.ndarray, " classes"]:
        if model is None or "classes_" not in vars(model):
            raise AttributeError("a model has no classes_ until it is fitted")
        trained = vars(model)["classes_"]
        if not model.reads_words:
            return trained
        words = model.vocabulary
        return words.union(trained) if isinstance(words, Lexicon) else trained.astype(str)

    def __set__(self, model: Any, classes: Shaped[np.ndarray, " classes"]) -> None:
        vars(model)["classes_"] = classes


def reads_words(words: bool | None, lexicon: object, data: TrainingSet[InkBatch]) -> bool:
    """Return whether a model should read its inks as words, and not as single characters.

    If the model's setting `words` is True or False, that is the answer. If it is None, the answer
    is yes if the model's setting `lexicon` is anything but None, or if the labels of the training
    set `data` seem to spell out its inks.
    """
    guess = words is None and (lexicon is not None or look_like_words(data.inputs, data.labels))
    return bool(words or guess)


def automatic(augmentation: object, words: bool) -> Augmentation | None:
    """Return the random distortions that a model's setting `augmentation` asks for, or None.

    ``"auto"`` means the default distortions for words if `words` is true, and otherwise those for
    characters. The setting may also be an `Augmentation`, or a mapping of its arguments. A false
    setting turns augmentation off, and gives None.
    """
    usual = WORD_DISTORTION if words else DISTORTION
    return usual if same_setting(augmentation, "auto") else as_augmentation(augmentation)


def check_mode(model: Any) -> None:
    """Raise an `InputError` if a setting of the fitted `model` does not suit what it reads.

    `model` is a recogniser with the attributes ``reads_words``, ``lexicon`` and ``priors``. If it
    reads single characters, its lexicon must be None. If it reads words, its class priors must be
    left at ``"frequency"``.
    """
    name = type(model).__name__
    if model.reads_words and not same_setting(model.priors, "frequency"):
        raise InputError(f"this {name} reads words, so it takes a lexicon and no priors")
    if not model.reads_words and model.lexicon is not None:
        raise InputError(f"this {name} reads characters, so it takes no lexicon")


def allowed_words(model: Any, allowed: Bool[np.ndarray, " classes"] | None) -> Lexicon | None:
    """Return the words that the fitted recogniser `model` may answer with in one prediction.

    These are the words of the model's lexicon, or only the classes that the mask `allowed` selects
    from ``model.classes_`` if it is given. An `InputError` is raised if such a class is missing
    from the lexicon. The result is None if the model reads single characters, or if it has neither
    a lexicon nor a mask, and so may spell any text.
    """
    check_mode(model)
    lexicon = words if isinstance(words := model.vocabulary, Lexicon) else None
    if allowed is None or not model.reads_words:
        return lexicon
    chosen = model.classes_[allowed].tolist()
    if lexicon is None:
        return Lexicon(chosen)
    if outside := [word for word in chosen if word not in lexicon]:
        raise InputError(f"allowed has words that are not in the lexicon: {listed(outside)}")
    return lexicon.subset(chosen)
