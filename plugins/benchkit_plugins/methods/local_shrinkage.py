"""Local shrinkage with half-Cauchy scales (van de Wiel and others, "Think before you shrink")."""

import math
import warnings
from dataclasses import dataclass, replace

import numpy as np

import benchkit
from benchkit_plugins.solvers.contract.logistic import require_both_classes

# A round of the sampler costs the cube of this.
_MOST_PREDICTORS = 200


@dataclass(frozen=True)
class LocalShrinkage(benchkit.Method):
    """The posterior mean when each coefficient has a normal prior with its own half-Cauchy standard deviation.

    The priors are on standardised coefficients, and the intercept's is normal with variance 100.

    Source: van de Wiel and others, "Think before you shrink".
    """

    name = "local_shrinkage"
    revision = 1
    scale: float = math.sqrt(0.5)
    """The median of each half-Cauchy standard deviation."""
    tolerance: float = 0.05
    """Sample until the linear predictor's sampling error is below this share of its posterior standard deviation."""

    def __post_init__(self) -> None:
        for option in ("scale", "tolerance"):
            if not 0 < getattr(self, option) < math.inf:
                raise benchkit.InputError(f"{option} must be a finite number above 0, not {getattr(self, option)}.")

    def check(self, design: benchkit.Design) -> None:
        if design.n_predictors > _MOST_PREDICTORS:
            raise benchkit.InputError(
                f"{self.name} takes at most {_MOST_PREDICTORS} predictors, and there are {design.n_predictors}. "
                "Use fewer, or a penalised method such as lasso."
            )

    def fit(self, sample: benchkit.Sample) -> benchkit.LinearModel:
        from benchkit_plugins.solvers.fast.logistic.horseshoe import posterior_mean

        require_both_classes(sample.y)
        varies = np.ptp(sample.X, axis=0) > 0
        X = sample.X[:, varies]
        # The likelihood then never falls along that coefficient, and its prior has no mean.
        sides = (X - X.mean(axis=0)) * (2 * sample.y - 1)[:, None]
        if ((sides >= 0).all(axis=0) | (sides <= 0).all(axis=0)).any():
            raise benchkit.FitError("separation by a single predictor, whose posterior mean is therefore infinite")
        model = posterior_mean(X, sample.y, self.scale, self.tolerance, sample.rng)
        if model.chosen["sampling_error"] > self.tolerance:
            warnings.warn("The sampler stopped before its error was within the tolerance.", stacklevel=1)
        coef = np.zeros(len(varies))
        coef[varies] = model.coef
        return replace(model, coef=coef)

    def warm_up(self) -> None:
        from benchkit_plugins.solvers.fast.logistic.horseshoe import posterior_mean

        rows = np.arange(12.0)
        posterior_mean(np.sin(rows)[:, None], rows % 2, 1.0, 1.0, np.random.default_rng(0))
