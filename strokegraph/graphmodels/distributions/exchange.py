"""The export of linear-Gaussian networks to pgmpy."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from strokegraph.graphmodels.distributions.gaussian import LinearGaussian

if TYPE_CHECKING:
    from pgmpy.models import LinearGaussianBayesianNetwork


def gaussian_network(
    nodes: Iterable[tuple[list[str], list[str], LinearGaussian]],
) -> "LinearGaussianBayesianNetwork":
    """Return a pgmpy network with the same density as some vector-valued linear-Gaussian nodes.

    Each of the `nodes` is given as the names of its elements, the names of its parents' elements,
    and its CPD. pgmpy's nodes are scalars, so each element also has the earlier elements of its
    vector as parents.
    """
    from pgmpy.factors.continuous import LinearGaussianCPD
    from pgmpy.models import LinearGaussianBayesianNetwork

    network, factors = LinearGaussianBayesianNetwork(), []
    for names, parents, cpd in nodes:
        matrix, offset = cpd.whitening
        for k, name in enumerate(names):
            given = [*parents, *names[:k]]
            spread = 1 / matrix[k, len(given)]
            slopes = -spread * np.append(offset[k], matrix[k, : len(given)])
            network.add_node(name)
            network.add_edges_from([(parent, name) for parent in given])
            factors.append(LinearGaussianCPD(name, slopes, spread, given))
    network.add_cpds(*factors)
    return network
