"""Unpenalised Cox fits: maximum partial likelihood, its bootstrap slopes, and the baseline hazard."""

from typing import Any

import numpy as np

from benchkit_plugins.compiled import kernel
from benchkit_plugins.lanes import WIDTH, aligned_zeros, clip, first_positive, load, scratch_like, spread, store
from benchkit_plugins.solvers.contract.conventions import NEWTON_STEPS, REDUNDANT, WELL_CONDITIONED, Floats, Integers
from benchkit_plugins.solvers.contract.cox import FLAT
from benchkit_plugins.solvers.fast.fitting.newton import Newton, factorize, maximize, new_newton
from benchkit_plugins.solvers.fast.passes import cox
from benchkit_plugins.solvers.fast.passes.hazards import UNIT, loss_of, new_hazards, set_scores
from benchkit_plugins.solvers.fast.passes.products import margins
from benchkit_plugins.solvers.fast.passes.risk_sets import RiskSets, recounted, with_cells
from benchkit_plugins.solvers.fast.passes.untied import Untied, in_single_precision

# The error allowed in a fit that is returned, and in one among the 200 whose slopes are averaged.
_TOLERANCE, _ROUGH = 1e-11, 1e-5
# A far outlier needs this many steps, though the maximum exists.
_STEPS, _WARM_STEPS = 4 * NEWTON_STEPS, 10


@kernel(inner=True)
def _has_maximum(rows: RiskSets, fit: Newton, warm: bool, tolerance: float) -> bool:
    """Fit, and return whether a maximum was found.

    The steps also end far along a likelihood that rises for ever. There the information is 0, and that is no maximum.
    """
    if not maximize(rows, fit, warm, _WARM_STEPS if warm else _STEPS, tolerance):
        return False
    least, flat = FLAT * len(rows.parts) * rows.copy_weight, False
    for j in range(1, rows.columns):
        flat = flat or least * fit.factor[j, j] * fit.factor[j, j] > 1.0
    return not flat


@kernel
def maximum_likelihood(rows: RiskSets) -> tuple[Floats, Floats, bool]:
    """The coefficients, the redundant columns, and whether there is a maximum."""
    fit = new_newton(rows)
    found = _has_maximum(rows, fit, False, _TOLERANCE)
    return fit.beta, fit.redundant, found


@kernel
def loss_and_baseline(rows: RiskSets, betas: Floats, later: int) -> tuple[Floats, Floats]:
    """For each row of `betas`, the loss, and the log baseline hazard summed over all events but the `later` first."""
    hazards, loss, baseline = new_hazards(rows), np.zeros(len(betas)), np.zeros(len(betas))
    for fit in range(len(betas)):
        set_scores(rows, betas[fit], hazards)
        summed, unit = 0.0, hazards.values[UNIT, rows.ties[later, 1]]
        for e in range(np.uint64(later), np.uint64(len(rows.parts))):
            own = hazards.values[UNIT, rows.ties[e, 1]]
            summed += hazards.steps[e] if own == unit else hazards.steps[e] * np.exp(unit - own)
        loss[fit], baseline[fit] = loss_of(rows, hazards), np.log(summed) - unit
    return loss, baseline


