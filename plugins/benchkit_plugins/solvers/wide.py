"""Paths with many predictors, cut down to problems that the kernels' dense Hessian suits.

A ridge fit lies in the span of the rows, so it needs no more columns than there are rows. An L1 fit needs only the
columns that are in the model or about to enter; the optimality conditions then show whether any was missed.
"""

import numpy as np

from benchkit_plugins.solvers import assessment
from benchkit_plugins.solvers.conventions import Floats, Integers
from benchkit_plugins.solvers.cox.hazards import excess_events
from benchkit_plugins.solvers.cox.risk_sets import RiskSets
from benchkit_plugins.solvers.lanes import WIDTH, aligned_zeros
from benchkit_plugins.solvers.proximal import L1, L2, SIGN, Problem
from benchkit_plugins.solvers.table import Table
from benchkit_plugins.solvers.training import Task, TrainingSets, fit_paths

NARROW = 48
# How many λ share one choice of columns.
_RUN = 6
# A column is included if it is expected to come this close to entering.
_MARGIN = 0.95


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
    path[:, :screened] = _screen(problem, lambdas[:screened], start, tolerance)
    if screened < len(lambdas):
        start = path[:, screened - 1].copy() if screened else start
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
    as_it_is = np.zeros((2, len(start)))
    as_it_is[1] = 1.0
    task = Task(problem.table, 1, problem.terms, problem.quadratic, standardize=True, per_row=True)
    return fit_paths(task, TrainingSets.all_rows(as_it_is, start), lambdas, tolerance, np.zeros(0))[0]


def _screen(problem: Problem, lambdas: Floats, beta: Floats, tolerance: float) -> Floats:
    """The fits for runs of neighbouring λ, each run on as few columns as will do."""
    columns, l1, sign = _columns(problem.table), problem.terms[L1], problem.terms[SIGN]

    def entry_lambdas(betas: Floats, used: Integers) -> Floats:
        """The λ below which each column would enter these fits."""
        slopes = _row_slopes(problem.table, betas @ columns[used]) @ columns.T
        if len(problem.quadratic):
            slopes += betas @ problem.quadratic[used]
        pull = np.where(sign == 0, np.abs(slopes), -sign * slopes)
        return np.asarray(pull / np.where(l1 > 0, l1, np.inf))

    path, first = np.zeros((len(beta), len(lambdas))), 0
    used = np.flatnonzero(beta)
    entry, trend = entry_lambdas(beta[used], used), None
    while first < len(lambdas):
        chosen = (beta != 0) | (l1 == 0)
        # While no column is about to enter, a run can be as long as it likes.
        last = first + max(_RUN, int(np.count_nonzero(lambdas[first:] > entry.max(where=~chosen, initial=0))))
        run = lambdas[first:last]
        # A column's entry point mostly goes on falling as it did over the last run.
        chosen |= entry > run[-1] if trend is None else entry * trend > _MARGIN * run[-1]
        while True:
            used = np.flatnonzero(chosen)
            fits = _follow(_keep(problem, used), run, beta[used], tolerance)[:, : len(run)]
            entries = entry_lambdas(fits.T, used)
            missed = ~chosen & (entries > run[:, None]).any(axis=0)
            if not missed.any():
                break
            chosen |= missed
        path[used, first:last] = fits
        first += len(run)
        trend = None if len(run) > _RUN else np.divide(entries[-1], entry, out=np.ones(len(entry)), where=entry > 0)
        beta, entry = path[:, first - 1], entries[-1]
    return path


def _row_slopes(table: Table | RiskSets, scores: Floats) -> Floats:
    """The derivative of the mean loss by each row's product with the coefficients, which is the last axis."""
    if isinstance(table, RiskSets):
        return excess_events(table, np.atleast_2d(scores)).reshape(scores.shape)
    return np.asarray(-table.weights / (1 + np.exp(np.clip(scores, -300, 300))))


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
    rows = problem.table.weights > 0
    fitted = columns[allowed].compress(rows, axis=1)
    variances, directions = np.linalg.eigh(fitted.T @ fitted)
    kept = variances > 1e-12 * variances[-1]
    basis = np.zeros((len(columns), 1 + np.count_nonzero(kept)))
    basis[0, 0] = 1.0
    basis[allowed, 1:] = fitted @ (directions[:, kept] / np.sqrt(variances[kept]))
    terms = np.zeros((len(problem.terms), basis.shape[1]))
    terms[L2, 1:] = problem.terms[L2, allowed[0]]
    components = np.zeros((basis.shape[1], len(rows)))
    components[0], components[1:, rows] = columns[0], (directions[:, kept] * np.sqrt(variances[kept])).T
    blocks = components.reshape(basis.shape[1], -1, WIDTH).swapaxes(0, 1)
    return Problem(_with_cells(problem.table, blocks), terms, problem.quadratic), basis


def _keep(problem: Problem, used: Integers) -> Problem:
    blocks = problem.table.cells.reshape(-1, problem.table.columns, WIDTH)[:, used]
    quadratic = problem.quadratic[np.ix_(used, used)] if len(problem.quadratic) else problem.quadratic
    return Problem(_with_cells(problem.table, blocks), problem.terms.take(used, axis=1), quadratic)


def _with_cells(table: Table | RiskSets, blocks: Floats) -> Table | RiskSets:
    cells = aligned_zeros(blocks.size)
    cells.reshape(blocks.shape)[:] = blocks
    return table._replace(cells=cells, columns=blocks.shape[1])


def _columns(table: Table) -> Floats:
    """The cells as a plain matrix, with a row for each column."""
    return table.cells.reshape(-1, table.columns, WIDTH).swapaxes(0, 1).reshape(table.columns, -1)
