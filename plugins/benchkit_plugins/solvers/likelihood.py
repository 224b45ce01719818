"""Passes over the rows of a table: the gradient and information of the mean loss, and the loss itself."""

from typing import Any, NamedTuple

import numpy as np

from benchkit_plugins import vector_math
from benchkit_plugins.compiled import kernel
from benchkit_plugins.solvers.conventions import RISK_CLIP, Floats
from benchkit_plugins.solvers.lanes import (
    SUM_WIDTH,
    WIDTH,
    add_products,
    aligned,
    aligned_zeros,
    clip,
    exp,
    first_positive,
    load,
    multiply_add,
    scratch_like,
    spread,
    spread_like,
    store,
    take_sum,
    total,
    widen,
)
from benchkit_plugins.solvers.table import LARGEST_SINGLE, Table

# So many factors of at most 1 / RISK_CLIP cannot overflow a double, or a single. One logarithm serves them all.
_FACTORS, _SINGLE_FACTORS = 60, 6
# Running sums are emptied after so many rows, before rounding builds up in single precision.
_RUN = 256 * WIDTH
# With more columns, a running sum for each pair no longer fits the fastest cache.
FEW_COLUMNS = 32
_TILE = 3 * WIDTH


class Derivatives(NamedTuple):
    """The results of a pass, and its scratch space."""

    gradient: Floats
    information: Floats
    """With spare rows and columns after the last."""
    curvature: Floats
    """Each row's weight times risk times (1 - risk)."""
    sums: Floats


@kernel(inner=True, inline=True)
def _padded(q: int) -> int:
    """Whole lanes and one more cache line, so that the rows of a tile fall into different cache sets."""
    return (q + WIDTH - 1) // WIDTH * WIDTH + SUM_WIDTH


