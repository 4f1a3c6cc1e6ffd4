"""A dynamic Bayesian network: an initial and a transition network, unrolled over time."""

from collections.abc import Iterable, Mapping, Sequence
from copy import deepcopy
from typing import TYPE_CHECKING, Any, Self

import networkx as nx
import numpy as np
from numpy.typing import ArrayLike

from strokegraph.core.errors import (
    InputError,
    check_count,
    check_flag,
    check_number,
    generator,
    listed,
)
from strokegraph.core.files import PathLike
from strokegraph.core.modelfile import save_model, storable
from strokegraph.core.types import State
from strokegraph.graphmodels.convergence import Convergence
from strokegraph.graphmodels.distributions.cpd import CPD
from strokegraph.graphmodels.temporal import unrolling
from strokegraph.graphmodels.temporal.cpds import Cpds, checked, is_singular, put, require
from strokegraph.graphmodels.temporal.evidence import Evidence, Steps, read
from strokegraph.graphmodels.temporal.frames import index_of
from strokegraph.graphmodels.temporal.learning import em
from strokegraph.graphmodels.temporal.learning.fixed import Constraints, Fixed
from strokegraph.graphmodels.temporal.learning.guesses import Guesser
from strokegraph.graphmodels.temporal.methods import Method, approximation_of
from strokegraph.graphmodels.temporal.online import OnlineFilter
from strokegraph.graphmodels.temporal.queries import trajectories
from strokegraph.graphmodels.temporal.queries.beliefs import belief_of, pairwise_of
from strokegraph.graphmodels.temporal.queries.plan import Plan
from strokegraph.graphmodels.temporal.queries.posterior import Posterior, infer
from strokegraph.graphmodels.temporal.results import (
    Belief,
    Pairwise,
    Trajectory,
    index_after,
)
from strokegraph.graphmodels.temporal.template import (
    Edges,
    Gaussian,
    Observed,
    Parent,
    Template,
    Variable,
)

if TYPE_CHECKING:
    from pgmpy.models import DiscreteBayesianNetwork, LinearGaussianBayesianNetwork

_RESTARTS = 3


