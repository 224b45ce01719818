"""Paths with many predictors. The kernels work with the whole information matrix, so they are given fewer columns.

A ridge fit with more columns than rows is made in the span of the rows (`span.py`). Any other fit is *screened*: it is
made on the columns that are active or likely to enter, and made again if it then turns out that another would enter.

A column's *entry point* at a fit is the λ below which the pull on it exceeds its threshold. See `problem.py` for those.
"""

import numpy as np

from benchkit_plugins.lanes import WIDTH
from benchkit_plugins.solvers.contract.conventions import Floats, Integers
from benchkit_plugins.solvers.fast.fitting import assessment
from benchkit_plugins.solvers.fast.fitting.problem import L1, L2, SIGN, Problem
from benchkit_plugins.solvers.fast.fitting.span import Span
from benchkit_plugins.solvers.fast.fitting.training import NO_LOSS, RawProblem, TrainingSets, fit_paths
from benchkit_plugins.solvers.fast.passes.hazards import excess_events
from benchkit_plugins.solvers.fast.passes.risk_sets import RiskSets
from benchkit_plugins.solvers.fast.passes.table import PackedTable, blocks_of, with_blocks

# A problem with up to this many columns is fitted as it is.
NARROW = 48
# Screening chooses the columns once for each *stretch* of the grid, which usually has this many λ.
_STRETCH = 8
# A column is chosen if its entry point is expected to be above this fraction of the stretch's smallest λ.
_NEAR_ENTRY = 0.95
# The most that single precision changes a dot product by, as a fraction of the product of the two vectors' lengths.
_ROUNDING = 1e-5


def solve(problem: Problem, lambdas: Floats, first_beta: Floats, tolerance: float) -> Floats:
    """The path of a problem of any width, by column and λ, with spare elements as from `training.fit_paths`."""
    if problem.table.columns <= NARROW:
        return _plain_path(problem, lambdas, first_beta, tolerance)
    path = np.zeros((len(first_beta), len(lambdas) + WIDTH))
    if _is_wide_ridge(problem):
        span = Span(problem)
        start = span.separating_fit() if lambdas[0] == 0 and span.is_separable else span.from_columns(first_beta)
        in_span = _plain_path(span.problem, lambdas, start, tolerance)
        path[:, : len(lambdas)] = span.to_columns(in_span[:, : len(lambdas)])
        return path
    # At λ = 0 every column enters, so screening saves nothing. But only RIDGE_FLOOR is left, so it may be a wide ridge.
    at_zero = _at_lambda_zero(problem)
    if not (lambdas[-1] == 0 and _is_wide_ridge(at_zero)):
        _screen(problem, lambdas, first_beta, tolerance, path)
        return path
    last = len(lambdas) - 1
    _screen(problem, lambdas[:last], first_beta, tolerance, path)
    start = path[:, last - 1].copy() if last > 0 else first_beta
    path[:, last] = solve(at_zero, lambdas[last:], start, tolerance)[:, 0]
    return path


def assess(problem: Problem, lambdas: Floats, betas: Floats) -> tuple[Floats, Floats]:
    """As `assessment.assess`, for a problem of any width."""
    if problem.table.columns <= NARROW:
        return assessment.assess(problem, lambdas, betas)
    if _is_wide_ridge(problem):
        span = Span(problem)
        return assessment.assess(span.problem, lambdas, np.ascontiguousarray(span.from_columns(betas.T).T))
    results = np.empty((2, len(lambdas)))
    for index, beta in enumerate(betas):
        one, used = slice(index, index + 1), np.flatnonzero(_is_in_use(problem, beta))
        results[:, one] = assessment.assess(_with_columns(problem, used), lambdas[one], beta[used][None])
    return results[0], results[1]


def _plain_path(problem: Problem, lambdas: Floats, first_beta: Floats, tolerance: float) -> Floats:
    """The path on all the problem's columns. `fit_paths` standardises, so it gets settings that change nothing."""
    moments = np.zeros((2, len(first_beta)))
    moments[1] = 1.0
    raw = RawProblem(problem.table, 1, problem.terms, problem.quadratic, standardize=True, per_row=True)
    return fit_paths(raw, TrainingSets.all_rows(moments, first_beta), lambdas, tolerance, NO_LOSS)[0]


