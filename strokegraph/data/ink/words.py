"""Features of whole words, which are scaled by the height of the writing and vary in length."""

from dataclasses import replace

import numpy as np
from jaxtyping import Float, Int, Shaped

from strokegraph.core.errors import InputError
from strokegraph.data.ink.batch import InkBatch, spans
from strokegraph.data.ink.features import MAX_STEPS, path_features, spaced_counts
from strokegraph.data.ink.preprocess import normalized, resampled

_PROBES = 64
_FLAT, _FLAT_HEIGHT = 0.5, 0.01
"""A normalised ink whose vertical travel is below `_FLAT`, such as a dash, has no meaningful
height. It is given a height of at least `_FLAT_HEIGHT`."""


def word_features(
    batch: InkBatch, spacing: float
) -> tuple[Float[np.ndarray, "points 8"], Int[np.ndarray, " words"]]:
    """Return 8 features at points `spacing` apart along each word, and each word's point count.

    Each ink in `batch` is a word, and the rows of all the words are concatenated. The unit of
    length is the standard deviation of the ink's y. The features are the offset of x from its
    moving average, y, the cosine and sine of the direction, the cosine and sine of the curvature,
    the pen's lift (0 down, 1 up), and the step in x divided by `spacing`. None depends on a
    letter's position in the word. Every trace is kept, in the order written.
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
    """Raise an `InputError` if an ink in `batch` is too long to read at once.

    An ink is too long if resampling it at intervals of `spacing` needs `MAX_STEPS` or more points.
    The inks must already be scaled so that y has a standard deviation of 1, as `by_height` does.
    """
    if (spaced_counts(batch, spacing) >= MAX_STEPS).any():
        raise InputError(
            f"an ink is too long to read at once: it needs over {MAX_STEPS:,} points, which is "
            "about 30 words; cut it into lines or words"
        )


def look_like_words(batch: InkBatch, labels: Shaped[np.ndarray, " samples"]) -> bool:
    """Return whether the inks in `batch` seem to be words spelled by `labels`, not characters.

    The test is that there are at least 20 distinct labels, and that the length of a label
    correlates with the length of its ink.
    """
    letters = np.char.str_len(labels.astype(str))
    if len(np.unique(labels)) < 20 or letters.std() == 0:
        return False
    lengths = spaced_counts(by_height(normalized(batch)), 0.4)
    return bool(lengths.std() > 0 and np.corrcoef(letters, lengths)[0, 1] > 0.5)


def by_height(batch: InkBatch) -> InkBatch:
    """Return the batch with each ink scaled and shifted so that its y has mean 0 and variance 1.

    The moments are taken along the pen-down path, and x is scaled by the same factor as y. The inks
    must already be centred, with a longer side of 1.
    """
    _, y, lifted = resampled(batch, np.full(len(batch), _PROBES)).reshape(-1, _PROBES, 3).T
    weights = 1.001 - lifted
    middle = np.average(y, axis=0, weights=weights)
    height = np.sqrt(np.average((y - middle) ** 2, axis=0, weights=weights))
    rises = abs(np.diff(batch.points[:, 1], prepend=0)) * ~batch.starts
    flat = np.add.reduceat(rises, batch.offsets[:-1]) < _FLAT
    height = np.maximum(height, np.where(flat, _FLAT_HEIGHT, 1e-6))
    points = batch.points - np.repeat(middle, batch.sizes)[:, None] * [0, 1]
    return replace(batch, points=points / np.repeat(height, batch.sizes)[:, None])
