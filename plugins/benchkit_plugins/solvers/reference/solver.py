"""The part of the reference solver that is the same for every outcome."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import benchkit
from benchkit_plugins.solvers.contract import conventions
from benchkit_plugins.solvers.contract.conventions import Floats, Integers
from benchkit_plugins.solvers.reference.penalized import ReferenceProblem


@dataclass(frozen=True)
class ReferenceSolver(benchkit.Solver):
    """An outcome's subclass adds its unpenalised fits, its held-out deviance and the methods that are abstract here."""

    def separation(self, X: Floats, y: Any) -> str | None:
        try:
            self._unseparated_coef(*self._checked(X, y))
        except benchkit.FitError as error:
            return str(error)
        return None

    def bootstrap_slopes(self, X: Floats, y: Any, resamples: ArrayLike) -> Floats:
        X, y = self._checked(X, y)
        return np.array(
            [self._bootstrap_slope(X, y, rows) for rows in conventions.checked_resamples(resamples, len(y))]
        )

    def path(
        self, X: Floats, y: Any, penalty: benchkit.Penalty, lambdas: ArrayLike | None = None
    ) -> benchkit.PenaltyPath:
        X, y = self._checked(X, y)
        problem, grid = self._problem(X, y, penalty), conventions.grid(lambdas)
        betas = problem.solve(grid)
        if not len(betas):
            raise benchkit.FitError(conventions.PATH_NOT_CONVERGED)
        grid = grid[: len(betas)]
        models = [self._completed(X, y, problem.sample.model(beta)) for beta in betas]
        return benchkit.PenaltyPath(
            lambdas=grid,
            intercepts=np.array([model.intercept for model in models]),
            coefs=np.array([model.coef for model in models]),
            log_likelihood=np.array([-len(y) * problem.mean_loss(beta) for beta in betas]),
            degrees_of_freedom=np.array([problem.degrees_of_freedom(*fit) for fit in zip(betas, grid, strict=True)]),
            link=models[0].link,
        )

    def cross_validate(
        self, X: Floats, y: Any, penalty: benchkit.Penalty, folds: Integers, lambdas: ArrayLike | None = None
    ) -> benchkit.CrossValidation:
        return conventions.cross_validate_whole_paths(self, X, y, penalty, folds, lambdas)

    def _bootstrap_slope(self, X: Floats, y: Any, rows: Integers) -> float:
        try:
            scores = X @ self._unseparated_coef(X[rows], y[rows])
            return np.nan if scores.std() < 1e-8 else self._calibration_slope(scores, y)
        except benchkit.FitError:
            return np.nan

    def _completed(self, X: Floats, y: Any, model: benchkit.LinearModel) -> benchkit.LinearModel:
        """A penalised fit as it is returned. An outcome whose likelihood has no intercept adds one here."""
        return model

    @abstractmethod
    def _checked(self, X: Floats, y: Any) -> tuple[Floats, Any]:
        """The sample. Raises `InputError` if it is not one of this outcome."""

    @abstractmethod
    def _unseparated_coef(self, X: Floats, y: Any) -> Floats:
        """The maximum likelihood coefficients. Raises `FitError` wherever `separation` has something to say."""

    @abstractmethod
    def _calibration_slope(self, scores: Floats, y: Any) -> float:
        """The coefficient of the scores as the only predictor, or NaN."""

    @abstractmethod
    def _problem(self, X: Floats, y: Any, penalty: benchkit.Penalty) -> ReferenceProblem:
        """The problem that the penalty poses. Raises `FitError` if the outcomes allow no model."""
