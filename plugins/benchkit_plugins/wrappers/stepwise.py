"""Backward selection."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np

import benchkit
from benchkit_plugins.inner_models import (
    ALWAYS_LINEAR,
    Floats,
    Resamples,
    Transformed,
    chosen_by,
    events_of,
    methods_in,
    names_in,
)
from benchkit_plugins.methods.ml import MaximumLikelihood
from benchkit_plugins.solvers.fast import Fast
from benchkit_plugins.wrappers.leaks import warn_of_leak
from benchkit_plugins.wrappers.least_rises import least_rises
from benchkit_plugins.wrappers.splines import Splines
from benchkit_plugins.wrappers.wrapper import Wrapper

_EMPTY = benchkit.LinearModel(0.0, np.empty(0))


@dataclass(frozen=True)
class Stepwise(Wrapper):
    """Backward selection by maximum likelihood, then `base` on the predictors that are left.

    Each step drops the column, or the term, whose loss lowers deviance + k × columns most, until none does. k is 2
    for AIC and log n for BIC. R's step(direction = "backward", k = k) does the same. With a p-value, each step drops
    the one whose likelihood-ratio test has the largest p-value, for as long as that is above the given one.
    """

    name = "stepwise"
    revision = 1
    plain_fits_only = True
    takes_missing = False
    criterion: Literal["aic", "bic"] | float = "aic"
    """`aic`, `bic`, or the p-value of the likelihood-ratio test above which a predictor is dropped, such as 0.05.
    For a time to event, the n of BIC is the number of events."""
    whole_terms: bool = False
    """Keep or drop all the columns of a category or a spline together, as R's `step` does."""

    def __post_init__(self) -> None:
        if not (self.criterion in ("aic", "bic") if isinstance(self.criterion, str) else 0 < self.criterion < 1):
            raise benchkit.InputError(
                f"The option 'criterion' of 'stepwise' is aic, bic or a p-value between 0 and 1, not {self.criterion}."
            )

    @classmethod
    def corrections_since_revision(cls, options: Mapping[str, Any], design: benchkit.Design) -> Sequence[str]:
        if names_in(options["base"]) <= ALWAYS_LINEAR:
            return ()
        return ("'stepwise' gives one kind of model, whichever predictors it keeps",)

    def fit(self, sample: benchkit.Sample) -> benchkit.Model:
        kept, coef = self._select(sample), np.zeros(sample.X.shape[1])
        if len(kept) == len(coef):
            sample.note_idle("it drops no predictor")
        elif kept:
            warn_of_leak(self, sample, "The columns are selected by the outcomes, which")
        model = self._fit_columns(sample, kept)
        chosen = chosen_by(model) | {"n_selected": float(len(kept))}
        if not (benchkit.LinearModel.describes(model) and self._base_is_linear(sample, was_fitted=bool(kept))):
            return Transformed(partial(np.take, indices=np.array(kept, dtype=np.intp), axis=1), model, chosen)
        coef[kept] = model.coef
        return benchkit.LinearModel(model.intercept, coef, chosen, link=model.link)

    def slopes_by_short_cut(self, sample: benchkit.Sample, resamples: Resamples) -> dict[int, float]:
        """For `bu`: the calibration slopes of the fits to those resamples that the kernel decides, by their place."""
        if not (self._has_short_cut and type(sample.solver) is Fast and sample.kind.name == "binary"):
            return {}
        n, p = sample.X.shape
        labels, terms = np.unique(sample.terms if self.whole_terms and sample.terms else range(p), return_inverse=True)
        if len(labels) < p and not isinstance(self.criterion, str):
            return {}  # no penalty for each column ranks terms of different sizes as their p-values do
        from benchkit_plugins.solvers.fast.logistic.prepared import PreparedLogistic
        from benchkit_plugins.wrappers.selection_kernel import UNDECIDED, selected_slope

        table, slopes = PreparedLogistic.of(sample.X, sample.y).standardized, {}
        # The kernel notes nothing in the sample. So if the fit to the whole sample may have dropped no predictor, the
        # first resample that drops one is left to `fit`. Otherwise users would hear that it never drops any.
        _, n_kept = selected_slope(table, np.ones(n, dtype=np.int64), terms, self._penalty(n))
        may_seem_idle = n_kept in (p, UNDECIDED)
        for place, rows in enumerate(resamples):
            slope, n_kept = selected_slope(table, np.bincount(rows, minlength=n), terms, self._penalty(len(rows)))
            if may_seem_idle and 0 <= n_kept < p:
                may_seem_idle = False
            elif n_kept != UNDECIDED:
                slopes[place] = slope
        return slopes

    def warm_up_short_cut(self) -> None:
        if self._has_short_cut:
            from benchkit_plugins.solvers.fast.passes.table import raw_table
            from benchkit_plugins.wrappers.selection_kernel import selected_slope

            table = raw_table(np.eye(2), np.arange(2.0))
            selected_slope(table, np.ones(2, dtype=np.int64), np.arange(2), self._penalty(2))

    @property
    def _has_short_cut(self) -> bool:
        """A subclass of either method may fit in its own way."""
        return type(self) is Stepwise and type(self.base) is MaximumLikelihood

    def _fit_columns(self, sample: benchkit.Sample, kept: list[int]) -> Any:
        if not kept:
            empty = sample.solver.refit_intercept(sample.X, sample.y, np.zeros(sample.X.shape[1]))
            return benchkit.LinearModel(empty.intercept, np.empty(0), link=empty.link)
        names = sample.predictor_names and [sample.predictor_names[column] for column in kept]
        terms = sample.terms and [sample.terms[column] for column in kept]
        discrete = sample.discrete and [sample.discrete[column] for column in kept]
        return sample.fit(self.base, sample.X[:, kept], predictor_names=names, terms=terms, discrete=discrete)

    def _base_is_linear(self, sample: benchkit.Sample, was_fitted: bool) -> bool:
        """Whether a model that is linear in the kept columns would have been so with all of them.

        If not, it must not pass for linear, or measures of coefficients would rest on the samples that kept least.
        """
        methods = methods_in(self.base)
        if any(isinstance(method, Splines) and method.basis(sample).is_curved for method in methods):
            return False
        if was_fitted or {method.name for method in methods} <= ALWAYS_LINEAR:
            return True
        try:
            with warnings.catch_warnings(action="ignore"):
                return benchkit.LinearModel.describes(sample.fit(self.base))
        except benchkit.FitError:
            return False

    def _select(self, sample: benchkit.Sample) -> list[int]:
        whole = _Fit.of(sample, list(range(sample.X.shape[1])))
        # A constant or redundant column has a coefficient of 0. It goes first, and costs no degree of freedom.
        useful = np.flatnonzero(whole.model.coef).tolist()
        current = whole if useful == whole.columns else _Fit.of(sample, useful)
        while current.columns and (smaller := self._step(sample, current)):
            current = smaller
        return current.columns

    def _step(self, sample: benchkit.Sample, current: "_Fit") -> "_Fit | None":
        """The fit without the weakest term, or None if the criterion keeps every term."""
        places_of: dict[int, list[int]] = {}
        for place, column in enumerate(current.columns):
            places_of.setdefault(sample.terms[column] if self.whole_terms and sample.terms else column, []).append(
                place
            )
        terms = list(places_of.values())
        degrees_of_freedom = np.array([len(places) for places in terms], dtype=np.float64)
        # Without a whole term, the deviance rises at least as much as without any one of its columns.
        by_column = least_rises(current.X, current.model).tolist()
        least = np.array([max(by_column[place] for place in places) for places in terms])
        most_gains = self._gains(sample, least, degrees_of_freedom)

        gains, fits = np.zeros(len(terms)), {}
        for term in np.argsort(-most_gains, kind="stable").tolist():
            if most_gains[term] < gains.max():
                break  # neither this term nor a later one can be the weakest
            others = [column for place, column in enumerate(current.columns) if place not in terms[term]]
            fits[term] = _Fit.of(sample, others)
            gains[term] = self._gains(sample, fits[term].deviance - current.deviance, degrees_of_freedom[term])
        return fits[int(gains.argmax())] if gains.max() > 0 else None

    def _gains(self, sample: benchkit.Sample, rises: Any, degrees_of_freedom: Any) -> Any:
        """For each rise of the deviance, how much the criterion favours the smaller model. Above 0, it does."""
        if isinstance(self.criterion, str):
            n = events_of(sample.y).sum() if isinstance(sample.y, benchkit.Survival) else len(sample.y)
            return self._penalty(n) * degrees_of_freedom - rises
        from scipy.special import chdtrc

        return np.asarray(chdtrc(degrees_of_freedom, np.maximum(rises, 0)) - self.criterion)

    def _penalty(self, n: int) -> float:
        """The rise of the deviance below which a single column is dropped."""
        if isinstance(self.criterion, str):
            return 2.0 if self.criterion == "aic" else math.log(n)
        from scipy.special import chdtri

        return float(chdtri(1, self.criterion))


@dataclass(frozen=True, eq=False)
class _Fit:
    """The maximum likelihood fit to some of a sample's columns."""

    sample: benchkit.Sample
    columns: list[int]
    X: Floats
    model: benchkit.LinearModel

    @classmethod
    def of(cls, sample: benchkit.Sample, columns: list[int]) -> "_Fit":
        X = sample.X.take(np.array(columns, dtype=np.intp), axis=1)
        return cls(sample, columns, X, sample.solver.maximum_likelihood(X, sample.y) if columns else _EMPTY)

    @cached_property
    def deviance(self) -> float:
        """Less that of the empty model."""
        return -self.sample.solver.likelihood_ratio(self.X, self.sample.y, self.model) if self.columns else 0.0
