"""Backward selection of a logistic model in a bootstrap sample, and that model's calibration slope, in one kernel.

`Stepwise` defines the selection. This is a short cut for the plain cases, and it gives up wherever rounding or a
convention could decide the answer: near separation, with nearly redundant columns, and at a tie between terms.
"""

from typing import NamedTuple

import numpy as np

from benchkit_plugins import vector_math
from benchkit_plugins.compiled import kernel
from benchkit_plugins.lanes import WIDTH, aligned, aligned_zeros, clip, exp, load, multiply_add, spread, store, total
from benchkit_plugins.solvers.contract.conventions import NEWTON_STEPS, REDUNDANT, Floats, Integers
from benchkit_plugins.solvers.fast.fitting import cholesky
from benchkit_plugins.solvers.fast.fitting.newton import Newton, factorize, maximize, new_newton
from benchkit_plugins.solvers.fast.logistic.unpenalized import has_extreme_risk, maximum_likelihood
from benchkit_plugins.solvers.fast.passes.logistic import update_gradient
from benchkit_plugins.solvers.fast.passes.products import margins, update_information
from benchkit_plugins.solvers.fast.passes.table import PackedTable, padded
from benchkit_plugins.wrappers.least_rises import least_rise

UNDECIDED = -1

_TOLERANCE = 1e-10
# Deviances that are closer than this are a tie. Their errors are many times smaller.
_TIE = 1e-5
# A column is nearly redundant if earlier ones leave less than this share of its information.
_LEAST_SHARE = 1e-6
# A standardised coefficient below this may be exactly 0 in `Stepwise`, which then counts no degree of freedom for it.
_NEARLY_ZERO = 1e-8

_least_rise = kernel(inner=True, inline=True)(least_rise)


class _Fit(NamedTuple):
    """The maximum likelihood fit to some columns of a bootstrap sample."""

    table: PackedTable
    """Holds only those columns."""
    columns: Integers
    """Their places in the whole table. The first is the intercept."""
    newton: Newton
    deviance: float
    """NaN if the fit did not converge, or has an extreme risk."""


@kernel
def selected_slope(sample: PackedTable, counts: Integers, terms: Integers, penalty: float) -> tuple[float, int]:
    """The selected model's calibration slope in the standardised `sample`, and its number of predictors.

    The bootstrap sample has each row `counts` times. `terms` labels each predictor from 0, and those with one label
    go together. The selection minimises deviance + `penalty` × predictors.

    The slope of an empty model is NaN. Where the kernel gives up, the number is `UNDECIDED`.
    """
    table, n_rows = _counted_rows(sample, counts)
    newton, columns = new_newton(table), np.zeros(table.columns, np.int64)
    converged = maximize(table, newton, False, NEWTON_STEPS, _TOLERANCE)
    for j in range(1, table.columns):
        columns[j] = j
        if abs(newton.beta[j]) < _NEARLY_ZERO:
            return np.nan, UNDECIDED
    fit = _Fit(table, columns, newton, _deviance(table, newton.beta, n_rows) if converged else np.nan)

    while len(fit.columns) > 1:
        following, is_clear = _step(fit, terms, penalty, n_rows)
        if not is_clear:
            return np.nan, UNDECIDED
        if len(following.columns) == len(fit.columns):
            slope = _calibration_slope(sample, fit)
            return slope, UNDECIDED if np.isnan(slope) else len(fit.columns) - 1
        fit = following
    return np.nan, 0


@kernel(inner=True, allocates=True)
def _step(fit: _Fit, terms: Integers, penalty: float, n_rows: int) -> tuple[_Fit, bool]:
    """The fit without the weakest term, or the same fit if every term stays. Then whether that is beyond doubt."""
    table, columns, newton, deviance = fit
    update_gradient(table, newton.beta, newton.derivatives)
    update_information(table, newton.derivatives)
    if np.isnan(deviance) or factorize(newton, -np.inf) < _LEAST_SHARE:
        return fit, False

    savings, least = np.zeros(len(terms)), np.zeros(len(terms))
    by_column = _least_rises(table, newton, n_rows)
    for j in range(1, len(columns)):
        term = terms[columns[j] - 1]
        savings[term] += penalty
        least[term] = max(least[term], by_column[j])

    best, best_gain = fit, 0.0
    while True:
        term, most_gain = -1, best_gain - _TIE
        for other in range(len(terms)):
            if savings[other] and savings[other] - least[other] > most_gain:
                term, most_gain = other, savings[other] - least[other]
        if term < 0:  # no term that is yet to be tried can be the weakest
            return best, True
        smaller = _without(fit, terms, term, n_rows)
        gain, savings[term] = savings[term] - (smaller.deviance - deviance), 0.0
        if np.isnan(gain) or abs(gain - best_gain) < _TIE:
            return fit, False
        if gain > best_gain:
            best, best_gain = smaller, gain


