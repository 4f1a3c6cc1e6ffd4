"""Programs written against a release keep working.

Each ``released/surface-*.json`` was recorded from its release, and is never made again.
"""

import json

import pytest

from tests import surface


@pytest.mark.parametrize(
    "path", sorted(surface.RELEASED.glob("surface-*.json")), ids=lambda path: path.stem
)
def test_nothing_released_is_lost(path):
    released = json.loads(path.read_text())
    now = surface.describe(released.pop("modules"))
    assert list(surface.breaks(released, now)) == []


@pytest.mark.parametrize(
    ("now", "expected"),
    [
        (lambda a, b=1, d=3, *, c=2, e=4: None, []),
        (None, ["f is gone"]),
        (lambda a, b=1: None, ["f lost c"]),
        (lambda a, d=3, b=1, *, c=2: None, ["f no longer starts with a, b"]),
        (lambda a, *, b=1, c=2: None, ["f no longer starts with a, b"]),
        (lambda a, b=1, *, c: None, ["f now requires c"]),
    ],
)
def test_each_kind_of_loss_is_noticed(now, expected):
    old = {"f": surface._signature(lambda a, b=1, *, c=2: None)}
    assert list(surface.breaks(old, {"f": surface._signature(now)})) == expected
