"""The settings of a stroke model, and their checks."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cache
from typing import Any, TypeAlias

import numpy as np
from jaxtyping import Shaped

from strokegraph.core.errors import (
    InputError,
    check_choice,
    check_count,
    check_number,
    listed,
)
from strokegraph.core.labels import by_class
from strokegraph.data.ink.augment import Augmentation, as_augmentation
from strokegraph.graphmodels.distributions.cpd import CPDFamily
from strokegraph.graphmodels.distributions.exponential import check_mean
from strokegraph.graphmodels.distributions.gaussian import Prior
from strokegraph.graphmodels.distributions.regressions import RegressionMixture, StudentT
from strokegraph.graphmodels.stroke.attributes import DEFAULT_ATTRIBUTES, Attribute, as_attributes
from strokegraph.graphmodels.stroke.constraints import (
    PARAMETERS,
    Constraint,
    Fix,
    Tie,
    as_constraints,
)
from strokegraph.graphmodels.stroke.learning.maximization import Maximizer
from strokegraph.graphmodels.stroke.learning.stages import Training
from strokegraph.graphmodels.stroke.queries.character import Character
from strokegraph.graphmodels.stroke.search.grid import Search
from strokegraph.graphmodels.stroke.structure import StrokeGraph
from strokegraph.recognizer.generative import GenerativeRecognizer

_TYPICAL_SPREAD = 0.06
DBN_DISTORTION = Augmentation(
    rotation=0.1, slant=0.2, stretch=0.2, warp=0.03, jiggle=0.02, reorder=0.15, reverse=0.05
)
FAMILIES: dict[str, CPDFamily | None] = {
    "gaussian": None,
    "student": StudentT(),
    "mixture": RegressionMixture(),
}

Family: TypeAlias = str | CPDFamily


@dataclass(eq=False, repr=False)
class StrokeSettings(GenerativeRecognizer):
    """What a stroke model is, how it is searched, and how it is trained.

    Args:
        graph: A `StrokeGraph`, or a mapping from labels to graphs in which the key None stands
            for all other classes. By default, ``StrokeGraph.recursive(12, 1, order=3)``.
        allographs: The most ways of writing a class; a class with few samples gets fewer.
        points: Positions along the ink at which a cut may fall. None keeps each ink's own
            number of points, from 24 to 128.
        attributes: What is observed besides positions: any `Attribute`, or by name ``"pen"``,
            ``"heading"``, ``"curvature"``, ``"speed"`` and ``"pressure"`` at each node, the
            ``"duration"`` of each stroke, the number of ``"traces"``, and the ``"dots"``.
        cpds: The nodes' family: ``"gaussian"``, ``"student"``, ``"mixture"`` or any `CPDFamily`. A
            mapping gives one to the nodes that match each key, such as ``"EP*"``; later keys win.
        constraints: Parameters that are shared (`Tie`) or given (`Fix`).
        given: Characters that `fit` keeps as they are, in place of what it learns for their
            classes. `from_characters` and `with_characters` put theirs here.
        segmentations: Score an ink by its ``"best"`` segmentation, or by the ``"sum"`` of all.
        step: Try cuts only at every `step`-th position (static step).
        percent: Try cuts only every `percent` of the positions (dynamic step).
        band: The longest stroke, in average stroke lengths; it also bounds how far cuts stray
            from equal ones. None tries every segmentation.
        shortlist: Search only this many allographs, chosen by a quick guess; None searches all.
        ridge: Shrinkage of the regression weights toward the geometric guess.
        covariance_prior: Shrinkage of each covariance toward a typical one, in samples.
        floor: Least standard deviation of a node, as a fraction of the ink's size.
        em: ``"hard"`` fits to each ink's best allograph and cuts, ``"soft"`` to their posterior.
        max_iter: The most EM iterations.
        tol: EM stops when its objective rises by less than this for each sample.
        augmentation: Distortions that add to the training data, or None.
        refinement: Rounds of discriminative training after EM; 0 leaves the model generative.
    """

    graph: StrokeGraph | Mapping[Any, StrokeGraph] | None = None
    _: KW_ONLY
    allographs: int = 16
    points: int | None = 37
    attributes: Sequence[str | Attribute] = DEFAULT_ATTRIBUTES
    cpds: Family | Mapping[str, Family] = "gaussian"
    constraints: Sequence[Constraint] = ()
    given: Sequence[Character] = ()
    segmentations: str = "best"
    step: int = 1
    percent: float | None = None
    band: float | None = 2.0
    shortlist: int | None = 16
    ridge: float = 0.05
    covariance_prior: float = 3.0
    floor: float = 0.012
    em: str = "hard"
    max_iter: int = 4
    tol: float = 0.05
    augmentation: Augmentation | dict[str, float] | None = DBN_DISTORTION
    refinement: int = 20

    @property
    def _search(self) -> Search:
        return Search(self.step, self.percent, self.band)

    @property
    def _summed(self) -> bool:
        check_choice("segmentations", self.segmentations, ["best", "sum"])
        return self.segmentations == "sum"

    @property
    def _shortlist(self) -> int | None:
        if self.shortlist is not None:
            check_count("shortlist", self.shortlist)
        return self.shortlist

    def _training(self, classes: Shaped[np.ndarray, " classes"]) -> Training:
        prior = Prior(self.ridge, self.floor, _TYPICAL_SPREAD, self.covariance_prior)
        form = (
            as_attributes(self.attributes),
            _as_families(self.cpds),
            as_constraints(self.constraints),
        )
        return Training(
            self.allographs,
            self.points,
            self._search,
            Maximizer(*form, prior, classes),
            self.em == "soft",
            self.max_iter,
            self.tol,
            as_augmentation(self.augmentation),
            self.refinement,
        )

    def _graphs(self, classes: Shaped[np.ndarray, " classes"]) -> list[StrokeGraph]:
        """The graph of each class."""
        if not isinstance(self.graph, Mapping):
            return [self.graph or default_graph()] * len(classes)
        own = by_class("graph", {k: v for k, v in self.graph.items() if k is not None}, classes)
        for number, label in enumerate(classes.tolist()):
            if number not in own and None not in self.graph:
                raise InputError(f"there is no graph for the class {label!r}, and no default")
        return [own.get(number) or self.graph[None] for number in range(len(classes))]

    def _check_settings(self) -> None:
        super()._check_settings()
        graph = default_graph() if self.graph is None else self.graph
        graphs = list(graph.values()) if isinstance(graph, Mapping) else [graph]
        for each in graphs:
            if not isinstance(each, StrokeGraph):
                raise InputError(f"graph must be a StrokeGraph or a mapping of them, not {each!r}")
        check_count("allographs", self.allographs)
        check_count("max_iter", self.max_iter)
        check_count("refinement", self.refinement, least=0)
        check_number("ridge", self.ridge)
        check_number("covariance_prior", self.covariance_prior)
        check_number("floor", self.floor, least=1e-4)
        check_number("tol", self.tol)
        if self.points is not None:
            check_count("points", self.points, least=2, most=1024)
        if not isinstance(self.given, list | tuple) or not all(
            isinstance(c, Character) for c in self.given
        ):
            raise InputError(f"given must be a list of Characters, not {self.given!r}")
        check_choice("em", self.em, ["hard", "soft"])
        _ = self._summed, self._shortlist  # each checks its own
        _check_names(self._training(np.empty(0)).maximizer, graphs)


@cache
def default_graph() -> StrokeGraph:
    """The graph of a model that is given none."""
    return StrokeGraph.recursive(12, 1, order=3)


def training_of(model: StrokeSettings, classes: Shaped[np.ndarray, " classes"]) -> Training:
    """A model's settings, checked, as the stages of training take them."""
    model._check_settings()
    return model._training(classes)


