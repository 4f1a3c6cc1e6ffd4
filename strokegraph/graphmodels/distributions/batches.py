"""One node's CPD in each of many mixture components, held and fitted as one batch."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Protocol, cast, runtime_checkable

import numpy as np
from jaxtyping import Float, Int

from strokegraph.core.errors import InputError
from strokegraph.core.modelfile import check_arrays, storable
from strokegraph.graphmodels.distributions.cpd import (
    CPD,
    CPDFamily,
    Observations,
    checked_log_density,
)
from strokegraph.graphmodels.distributions.gaussian import LinearGaussian
from strokegraph.graphmodels.distributions.grouped import Grouped, by_component
from strokegraph.graphmodels.distributions.regressions import Regressions


@runtime_checkable
class CPDBatch(Protocol):
    """One node's CPD in each of several mixture components.

    `LinearGaussian` and `Regressions` are batches when their arrays have one leading axis.
    """

    def __getitem__(self, component: int, /) -> CPD:
        """Return the CPD of one component."""

    def log_density(
        self,
        child: Float[np.ndarray, "samples child"],
        parents: Float[np.ndarray, "samples parents"],
        components: Int[np.ndarray, " samples"],
        /,
    ) -> Float[np.ndarray, " samples"] | np.floating:
        """Return ``log p(child[i] | parents[i])`` under the CPD of ``components[i]``."""


class BatchedFamily(CPDFamily, Protocol):
    """A `CPDFamily` that can also fit the CPDs of all components in one call, which is faster."""

    def fit_batch(self, data: Grouped, previous: CPDBatch | None) -> CPDBatch:
        """Return one node's CPD in every mixture component, after an M step on the samples `data`.

        `data` also gives each sample's component. `previous` holds the CPDs of the last iteration,
        and is None in the first.
        """


@storable
@dataclass(frozen=True)
class CPDList:
    """The `CPDBatch` of any CPDs, which calls them one by one."""

    cpds: list[CPD]

    def __getitem__(self, component: int) -> CPD:
        return self.cpds[component]

    def log_density(
        self,
        child: Float[np.ndarray, "samples child"],
        parents: Float[np.ndarray, "samples parents"],
        components: Int[np.ndarray, " samples"],
    ) -> Float[np.ndarray, " samples"]:
        """Return ``log p(child[i] | parents[i])`` under the CPD of ``components[i]``."""
        found = np.empty(len(child))
        for k, rows in by_component(components):
            found[rows] = checked_log_density(self.cpds[k], child[rows], parents[rows], "a node")
        return found


@storable
@dataclass(frozen=True)
class NodeCPDs:
    """The CPD of one node in every component of a stroke model.

    Attributes:
        gaussian: Linear-Gaussian CPDs. If the node has another family, they are an approximation,
            which says where and how widely the node is expected.
        other: The CPDs of that other family, or None if the node is Gaussian.
    """

    gaussian: LinearGaussian
    other: CPDBatch | None = None

    @property
    def batch(self) -> CPDBatch:
        """The node's CPD in each mixture component, as opposed to its Gaussian approximation."""
        return self.gaussian if self.other is None else self.other

    @property
    def regressions(self) -> Regressions | None:
        """The node's CPDs if they are Student's t regressions or mixtures of linear regressions.

        For plain linear-Gaussian CPDs, and for those of a custom class, this is None.
        """
        return self.other if type(self.other) is Regressions else None

    @property
    def is_opaque(self) -> bool:
        """Whether the node's CPDs are of a custom class, and not regressions of any kind.

        The package can call the methods of such CPDs, but cannot read or update their parameters.
        """
        return self.other is not None and self.regressions is None

    def __getitem__(self, component: int) -> CPD:
        return member(self.batch, component)

    def __add__(self, more: "NodeCPDs") -> "NodeCPDs":
        parts = (each.gaussian.arrays for each in (self, more))
        both = NodeCPDs(LinearGaussian(*map(np.concatenate, zip(*parts, strict=True))))
        if self.other is None and more.other is None:
            return both
        cpds = [each[k] for each in (self, more) for k in range(len(each.gaussian.bias))]
        return both.with_batch(stack(cpds))

    def take(self, components: Int[np.ndarray, " chosen"]) -> "NodeCPDs":
        """Return the node's CPDs in the mixture components with the indices `components`."""
        own = NodeCPDs(self.gaussian[components])
        return own if self.other is None else own.with_batch(stack([self[k] for k in components]))

    def with_batch(self, batch: CPDBatch) -> "NodeCPDs":
        """Return a copy in which `batch` holds the node's CPD in each mixture component.

        If they are not linear Gaussian, the old Gaussian CPDs are kept as their approximation.
        """
        return NodeCPDs(batch) if type(batch) is LinearGaussian else replace(self, other=batch)


def stack(cpds: Sequence[CPD]) -> CPDBatch:
    """Return the `cpds` of one node, one for each mixture component, as a single batch.

    The batch is a `LinearGaussian` if they all are, and a `Regressions` if each is a
    `LinearGaussian` or a `Regressions`. Any other class, even a subclass of these, gives a
    `CPDList`, which calls the CPDs one by one.
    """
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


