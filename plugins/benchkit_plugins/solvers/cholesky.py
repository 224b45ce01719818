"""A Cholesky factor that grows by one row at a time, as an active set does.

L is held below the diagonal of a square array and again, transposed, above it, with 1 / L[i, i] on the diagonal.
Both substitutions then run along rows, which vectorises.
"""

import numpy as np

from benchkit_plugins.compiled import kernel
from benchkit_plugins.solvers.conventions import Floats


@kernel(inner=True, inline=True)
def _subtract(vector: Floats, multiple: float, factor: Floats, row: int, start: int, stop: int) -> None:
    # Unsigned indices spare numba's check for negative ones.
    for k in range(np.uint64(start), np.uint64(stop)):
        vector[k] -= multiple * factor[np.uint64(row), k]


@kernel(inner=True, inline=True)
def forward(factor: Floats, size: int, vector: Floats) -> None:
    """Replace `vector[:size]` by L⁻¹ times it."""
    for i in range(size):
        vector[i] *= factor[i, i]
        _subtract(vector, vector[i], factor, i, i + 1, size)


@kernel(inner=True)
def solve(factor: Floats, size: int, vector: Floats) -> None:
    """Replace `vector[:size]` by (L Lᵀ)⁻¹ times it."""
    forward(factor, size, vector)
    for back in range(size):
        i = size - 1 - back
        vector[i] *= factor[i, i]
        _subtract(vector, vector[i], factor, i, np.int64(0), i)


@kernel(inner=True)
def extend(factor: Floats, size: int, row: Floats) -> float:
    """Add the matrix's next row, `row[:size + 1]`, which is used up. Return the share of its diagonal left over."""
    forward(factor, size, row)
    pivot = row[size]
    for k in range(size):
        factor[size, k] = factor[k, size] = row[k]
        pivot -= row[k] * row[k]
    factor[size, size] = 1.0 / np.sqrt(max(pivot, 1e-15 * row[size], 1e-200))
    return pivot / row[size] if row[size] > 0.0 else 0.0
