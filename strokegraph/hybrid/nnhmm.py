"""The neuro-Markovian hybrid: a network scores the states of left-to-right HMMs."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, replace

import numpy as np
from jaxtyping import Float, Int

from strokegraph.core.errors import InputError, check_choice, check_count, check_flag
from strokegraph.core.estimators import estimator
from strokegraph.core.modelfile import check_arrays
from strokegraph.data.ink.augment import Augmentation
from strokegraph.data.ink.batch import InkBatch
from strokegraph.inference.chains import chain_scores, stay_or_move, viterbi
from strokegraph.neural.batching import Sequences
from strokegraph.neural.frames import FrameRecognizer
from strokegraph.neural.inputs import distorted, ink_sequences
from strokegraph.neural.learning.losses import frame_cross_entropy
from strokegraph.neural.learning.trainers import Examples
from strokegraph.neural.modules.network import Network
from strokegraph.neural.modules.sequence import Architecture, SequenceNetwork
from strokegraph.recognizer.calibration import CalibrationOptions
from strokegraph.recognizer.training_set import TrainingSet
from strokegraph.recognizer.words import automatic, check_mode, reads_words
from strokegraph.text.decoder import Decoding

_CHUNK = 2048
_WORD_INVERSE_TEMPERATURE = 0.3
"""Every frame sees much of a word, so a chain counts the same evidence several times."""


@estimator
class NeuralHMM(FrameRecognizer):
    """State posteriors from a network, divided by state priors, as the emissions of HMMs.

    A class is a chain of states, and a word is its letters' chains joined. Training starts from
    equal parts of the frames, then alternates Viterbi alignment with an epoch of fitting.

        p(ink | class) ∝ Σ_states Π_t p(s[t] | s[t-1]) p(s[t] | ink, t) / p(s[t])

    Source: Renals and Morgan, "Connectionist Probability Estimation in HMM Speech Recognition"
    (1992); Belbachir and Tlemsani propose it for ink.

    Args:
        words: Whether the labels are words to be spelled. By default they are if there is a
            lexicon, or if longer labels go with longer inks.
        states: The states in a chain; by default 4 for a character and 2 for a symbol of a word.
        paths: Whether an ink is scored by the ``"forward"`` sum over all paths, or by the best
            path, ``"viterbi"``.
        points: How many points describe a character. A word's points lie `spacing` apart.
        features, window, delay: The time-delay layers, as in `TDNN`.
        memory, dropout: The bidirectional recurrent layers, as in `LSTM`. There may be none.
        augmentation: The distortions. ``"auto"`` takes those for characters or those for words.

    Attributes:
        words_: Whether the model reads words.
        state_priors_: The fraction of the training frames that lie in each state.
        stay_: The probability of staying in each state of each chain.

    Example:
        >>> from strokegraph import load_digits
        >>> from strokegraph.hybrid import NeuralHMM
        >>> train, test = (part[:400] for part in load_digits())
        >>> model = NeuralHMM(features=(24, 24, 24), memory=(), epochs=40, holdout=0)
        >>> model.fit(train.inks, train.labels).score(test.inks, test.labels) > 0.7
        True
    """

    _: KW_ONLY
    words: bool | None = None
    states: int | None = None
    paths: str = "forward"
    points: int = 32
    features: Sequence[int] = (32, 64, 96)
    window: int | Sequence[int] = (5, 3, 3)
    delay: int | Sequence[int] = (1, 2, 2)
    memory: Sequence[int] = (96,)
    dropout: float = 0.1
    augmentation: Augmentation | Mapping[str, float] | str | None = "auto"
    batch_size: int = 64
    learning_rate: float = 0.006

    _sample_budget = 160_000
    _live = (*FrameRecognizer._live, "paths")

    @property
    def reads_words(self) -> bool:
        """Whether the model spells its answers symbol by symbol, and so can take a lexicon."""
        return getattr(self, "words_", bool(self.words))

    @property
    def architecture(self) -> Architecture:
        """The layers of the network."""
        layers = Architecture(self.features, self.window, self.delay, pooling=None)
        return replace(layers, memory=self.memory, dropout=self.dropout)

    @property
    def decoding(self) -> Decoding:
        """The options of the beam search that spells words, such as its lexicon and width."""
        check_choice("paths", self.paths, ["forward", "viterbi"])
        return replace(super().decoding, summed=self.paths == "forward")

    @property
    def calibration_options(self) -> CalibrationOptions:
        """The options for calibrating this model's class scores into probabilities.

        The options set the prior mean of the inverse temperature, which multiplies the scores. They
        also mark the scores as log likelihoods.
        """
        return CalibrationOptions(8.0, 1.0, likelihoods=True, every_class=not self.reads_words)

    def log_emissions(
        self, network: Network, inputs: Sequences
    ) -> Float[np.ndarray, "inks frames states"]:
        """Return the log of the scaled likelihoods ``p(state | frame) / p(state)``.

        `network` computes ``p(state | frame)`` from `inputs`, the feature sequences of the inks.
        """
        return super().log_emissions(network, inputs) - np.log(self.state_priors_, dtype=np.float32)

    def check_settings(self) -> None:
        """Raise an `InputError` for any setting that training could not use."""
        super().check_settings()
        check_count("points", self.points, least=2)
        if self.states is not None:
            check_count("states", self.states)
        if self.words is not None:
            check_flag("words", self.words)

    def _fit_set(self, data: TrainingSet[InkBatch]) -> None:
        self.words_ = reads_words(self.words, self.lexicon, data)
        check_mode(self)
        if self.words_:
            self._fit_reader(data, _WORD_INVERSE_TEMPERATURE)
        else:
            super()._fit_set(data)

    def _learn(self, data: TrainingSet[InkBatch]) -> None:
        rng, started = np.random.default_rng(self.random_state), False
        self._learn_inputs(data.inputs)
        chains = self._first_chains(data)
        own, held = self._split(self._long_enough(data, np.array(list(map(len, chains)))), rng)
        own_chains, held_chains = ([chains[k] for k in part.notes["row"]] for part in (own, held))
        augmentation = automatic(self.augmentation, self.words_)

        def draw(network: Network) -> Examples:
            nonlocal started
            inputs = self._inputs(distorted(own.inputs, augmentation, rng))
            states = self._aligned(network if started else None, inputs, own_chains)
            self._count_states(states, own_chains, own.relative_weights)
            started = True
            return Examples(inputs, states, own.relative_weights)

        def check(network: Network) -> Examples:
            states = self._aligned(network, inputs := self._inputs(held.inputs), held_chains)
            return Examples(inputs, states, held.relative_weights)

        validation = check if len(held) else None
        self._train(frame_cross_entropy, draw, validation, own.whole, rng, realigns=True)
        self.decoder_ = self.decoder_ and replace(self.decoder_, stay=self.stay_)

    def _first_chains(self, data: TrainingSet[InkBatch]) -> list[Int[np.ndarray, " _length"]]:
        """Initialise the HMMs uniformly, and return the chain of states of each sample's label.

        The state priors become equal, and each self-transition probability becomes 0.5. A character
        has its class's chain of state indices, and a word has its symbols' chains joined.
        """
        states = self.states or (2 if self.words_ else 4)
        spellings = self._learn_decoder(data) if self.words_ else data.targets[:, None].tolist()
        if not self.words_ and self.steps_ is None:
            raise InputError(
                "for characters, nn-hmm needs a transformer that gives equally long sequences"
            )
        if not self.words_ and states > self._frame_counts(self._inputs(data.inputs.slice(0, 1))):
            raise InputError(f"{states} states need more frames than {self.points} points give")
        units = len(self.decoder_.alphabet if self.decoder_ else data.classes)
        self.state_priors_ = np.full(units * states, 1 / (units * states))
        self.stay_ = np.full((units, states), 0.5)
        return [(states * np.array(s, int)[:, None] + np.arange(states)).ravel() for s in spellings]

    def _aligned(
        self, network: Network | None, inputs: Sequences, chains: list[Int[np.ndarray, " _length"]]
    ) -> Int[np.ndarray, "inks frames"]:
        """Return the state of each frame on the Viterbi path, with -1 past the end of an ink.

        `inputs` holds the inks' feature sequences, `chains` lists the states that each ink's label
        passes through, and `network` scores the frames. If the network is None, or an ink has fewer
        frames than states, the frames are shared equally among the states.
        """
        counts, log_transitions = self._frame_counts(inputs), stay_or_move(self.stay_.ravel())
        states = np.full((len(inputs), -(-counts.max() // 64) * 64), -1, np.int32)
        for first in range(0, len(inputs), _CHUNK):
            part = inputs.slice(first, first + _CHUNK)
            emissions = None if network is None else self.log_emissions(network, part)
            for row in range(first, first + len(part)):
                chain, count = chains[row], counts[row]
                if emissions is None or count < len(chain):  # a distortion can shorten the ink
                    states[row, :count] = chain[np.arange(count) * len(chain) // count]
                else:
                    places = viterbi(emissions[row - first, :count], chain, log_transitions)
                    states[row, :count] = chain[places]
        return states

    def _count_states(
        self,
        states: Int[np.ndarray, "inks frames"],
        chains: list[Int[np.ndarray, " _length"]],
        weights: Float[np.ndarray, " inks"],
    ) -> None:
        """Estimate each HMM state's prior and self-transition probability from an alignment.

        They are stored in `state_priors_` and `stay_`. `states` gives the state of each frame, or
        -1 past the end of an ink. `chains` lists the states that each ink passes through, and
        `weights` says how much each ink counts.
        """
        size, real, lengths = self.stay_.size, states >= 0, list(map(len, chains))
        frames = np.bincount(states[real], np.repeat(weights, real.sum(axis=1)), size) + 2
        visits = np.bincount(np.concatenate(chains), np.repeat(weights, lengths), size) + 1
        self.state_priors_ = frames / frames.sum()
        self.stay_ = (1 - visits / frames).clip(0.05, 0.95).reshape(self.stay_.shape)

    def _network(self, rng: np.random.Generator) -> Network:
        return SequenceNetwork(self.architecture, self.width_, None, self.stay_.size, rng)

    def _scores(self, batch: InkBatch) -> Float[np.ndarray, "inks classes"]:
        chains = np.arange(self.stay_.size).reshape(self.stay_.shape)
        emissions = self.log_emissions(self.network_, self._inputs(batch))
        transitions = stay_or_move(self.stay_.ravel())
        return chain_scores(emissions, chains, transitions, self.decoding.summed)

    def _inputs(self, batch: InkBatch) -> Sequences:
        is_plain_character = not self.words_ and self.transformer_ is None
        return ink_sequences(batch, self.points) if is_plain_character else super()._inputs(batch)

    def _expanded(self, name: str, value: object) -> object:
        value = automatic(value, self.reads_words) if name == "augmentation" else value
        return super()._expanded(name, value)

    def _check_fitted(self) -> None:
        super()._check_fitted()
        units = len(self.decoder_.alphabet if self.decoder_ else self.classes_)
        shape = units, max(self.stay_.shape[-1], 1)
        check_arrays(
            stay_=(self.stay_, *shape), state_priors_=(self.state_priors_, self.stay_.size)
        )
        if self.decoder_:
            check_arrays(stay=(self.decoder_.stay, *shape))
