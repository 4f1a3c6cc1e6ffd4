"""The neuro-Markovian hybrid: a network scores the states of left-to-right HMMs."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY
from typing import Any

import numpy as np
from scipy.special import log_softmax

from strokegraph.data.augment import Augmentation
from strokegraph.data.ink import InkBatch
from strokegraph.data.words import look_like_words
from strokegraph.errors import InputError, check_choice, check_count, check_flag
from strokegraph.estimators import estimator
from strokegraph.graphmodels.chain import align, chain_scores, transitions
from strokegraph.hybrid.decoder import Topology
from strokegraph.hybrid.reader import WordReader
from strokegraph.modelfile import check_arrays
from strokegraph.neural.batching import Sequences
from strokegraph.neural.classifier import ink_sequences
from strokegraph.neural.losses import frame_cross_entropy
from strokegraph.neural.trainers import Examples
from strokegraph.neural.training import outputs
from strokegraph.training_set import TrainingSet

_CHUNK = 2048


@estimator
class NeuralHMM(WordReader):
    """State posteriors from a network, divided by state priors, as the emissions of HMMs.

    A class is a chain of states, and a word is its letters' chains joined. Training starts from
    equal shares of the frames, then alternates Viterbi alignment with an epoch of fitting.

    Args:
        words: Whether labels are words to be spelled. By default they are if longer labels go
            with longer ink.
        states: States in a chain; by default 4 for a character and 2 for a letter of a word.
        paths: Score by the ``"forward"`` sum over paths, or by the best, ``"viterbi"``.
        points: How many points describe a character; words go by `spacing`.
        features, window, delay: The time-delay layers, as in `TDNN`.
        memory, dropout: Bidirectional recurrent layers, as in `LSTM`; empty for a pure TDNN.
        augmentation: Distortions; ``"auto"`` takes those for characters or for words.

    Attributes:
        state_priors_: The share of frames in each state.
        stay_: The probability of staying in each state.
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
    augmentation: Augmentation | Mapping[str, float] | str | None = "auto"  # type: ignore[assignment]
    batch_size: int = 64
    learning_rate: float = 0.006

    _effort = 160_000
    _generative = _realigns = True
    _usual_lead, _sharpest = 8.0, 1.0
    # Every frame sees much of the ink, so a chain counts the same evidence many times.
    _word_sharpness = 0.3

    @property
    def reads_words(self) -> bool:
        """Whether answers are spelled letter by letter."""
        return getattr(self, "words_", bool(self.words))

    def _learn(self, data: TrainingSet) -> None:
        rng, batch, targets = np.random.default_rng(self.random_state), data.inputs, data.targets
        if not hasattr(self, "words_"):  # a trial keeps its model's choice
            guess = self.words is None and (
                self.lexicon is not None or look_like_words(batch, data.labels)
            )
            self.words_ = bool(self.words or guess)
        self._check_mode()
        states = (2 if self.words_ else 4) if self.states is None else self.states
        spellings = self._spellings(data) if self.words_ else targets[:, None].tolist()
        chains = [
            (states * np.array(s, int)[:, None] + np.arange(states)).ravel() for s in spellings
        ]
        size = states * len(self.alphabet_ if self.words_ else data.classes)
        self.state_priors_, self.stay_ = (
            np.full(size, 1 / size),
            np.full((size // states, states), 0.5),
        )
        self._learn_inputs(batch)
        if not self.words_ and self.steps_ is None:
            raise InputError(
                "for characters, nn-hmm needs a transformer that gives equally long sequences"
            )
        if not self.words_ and states > self._frame_counts(self._inputs(batch.slice(0, 1)))[0]:
            raise InputError(f"{states} states need more frames than {self.points} points give")

        usable = self._long_enough(data, np.array([len(chain) for chain in chains]))
        mask = self._held_out(data.groups[usable], None if self.words_ else targets[usable], rng)
        rows, held = usable[~mask], usable[mask]
        own, own_chains, started = batch.take(rows), [chains[row] for row in rows], False
        weights = data.relative_weights

        def draw(network: Any) -> Examples:
            nonlocal started
            inputs = self._inputs(self._distorted(own, rng))
            path = self._aligned(network if started else None, inputs, own_chains)
            self._count_states(path, own_chains, weights[rows])
            started = True
            return Examples(inputs, path, weights[rows])

        def checks(network: Any) -> Examples:
            inputs = self._inputs(batch.take(held))
            path = self._aligned(network, inputs, [chains[row] for row in held])
            return Examples(inputs, path, weights[held])

        epochs = self._epochs(data.whole * len(rows) // len(data))
        self._train(frame_cross_entropy, draw, checks if len(held) else None, epochs, rng)

    def _network(self, rng: np.random.Generator) -> Any:
        return self._frame_network(self.stay_.size, rng)

    def _topology(self, lexicon: bool) -> Topology:
        return Topology.hmm(self.stay_)

    @property
    def _summed(self) -> bool:
        check_choice("paths", self.paths, ["forward", "viterbi"])
        return self.paths == "forward"

    def _own_inputs(self, batch: InkBatch) -> Sequences:
        return super()._own_inputs(batch) if self.words_ else ink_sequences(batch, self.points)

    def _frames(self, batch: InkBatch) -> list[np.ndarray]:
        return [scores - np.log(self.state_priors_) for scores in super()._frames(batch)]

    def _emissions(self, network: Any, inputs: Sequences) -> np.ndarray:
        return log_softmax(outputs(network, inputs), axis=2) - np.log(
            self.state_priors_, dtype=np.float32
        )

    def _scores(self, batch: InkBatch) -> np.ndarray:
        chains = np.arange(self.stay_.size).reshape(self.stay_.shape)
        emissions = self._emissions(self.network_, self._inputs(batch))
        return chain_scores(emissions, chains, transitions(self.stay_.ravel()), self._summed)

    def _check_settings(self) -> None:
        super()._check_settings()
        check_count("points", self.points, least=2)
        if self.words is not None:
            check_flag("words", self.words)
        if self.states is not None:
            check_count("states", self.states)

    def _unused(self) -> Iterator[tuple[str, str]]:
        yield from super()._unused()
        if self.words_:
            yield "points", "on words, which go by spacing"
        else:
            yield "spacing", "on characters, which go by points"

    def _check_fitted(self) -> None:
        super()._check_fitted()
        chains = len(self.alphabet_ if self.words_ else self.classes_)
        check_arrays(
            stay_=(self.stay_, chains, max(self.stay_.shape[-1], 1)),
            state_priors_=(self.state_priors_, self.stay_.size),
        )

    def _aligned(self, network: Any, inputs: Sequences, chains: list[np.ndarray]) -> np.ndarray:
        """The state of every frame, by Viterbi, or in equal shares with no network; else -1."""
        counts, moves = self._frame_counts(inputs), transitions(self.stay_.ravel())
        states = np.full((len(inputs), -(-counts.max() // 64) * 64), -1, np.int32)
        for first in range(0, len(inputs), _CHUNK):
            part = inputs.slice(first, first + _CHUNK)
            emissions = None if network is None else self._emissions(network, part)
            for row in range(first, first + len(part)):
                chain, count = chains[row], counts[row]
                if emissions is None or count < len(chain):  # a distortion can shorten the ink
                    states[row, :count] = chain[np.arange(count) * len(chain) // count]
                else:
                    states[row, :count] = chain[align(emissions[row - first, :count], chain, moves)]
        return states

    def _count_states(
        self, states: np.ndarray, chains: list[np.ndarray], weights: np.ndarray
    ) -> None:
        size, real, lengths = self.stay_.size, states >= 0, list(map(len, chains))
        frames = np.bincount(states[real], np.repeat(weights, real.sum(axis=1)), size) + 2
        visits = np.bincount(np.concatenate(chains), np.repeat(weights, lengths), size) + 1
        self.state_priors_ = frames / frames.sum()
        self.stay_ = (1 - visits / frames).clip(0.05, 0.95).reshape(self.stay_.shape)
