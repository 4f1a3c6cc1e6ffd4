"""One node's CPD in many models, held as one object with an index over the models."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import TypeAlias, cast

import numpy as np

from strokegraph.core.errors import InputError
from strokegraph.core.modelfile import check_arrays, storable
from strokegraph.graphmodels.distributions.cpd import CPD, CPDFamily, Observations
from strokegraph.graphmodels.distributions.gaussian import LinearGaussian
from strokegraph.graphmodels.distributions.grouped import Grouped, by_owner
from strokegraph.graphmodels.distributions.regressions import (
    RegressionMixture,
    Regressions,
    StudentT,
)


@storable
@dataclass(frozen=True)
class CPDList:
    """CPDs of which nothing is known but their protocol."""

    cpds: list[CPD]


Stacked: TypeAlias = LinearGaussian | Regressions | CPDList


def stack(cpds: Sequence[CPD]) -> Stacked:
    """The plainest form that holds all of `cpds`. A subclass may have another density."""
    gaussians = [cpd for cpd in cpds if type(cpd) is LinearGaussian]
    if len(gaussians) == len(cpds):
        return LinearGaussian.stack(gaussians)
    lifted = [Regressions.of([cpd]) if type(cpd) is LinearGaussian else cpd for cpd in cpds]
    known = [cpd for cpd in lifted if type(cpd) is Regressions]
    if len(known) < len(cpds):
        return CPDList(list(cpds))
    size = max(len(cpd.shares) for cpd in known)
    known = [_padded(cpd, size) for cpd in known]
    return Regressions(
        LinearGaussian.stack([cpd.components for cpd in known]),
        np.stack([cpd.shares for cpd in known]),
        np.stack([cpd.dof for cpd in known]),
    )


def member(stacked: Stacked, model: int) -> CPD:
    """The CPD of one model."""
    if isinstance(stacked, CPDList):
        return stacked.cpds[model]
    cpd = stacked[model]
    if isinstance(cpd, Regressions) and len(cpd.shares) == 1 and cpd.dof == np.inf:
        return cpd.components[0]
    return cpd


def fitted(family: CPDFamily, grouped: Grouped, previous: Stacked | None) -> Stacked:
    """A family's M step for each model."""
    at_once = getattr(type(family), "fit", None) in (StudentT.fit, RegressionMixture.fit)
    if at_once and isinstance(previous, Regressions | None):
        return cast(StudentT | RegressionMixture, family)._fit_grouped(grouped, previous)
    data, cpds = grouped.data, []
    for model, rows in by_owner(grouped.owners):
        own = replace(
            data, child=data.child[rows], parents=data.parents[rows], weights=data.weights[rows]
        )
        cpds.append(fit_one(family, own, None if previous is None else member(previous, model)))
    return stack(cpds)


def fit_one(family: CPDFamily, data: Observations, previous: CPD | None) -> CPD:
    """A family's M step, checked."""
    cpd = copy(family).fit(data, previous)  # a copy, as it may keep its fit and return itself
    if not isinstance(cpd, CPD):
        raise InputError(
            f"{type(family).__name__}.fit must return a CPD, with the methods log_density and "
            f"sample, not {cpd!r}"
        )
    return cpd


def check_stacked(stacked: Stacked, count: int, child: int, parents: int) -> None:
    """Raise a ValueError unless there are so many valid CPDs, over variables of these sizes."""
    models: tuple[int, ...] = (count,)
    if isinstance(stacked, CPDList):
        if len(stacked.cpds) != count or not all(isinstance(cpd, CPD) for cpd in stacked.cpds):
            raise ValueError("a CPD must have the methods log_density and sample")
        return
    if isinstance(stacked, Regressions):
        models = count, stacked.shares.shape[-1]
        check_arrays(shares=(stacked.shares, *models), dof=(1 / stacked.dof, count))
        if stacked.shares.min() <= 0 or stacked.dof.min() <= 0:
            raise ValueError("shares and dof must be above 0")
        stacked = stacked.components
    check_arrays(
        weights=(stacked.weights, *[*models, child, parents]),
        bias=(stacked.bias, *[*models, child]),
        covariance=(stacked.covariance, *[*models, child, child]),
    )
    covariance = stacked.covariance
    if not np.allclose(covariance, covariance.mT) or np.linalg.eigvalsh(covariance).min() <= 0:
        raise ValueError("covariance must be symmetric and positive definite")


def _padded(cpd: Regressions, size: int) -> Regressions:
    """The same density with more components, by splitting some in equal parts."""
    if len(cpd.shares) == size:
        return cpd
    copies = np.resize(np.arange(len(cpd.shares)), size)
    return Regressions(cpd.components[copies], (cpd.shares / np.bincount(copies))[copies], cpd.dof)
