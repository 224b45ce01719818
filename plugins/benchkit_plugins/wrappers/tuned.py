"""Options picked by cross-validating a whole method."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np

import benchkit
from benchkit_plugins.inner_models import Floats, Integers, calibrated, fit_rows, methods_in, scores, with_chosen
from benchkit_plugins.solvers.contract.logistic import RISK_CLIP
from benchkit_plugins.wrappers.option_grid import nested, settings, values_by_path
from benchkit_plugins.wrappers.resampled import Resampled
from benchkit_plugins.wrappers.wrapper import Wrapper, check_fold_count, training_design

_TIE = 1e-9
"""Deviances that are closer than this differ by rounding alone."""


@dataclass(frozen=True)
class Tuned(Wrapper):
    """Picks options of `base` by cross-validating the whole of `base`.

    Each candidate is fitted without each fold, and scored on that fold's own rows. So whatever `base` does, such as
    SMOTE, imputation or selection, it does to the training rows alone. The candidate with the lowest deviance, or the
    first of equals, is then fitted to the whole sample. One that balances the classes is scored with its intercept
    refitted to the training rows.
    """

    name = "tuned"
    revision = 1
    plain_fits_only = True
    grid: dict[str, Any] = field(default_factory=dict)
    """The values to try, by each option's path within `base`, as in `{min_leaf:[5,10,20]}` or
    `{base.lambdas:{from:10,to:0.001,count:13}}`, a range that is evenly spaced in the logarithm. Every combination is
    a candidate."""
    n_folds: int = 10
    """The number of folds."""
    candidates: tuple[benchkit.Method, ...] = field(init=False, default=(), repr=False, compare=False)
    # A field, so that each candidate is checked before the run, and its code and its files count in the identity.

    def __post_init__(self) -> None:
        if self.n_folds < 2:
            raise benchkit.InputError(f"The option 'n_folds' of 'tuned' must be at least 2, not {self.n_folds}.")
        object.__setattr__(self, "candidates", tuple(map(self._candidate, settings(values_by_path(self.grid)))))

    @property
    def takes_missing(self) -> bool:
        return all(candidate.takes_missing for candidate in self.candidates)

    @property
    def holds_rows_out(self) -> bool:
        return len(self.candidates) > 1

    def check(self, design: benchkit.Design) -> None:
        if self.holds_rows_out:
            check_fold_count(self, self.n_folds, design)

    def inner_design(self, design: benchkit.Design) -> benchkit.Design:
        return training_design(design, self.n_folds) if self.holds_rows_out else design

    def parameters_fitted(self, design: benchkit.Design) -> int:
        """The most of any candidate. `base` as it is written may be none of them."""
        return max(candidate.parameters_fitted(self.inner_design(design)) for candidate in self.candidates)

    def fit(self, sample: benchkit.Sample) -> benchkit.Model:
        if len(self.candidates) == 1:
            sample.note_idle("its grid offers no choice")
            return with_chosen(sample.fit(self.candidates[0]), self._chosen(0))
        deviances = self._deviances(sample)
        if deviances.max() <= deviances.min() + _TIE:
            sample.note_idle("the options in its grid change nothing")
        best = int(np.argmax(deviances <= deviances.min() + _TIE))
        chosen = self._chosen(best) | {"candidates_without_fit": float(np.isinf(deviances).sum())}
        return with_chosen(sample.fit(self.candidates[best]), chosen)

    def _candidate(self, setting: Mapping[str, Any]) -> benchkit.Method:
        try:
            return benchkit.with_options(self.base, nested(self.base, setting)) if setting else self.base
        except benchkit.InputError as error:
            described = ", ".join(f"{path}={value!r}" for path, value in setting.items())
            raise benchkit.InputError(
                f"'tuned' cannot give its base, {self.base.name!r}, the grid's {described}. {error}"
            ) from error

    def _deviances(self, sample: benchkit.Sample) -> Floats:
        """Each candidate's held-out deviance. It is infinite for one that has no fit in some fold."""
        folds, deviances = sample.split(self.n_folds), np.zeros(len(self.candidates))
        reasons = []
        for fold in np.unique(folds).tolist():
            training, held_out = np.flatnonzero(folds != fold), np.flatnonzero(folds == fold)
            for index in np.flatnonzero(np.isfinite(deviances)):
                try:
                    model = _model_to_score(sample, self.candidates[index], training, fold)
                    deviances[index] += _held_out_deviance(sample, model, training, held_out)
                except benchkit.FitError as error:
                    deviances[index] = np.inf
                    reasons.append(str(error))
        if len(reasons) == len(self.candidates):
            raise benchkit.FitError(f"no candidate of 'tuned' has a fit in every fold: {reasons[-1]}")
        if reasons:
            warnings.warn(f"'tuned' passed over a candidate with no fit in some fold: {reasons[0]}", stacklevel=1)
        return deviances

    def _chosen(self, index: int) -> dict[str, float]:
        """By path, this candidate's value, or its position from 1 where the values are not all numbers."""
        paths, chosen = values_by_path(self.grid), {}
        positions = np.unravel_index(index, [len(values) for values in paths.values()])
        for (path, values), position in zip(paths.items(), positions, strict=True):
            if all(isinstance(value, Real) for value in values):
                chosen[path] = float(values[position])
            else:
                chosen[f"{path}_position"] = float(position + 1)
        return chosen


def _model_to_score(sample: benchkit.Sample, candidate: benchkit.Method, training: Integers, fold: int) -> Any:
    """The candidate's model of the training rows.

    Balancing makes every risk too high. Larger coefficients lower the risks of the commoner class and so hide some of
    that, for which the deviance would favour too little shrinkage. So such a model's intercept is put right first.
    """
    model = fit_rows(sample, candidate, training, "the rows outside one fold", stream=fold)
    if not any(isinstance(method, Resampled) for method in methods_in(candidate)):
        return model
    line = sample.solver.refit_intercept(scores(model, sample.X[training], sample), sample.y[training], np.ones(1))
    return calibrated(model, line, {})


def _held_out_deviance(sample: benchkit.Sample, model: Any, training: Integers, held_out: Integers) -> float:
    """As `ridge` and cv.glmnet define it, up to a constant that is the same for all candidates."""
    if isinstance(sample.y, benchkit.Survival):
        return _held_out_partial_deviance(sample, scores(model, sample.X, sample), training, held_out)
    if sample.kind.link == "identity":
        errors = sample.y[held_out] - scores(model, sample.X[held_out], sample)[:, 0]
        return float(errors @ errors / (sample.y.var() or 1.0))
    log_odds, events = scores(model, sample.X[held_out], sample)[:, 0], sample.y[held_out]
    bound = np.log(1 / RISK_CLIP - 1)
    log_odds = np.clip(log_odds, -bound, bound)
    return float(2 * np.sum(np.logaddexp(0, log_odds) - events * log_odds))


def _held_out_partial_deviance(
    sample: benchkit.Sample, model_scores: Floats, training: Integers, held_out: Integers
) -> float:
    """The deviance of all rows less that of the training rows. A fold with no event is left out."""
    if not sample.y.event[held_out].any():
        return 0.0
    as_they_are = benchkit.LinearModel(0.0, np.ones(1), link="cloglog")
    of_training = sample.solver.likelihood_ratio(model_scores[training], sample.y[training], as_they_are)
    deviance = of_training - sample.solver.likelihood_ratio(model_scores, sample.y, as_they_are)
    if not np.isfinite(deviance):
        raise benchkit.FitError("the held-out deviance is not finite")
    return deviance
