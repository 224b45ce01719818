"""How much the deviance must rise without a column, known without fitting the smaller model."""

from typing import Any

import numpy as np

import benchkit
from benchkit_plugins.inner_models import Floats

_ALLOWANCE = 0.99
"""The bound assumes an exact maximum and an exact inverse. This leaves room for their rounding."""
_LARGEST_INFLATION = 1e8
"""Beyond this variance inflation factor, the inverse is too inexact for any bound."""


def least_rise(wald: Any, reach: Any) -> Any:
    """A lower bound on the rise without one column of a logistic model. It takes numbers or arrays.

    Let W be the column's Wald statistic, and let d be how the rows' log odds move in the Newton step that takes its
    coefficient to 0. Risks that move by a share t of d × risk × (1 − risk) still solve the smaller model's score
    equations, so by duality their entropy is at most that model's loss. With R the largest |d|, the reach, that gives
    rise ≥ W (2t − t² / (1 − tR)) for any t below 1 / R. At the best t, 1 − tR is 1 / √(1 + 2R).
    """
    return _ALLOWANCE * wald * 4 / (1 + np.sqrt(1 + 2 * reach)) ** 2


def least_rises(X: Floats, model: benchkit.LinearModel) -> Floats:
    """For each column, a lower bound on the rise. `model` is the maximum likelihood fit to X.

    It is known for a logistic model, and is 0 for any other.
    """
    unknown = np.zeros(X.shape[1])
    if model.link != "logit":
        return unknown
    risk = benchkit.expit(X @ model.coef + model.intercept)
    variance = risk * (1 - risk)
    centred = X - variance @ X / variance.sum()  # which takes the place of the intercept
    information = (centred.T * variance) @ centred
    try:
        covariance = np.linalg.inv(information)
    except np.linalg.LinAlgError:
        return unknown
    squared_errors = covariance.diagonal()
    inflation = squared_errors * information.diagonal()
    if not (inflation.min() > 0 and inflation.max() < _LARGEST_INFLATION):
        return unknown
    wald = model.coef**2 / squared_errors
    reach = np.abs(covariance @ centred.T).max(axis=1) * np.abs(model.coef) / squared_errors
    return np.asarray(least_rise(wald, reach))
