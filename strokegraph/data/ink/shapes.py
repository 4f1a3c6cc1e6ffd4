"""Generated ink with known basic perceptual codes, since no corpus is labelled with them."""

import numpy as np
from jaxtyping import Complex, Int

from strokegraph.data.ink.traces import Ink

BASIC_CODES = ("—", "/", "|", "\\", "⊃", "⊂", "∩", "∪", "○")
"""Four lines; half loops that bulge right, left, up and down; a loop."""
SHAPE_STEPS = 24
"""Shape ``k`` of a generated ink spans the samples from ``24 k`` to ``24 (k + 1)``."""

_BULGES = (0, np.pi, -np.pi / 2, np.pi / 2)


def generate_shapes(
    count: int, seed: int = 0
) -> tuple[list[Ink], list[Int[np.ndarray, " _length"]]]:
    """Inks of one to four joined shapes, and the code of each shape."""
    rng = np.random.default_rng(seed)
    inks, codes = [], []
    for _ in range(count):
        codes.append(rng.integers(len(BASIC_CODES), size=rng.integers(1, 5)))
        traces = [np.zeros(1, complex)]
        for code in codes[-1]:
            traces.append(traces[-1][-1] + _shape(code, rng)[1:])
        path = np.concatenate(traces)
        inks.append(
            Ink([np.column_stack([path.real, path.imag]) + rng.normal(0, 0.004, (len(path), 2))])
        )
    return inks, codes


def _shape(code: int, rng: np.random.Generator) -> Complex[np.ndarray, " points"]:
    """One shape from the origin, as complex points. The pen stops at its ends, and slows within."""
    time = np.linspace(0, 1, SHAPE_STEPS + 1)
    surges = rng.integers(1, 3 if code < 4 else 5)
    speed = np.sqrt(time * (1 - time)) * (
        1 - rng.uniform(0, 0.6) * np.cos(2 * np.pi * surges * time)
    )
    way, sense = speed.cumsum() / speed.sum(), rng.choice([-1, 1])
    if code < 4:
        path = (
            (way + 1j * rng.normal(0, 0.04) * np.sin(np.pi * way))
            * sense
            * np.exp(-1j * np.pi * code / 4)
        )
    else:
        sweep = np.pi * (rng.uniform(1.8, 2.1) if code == 8 else rng.uniform(0.75, 1.25))
        angles = sense * sweep * (way - 0.5)
        facing = rng.uniform(0, 2 * np.pi) if code == 8 else _BULGES[code - 4]
        path = (
            (rng.uniform(0.6, 1.6) * np.cos(angles) + 1j * np.sin(angles)) / 2 * np.exp(1j * facing)
        )
    return (path - path[0]) * rng.uniform(0.4, 1) * np.exp(1j * rng.normal(0, 0.1))
