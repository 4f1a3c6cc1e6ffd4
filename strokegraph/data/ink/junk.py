"""Synthetic junk: ink that is not one whole character, from which a model learns what to refuse."""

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
    """Draw about `count` inks of junk, and return them with the index of each one's kind.

    Taps, dashes and scribbles are drawn at random. A fragment is a piece of one of the
    `characters`, and a pair is two of them side by side.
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
    """Shuffle the inks, and give a fifth by their corners alone and a fifth on coarse pixels.

    Characters and junk are both restyled, so that a detector cannot tell them apart by how they
    were recorded. The second result holds the row in `batch` that each new ink came from.
    """
    rows = rng.permutation(len(batch))
    inks, fifth = normalized(batch.take(rows)), len(batch) // 5 + 1
    coarse = simplified(inks.slice(0, fifth), 0.05)
    rest = inks.take(np.arange(len(coarse), len(inks)))
    pixels = np.where(np.arange(len(rest)) < fifth, rng.uniform(12, 60, len(rest)), 1e4)
    pixels = np.repeat(pixels, rest.sizes)[:, None]
    return coarse + replace(rest, points=np.rint(rest.points * pixels) / pixels), rows


def with_plain_taps(batch: InkBatch) -> InkBatch:
    """Reduce each ink that is only a tap to its first point.

    An ink's size means nothing without its units. But if its coordinates are whole numbers that
    span at most four, far from the origin, then its shape is only the rounding of pixels.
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
    """Pack curves as inks of one trace each, with a clock and channels if `like` has them."""
    offsets, points = np.cumsum([0, *map(len, curves)]), np.concatenate(curves)
    numbers = np.arange(len(points))
    return InkBatch(
        np.column_stack([points.real, points.imag]),
        np.isin(numbers, offsets),
        offsets,
        None if like.times is None else 10.0 * numbers,
        {
            name: np.resize(each[~np.isnan(each)], len(points))
            for name, each in like.channels.items()
        },
    )


def _noise(rng: np.random.Generator, count: int) -> Curve:
    """Draw `count` points from the standard normal distribution of the plane."""
    return rng.normal(size=count) + 1j * rng.normal(size=count)


def _tap(rng: np.random.Generator) -> Curve:
    """Draw a single point, or a pen that trembles over a few pixels."""
    if rng.random() < 0.5:
        return np.zeros(1, complex)
    return np.round(rng.uniform(0.5, 2) * _noise(rng, int(rng.integers(4, 10))))


def _dash(rng: np.random.Generator) -> Curve:
    """Draw a nearly horizontal line, which may be bent, hooked, retraced or coarsely sampled."""
    along = np.linspace(-0.5, 0.5, rng.integers(2, 30))
    if rng.random() < 0.15:
        along = np.concatenate([along, along[::-1], along][: rng.integers(2, 4)])
    line = (
        along + 1j * rng.normal(0, 0.35) * along**2 + 1j * rng.normal(0, 0.02) * np.sin(9 * along)
    )
    line += rng.choice([0, 0.003, 0.012]) * _noise(rng, len(line))
    hooks = rng.uniform(0.02, 0.12) * _noise(rng, 2) * (rng.random(2) < 0.5)
    line = np.concatenate([line[:1] + hooks[0], line, line[-1:] + hooks[1]])
    line *= np.exp(1j * rng.normal(0, 0.25)) * rng.choice([1, 1, -1])
    pixels = rng.uniform(6, 16) if rng.random() < 0.3 else 1e4
    return np.round(pixels * line)


def _scribble(rng: np.random.Generator) -> Curve:
    """Draw a scribble of a random style, with sharp or rounded corners."""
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
    """Keep a run of 25% to 60% of each ink's points, usually from its start or up to its end."""
    sizes = characters.sizes
    kept = np.ceil(rng.uniform(0.25, 0.6, len(sizes)) * sizes)
    firsts = np.rint((sizes - kept) * rng.uniform(-1, 2, len(sizes)).clip(0, 1))
    place = np.arange(sizes.sum()) - np.repeat(characters.offsets[:-1] + firsts, sizes)
    return characters.without((place < 0) | (place >= np.repeat(kept, sizes)))


def _pairs(characters: InkBatch, rng: np.random.Generator) -> InkBatch:
    """Set every second ink beside the one before it, and make one ink of the two."""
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
