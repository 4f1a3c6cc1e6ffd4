"""Turning inks into the sequences of feature vectors that a network reads."""

import numpy as np
from sklearn.base import clone

from strokegraph.core.errors import check_count
from strokegraph.core.estimators import is_ours
from strokegraph.core.types import Transformer
from strokegraph.data.ink.augment import as_augmentation
from strokegraph.data.ink.batch import InkBatch, Inks
from strokegraph.data.ink.features import landings, path_features, spaced_counts
from strokegraph.data.ink.limits import MAX_POINTS
from strokegraph.data.ink.preprocess import normalized
from strokegraph.neural.batching import Sequences


def ink_sequences(
    batch: InkBatch, points: int, spacing: float | None = None, marked: bool = False
) -> Sequences:
    """Return each ink in `batch` as a sequence of 7 features at equally spaced points.

    The features are x, y, the cosine and sine of the direction and of the curvature, and the pen's
    lift. Each ink has `points` points or, if `spacing` is given, as many as lie that far apart, as
    a fraction of the ink's size. If `marked`, an eighth feature marks the points where the pen
    comes down.
    """
    check_count("points", points, least=2, most=MAX_POINTS)
    batch = normalized(batch)
    counts = np.full(len(batch), points) if spacing is None else spaced_counts(batch, spacing)
    values = path_features(batch, counts)
    values[:, :2] *= 3  # so that x and y spread as widely as the other features
    if marked:
        values = np.hstack([values, 2 * landings(batch, counts)[:, None]], dtype=np.float32)
    return Sequences(values, counts, points if spacing is None else None)


def fitted_transformer(transformer: Transformer | None, batch: InkBatch) -> Transformer | None:
    """Return a copy of `transformer` fitted to the inks in `batch`, or None if it is None."""
    return None if transformer is None else clone(transformer).fit(_given(transformer, batch))


def transformed(transformer: Transformer, batch: InkBatch) -> Sequences:
    """Return the feature sequence that the fitted `transformer` makes of each ink in `batch`."""
    found = transformer.transform(_given(transformer, batch))
    if isinstance(found, np.ndarray) and found.ndim == 3:
        return Sequences.stacked(found.astype(np.float32, copy=False))
    return Sequences(np.concatenate(found, dtype=np.float32), np.array(list(map(len, found))))


def distorted(batch: InkBatch, augmentation: object, rng: np.random.Generator) -> InkBatch:
    """Return a new random distortion of each ink in `batch`.

    `augmentation` is an `Augmentation`, or a mapping of its arguments such as
    ``{"rotation": 0.1}``. If it is None or another false value, the inks are returned unchanged.
    """
    distort = as_augmentation(augmentation)
    return batch if distort is None else distort.apply(batch, rng)


def _given(transformer: Transformer, batch: InkBatch) -> Inks:
    """Return the inks as a list for a user's transformer. Our own take the batch as it is."""
    return batch if is_ours(type(transformer)) else batch.to_inks()
