"""Perceptual features of ink, as transformers that any sequence model can take."""

from dataclasses import KW_ONLY, fields, replace
from functools import cache
from importlib.resources import as_file, files
from typing import Self

import numpy as np
from jaxtyping import Float, Int
from scipy.special import softmax
from sklearn.base import TransformerMixin

from strokegraph.core.errors import check_count, check_flag
from strokegraph.core.estimators import Component, estimator
from strokegraph.core.modelfile import read_model
from strokegraph.core.types import Labels, State
from strokegraph.data.ink import beta
from strokegraph.data.ink.batch import InkBatch, Inks
from strokegraph.data.ink.beta import AMPLITUDE, STARTS, T0, T1, THETA, X0, Y0, A, B, P, Q
from strokegraph.data.ink.preprocess import normalized
from strokegraph.data.ink.shapes import BASIC_CODES, SHAPE_STEPS, generate_shapes
from strokegraph.data.ink.words import by_height, check_length
from strokegraph.neural.batching import Sequences
from strokegraph.neural.learning.loop import Loop
from strokegraph.neural.learning.losses import frame_cross_entropy
from strokegraph.neural.learning.trainers import Examples, always
from strokegraph.neural.modules.network import Network, outputs, weights_of, with_weights
from strokegraph.neural.modules.sequence import Architecture, SequenceNetwork

_CODER_INPUTS = 9
_WORD_HEIGHTS = 3.0
"""A word is scaled so that this many standard deviations of its height count as its size."""


@estimator
class BasicCoder(Component):
    """The LSTM that groups elementary codes into the 9 basic ones, taught on generated shapes."""

    _: KW_ONLY
    size: int = 24
    shapes: int = 20_000
    epochs: int = 10
    random_state: int = 0

    def teach(self) -> Self:
        """Train on newly generated shapes."""
        draw = always(labelled_shapes(self.shapes, self.random_state))
        rng = np.random.default_rng(self.random_state)
        loop = Loop("muon", 128, learning_rate=0.01, schedule="linear", weight_decay=0.05)
        trained = loop.run(self._network(rng), frame_cross_entropy, draw, None, self.epochs, rng)
        self.network_ = trained.network
        return self

    def to_state(self) -> State:
        """What a model file keeps."""
        return {**super().to_state(), "fitted": {"network_": weights_of(self.network_)}}

    @classmethod
    def from_state(cls, state: State) -> Self:
        """The coder that `to_state` described. Older files hold a recogniser's settings too."""
        coder = cls(**{field.name: state["parameters"][field.name] for field in fields(cls)})
        blank = coder._network(np.random.default_rng(0))
        coder.network_ = with_weights(blank, state["fitted"]["network_"])
        return coder

    def memberships(
        self, table: Float[np.ndarray, "strokes 11"], counts: Int[np.ndarray, " inks"]
    ) -> Float[np.ndarray, "strokes 9"]:
        """The probability of each basic code for each row of a stroke table."""
        scores = outputs(self.network_, Sequences(_coder_inputs(table), counts))
        return softmax(scores[np.arange(scores.shape[1]) < counts[:, None]], axis=1)

    def _network(self, rng: np.random.Generator) -> Network:
        design = Architecture(features=(self.size,), memory=(self.size,), pooling=None)
        return SequenceNetwork(design, _CODER_INPUTS, None, len(BASIC_CODES), rng)


