"""A dynamic Bayesian network: an initial and a transition network, unrolled over time."""

from collections.abc import Collection, Sequence
from typing import Any, Self

import networkx as nx
import numpy as np
from jaxtyping import Float, Shaped
from numpy.typing import ArrayLike

from strokegraph.core.errors import InputError, check_count, check_number
from strokegraph.core.files import PathLike
from strokegraph.core.modelfile import save_model, storable
from strokegraph.core.progress import track
from strokegraph.core.types import State
from strokegraph.graphmodels.convergence import Convergence
from strokegraph.graphmodels.distributions.gaussian import LinearGaussian
from strokegraph.graphmodels.temporal.learning import Expectations, first_guess, spreads
from strokegraph.graphmodels.temporal.posterior import Belief, Posterior, infer
from strokegraph.graphmodels.temporal.slices import Cpds, Layout, Slices, Steps
from strokegraph.graphmodels.temporal.template import Edges, Parent, Template, Variable


@storable
class DynamicNetwork:
    """Gaussian and discrete variables that repeat at every step, with exact inference.

    A sequence maps names to arrays with a row for each step. NaN or None is a missing value,
    a variable left out is missing throughout, and values given for a hidden one are not used.

        p(sequence) = Π_t Π_v p(v[t] | its parents at the steps t and t - 1)

    Source: Murphy, "Dynamic Bayesian Networks: Representation, Inference and Learning" (2002).

    Args:
        variables: `Gaussian` and `Discrete` variables.
        edges: ``(parent, child)`` pairs within a step.
        temporal: Pairs from one step to the next.
        initial: The pairs within the first step, if they differ from `edges`.

    Attributes:
        convergence_: The record of the last `fit`.

    Example:
        >>> from strokegraph.graphmodels import Discrete, DynamicNetwork
        >>> variables = [Discrete("rain", hidden=True), Discrete("umbrella")]
        >>> world = DynamicNetwork(variables, [("rain", "umbrella")], temporal=[("rain", "rain")])
        >>> world = world.set_cpd("rain", [0.5, 0.5], initial=True)
        >>> world = world.set_cpd("rain", [[0.7, 0.3], [0.3, 0.7]])
        >>> world = world.set_cpd("umbrella", [[0.8, 0.2], [0.1, 0.9]])
        >>> world.filter({"umbrella": [1, 1]}).probability["rain"][:, 1].round(3)
        array([0.818, 0.883])
    """

    def __init__(
        self,
        variables: Sequence[Variable],
        edges: Edges = (),
        temporal: Edges = (),
        initial: Edges | None = None,
    ) -> None:
        self._template = Template(variables, edges, temporal, initial)
        self._layout = Layout(self._template)
        self._cpds: Cpds = ({}, {})
        self.convergence_: Convergence | None = None

    @property
    def variables(self) -> dict[str, Variable]:
        """The variables by name."""
        return dict(self._template.variables)

    def parents(self, name: str, initial: bool = False) -> list[Parent]:
        """``(name, lag)`` of each parent, in the order that a CPD takes them."""
        return self._template.parents(name, not initial)

    def cpd(self, name: str, initial: bool = False) -> Any:
        """A variable's distribution given its parents; see `set_cpd`."""
        self.parents(name)
        if name not in self._cpds[not initial]:
            which = " in the first step" if initial and not self._template.is_tied(name) else ""
            raise InputError(f"{name!r} has no CPD{which} yet; call set_cpd or fit")
        return self._cpds[not initial][name]

    def set_cpd(self, name: str, cpd: ArrayLike | LinearGaussian, initial: bool = False) -> Self:
        """Set a variable's distribution in the transition network, or in the `initial` one.

        A discrete variable takes a table, with an axis for each parent and the last for itself.
        A Gaussian takes a `LinearGaussian` whose arrays have a leading axis for each discrete
        parent, or broadcast to that. A variable with the same parents in both has one CPD.
        """
        shape, width = self._template.shapes(name, not initial)
        variable = self._template.variables[name]
        if name in self._template.discretes:
            cpd = _checked_table(name, cpd, (*shape, variable.states))
        else:
            cpd = _checked_gaussian(name, cpd, shape, variable.size, width)
        for slice_ in (0, 1) if self._template.is_tied(name) else (not initial,):
            self._cpds[slice_][name] = cpd
        return self

    def log_likelihood(self, sequence: Steps) -> float:
        """The log density of all that is observed."""
        return float(self._infer(sequence).log_likelihood)

    def filter(self, sequence: Steps) -> Belief:
        """Every variable at each step, given the evidence up to that step."""
        return self._infer(sequence).belief(smooth=False)

    def smooth(self, sequence: Steps) -> Belief:
        """Every variable at each step, given all the evidence."""
        return self._infer(sequence).belief(smooth=True)

    def forecast(self, sequence: Steps, steps: int) -> Belief:
        """Every variable at each of the next `steps`."""
        check_count("steps", steps)
        return self._infer(sequence).forecast(steps)

    def sample(
        self, steps: int, seed: int | None = None
    ) -> dict[str, Shaped[np.ndarray, "steps ..."]]:
        """Draw one sequence of every variable, hidden ones too."""
        check_count("steps", steps)
        slices, layout, rng = self._slices(), self._layout, np.random.default_rng(seed)
        tables = np.vstack([slices.transitions, slices.initial]).cumsum(axis=1)
        roots = np.linalg.cholesky(slices.noise_covariances)
        states, vectors = np.full(steps, -1), np.zeros((steps, layout.size))
        for t, (uniform, noise) in enumerate(
            zip(rng.random(steps), rng.normal(size=(steps, layout.size)), strict=True)
        ):
            table = tables[states[t - 1]]
            states[t] = table.searchsorted(uniform * table[-1], "right")
            at = min(t, 1), states[t]
            mean = slices.transition_matrices[at] @ vectors[t - 1] + slices.biases[at]
            vectors[t] = mean + roots[at] @ noise
        return {
            name: vectors[:, layout.columns[name]]
            if name in layout.columns
            else layout.values[Parent(name, 0)][states]
            for name in self._template.variables
        }

    def fit(
        self,
        sequences: Sequence[Steps],
        *,
        fixed: Collection[str] = (),
        max_iter: int = 100,
        tol: float = 1e-5,
        floor: float = 1e-3,
        restarts: int = 3,
        seed: int | None = 0,
    ) -> Self:
        """Learn the CPDs by EM, from those already set and a random guess at the rest.

        Args:
            sequences: A list of sequences, of any lengths.
            fixed: Variables whose CPDs are to stay as they were set.
            max_iter, tol: EM stops when the log likelihood rises by less than `tol` a step.
            floor: Least standard deviation of a Gaussian, as a fraction of its spread in the data.
            restarts: How many random guesses to try; the most likely result is kept.
        """
        check_count("max_iter", max_iter)
        check_count("restarts", restarts)
        check_number("floor", floor, least=1e-9)
        if hasattr(sequences, "keys") or not len(sequences):
            raise InputError("fit takes a list of sequences")
        for name in fixed:
            self.cpd(name), self.cpd(name, initial=True)
        data = [self._layout.encode(sequence) for sequence in sequences]
        vectors, rng = np.vstack([each.vectors for each in data]), np.random.default_rng(seed)
        complete = all(len(cpds) == len(self._template.variables) for cpds in self._cpds)
        floors, runs = floor * spreads(vectors)[1], []
        for _ in range(1 if complete else restarts):
            cpds, objective, converged = self._guessed(vectors, rng), [], False
            for _ in track(range(max_iter), "EM"):
                slices = Slices(self._layout, cpds)
                expected = Expectations(self._layout)
                total = 0.0
                for encoded in data:
                    expected.add(posterior := infer(slices, *encoded))
                    total += posterior.log_likelihood
                objective.append(float(total) / len(vectors))
                cpds = expected.maximize(cpds, fixed, floors)
                if converged := len(objective) > 1 and objective[-1] - objective[-2] < tol:
                    break
            runs.append((cpds, Convergence(objective, converged)))
        self._cpds, self.convergence_ = max(runs, key=lambda run: run[1].objective[-1])
        return self

    def unroll(self, steps: int) -> nx.DiGraph:
        """The static network over ``(name, step)`` nodes."""
        check_count("steps", steps)
        graph = nx.DiGraph()
        for t in range(steps):
            for name in self._template.orders[t > 0]:
                graph.add_node((name, t))
                graph.add_edges_from(
                    ((p, t - lag), (name, t)) for p, lag in self.parents(name, t == 0)
                )
        return graph

    def save(self, path: PathLike) -> None:
        """Write a file that `strokegraph.load_model` reads."""
        save_model(self, path)

    def to_state(self) -> State:
        """What a model file keeps."""
        t = self._template
        structure = [list(t.variables.values()), t.edges, t.temporal, t.initial]
        return {"structure": structure, "cpds": self._cpds, "convergence": self.convergence_}

    @classmethod
    def from_state(cls, state: State) -> Self:
        """The network that `to_state` described."""
        network = cls(*state["structure"])
        network._cpds, network.convergence_ = state["cpds"], state["convergence"]
        return network

    def _guessed(self, vectors: Float[np.ndarray, "steps size"], rng: np.random.Generator) -> Cpds:
        cpds = dict(self._cpds[0]), dict(self._cpds[1])
        for name in self._template.variables:
            if name not in cpds[1]:
                cpds[1][name] = first_guess(self._layout, name, 1, vectors, rng)
            if name not in cpds[0]:
                tied = self._template.is_tied(name)
                cpds[0][name] = (
                    cpds[1][name] if tied else first_guess(self._layout, name, 0, vectors, rng)
                )
        return cpds

    def _slices(self) -> Slices:
        for name in self._template.variables:
            self.cpd(name), self.cpd(name, initial=True)
        return Slices(self._layout, self._cpds)

    def _infer(self, sequence: Steps) -> Posterior:
        return infer(self._slices(), *self._layout.encode(sequence))