@kernel(inner=True, allocates=True)
def _least_rises(table: PackedTable, newton: Newton, n_rows: int) -> Floats:
    """`least_rise` for each column, from the factor of the information."""
    q = table.columns
    rises, covariances, largest = np.zeros(q), np.zeros(q), np.zeros(WIDTH)
    for j in range(1, q):
        for k in range(q):
            covariances[k] = 1.0 if k == j else 0.0
        cholesky.solve(newton.factor, q, covariances)
        by_lane, farthest = spread(0.0), 0.0
        for row in range(0, len(table.weights), WIDTH):
            move = margins(table.cells, row * q, covariances)
            by_lane = clip(by_lane, clip(move, 0.0 - move, np.inf), np.inf)
        store(largest, 0, by_lane)
        for lane in range(WIDTH):
            farthest = max(farthest, largest[lane])
        ratio = newton.beta[j] / covariances[j]
        rises[j] = _least_rise(n_rows * newton.beta[j] * ratio, farthest * abs(ratio))
    return rises


@kernel(inner=True, allocates=True)
def _without(fit: _Fit, terms: Integers, term: int, n_rows: int) -> _Fit:
    """The fit without a term. It starts from the best coefficients under the quadratic that fits the present loss."""
    places, q = np.zeros(len(fit.columns), np.int64), 1
    for j in range(1, len(fit.columns)):
        if terms[fit.columns[j] - 1] != term:
            places[q] = j
            q += 1
    table = PackedTable(aligned(len(fit.table.weights) * q), fit.table.weights, q)
    newton, columns, information = new_newton(table), np.zeros(q, np.int64), fit.newton.derivatives.information
    for j in range(q):
        columns[j] = fit.columns[places[j]]
        for row in range(0, len(table.weights), WIDTH):
            store(table.cells, row * q + j * WIDTH, load(fit.table.cells, row * len(places) + places[j] * WIDTH))
        for k in range(q):
            newton.derivatives.information[j, k] = information[places[j], places[k]]
        for k in range(len(places)):
            newton.beta[j] += information[places[j], k] * fit.newton.beta[k]
    factorize(newton, REDUNDANT)
    cholesky.solve(newton.factor, q, newton.beta)
    converged = maximize(table, newton, True, NEWTON_STEPS, _TOLERANCE)
    return _Fit(table, columns, newton, _deviance(table, newton.beta, n_rows) if converged else np.nan)


@kernel(inner=True, allocates=True)
def _counted_rows(sample: PackedTable, counts: Integers) -> tuple[PackedTable, int]:
    """The rows that were drawn, each once with its count as its weight. Then the sum of the counts."""
    q, n_rows, n_distinct = sample.columns, 0, 0
    drawn = np.zeros(len(counts), np.int64)
    for row in range(len(counts)):
        drawn[n_distinct] = row
        n_distinct += counts[row] > 0
        n_rows += counts[row]
    lanes = padded(n_distinct)
    cells, weights = aligned_zeros(lanes * q), aligned_zeros(lanes)
    for i in range(n_distinct):
        row = drawn[i]
        weights[i] = counts[row] / n_rows
        source, target = row // WIDTH * q * WIDTH + row % WIDTH, i // WIDTH * q * WIDTH + i % WIDTH
        for j in range(q):
            cells[np.uint64(target + j * WIDTH)] = sample.cells[np.uint64(source + j * WIDTH)]
    return PackedTable(cells, weights, q), n_rows


@kernel(inner=True, allocates=True)
def _deviance(table: PackedTable, beta: Floats, n_rows: int) -> float:
    """NaN if a risk is extreme."""
    if has_extreme_risk(table, beta):
        return np.nan
    losses, mean_loss = aligned(len(table.weights)), spread(0.0)
    for row in range(0, len(losses), WIDTH):
        store(losses, row, 1.0 + exp(0.0 - margins(table.cells, row * table.columns, beta)))
    for row in range(len(losses)):
        losses[row] = vector_math.log(losses[row])
    for row in range(0, len(losses), WIDTH):
        mean_loss = multiply_add(load(losses, row), load(table.weights, row), mean_loss)
    return float(2 * n_rows * total(mean_loss))


@kernel(inner=True, allocates=True)
def _calibration_slope(sample: PackedTable, fit: _Fit) -> float:
    """NaN if the calibration does not converge, or has an extreme risk."""
    q = sample.columns
    coef, scores = np.zeros(q), PackedTable(aligned(2 * len(sample.weights)), sample.weights, 2)
    for j in range(1, len(fit.columns)):
        coef[fit.columns[j]] = fit.newton.beta[j]
    for row in range(0, len(sample.weights), WIDTH):
        store(scores.cells, 2 * row, load(sample.cells, row * q))
        store(scores.cells, 2 * row + WIDTH, margins(sample.cells, row * q, coef))
    line, redundant, converged, is_extreme = maximum_likelihood(scores, NEWTON_STEPS)
    return float(line[1]) if converged and not (is_extreme or redundant[1]) else np.nan
