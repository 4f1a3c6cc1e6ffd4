"""A sample as a small SVG picture."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from strokegraph.data.ink import Ink

_FRAME = 'xmlns="http://www.w3.org/2000/svg" viewBox="0 0 100 100" width="100" height="100"'


def thumbnail(ink: "Ink") -> str:
    """An ``<svg>`` element, 100 units square, with a dot where each trace starts."""
    low, high = ink.points.min(axis=0) / 2, ink.points.max(axis=0) / 2
    shapes = []
    for trace in ink.strokes:
        points = 50 + 44 * ((trace - (low + high)) / ((high - low).max() or 1))
        path = " ".join(f"{x:.1f},{y:.1f}" for x, y in points)
        shapes.append(f'<polyline points="{path}"/>')
        shapes.append(f'<circle cx="{points[0, 0]:.1f}" cy="{points[0, 1]:.1f}" r="1.6"/>')
    style = 'fill="none" stroke="#1c2330" stroke-width="2" stroke-linejoin="round"'
    return f"<svg {_FRAME} {style}>{''.join(shapes)}</svg>"