@kernel
def bootstrap_slopes(rows: RiskSets, estimate: Floats, resamples: Integers, slots: Integers) -> Floats:
    """See `Solver.bootstrap_slopes`. `slots` has each row's slot. A resample is a count for each of them."""
    size, slopes, copy_weight = len(rows.weights), np.zeros(len(resamples)), 1.0 / resamples.shape[1]
    counts, weights, events = aligned_zeros(size), aligned_zeros(size), aligned_zeros(size)
    scores = with_cells(rows, aligned_zeros(2 * size), 2)
    whole: Any = new_newton(rows)
    quick_fit, calibration = new_newton(rows), new_newton(scores)
    cox.update_gradient(rows, estimate, whole.derivatives)
    cox.update_information(rows, whole.derivatives)
    is_sound = factorize(whole, REDUNDANT) >= WELL_CONDITIONED
    for j in range(rows.columns):
        whole.beta[j], is_sound = estimate[j], is_sound and not whole.redundant[j]
    cells, _, q, _, _, _, means = in_single_precision(rows, is_sound)
    quick_scores = Untied(scratch_like(cells, scores.cells), rows.weights, 2, rows.copy_weight, rows.events, 1, means)
    for b in range(len(resamples)):
        for i in range(size):
            counts[i] = 0.0
        for i in range(resamples.shape[1]):
            counts[np.uint64(slots[np.uint64(resamples[b, i])])] += 1.0
        slopes[b] = np.nan
        if len(cells):
            copies = _weigh(rows, counts, copy_weight, weights, events)
            _start_from(whole, quick_fit)
            resampled = Untied(cells, weights, q, copy_weight, events, copies, means)
            if maximize(resampled, quick_fit, True, _WARM_STEPS, _ROUGH):
                length = _set_scores(cells, whole, quick_fit.beta, quick_scores.cells, size, calibration)
                if length and maximize(quick_scores, calibration, True, _WARM_STEPS, _ROUGH):
                    slopes[b] = calibration.beta[1] / length
        if np.isnan(slopes[b]):
            slopes[b] = _slope(rows, recounted(rows, counts), whole, scores)
    return slopes


@kernel(inner=True, inline=True)
def _weigh(rows: RiskSets, counts: Floats, copy_weight: float, weights: Floats, events: Floats) -> int:
    """Set the weights of a resample's rows and events. Return the most copies of one event."""
    most, copies = spread(0.0), 1
    for row in range(0, len(counts), WIDTH):
        of_events = load(counts, row) * clip(load(rows.events, row) * 1e300, 0.0, 1.0)
        store(weights, row, load(counts, row) * copy_weight)
        store(events, row, of_events * copy_weight)
        most = clip(most, of_events, np.inf)
    while first_positive(most - copies) < WIDTH:
        copies += 1
    return copies


@kernel(inner=True)
def _start_from(whole: Newton, fit: Newton) -> None:
    for j in range(len(fit.beta)):
        fit.beta[j] = whole.beta[j]
        for k in range(len(fit.beta)):
            fit.factor[j, k] = whole.factor[j, k]


@kernel(inner=True, allocates=True)
def _slope(rows: RiskSets, resampled: RiskSets, whole: Newton, scores: RiskSets) -> float:
    """The calibration slope of the fit to a resample, in double precision."""
    fit, calibration = new_newton(resampled), new_newton(scores)
    _start_from(whole, fit)
    if not (_has_maximum(resampled, fit, True, _ROUGH) or _has_maximum(resampled, fit, False, _ROUGH)):
        return np.nan
    length = _set_scores(rows.cells, whole, fit.beta, scores.cells, len(rows.weights), calibration)
    if length and (_has_maximum(scores, calibration, True, _ROUGH) or _has_maximum(scores, calibration, False, _ROUGH)):
        return np.nan if calibration.redundant[1] else float(calibration.beta[1] / length)
    return np.nan


@kernel(inner=True)
def _set_scores(cells: Floats, whole: Newton, beta: Floats, scores: Floats, size: int, fit: Newton) -> float:
    """Make the scores of `beta` a predictor, and start `fit` at its best slope under the quadratic at the estimate.

    Scores of unit length keep the tolerance meaningful. Return the length that they had, or 0 if there is none.
    """
    q, length, square, cross = len(beta), 0.0, 0.0, 0.0
    for j in range(1, q):
        length += beta[j] * beta[j]
        for k in range(1, q):
            square += beta[j] * whole.derivatives.information[j, k] * beta[k]
            cross += beta[j] * whole.derivatives.information[j, k] * whole.beta[k]
    length = np.sqrt(length)
    if length < 1e-8:
        return 0.0
    for row in range(0, size, WIDTH):
        store(scores, 2 * row, load(cells, row * q))
        store(scores, 2 * row + WIDTH, margins(cells, row * q, beta) / length)
    fit.beta[0], fit.beta[1] = 0.0, length * cross / square
    fit.factor[0, 0], fit.factor[0, 1], fit.factor[1, 0], fit.factor[1, 1] = 1.0, 0.0, 0.0, length / np.sqrt(square)
    return float(length)
