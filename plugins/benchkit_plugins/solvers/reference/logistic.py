"""The reference solver's logistic fits."""

import warnings
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

import benchkit
from benchkit import expit
from benchkit_plugins.solvers.contract import conventions
from benchkit_plugins.solvers.contract import logistic as contract
from benchkit_plugins.solvers.contract.conventions import NEWTON_STEPS, Floats, Integers
from benchkit_plugins.solvers.contract.logistic import RISK_CLIP, checked
from benchkit_plugins.solvers.reference.logistic_problem import LogisticProblem
from benchkit_plugins.solvers.reference.solver import ReferenceSolver
from benchkit_plugins.solvers.reference.standardized import Standardized


@dataclass(frozen=True)
class Reference(ReferenceSolver):
    """statsmodels and glum, and plain NumPy for what they lack. Slow, and meant for cross-checks."""

    name = "reference"
    revision = 1

    def maximum_likelihood(self, X: Floats, y: Floats) -> benchkit.LinearModel:
        model, redundant = _maximum_likelihood(*checked(X, y), extreme_risks=True)
        conventions.warn_of_redundant(redundant)
        return model

    def refit_intercept(self, X: Floats, y: Floats, coef: Floats) -> benchkit.LinearModel:
        from scipy.optimize import brentq

        X, y = checked(X, y)
        contract.require_both_classes(y)
        offset = X @ conventions.checked_coef(coef, X.shape[1])
        low, high = -offset.max() - 50, -offset.min() + 50
        return benchkit.LinearModel(brentq(lambda a: (expit(a + offset) - y).sum(), low, high, xtol=1e-13), coef)

    def weighted_likelihood(self, X: Floats, y: Floats, weights: Floats) -> benchkit.LinearModel:
        from statsmodels.genmod.families import Binomial
        from statsmodels.genmod.generalized_linear_model import GLM

        X, y = checked(X, y)
        weights = conventions.checked_weights(weights, len(y))
        X, y, weights = X[weights > 0], y[weights > 0], weights[weights > 0]
        contract.require_both_classes(y)
        sample = Standardized.of(X).independent()
        with warnings.catch_warnings(action="ignore"):
            fit = GLM(y, sample.design, family=Binomial(), var_weights=weights).fit(tol_criterion="params", tol=1e-9)
        if not fit.converged:
            raise benchkit.FitError(contract.WEIGHTED_NOT_CONVERGED)
        conventions.warn_of_redundant(sample.left_out)
        return sample.model(fit.params)

    def firth(self, X: Floats, y: Floats) -> benchkit.LinearModel:
        X, y = checked(X, y)
        if reason := contract.obstacle(X, y):
            raise benchkit.FitError(reason)
        sample = Standardized.of(X).independent()
        conventions.warn_of_redundant(sample.left_out)
        # The fit does not depend on the basis, and an orthogonal one keeps rounding out of the leverages.
        basis, triangle = np.linalg.qr(sample.design)
        return sample.model(np.linalg.solve(triangle, _firth(basis, y)))

    def fold_deviances(
        self, X: Floats, y: Floats, penalty: benchkit.Penalty, folds: Integers, lambdas: ArrayLike | None = None
    ) -> Floats:
        X, y = checked(X, y)
        folds, grid = conventions.checked_folds(folds, len(y)), conventions.grid(lambdas)
        risk = np.full((len(grid), len(y)), np.nan)
        for fold in np.unique(folds):
            out = folds == fold
            if contract.has_one_class(y[~out]):
                risk[:, out] = y[~out][0]
                continue
            problem = LogisticProblem.of(X[~out], y[~out], penalty)
            for index, beta in enumerate(problem.solve(grid)):
                risk[index, out] = problem.sample.model(beta).predict_risk(X[out])
        risk = np.clip(risk, RISK_CLIP, 1 - RISK_CLIP)
        deviance = np.nan_to_num(-2 * np.log(np.where(y == 1, risk, 1 - risk)), nan=np.inf)
        return np.array([deviance[:, folds == fold].sum(axis=1) for fold in np.unique(folds)])

    def for_survival(self, horizon: float | None) -> benchkit.Solver:
        from benchkit_plugins.solvers.reference.cox import ReferenceCox

        return ReferenceCox(horizon)

    def for_link(self, link: str) -> benchkit.Solver | None:
        from benchkit_plugins.solvers.reference.linear import ReferenceLinear

        return {"logit": self, "identity": ReferenceLinear(self)}.get(link)

    def warm_up(self) -> None:
        rows = np.arange(12)
        X, y = np.sin(rows)[:, None].astype(float), (rows % 2).astype(float)
        self.refit_intercept(X, y, self.maximum_likelihood(X, y).coef)
        self.weighted_likelihood(X, y, np.ones(12))
        self.path(X, y, benchkit.Penalty(l1=1), [0.01])

    def _checked(self, X: Floats, y: Floats) -> tuple[Floats, Floats]:
        return checked(X, y)

    def _unseparated_coef(self, X: Floats, y: Floats) -> Floats:
        return _maximum_likelihood(X, y)[0].coef

    def _calibration_slope(self, scores: Floats, y: Floats) -> float:
        from statsmodels.discrete.discrete_model import Logit

        design = np.column_stack([np.ones(len(y)), (scores - scores.mean()) / scores.std()])
        with warnings.catch_warnings(action="ignore"):
            fit = Logit(y, design, check_rank=False).fit(maxiter=4 * NEWTON_STEPS, disp=False, skip_hessian=True)
        return float(fit.params[1] / scores.std()) if fit.mle_retvals["converged"] else np.nan

    def _problem(self, X: Floats, y: Floats, penalty: benchkit.Penalty) -> LogisticProblem:
        contract.require_both_classes(y)
        return LogisticProblem.of(X, y, penalty)


