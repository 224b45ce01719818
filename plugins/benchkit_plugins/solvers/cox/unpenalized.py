"""Unpenalised Cox fits: maximum partial likelihood, its bootstrap slopes, and Firth's correction."""

from typing import Any

import numpy as np

from benchkit import FitError
from benchkit_plugins.compiled import kernel
from benchkit_plugins.solvers.conventions import NEWTON_STEPS, REDUNDANT, Floats, Integers
from benchkit_plugins.solvers.cox import likelihood
from benchkit_plugins.solvers.cox.conventions import FLAT
from benchkit_plugins.solvers.cox.hazards import UNIT, loss_of, new_hazards, set_scores
from benchkit_plugins.solvers.cox.risk_sets import RiskSets, recounted, with_cells
from benchkit_plugins.solvers.lanes import WIDTH, aligned_zeros, load, store, total
from benchkit_plugins.solvers.likelihood import margins
from benchkit_plugins.solvers.newton import Newton, factorize, maximize, new_newton

# Of a fit that is returned, and of one among the 200 whose slopes are averaged.
_TOLERANCE, _ROUGH = 1e-11, 1e-5
# A far outlier needs this many steps, though the maximum exists.
_STEPS, _WARM_STEPS = 4 * NEWTON_STEPS, 10


@kernel(inner=True)
def _has_maximum(rows: RiskSets, fit: Newton, warm: bool, tolerance: float) -> bool:
    """Far along a likelihood that rises for ever, the steps can end too, but only because all is flat there."""
    if not maximize(rows, fit, warm, _WARM_STEPS if warm else _STEPS, tolerance):
        return False
    least, flat = FLAT * len(rows.parts) * rows.share, False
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
def bootstrap_slopes(rows: RiskSets, estimate: Floats, resamples: Integers) -> Floats:
    """See `Solver.bootstrap_slopes`. A resample lists slots, and is the same rows by their counts."""
    q, counts, slopes = rows.columns, np.zeros(len(rows.weights)), np.zeros(len(resamples))
    scores = with_cells(rows, aligned_zeros(2 * len(rows.weights)), 2)
    whole: Any = new_newton(rows)
    calibration = new_newton(scores)
    likelihood.update_gradient(rows, estimate, whole.derivatives)
    likelihood.update_information(rows, whole.derivatives)
    factorize(whole, REDUNDANT)
    for b in range(len(resamples)):
        for i in range(len(counts)):
            counts[i] = 0.0
        for i in range(resamples.shape[1]):
            counts[np.uint64(resamples[b, i])] += 1.0
        resampled = recounted(rows, counts)
        fit = new_newton(resampled)
        for j in range(q):
            fit.beta[j] = estimate[j]
            for k in range(q):
                fit.factor[j, k] = whole.factor[j, k]
        found = _has_maximum(resampled, fit, True, _ROUGH) or _has_maximum(resampled, fit, False, _ROUGH)
        slopes[b] = _slope(rows, estimate, whole, fit.beta, scores, calibration) if found else np.nan
    return slopes


@kernel(inner=True, inline=True)
def _slope(rows: RiskSets, estimate: Floats, whole: Newton, beta: Floats, scores: RiskSets, fit: Newton) -> float:
    """The calibration slope of `beta`. It starts from the best under the quadratic that fits the loss at `estimate`."""
    q, size, square, cross = rows.columns, 0.0, 0.0, 0.0
    for j in range(1, q):
        size += beta[j] * beta[j]
        for k in range(1, q):
            square += beta[j] * whole.derivatives.information[j, k] * beta[k]
            cross += beta[j] * whole.derivatives.information[j, k] * estimate[k]
    size = np.sqrt(size)
    if size < 1e-8:
        return np.nan
    # Scores of unit size keep the tolerance meaningful for the slope.
    for row in range(0, len(rows.weights), WIDTH):
        store(scores.cells, 2 * row, load(rows.cells, row * q))
        store(scores.cells, 2 * row + WIDTH, margins(rows.cells, row * q, beta) / size)
    fit.beta[1], fit.factor[0, 0], fit.factor[1, 1] = size * cross / square, 1.0, size / np.sqrt(square)
    found = (square > 0.0 and _has_maximum(scores, fit, True, _ROUGH)) or _has_maximum(scores, fit, False, _ROUGH)
    return float(fit.beta[1] / size) if found and not fit.redundant[1] else np.nan


