"""Missing predictors."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

import benchkit
from benchkit_plugins.counts import check_at_most
from benchkit_plugins.inner_models import Floats, Transformed, chosen_by, fit_rows, is_linear
from benchkit_plugins.wrappers.normal_imputation import NormalImputer
from benchkit_plugins.wrappers.wrapper import Wrapper


@dataclass(frozen=True)
class Imputed(Wrapper):
    """Fills in missing predictors, or drops incomplete rows, then fits `base`.

    The model fills in a new patient's missing values too, from the development sample and without the outcome: by
    the means for `complete_cases` and `mean`, and by regression otherwise.
    """

    name = "imputed"
    revision = 1
    fills_missing = True
    how: Literal["complete_cases", "mean", "regression", "multiple"] = "regression"
    """`complete_cases` drops each row that lacks a value. `mean` fills in the column's mean, and `regression` the
    linear regression on the predictors that the row has. `multiple` draws the values, given those predictors and the
    outcome, several times, and averages the fits."""
    n_imputations: int = 10
    """For `multiple`, the number of completed samples."""

    def __post_init__(self) -> None:
        if self.how not in ("complete_cases", "mean", "regression", "multiple"):
            raise benchkit.InputError(
                f"The option 'how' of 'imputed' is complete_cases, mean, regression or multiple, not {self.how!r}."
            )
        if self.n_imputations < 1:
            raise benchkit.InputError(
                f"The option 'n_imputations' of 'imputed' must be at least 1, not {self.n_imputations}."
            )
        check_at_most(self, n_imputations=10_000)

    def fit(self, sample: benchkit.Sample) -> benchkit.Model:
        fill = NormalImputer.of_means(sample.X)
        if self.how in ("regression", "multiple"):
            fill = fill.fitted(sample.X)
        complete = np.flatnonzero(~np.isnan(sample.X).any(axis=1))
        if len(complete) == len(sample.y):
            models = [sample.fit(self.base)]
        elif self.how == "complete_cases":
            models = [fit_rows(sample, self.base, complete, "the complete cases")]
        elif self.how == "multiple":
            models = [sample.fit(self.base, X) for X in self._imputations(sample)]
        else:
            models = [sample.fit(self.base, fill(sample.X))]
        choices = [chosen_by(model) for model in models]
        chosen = {key: float(np.mean([each[key] for each in choices if key in each])) for key in choices[0]}
        if not all(map(is_linear, models)):
            return Transformed(fill, MeanRisk(tuple(models)), chosen)
        intercept = np.mean([model.intercept for model in models])
        coef = np.mean([model.coef for model in models], axis=0)
        return benchkit.LinearModel(intercept, coef, chosen, link=models[0].link, fill_missing=fill)

    def _imputations(self, sample: benchkit.Sample) -> Iterator[Floats]:
        """Each is drawn from the model of a bootstrap sample, so that it carries that model's uncertainty too."""
        n, p = sample.X.shape
        columns = np.column_stack([sample.X, _outcome_columns(sample.y)])
        start = NormalImputer.of_means(columns)
        for _ in range(self.n_imputations):
            yield start.fitted(columns[sample.rng.integers(n, size=n)])(columns, sample.rng)[:, :p]


@dataclass(frozen=True, eq=False)
class MeanRisk:
    models: tuple[benchkit.Model, ...]

    def predict_risk(self, X: Any) -> Floats:
        return np.asarray(np.mean([model.predict_risk(X.copy()) for model in self.models], axis=0))


def _outcome_columns(y: Any) -> Floats:
    """A time to event enters as the event and the Nelson–Aalen cumulative hazard at the row's time."""
    if not isinstance(y, benchkit.Survival):
        return np.asarray(y)
    _, place, leaving = np.unique(y.time, return_inverse=True, return_counts=True)
    at_risk = np.cumsum(leaving[::-1])[::-1]
    return np.column_stack([y.event, np.cumsum(np.bincount(place, y.event) / at_risk)[place]])
