"""The penalised fit at one λ, by proximal Newton steps.

The objective is the mean loss, plus a ridge, plus an L1 term: Σ threshold × |β|. A step replaces the loss by a
quadratic model, and goes to the exact minimum of that model with both penalties. `minimize` takes the steps, and
`_minimize_model` finds each one. Throughout, `strength` is λ, q counts the columns, and column 0 is the intercept.
"""

from typing import Any, NamedTuple

import numpy as np

from benchkit_plugins.compiled import kernel
from benchkit_plugins.lanes import WIDTH, load, multiply_add, store
from benchkit_plugins.solvers.contract.conventions import RIDGE_FLOOR, WELL_CONDITIONED, Floats, Integers
from benchkit_plugins.solvers.fast.fitting import cholesky
from benchkit_plugins.solvers.fast.passes.dispatch import narrowed, new_derivatives, update_gradient, update_information
from benchkit_plugins.solvers.fast.passes.products import FEW_COLUMNS, Derivatives
from benchkit_plugins.solvers.fast.passes.table import PackedTable

# The rows of `Problem.terms`, which has a column for each coefficient. L1 and L2 are the weights of its two penalties,
# and an infinite L1 keeps it at 0. SIGN is 1 or -1 if it must keep to that sign, and otherwise 0. A tapered L1 term,
# such as SCAD's, flattens out as |β| goes from λ × TAPER_START to λ × TAPER_END. Both are 0 where there is no taper.
L1, L2, SIGN, TAPER_START, TAPER_END = range(5)
# The information is kept while the coefficients have moved less than this since it was computed.
# With many columns it costs far more than a gradient, so the second, longer distance applies.
_REUSE, _LONG_REUSE = 0.15, 0.4
_STEPS = 500
# How much of a fit is computed in single precision: nothing, the information only, or the gradient as well.
NOTHING, INFORMATION, EVERYTHING = range(3)
# A tolerance of ROUGH or more allows EVERYTHING. An error in the information changes the steps but not where they end,
# so any tolerance above _FINEST allows INFORMATION.
ROUGH, _FINEST = 1e-5, 1e-9
# A fit that has not converged after this many steps goes on in double precision.
_ROUGH_STEPS = 12
# The two elements of `ActiveSet.counts`.
_LISTED, _FACTORED = range(2)
# In `ActiveSet.side`, a column with no L1 term and no sign to keep to. It never leaves the model.
_FREE = 2.0


class Problem(NamedTuple):
    """A table, and a penalty on the scale of its columns and its mean loss."""

    table: Any
    """A `PackedTable`, or the `RiskSets` of a Cox model."""
    terms: Floats
    quadratic: Floats
    """The matrix Q of a further penalty βᵀQβ / 2 that does not depend on λ. Empty if there is none."""


class ActiveSet(NamedTuple):
    """The columns in the model, and the Cholesky factor of their Hessian."""

    order: Integers
    """The columns in the model, in the order that the factor has them."""
    counts: Integers
    """How many columns are listed in `order`, and how many of those are in the factor."""
    side: Floats
    """For each column in the model, the sign of its coefficient, or _FREE. 0 for a column that is not in it."""
    factor: Floats
    move: Floats
    """Room for a change to the coefficients that are listed in `order`."""


class State(NamedTuple):
    """A fit that moves along a path."""

    beta: Floats
    step: Floats
    slope: Floats
    """The gradient of all but the L1 term, with WIDTH spare places."""
    threshold: Floats
    """For each column, the weight of |β| at this λ."""
    ridge: Floats
    """For each column, the weight of β² / 2 at this λ."""
    anchor: Floats
    """The coefficients at which the information was last computed."""
    active: ActiveSet
    derivatives: Derivatives
    narrowed: Any
    """The table in single precision."""
    in_singles: Integers
    """NOTHING, INFORMATION or EVERYTHING. It is an array of one element so that a hard fit can set it to NOTHING."""


