"""Networks that score every frame of an ink, for a sequence model to decode."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, cast

import numpy as np
from jaxtyping import Float, Int, Shaped
from scipy.special import log_softmax

from strokegraph.core.calibration import Calibration
from strokegraph.core.errors import InputError, check_count, check_number, warn
from strokegraph.core.types import Candidate, Label, Samples, Transformer
from strokegraph.data.ink.batch import InkBatch
from strokegraph.data.ink.words import word_features
from strokegraph.data.vectors import check_transformer
from strokegraph.neural.base import NetworkRecognizer
from strokegraph.neural.batching import Sequences
from strokegraph.neural.inputs import fitted_transformer, transformed
from strokegraph.neural.modules.network import Network, outputs
from strokegraph.neural.modules.sequence import Architecture
from strokegraph.recognizer.base import Allowed
from strokegraph.recognizer.calibration import pooled
from strokegraph.recognizer.strays import filter_for
from strokegraph.recognizer.training_set import TrainingSet
from strokegraph.recognizer.words import ClassesWithLexicon, allowed_words, check_mode
from strokegraph.text.alphabet import Alphabet
from strokegraph.text.decoder import Decoder, Decoding
from strokegraph.text.lexicon import Lexicon, as_lexicon

_CHUNK = 512


@dataclass(eq=False, repr=False, kw_only=True)
class FrameRecognizer(NetworkRecognizer[InkBatch]):
    """A recogniser whose network scores each frame of an ink, and whose decoder spells the words.

    Args:
        lexicon: The words to choose from, as a list or a `Lexicon`. None allows any spelling. It
            may be changed after `fit`.
        beam: How many prefixes are kept at each frame; by default 512 with a lexicon, or else 16.
        symbols: Strings of several code points, such as ``"ch"``, that are learned as one symbol.
            Every other code point in the labels is a symbol of its own.
        spacing: The distance between the points of a word, in standard deviations of its height.
        transformer: Gives the network's input in place of the point features, as in `TDNN`.

    Attributes:
        classes_: The training words together with the lexicon's. `predict_proba` gives a word
            outside the lexicon no probability. Without a lexicon it treats the training words as
            one, although `predict` may spell other words.
        decoder_: The `Decoder`, which holds the alphabet. A model of characters has None.
        skipped_: The indices of the training samples that were too short for their labels.
    """

    lexicon: Collection[str] | None = None
    beam: int | None = None
    symbols: Sequence[str] = ()
    spacing: float = 0.4
    transformer: Transformer | None = None

    classes_ = ClassesWithLexicon()
    decoder_ = cast(Decoder | None, None)
    _live: ClassVar[tuple[str, ...]] = ("priors", "ignore_strays", "lexicon", "beam")

    @property
    def architecture(self) -> Architecture:
        """The layers of the network."""
        raise NotImplementedError

    @property
    def decoding(self) -> Decoding:
        """The options of the beam search that spells words, such as its lexicon and width."""
        return Decoding(as_lexicon(self.lexicon), self.beam)

    @property
    def reads_words(self) -> bool:
        """Whether the model spells its answers symbol by symbol, and so can take a lexicon."""
        return True

    @property
    def vocabulary(self) -> Collection[Label] | None:
        """Every answer that `predict` can give, or None if the model may spell any text."""
        return as_lexicon(self.lexicon) if self.reads_words else self.classes_

    def predict(self, X: Samples, *, allowed: Allowed = None) -> Shaped[np.ndarray, " samples"]:
        """Return the most probable label of each ink, which is its text if the model reads words.

        `allowed` is a list of labels, or a string of one-character labels, to which the answers are
        restricted. None sets no restriction.
        """
        if not self.reads_words:
            return super().predict(X, allowed=allowed)
        return np.array([found[0].label for found in self.candidates(X, 1, allowed=allowed)], str)

    def candidates(
        self, X: Samples, top: int = 3, *, allowed: Allowed = None
    ) -> list[list[Candidate]]:
        """Return each ink's `top` most probable labels with their probabilities, best first.

        `allowed` is a list of labels, or a string of one-character labels, to which the answers are
        restricted. None sets no restriction.
        """
        if not self.reads_words:
            return super().candidates(X, top, allowed=allowed)
        check_count("top", top)
        model = self.restricted(allowed)._ready()
        return list(model._readings(model._batch(X), allowed_words(model, model._allowed), top))

    def log_emissions(
        self, network: Network, inputs: Sequences
    ) -> Float[np.ndarray, "inks frames outputs"]:
        """Return the log softmax of the outputs of `network` at each frame of the inks `inputs`.

        A frame is one time step of the network's output. Entries past the end of an ink are
        meaningless.
        """
        return log_softmax(outputs(network, inputs), axis=2)

    def check_settings(self) -> None:
        """Raise an `InputError` for any setting that training could not use."""
        super().check_settings()
        check_transformer(self.transformer)
        check_number("spacing", self.spacing, least=1e-6)
        _ = self.architecture, self.decoding, Alphabet(cast(tuple[str, ...], self.symbols))

    def _fit_reader(self, data: TrainingSet[InkBatch], inverse_temperature: float) -> None:
        """Train the network on the words in `data`, and calibrate the probabilities of its decoder.

        The decoder is the search that turns the network's outputs into words. The prior of the
        calibration is centred on `inverse_temperature`, which is kept if nothing is held out.
        """
        check_mode(self)
        self._learn(data)

        def rivals(model: FrameRecognizer, held: TrainingSet[InkBatch]) -> np.ndarray:
            options = replace(model.decoding, lexicon=Lexicon(held.classes))
            samples = zip(model._frames(held.inputs), held.labels.astype(str), strict=True)
            assert model.decoder_ is not None
            return np.array([model.decoder_.rivals(f, options, label) for f, label in samples])

        assert self.decoder_ is not None
        prior = Calibration.default(inverse_temperature)
        self.decoder_ = replace(self.decoder_, calibration=prior, open_calibration=prior)
        if folds := self._folds(data, rivals):
            tables, _, weights = pooled(folds)
            self.decoder_ = self.decoder_.calibrated(prior, tables, weights)
        self.calibration_, self.strays_ = self.decoder_.calibration, filter_for(data)

    def _learn_decoder(self, data: TrainingSet[InkBatch]) -> list[list[int]]:
        """Set the decoder's alphabet from the labels of `data`, and return each label's spelling.

        A spelling lists the indices, in that alphabet, of the symbols of one sample's label.
        """
        words = list(map(str, data.classes))
        alphabet = Alphabet(tuple(self.symbols)).covering(words)
        self.decoder_ = replace(self.decoder_ or Decoder(alphabet), alphabet=alphabet)
        return [alphabet.spell(words[target]) for target in data.targets]

    def _learn_inputs(self, batch: InkBatch) -> None:
        """Fit the feature transformer, if any, to `batch`, and record the shape of the input.

        `width_` becomes the number of features at each step of the network's input, and `steps_`
        the number of steps, or None if that varies.
        """
        self.transformer_ = fitted_transformer(self.transformer, batch)
        first = self._inputs(batch.slice(0, 1))
        self.width_, self.steps_ = first.values.shape[1], first.steps

    def _inputs(self, batch: InkBatch) -> Sequences:
        if self.transformer_ is None:
            return Sequences(*word_features(batch, self.spacing))
        return transformed(self.transformer_, batch)

    def _frame_counts(self, inputs: Sequences) -> Int[np.ndarray, " inks"]:
        return -(-inputs.lengths // int(np.prod(self.architecture.delay)))

    def _frames(self, batch: InkBatch) -> Iterator[Float[np.ndarray, "frames outputs"]]:
        """Yield, for each ink, the log score of each network output at each frame (output step).

        The frames that only pad a batch are left out.
        """
        for at in range(0, len(batch), _CHUNK):
            inputs = self._inputs(batch.slice(at, at + _CHUNK))
            scores = self.log_emissions(self.network_, inputs)
            yield from (row[:n] for row, n in zip(scores, self._frame_counts(inputs), strict=True))

    def _long_enough(
        self, data: TrainingSet[InkBatch], needed: Int[np.ndarray, " inks"]
    ) -> TrainingSet[InkBatch]:
        """Return the samples of `data` that are long enough for their labels, and warn of the rest.

        Ink i needs ``needed[i]`` frames (time steps of the network's output), and an empty label is
        never accepted. The other samples are recorded in `skipped_`, and an `InputError` is raised
        if none is left. The result's ``notes["row"]`` holds each kept sample's index in `data`.
        """
        fits = (self._frame_counts(self._inputs(data.inputs)) >= needed) & (needed > 0)
        self.skipped_ = data.rows[~fits]
        if len(self.skipped_):
            pairs = zip(self.skipped_[:5], data.labels[~fits], strict=False)
            named = ", ".join(f"{row + 1} ({str(label)!r})" for row, label in pairs)
            message = (
                f"{len(self.skipped_)} of {len(fits)} samples have an empty label, or too little "
                f"ink for its letters, and are left out of training: sample {named}"
            )
            if not fits.any():
                raise InputError(message)
            warn(message)
        return replace(data, notes={"row": np.arange(len(data))}).subset(np.flatnonzero(fits))

    def _readings(
        self, batch: InkBatch, lexicon: Lexicon | None, top: int
    ) -> Iterator[list[Candidate]]:
        decoder, options = cast(Decoder, self.decoder_), replace(self.decoding, lexicon=lexicon)
        return (decoder.read(frames, options, top) for frames in self._frames(batch))

    def _logits(self, batch: InkBatch) -> Float[np.ndarray, "inks classes"]:
        lexicon = allowed_words(self, self._allowed)
        if not self.reads_words:
            return super()._logits(batch)
        column = {word: k for k, word in enumerate(self.classes_.tolist())}
        lexicon = lexicon or cast(Lexicon, as_lexicon(list(column)))
        probabilities = np.zeros((len(batch), len(column)))
        probabilities[:, [column[word] for word in lexicon]] = 1e-30
        readings = self._readings(batch, lexicon, len(column))
        for row, found in zip(probabilities, readings, strict=True):
            for word, probability in (each for each in found if each.label in column):
                row[column[word]] += probability
        with np.errstate(divide="ignore"):
            return np.log(probabilities)

    def _check_fitted(self) -> None:
        super()._check_fitted()
        if self.reads_words:
            cast(Decoder, self.decoder_).check()
