"""The fast solver's penalised path and its cross-validation. All coefficients here are of standardised columns.

A *tolerance* is the error allowed in the coefficients. `training.py` says what a training set is.
"""

import math

import numpy as np

from benchkit import FitError, Penalty
from benchkit_plugins.lanes import WIDTH
from benchkit_plugins.solvers.contract.conventions import PATH_NOT_CONVERGED, Floats, Integers
from benchkit_plugins.solvers.fast.fitting import rescaled, wide
from benchkit_plugins.solvers.fast.fitting.prepared import Prepared
from benchkit_plugins.solvers.fast.fitting.problem import Problem
from benchkit_plugins.solvers.fast.fitting.state import ROUGH_TOLERANCE
from benchkit_plugins.solvers.fast.fitting.training import (
    NO_LOSS,
    RawProblem,
    TrainingSets,
    fit_paths,
    raw_problem,
    training_problem,
)

# Those of cross-validation's rounds. The model that it returns is fitted to the last.
TOLERANCES = (5e-5, 1e-8, 1e-10)
# That of a path which is fitted only once.
_PATH_TOLERANCE = 1e-8
# That behind each fold's own deviance, which a method may compare at any two λ.
_FOLD_TOLERANCE = 1e-7
# An error in the coefficients changes the held-out loss by up to this × the tolerance × √rows. It is over twice the
# most that was seen in 4,000 trials, from 40 to 20,000 rows.
_LOSS_ERROR_FACTOR = 5.0
# Single precision changes the loss by up to this much for each row. The worst case is that all rows round alike.
_ROUNDING_PER_ROW = 2e-7


def path(sample: Prepared, penalty: Penalty, lambdas: Floats) -> tuple[Problem, Floats]:
    """The whole sample's problem, and a row of coefficients for each λ. Only a rescaled path can end early."""
    raw = raw_problem(sample.raw, len(sample.y), penalty)
    problem = training_problem(raw, 0, 0, sample.moments)
    if penalty.rescale:
        fits = np.zeros((raw.table.columns, len(lambdas) + WIDTH))
        n_fitted = rescaled.follow(problem, lambdas, sample.whole.first_betas[0], _PATH_TOLERANCE, fits)
        if n_fitted == 0:
            raise FitError(PATH_NOT_CONVERGED)
    else:
        (fits,) = _fit_paths(sample, raw, sample.whole, lambdas, _PATH_TOLERANCE, NO_LOSS)
        n_fitted = len(lambdas)
    return problem, fits[:, :n_fitted].T.copy()


def cross_validate(sample: Prepared, penalty: Penalty, folds: Integers, lambdas: Floats) -> tuple[Floats, int, Floats]:
    """The mean held-out deviance at each λ, the index of the lowest, and the whole sample's coefficients at that λ.

    The first round fits the whole grid roughly. The *contenders* are the λ whose loss could be the lowest, given the
    error of such fits. Each further round fits only their stretch of the grid, more finely, until one fit is left.

    A tapered penalty gets a single, fine round. Which local minimum its path reaches depends on every λ before, so no
    stretch can be fitted alone.
    """
    table, sets, fixed_losses = sample.folded(folds)
    raw, is_tapered = raw_problem(table, len(sample.y), penalty), penalty.taper is not None
    fixed_loss = sum(loss for loss in fixed_losses if loss is not None)
    loss = np.empty(len(lambdas))
    first, stop = 0, len(lambdas)  # the stretch of the grid that a round fits
    for tolerance in (_PATH_TOLERANCE,) if is_tapered else TOLERANCES:
        stretch_loss = loss[first:stop]  # a view, so the round's results go into `loss`
        stretch_loss.fill(fixed_loss)
        paths = _fit_paths(sample, raw, sets, lambdas[first:stop], tolerance, stretch_loss)
        lowest = int(stretch_loss.argmin())
        best = first + lowest
        could_be_lowest = stretch_loss <= stretch_loss.item(lowest) + _loss_error(raw.n_rows, tolerance)
        contenders = could_be_lowest.nonzero()[0].tolist()
        if _are_one_fit(contenders, stretch_loss, paths):
            break
        sets = TrainingSets(sets.held_out, sets.moments, first_betas=paths[:, :, contenders[0]].copy())
        first, stop = first + contenders[0], first + contenders[-1] + 1

    # The final fit goes straight to the best λ if it can. A tapered fit depends on the λ before, and a wide fit uses
    # them to find out which columns it needs.
    needs_whole_path = is_tapered or table.columns > wide.NARROW
    route = lambdas[: best + 1] if needs_whole_path else lambdas[best : best + 1]
    fits = _fit_paths(sample, raw._replace(table=sample.raw), sample.whole, route, TOLERANCES[-1], NO_LOSS)
    return loss * (2 / raw.n_rows), best, fits[0, :, len(route) - 1].copy()


