"""Newton's method for an unpenalised fit."""

from typing import Any, NamedTuple

import numpy as np

from benchkit_plugins.compiled import kernel
from benchkit_plugins.lanes import WIDTH
from benchkit_plugins.solvers.contract.conventions import REDUNDANT, WELL_CONDITIONED, Floats
from benchkit_plugins.solvers.fast.fitting import cholesky
from benchkit_plugins.solvers.fast.passes.dispatch import (
    new_derivatives,
    separates,
    update_gradient,
    update_information,
)
from benchkit_plugins.solvers.fast.passes.products import Derivatives

# The information is kept while the coefficients have moved less than this since it was computed.
_REUSE = 0.15


class Newton(NamedTuple):
    """The state of one fit."""

    beta: Floats
    step: Floats
    redundant: Floats
    """1 for each column that is left out."""
    factor: Floats
    derivatives: Derivatives


@kernel(inner=True, allocates=True)
def new_newton(table: Any) -> Newton:
    """Room for fits to a `PackedTable`, or to the `RiskSets` of a Cox model."""
    q = table.columns
    return Newton(np.zeros(q), np.zeros(q), np.zeros(q), np.zeros((q, q + WIDTH)), new_derivatives(table))


@kernel(inner=True)
def factorize(fit: Newton, drop_below: float) -> float:
    """Factor the information, leaving out columns whose share of it is too small. Return the least share kept."""
    q = len(fit.beta)
    for j in range(q):
        for k in range(q):
            fit.factor[j, k] = fit.derivatives.information[j, k]
    return cholesky.factorize(fit.factor, 0, q, fit.redundant, drop_below)


@kernel(inner=True, inline=True)
def step_back(fit: Newton, promised: float) -> bool:
    """Halve the last step if it went well past the minimum along its line, as the new gradient shows."""
    slope = 0.0
    for j in range(len(fit.beta)):
        slope += fit.derivatives.gradient[j] * fit.step[j]
    if slope <= 0.25 * promised:
        return False
    for j in range(len(fit.beta)):
        fit.step[j] *= 0.5
        fit.beta[j] -= fit.step[j]
    return True


@kernel(inner=True)
def take_step(fit: Newton) -> tuple[float, float]:
    """Take a bounded Newton step. Return its length, and the fall in the loss that its initial slope promises."""
    beta, step, gradient = fit.beta, fit.step, fit.derivatives.gradient
    for j in range(len(beta)):
        step[j] = -gradient[j]
    cholesky.solve(fit.factor, len(beta), step)
    length, reach, promised = 0.0, 0.0, 0.0
    for j in range(len(beta)):
        length += step[j] * step[j]
        reach += beta[j] * beta[j]
        promised -= step[j] * gradient[j]
    length = np.sqrt(length)
    fraction = min(1.0, (10.0 + np.sqrt(reach)) / length)
    for j in range(len(beta)):
        step[j] *= fraction
        beta[j] += step[j]
    return length * fraction, promised * fraction


@kernel(inner=True)
def maximize(table: Any, fit: Newton, warm: bool, steps: int, tolerance: float) -> bool:
    """Move `fit.beta` to the maximum. Return whether it settled within so many steps.

    A cold start is from 0, where all rows have the same curvature, so that is where redundant columns are found.
    A warm start takes its first step with the factor it is given, and gives up on meeting such a column, or
    in single precision on one that comes near.
    """
    needed = WELL_CONDITIONED if table.cells.itemsize < 8 else REDUNDANT if warm else 1e-15
    for j in range(len(fit.beta)):
        fit.redundant[j] = 0.0
        fit.beta[j] = fit.beta[j] if warm else 0.0
    drift, length, promised, taken, slow = _REUSE if warm else np.inf, np.inf, np.inf, 0, False
    for _ in range(40 * steps):
        update_gradient(table, fit.beta, fit.derivatives)
        if 1e-4 < length < np.inf and step_back(fit, promised):
            length, promised, drift = length / 2, promised / 2, np.inf
            continue
        if drift > _REUSE or slow:
            if taken == steps:
                return False
            update_information(table, fit.derivatives)
            least = factorize(fit, REDUNDANT if taken == 0 and not warm else -np.inf)
            if least < needed:
                return False
            drift, taken = 0.0, taken + 1
        previous = length
        length, promised = take_step(fit)
        contraction = length / previous if drift > 0.0 else 0.0
        slow = contraction > 0.1
        drift += length
        if np.isnan(length) or (length > 1.0 and separates(table, fit.beta)):
            return False
        # The second test is for nearly redundant columns, along which rounding alone moves the coefficients.
        if length * max(drift, contraction) < tolerance or (promised < 1e-20 and length < 1e-3):
            return True
    return False