@kernel(inner=True, allocates=True)
def new_state(table: PackedTable, tolerance: float) -> State:
    """Room for a path over a table."""
    singles, in_singles = narrowed(table, tolerance > _FINEST), np.zeros(1, np.int64)
    if len(singles.cells):
        in_singles[0] = EVERYTHING if tolerance >= ROUGH else INFORMATION
    q = table.columns
    factor = np.zeros((q, q + WIDTH))
    active = ActiveSet(np.zeros(q, np.int64), np.zeros(2, np.int64), np.zeros(q), factor, np.zeros(q))
    anchor = np.zeros(q)
    anchor[0] = np.inf  # Far from any start, so that the first step computes the information.
    beta, step, slope, threshold, ridge = np.zeros(q), np.zeros(q), np.zeros(q + WIDTH), np.zeros(q), np.zeros(q)
    return State(beta, step, slope, threshold, ridge, anchor, active, new_derivatives(table), singles, in_singles)


@kernel(inner=True, inline=True)
def threshold_at(terms: Floats, j: int, strength: float, coefficient: float) -> float:
    """The slope of column j's L1 term at this coefficient. Only a tapered term's slope depends on the coefficient."""
    if terms[L1, j] == np.inf:
        return np.inf
    start, end = strength * terms[TAPER_START, j], strength * terms[TAPER_END, j]
    if end == 0.0 or abs(coefficient) <= start:
        return strength * terms[L1, j]
    return strength * terms[L1, j] * max(end - abs(coefficient), 0.0) / (end - start)


@kernel(inner=True, inline=True)
def pull(sign: float, slope: float) -> float:
    """How hard the loss pulls a coefficient away from 0, in a direction that its sign limit allows."""
    return abs(slope) if sign == 0.0 else -sign * slope


@kernel(inner=True, inline=True)
def is_free(terms: Floats, j: int) -> bool:
    """Whether column j has neither an L1 term nor a sign to keep to, so that nothing holds its coefficient at 0."""
    return bool(terms[L1, j] == 0.0 and terms[SIGN, j] == 0.0)


@kernel(inner=True, inline=True)
def distance(a: Floats, b: Floats) -> float:
    """The Euclidean distance."""
    squares = 0.0
    for j in range(len(a)):
        squares += (a[j] - b[j]) * (a[j] - b[j])
    return float(np.sqrt(squares))


@kernel(inner=True, inline=True)
def _prune(active: ActiveSet) -> None:
    """Remove from `order` the columns that have left the model. The factor stays valid up to the first of them."""
    kept = 0
    for i in range(active.counts[_LISTED]):
        if active.side[active.order[i]] == 0.0:
            active.counts[_FACTORED] = min(active.counts[_FACTORED], kept)
        else:
            active.order[kept] = active.order[i]
            kept += 1
    active.counts[_LISTED] = kept


@kernel(inner=True, inline=True)
def _match(active: ActiveSet, terms: Floats, beta: Floats) -> None:
    """Make the active set hold the free columns, and those whose coefficient in `beta` is not 0."""
    for j in range(len(beta)):
        side = _FREE if is_free(terms, j) else np.sign(beta[j])
        if side != 0.0 and active.side[j] == 0.0:
            active.order[active.counts[_LISTED]] = j
            active.counts[_LISTED] += 1
        active.side[j] = side
    _prune(active)


