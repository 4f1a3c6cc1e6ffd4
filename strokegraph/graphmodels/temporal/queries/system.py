"""Multiplying the Gaussian variables of a network out into one linear-Gaussian system."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from strokegraph.graphmodels.temporal.cpds import Cpds, flat, square_root
from strokegraph.graphmodels.temporal.queries.layout import Layout
from strokegraph.graphmodels.temporal.queries.plan import Context, Plan
from strokegraph.graphmodels.temporal.template import Parent
from strokegraph.inference.gaussian_steps import System

_LOG_ROOT_2PI = np.log(2 * np.pi) / 2
_RARE, _STEPS_AT_ONCE = 12, 512
"""If many regimes have fewer steps than the first, as when values are missing here and there, their
steps are prepared together, in batches of the second size."""


class Equations(NamedTuple):
    """One step of the system in each mode.

    ``inputs`` are the observed continuous parents followed by a 1.

    ``vector = matrix @ last + control @ inputs + root @ white noise``, and ``emissions = readout @
    vector + direct @ inputs + Normal(0, errors)``.
    """

    matrix: Float[np.ndarray, "modes size size"]
    control: Float[np.ndarray, "modes size inputs"]
    root: Float[np.ndarray, "modes size size"]
    readout: Float[np.ndarray, "modes emitted size"]
    direct: Float[np.ndarray, "modes emitted inputs"]
    errors: Float[np.ndarray, "modes emitted emitted"]


def system_of(plan: Plan, cpds: Cpds, rng: np.random.Generator | None = None) -> System:
    """Return the linear-Gaussian system of the latent Gaussian variables and their evidence.

    `plan` holds the evidence and says which variables are latent, and `cpds` holds the network's
    parameters. With `rng`, sampled noise is added to the offsets and the observations, so that the
    smoothed means are a draw from the posterior. If `rng` is None, no noise is added.
    """
    layout, evidence, regimes = plan.layout, plan.evidence, plan.regimes
    for name in (*layout.latent, *layout.coupled) if _inputs(layout) else ():
        plan.groups(name)  # raises an error if a needed input is missing
    known_parents = np.nan_to_num(evidence.columns(_inputs(layout)))
    inputs = np.hstack([known_parents, np.ones((len(evidence), 1))])
    emitted = evidence.columns(Parent(name, 0) for name in layout.coupled)
    # A latent variable's values, where it has any, are observations without error.
    own = [Parent(name, 0) for name in layout.latent]
    places = np.concatenate([np.empty(0, int), *map(layout.place, own)])
    given = np.flatnonzero(np.any([kind.seen[: len(places)] for kind in regimes.kinds], axis=0))
    exact = evidence.columns(own)[:, given] if len(given) else inputs[:, :0]

    size, modes, count = layout.size, len(layout.examples), len(regimes.kinds)
    rows = len(given) + min(size, emitted.shape[1])
    system = System(
        regimes.numbers,
        np.zeros((count, modes, size, size)),
        np.zeros((count, modes, size, size)),
        np.zeros((count, modes, rows, size)),
        np.ones((count, rows)),
        np.empty((len(evidence), modes, size)),
        np.zeros((len(evidence), modes, rows)),
        np.empty((len(evidence), modes)),
    )
    known: dict[tuple[int, ...], Equations] = {}
    scattered = defaultdict[tuple[int, ...], list[int]](list)
    is_rare = (np.bincount(regimes.numbers) < _RARE) & (count > _RARE and not (rng or len(given)))
    for regime, (context, steps) in enumerate(regimes.grouped()):
        if (key := context.key) not in known:
            known[key] = _equations(layout, cpds, context)
        if is_rare[regime]:
            scattered[key].append(regime)
            continue
        equations, here = known[key], inputs[steps]
        system.matrices[regime] = equations.matrix
        system.noises[regime] = equations.root @ equations.root.mT
        offsets = _applied(equations.control, here)
        if rng is not None:
            offsets = offsets + rng.normal(size=(len(here), size)) @ equations.root.mT
        system.offsets[steps] = offsets.swapaxes(0, 1)

        at = np.flatnonzero(context.seen[given])
        system.rows[regime, :, np.arange(len(at)), places[given[at]]] = 1
        system.variances[regime, : len(at)] = 0
        system.targets[steps, :, : len(at)] = exact[steps][:, None, at]
        readout, targets, constants = _collapsed(
            equations, context.seen[len(places) :], emitted[steps], here
        )
        noisy = slice(len(at), len(at) + readout.shape[1])
        system.rows[regime, :, noisy] = readout
        system.targets[steps, :, noisy] = targets + (rng.normal(size=targets.shape) if rng else 0)
        system.constants[steps] = constants - _LOG_ROOT_2PI * context.seen.sum()

    for key, own_regimes in scattered.items():
        equations, every = known[key], np.flatnonzero(np.isin(regimes.numbers, own_regimes))
        system.matrices[own_regimes] = equations.matrix
        system.noises[own_regimes] = equations.root @ equations.root.mT
        system.offsets[every] = _applied(equations.control, inputs[every]).swapaxes(0, 1)
        for part in np.array_split(every, 1 + len(every) * modes // _STEPS_AT_ONCE):
            found = _collapsed_by_step(equations, emitted[part], inputs[part])
            system.rows[regimes.numbers[part]], system.targets[part], system.constants[part] = found
    return system


def _applied(
    matrices: Float[np.ndarray, "modes size inputs"], inputs: Float[np.ndarray, "steps inputs"]
) -> Float[np.ndarray, "modes _ size"]:
    """Return each of the `matrices` times each step's `inputs`, as ``(modes, steps, size)``.

    The last column of the inputs is the constant 1. If that is the only column, the axis of the
    steps has length 1 and stands for them all.
    """
    return inputs @ matrices.mT if inputs.shape[1] > 1 else matrices.mT


def _inputs(layout: Layout) -> list[Parent]:
    parents, reals = layout.parents_of([*layout.latent, *layout.coupled]), layout.template.reals
    return [each for each in parents if each.name in reals and each.name not in layout.latent]


def _equations(layout: Layout, cpds: Cpds, context: Context) -> Equations:
    """Return the state and observation equations that the linear-Gaussian `cpds` imply at a step.

    `layout` places the latent variables in the state vector, and `context` gives the step's time
    and the values of its observed discrete parents. Parents are substituted into children, so that
    each variable is linear in the state, the previous state, the observed continuous parents and a
    constant.
    """
    template, size, modes = layout.template, layout.size, len(layout.examples)
    places, width = {}, 2 * size
    for part in _inputs(layout):
        places[part] = width + np.arange(template.reals[part.name].size)
        width += len(places[part])

    def regression(name: str) -> tuple[np.ndarray, np.ndarray]:
        slice_ = template.slice_at(name, context.time)
        parents = template.parent_sets[slice_][name]
        cases = layout.cases(parents.discrete, context.known)[0, layout.examples]
        cpd = flat(cpds[slice_][name])[cases]
        columns = [places[p] if p in places else layout.place(p) for p in parents.real]
        rows = np.zeros((*cpd.bias.shape, width + 1))
        rows[..., np.concatenate([*columns, [width]])] = np.dstack([cpd.weights, cpd.bias])
        return rows, cpd.covariance

    # In `solved`, the vector's own columns stand for its white noise.
    solved = np.tile(np.eye(width + 1), (modes, 1, 1))
    solved[:, :size] = 0
    for (name, lag), own in layout.places.items():
        if lag and context.time:
            solved[:, own, size + layout.places[Parent(name, lag - 1)]] = 1
    for name in template.orders[context.time]:
        if name in layout.latent:
            own, (rows, covariance) = layout.places[Parent(name, 0)], regression(name)
            solved[:, own] = rows @ solved
            solved[:, own[:, None], own] = square_root(covariance)

    total, at = sum(template.reals[name].size for name in layout.coupled), 0
    emissions, errors = np.zeros((modes, total, width + 1)), np.zeros((modes, total, total))
    for name in layout.coupled:
        block = slice(at, at := at + template.reals[name].size)
        emissions[:, block], errors[:, block, block] = regression(name)
    root, matrix, control = np.split(solved[:, :size], [size, 2 * size], axis=2)
    readout, direct = emissions[..., :size], emissions[..., 2 * size :]
    return Equations(matrix, control, root, readout, direct, errors)


def _collapsed(
    equations: Equations,
    seen: Bool[np.ndarray, " emitted"],
    emitted: Float[np.ndarray, "steps emitted"],
    inputs: Float[np.ndarray, "steps inputs"],
) -> tuple[
    Float[np.ndarray, "modes rows size"],
    Float[np.ndarray, "steps modes rows"],
    Float[np.ndarray, "steps modes"],
]:
    """Reduce the observations to at most as many as the latent vector has elements.

    `equations` holds the observation matrix and the covariance of the errors. The `seen` columns of
    the observations `emitted` are whitened and rotated by a QR decomposition, after which only the
    first few depend on the vector (Jungbacker and Koopman). `inputs` are the observed continuous
    parents and a 1.

    Returns:
        The observation matrix of those few, which have unit variance; their values; and the log
            density of the rest, with the whitening's Jacobian but without factors of 2π.
    """
    at, size = np.flatnonzero(seen), equations.readout.shape[2]
    root = np.linalg.cholesky(equations.errors[:, at[:, None], at])
    whitener = np.linalg.inv(root)
    rotation, rows = np.linalg.qr(whitener @ equations.readout[:, at], "complete")
    whitener = rotation.mT @ whitener
    white = (emitted if seen.all() else emitted.take(at, axis=1)) @ whitener.mT
    white -= _applied(whitener @ equations.direct[:, at], inputs)
    squares = np.einsum("mtk,mtk->tm", white[..., size:], white[..., size:])
    log_scales = np.log(np.diagonal(root, axis1=1, axis2=2)).sum(axis=1)
    return rows[:, :size], white[..., :size].swapaxes(0, 1), -squares / 2 - log_scales


def _collapsed_by_step(
    equations: Equations,
    emitted: Float[np.ndarray, "steps emitted"],
    inputs: Float[np.ndarray, "steps inputs"],
) -> tuple[
    Float[np.ndarray, "steps modes rows size"],
    Float[np.ndarray, "steps modes rows"],
    Float[np.ndarray, "steps modes"],
]:
    """Do the work of `_collapsed` for steps with different gaps, which are NaN in `emitted`.

    A missing value becomes a row of zeros with an error of its own. Each step has its own
    observation matrix in the result, and the log densities include the factors of 2π.
    """
    (_, count, size), seen = equations.readout.shape, ~np.isnan(emitted)[:, None]
    table = np.empty((len(emitted), *equations.readout.shape[:2], size + 1))
    table[..., :size] = equations.readout
    table[..., size] = np.nan_to_num(emitted)[:, None] - _applied(
        equations.direct, inputs
    ).swapaxes(0, 1)
    if (equations.errors * (1 - np.eye(count))).any():
        both = seen[..., :, None] & seen[..., None, :]
        roots = np.linalg.cholesky(np.where(both, equations.errors, np.eye(count)))
        table, scales = np.linalg.solve(roots, table * seen[..., None]), np.linalg.diagonal(roots)
    else:
        scales = np.sqrt(np.linalg.diagonal(equations.errors))
        table *= (seen / scales)[..., None]
    reduced = np.asarray(np.linalg.qr(table, "r"))
    rest = (reduced[..., size:, size] ** 2).sum(axis=2) / 2
    constants = -rest - (seen * (np.log(scales) + _LOG_ROOT_2PI)).sum(axis=2)
    return reduced[..., :size, :size], reduced[..., :size, size], constants
