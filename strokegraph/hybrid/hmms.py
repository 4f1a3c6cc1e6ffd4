"""HMMs whose emissions a network scores: one for each character, or one for each letter."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Int

from strokegraph.core.errors import InputError, check_choice, check_count
from strokegraph.core.modelfile import check_arrays
from strokegraph.core.types import Transformer
from strokegraph.data.ink.batch import InkBatch
from strokegraph.hybrid.frames import FrameRecognizer
from strokegraph.hybrid.reader import WordReader
from strokegraph.inference.beam_search import Topology, hmm_topology
from strokegraph.inference.chains import chain_scores, stay_or_move, viterbi
from strokegraph.neural.base import TrainingSettings
from strokegraph.neural.batching import Sequences
from strokegraph.neural.classifier import ink_sequences
from strokegraph.neural.learning.losses import frame_cross_entropy
from strokegraph.neural.learning.trainers import Examples
from strokegraph.neural.modules.network import Network
from strokegraph.recognizer.training_set import TrainingSet

_CHUNK = 2048


@dataclass(eq=False, repr=False, kw_only=True)
class HMMSettings(TrainingSettings):
    """The chains, and the network that scores their states.

    Args:
        states: States in a chain; by default 4 for a character and 2 for a letter of a word.
        paths: Score by the ``"forward"`` sum over paths, or by the best, ``"viterbi"``.
        transformer: Gives the network's input in place of its own features, as in `TDNN`.
        features, window, delay: The time-delay layers, as in `TDNN`.
        memory, dropout: Bidirectional recurrent layers, as in `LSTM`; empty for a pure TDNN.
    """

    states: int | None = None
    paths: str = "forward"
    transformer: Transformer | None = None
    features: Sequence[int] = (32, 64, 96)
    window: int | Sequence[int] = (5, 3, 3)
    delay: int | Sequence[int] = (1, 2, 2)
    memory: Sequence[int] = (96,)
    dropout: float = 0.1
    batch_size: int = 64
    learning_rate: float = 0.006


@dataclass(eq=False, repr=False, kw_only=True)
class HybridHMM(HMMSettings, FrameRecognizer):
    """Chains of states, trained by alternating Viterbi alignment with an epoch of fitting."""

    _effort = 160_000
    _realigns = True

    @property
    def _title(self) -> str:
        return "NeuralHMM"

    def _learn_chains(
        self, data: TrainingSet[InkBatch], spellings: list[list[int]], units: int, states: int
    ) -> None:
        """Learn `units` chains of so many `states`; each ink is the units of its spelling."""
        rng, batch = np.random.default_rng(self.random_state), data.inputs
        weights = data.relative_weights
        chains = [
            (states * np.array(s, int)[:, None] + np.arange(states)).ravel() for s in spellings
        ]
        self.state_priors_ = np.full(units * states, 1 / (units * states))
        self.stay_ = np.full((units, states), 0.5)
        usable = self._long_enough(data, np.array([len(chain) for chain in chains]))
        classes = data.targets[usable] if self._needs_every_class else None
        mask = self._held_out(data.groups[usable], classes, rng)
        rows, held = usable[~mask], usable[mask]
        own, own_chains, started = batch.take(rows), [chains[row] for row in rows], False

        def draw(network: Network) -> Examples:
            nonlocal started
            inputs = self._epoch_inputs(own, rng)
            path = self._aligned(network if started else None, inputs, own_chains)
            self._count_states(path, own_chains, weights[rows])
            started = True
            return Examples(inputs, path, weights[rows])

        def validation(network: Network) -> Examples:
            inputs = self._inputs(batch.take(held))
            path = self._aligned(network, inputs, [chains[row] for row in held])
            return Examples(inputs, path, weights[held])

        epochs = self._epochs(data.whole * len(rows) // len(data))
        self._train(frame_cross_entropy, draw, validation if len(held) else None, epochs, rng)

    def _network(self, rng: np.random.Generator) -> Network:
        return self._frame_network(self.stay_.size, rng)

    def _log_emissions(
        self, network: Network, inputs: Sequences
    ) -> Float[np.ndarray, "inks frames states"]:
        """Scaled likelihoods: ``p(frame | state) ∝ p(state | frame) / p(state)``."""
        log_priors = np.log(self.state_priors_, dtype=np.float32)
        return super()._log_emissions(network, inputs) - log_priors

    @property
    def _summed(self) -> bool:
        check_choice("paths", self.paths, ["forward", "viterbi"])
        return self.paths == "forward"

    def _aligned(
        self, network: Network | None, inputs: Sequences, chains: list[Int[np.ndarray, " _length"]]
    ) -> Int[np.ndarray, "inks frames"]:
        """The state of every frame, by Viterbi, or in equal parts with no network; else -1."""
        counts, log_transitions = self._frame_counts(inputs), stay_or_move(self.stay_.ravel())
        states = np.full((len(inputs), -(-counts.max() // 64) * 64), -1, np.int32)
        for first in range(0, len(inputs), _CHUNK):
            part = inputs.slice(first, first + _CHUNK)
            emissions = None if network is None else self._log_emissions(network, part)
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
        size, real, lengths = self.stay_.size, states >= 0, list(map(len, chains))
        frames = np.bincount(states[real], np.repeat(weights, real.sum(axis=1)), size) + 2
        visits = np.bincount(np.concatenate(chains), np.repeat(weights, lengths), size) + 1
        self.state_priors_ = frames / frames.sum()
        self.stay_ = (1 - visits / frames).clip(0.05, 0.95).reshape(self.stay_.shape)

    def _check_settings(self) -> None:
        super()._check_settings()
        if self.states is not None:
            check_count("states", self.states)
        _ = self._summed  # checks `paths`

    def _check_chains(self, units: int) -> None:
        check_arrays(
            stay_=(self.stay_, units, max(self.stay_.shape[-1], 1)),
            state_priors_=(self.state_priors_, self.stay_.size),
        )


@dataclass(eq=False, repr=False, kw_only=True)
class CharacterHMM(HybridHMM):
    """A chain for each class, over a fixed number of `points`."""

    points: int = 32

    _generative = True
    _usual_lead, _sharpest = 8.0, 1.0

    def _learn(self, data: TrainingSet[InkBatch]) -> None:
        self._learn_inputs(data.inputs)
        if self.steps_ is None:
            raise InputError(
                "for characters, nn-hmm needs a transformer that gives equally long sequences"
            )
        states = self.states or 4
        if states > self._frame_counts(self._inputs(data.inputs.slice(0, 1)))[0]:
            raise InputError(f"{states} states need more frames than {self.points} points give")
        self._learn_chains(data, data.targets[:, None].tolist(), len(data.classes), states)

    def _own_inputs(self, batch: InkBatch) -> Sequences:
        return ink_sequences(batch, self.points)

    def _scores(self, batch: InkBatch) -> Float[np.ndarray, "inks classes"]:
        chains = np.arange(self.stay_.size).reshape(self.stay_.shape)
        emissions = self._log_emissions(self.network_, self._inputs(batch))
        return chain_scores(emissions, chains, stay_or_move(self.stay_.ravel()), self._summed)

    def _check_settings(self) -> None:
        super()._check_settings()
        check_count("points", self.points, least=2)

    def _check_fitted(self) -> None:
        super()._check_fitted()
        self._check_chains(len(self.classes_))


@dataclass(eq=False, repr=False, kw_only=True)
class WordHMM(HybridHMM, WordReader):
    """A chain for each letter; a word is its letters' chains joined."""

    # Every frame sees much of the ink, so a chain counts the same evidence many times.
    _word_sharpness = 0.3

    def _learn(self, data: TrainingSet[InkBatch]) -> None:
        spellings = self._spellings(data)
        self._learn_inputs(data.inputs)
        self._learn_chains(data, spellings, len(self.alphabet_), self.states or 2)

    def _topology(self, lexicon: bool) -> Topology:
        return hmm_topology(self.stay_)

    def _check_fitted(self) -> None:
        super()._check_fitted()
        self._check_chains(len(self.alphabet_))
