"""Constraints on the parameters of a stroke model, which tie them together or fix them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeAlias

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from strokegraph.core.errors import InputError, check_choice, listed
from strokegraph.core.modelfile import storable
from strokegraph.core.types import Label
from strokegraph.graphmodels.distributions.gaussian import PARAMETERS
from strokegraph.graphmodels.stroke.structure.graph import StrokeGraph
from strokegraph.graphmodels.stroke.structure.symmetry import Symmetry


@storable
@dataclass(frozen=True)
class Tie:
    """Parameters that have one value, learned from the samples of all that share it.

        θ = argmax Σ_(sharers) log p(node | parents; θ, the sharer's other parameters)

    Source: Murphy, "Dynamic Bayesian Networks: Representation, Inference and Learning" (2002).

    A tie may hold under a symmetry R, such as a mirror. Each node or class in the tie is then the
    image of the one that is listed before it: its weights are R W Rᵀ, its bias is R b, and its
    covariance is R Σ Rᵀ.

    Attributes:
        variables: Nodes, by name or by a pattern such as ``"IP*"``; or an attribute, by name. A
            mapping from labels to such names ties the first node of every class, the second of
            every class, and so on. With a mapping, you need give neither `labels` nor `across`.
        parameters: Any of a node's ``"weights"``, ``"bias"`` and ``"covariance"``. An attribute's
            parameters are tied together.
        across: Any of ``"strokes"``, which joins all the nodes named; ``"allographs"``, which joins
            those of a class; and ``"classes"``, which joins the allographs of all the classes. By
            default it is ``"strokes"``, unless `variables` is a mapping.
        labels: The classes that it applies to; by default, all.
        mirror: ``"left-right"`` or ``"up-down"``, if the tie holds under that mirror.
        rotation: The angle in degrees, clockwise, under which the tie holds.
        reverse: Whether each node is written in the opposite direction to the one before it. Its
            weights are then paired with that node's in the opposite order of their parents.
            An attribute's places are paired in the opposite order too.

    Example:
        >>> from strokegraph import load_digits
        >>> from strokegraph.graphmodels import StrokeDBN, StrokeGraph, Tie
        >>> train, tie = load_digits()[0][:100], Tie("IP*", "covariance", ["strokes", "classes"])
        >>> model = StrokeDBN(StrokeGraph.recursive(4, 1), constraints=[tie], refinement=0)
        >>> model = model.fit(train.inks, train.labels)
        >>> a, b = model.character("2").cpds["IP1.1"], model.character("7").cpds["IP4.1"]
        >>> bool((a.covariance == b.covariance).all())
        True
    """

    variables: str | Sequence[str] | Mapping[Label, str | Sequence[str]]
    parameters: str | Sequence[str] = PARAMETERS
    across: str | Sequence[str] = ()
    labels: Sequence[Label] | None = None
    _: KW_ONLY
    mirror: str | None = None
    rotation: float = 0.0
    reverse: bool = False

    def __post_init__(self) -> None:
        by_class = isinstance(self.variables, Mapping)
        if isinstance(self.across, tuple) and not self.across:
            object.__setattr__(self, "across", "classes" if by_class else "strokes")
        if isinstance(self.variables, Mapping):
            if self.labels is not None and list(self.labels) != list(self.variables):
                raise InputError(
                    "a tie whose variables are a mapping takes its labels from the keys"
                )
            names = {label: _as_tuple("variables", v) for label, v in self.variables.items()}
            across = dict.fromkeys([*_as_tuple("across", self.across), "classes"])
            vars(self).update(variables=names, labels=list(names), across=list(across))
        is_symmetric = self.symmetry != Symmetry()
        if is_symmetric and any(isinstance(each, set) for each in (self.labels, self.variables)):
            raise InputError("a symmetric tie needs lists, not sets, because their order matters")
        _as_tuples(self, "parameters", "across", *["variables"] * (not by_class))
        if is_symmetric and "classes" in self.across and self.labels is None:
            raise InputError("a symmetric tie across classes needs labels, which give their order")
        if is_symmetric and set(self.across) == {"allographs"}:
            raise InputError("a symmetric tie must hold across strokes or classes")
        for each in self.parameters:
            check_choice("a tied parameter", each, PARAMETERS)
        for each in self.across:
            check_choice("across", each, ["strokes", "allographs", "classes"])

    @property
    def symmetry(self) -> Symmetry:
        """The map from each node or class of the tie to the next."""
        return Symmetry.of(self.mirror, self.rotation, self.reverse)


@storable
@dataclass(frozen=True)
class Fix:
    """Parameters that keep a given value, while the others are learned beside them.

        θ_free = argmax log p(node | parents; θ_free, θ_fixed)

    Source: Murphy, "Dynamic Bayesian Networks: Representation, Inference and Learning" (2002).

    Attributes:
        variables: Nodes, by name or by a pattern such as ``"IP*"``; or an attribute, by name.
        weights: A mapping from the names of parents to their weights, each a number or a 2 x 2
            matrix. The weight of any other parent is learned. One number is the weight of every
            parent, and a matrix of two rows has two columns for each parent, as in
            `LinearGaussian`.
        bias: An ``(x, y)``, or one number for both.
        covariance: A 2 x 2 matrix, or the variance in every direction.
        statistic: For an attribute, the mean of its statistic, such as a flag's probability;
            one for all its places, or one for each.
        labels: The classes that it applies to; by default, all.

    Example:
        >>> from strokegraph import load_digits
        >>> from strokegraph.graphmodels import Fix, StrokeDBN, StrokeGraph
        >>> train, straight = load_digits()[0][:100], Fix("IP*", weights=0.5, bias=0)
        >>> model = StrokeDBN(StrokeGraph.recursive(4, 1), constraints=[straight], refinement=0)
        >>> model.fit(train.inks, train.labels).character("7").cpds["IP2.1"].weights[0]
        array([0.5, 0. , 0.5, 0. ])
    """

    variables: str | Sequence[str]
    _: KW_ONLY
    weights: Mapping[str, ArrayLike] | ArrayLike | None = None
    bias: ArrayLike | None = None
    covariance: ArrayLike | None = None
    statistic: ArrayLike | None = None
    labels: Sequence[Label] | None = None

    def __post_init__(self) -> None:
        _as_tuples(self, "variables")
        if not self.parameters:
            raise InputError("Fix needs a value for weights, bias, covariance or statistic")
        for name in self.parameters:
            value = getattr(self, name)
            if name == "weights" and isinstance(value, Mapping):
                _as_tuple("the keys of weights", list(value))
                vars(self)[name] = {
                    k: _as_numbers(f"the weight of {k}", v) for k, v in value.items()
                }
            else:
                vars(self)[name] = _as_numbers(name, value)
        if self.covariance is not None:
            matrix = self.value("covariance", "a node", 2, 2)
            if not np.allclose(matrix, matrix.T) or np.linalg.eigvalsh(matrix).min() < 1e-8:
                raise InputError(
                    "a fixed covariance must be symmetric, with variances of 1e-8 or more"
                )

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the parameters that are given a value.

        They are among ``"weights"``, ``"bias"``, ``"covariance"`` and ``"statistic"``.
        """
        return tuple(name for name in (*PARAMETERS, "statistic") if getattr(self, name) is not None)

    def value(self, parameter: str, variable: str, *shape: int) -> Float[np.ndarray, "..."]:
        """Return the fixed value of `parameter`, expanded to the given `shape`.

        `parameter` is ``"weights"``, ``"bias"``, ``"covariance"`` or ``"statistic"``. A single
        number stands for that multiple of the identity in a covariance, and for each parent in the
        weights. A value that does not fit raises an `InputError`, which names the node or attribute
        `variable`.
        """
        return _expanded(getattr(self, parameter), parameter, variable, shape)

    def weights_of(self, graph: StrokeGraph, node: str) -> dict[str, Float[np.ndarray, "2 2"]]:
        """Return the weights of a `node` in `graph` that are fixed, by the name of the parent."""
        parents = graph.parents(node)
        if not isinstance(self.weights, Mapping):
            matrix = self.value(
                "weights", f"{node}, whose parents are {listed(parents)},", 2, 2 * len(parents)
            )
            return {parent: matrix[:, 2 * k : 2 * k + 2] for k, parent in enumerate(parents)}
        found: dict[str, np.ndarray] = {}
        for name, value in self.weights.items():
            for parent in (each for each in graph.matching(name) if each in parents):
                own = _expanded(value, "weights", f"{node} on {parent}", (2, 2))
                if (found.setdefault(parent, own) != own).any():
                    raise InputError(f"Fix gives the weight of {node} on {parent} two values")
        return found


Constraint: TypeAlias = Tie | Fix


def names_in(constraint: Constraint) -> list[str]:
    """Return all the patterns of nodes, and the names of attributes, that a constraint lists."""
    names = constraint.variables
    lists = names.values() if isinstance(names, Mapping) else [names]
    return list(dict.fromkeys(name for each in lists for name in each))


def as_constraints(setting: object) -> tuple[Constraint, ...]:
    """Return `setting`, which is a stroke model's setting `constraints`, as a tuple.

    The setting is a list or tuple, which may be empty. Each item is a `Tie`, which shares
    parameters, or a `Fix`, which gives them a value. Anything else, including None or a single
    constraint, raises an `InputError`.
    """
    if not isinstance(setting, list | tuple) or not all(isinstance(c, Tie | Fix) for c in setting):
        raise InputError(f"constraints must be a list of Tie and Fix, not {setting!r}")
    return tuple(setting)


def _as_tuples(constraint: "Tie | Fix", *names: str) -> None:
    """Convert the named fields of a constraint to tuples of strings, and its labels to a tuple.

    The constraint is changed in place. A single value becomes a tuple of one, and labels of None
    stay None.
    """
    for name in (*names, "labels"):
        if name != "labels" or constraint.labels is not None:
            vars(constraint)[name] = _as_tuple(name, getattr(constraint, name))


def _as_tuple(name: str, value: Any) -> tuple[Any, ...]:
    """Return one item or several as a tuple, which must hold text unless `name` is "labels"."""
    many = isinstance(value, list | tuple | set | range | np.ndarray | Iterator)
    items = tuple(value) if many else (value,)
    if not items or (name != "labels" and not all(isinstance(each, str) for each in items)):
        raise InputError(f"{name} must be a name or a list of names, not {value!r}")
    return items


def _as_numbers(name: str, value: object) -> object:
    """Return the value of a fixed parameter as a number or nested lists, which can be compared."""
    try:
        numbers = np.asarray(value, float)
    except (TypeError, ValueError):
        numbers = np.array(np.nan)
    if not np.isfinite(numbers).all():
        raise InputError(f"{name} must be fixed to finite numbers, not {value!r}")
    return numbers.tolist()


def _expanded(
    numbers: object, parameter: str, variable: str, shape: tuple[int, ...]
) -> Float[np.ndarray, "..."]:
    """Return the fixed `numbers` of a `variable`'s `parameter`, in the given `shape`."""
    value = np.asarray(numbers)
    if parameter in ("weights", "covariance") and not value.ndim:
        return value * np.tile(np.eye(2), shape[1] // 2)
    if value.shape not in (shape, (), shape[1:] if parameter == "statistic" else ()):
        raise InputError(
            f"the {parameter} of {variable} must have the shape {shape}, not {value.shape}"
        )
    return np.broadcast_to(value, shape)
