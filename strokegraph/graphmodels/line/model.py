"""The line model as an estimator."""

import re
import unicodedata
from collections.abc import Collection, Iterator, Sequence
from copy import copy
from dataclasses import KW_ONLY
from pathlib import Path
from typing import Any, Self, TypeAlias, cast

import numpy as np
from jaxtyping import Float, Shaped
from sklearn.base import clone
from sklearn.utils import Tags

from strokegraph.core.errors import (
    InputError,
    check_count,
    check_flag,
    check_number,
    generator,
)
from strokegraph.core.estimators import estimator
from strokegraph.core.labels import as_labels, as_text
from strokegraph.core.threads import one_native_thread
from strokegraph.core.types import Candidate, Labels, Samples, State
from strokegraph.data.dataset import Dataset
from strokegraph.data.ink.batch import InkBatch, Inks
from strokegraph.data.ink.traces import Ink, InkLike, as_ink
from strokegraph.graphmodels.line.alignment import aligned
from strokegraph.graphmodels.line.explanation import LineExplanation
from strokegraph.graphmodels.line.geometry import Geometry
from strokegraph.graphmodels.line.language import Language, exactly, phrases, spelling_of, tidied
from strokegraph.graphmodels.line.posteriors import Posterior, log_weight
from strokegraph.graphmodels.line.reader import BEAM, Decoded, LineReader
from strokegraph.graphmodels.line.scoring import Weights
from strokegraph.graphmodels.line.shapes import CharacterModel, Shapes
from strokegraph.graphmodels.line.training import Training
from strokegraph.graphmodels.line.writing import written
from strokegraph.graphmodels.stroke.dbn import StrokeDBN
from strokegraph.recognizer.base import Allowed, Recognizer, models_in
from strokegraph.recognizer.training_set import TrainingSet
from strokegraph.text.lexicon import as_lexicon
from strokegraph.text.ngrams import LanguageLike, as_language, stored_language
from strokegraph.text.patterns import pattern_automaton, pattern_text
from strokegraph.text.readings import Reading

Pattern: TypeAlias = str | re.Pattern[str] | None
Words: TypeAlias = Collection[Any] | None

_LEAST_LOG_PROBABILITY = -100.0


