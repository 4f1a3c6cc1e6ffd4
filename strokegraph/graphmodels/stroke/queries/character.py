"""One allograph as a plain Bayesian network: to query, to export, and to write or edit by hand."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import TYPE_CHECKING, Self

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from strokegraph.core.errors import InputError, check_count, check_number, listed, warn
from strokegraph.core.modelfile import storable
from strokegraph.core.types import Label, State
from strokegraph.data.ink.traces import InkLike, as_ink
from strokegraph.graphmodels.distributions.cpd import CPD
from strokegraph.graphmodels.distributions.exchange import gaussian_network
from strokegraph.graphmodels.distributions.gaussian import LinearGaussian, Scalars
from strokegraph.graphmodels.distributions.stacking import check_stacked, stack
from strokegraph.graphmodels.stroke.allographs import Allographs
from strokegraph.graphmodels.stroke.families import family_of, joint_gaussian
from strokegraph.graphmodels.stroke.queries import completion
from strokegraph.graphmodels.stroke.queries.generation import draw, lifted_nodes
from strokegraph.graphmodels.stroke.queries.shape import Shape
from strokegraph.graphmodels.stroke.structure import StrokeGraph

if TYPE_CHECKING:
    from pgmpy.models import LinearGaussianBayesianNetwork

_DRAWS = 2000


class _Copies(dict[str, CPD]):
    """A model's CPDs, which say that changing them does not change the model."""

    def __setitem__(self, node: str, cpd: CPD) -> None:
        self.update({node: cpd})

    def update(self, *args: object, **cpds: CPD) -> None:
        warn(
            "this changes the Character, but not the model that it came from; for that, use "
            "model.with_characters([character.with_cpds({node: cpd})])"
        )
        super().update(*args, **cpds)

    def __ior__(self, cpds: object) -> Self:  # type: ignore[override]
        self.update(cpds)
        return self

    def __reduce__(self) -> tuple[type, tuple[dict[str, CPD]]]:
        return type(self), (dict(self),)


@storable
class Character:
    """One way of writing one class, in the box of side 1 around the origin.

    Gaussian CPDs stack into ``x = W x + b + noise``, so that all the nodes are jointly

        Normal((I - W)⁻¹ b, (I - W)⁻¹ Σ (I - W)⁻ᵀ).

    Source: Murphy, "Dynamic Bayesian Networks: Representation, Inference and Learning" (2002).

    Args:
        bank, model: A fitted model's allographs, and the number of this one among them. To write
            a character yourself, use `from_cpds`.

    Attributes:
        label: The class.
        graph: The structure.
        share: The mixture weight: the probability of this allograph within its class.
        cpds: Each node's `CPD`, over its parents in the order of ``graph.parents``.

    Example:
        >>> from strokegraph import load_model
        >>> seven = load_model("digits-dbn").character("7")
        >>> mean, covariance = seven.joint.condition({"EP0": (-0.4, -0.5)}).marginal("EP1")
        >>> bool(covariance.trace() < seven.joint.marginal("EP1")[1].trace())
        True
    """

    def __init__(self, label: Label, bank: Allographs, model: int) -> None:
        self.label, self.graph = label, bank.graph
        self.share = float(bank.shares[model])
        self._lifted, self._durations = lifted_nodes(bank, model), _durations(bank, model)
        self._own = bank.take(np.array([model]))  # a copy, which is then locked
        for cpd in (*self._own.cpds.values(), *self._own.non_gaussian.values()):
            _lock(cpd)
        self.cpds: dict[str, CPD] = _Copies({node: self._own.cpd(node, 0) for node in bank.cpds})

    @classmethod
    def from_cpds(
        cls, label: Label, graph: StrokeGraph, cpds: Mapping[str, CPD], share: float = 1.0
    ) -> Self:
        """A character written by hand: a CPD for every node of a graph, and no attributes."""
        if not isinstance(graph, StrokeGraph):
            raise InputError(f"graph must be a StrokeGraph, not {graph!r}")
        check_number("share", share, least=1e-12)
        character = cls(label, _with_cpds(_blank(graph, share), cpds), 0)
        character.cpds = dict(character.cpds)
        return character

    def with_cpds(self, cpds: Mapping[str, CPD]) -> Self:
        """A copy with other CPDs at some nodes. `StrokeDBN.with_characters` puts it in a model."""
        edited = copy(self)
        edited.cpds = {**self.cpds, **cpds}
        edited._own = edited._allograph()
        return edited

    @property
    def gaussian(self) -> "Character":
        """The character with linear-Gaussian CPDs fitted in place of any others."""
        own = self._allograph()
        return Character(self.label, replace(own, non_gaussian={}), 0) if own.non_gaussian else self

    @property
    def joint(self) -> Shape:
        """The Gaussian that the CPDs multiply out to. It is dense, and computed at each access."""
        moments = joint_gaussian(self.graph, self._gaussians("joint"))
        return Shape(self.graph, *moments, self._lifted)

    def log_density(self, points: ArrayLike) -> Scalars:
        """The log density of node positions ``(..., nodes, 2)``, by the chain rule."""
        points = np.asarray(points, float)
        if points.shape[-2:] != (len(self.graph.nodes), 2):
            raise InputError(
                f"points must end in the shape ({len(self.graph.nodes)}, 2), not {points.shape}"
            )
        flat, graph = points.reshape(*points.shape[:-2], -1), self.graph
        families = ((cpd, family_of(graph, node)) for node, cpd in self.cpds.items())
        terms = [cpd.log_density(flat[..., f.own], flat[..., f.parents]) for cpd, f in families]
        return np.sum(terms, axis=0)

    def complete(self, ink: InkLike, strokes: int) -> tuple[Shape, float]:
        """The whole character, given `ink` as its first `strokes`; and the ink's log likelihood.

        Unfinished ink does not show where its box will be, so the result, which is in the ink's
        own coordinates, includes the uncertainty of the shift and the scale.
        """
        return complete([self], ink, strokes)

    def to_pgmpy(self) -> "LinearGaussianBayesianNetwork":
        """A ``LinearGaussianBayesianNetwork`` of equal density, over ``EP0_x``, ``EP0_y``, ...

        pgmpy's nodes are single numbers, so each y also has its own x as a parent.
        """

        def names(*nodes: str) -> list[str]:
            return [f"{node}_{axis}" for node in nodes for axis in "xy"]

        return gaussian_network(
            (names(node), names(*self.graph.parents(node)), cpd)
            for node, cpd in self._gaussians("to_pgmpy").items()
        )

    def to_state(self) -> State:
        """What a model file keeps."""
        return {"label": self.label, "allograph": self._allograph()}

    @classmethod
    def from_state(cls, state: State) -> Self:
        """The character that `to_state` described."""
        return cls(state["label"], state["allograph"].checked(), 0)

    def _gaussians(self, query: str) -> dict[str, LinearGaussian]:
        found = {node: cpd for node, cpd in self.cpds.items() if type(cpd) is LinearGaussian}
        if others := [node for node in self.cpds if node not in found]:
            raise InputError(
                f"{query} needs Gaussian CPDs, and those of {listed(others, 4)} are not; "
                "character.gaussian is an approximation that has them"
            )
        return found

    def _allograph(self) -> Allographs:
        """The character as it now is, checked, as the only allograph of the class 0."""
        check_number("share", self.share, least=1e-12)
        return _with_cpds(
            replace(self._own, classes=np.zeros(1, np.int64), shares=np.array([float(self.share)])),
            self.cpds,
        )

    def __setstate__(self, state: State) -> None:
        if "_own" not in state:  # a pickle of 0.1.0
            state = {**state, "_own": _blank(state["graph"], 1), "_lifted": state["joint"].lifted}
        vars(self).update(state)

    def __repr__(self) -> str:
        return f"<Character {self.label!r}: {self.graph.strokes} strokes, share {self.share:.2f}>"


