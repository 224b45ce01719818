"""The calibration slopes of maximum likelihood fits to bootstrap samples."""

from typing import NamedTuple

import numpy as np

from benchkit_plugins.compiled import kernel
from benchkit_plugins.lanes import WIDTH, aligned_zeros, load, scratch_like, store
from benchkit_plugins.solvers.contract.conventions import NEWTON_STEPS, REDUNDANT, WELL_CONDITIONED, Floats, Integers
from benchkit_plugins.solvers.fast.fitting import cholesky
from benchkit_plugins.solvers.fast.fitting.newton import Newton, factorize, maximize, new_newton
from benchkit_plugins.solvers.fast.logistic.unpenalized import has_extreme_risk
from benchkit_plugins.solvers.fast.passes.logistic import separates, update_gradient
from benchkit_plugins.solvers.fast.passes.products import margins, update_information
from benchkit_plugins.solvers.fast.passes.table import PackedTable, in_single_precision

# The error of one fit. A mean of 200 slopes has a Monte Carlo error at least a hundred times larger.
_TOLERANCE = 1e-5
_WARM_STEPS = 10


class _Room(NamedTuple):
    """The memory that all resamples reuse."""

    whole: Newton
    """The fit to the sample itself."""
    fit: Newton
    calibration: Newton
    counts: Floats
    """A resample is the same table with its counts as weights."""
    scores: Floats


@kernel
def bootstrap_slopes(table: PackedTable, estimate: Floats, resamples: Integers) -> Floats:
    """See `Solver.bootstrap_slopes`. Each resample is tried in single precision first."""
    lanes, q = len(table.weights), table.columns
    counts, scores = aligned_zeros(lanes), aligned_zeros(2 * lanes)
    room = _Room(
        new_newton(table), new_newton(table), new_newton(PackedTable(scores, table.weights, 2)), counts, scores
    )
    update_gradient(table, estimate, room.whole.derivatives)
    update_information(table, room.whole.derivatives)
    is_sound = factorize(room.whole, REDUNDANT) >= WELL_CONDITIONED
    for j in range(q):
        room.whole.beta[j], is_sound = estimate[j], is_sound and not room.whole.redundant[j]
    rough, slopes, share = in_single_precision(table, is_sound), np.zeros(len(resamples)), 1.0 / resamples.shape[1]
    for b in range(len(resamples)):
        for row in range(lanes):
            counts[row] = 0.0
        for i in range(resamples.shape[1]):
            counts[np.uint64(resamples[b, i])] += share
        slopes[b] = _resampled_slope(rough, room) if is_sound else np.nan
        if np.isnan(slopes[b]) and not (is_sound and separates(PackedTable(table.cells, counts, q), room.fit.beta)):
            slopes[b] = _resampled_slope(table, room)
    return slopes


@kernel(inner=True)
def _resampled_slope(table: PackedTable, room: _Room) -> float:
    """The calibration slope of the fit to the counted rows, or NaN."""
    whole, fit, calibration, counts, _ = room
    q, beta, estimate, size = table.columns, fit.beta, whole.beta, 0.0
    resampled, scores = (
        PackedTable(table.cells, counts, q),
        PackedTable(scratch_like(table.cells, room.scores), table.weights, 2),
    )
    for j in range(q):
        beta[j] = estimate[j]
        for k in range(q):
            fit.factor[j, k] = whole.factor[j, k]
    if not _fit(resampled, fit, NEWTON_STEPS) or has_extreme_risk(resampled, beta):
        return np.nan
    for j in range(1, q):
        size += beta[j] * beta[j]
    size = np.sqrt(size)
    if size < 1e-8:
        return np.nan
    # Scores of unit size keep the tolerance meaningful for the slope.
    for j in range(q):
        beta[j] = beta[j] / size if j else 0.0
    for row in range(0, len(table.weights), WIDTH):
        store(scores.cells, 2 * row, load(table.cells, row * q))
        store(scores.cells, 2 * row + WIDTH, margins(table.cells, row * q, beta))

    # Start from the best intercept and slope under the quadratic that fits the loss at the whole sample's estimate.
    information, reduced, start = whole.derivatives.information, calibration.derivatives.information, calibration.beta
    cross, square, start[0], start[1] = 0.0, 0.0, 0.0, 0.0
    for j in range(q):
        product = 0.0
        for k in range(q):
            product += information[j, k] * beta[k]
        cross += information[0, j] * beta[j]
        square += product * beta[j]
        start[0] += information[0, j] * estimate[j]
        start[1] += product * estimate[j]
    reduced[0, 0], reduced[0, 1], reduced[1, 0], reduced[1, 1] = information[0, 0], cross, cross, square
    calibration.redundant[1] = 0.0
    factorize(calibration, REDUNDANT)
    cholesky.solve(calibration.factor, len(start), start)
    if _fit(scores, calibration, 4 * NEWTON_STEPS) and not calibration.redundant[1]:
        return float(start[1] / size)
    return np.nan


@kernel(inner=True, inline=True)
def _fit(table: PackedTable, fit: Newton, steps: int) -> bool:
    """Whether the fit settles. Most do a few steps from their start. In double precision, others start again at 0."""
    if maximize(table, fit, True, _WARM_STEPS, _TOLERANCE):
        return True
    return (
        table.cells.itemsize == 8 and not separates(table, fit.beta) and maximize(table, fit, False, steps, _TOLERANCE)
    )
