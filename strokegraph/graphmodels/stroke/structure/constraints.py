"""Constraints on the parameters of a stroke model, which tie them together or fix them."""

from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TypeAlias

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from strokegraph.core.errors import InputError, check_choice
from strokegraph.core.modelfile import storable
from strokegraph.core.types import Label
from strokegraph.graphmodels.distributions.gaussian import PARAMETERS


@storable
@dataclass(frozen=True)
class Tie:
    """Parameters that have one value, learned from the samples of all that share it.

        θ = argmax Σ_(sharers) log p(node | parents; θ, the sharer's other parameters)

    Source: Murphy, "Dynamic Bayesian Networks: Representation, Inference and Learning" (2002).

    Attributes:
        variables: Nodes, by name or by a pattern such as ``"IP*"``; or an attribute, by name.
        parameters: Any of a node's ``"weights"``, ``"bias"`` and ``"covariance"``. An attribute's
            parameters are tied together.
        across: Any of ``"strokes"``, which joins all the nodes named; ``"allographs"``, which joins
            those of a class; and ``"classes"``, which joins all the allographs on one graph.
        labels: The classes that it applies to; by default, all.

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

    variables: str | Sequence[str]
    parameters: str | Sequence[str] = PARAMETERS
    across: str | Sequence[str] = "strokes"
    labels: Sequence[Label] | None = None

    def __post_init__(self) -> None:
        _as_tuples(self, "variables", "parameters", "across")
        for each in self.parameters:
            check_choice("a tied parameter", each, PARAMETERS)
        for each in self.across:
            check_choice("across", each, ["strokes", "allographs", "classes"])


@storable
@dataclass(frozen=True)
class Fix:
    """Parameters that keep a given value, while the others are learned beside them.

        θ_free = argmax log p(node | parents; θ_free, θ_fixed)

    Source: Murphy, "Dynamic Bayesian Networks: Representation, Inference and Learning" (2002).

    Attributes:
        variables: Nodes, by name or by a pattern such as ``"IP*"``; or an attribute, by name.
        weights: As in `LinearGaussian`. A number is the weight of each parent.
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
    weights: ArrayLike | None = None
    bias: ArrayLike | None = None
    covariance: ArrayLike | None = None
    statistic: ArrayLike | None = None
    labels: Sequence[Label] | None = None

    def __post_init__(self) -> None:
        _as_tuples(self, "variables")
        if not self.parameters:
            raise InputError("Fix needs a value for weights, bias, covariance or statistic")
        for name in self.parameters:
            try:
                value = np.asarray(getattr(self, name), float)
            except (TypeError, ValueError):
                value = np.array(np.nan)
            if not np.isfinite(value).all():
                raise InputError(
                    f"{name} must be fixed to finite numbers, not {getattr(self, name)!r}"
                )
            object.__setattr__(self, name, value.tolist())  # lists compare, and arrays do not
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
        value = np.asarray(getattr(self, parameter))
        if parameter in ("weights", "covariance") and not value.ndim:
            return value * np.tile(np.eye(2), shape[1] // 2)
        if value.shape not in (shape, (), shape[1:] if parameter == "statistic" else ()):
            raise InputError(
                f"the {parameter} of {variable} must have the shape {shape}, not {value.shape}"
            )
        return np.broadcast_to(value, shape)


Constraint: TypeAlias = Tie | Fix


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
        value = getattr(constraint, name)
        if name == "labels" and value is None:
            continue
        many = isinstance(value, list | tuple | set | range | np.ndarray | Iterator)
        items = tuple(value) if many else (value,)
        if not items or (name != "labels" and not all(isinstance(each, str) for each in items)):
            raise InputError(f"{name} must be a name or a list of names, not {value!r}")
        object.__setattr__(constraint, name, items)
