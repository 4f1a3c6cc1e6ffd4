"""Inference over the ways to cut a path into strokes: a semi-Markov dynamic program.

A segmentation of the positions ``0 .. T`` into ``N`` strokes is a list of cuts
``0 = t[0] ≤ t[1] ≤ ... ≤ t[N] = T``. Its score is a sum with a term for each stroke,

    score(t) = Σ_i φ[i, t[i], t[i+1] - t[i]],

where ``φ[stroke, start, length]`` are the `log_potentials`. Minus infinity forbids a segment, such
as one of length 0; a huge finite number in its place would lose the sums to rounding. Segments that
would end beyond ``T`` are never used. The potentials may come from any distribution, or from a
network. They define the posterior

    p(t) = exp(score(t)) / Z,        Z = Σ_t exp(score(t)).

This is plain NumPy, written to be read. The stroke model's kernel is tested against it.

Example:
    Two strokes over the positions 0 to 3, where a stroke of length 2 is thrice as likely to come
    first as one of length 1:

    >>> import numpy as np
    >>> from strokegraph.inference.segmentations import marginals, viterbi
    >>> log_potentials = np.zeros((2, 4, 3))
    >>> log_potentials[:, :, 0] = -np.inf
    >>> log_potentials[0, 0, 2] = np.log(3)
    >>> viterbi(log_potentials).cuts
    array([0, 2, 3])
    >>> marginals(log_potentials).cuts[1]
    array([0.  , 0.25, 0.75, 0.  ])
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from jaxtyping import Float, Int, Real
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from strokegraph.core.errors import InputError, check_count, generator
from strokegraph.core.types import Seed

__all__ = [
    "BestPath",
    "Lattice",
    "Marginals",
    "backward",
    "forward",
    "log_partition",
    "marginals",
    "max_forward",
    "sample",
    "viterbi",
]

LogPotentials: TypeAlias = Real[np.ndarray, "strokes positions lengths"]


class BestPath(NamedTuple):
    """The cuts of the best segmentation, ends included, and its score."""

    cuts: Int[np.ndarray, " cuts"]
    score: float


class Lattice(NamedTuple):
    """For each cut at each position: the best score so far, and where the cut before then lies."""

    scores: Float[np.ndarray, "cuts positions"]
    backpointers: Int[np.ndarray, "cuts positions"]

    def backtrack(self, end: int) -> Int[np.ndarray, " cuts"]:
        """Return the positions of the cuts on the best path whose last cut lies at `end`.

        A cut is a boundary between strokes, and the path's two ends are included. With t[i] the
        position of cut i, the table is read backward by ``t[i-1] = backpointers[i, t[i]]``.
        """
        cuts = [end]
        for backpointers in self.backpointers[:0:-1]:
            cuts.append(backpointers[cuts[-1]])
        return np.array(cuts[::-1])


class Marginals(NamedTuple):
    """The posterior probability of each segment, and of each cut lying at each position."""

    segments: Float[np.ndarray, "strokes positions lengths"]
    cuts: Float[np.ndarray, "cuts positions"]
    log_partition: float


def max_forward(log_potentials: LogPotentials) -> Lattice:
    """Return the best score δ of reaching each cut at each position, with backpointers.

    A path is cut into strokes, and stroke i runs from cut i to cut i + 1. `log_potentials` is φ,
    where ``φ[i, s, l]`` scores stroke i when it starts at the position s and has the length l.

    ``δ[i+1, t] = max_s δ[i, s] + φ[i, s, t-s]``

    The first row has ``δ[0, 0] = 0``, and -inf elsewhere. Each backpointer is the maximising s.
    """
    phi = _checked(log_potentials)
    delta = _boundary(phi, cut=0, position=0)
    backpointers = np.zeros(delta.shape, int)
    for i in range(len(phi)):
        scores = delta[i, :, None] + _by_end(phi[i])
        delta[i + 1], backpointers[i + 1] = scores.max(axis=0), scores.argmax(axis=0)
    return Lattice(delta, backpointers)


def viterbi(log_potentials: LogPotentials) -> BestPath:
    """Return the segmentation of a path into strokes that has the highest score, and that score.

    ``log_potentials[i, s, l]`` scores stroke i when it starts at the position s and has the length
    l, and a segmentation's score is the sum over its strokes. The segmentation is given by its
    cuts, which are the positions of the strokes' ends, from 0 to the last position. An `InputError`
    is raised if every segmentation scores -inf.
    """
    lattice = max_forward(log_potentials)
    score = _possible(lattice.scores[-1, -1])
    return BestPath(lattice.backtrack(lattice.scores.shape[1] - 1), score)


def forward(log_potentials: LogPotentials) -> Float[np.ndarray, "strokes+1 positions"]:
    """Return the forward table α, which sums over the ways to reach each cut at each position.

    A path is cut into strokes, and stroke i runs from cut i to cut i + 1. `log_potentials` is φ,
    where ``φ[i, s, l]`` scores stroke i when it starts at the position s and has the length l.

    ``α[i+1, t] = log Σ_s exp(α[i, s] + φ[i, s, t-s])``

    The first row has ``α[0, 0] = 0``, and -inf elsewhere.
    """
    phi = _checked(log_potentials)
    alpha = _boundary(phi, cut=0, position=0)
    for i in range(len(phi)):
        alpha[i + 1] = logsumexp(alpha[i, :, None] + _by_end(phi[i]), axis=0)
    return alpha


def backward(log_potentials: LogPotentials) -> Float[np.ndarray, "strokes+1 positions"]:
    """Return the backward table β, which sums over the ways to finish from each cut and position.

    A path is cut into strokes, and stroke i runs from cut i to cut i + 1. `log_potentials` is φ,
    where ``φ[i, s, l]`` scores stroke i when it starts at the position s and has the length l.

    ``β[i, s] = log Σ_t exp(φ[i, s, t-s] + β[i+1, t])``

    The row of the last cut is 0 at the last position, and -inf elsewhere.
    """
    phi = _checked(log_potentials)
    beta = _boundary(phi, cut=-1, position=-1)
    for i in reversed(range(len(phi))):
        beta[i] = logsumexp(_by_end(phi[i]) + beta[i + 1], axis=1)
    return beta


def log_partition(log_potentials: LogPotentials) -> float:
    """Return ``log Z``, the log-sum-exp of all segmentations' scores, or -inf if there is none.

    A segmentation cuts a path into strokes, and its score is the sum of theirs.
    ``log_potentials[i, s, l]`` scores stroke i when it starts at the position s and has the length
    l.
    """
    return float(forward(log_potentials)[-1, -1])


def marginals(log_potentials: LogPotentials) -> Marginals:
    """Return the posterior probability of each segment and each cut, by forward-backward.

    A path is cut into strokes, and stroke i runs from the position t[i] of cut i to t[i+1].
    `log_potentials` is φ, where ``φ[i, s, l]`` scores the segment in which stroke i starts at s and
    has the length l. Below, α and β are the log forward and backward tables, and Z is the sum of
    exp(total score) over all segmentations. The result also holds ``log Z``, whose gradient is the
    segments' marginals. An `InputError` is raised if Z is 0.

    ``p(t[i] = s) = exp(α[i, s] + β[i, s]) / Z``

    ``p(t[i] = s, t[i+1] = s + l) = exp(α[i, s] + φ[i, s, l] + β[i+1, s + l]) / Z``
    """
    phi = _checked(log_potentials)
    alpha, beta = forward(phi), backward(phi)
    log_z = _possible(alpha[-1, -1])
    _, positions, lengths = phi.shape
    ends = np.arange(positions)[:, None] + np.arange(lengths)
    after = np.pad(beta, [(0, 0), (0, lengths)], constant_values=-np.inf)[1:, ends]
    segments = np.exp(alpha[:-1, :, None] + phi + after - log_z)
    return Marginals(segments, np.exp(alpha + beta - log_z), log_z)


def sample(
    log_potentials: LogPotentials, n: int = 1, seed: Seed = None
) -> Int[np.ndarray, "n strokes+1"]:
    """Draw `n` segmentations from the posterior: filter forward, then sample backward.

    `log_potentials` is the score ``φ[stroke, start, length]`` of each segment of a path. Each row
    of the result lists the cuts t of one segmentation, which are the positions of its strokes'
    ends, from 0 to the last position. With α the log forward table,

    ``p(t[i] = s | t[i+1] = t) ∝ exp(α[i, s] + φ[i, s, t-s])``

    The same `seed` gives the same result, and None gives a new one at each call.
    """
    check_count("n", n, least=0)
    phi, rng = _checked(log_potentials), generator(seed)
    alpha = forward(phi)
    _possible(alpha[-1, -1])
    cuts = np.full((n, len(alpha)), alpha.shape[1] - 1)
    for i in reversed(range(len(phi))):
        logits = alpha[i, :, None] + _by_end(phi[i])[:, cuts[:, i + 1]]
        # The largest logit under Gumbel noise is a draw from their softmax.
        cuts[:, i] = (logits + rng.gumbel(size=logits.shape)).argmax(axis=0)
    return cuts


def _by_end(
    potentials: Real[np.ndarray, "positions lengths"],
) -> Float[np.ndarray, "positions positions"]:
    """Return one stroke's potentials by start and end: ``table[s, t] = potentials[s, t-s]``.

    `potentials` is indexed by the stroke's start and length. An entry is -inf if the end t lies
    before the start s, or if `potentials` has no such length.
    """
    positions, lengths = potentials.shape
    start, end = np.indices((positions, positions))
    exists = (start <= end) & (end - start < lengths)
    return np.where(exists, potentials[start, (end - start) % lengths], -np.inf)


def _boundary(
    phi: LogPotentials, cut: int, position: int
) -> Float[np.ndarray, "strokes+1 positions"]:
    """Return a recursion's initial table, which is 0 at ``[cut, position]`` and -inf elsewhere.

    The log potentials `phi` give only its shape: a row for each cut and a column for each position.
    """
    table = np.full((len(phi) + 1, phi.shape[1]), -np.inf)
    table[cut, position] = 0
    return table


def _checked(log_potentials: ArrayLike) -> Float[np.ndarray, "strokes positions lengths"]:
    """Return the potentials as a NumPy array, or raise an `InputError` if they are invalid.

    They must be numbers with three axes, and may be -inf but not NaN or +inf.
    """
    wanted = "log_potentials must be numbers of the shape (strokes, positions, lengths)"
    try:
        phi = np.asarray(log_potentials, float)
    except (TypeError, ValueError):
        raise InputError(wanted) from None
    if phi.ndim != 3 or 0 in phi.shape[1:]:
        raise InputError(f"{wanted}, not {phi.shape}")
    if not (phi < np.inf).all():
        raise InputError("log_potentials holds NaN or +inf; use -inf to forbid a segment")
    return phi


def _possible(score: float) -> float:
    if score == -np.inf:
        raise InputError(
            "the potentials forbid every segmentation from the first position to the last"
        )
    return float(score)
