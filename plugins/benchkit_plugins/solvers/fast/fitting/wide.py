"""Paths with many predictors, cut down to problems that the kernels' dense Hessian suits.

A ridge fit is made in the span of the rows. An L1 fit needs only the columns that are in the model or about to enter;
the optimality conditions then show whether any was missed.
"""

import numpy as np

from benchkit_plugins.lanes import WIDTH
from benchkit_plugins.solvers.contract.conventions import Floats, Integers
from benchkit_plugins.solvers.fast.fitting import assessment
from benchkit_plugins.solvers.fast.fitting.proximal import L1, L2, SIGN, Problem
from benchkit_plugins.solvers.fast.fitting.span import Span
from benchkit_plugins.solvers.fast.fitting.training import Task, TrainingSets, fit_paths
from benchkit_plugins.solvers.fast.passes.hazards import excess_events
from benchkit_plugins.solvers.fast.passes.risk_sets import RiskSets
from benchkit_plugins.solvers.fast.passes.table import PackedTable, blocks_of, with_blocks

NARROW = 48
# How many λ share one choice of columns.
_RUN = 8
# A column is included if it is expected to come this close to entering.
_MARGIN = 0.95
# Of a sum of products in single precision, as a share of the product of the two vectors' lengths.
_ROUNDING = 1e-5


def solve(problem: Problem, lambdas: Floats, start: Floats, tolerance: float) -> Floats:
    """The coefficients as `follow` lays them out, for a problem of any shape."""
    if problem.table.columns <= NARROW:
        return _follow(problem, lambdas, start, tolerance)
    path = np.zeros((len(start), len(lambdas) + WIDTH))
    if _is_wide_ridge(problem):
        span = Span(problem)
        start = span.separating() if lambdas[0] == 0 and span.is_separable else span.inward(start)
        path[:, : len(lambdas)] = span.outward(_follow(span.problem, lambdas, start, tolerance)[:, : len(lambdas)])
        return path
    # At λ = 0 only the ridge floor is left, and every column enters.
    unpenalized = _without_l1(problem)
    screened = len(lambdas) - int(lambdas[-1] == 0 and _is_wide_ridge(unpenalized))
    _screen(problem, lambdas[:screened], start, tolerance, path)
    if screened < len(lambdas):
        start = path[:, screened - 1].copy() if screened else start
        path[:, screened] = solve(unpenalized, lambdas[screened:], start, tolerance)[:, 0]
    return path


def assess(problem: Problem, lambdas: Floats, betas: Floats) -> tuple[Floats, Floats]:
    """As `assessment.assess`, for a problem of any shape."""
    if problem.table.columns <= NARROW:
        return assessment.assess(problem, lambdas, betas)
    if _is_wide_ridge(problem):
        span = Span(problem)
        return assessment.assess(span.problem, lambdas, np.ascontiguousarray(span.inward(betas.T).T))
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


def _screen(problem: Problem, lambdas: Floats, beta: Floats, tolerance: float, path: Floats) -> None:
    """Fill `path` for runs of neighbouring λ, each run on as few columns as will do."""
    table, l1, sign = problem.table, problem.terms[L1], problem.terms[SIGN]
    rows = np.empty((len(table.weights) // WIDTH, WIDTH, table.columns), np.float32)
    fitted = table.weights.reshape(-1, WIDTH, 1) > 0
    np.multiply(blocks_of(table).swapaxes(1, 2), fitted, out=rows, casting="same_kind")
    rows, per_weight = rows.reshape(-1, table.columns), 1 / np.where(l1 > 0, l1, np.inf)

    def entry_lambdas(part: Problem, betas: Floats, used: Integers) -> Floats:
        """The λ below which each column would enter these fits, rounded up."""
        by_row = _row_slopes(table, (betas @ blocks_of(part.table)).swapaxes(0, 1).reshape(len(betas), -1))
        length = np.sqrt(np.vecdot(by_row, by_row))[:, None] + 1e-300
        slopes = (by_row / length).astype(np.float32) @ rows * length
        if len(problem.quadratic):
            slopes += betas @ problem.quadratic[used]
        pull = np.where(sign == 0, np.abs(slopes), -sign * slopes) if sign.any() else np.abs(slopes, out=slopes)
        pull += _ROUNDING * len(rows) ** 0.5 * length
        return np.asarray(np.multiply(pull, per_weight, out=pull))

    first, used = 0, np.flatnonzero((beta != 0) | (l1 == 0))
    (entry,), trend = entry_lambdas(_keep(problem, used), beta[used][None], used), None
    while first < len(lambdas):
        chosen = (beta != 0) | (l1 == 0)
        # While no column is about to enter, a run can be as long as it likes.
        last = first + max(_RUN, int(np.count_nonzero(lambdas[first:] > entry.max(where=~chosen, initial=0))))
        run = lambdas[first:last]
        # A column's entry point mostly goes on falling as it did over the last run.
        chosen |= entry > run[-1] if trend is None else entry * trend > _MARGIN * run[-1]
        while True:
            # The smallest coefficients are the likeliest to leave, and that costs least at the end of the factor.
            used = np.flatnonzero(chosen)
            used[1:] = used[1:][np.argsort(-np.abs(beta[used[1:]]), kind="stable")]
            part = _keep(problem, used)
            fits = _follow(part, run, beta[used], tolerance)[:, : len(run)]
            entries = entry_lambdas(part, fits.T, used)
            missed = ~chosen & (entries > run[:, None]).any(axis=0)
            if not missed.any():
                break
            chosen |= missed
        path[used, first : first + len(run)] = fits
        first += len(run)
        trend = None if len(run) > _RUN else np.divide(entries[-1], entry, out=np.ones(len(entry)), where=entry > 0)
        beta, entry = path[:, first - 1].copy(), entries[-1]


def _row_slopes(table: PackedTable | RiskSets, scores: Floats) -> Floats:
    """The derivative of the mean loss by each row's product with the coefficients, which is the last axis."""
    if isinstance(table, RiskSets):
        return excess_events(table, np.ascontiguousarray(scores))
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


def _keep(problem: Problem, used: Integers) -> Problem:
    table = with_blocks(problem.table, blocks_of(problem.table).take(used, axis=1))
    quadratic = problem.quadratic[np.ix_(used, used)] if len(problem.quadratic) else problem.quadratic
    return Problem(table, problem.terms.take(used, axis=1), quadratic)