@kernel(inner=True, inline=True)
def _minimize_model(terms: Floats, state: State) -> bool:
    """Set `step` to the minimum of the quadratic model, and `slope` to the model's gradient there.

    This is the active-set method. While no coefficient changes sign the L1 term is linear, so one linear solve gives
    the minimum over the columns in the model. Each round makes that solve, and then one column leaves or enters.
    Return False if the columns are too nearly collinear for single precision.
    """
    beta, step, slope, threshold, ridge, active = (
        state.beta,
        state.step,
        state.slope,
        state.threshold,
        state.ridge,
        state.active,
    )
    order, counts, side, factor, move = active
    hessian, q, entered = state.derivatives.information, len(beta), -1
    _match(active, terms, beta)
    for j in range(q):
        step[j] = 0.0
    for _ in range(20 * q + 20):
        # Extend the factor to the columns that it lacks, and solve for the move to the minimum.
        size = counts[_LISTED]
        if counts[_FACTORED] < size:
            for i in range(size):
                for k in range(np.uint64(max(i, counts[_FACTORED])), np.uint64(size)):
                    factor[i, k] = hessian[np.uint64(order[i]), np.uint64(order[k])]
                move[i] = 0.0
            for i in range(counts[_FACTORED], size):
                factor[i, i] += ridge[order[i]]
            least = cholesky.factorize(factor, counts[_FACTORED], size, move, -np.inf)
            if state.in_singles[0] and not least >= WELL_CONDITIONED:
                return False
            counts[_FACTORED] = size
        for i in range(size):
            j = order[i]
            move[i] = -slope[j] - side[j] * threshold[j]
        cholesky.solve(factor, size, move)

        # Make the move, but stop where the first coefficient reaches 0. That column leaves the model.
        fraction, leaving = 1.0, -1
        for i in range(size):
            j = order[i]
            if side[j] != _FREE and side[j] * (beta[j] + step[j] + fraction * move[i]) < 0.0:
                fraction, leaving = -(beta[j] + step[j]) / move[i], j
        for i in range(size):
            j, change = order[i], fraction * move[i]
            step[j] += change
            slope[j] += ridge[j] * change
            move[i] = change
        for first in range(0, q, WIDTH):
            moved = load(slope, first)
            for i in range(size):
                moved = multiply_add(load(hessian, order[i] * hessian.shape[1] + first), move[i], moved)
            store(slope, first, moved)
        if leaving >= 0:
            step[leaving], side[leaving] = -beta[leaving], 0.0
            _prune(active)
            if leaving == entered and fraction == 0.0:
                return True  # It left as soon as it entered, so only a rounding error had let it in.
            continue

        # The column whose pull most exceeds its threshold enters. If there is none, this is the minimum.
        most, entered = 1e-14, -1
        for j in range(q):
            if side[j] == 0.0 and pull(terms[SIGN, j], slope[j]) - threshold[j] > most:
                most, entered = pull(terms[SIGN, j], slope[j]) - threshold[j], j
        if entered < 0:
            return True
        order[size], side[entered], counts[_LISTED] = entered, -np.sign(slope[entered]), size + 1
    return True


@kernel(inner=True, inline=True)
def _evaluate(problem: Problem, state: State) -> None:
    """Set `slope` by a pass over the rows."""
    if state.in_singles[0] == EVERYTHING:
        update_gradient(state.narrowed, state.beta, state.derivatives)
    else:
        update_gradient(problem.table, state.beta, state.derivatives)
    for j in range(len(state.beta)):
        state.slope[j] = state.derivatives.gradient[j] + state.ridge[j] * state.beta[j]
    for j in range(len(problem.quadratic)):
        for k in range(len(state.beta)):
            state.slope[k] += problem.quadratic[j, k] * state.beta[j]


@kernel(inner=True, inline=True)
def _refresh(problem: Problem, state: State) -> None:
    """Compute the Hessian at the coefficients of the last pass. The ridge is added later, when it is factored."""
    if state.in_singles[0]:
        update_information(state.narrowed, state.derivatives)
    else:
        update_information(problem.table, state.derivatives)
    for j in range(len(problem.quadratic)):
        for k in range(len(state.beta)):
            state.derivatives.information[j, k] += problem.quadratic[j, k]
    for j in range(len(state.beta)):
        state.anchor[j] = state.beta[j]
    state.active.counts[_FACTORED] = 0


@kernel(inner=True, inline=True)
def _slope_along_step(state: State) -> float:
    """The objective's derivative along `step`, at the step's end. If it is positive, the step passed the minimum."""
    along = 0.0
    for j in range(len(state.beta)):
        if state.step[j] != 0.0:
            side = np.sign(state.beta[j]) if state.beta[j] != 0.0 else -np.sign(state.step[j])
            along += state.step[j] * (state.slope[j] + side * state.threshold[j])
    return along


@kernel(inner=True, inline=True)
def _promised(state: State, before: Floats) -> float:
    """stepᵀ H step, for the model's Hessian H: the scale against which an overshoot is judged.

    H times the step is the change in the model's gradient, from `before` the step to `slope` after it.
    """
    promised = 0.0
    for j in range(len(state.beta)):
        promised += state.step[j] * (state.slope[j] - before[j])
    return promised


