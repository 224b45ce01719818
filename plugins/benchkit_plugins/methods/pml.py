"""Penalised maximum likelihood, as Harrell's rms fits it."""

from dataclasses import dataclass

import numpy as np

import benchkit
from benchkit_plugins.methods.grids import TunedOnAGrid


@dataclass(frozen=True)
class PenalizedLikelihood(TunedOnAGrid):
    """Ridge, with λ by the corrected AIC.

    Minimises −ℓ + λ/2 Σ(sβ)², s the sample standard deviation. λ maximises χ² − 2 df (1 + (df + 1) / (n − df − 1)),
    with χ² the likelihood-ratio statistic of the penalised fit and df its effective degrees of freedom.

    Source: Harrell's R package rms.
    """

    name = "pml"
    revision = 1
    outcome_kinds = ("binary", "survival", "continuous")

    def fit(self, sample: benchkit.Sample) -> benchkit.LinearModel:
        n = len(sample.y)
        # The solver standardises with divisor n, and s has divisor n - 1.
        penalty = benchkit.Penalty(l2=n / (n - 1), per_row=False)
        path = sample.solver.path(sample.X, sample.y, penalty, self.grid(sample, penalty))
        df = path.degrees_of_freedom
        usable = df < n - 1
        df = df[usable]
        # χ² is twice the log-likelihood, less a constant.
        criterion = 2 * path.log_likelihood[usable] - 2 * df * (1 + (df + 1) / (n - df - 1))
        if not len(criterion):
            raise benchkit.FitError("the corrected AIC needs more rows than degrees of freedom, at some λ")
        model = path.model(np.flatnonzero(usable)[np.argmax(criterion)])
        self.warn_if_cut_short(sample, model, path.lambdas)
        return model
