"""The log odds that an ink is one whole character and not junk."""

from dataclasses import dataclass, replace
from functools import cache
from importlib.resources import as_file, files
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.special import logsumexp

from strokegraph.core.calibration import fit_weights
from strokegraph.core.errors import check_choice
from strokegraph.core.modelfile import check_arrays, read_model, storable
from strokegraph.core.typicality import Fits, Typicality, class_offsets
from strokegraph.data.ink.batch import InkBatch
from strokegraph.data.ink.junk import KINDS
from strokegraph.data.ink.preprocess import normalized, resampled

_POINTS, _CHUNK = 32, 4096
NETWORK = "shapes-1"
"""The shipped network that new models use. Saved models name theirs, so it must never change."""
_LEAST_USUAL_ODDS = 1.0
_FIT_WEIGHT = 3.5
_PRIOR_WEIGHTS, _PRIOR_PRECISION = np.array([0.6, 2.0]), 5.0
"""The mean and the precision of the Gaussian prior on a detector's slope and intercept."""
_REFUSED = 0.975
"""The usual threshold refuses at least this fraction of dashes and of scribbles, if it can."""
CHARACTER = -1


def shape_features(batch: InkBatch) -> Float[np.ndarray, "inks features"]:
    """Describe each ink by a vector that does not depend on its place, its size or its timing.

    The vector holds the position, the direction, the turn and the pen's state (up or down) at 32
    equally spaced points, and then the ink's width, height, length and number of traces.
    """
    batch = normalized(batch)
    path = resampled(batch, np.full(len(batch), _POINTS)).reshape(len(batch), _POINTS, 3)
    steps = np.diff(path[..., :2], axis=1)
    lengths = np.linalg.norm(steps, axis=2)
    directions = steps / (lengths[..., None] + 1e-9)
    turns = 1 - np.vecdot(directions[:, 1:], directions[:, :-1])
    totals = [lengths.sum(axis=1), batch.trace_counts]
    columns = [2 * path[..., 0], 2 * path[..., 1], path[..., 2], *directions.transpose(2, 0, 1)]
    columns += [turns, 2 * np.ptp(path[..., :2], axis=1), np.log1p(totals).T / 2]
    return np.hstack(columns, dtype=np.float32)


def perceptron(
    layers: list[Float[np.ndarray, "_ _"]], units: Float[np.ndarray, "inks features"]
) -> Float[np.ndarray, "inks outputs"]:
    """Return the logits of a ReLU network, given its input `units`.

    The last row of each of the weight matrices in `layers` is the bias.
    """
    for layer in layers:
        logits = units @ layer[:-1].astype(np.float32) + layer[-1]
        units = np.maximum(logits, 0)
    return logits


@storable
@dataclass(frozen=True)
class ShapeNetwork:
    """A multilayer perceptron that tells the characters of many scripts from other ink.

    Its outputs are the characters of its training corpora, followed by the `KINDS` of
    non-character: taps, dashes, scribbles, fragments and pairs of characters.

    Attributes:
        layers: The weight matrix of each layer. Its last row is the bias.
    """

    layers: list[Float[np.ndarray, "_ _"]]

    def __call__(self, batch: InkBatch) -> Float[np.ndarray, " inks"]:
        """Return the log odds that each ink is a character of any script."""
        parts = (batch.slice(at, at + _CHUNK) for at in range(0, max(len(batch), 1), _CHUNK))
        return np.concatenate(list(map(self._log_odds, parts)), dtype=float)

    def _log_odds(self, batch: InkBatch) -> Float[np.ndarray, " inks"]:
        logits = perceptron(self.layers, shape_features(batch))
        characters, junk = np.split(logits, [-len(KINDS)], axis=1)
        return logsumexp(characters, axis=1) - logsumexp(junk, axis=1)


@cache
def shape_network(name: str = NETWORK) -> ShapeNetwork:
    """Return the shipped neural network that tells characters from other ink by shape alone.

    `name` is the name of its file in the package, without the suffix.
    """
    check_choice("the network of a junk detector", name, [NETWORK])
    with as_file(files("strokegraph") / "shipped" / f"{name}.sgm") as path:
        return read_model(path)


