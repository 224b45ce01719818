"""The fast solver's path and its cross-validation."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from benchkit import FitError, Penalty
from benchkit_plugins.lanes import WIDTH
from benchkit_plugins.solvers.contract.conventions import PATH_NOT_CONVERGED, Floats, Integers
from benchkit_plugins.solvers.fast.fitting import rescaled, smooth, wide
from benchkit_plugins.solvers.fast.fitting.prepared import Prepared
from benchkit_plugins.solvers.fast.fitting.proximal import ROUGH, SIGN, Problem
from benchkit_plugins.solvers.fast.fitting.training import Task, TrainingSets, fit_paths, new_task, without

# Errors allowed in the standardised coefficients. Cross-validation fits the whole grid to the first. While other λ
# come within reach of the lowest deviance, it fits those again to the next. The model it returns has the last.
TOLERANCES = (5e-5, 1e-8, 1e-10)
# An error in the coefficients reaches the held-out loss through its gradient, which grows as the root of the rows.
# This many tolerances times that root is over twice the most that was needed in 4,000 trials, from 40 to 20,000 rows.
_REACH = 5.0
# Single precision adds up to this for each row, where all rows have the same risk and so round alike.
_ROUNDING = 2e-7
# The tolerance of a path that is fitted only once.
FINE = 1e-8
# The tolerance behind the deviance of each fold, which a method may compare at any two λ.
_OF_FOLDS = 1e-7


def path(sample: Prepared, penalty: Penalty, lambdas: Floats) -> tuple[Problem, Floats]:
    """The problem, and a row of standardised coefficients for each λ that the path reaches."""
    task = new_task(sample.raw, len(sample.y), penalty)
    problem, reached = without(task, 0, 0, sample.moments), len(lambdas)
    if penalty.rescale:
        fits = np.zeros((task.raw.columns, len(lambdas) + WIDTH))
        if not (reached := rescaled.follow(problem, lambdas, sample.whole.starts[0], FINE, fits)):
            raise FitError(PATH_NOT_CONVERGED)
    else:
        (fits,) = _fit_paths(sample, task, sample.whole, lambdas, FINE, np.zeros(0))
    return problem, fits[:, :reached].T.copy()


def cross_validate(sample: Prepared, penalty: Penalty, folds: Integers, lambdas: Floats) -> tuple[Floats, int, Floats]:
    """The held-out deviance for each row at each λ, where it is lowest, and all rows' coefficients there.

    Which local minimum a concave path reaches depends on every λ before, so no part of it can be redone alone.
    """
    raw, sets, fixed_losses = sample.folded(folds)
    task, convex = new_task(raw, len(sample.y), penalty), penalty.taper is None
    loss, first, last = np.empty(len(lambdas)), 0, len(lambdas)
    for tolerance in TOLERANCES if convex else (FINE,):
        own = loss[first:last]
        own.fill(sum(filter(None, fixed_losses)))
        paths = _fit_paths(sample, task, sets, lambdas[first:last], tolerance, own)
        lowest = int(own.argmin())
        best, close = first + lowest, (own <= own.item(lowest) + reach(task.rows, tolerance)).nonzero()[0].tolist()
        starts = paths[:, :, close[0]].copy()
        if all(own[at] == own[lowest] for at in close) and starts.tobytes() == paths[:, :, close[-1]].tobytes():
            break
        first, last, sets = first + close[0], first + close[-1] + 1, TrainingSets(sets.bounds, sets.moments, starts)
    route = lambdas[best if convex and raw.columns <= wide.NARROW else 0 : best + 1]
    fits = _fit_paths(sample, Task(sample.raw, *task[1:]), sample.whole, route, TOLERANCES[-1], loss[:0])
    return loss * (2 / task.rows), best, fits[0, :, len(route) - 1].copy()


def reach(rows: int, tolerance: float) -> float:
    """How far above the lowest held-out loss of such fits the truly lowest may seem to lie."""
    return _REACH * math.sqrt(rows) * tolerance + _ROUNDING * rows * (tolerance >= ROUGH)


def fold_deviances(sample: Prepared, penalty: Penalty, folds: Integers, lambdas: Floats) -> Floats:
    """See `Solver.fold_deviances`."""
    raw, sets, fixed_losses = sample.folded(folds)
    task = new_task(raw, len(sample.y), penalty)
    losses = np.outer([loss or 0.0 for loss in fixed_losses], np.ones(len(lambdas)))
    tolerance = _OF_FOLDS if penalty.taper is None or penalty.rescale else FINE
    for at, fold in enumerate(fold for fold, loss in enumerate(fixed_losses) if loss is None):
        if not penalty.rescale:
            _fit_paths(sample, task, sets.only(at), lambdas, tolerance, losses[fold])
            continue
        start, stop = sets.bounds[at].tolist()
        problem, fits = without(task, start, stop, sets.moments[at]), np.zeros((raw.columns, len(lambdas) + WIDTH))
        reached = rescaled.follow(problem, lambdas, sets.starts[at], tolerance, fits)
        sample.add_held_out_loss(raw, start, stop, sets.moments[at], problem.table, raw.cells, fits, losses[fold])
        losses[fold, reached:] = np.inf
    return 2 * losses


def along(problem: Problem, lambdas: Floats, betas: Floats, values: Callable[[Floats, Floats], Any]) -> Floats:
    """`values(lambdas, betas)` along the path, with a row for each thing that it gives.

    On a path with no kinks, such as ridge's, they are computed at some λ and interpolated at the others.
    """
    l1, _, sign = problem.terms[: SIGN + 1].tolist()
    size, has_kinks = (
        int(np.count_nonzero(lambdas)),
        any(a < np.inf and (a or b) for a, b in zip(l1, sign, strict=True)),
    )
    if has_kinks or (stencil := smooth.stencil(lambdas[:size].tobytes())) is None:
        return np.array(values(lambdas, betas))
    nodes, neighbours, weights = stencil
    nodes = np.concatenate([nodes, np.arange(size, len(lambdas))])
    found = np.array(values(lambdas[nodes], betas[nodes]))
    results = np.empty((len(found), len(lambdas)))
    results[:, :size] = np.add.reduce(found.take(neighbours, axis=1) * weights, axis=1)
    results[:, nodes] = found
    return results


def _fit_paths(
    sample: Prepared, task: Task, sets: TrainingSets, lambdas: Floats, tolerance: float, loss: Floats
) -> Floats:
    """As `fit_paths`, for a task of any shape."""
    if task.raw.columns <= wide.NARROW:
        return fit_paths(task, sets, lambdas, tolerance, loss)
    paths = np.empty((*sets.starts.shape, len(lambdas) + WIDTH))
    for at, (start, stop) in enumerate(sets.bounds.tolist()):
        problem = without(task, start, stop, sets.moments[at])
        paths[at] = wide.solve(problem, lambdas, sets.starts[at], tolerance)
        if start < stop:
            sample.add_held_out_loss(
                task.raw, start, stop, sets.moments[at], problem.table, task.raw.cells, paths[at], loss
            )
    return paths
