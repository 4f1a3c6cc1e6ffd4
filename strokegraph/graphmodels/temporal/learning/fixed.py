"""The parameters that `fit` leaves as they are, and the prior on the tables that it learns."""

from collections.abc import Collection, Mapping
from typing import TypeAlias

import numpy as np
from scipy.special import xlogy

from strokegraph.core.errors import InputError, check_choice
from strokegraph.graphmodels.distributions.gaussian import PARAMETERS
from strokegraph.graphmodels.temporal.cpds import Cpds, checked, part_of, require, table_of
from strokegraph.graphmodels.temporal.template import Discrete, Gaussian, Template

Fixed: TypeAlias = (
    str | Collection[str] | Mapping[str, bool | Collection[str] | Mapping[str, object]]
)
"""Names of variables, or a mapping from each to True, to names of parts, or to their values."""


class Constraints:
    """The parameters that the argument `fixed` of `fit` holds still, by variable and slice.

    `cpds` supplies the values that `fixed` names without giving them.

    Attributes:
        whole: The CPDs that are fixed entirely.
        parts: The fixed parts of the other CPDs, with NaN at any entries that are free.
    """

    def __init__(
        self, template: Template, fixed: Fixed, cpds: Cpds, pseudo_count: float = 0.0
    ) -> None:
        self.whole: dict[tuple[str, int], object] = {}
        self.parts: dict[tuple[str, int], dict[str, np.ndarray]] = {}
        self._template, self._cpds, self._pseudo_count = template, cpds, pseudo_count
        names = [fixed] if isinstance(fixed, str) else fixed
        if not isinstance(names, Collection) or not all(isinstance(each, str) for each in names):
            raise InputError(
                "fixed takes names of variables, or a mapping such as "
                f"{{'level': {{'weights': 1}}}}, not {fixed!r}"
            )
        for name in names:
            template.variable(name)
            what = fixed[name] if isinstance(fixed, Mapping) else True
            if what is True:
                self.whole |= {
                    (name, k): require(template, cpds, name, k) for k in template.slices(name)
                }
            elif isinstance(what, Collection):
                for part in [what] if isinstance(what, str) else what:
                    self._add(name, part, what[part] if isinstance(what, Mapping) else None)
            elif what is not False:
                raise InputError(f"fixed[{name!r}] must be True, or name parts of its CPD")

    def pseudo_counts(self, name: str, slice_: int, table: np.ndarray) -> np.ndarray:
        """Return the Dirichlet pseudo-count to add to each entry of a discrete variable's table.

        `table` is the current table of the variable `name`, in the initial network if `slice_` is 0
        and in the transition network if it is 1. It has an axis for each parent and then one for
        the variable, as the result does. An entry that is fixed, or is zero, gets no count.
        """
        fixed = self.parts.get((name, slice_), {}).get("table", np.nan)
        return self._pseudo_count * (
            np.isnan(fixed) & (table > 0) & ((name, slice_) not in self.whole)
        )

    def log_prior(self, cpds: Cpds) -> float:
        """Return the unnormalised log Dirichlet prior of the discrete variables' tables in `cpds`.

        It is the sum, over all the tables' entries, of the entry's pseudo-count times its
        logarithm.
        """
        template = self._template
        tables = [
            (name, k, cpds[k][name]) for name in template.discretes for k in template.slices(name)
        ]
        return float(sum(xlogy(self.pseudo_counts(*each), each[2]).sum() for each in tables))

    def _add(self, name: str, part: str, value: object) -> None:
        """Fix one `part` of the CPD of the variable `name` at `value`.

        The part is ``"table"``, ``"weights"``, ``"bias"`` or ``"covariance"``, or ``"initial"`` for
        the whole CPD of the first step. `value` holds the part's numbers, or for ``"initial"`` a
        CPD that suits the variable. None or True fixes the part at its current value, and False
        leaves it free.
        """
        template, variable = self._template, self._template.variables[name]
        parts = {Discrete: ["table"], Gaussian: list(PARAMETERS)}.get(type(variable), [])
        check_choice(
            f"a fixed part of {name!r}", part, [*parts, *["initial"] * (not template.is_tied(name))]
        )
        if value is False:
            return
        if value is None or value is True:
            cpd = require(template, self._cpds, name, part != "initial")
            value = getattr(cpd, part) if part in PARAMETERS else cpd
        if part == "initial":
            self.whole[name, 0] = checked(template, name, 0, value)
        elif part == "table":
            self.parts[name, 1] = {part: _checked_table(name, table_of(template, name, 1, value))}
        else:
            self.parts.setdefault((name, 1), {})[part] = part_of(template, name, 1, part, value)


def _checked_table(name: str, table: np.ndarray) -> np.ndarray:
    totals, full = np.nansum(table, axis=-1), ~np.isnan(table).any(axis=-1)
    if (table < 0).any() or (totals > 1 + 1e-8).any() or not np.allclose(totals[full], 1):
        raise InputError(
            f"the fixed table of {name!r} must hold probabilities whose rows can sum to 1"
        )
    return table


def with_fixed(table: np.ndarray, fixed: np.ndarray) -> np.ndarray:
    """Return a probability table with the entries of `fixed`, in which NaN marks a free entry.

    Both arrays and the result have an axis for each parent, and a last one for the variable's
    states. The free entries of a row share the remaining probability in proportion to `table`, or
    evenly if `table` is zero at all of them.
    """
    free = np.isnan(fixed)
    shares = table * free
    shares = np.where(shares.any(axis=-1, keepdims=True), shares, free)
    rest = (1 - np.nansum(fixed, axis=-1, keepdims=True)).clip(0)
    return np.where(free, rest * (shares / shares.sum(axis=-1, keepdims=True).clip(1e-300)), fixed)
