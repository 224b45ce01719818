"""The adaptive lasso (Zou 2006)."""

from dataclasses import dataclass

import numpy as np

import benchkit
from benchkit_plugins.methods.cross_validated import CrossValidated


@dataclass(frozen=True)
class AdaptiveLasso(CrossValidated):
    """The lasso with weights from maximum likelihood, and λ by cross-validation.

    Minimises −ℓ/n + λ Σw|β| over standardised coefficients. w is 1 / |standardised maximum likelihood coefficient|
    in the whole sample, rescaled to a mean of 1. A predictor whose coefficient is 0 stays out.

    Source: Zou (2006).
    """

    name = "adaptive_lasso"
    revision = 1
    outcome_kinds = ("binary", "survival", "continuous")

    def fit(self, sample: benchkit.Sample) -> benchkit.LinearModel:
        ml = sample.solver.maximum_likelihood(sample.X, sample.y)
        size = np.abs(ml.coef) * sample.X.std(axis=0)
        weights, used = np.full(len(size), np.inf), size > 0
        if used.any():
            weights[used] = 1 / size[used] / np.mean(1 / size[used])
        return self.cross_validate(sample, benchkit.Penalty(l1=weights)).model
