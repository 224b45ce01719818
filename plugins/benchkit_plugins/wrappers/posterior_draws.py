"""Draws of new rows' values from a Bayesian regression, for several chains at once.

Arrays of rows have the axes chain, row and column. Columns are in units of two standard deviations, or of the step
between their two values. The last regressor is the constant, which has a flat prior. Every other coefficient has a
normal prior, in log odds or in residual standard deviations, which keeps it finite under collinearity and perfect
prediction.
"""

import numpy as np
from numpy.typing import NDArray

from benchkit_plugins.inner_models import Floats, Integers

_PRIOR_SD = 10.0
"""Wide, or the imputations would shrink the effects, and credit the method with shrinkage that is not its own."""
_FEW_ROWS = 30
_PRIOR_SD_FOR_FEW_ROWS = 2.5
"""So few rows leave some coefficients to the prior, and a wide one would then give wild draws."""
_MOST_STEPS = 50
_NEAR_THE_MODE = 0.2
"""A Newton step of less than this, in squared posterior standard deviations, is the last."""


def draw_measurements(
    tables: Floats, columns: Integers, observed: Integers, missing: Integers, rng: np.random.Generator
) -> None:
    """In each chain's table, draw the last of `columns` anew in the `missing` rows.

    The values come from its linear regression on the other `columns`, in the `observed` rows.
    """
    from benchkit_plugins.wrappers.measurement_kernel import fill_gaps

    n_chains, n_known, size = len(tables), len(observed), len(columns) - 1
    chi_squared = rng.chisquare(max(n_known - size, 1), n_chains)
    coef_noise, value_noise = rng.standard_normal((n_chains, size)), rng.standard_normal((n_chains, len(missing)))
    fill_gaps(
        tables, columns, observed, missing, _prior_precisions(n_known, size), chi_squared, coef_noise, value_noise
    )


def draw_levels(
    known: Floats,
    levels: Integers,
    new: Floats,
    possible: NDArray[np.bool_],
    start: Floats | None,
    rng: np.random.Generator,
) -> tuple[Integers, Floats]:
    """For each chain and each `new` row, a level from the multinomial regression of `levels` on the `known` rows.

    `possible` says which levels each new row may have. The coefficients are drawn by the Bayesian bootstrap: they are
    the posterior's mode with random weights on the rows, and with the prior centred on a draw from itself. The usual
    draw, from a normal distribution about the mode, would impute a rare level far too often. The coefficients are
    returned too, as the `start` of the next call.
    """
    n_chains, n_known, size = known.shape
    weights = rng.standard_exponential((n_chains, 1, n_known))
    of_each_level = rng.normal(0, _prior_sd(n_known) / np.sqrt(2), (n_chains, len(possible), size))
    coef = multinomial_mode(known, levels, weights, of_each_level[:, 1:] - of_each_level[:, :1], start)
    log_odds = np.zeros((len(new), *possible.shape))
    log_odds[:, 1:] = coef @ new.transpose(0, 2, 1)
    # The level with the largest log odds plus Gumbel noise is a draw from the levels' probabilities.
    return np.where(possible, log_odds + rng.gumbel(size=log_odds.shape), -np.inf).argmax(axis=1), coef


def _prior_sd(n_rows: int) -> float:
    return _PRIOR_SD_FOR_FEW_ROWS if n_rows < _FEW_ROWS else _PRIOR_SD


def _prior_precisions(n_rows: int, n_regressors: int) -> Floats:
    precisions = np.full(n_regressors, 1 / _prior_sd(n_rows) ** 2)
    precisions[-1] = 0.0
    return precisions


def multinomial_mode(
    rows: Floats, levels: Integers, weights: Floats, prior_mean: Floats, start: Floats | None
) -> Floats:
    """Each chain's most probable coefficients for each level against the first, by Newton steps."""
    n_chains, n_rows, size = rows.shape
    counts = np.bincount(levels)
    n_odds = len(counts) - 1
    has_level = levels == np.arange(1, len(counts))[:, None]
    # This gives the contrast of any two levels the same prior, so it does not matter which is first.
    between_levels = 2 * (np.eye(n_odds) - 1 / len(counts))
    of_slopes = _prior_precisions(n_rows, size)
    prior = np.kron(between_levels, np.diag(of_slopes))
    columns = np.ascontiguousarray(rows.transpose(0, 2, 1))
    if start is None:
        start = np.zeros((n_chains, n_odds, size))
        start[:, :, -1] = np.log(counts[1:] / counts[0])
    coef = start
    for _ in range(_MOST_STEPS):
        odds = np.exp(np.minimum(coef @ columns, 500.0))
        chance = odds / (1 + odds.sum(axis=1, keepdims=True))
        pull_of_prior = between_levels @ (prior_mean - coef) * of_slopes
        gradient = ((weights * (has_level - chance)) @ rows + pull_of_prior).reshape(n_chains, -1, 1)
        step = np.linalg.solve(prior + _information(columns, rows, weights, chance), gradient)
        is_last = (step * gradient).sum(axis=1).max() < _NEAR_THE_MODE
        step = step.reshape(coef.shape)
        # A long step could overshoot, so no row's log odds may move by more than 3.
        reach = np.abs(step @ columns).max(axis=(1, 2), keepdims=True)
        coef = coef + step / np.maximum(reach / 3, 1)
        if is_last:
            break
    return coef


def _information(columns: Floats, rows: Floats, weights: Floats, chance: Floats) -> Floats:
    """The multinomial likelihood's curvature, with the coefficients in order of level and then of column."""
    n_chains, n_odds, n_rows = chance.shape
    if n_odds == 1:
        return (columns * (weights * chance * (1 - chance))) @ rows
    size = columns.shape[1]
    by_chance = (chance[:, :, None, :] * columns[:, None]).reshape(n_chains, -1, n_rows)
    weighted = weights * by_chance
    information, within_levels = -(weighted @ by_chance.transpose(0, 2, 1)), weighted @ rows
    for first in range(0, n_odds * size, size):
        level = slice(first, first + size)
        information[:, level, level] += within_levels[:, level]
    return information
