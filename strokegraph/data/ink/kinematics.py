"""Resampling, de-hooking and filtering a pen trace in time, for the beta-elliptic model."""

from functools import cache

import numpy as np
from jaxtyping import Float

from strokegraph.core.compiling import njit

_HOOK_LENGTH = 0.05
_HOOK_FRACTION = 0.1
_REACH = 24


@cache
def chebyshev_kernel(cutoff: float | None) -> Float[np.ndarray, " taps"]:
    """Return the convolution kernel of a zero-phase Chebyshev type II low-pass filter.

    `cutoff` is the start of the stop band, as a fraction of the Nyquist frequency. If it is None,
    the kernel is the identity.
    """
    if cutoff is None:
        return np.ones(1)
    from scipy.signal import cheby2, sosfiltfilt

    impulse = np.eye(1, 8 * _REACH + 1, 4 * _REACH)[0]
    kernel = sosfiltfilt(cheby2(3, 20, cutoff, output="sos"), impulse)[3 * _REACH : 5 * _REACH + 1]
    return kernel / kernel.sum()


@njit(cache=True, nogil=True)
def interpolate(
    points: Float[np.ndarray, "points 2"], times: Float[np.ndarray, " points"], count: int
) -> Float[np.ndarray, "count 2"]:
    """Return `count` points equally spaced in time, on a cubic Hermite spline through `points`.

    `times` gives the time of each of the `points`, and must increase.
    """
    out, k, last = np.empty((count, 2)), 0, len(points) - 1
    for row, time in enumerate(np.linspace(times[0], times[last], count)):
        while k < last - 1 and times[k + 1] < time:
            k += 1
        before, after, span = max(k - 1, 0), min(k + 2, last), times[k + 1] - times[k]
        s = (time - times[k]) / span
        for axis in range(2):
            a, b = points[k, axis], points[k + 1, axis]
            leave = (b - points[before, axis]) / (times[k + 1] - times[before]) * span
            arrive = (points[after, axis] - a) / (times[after] - times[k]) * span
            out[row, axis] = (
                a + s * (b - a) + s * (1 - s) * ((1 - s) * (leave - b + a) - s * (arrive - b + a))
            )
    return out


@njit(cache=True, nogil=True)
def step_lengths(points: Float[np.ndarray, "points 2"]) -> Float[np.ndarray, " points-1"]:
    """Return the Euclidean distance from each point to the next."""
    return np.sqrt((points[1:, 0] - points[:-1, 0]) ** 2 + (points[1:, 1] - points[:-1, 1]) ** 2)


@njit(cache=True, nogil=True)
def hook(points: Float[np.ndarray, "points 2"]) -> int:
    """Return the number of points in the hook at the start of a trace, or 0 if there is none.

    A hook is a short flick, made as the pen lands, that turns back sharply into the trace.
    """
    along = np.cumsum(step_lengths(points))
    reach = min(_HOOK_LENGTH, _HOOK_FRACTION * along[-1])
    found, sharpest = 0, -0.2
    for k in range(1, np.searchsorted(along, reach) + 1):
        ahead = min(np.searchsorted(along, along[k - 1] + reach) + 1, len(points) - 1)
        ax, ay = points[k, 0] - points[0, 0], points[k, 1] - points[0, 1]
        bx, by = points[ahead, 0] - points[k, 0], points[ahead, 1] - points[k, 1]
        cosine = (ax * bx + ay * by) / np.sqrt((ax * ax + ay * ay) * (bx * bx + by * by) + 1e-18)
        if cosine < sharpest:
            found, sharpest = k, cosine
    return found


@njit(cache=True, nogil=True)
def low_pass(
    points: Float[np.ndarray, "points 2"], kernel: Float[np.ndarray, " taps"]
) -> Float[np.ndarray, "points 2"]:
    """Return the points of a trace convolved with the symmetric filter `kernel`.

    The trace is extended by point reflection about each end, which keeps the ends in place.
    """
    count, reach = len(points), len(kernel) // 2
    out, line = np.empty_like(points), np.empty(count + 2 * reach)
    for axis in range(2):
        for k in range(count):
            line[reach + k] = points[k, axis]
        for k in range(1, reach + 1):
            line[reach - k] = 2 * line[reach] - line[reach + k]
            line[reach + count - 1 + k] = 2 * line[reach + count - 1] - line[reach + count - 1 - k]
        for k in range(count):
            total = 0.0
            for tap in range(len(kernel)):
                total += kernel[tap] * line[k + tap]
            out[k, axis] = total
    return out
