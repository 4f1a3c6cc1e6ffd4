"""Features of whole words: scaled by the height of the writing, and as long as the word is."""

from dataclasses import replace

import numpy as np
from jaxtyping import Float, Int, Shaped

from strokegraph.core.errors import InputError
from strokegraph.data.ink.batch import InkBatch, spans
from strokegraph.data.ink.features import MAX_STEPS, path_features, spaced_counts
from strokegraph.data.ink.preprocess import normalized, resampled

_PROBES = 64
_FLAT, _FLAT_HEIGHT = 0.5, 0.01
"""An ink whose pen travels less far up and down than the first fraction of its length, such as a
dash, has no height of its own, and is given at least the second fraction."""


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
    check_length(batch, spacing)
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


def check_length(batch: InkBatch, spacing: float = 0.4) -> None:
    """Refuse an ink, scaled by its height, that is too long for points `spacing` apart."""
    if (spaced_counts(batch, spacing) >= MAX_STEPS).any():
        raise InputError(
            f"an ink is too long to read at once: it needs over {MAX_STEPS:,} points, which is "
            "about 30 words; cut it into lines or words"
        )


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
    height = np.sqrt(np.average((y - middle) ** 2, axis=0, weights=weights))
    rises = abs(np.diff(batch.points[:, 1], prepend=0)) * ~batch.starts
    flat = np.add.reduceat(rises, batch.offsets[:-1]) < _FLAT
    height = np.maximum(height, np.where(flat, _FLAT_HEIGHT, 1e-6))
    points = batch.points - np.repeat(middle, batch.sizes)[:, None] * [0, 1]
    return replace(batch, points=points / np.repeat(height, batch.sizes)[:, None])
