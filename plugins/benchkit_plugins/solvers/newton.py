"""Unpenalised fits by Newton's method: maximum likelihood, and an intercept alone."""

from typing import Any, NamedTuple

import numpy as np

from benchkit_plugins import vector_math
from benchkit_plugins.compiled import kernel
from benchkit_plugins.solvers import cholesky
from benchkit_plugins.solvers.conventions import REDUNDANT, SEPARATION_BOUND, WELL_CONDITIONED, Floats
from benchkit_plugins.solvers.lanes import WIDTH, clip, first_positive, load
from benchkit_plugins.solvers.likelihood import Derivatives, margins
from benchkit_plugins.solvers.passes import new_derivatives, separates, update_gradient, update_information
from benchkit_plugins.solvers.table import Table

_TOLERANCE = 1e-11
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
    """Room for fits to a `Table`, or to the `RiskSets` of a Cox model."""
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
    """Whether the coefficients settle within so many steps.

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


@kernel(inner=True)
def has_extreme_risk(table: Table, beta: Floats) -> bool:
    """Whether a row of positive weight has a linear predictor beyond the bound."""
    for row in range(0, len(table.weights), WIDTH):
        margin = margins(table.cells, row * table.columns, beta)
        excess = clip(margin, 0.0 - margin, np.inf) - SEPARATION_BOUND
        if first_positive(excess * load(table.weights, row)) < WIDTH:
            return True
    return False


@kernel
def maximum_likelihood(table: Table, steps: int) -> tuple[Floats, Floats, bool, bool]:
    """The coefficients, the redundant columns, whether the fit converged, and whether it has extreme risks."""
    fit = new_newton(table)
    converged = maximize(table, fit, False, steps, _TOLERANCE)
    return fit.beta, fit.redundant, converged, has_extreme_risk(table, fit.beta)


@kernel
def intercept_for(offset: Floats, events: float) -> float:
    """The intercept at which the risks add up to the events, by Newton's method within a shrinking bracket."""
    n = len(offset)
    low, high, mean = np.inf, -np.inf, 0.0
    for i in range(n):
        low, high, mean = min(low, -offset[i]), max(high, -offset[i]), mean + offset[i] / n
    log_odds = np.log(events / (n - events))
    low, high, intercept = low + log_odds, high + log_odds, log_odds - mean
    risks = np.zeros(n)
    for _ in range(200):
        for i in range(n):
            risks[i] = 1.0 / (1.0 + vector_math.exp(-intercept - offset[i]))
        excess, slope = -events, 0.0
        for i in range(n):
            excess += risks[i]
            slope += risks[i] * (1.0 - risks[i])
        if abs(excess) <= 1e-7 * slope:
            return intercept - excess / max(slope, 1e-300)
        low, high = (low, intercept) if excess > 0.0 else (intercept, high)
        intercept -= excess / slope
        if not low < intercept < high:
            intercept = (low + high) / 2
    return intercept
