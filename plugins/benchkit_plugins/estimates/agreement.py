"""How close an estimate comes to the truth, over replicates."""

from functools import partial
from typing import Any

import numpy as np

from benchkit import Measure
from benchkit_plugins.metrics.spread import NOT_NEGATIVE
from benchkit_plugins.outcomes.risks import Floats

# A column varies by the solvers' rounding alone if its spread is below these shares of its own mean, as an apparent
# slope of 1 does, or of the other column's spread, as an apparent mean error of 0 does. Neither depends on the units.
_OF_ITS_MEAN, _OF_THE_OTHER = 1e-6, 1e-5


def agreement_measures(column: str, true_column: str) -> list[Measure]:
    """The bias, the median error, the root mean squared error, and Pearson's correlation."""
    measure = partial(Measure, column=column, further_columns=[true_column])
    return [
        measure(f"{column}_bias", statistic=_bias, influence=np.subtract, title=f"Bias of {column}", best=0.0),
        measure(f"{column}_median_error", statistic=_median_error, title=f"Median error of {column}", best=0.0),
        measure(
            f"{column}_rmse",
            statistic=_rmse,
            influence=_rmse_influence,
            title=f"RMSE of {column}",
            best="low",
            bounds=NOT_NEGATIVE,
        ),
        measure(
            f"{column}_correlation",
            statistic=_correlation,
            title=f"Correlation of {column} with the truth",
            best="high",
            bounds=(-1.0, 1.0),
        ),
    ]


def _bias(estimate: Floats, truth: Floats) -> Any:
    return np.mean(estimate - truth, axis=-1)


def _median_error(estimate: Floats, truth: Floats) -> Any:
    return np.median(estimate - truth, axis=-1)


def _rmse(estimate: Floats, truth: Floats) -> Any:
    return np.sqrt(np.mean((estimate - truth) ** 2, axis=-1))


def _rmse_influence(estimate: Floats, truth: Floats) -> Floats:
    """The delta method for the root of a mean."""
    influence: Floats = (estimate - truth) ** 2 / (2 * (_rmse(estimate, truth) or 1.0))
    return influence


def _correlation(estimate: Floats, truth: Floats) -> Any:
    return np.mean(_standardised(estimate, truth) * _standardised(truth, estimate), axis=-1)


def _standardised(values: Floats, other: Floats) -> Floats:
    """NaN for a constant, which has no correlation."""
    mean, spread = values.mean(axis=-1, keepdims=True), values.std(axis=-1, keepdims=True)
    rounding = np.maximum(_OF_ITS_MEAN * np.abs(mean), _OF_THE_OTHER * other.std(axis=-1, keepdims=True))
    scores: Floats = (values - mean) / np.where(spread > rounding, spread, np.nan)
    return scores
