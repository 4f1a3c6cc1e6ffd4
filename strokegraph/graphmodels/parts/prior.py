"""How characters vary in general: the weights of every factor in the model."""

import os
from dataclasses import dataclass, fields
from functools import cache
from importlib.resources import as_file, files

import numpy as np
from jaxtyping import Float, Float32
from numpy.typing import ArrayLike

from strokegraph.core.errors import InputError, check_number
from strokegraph.core.files import PathLike
from strokegraph.core.modelfile import read_model, save_model, storable


@storable
@dataclass(frozen=True)
class PartsPrior:
    """The precisions of the model's Gaussians, and the cost of each event in writing.

    Lengths are in standard deviations of the ink. The defaults are only where learning starts:
    `shipped` gives the prior that was learned from Omniglot, and `learn_prior` one of your own.

    Attributes:
        position: The precision of a point of ink about its node.
        heading: The concentration of its direction about the node's.
        shift, affine: The precisions of the whole character's place, and of its scale and slant.
        field: That of a smooth bend of the plane.
        part, bend: Those of one part's place, and of the change in that along the part.
        attached, relative: Those of the gap across each kind of relation.
        pace: Each node that the pen passes over, or dwells on.
        reorder, reverse: A trace begun on any but the next part; a part written backwards.
        backwards: The fraction of all the ink that runs backwards.
        midway, corner: Beginning or ending inside a part; the same at a corner or a junction.
        join, lift: Going to another part with the pen down; lifting it within a part.
        leap, ligature: Leaving a straight trail on the way there; and each point of that. Both are
            divided by the ink's points, since intricate characters are joined more freely.
        clutter: Each other point that no part explains.
        extra, stray: Such ink at the start of a trace, and after ink that was explained.
        missing, uncovered: A part with no ink; a node that was not passed, by its gap to the ink.
        retraced, rewritten: A node passed again; a whole trace that passes no new node.
        outline: For each point, the concentration of the ink's blurred outline about the graph's.
        sharpness: How many independent observations a point is worth.
    """

    position: float = 12.0
    heading: float = 1.5
    shift: float = 10.0
    affine: float = 30.0
    field: float = 12.0
    part: float = 25.0
    bend: float = 40.0
    attached: float = 25.0
    relative: float = 5.0
    pace: float = 0.5
    reorder: float = 0.7
    reverse: float = 0.7
    backwards: float = 1.0
    midway: float = 1.5
    corner: float = 0.5
    join: float = 1.5
    lift: float = 1.0
    leap: float = 75.0
    ligature: float = 75.0
    clutter: float = 2.5
    extra: float = 2.0
    stray: float = 1.0
    missing: float = 1.0
    uncovered: float = 2.0
    retraced: float = 0.3
    rewritten: float = 1.0
    outline: float = 0.25
    sharpness: float = 0.3

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            check_number(name, value, least=1e-3 if name in _POSITIVE else 0, below=1e4)

    @staticmethod
    @cache
    def shipped() -> "PartsPrior":
        """The prior learned from the background alphabets of Omniglot (Lake et al.; MIT)."""
        with as_file(files("strokegraph") / "shipped" / "parts-prior.sgm") as path:
            return read_model(path)

    def save(self, path: PathLike) -> None:
        """Write the prior to a file, for `strokegraph.load_model` or the setting ``variation``."""
        save_model(self, path)

    @property
    def weights(self) -> Float32[np.ndarray, " terms"]:
        """All but the sharpness, in the order of `TERMS`."""
        return np.array([getattr(self, name) for name in TERMS], np.float32)


TERMS = tuple(each.name for each in fields(PartsPrior))[:-1]
_POSITIVE = ("position", "shift", "affine", "field", "part", "sharpness")

POSITION, HEADING, SHIFT, AFFINE, FIELD, PART, BEND, ATTACHED, RELATIVE = range(9)
PACE, REORDER, REVERSE, BACKWARDS, MIDWAY, CORNER, JOIN, LIFT, LEAP, LIGATURE = range(9, 19)
CLUTTER, EXTRA, STRAY, MISSING, UNCOVERED, RETRACED, REWRITTEN, OUTLINE = range(19, len(TERMS))

PRIOR_POINTS = 4
_GOOD_FIT = 0.75
"""The usual energy a point, under the right class."""


def as_prior(setting: object) -> PartsPrior:
    """What a value of the setting ``variation`` stands for."""
    if setting is None:
        return PartsPrior.shipped()
    prior = read_model(setting) if isinstance(setting, str | os.PathLike) else setting
    if not isinstance(prior, PartsPrior):
        raise InputError(f"variation must be a PartsPrior or the file of one, not {setting!r}")
    return prior


def log_density(
    energies: ArrayLike, points: ArrayLike, sharpness: float
) -> Float[np.ndarray, "..."]:
    """``log ∫ τ^(ν-1) exp(-τ (1 + energy)) dτ``, less a constant; ``ν = sharpness (points + 4)``.

    The writer's neatness ``τ`` scales every weight. With it integrated out, an ink that fits no
    class well says little about which it is.
    """
    return -sharpness * np.add(points, PRIOR_POINTS) * np.log1p(energies)


def tempering(best: float, points: int, sharpness: float) -> float:
    """The factor on an ink's scores, given the best `log_density` among them.

    It is below 1 if even that fits poorly, as when a class is written in a way not yet seen.
    """
    energy = np.exp(-best / (sharpness * (points + PRIOR_POINTS)))
    return min(_GOOD_FIT * points / energy, 1.0) ** 1.5
