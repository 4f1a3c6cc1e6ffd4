"""Features of whole words: scaled by the height of the writing, and as long as the word is."""

from dataclasses import replace

import numpy as np
from jaxtyping import Float, Int, Shaped

from strokegraph.data.ink.batch import InkBatch, spans
from strokegraph.data.ink.features import path_features, spaced_counts
from strokegraph.data.ink.preprocess import normalized, resampled

_PROBES = 64
_LEAST_HEIGHT = 0.01
"""Of the word's longer side; it bounds the length of a flat word."""


def word_features(
    batch: InkBatch, spacing: float
) -> tuple[Float[np.ndarray, "points 8"], Int[np.ndarray, " words"]]:
    """Features of points `spacing` apart, joined, and the number of points in each word.

    The unit of length is the standard deviation of the ink's height. The features are those of
    characters, except that x gives way to two that do not depend on where a letter lies in its
    word: the step in x, and the distance from the average x of the points nearby in time.
    Every trace is kept, in the order written.
    """
    batch = by_height(normalized(batch))
    counts = spaced_counts(batch, spacing)
    base = path_features(batch, counts)
    firsts = np.repeat(counts.cumsum() - counts, counts)
    at, lasts = spans(counts.cumsum() - counts, counts), firsts + np.repeat(counts, counts) - 1
    x, reach = base[:, 0].astype(float), round(4 / spacing)
    low = np.maximum(at - reach, firsts)
    high = np.minimum(at + reach, lasts)
    total = np.append(0, x.cumsum())
    offset = x - (total[high + 1] - total[low]) / (high + 1 - low)
    step = (x - x[np.maximum(at - 1, firsts)]) / spacing
    return np.column_stack([offset, base[:, 1:], step]).astype(np.float32), counts


def look_like_words(batch: InkBatch, labels: Shaped[np.ndarray, " samples"]) -> bool:
    """Whether labels seem to spell their ink: there are many, and longer ones have longer ink."""
    letters = np.char.str_len(labels.astype(str))
    if len(np.unique(labels)) < 20 or letters.std() == 0:
        return False
    lengths = spaced_counts(by_height(normalized(batch)), 0.4)
    return bool(lengths.std() > 0 and np.corrcoef(letters, lengths)[0, 1] > 0.5)


def by_height(batch: InkBatch) -> InkBatch:
    """Words with the mean height of their pen-down ink at 0, and its standard deviation 1."""
    _, y, lifted = resampled(batch, np.full(len(batch), _PROBES)).reshape(-1, _PROBES, 3).T
    weights = 1.001 - lifted
    middle = np.average(y, axis=0, weights=weights)
    height = np.sqrt(np.average((y - middle) ** 2, axis=0, weights=weights)).clip(_LEAST_HEIGHT)
    points = batch.points - np.repeat(middle, batch.sizes)[:, None] * [0, 1]
    return replace(batch, points=points / np.repeat(height, batch.sizes)[:, None])
