"""The logistic path of a tapered penalty as ncvreg defines it. See `Penalty.rescale`, and `problem.py` for the words.

There, a column's threshold tapers with v |β| and not with |β|, where v is the column's own information. Such a fit
minimises nothing. It is the fixed point of *cycles*, each of which updates the coefficients one at a time.

A cycle needs only the gradient and the information of the columns that have entered. So the rows are not read in every
cycle, but only once the fit has moved some way, or has nearly settled.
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
from benchkit_plugins.solvers.fast.fitting.problem import L1, TAPER_END, TAPER_START, Problem
from benchkit_plugins.solvers.fast.passes.products import margins
from benchkit_plugins.solvers.fast.passes.table import PackedTable

# The rows are read again once the fit has moved this far. The cycles then end where they would if each read the rows.
_REUSE_DISTANCE = 0.02
# They are also read once a cycle's change is this many times smaller than the move since they were last read.
_NEARLY_SETTLED = 30.0
# Old information can make a fit swing about its fixed point. After so many cycles, each reads the rows.
_REUSING_CYCLES = 300


class Fit(NamedTuple):
    """A fit that moves along a path."""

    beta: Floats
    entered: Floats
    """1 for each column that has entered. Only those are updated, and none ever leaves."""
    gain: Floats
    """The gradient of the mean log-likelihood, which is minus that of the mean loss."""
    information: Floats
    """Only between the columns that have entered."""
    miss: Floats
    """Each row's risk of the outcome that it did not have."""
    curvature: Floats
    """Each row's weight in the information."""


@kernel(inner=True)
def _read_rows(table: PackedTable, fit: Fit, least_loss: float) -> bool:
    """Set `gain` and the information at `fit.beta`. Return whether the mean loss is still above `least_loss`."""
    cells, weights, q = table
    beta, entered, gain, information, miss, curvature = fit
    slots = len(weights)
    for row in range(0, slots, WIDTH):
        store(miss, row, margins(cells, row * q, beta))  # each margin, which the next loop turns into a risk
    for i in range(slots):
        risk = 0.0 if miss[i] > CERTAIN_BEYOND else 1.0 / (1.0 + vector_math.exp(miss[i]))
        miss[i] = 1.0 if miss[i] < -CERTAIN_BEYOND else risk
        curvature[i] = weights[i] * max(miss[i] * (1.0 - miss[i]), LEAST_WEIGHT)
    for j in range(q):
        sums = spread(0.0)
        for row in range(0, slots, WIDTH):
            sums = multiply_add(load(miss, row) * load(weights, row), load(cells, row * q + j * WIDTH), sums)
        gain[j] = total(sums)
        for k in range(j + 1 if entered[j] else 0):
            if entered[k]:
                sums = spread(0.0)
                for row in range(0, slots, WIDTH):
                    weighted = load(curvature, row) * load(cells, row * q + j * WIDTH)
                    sums = multiply_add(weighted, load(cells, row * q + k * WIDTH), sums)
                information[j, k] = information[k, j] = total(sums)
    loss = 0.0
    for i in range(slots):
        loss -= weights[i] * vector_math.log(max(1.0 - miss[i], 1e-300))
        if loss >= least_loss:
            return True
    return False


@kernel(inner=True)
def _cycle(terms: Floats, fit: Fit, strength: float) -> float:
    """Update each column that has entered. Return the largest change, times the root of its column's information."""
    beta, entered, gain, information, _, _ = fit
    largest = 0.0
    for j in range(len(beta)):
        if entered[j]:
            v = information[j, j]
            unpenalized = gain[j] + v * beta[j]  # v times the coefficient that Newton's step would give this column
            change = np.sign(unpenalized) * _shrunken(abs(unpenalized), terms, j, strength) / v - beta[j]
            beta[j] += change
            for k in range(len(beta)):
                gain[k] -= information[j, k] * change
            largest = max(largest, abs(change) * np.sqrt(v))
    return largest


@kernel(inner=True, inline=True)
def _shrunken(size: float, terms: Floats, j: int, strength: float) -> float:
    """The value that is left of `size` once the threshold at that very value is subtracted, or else 0."""
    threshold = strength * terms[L1, j]
    start, end = strength * terms[TAPER_START, j], strength * terms[TAPER_END, j]
    if size <= start + threshold:
        return max(size - threshold, 0.0)
    if size < end:
        fall = threshold / (end - start)  # how fast the threshold tapers
        return (size - fall * end) / (1.0 - fall)
    return size


@kernel
def follow(problem: Problem, lambdas: Floats, empty_model: Floats, tolerance: float, path: Floats) -> int:
    """Fill `path` by column and λ, and return how many λ have a fit.

    The path ends early where the fit is nearly perfect, or where the cycles do not settle.
    """
    table, terms, q, slots = problem.table, problem.terms, len(empty_model), len(problem.table.weights)
    fit = Fit(
        empty_model.copy(), np.zeros(q), np.zeros(q), np.zeros((q, q)), aligned_zeros(slots), aligned_zeros(slots)
    )
    fit.entered[0] = 1.0
    rate = 1.0 / (1.0 + np.exp(-empty_model[0]))
    least_loss = -SATURATED * (rate * np.log(rate) + (1.0 - rate) * np.log(1.0 - rate))
    moved = np.inf  # the sum of the cycles' changes since the rows were read. Infinity forces them to be read.
    for index in range(len(lambdas)):
        cycles, change, has_settled = 0, 0.0, False
        while not has_settled:
            is_due = moved > min(_REUSE_DISTANCE, _NEARLY_SETTLED * change) or cycles > _REUSING_CYCLES
            if is_due and moved > tolerance:
                moved = 0.0
                if not _read_rows(table, fit, least_loss):
                    return index
            if cycles == CYCLES:
                return index
            # A small change shows a fixed point only if the cycle started from derivatives that were up to date.
            is_up_to_date = moved <= tolerance
            change = _cycle(terms, fit, lambdas[index])
            cycles, moved = cycles + 1, moved + change
            has_settled = is_up_to_date and change < (tolerance if cycles < PATIENT_CYCLES else ROUGH_CHANGE)
            if has_settled:
                for j in range(q):
                    if not fit.entered[j] and abs(fit.gain[j]) > lambdas[index] * terms[L1, j]:
                        fit.entered[j], moved, has_settled = 1.0, np.inf, False
        is_unchanged = index > 0 and cycles == 1  # Then the last fit is copied, so that equal fits tie exactly.
        for j in range(q):
            path[j, index] = path[j, index - 1] if is_unchanged else fit.beta[j]
    return len(lambdas)
