"""The limit on the size of an ink, which readers check before they do any costly work."""

from strokegraph.core.errors import InputError

MAX_POINTS = 1_000_000


def check_points(count: int) -> None:
    """Raise an `InputError` if an ink of `count` points would exceed `MAX_POINTS`."""
    if count > MAX_POINTS:
        raise InputError(f"the ink has more than the limit of {MAX_POINTS:,} points")
