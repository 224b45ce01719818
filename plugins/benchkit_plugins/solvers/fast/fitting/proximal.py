"""The penalised fit at one λ, by proximal Newton steps.

The objective is a *smooth part*, which is the mean loss plus a ridge and a quadratic form Q, and an *L1 term*, which is
the sum of each column's *threshold* times |β|. `strength` is λ. `problem.py` has the formula.

A step replaces the smooth part by a quadratic approximation, and goes to the exact minimum of that plus the L1 term.
`active_set.py` finds each step, and this file takes them. A step's *descent* is the fall in the objective that the
slope at its start promises, and its *contraction* is its length over that of the step before.

The costly parts are the *passes* over the rows, for the gradient and for the *information*, which is the loss's second
derivatives. So the information is reused for several steps, and single precision is used for as long as it succeeds.
The *anchor* is the coefficients at which the information was last computed.
"""

import numpy as np

from benchkit_plugins.compiled import kernel
from benchkit_plugins.solvers.contract.conventions import RIDGE_FLOOR, Floats
from benchkit_plugins.solvers.fast.fitting.active_set import find_step
from benchkit_plugins.solvers.fast.fitting.problem import L2, Problem, threshold_at
from benchkit_plugins.solvers.fast.fitting.state import ALL_DOUBLE, ALL_SINGLE, N_FACTORED, State
from benchkit_plugins.solvers.fast.fitting.step_rules import (
    ALLOWED_RISE,
    NO_STEP,
    REUSE_DISTANCE,
    allowed_fraction,
    could_overshoot,
    has_converged,
)
from benchkit_plugins.solvers.fast.passes.dispatch import update_gradient, update_information
from benchkit_plugins.solvers.fast.passes.products import FEW_COLUMNS, has_overflowed

# With more than FEW_COLUMNS, the information costs so much that it pays to reuse it further than REUSE_DISTANCE.
_LONG_REUSE_DISTANCE = 0.4
# Stale information slows convergence: the contraction is about as large as the distance from the anchor.
# So the information is also renewed once the contraction passes this fraction of the reuse distance.
_SLOW_CONTRACTION = 0.7
# After this many iterations, a fit goes over to double precision.
_MOST_SINGLE_ITERATIONS = 12
# After this many, it fails.
_MOST_ITERATIONS = 500
# After this many, any upward slope at the end of a step counts as overshooting, unless the step is too short to check.
_LENIENT_ITERATIONS = 30
# How many times a tapered penalty's thresholds may be set anew at one λ.
_MOST_REWEIGHTINGS = 20_000


@kernel(inner=True, inline=True)
def minimize(problem: Problem, state: State, strength: float, has_gradient: bool, tolerance: float) -> bool:
    """Move `state.beta` to the minimum at this λ. Return whether it got there.

    Afterwards `state.gradient` is an estimate of the gradient at `state.beta`, from the last step's approximation.
    If the next call starts from the same coefficients, `has_gradient` lets it use that estimate and save a pass.

    The thresholds of a tapered penalty, such as SCAD, depend on the coefficients. So they are set and the fit is made,
    in turns, until they stay the same. Any other penalty takes one fit.
    """
    for fits_made in range(_MOST_REWEIGHTINGS):
        have_changed = _set_thresholds(problem.terms, state, strength, tolerance)
        if fits_made > 0 and not have_changed:
            return True
        if not _minimize_at_thresholds(problem, state, strength, has_gradient or fits_made > 0, tolerance):
            return False
    return False


@kernel(inner=True, inline=True)
def _set_thresholds(terms: Floats, state: State, strength: float, tolerance: float) -> bool:
    """Set them for this λ and `state.beta`. Return whether any has changed by enough to matter."""
    have_changed = False
    for j in range(len(state.beta)):
        threshold = threshold_at(terms, j, strength, state.beta[j])
        have_changed = have_changed or abs(threshold - state.threshold[j]) > 0.1 * tolerance
        state.threshold[j] = threshold
    return have_changed


@kernel(inner=True)
def _minimize_at_thresholds(
    problem: Problem, state: State, strength: float, has_gradient: bool, tolerance: float
) -> bool:
    """As `minimize`, with the thresholds held at `state.threshold`.

    An iteration does one of three things: it takes back half of the last step, goes over to double precision, or takes
    a new step.
    """
    _set_ridge(problem.terms, state, strength)
    reuse_distance = REUSE_DISTANCE if len(state.beta) <= FEW_COLUMNS else _LONG_REUSE_DISTANCE
    length, descent = NO_STEP, NO_STEP  # of the latest step
    needs_information = False
    for iteration in range(_MOST_ITERATIONS):
        has_new_information = False
        if iteration > 0 or not has_gradient:
            _compute_gradient(problem, state)
            if _has_overshot(state, length, descent, iteration):
                _take_back_half(state)
                length, descent, needs_information = length / 2, descent / 2, True
                continue
            if needs_information or distance(state.beta, state.anchor) > reuse_distance:
                _compute_information(problem, state)
                has_new_information = True

        # `find_step` overwrites `state.gradient` with an estimate of the gradient at the step's end.
        for j in range(len(state.beta)):
            state.gradient_before_step[j] = state.gradient[j]
        if _needs_double_precision(state, iteration) or not find_step(problem.terms, state):
            state.precision[0] = ALL_DOUBLE
            length, needs_information = NO_STEP, True
            continue
        previous_length = length
        length, descent = _take_step(state)

        # The contraction shows how stale the information is, but only if this step and the one before both used that
        # information, and both started from a computed gradient. Otherwise it is set to 0.
        # With `has_gradient`, the step of iteration 0 started from an estimate.
        follows_an_estimate = has_gradient and iteration == 1
        contraction = 0.0 if has_new_information or follows_an_estimate else length / previous_length
        needs_information = contraction > _SLOW_CONTRACTION * reuse_distance
        if has_converged(length, descent, distance(state.beta, state.anchor), contraction, tolerance):
            return True
    return False


