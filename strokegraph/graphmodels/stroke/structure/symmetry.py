"""Mirrors, rotations and reversals, under which a shape is used or a tie holds."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from strokegraph.core.errors import check_choice, check_flag, check_number

MIRRORS = "left-right", "up-down"


@dataclass(frozen=True)
class Symmetry:
    """A mirror from left to right, followed by a rotation, and perhaps a reversal of time.

    Attributes:
        mirror: Whether x becomes -x.
        rotation: The angle in degrees, clockwise on the page, from 0 to 360.
        reverse: Whether the pen travels the other way.
    """

    mirror: bool = False
    rotation: float = 0.0
    reverse: bool = False

    @classmethod
    def of(
        cls, mirror: str | None = None, rotation: float = 0.0, reverse: bool = False
    ) -> "Symmetry":
        """Check a user's `mirror`, `rotation` and `reverse`, and return them as a symmetry.

        The mirror is ``"left-right"``, ``"up-down"`` or None, and the rotation is in degrees.
        """
        if mirror is not None:
            check_choice("mirror", mirror, MIRRORS)
        check_number("rotation", rotation, least=-360, below=360)
        check_flag("reverse", reverse)
        turned = float(rotation) + 180 * (mirror == "up-down")
        return cls(mirror is not None, turned % 360, bool(reverse))

    @property
    def matrix(self) -> Float[np.ndarray, "2 2"]:
        """The orthogonal matrix that acts on a point ``(x, y)``, where y grows downward."""
        angle = np.radians(self.rotation)
        cos, sin = np.round([np.cos(angle), np.sin(angle)], 15)
        return np.array([[cos, -sin], [sin, cos]]) * [-1 if self.mirror else 1, 1]

    @property
    def keeps_boxes(self) -> bool:
        """Whether the symmetry maps an upright box to an upright box."""
        return self.rotation % 90 == 0

    @property
    def inverse(self) -> "Symmetry":
        """The symmetry that undoes this one."""
        return self if self.mirror else Symmetry(False, -self.rotation % 360, self.reverse)

    def then(self, other: "Symmetry") -> "Symmetry":
        """Return the symmetry that applies this one first, and `other` second."""
        rotation = other.rotation + (-self.rotation if other.mirror else self.rotation)
        return Symmetry(self.mirror != other.mirror, rotation % 360, self.reverse != other.reverse)

    def repeated(self, times: int) -> "Symmetry":
        """Return the symmetry that applies this one so many `times`."""
        return self.repeated(times - 1).then(self) if times else IDENTITY

    def __str__(self) -> str:
        words = ["mirrored"] * self.mirror + [f"rotated {self.rotation:g}°"] * bool(self.rotation)
        return ", ".join(words + ["reversed"] * self.reverse)


IDENTITY = Symmetry()
