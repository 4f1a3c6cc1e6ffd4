"""Linear-Gaussian networks as pgmpy has them."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from strokegraph.graphmodels.distributions.gaussian import LinearGaussian

if TYPE_CHECKING:
    from pgmpy.models import LinearGaussianBayesianNetwork


def gaussian_network(
    families: Iterable[tuple[list[str], list[str], LinearGaussian]],
) -> "LinearGaussianBayesianNetwork":
    """A network from each vector's names, its parents' names, and its CPD.

    pgmpy's nodes are single numbers, so each also has the earlier ones of its vector as parents.
    """
    from pgmpy.factors.continuous import LinearGaussianCPD
    from pgmpy.models import LinearGaussianBayesianNetwork

    network, factors = LinearGaussianBayesianNetwork(), []
    for names, parents, cpd in families:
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
