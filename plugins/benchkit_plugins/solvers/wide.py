"""Paths with many predictors, cut down to problems that the kernels' dense Hessian suits.

A ridge fit lies in the span of the rows, so it needs no more columns than there are rows. An L1 fit needs only the
columns that are in the model or about to enter; the optimality conditions then show whether any was missed.
"""

import numpy as np

from benchkit import FitError
from benchkit_plugins.solvers import assessment
from benchkit_plugins.solvers.conventions import Floats, Integers
from benchkit_plugins.solvers.lanes import WIDTH, aligned_zeros
from benchkit_plugins.solvers.path import follow
from benchkit_plugins.solvers.proximal import L1, L2, SIGN, Problem
from benchkit_plugins.solvers.table import Table

NARROW = 48
# How many λ share one choice of columns.
_RUN = 6


def solve(problem: Problem, lambdas: Floats, start: Floats, tolerance: float) -> Floats:
    """The coefficients as `follow` lays them out, for a problem of any shape."""
    if problem.table.columns <= NARROW:
        return _follow(problem, lambdas, start, tolerance)
    if _is_wide_ridge(problem):
        rotated, basis = _rotate(problem)
        return basis @ _follow(rotated, lambdas, start @ basis, tolerance)
    path = np.zeros((len(start), len(lambdas) + WIDTH))
    # At λ = 0 only the ridge floor is left, and every column enters.
    unpenalized = _without_l1(problem)
    screened = len(lambdas) - int(lambdas[-1] == 0 and _is_wide_ridge(unpenalized))
    columns = _columns(problem.table)
    for first in range(0, screened, _RUN):
        last = min(first + _RUN, screened)
        path[:, first:last] = _screen(problem, columns, lambdas[first:last], start, tolerance)
        start = path[:, last - 1].copy()
    if screened < len(lambdas):
        path[:, screened] = solve(unpenalized, lambdas[screened:], start, tolerance)[:, 0]
    return path


def assess(problem: Problem, lambdas: Floats, betas: Floats) -> tuple[Floats, Floats]:
    """As `assessment.assess`, for a problem of any shape."""
    if problem.table.columns <= NARROW:
        return assessment.assess(problem, lambdas, betas)
    if _is_wide_ridge(problem):
        rotated, basis = _rotate(problem)
        return assessment.assess(rotated, lambdas, betas @ basis)
    results = np.empty((2, len(lambdas)))
    for index, beta in enumerate(betas):
        used = np.flatnonzero((beta != 0) | (problem.terms[L1] == 0))
        results[:, index : index + 1] = assessment.assess(_keep(problem, used), lambdas[index:][:1], beta[used][None])
    return results[0], results[1]


def _follow(problem: Problem, lambdas: Floats, start: Floats, tolerance: float) -> Floats:
    path, converged = follow(problem, lambdas, start, tolerance)
    if not converged:
        raise FitError("the penalised fit did not converge")
    return path


def _screen(problem: Problem, columns: Floats, lambdas: Floats, start: Floats, tolerance: float) -> Floats:
    """The fits at a few neighbouring λ, on as few columns as will do."""
    l1, sign = problem.terms[L1], problem.terms[SIGN]
    allowed = l1 < np.inf
    thresholds = np.outer(lambdas, np.where(allowed, l1, 0.0))

    def pull(betas: Floats, used: Integers) -> Floats:
        margins = np.clip(betas @ columns[used], -300, 300)
        slopes = (-problem.table.weights / (1 + np.exp(margins))) @ columns.T
        if len(problem.quadratic):
            slopes += betas @ problem.quadratic[used]
        return np.where(sign == 0, np.abs(slopes), -sign * slopes)

    chosen = (start != 0) | (l1 == 0)
    used = np.flatnonzero(chosen)
    chosen |= allowed & (pull(start[used], used) > thresholds[-1])
    while True:
        used = np.flatnonzero(chosen)
        fits = _follow(_keep(problem, used), lambdas, start[used], tolerance)[:, : len(lambdas)]
        missed = allowed & ~chosen & (pull(fits.T, used) > thresholds).any(axis=0)
        if not missed.any():
            path = np.zeros((len(start), len(lambdas)))
            path[used] = fits
            return path
        chosen |= missed


def _is_wide_ridge(problem: Problem) -> bool:
    """Whether there are more columns than rows, and the penalty is the same in every direction."""
    terms = problem.terms[:, 1:][:, problem.terms[L1, 1:] < np.inf]
    if terms.shape[1] <= np.count_nonzero(problem.table.weights) or len(problem.quadratic):
        return False
    return not (terms[L1].any() or terms[SIGN].any() or np.ptp(terms[L2]))


def _without_l1(problem: Problem) -> Problem:
    terms = np.zeros_like(problem.terms)
    terms[L1, problem.terms[L1] == np.inf] = np.inf
    terms[SIGN] = problem.terms[SIGN]
    return problem._replace(terms=terms)


def _rotate(problem: Problem) -> tuple[Problem, Floats]:
    """The same problem on the principal components, and the orthonormal basis that leads back."""
    columns, allowed = _columns(problem.table), np.flatnonzero(problem.terms[L1] < np.inf)[1:]
    fitted = columns[allowed][:, problem.table.weights > 0]
    variances, directions = np.linalg.eigh(fitted.T @ fitted)
    kept = variances > 1e-12 * variances[-1]
    basis = np.zeros((len(columns), 1 + np.count_nonzero(kept)))
    basis[0, 0] = 1.0
    basis[allowed, 1:] = fitted @ (directions[:, kept] / np.sqrt(variances[kept]))
    terms = np.zeros((len(problem.terms), basis.shape[1]))
    terms[L2, 1:] = problem.terms[L2, allowed[0]]
    blocks = (basis.T @ columns).reshape(basis.shape[1], -1, WIDTH).swapaxes(0, 1)
    return Problem(_table(blocks, problem.table.weights), terms, problem.quadratic), basis


def _keep(problem: Problem, used: Integers) -> Problem:
    blocks = problem.table.cells.reshape(-1, problem.table.columns, WIDTH)[:, used]
    quadratic = problem.quadratic[np.ix_(used, used)] if len(problem.quadratic) else problem.quadratic
    return Problem(_table(blocks, problem.table.weights), problem.terms.take(used, axis=1), quadratic)


def _table(blocks: Floats, weights: Floats) -> Table:
    cells = aligned_zeros(blocks.size)
    cells.reshape(blocks.shape)[:] = blocks
    return Table(cells, weights, blocks.shape[1])


def _columns(table: Table) -> Floats:
    """The cells as a plain matrix, with a row for each column."""
    return table.cells.reshape(-1, table.columns, WIDTH).swapaxes(0, 1).reshape(table.columns, -1)
