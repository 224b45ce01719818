"""The fast solver's logistic fits. Kernels are imported when needed, so that listing plugins does not load numba."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

import benchkit
from benchkit_plugins.solvers.contract import conventions
from benchkit_plugins.solvers.contract import logistic as contract
from benchkit_plugins.solvers.contract.conventions import NEWTON_STEPS, Floats
from benchkit_plugins.solvers.fast.fitting.solver import FastSolver

if TYPE_CHECKING:
    from benchkit_plugins.solvers.fast.fitting.problem import Problem
    from benchkit_plugins.solvers.fast.logistic.prepared import PreparedLogistic


@dataclass(frozen=True)
class Fast(FastSolver["PreparedLogistic"]):
    """Compiled Newton kernels, made for many small fits."""

    name = "fast"
    revision = 1
    _link = "logit"

    def maximum_likelihood(self, X: Floats, y: Floats) -> benchkit.LinearModel:
        sample = self._prepared(X, y).without_obstacle()
        beta, redundant, converged, extreme = sample.estimate
        if extreme or not converged:
            from benchkit_plugins.solvers.fast.logistic import unpenalized

            # One far outlier slows Newton's method and gets an extreme risk, though the maximum exists.
            beta, redundant, converged, _ = unpenalized.maximum_likelihood(sample.standardized, 4 * NEWTON_STEPS)
            rank = sample.X.shape[1] - int(redundant.sum())
            if not (converged and contract.is_pinned_down(sample.X, sample.model(beta), rank)):
                raise benchkit.FitError(contract.NO_MAXIMUM)
        conventions.warn_of_redundant(redundant.nonzero()[0])
        return sample.model(beta)

    def separation(self, X: Floats, y: Floats) -> str | None:
        sample = self._prepared(X, y)
        if sample.obstacle:
            return sample.obstacle
        _, _, converged, extreme = sample.estimate
        return contract.SEPARATED if extreme or not converged else None

    def refit_intercept(self, X: Floats, y: Floats, coef: Floats) -> benchkit.LinearModel:
        from benchkit_plugins.solvers.fast.logistic import unpenalized

        sample = self._prepared(X, y)
        self._require_a_fit(sample)
        offset = sample.X @ conventions.checked_coef(coef, sample.X.shape[1])
        return benchkit.LinearModel(unpenalized.intercept_for(offset, float(np.count_nonzero(sample.y))), coef)

    def weighted_likelihood(self, X: Floats, y: Floats, weights: Floats) -> benchkit.LinearModel:
        from benchkit_plugins.solvers.fast.logistic import prepared, unpenalized

        X, y = contract.checked(X, y)
        weights = conventions.checked_weights(weights, len(y))
        contract.require_both_classes(y[weights > 0])
        sample = prepared.PreparedLogistic(X, y, weights)
        beta, redundant, converged, _ = unpenalized.maximum_likelihood(sample.standardized, 4 * NEWTON_STEPS)
        if not converged:
            raise benchkit.FitError(contract.WEIGHTED_NOT_CONVERGED)
        conventions.warn_of_redundant(redundant.nonzero()[0])
        return sample.model(beta)

    def firth(self, X: Floats, y: Floats) -> benchkit.LinearModel:
        from benchkit_plugins.solvers.fast.logistic import firth

        sample = self._prepared(X, y).without_obstacle()
        beta, redundant, converged = firth.firth(sample.standardized, len(sample.y))
        if not converged:
            raise benchkit.FitError(conventions.FIRTH_NOT_CONVERGED)
        conventions.warn_of_redundant(redundant.nonzero()[0])
        return sample.model(beta)

    def bootstrap_slopes(self, X: Floats, y: Floats, resamples: ArrayLike) -> Floats:
        from benchkit_plugins.solvers.fast.logistic import bootstrap

        sample = self._prepared(X, y)
        rows = np.require(conventions.checked_resamples(resamples, len(sample.y)), np.int32, ["C", "A", "W"])
        if sample.obstacle:
            return np.full(len(rows), np.nan)
        return bootstrap.bootstrap_slopes(sample.standardized, sample.estimate[0], rows)

    def for_survival(self, horizon: float | None) -> benchkit.Solver:
        from benchkit_plugins.solvers.fast.cox.solver import FastCox

        return FastCox(horizon)

    def for_link(self, link: str) -> benchkit.Solver | None:
        from benchkit_plugins.solvers.fast.linear.solver import FastLinear

        return {"logit": self, "identity": FastLinear(self)}.get(link)

    def warm_up(self) -> None:
        from benchkit_plugins.solvers.fast.fitting.warming import share_out

        X, y = _tiny_sample()
        share_out(
            lambda: self._compile_paths(X, y),
            lambda: self.bootstrap_slopes(X, y, np.arange(len(y))[None]),
            lambda: self.refit_intercept(X, y, self.firth(X, y).coef),
        )

    def warm_up_plain_fits(self) -> None:
        from benchkit_plugins.lanes import WIDTH
        from benchkit_plugins.solvers.fast.fitting.warming import share_out
        from benchkit_plugins.solvers.fast.logistic import unpenalized
        from benchkit_plugins.solvers.fast.passes import table

        # With a table that no kernel made, each step compiles one kernel, and so the workers can end together.
        X, y = _tiny_sample()
        rows, moments = table.PackedTable(np.ones(WIDTH), np.full(WIDTH, 1 / WIDTH), 1), np.ones((2, 1))
        share_out(
            lambda: unpenalized.maximum_likelihood(rows, 1),
            lambda: table.set_moments(rows, 0, 0, moments),
            lambda: table.raw_table(X, y),
            lambda: table.scaled(rows, 0, 0, moments),
            lambda: self.refit_intercept(X, y, np.ones(1)),
        )

    def _prepared(self, X: Floats, y: Floats) -> "PreparedLogistic":
        from benchkit_plugins.solvers.fast.logistic.prepared import PreparedLogistic

        return PreparedLogistic.of(X, y)

    def _require_a_fit(self, sample: "PreparedLogistic") -> None:
        contract.require_both_classes(sample.y)

    def _model(self, sample: "PreparedLogistic", beta: Floats, chosen: dict[str, float]) -> benchkit.LinearModel:
        return sample.model(beta, chosen)

    def _assess(
        self, sample: "PreparedLogistic", problem: "Problem", lambdas: Floats, betas: Floats
    ) -> tuple[Floats, Floats, float]:
        from benchkit_plugins.solvers.fast.fitting import smooth, wide

        loss, degrees_of_freedom = smooth.along(problem, lambdas, betas, partial(wide.assess, problem))
        return loss, degrees_of_freedom, 0.0


def _tiny_sample() -> tuple[Floats, Floats]:
    rows = np.arange(12)
    return np.sin(rows)[:, None].astype(float), (rows % 2).astype(float)
