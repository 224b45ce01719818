"""Likelihood-based uniform shrinkage."""

from dataclasses import dataclass, replace

import numpy as np

import benchkit


@dataclass(frozen=True)
class LikelihoodUniform(benchkit.Method):
    """Maximum likelihood slopes times (χ² − p) / χ², then a new intercept.

    χ² is the likelihood-ratio statistic and p its degrees of freedom. A negative factor stays negative.

    Source: as defined by Van Calster, van Smeden and Steyerberg, "On the variability of regression shrinkage methods
    for clinical prediction models".
    """

    name = "lu"
    revision = 1
    plain_fits_only = True
    outcome_kinds = ("binary", "survival", "continuous")

    def fit(self, sample: benchkit.Sample) -> benchkit.LinearModel:
        X, y = sample.X, sample.y
        ml = sample.solver.maximum_likelihood(X, y)
        chi_squared = sample.solver.likelihood_ratio(X, y, ml)
        if chi_squared < 1e-12 * len(y):
            raise benchkit.FitError("the likelihood-ratio statistic is 0, so the shrinkage factor is undefined")
        p = X.shape[1] if ml.coef.all() else _independent_predictors(sample)
        shrinkage = float((chi_squared - p) / chi_squared)
        return replace(sample.solver.refit_intercept(X, y, shrinkage * ml.coef), chosen={"shrinkage": shrinkage})


def _independent_predictors(sample: benchkit.Sample) -> int:
    """A constant or duplicated predictor spends no degree of freedom."""
    varying = sample.X[:, np.ptp(sample.X, axis=0) > 0]
    return int(np.linalg.matrix_rank(np.atleast_2d(np.corrcoef(varying.T)), tol=1e-11, hermitian=True))
