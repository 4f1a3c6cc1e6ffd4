"""What the queries of a dynamic network return."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import Float

from strokegraph.graphmodels.temporal.template import Gaussian, Template, column_names

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Belief:
    """The marginal distribution of each variable at each step, keyed by the variable's name.

    Attributes:
        mean, covariance: The moments of each continuous variable, in the shapes ``(steps, size)``
            and ``(steps, size, size)``. With hidden discrete parents they are the moments of a
            mixture.
        probability: The probabilities of each discrete variable's states, as ``(steps, states)``.
        approximate: Whether approximate inference was used.
        states: The names or numbers of each discrete variable's states.
        index: The label of each step, which is the index of the data frame if one was given.
    """

    mean: dict[str, Float[np.ndarray, "steps _"]]
    covariance: dict[str, Float[np.ndarray, "steps _ _"]]
    probability: dict[str, Float[np.ndarray, "steps _"]]
    approximate: bool = False
    states: Mapping[str, list[Hashable]] | None = field(default=None, repr=False)
    index: object = field(default=None, repr=False)

    def to_frame(self) -> "pd.DataFrame":
        """Return the marginals as a data frame with a row for each step.

        A discrete variable has a column of probabilities for each state, such as ``rain=wet``. A
        continuous one has columns for its mean and its standard deviation, such as ``level`` and
        ``sd(level)``.
        """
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
    """A mapping from the names of variables to their values at each step.

    A continuous variable has the shape ``(steps, size)``, and a discrete one ``(steps,)``. States
    are given by their names, if they have any.

    Attributes:
        approximate: Whether approximate inference was used.
        index: The label of each step, as in `Belief`.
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
        """Return a trajectory of `values`, with the numbers of states replaced by their names.

        `values` maps each variable's name to an array with a row for each step. The states' names
        come from `template`, the network's structure. `approximate` records whether approximate
        inference was used. `index` is a pandas index or a range with a label for each step, such as
        a date, or None to number the steps from 0.
        """
        found = cls(values, approximate, index)
        for name, variable in template.discretes.items():
            if name in found and variable.names:
                mixed = len(set(map(type, variable.names))) > 1
                found[name] = np.array(variable.names, object if mixed else None)[found[name]]
        return found

    def to_frame(self) -> "pd.DataFrame":
        """Return a data frame with a row for each step, and a column for each variable.

        A vector variable instead has the columns ``name[0]``, ``name[1]``, and so on.
        """
        columns: dict[str, np.ndarray] = {}
        for name, values in self.items():
            rows = np.reshape(values, (len(values), -1))
            columns |= dict(zip(column_names(Gaussian(name, rows.shape[1])), rows.T, strict=True))
        return _frame(columns, self.index, self.approximate)


class Pairwise(dict[str, np.ndarray]):
    """A mapping from the names of variables to their dependence between consecutive steps.

    For a discrete variable, ``[t, i, j]`` is the probability of state ``i`` at step ``t`` and state
    ``j`` at step ``t + 1``. For a Gaussian one, it is the covariance of element ``i`` at step ``t``
    with element ``j`` at step ``t + 1``.

    Attributes:
        approximate: Whether approximate inference was used.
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
    """Return the labels of the `steps` steps that follow a sequence of `seen` steps.

    `index` is the sequence's pandas index, or None if it has none. If it holds periods, or evenly
    spaced dates or integers, the result is a pandas index that continues it. Otherwise the result
    is ``range(seen, seen + steps)``.
    """
    if index is None:
        return range(seen, seen + steps)
    import pandas as pd

    if isinstance(index, pd.PeriodIndex):
        return pd.period_range(index[-1] + 1, periods=steps, name=index.name)
    if isinstance(index, pd.DatetimeIndex) and (frequency := index.freq or index.inferred_freq):
        return pd.date_range(index[-1], periods=steps + 1, freq=frequency, name=index.name)[1:]
    if isinstance(index, pd.Index) and index.dtype.kind == "i" and len(set(np.diff(index))) == 1:
        gap = index[1] - index[0]
        return pd.Index(index[-1] + gap * np.arange(1, steps + 1), name=index.name)
    return range(seen, seen + steps)
