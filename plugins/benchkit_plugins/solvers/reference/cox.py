"""The reference solver's Cox fits."""

import warnings
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

import benchkit
from benchkit import Survival
from benchkit_plugins.solvers.contract import conventions
from benchkit_plugins.solvers.contract.conventions import NEWTON_STEPS, REDUNDANT, Floats, Integers
from benchkit_plugins.solvers.contract.cox import (
    FLAT,
    NO_MAXIMUM,
    after_horizon,
    checked,
    checked_penalty,
    obstacle,
    timeline,
)
from benchkit_plugins.solvers.reference.cox_problem import CoxProblem, Efron
from benchkit_plugins.solvers.reference.solver import ReferenceSolver
from benchkit_plugins.solvers.reference.standardized import Standardized


@dataclass(frozen=True)
class ReferenceCox(ReferenceSolver):
    """statsmodels and SciPy, and plain NumPy for what they lack. Slow, and meant for cross-checks."""

    name = "reference"
    revision = 1
    horizon: float | None = None
    """The time by which its models give risks. None is the end of follow-up."""

    def maximum_likelihood(self, X: Floats, y: Survival) -> benchkit.LinearModel:
        sample = _independent(checked(X, y), y)
        coef = _maximum_likelihood(sample, y)
        conventions.warn_of_redundant(sample.left_out)
        return self.refit_intercept(X, y, coef)

    def refit_intercept(self, X: Floats, y: Survival, coef: Floats) -> benchkit.LinearModel:
        X, later = checked(X, y), after_horizon(y, self.horizon)
        denominators = Efron(y).denominators(X @ conventions.checked_coef(coef, X.shape[1]))
        return benchkit.LinearModel(np.logaddexp.reduce(-denominators[later:]), coef, link="cloglog")

    def likelihood_ratio(self, X: Floats, y: Survival, model: benchkit.LinearModel) -> float:
        scores, efron = checked(X, y) @ model.coef, Efron(y)
        return 2 * (efron.loss(0 * scores) - efron.loss(scores))

    def firth(self, X: Floats, y: Survival) -> benchkit.LinearModel:
        from scipy.optimize import minimize

        sample, efron = _independent(checked(X, y), y), Efron(y)
        conventions.warn_of_redundant(sample.left_out)
        # The fit does not depend on the basis, and the search is easiest in one whose information is the identity.
        basis = np.linalg.inv(np.linalg.cholesky(efron.information(sample.design[:, 1:], np.zeros(len(y))))).T
        design, beta = sample.design[:, 1:] @ basis, np.zeros(len(basis))

        def objective(beta: Floats) -> float:
            return float(efron.loss(design @ beta) - np.linalg.slogdet(efron.information(design, design @ beta))[1] / 2)

        if len(beta):
            fit = minimize(objective, beta, method="BFGS", jac="3-point", options={"gtol": 1e-7})
            if not np.abs(fit.jac).max() < 1e-3:
                raise benchkit.FitError(conventions.FIRTH_NOT_CONVERGED)
            beta = fit.x
        return self.refit_intercept(X, y, sample.model(np.append(0, basis @ beta)).coef)

    def fold_deviances(
        self, X: Floats, y: Survival, penalty: benchkit.Penalty, folds: Integers, lambdas: ArrayLike | None = None
    ) -> Floats:
        X, folds, grid = checked(X, y), conventions.checked_folds(folds, len(y)), conventions.grid(lambdas)
        deviances, everyone = np.zeros((len(np.unique(folds)), len(grid))), Efron(y)
        for deviance, fold in zip(deviances, np.unique(folds), strict=True):
            if y.event[folds == fold].any():
                problem = CoxProblem.of(X[folds != fold], y[folds != fold], checked_penalty(penalty))
                for index, beta in enumerate(problem.solve(grid)):
                    loss = everyone.loss(problem.sample.model(beta).linear_predictor(X))
                    deviance[index] = 2 * (loss - len(problem.y) * problem.mean_loss(beta))
        return deviances

    def for_survival(self, horizon: float | None) -> benchkit.Solver:
        return replace(self, horizon=horizon)

    def warm_up(self) -> None:
        times = np.arange(1, 13, dtype=np.float64)
        self.separation(np.sin(times)[:, None], Survival(times, times % 2))

    def _checked(self, X: Floats, y: Survival) -> tuple[Floats, Survival]:
        return checked(X, y), y

    def _unseparated_coef(self, X: Floats, y: Survival) -> Floats:
        return _maximum_likelihood(_independent(X, y), y)

    def _calibration_slope(self, scores: Floats, y: Survival) -> float:
        sample = _independent(scores[:, None], y)
        return float(_maximum_likelihood(sample, y)[0]) if len(sample.columns) else np.nan

    def _problem(self, X: Floats, y: Survival, penalty: benchkit.Penalty) -> CoxProblem:
        after_horizon(y, self.horizon)
        return CoxProblem.of(X, y, checked_penalty(penalty))

    def _completed(self, X: Floats, y: Survival, model: benchkit.LinearModel) -> benchkit.LinearModel:
        return self.refit_intercept(X, y, model.coef)


def _independent(X: Floats, y: Survival) -> Standardized:
    """The columns that are no combination of earlier ones among the rows that are ever at risk for an event."""
    if reason := obstacle(X, y):
        raise benchkit.FitError(reason)
    order, groups, _ = timeline(y)
    at_risk, wanted = X[order[: groups[-1, 1]]], np.zeros(X.shape[1], dtype=bool)
    for j in np.flatnonzero(np.ptp(at_risk, axis=0)):
        wanted[j] = True
        triangle = np.linalg.qr(Standardized.of(at_risk, wanted).design).R
        wanted[j] = triangle.shape[0] == triangle.shape[1] and triangle[-1, -1] ** 2 > REDUNDANT * len(at_risk)
    return Standardized.of(X, wanted)


def _maximum_likelihood(sample: Standardized, y: Survival) -> Floats:
    """The coefficients by statsmodels. Its steps can overshoot or overflow, so guarded ones go on until they settle."""
    from statsmodels.duration.hazard_regression import PHReg

    design, efron, (order, groups, _) = sample.design[:, 1:], Efron(y), timeline(y)
    ranks, beta = np.empty(len(y)), np.zeros(design.shape[1])
    ranks[order] = len(groups) + 1 - groups[:, 1].searchsorted(np.arange(len(y)), side="right")
    with warnings.catch_warnings(action="ignore"), suppress(np.linalg.LinAlgError, ValueError):
        fit = PHReg(ranks, design, y.event, ties="efron").fit(maxiter=NEWTON_STEPS, ridge_factor=0)
        beta = fit.params if efron.loss(design @ fit.params) <= efron.loss(design @ beta) else beta
    for _ in range(4 * NEWTON_STEPS):
        scores = design @ beta
        information = efron.information(design, scores)
        if np.linalg.eigvalsh(information).min(initial=np.inf) < FLAT * len(groups):
            break
        step = np.linalg.solve(information, (y.event - efron.expected(scores)) @ design)
        if np.abs(step).max(initial=0) < 1e-7 * (1 + np.abs(beta).max(initial=0)):
            return sample.model(np.append(0, beta + step)).coef
        while efron.loss(design @ (beta + step)) > efron.loss(scores) + 1e-9:
            step /= 2
        beta = beta + step
    raise benchkit.FitError(NO_MAXIMUM)
