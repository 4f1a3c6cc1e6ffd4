"""A sample as a small SVG picture."""

import base64
import io
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from strokegraph.data.ink import Ink

_FRAME = 'xmlns="http://www.w3.org/2000/svg" viewBox="0 0 100 100" width="100" height="100"'


def thumbnail(sample: "Ink | np.ndarray") -> str:
    """An ``<svg>`` element, 100 units square: an image, or ink with a dot where traces start."""
    return _image(sample) if isinstance(sample, np.ndarray) else _ink(sample)


def _image(pixels: np.ndarray) -> str:
    from PIL import Image

    picture, file = Image.fromarray(pixels), io.BytesIO()
    picture.thumbnail((100, 100))
    picture.save(file, "PNG")
    source = f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}"
    return f'<svg {_FRAME}><image width="100" height="100" href="{source}"/></svg>'


def _ink(ink: "Ink") -> str:
    low, high = ink.points.min(axis=0) / 2, ink.points.max(axis=0) / 2
    shapes = []
    for trace in ink.strokes:
        points = 50 + 44 * ((trace - (low + high)) / ((high - low).max() or 1))
        path = " ".join(f"{x:.1f},{y:.1f}" for x, y in points)
        shapes.append(f'<polyline points="{path}"/>')
        shapes.append(f'<circle cx="{points[0, 0]:.1f}" cy="{points[0, 1]:.1f}" r="1.6"/>')
    style = 'fill="none" stroke="#1c2330" stroke-width="2" stroke-linejoin="round"'
    return f"<svg {_FRAME} {style}>{''.join(shapes)}</svg>"
