"""Weighted fusion (Daye and Jeng 2009)."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

import benchkit
from benchkit_plugins.methods.cross_validated import CrossValidated

# Duplicated predictors would have an infinite weight. This one already makes their coefficients all but equal.
_LARGEST_CORRELATION = 1 - 1e-4


@dataclass(frozen=True)
class WeightedFusion(CrossValidated):
    """A lasso that pulls the coefficients of correlated predictors together, with both λ by cross-validation.

    Minimises −ℓ/n + λ Σ|β| + (λ₂/p) Σ_{i<j} w_ij (β_i − sign(ρ_ij) β_j)² over standardised coefficients, where
    w = |ρ|^γ / (1 − |ρ|) and ρ is the whole sample's correlation. On a tie the largest λ₂ wins.

    Source: Daye and Jeng (2009).
    """

    name = "weighted_fusion"
    revision = 1
    outcome_kinds = ("binary", "survival", "continuous")
    gamma: float = 2.0
    """The power of |ρ| in the weights. A higher one leaves weakly correlated pairs alone."""
    fusion_lambdas: tuple[float, ...] = (0.0, 0.001, 0.01, 0.1, 1.0, 10.0)
    """The values of λ₂ to try."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 < self.gamma < np.inf:
            raise benchkit.InputError(f"gamma must be a finite number above 0, not {self.gamma}.")
        if not len(self.fusion_lambdas) or not all(0 <= value < np.inf for value in self.fusion_lambdas):
            raise benchkit.InputError("fusion_lambdas must list at least one number, each finite and 0 or more.")

    @property
    def holds_rows_out(self) -> bool:
        return super().holds_rows_out or len(self.fusion_lambdas) > 1

    def fit(self, sample: benchkit.Sample) -> benchkit.LinearModel:
        fusion = self._fusion_matrix(sample.X)
        fits = {
            strength: self.search(sample, benchkit.Penalty(l1=1, quadratic=strength * fusion if strength else None))
            for strength in sorted(self.fusion_lambdas, reverse=True)
        }
        # Where the empty model wins at every λ₂, the deviances differ by rounding alone.
        lowest = min(fit.deviance.min() for fit in fits.values())
        best = next(strength for strength, fit in fits.items() if fit.deviance.min() <= lowest + 1e-12)
        self.warn_if_cut_short(sample, fits[best].model, fits[best].lambdas)
        return replace(fits[best].model, chosen={**fits[best].model.chosen, "fusion_lambda": float(best)})

    def _fusion_matrix(self, X: NDArray[np.float64]) -> NDArray[np.float64]:
        """Q such that βᵀQβ/2 is the fusion term at λ₂ = 1."""
        scale = np.where(np.ptp(X, axis=0) > 0, X.std(axis=0), np.inf)
        standardized = (X - X.mean(axis=0)) / scale
        correlation = standardized.T @ standardized / len(X)
        np.fill_diagonal(correlation, 0)
        size = np.minimum(np.abs(correlation), _LARGEST_CORRELATION)
        weights = size**self.gamma / (1 - size)
        return np.asarray(2 / X.shape[1] * (np.diag(weights.sum(axis=1)) - np.sign(correlation) * weights))
