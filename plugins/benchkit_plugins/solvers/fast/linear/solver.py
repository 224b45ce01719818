"""The fast solver's least-squares fits."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

import benchkit
from benchkit_plugins.solvers.contract import conventions
from benchkit_plugins.solvers.contract import linear as contract
from benchkit_plugins.solvers.contract.conventions import Floats, Integers
from benchkit_plugins.solvers.fast.linear.products import Columns, Subsets, squared_errors

_VALUES_AT_ONCE = 2**21


@dataclass(frozen=True)
class FastLinear(contract.LeastSquares):
    """Sums of products and exact solves. Kernels are imported when needed, so that planning does not load numba."""

    name = "fast"
    revision = 1

    def maximum_likelihood(self, X: Floats, y: Floats) -> benchkit.LinearModel:
        columns = _for_unpenalized_fit(*contract.checked(X, y))
        return _least_squares(columns, columns.sums()[None])

    def weighted_likelihood(self, X: Floats, y: Floats, weights: Floats) -> benchkit.LinearModel:
        X, y = contract.checked(X, y)
        weights = conventions.checked_weights(weights, len(y))
        columns = _for_unpenalized_fit(X[weights > 0], y[weights > 0])
        return _least_squares(columns, (columns.values.T * weights[weights > 0] @ columns.values)[None])

    def bootstrap_slopes(self, X: Floats, y: Floats, resamples: ArrayLike) -> Floats:
        X, y = contract.checked(X, y)
        rows = conventions.checked_resamples(resamples, len(y))
        if contract.obstacle(X, y) or rows.shape[1] <= X.shape[1]:
            return np.full(len(rows), np.nan)
        columns = Columns.of(X, y)
        return np.concatenate([_bootstrap_slopes(columns, rows[batch]) for batch in _batches(len(rows), columns)])

    def path(
        self, X: Floats, y: Floats, penalty: benchkit.Penalty, lambdas: ArrayLike | None = None
    ) -> benchkit.PenaltyPath:
        from benchkit_plugins.solvers.fast.linear.problems import Problems

        columns, grid = _for_penalized_fit(X, y, penalty, lambdas)
        sums = columns.sums()
        whole = Subsets.of(sums[None])
        problem = Problems.of(columns, whole, penalty)
        betas = problem.solve(grid)
        fits = whole.fits(betas)[0]
        intercepts, coefs = columns.own_scale(fits)
        mean_squared_errors = squared_errors(fits, sums) * columns.sd[-1] ** 2 / len(y)
        return benchkit.PenaltyPath(
            lambdas=grid,
            intercepts=intercepts,
            coefs=coefs,
            log_likelihood=contract.log_likelihood(mean_squared_errors, np.asarray(y)),
            degrees_of_freedom=problem.degrees_of_freedom(grid, betas[0]),
            link="identity",
        )

    def cross_validate(
        self, X: Floats, y: Floats, penalty: benchkit.Penalty, folds: Integers, lambdas: ArrayLike | None = None
    ) -> benchkit.CrossValidation:
        columns, grid = _for_penalized_fit(X, y, penalty, lambdas)
        deviance = _fold_deviances(columns, penalty, folds, grid).sum(axis=0) / len(y)
        best = int(np.argmax(deviance <= deviance.min() + 1e-13))
        fit = _penalized_fits(columns, columns.sums()[None], penalty, grid[: best + 1])[0, best]
        return benchkit.CrossValidation(
            lambdas=grid, deviance=deviance, model=_model(columns, fit, {"lambda": grid.item(best)})
        )

    def fold_deviances(
        self, X: Floats, y: Floats, penalty: benchkit.Penalty, folds: Integers, lambdas: ArrayLike | None = None
    ) -> Floats:
        columns, grid = _for_penalized_fit(X, y, penalty, lambdas)
        return _fold_deviances(columns, penalty, folds, grid)

    def warm_up(self) -> None:
        rows = np.arange(12.0)
        self.maximum_likelihood(np.sin(rows)[:, None], rows)
        self.bootstrap_slopes(np.sin(rows)[:, None], rows, np.arange(12)[None])
        self.path(np.sin(rows)[:, None], rows, benchkit.Penalty(l1=1), [0.01])


def _for_unpenalized_fit(X: Floats, y: Floats) -> Columns:
    if reason := contract.obstacle(X, y):
        raise benchkit.FitError(reason)
    return Columns.of(X, y)


def _for_penalized_fit(
    X: Floats, y: Floats, penalty: benchkit.Penalty, lambdas: ArrayLike | None
) -> tuple[Columns, Floats]:
    X, y = contract.checked(X, y)
    contract.check_penalized(y, penalty)
    return Columns.of(X, y), contract.grid(lambdas, y)


def _model(columns: Columns, fit: Floats, chosen: dict[str, float]) -> benchkit.LinearModel:
    intercept, coef = columns.own_scale(fit)
    return benchkit.LinearModel(float(intercept), coef, chosen, link="identity")


def _least_squares(columns: Columns, sums: Floats) -> benchkit.LinearModel:
    from benchkit_plugins.solvers.fast.linear.active_set import unpenalized

    rows = Subsets.of(sums)
    betas, used = unpenalized(rows.correlation)
    conventions.warn_of_redundant(np.flatnonzero(~used[0]) + 1)
    return _model(columns, rows.fits(betas[:, None])[0, 0], {})


def _bootstrap_slopes(columns: Columns, resamples: Integers) -> Floats:
    from benchkit_plugins.solvers.fast.linear.active_set import unpenalized
    from benchkit_plugins.solvers.fast.linear.resampled import resampled_sums

    drawn = Subsets.of(resampled_sums(columns.values, np.require(resamples, np.int32, ["C", "A", "W"])))
    slopes = drawn.fits(unpenalized(drawn.correlation)[0][:, None])[:, 0, :-2]
    covariances = columns.sums()[:-1, :-1] / len(columns.values)
    variances = ((slopes @ covariances[:-1, :-1]) * slopes).sum(axis=1)
    return np.asarray(slopes @ covariances[:-1, -1] / np.where(variances > 1e-16, variances, np.nan))


def _penalized_fits(columns: Columns, sums: Floats, penalty: benchkit.Penalty, lambdas: Floats) -> Floats:
    from benchkit_plugins.solvers.fast.linear.problems import Problems

    subsets = Subsets.of(sums)
    return subsets.fits(Problems.of(columns, subsets, penalty).solve(lambdas))


def _fold_deviances(columns: Columns, penalty: benchkit.Penalty, folds: Integers, lambdas: Floats) -> Floats:
    """A training set's sums are those of all rows less those of its fold."""
    folds = conventions.checked_folds(folds, len(columns.values))
    order = np.argsort(folds, kind="stable")
    by_fold = np.split(columns.values[order], np.flatnonzero(np.diff(folds[order])) + 1)
    total, deviances = columns.sums(), []
    for batch in _batches(len(by_fold), columns, len(lambdas)):
        held_out = np.array([rows.T @ rows for rows in by_fold[batch]])
        deviances.append(squared_errors(_penalized_fits(columns, total - held_out, penalty, lambdas), held_out))
    return np.concatenate(deviances)


def _batches(n_sets: int, columns: Columns, n_fits: int = 1) -> list[slice]:
    """As many sets at a time as take little memory."""
    width = columns.values.shape[1]
    size = max(1, _VALUES_AT_ONCE // (width * max(width, n_fits)))
    return [slice(start, start + size) for start in range(0, n_sets, size)]
