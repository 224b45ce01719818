"""The Cholesky factor L of a matrix A = L Lᵀ, which can be extended as A gains columns.

One square array holds L below the diagonal and Lᵀ above it, so that both substitutions of a solve run along rows.
The diagonal holds 1 / L[i, i]. Each row ends in WIDTH spare elements, so that it can be read as whole lanes.

A column's *independence* is the fraction of its diagonal element of A that the columns before it leave unexplained.
It is 1 if it is orthogonal to them, and 0 if it is a combination of them.
"""

import numpy as np

from benchkit_plugins.compiled import kernel
from benchkit_plugins.lanes import WIDTH, load, multiply_add, store
from benchkit_plugins.solvers.contract.conventions import Floats

KEEP_ALL = -np.inf
"""The `drop_below` with which `factorize` drops no column."""


@kernel(inner=True)
def factorize(factor: Floats, valid: int, size: int, left_out: Floats, drop_below: float) -> float:
    """Extend a factor of `valid` columns to `size`. The caller puts the new columns of A on and above the diagonal.

    A column that is marked with 1 in `left_out` is ignored, and gets 0 in every solve. This also marks each new column
    whose independence is less than `drop_below`. It returns the least independence of the other new columns.
    """
    stride, least = factor.shape[1], 1.0
    for i in range(size):
        # From the new part of row i, subtract what the rows above it explain.
        diagonal = factor[i, i]
        for column in range(max(i, valid), size, WIDTH):
            rest = load(factor, i * stride + column)
            for k in range(i):
                rest = multiply_add(load(factor, k * stride + column), -factor[i, k], rest)
            store(factor, i * stride + column, rest)
        if i >= valid:
            independence = factor[i, i] / diagonal if diagonal > 0.0 else 0.0
            if independence < drop_below or left_out[i]:
                left_out[i], factor[i, i] = 1.0, 0.0
            else:
                least = min(least, independence)
                factor[i, i] = 1.0 / np.sqrt(max(factor[i, i], 1e-15 * diagonal, 1e-200))  # rounding may leave under 0
        # Divide the new part by L[i, i], and copy it to below the diagonal.
        row, inverse = np.uint64(i), factor[i, i]
        for j in range(np.uint64(max(i + 1, valid)), np.uint64(size)):
            factor[row, j] = factor[j, row] = factor[row, j] * inverse
    return least


@kernel(inner=True, inline=True)
def _eliminate(factor: Floats, i: int, start: int, stop: int, vector: Floats) -> None:
    """One step of a substitution: solve for element i, and subtract its part from the elements `start` to `stop`."""
    row = np.uint64(i)
    value = vector[row] = vector[row] * factor[row, row]
    for k in range(np.uint64(start), np.uint64(stop)):
        vector[k] -= value * factor[row, k]


@kernel(inner=True)
def solve(factor: Floats, size: int, vector: Floats) -> None:
    """Replace `vector[:size]` by A⁻¹ times it."""
    for i in range(size):
        _eliminate(factor, i, i + 1, size, vector)
    for i in range(size - 1, -1, -1):
        _eliminate(factor, i, 0, i, vector)


@kernel(inner=True, inline=True)
def inverse_diagonal(factor: Floats, size: int, i: int, scratch: Floats) -> float:
    """Element (i, i) of A⁻¹, which is the sum of the squares in column i of L⁻¹."""
    for k in range(i, size):
        scratch[k] = 1.0 if k == i else 0.0
    squares = 0.0
    for k in range(i, size):
        _eliminate(factor, k, k + 1, size, scratch)
        squares += scratch[k] * scratch[k]
    return squares
