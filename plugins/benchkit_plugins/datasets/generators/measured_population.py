"""A file's rows with known means: the population of a plasmode simulation of a continuous outcome."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from benchkit import InputError, Truth
from benchkit_plugins.datasets.files.cache import derived
from benchkit_plugins.datasets.files.cohort_table import CohortTable, Floats
from benchkit_plugins.datasets.generators.clusters import Clusters, Integers, clusters_of
from benchkit_plugins.datasets.generators.population import Coefficients, given_coefficients
from benchkit_plugins.datasets.generators.true_model import fit_truth
from benchkit_plugins.generators.calibrating import multiplier_for_r2
from benchkit_plugins.outcomes.continuous import MeasuredRows

_MOST_REFITS = 50
_MOST_ROWS_FOR_RANGE = 5000


class _Regression(NamedTuple):
    """What the file says of its outcome."""

    coef: Floats
    residual_sd: float
    correlation: float
    """Of the errors of two rows of one patient."""
    r2_interval: tuple[float, float]


@dataclass(frozen=True, eq=False)
class MeasuredPopulation:
    """The true model, and the mean that it gives each row of the file. The errors are normal, with the file's size."""

    truth: Truth
    mean: Floats
    file: _Regression

    @classmethod
    def of(
        cls, table: CohortTable, coefficients: Coefficients | None, intercept: float | None, r2: float | None
    ) -> "MeasuredPopulation":
        """Without an `intercept`, the mean outcome is the file's."""
        file = derived(table, "regression", lambda: _regression(table))
        coef, shift = (file.coef, 0.0) if coefficients is None else given_coefficients(table, coefficients)
        with np.errstate(over="ignore", invalid="ignore"):
            signal = table.signal(coef)
        if not np.abs(signal).max() < 1e9 * file.residual_sd:
            raise InputError("scenario.coefficients gives means beyond all reason. Check the predictors' units.")
        if r2 is not None:
            multiplier = multiplier_for_r2(r2, float(signal.std()) if np.ptp(signal) else 0.0, file.residual_sd)
            coef, signal = multiplier * coef, multiplier * signal
        level = float(table.outcome.values.mean() - signal.mean()) if intercept is None else intercept + shift
        return cls(Truth(intercept=level, coef=coef), level + signal, file)

    def among(self, others: CohortTable, added: float) -> "MeasuredPopulation":
        """Other rows under the same model, with this much added to its intercept."""
        truth = replace(self.truth, intercept=self.truth.intercept + added)
        return replace(self, truth=truth, mean=truth.intercept + others.signal(truth.coef))

    def rows(self, X: Floats, places: Integers | slice, errors: Floats | float = 0.0) -> MeasuredRows:
        """The file's rows at these places, whose predictors are `X`. The errors are in standard deviations."""
        mean, sd = self.mean[places], self.file.residual_sd
        return MeasuredRows(X, mean + sd * errors, mean.copy(), residual_sd=sd)

    def errors(self, rng: np.random.Generator, size: int, groups: Integers | None) -> Floats:
        """Standard normal. The rows of one patient share a part of theirs."""
        own, shared = rng.standard_normal(size), self.file.correlation
        if groups is None:
            return own
        return np.asarray(math.sqrt(1 - shared) * own + math.sqrt(shared) * rng.standard_normal(groups[-1] + 1)[groups])

    def remarks(self, table: CohortTable, origin: str) -> list[str]:
        sd, (low, high) = self.file.residual_sd, self.file.r2_interval
        lines = [
            f"  True model ({origin}): R² {_r2(self.mean, sd):.3f}, with normal errors of SD {sd:.4g}",
            f"  The file supports an R² from {low:.3f} to {high:.3f} (95% interval). To try others, set scenario.r2",
        ]
        if table.patients is not None:
            lines.append(f"  The errors of one patient's rows have a correlation of {self.file.correlation:.2f}")
        return lines


def _regression(table: CohortTable) -> _Regression:
    """The ridge fit of `fit_truth`, in turns with the residual variance that is most likely under its prior."""
    y = table.outcome.values - table.outcome.values.mean()
    clusters, sd = clusters_of(table), float(y.std(ddof=1))
    least_sd = 1e-6 * sd
    for _ in range(_MOST_REFITS):
        fitted, unit = fit_truth(table, clusters.design_effect if clusters else 1.0, sd), sd
        errors = y - unit * (fitted.intercept + table.signal(fitted.coef))
        sd = math.sqrt(max(errors @ y / (len(y) - 1), least_sd**2))
        if abs(sd / unit - 1) < 1e-4:
            break
    X = table.X(np.random.default_rng(0).permutation(table.n_rows)[:_MOST_ROWS_FOR_RANGE])
    # The residual variance is uncertain too. The interval is moved by as much as using only some rows changes R².
    degrees_of_freedom = (len(y) - 1) / (clusters.design_effect if clusters else 1.0)
    variances = degrees_of_freedom / np.random.default_rng(1).chisquare(degrees_of_freedom, len(fitted.plausible))
    plausible = [_r2(X @ coef, math.sqrt(variance)) for coef, variance in zip(fitted.plausible, variances, strict=True)]
    shift = _r2(table.signal(fitted.coef), 1.0) - _r2(X @ fitted.coef, 1.0)
    low, high = np.clip(np.quantile(plausible, [0.025, 0.975]) + shift, 0, 1).tolist()
    correlation = 0.0 if table.patients is None else Clusters(table.patients.values, errors).correlation
    return _Regression(unit * fitted.coef, sd, correlation, (low, high))


def _r2(mean: Floats, residual_sd: float) -> float:
    return float(mean.var() / (mean.var() + residual_sd**2))
