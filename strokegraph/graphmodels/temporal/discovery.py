"""Learning a dynamic network's structure."""

from collections.abc import Iterable, Iterator, Sequence

from numpy.typing import ArrayLike

from strokegraph.core.errors import InputError, check_count, generator, warn
from strokegraph.graphmodels.temporal.evidence import Steps, read
from strokegraph.graphmodels.temporal.learning.edges import ParentScores, best_parents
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
    """Learn the edges among observed variables, and return the network with its CPDs fitted.

    The search maximises the Bayesian information criterion:

        score = Σ_variables log likelihood - parameters * log(steps) / 2

    Where the data cannot tell an edge's direction, the edge follows the order of `variables`.

    Source: Friedman, Murphy and Russell, "Learning the structure of dynamic probabilistic networks"
    (1998).

    Args:
        variables: `Gaussian` and `Discrete` variables, none of them hidden.
        sequences, lengths: The training data, which is a sequence or a list of them. If they are
            given end to end as one, `lengths` has the length of each, and otherwise it is None.
        lags: The most steps by which a parent may precede its child.
        max_parents: The most parents that a variable may have.
        seed: The seed of the search's random restarts and of the final fit. With None, the result
            may differ at each call.
    """
    check_count("lags", lags, least=0, most=MAX_LAG)
    check_count("max_parents", max_parents, least=0)
    template = Template(variables, (), (), None)
    if isinstance(sequences, Iterator):
        sequences = list(sequences)
    scores = ParentScores(template, read(template, sequences, lengths), lags)
    edges = [
        (parent.name, child, parent.lag)
        for child, parents in best_parents(scores, max_parents, generator(seed)).items()
        for parent in sorted(parents, key=scores.candidates.index)
    ]
    within = [(parent, child) for parent, child, lag in edges if not lag]
    between = [(parent, child, lag) for parent, child, lag in edges if lag]
    network = DynamicNetwork(list(template.variables.values()), within, between)
    try:
        return network.fit(sequences, lengths=lengths, seed=seed)
    except InputError as error:  # inference over the gaps may be out of reach
        warn(f"the edges are learned, and the CPDs are not: {error}")
        return network
