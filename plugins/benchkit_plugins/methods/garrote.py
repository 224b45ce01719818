"""The non-negative garrote (Breiman 1995)."""

from dataclasses import dataclass

import numpy as np

import benchkit
from benchkit_plugins.methods.cross_validated import CrossValidated


@dataclass(frozen=True)
class Garrote(CrossValidated):
    """The non-negative garrote, with λ by cross-validation.

    β is c times the whole sample's maximum likelihood coefficient b, and c ≥ 0 minimises −ℓ + λ Σc. As c is
    |β| / |b|, that is a weighted lasso in which each coefficient keeps the sign of b.

    Source: Breiman (1995).
    """

    name = "garrote"
    revision = 1
    outcome_kinds = ("binary", "survival", "continuous")

    def fit(self, sample: benchkit.Sample) -> benchkit.LinearModel:
        ml = sample.solver.maximum_likelihood(sample.X, sample.y)
        with np.errstate(divide="ignore"):
            weights = 1 / np.abs(ml.coef)
        penalty = benchkit.Penalty(l1=weights, sign=np.sign(ml.coef), standardize=False, per_row=False)
        return self.cross_validate(sample, penalty).model
