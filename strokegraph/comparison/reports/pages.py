"""Filling the templates of HTML pages, which are single files with no scripts."""

import jinja2
import numpy as np
from jaxtyping import UInt8
from markupsafe import Markup

from strokegraph.data.ink.traces import Ink
from strokegraph.data.thumbnails import image_svg, traces_svg


def page(template: str, **values: object) -> str:
    """Return the HTML of this folder's `template` filled with `values`, whose text is escaped."""
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("strokegraph.comparison.reports"),
        autoescape=True,
        trim_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    return pages.get_template(template).render(values)


def thumbnail(sample: Ink | UInt8[np.ndarray, "height width"]) -> Markup:
    """Return a small SVG picture of an ink or an image."""
    return Markup(traces_svg(sample.strokes) if isinstance(sample, Ink) else image_svg(sample))