class Examples(NamedTuple):
    """Inks to train a detector on, a model's fit to each, and each one's kind or CHARACTER."""

    inks: InkBatch
    fits: Fits
    kinds: Int[np.ndarray, " inks"]

    @property
    def genuine(self) -> Bool[np.ndarray, " inks"]:
        """A mask of the inks that are whole characters, and not synthetic scribbles or the like."""
        return self.kinds == CHARACTER

    @classmethod
    def joined(cls, parts: list["Examples"]) -> "Examples":
        """Return one set of examples that concatenates the sets in `parts`, in order."""
        inks, fits, kinds = zip(*parts, strict=True)
        both = Fits(*map(np.concatenate, zip(*fits, strict=True)))
        return cls(sum(inks[1:], inks[0]), both, np.concatenate(kinds))


@storable
@dataclass(frozen=True)
class JunkDetector:
    """A detector of junk, which is ink that is not one whole character, such as a scribble.

    It is a logistic regression on an ink's shape and on how well its best class c fits it.

        log odds = slope * (s(u + bonus_c) + 3.5 g((fit - usual_c) / spread)) + intercept

    Here u is the log odds that the shape network gives. Both s(u) = min(2u, tanh u) and g(z) =
    -log(1 + softplus(-z)) level off as their argument rises, so neither kind of evidence can excuse
    the other: a bare line fits some class far better than genuine ink does, and a letter has a
    character's shape but fits no digit.

    Attributes:
        network: The name of the shape network.
        weights: The slope and the intercept.
        bonuses: What each class adds to u. It is 0 unless the network takes the inks of the class
            for junk, as it does those of a minus sign.
        usual: The median fit of each class to its own inks.
        spread: The median distance of a fit from that.
        accepts_taps: Whether some class is written as a tap, which is a single point. If so, a tap
            gets the log odds of a usual character. If not, a tap gets no class's bonus, so that a
            minus sign does not excuse it.
    """

    network: str
    weights: Float[np.ndarray, "2"]
    bonuses: Float[np.ndarray, " classes"]
    usual: Float[np.ndarray, " classes"]
    spread: float
    accepts_taps: bool = False

    @classmethod
    def fit(cls, examples: Examples, classes: int) -> "JunkDetector":
        """Return a detector that is fitted to tell characters from non-characters.

        `examples` should hold about equally many of each, with a recogniser's best class and score
        for every ink. `classes` is the number of classes that the recogniser has.
        """
        inks, fits, genuine = examples.inks, examples.fits, examples.genuine
        own, shapes = Fits(*(each[genuine] for each in fits)), shape_network()(inks)[genuine]
        usual = np.median(own.values) + class_offsets(own, classes)
        spread = max(float(np.median(abs(own.values - usual[own.classes]))), 1e-9)
        bonuses = np.full(classes, _bonus(shapes))
        for number in np.unique(own.classes):
            bonuses[number] = _bonus(shapes[own.classes == number])
        accepts_taps = _taps_are_usual(_is_point(inks)[genuine], own.classes)
        detector = cls(NETWORK, _PRIOR_WEIGHTS, bonuses, usual, spread, accepts_taps)
        terms = detector._terms(inks, fits)[..., None] * [0, 1]  # junk is the class 0
        weights = fit_weights(
            terms,
            genuine.astype(int),
            _PRIOR_WEIGHTS,
            _PRIOR_PRECISION,
            least=np.array([0.05, -np.inf]),
        )
        return replace(detector, weights=weights)

    def __call__(self, batch: InkBatch, fits: Fits) -> Float[np.ndarray, " inks"]:
        """Return the log odds that each ink in `batch` is one whole character.

        `fits` holds the recogniser's best class for each ink, and that class's score.
        """
        return self.weights @ self._terms(batch, fits)

    def typicality(self, examples: Examples) -> Typicality:
        """Estimate the distribution of the detector's log odds over the characters of new writers.

        `examples` holds such characters, and synthetic non-characters. Users vary more than the
        writers of one corpus, so the lowest quantiles are lowered further. They go only so far that
        the usual threshold of refusal, a typicality (rank) of 0.02, still lies above 97.5% of the
        dashes and of the scribbles.
        """
        odds, kinds = self(examples.inks, examples.fits), list(KINDS)
        marks = (odds[examples.kinds == kinds.index(kind)] for kind in ("dash", "scribble"))
        threshold = max(float(np.quantile(each, _REFUSED)) for each in marks)
        return Typicality.of_log_odds(odds[examples.genuine], threshold, len(self.usual))

    def with_class(self, number: int) -> "JunkDetector":
        """Return a copy of the detector with a new class inserted at the index `number`.

        Each of the class's parameters is the median of those of the existing classes.
        """
        bonuses, usual = (np.insert(v, number, np.median(v)) for v in (self.bonuses, self.usual))
        return replace(self, bonuses=bonuses, usual=usual)

    def accepting(
        self, numbers: Int[np.ndarray, " chosen"], inks: InkBatch, fits: Fits
    ) -> "JunkDetector":
        """Return a copy of the detector that takes inks like `inks` for whole characters.

        Only the classes with the indices `numbers` are changed. `fits` holds the recogniser's best
        class and score for each ink. A class's usual score, and its bonus on the log odds from
        shape, are estimated from the inks that are read as that class, or from all if none is.
        """
        bonuses, usual, shapes = (
            self.bonuses.copy(),
            self.usual.copy(),
            shape_network(self.network)(inks),
        )
        for number in numbers:
            own = fits.classes == number
            own |= not own.any()
            bonuses[number], usual[number] = _bonus(shapes[own]), np.median(fits.values[own])
        accepts_taps = self.accepts_taps or _taps_are_usual(_is_point(inks), fits.classes)
        return replace(self, bonuses=bonuses, usual=usual, accepts_taps=accepts_taps)

    def check(self, classes: int) -> None:
        """Raise a ValueError unless the parameters are finite, and suit the number of `classes`."""
        shape_network(self.network)
        check_arrays(
            weights=(self.weights, 2), bonuses=(self.bonuses, classes), usual=(self.usual, classes)
        )
        if not 0 < self.spread < np.inf:
            raise ValueError("the spread of the junk detector is not positive")

    def _terms(self, batch: InkBatch, fits: Fits) -> Float[np.ndarray, "2 inks"]:
        taps = _is_point(batch)
        shapes = shape_network(self.network)(batch) + ~taps * self.bonuses[fits.classes]
        gaps = (self.usual[fits.classes] - fits.values) / self.spread
        if self.accepts_taps:
            shapes[taps], gaps[taps] = _LEAST_USUAL_ODDS, 0
        shortfalls = np.logaddexp(0, gaps)
        evidence = np.minimum(2 * shapes, np.tanh(shapes)) - _FIT_WEIGHT * np.log1p(shortfalls)
        return np.array([evidence, np.ones(len(batch))])


def _is_point(batch: InkBatch) -> Bool[np.ndarray, " inks"]:
    """Return whether each ink has all its points in one place."""
    moved = (batch.points != batch.points[batch.offsets[:-1]].repeat(batch.sizes, axis=0)).any(1)
    return ~np.logical_or.reduceat(moved, batch.offsets[:-1])


def _taps_are_usual(taps: Bool[np.ndarray, " inks"], classes: Int[np.ndarray, " inks"]) -> bool:
    """Return whether taps are at least a quarter of the genuine inks that are read as some class.

    `taps` marks the inks that are a single point, and `classes` holds each ink's best class. A few
    accidental taps in a large training set thus do not count.
    """
    return any(taps[classes == number].mean() >= 0.25 for number in np.unique(classes[taps]))


def _bonus(odds: Float[np.ndarray, " inks"]) -> float:
    """Return the bonus to add to one class's log odds of being a character, judged by shape.

    `odds` holds those log odds for the class's inks. The bonus is 0 unless their median is
    negative, and then it raises their tenth percentile to 1.
    """
    low, median = np.quantile(odds, [0.1, 0.5])
    return float(_LEAST_USUAL_ODDS - low) if median < 0 else 0.0