def _as_families(setting: object) -> dict[str, CPDFamily | None]:
    found: dict[str, CPDFamily | None] = {}
    for nodes, each in setting.items() if isinstance(setting, Mapping) else [("*", setting)]:
        if not isinstance(nodes, str):
            raise InputError(
                f"a key of cpds must be a node or a pattern such as 'EP*', not {nodes!r}"
            )
        if isinstance(each, str):
            check_choice("a family of CPDs", each, FAMILIES)
        elif isinstance(each, type) or not isinstance(each, CPDFamily):
            raise InputError(
                "a family of CPDs must be a name, or an instance with fit(data, previous) such as "
                f"StudentT(), not {each!r}"
            )
        found[nodes] = FAMILIES[each] if isinstance(each, str) else each
    return found


def _check_names(maximizer: Maximizer, graphs: list[StrokeGraph]) -> None:
    """Refuse families and constraints that name nothing, or something that they cannot hold for."""

    def nodes(pattern: str) -> Iterator[tuple[StrokeGraph, str]]:
        return ((graph, node) for graph in graphs for node in graph.matching(pattern))

    attributes = {each.name: each for each in maximizer.observed}
    for pattern in maximizer.cpds:
        if graphs and not any(nodes(pattern)):
            raise InputError(f"cpds names {pattern!r}, which matches no node")
    for each in maximizer.constraints:
        for name in each.variables:
            if name not in attributes and not any(nodes(name)):
                raise InputError(f"a constraint names {name!r}, which is no node and no attribute")
            own = {"statistic"} if isinstance(each, Fix) and name in attributes else set(PARAMETERS)
            if isinstance(each, Tie) and name in attributes and set(each.parameters) != own:
                raise InputError(f"the parameters of {name!r} can only be tied all together")
            if strays := set(each.parameters) - own:
                raise InputError(
                    f"{name!r} has no {min(strays)} to fix; it has {listed(sorted(own))}"
                )
            if isinstance(each, Fix) and name in attributes:
                check_mean(attributes[name].distribution, np.atleast_1d(np.asarray(each.statistic)))
            for graph, node in nodes(name):
                if node in maximizer.families(graph):
                    raise InputError(f"a constraint needs Gaussian CPDs, and that of {node} is not")
