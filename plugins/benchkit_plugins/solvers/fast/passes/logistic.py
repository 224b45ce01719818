"""Passes for a binary outcome: the gradient of the mean loss, the loss itself, and the loss of held-out rows."""

import numpy as np

from benchkit_plugins import vector_math
from benchkit_plugins.compiled import kernel
from benchkit_plugins.lanes import (
    SUM_WIDTH,
    WIDTH,
    add_products,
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
from benchkit_plugins.solvers.contract.conventions import Floats
from benchkit_plugins.solvers.contract.logistic import RISK_CLIP
from benchkit_plugins.solvers.fast.passes.products import Derivatives, copy_of_path, margins
from benchkit_plugins.solvers.fast.passes.table import LARGEST_SINGLE, PackedTable

# So many factors of at most 1 / RISK_CLIP cannot overflow a double, or a single. One logarithm serves them all.
_FACTORS, _SINGLE_FACTORS = 60, 6
# Running sums are emptied after so many rows, before rounding builds up in single precision.
_RUN = 256 * WIDTH


@kernel(inner=True, inline=True)
def separates(table: PackedTable, beta: Floats) -> bool:
    """Whether every row of positive weight is on its own side, which proves that there is no maximum."""
    for row in range(0, len(table.weights), WIDTH):
        shortfall = 1e-6 - margins(table.cells, row * table.columns, beta)
        if first_positive(shortfall * load(table.weights, row)) < WIDTH:
            return False
    return True


@kernel(inner=True)
def update_gradient(table: PackedTable, beta: Floats, out: Derivatives) -> None:
    """Set the gradient and the rows' curvature at `beta`."""
    cells, weights, q = table
    gradient, curvature, sums = out.gradient, out.curvature, scratch_like(cells, out.sums)
    # The coefficients are converted to the precision of the cells once, and kept behind the running sums.
    local_beta = sums[q * SUM_WIDTH : q * SUM_WIDTH + q]
    for j in range(q):
        local_beta[j], gradient[j] = beta[j], 0.0
    odds = exp(margins(cells, 0, local_beta))
    for first in range(0, len(weights), _RUN):
        for row in range(first, min(first + _RUN, len(weights)), WIDTH):
            miss = 1.0 / (1.0 + odds)  # the risk of the outcome that the row did not have
            residual = miss * load(weights, row)
            store(curvature, row, residual * (odds * miss))
            # The next block's work fills the wait for this block's division.
            if row + WIDTH < len(weights):
                odds = exp(margins(cells, (row + WIDTH) * q, local_beta))
            for j in range(q):
                add_products(sums, j, residual, load(cells, row * q + j * WIDTH))
        for j in range(q):
            gradient[j] -= take_sum(sums, j)
    for j in range(q):
        local_beta[j] = 0.0


@kernel
def add_held_out_loss(
    raw: PackedTable,
    start: int,
    stop: int,
    moments: Floats,
    fitted: PackedTable,
    precision: Floats,
    path: Floats,
    loss: Floats,
) -> None:
    """Add the loss of rows `start` to `stop`, with clipped risks, at each λ of a path. The lanes run over λ.

    `fitted` holds the other rows, and `precision` is any array of the floats to work in.
    """
    # A row's loss is log(1 + exp(-margin)). Rows are multiplied in groups, and each group takes one logarithm.
    q, stride = path.shape
    fits, n_equal = copy_of_path(path, len(loss), precision)
    rows, product = scratch_like(precision, aligned_zeros(_FACTORS * q)), aligned_zeros(stride)
    for first in range(start, stop, _FACTORS):
        count = min(_FACTORS, stop - first)
        # Standardise these rows and change their signs, so that their product with a fit is minus the margin.
        for i in range(count):
            cell = (first + i) // WIDTH * q * WIDTH + (first + i) % WIDTH
            for j in range(q):
                value = (moments[0, j] * raw.cells[cell] - raw.cells[cell + j * WIDTH]) * moments[1, j]
                rows[i * q + j] = max(min(value, LARGEST_SINGLE), -LARGEST_SINGLE)
        for index in range(n_equal - 1, len(loss), WIDTH):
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
        for index in range(n_equal):
            product[index] = product[n_equal - 1]
        for index in range(len(loss)):
            loss[index] += vector_math.log(product[index])


@kernel(inner=True)
def update_loss(table: PackedTable, beta: Floats, out: Derivatives, scratch: Floats) -> float:
    """Set the rows' curvature, and return minus the log-likelihood of a table whose rows have equal weights."""
    cells, weights, q = table
    loss, hinge, factors = 0.0, spread(0.0), spread(1.0)
    for row in range(0, len(weights), WIDTH):
        margin = margins(cells, row * q, beta)
        present = clip(load(weights, row) * 1e300, 0.0, 1.0)  # 1 for a row, and 0 for a spare slot
        hinge = hinge - clip(margin, -np.inf, 0.0)
        # log(1 + exp(-m)) is max(-m, 0) + log(1 + exp(-|m|)), and the last factor is at most 2.
        odds = exp(clip(margin, -np.inf, 0.0 - margin))
        factor = multiply_add(odds, present, 1.0)
        factors = factors * factor
        store(out.curvature, row, load(weights, row) * odds / (factor * factor))
        # Take the logarithm at the end, and after every 512 factors, before their product can overflow.
        if row % (512 * WIDTH) == 511 * WIDTH or row == len(weights) - WIDTH:
            store(scratch, 0, factors)
            factors = spread(1.0)
            for lane in range(WIDTH):
                loss += vector_math.log(scratch[lane])
    return loss + total(hinge)