def _screen(problem: Problem, lambdas: Floats, beta: Floats, tolerance: float, path: Floats) -> None:
    """Fill `path` one stretch at a time, starting from `beta`. Each stretch is fitted on as few columns as will do."""
    entry_points = _EntryPoints(problem)
    used = np.flatnonzero(_is_in_use(problem, beta))
    (entry,) = entry_points.at(_with_columns(problem, used), used, beta[used][None])  # always those at `beta`
    trend = None  # the factor by which each entry point changed over the last stretch, if that had the usual length
    first = 0
    while first < len(lambdas):
        chosen = _is_in_use(problem, beta)
        # The stretch is longer than usual if no further column would enter until later.
        before_next_entry = int(np.count_nonzero(lambdas[first:] > entry.max(where=~chosen, initial=0)))
        stretch = lambdas[first : first + max(_STRETCH, before_next_entry)]
        if trend is None:
            chosen |= entry > stretch[-1]
        else:
            chosen |= entry * trend > _NEAR_ENTRY * stretch[-1]

        while True:
            used = _largest_first(np.flatnonzero(chosen), beta)
            part = _with_columns(problem, used)
            fits = _plain_path(part, stretch, beta[used], tolerance)[:, : len(stretch)]
            entries = entry_points.at(part, used, fits.T)
            missed = ~chosen & (entries > stretch[:, None]).any(axis=0)
            if not missed.any():
                break
            chosen |= missed

        path[used, first : first + len(stretch)] = fits
        first += len(stretch)
        trend = None
        if len(stretch) <= _STRETCH:
            trend = np.divide(entries[-1], entry, out=np.ones(len(entry)), where=entry > 0)
        beta, entry = path[:, first - 1].copy(), entries[-1]


def _largest_first(columns: Integers, beta: Floats) -> Integers:
    """The intercept, and then the others by falling size of coefficient.

    The smallest are the likeliest to leave the active set, which costs least at the end of its Cholesky factor.
    """
    predictors = columns[1:]
    columns[1:] = predictors[np.argsort(-np.abs(beta[predictors]), kind="stable")]
    return columns


class _EntryPoints:
    """Works out the entry points of all a problem's columns, by one product of matrices in single precision."""

    def __init__(self, problem: Problem) -> None:
        self._problem, table, l1 = problem, problem.table, problem.terms[L1]
        by_block = np.empty((len(table.weights) // WIDTH, WIDTH, table.columns), np.float32)
        is_fitted = table.weights.reshape(-1, WIDTH, 1) > 0
        np.multiply(blocks_of(table).swapaxes(1, 2), is_fitted, out=by_block, casting="same_kind")
        self._X = by_block.reshape(-1, table.columns)
        """The table as an ordinary matrix, with zeros in the rows that are held out."""
        self._inverse_l1 = 1 / np.where(l1 > 0, l1, np.inf)

    def at(self, part: Problem, used: Integers, betas: Floats) -> Floats:
        """By fit and column, rounded up. Each row of `betas` is a fit to `part`, which has only the `used` columns."""
        problem, sign = self._problem, self._problem.terms[SIGN]
        scores = (betas @ blocks_of(part.table)).swapaxes(0, 1).reshape(len(betas), -1)
        residuals = _residuals(problem.table, scores)
        # Residuals may be too small for single precision, so each fit's are scaled to a length of 1 for the product.
        length = np.sqrt(np.vecdot(residuals, residuals))[:, None] + 1e-300
        gradient = (residuals / length).astype(np.float32) @ self._X * length
        if len(problem.quadratic):
            gradient += betas @ problem.quadratic[used]
        pull = np.where(sign == 0, np.abs(gradient), -sign * gradient) if sign.any() else np.abs(gradient, out=gradient)
        pull += _ROUNDING * len(self._X) ** 0.5 * length  # a standardised column has a length of about √rows
        return np.asarray(np.multiply(pull, self._inverse_l1, out=pull))


def _residuals(table: PackedTable | RiskSets, scores: Floats) -> Floats:
    """By fit and row, the derivative of the mean loss by the row's *score*: its product with the coefficients."""
    if isinstance(table, RiskSets):
        return excess_events(table, np.ascontiguousarray(scores))
    return np.asarray(-table.weights / (1 + np.exp(np.clip(scores, -300, 300))))


def _is_in_use(problem: Problem, beta: Floats) -> np.ndarray:
    """For each column, whether it can never be screened out: its coefficient is not 0, or it has no L1 weight."""
    return np.asarray((beta != 0) | (problem.terms[L1] == 0))


def _is_wide_ridge(problem: Problem) -> bool:
    """Whether there are more predictors than rows, and the only penalty is one ridge for all of them."""
    terms = problem.terms[:, 1:][:, problem.terms[L1, 1:] < np.inf]  # of the predictors that are not kept at 0
    if terms.shape[1] <= np.count_nonzero(problem.table.weights) or len(problem.quadratic):
        return False
    return not (terms[L1].any() or terms[SIGN].any() or np.ptp(terms[L2]))


def _at_lambda_zero(problem: Problem) -> Problem:
    """The problem with only those terms that λ = 0 leaves: the columns that are kept at 0, and the limits on signs."""
    terms = np.zeros_like(problem.terms)
    terms[L1, problem.terms[L1] == np.inf] = np.inf
    terms[SIGN] = problem.terms[SIGN]
    return problem._replace(terms=terms)


def _with_columns(problem: Problem, used: Integers) -> Problem:
    table = with_blocks(problem.table, blocks_of(problem.table).take(used, axis=1))
    quadratic = problem.quadratic[np.ix_(used, used)] if len(problem.quadratic) else problem.quadratic
    return Problem(table, problem.terms.take(used, axis=1), quadratic)