def firth(rows: RiskSets) -> tuple[Floats, Floats]:
    """The coefficients that maximise ℓ + ½ log det I, and the redundant columns.

    The steps are quasi-Newton ones that start from the information, which alone is slow in a small sample.
    """
    beta = np.zeros(rows.columns)
    _, _, _, redundant = _derivatives(rows, beta, REDUNDANT)
    used = np.flatnonzero(redundant == 0)[1:]
    objective, gradient, hessian = _penalized(rows, beta, used)
    for _ in range(500):
        step = np.zeros(len(beta))
        step[used] = -np.linalg.solve(hessian, gradient)
        promised = -step[used] @ gradient
        if promised < 1e-16:
            return beta + step, redundant
        for _ in range(60):
            reached, slope, information = _penalized(rows, beta + step, used)
            # So near the top, rounding hides whether the objective has improved.
            if reached < objective or (promised < 1e-8 and np.isfinite(reached)):
                break
            step /= 2
        else:
            break
        moved, change = step[used], slope - gradient
        if promised < 1e-8 and slope @ np.linalg.solve(hessian, slope) >= promised:
            return beta, redundant
        if promised > 0.1 or moved @ change <= 0:
            hessian = information
        else:
            pushed = hessian @ moved
            hessian = (
                hessian + np.outer(change, change) / (moved @ change) - np.outer(pushed, pushed) / (moved @ pushed)
            )
        beta, objective, gradient = beta + step, reached, slope
    raise FitError("Firth's fit did not converge")


def _penalized(rows: RiskSets, beta: Floats, used: Integers) -> tuple[float, Floats, Floats]:
    """−ℓ − ½ log det I, its gradient, and I, in the columns that are used.

    In columns z whose information is the identity, ½ log det I has the gradient ½ Σ E[|z − Ez|² (z − Ez)], with a term
    for each event, and means E over its risk set.
    """
    loss, gradient, information, _ = _derivatives(rows, beta, -np.inf)
    gradient, information = gradient[used] / rows.share, information[np.ix_(used, used)] / rows.share
    try:
        root = np.linalg.cholesky(information)
    except np.linalg.LinAlgError:
        return np.inf, gradient, information
    whitening = np.zeros((rows.columns, rows.columns))
    whitening[np.ix_(used, used)] = np.linalg.inv(root)
    z = whitening @ rows.cells.reshape(-1, rows.columns, WIDTH)
    skew = _third_moments(rows, beta, z.ravel())[used]
    return loss - np.log(root.diagonal()).sum(), gradient - root @ skew / 2, information


@kernel
def _derivatives(rows: RiskSets, beta: Floats, drop_below: float) -> tuple[float, Floats, Floats, Floats]:
    """The summed loss, the gradient and information of its mean, and the redundant columns."""
    fit: Any = new_newton(rows)
    likelihood.update_gradient(rows, beta, fit.derivatives)
    likelihood.update_information(rows, fit.derivatives)
    factorize(fit, drop_below)
    loss = loss_of(rows, fit.derivatives.hazards)
    return loss, fit.derivatives.gradient, fit.derivatives.information, fit.redundant


@kernel
def _third_moments(rows: RiskSets, beta: Floats, z: Floats) -> Floats:
    """Σ E[|z − Ez|² (z − Ez)] for cells z whose column 0 is 0, one column k of the square at a time.

    With m = Ez, that column adds E[z_k² z] − m E[z_k²] − 2 m_k E[z_k z] + 2 m_k² m.
    """
    q, out = rows.columns, likelihood.new_derivatives(rows)
    moments, products, means = np.zeros(q), aligned_zeros(len(z)), out.means.cells
    likelihood.update_gradient(rows, beta, out)
    likelihood.update_means(rows, z, out)
    m = np.zeros(len(means))
    for i in range(len(m)):
        m[i] = means[i]
    for k in range(1, q):
        for first in range(0, len(z), q * WIDTH):
            z_k = load(z, first + k * WIDTH)
            for j in range(q):
                product = z_k * load(z, first + j * WIDTH)
                store(products, first + j * WIDTH, product)
                moments[j] += total(product * z_k * load(out.of_rows.curvature, first // q)) / rows.share
        likelihood.update_means(rows, products, out)
        for first in range(0, len(m), q * WIDTH):
            m_k = load(m, first + k * WIDTH)
            factor = 2.0 * m_k * m_k - load(means, first + k * WIDTH)
            for j in range(q):
                at = first + j * WIDTH
                moments[j] += total(factor * load(m, at) - 2.0 * m_k * load(means, at))
    return moments
