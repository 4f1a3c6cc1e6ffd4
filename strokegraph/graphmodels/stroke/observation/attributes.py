"""The attributes of a stroke model, which are the variables that it observes besides positions.

An attribute has one value at each of its *places*, which are the nodes, the strokes, or the whole
ink. Each allograph (a mixture component, or one way to write a class) has its own distribution at
each place.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar, Protocol, runtime_checkable

import numpy as np
from jaxtyping import Float, Int
from numpy.typing import ArrayLike

from strokegraph.core.errors import InputError, check_choice, check_number
from strokegraph.core.estimators import same_setting
from strokegraph.core.modelfile import storable
from strokegraph.graphmodels.distributions.exponential import (
    Bernoulli,
    ExponentialFamily,
    Normal,
    VonMises,
)
from strokegraph.graphmodels.stroke.observation.paths import node_steps
from strokegraph.graphmodels.stroke.observation.sites import Sites
from strokegraph.graphmodels.stroke.structure.graph import StrokeGraph
from strokegraph.graphmodels.stroke.structure.symmetry import Symmetry

_REACH = 0.025
"""Half the width of the window that measures a rate of change, as a fraction of the path."""
_TERMS = ("allograph", "other cuts", "other allographs", "graph size")
"""The names of an explanation's other terms, which no attribute may take."""


@runtime_checkable
class Attribute(Protocol):
    """An observed variable of each node, of each stroke or of the whole ink: a leaf of the graph.

    It may also have a number `evidence_factor`, which multiplies its log density in every score.

    To save a model, make the class a dataclass and mark it ``@strokegraph.storable``.
    """

    @property
    def name(self) -> str:
        """The name of this observed variable, under which an explanation lists its log density."""

    @property
    def place(self) -> str:
        """Where the variable is observed: ``"node"``, ``"stroke"`` or ``"ink"``.

        It has a value at each node of the graph, at each stroke, or once for the whole ink.
        """

    @property
    def distribution(self) -> ExponentialFamily:
        """The exponential family of the values, such as `Normal`, `Bernoulli` or `VonMises`."""

    def observe(self, at: Sites) -> ArrayLike:
        """Return the observed variable's value at each of the sites `at`.

        If the variable is observed at nodes, a site is a point on an ink's path. If it is observed
        on strokes or on the whole ink, a site is an interval of the path. The shape is
        ``(inks, places)``, with a column for each site, and a further last axis if the value is a
        vector.

        The search asks about every site that a node or a stroke could take, so a value may depend
        only on its own site and ink.
        """


@storable
@dataclass(frozen=True)
class Pen:
    """The attribute that says whether the pen is in the air at a node."""

    name: ClassVar = "pen"
    place: ClassVar = "node"
    distribution: ClassVar = Bernoulli()

    def observe(self, at: Sites) -> ArrayLike:
        return at.lifted


@storable
@dataclass(frozen=True)
class Heading:
    """The attribute that gives the pen's direction of travel at a node."""

    name: ClassVar = "heading"
    place: ClassVar = "node"
    distribution: ClassVar = VonMises()

    def observe(self, at: Sites) -> ArrayLike:
        return np.stack([at.cos, at.sin], axis=-1)


@storable
@dataclass(frozen=True)
class Duration:
    """The attribute that gives a stroke's length as a fraction of the pen's path."""

    name: ClassVar = "duration"
    place: ClassVar = "stroke"
    distribution: ClassVar = Normal(floor=0.02)

    def observe(self, at: Sites) -> ArrayLike:
        return at.length


@storable
@dataclass(frozen=True)
class Traces:
    """The attribute of three flags: whether the ink has more than 1, 2 and 3 pen-down traces."""

    name: ClassVar = "traces"
    place: ClassVar = "ink"
    distribution: ClassVar = Bernoulli()

    def observe(self, at: Sites) -> ArrayLike:
        return at.traces[..., None] > np.array([1, 2, 3])


@storable
@dataclass(frozen=True)
class Dots:
    """The attribute that counts an ink's dots, and gives the position and size of their box."""

    name: ClassVar = "dots"
    place: ClassVar = "ink"
    distribution: ClassVar = Normal(floor=0.1)

    def observe(self, at: Sites) -> ArrayLike:
        return at.dots