def member(batch: CPDBatch, component: int) -> CPD:
    """Return the CPD of the mixture component numbered `component`, from a `batch` of CPDs.

    A CPD that is a single Gaussian regression is returned as a `LinearGaussian`.
    """
    cpd = batch[component]
    if isinstance(cpd, Regressions) and len(cpd.shares) == 1 and cpd.dof == np.inf:
        return cpd.components[0]
    return cpd


def fit_batch(family: CPDFamily, grouped: Grouped, previous: CPDBatch | None) -> CPDBatch:
    """Return one node's CPD in every mixture component, after an M step of their `family`.

    `grouped` holds the samples and the component of each. `previous` holds the CPDs of the last
    iteration, and is None in the first. A `BatchedFamily` fits all the components in one call.
    """
    # A subclass that replaces only `fit` must not be fitted by its parent's `fit_batch`.
    methods = (vars(cls).keys() & {"fit", "fit_batch"} for cls in type(family).__mro__)
    if "fit_batch" in next(filter(None, methods), ()):
        # The family is copied, as it may keep its fit and return itself.
        batch = cast(BatchedFamily, copy(family)).fit_batch(grouped, previous)
        if type(batch) not in (LinearGaussian, Regressions):
            _check_users_batch(type(family).__name__, batch, grouped)
        return batch
    data, cpds = grouped.data, []
    for k, rows in by_component(grouped.assignments):
        own = replace(
            data, child=data.child[rows], parents=data.parents[rows], weights=data.weights[rows]
        )
        cpds.append(fit_one(family, own, None if previous is None else member(previous, k)))
    return stack(cpds)


def _check_users_batch(family: str, batch: object, grouped: Grouped) -> None:
    """Raise an `InputError` unless `batch` is a `CPDBatch` that can score its training samples.

    `grouped` holds those samples, and `family` is the name of the class that was fitted to them.
    """
    if not isinstance(batch, CPDBatch):
        raise InputError(
            f"{family}.fit_batch must return a batch of CPDs, with the methods __getitem__ and "
            f"log_density, not {type(batch).__name__}"
        )
    found = batch.log_density(grouped.data.child, grouped.data.parents, grouped.assignments)
    if np.shape(found) != grouped.assignments.shape or not np.all(np.less(found, np.inf)):
        raise InputError(
            f"{type(batch).__name__}.log_density must give one number for each row, and no NaN "
            "or +inf"
        )


def fit_one(family: CPDFamily, data: Observations, previous: CPD | None) -> CPD:
    """Return the CPD that `family` fits to the weighted samples `data` in one M step.

    `previous` is the CPD of the last iteration, or None in the first. An `InputError` is raised if
    the family returns something that is not a CPD.
    """
    cpd = copy(family).fit(data, previous)  # a copy, as it may keep its fit and return itself
    if not isinstance(cpd, CPD):
        raise InputError(
            f"{type(family).__name__}.fit must return a CPD, with the methods log_density and "
            f"sample, not {cpd!r}"
        )
    return cpd


def check_batch(batch: CPDBatch, count: int, child: int, parents: int) -> None:
    """Raise a ValueError unless `batch` holds `count` valid CPDs.

    The batch is one node's CPD in each mixture component. If they are regressions, the child must
    have `child` dimensions, and the parents `parents` dimensions in all.
    """
    models: tuple[int, ...] = (count,)
    if not isinstance(batch, LinearGaussian | Regressions):
        is_whole = not isinstance(batch, CPDList) or len(batch.cpds) == count
        is_batch = is_whole and isinstance(batch, CPDBatch)
        if not (is_batch and all(isinstance(batch[k], CPD) for k in range(count))):
            raise ValueError("a CPD must have the methods log_density and sample")
        return
    if isinstance(batch, Regressions):
        models = count, batch.shares.shape[-1]
        check_arrays(shares=(batch.shares, *models), dof=(1 / batch.dof, count))
        if batch.shares.min() <= 0 or batch.dof.min() <= 0:
            raise ValueError("shares and dof must be above 0")
        batch = batch.components
    check_arrays(
        weights=(batch.weights, *[*models, child, parents]),
        bias=(batch.bias, *[*models, child]),
        covariance=(batch.covariance, *[*models, child, child]),
    )
    covariance = batch.covariance
    if not np.allclose(covariance, covariance.mT) or np.linalg.eigvalsh(covariance).min() <= 0:
        raise ValueError("covariance must be symmetric and positive definite")


def _padded(cpd: Regressions, size: int) -> Regressions:
    """Return the mixture of regressions `cpd` with `size` components, and the same density.

    Components are repeated, and share their mixture weight equally with their copies.
    """
    if len(cpd.shares) == size:
        return cpd
    copies = np.resize(np.arange(len(cpd.shares)), size)
    return Regressions(cpd.components[copies], (cpd.shares / np.bincount(copies))[copies], cpd.dof)
