"""For each column, a polynomial in λ through the last few fits of a path, which predicts the fits nearby.

The fits that it passes through are its *nodes*, and each coefficient has the same sign in all of them. For an active
column the polynomial follows the coefficient. For any other, whose coefficient is 0, it follows the gradient, which
shows where the column would enter. `problem.py` and `state.py` define the words.
"""

from typing import NamedTuple

import numpy as np

from benchkit_plugins import vector_math
from benchkit_plugins.compiled import kernel
from benchkit_plugins.solvers.contract.conventions import Floats
from benchkit_plugins.solvers.fast.fitting.problem import L1, L2, SIGN, is_free, pull
from benchkit_plugins.solvers.fast.fitting.state import ROUGH_TOLERANCE, State

# More nodes predict better, but magnify the errors of the fits. So rough fits get fewer. `write_ahead` spells out six.
_MOST_NODES, _MOST_ROUGH_NODES = 6, 4


class Polynomial(NamedTuple):
    """The polynomials of all columns, in Newton's form."""

    positions: Floats
    """For each λ of the grid, the polynomials' argument there: λ itself, or its logarithm."""
    nodes: Floats
    """The positions of the nodes, newest first."""
    differences: Floats
    """For each column, its divided differences of order 0 to 5. Those that there are too few nodes for are 0."""
    inverse_gaps: Floats
    """Room for 1 over the gap between the newest node and each of the others."""
    predicted: Floats
    """Room for the coefficients that were predicted for the fit in progress."""


@kernel(inner=True, allocates=True)
def new_polynomial(q: int, n_lambdas: int, tolerance: float) -> Polynomial:
    """Room for a path's polynomials."""
    return Polynomial(
        positions=np.zeros(n_lambdas),
        nodes=np.zeros(_MOST_ROUGH_NODES if tolerance >= ROUGH_TOLERANCE else _MOST_NODES),
        differences=np.zeros((q, _MOST_NODES)),
        inverse_gaps=np.zeros(_MOST_NODES),
        predicted=np.zeros(q),
    )


@kernel(inner=True, inline=True)
def set_positions(polynomial: Polynomial, terms: Floats, lambdas: Floats) -> None:
    """A path with no ridge is nearly linear in λ. One with a ridge is smoother in log λ."""
    has_ridge = False
    for j in range(terms.shape[1]):
        has_ridge = has_ridge or terms[L2, j] > 0.0
    for i in range(len(lambdas)):
        polynomial.positions[i] = vector_math.log(max(lambdas[i], 1e-300)) if has_ridge else lambdas[i]


@kernel(inner=True, inline=True)
def add_node(polynomial: Polynomial, n_nodes: int, index: int, terms: Floats, state: State) -> int:
    """Add the fit in `state`, made at the λ with this index, to the newest `n_nodes`. Return their new number."""
    positions, nodes, differences, inverse_gaps, _ = polynomial
    n_nodes = min(n_nodes + 1, len(nodes))
    for k in range(n_nodes - 1, 0, -1):
        nodes[k] = nodes[k - 1]
    nodes[0] = positions[index]
    for k in range(1, _MOST_NODES):
        inverse_gaps[k] = 1.0 / (nodes[0] - nodes[k]) if k < n_nodes else 0.0
    for j in range(len(state.beta)):
        is_active = state.beta[j] != 0.0 or is_free(terms, j)
        # The new difference of order 0 is the value itself. That of order k comes from the new and the old of k - 1.
        new = state.beta[j] if is_active else state.gradient[j]
        for k in range(1, _MOST_NODES):
            old = differences[j, k - 1]
            differences[j, k - 1] = new
            new = (new - old) * inverse_gaps[k]
        differences[j, _MOST_NODES - 1] = new
    return n_nodes


@kernel(inner=True)
def write_ahead(polynomial: Polynomial, done: int, count: int, lambdas: Floats, terms: Floats, path: Floats) -> int:
    """Write the predicted coefficients into `path`, for the `count` λ that follow the index `done`.

    Stop after the first λ at which a column would enter or leave. Return how many came before it, or else `count`.
    """
    positions, nodes, d, _, _ = polynomial
    last_fit = np.uint64(done)
    for index in range(np.uint64(done + 1), np.uint64(done + 1 + count)):
        x, strength, changes_side = positions[index], lambdas[index], False
        gap0, gap1, gap2, gap3 = x - nodes[0], x - nodes[1], x - nodes[2], x - nodes[3]
        gap4 = x - nodes[4] if len(nodes) > 4 else 0.0
        for j in range(len(path)):
            higher_orders = d[j, 3] + gap3 * (d[j, 4] + gap4 * d[j, 5])
            value = d[j, 0] + gap0 * (d[j, 1] + gap1 * (d[j, 2] + gap2 * higher_orders))
            if not is_free(terms, j):
                if path[j, last_fit] != 0.0:  # the value is the coefficient
                    changes_side |= value * path[j, last_fit] < 0.0
                else:  # the value is the gradient, and the coefficient is 0
                    changes_side |= pull(terms[SIGN, j], value) > strength * terms[L1, j]
                    value = 0.0
            path[j, index] = value
        if changes_side:
            return int(index) - done - 1
    return count
