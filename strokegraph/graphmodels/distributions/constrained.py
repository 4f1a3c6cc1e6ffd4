"""Linear regression in which some coefficients are fixed, or are shared between regressions.

This is the M step behind `Tie` and `Fix` in a stroke model, and ``fixed=`` in a dynamic network.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy import sparse
from scipy.sparse.linalg import spsolve

_JITTER = 1e-12
"""This fraction is added to the diagonal, so that collinear inputs still have a solution."""


class NormalEquations(NamedTuple):
    """Regressions of one shape, ``y ~ Normal(Θ z, Σ)``, by their sufficient statistics.

    Attributes:
        zz: The sum of ``z zᵀ`` over the samples of each regression.
        yz: The sum of ``y zᵀ``.
        covariance: The present value of Σ.
        slots: For each entry of Θ, the index of the parameter that it equals. Entries with the
            same index are tied.
        basis: None, or a matrix for each regression that maps the parameters at its `slots` to Θ,
            both flattened row by row. This ties entries under a mirror or a rotation.
    """

    zz: Float[np.ndarray, "regressions inputs inputs"]
    yz: Float[np.ndarray, "regressions outputs inputs"]
    covariance: Float[np.ndarray, "regressions outputs outputs"]
    slots: Int[np.ndarray, "regressions outputs inputs"]
    basis: Float[np.ndarray, "regressions entries entries"] | None = None

    def coefficients(
        self, parameters: Float[np.ndarray, " parameters"]
    ) -> Float[np.ndarray, "regressions outputs inputs"]:
        """Return each regression's Θ, given the values of all the `parameters`."""
        own = parameters[self.slots]
        if self.basis is None:
            return own
        return np.matvec(self.basis, own.reshape(len(own), -1)).reshape(own.shape)


def least_squares(
    groups: list[NormalEquations], fixed: Float[np.ndarray, " parameters"]
) -> Float[np.ndarray, " parameters"]:
    """Return the vector of parameters that solves several regressions by generalised least squares.

    The parameters minimise the sum of ``tr(Σ⁻¹ (Θ zz Θᵀ - 2 yz Θᵀ))`` over the regressions. Each of
    the `groups` holds, for some regressions of one shape, the summed outer products zz and yz of
    the inputs z and the outputs y, the noise covariance Σ, and the index of the parameter at each
    entry of the coefficients Θ. `fixed` has the value of each fixed parameter, and NaN for each
    free one. A free parameter on which the sum does not depend is returned as 0.
    """
    entries, target, values = [], np.zeros(len(fixed)), np.nan_to_num(fixed)
    for zz, yz, covariance, slots, basis in groups:
        precision = np.linalg.inv(covariance)
        terms, gains = np.einsum("aij,akl->aikjl", precision, zz), precision @ yz
        if basis is not None:
            terms = (basis.mT @ terms.reshape(basis.shape) @ basis).reshape(terms.shape)
            gains = np.vecmat(gains.reshape(len(gains), -1), basis).reshape(gains.shape)
        places = slots[..., None, None], slots[:, None, None]
        entries.append([each.ravel() for each in np.broadcast_arrays(terms, *places)])
        np.add.at(target, slots, gains)
    numbers, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    hessian = sparse.csc_array((numbers, (rows, columns)), (len(fixed), len(fixed)))
    if len(free := np.flatnonzero(np.isnan(fixed) & (hessian.diagonal() > 0))):
        scales = sparse.diags_array(hessian.diagonal()[free] ** -0.5)
        scaled = scales @ hessian[:, free][free] @ scales + _JITTER * sparse.eye_array(len(free))
        values[free] = scales @ spsolve(scaled, scales @ (target - hessian @ values)[free])
    return values
