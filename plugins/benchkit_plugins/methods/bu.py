"""Bootstrap uniform shrinkage."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, Protocol, TypeGuard, runtime_checkable

import numpy as np

import benchkit
from benchkit_plugins.counts import check_at_most
from benchkit_plugins.inner_models import (
    ALWAYS_LINEAR,
    Floats,
    Resamples,
    bootstrap_rows,
    calibrated,
    fit_rows,
    methods_in,
    names_in,
    scores,
    supported_slope,
)

_TRIES_PER_BOOTSTRAP = 100
_ROW_NUMBERS_IN_MEMORY = 1_000_000
_MAXIMUM_LIKELIHOOD_FITS = {"ml", "stepwise", "splines", "imputed"}
"""A base that is made of these alone shrinks nothing, so its factor is the plain mean, as in `rms::validate`."""
_RECALLS_ITS_ROWS = (
    "'bu' made the risks of its base more extreme. It tests each bootstrap fit on rows that the fit has mostly seen, "
    "so for a base that can recall its rows, such as a forest, the factor is far too large. "
    "Use 'recalibrated' with slope:true for such a base."
)


@runtime_checkable
class _HasShortCut(Protocol):
    """A base that can find the slopes of some bootstrap samples without being fitted to each."""

    def slopes_by_short_cut(self, sample: benchkit.Sample, resamples: Resamples) -> dict[int, float]:
        """What `_slope` would give, by the resample's place. Those that it leaves out are fitted."""

    def warm_up_short_cut(self) -> None: ...


def _has_short_cut(base: object) -> TypeGuard[_HasShortCut]:
    """The class is asked, since a wrapper with a `__getattr__` would offer the short cut of the method inside it."""
    return issubclass(type(base), _HasShortCut)


