"""For a continuous outcome: what a penalty and a deviance mean, and the parts of a solver that follow from that.

A penalised fit minimises RSS / 2n plus the penalty, or RSS / 2 plus the penalty if that is not `per_row`. In the first
case λ is glmnet's: the L2 term is divided by the standard deviation of the outcomes being fitted, so that λ is in the
outcome's units for ridge as for the lasso. In the second it is not divided, as in rms.

A likelihood is the normal one at its best variance. A held-out deviance is the squared error over the variance of all
the outcomes, so that it does not depend on their units.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import benchkit
from benchkit_plugins.solvers.contract import conventions
from benchkit_plugins.solvers.contract.conventions import Floats

NO_VARIATION = "all outcomes are the same, so there is nothing to fit"
# A fit that leaves less than this share of the variance is perfect, and what is left is rounding.
_PERFECT = 1e-20


def obstacle(X: Floats, y: Floats) -> str | None:
    """Why no unpenalised fit can exist."""
    return NO_VARIATION if y.min() == y.max() else conventions.too_few_rows(X)


def checked(X: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The sample as float arrays."""
    X, y = conventions.checked_arrays(X, y)
    if not np.isfinite(y).all():
        raise benchkit.InputError("y holds NaN or infinity.")
    return X, y


def check_penalized(y: Floats, penalty: benchkit.Penalty) -> None:
    """Raise `FitError` if there is no such fit."""
    if penalty.rescale:
        raise benchkit.FitError("a rescaled penalty is for a binary outcome")
    if y.min() == y.max():
        raise benchkit.FitError(NO_VARIATION)


def grid(lambdas: ArrayLike | None, y: Floats) -> Floats:
    """The distinct values of λ, largest first. The default grid is in standard deviations of the outcome."""
    return conventions.grid(lambdas) * (y.std() if lambdas is None else 1.0)


def log_likelihood(mean_squared_error: Any, y: Floats) -> Any:
    """Of a fit to these outcomes, or of each of several."""
    return -len(y) / 2 * (np.log(2 * math.pi * np.maximum(mean_squared_error, _PERFECT * y.var())) + 1)


@dataclass(frozen=True)
class LeastSquares(benchkit.Solver):
    """The methods in which the two solvers have nothing to differ about."""

    origin: benchkit.Solver = field(repr=False)
    """The solver that handed this one out, and that serves any other outcome."""

    def separation(self, X: Floats, y: Floats) -> str | None:
        return obstacle(*checked(X, y))

    def refit_intercept(self, X: Floats, y: Floats, coef: Floats) -> benchkit.LinearModel:
        X, y = checked(X, y)
        residuals = y - X @ conventions.checked_coef(coef, X.shape[1])
        return benchkit.LinearModel(float(np.mean(residuals)), coef, link="identity")

    def likelihood_ratio(self, X: Floats, y: Floats, model: benchkit.LinearModel) -> float:
        residuals = y - model.linear_predictor(X)
        return float(2 * (log_likelihood(residuals @ residuals / len(y), y) - log_likelihood(y.var(), y)))

    def firth(self, X: Floats, y: Floats) -> benchkit.LinearModel:
        raise benchkit.FitError("Firth's correction is not for a continuous outcome: least squares has no such bias")

    def for_link(self, link: Any) -> benchkit.Solver | None:
        return self.origin.for_link(link)

    def for_survival(self, horizon: float | None) -> benchkit.Solver:
        return self.origin.for_survival(horizon)
