"""The reference solver's least-squares fits."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

import benchkit
from benchkit_plugins.solvers.contract import conventions
from benchkit_plugins.solvers.contract import linear as contract
from benchkit_plugins.solvers.contract.conventions import Floats, Integers
from benchkit_plugins.solvers.reference.penalized import ReferenceProblem
from benchkit_plugins.solvers.reference.solver import ReferenceSolver
from benchkit_plugins.solvers.reference.standardized import Standardized


@dataclass(frozen=True)
class ReferenceLinear(contract.LeastSquares, ReferenceSolver):
    """statsmodels, and SciPy for the penalised fits."""

    name = "reference"
    revision = 1

    def maximum_likelihood(self, X: Floats, y: Floats) -> benchkit.LinearModel:
        return self.weighted_likelihood(X, y, np.ones(len(X)))

    def weighted_likelihood(self, X: Floats, y: Floats, weights: Floats) -> benchkit.LinearModel:
        X, y = contract.checked(X, y)
        weights = conventions.checked_weights(weights, len(y))
        model, redundant = _least_squares(X[weights > 0], y[weights > 0], weights[weights > 0])
        conventions.warn_of_redundant(redundant)
        return model

    def path(
        self, X: Floats, y: Floats, penalty: benchkit.Penalty, lambdas: ArrayLike | None = None
    ) -> benchkit.PenaltyPath:
        X, y = contract.checked(X, y)
        path = super().path(X, y, penalty, contract.grid(lambdas, y))
        errors = y - path.intercepts[:, None] - path.coefs @ X.T
        return replace(path, log_likelihood=contract.log_likelihood((errors**2).mean(axis=1), y))

    def fold_deviances(
        self, X: Floats, y: Floats, penalty: benchkit.Penalty, folds: Integers, lambdas: ArrayLike | None = None
    ) -> Floats:
        X, y = contract.checked(X, y)
        contract.check_penalized(y, penalty)
        folds, grid = conventions.checked_folds(folds, len(y)), contract.grid(lambdas, y)
        deviances = []
        for fold in np.unique(folds):
            out = folds == fold
            predicted = np.full((len(grid), out.sum()), y[~out][0])
            if np.ptp(y[~out]):
                problem = self._problem(X[~out], y[~out], penalty)
                predicted[:] = [problem.sample.model(beta).linear_predictor(X[out]) for beta in problem.solve(grid)]
            deviances.append(((y[out] - predicted) ** 2).sum(axis=1) / y.var())
        return np.array(deviances)

    def warm_up(self) -> None:
        rows = np.arange(12.0)
        self.maximum_likelihood(np.sin(rows)[:, None], rows)
        self.path(np.sin(rows)[:, None], rows, benchkit.Penalty(l1=1), [0.01])

    def _completed(self, X: Floats, y: Floats, model: benchkit.LinearModel) -> benchkit.LinearModel:
        return replace(model, link="identity")

    def _checked(self, X: Floats, y: Floats) -> tuple[Floats, Floats]:
        return contract.checked(X, y)

    def _unseparated_coef(self, X: Floats, y: Floats) -> Floats:
        return _least_squares(X, y, np.ones(len(y)))[0].coef

    def _bootstrap_slope(self, X: Floats, y: Floats, rows: Integers) -> float:
        """In standard deviations of the outcome, so that scores that count as flat do so in any units."""
        return super()._bootstrap_slope(X, y / (y.std() or 1.0), rows)

    def _calibration_slope(self, scores: Floats, y: Floats) -> float:
        return float(self._unseparated_coef(scores[:, None], y)[0])

    def _problem(self, X: Floats, y: Floats, penalty: benchkit.Penalty) -> "LinearProblem":
        contract.check_penalized(y, penalty)
        problem = LinearProblem.of(X, y, penalty)
        return replace(problem, l2=problem.l2 / y.std()) if penalty.per_row else problem


class LinearProblem(ReferenceProblem):
    """A penalty on half the mean squared error."""

    def solve(self, lambdas: Floats) -> Floats:
        """It is solved for standardised outcomes, which the tolerances of the Newton steps are meant for."""
        mean, sd = self.y.mean(), self.y.std()
        standardized = replace(self, y=(self.y - mean) / sd, l2=self.l2 * sd)
        fits = [np.zeros(len(self.l1))]
        for strength in lambdas:
            fits.append(standardized._reweight(fits[-1], strength / sd))
        betas = sd * np.array(fits[1:])
        betas[:, 0] += mean
        return np.asarray(betas)

    def mean_loss(self, beta: Floats) -> float:
        return float(np.mean((self.y - self.sample.design @ beta) ** 2) / 2)

    def _gradient(self, beta: Floats) -> Floats:
        return np.asarray((self.sample.design @ beta - self.y) @ self.sample.design / len(self.y))

    def _information(self, beta: Floats) -> Floats:
        return np.asarray(self.sample.design.T @ self.sample.design / len(self.y))


def _least_squares(X: Floats, y: Floats, weights: Floats) -> tuple[benchkit.LinearModel, list[int]]:
    """The fit, and the columns that it leaves out."""
    from statsmodels.regression.linear_model import WLS

    if reason := contract.obstacle(X, y):
        raise benchkit.FitError(reason)
    sample = Standardized.of(X).independent()
    return replace(sample.model(WLS(y, sample.design, weights).fit().params), link="identity"), sample.left_out