@kernel(inner=True, inline=True)
def _has_overshot(state: State, length: float, promised: float, iteration: int) -> bool:
    """Whether the last step went too far past the minimum along its line. A tiny step, or none, never has.

    A little overshoot is harmless, and is allowed at first. Later none is, which guarantees that the objective falls.
    """
    allowed = 0.25 * promised if iteration < 30 else 0.0
    return 1e-4 < length < np.inf and _slope_along_step(state) > allowed


@kernel(inner=True, inline=True)
def _has_converged(length: float, inexactness: float, promised: float, tolerance: float) -> bool:
    """Whether the step just taken can be the last. It is judged without another pass over the rows.

    Exact information would give an exact step. So the error that a step leaves is about its length times the
    `inexactness` of the information: how far away it was computed, or the share by which the steps shrink.
    """
    # Along nearly redundant columns, rounding alone moves the coefficients while the objective stays the same.
    gains_nothing = promised < 1e-20 and length < 1e-3
    return length * inexactness < tolerance or gains_nothing


@kernel(inner=True)
def minimize(problem: Problem, state: State, strength: float, slope_is_known: bool, tolerance: float) -> bool:
    """Move `beta` to the minimum at this λ and these thresholds. Return whether it got there.

    Each iteration computes the gradient, computes the information again if it is out of date, and takes a step.
    `slope_is_known` says that `slope` already holds the gradient at `beta`, which saves the first pass over the rows.
    """
    beta, step, slope, _, ridge, anchor, active, derivatives, _, in_singles = state
    for j in range(1, len(beta)):
        wanted = strength * problem.terms[L2, j] + RIDGE_FLOOR
        if wanted != ridge[j]:
            slope[j] += (wanted - ridge[j]) * beta[j]
            ridge[j], active.counts[_FACTORED] = wanted, 0
    reuse = _REUSE if len(beta) <= FEW_COLUMNS else _LONG_REUSE
    # The last step's length and what `_promised` gave for it, and whether the next step needs new information.
    length, promised, is_out_of_date = np.inf, np.inf, False
    for iteration in range(_STEPS):
        is_refreshed = False
        if iteration > 0 or not slope_is_known:
            _evaluate(problem, state)
            if _has_overshot(state, length, promised, iteration):  # Take back half of the step.
                for j in range(len(beta)):
                    step[j] *= 0.5
                    beta[j] -= step[j]
                length, promised, is_out_of_date = length / 2, promised / 2, True
                continue
            is_refreshed = is_out_of_date or distance(beta, anchor) > reuse
            if is_refreshed:
                _refresh(problem, state)

        # Find the step. If single precision is not getting there, start this iteration again in double precision.
        for j in range(len(beta)):
            derivatives.gradient[j] = slope[j]  # Kept for `_promised`, as `_minimize_model` overwrites `slope`.
        is_hard = in_singles[0] and (iteration >= _ROUGH_STEPS or np.isnan(slope[0]))
        if is_hard or not _minimize_model(problem.terms, state):
            in_singles[0], length, is_out_of_date = NOTHING, np.inf, True
            continue

        # Take the step, shortened if it is far longer than the coefficients themselves.
        previous, length, size = length, 0.0, 0.0
        for j in range(len(beta)):
            length, size = length + step[j] * step[j], size + beta[j] * beta[j]
        length = np.sqrt(length)
        fraction = min(1.0, (10.0 + np.sqrt(size)) / length)
        length, promised = fraction * length, fraction * _promised(state, derivatives.gradient)
        for j in range(len(beta)):
            step[j] *= fraction
            beta[j] += step[j]

        # With good information each step is a small share of the one before. That share says nothing if the
        # information is new, or if the step before was taken from a gradient that no pass had computed.
        is_comparable = not is_refreshed and not (iteration == 1 and slope_is_known)
        contraction = length / previous if is_comparable else 0.0
        is_out_of_date = contraction > 0.7 * reuse
        if _has_converged(length, max(distance(beta, anchor), contraction), promised, tolerance):
            return True
    return False
