"""The shape factor of the line model, which any fitted model of single characters can supply."""

from contextlib import nullcontext, suppress
from dataclasses import dataclass
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np
from jaxtyping import Bool, Float, Int

from strokegraph.core.errors import InputError
from strokegraph.core.modelfile import storable
from strokegraph.core.types import Samples
from strokegraph.data.ink.batch import InkBatch
from strokegraph.data.ink.junk import with_plain_taps
from strokegraph.recognizer.base import Recognizer
from strokegraph.recognizer.junk import perceptron, shape_features, shape_network

_LEAST_PROBABILITY = 1e-9
_HIDDEN, _DRAWS, _MOST_EXAMPLES = 160, 48, 40_000
"""The junk network's hidden units, and the number and the greatest size of its training samples."""
_LEAST_ODDS, _MOST_ODDS = -100.0, 2.0
"""A model that has not seen lines may be sure of a mere piece, such as the stem of a 4."""


@runtime_checkable
class CharacterModel(Protocol):
    """What a line model needs of a fitted model of single characters.

    It may also have a method ``character_log_odds(inks)``, which gives the log odds that each ink
    is one whole character and not junk. If it has none, a shipped network judges that by shape
    alone.
    """

    @property
    def classes_(self) -> np.ndarray:
        """The labels, in the order of the columns of `predict_proba`."""

    def predict_proba(self, X: Samples) -> np.ndarray:
        """Return the probability of each class for each of a list of `Ink`s."""


class Pieces(NamedTuple):
    """Some candidates' inks, with the measures of each in units of its line's height.

    Attributes:
        sides: The width and the height.
        surroundings: The numbers by which `Outlines.surroundings` describes its two ends.
    """

    inks: InkBatch
    sides: Float[np.ndarray, "inks 2"]
    surroundings: Float[np.ndarray, "inks measures"]

    @property
    def features(self) -> Float[np.ndarray, "inks features"]:
        """The input of a `JunkNetwork`."""
        return np.hstack(
            [shape_features(self.inks), 2 * np.log(self.sides + 0.1), self.surroundings],
            dtype=np.float32,
        )


@storable
@dataclass(frozen=True)
class JunkNetwork:
    """A perceptron with one hidden layer, which tells characters from wrong groupings of atoms.

    Attributes:
        layers: The weight matrix of each layer. Its last row is the bias.
    """

    layers: list[Float[np.ndarray, "_ _"]]

    @classmethod
    def fit(
        cls,
        features: Float[np.ndarray, "inks features"],
        genuine: Bool[np.ndarray, " inks"],
        seed: int,
    ) -> "JunkNetwork":
        """Return the network that predicts from their `features` which candidates are `genuine`."""
        from sklearn.neural_network import MLPClassifier

        rng, network = (
            np.random.default_rng(seed),
            MLPClassifier((_HIDDEN,), alpha=1e-3, learning_rate_init=2e-3, random_state=seed),
        )
        for _ in range(_DRAWS):
            rows = rng.integers(
                len(genuine), size=min(_MOST_EXAMPLES, max(len(genuine) // 3, 1500))
            )
            network.partial_fit(
                features[rows].astype(np.float32), genuine[rows], classes=[False, True]
            )
        return cls(
            [np.vstack(each) for each in zip(network.coefs_, network.intercepts_, strict=True)]
        )

    def __call__(self, features: Float[np.ndarray, "inks features"]) -> Float[np.ndarray, " inks"]:
        """Return the log odds that each candidate is one whole character, given its `features`."""
        return perceptron(self.layers, features)[:, 0]


@storable
@dataclass(frozen=True)
class Shapes:
    """The two parts of the log odds that a piece of ink is a given character, and not junk.

        log odds(class, ink) = log p(class | ink) / p(class) + log odds(character, ink)

    Attributes:
        model: The model of single characters, or None if nothing is known of their shapes yet.
        columns: For each class of the line model, its column in that model, or -1 if it has none.
        junk: The network that gives the second part, or None to leave that to the model.
    """

    model: CharacterModel | None
    columns: Int[np.ndarray, " classes"]
    junk: JunkNetwork | None = None

    def class_odds(self, inks: InkBatch) -> Float[np.ndarray, "inks classes"]:
        """Return the first part for each of the `inks`, which is 0 for a class with no column."""
        if self.model is None or not len(inks):
            return np.zeros((len(inks), len(self.columns)))
        count = len(self.model.classes_)
        probabilities = np.asarray(self.model.predict_proba(self._input(inks)), float)
        is_table = probabilities.shape == (len(inks), count) and (probabilities >= 0).all()
        if not (is_table and np.allclose(probabilities.sum(axis=1), 1, atol=0.01)):
            raise InputError(
                f"{type(self.model).__name__}.predict_proba must give each ink a row with a "
                "probability for each of its classes_, and each row must sum to 1"
            )
        priors = np.full(count, -np.log(count))
        with suppress(AttributeError, InputError):
            priors = self.model.log_priors  # type: ignore[attr-defined]
        odds = np.log(probabilities.clip(_LEAST_PROBABILITY)) - priors
        return np.where(self.columns >= 0, odds[:, self.columns], 0)

    def character_odds(self, pieces: Pieces) -> Float[np.ndarray, " inks"]:
        """Return the second part, the log odds that each of the `pieces` is one whole character."""
        if self.junk is not None:
            return self.junk(pieces.features).astype(float)
        method = getattr(self.model, "character_log_odds", None)
        if method is not None and self.columns.min() >= 0:
            # One of our own models raises an error if it was trained without a junk detector.
            with suppress(InputError) if isinstance(self.model, Recognizer) else nullcontext():
                own = np.asarray(method(self._input(pieces.inks)), float)
                if own.shape != (len(pieces.inks),) or np.isnan(own).any():
                    raise InputError("character_log_odds must give one number for each ink")
                return own.clip(_LEAST_ODDS, _MOST_ODDS)
        # The shipped network takes every dot and dash for junk, but punctuation looks just like
        # that.
        odds = shape_network()(with_plain_taps(pieces.inks))
        return np.where(pieces.sides[:, 1] < 0.3, odds.clip(-1), odds).clip(-8, _MOST_ODDS)

    def _input(self, inks: InkBatch) -> Samples:
        return inks if isinstance(self.model, Recognizer) else inks.to_inks()
