"""Reading the JSON requests of the pad's page, and building parts of the answers."""

import base64
from collections.abc import Iterable, Mapping
from typing import TypeAlias, cast

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from strokegraph.core.errors import InputError
from strokegraph.core.labels import as_text
from strokegraph.data import Ink
from strokegraph.data.ink.channels import Channels

Request: TypeAlias = Mapping[str, object]
Answer: TypeAlias = dict[str, object]

_LONGEST_TEXT = 200


def ink_of(request: Request) -> Ink:
    """Return the ink made of the request's ``strokes`` and any ``channels``, such as pressure."""
    strokes = cast(Iterable[ArrayLike], request.get("strokes"))
    return Ink(strokes, cast(Channels | None, request.get("channels")))  # `Ink` validates both


def bytes_of(request: Request, key: str) -> bytes:
    """Return the content of the file that `request` holds in Base64 at `key`.

    An `InputError` is raised if the value is missing or is not Base64.
    """
    try:
        return base64.b64decode(cast(str, request.get(key)), validate=True)
    except (TypeError, ValueError):
        raise InputError(f"{key} must be a file's content in Base64") from None


def text_of(request: Request, key: str) -> str:
    """Return the label or name at `key` in `request`, stripped and in Unicode NFC.

    An `InputError` is raised if it is missing, blank, too long or not a string.
    """
    value = request.get(key)
    if not isinstance(value, str) or not value.strip() or len(value) > _LONGEST_TEXT:
        raise InputError(f"give a {key} of 1 to {_LONGEST_TEXT} characters")
    if any("\ud800" <= character <= "\udfff" for character in value):
        raise InputError(f"the {key} holds half of a surrogate pair")
    return as_text(value.strip())


def texts_of(request: Request, key: str) -> list[str] | None:
    """Return the list of strings at `key` in `request`, or None if there is none."""
    value = request.get(key)
    if value is None or (isinstance(value, list) and all(isinstance(each, str) for each in value)):
        return value
    raise InputError(f"{key} must be a list of strings")


def traces(ink: Ink) -> list[list[list[float]]]:
    """Return the ``[x, y]`` points of each pen-down trace of `ink` as lists, without times."""
    return [trace.tolist() for trace in ink.strokes]


def ellipse(mean: Float[np.ndarray, "2"], covariance: Float[np.ndarray, "2 2"]) -> Answer:
    """Return the contour at one standard deviation of the 2-D Gaussian N(`mean`, `covariance`).

    The result has the ellipse's ``mean``, its two ``radii``, and the ``angle`` in degrees of the
    first radius.
    """
    variances, axes = np.linalg.eigh(covariance)
    angle = float(np.degrees(np.arctan2(axes[1, 0], axes[0, 0])))
    return {"mean": mean.tolist(), "radii": np.sqrt(variances.clip(0)).tolist(), "angle": angle}
