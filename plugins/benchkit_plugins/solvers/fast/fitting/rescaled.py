"""Paths of a tapered penalty whose slope is taken at v |β|, with v the column's information. See `Penalty.rescale`.

Such a fit minimises nothing: it is a fixed point of cycling over the columns. A cycle needs only the gradient and the
information of the columns in use, so the rows are read again only once the fit has moved, or has nearly settled.
"""

from typing import NamedTuple

import numpy as np

from benchkit_plugins import vector_math
from benchkit_plugins.compiled import kernel
from benchkit_plugins.lanes import WIDTH, aligned_zeros, load, multiply_add, spread, store, total
from benchkit_plugins.solvers.contract.conventions import Floats
from benchkit_plugins.solvers.contract.logistic import (
    CERTAIN_BEYOND,
    CYCLES,
    LEAST_WEIGHT,
    PATIENT_CYCLES,
    ROUGH_CHANGE,
    SATURATED,
)
from benchkit_plugins.solvers.fast.fitting.proximal import L1, TAPER_END, TAPER_START, Problem
from benchkit_plugins.solvers.fast.passes.products import margins
from benchkit_plugins.solvers.fast.passes.table import PackedTable

# So small a move leaves the cycles close to those that read the rows every time, and bound for the same fixed point.
_REUSE = 0.02
# Old information can make a fit swing about its fixed point. After so many cycles, each reads the rows.
_REUSING_CYCLES = 300


class Fit(NamedTuple):
    """A fit that moves along a path."""

    beta: Floats
    used: Floats
    """1 for each column that has entered."""
    gain: Floats
    """The gradient of the mean log-likelihood."""
    information: Floats
    miss: Floats
    """Each row's risk of the outcome that it did not have."""
    curvature: Floats


@kernel(inner=True)
def _read_rows(table: PackedTable, fit: Fit, least_loss: float) -> bool:
    """Set the gradient and the information. Return whether the mean loss is still above `least_loss`."""
    cells, weights, q = table
    beta, used, gain, information, miss, curvature = fit
    lanes = len(weights)
    for row in range(0, lanes, WIDTH):
        store(miss, row, margins(cells, row * q, beta))
    for i in range(lanes):
        risk = 0.0 if miss[i] > CERTAIN_BEYOND else 1.0 / (1.0 + vector_math.exp(miss[i]))
        miss[i] = 1.0 if miss[i] < -CERTAIN_BEYOND else risk
        curvature[i] = weights[i] * max(miss[i] * (1.0 - miss[i]), LEAST_WEIGHT)
    for j in range(q):
        sums = spread(0.0)
        for row in range(0, lanes, WIDTH):
            sums = multiply_add(load(miss, row) * load(weights, row), load(cells, row * q + j * WIDTH), sums)
        gain[j] = total(sums)
        for k in range(j + 1 if used[j] else 0):
            if used[k]:
                sums = spread(0.0)
                for row in range(0, lanes, WIDTH):
                    weighted = load(curvature, row) * load(cells, row * q + j * WIDTH)
                    sums = multiply_add(weighted, load(cells, row * q + k * WIDTH), sums)
                information[j, k] = information[k, j] = total(sums)
    loss = 0.0
    for i in range(lanes):
        loss -= weights[i] * vector_math.log(max(1.0 - miss[i], 1e-300))
        if loss >= least_loss:
            return True
    return False


@kernel(inner=True)
def _cycle(terms: Floats, fit: Fit, strength: float) -> float:
    """Update each column in use. Return the largest change, times the root of its information."""
    beta, used, gain, information, _, _ = fit
    largest = 0.0
    for j in range(len(beta)):
        if used[j]:
            v = information[j, j]
            u = gain[j] + v * beta[j]
            threshold, start, end = (
                strength * terms[L1, j],
                strength * terms[TAPER_START, j],
                strength * terms[TAPER_END, j],
            )
            size = abs(u)
            if size <= start + threshold:
                size = max(size - threshold, 0.0)
            elif size < end:
                fall = threshold / (end - start)
                size = (size - fall * end) / (1.0 - fall)
            change = np.sign(u) * size / v - beta[j]
            beta[j] += change
            for k in range(len(beta)):
                gain[k] -= information[j, k] * change
            largest = max(largest, abs(change) * np.sqrt(v))
    return largest


@kernel
def follow(problem: Problem, lambdas: Floats, start: Floats, tolerance: float, path: Floats) -> int:
    """Fill `path` as `path.follow` does, starting from the empty model. Return how many λ have a fit."""
    table, terms, q, lanes = problem.table, problem.terms, len(start), len(problem.table.weights)
    fit = Fit(start.copy(), np.zeros(q), np.zeros(q), np.zeros((q, q)), aligned_zeros(lanes), aligned_zeros(lanes))
    fit.used[0], rate = 1.0, 1.0 / (1.0 + np.exp(-start[0]))
    least_loss = -SATURATED * (rate * np.log(rate) + (1.0 - rate) * np.log(1.0 - rate))
    moved = np.inf
    for index in range(len(lambdas)):
        cycles, change, settled = 0, 0.0, False
        while not settled:
            if moved > tolerance and (moved > min(_REUSE, 30.0 * change) or cycles > _REUSING_CYCLES):
                moved = 0.0
                if not _read_rows(table, fit, least_loss):
                    return index
            if cycles == CYCLES:
                return index
            fresh, change = moved <= tolerance, _cycle(terms, fit, lambdas[index])
            cycles, moved = cycles + 1, moved + change
            settled = fresh and change < (tolerance if cycles < PATIENT_CYCLES else ROUGH_CHANGE)
            for j in range(q if settled else 0):
                if not fit.used[j] and abs(fit.gain[j]) > lambdas[index] * terms[L1, j]:
                    fit.used[j], moved, settled = 1.0, np.inf, False
        for j in range(q):
            # A copy where nothing changed, so that equal fits tie exactly.
            path[j, index] = path[j, index - 1] if index and cycles == 1 else fit.beta[j]
    return len(lambdas)
