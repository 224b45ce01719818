"""Newton's method for a fit with no penalty. `step_rules.py` defines a step's length, descent and contraction."""

from typing import Any, NamedTuple

import numpy as np

from benchkit_plugins.compiled import kernel
from benchkit_plugins.lanes import WIDTH
from benchkit_plugins.solvers.contract.conventions import REDUNDANT, WELL_CONDITIONED, Floats
from benchkit_plugins.solvers.fast.fitting import cholesky
from benchkit_plugins.solvers.fast.fitting.step_rules import (
    ALLOWED_RISE,
    NO_STEP,
    REUSE_DISTANCE,
    allowed_fraction,
    could_overshoot,
    has_converged,
)
from benchkit_plugins.solvers.fast.passes.dispatch import (
    new_derivatives,
    separates,
    update_gradient,
    update_information,
)
from benchkit_plugins.solvers.fast.passes.products import Derivatives

# A contraction above this shows that the information is too old.
_SLOW_CONTRACTION = 0.1
# Far more iterations than ever share one information. The limit only makes sure that a fit ends.
_ITERATIONS_PER_INFORMATION = 40
# An independence below this is lost in the rounding of double precision.
_SINGULAR = 1e-15


class Newton(NamedTuple):
    """The state of one fit."""

    beta: Floats
    step: Floats
    """The latest change to `beta`."""
    redundant: Floats
    """1 for each column that is left out."""
    factor: Floats
    """The Cholesky factor of the information."""
    derivatives: Derivatives


@kernel(inner=True, allocates=True)
def new_newton(table: Any) -> Newton:
    """Room for fits to a `PackedTable`, or to the `RiskSets` of a Cox model."""
    q = table.columns
    return Newton(np.zeros(q), np.zeros(q), np.zeros(q), np.zeros((q, q + WIDTH)), new_derivatives(table))


@kernel(inner=True)
def factorize(fit: Newton, drop_below: float) -> float:
    """Factor the information. See `cholesky.factorize` for `drop_below`, and for the independence that is returned."""
    q = len(fit.beta)
    for j in range(q):
        for k in range(q):
            fit.factor[j, k] = fit.derivatives.information[j, k]
    return cholesky.factorize(fit.factor, 0, q, fit.redundant, drop_below)


@kernel(inner=True, inline=True)
def step_back(fit: Newton, descent: float) -> bool:
    """Take back half of the last step if the gradient at its end shows that it overshot. Return whether it did."""
    rise = 0.0
    for j in range(len(fit.beta)):
        rise += fit.derivatives.gradient[j] * fit.step[j]
    if rise <= ALLOWED_RISE * descent:
        return False
    for j in range(len(fit.beta)):
        fit.step[j] *= 0.5
        fit.beta[j] -= fit.step[j]
    return True


@kernel(inner=True)
def take_step(fit: Newton) -> tuple[float, float]:
    """Take as much of Newton's step as is allowed. Return the length and the descent of that much."""
    beta, step, gradient = fit.beta, fit.step, fit.derivatives.gradient
    for j in range(len(beta)):
        step[j] = -gradient[j]
    cholesky.solve(fit.factor, len(beta), step)
    step_squares = beta_squares = descent = 0.0
    for j in range(len(beta)):
        step_squares += step[j] * step[j]
        beta_squares += beta[j] * beta[j]
        descent -= step[j] * gradient[j]
    length = np.sqrt(step_squares)
    fraction = allowed_fraction(length, np.sqrt(beta_squares))
    for j in range(len(beta)):
        step[j] *= fraction
        beta[j] += step[j]
    return length * fraction, descent * fraction


@kernel(inner=True)
def maximize(table: Any, fit: Newton, warm: bool, most_informations: int, tolerance: float) -> bool:
    """Move `fit.beta` to the maximum of the likelihood. Return whether it got there.

    It gives up after computing the information `most_informations` times, or if that is too nearly singular.

    A cold start is from 0. All rows weigh the same there, so the first information shows which columns are redundant,
    and they are left out. A `warm` start is from `fit.beta`, with `fit.factor` for its first step. It leaves no column
    out, and gives up if one is redundant.
    """
    least_independence = REDUNDANT if warm else _SINGULAR
    if table.cells.itemsize < 8:  # single precision
        least_independence = WELL_CONDITIONED
    for j in range(len(fit.beta)):
        fit.redundant[j] = 0.0
        fit.beta[j] = fit.beta[j] if warm else 0.0
    # How far the coefficients have moved since the information was computed. A warm start's lasts for just one step.
    drift = REUSE_DISTANCE if warm else np.inf
    length, descent, contraction = NO_STEP, NO_STEP, 0.0  # of the latest step
    informations = 0
    for _ in range(_ITERATIONS_PER_INFORMATION * most_informations):
        update_gradient(table, fit.beta, fit.derivatives)
        if could_overshoot(length) and step_back(fit, descent):
            length, descent, drift = length / 2, descent / 2, np.inf
            continue
        if drift > REUSE_DISTANCE or contraction > _SLOW_CONTRACTION:
            if informations == most_informations:
                return False
            update_information(table, fit.derivatives)
            drop_below = REDUNDANT if informations == 0 and not warm else cholesky.KEEP_ALL
            if factorize(fit, drop_below) < least_independence:
                return False
            drift, informations = 0.0, informations + 1
        previous_length = length
        length, descent = take_step(fit)
        contraction = length / previous_length if drift > 0.0 else 0.0  # only among steps with the same information
        drift += length
        if np.isnan(length) or (length > 1.0 and separates(table, fit.beta)):
            return False
        if has_converged(length, descent, drift, contraction, tolerance):
            return True
    return False
