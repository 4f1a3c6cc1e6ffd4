"""Learning a dynamic network's structure."""

from collections.abc import Iterable, Iterator, Sequence

from numpy.typing import ArrayLike

from strokegraph.core.errors import InputError, check_count, generator, warn
from strokegraph.graphmodels.temporal.evidence import Steps, read
from strokegraph.graphmodels.temporal.learning.edges import FamilyScores, best_parents
from strokegraph.graphmodels.temporal.network import DynamicNetwork
from strokegraph.graphmodels.temporal.template import MAX_LAG, Template, Variable


def learn_network(
    variables: Sequence[Variable],
    sequences: Steps | Iterable[Steps],
    *,
    lengths: ArrayLike | None = None,
    lags: int = 1,
    max_parents: int = 3,
    seed: int | None = 0,
) -> DynamicNetwork:
    """Choose the edges within and between steps for observed variables, and fit the CPDs.

        score = Σ_variables log likelihood - parameters * log(steps) / 2

    Where the data cannot tell an edge's direction, it follows the order of `variables`.

    Source: Friedman, Murphy and Russell, "Learning the structure of dynamic probabilistic
    networks" (1998).

    Args:
        sequences, lengths: As in `DynamicNetwork.fit`.
        lags: How far back a parent may lie.
        max_parents: For each variable.
        seed: Of the search's restarts.
    """
    check_count("lags", lags, least=0, most=MAX_LAG)
    check_count("max_parents", max_parents, least=0)
    template = Template(variables, (), (), None)
    if isinstance(sequences, Iterator):
        sequences = list(sequences)
    scores = FamilyScores(template, read(template, sequences, lengths), lags)
    edges = [
        (parent.name, child, parent.lag)
        for child, parents in best_parents(scores, max_parents, generator(seed)).items()
        for parent in sorted(parents, key=scores.candidates.index)
    ]
    within, between = (
        [edge[:2] for edge in edges if not edge[2]],
        [edge for edge in edges if edge[2]],
    )
    network = DynamicNetwork(list(template.variables.values()), within, between)
    try:
        return network.fit(sequences, lengths=lengths, seed=seed)
    except InputError as error:  # inference over the gaps may be out of reach
        warn(f"the edges are learned, and the CPDs are not: {error}")
        return network