def _checked_table(
    name: str, table: object, shape: tuple[int, ...]
) -> Float[np.ndarray, "*parents states"]:
    table = _shaped(f"the table of {name!r}", table, shape)
    if (table < 0).any() or not np.allclose(table.sum(axis=-1), 1):
        raise InputError(
            f"the table of {name!r} must hold probabilities that sum to 1 on its last axis"
        )
    return table


def _checked_gaussian(
    name: str, cpd: object, shape: tuple[int, ...], size: int, width: int
) -> LinearGaussian:
    if not isinstance(cpd, LinearGaussian):
        raise InputError(f"{name!r} is Gaussian, so its CPD must be a LinearGaussian")
    shapes = {"weights": (size, width), "bias": (size,), "covariance": (size, size)}
    parts = {"weights": cpd.weights if width else 0, "bias": cpd.bias, "covariance": cpd.covariance}
    checked = LinearGaussian(
        *(_shaped(f"the {k} of {name!r}", parts[k], (*shape, *shapes[k])) for k in shapes)
    )
    covariance = checked.covariance
    if not np.allclose(covariance, covariance.mT) or np.linalg.eigvalsh(covariance).min() <= 0:
        raise InputError(f"the covariance of {name!r} must be symmetric and positive definite")
    return checked


def _shaped(what: str, values: object, shape: tuple[int, ...]) -> Float[np.ndarray, "..."]:
    try:
        array = np.broadcast_to(np.asarray(values, float), shape).copy()
    except (TypeError, ValueError):
        raise InputError(f"{what} must be numbers of the shape {shape}") from None
    if not np.isfinite(array).all():
        raise InputError(f"{what} must be finite")
    return array
