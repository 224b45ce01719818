"""Backward selection."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np

import benchkit
from benchkit_plugins.inner_models import ALWAYS_LINEAR, Floats, Transformed, chosen_by, events_of, methods_in, names_in
from benchkit_plugins.wrappers.leaks import warn_of_leak
from benchkit_plugins.wrappers.splines import Splines
from benchkit_plugins.wrappers.wrapper import Wrapper


@dataclass(frozen=True)
class Stepwise(Wrapper):
    """Backward selection by maximum likelihood, then `base` on the predictors that are left.

    Each step drops the column, or the term, whose loss lowers deviance + k × columns most, until none does. k is 2
    for AIC and log n for BIC. R's step(direction = "backward", k = k) does the same. With a p-value, each step drops
    the one whose likelihood-ratio test has the largest p-value, for as long as that is above the given one.
    """

    name = "stepwise"
    revision = 1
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
        # A constant or redundant column has a coefficient of 0. It goes first, and costs no degree of freedom.
        kept = np.flatnonzero(sample.solver.maximum_likelihood(sample.X, sample.y).coef).tolist()
        term_of = sample.terms if self.whole_terms and sample.terms else range(sample.X.shape[1])
        deviance = _deviance(sample, kept)
        while kept:
            terms = dict.fromkeys(term_of[column] for column in kept)
            smaller = [[column for column in kept if term_of[column] != term] for term in terms]
            deviances = np.array([_deviance(sample, columns) for columns in smaller])
            degrees_of_freedom = np.array([len(kept) - len(columns) for columns in smaller], dtype=np.float64)
            gains = self._gains(sample, deviances - deviance, degrees_of_freedom)
            weakest = int(np.argmax(gains))
            if gains[weakest] <= 0:
                break
            kept, deviance = smaller[weakest], deviances[weakest]
        return kept

    def _gains(self, sample: benchkit.Sample, rises: Floats, degrees_of_freedom: Floats) -> Floats:
        """For each rise of the deviance, how much the criterion favours the smaller model. Above 0, it does."""
        if self.criterion == "aic":
            return 2 * degrees_of_freedom - rises
        if self.criterion == "bic":
            n = events_of(sample.y).sum() if isinstance(sample.y, benchkit.Survival) else len(sample.y)
            return math.log(n) * degrees_of_freedom - rises
        from scipy.special import chdtrc

        return np.asarray(chdtrc(degrees_of_freedom, np.maximum(rises, 0)) - self.criterion)


def _deviance(sample: benchkit.Sample, columns: list[int]) -> float:
    """That of the maximum likelihood fit to these columns, less the empty model's."""
    X, y, solver = sample.X[:, columns], sample.y, sample.solver
    return -solver.likelihood_ratio(X, y, solver.maximum_likelihood(X, y)) if columns else 0.0
