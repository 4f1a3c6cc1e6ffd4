"""The neuro-Markovian hybrid: a network scores the states of left-to-right HMMs."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, fields

import numpy as np

from strokegraph.core.estimators import estimator
from strokegraph.data.ink.batch import InkBatch
from strokegraph.hybrid.hmms import CharacterHMM, HMMSettings, HybridHMM, WordHMM
from strokegraph.hybrid.selector import CharactersOrWords
from strokegraph.neural.base import SavesNetwork
from strokegraph.neural.modules.network import Network
from strokegraph.neural.sequential import SequenceRecognizer
from strokegraph.recognizer.calibrated import Unused


@estimator
class NeuralHMM(HMMSettings, CharactersOrWords, SavesNetwork[InkBatch]):
    """State posteriors from a network, divided by state priors, as the emissions of HMMs.

    A class is a chain of states, and a word is its letters' chains joined. Training starts from
    equal parts of the frames, then alternates Viterbi alignment with an epoch of fitting.

        p(ink | class) ∝ Σ_states Π_t p(s[t] | s[t-1]) p(s[t] | ink, t) / p(s[t])

    Source: Renals and Morgan, "Connectionist Probability Estimation in HMM Speech Recognition"
    (1992); Belbachir and Tlemsani propose it for ink.

    Args:
        points: How many points describe a character.
        spacing: The distance between the points of a word, as in `CTCRecognizer`.

    Attributes:
        words_: Whether it reads words.
        state_priors_: The fraction of frames in each state.
        stay_: The probability of staying in each state.
        network_, history_, skipped_, alphabet_: As in `CTCRecognizer`; the last only for words.

    Example:
        >>> from strokegraph import load_digits
        >>> from strokegraph.hybrid import NeuralHMM
        >>> train, test = (part[:400] for part in load_digits())
        >>> model = NeuralHMM(features=(24, 24, 24), memory=(), epochs=40, holdout=0)
        >>> model.fit(train.inks, train.labels).score(test.inks, test.labels) > 0.7
        True
    """

    _: KW_ONLY
    points: int = 32
    spacing: float = 0.4

    _live = (*CharactersOrWords._live, "paths")

    @property
    def reads_words(self) -> bool:
        """Whether answers are spelled letter by letter."""
        return getattr(self, "words_", bool(self.words))

    def _new(self, words: bool) -> HybridHMM:
        kind = WordHMM if words else CharacterHMM
        settings = {field.name: getattr(self, field.name) for field in fields(kind)}
        settings["augmentation"] = self._augmentation(self.augmentation, words)
        return kind(**settings)

    def _keep(self, model: SequenceRecognizer) -> None:
        self.__dict__.update(model._fitted(), words_=model.reads_words)

    def _kept(self) -> HybridHMM:
        model = self._new(self.reads_words)
        model.__dict__.update(self._fitted())
        return model

    def _network(self, rng: np.random.Generator) -> Network:
        return self._kept()._network(rng)

    def _unused(self) -> Iterator[Unused]:
        if self.reads_words:
            yield Unused("points", "on words, which go by spacing")
        else:
            yield Unused("spacing", "on characters, which go by points")

    def _check_fitted(self) -> None:
        self._kept()._check_fitted()
