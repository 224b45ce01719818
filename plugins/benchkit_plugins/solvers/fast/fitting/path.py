"""The penalised fits along a grid of λ.

Between the points where a coefficient enters or leaves, the path is analytic. So a polynomial through the last few
fits predicts one several λ ahead, Newton's method corrects it, and the size of that correction shows whether the
polynomial is within tolerance at the λ in between. If not, the stride is shortened, down to one.
"""

from typing import NamedTuple

import numpy as np

from benchkit_plugins import vector_math
from benchkit_plugins.compiled import kernel
from benchkit_plugins.solvers.contract.conventions import Floats
from benchkit_plugins.solvers.fast.fitting.proximal import (
    L1,
    L2,
    ROUGH,
    SIGN,
    TAPER_END,
    Problem,
    State,
    distance,
    is_free,
    minimize,
    pull,
    threshold_at,
)

# More nodes predict better, but magnify the errors of the fits: rough ones get the fewer.
_NODES, _ROUGH_NODES = 6, 4
# Interpolation errs by far less than extrapolation over the same stride, so a correction may exceed the tolerance.
_CORRECTION = 40.0
_LONGEST = 32
_REWEIGHTINGS = 20_000


class Polynomial(NamedTuple):
    """For each column, Newton's form through the last fits: of its coefficient, or its slope if that is 0."""

    differences: Floats
    """Those beyond the number of nodes are 0."""
    nodes: Floats
    """Newest first."""
    position: Floats
    """The abscissa of each λ."""
    predicted: Floats
    """Its value where the next fit is made."""
    scratch: Floats


@kernel(inner=True, inline=True)
def _add_node(polynomial: Polynomial, count: int, index: int, terms: Floats, state: State) -> int:
    """Add the current fit to the newest `count` nodes, and return how many there are then."""
    differences, nodes, position, _, factors = polynomial
    count = min(count + 1, len(nodes))
    for k in range(count - 1, 0, -1):
        nodes[k] = nodes[k - 1]
    nodes[0] = position[index]
    for k in range(1, _NODES):
        factors[k] = 1.0 / (nodes[0] - nodes[k]) if k < count else 0.0
    for j in range(len(state.beta)):
        value = state.beta[j] if state.beta[j] != 0.0 or is_free(terms, j) else state.slope[j]
        for k in range(1, _NODES):
            value, differences[j, k - 1] = (value - differences[j, k - 1]) * factors[k], value
        differences[j, _NODES - 1] = value
    return count


@kernel(inner=True)
def _fill(polynomial: Polynomial, done: int, most: int, lambdas: Floats, terms: Floats, path: Floats) -> int:
    """Write the polynomial at so many λ after `done`. Return how many come before the active set would change."""
    d, nodes, position, _, _ = polynomial
    last = np.uint64(done)
    for index in range(np.uint64(done + 1), np.uint64(done + 1 + most)):
        at, strength, changes = position[index], lambdas[index], False
        a, b, c = at - nodes[0], at - nodes[1], at - nodes[2]
        e, f = at - nodes[3], at - nodes[len(nodes) - 2]
        for j in range(len(path)):
            value = d[j, 0] + a * (d[j, 1] + b * (d[j, 2] + c * (d[j, 3] + e * (d[j, 4] + f * d[j, 5]))))
            if not is_free(terms, j):
                if path[j, last] != 0.0:
                    changes |= value * path[j, last] < 0.0
                else:
                    changes |= pull(terms[SIGN, j], value) > strength * terms[L1, j]
                    value = 0.0
            path[j, index] = value
        if changes:
            return int(index) - done - 1
    return most


@kernel(inner=True, inline=True)
def _stays(terms: Floats, state: State, strength: float) -> bool:
    """Whether λ does not bear on the fit: none of its terms is penalised, and no other is about to enter."""
    for j in range(1, len(state.beta)):
        if state.beta[j] != 0.0 or is_free(terms, j):
            if terms[L2, j] > 0.0 or state.threshold[j] > 0.0:
                return False
        elif pull(terms[SIGN, j], state.slope[j]) > threshold_at(terms, j, strength, 0.0):
            return False
    return True