@dataclass(frozen=True)
class BootstrapUniform(benchkit.Method):
    """Maximum likelihood slopes times the bootstrap's mean calibration slope, then a new intercept.

    Each bootstrap sample's maximum likelihood fit is calibrated in the original sample. A separated one is
    replaced, up to 100 tries for each that is wanted; after that the mean is over those that were found.
    With a `base`, that method takes the place of maximum likelihood, in the sample and in each bootstrap sample.
    Unless the base ends in a maximum likelihood fit, a slope s beyond ±1 has the weight 1 / s² in the mean.

    Source: as defined by Van Calster, van Smeden and Steyerberg, "On the variability of regression shrinkage methods
    for clinical prediction models".
    """

    name = "bu"
    revision = 1
    outcome_kinds = ("binary", "survival", "continuous")
    holds_rows_out = True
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

    @classmethod
    def corrections_since_revision(cls, options: Mapping[str, Any], design: benchkit.Design) -> Sequence[str]:
        if names_in(options["base"]) <= _MAXIMUM_LIKELIHOOD_FITS:
            return ()
        return ("nearly empty bootstrap fits no longer decide the factor of 'bu'",)

    def warm_up(self) -> None:
        if _has_short_cut(self.base):
            self.base.warm_up_short_cut()

    def fit(self, sample: benchkit.Sample) -> Any:
        if self.base is not None:
            return self._shrink(sample, self.base)
        ml = sample.solver.maximum_likelihood(sample.X, sample.y)
        shrinkage = float(np.mean(self._slopes(sample)))
        shrunk = sample.solver.refit_intercept(sample.X, sample.y, shrinkage * ml.coef)
        return replace(shrunk, chosen={"shrinkage": shrinkage})

    def _shrink(self, sample: benchkit.Sample, base: benchkit.Method) -> benchkit.Model:
        model = sample.fit(base)
        model_scores = scores(model, sample.X, sample)
        if np.ptp(model_scores) == 0:
            sample.note_idle("the model of its base is empty")
            return calibrated(model, sample.solver.refit_intercept(model_scores, sample.y, np.ones(1)), {})
        slopes = self._slopes(sample)
        if _shrinks_nothing(base, model_scores, sample):
            shrinkage = float(np.mean(slopes))
        else:
            shrinkage = supported_slope(_weighted_mean(slopes), model_scores, sample)
            if shrinkage > 1 and _may_recall_its_rows(base, model):
                warnings.warn(_RECALLS_ITS_ROWS, stacklevel=1)
        line = sample.solver.refit_intercept(model_scores, sample.y, np.array([shrinkage]))
        return calibrated(model, line, {"shrinkage": shrinkage})

    def _slopes(self, sample: benchkit.Sample) -> list[float]:
        n, tries_left = len(sample.y), _TRIES_PER_BOOTSTRAP * self.n_bootstraps
        slopes: list[float] = []
        while len(slopes) < self.n_bootstraps and tries_left:
            batch = min(max(self.n_bootstraps - len(slopes), 8), tries_left, _ROW_NUMBERS_IN_MEMORY // n + 1)
            found = self._batch_of_slopes(sample, bootstrap_rows(sample, batch))
            slopes += found[~np.isnan(found)].tolist()
            tries_left -= batch
        if not slopes:
            raise benchkit.FitError("every bootstrap sample was separated or had no predictor")
        if len(slopes) < self.n_bootstraps:
            warnings.warn("Nearly all bootstrap samples were separated, so fewer than asked were used.", stacklevel=1)
        return slopes[: self.n_bootstraps]

    def _batch_of_slopes(self, sample: benchkit.Sample, resamples: Resamples) -> Floats:
        if (base := self.base) is not None:
            known = base.slopes_by_short_cut(sample, resamples) if _has_short_cut(base) else {}
            return np.array(
                [known[place] if place in known else _slope(sample, base, rows) for place, rows in enumerate(resamples)]
            )
        if isinstance(resamples, np.ndarray):
            return sample.solver.bootstrap_slopes(sample.X, sample.y, resamples)
        return np.concatenate([sample.solver.bootstrap_slopes(sample.X, sample.y, rows[None]) for rows in resamples])


def _shrinks_nothing(base: benchkit.Method, model_scores: Floats, sample: benchkit.Sample) -> bool:
    """Whether it ends in a maximum likelihood fit. One in R or in a plugin shows by a slope of 1 in its own sample."""
    methods = list(methods_in(base))
    if {method.name for method in methods} <= _MAXIMUM_LIKELIHOOD_FITS:
        return True
    if any(getattr(method, "holds_rows_out", False) for method in methods):
        return False  # Having chosen no penalty here, it may still choose one in a bootstrap sample.
    try:
        return bool(abs(sample.solver.maximum_likelihood(model_scores, sample.y).coef[0] - 1) < 1e-4)
    except benchkit.FitError:
        return False


def _may_recall_its_rows(base: benchkit.Method, model: Any) -> bool:
    """False for a model that is known to be a regression on the columns, or on their splines."""
    is_regression = {method.name for method in methods_in(base)} <= {*ALWAYS_LINEAR, "splines", "svm"}
    return not (is_regression or benchkit.LinearModel.describes(model))


def _weighted_mean(slopes: list[float]) -> float:
    """The mean of the slopes, in which a fit that is too flat counts by the information that it has.

    A fit with the slope s has scores of 1 / s times the size that the sample supports, and so 1 / s² of the
    information on a common slope. A fit that is too steep gets no more than the full weight, or else one separated
    bootstrap sample would pull the factor to 0.
    """
    return float(np.average(slopes, weights=1 / np.maximum(np.square(slopes), 1)))


def _slope(sample: benchkit.Sample, base: benchkit.Method, rows: Any) -> float:
    """The calibration slope, in the sample, of the fit to these rows. NaN if there is no fit, or it is empty."""
    try:
        predicted = scores(fit_rows(sample, base, rows, "the bootstrap rows"), sample.X, sample)
        return float(sample.solver.maximum_likelihood(predicted, sample.y).coef[0]) if np.ptp(predicted) else np.nan
    except benchkit.FitError:
        return np.nan