@estimator
class LineModel(Recognizer[InkBatch]):
    """A semi-Markov model of a line of characters, which any model of single characters can score.

    A reading cuts the ink into characters, names each one, and says which gaps are spaces.

        p(reading | ink) ∝ exp Σ_characters Σ_k weight_k term_k(character)

    The main terms are the log odds of the character's shape, of its being one whole character, of
    its geometry and of the gap before it, and its log probability in the language. `Weights` lists
    them all.

    `fit` learns from inks and their transcriptions, and `of` makes a line model from a fitted model
    of characters without any training.

    Source: Sarawagi and Cohen, "Semi-Markov Conditional Random Fields for Information Extraction"
    (2004); Yaeger, Webb and Lyon, "Combining Neural Networks and Context-Driven Search for Online,
    Printed Handwriting Recognition in the Newton" (1998).

    Args:
        characters: The unfitted model of single characters that `fit` trains. None is a
            `StrokeDBN`.
        pattern: A regular expression that the whole text must match, or None.
        lexicon: The words or phrases of which the text must consist, or None.
        language: A `LanguageModel`, the name ``"english"``, the path of a file, or None.
        beam: How far below the best, in nats, a reading may score and still be kept.
        right_to_left: Whether lines run from right to left. With None, the script decides.
        most_traces: The most traces that one character may have.
        joins: Whether two neighbouring characters may share a trace.
        latin_geometry: Whether a class that is labelled as a Latin letter, a digit or a punctuation
            mark is expected to have that symbol's usual size and place on the line.
        rounds: How many times training aligns the transcriptions with their inks.
        holdout: The fraction of the lines, in whole writers, on which the factors' weights are
            fitted. With 0 the weights keep their defaults.
        random_state: The seed of every random choice in training.

    Attributes:
        reader_: The fitted factors.
        classes_: The texts of the training samples, or the classes of the model given to `of`.

    Example:
        >>> import strokegraph as sg
        >>> from strokegraph.graphmodels import LineModel
        >>> model = LineModel.of(sg.load_model("digits-dbn"))
        >>> model.read([model.sample("93750", seed=0)[0]], pattern=r"[0-9]{5}")[0].text
        '93750'
    """

    characters: Any = None
    _: KW_ONLY
    pattern: Pattern = None
    lexicon: Words = None
    language: LanguageLike = None
    beam: float = BEAM
    right_to_left: bool | None = None
    most_traces: int = 5
    joins: bool = True
    latin_geometry: bool = True
    rounds: int = 3
    holdout: float = 0.35
    random_state: int | None = 0

    _live = ("pattern", "lexicon", "language", "beam")

    @classmethod
    def of(cls, characters: CharacterModel, **settings: Any) -> Self:
        """Return a line model that reads strings with a fitted model of single `characters`.

        It needs no training, and has the default geometry and weights. `settings` are those of the
        constructor.
        """
        if isinstance(characters, str | Path):
            raise InputError(
                f"load the model first, as in LineModel.of(load_model({characters!r}))"
            )
        if not isinstance(characters, CharacterModel) or getattr(characters, "reads_words", False):
            raise InputError(
                "a line model needs a fitted model of single characters, with classes_ and "
                f"predict_proba, which this {type(characters).__name__} is not"
            )
        model = cls(clone(characters) if isinstance(characters, Recognizer) else None, **settings)
        model.check_settings()
        classes = tuple(map(as_text, np.asarray(characters.classes_).tolist()))
        model.classes_ = np.array(sorted(classes))
        model.reader_ = model._untrained(classes, Shapes(characters, np.arange(len(classes))))
        model._language()  # which checks the pattern and the lexicon
        return model._remember_settings()

    @property
    def reads_words(self) -> bool:
        """Whether the model spells its answers symbol by symbol, which it always does."""
        return True

    @property
    def vocabulary(self) -> None:
        """Every answer that `predict` can give, which is None because it may spell any text."""
        return None

    def read(
        self,
        X: Inks,
        top: int = 3,
        *,
        pattern: Pattern = None,
        lexicon: Words = None,
        language: LanguageLike = None,
    ) -> list[Reading]:
        """Return the likeliest text of each ink, with its lines, words, letters and probabilities.

        A reading lists its `top` likeliest texts. A `pattern`, a `lexicon` or a `language` replaces
        the setting of that name in this call.
        """
        check_count("top", top)
        model = self._ready()
        own = model._language(pattern, lexicon, language)
        return [each.reading(top) for each in model._posteriors(InkBatch.of(X), own)]

    def predict(
        self, X: Samples, *, allowed: Allowed = None, **language: Any
    ) -> Shaped[np.ndarray, " samples"]:
        """Return the likeliest text of each ink in `X`, in which a line break is a space.

        `allowed` lists the only texts that may be answered. The keywords in `language` are the
        ``pattern``, the ``lexicon`` and the ``language`` of `read`.
        """
        found = self.candidates(X, 1, allowed=allowed, **language)
        return np.array([each[0].label for each in found], str)

    def candidates(
        self, X: Samples, top: int = 3, *, allowed: Allowed = None, **language: Any
    ) -> list[list[Candidate]]:
        """Return the `top` likeliest texts of each ink in `X` with their probabilities, best first.

        `allowed` and the keywords in `language` are as in `predict`.
        """
        check_count("top", top)
        model = self._ready()
        found = model._posteriors(InkBatch.of(X), model._language(allowed=allowed, **language))
        return [each.candidates(top) for each in found]

    def explain(self, ink: InkLike, text: str | None = None, **language: Any) -> LineExplanation:
        """Return the lattice of an `ink`, and the terms of each character on its best path.

        If a `text` is given, the path must spell it. The keywords in `language` are as in
        `predict`.
        """
        model, ink = self._ready(), as_ink(ink)
        own, alphabet = model._language(**language), model.reader_.alphabet
        if text is not None:
            own = exactly(spelling_of(text, alphabet), alphabet)._replace(model=own.model)
        (decoded,) = model._decoded(InkBatch.of([ink]), own)
        return LineExplanation.of(ink, decoded, alphabet)

    def align(self, X: Inks, texts: Labels) -> list[Dataset]:
        """Return the characters of each ink in `X`, labelled from its known text in `texts`.

        The data set of an ink is empty if the ink has too few or too many pieces for its text. Any
        other text is aligned even if it is wrong, so each character has the metadata
        ``"probability"``, which is that of its label given only its own shape and geometry.
        """
        reader, batch, found = self._ready().reader_, InkBatch.of(X), []
        spellings = [spelling_of(e, reader.alphabet) for e in as_labels(texts, len(batch)).tolist()]
        for evidence, own in zip(reader.evidence(reader.outlines(batch)), spellings, strict=True):
            line = aligned(reader, evidence, own)
            found.append(Dataset([]) if line is None else line.labelled(reader, evidence))
        return found

    def sample(self, text: str, n: int = 1, seed: int | None = None) -> list[Ink]:
        """Write a `text` `n` times, on the baseline y = 0 with capitals of height 1.

        The model of characters must be able to ``sample`` them, as ``dbn`` and ``parts`` can. The
        same `seed` gives the same result, and None gives a new one at each call.
        """
        check_count("n", n, least=0)
        reader, rng = self._ready().reader_, generator(seed)
        spelling = spelling_of(text, reader.alphabet)
        source: Any = next(
            (e for e in models_in(reader.shapes.model) if hasattr(e, "sample")), None
        )
        if source is None:
            raise InputError("sample needs a generative model of the characters, such as dbn")

        def draw(number: int) -> Ink:
            return source.sample(reader.classes[number], 1, int(rng.integers(2**31)))[0]

        return [
            written(reader.geometry, spelling, draw, rng, reader.right_to_left) for _ in range(n)
        ]

    def to_state(self) -> State:
        """Return what a model file stores. A language model from a file is stored whole."""
        model = copy(self)
        model.language = stored_language(self.language)
        model.pattern = self.pattern and pattern_text(self.pattern)
        return Recognizer.to_state(model)

    def check_settings(self) -> None:
        """Raise an `InputError` for any setting that training could not use."""
        super().check_settings()
        if not isinstance(self.characters, Recognizer | None):
            raise InputError(
                f"characters must be a model such as StrokeDBN(), not {self.characters!r}"
            )
        if not isinstance(self.pattern, str | re.Pattern | None):
            raise InputError(f"pattern must be a regular expression, not {self.pattern!r}")
        as_lexicon(self.lexicon), as_language(self.language)
        check_number("beam", self.beam, least=1)
        check_number("holdout", self.holdout, below=1)
        check_count("most_traces", self.most_traces, most=40)
        check_count("rounds", self.rounds)
        check_flag("joins", self.joins)
        check_flag("latin_geometry", self.latin_geometry)
        if self.right_to_left is not None:
            check_flag("right_to_left", self.right_to_left)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.estimator_type = None  # so that cross-validation does not stratify by whole texts
        return tags

    @one_native_thread()
    def _fit_set(self, data: TrainingSet[InkBatch]) -> None:
        if data.is_weighted:
            raise InputError("LineModel takes no sample_weight but 0 and 1")
        texts = [tidied(label) for label in data.labels.tolist()]
        if not all(texts):
            raise InputError("every label must have a character that is not a space")
        classes = tuple(sorted(set("".join(texts)) - {" "}))
        reader = self._untrained(classes, Shapes(None, np.full(len(classes), -1)))
        spellings = list(map(reader.alphabet.spell, texts))
        template = cast(Recognizer, self._expanded("characters", self.characters))
        rng = np.random.default_rng(self.random_state)
        settings = template, self.rounds, self.holdout, rng
        self.classes_, self.reader_ = data.classes.astype(str), reader
        self._language()  # a mistake in the pattern should not wait for the end of training
        self.reader_ = Training(data.inputs, spellings, data.groups, *settings).run(reader)

    def _logits(self, batch: InkBatch) -> Float[np.ndarray, "inks classes"]:
        alphabet = self.reader_.alphabet
        spellings = [np.array(alphabet.spell(tidied(text))) for text in self.classes_.tolist()]
        decoded = self._decoded(batch, self._language())
        logs = np.array([[log_weight(each, s) for s in spellings] for each in decoded])
        best = logs.max(axis=1, keepdims=True, initial=-1e300)
        return (logs - best).clip(_LEAST_LOG_PROBABILITY)

    def _expanded(self, name: str, value: object) -> object:
        return StrokeDBN() if name == "characters" and value is None else value

    def _check_fitted(self) -> None:
        self.reader_.check()

    def _untrained(self, classes: tuple[str, ...], shapes: Shapes) -> LineReader:
        """Return the default factors of a line of the `classes`, which have these `shapes`."""
        backward = _is_right_to_left(classes) if self.right_to_left is None else self.right_to_left
        frequencies, layout = (
            np.full(len(classes), -np.log(len(classes))),
            (backward, self.most_traces, self.joins),
        )
        geometry = Geometry.usual(classes if self.latin_geometry else [""] * len(classes))
        return LineReader(classes, shapes, geometry, frequencies, Weights(), *layout)

    def _language(
        self,
        pattern: Pattern = None,
        lexicon: Words = None,
        language: LanguageLike = None,
        *,
        allowed: Allowed = None,
        **unknown: object,
    ) -> Language:
        """Return the automata of `pattern`, `lexicon` and `language`, or else of the settings.

        `allowed` is as in `predict`.
        """
        for name in unknown:
            raise TypeError(f"there is no keyword {name!r}; give pattern, lexicon or language")
        alphabet, constraints = self.reader_.alphabet, []
        if (pattern := self.pattern if pattern is None else pattern) is not None:
            constraints.append(pattern_automaton(pattern, alphabet))
        if (words := as_lexicon(self.lexicon if lexicon is None else lexicon)) is not None:
            constraints.append(phrases(words, alphabet, repeated=True))
        if allowed is not None:
            texts = as_lexicon([allowed] if isinstance(allowed, str) else list(allowed))
            constraints.append(phrases(texts, alphabet, repeated=False))
        ngram = as_language(self.language if language is None else language)
        return Language(tuple(constraints), None if ngram is None else ngram.automaton(alphabet))

    def _posteriors(self, batch: InkBatch, language: Language) -> Iterator[Posterior]:
        reader, free = self.reader_, Language(model=language.model)
        for own in self._decoded(batch, language):
            rival = None
            if language.constraints:
                rival = Posterior(reader.decoded(own.scorer, free, self.beam), reader.alphabet)
            yield Posterior(own, reader.alphabet, rival)

    def _decoded(self, batch: InkBatch, language: Language) -> Iterator[Decoded]:
        check_number("beam", self.beam, least=1)
        reader = self.reader_
        for evidence in reader.evidence(reader.outlines(batch)):
            yield reader.solved(evidence, language, self.beam)


def _is_right_to_left(classes: Sequence[str]) -> bool:
    """Return whether most of the letters in `classes` belong to right-to-left scripts."""
    kinds = [unicodedata.bidirectional(letter) for letter in "".join(classes)]
    return kinds.count("R") + kinds.count("AL") > kinds.count("L")