@storable
class DynamicNetwork:
    """Variables that repeat at every step: hidden Markov models, Kalman filters, and their kin.

        p(sequence) = Π_t Π_v p(v[t] | its parents at step t and before)

    A sequence is a data frame, or maps names to arrays with a row for each step. NaN, None or a
    mask is a missing value, a variable left out is missing throughout, and values given for a
    hidden one are used by `fit` alone.

    Inference is exact, or is refused. Each query's `method` can allow an approximation where it
    would be: ``"switching"`` or a `SwitchingKalman`, and ``"particles"`` or a `ParticleFilter`.

    Source: Murphy, "Dynamic Bayesian Networks: Representation, Inference and Learning" (2002).

    Args:
        variables: `Gaussian`, `Discrete` and `Observed` variables.
        edges: ``(parent, child)`` pairs within a step.
        temporal: Pairs from one step to the next, or ``(parent, child, lag)``.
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
        >>> world.viterbi({"umbrella": [1, 1, 0, 1, 1]})
        {'rain': array([1, 1, 0, 1, 1])}
    """

    def __init__(
        self,
        variables: Sequence[Variable],
        edges: Edges = (),
        temporal: Edges = (),
        initial: Edges | None = None,
    ) -> None:
        self._template = Template(variables, edges, temporal, initial)
        self._cpds: Cpds = ({}, {})
        self._by_hand: Cpds = ({}, {})
        self.convergence_: Convergence | None = None

    @property
    def variables(self) -> dict[str, Variable]:
        """The variables by name."""
        return dict(self._template.variables)

    @property
    def edges(self) -> list[tuple[str, str]]:
        """The ``(parent, child)`` pairs within a step."""
        return [edge[:2] for edge in self._template.edges]

    @property
    def temporal(self) -> list[tuple[str, str, int]]:
        """The ``(parent, child, lag)`` of each edge between steps."""
        return list(self._template.temporal)

    def parents(self, name: str, initial: bool = False) -> list[Parent]:
        """``(name, lag)`` of each parent, in the order that a CPD takes them."""
        return self._template.parents(name, not initial)

    def cpd(self, name: str, initial: bool = False) -> Any:
        """A variable's distribution given its parents; see `set_cpd`."""
        cpd = require(self._template, self._cpds, name, not initial)
        return cpd[()] if isinstance(self._template.variables[name], Observed) else cpd

    def set_cpd(
        self, name: str, cpd: ArrayLike | Mapping | CPD | Sequence[CPD], initial: bool = False
    ) -> Self:
        """Set a variable's distribution in the transition network, or in the `initial` one.

        A discrete variable takes a table, with an axis for each parent and the last for itself.
        A Gaussian takes a `LinearGaussian` whose arrays have a leading axis for each discrete
        parent, or broadcast to that. An `Observed` takes a CPD, in a list for each discrete parent.
        A variable with the same parents in both networks has one CPD.
        """
        whole = checked(self._template, name, not initial, cpd)
        put(self._template, self._cpds, name, not initial, whole)
        put(self._template, self._by_hand, name, not initial, deepcopy(whole))
        return self

    def log_likelihood(
        self,
        sequence: Steps | Iterable[Steps],
        *,
        lengths: ArrayLike | None = None,
        method: Method = "exact",
    ) -> float:
        """The log density of all that is observed, in one sequence or in several, as in `fit`."""
        evidence = read(self._template, sequence, lengths)
        return float(self._infer(evidence, method).log_likelihoods.sum())

    def filter(self, sequence: Steps, *, method: Method = "exact") -> Belief:
        """Every variable at each step, given the evidence up to that step."""
        posterior = self._infer(self._read(sequence), method)
        return belief_of(posterior, posterior.filtered(), index_of(sequence))

    def online(self, *, method: Method = "exact") -> OnlineFilter:
        """A filter that takes one step at a time."""
        return OnlineFilter(self._template, self._complete(), approximation_of(method))

    def smooth(self, sequence: Steps, *, method: Method = "exact") -> Belief:
        """Every variable at each step, given all the evidence."""
        posterior = self._infer(self._read(sequence), method)
        return belief_of(posterior, posterior.smoothed(), index_of(sequence))

    def pairwise(
        self, sequence: Steps, names: str | Iterable[str] | None = None, *, method: Method = "exact"
    ) -> Pairwise:
        """Each step together with the next, given all the evidence; by default, for the hidden."""
        names = [names] if isinstance(names, str) else self._hidden() if names is None else [*names]
        for name in names:
            if isinstance(self._template.variable(name), Observed):
                raise InputError(f"pairwise takes Discrete and Gaussian variables, unlike {name!r}")
        return pairwise_of(self._infer(self._read(sequence), method, names), names)

    def viterbi(self, sequence: Steps, *, method: Method = "exact") -> Trajectory:
        """The likeliest values of each hidden variable.

        These are the jointly likeliest discrete values, with the Gaussians summed out; and then the
        Gaussians' likeliest values given those.
        """
        hidden, posterior = self._hidden(), self._infer(self._read(sequence), method)
        found = trajectories.likeliest(posterior)
        own = {name: found[name] for name in hidden}
        return Trajectory.of(self._template, own, posterior.approximate, index_of(sequence))

    def forecast(
        self, sequence: Steps | None = None, steps: int = 1, *, method: Method = "exact"
    ) -> Belief:
        """Every variable at each of the next `steps`; with no sequence, at each of the first."""
        check_count("steps", steps)
        if isinstance(sequence, int):
            raise InputError(f"for a forecast from no evidence, call forecast(steps={sequence})")
        if _is_empty(sequence):
            sequence, evidence = None, Evidence.blank(self._template, np.arange(steps))
        else:
            evidence = self._read(sequence).extended(self._template, steps)
        posterior, seen = self._infer(evidence, method), len(evidence) - steps
        index = index_after(index_of(sequence), seen, steps)
        return belief_of(posterior, posterior.filtered(), index, seen)

    def sample(self, steps: int, seed: int | None = None) -> Trajectory:
        """Draw one sequence of every variable, hidden ones too."""
        check_count("steps", steps)
        template, blank = self._template, Evidence.blank(self._template, np.arange(steps))
        values = trajectories.filled(template, self._complete(), blank, generator(seed))
        return Trajectory.of(template, values)

    def sample_posterior(
        self, sequence: Steps, n: int = 1, seed: int | None = None, *, method: Method = "exact"
    ) -> list[Trajectory]:
        """Draw `n` sequences of every variable, given the evidence."""
        check_count("n", n)
        template, evidence = self._template, self._read(sequence)
        gappy = [k for k in evidence.missing if isinstance(template.variables[k], Gaussian)]
        partial = [k for k in gappy if not np.isnan(evidence.values[k][evidence.missing[k]]).all()]
        posterior = self._infer(evidence, method, [*partial, *evidence.soft])
        rng = generator(seed).spawn(1)[0]  # apart from the stream that may have drawn the evidence
        return [
            Trajectory.of(template, values, posterior.approximate, index_of(sequence))
            for values in trajectories.posterior_draws(posterior, n, rng)
        ]

    def fit(
        self,
        sequences: Steps | Iterable[Steps],
        *,
        lengths: ArrayLike | None = None,
        fixed: Fixed = (),
        max_iter: int = 500,
        tol: float = 1e-8,
        floor: float | None = None,
        restarts: int | None = None,
        seed: int | None = 0,
        warm_start: bool = False,
        pseudo_count: float = 0.01,
        method: Method = "exact",
    ) -> Self:
        """Learn the CPDs by EM, from those set by hand and a random guess at the rest.

        Any values that the sequences give for hidden variables are used.

        Args:
            sequences: A sequence, or a list of them of any lengths.
            lengths: Those of the sequences, if they are given end to end as one.
            fixed: Variables whose CPDs stay as they are. Or, by variable, the parts that do:
                ``"weights"``, ``"bias"``, ``"covariance"``, ``"table"`` or ``"initial"``. List
                them, or map them to values; NaN leaves an entry of weights, a bias or a table free.
            max_iter, tol: EM stops when its objective rises by less than `tol` a step.
            floor: Least standard deviation of a Gaussian, as a fraction of its spread in the data.
                By default, a millionth of its usual change from step to step.
            restarts: How many random guesses to try, by default 3; the likeliest is run to the end.
            warm_start: Whether to continue from the CPDs of the last fit, and not to start afresh.
            pseudo_count: What is added to the expected count of each entry of a learned table, so
                that an event which training never saw stays possible. A zero that you set stays.
        """
        template, approximation = self._template, approximation_of(method)
        check_count("max_iter", max_iter)
        if tol != -np.inf:
            check_number("tol", tol, least=-1e300)
        if restarts is not None:
            check_count("restarts", restarts)
        if floor is not None:
            check_number("floor", floor, least=1e-12)
        check_flag("warm_start", warm_start or False)
        check_number("pseudo_count", pseudo_count)
        start = self._cpds if warm_start else self._by_hand
        latest = self._cpds[0] | start[0], self._cpds[1] | start[1]
        evidence = read(template, sequences, lengths, reveal=True)
        constraints = Constraints(template, fixed, latest, pseudo_count)
        guesser = Guesser(template, evidence, start, constraints, floor)
        parents = {parent for parent, _, _ in template.every_edge}
        if unseen := sorted(guesser.unknown - parents - start[1].keys() - evidence.soft.keys()):
            raise InputError(
                f"the data says nothing of {listed(unseen)}, so fit cannot learn their CPDs; "
                "give values for them, or set their CPDs first"
            )
        tries = (restarts or _RESTARTS) if guesser.is_random else 1
        plan, rng = Plan(template, evidence), generator(seed)
        runs = [
            em.Run(plan, guesser.guess(rng), constraints, guesser.floors, approximation)
            for _ in range(tries)
        ]
        for name in template.reals.keys() - guesser.unknown:
            cpds = [each[name] for each in runs[0].start if template.variables[name].hidden]
            if any(is_singular(cpd.covariance) for cpd in cpds):
                raise InputError(
                    f"{name!r} has a singular covariance, so its values have no density; "
                    "leave them out of the data"
                )
        self._cpds, self.convergence_ = em.best(runs, max_iter, tol)
        return self

    def unroll(self, steps: int) -> nx.DiGraph:
        """The static network over ``(name, step)`` nodes."""
        check_count("steps", steps)
        return unrolling.unrolled(self._template, steps)

    def to_pgmpy(
        self, steps: int, given: Steps | None = None
    ) -> "DiscreteBayesianNetwork | LinearGaussianBayesianNetwork":
        """The unrolled network with its CPDs, over nodes such as ``rain_0`` and ``pen[1]_3``.

        pgmpy's networks are all discrete or all Gaussian. So for one with both, this gives the
        Gaussians, and `given` must have their discrete parents at each step; it reads no more.
        """
        check_count("steps", steps)
        template, cpds = self._template, self._complete()
        evidence = Evidence.blank(template, np.arange(steps))
        if given is not None:
            evidence = read(template, given, reveal=True)
            if len(evidence) != steps or not template.reals:
                raise InputError(f"`given` takes the Gaussians' discrete parents, at {steps} steps")
        for name, cpd in (item for each in cpds for item in each.items()):
            if (
                template.variables[name].hidden
                and name in template.reals
                and is_singular(cpd.covariance)
            ):
                raise InputError(f"pgmpy cannot hold {name!r}, because its covariance is singular")
        if template.reals:
            return unrolling.gaussians_to_pgmpy(template, cpds, evidence)
        return unrolling.discrete_to_pgmpy(template, cpds, steps)

    def save(self, path: PathLike) -> None:
        """Write a file that `strokegraph.load_model` reads."""
        save_model(self, path)

    def to_state(self) -> State:
        """What a model file keeps."""
        initial = [edge[:2] for edge in self._template.initial]
        return {
            "structure": [list(self.variables.values()), self.edges, self.temporal, initial],
            "cpds": self._cpds,
            "by_hand": self._by_hand,
            "convergence": self.convergence_,
        }

    @classmethod
    def from_state(cls, state: State) -> Self:
        """The network that `to_state` described. Compiled code trusts it, so it is checked."""
        network, fitted = cls(*state["structure"]), state["convergence"]
        by_hand: Cpds = state.get("by_hand") or (({}, {}) if fitted else state["cpds"])
        for target, source in ((network._cpds, state["cpds"]), (network._by_hand, by_hand)):
            for slice_, cpds in enumerate(source):
                for name, cpd in cpds.items():
                    target[slice_][name] = checked(network._template, name, slice_, cpd)
        network.convergence_ = fitted
        return network

    def __setstate__(self, state: State) -> None:
        if "_by_hand" not in state:  # a pickle of 0.1.0
            old = state["_template"]
            structure = list(old.variables.values()), old.edges, old.temporal, old.initial
            kept = {
                "structure": structure,
                "cpds": state["_cpds"],
                "convergence": state["convergence_"],
            }
            state = vars(self.from_state(kept))
        vars(self).update(state)

    def _complete(self) -> Cpds:
        for name in self._template.variables:
            self.cpd(name), self.cpd(name, initial=True)
        return self._cpds

    def _hidden(self) -> list[str]:
        if not (names := [k for k, v in self._template.variables.items() if v.hidden]):
            raise InputError("the network has no hidden variable; declare one with hidden=True")
        return names

    def _read(self, sequence: Steps | None) -> Evidence:
        return read(self._template, [sequence])  # type: ignore[list-item]

    def _infer(self, evidence: Evidence, method: Method, also: Sequence[str] = ()) -> Posterior:
        cpds, approximation = self._complete(), approximation_of(method)
        return infer(Plan(self._template, evidence, also), cpds, approximation)


def _is_empty(sequence: Steps | None) -> bool:
    if isinstance(sequence, Mapping):
        return all(hasattr(each, "__len__") and not len(each) for each in sequence.values())
    return sequence is None or (hasattr(sequence, "__len__") and not len(sequence))