def _loss_error(n_rows: int, tolerance: float) -> float:
    """With fits of this tolerance, how far the truly lowest held-out loss may seem to lie above the lowest found."""
    rounding = _ROUNDING_PER_ROW * n_rows if tolerance >= ROUGH_TOLERANCE else 0.0
    return _LOSS_ERROR_FACTOR * math.sqrt(n_rows) * tolerance + rounding


def _are_one_fit(indices: list[int], loss: Floats, paths: Floats) -> bool:
    """Whether there is only one of these λ, or all have the same fit, as where a lasso has no predictor yet."""
    first, last = indices[0], indices[-1]
    if first == last:
        return True
    have_one_loss = all(loss[index] == loss[first] for index in indices)
    return have_one_loss and paths[:, :, first].tobytes() == paths[:, :, last].tobytes()


def fold_deviances(sample: Prepared, penalty: Penalty, folds: Integers, lambdas: Floats) -> Floats:
    """The held-out deviance by fold and λ. See `Solver.fold_deviances`."""
    table, sets, fixed_losses = sample.folded(folds)
    raw = raw_problem(table, len(sample.y), penalty)
    losses = np.outer([loss or 0.0 for loss in fixed_losses], np.ones(len(lambdas)))
    tolerance = _FOLD_TOLERANCE if penalty.taper is None or penalty.rescale else _PATH_TOLERANCE
    folds_to_fit = [fold for fold, loss in enumerate(fixed_losses) if loss is None]  # `sets` has only these
    add_loss = _add_rescaled_loss if penalty.rescale else _fit_paths
    for index, fold in enumerate(folds_to_fit):
        add_loss(sample, raw, sets.only(index), lambdas, tolerance, losses[fold])
    return 2 * losses


def _add_rescaled_loss(
    sample: Prepared, raw: RawProblem, one_set: TrainingSets, lambdas: Floats, tolerance: float, loss: Floats
) -> None:
    """Add the held-out loss of one training set's rescaled path. It is infinite where the path has ended."""
    (start, stop), moments = one_set.held_out[0].tolist(), one_set.moments[0]
    problem, fits = training_problem(raw, start, stop, moments), np.zeros((raw.table.columns, len(lambdas) + WIDTH))
    n_fitted = rescaled.follow(problem, lambdas, one_set.first_betas[0], tolerance, fits)
    sample.add_held_out_loss(raw.table, start, stop, moments, problem.table, raw.table.cells, fits, loss)
    loss[n_fitted:] = np.inf


def _fit_paths(
    sample: Prepared, raw: RawProblem, sets: TrainingSets, lambdas: Floats, tolerance: float, loss: Floats
) -> Floats:
    """As `training.fit_paths`, but a problem with many columns is first cut down by `wide.py`."""
    if raw.table.columns <= wide.NARROW:
        return fit_paths(raw, sets, lambdas, tolerance, loss)
    paths = np.empty((*sets.first_betas.shape, len(lambdas) + WIDTH))
    for i, (start, stop) in enumerate(sets.held_out.tolist()):
        moments = sets.moments[i]
        problem = training_problem(raw, start, stop, moments)
        paths[i] = wide.solve(problem, lambdas, sets.first_betas[i], tolerance)
        if start < stop:
            sample.add_held_out_loss(raw.table, start, stop, moments, problem.table, raw.table.cells, paths[i], loss)
    return paths
