"""Firth's correction for Cox models."""

from typing import Any

import numpy as np

from benchkit import FitError
from benchkit_plugins.compiled import kernel
from benchkit_plugins.lanes import WIDTH, aligned_zeros, load, multiply_add, spread, store, total
from benchkit_plugins.solvers.contract.conventions import FIRTH_NOT_CONVERGED, REDUNDANT, Floats
from benchkit_plugins.solvers.fast.fitting.newton import factorize, new_newton
from benchkit_plugins.solvers.fast.passes import cox
from benchkit_plugins.solvers.fast.passes.hazards import loss_of, update_expected
from benchkit_plugins.solvers.fast.passes.risk_sets import RiskSets


def firth(rows: RiskSets) -> tuple[Floats, Floats]:
    """The coefficients that maximise ℓ + ½ log det I, and the redundant columns.

    The steps are quasi-Newton ones that start from the information, which alone is slow in a small sample.
    """
    beta, redundant = np.zeros(rows.columns), np.zeros(rows.columns)
    objective, gradient, hessian = _penalized(rows, beta, redundant, REDUNDANT)
    inverse = np.linalg.inv(hessian)
    for _ in range(500):
        step = -(inverse @ gradient)
        promised = -(step @ gradient)
        if promised < 1e-16:
            return beta + step, redundant
        for _ in range(60):
            reached, slope, information = _penalized(rows, beta + step, redundant, -np.inf)
            # So near the top, rounding hides whether the objective has improved.
            if reached < objective or (promised < 1e-8 and reached < np.inf):
                break
            step /= 2
        else:
            break
        if promised < 1e-8 and slope @ inverse @ slope >= promised:
            return beta, redundant
        change = slope - gradient
        if promised > 0.1 or (curvature := step @ change) <= 0:
            inverse = np.linalg.inv(information)
        else:
            pushed, scaled = inverse @ change, step / curvature
            update = scaled[:, None] * (step * (0.5 + change @ pushed / (2 * curvature)) - pushed)
            inverse = inverse + update + update.T
        beta, objective, gradient = beta + step, reached, slope
    raise FitError(FIRTH_NOT_CONVERGED)


@kernel
def _penalized(rows: RiskSets, beta: Floats, redundant: Floats, drop_below: float) -> tuple[float, Floats, Floats]:
    """−ℓ − ½ log det I, its gradient, and I. A redundant column, which this marks, has the gradient 0."""
    q, gradient, information = rows.columns, np.zeros(rows.columns), np.zeros((rows.columns, rows.columns))
    fit: Any = new_newton(rows)
    cox.update_gradient(rows, beta, fit.derivatives)
    cox.update_information(rows, fit.derivatives)
    for j in range(q):
        fit.redundant[j] = redundant[j]
    if not factorize(fit, drop_below) > 0.0:
        return np.inf, gradient, information
    objective, factor = loss_of(rows, fit.derivatives.hazards), fit.factor
    skew = _third_moments(rows, factor, fit.derivatives)
    for j in range(q):
        redundant[j], information[j, j] = fit.redundant[j], 1.0
        if j and not redundant[j]:
            objective += np.log(factor[j, j])
            # The factor is of the mean information, and leads back from the columns z.
            gradient[j] = fit.derivatives.gradient[j] / rows.copy_weight - skew[j] / factor[j, j] / 2
            for k in range(1, j + 1):
                if not redundant[k]:
                    information[j, k] = information[k, j] = fit.derivatives.information[j, k] / rows.copy_weight
                    gradient[j] -= (k < j) * factor[j, k] * skew[k] / 2
    return objective, gradient, information


@kernel(inner=True, allocates=True)
def _third_moments(rows: RiskSets, factor: Floats, out: cox.CoxDerivatives) -> Floats:
    """In columns z whose information is the identity, ½ log det I has the gradient ½ Σ E[|z − m|² (z − m)].

    There is a term for each event, E is the mean over its risk set, and m is Ez. Expanded, that is
    E[|z|² z] − m E|z|² − 2 E[z (z·m)] + 2 |m|² m, and each sum of means is a sum over rows.
    The result is multiplied by `copy_weight`.
    """
    q, slots, steps, expected = rows.columns, len(rows.weights), out.hazards.steps, out.of_rows.curvature
    z, squares, weights, skew = aligned_zeros(len(rows.cells)), aligned_zeros(slots), aligned_zeros(slots), np.zeros(q)
    for row in range(0, slots, WIDTH):
        for j in range(1, q):
            rest = load(rows.cells, row * q + j * WIDTH)
            for k in range(1, j):
                rest = multiply_add(load(z, row * q + k * WIDTH), -factor[j, k], rest)
            rest = rest * factor[j, j]
            store(z, row * q + j * WIDTH, rest)
            store(squares, row, multiply_add(rest, rest, load(squares, row)))
        store(weights, row, load(squares, row) * load(expected, row))
    cox.update_means(rows, z, out)
    m, own_steps = out.means.cells, aligned_zeros(len(steps))
    for first in range(0, len(steps), WIDTH):
        store(own_steps, first, load(steps, first))
        length = spread(0.0)
        for j in range(1, q):
            length = multiply_add(load(m, first * q + j * WIDTH), load(m, first * q + j * WIDTH), length)
        for j in range(1, q):
            skew[j] += 2.0 * rows.copy_weight * total(length * load(m, first * q + j * WIDTH))
    for j in range(1, q):
        # With each step times m, a row's expected events become its part in Σ m E[·].
        for first in range(0, len(steps), WIDTH):
            store(steps, first, load(own_steps, first) * load(m, first * q + j * WIDTH))
        update_expected(rows, out.hazards)
        summed = spread(0.0)
        for row in range(0, slots, WIDTH):
            summed = multiply_add(load(expected, row), load(squares, row), summed)
            store(
                weights, row, multiply_add(load(expected, row) * -2.0, load(z, row * q + j * WIDTH), load(weights, row))
            )
        skew[j] -= total(summed)
    for j in range(1, q):
        summed = spread(0.0)
        for row in range(0, slots, WIDTH):
            summed = multiply_add(load(weights, row), load(z, row * q + j * WIDTH), summed)
        skew[j] += total(summed)
    return skew
