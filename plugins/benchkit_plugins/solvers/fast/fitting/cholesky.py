"""A Cholesky factor that can grow by some rows and columns, as an active set does.

Lᵀ is held above the diagonal and L again below it, with 1 / L[i, i] on it, so that both substitutions run along
rows. Each row has WIDTH spare places at its end.
"""

import numpy as np

from benchkit_plugins.compiled import kernel
from benchkit_plugins.lanes import WIDTH, load, multiply_add, store
from benchkit_plugins.solvers.contract.conventions import Floats


@kernel(inner=True)
def factorize(factor: Floats, valid: int, size: int, left_out: Floats, drop_below: float) -> float:
    """Extend a factor of `valid` columns to `size`. The matrix's new columns stand on and above the diagonal.

    A column that keeps less than `drop_below` of its diagonal is marked in `left_out`, and solves to 0, like those
    marked before. Return the least share kept by any other.
    """
    stride, least = factor.shape[1], 1.0
    for i in range(size):
        first, diagonal = max(i, valid), factor[i, i]
        for column in range(first, size, WIDTH):
            rest = load(factor, i * stride + column)
            for k in range(i):
                rest = multiply_add(load(factor, k * stride + column), -factor[i, k], rest)
            store(factor, i * stride + column, rest)
        if i >= valid:
            share = factor[i, i] / diagonal if diagonal > 0.0 else 0.0
            if share < drop_below or left_out[i]:
                left_out[i], factor[i, i] = 1.0, 0.0
            else:
                least, factor[i, i] = min(least, share), 1.0 / np.sqrt(max(factor[i, i], 1e-15 * diagonal, 1e-200))
        row, inverse = np.uint64(i), factor[i, i]
        for j in range(np.uint64(max(i + 1, valid)), np.uint64(size)):
            factor[row, j] = factor[j, row] = factor[row, j] * inverse
    return least


@kernel(inner=True, inline=True)
def _eliminate(factor: Floats, i: int, start: int, stop: int, vector: Floats) -> None:
    # Unsigned indices spare numba's check for negative ones.
    row = np.uint64(i)
    value = vector[row] = vector[row] * factor[row, row]
    for k in range(np.uint64(start), np.uint64(stop)):
        vector[k] -= value * factor[row, k]


@kernel(inner=True)
def solve(factor: Floats, size: int, vector: Floats) -> None:
    """Replace `vector[:size]` by (L Lᵀ)⁻¹ times it."""
    for i in range(size):
        _eliminate(factor, i, i + 1, size, vector)
    for i in range(size - 1, -1, -1):
        _eliminate(factor, i, 0, i, vector)


@kernel(inner=True, inline=True)
def inverse_diagonal(factor: Floats, size: int, i: int, scratch: Floats) -> float:
    """Element (i, i) of (L Lᵀ)⁻¹."""
    for k in range(i, size):
        scratch[k] = 1.0 if k == i else 0.0
    squares = 0.0
    for k in range(i, size):
        _eliminate(factor, k, k + 1, size, scratch)
        squares += scratch[k] * scratch[k]
    return squares
