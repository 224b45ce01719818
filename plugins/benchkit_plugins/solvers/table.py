"""The layout of a sample for the kernels.

Rows come in blocks of WIDTH, and a block holds its columns one after another, so a pass reads memory once and
in order. Column 0 is the intercept. Each row is multiplied by 1 for an event and -1 otherwise: its product with
the coefficients is then its margin m, its loss is log(1 + exp(-m)), and the outcomes need no array of their own.
"""

from typing import NamedTuple

import numpy as np

from benchkit_plugins.compiled import kernel
from benchkit_plugins.solvers.conventions import Floats
from benchkit_plugins.solvers.lanes import WIDTH, aligned_zeros, load, multiply_add, spread, store, total


class Table(NamedTuple):
    """Rows to be fitted."""

    cells: Floats
    """Flat, in the order block, column, lane."""
    weights: Floats
    """One for each lane of each block, summing to 1. Padding has weight 0."""
    columns: int


@kernel
def pack(X: Floats, y: Floats, weights: Floats) -> Table:
    """The rows as they are, with weights on any scale."""
    n, columns = len(y), X.shape[1] + 1
    lanes = (n + WIDTH - 1) // WIDTH * WIDTH
    cells, padded = aligned_zeros(lanes * columns), aligned_zeros(lanes)
    for i in range(n):
        first = i // WIDTH * columns * WIDTH + i % WIDTH
        sign = 2.0 * y[i] - 1.0
        cells[first] = sign
        padded[i] = weights[i]
        for j in range(1, columns):
            cells[first + j * WIDTH] = sign * X[i, j - 1]
    return Table(cells, padded, columns)


@kernel
def standardize(raw: Table, start: int, stop: int) -> tuple[Table, Floats, Floats]:
    """The table without rows `start` to `stop`, standardised; each column's mean; and 1 over its standard deviation.

    That is 0 for a constant column, whose cells become 0.
    """
    columns, source = raw.columns, raw.cells
    gap_start = (start + WIDTH - 1) // WIDTH * WIDTH
    gap = max(stop // WIDTH * WIDTH - gap_start, 0)
    lanes = len(raw.weights) - gap
    cells, weights = aligned_zeros(lanes * columns), aligned_zeros(lanes)
    weight_sum = spread(0.0)
    for row in range(0, lanes, WIDTH):
        store(weights, row, load(raw.weights, row + gap * (row >= gap_start)))
        for i in range(max(start, row), min(stop - gap, row + WIDTH)):
            weights[i] = 0.0
        weight_sum = weight_sum + load(weights, row)
    share = 1.0 / total(weight_sum)
    for row in range(0, lanes, WIDTH):
        store(weights, row, load(weights, row) * share)
        store(cells, row * columns, load(source, (row + gap * (row >= gap_start)) * columns))

    centre, inverse_scale = np.zeros(columns), np.zeros(columns)
    inverse_scale[0] = 1.0
    for j in range(1, columns):
        first = spread(0.0)
        for row in range(0, lanes, WIDTH):
            signed = load(source, (row + gap * (row >= gap_start)) * columns + j * WIDTH)
            store(cells, row * columns + j * WIDTH, signed)
            first = multiply_add(signed * load(cells, row * columns), load(weights, row), first)
        mean = total(first)
        first, second = spread(0.0), spread(0.0)
        for row in range(0, lanes, WIDTH):
            deviation = multiply_add(load(cells, row * columns + j * WIDTH), load(cells, row * columns), -mean)
            first = multiply_add(deviation, load(weights, row), first)
            second = multiply_add(deviation * load(weights, row), deviation, second)
        # In a constant column every deviation is the same rounding error, so the variance cancels.
        variance = total(second) - total(first) * total(first)
        centre[j] = mean + total(first)
        inverse_scale[j] = 1.0 / np.sqrt(variance) if variance > 1e-6 * total(second) else 0.0
        for row in range(0, lanes, WIDTH):
            signed = multiply_add(load(cells, row * columns), -centre[j], load(cells, row * columns + j * WIDTH))
            store(cells, row * columns + j * WIDTH, signed * inverse_scale[j])
    return Table(cells, weights, columns), centre, inverse_scale


def read_only(values: Floats) -> Floats:
    """The one kind of array that kernels take from outside, so that each is compiled once."""
    view = np.ascontiguousarray(values, dtype=np.float64)
    view = view.view() if view.flags.aligned else view.copy()
    view.flags.writeable = False
    return view


def raw_table(X: Floats, y: Floats, weights: Floats | None = None) -> Table:
    """Any arrays as a table."""
    return pack(read_only(X), read_only(y), read_only(np.ones(len(y)) if weights is None else weights))


def own_scale(beta: Floats, centre: Floats, inverse_scale: Floats) -> tuple[Floats, Floats]:
    """Intercept and coefficients on the predictors' own scale, from standardised ones in the last axis."""
    scaled = beta * inverse_scale
    return beta[..., 0] - (scaled * centre).sum(axis=-1), scaled[..., 1:]
