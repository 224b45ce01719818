"""Recalibration on the development sample."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

import benchkit
from benchkit_plugins.inner_models import Floats, calibrated, fit_rows, methods_in, names_in, scores, supported_slope
from benchkit_plugins.wrappers.inner_corrections import corrections_of_imputation
from benchkit_plugins.wrappers.wrapper import Wrapper, check_fold_count, training_design

_NO_SHIFT = 1e-5
"""A smaller change of the intercept is within the tolerance of the base's own fit."""
_ROUNDING = 1e-10
_NEVER_NEARLY_EMPTY = {"ml", "firth", "flac", "fixed_ridge", "stepwise", "splines", "imputed", "resampled"}
"""A base that is made of these alone tunes no penalty, so its folds' fits are of much the same size as its own."""


@dataclass(frozen=True)
class Recalibrated(Wrapper):
    """Fits `base`, then refits its intercept, or its intercept and slope, on the same sample.

    The new log odds are a + b × those of `base`. By default b is 1, and a makes the mean risk the event rate. For a
    continuous outcome the predictions take the place of the log odds.
    """

    name = "recalibrated"
    revision = 1
    plain_fits_only = True
    slope: bool = False
    """Estimate a and b by regressing the outcome on out-of-fold predictions. A negative b is replaced by 0."""
    n_folds: int = 10
    """With `slope`, the number of folds that those predictions come from."""

    def __post_init__(self) -> None:
        if self.n_folds < 2:
            raise benchkit.InputError(f"The option 'n_folds' of 'recalibrated' must be at least 2, not {self.n_folds}.")

    def check(self, design: benchkit.Design) -> None:
        if self.slope:
            check_fold_count(self, self.n_folds, design)

    def inner_design(self, design: benchkit.Design) -> benchkit.Design:
        return training_design(design, self.n_folds) if self.slope else design

    @property
    def holds_rows_out(self) -> bool:
        return self.slope

    @classmethod
    def corrections_since_revision(cls, options: Mapping[str, Any], design: benchkit.Design) -> Sequence[str]:
        if options["slope"] and design.horizon is not None:
            return ("the slope of 'recalibrated' no longer depends on each fold's baseline hazard",)
        corrections = corrections_of_imputation(cls, options, design)
        if options["slope"] and not names_in(options["base"]) <= _NEVER_NEARLY_EMPTY:
            corrections.append("nearly empty fits of the folds no longer decide the slope of 'recalibrated'")
        return corrections

    def fit(self, sample: benchkit.Sample) -> benchkit.Model:
        model = sample.fit(self.base)
        if not self.slope:
            line = sample.solver.refit_intercept(scores(model, sample.X, sample), sample.y, np.ones(1))
            if abs(line.intercept) < _NO_SHIFT * (sample.y.std() if sample.kind.link == "identity" else 1.0):
                sample.note_idle("the intercept of its base already fits the sample")
            return calibrated(model, line, {"recalibration_intercept": line.intercept})
        fit_line = self._cox_line if isinstance(sample.y, benchkit.Survival) else self._pooled_line
        line = fit_line(sample, scores(model, sample.X, sample))
        return calibrated(model, line, {"recalibration_intercept": line.intercept, "recalibration_slope": line.coef[0]})

    def _pooled_line(self, sample: benchkit.Sample, model_scores: Floats) -> benchkit.LinearModel:
        held_out = np.empty((len(sample.y), 1))
        for in_fold, model in self._fold_models(sample):
            held_out[in_fold] = scores(model, sample.X[in_fold], sample)
        line = sample.solver.maximum_likelihood(held_out, sample.y)
        # Leaving out a fold with many events lowers its risks, so a model with no signal gets a negative slope.
        slope = max(float(line.coef[0]), 0.0)
        if not {method.name for method in methods_in(self.base)} <= _NEVER_NEARLY_EMPTY:
            slope = supported_slope(slope, model_scores, sample)
        return line if slope == line.coef[0] else sample.solver.refit_intercept(held_out, sample.y, np.array([slope]))

    def _cox_line(self, sample: benchkit.Sample, model_scores: Floats) -> benchkit.LinearModel:
        """The slope is that of the relative hazards alone.

        A fold's baseline hazard is low where its own rows had many events, which would flatten the slope. So each
        fold's scores are shifted to have the same mean over the sample as those of the whole sample's model.
        """
        held_out = np.empty((len(sample.y), 1))
        for in_fold, model in self._fold_models(sample):
            fold_scores = scores(model, sample.X, sample)
            held_out[in_fold] = fold_scores[in_fold] - fold_scores.mean() + model_scores.mean()
        slope = sample.solver.maximum_likelihood(held_out, sample.y).coef[0] if np.ptp(held_out) > _ROUNDING else 0.0
        slope = supported_slope(max(float(slope), 0.0), model_scores, sample)
        return sample.solver.refit_intercept(held_out, sample.y, np.array([slope]))

    def _fold_models(self, sample: benchkit.Sample) -> Iterator[tuple[NDArray[np.bool_], Any]]:
        """Yields which rows are in a fold, and the model of the other rows."""
        folds = sample.split(self.n_folds)
        for fold in np.unique(folds):
            yield folds == fold, fit_rows(sample, self.base, np.flatnonzero(folds != fold), "the rows outside one fold")
