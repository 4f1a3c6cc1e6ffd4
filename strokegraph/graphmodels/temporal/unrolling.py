"""Unrolling a dynamic network over a given number of steps into a static Bayesian network."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import networkx as nx

from strokegraph.core.errors import InputError, listed
from strokegraph.graphmodels.distributions.exchange import gaussian_network
from strokegraph.graphmodels.distributions.gaussian import LinearGaussian
from strokegraph.graphmodels.temporal.cpds import Cpds
from strokegraph.graphmodels.temporal.evidence import Evidence
from strokegraph.graphmodels.temporal.template import Observed, Template, column_names

if TYPE_CHECKING:
    from pgmpy.models import DiscreteBayesianNetwork, LinearGaussianBayesianNetwork


def unrolled(template: Template, steps: int) -> nx.DiGraph:
    """Return the graph of the network structure `template`, unrolled over `steps` steps.

    Each node is a pair ``(name, step)``.
    """
    graph = nx.DiGraph()
    for name, t, slice_ in _nodes(template, steps):
        graph.add_node((name, t))
        graph.add_edges_from(((p, t - lag), (name, t)) for p, lag in template.parents(name, slice_))
    return graph


def discrete_to_pgmpy(template: Template, cpds: Cpds, steps: int) -> "DiscreteBayesianNetwork":
    """Return an all-discrete network, unrolled over `steps` steps, as a pgmpy model.

    `template` and `cpds` are the network's structure and tables. The node of a variable at step t
    is named ``name_t``.
    """
    from pgmpy.factors.discrete import TabularCPD
    from pgmpy.models import DiscreteBayesianNetwork

    network, factors = DiscreteBayesianNetwork(), []
    for name, t, slice_ in _nodes(template, steps):
        discrete, _, shape, _ = template.parent_sets[slice_][name]
        node, states = f"{name}_{t}", template.discretes[name].states
        members = [*discrete, (name, 0)]
        labels = {f"{k}_{t - lag}": template.discretes[k].labels for k, lag in members}
        parents, table = list(labels)[:-1], cpds[slice_][name].reshape(-1, states).T
        network.add_node(node)
        network.add_edges_from([(parent, node) for parent in parents])
        factors.append(TabularCPD(node, states, table, parents, list(shape), labels))
    network.add_cpds(*factors)
    return network


def gaussians_to_pgmpy(
    template: Template, cpds: Cpds, given: Evidence
) -> "LinearGaussianBayesianNetwork":
    """Return the Gaussian variables, unrolled over the steps of `given`, as a pgmpy model.

    `template` and `cpds` are the network's structure and parameters. `given` holds the values of
    the discrete parents, which select the CPD at each step.
    """
    if others := [k for k, v in template.reals.items() if isinstance(v, Observed)]:
        raise InputError(f"pgmpy has no counterpart of the CPD of {listed(others)}")

    def names(name: str, t: int) -> list[str]:
        return [f"{column}_{t}" for column in column_names(template.reals[name])]

    def factor(name: str, t: int, slice_: int) -> tuple[list[str], list[str], LinearGaussian]:
        discrete, real, _, _ = template.parent_sets[slice_][name]
        case = tuple(int(given.values[parent][t - lag]) for parent, lag in discrete)
        if -1 in case:
            raise InputError(
                "pgmpy has no network with both discrete and Gaussian variables; to export the "
                f"Gaussian ones, put the value of {discrete[case.index(-1)].name!r} at every step "
                "in `given`"
            )
        parents = [each for parent, lag in real for each in names(parent, t - lag)]
        return names(name, t), parents, cpds[slice_][name][case]

    nodes = _nodes(template, len(given))
    return gaussian_network(factor(*node) for node in nodes if node[0] in template.reals)


def _nodes(template: Template, steps: int) -> Iterator[tuple[str, int, int]]:
    """Yield the nodes of the structure `template` unrolled over `steps` steps, parents first.

    Each is a variable's name, its step, and 0 if it uses its initial CPD or 1 for its transition
    CPD.
    """
    for t in range(steps):
        for name in template.orders[min(t, template.memory)]:
            yield name, t, template.slice_at(name, t)