@kernel(inner=True, allocates=True)
def new_derivatives(table: Table) -> Derivatives:
    """Room for the passes over a table."""
    q = table.columns
    sums = aligned_zeros(q * (q + 3) // 2 * SUM_WIDTH if q <= FEW_COLUMNS else _TILE * _padded(q))
    return Derivatives(np.zeros(q), np.zeros((q + 3, _padded(q))), aligned_zeros(len(table.weights)), sums)


@kernel(inner=True, inline=True)
def margins(cells: Floats, first: int, beta: Floats) -> Any:
    """The margins of the block that starts at `first`."""
    margin = load(cells, first) * beta[0]
    for j in range(1, len(beta)):
        margin = multiply_add(load(cells, first + j * WIDTH), beta[j], margin)
    return margin


@kernel(inner=True, inline=True)
def separates(table: Table, beta: Floats) -> bool:
    """Whether every row of positive weight is on its own side, which proves that there is no maximum."""
    for row in range(0, len(table.weights), WIDTH):
        shortfall = 1e-6 - margins(table.cells, row * table.columns, beta)
        if first_positive(shortfall * load(table.weights, row)) < WIDTH:
            return False
    return True


@kernel(inner=True)
def update_gradient(table: Table, beta: Floats, out: Derivatives) -> None:
    """Set the gradient and the rows' curvature at `beta`."""
    cells, weights, q = table
    gradient, curvature, sums = out.gradient, out.curvature, scratch_like(cells, out.sums)
    # The coefficients are converted to the precision of the cells once, and kept behind the running sums.
    own = sums[q * SUM_WIDTH : q * SUM_WIDTH + q]
    for j in range(q):
        own[j], gradient[j] = beta[j], 0.0
    odds = exp(margins(cells, 0, own))
    for first in range(0, len(weights), _RUN):
        for row in range(first, min(first + _RUN, len(weights)), WIDTH):
            miss = 1.0 / (1.0 + odds)
            residual = miss * load(weights, row)
            store(curvature, row, residual * (odds * miss))
            # The next block's work fills the wait for this block's division.
            if row + WIDTH < len(weights):
                odds = exp(margins(cells, (row + WIDTH) * q, own))
            for j in range(q):
                add_products(sums, j, residual, load(cells, row * q + j * WIDTH))
        for j in range(q):
            gradient[j] -= take_sum(sums, j)
    for j in range(q):
        own[j] = 0.0


@kernel(inner=True, inline=True)
def _update_large_information(table: Table, out: Derivatives) -> None:
    """Turn a tile of rows on its side, so that the lanes run over columns and the sums stay in registers."""
    cells, weights, q = table
    information, curvature, tile = out.information, out.curvature, scratch_like(cells, out.sums)
    stride = information.shape[1]
    for first in range(0, len(weights), _TILE):
        count = 0
        for row in range(first, min(first + _TILE, len(weights))):
            if weights[row] > 0.0:
                cell, root = row // WIDTH * q * WIDTH + row % WIDTH, np.sqrt(curvature[row])
                for j in range(q):
                    tile[np.uint64(count * stride + j)] = root * cells[np.uint64(cell + j * WIDTH)]
                count += 1
        for k in range(0, q, WIDTH):
            for j in range(k, q, 4):
                a = b = c = d = spread_like(cells, 0.0)
                at = j * stride + k
                if first:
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
def update_information(table: Table, out: Derivatives) -> None:
    """Set the information from the rows' curvature."""
    cells, weights, q = table
    information, curvature, sums = out.information, out.curvature, scratch_like(cells, out.sums)
    if q > FEW_COLUMNS:
        _update_large_information(table, out)
        return
    for row in range(0, len(weights), WIDTH):
        weight, slot = load(curvature, row) * spread_like(cells, 1.0), q % 2
        if q % 2:
            add_products(sums, 0, weight, 1.0)
        # Two rows of the matrix at a time, which halves the loads.
        for j in range(q % 2, q, 2):
            following = load(cells, row * q + (j + 1) * WIDTH)
            first, second = weight * load(cells, row * q + j * WIDTH), weight * following
            for k in range(j + 1):
                column = load(cells, row * q + k * WIDTH)
                add_products(sums, slot + k, first, column)
                add_products(sums, slot + j + 1 + k, second, column)
            add_products(sums, slot + 2 * j + 2, second, following)
            slot += 2 * j + 3
    slot = 0
    for j in range(q):
        for k in range(j + 1):
            information[j, k] = information[k, j] = take_sum(sums, slot + k)
        slot += j + 1


@kernel(inner=True, allocates=True)
def copy_of_path(path: Floats, size: int, precision: Floats) -> tuple[Floats, int]:
    """The path, flat and in this precision, and how many fits are the same as its first. In a lasso, that is half."""
    (q, stride), same = path.shape, size
    fits = scratch_like(precision, aligned(q * stride))
    for j in range(q):
        for index in range(stride):
            fits[np.uint64(j * stride + index)] = path[j, index]
        for index in range(same):
            if path[j, index] != path[j, 0]:
                same = index
                break
    return fits, same


@kernel
def add_held_out_loss(
    raw: Table, start: int, stop: int, moments: Floats, fitted: Table, precision: Floats, path: Floats, loss: Floats
) -> None:
    """Add the loss of rows `start` to `stop`, with clipped risks, at each λ of a path. The lanes run over λ.

    `fitted` holds the other rows, and `precision` is any array of the floats to work in.
    """
    q, stride = path.shape
    fits, same = copy_of_path(path, len(loss), precision)
    rows, product = scratch_like(precision, aligned_zeros(_FACTORS * q)), aligned_zeros(stride)
    for first in range(start, stop, _FACTORS):
        count = min(_FACTORS, stop - first)
        for i in range(count):
            cell = (first + i) // WIDTH * q * WIDTH + (first + i) % WIDTH
            for j in range(q):
                value = (moments[0, j] * raw.cells[cell] - raw.cells[cell + j * WIDTH]) * moments[1, j]
                rows[i * q + j] = max(min(value, LARGEST_SINGLE), -LARGEST_SINGLE)
        for index in range(same - 1, len(loss), WIDTH):
            factors = spread(1.0)
            for group in range(0, count, _SINGLE_FACTORS):
                few = spread_like(fits, 1.0)
                for i in range(group, min(group + _SINGLE_FACTORS, count)):
                    against = spread_like(fits, 0.0)
                    for j in range(q):
                        against = multiply_add(load(fits, j * stride + index), rows[np.uint64(i * q + j)], against)
                    few = few * clip(1.0 + exp(against), 1.0 / (1.0 - RISK_CLIP), 1.0 / RISK_CLIP)
                factors = factors * widen(few)
            store(product, index, factors)
        for index in range(same):
            product[index] = product[same - 1]
        for index in range(len(loss)):
            loss[index] += vector_math.log(product[index])


@kernel(inner=True)
def update_loss(table: Table, beta: Floats, out: Derivatives, scratch: Floats) -> float:
    """Set the rows' curvature, and return minus the log-likelihood of a table whose rows have equal weights."""
    cells, weights, q = table
    loss, hinge, factors = 0.0, spread(0.0), spread(1.0)
    for row in range(0, len(weights), WIDTH):
        margin = margins(cells, row * q, beta)
        present = clip(load(weights, row) * 1e300, 0.0, 1.0)
        hinge = hinge - clip(margin, -np.inf, 0.0)
        # log(1 + exp(-m)) is max(-m, 0) + log(1 + exp(-|m|)), and the last factor is at most 2.
        odds = exp(clip(margin, -np.inf, 0.0 - margin))
        factor = multiply_add(odds, present, 1.0)
        factors = factors * factor
        store(out.curvature, row, load(weights, row) * odds / (factor * factor))
        if row % (512 * WIDTH) == 511 * WIDTH or row == len(weights) - WIDTH:
            store(scratch, 0, factors)
            factors = spread(1.0)
            for lane in range(WIDTH):
                loss += vector_math.log(scratch[lane])
    return loss + total(hinge)
