"""What the queries of a dynamic network return."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Float

from strokegraph.graphmodels.temporal.template import Gaussian, Template, column_names

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Belief:
    """Marginals at each step, by the names of the variables.

    Attributes:
        mean, covariance: Of each real variable, ``(steps, size)`` and ``(steps, size, size)``.
            With hidden switches they are the moments of a mixture.
        probability: Of each discrete variable's states, ``(steps, states)``.
        approximate: Whether an approximation gave them.
        states: The names or numbers of each discrete variable's states.
        index: The label of each step; a data frame gives its own.
    """

    mean: dict[str, Float[np.ndarray, "steps _"]]
    covariance: dict[str, Float[np.ndarray, "steps _ _"]]
    probability: dict[str, Float[np.ndarray, "steps _"]]
    approximate: bool = False
    states: Mapping[str, list[Hashable]] | None = field(default=None, repr=False)
    index: object = field(default=None, repr=False)

    @classmethod
    def of(
        cls,
        layout: Any,
        states: Float[np.ndarray, "steps states"],
        mean: Float[np.ndarray, "steps size"],
        covariance: Float[np.ndarray, "steps size size"],
    ) -> "Belief":
        """Split joint marginals among the variables that a layout tracks."""
        places = {name: layout.places[name, 0] for name in layout.latent}
        sizes = {name: layout.template.discretes[name].states for name in layout.chain}
        return cls(
            {name: mean[:, own] for name, own in places.items()},
            {name: covariance[:, own[:, None], own] for name, own in places.items()},
            {name: states @ np.eye(size)[layout.values[name, 0]] for name, size in sizes.items()},
        )

    def to_frame(self) -> "pd.DataFrame":
        """A row a step, with columns such as ``rain=wet``, ``level`` and ``sd(level)``."""
        columns: dict[str, np.ndarray] = {}
        for name, table in self.probability.items():
            labels = self.states[name] if self.states else range(table.shape[1])
            columns |= {f"{name}={k}": v for k, v in zip(labels, table.T, strict=True)}
        for name, mean in self.mean.items():
            spreads = np.sqrt(np.diagonal(self.covariance[name], axis1=1, axis2=2).clip(0))
            for k, column in enumerate(column_names(Gaussian(name, mean.shape[1]))):
                columns |= {column: mean[:, k], f"sd({column})": spreads[:, k]}
        return _frame(columns, self.index, self.approximate)


class Trajectory(dict[str, np.ndarray]):
    """A value at each step, by variable: ``(steps, size)`` numbers, or ``(steps,)`` states.

    States are given by their names, if they have any.

    Attributes:
        approximate, index: As in `Belief`.
    """

    def __init__(
        self, values: Mapping[str, np.ndarray], approximate: bool = False, index: object = None
    ) -> None:
        super().__init__(values)
        self.approximate, self.index = approximate, index

    @classmethod
    def of(
        cls,
        template: Template,
        values: Mapping[str, np.ndarray],
        approximate: bool = False,
        index: object = None,
    ) -> "Trajectory":
        """From states by number."""
        found = cls(values, approximate, index)
        for name, variable in template.discretes.items():
            if name in found and variable.names:
                mixed = len(set(map(type, variable.names))) > 1
                found[name] = np.array(variable.names, object if mixed else None)[found[name]]
        return found

    def to_frame(self) -> "pd.DataFrame":
        """A row a step. A vector has the columns ``name[0]``, ``name[1]``, and so on."""
        columns: dict[str, np.ndarray] = {}
        for name, values in self.items():
            rows = np.reshape(values, (len(values), -1))
            columns |= dict(zip(column_names(Gaussian(name, rows.shape[1])), rows.T, strict=True))
        return _frame(columns, self.index, self.approximate)


class Pairwise(dict[str, np.ndarray]):
    """How each step goes with the next, by variable.

    For a discrete one, ``[t, i, j]`` is the probability of state ``i`` at step ``t`` and ``j`` at
    the next. For a Gaussian, it is the covariance of its numbers ``i`` at ``t`` and ``j`` next.

    Attributes:
        approximate: As in `Belief`.
    """

    def __init__(self, values: Mapping[str, np.ndarray], approximate: bool = False) -> None:
        super().__init__(values)
        self.approximate = approximate


def _frame(columns: dict[str, np.ndarray], index: object, approximate: bool) -> "pd.DataFrame":
    import pandas as pd

    frame = pd.DataFrame(columns, index=index)
    frame.attrs["approximate"] = approximate
    return frame


def index_after(index: object, seen: int, steps: int) -> object:
    """The labels of the steps that follow: those of an evenly spaced index, or else numbers."""
    if index is None:
        return range(seen, seen + steps)
    import pandas as pd

    if isinstance(index, pd.PeriodIndex):
        return pd.period_range(index[-1] + 1, periods=steps, name=index.name)
    if isinstance(index, pd.DatetimeIndex) and (frequency := index.freq or index.inferred_freq):
        return pd.date_range(index[-1], periods=steps + 1, freq=frequency, name=index.name)[1:]
    if (
        isinstance(index, pd.Index)
        and index.dtype.kind == "i"
        and len(gaps := set(np.diff(index))) == 1
    ):
        return pd.Index(index[-1] + gaps.pop() * np.arange(1, steps + 1), name=index.name)
    return range(seen, seen + steps)
