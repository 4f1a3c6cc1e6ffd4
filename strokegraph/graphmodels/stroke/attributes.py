"""What a stroke model observes besides positions: the protocol, and the attributes we ship."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar, Protocol, runtime_checkable

import numpy as np
from jaxtyping import Float, Int
from numpy.typing import ArrayLike

from strokegraph.core.errors import InputError, check_choice
from strokegraph.core.estimators import same_setting
from strokegraph.core.modelfile import storable
from strokegraph.graphmodels.distributions.exponential import (
    Bernoulli,
    ExponentialFamily,
    Normal,
    VonMises,
)
from strokegraph.graphmodels.stroke.paths import node_steps
from strokegraph.graphmodels.stroke.sites import Sites
from strokegraph.graphmodels.stroke.structure import StrokeGraph

_REACH = 0.025
"""How far each way, as a fraction of the path, a rate of change is measured."""
_TERMS = ("allograph", "other cuts", "other allographs", "graph size")
"""What an explanation calls its other terms."""


@runtime_checkable
class Attribute(Protocol):
    """An observed variable: a leaf of the graph, with a distribution at each place of an allograph.

    To save a model, make the class a dataclass and mark it ``@strokegraph.storable``.
    """

    @property
    def name(self) -> str:
        """What `explain` calls its term."""

    @property
    def place(self) -> str:
        """What has one: each ``"node"``, each ``"stroke"``, or the whole ``"ink"``."""

    @property
    def distribution(self) -> ExponentialFamily:
        """Such as `Normal`, `Bernoulli` or `VonMises`."""

    def observe(self, at: Sites) -> ArrayLike:
        """The value at each of some points or stretches: ``(inks, places)``, or with a last axis.

        The search asks about every place that a node or a stroke could take, so a value may
        depend only on its own site and ink.
        """


@storable
@dataclass(frozen=True)
class Pen:
    """Whether the pen is in the air."""

    name: ClassVar = "pen"
    place: ClassVar = "node"
    distribution: ClassVar = Bernoulli()

    def observe(self, at: Sites) -> ArrayLike:
        return at.lifted


@storable
@dataclass(frozen=True)
class Heading:
    """The direction of travel."""

    name: ClassVar = "heading"
    place: ClassVar = "node"
    distribution: ClassVar = VonMises()

    def observe(self, at: Sites) -> ArrayLike:
        return np.stack([at.cos, at.sin], axis=-1)


@storable
@dataclass(frozen=True)
class Duration:
    """A stroke's fraction of the path."""

    name: ClassVar = "duration"
    place: ClassVar = "stroke"
    distribution: ClassVar = Normal(floor=0.02)

    def observe(self, at: Sites) -> ArrayLike:
        return at.length


@storable
@dataclass(frozen=True)
class Traces:
    """Whether the ink has more than 1, than 2 and than 3 traces."""

    name: ClassVar = "traces"
    place: ClassVar = "ink"
    distribution: ClassVar = Bernoulli()

    def observe(self, at: Sites) -> ArrayLike:
        return at.traces[..., None] > np.array([1, 2, 3])


@storable
@dataclass(frozen=True)
class Dots:
    """How many of the ink's traces are dots, and the place and size of the box around them."""

    name: ClassVar = "dots"
    place: ClassVar = "ink"
    distribution: ClassVar = Normal(floor=0.1)

    def observe(self, at: Sites) -> ArrayLike:
        return at.dots


@storable
@dataclass(frozen=True)
class Curvature:
    """The angle through which the path turns around a node."""

    name: ClassVar = "curvature"
    place: ClassVar = "node"
    distribution: ClassVar = VonMises()

    def observe(self, at: Sites) -> ArrayLike:
        a, b = at.shifted(-_REACH), at.shifted(_REACH)
        return np.stack([a.cos * b.cos + a.sin * b.sin, a.cos * b.sin - a.sin * b.cos], axis=-1)