@kernel(inner=True, inline=True)
def _set_ridge(terms: Floats, state: State, strength: float) -> None:
    """Set each predictor's ridge for this λ. If one changes, adjust the gradient and discard the Cholesky factor."""
    for j in range(1, len(state.beta)):
        ridge = strength * terms[L2, j] + RIDGE_FLOOR
        if ridge != state.ridge[j]:
            state.gradient[j] += (ridge - state.ridge[j]) * state.beta[j]
            state.ridge[j] = ridge
            state.active.counts[N_FACTORED] = 0


@kernel(inner=True, inline=True)
def _compute_gradient(problem: Problem, state: State) -> None:
    """Set `state.gradient` at `state.beta`, by a pass over the rows."""
    if state.precision[0] == ALL_SINGLE:
        update_gradient(state.single_table, state.beta, state.derivatives)
    else:  # ALL_DOUBLE, or SINGLE_INFORMATION, in which only the information is in single precision
        update_gradient(problem.table, state.beta, state.derivatives)
    for j in range(len(state.beta)):
        state.gradient[j] = state.derivatives.gradient[j] + state.ridge[j] * state.beta[j]
    for j in range(len(problem.quadratic)):
        for k in range(len(state.beta)):
            state.gradient[k] += problem.quadratic[j, k] * state.beta[j]


@kernel(inner=True, inline=True)
def _compute_information(problem: Problem, state: State) -> None:
    """Compute the information where the gradient was just computed, and add Q to it. `find_step` adds the ridge."""
    if state.precision[0] == ALL_DOUBLE:
        update_information(problem.table, state.derivatives)
    else:
        update_information(state.single_table, state.derivatives)
    for j in range(len(problem.quadratic)):
        for k in range(len(state.beta)):
            state.derivatives.information[j, k] += problem.quadratic[j, k]
    for j in range(len(state.beta)):
        state.anchor[j] = state.beta[j]
    state.active.counts[N_FACTORED] = 0


@kernel(inner=True, inline=True)
def _has_overshot(state: State, length: float, descent: float, iteration: int) -> bool:
    """Whether the objective rises too steeply at the end of the last step, where the gradient was just computed."""
    if not could_overshoot(length):
        return False
    end_slope = 0.0
    for j in range(len(state.beta)):
        if state.step[j] != 0.0:
            # For a coefficient that the step took to 0, the slope of |β| is that on the side which it came from.
            side = np.sign(state.beta[j]) if state.beta[j] != 0.0 else -np.sign(state.step[j])
            end_slope += state.step[j] * (state.gradient[j] + side * state.threshold[j])
    return end_slope > (ALLOWED_RISE * descent if iteration < _LENIENT_ITERATIONS else 0.0)


@kernel(inner=True, inline=True)
def _take_back_half(state: State) -> None:
    for j in range(len(state.beta)):
        state.step[j] *= 0.5
        state.beta[j] -= state.step[j]


@kernel(inner=True, inline=True)
def _needs_double_precision(state: State, iteration: int) -> bool:
    """Whether the fit uses single precision, and has either overflowed or been too slow to converge."""
    if state.precision[0] == ALL_DOUBLE:
        return False
    return iteration >= _MOST_SINGLE_ITERATIONS or has_overflowed(state.gradient)


@kernel(inner=True, inline=True)
def _take_step(state: State) -> tuple[float, float]:
    """Take as much as is allowed of the step that `find_step` found. Return the length and the descent of that much."""
    beta, step = state.beta, state.step
    step_squares = beta_squares = descent = 0.0
    for j in range(len(beta)):
        step_squares += step[j] * step[j]
        beta_squares += beta[j] * beta[j]
        # The step ends at the approximation's minimum, where the slope is 0. So the slope at its start is about as
        # steep as the change in slope over the step.
        descent += step[j] * (state.gradient[j] - state.gradient_before_step[j])
    length = np.sqrt(step_squares)
    fraction = allowed_fraction(length, np.sqrt(beta_squares))
    for j in range(len(beta)):
        step[j] *= fraction
        beta[j] += step[j]
    return fraction * length, fraction * descent


@kernel(inner=True, inline=True)
def distance(a: Floats, b: Floats) -> float:
    """The Euclidean distance."""
    squares = 0.0
    for j in range(len(a)):
        squares += (a[j] - b[j]) * (a[j] - b[j])
    return float(np.sqrt(squares))
