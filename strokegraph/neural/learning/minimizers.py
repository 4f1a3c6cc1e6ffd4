"""Full-batch minimisers, which evaluate the whole objective at each step.

Each takes a `function` that maps a parameter vector to the objective's value and gradient, and a
starting `point`. It yields ``(point, value)`` after every step and never stops by itself.
"""

from collections.abc import Callable, Iterator

import numpy as np
from jaxtyping import Float
from scipy.linalg import LinAlgError, cho_factor, cho_solve

Function = Callable[[np.ndarray], tuple[float, np.ndarray]]
Steps = Iterator[tuple[np.ndarray, float]]


def rprop(function: Function, point: Float[np.ndarray, " weights"], step: float = 0.01) -> Steps:
    """Minimise `function` by resilient backpropagation (Rprop; Riedmiller and Braun).

    `function` returns the value and the gradient at a vector of weights, and `point` is the start.
    Each weight moves against the sign of its gradient by its own step size, which starts at `step`.
    The step size is multiplied by 1.2 if the sign stays the same, and by 0.5 if the sign changes.
    Yields ``(point, value)`` after every step.
    """
    steps, (value, gradient), before = np.full_like(point, step), function(point), 0 * point
    while True:
        agreement = np.sign(gradient * before)
        steps = np.clip(steps * np.choose(agreement.astype(int) + 1, [0.5, 1, 1.2]), 1e-9, 50)
        before = np.where(agreement < 0, 0, gradient)
        point = point - np.sign(before) * steps
        value, gradient = function(point)
        yield point, value


def scaled_conjugate_gradient(
    function: Function, point: Float[np.ndarray, " weights"], probe: float = 1e-3
) -> Steps:
    """Minimise `function` by Møller's scaled conjugate gradient method.

    `function` returns the value and the gradient at a vector of weights, and `point` is the start.
    The step length comes from a damped estimate of the curvature along the search direction, so no
    line search is needed. That estimate is a finite difference of two gradients a distance `probe`
    apart. Yields ``(point, value)`` after every step, whether or not the step was accepted.
    """
    value, gradient = function(point)
    direction, damping, successes, curvature = -gradient, 1e-6, 0, None
    while True:
        length = direction @ direction
        if length < 1e-30:
            yield point, value
            continue
        if curvature is None:
            nudge = probe / np.sqrt(length)
            curvature = direction @ (function(point + nudge * direction)[1] - gradient) / nudge
        if curvature + damping * length <= 0:
            damping = 1e-6 - 2 * curvature / length
        bend, slope = curvature + damping * length, -direction @ gradient
        trial = point + slope / bend * direction
        trial_value, trial_gradient = function(trial)
        comparison = np.nan_to_num(2 * bend * (value - trial_value) / max(slope**2, 1e-300), nan=-1)
        if comparison >= 0:
            successes += 1
            carry = (
                trial_gradient @ (trial_gradient - gradient) / slope
                if successes % len(point)
                else 0
            )
            point, value, gradient, curvature = trial, trial_value, trial_gradient, None
            direction = carry * direction - gradient
            if direction @ gradient >= 0:
                direction = -gradient
        if comparison >= 0.75:
            damping /= 4
        elif comparison < 0.25:
            damping = min(damping + bend * (1 - max(comparison, -100)) / length, 1e30)
        yield point, value


def levenberg_marquardt(
    function: Function,
    curvature: Callable[[np.ndarray], np.ndarray],
    point: Float[np.ndarray, " weights"],
) -> Steps:
    """Minimise `function` by the Levenberg-Marquardt method.

    `function` returns the value and the gradient at a vector of weights, and `point` is the start.
    Each step solves ``(JᵀJ + μI) step = -gradient``, where `curvature` returns the Gauss-Newton
    matrix ``JᵀJ`` at a point. The damping μ is multiplied by 10 until the step lowers the value,
    and is then divided by 10. Yields ``(point, value)`` after every step.
    """
    (value, gradient), damping = function(point), 1e-3
    while True:
        matrix = curvature(point) if damping < 1e10 else np.empty(0)
        while damping < 1e10:
            damped = np.array(matrix, float, order="F")
            damped[np.diag_indices(len(point))] += damping
            try:
                trial = point - cho_solve(cho_factor(damped, overwrite_a=True), gradient)
                trial_value, trial_gradient = function(trial)
            except LinAlgError:  # rounding left the matrix indefinite
                trial_value = np.inf
            if trial_value < value:
                point, value, gradient = trial, trial_value, trial_gradient
                damping = max(damping / 10, 1e-12)
                break
            damping *= 10
        yield point, value
