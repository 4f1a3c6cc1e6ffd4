"""Synthetic junk: ink that is not one whole character, from which a model learns to reject."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from jaxtyping import Complex, Int

from strokegraph.data.ink.batch import InkBatch
from strokegraph.data.ink.preprocess import boxes, normalized, simplified

Curve = Complex[np.ndarray, " points"]
"""A trace, with each point written as the complex number x + iy."""

_TAP_PIXELS = 4
KINDS = {"tap": 0.04, "dash": 0.13, "scribble": 0.53, "fragment": 0.14, "pair": 0.16}
"""The kinds of junk, and the fraction of all junk that each makes up."""


def junk_like(
    characters: InkBatch, count: int, rng: np.random.Generator
) -> tuple[InkBatch, Int[np.ndarray, " inks"]]:
    """Generate about `count` non-characters, and return them with each one's index in `KINDS`.

    The kinds, in order, are tap, dash, scribble, fragment and pair. Taps, dashes and scribbles are
    generated at random. A fragment is a piece of one of the `characters`, and a pair is two of them
    side by side.
    """
    sizes = [max(round(count * fraction), 1) for fraction in KINDS.values()]
    taps, dashes, scribbles, fragments, pairs = sizes
    curves = [_tap(rng) for _ in range(taps)] + [_dash(rng) for _ in range(dashes)]
    curves += [_scribble(rng) for _ in range(scribbles)]
    inks = (
        _batch_of(curves, characters)
        + _fragments(characters.take(rng.integers(len(characters), size=fragments)), rng)
        + _pairs(characters.take(rng.integers(len(characters), size=2 * pairs)), rng)
    )
    return inks, np.repeat(np.arange(len(sizes)), sizes)


def restyled(
    batch: InkBatch, rng: np.random.Generator
) -> tuple[InkBatch, Int[np.ndarray, " inks"]]:
    """Return the inks shuffled and normalised, some as if recorded by a cruder device.

    A fifth of the inks are reduced to their corners, and another fifth are rounded to a coarse
    pixel grid. Characters and non-characters both get this treatment, so that a detector cannot
    separate them by how they were recorded. The second result is the index in `batch` of each new
    ink.
    """
    rows = rng.permutation(len(batch))
    inks, fifth = normalized(batch.take(rows)), len(batch) // 5 + 1
    coarse = simplified(inks.slice(0, fifth), 0.05)
    rest = inks.take(np.arange(len(coarse), len(inks)))
    pixels = np.where(np.arange(len(rest)) < fifth, rng.uniform(12, 60, len(rest)), 1e4)
    pixels = np.repeat(pixels, rest.sizes)[:, None]
    return coarse + replace(rest, points=np.rint(rest.points * pixels) / pixels), rows


def with_plain_taps(batch: InkBatch) -> InkBatch:
    """Return the batch with each ink that is only a tap of the pen reduced to its first point.

    An ink is a tap if its coordinates are whole numbers that span at most four units and lie far
    from the origin. The shape of such an ink is only the result of rounding to pixels.
    """
    firsts, (centres, radii) = batch.offsets[:-1], boxes(batch)
    taps = (2 * radii <= _TAP_PIXELS) & (abs(centres).max(axis=1, initial=0) > 8 * radii)
    if not taps.any():
        return batch
    taps &= np.logical_and.reduceat((batch.points == np.rint(batch.points)).all(axis=1), firsts)
    dropped = np.repeat(taps, batch.sizes)
    dropped[firsts] = False
    return batch.without(dropped)


def _batch_of(curves: list[Curve], like: InkBatch) -> InkBatch:
    """Return a batch with an ink of one trace for each curve.

    A curve's points are complex numbers x + iy. If the batch `like` has time stamps, the new points
    are timed 10 ms apart. The result also has each channel of `like`, such as pressure. The
    channel's values in all the inks of `like` are joined end to end, without NaNs, and given to the
    new points in that order, starting again from the first if they run out.
    """
    offsets, points = np.cumsum([0, *map(len, curves)]), np.concatenate(curves)
    numbers = np.arange(len(points))
    xy, starts = np.column_stack([points.real, points.imag]), np.isin(numbers, offsets)
    times = None if like.times is None else 10.0 * numbers
    channels = {k: np.resize(v[~np.isnan(v)], len(points)) for k, v in like.channels.items()}
    return InkBatch(xy, starts, offsets, times, channels)


def _noise(rng: np.random.Generator, count: int) -> Curve:
    """Return `count` complex numbers whose real and imaginary parts are standard normal."""
    return rng.normal(size=count) + 1j * rng.normal(size=count)


def _tap(rng: np.random.Generator) -> Curve:
    """Return a random tap: a single point, or a pen that trembles over a few pixels."""
    if rng.random() < 0.5:
        return np.zeros(1, complex)
    return np.round(rng.uniform(0.5, 2) * _noise(rng, int(rng.integers(4, 10))))


def _dash(rng: np.random.Generator) -> Curve:
    """Return a random, nearly horizontal line, which may be bent, hooked, retraced or coarse."""
    along = np.linspace(-0.5, 0.5, rng.integers(2, 30))
    if rng.random() < 0.15:
        along = np.concatenate([along, along[::-1], along][: rng.integers(2, 4)])
    line = along + 1j * rng.normal(0, 0.35) * along**2
    line += 1j * rng.normal(0, 0.02) * np.sin(9 * along)
    line += rng.choice([0, 0.003, 0.012]) * _noise(rng, len(line))
    hooks = rng.uniform(0.02, 0.12) * _noise(rng, 2) * (rng.random(2) < 0.5)
    line = np.concatenate([line[:1] + hooks[0], line, line[-1:] + hooks[1]])
    line *= np.exp(1j * rng.normal(0, 0.25)) * rng.choice([1, 1, -1])
    pixels = rng.uniform(6, 16) if rng.random() < 0.3 else 1e4
    return np.round(pixels * line)


def _scribble(rng: np.random.Generator) -> Curve:
    """Return a scribble of a random style, with sharp or rounded corners."""
    curve = _SCRIBBLES[rng.integers(len(_SCRIBBLES))](rng)
    for _ in range(rng.choice([0, 0, 1, 3]) if len(curve) < 30 else 0):  # Chaikin's corner cutting
        inner = np.column_stack([3 * curve[:-1] + curve[1:], curve[:-1] + 3 * curve[1:]]) / 4
        curve = np.concatenate([curve[:1], inner.ravel(), curve[-1:]])
    return curve.real * np.exp(rng.normal(0, 0.3)) + 1j * curve.imag


def _between_random_points(rng: np.random.Generator) -> Curve:
    count = rng.integers(6, 12)
    return rng.random(count) + 1j * rng.random(count)


def _back_and_forth(rng: np.random.Generator) -> Curve:
    turns = np.arange(rng.integers(7, 16))
    drift = rng.uniform(0, 3) * turns / len(turns) * np.exp(1j * rng.normal(np.pi / 2, 0.4))
    curve = (-1) ** turns * rng.uniform(0.3, 1) + drift
    curve += rng.uniform(0, 0.25) * _noise(rng, len(turns))
    return curve * np.exp(0.5j * np.pi * (rng.integers(4) + rng.normal(0, 0.3)))


def _coil(rng: np.random.Generator) -> Curve:
    along = np.linspace(0, 1, 90)
    radius = np.interp(along, np.linspace(0, 1, 5), rng.uniform(0.3, 1, 5))
    turns = rng.uniform(2.5, 7) * rng.choice([1, -1])
    return radius * np.exp(2j * np.pi * (turns * along + rng.random())) + along * _noise(rng, 1)


def _random_walk(rng: np.random.Generator) -> Curve:
    return _noise(rng, int(rng.integers(8, 60))).cumsum()


def _meander(rng: np.random.Generator) -> Curve:
    bends = np.interp(np.arange(60), np.linspace(0, 59, 12), rng.normal(0, rng.uniform(0.4, 1), 12))
    return np.exp(1j * (bends.cumsum() + rng.uniform(0, 2 * np.pi))).cumsum()


_SCRIBBLES: list[Callable[[np.random.Generator], Curve]] = [
    *[_between_random_points] * 3,
    _back_and_forth,
    _coil,
    _random_walk,
    _meander,
]


def _fragments(characters: InkBatch, rng: np.random.Generator) -> InkBatch:
    """Return a fragment of each ink, which is 25% to 60% of its points, taken consecutively.

    The fragment is random, and usually lies at the ink's start or at its end.
    """
    sizes = characters.sizes
    kept = np.ceil(rng.uniform(0.25, 0.6, len(sizes)) * sizes)
    firsts = np.rint((sizes - kept) * rng.uniform(-1, 2, len(sizes)).clip(0, 1))
    place = np.arange(sizes.sum()) - np.repeat(characters.offsets[:-1] + firsts, sizes)
    return characters.without((place < 0) | (place >= np.repeat(kept, sizes)))


def _pairs(characters: InkBatch, rng: np.random.Generator) -> InkBatch:
    """Return a batch of half as many inks, each made of two consecutive inks set side by side."""
    characters = normalized(characters)
    count, sizes = len(characters), characters.sizes
    points = characters.points * np.repeat(np.exp(rng.normal(0, 0.15, count)), sizes)[:, None]
    half_widths = np.maximum.reduceat(points[:, 0], characters.offsets[:-1])
    sides = np.resize([-1, 1], count) * np.repeat(rng.choice([1, 1, 1, -1], count // 2), 2)
    shifts = [sides * (half_widths + rng.uniform(-0.02, 0.2, count)), rng.normal(0, 0.07, count)]
    starts = characters.starts.copy()
    starts[characters.offsets[1::2]] = rng.random(count // 2) < 0.8  # or the pen stays down
    points += np.repeat(np.column_stack(shifts), sizes, axis=0)
    return replace(characters, points=points, starts=starts, offsets=characters.offsets[::2])
