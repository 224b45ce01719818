"""The Bayesian linear regression behind `posterior_draws.draw_measurements`, given its random numbers."""

import numpy as np

from benchkit_plugins.compiled import kernel
from benchkit_plugins.lanes import WIDTH, aligned_zeros
from benchkit_plugins.solvers.contract.conventions import Floats, Integers
from benchkit_plugins.solvers.fast.fitting import cholesky
from benchkit_plugins.solvers.fast.passes.products import new_derivatives, update_information
from benchkit_plugins.solvers.fast.passes.table import PackedTable, padded

_LARGEST_RESIDUAL_SD = 1.0
"""Twice the column's own standard deviation. Only a posterior from a handful of rows reaches it."""
_FARTHEST_BEYOND = 3.0
"""Six standard deviations past the observed range. Collinear columns that impute each other could run further."""


@kernel
def fill_gaps(
    tables: Floats,
    columns: Integers,
    observed: Integers,
    missing: Integers,
    prior_precisions: Floats,
    chi_squared: Floats,
    coef_noise: Floats,
    value_noise: Floats,
) -> None:
    """In each table, draw the last of `columns` in the `missing` rows from its regression on the others.

    The random numbers have a row for each table. The noise is standard normal.
    """
    size, target = len(columns) - 1, columns[-1]
    lowest, highest = np.inf, -np.inf
    for row in observed:
        lowest, highest = min(lowest, tables[0, row, target]), max(highest, tables[0, row, target])

    # The solver's pass for the information gives sums of products, if each row has a curvature of 1.
    known = _intercept_and_room(len(observed), len(columns))
    products = new_derivatives(known)
    for i in range(len(observed)):
        products.curvature[i] = 1.0
    factor, none_left_out, coef = np.zeros((size + 1, size + 1 + WIDTH)), np.zeros(size + 1), np.zeros(size)
    for chain in range(len(tables)):
        table = tables[chain]
        _copy_cells(table, observed, columns, known)
        update_information(known, products)
        for j in range(size + 1):
            for k in range(j, size + 1):
                factor[j, k] = products.information[j + 1, k + 1]
        for j in range(size):
            factor[j, j] += prior_precisions[j]
        cholesky.factorize(factor, 0, size + 1, none_left_out, -np.inf)

        sd = _draw_parameters(factor, chi_squared[chain], coef_noise[chain], coef)
        for i in range(len(missing)):
            row, value = np.uint64(missing[i]), sd * value_noise[chain, i]
            for j in range(size):
                value += coef[j] * table[row, np.uint64(columns[j])]
            table[row, target] = min(max(value, lowest - _FARTHEST_BEYOND), highest + _FARTHEST_BEYOND)


@kernel(inner=True)
def _draw_parameters(factor: Floats, chi_squared: float, noise: Floats, coef: Floats) -> float:
    """Set `coef`, and return the residual standard deviation.

    With the values last, the factor's last row holds their projection on the regressors, then 1 over the residual's
    length.
    """
    size = len(coef)
    sd = min(1.0 / (factor[size, size] * np.sqrt(chi_squared)), _LARGEST_RESIDUAL_SD)
    for j in range(size - 1, -1, -1):
        rest = factor[size, j] + sd * noise[j]
        for k in range(j + 1, size):
            rest -= factor[j, k] * coef[k]
        coef[j] = rest * factor[j, j]
    return float(sd)


@kernel(inner=True, allocates=True)
def _intercept_and_room(n_rows: int, n_columns: int) -> PackedTable:
    """A table with the intercept that the pass expects, and room for that many further columns."""
    lanes, q = padded(n_rows), n_columns + 1
    cells, weights = aligned_zeros(lanes * q), aligned_zeros(lanes)
    for i in range(n_rows):
        cells[i // WIDTH * q * WIDTH + i % WIDTH], weights[i] = 1.0, 1.0 / n_rows
    return PackedTable(cells, weights, q)


@kernel(inner=True)
def _copy_cells(table: Floats, rows: Integers, columns: Integers, into: PackedTable) -> None:
    """Put those rows and columns after the intercept. Unsigned indices spare numba's check for negative ones."""
    for first in range(0, len(rows), WIDTH):
        for j in range(len(columns)):
            cell, column = np.uint64(first * into.columns + (j + 1) * WIDTH), np.uint64(columns[j])
            for lane in range(np.uint64(min(WIDTH, len(rows) - first))):
                into.cells[cell + lane] = table[np.uint64(rows[np.uint64(first) + lane]), column]
