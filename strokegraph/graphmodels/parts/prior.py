"""The prior on how characters vary in general, and the score that an energy is given under it."""

import os
from dataclasses import dataclass, fields, replace
from functools import cache
from importlib.resources import as_file, files
from typing import TypeAlias

import numpy as np
from jaxtyping import Float, Float32
from numpy.typing import ArrayLike

from strokegraph.core.errors import InputError, check_number
from strokegraph.core.files import PathLike
from strokegraph.core.modelfile import read_model, save_model, storable

Weights: TypeAlias = Float32[np.ndarray, " terms"]
"""The attributes of a `PartsPrior` as an array, in the order of `TERMS`."""


@storable
@dataclass(frozen=True)
class PartsPrior:
    """The precisions of the parts model's Gaussians, and the cost of each event in writing.

    Lengths are in standard deviations of the ink, and a node is a point on a part. The defaults are
    only where learning starts: `shipped` gives the prior that was learned from Omniglot, and
    `learn_prior` one of your own.

    Attributes:
        position: The precision of a point of ink about its node.
        heading: The concentration of a point's direction about its node's.
        shift: The precision of the whole character's position.
        affine: The precision of its scale and slant.
        field: The precision of a smooth warp of the plane.
        part: The precision of one part's position.
        bend: The precision of the change in displacement along a part.
        attached, relative: The precision of the offset across each kind of relation.
        pace: The cost of each node that the pen skips or dwells on.
        reorder: The cost of beginning a trace on any part but the next.
        reverse: The cost of writing a part backwards.
        backwards: The cost that multiplies the fraction of the ink that runs backwards.
        midway: The cost of beginning or ending inside a part.
        corner: The cost of doing that at a corner or a junction.
        join: The cost of going to another part with the pen down.
        lift: The cost of lifting the pen within a part.
        leap, ligature: The cost of beginning a straight trail from one part to another, and that of
            each of its points. Both are divided by the number of points in the ink, since intricate
            characters are joined more freely.
        clutter: The cost of each other point that no part explains.
        extra, stray: The further cost of clutter that begins a trace, and of clutter that follows
            explained ink.
        missing: The cost of a required part that has no ink.
        uncovered: The cost of a node that the pen missed, for each unit of its squared distance
            from the ink.
        retraced: The cost of passing a node again.
        rewritten: The cost of a whole trace that passes no new node.
        outline: The cost for each point of a difference between the blurred outlines of the ink and
            the graph. It gains no accuracy, so training sets it to 0.
        sharpness: The number of independent observations that a point is worth, which acts as an
            inverse temperature.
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
    outline: float = 0.0
    sharpness: float = 0.3

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            check_number(name, value, least=1e-3 if name in _POSITIVE else 0, below=1e4)

    @staticmethod
    @cache
    def shipped() -> "PartsPrior":
        """Return the package's default prior on how characters vary between writers.

        It was learned from Omniglot's background alphabets (Lake et al.; MIT).
        """
        with as_file(files("strokegraph") / "shipped" / "parts-prior.sgm") as path:
            return read_model(path)

    def save(self, path: PathLike) -> None:
        """Write the prior to a file, for `strokegraph.load_model` or the setting ``variation``."""
        save_model(self, path)

    @property
    def weights(self) -> Weights:
        """The coefficients on the terms of the matching cost, as an array in the order of `TERMS`.

        They are all the prior's attributes except the inverse temperature `sharpness`.
        """
        return np.array([getattr(self, name) for name in TERMS], np.float32)


TERMS = tuple(each.name for each in fields(PartsPrior))[:-1]
_POSITIVE = ("position", "shift", "affine", "field", "part", "sharpness")

POSITION, HEADING, SHIFT, AFFINE, FIELD, PART, BEND, ATTACHED, RELATIVE = range(9)
PACE, REORDER, REVERSE, BACKWARDS, MIDWAY, CORNER, JOIN, LIFT, LEAP, LIGATURE = range(9, 19)
CLUTTER, EXTRA, STRAY, MISSING, UNCOVERED, RETRACED, REWRITTEN, OUTLINE = range(19, len(TERMS))

PRIOR_POINTS = 4
"""The pseudo-count that `log_density` adds to the number of an ink's points."""
_GOOD_FIT = 0.75
"""The typical energy per point of an ink under its true class."""


def as_prior(setting: object) -> PartsPrior:
    """Return the prior on how characters vary that a model's setting ``variation`` names.

    `setting` is a `PartsPrior`, the path of a saved one, or None for the shipped prior. In the
    result, the weight `outline` is 0, which turns off the cost that compares blurred pictures.
    """
    if setting is None:
        return PartsPrior.shipped()
    prior = read_model(setting) if isinstance(setting, str | os.PathLike) else setting
    if not isinstance(prior, PartsPrior):
        raise InputError(f"variation must be a PartsPrior or the file of one, not {setting!r}")
    return replace(prior, outline=0.0) if prior.outline else prior


def log_density(
    energies: ArrayLike, points: ArrayLike, sharpness: float
) -> Float[np.ndarray, "..."]:
    """Return the score ``-ν log(1 + energy)``, in which ``ν = sharpness × (points + 4)``.

    `energies` are the least costs of matching inks to templates, `points` are the inks' numbers of
    points, and `sharpness` is the number of independent observations that a point is worth.

    Up to a constant, the score is ``log ∫ τ^(ν-1) exp(-τ (1 + energy)) dτ``. The writer's neatness
    τ multiplies the least energy, and is integrated out. An ink that fits no class well therefore
    says little about which class it is. τ does not rescale the normalisers of the model's factors.
    """
    return -sharpness * np.add(points, PRIOR_POINTS) * np.log1p(energies)


def tempering(best: float, points: int, sharpness: float) -> float:
    """Return the factor, at most 1, by which all of an ink's class scores are multiplied.

    `best` is the ink's highest log score under any graph. The ink has `points` resampled points,
    and `sharpness` is the inverse temperature of the score. The factor is below 1 if even that fit
    is poor, as when a class is written in a way not yet seen.
    """
    energy = np.exp(-best / (sharpness * (points + PRIOR_POINTS)))
    return min(_GOOD_FIT * points / energy, 1.0) ** 1.5
