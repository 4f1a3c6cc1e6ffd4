"""Thumbnails of samples as ``<svg>`` elements, 100 units square."""

import base64
import io

import numpy as np
from jaxtyping import Float, UInt8

_FRAME = 'xmlns="http://www.w3.org/2000/svg" viewBox="0 0 100 100" width="100" height="100"'


def image_svg(pixels: UInt8[np.ndarray, "height width"]) -> str:
    """Return an ``<svg>`` element that shows a grey image, shrunk to fit 100 × 100 units."""
    from PIL import Image

    picture, file = Image.fromarray(pixels), io.BytesIO()
    picture.thumbnail((100, 100))
    picture.save(file, "PNG")
    source = f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}"
    return f'<svg {_FRAME}><image width="100" height="100" href="{source}"/></svg>'


def traces_svg(traces: list[Float[np.ndarray, "_ 2"]]) -> str:
    """Return an ``<svg>`` element that draws the traces, with a dot at the start of each.

    Each trace is an array with a row ``(x, y)`` for each point.
    """
    every = np.concatenate(traces)
    low, high = every.min(axis=0) / 2, every.max(axis=0) / 2
    shapes = []
    for trace in traces:
        points = 50 + 44 * ((trace - (low + high)) / ((high - low).max() or 1))
        path = " ".join(f"{x:.1f},{y:.1f}" for x, y in points)
        shapes.append(f'<polyline points="{path}"/>')
        shapes.append(f'<circle cx="{points[0, 0]:.1f}" cy="{points[0, 1]:.1f}" r="1.6"/>')
    style = 'fill="none" stroke="#1c2330" stroke-width="2" stroke-linejoin="round"'
    return f"<svg {_FRAME} {style}>{''.join(shapes)}</svg>"
