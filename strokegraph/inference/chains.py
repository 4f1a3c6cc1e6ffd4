"""Inference in left-to-right hidden Markov models.

A Gaussian or a network can give the emissions. A chain lists states. A path starts in its first,
at each frame stays or moves to the next, and leaves the last.
"""

import numpy as np
from jaxtyping import Float, Int

from strokegraph.core.compiling import njit


def stay_or_move(stay: Float[np.ndarray, " states"]) -> Float[np.ndarray, "states 2"]:
    """Log probabilities of staying and of moving on."""
    return np.log(np.stack([stay, 1 - stay], axis=-1))


@njit(cache=True, nogil=True)
def chain_scores(
    log_emissions: Float[np.ndarray, "samples frames states"],
    chains: Int[np.ndarray, "chains places"],
    log_transitions: Float[np.ndarray, "states 2"],
    summed: bool,
) -> Float[np.ndarray, "samples chains"]:
    """The log probability of all paths (forward) if `summed`, or else of the best (Viterbi).

    ``α[t, k] = (α[t-1, k] stay[k] + α[t-1, k-1] move[k-1]) emission[t, k]``, or with a maximum.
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
    """The place in `chain` at each frame of the best path; frames must be enough."""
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