def complete(characters: Sequence[Character], ink: InkLike, strokes: int) -> tuple[Shape, float]:
    """`Character.complete`, if the ink may be any of several allographs on one graph."""
    graph, total = characters[0].graph, sum(each.share for each in characters)
    check_count("strokes", strokes, most=graph.strokes)
    hypotheses = []
    for each in characters:
        moments = joint_gaussian(graph, each._gaussians("complete"))
        hypotheses.append(completion.Hypothesis(*moments, each._durations, each.share / total))
    found = completion.complete(graph, hypotheses, as_ink(ink), strokes)
    lifted = characters[found.best]._lifted
    return Shape(graph, found.mean, found.covariance, lifted, found.given), found.log_likelihood


def allograph_of(character: Character) -> Allographs:
    """A character's parameters, checked, as the only allograph of the class 0."""
    return character._allograph()


def _blank(graph: StrokeGraph, share: float) -> Allographs:
    return Allographs(graph, np.zeros(1, np.int64), np.array([float(share)]), {}, {})


def _durations(bank: Allographs, model: int) -> Float[np.ndarray, " strokes"]:
    means, strokes = bank.attributes.get("duration"), bank.graph.strokes
    return np.ones(strokes) if means is None or means.shape[1] != strokes else means[model, :, 0]


def _with_cpds(one: Allographs, cpds: Mapping[str, CPD]) -> Allographs:
    """One allograph with these CPDs, and Gaussians fitted to draws from those that are others."""
    graph = one.graph
    for node in cpds:
        graph.place(node)
    if missing := [node for node in graph.nodes if node not in cpds]:
        raise InputError(f"there is no CPD for {listed(missing)}")
    for node, cpd in cpds.items():
        try:
            check_stacked(stack([cpd]), 1, 2, 2 * len(graph.parents(node)))
        except ValueError as error:
            given = ", ".join(graph.parents(node)) or "none"
            cause = str(error).replace("(1, ", "(")
            raise InputError(f"the CPD of {node} (parents: {given}) is invalid: {cause}") from None
    one = one.with_cpds({node: [cpds[node]] for node in graph.nodes})
    gaussians, rng = dict(one.cpds), np.random.default_rng(0)
    points = np.empty((_DRAWS, 2 * len(graph.nodes)))
    for node in graph.parents_first if one.non_gaussian else ():
        parents, own, _ = family_of(graph, node)
        points[:, own] = draw(cpds[node], points[:, parents], rng)
        if node in one.non_gaussian:
            gaussians[node] = LinearGaussian.stack(
                [LinearGaussian.fit(points[:, own], points[:, parents])]
            )
    return replace(one, cpds={node: gaussians[node] for node in graph.nodes})


def _lock(cpd: object) -> None:
    """Make a built-in CPD's arrays read-only, so that an edit in place cannot pass unnoticed."""
    for value in vars(cpd).values():
        if isinstance(value, np.ndarray):
            value.flags.writeable = False
        elif isinstance(value, LinearGaussian):
            _lock(value)
