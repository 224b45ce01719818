"""Kernels that let one matrix product give the sums of products of many resamples."""

import numpy as np
from numpy.typing import NDArray

from benchkit_plugins.compiled import kernel
from benchkit_plugins.solvers.contract.conventions import Floats

# Rows at a time: few enough for their products to stay in the cache.
_VALUES_IN_CACHE = 2**15


def resampled_sums(values: Floats, resamples: NDArray[np.int32]) -> Floats:
    """For each row of row numbers, the sum over those rows of the product of each pair of columns."""
    n, width = values.shape
    counts, columns = _counts(resamples, n), np.ascontiguousarray(values.T)
    packed, step = np.zeros((len(resamples), width * (width + 1) // 2)), max(64, 2 * _VALUES_IN_CACHE // width**2)
    for start in range(0, n, step):
        stop = min(start + step, n)
        packed += counts[:, start:stop].astype(np.float64) @ _products(columns, start, stop).T
    return _unpacked(packed, width)


@kernel
def _counts(resamples: NDArray[np.int32], n: int) -> NDArray[np.int32]:
    counts = np.zeros((len(resamples), n), np.int32)
    for k in range(len(resamples)):
        for row in resamples[k]:
            counts[k, row] += 1
    return counts


@kernel
def _products(columns: Floats, start: int, stop: int) -> Floats:
    """A row for each pair of columns."""
    products, pair = np.empty((len(columns) * (len(columns) + 1) // 2, stop - start)), 0
    for i in range(len(columns)):
        for j in range(i + 1):
            first, second, product = columns[i, start:stop], columns[j, start:stop], products[pair]
            for row in range(stop - start):
                product[row] = first[row] * second[row]
            pair += 1
    return products


@kernel
def _unpacked(packed: Floats, width: int) -> Floats:
    sums = np.empty((len(packed), width, width))
    for k in range(len(packed)):
        pair = 0
        for i in range(width):
            for j in range(i + 1):
                sums[k, i, j] = sums[k, j, i] = packed[k, pair]
                pair += 1
    return sums
