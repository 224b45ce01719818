"""Maximum likelihood."""

import warnings
from dataclasses import dataclass, replace

import numpy as np

import benchkit
from benchkit_plugins.solvers.contract.conventions import NEWTON_STEPS, Floats
from benchkit_plugins.solvers.contract.logistic import SEPARATION_BOUND, obstacle
from benchkit_plugins.solvers.reference.standardized import Standardized


@dataclass(frozen=True)
class MaximumLikelihood(benchkit.Method):
    """Maximum likelihood, with no shrinkage. For a continuous outcome that is least squares.

    Source: as defined by Van Calster, van Smeden and Steyerberg, "On the variability of regression shrinkage methods
    for clinical prediction models".
    """

    name = "ml"
    revision = 1
    plain_fits_only = True
    outcome_kinds = ("binary", "survival", "continuous")
    keep_separated: bool = False
    """Where a sample is separated, keep the huge coefficients at which R's glm stops, in place of failing."""

    def check(self, design: benchkit.Design) -> None:
        if self.keep_separated and design.horizon is not None:
            raise benchkit.InputError("keep_separated is for a binary outcome. For a time to event, use firth.")
        if self.keep_separated and design.kind.link == "identity":
            raise benchkit.InputError(f"keep_separated is for a binary outcome. Leave it out for {design.kind.title}.")

    def fit(self, sample: benchkit.Sample) -> benchkit.LinearModel:
        try:
            model = sample.solver.maximum_likelihood(sample.X, sample.y)
        except benchkit.FitError:
            if not self.keep_separated or obstacle(sample.X, sample.y):
                raise
            warnings.warn("The sample is separated, so the size of some coefficients is arbitrary.", stacklevel=1)
            return replace(_where_glm_stops(sample.X, sample.y), chosen={"separated": 1.0})
        return replace(model, chosen={"separated": 0.0}) if self.keep_separated else model


def _where_glm_stops(X: Floats, y: Floats) -> benchkit.LinearModel:
    """Reweighted least squares from risks of ¼ and ¾, until the deviance settles to 8 digits or 25 steps are over."""
    sample, side, tiny = Standardized.of(X).independent(), 2 * y - 1, np.finfo(float).eps
    log_odds, previous = side * np.log(3), np.inf
    for step in range(NEWTON_STEPS + 1):
        extreme = np.abs(log_odds) > SEPARATION_BOUND
        miss = np.where(extreme, np.where(side * log_odds > 0, tiny, 1 - tiny), benchkit.expit(-side * log_odds))
        deviance = -2 * np.log1p(-miss).sum()
        if step == NEWTON_STEPS or abs(deviance - previous) < 1e-8 * (deviance + 0.1):
            break
        root = np.sqrt(miss * (1 - miss))
        beta = np.linalg.lstsq(sample.design * root[:, None], root * (log_odds + side / (1 - miss)), rcond=1e-15)[0]
        log_odds, previous = sample.design @ beta, deviance
    return sample.model(beta)
