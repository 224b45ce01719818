"""The default solver's Cox fits. Its Newton steps and paths are the logistic ones, run on risk sets."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

import benchkit
from benchkit import Survival
from benchkit_plugins.solvers import conventions, penalized, wide
from benchkit_plugins.solvers.conventions import Floats, Integers
from benchkit_plugins.solvers.cox import firth, unpenalized
from benchkit_plugins.solvers.cox.conventions import NO_MAXIMUM, after_horizon, checked_penalty
from benchkit_plugins.solvers.cox.prepared import PreparedCox
from benchkit_plugins.solvers.table import own_scale
from benchkit_plugins.solvers.warming import share_out


@dataclass(frozen=True)
class FastCox(benchkit.Solver):
    """Compiled Newton kernels for the partial likelihood, with Efron's method for ties."""

    name = "fast"
    revision = 1
    horizon: float | None = None
    """The time by which its models give risks. None is the end of follow-up."""

    def maximum_likelihood(self, X: Floats, y: Survival) -> benchkit.LinearModel:
        sample = PreparedCox.of(X, y).without_obstacle()
        beta, redundant, found = sample.estimate
        if not found:
            raise benchkit.FitError(NO_MAXIMUM)
        conventions.warn_of_redundant(redundant.nonzero()[0])
        return sample.at_horizon(beta, self.horizon)

    def separation(self, X: Floats, y: Survival) -> str | None:
        sample = PreparedCox.of(X, y)
        return sample.obstacle or (None if sample.estimate[2] else NO_MAXIMUM)

    def refit_intercept(self, X: Floats, y: Survival, coef: Floats) -> benchkit.LinearModel:
        sample = PreparedCox.of(X, y)
        _, (baseline,) = sample.loss_and_baseline(_standardized(sample, coef)[1:], self.horizon)
        return benchkit.LinearModel(baseline - sample.moments[0, 1:] @ coef, coef, link="cloglog")

    def likelihood_ratio(self, X: Floats, y: Survival, model: benchkit.LinearModel) -> float:
        sample = PreparedCox.of(X, y)
        (empty, fitted), _ = sample.loss_and_baseline(_standardized(sample, model.coef), None)
        return float(2 * (empty - fitted))

    def firth(self, X: Floats, y: Survival) -> benchkit.LinearModel:
        sample = PreparedCox.of(X, y).without_obstacle()
        beta, redundant = firth.firth(sample.standardized)
        conventions.warn_of_redundant(redundant.nonzero()[0])
        return sample.at_horizon(beta, self.horizon)

    def bootstrap_slopes(self, X: Floats, y: Survival, resamples: ArrayLike) -> Floats:
        sample = PreparedCox.of(X, y)
        resamples = conventions.checked_resamples(resamples, len(y))
        if sample.obstacle:
            return np.full(len(resamples), np.nan)
        rows, (estimate, _, found) = sample.standardized, sample.estimate
        resamples, slots = np.require(resamples, np.int32, ["C", "A", "W"]), rows.slots[rows.places.argsort()]
        return unpenalized.bootstrap_slopes(rows, estimate if found else np.zeros(len(estimate)), resamples, slots)

    def path(
        self, X: Floats, y: Survival, penalty: benchkit.Penalty, lambdas: ArrayLike | None = None
    ) -> benchkit.PenaltyPath:
        sample, penalty, grid = PreparedCox.of(X, y), checked_penalty(penalty), conventions.grid(lambdas)
        after_horizon(y, self.horizon)
        problem, betas = penalized.path(sample, penalty, grid)

        def values(at: Floats, fits: Floats) -> tuple[Floats, ...]:
            return *wide.assess(problem, at, fits), sample.loss_and_baseline(fits, self.horizon)[1]

        loss, degrees_of_freedom, baselines = penalized.along(problem, grid, betas, values)
        shifts, coefs = own_scale(betas, sample.moments)
        return benchkit.PenaltyPath(
            lambdas=grid,
            intercepts=baselines + shifts,
            coefs=coefs,
            log_likelihood=-loss,
            degrees_of_freedom=degrees_of_freedom,
            link="cloglog",
        )

    def cross_validate(
        self, X: Floats, y: Survival, penalty: benchkit.Penalty, folds: Integers, lambdas: ArrayLike | None = None
    ) -> benchkit.CrossValidation:
        sample, grid = PreparedCox.of(X, y), conventions.grid(lambdas)
        deviance, best, beta = penalized.cross_validate(sample, checked_penalty(penalty), folds, grid)
        model = sample.at_horizon(beta, self.horizon, {"lambda": grid.item(best)})
        return benchkit.CrossValidation(lambdas=grid, deviance=deviance, model=model)

    def fold_deviances(
        self, X: Floats, y: Survival, penalty: benchkit.Penalty, folds: Integers, lambdas: ArrayLike | None = None
    ) -> Floats:
        return penalized.fold_deviances(
            PreparedCox.of(X, y), checked_penalty(penalty), folds, conventions.grid(lambdas)
        )

    def for_survival(self, horizon: float | None) -> benchkit.Solver:
        return replace(self, horizon=horizon)

    def warm_up(self) -> None:
        rows, solver, penalty = np.arange(12), replace(self, horizon=None), benchkit.Penalty(l1=1)
        times = np.arange(1, 13, dtype=np.float64)
        X, y = np.sin(times)[:, None], Survival(times, times % 2)

        def paths() -> None:
            solver.cross_validate(X, y, penalty, rows % 3, [1.0])
            solver.cross_validate(np.sin(np.outer(rows, np.arange(wide.NARROW))), y, penalty, rows % 3, [1.0])
            solver.path(X, y, penalty, [1.0])

        share_out(paths, lambda: solver.bootstrap_slopes(X, y, rows[None]), lambda: solver.firth(X, y))


def _standardized(sample: PreparedCox, coef: Floats) -> Floats:
    """A row of zeros, and below it these coefficients for the standardised columns."""
    betas, inverse_scale = np.zeros((2, sample.X.shape[1] + 1)), sample.moments[1, 1:]
    np.divide(
        conventions.checked_coef(coef, len(inverse_scale)), inverse_scale, out=betas[1, 1:], where=inverse_scale > 0
    )
    return betas
