"""Firth's correction for Cox models: the coefficients that minimise the *objective* −ℓ − ½ log det I.

ℓ is the log partial likelihood, and I is its information, summed over the rows. `passes/hazards.py` defines a row's
expected events and an event's step, and `fitting/cholesky.py` says how a factor is stored.
"""

from typing import Any

import numpy as np

from benchkit import FitError
from benchkit_plugins.compiled import kernel
from benchkit_plugins.lanes import WIDTH, aligned_zeros, load, multiply_add, spread, store, total
from benchkit_plugins.solvers.contract.conventions import FIRTH_NOT_CONVERGED, REDUNDANT, Floats
from benchkit_plugins.solvers.fast.fitting.cholesky import KEEP_ALL
from benchkit_plugins.solvers.fast.fitting.newton import factorize, new_newton
from benchkit_plugins.solvers.fast.passes import cox
from benchkit_plugins.solvers.fast.passes.hazards import loss_of, update_expected
from benchkit_plugins.solvers.fast.passes.risk_sets import RiskSets

_MOST_STEPS, _MOST_HALVINGS = 500, 60
# Limits on a step's *descent*, which is the fall in the objective that its slope promises. Below the first, the fit has
# converged. Below the second, rounding hides whether a step has helped. Above the third, the minimum is still far off.
_CONVERGED, _NEAR, _FAR = 1e-16, 1e-8, 0.1


def firth(rows: RiskSets) -> tuple[Floats, Floats]:
    """The coefficients, and a 1 for each redundant column.

    I is only a part of the objective's second derivatives, so in a small sample its steps converge slowly. Near the
    minimum, its inverse is therefore improved from step to step by the BFGS formula.
    """
    beta, redundant = np.zeros(rows.columns), np.zeros(rows.columns)
    objective, gradient, information = _evaluate(rows, beta, redundant, REDUNDANT)
    inverse = np.linalg.inv(information)
    for _ in range(_MOST_STEPS):
        step = -(inverse @ gradient)
        descent = -(step @ gradient)
        if descent < _CONVERGED:
            return beta + step, redundant
        for _ in range(_MOST_HALVINGS):
            new_objective, new_gradient, information = _evaluate(rows, beta + step, redundant, KEEP_ALL)
            if new_objective < objective or (descent < _NEAR and new_objective < np.inf):
                break
            step /= 2
        else:
            raise FitError(FIRTH_NOT_CONVERGED)
        next_descent_is_no_less = descent < _NEAR and new_gradient @ inverse @ new_gradient >= descent
        if next_descent_is_no_less:  # Only rounding is left.
            return beta, redundant
        change = new_gradient - gradient
        if descent > _FAR or step @ change <= 0:  # The formula needs the objective to curve upwards along the step.
            inverse = np.linalg.inv(information)
        else:
            inverse = _bfgs_update(inverse, step, change)
        beta, objective, gradient = beta + step, new_objective, new_gradient
    raise FitError(FIRTH_NOT_CONVERGED)


def _bfgs_update(inverse: Any, step: Floats, change: Floats) -> Floats:
    """The inverse of the second derivatives, corrected so that it maps the gradient's `change` to the `step`."""
    curvature, mapped = step @ change, inverse @ change
    half = (step / curvature)[:, None] * (step * (0.5 + change @ mapped / (2 * curvature)) - mapped)
    return np.asarray(inverse + half + half.T)


@kernel
def _evaluate(rows: RiskSets, beta: Floats, redundant: Floats, drop_below: float) -> tuple[float, Floats, Floats]:
    """The objective, its gradient and I. The objective is infinite where I is singular.

    Columns are marked in `redundant` as by `cholesky.factorize`. Those and column 0 get a gradient of 0, and in I the
    row of an identity matrix, so that no step moves them.
    """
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
        if j > 0 and not redundant[j]:
            objective += np.log(factor[j, j])  # that is 1 / L[j, j], so these add up to −½ log det I and a constant
            # The passes give means, which `copy_weight` turns into sums. The gradient of ½ log det I is L × skew / 2.
            gradient[j] = fit.derivatives.gradient[j] / rows.copy_weight - skew[j] / factor[j, j] / 2
            for k in range(1, j + 1):
                if not redundant[k]:
                    information[j, k] = information[k, j] = fit.derivatives.information[j, k] / rows.copy_weight
                    gradient[j] -= (k < j) * factor[j, k] * skew[k] / 2  # the diagonal's term is above
    return objective, gradient, information


@kernel(inner=True, allocates=True)
def _third_moments(rows: RiskSets, factor: Floats, out: cox.CoxDerivatives) -> Floats:
    """The gradient of log det I, in the columns z = L⁻¹x whose mean information is the identity matrix.

    For one event, let E be the mean over its risk set, weighted by relative hazard, and let m be E[z]. The gradient is
    `copy_weight` times the sum over the events of E[|z − m|² (z − m)]. That expands into four terms:

        E[|z|² z]  +  2 |m|² m  −  m E[|z|²]  −  2 E[z (z·m)]

    `copy_weight` times a sum of E[f] over the events is the sum over the rows of f times their expected events. To
    weigh each event by an element of m as well, its step is multiplied by that. This overwrites `out.hazards`.
    """
    q, slots, steps, expected = rows.columns, len(rows.weights), out.hazards.steps, out.of_rows.curvature
    z, z_squared, skew = aligned_zeros(len(rows.cells)), aligned_zeros(slots), np.zeros(q)
    z_weights = aligned_zeros(slots)  # the first and the fourth term are the sum of each row's z times this

    # Each row's z, by forward substitution, and its weight in the first term.
    for row in range(0, slots, WIDTH):
        for j in range(1, q):
            rest = load(rows.cells, row * q + j * WIDTH)
            for k in range(1, j):
                rest = multiply_add(load(z, row * q + k * WIDTH), -factor[j, k], rest)
            rest = rest * factor[j, j]
            store(z, row * q + j * WIDTH, rest)
            store(z_squared, row, multiply_add(rest, rest, load(z_squared, row)))
        store(z_weights, row, load(z_squared, row) * load(expected, row))

    # Each event's m, and the second term.
    cox.update_means(rows, z, out)
    m, original_steps = out.means.cells, aligned_zeros(len(steps))
    for first in range(0, len(steps), WIDTH):
        store(original_steps, first, load(steps, first))
        m_squared = spread(0.0)
        for j in range(1, q):
            m_squared = multiply_add(load(m, first * q + j * WIDTH), load(m, first * q + j * WIDTH), m_squared)
        for j in range(1, q):
            skew[j] += 2.0 * rows.copy_weight * total(m_squared * load(m, first * q + j * WIDTH))

    # For each element of m, the third term, and its part in the rows' weights for the fourth.
    for j in range(1, q):
        for first in range(0, len(steps), WIDTH):
            store(steps, first, load(original_steps, first) * load(m, first * q + j * WIDTH))
        update_expected(rows, out.hazards)
        summed = spread(0.0)
        for row in range(0, slots, WIDTH):
            summed = multiply_add(load(expected, row), load(z_squared, row), summed)
            weight = multiply_add(load(expected, row) * -2.0, load(z, row * q + j * WIDTH), load(z_weights, row))
            store(z_weights, row, weight)
        skew[j] -= total(summed)

    # The first and the fourth term.
    for j in range(1, q):
        summed = spread(0.0)
        for row in range(0, slots, WIDTH):
            summed = multiply_add(load(z_weights, row), load(z, row * q + j * WIDTH), summed)
        skew[j] += total(summed)
    return skew