@storable
@dataclass(frozen=True)
class Speed:
    """The log of the pen's speed around a node, over its mean speed in the ink."""

    name: ClassVar = "speed"
    place: ClassVar = "node"
    distribution: ClassVar = Normal(floor=0.3)

    def observe(self, at: Sites) -> ArrayLike:
        a, b = at.shifted(-_REACH), at.shifted(_REACH)
        return -np.log(((b.elapsed - a.elapsed) / (b.fraction - a.fraction)).clip(0.05, 20))


@storable
@dataclass(frozen=True)
class Pressure:
    """The channel ``"pressure"`` over its mean in the ink, which leaves out the device's units."""

    name: ClassVar = "pressure"
    place: ClassVar = "node"
    distribution: ClassVar = Normal(floor=0.1)

    def observe(self, at: Sites) -> ArrayLike:
        usual = [abs(at.whole.along(f).channel("pressure")) for f in np.linspace(0, 1, 17)]
        return at.channel("pressure") / np.mean(usual, axis=0).clip(1e-12)


@storable
@dataclass(frozen=True)
class Floored:
    """A user's attribute, with the `Normal` whose floor training chose to suit its values."""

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
    kind.name: kind() for kind in (Pen, Heading, Duration, Traces, Dots, Curvature, Speed, Pressure)
}
DEFAULT_ATTRIBUTES = "pen", "heading", "duration", "traces", "dots"


def as_attributes(setting: object) -> tuple[Attribute, ...]:
    """The attributes that a list of names and objects stands for."""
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
    """The attribute's statistic at some sites; with one row if it is the same for every ink."""
    values = np.asarray(attribute.observe(at))
    inks, places = len(at.paths), at.first.shape[1]
    values = values[..., None] if values.ndim == 2 else values
    if values.ndim != 3 or len(values) not in (1, inks) or values.shape[1] not in (1, places):
        raise InputError(
            f"the attribute {attribute.name!r} must give an array of the shape (inks, places), or "
            f"with a last axis; for {inks} inks and {places} places it gives {values.shape}"
        )
    values = values if is_shipped(attribute) and values.dtype.kind == "f" else values.astype(float)
    try:
        found = attribute.distribution.statistic(values)
    except InputError as error:
        raise InputError(f"the attribute {attribute.name!r}: {error}") from None
    if not np.isfinite(found).all():
        raise InputError(f"the attribute {attribute.name!r} is not finite at some places")
    return np.broadcast_to(found, (len(found), places, found.shape[-1]))


def same_attribute(a: Attribute, b: Attribute) -> bool:
    """Whether two attributes are of one class and have the same settings."""
    a, b = (each.attribute if isinstance(each, Floored) else each for each in (a, b))
    settings = (list(getattr(each, "__dict__", {}).items()) for each in (a, b))
    return type(a) is type(b) and same_setting(*settings)


def is_shipped(attribute: Attribute) -> bool:
    """Whether an attribute is one of the package's own, whose values are of the order of 1."""
    return type(attribute) is type(ATTRIBUTES.get(attribute.name))


def placed(attributes: Iterable[Attribute], place: str) -> list[Attribute]:
    """Those of one place."""
    return [each for each in attributes if each.place == place]


def strokes_of(attribute: Attribute, graph: StrokeGraph) -> Int[np.ndarray, " places"]:
    """The stroke, from 0, that each place counts toward; for the whole ink, the first."""
    if attribute.place == "node":
        return node_steps(graph, 1).strokes
    return np.arange(graph.strokes if attribute.place == "stroke" else 1)


def _check(attribute: object) -> None:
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
    family = attribute.distribution
    if isinstance(family, type) or not isinstance(family, ExponentialFamily):
        raise InputError(
            f"the distribution of {name!r} must be an instance with statistic, natural and "
            f"sample, such as Normal(), not {family!r}"
        )
