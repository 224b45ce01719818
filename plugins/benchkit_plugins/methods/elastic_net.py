"""The elastic net (Zou and Hastie 2005)."""

from dataclasses import dataclass

import benchkit
from benchkit_plugins.methods.cross_validated import CrossValidated


@dataclass(frozen=True)
class ElasticNet(CrossValidated):
    """A mix of lasso and ridge, with λ by cross-validation.

    Minimises −ℓ/n + λ Σ(mixing |β| + (1 − mixing) β²/2) over standardised coefficients. `mixing` is glmnet's alpha.

    Source: Zou and Hastie (2005).
    """

    name = "elastic_net"
    revision = 1
    outcome_kinds = ("binary", "survival", "continuous")
    mixing: float = 0.5
    """From 0, which is ridge, to 1, which is the lasso."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 <= self.mixing <= 1:
            raise benchkit.InputError(f"mixing must lie between 0 (ridge) and 1 (lasso), not {self.mixing}.")

    def fit(self, sample: benchkit.Sample) -> benchkit.LinearModel:
        return self.cross_validate(sample, benchkit.Penalty(l1=self.mixing, l2=1 - self.mixing)).model
