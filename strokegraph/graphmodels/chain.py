"""Inference in left-to-right hidden Markov models.

These are pure functions of score arrays, so a Gaussian or a network can feed them. A chain lists
states. A path starts in its first, at each frame stays or moves to the next, and leaves the last.
"""

import numpy as np
from numba import njit


def transitions(stay: np.ndarray) -> np.ndarray:
    """Log probabilities ``(states, 2)`` of staying and of moving on."""
    return np.log(np.stack([stay, 1 - stay], axis=-1))


@njit(cache=True, nogil=True)
def chain_scores(
    emissions: np.ndarray, chains: np.ndarray, moves: np.ndarray, summed: bool
) -> np.ndarray:
    """The log probability ``(samples, chains)`` of all paths if `summed`, or else of the best.

    `emissions` is ``(samples, frames, states)`` and `moves` comes from `transitions`.
    """
    scores, alpha = np.empty((len(emissions), len(chains))), np.empty(chains.shape[1])
    for sample, frames in enumerate(emissions):
        for number, chain in enumerate(chains):
            alpha[:] = -np.inf
            alpha[0] = frames[0, chain[0]]
            for t in range(1, len(frames)):
                # Only places that can be reached by now, and can still reach the end.
                first = max(0, len(chain) - len(frames) + t)
                for place in range(min(t, len(chain) - 1), first - 1, -1):
                    stayed = alpha[place] + moves[chain[place], 0]
                    moved = alpha[place - 1] + moves[chain[place - 1], 1] if place else -np.inf
                    both = np.logaddexp(stayed, moved) if summed else max(stayed, moved)
                    alpha[place] = both + frames[t, chain[place]]
            scores[sample, number] = alpha[-1] + moves[chain[-1], 1]
    return scores


@njit(cache=True, nogil=True)
def align(emissions: np.ndarray, chain: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """The place in `chain` at each frame of the best path (Viterbi); frames must be enough."""
    best = np.full(len(chain), -np.inf)
    best[0] = emissions[0, chain[0]]
    advanced = np.zeros((len(emissions), len(chain)), np.bool_)
    for t in range(1, len(emissions)):
        for place in range(min(t, len(chain) - 1), -1, -1):
            stayed = best[place] + moves[chain[place], 0]
            moved = best[place - 1] + moves[chain[place - 1], 1] if place else -np.inf
            advanced[t, place] = moved > stayed
            best[place] = max(stayed, moved) + emissions[t, chain[place]]
    path, place = np.empty(len(emissions), np.int64), len(chain) - 1
    for t in range(len(emissions) - 1, -1, -1):
        path[t] = place
        place -= advanced[t, place]
    return path