@storable
@dataclass(frozen=True)
class Curvature:
    """The attribute that gives the angle through which the path turns around a node."""

    name: ClassVar = "curvature"
    place: ClassVar = "node"
    distribution: ClassVar = VonMises()

    def observe(self, at: Sites) -> ArrayLike:
        a, b = at.shifted(-_REACH), at.shifted(_REACH)
        return np.stack([a.cos * b.cos + a.sin * b.sin, a.cos * b.sin - a.sin * b.cos], axis=-1)


@storable
@dataclass(frozen=True)
class Speed:
    """The attribute log(the pen's speed around a node / its mean speed over the whole ink)."""

    name: ClassVar = "speed"
    place: ClassVar = "node"
    distribution: ClassVar = Normal(floor=0.3)

    def observe(self, at: Sites) -> ArrayLike:
        a, b = at.shifted(-_REACH), at.shifted(_REACH)
        return -np.log(((b.elapsed - a.elapsed) / (b.fraction - a.fraction)).clip(0.05, 20))


@storable
@dataclass(frozen=True)
class Pressure:
    """The attribute that gives the pen's pressure at a node, divided by the ink's mean pressure.

    The division removes the device's units. Every ink must have the channel ``"pressure"``.
    """

    name: ClassVar = "pressure"
    place: ClassVar = "node"
    distribution: ClassVar = Normal(floor=0.1)

    def observe(self, at: Sites) -> ArrayLike:
        usual = [abs(at.whole.along(f).channel("pressure")) for f in np.linspace(0, 1, 17)]
        return at.channel("pressure") / np.mean(usual, axis=0).clip(1e-12)


@storable
@dataclass(frozen=True)
class InkSize:
    """The attribute that gives an ink's width and height, in the units of its file.

    The nodes of an ink are far from independent, so their summed log densities overstate their
    evidence. The size is counted eight times, so that it can compete with them.
    """

    name: ClassVar = "size"
    place: ClassVar = "ink"
    distribution: ClassVar = Normal()
    evidence_factor: ClassVar = 8.0

    def observe(self, at: Sites) -> ArrayLike:
        return np.stack([at.width, at.height], axis=-1)


@storable
@dataclass(frozen=True)
class Floored:
    """An attribute with a `Normal` whose least standard deviation training has chosen."""

    attribute: Attribute
    distribution: Normal

    @property
    def name(self) -> str:
        return self.attribute.name

    @property
    def place(self) -> str:
        return self.attribute.place

    def observe(self, at: Sites) -> ArrayLike:
        return self.attribute.observe(at)


ATTRIBUTES: dict[str, Attribute] = {
    kind.name: kind()
    for kind in (Pen, Heading, Duration, Traces, Dots, Curvature, Speed, Pressure, InkSize)
}
DEFAULT_ATTRIBUTES = "pen", "heading", "duration", "traces", "dots"


def as_attributes(setting: object) -> tuple[Attribute, ...]:
    """Return the attributes that the `setting` lists as objects or by name.

    Attributes are a stroke model's observed variables other than positions, such as ``"pen"`` or
    ``"heading"``. The setting is a list or tuple of such names and of `Attribute` objects, or one
    string of names separated by commas. Anything else raises an `InputError`, and so do an unknown
    name and two different attributes of one name.
    """
    setting = setting.split(",") if isinstance(setting, str) else setting
    if not isinstance(setting, list | tuple):
        raise InputError(f"attributes must be a list of names or of Attributes, not {setting!r}")
    found: dict[str, Attribute] = {}
    for each in setting:
        if isinstance(each, str):
            check_choice("an attribute", each, ATTRIBUTES)
            each = ATTRIBUTES[each]
        _check(each)
        if found.setdefault(each.name, each) is not each:
            raise InputError(f"two attributes have the name {each.name!r}")
    return tuple(found.values())


def statistic(attribute: Attribute, at: Sites) -> Float[np.ndarray, "_ places size"]:
    """Return the sufficient statistic of an attribute at `at`, some points or intervals of inks.

    An attribute is an observed variable, such as the pen's direction, with a distribution in an
    exponential family. The result's first axis runs over the inks, or has length 1 if the values
    are the same for every ink. The second runs over the points or intervals. Values that are not
    finite or have the wrong shape raise an `InputError`.
    """
    values = np.asarray(attribute.observe(at))
    inks, places = len(at.paths), at.first.shape[1]
    values = values[..., None] if values.ndim == 2 else values
    if values.ndim != 3 or len(values) not in (1, inks) or values.shape[1] not in (1, places):
        raise InputError(
            f"the attribute {attribute.name!r} must give an array of the shape (inks, places), or "
            f"with a last axis; for {inks} inks and {places} places it gives {values.shape}"
        )
    values = (
        values if is_of_order_one(attribute) and values.dtype.kind == "f" else values.astype(float)
    )
    try:
        found = attribute.distribution.statistic(values)
    except InputError as error:
        raise InputError(f"the attribute {attribute.name!r}: {error}") from None
    if not np.isfinite(found).all():
        raise InputError(f"the attribute {attribute.name!r} is not finite at some places")
    return np.broadcast_to(found, (len(found), places, found.shape[-1]))


