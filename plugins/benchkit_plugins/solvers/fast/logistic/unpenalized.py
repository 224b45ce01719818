"""Unpenalised logistic fits: maximum likelihood, and an intercept alone."""

import numpy as np

from benchkit_plugins import vector_math
from benchkit_plugins.compiled import kernel
from benchkit_plugins.lanes import WIDTH, clip, first_positive, load
from benchkit_plugins.solvers.contract.conventions import Floats
from benchkit_plugins.solvers.contract.logistic import SEPARATION_BOUND
from benchkit_plugins.solvers.fast.fitting.newton import maximize, new_newton
from benchkit_plugins.solvers.fast.passes.products import margins
from benchkit_plugins.solvers.fast.passes.table import PackedTable

_TOLERANCE = 1e-11


@kernel(inner=True)
def has_extreme_risk(table: PackedTable, beta: Floats) -> bool:
    """Whether a row of positive weight has a linear predictor beyond the bound."""
    for row in range(0, len(table.weights), WIDTH):
        margin = margins(table.cells, row * table.columns, beta)
        excess = clip(margin, 0.0 - margin, np.inf) - SEPARATION_BOUND
        if first_positive(excess * load(table.weights, row)) < WIDTH:
            return True
    return False


@kernel
def maximum_likelihood(table: PackedTable, steps: int) -> tuple[Floats, Floats, bool, bool]:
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