@kernel(inner=True, inline=True)
def _fit(problem: Problem, state: State, strength: float, slope_is_known: bool, tolerance: float) -> bool:
    """The fit at one λ. A tapered penalty is replaced by its tangent at the last fit, until that stops changing."""
    for attempt in range(_REWEIGHTINGS):
        settled = attempt > 0
        for j in range(len(state.beta)):
            threshold = threshold_at(problem.terms, j, strength, state.beta[j])
            settled = settled and not abs(threshold - state.threshold[j]) > 0.1 * tolerance
            state.threshold[j] = threshold
        if settled:
            return True
        if not minimize(problem, state, strength, slope_is_known or attempt > 0, tolerance):
            return False
    return False


@kernel(inner=True, inline=True)
def _set_positions(terms: Floats, lambdas: Floats, polynomial: Polynomial) -> None:
    """An L1 path is nearly linear in λ, and a ridge path is smoothest in log λ."""
    has_ridge = False
    for j in range(terms.shape[1]):
        has_ridge = has_ridge or terms[L2, j] > 0.0
    for i in range(len(lambdas)):
        polynomial.position[i] = vector_math.log(max(lambdas[i], 1e-300)) if has_ridge else lambdas[i]


@kernel(inner=True, allocates=True)
def new_polynomial(columns: int, size: int, tolerance: float) -> Polynomial:
    """Room for a path of `size` λ."""
    nodes = _ROUGH_NODES if tolerance >= ROUGH else _NODES
    return Polynomial(np.zeros((columns, _NODES)), np.zeros(nodes), np.zeros(size), np.zeros(columns), np.zeros(_NODES))


@kernel(inner=True)
def follow(
    problem: Problem, state: State, polynomial: Polynomial, lambdas: Floats, tolerance: float, path: Floats
) -> bool:
    """Fill `path`, which has a row for each column and WIDTH spare places. Return whether all fits converged."""
    terms, predicted, q, size = problem.terms, polynomial.predicted, len(path), len(lambdas)
    _set_positions(terms, lambdas, polynomial)
    beta, last_smooth = state.beta, size - 1 - (lambdas[size - 1] == 0.0)
    for j in range(q):
        if terms[TAPER_END, j] > 0.0:
            last_smooth = -1  # A concave path jumps.

    done, count, stride, slope_is_known = -1, 0, 1, False
    while done < size - 1:
        if slope_is_known and _stays(terms, state, lambdas[done + 1]):
            # A copy, so that equal fits tie exactly.
            done, count = done + 1, 0
            for j in range(q):
                path[j, done] = beta[j]
            continue

        ahead, extrapolated = 1, count > 1 and done < last_smooth
        if extrapolated:
            ahead = max(1, _fill(polynomial, done, min(stride, last_smooth - done, _LONGEST), lambdas, terms, path))
            for j in range(q):
                crossed = path[j, done + ahead] * path[j, done] < 0.0 and not is_free(terms, j)
                beta[j] = predicted[j] = 0.0 if crossed else path[j, done + ahead]
        if not _fit(problem, state, lambdas[done + ahead], slope_is_known and not extrapolated, tolerance):
            return False

        same_terms = done >= 0
        for j in range(q):
            same_terms = same_terms and (is_free(terms, j) or np.sign(beta[j]) == np.sign(path[j, done]))
        room = _CORRECTION * tolerance / distance(beta, predicted) if extrapolated else 0.0
        if ahead > 1 and not (same_terms and room >= 1.0):
            stride, slope_is_known = ahead // 2, False
            continue
        # Aim a little short of the longest stride, since a rejected one is wasted.
        stride = max(1, int(ahead * min(2.0, (room / 3.0) ** (1.0 / max(count, 1))))) if same_terms else 1
        count = _add_node(polynomial, count if same_terms else 0, done + ahead, terms, state)
        if ahead > 1 and _fill(polynomial, done, ahead - 1, lambdas, terms, path) < ahead - 1:
            # A coefficient came and went within the stride.
            count, stride, slope_is_known = 0, 1, False
            for j in range(q):
                beta[j] = path[j, done]
            continue
        done, slope_is_known = done + ahead, True
        for j in range(q):
            path[j, done] = beta[j]
    return True
