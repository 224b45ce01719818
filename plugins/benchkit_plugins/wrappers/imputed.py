"""Missing predictors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np

import benchkit
from benchkit_plugins.counts import check_at_most
from benchkit_plugins.inner_models import Floats, Transformed, chosen_by, discrete_columns, fit_rows, names_in
from benchkit_plugins.wrappers.chained_equations import completed_samples
from benchkit_plugins.wrappers.leaks import warn_of_leak
from benchkit_plugins.wrappers.missing_indicators import MissingIndicators, with_indicators
from benchkit_plugins.wrappers.normal_imputation import NormalImputer, PooledMoments, prior_rows
from benchkit_plugins.wrappers.posterior_draws import draw_measurements
from benchkit_plugins.wrappers.wrapper import Wrapper

_CHAINED_EQUATIONS = "multiple imputation was unsteady in small samples, and has been corrected to chained equations"
_FEW_ROWS = "regression imputation was unsteady below ten rows a predictor, and has been corrected"
_STRAIGHT_CATEGORIES = "'splines' leaves the columns of a category straight after regression imputation"


@dataclass(frozen=True)
class Imputed(Wrapper):
    """Fills in missing predictors, or drops incomplete rows, then fits `base`.

    The model fills in a new patient's missing values too, from the development sample and without the outcome: by
    the means for `complete_cases` and `mean`, and by regression otherwise.
    """

    name = "imputed"
    revision = 1
    plain_fits_only = True
    fills_missing = True
    how: Literal["complete_cases", "mean", "regression", "multiple"] = "regression"
    """`complete_cases` drops each row that lacks a value. `mean` fills in the column's mean, and `regression` the
    linear regression on the predictors that the row has. `multiple` draws the values by chained equations, given the
    other predictors and the outcome, several times, and averages the fits."""
    n_imputations: int = 10
    """For `multiple`, the number of completed samples."""
    n_cycles: int = 5
    """For `multiple`, how often each incomplete predictor is drawn in turn for one completed sample: `maxit` in R's
    mice. Raise it where closely related predictors are missing in most rows."""
    indicators: bool = False
    """Also give `base` a column for each incomplete predictor, which is 1 where that was missing. Not for
    `complete_cases`."""

    def __post_init__(self) -> None:
        if self.how not in ("complete_cases", "mean", "regression", "multiple"):
            raise benchkit.InputError(
                f"The option 'how' of 'imputed' is complete_cases, mean, regression or multiple, not {self.how!r}."
            )
        for option in "n_imputations", "n_cycles":
            if (count := getattr(self, option)) < 1:
                raise benchkit.InputError(f"The option {option!r} of 'imputed' must be at least 1, not {count}.")
        check_at_most(self, n_imputations=10_000, n_cycles=1_000)
        if self.indicators and self.how == "complete_cases":
            raise benchkit.InputError(
                "The option 'indicators' of 'imputed' does not go with how:complete_cases, whose rows lack nothing. "
                "Choose mean, regression or multiple."
            )

    @classmethod
    def corrections_since_revision(cls, options: Mapping[str, Any], design: benchkit.Design) -> Sequence[str]:
        corrections = []
        if options["how"] == "multiple":
            corrections.append(_CHAINED_EQUATIONS)
        if options["how"] == "regression" and prior_rows(design.sample_size, design.n_predictors):
            corrections.append(_FEW_ROWS)
        if options["how"] == "regression" and "splines" in names_in(options["base"]):
            corrections.append(_STRAIGHT_CATEGORIES)
        return corrections

    @property
    def outcome_kinds(self) -> Sequence[str]:
        return (*super().outcome_kinds, "competing_risks")

    def inner_design(self, design: benchkit.Design) -> benchkit.Design:
        return super().inner_design(with_indicators(design) if self.indicators else design)

    def warm_up(self) -> None:
        if self.how == "multiple":
            draw_measurements(np.eye(3)[None], np.arange(2), np.arange(2), np.array([2]), np.random.default_rng(0))

    def fit(self, sample: benchkit.Sample) -> benchkit.Model:
        is_complete = ~np.isnan(sample.X).any(axis=1)
        if is_complete.all():
            sample.note_idle("no value is missing")
        indicators = MissingIndicators.of(sample) if self.indicators else MissingIndicators()
        flags = indicators(sample.X)
        names, terms = indicators.names_after(sample.predictor_names), indicators.terms_after(sample.terms)
        makes_up_levels = self.how in ("regression", "multiple") and not is_complete.all()
        discrete = discrete_columns(sample) if makes_up_levels else sample.discrete
        discrete = discrete and discrete + (True,) * len(indicators.sets)

        def fit_base(filled: Floats) -> Any:
            X = np.column_stack([filled, flags])
            return sample.fit(self.base, X, predictor_names=names, terms=terms, discrete=discrete)

        fill = NormalImputer.of_means(sample.X)
        if self.how == "multiple":
            if not is_complete.all():
                warn_of_leak(self, sample, "The imputed values are drawn given the outcomes, which")
            drawn = completed_samples(sample, flags, n_imputations=self.n_imputations, n_cycles=self.n_cycles)
            models, moments = [], PooledMoments(fill)
            for completed in [sample.X] if is_complete.all() else drawn:
                models.append(fit_base(completed))
                moments.add(completed)
            fill = moments.imputer()
        elif self.how == "complete_cases" and not is_complete.all():
            models = [fit_rows(sample, self.base, np.flatnonzero(is_complete), "the complete cases")]
        else:
            fill = fill.fitted(sample.X) if self.how == "regression" else fill
            models = [fit_base(fill(sample.X))]

        model = _pooled(models)
        if indicators.sets:
            return Transformed(partial(indicators.beside, fill), model, model.chosen)
        if isinstance(model, benchkit.LinearModel):
            return replace(model, fill_missing=fill)
        return Transformed(fill, model, model.chosen)


@dataclass(frozen=True, eq=False)
class AveragedModel:
    models: tuple[Any, ...]
    chosen: Mapping[str, float]

    def predict_risk(self, X: Any) -> Floats:
        return np.asarray(np.mean([model.predict_risk(X.copy()) for model in self.models], axis=0))

    def predict(self, X: Any) -> Floats:
        return np.asarray(np.mean([model.predict(X.copy()) for model in self.models], axis=0))


def _pooled(models: Sequence[Any]) -> benchkit.LinearModel | AveragedModel:
    """The mean of the coefficients where those describe every model, and otherwise of the predictions."""
    choices = [chosen_by(model) for model in models]
    chosen = {key: float(np.mean([each[key] for each in choices if key in each])) for key in choices[0]}
    if not all(map(benchkit.LinearModel.describes, models)):
        return AveragedModel(tuple(models), chosen)
    intercept = np.mean([model.intercept for model in models])
    coef = np.mean([model.coef for model in models], axis=0)
    return benchkit.LinearModel(intercept, coef, chosen, link=models[0].link)
