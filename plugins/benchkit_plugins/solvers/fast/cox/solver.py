"""The fast solver's Cox fits."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

import benchkit
from benchkit import Survival
from benchkit_plugins.solvers.contract import conventions
from benchkit_plugins.solvers.contract.conventions import Floats
from benchkit_plugins.solvers.contract.cox import NO_MAXIMUM, after_horizon, checked_penalty
from benchkit_plugins.solvers.fast.cox import firth, unpenalized
from benchkit_plugins.solvers.fast.cox.prepared import PreparedCox
from benchkit_plugins.solvers.fast.fitting import smooth, wide
from benchkit_plugins.solvers.fast.fitting.problem import Problem
from benchkit_plugins.solvers.fast.fitting.solver import FastSolver
from benchkit_plugins.solvers.fast.fitting.warming import share_out


@dataclass(frozen=True)
class FastCox(FastSolver[PreparedCox]):
    """Compiled Newton kernels for the partial likelihood, with Efron's method for ties."""

    name = "fast"
    revision = 1
    _link = "cloglog"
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

    def for_survival(self, horizon: float | None) -> benchkit.Solver:
        return replace(self, horizon=horizon)

    def warm_up(self) -> None:
        solver, times = replace(self, horizon=None), np.arange(1, 13, dtype=np.float64)
        X, y = np.sin(times)[:, None], Survival(times, times % 2)
        share_out(
            lambda: solver._compile_paths(X, y),
            lambda: solver.bootstrap_slopes(X, y, np.arange(12)[None]),
            lambda: solver.firth(X, y),
        )

    def _prepared(self, X: Floats, y: Survival) -> PreparedCox:
        return PreparedCox.of(X, y)

    def _check_penalty(self, penalty: benchkit.Penalty) -> None:
        checked_penalty(penalty)

    def _require_a_fit(self, sample: PreparedCox) -> None:
        after_horizon(sample.y, self.horizon)

    def _model(self, sample: PreparedCox, beta: Floats, chosen: dict[str, float]) -> benchkit.LinearModel:
        return sample.at_horizon(beta, self.horizon, chosen)

    def _assess(
        self, sample: PreparedCox, problem: Problem, lambdas: Floats, betas: Floats
    ) -> tuple[Floats, Floats, Floats]:
        def values(strengths: Floats, fits: Floats) -> tuple[Floats, ...]:
            return *wide.assess(problem, strengths, fits), sample.loss_and_baseline(fits, self.horizon)[1]

        loss, degrees_of_freedom, baselines = smooth.along(problem, lambdas, betas, values)
        return loss, degrees_of_freedom, baselines


def _standardized(sample: PreparedCox, coef: Floats) -> Floats:
    """A row of zeros, and below it these coefficients for the standardised columns."""
    betas, inverse_scale = np.zeros((2, sample.X.shape[1] + 1)), sample.moments[1, 1:]
    np.divide(
        conventions.checked_coef(coef, len(inverse_scale)), inverse_scale, out=betas[1, 1:], where=inverse_scale > 0
    )
    return betas
