"""Generating ink labelled with basic perceptual codes, because no corpus has such labels."""

import numpy as np
from jaxtyping import Complex, Int

from strokegraph.data.ink.traces import Ink

BASIC_CODES = ("—", "/", "|", "\\", "⊃", "⊂", "∩", "∪", "○")
"""The basic shapes: four lines, half loops that bulge right, left, up and down, and a loop."""
SHAPE_STEPS = 24
"""Shape ``k`` of a generated ink spans the samples from ``24 k`` to ``24 (k + 1)``."""

_BULGES = (0, np.pi, -np.pi / 2, np.pi / 2)


def generate_shapes(
    count: int, seed: int = 0
) -> tuple[list[Ink], list[Int[np.ndarray, " _length"]]]:
    """Return `count` random inks of one to four joined shapes, and the kind of each shape.

    There are nine kinds, the basic perceptual codes: lines in four orientations, half loops that
    bulge in four directions, and a closed loop. The second result has an array for each ink, which
    lists its shapes in order as indices into `BASIC_CODES`.
    """
    rng = np.random.default_rng(seed)
    inks, codes = [], []
    for _ in range(count):
        codes.append(rng.integers(len(BASIC_CODES), size=rng.integers(1, 5)))
        traces = [np.zeros(1, complex)]
        for code in codes[-1]:
            traces.append(traces[-1][-1] + _shape(code, rng)[1:])
        path = np.concatenate(traces)
        noise = rng.normal(0, 0.004, (len(path), 2))
        inks.append(Ink([np.column_stack([path.real, path.imag]) + noise]))
    return inks, codes


def _shape(code: int, rng: np.random.Generator) -> Complex[np.ndarray, " points"]:
    """Return a random line, half loop or loop, as complex points x + iy that start at the origin.

    `code` is the index of the kind of shape in `BASIC_CODES`. The points are equally spaced in
    time. The pen stops at both ends and varies its speed between.
    """
    time = np.linspace(0, 1, SHAPE_STEPS + 1)
    surges = rng.integers(1, 3 if code < 4 else 5)
    ripple = 1 - rng.uniform(0, 0.6) * np.cos(2 * np.pi * surges * time)
    speed = np.sqrt(time * (1 - time)) * ripple
    way, sense = speed.cumsum() / speed.sum(), rng.choice([-1, 1])
    if code < 4:
        line = way + 1j * rng.normal(0, 0.04) * np.sin(np.pi * way)
        path = line * sense * np.exp(-1j * np.pi * code / 4)
    else:
        sweep = np.pi * (rng.uniform(1.8, 2.1) if code == 8 else rng.uniform(0.75, 1.25))
        angles = sense * sweep * (way - 0.5)
        facing = rng.uniform(0, 2 * np.pi) if code == 8 else _BULGES[code - 4]
        ellipse = (rng.uniform(0.6, 1.6) * np.cos(angles) + 1j * np.sin(angles)) / 2
        path = ellipse * np.exp(1j * facing)
    return (path - path[0]) * rng.uniform(0.4, 1) * np.exp(1j * rng.normal(0, 0.1))