def labelled_shapes(count: int, seed: int) -> Examples:
    """Generated inks as the coder's inputs, with the code of the shape at each stroke's middle."""
    inks, codes = generate_shapes(count, seed)
    table, counts = beta.stroke_table(normalized(InkBatch.of(inks)), beta.CUTOFF, beta.TOLERANCE)
    shape = np.split((table[:, T0] + table[:, T1]) / 2 // SHAPE_STEPS, counts.cumsum()[:-1])
    targets = np.full((count, counts.max()), -1, np.int32)
    for row, own, which in zip(targets, codes, shape, strict=True):
        row[: len(which)] = own[which.astype(int)]
    return Examples(Sequences(_coder_inputs(table), counts), targets)


@cache
def shipped_coder() -> BasicCoder:
    """The coder that comes with the package."""
    with as_file(files("strokegraph") / "shipped" / "basic-codes.sgm") as path:
        return read_model(path)


@estimator
class PerceptualFeatures(TransformerMixin, Component):
    """Each ink as a row for each of its beta-elliptic strokes; `names` lists the columns.

    Args:
        words: Scale by the height of the writing, and leave out where a stroke lies along it.
        cutoff, tolerance: As in `strokegraph.data.beta_elliptic`.

    Attributes:
        coder_: The network that gives the basic codes.
    """

    words: bool = False
    cutoff: float | None = beta.CUTOFF
    tolerance: float = beta.TOLERANCE

    names = (
        *(f"elementary {code}" for code in beta.CODES),
        *("cos theta", "sin theta", "size", "bulge", "starts a trace"),
        *(f"basic {code}" for code in BASIC_CODES),
        *("x0", "y0", "chord x", "chord y", "arc x", "arc y", "jump x", "jump y"),
        *("duration", "peak time", "flatness", "amplitude"),
    )

    def fit(self, X: Inks | None = None, y: Labels | None = None) -> Self:
        """Take the shipped coder; nothing is learned from `X`."""
        self.coder_ = shipped_coder()
        return self

    def transform(self, X: Inks) -> list[Float[np.ndarray, "_ 30"]]:
        """An array for each ink."""
        check_flag("words", self.words)
        batch = normalized(InkBatch.of(X))
        if self.words:
            batch = by_height(batch)
            check_length(batch)
            batch = replace(batch, points=batch.points / _WORD_HEIGHTS)
        table, counts = beta.stroke_table(batch, self.cutoff, self.tolerance)
        firsts = counts.cumsum() - counts

        def relative(values: Float[np.ndarray, " strokes"]) -> Float[np.ndarray, " strokes"]:
            means = np.repeat(np.add.reduceat(values, firsts) / counts, counts)
            return np.log(0.1 + values / (means + 1e-300))

        centre, turn = table[:, X0] + 1j * table[:, Y0], np.exp(1j * table[:, THETA])
        half, arc = table[:, A] * turn, 1j * table[:, B] * turn
        jump = centre - half - np.roll(centre + half, 1)
        jump[firsts] = 0
        if self.words:
            centre = 1j * centre.imag
        p, q = table[:, P], table[:, Q]
        places = np.column_stack([3 * centre, 4 * half, 10 * arc, 2 * jump]).view(float)
        timing = [
            relative(table[:, T1] - table[:, T0]),
            p / (p + q),
            1 / (1 + p + q),
            relative(table[:, AMPLITUDE]),
        ]
        coder = self.coder_ if hasattr(self, "coder_") else shipped_coder()
        rows = np.column_stack(
            [_coder_inputs(table), coder.memberships(table, counts), places, *timing]
        )
        return np.split(rows.astype(np.float32), firsts[1:])


@estimator
class TimedPoints(TransformerMixin, Component):
    """Each ink as x, y and pen state at evenly spaced sample indices: the paper's raw input.

    Args:
        points: Rows for each ink.
        codes: Add the angle of the beta-elliptic stroke at each point, and its 4 elementary codes.
    """

    points: int = 32
    codes: bool = False

    def fit(self, X: Inks | None = None, y: Labels | None = None) -> Self:
        """There is nothing to learn."""
        return self

    def transform(self, X: Inks) -> Float[np.ndarray, "inks points features"]:
        """There are 3 features, or 9 with `codes`."""
        check_count("points", self.points, least=2)
        check_flag("codes", self.codes)
        batch = replace(normalized(InkBatch.of(X)), times=None)
        at = np.linspace(0, batch.sizes - 1, self.points, axis=1) + batch.offsets[:-1, None]
        index = np.arange(len(batch.points))
        columns = [3 * np.interp(at, index, axis) for axis in batch.points.T]
        columns.append(np.diff(np.interp(at, index, batch.starts.cumsum()), prepend=np.nan) > 0)
        if self.codes:
            table, counts = beta.stroke_table(batch, beta.CUTOFF, beta.TOLERANCE)
            begins = table[:, T0] + np.repeat(batch.offsets[:-1], counts)
            stroke = np.maximum(
                np.searchsorted(begins, at, "right") - 1, (counts.cumsum() - counts)[:, None]
            )
            theta = table[stroke, THETA]
            columns += [np.cos(theta), np.sin(theta), beta.elementary_codes(theta)]
        return np.dstack(columns).astype(np.float32)


def _coder_inputs(table: Float[np.ndarray, "strokes 11"]) -> Float[np.ndarray, "strokes 9"]:
    """The elementary codes, with the direction, size and bulge that they leave out."""
    theta, size = table[:, THETA], np.hypot(table[:, A], table[:, B])
    drawn = np.minimum(size / 0.02, 1)[:, None]  # a dot has no direction
    way = np.column_stack([beta.elementary_codes(theta), np.cos(theta), np.sin(theta)]) * drawn
    bulge = 2 * table[:, B] / (size + 0.02)
    return np.column_stack([way, np.log(0.1 + 5 * size), bulge, table[:, STARTS]]).astype(
        np.float32
    )
