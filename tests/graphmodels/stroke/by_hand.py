"""Random stroke models, and their densities written from the definitions."""

from dataclasses import replace

import networkx as nx
import numpy as np
from scipy.stats import multivariate_normal

from strokegraph.data.ink.batch import InkBatch
from strokegraph.graphmodels.distributions.batches import NodeCPDs
from strokegraph.graphmodels.distributions.gaussian import LinearGaussian
from strokegraph.graphmodels.stroke.allographs import Allographs
from strokegraph.graphmodels.stroke.observation.attributes import as_attributes
from strokegraph.graphmodels.stroke.observation.paths import Paths
from strokegraph.graphmodels.stroke.structure.graph import StrokeGraph

CHAIN = StrokeGraph.recursive(3, 2, order=1)
FIRST_ORDER = [
    CHAIN,
    StrokeGraph.recursive(1, 1),
    StrokeGraph.recursive(4, [0, 2, 1, 0], order=1),
    CHAIN.with_edge("IP2.2", "IP2.3").without_edge("EP1", "EP2"),
    CHAIN.without_edge("EP2", "IP2.1").with_edge("IP2.1", "EP2"),
]
HIGHER_ORDER = [
    StrokeGraph.recursive(4, 1),
    StrokeGraph.recursive(4, 2).with_edge("IP1.2", "IP4.1").with_edge("IP3.3", "EP4"),
]


def random_allographs(graph, rng, count=3):
    cpds = {}
    for node in graph.nodes:
        root = rng.normal(0, 0.2, (count, 2, 2))
        weights = rng.normal(0, 0.3, (count, 2, 2 * len(graph.parents(node))))
        bias, covariance = rng.normal(0, 0.2, (count, 2)), root @ root.mT + 0.05 * np.eye(2)
        cpds[node] = NodeCPDs(LinearGaussian(weights, bias, covariance))
    return Allographs(graph, np.arange(count), np.ones(count), cpds, {}, ())


def with_attributes(allographs, means):
    return replace(allographs, attributes=means, observed=as_attributes(list(means)))


def random_paths(graph, rng, points=10):
    inks = [[rng.normal(size=(5, 2)), rng.normal(size=(size, 2))] for size in (2, 25, 34)]
    return Paths.of(InkBatch.of(inks), points, [graph])


def node_points(graph, paths, ink, cuts):
    """Where the nodes of the strokes that `cuts` covers fall."""
    found = {}
    for node in graph.path_nodes:
        stroke, along = graph.place(node)
        if stroke < len(cuts):
            position = cuts[stroke - 1] + along * (cuts[stroke] - cuts[stroke - 1])
            found[node] = paths.whole(ink)[int(position * paths.fine), :2].astype(float)
    return found


def chain_rule(allographs, model, points):
    total = 0
    for node, point in points.items():
        cpd = allographs.cpds[node][model]
        parents = np.ravel([points[parent] for parent in allographs.graph.parents(node)])
        gap = point - cpd.weights @ parents - cpd.bias
        total -= gap @ np.linalg.solve(cpd.covariance, gap) / 2
        total -= np.log(np.linalg.det(2 * np.pi * cpd.covariance)) / 2
    return total


def dense_gaussian(allographs, model):
    """Each node as an affine map of independent noise, built parent first."""
    graph, means, roots = allographs.graph, {}, {}
    for node in nx.topological_sort(graph.dag):
        cpd, at = allographs.cpds[node][model], 2 * graph.nodes.index(node)
        means[node], roots[node] = cpd.bias.copy(), np.zeros((2, 2 * len(graph.nodes)))
        roots[node][:, at : at + 2] = np.linalg.cholesky(cpd.covariance)
        for k, parent in enumerate(graph.parents(node)):
            means[node] += cpd.weights[:, 2 * k : 2 * k + 2] @ means[parent]
            roots[node] += cpd.weights[:, 2 * k : 2 * k + 2] @ roots[parent]
    root = np.vstack([roots[node] for node in graph.nodes])
    return multivariate_normal(np.concatenate([means[n] for n in graph.nodes]), root @ root.T)