def _maximum_likelihood(X: Floats, y: Floats, extreme_risks: bool = False) -> tuple[benchkit.LinearModel, list[int]]:
    """Fail wherever R would warn, or with `extreme_risks` only where there is no maximum."""
    from statsmodels.discrete.discrete_model import Logit

    if reason := contract.obstacle(X, y):
        raise benchkit.FitError(reason)
    sample = Standardized.of(X).independent()
    with warnings.catch_warnings(action="ignore"), suppress(np.linalg.LinAlgError):
        fit = Logit(y, sample.design, check_rank=False).fit(
            maxiter=NEWTON_STEPS * (4 if extreme_risks else 1), tol=1e-7, disp=False, skip_hessian=True, ridge_factor=0
        )
        if fit.mle_retvals["converged"]:
            model, quick = sample.model(fit.params), fit.mle_retvals["iterations"] < NEWTON_STEPS
            if quick and np.abs(sample.design @ fit.params).max() <= contract.SEPARATION_BOUND:
                return model, sample.left_out
            if extreme_risks and contract.is_pinned_down(X, model, len(sample.columns)):
                return model, sample.left_out
    raise benchkit.FitError(contract.NO_MAXIMUM if extreme_risks else contract.SEPARATED)


def _firth(design: Floats, y: Floats) -> Floats:
    """Fisher scoring on the modified score, damped by the pseudo-rows' information and halved if it does harm."""

    def objective(beta: Floats) -> float:
        log_odds = design @ beta
        information = design.T * (expit(log_odds) * expit(-log_odds)) @ design
        return float((y * log_odds - np.logaddexp(0, log_odds)).sum() + np.linalg.slogdet(information)[1] / 2)

    beta = np.zeros(design.shape[1])
    for _ in range(20_000):
        risk = expit(design @ beta)
        variance = risk * (1 - risk)
        leverage = variance * (design * np.linalg.solve(design.T * variance @ design, design.T).T).sum(axis=1)
        score = design.T @ (y - risk + leverage * (0.5 - risk))
        step = np.linalg.solve(design.T * (variance * (1 + leverage)) @ design, score)
        if np.abs(step).max() < 1e-9 or step @ score < 1e-20:
            return beta
        while objective(beta + step) < objective(beta) - 1e-9:
            step /= 2
        beta = beta + step
    raise benchkit.FitError(conventions.FIRTH_NOT_CONVERGED)
