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
from strokegraph.graphmodels.distributions.batches import NodeCPDs, check_batch, stack
from strokegraph.graphmodels.distributions.cpd import CPD
from strokegraph.graphmodels.distributions.exchange import gaussian_network
from strokegraph.graphmodels.distributions.gaussian import LinearGaussian, Scalars
from strokegraph.graphmodels.distributions.regressions import Regressions
from strokegraph.graphmodels.stroke.allographs import Allographs
from strokegraph.graphmodels.stroke.queries import completion
from strokegraph.graphmodels.stroke.queries.generation import draw, lifted_nodes
from strokegraph.graphmodels.stroke.queries.shape import Shape
from strokegraph.graphmodels.stroke.structure.graph import StrokeGraph
from strokegraph.graphmodels.stroke.structure.parent_sets import joint_gaussian, parent_set

if TYPE_CHECKING:
    from pgmpy.models import LinearGaussianBayesianNetwork

_DRAWS = 2000


class _Copies(dict[str, CPD]):
    """A dictionary of CPDs that warns, when it is changed, that the model does not change."""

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
        allographs, component: A fitted model's allographs, and the number of this one among them.
            To write a character yourself, use `from_cpds`.

    Attributes:
        label: The class.
        graph: The structure.
        share: The mixture weight, which is the probability of this allograph within its class.
        cpds: Each node's `CPD`, over its parents in the order of ``graph.parents``. A regression
            prints its weights under its parents' names, and has them in ``weights_by_parent``.

    Example:
        >>> from strokegraph import load_model
        >>> seven = load_model("digits-dbn").character("7")
        >>> mean, covariance = seven.joint.condition({"EP0": (-0.4, -0.5)}).marginal("EP1")
        >>> bool(covariance.trace() < seven.joint.marginal("EP1")[1].trace())
        True
    """

    def __init__(self, label: Label, allographs: Allographs, component: int) -> None:
        self.label, self.graph = label, allographs.graph
        self.share = float(allographs.mixture_weights[component])
        self._lifted = lifted_nodes(allographs, component)
        self._durations = _durations(allographs, component)
        self._own = allographs.take(np.array([component]))  # a copy, which is then locked
        for each in self._own.cpds.values():
            _lock(each)
        self.cpds: dict[str, CPD] = _Copies(
            {k: _with_names(each[0], self.graph.parents(k)) for k, each in self._own.cpds.items()}
        )

    @classmethod
    def from_cpds(
        cls, label: Label, graph: StrokeGraph, cpds: Mapping[str, CPD], share: float = 1.0
    ) -> Self:
        """Return a character of the class `label`, built from a CPD for every node of `graph`.

        `share` is its mixture weight within the class. The character observes only the nodes'
        positions, and no further variable such as the pen's direction.
        """
        if not isinstance(graph, StrokeGraph):
            raise InputError(f"graph must be a StrokeGraph, not {graph!r}")
        check_number("share", share, least=1e-12)
        character = cls(label, _with_cpds(_blank(graph, share), cpds), 0)
        character.cpds = dict(character.cpds)
        return character

    def with_cpds(self, cpds: Mapping[str, CPD]) -> Self:
        """Return a copy in which the nodes named in `cpds` have those CPDs.

        `StrokeDBN.with_characters` puts the copy into a model.
        """
        edited = copy(self)
        edited.cpds = self.cpds | {self.graph.node(name): cpd for name, cpd in cpds.items()}
        edited._own = edited._allograph()
        return edited

    @property
    def gaussian(self) -> "Character":
        """A copy of the character in which every non-Gaussian CPD has a Gaussian approximation.

        A character whose CPDs are all linear Gaussian is returned itself.
        """
        own = self._allograph()
        plain = own.with_batches(own.gaussians)
        return Character(self.label, plain, 0) if own.non_gaussian_nodes else self

    @property
    def joint(self) -> Shape:
        """The joint Gaussian of the x and y of all the nodes, which is computed at each access.

        An `InputError` is raised if any CPD is not linear Gaussian.
        """
        moments = joint_gaussian(self.graph, self._gaussians("joint"))
        return Shape(self.graph, *moments, self._lifted)

    def log_density(self, points: ArrayLike) -> Scalars:
        """Return the log density of node positions of shape ``(..., nodes, 2)``.

        The nodes are in the order of ``graph.nodes``, in a box of side 1 around the origin. The
        value is the sum of each node's log density given its parents.
        """
        points = np.asarray(points, float)
        if points.shape[-2:] != (len(self.graph.nodes), 2):
            raise InputError(
                f"points must end in the shape ({len(self.graph.nodes)}, 2), not {points.shape}"
            )
        flat, graph = points.reshape(*points.shape[:-2], -1), self.graph
        nodes = ((cpd, parent_set(graph, node)) for node, cpd in self.cpds.items())
        terms = [cpd.log_density(flat[..., f.own], flat[..., f.parents]) for cpd, f in nodes]
        return np.sum(terms, axis=0)

    def complete(self, ink: InkLike, strokes: int) -> tuple[Shape, float]:
        """Return a Gaussian over the whole character given its start, and the start's log density.

        `ink` is what has been written so far, and `strokes` is the number of the graph's strokes
        that it covers. The log density omits a constant that depends only on the graph. Unfinished
        ink does not show the character's final place and size, so the Gaussian, which is in the
        ink's own coordinates, includes the uncertainty of both.
        """
        return complete([self], ink, strokes)

    def to_pgmpy(self) -> "LinearGaussianBayesianNetwork":
        """Return a pgmpy network with the same joint density of the nodes' positions.

        pgmpy's nodes are single numbers, so each point becomes two nodes, whose names end in ``_x``
        and ``_y``. For example, the first end point ``EP0`` becomes ``EP0_x`` and ``EP0_y``. Each y
        also has its own x as a parent. An `InputError` is raised if any CPD is not linear Gaussian.
        """

        def names(*nodes: str) -> list[str]:
            return [f"{node}_{axis}" for node in nodes for axis in "xy"]

        return gaussian_network(
            (names(node), names(*self.graph.parents(node)), cpd)
            for node, cpd in self._gaussians("to_pgmpy").items()
        )

    def to_state(self) -> State:
        """Return the label and the parameters, as a model file stores them.

        The keys are ``"label"`` and ``"allograph"``, which holds an `Allographs` of one component.
        """
        return {"label": self.label, "allograph": self._allograph()}

    @classmethod
    def from_state(cls, state: State) -> Self:
        """Build a character from `state`, the label and parameters that a model file stores.

        The keys are ``"label"`` and ``"allograph"``, which holds an `Allographs` of one component.
        """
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
        """Return the character's present parameters as a set of just one mixture component.

        The component has the class index 0. An `InputError` is raised if a CPD is invalid.
        """
        check_number("share", self.share, least=1e-12)
        own = replace(self._own, classes=np.zeros(1, np.int64), variants=())
        return _with_cpds(replace(own, mixture_weights=np.array([float(self.share)])), self.cpds)

    def __repr__(self) -> str:
        return f"<Character {self.label!r}: {self.graph.strokes} strokes, share {self.share:.2f}>"


def complete(characters: Sequence[Character], ink: InkLike, strokes: int) -> tuple[Shape, float]:
    """Return a Gaussian over a whole character given its start, and the start's log likelihood.

    `ink` is what has been written so far, and `strokes` is the number of strokes that it covers. It
    comes from a mixture of the Bayesian networks `characters`, which must share one graph. The log
    likelihood omits a constant that depends only on that graph.
    """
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
    """Return the parameters of the Bayesian network `character` as a single mixture component.

    The component has the class index 0. An `InputError` is raised if a CPD is invalid.
    """
    return character._allograph()


def _blank(graph: StrokeGraph, share: float) -> Allographs:
    return Allographs(graph, np.zeros(1, np.int64), np.array([float(share)]), {}, {}, ())


def _durations(allographs: Allographs, component: int) -> Float[np.ndarray, " strokes"]:
    means, strokes = allographs.attributes.get("duration"), allographs.graph.strokes
    return (
        np.ones(strokes) if means is None or means.shape[1] != strokes else means[component, :, 0]
    )


def _with_cpds(one: Allographs, cpds: Mapping[str, CPD]) -> Allographs:
    """Return a copy of the single mixture component `one`, with `cpds` as its nodes' CPDs.

    An `InputError` is raised if a node's CPD is missing or invalid. Each CPD that is not linear
    Gaussian also gets a Gaussian approximation, fitted to its samples.
    """
    graph = one.graph
    cpds = {graph.node(name): cpd for name, cpd in cpds.items()}
    if missing := [node for node in graph.nodes if node not in cpds]:
        raise InputError(f"there is no CPD for {listed(missing)}")
    for node, cpd in cpds.items():
        if node in graph.dot_nodes and type(cpd) is not LinearGaussian:
            raise InputError(f"the CPD of the dot {node} must be a LinearGaussian")
        try:
            check_batch(stack([cpd]), 1, 2, 2 * len(graph.parents(node)))
        except ValueError as error:
            given = ", ".join(graph.parents(node)) or "none"
            cause = str(error).replace("(1, ", "(")
            raise InputError(f"the CPD of {node} (parents: {given}) is invalid: {cause}") from None
    batches, rng = {node: stack([cpds[node]]) for node in graph.nodes}, np.random.default_rng(0)
    nodes = {k: NodeCPDs(v) for k, v in batches.items() if type(v) is LinearGaussian}
    points = np.empty((_DRAWS, 2 * len(graph.nodes)))
    for node in graph.parents_first if len(nodes) < len(batches) else ():
        parents, own, _ = parent_set(graph, node)
        points[:, own] = draw(cpds[node], points[:, parents], rng)
        if node not in nodes:
            gaussian = LinearGaussian.fit(points[:, own], points[:, parents])
            nodes[node] = NodeCPDs(gaussian[np.newaxis], batches[node])
    return replace(one, cpds={node: nodes[node] for node in graph.nodes})


def _with_names(cpd: CPD, parents: list[str]) -> CPD:
    """Return the `cpd` with the names of its `parents`, or unchanged if it is no regression."""
    if type(cpd) is Regressions:
        return replace(cpd, components=replace(cpd.components, parents=tuple(parents)))
    return replace(cpd, parents=tuple(parents)) if type(cpd) is LinearGaussian else cpd


def _lock(cpd: object) -> None:
    """Make the arrays of `cpd` read-only, so that an edit in place cannot pass unnoticed.

    `cpd` is any CPD object. The NumPy arrays among its attributes are locked, and so are those of
    any `LinearGaussian` or `Regressions` that it holds.
    """
    for value in vars(cpd).values():
        if isinstance(value, np.ndarray):
            value.flags.writeable = False
        elif isinstance(value, LinearGaussian | Regressions):
            _lock(value)
