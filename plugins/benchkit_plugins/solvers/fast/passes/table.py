"""The layout of a sample for the kernels.

Rows come in blocks of WIDTH, and a block holds its columns one after another, so a pass reads memory once and
in order. A row's *slot* is its index among the lanes of all blocks, and spare slots in the last block have no weight.

Column 0 is the intercept. For a binary outcome, each row is multiplied by 1 for an event and -1 otherwise. Its product
with the coefficients is then its *margin* m, its loss is log(1 + exp(-m)), and the outcomes need no array of their own.
"""

from typing import Any, NamedTuple

import numpy as np

import benchkit
from benchkit_plugins.compiled import kernel
from benchkit_plugins.lanes import WIDTH, aligned, aligned_zeros, clip, load, multiply_add, spread, store, total
from benchkit_plugins.solvers.contract.conventions import Floats

# Cells are held within this in single precision, so that products cannot overflow. Only a held-out row can exceed it.
LARGEST_SINGLE = 1e15


class PackedTable(NamedTuple):
    """The rows to be fitted, laid out in blocks."""

    cells: Floats
    """Flat, in the order block, column, lane."""
    weights: Floats
    """One for each slot. Once the table is `scaled`, they sum to 1."""
    columns: int


@kernel(inner=True, inline=True)
def padded(size: int) -> int:
    """Rounded up to whole blocks."""
    return (size + WIDTH - 1) // WIDTH * WIDTH


@kernel
def pack(X: Floats, y: Floats, weights: Floats) -> PackedTable:
    """The rows as they are, with weights on any scale."""
    n, columns = len(y), X.shape[1] + 1
    slots = padded(n)
    cells, slot_weights = aligned_zeros(slots * columns), aligned_zeros(slots)
    for i in range(n):
        first = i // WIDTH * columns * WIDTH + i % WIDTH
        sign = 2.0 * y[i] - 1.0
        cells[first] = sign
        slot_weights[i] = weights[i]
        for j in range(1, columns):
            cells[first + j * WIDTH] = sign * X[i, j - 1]
    return PackedTable(cells, slot_weights, columns)


@kernel(inner=True, allocates=True)
def _weights_without(raw: PackedTable, start: int, stop: int) -> tuple[Floats, int, int]:
    """The weights without the rows `start` to `stop`, scaled to a sum of 1, and `gap_start` and `gap`.

    The blocks that hold only such rows are cut out: they are `gap` slots from `gap_start` on. So a later slot here is
    `gap` less than in `raw`. The other rows that are left out stay in their blocks, with no weight.
    """
    gap_start = padded(start)
    gap = max(stop // WIDTH * WIDTH - gap_start, 0)
    weights, weight_sum = aligned(len(raw.weights) - gap), spread(0.0)
    for row in range(0, len(weights), WIDTH):
        store(weights, row, load(raw.weights, row + gap * (row >= gap_start)))
        for i in range(max(start, row), min(stop - gap, row + WIDTH)):
            weights[i] = 0.0
        weight_sum = weight_sum + load(weights, row)
    scale = 1.0 / total(weight_sum)
    for row in range(0, len(weights), WIDTH):
        store(weights, row, load(weights, row) * scale)
    return weights, gap_start, gap


@kernel
def set_moments(raw: PackedTable, start: int, stop: int, moments: Floats) -> None:
    """Set the moments of the table without rows `start` to `stop`.

    Their first row has each column's mean. The second has 1 over its standard deviation, or 0 if it is constant.
    """
    weights, gap_start, gap = _weights_without(raw, start, stop)
    cells, _, columns = raw
    moments[0, 0], moments[1, 0] = 0.0, 1.0
    for j in range(1, columns):
        mean, first, second = 0.0, spread(0.0), spread(0.0)
        # The first sweep finds the mean. The second sums the deviations from it, which rounding harms less.
        for sweep in range(2):
            first = second = spread(0.0)
            for row in range(0, len(weights), WIDTH):
                block = (row + gap * (row >= gap_start)) * columns
                # Multiplying by column 0 undoes the row's change of sign.
                deviation = multiply_add(load(cells, block + j * WIDTH), load(cells, block), -mean)
                first = multiply_add(deviation, load(weights, row), first)
                second = multiply_add(deviation * load(weights, row), deviation, second)
            mean = mean + total(first) if sweep else total(first)
        # In a constant column every deviation is the same rounding error, so the variance cancels.
        variance = total(second) - total(first) * total(first)
        moments[0, j], moments[1, j] = mean, 1.0 / np.sqrt(variance) if variance > 1e-6 * total(second) else 0.0


@kernel
def scaled(raw: PackedTable, start: int, stop: int, moments: Floats) -> PackedTable:
    """The table without rows `start` to `stop`, standardised by these moments."""
    weights, gap_start, gap = _weights_without(raw, start, stop)
    columns, cells = raw.columns, aligned(len(weights) * raw.columns)
    for row in range(0, len(weights), WIDTH):
        block = (row + gap * (row >= gap_start)) * columns
        sign = load(raw.cells, block)
        for j in range(columns):
            signed = multiply_add(sign, -moments[0, j], load(raw.cells, block + j * WIDTH))
            store(cells, row * columns + j * WIDTH, signed * moments[1, j])
    return PackedTable(cells, weights, columns)


@kernel(inner=True, allocates=True)
def in_single_precision(table: PackedTable, wanted: bool) -> PackedTable:
    """The table with its cells in single precision, or with none if that is not `wanted`."""
    cells = aligned(len(table.cells) // 2 if wanted else 0).view(np.float32)
    for first in range(0, len(cells), WIDTH):
        store(cells, first, clip(load(table.cells, first), -LARGEST_SINGLE, LARGEST_SINGLE))
    return PackedTable(cells, table.weights, table.columns)  # type: ignore[arg-type]


def _kernel_input(values: Floats) -> Floats:
    """The values as contiguous, aligned and read-only floats. numba would compile again for any other kind."""
    array = np.ascontiguousarray(values, dtype=np.float64)
    return benchkit.read_only(array if array.flags.aligned else array.copy())


def raw_table(X: Floats, y: Floats, weights: Floats | None = None) -> PackedTable:
    """Any arrays as a table."""
    return pack(_kernel_input(X), _kernel_input(y), _kernel_input(np.ones(len(y)) if weights is None else weights))


def blocks_of(table: Any) -> Floats:
    """The cells by block, column and lane."""
    return np.reshape(table.cells, (-1, table.columns, WIDTH))


def with_blocks(table: Any, blocks: Floats) -> Any:
    """The same rows with other columns."""
    return table._replace(cells=blocks.ravel(), columns=blocks.shape[1])


def own_scale(beta: Floats, moments: Floats) -> tuple[Floats, Floats]:
    """Intercept and coefficients on the predictors' own scale, from standardised ones in the last axis."""
    coef = beta * moments[1]
    return beta[..., 0] - np.add.reduce(coef * moments[0], -1), coef[..., 1:]
