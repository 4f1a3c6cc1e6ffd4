"""Inference in left-to-right hidden Markov models.

A *chain* is a list of states. A path starts in the chain's first state, at each frame either stays
or moves to the next, and ends by leaving the last. The emission scores may come from a Gaussian or
from a network.
"""

import numpy as np
from jaxtyping import Float, Int

from strokegraph.core.compiling import njit


def stay_or_move(stay: Float[np.ndarray, " states"]) -> Float[np.ndarray, "states 2"]:
    """Return ``log(stay)`` and ``log(1 - stay)``, from each state's self-transition probability."""
    return np.log(np.stack([stay, 1 - stay], axis=-1))


@njit(cache=True, nogil=True)
def chain_scores(
    log_emissions: Float[np.ndarray, "samples frames states"],
    chains: Int[np.ndarray, "chains places"],
    log_transitions: Float[np.ndarray, "states 2"],
    summed: bool,
) -> Float[np.ndarray, "samples chains"]:
    """Return the log probability of each sample under each left-to-right chain of states.

    ``α[t, k] = (α[t-1, k] stay[k] + α[t-1, k-1] move[k-1]) emission[t, k]`` A path starts in its
    chain's first state, and ends by moving on from the last. α[t, k] is the probability of the
    frames up to t with the path at the chain's k-th state.

    Args:
        log_emissions: The log likelihood of each frame of each sample under each state.
        chains: The states of each chain, in order.
        log_transitions: The log probabilities of staying in each state, and of moving on.
        summed: Whether to sum over all paths (forward), or to take the best one (Viterbi).
    """
    stay, move = log_transitions.T
    scores, alpha = np.empty((len(log_emissions), len(chains))), np.empty(chains.shape[1])
    for sample, frames in enumerate(log_emissions):
        for number, chain in enumerate(chains):
            alpha[:] = -np.inf
            alpha[0] = frames[0, chain[0]]
            for t in range(1, len(frames)):
                # Only places that can be reached by now, and can still reach the end.
                first = max(0, len(chain) - len(frames) + t)
                for place in range(min(t, len(chain) - 1), first - 1, -1):
                    stayed = alpha[place] + stay[chain[place]]
                    moved = alpha[place - 1] + move[chain[place - 1]] if place else -np.inf
                    both = np.logaddexp(stayed, moved) if summed else max(stayed, moved)
                    alpha[place] = both + frames[t, chain[place]]
            scores[sample, number] = alpha[-1] + move[chain[-1]]
    return scores


@njit(cache=True, nogil=True)
def viterbi(
    log_emissions: Float[np.ndarray, "frames states"],
    chain: Int[np.ndarray, " places"],
    log_transitions: Float[np.ndarray, "states 2"],
) -> Int[np.ndarray, " frames"]:
    """Return the index into `chain` at each frame of the best left-to-right path.

    `log_emissions` is the log likelihood of each frame under each state. `chain` lists states, and
    must be no longer than the frames. `log_transitions` holds the log probabilities of staying in
    each state, and of moving on.
    """
    stay, move = log_transitions.T
    best = np.full(len(chain), -np.inf)
    best[0] = log_emissions[0, chain[0]]
    advanced = np.zeros((len(log_emissions), len(chain)), np.bool_)
    for t in range(1, len(log_emissions)):
        for place in range(min(t, len(chain) - 1), -1, -1):
            stayed = best[place] + stay[chain[place]]
            moved = best[place - 1] + move[chain[place - 1]] if place else -np.inf
            advanced[t, place] = moved > stayed
            best[place] = max(stayed, moved) + log_emissions[t, chain[place]]
    path, place = np.empty(len(log_emissions), np.int64), len(chain) - 1
    for t in range(len(log_emissions) - 1, -1, -1):
        path[t] = place
        place -= advanced[t, place]
    return path
