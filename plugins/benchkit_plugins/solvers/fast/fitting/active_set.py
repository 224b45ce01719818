"""Finds one proximal Newton step: the exact minimum of the L1 term plus a quadratic approximation of the smooth part.

The *active* columns are those whose coefficient is not held at 0. While no coefficient changes sign, the L1 term is
linear, so one linear solve gives the minimum over them. Each round makes that solve, and moves towards its answer. If a
coefficient reaches 0 on the way, its column *leaves*. Otherwise a column *enters* if the *pull* of the gradient on it
exceeds its threshold. When none does, that is the minimum.

`problem.py` has the objective, and `state.py` the arrays. The rows are never read here.
"""

import numpy as np

from benchkit_plugins.compiled import kernel
from benchkit_plugins.lanes import WIDTH, load, multiply_add, store
from benchkit_plugins.solvers.contract.conventions import WELL_CONDITIONED, Floats
from benchkit_plugins.solvers.fast.fitting import cholesky
from benchkit_plugins.solvers.fast.fitting.problem import SIGN, is_free, pull
from benchkit_plugins.solvers.fast.fitting.state import ALL_DOUBLE, FREE, N_FACTORED, N_LISTED, ActiveSet, State

_NO_COLUMN = -1
# A pull that exceeds its threshold by less than this is taken for a rounding error.
_LEAST_EXCESS = 1e-14
# Far more than are needed. The limit only stops columns from leaving and entering for ever, through rounding.
_ROUNDS_PER_COLUMN = 20


@kernel(inner=True, inline=True)
def find_step(terms: Floats, state: State) -> bool:
    """Set `state.step` to lead from `state.beta` to the minimum, and `state.gradient` to the approximation's there.

    Return False, with neither of them usable, if the information is in single precision and too nearly singular.
    """
    active, q = state.active, len(state.beta)
    _activate_nonzero(active, terms, state.beta)
    for j in range(q):
        state.step[j] = 0.0
    entered = _NO_COLUMN
    for _ in range(_ROUNDS_PER_COLUMN * (q + 1)):
        if not _extend_factor(state):
            return False
        fraction, leaving = _solve_for_move(state)
        _make_move(state, fraction)
        if leaving != _NO_COLUMN:
            state.step[leaving], active.side[leaving] = -state.beta[leaving], 0.0
            _unlist_inactive(active)
            if leaving == entered and fraction == 0.0:
                return True  # It left as soon as it had entered, so only a rounding error had let it in.
            continue
        entered = _most_pulled(terms, state)
        if entered == _NO_COLUMN:
            return True
        active.order[active.counts[N_LISTED]] = entered
        active.counts[N_LISTED] += 1
        active.side[entered] = -np.sign(state.gradient[entered])
    return True


@kernel(inner=True, inline=True)
def _activate_nonzero(active: ActiveSet, terms: Floats, beta: Floats) -> None:
    """Make the active columns those that are free, or whose coefficient is not 0."""
    for j in range(len(beta)):
        side = FREE if is_free(terms, j) else np.sign(beta[j])
        if side != 0.0 and active.side[j] == 0.0:
            active.order[active.counts[N_LISTED]] = j
            active.counts[N_LISTED] += 1
        active.side[j] = side
    _unlist_inactive(active)


@kernel(inner=True, inline=True)
def _unlist_inactive(active: ActiveSet) -> None:
    """Remove from `order` the columns that are no longer active. The factor stays valid up to the first of them."""
    kept = 0
    for i in range(active.counts[N_LISTED]):
        if active.side[active.order[i]] == 0.0:
            active.counts[N_FACTORED] = min(active.counts[N_FACTORED], kept)
        else:
            active.order[kept] = active.order[i]
            kept += 1
    active.counts[N_LISTED] = kept


@kernel(inner=True, inline=True)
def _extend_factor(state: State) -> bool:
    """Make the factor cover all active columns. Return False if they are too nearly collinear for the precision."""
    order, counts, _, factor, move = state.active
    listed, factored = counts[N_LISTED], counts[N_FACTORED]
    if factored >= listed:
        return True
    none_left_out = move  # `factorize` wants a mark for each column to leave out, and `move` is not in use yet
    for i in range(listed):
        for k in range(np.uint64(max(i, factored)), np.uint64(listed)):
            factor[i, k] = state.derivatives.information[np.uint64(order[i]), np.uint64(order[k])]
        none_left_out[i] = 0.0
    for i in range(factored, listed):
        factor[i, i] += state.ridge[order[i]]
    independence = cholesky.factorize(factor, factored, listed, none_left_out, cholesky.KEEP_ALL)
    if state.precision[0] != ALL_DOUBLE and not independence >= WELL_CONDITIONED:
        return False
    counts[N_FACTORED] = listed
    return True


@kernel(inner=True, inline=True)
def _solve_for_move(state: State) -> tuple[float, int]:
    """Set `move` to lead from `beta + step` to the minimum over the active columns, if none of them changed sides.

    Return the fraction of the move at which a coefficient first reaches 0, and that coefficient's column.
    If none reaches 0, return 1 and _NO_COLUMN.
    """
    order, counts, side, factor, move = state.active
    listed = counts[N_LISTED]
    for i in range(listed):
        j = order[i]
        move[i] = -state.gradient[j] - side[j] * state.threshold[j]  # a FREE column's threshold is 0
    cholesky.solve(factor, listed, move)
    fraction, leaving = 1.0, _NO_COLUMN
    for i in range(listed):
        j = order[i]
        coefficient = state.beta[j] + state.step[j]
        if side[j] != FREE and side[j] * (coefficient + fraction * move[i]) < 0.0:
            fraction, leaving = -coefficient / move[i], j
    return fraction, leaving


@kernel(inner=True, inline=True)
def _make_move(state: State, fraction: float) -> None:
    """Add this fraction of `move` to the step. The gradient changes by the ridge and the information times as much."""
    order, counts, _, _, move = state.active
    listed, gradient, information = counts[N_LISTED], state.gradient, state.derivatives.information
    for i in range(listed):
        j, change = order[i], fraction * move[i]
        move[i] = change
        state.step[j] += change
        gradient[j] += state.ridge[j] * change
    for first in range(0, len(state.beta), WIDTH):
        moved = load(gradient, first)
        for i in range(listed):
            moved = multiply_add(load(information, order[i] * information.shape[1] + first), move[i], moved)
        store(gradient, first, moved)


@kernel(inner=True, inline=True)
def _most_pulled(terms: Floats, state: State) -> int:
    """The inactive column whose pull most exceeds its threshold, or _NO_COLUMN if no pull does."""
    largest, column = _LEAST_EXCESS, _NO_COLUMN
    for j in range(len(state.beta)):
        if state.active.side[j] == 0.0:
            excess = pull(terms[SIGN, j], state.gradient[j]) - state.threshold[j]
            if excess > largest:
                largest, column = excess, j
    return column
