"""Bootstrap uniform shrinkage."""

import warnings
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np

import benchkit
from benchkit_plugins.counts import check_at_most
from benchkit_plugins.inner_models import calibrated, fit_rows, scores

_TRIES_PER_BOOTSTRAP = 100
_ROW_NUMBERS_IN_MEMORY = 1_000_000


@dataclass(frozen=True)
class BootstrapUniform(benchkit.Method):
    """Maximum likelihood slopes times the bootstrap's mean calibration slope, then a new intercept.

    Each bootstrap sample's maximum likelihood fit is calibrated in the original sample. A separated one is
    replaced, up to 100 tries for each that is wanted; after that the mean is over those that were found.
    With a `base`, that method takes the place of maximum likelihood, in the sample and in each bootstrap sample.

    Source: as defined by Van Calster, van Smeden and Steyerberg, "On the variability of regression shrinkage methods
    for clinical prediction models".
    """

    name = "bu"
    revision = 1
    outcome_kinds = ("binary", "survival")
    n_bootstraps: int = 200
    """The number of bootstrap samples that the slope is averaged over."""
    base: benchkit.Method | None = None
    """The method to shrink, such as `stepwise`, whose selection is then repeated in each bootstrap sample."""

    def __post_init__(self) -> None:
        if not isinstance(self.n_bootstraps, Integral) or self.n_bootstraps < 1:
            raise benchkit.InputError(f"n_bootstraps must be a whole number of at least 1, not {self.n_bootstraps!r}.")
        check_at_most(self, n_bootstraps=1_000_000)

    @property
    def takes_missing(self) -> bool:
        return self.base is not None and self.base.takes_missing

    def fit(self, sample: benchkit.Sample) -> Any:
        if self.base is not None:
            return self._shrink(sample, sample.fit(self.base))
        ml = sample.solver.maximum_likelihood(sample.X, sample.y)
        shrinkage = float(np.mean(self._slopes(sample)))
        shrunk = sample.solver.refit_intercept(sample.X, sample.y, shrinkage * ml.coef)
        return replace(shrunk, chosen={"shrinkage": shrinkage})

    def _shrink(self, sample: benchkit.Sample, model: benchkit.Model) -> benchkit.Model:
        own = scores(model, sample.X, sample)
        if np.ptp(own) == 0:  # an empty model has nothing to shrink
            return calibrated(model, sample.solver.refit_intercept(own, sample.y, np.ones(1)), {})
        shrinkage = float(np.mean(self._slopes(sample)))
        line = sample.solver.refit_intercept(own, sample.y, np.array([shrinkage]))
        return calibrated(model, line, {"shrinkage": shrinkage})

    def _slopes(self, sample: benchkit.Sample) -> list[float]:
        n, tries_left = len(sample.y), _TRIES_PER_BOOTSTRAP * self.n_bootstraps
        slopes: list[float] = []
        while len(slopes) < self.n_bootstraps and tries_left:
            batch = min(max(self.n_bootstraps - len(slopes), 8), tries_left, _ROW_NUMBERS_IN_MEMORY // n + 1)
            resamples = sample.rng.integers(n, size=(batch, n), dtype=np.int32)
            if self.base is None:
                found = sample.solver.bootstrap_slopes(sample.X, sample.y, resamples)
            else:
                found = np.array([_slope(sample, self.base, rows) for rows in resamples])
            slopes += found[~np.isnan(found)].tolist()
            tries_left -= batch
        if not slopes:
            raise benchkit.FitError("every bootstrap sample was separated or had no predictor")
        if len(slopes) < self.n_bootstraps:
            warnings.warn("Nearly all bootstrap samples were separated, so fewer than asked were used.", stacklevel=1)
        return slopes[: self.n_bootstraps]


def _slope(sample: benchkit.Sample, base: benchkit.Method, rows: Any) -> float:
    """The calibration slope, in the sample, of the fit to these rows. NaN if there is no fit, or it is empty."""
    try:
        predicted = scores(fit_rows(sample, base, rows, "the bootstrap rows"), sample.X, sample)
        return float(sample.solver.maximum_likelihood(predicted, sample.y).coef[0]) if np.ptp(predicted) else np.nan
    except benchkit.FitError:
        return np.nan
