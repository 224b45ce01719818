"""Ridge regression."""

from dataclasses import dataclass

import benchkit
from benchkit_plugins.methods.cross_validated import CrossValidated


@dataclass(frozen=True)
class Ridge(CrossValidated):
    """Ridge, with λ by cross-validation.

    Minimises −ℓ/n + λ/2 Σβ² over standardised coefficients, as glmnet does with alpha = 0.

    Source: as defined by Van Calster, van Smeden and Steyerberg, "On the variability of regression shrinkage methods
    for clinical prediction models".
    """

    name = "ridge"
    revision = 1
    outcome_kinds = ("binary", "survival", "continuous")

    def fit(self, sample: benchkit.Sample) -> benchkit.LinearModel:
        return self.cross_validate(sample, benchkit.Penalty(l2=1)).model
