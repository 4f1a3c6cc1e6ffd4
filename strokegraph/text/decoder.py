"""Turning a network's scores for each frame into words with calibrated probabilities."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike
from scipy.special import log_softmax

from strokegraph.core.calibration import UNCALIBRATED, Calibration
from strokegraph.core.errors import InputError, check_count, check_number
from strokegraph.core.modelfile import check_arrays, storable
from strokegraph.core.types import Candidate
from strokegraph.text.alphabet import Alphabet
from strokegraph.text.automaton import Automaton
from strokegraph.text.beam_search import NBest, beam_search, ctc_topology, greedy, hmm_topology
from strokegraph.text.lexicon import Lexicon, as_lexicon
from strokegraph.text.ngrams import LanguageModel

_OPEN_BEAM, _LEXICON_BEAM, _WIDEST_BEAM = 16, 512, 100_000
_CALIBRATION_CANDIDATES, _NATS_PER_SYMBOL = 64, 3.0


@dataclass(frozen=True)
class Decoding:
    """The settings of the beam search with which a `Decoder` turns frame scores into words.

    Attributes:
        lexicon: The words to choose from, as a `Lexicon` or a list. None allows any spelling.
        beam: How many prefixes are kept at each frame; by default 512 with a lexicon, or else 16.
        summed: Whether a word's probability is the sum over its paths, and not that of its best.
        letter_bonus: What CTC adds to a word's log probability for each symbol, given a lexicon.
        language: A character n-gram that weights the texts if there is no lexicon, or None.
        language_weight: The factor w on its log probabilities. Each symbol also earns a bonus of
            3 w, which is about what the n-gram takes from a symbol of ordinary text.
    """

    lexicon: Lexicon | None = None
    beam: int | None = None
    summed: bool = True
    letter_bonus: float = 0.0
    language: LanguageModel | None = None
    language_weight: float = 0.35

    def __post_init__(self) -> None:
        object.__setattr__(self, "lexicon", as_lexicon(self.lexicon))
        check_number("letter_bonus", self.letter_bonus, below=10)
        check_number("language_weight", self.language_weight, below=3)
        if self.beam is not None:
            check_count("beam", self.beam, most=_WIDEST_BEAM)


@storable
@dataclass(frozen=True)
class Decoder:
    """Reads text from the log scores that a network gives its outputs at each frame.

    Attributes:
        alphabet: The symbols that it can write.
        stay: If each symbol is a left-to-right HMM, the probability of staying in each state. None
            means CTC, in which the output 0 is the blank and the output k + 1 is the symbol k.
        calibration: The calibration of the words that are found with a lexicon.
        open_calibration: The calibration of the words that are found without one.

    Example:
        >>> import numpy as np
        >>> from strokegraph.text import Alphabet, Decoder, Decoding, Lexicon
        >>> frames = np.log([[0.1, 0.6, 0.3], [0.1, 0.2, 0.7]])  # blank, a and b
        >>> decoder = Decoder(Alphabet(("a", "b")))
        >>> [word for word, _ in decoder.read(frames, Decoding(Lexicon(["ba", "b"])), top=2)]
        ['b', 'ba']
    """

    alphabet: Alphabet
    stay: Float[np.ndarray, "symbols states"] | None = None
    calibration: Calibration = UNCALIBRATED
    open_calibration: Calibration = UNCALIBRATED

    def read(self, frames: ArrayLike, options: Decoding, top: int = 1) -> list[Candidate]:
        """Return the `top` most probable words, with their probabilities among all that were found.

        `frames` has a row for each frame, with the log score of each network output. `options` sets
        the lexicon and the beam width. CTC with a beam of 1 and no lexicon or language takes the
        best output at each frame. If the search finds no word, the result is the empty string with
        probability 0.
        """
        check_count("top", top)
        frames = self._checked(frames)
        if self.stay is None and options.beam == 1 and not (options.lexicon or options.language):
            probability = float(np.exp(log_softmax(frames, axis=1).max(axis=1).sum()))
            return [Candidate(self.alphabet.write(greedy(frames)), probability)]
        found = self._search(frames, options)
        if not len(found.log_probabilities):
            return [Candidate("", 0.0)]
        is_open = options.lexicon is None
        calibration = self.open_calibration if is_open else self.calibration
        probabilities = calibration.probabilities(found.log_probabilities).tolist()
        words = defaultdict[str, float](float)  # a text may have two spellings
        for spelling, probability in zip(
            found.spellings(None if is_open else top), probabilities, strict=False
        ):
            words[self.alphabet.write(spelling)] += probability
        return sorted(map(Candidate._make, words.items()), key=lambda c: -c.probability)[:top]

    def rivals(
        self, frames: Float[np.ndarray, "frames outputs"], options: Decoding, truth: str
    ) -> Float[np.ndarray, "2 candidates"]:
        """Return the log probabilities of a sample's true word and of the words that compete.

        `frames` holds the network's log scores for the sample, and `truth` is its label. Row 0 of
        the result comes from a search with `options`, and row 1 from the same search without a
        lexicon. Column 0 is the true word, and column k is the k-th best word if that is a wrong
        one, up to k = 64. An entry with no such word is minus infinity. `calibrated` takes a stack
        of these tables.
        """
        frames = self._checked(frames)
        table = np.full((2, 1 + _CALIBRATION_CANDIDATES), -np.inf)
        for row, own in zip(table, (options, replace(options, lexicon=None)), strict=True):
            found = self._search(frames, own)
            for rank, spelling in enumerate(found.spellings(_CALIBRATION_CANDIDATES)):
                column = 0 if self.alphabet.write(spelling) == truth else 1 + rank
                # With symbols of several code points, the true word may have several spellings.
                row[column] = np.logaddexp(row[column], found.log_probabilities[rank])
        return table

    def calibrated(
        self,
        prior: Calibration,
        rivals: Float[np.ndarray, "samples 2 candidates"],
        weights: Float[np.ndarray, " samples"],
    ) -> "Decoder":
        """Return a copy of the decoder whose word probabilities are calibrated on held-out samples.

        An inverse temperature and an outlier probability are fitted for decoding with a lexicon,
        and another such pair for decoding without one.

        Args:
            prior: The calibration on which the prior of both fits is centred.
            rivals: For each sample, the log probabilities of its true word (column 0) and of the
                competing words, with a lexicon (row 0) and without (row 1), from `Decoder.rivals`.
            weights: How much each sample counts.
        """

        def fitted(table: Float[np.ndarray, "samples candidates"]) -> Calibration:
            found = np.isfinite(table)
            rows = found.any(axis=1)
            return prior.fitted(table[rows], np.where(found[rows, 0], 0, -1), weights[rows])

        return Decoder(self.alphabet, self.stay, *map(fitted, rivals.swapaxes(0, 1)))

    def check(self) -> None:
        """Raise a ValueError unless `stay` is None, or is finite with a row for each symbol.

        `stay` holds the self-transition probabilities of each symbol's HMM.
        """
        if self.stay is not None:
            check_arrays(stay=(self.stay, len(self.alphabet), max(self.stay.shape[-1], 1)))

    def _checked(self, frames: ArrayLike) -> Float[np.ndarray, "frames outputs"]:
        """Return `frames` as a float array, or raise an `InputError` if the search cannot use it.

        It needs a row for each time step and a column for each output of the network, and every row
        needs a finite maximum.
        """
        self.check()
        if not len(self.alphabet):
            raise InputError("the decoder's alphabet has no symbols")
        frames = np.asarray(frames)
        outputs = len(self.alphabet) + 1 if self.stay is None else self.stay.size
        if frames.dtype.kind not in "fi" or frames.shape[1:] != (outputs,) or not len(frames):
            columns = "the blank and each symbol" if self.stay is None else "each symbol's states"
            raise InputError(
                f"frames must be numbers of the shape (frames, {outputs}), with columns for "
                f"{columns}, but its shape is {frames.shape}"
            )
        if not np.isfinite(frames.max(axis=1)).all():
            raise InputError("each frame needs a finite log score, and no NaN or +inf")
        return frames if frames.dtype.kind == "f" else frames.astype(float)

    def _search(self, frames: Float[np.ndarray, "frames outputs"], options: Decoding) -> NBest:
        lexicon, symbols = options.lexicon, len(self.alphabet)
        topology = ctc_topology(symbols) if self.stay is None else hmm_topology(self.stay)
        if lexicon is None:
            automaton, weight = Automaton.of_any_text(symbols), options.language_weight
            if options.language is not None:
                automaton = options.language.automaton(self.alphabet, weight)
                topology = topology._replace(bonus=float(np.exp(_NATS_PER_SYMBOL * weight)))
            beam = options.beam or _OPEN_BEAM
            return beam_search(frames, topology, automaton, beam, options.summed)
        if self.stay is None:
            topology = ctc_topology(symbols, float(np.exp(options.letter_bonus)))
        automaton, beam = lexicon.automaton(self.alphabet), options.beam or _LEXICON_BEAM
        found = beam_search(frames, topology, automaton, beam, options.summed)
        if not len(found.log_probabilities):  # no prefix in the beam was a whole word
            found = beam_search(frames, topology, automaton, 16 * beam, options.summed)
        return found
