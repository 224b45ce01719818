"""The products that every outcome's passes need: rows times coefficients, and the weighted products of the columns."""

from typing import Any, NamedTuple

import numpy as np

from benchkit_plugins.compiled import kernel
from benchkit_plugins.lanes import (
    SUM_WIDTH,
    WIDTH,
    add_products,
    aligned,
    aligned_zeros,
    load,
    multiply_add,
    scratch_like,
    spread_like,
    store,
    take_sum,
)
from benchkit_plugins.solvers.contract.conventions import Floats
from benchkit_plugins.solvers.fast.passes.table import PackedTable, padded

# With more columns, a running sum for each pair no longer fits the fastest cache.
FEW_COLUMNS = 32
# With more columns than that, the rows are taken in tiles of this many.
_TILE = 3 * WIDTH


class Derivatives(NamedTuple):
    """The results of a pass, and its scratch space."""

    gradient: Floats
    information: Floats
    """With spare rows and columns after the last."""
    curvature: Floats
    """Each row's weight in the information. For a binary outcome, its own weight times risk times (1 - risk)."""
    sums: Floats
    """Scratch space, mostly for the running sums of `add_products`. A pass leaves those at 0."""


@kernel(inner=True, inline=True)
def mark_overflow(gradient: Floats) -> None:
    """Mark a gradient as unusable, since single precision may have overflowed. Adding to it keeps the mark."""
    gradient[0] = np.nan


@kernel(inner=True, inline=True)
def has_overflowed(gradient: Floats) -> bool:
    """Whether the gradient has the mark of `mark_overflow`."""
    return bool(np.isnan(gradient[0]))


@kernel(inner=True, inline=True)
def _padded(q: int) -> int:
    """Whole lanes and one more cache line, so that the rows of a tile fall into different cache sets."""
    return padded(q) + SUM_WIDTH


@kernel(inner=True, allocates=True)
def new_derivatives(table: PackedTable) -> Derivatives:
    """Room for the passes over a table."""
    q = table.columns
    sums = aligned_zeros(q * (q + 3) // 2 * SUM_WIDTH if q <= FEW_COLUMNS else _TILE * _padded(q))
    return Derivatives(np.zeros(q), np.zeros((q + 3, _padded(q))), aligned_zeros(len(table.weights)), sums)


@kernel(inner=True, inline=True)
def margins(cells: Floats, first: int, beta: Floats) -> Any:
    """Each row's product with `beta`, for the block whose cells start at `first`."""
    margin = load(cells, first) * beta[0]
    for j in range(1, len(beta)):
        margin = multiply_add(load(cells, first + j * WIDTH), beta[j], margin)
    return margin


@kernel(inner=True, inline=True)
def _update_large_information(table: PackedTable, out: Derivatives) -> None:
    """`update_information` for more than FEW_COLUMNS. Here each lane is another column, so sums stay in registers."""
    cells, weights, q = table
    information, curvature, tile = out.information, out.curvature, scratch_like(cells, out.sums)
    stride = information.shape[1]
    for first in range(0, len(weights), _TILE):
        # Copy the tile's rows one after another, each times the root of its curvature.
        count = 0
        for row in range(first, min(first + _TILE, len(weights))):
            if weights[row] > 0.0:
                cell, root = row // WIDTH * q * WIDTH + row % WIDTH, np.sqrt(curvature[row])
                for j in range(q):
                    tile[np.uint64(count * stride + j)] = root * cells[np.uint64(cell + j * WIDTH)]
                count += 1
        # Add their products to the lower triangle, in patches of four rows (a, b, c, d) by WIDTH columns.
        for k in range(0, q, WIDTH):
            for j in range(k, q, 4):
                a = b = c = d = spread_like(cells, 0.0)
                at = j * stride + k
                if first > 0:  # go on from the earlier tiles' sums
                    a, b = a + load(information, at), b + load(information, at + stride)
                    c, d = c + load(information, at + 2 * stride), d + load(information, at + 3 * stride)
                for i in range(0, count * stride, stride):
                    x = load(tile, i + k)
                    a, b = multiply_add(x, tile[np.uint64(i + j)], a), multiply_add(x, tile[np.uint64(i + j + 1)], b)
                    c = multiply_add(x, tile[np.uint64(i + j + 2)], c)
                    d = multiply_add(x, tile[np.uint64(i + j + 3)], d)
                store(information, at, a)
                store(information, at + stride, b)
                store(information, at + 2 * stride, c)
                store(information, at + 3 * stride, d)
    for j in range(q):
        for k in range(j):
            information[k, j] = information[j, k]
    for j in range(q * SUM_WIDTH):
        out.sums[j] = 0.0  # The gradient's running sums share this space.


@kernel(inner=True)
def update_information(table: PackedTable, out: Derivatives) -> None:
    """Set the information: for each pair of columns, the sum over the rows of their product times the curvature."""
    cells, weights, q = table
    information, curvature, sums = out.information, out.curvature, scratch_like(cells, out.sums)
    if q > FEW_COLUMNS:
        _update_large_information(table, out)
        return
    # There is a running sum for each element of the lower triangle, row by row. `start` is where row j of it starts.
    for row in range(0, len(weights), WIDTH):
        weight, start = load(curvature, row) * spread_like(cells, 1.0), q % 2  # in the precision of the cells
        # Rows j and j + 1 of the triangle go together, which halves the loads. If q is odd, row 0 goes alone. Its one
        # element needs no cells, since column 0 holds only 1 or -1.
        if q % 2:
            add_products(sums, 0, weight, 1.0)
        for j in range(q % 2, q, 2):
            following = load(cells, row * q + (j + 1) * WIDTH)
            first, second = weight * load(cells, row * q + j * WIDTH), weight * following
            for k in range(j + 1):
                column = load(cells, row * q + k * WIDTH)
                add_products(sums, start + k, first, column)
                add_products(sums, start + j + 1 + k, second, column)
            add_products(sums, start + 2 * j + 2, second, following)
            start += 2 * j + 3
    start = 0
    for j in range(q):
        for k in range(j + 1):
            information[j, k] = information[k, j] = take_sum(sums, start + k)
        start += j + 1


@kernel(inner=True, allocates=True)
def copy_of_path(path: Floats, size: int, precision: Floats) -> tuple[Floats, int]:
    """A flat copy of the path in this precision, and how many of its first fits are equal.

    Those need scoring only once. On the default grid, about half of a lasso's fits are the empty model.
    """
    (q, stride), n_equal = path.shape, size
    fits = scratch_like(precision, aligned(q * stride))
    for j in range(q):
        for index in range(stride):
            fits[np.uint64(j * stride + index)] = path[j, index]
        for index in range(n_equal):
            if path[j, index] != path[j, 0]:
                n_equal = index
                break
    return fits, n_equal
