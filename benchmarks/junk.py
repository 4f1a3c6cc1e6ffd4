"""Junk to test with. It is drawn by other rules than the junk that the models learn from."""

import numpy as np
from scipy.interpolate import CubicSpline

import strokegraph as sg
from strokegraph.data.ink.scribbles import scribbles


def dashes(count: int, rng: np.random.Generator) -> list[sg.Ink]:
    """Lines within 25° of the horizontal, with a slight wave, on a grid of pixels."""
    inks = []
    for _ in range(count):
        along = np.linspace(0, rng.uniform(40, 200), rng.choice([2, 10, 30]))
        line = along + 1j * rng.uniform(0, 2) * np.sin(along / 15 + rng.uniform(0, 6))
        line *= np.exp(1j * np.radians(rng.uniform(-25, 25))) * rng.choice([1, -1])
        inks.append(sg.Ink([np.rint([line.real, line.imag]).T]))
    return inks


def taps(count: int, rng: np.random.Generator) -> list[sg.Ink]:
    """A pen that touches one pixel; a third of the time it also trembles over the next ones."""
    sizes = [(rng.integers(1, 6), 0) if k % 3 else (rng.integers(6, 12), 1) for k in range(count)]
    return [sg.Ink([50 + rng.integers(-reach, reach + 1, (n, 2))]) for n, reach in sizes]


def six_turns(count: int, rng: np.random.Generator) -> list[sg.Ink]:
    """Paths through eight random points: half with straight strokes, and half on a spline."""
    inks, at = [], np.linspace(0, 7, 57)
    for k in range(count):
        corners = 100 * rng.random((8, 2))
        straight = np.column_stack([np.interp(at, range(8), axis) for axis in corners.T])
        inks.append(sg.Ink([CubicSpline(range(8), corners)(at) if k % 2 else straight]))
    return inks


def halves(characters: list[sg.Ink]) -> list[sg.Ink]:
    """The first half of the points of each character."""
    return [ink.without(np.arange(len(ink.points)) > len(ink.points) // 2) for ink in characters]


def neighbours(characters: list[sg.Ink]) -> list[sg.Ink]:
    """Each character with the next one set just to its right."""
    inks = []
    for left, right in zip(*[map(sg.data.normalize, characters)] * 2, strict=False):
        shift = [left.points[:, 0].max() - right.points[:, 0].min() + 0.1, 0]
        inks.append(sg.Ink([*left.strokes, *(trace + shift for trace in right.strokes)]))
    return inks


def junk_sets(characters: list[sg.Ink], seed: int) -> dict[str, list[sg.Ink]]:
    """600 inks of each kind of junk; the last two kinds are made from the `characters`."""
    rng = np.random.default_rng(seed)
    some = [characters[k] for k in rng.integers(len(characters), size=1200)]
    return {
        "dashes": dashes(600, rng),
        "taps": taps(600, rng),
        "scribbles of six turns": six_turns(600, rng),
        "longer scribbles": scribbles(600, seed),
        "halves": halves(some[:600]),
        "pairs": neighbours(some),
    }