def same_attribute(a: Attribute, b: Attribute) -> bool:
    """Return whether the attributes `a` and `b` have the same Python class and the same settings.

    Attributes are a stroke model's observed variables other than positions. A variance floor that
    training has added to either is ignored.
    """
    a, b = _bare(a), _bare(b)
    settings = (list(getattr(each, "__dict__", {}).items()) for each in (a, b))
    return type(a) is type(b) and same_setting(*settings)


def is_of_order_one(attribute: Attribute) -> bool:
    """Return whether `attribute` is a built-in one without units, whose values need no centring."""
    return type(attribute) is type(ATTRIBUTES.get(attribute.name)) is not InkSize


def is_size(attribute: Attribute) -> bool:
    """Return whether `attribute` is the built-in one that observes an ink's size."""
    return isinstance(_bare(attribute), InkSize)


def weight_of(attribute: Attribute) -> float:
    """Return the factor on the log density of an `attribute`, which is 1 by default."""
    return float(getattr(_bare(attribute), "evidence_factor", 1.0))


def statistic_map(attribute: Attribute, symmetry: Symmetry) -> Float[np.ndarray, "_ _"] | None:
    """Return the matrix by which a `symmetry` of the ink changes the statistic of an `attribute`.

    The result is None if that is not known, as for a user's own attribute.
    """
    match _bare(attribute):
        case Heading():
            return -symmetry.matrix if symmetry.reverse else symmetry.matrix
        case Curvature():
            return np.diag([1.0, 1.0 if symmetry.mirror == symmetry.reverse else -1.0])
        case Pen():
            return np.eye(1)
        case Duration() | Speed() | Pressure():
            return np.eye(2)
        case Traces():
            return np.eye(3)
        case InkSize() if symmetry.keeps_boxes:
            return np.kron(np.eye(2), abs(symmetry.matrix))
    return None


def placed(attributes: Iterable[Attribute], place: str) -> list[Attribute]:
    """Return those of the `attributes` (observed variables) that have their values at `place`.

    `place` is ``"node"``, ``"stroke"`` or ``"ink"``.
    """
    return [each for each in attributes if each.place == place]


def strokes_of(attribute: Attribute, graph: StrokeGraph) -> Int[np.ndarray, " places"]:
    """Return the index, from 0, of the stroke of `graph` that each value of `attribute` belongs to.

    An attribute is an observed variable, such as the pen's direction. It has a value at each node,
    or at each stroke, or one for the whole ink. That last counts toward the first stroke.
    """
    if attribute.place == "node":
        return node_steps(graph, 1).strokes
    return np.arange(graph.strokes if attribute.place == "stroke" else 1)


def _bare(attribute: Attribute) -> Attribute:
    return attribute.attribute if isinstance(attribute, Floored) else attribute


def _check(attribute: object) -> None:
    """Raise an `InputError` unless `attribute` is an instance of the `Attribute` protocol.

    It needs a method ``observe``, and a ``name`` that is neither empty nor reserved. Its ``place``
    must be ``"node"``, ``"stroke"`` or ``"ink"``, and its ``distribution`` an instance of
    `ExponentialFamily`.
    """
    if isinstance(attribute, type):
        raise InputError(f"an attribute must be an instance, as in {attribute.__name__}()")
    if not isinstance(attribute, Attribute):
        raise InputError(
            f"an attribute must have name, place, distribution and observe; {attribute!r} does not"
        )
    name = attribute.name
    if not isinstance(name, str) or not name or name in _TERMS:
        raise InputError(f"an attribute cannot have the name {name!r}")
    check_choice(f"the place of {name!r}", attribute.place, ["node", "stroke", "ink"])
    check_number(
        f"the evidence_factor of {name!r}", getattr(attribute, "evidence_factor", 1), least=1e-6
    )
    family = attribute.distribution
    if isinstance(family, type) or not isinstance(family, ExponentialFamily):
        raise InputError(
            f"the distribution of {name!r} must be an instance with statistic, natural and "
            f"sample, such as Normal(), not {family!r}"
        )
