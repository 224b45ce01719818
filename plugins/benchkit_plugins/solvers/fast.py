"""The default solver. It imports its kernels when they are needed, so that listing plugins does not load numba."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

import benchkit
from benchkit_plugins.solvers import conventions
from benchkit_plugins.solvers.conventions import NEWTON_STEPS, Floats, Integers

if TYPE_CHECKING:
    from benchkit_plugins.solvers.prepared import Prepared


@dataclass(frozen=True)
class Fast(benchkit.Solver):
    """Compiled Newton kernels, made for many small fits."""

    name = "fast"
    revision = 1

    def maximum_likelihood(self, X: Floats, y: Floats) -> benchkit.LinearModel:
        sample = _prepared(X, y).without_obstacle()
        beta, redundant, converged, extreme = sample.estimate
        if extreme or not converged:
            from benchkit_plugins.solvers import newton

            # One far outlier slows Newton's method and gets an extreme risk, though the maximum exists.
            beta, redundant, converged, _ = newton.maximum_likelihood(sample.standardized, 4 * NEWTON_STEPS)
            rank = sample.X.shape[1] - int(redundant.sum())
            if not (converged and conventions.is_pinned_down(sample.X, sample.model(beta), rank)):
                raise benchkit.FitError(conventions.NO_MAXIMUM)
        conventions.warn_of_redundant(redundant.nonzero()[0])
        return sample.model(beta)

    def separation(self, X: Floats, y: Floats) -> str | None:
        sample = _prepared(X, y)
        if sample.obstacle:
            return sample.obstacle
        _, _, converged, extreme = sample.estimate
        return conventions.SEPARATED if extreme or not converged else None

    def refit_intercept(self, X: Floats, y: Floats, coef: Floats) -> benchkit.LinearModel:
        from benchkit_plugins.solvers import newton

        sample = _with_both_classes(X, y)
        offset = sample.X @ conventions.checked_coef(coef, sample.X.shape[1])
        return benchkit.LinearModel(newton.intercept_for(offset, float(np.count_nonzero(sample.y))), coef)

    def weighted_likelihood(self, X: Floats, y: Floats, weights: Floats) -> benchkit.LinearModel:
        from benchkit_plugins.solvers import newton, prepared

        X, y = conventions.checked(X, y)
        weights = conventions.checked_weights(weights, len(y))
        conventions.require_both_classes(y[weights > 0])
        sample = prepared.Prepared(X, y, weights)
        beta, redundant, converged, _ = newton.maximum_likelihood(sample.standardized, 4 * NEWTON_STEPS)
        if not converged:
            raise benchkit.FitError("the weighted fit did not converge, which suggests separation")
        conventions.warn_of_redundant(redundant.nonzero()[0])
        return sample.model(beta)

    def firth(self, X: Floats, y: Floats) -> benchkit.LinearModel:
        from benchkit_plugins.solvers import firth

        sample = _prepared(X, y).without_obstacle()
        beta, redundant, converged = firth.firth(sample.standardized, len(sample.y))
        if not converged:
            raise benchkit.FitError("Firth's fit did not converge")
        conventions.warn_of_redundant(redundant.nonzero()[0])
        return sample.model(beta)

    def bootstrap_slopes(self, X: Floats, y: Floats, resamples: ArrayLike) -> Floats:
        from benchkit_plugins.solvers import bootstrap

        sample = _prepared(X, y)
        rows = np.require(conventions.checked_resamples(resamples, len(sample.y)), np.int32, ["C", "A", "W"])
        if sample.obstacle:
            return np.full(len(rows), np.nan)
        return bootstrap.bootstrap_slopes(sample.standardized, sample.estimate[0], rows)

    def path(
        self, X: Floats, y: Floats, penalty: benchkit.Penalty, lambdas: ArrayLike | None = None
    ) -> benchkit.PenaltyPath:
        from benchkit_plugins.solvers import penalized, table, wide

        sample, grid = _with_both_classes(X, y), conventions.grid(lambdas)
        problem, betas = penalized.path(sample, penalty, grid)
        grid = grid[: len(betas)]
        loss, degrees_of_freedom = penalized.along(problem, grid, betas, partial(wide.assess, problem))
        intercepts, coefs = table.own_scale(betas, sample.moments)
        return benchkit.PenaltyPath(
            lambdas=grid,
            intercepts=intercepts,
            coefs=coefs,
            log_likelihood=-loss,
            degrees_of_freedom=degrees_of_freedom,
        )

    def cross_validate(
        self, X: Floats, y: Floats, penalty: benchkit.Penalty, folds: Integers, lambdas: ArrayLike | None = None
    ) -> benchkit.CrossValidation:
        from benchkit_plugins.solvers import penalized

        sample, grid = _with_both_classes(X, y), conventions.grid(lambdas)
        if penalty.rescale:
            path = self.path(X, y, penalty, grid)
            return conventions.best_fit(path, self.fold_deviances(X, y, penalty, folds, path.lambdas).sum(0) / len(y))
        deviance, best, beta = penalized.cross_validate(sample, penalty, folds, grid)
        model = sample.model(beta, {"lambda": grid.item(best)})
        return benchkit.CrossValidation(lambdas=grid, deviance=deviance, model=model)

    def fold_deviances(
        self, X: Floats, y: Floats, penalty: benchkit.Penalty, folds: Integers, lambdas: ArrayLike | None = None
    ) -> Floats:
        from benchkit_plugins.solvers import penalized

        return penalized.fold_deviances(_prepared(X, y), penalty, folds, conventions.grid(lambdas))

    def for_survival(self, horizon: float | None) -> benchkit.Solver:
        from benchkit_plugins.solvers.cox.fast import FastCox

        return FastCox(horizon)

    def warm_up(self) -> None:
        from benchkit_plugins.solvers.warming import share_out
        from benchkit_plugins.solvers.wide import NARROW

        rows = np.arange(12)
        X, y, penalty = np.sin(rows)[:, None].astype(float), (rows % 2).astype(float), benchkit.Penalty(l1=1)

        def paths() -> None:
            self.cross_validate(X, y, penalty, rows % 3, [1.0])
            # Wide fits call some kernels from Python that are otherwise only called by other kernels.
            self.cross_validate(np.sin(np.outer(rows, np.arange(NARROW))), y, penalty, rows % 3, [1.0])
            self.path(X, y, penalty, [1.0])

        share_out(
            paths,
            lambda: self.bootstrap_slopes(X, y, rows[None]),
            lambda: self.refit_intercept(X, y, self.firth(X, y).coef),
        )


def _prepared(X: Floats, y: Floats) -> "Prepared":
    from benchkit_plugins.solvers.prepared import Prepared

    return Prepared.of(X, y)


def _with_both_classes(X: Floats, y: Floats) -> "Prepared":
    sample = _prepared(X, y)
    conventions.require_both_classes(sample.y)
    return sample
