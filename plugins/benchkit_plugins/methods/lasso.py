"""The lasso."""

from dataclasses import dataclass

import benchkit
from benchkit_plugins.methods.cross_validated import CrossValidated


@dataclass(frozen=True)
class Lasso(CrossValidated):
    """The lasso, with λ by cross-validation.

    Minimises −ℓ/n + λ Σ|β| over standardised coefficients, as glmnet does.

    Source: as defined by Van Calster, van Smeden and Steyerberg, "On the variability of regression shrinkage methods
    for clinical prediction models".
    """

    name = "lasso"
    revision = 1
    outcome_kinds = ("binary", "survival", "continuous")

    def fit(self, sample: benchkit.Sample) -> benchkit.LinearModel:
        return self.cross_validate(sample, benchkit.Penalty(l1=1)).model
