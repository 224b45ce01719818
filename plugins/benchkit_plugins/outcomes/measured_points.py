"""The points of a continuous outcome.

The built-in metrics need only `moments`, which are exact wherever the distribution of the outcomes is known. The arrays
that another metric may ask for are then made up to have just those moments, and are close in all other respects.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import benchkit

Floats = NDArray[np.float64]

_POINTS = 2**14


@dataclass(frozen=True, eq=False)
class NormalOutcomes:
    """Stands in for the outcomes of some rows: each is normal, with a mean of its own."""

    mean: Floats
    sd: float

    def __len__(self) -> int:
        return len(self.mean)

    def __getitem__(self, rows: Any) -> "NormalOutcomes":
        return NormalOutcomes(self.mean[rows], self.sd)


@dataclass(frozen=True)
class Moments:
    """Of a population's outcomes and predictions. An error is the outcome less the prediction."""

    mean_error: float
    error_variance: float
    outcome_variance: float
    prediction_variance: float
    covariance: float

    @property
    def mean_squared_error(self) -> float:
        return self.error_variance + self.mean_error**2

    @property
    def slope(self) -> float | None:
        """Of the outcome on the prediction. None if the predictions are constant, but for rounding."""
        varies = self.prediction_variance > 1e-24 * self.outcome_variance
        return self.covariance / self.prediction_variance if varies else None


class MeasuredPoints(benchkit.Points):
    """Points with `predicted`, `observed` and `weight`, and with the true means as `true_risk` if those are known."""

    moments: Moments


def moments_of(points: benchkit.Points) -> Moments:
    """Also of the points that a user's generator has built with `Points.of`."""
    if isinstance(points, MeasuredPoints):
        return points.moments
    return _moments(points.predicted, points.observed, points.weight, 0.0)


def of_rows(predicted: Floats, rows: benchkit.Rows) -> MeasuredPoints:
    """The points of rows with observed outcomes, or with `NormalOutcomes`."""
    y, weight = rows.y, rows.shares
    if isinstance(y, NormalOutcomes):
        return _MadeUp(_moments(predicted, y.mean, weight, y.sd**2), partial(_with_noise, predicted, y, weight))
    moments = _moments(predicted, y, weight, 0.0)
    return MeasuredPoints.of(predicted=predicted, observed=y, weight=weight, true_risk=rows.true_risk, moments=moments)


def jointly_normal(means: Floats, covariances: Floats, residual_sd: float) -> MeasuredPoints:
    """The points of a population in which the prediction and the true mean, in that order, are jointly normal."""
    (predicted, shared), (_, true) = covariances.tolist()
    noise = residual_sd**2
    error_variance = max(predicted - 2 * shared + true, 0.0) + noise
    moments = Moments(float(means[1] - means[0]), error_variance, true + noise, predicted, shared)
    return _MadeUp(moments, partial(_normal_cloud, means, covariances, residual_sd))


def _moments(predicted: Floats, outcomes: Floats, weight: Floats, noise_variance: float) -> Moments:
    def centred(values: Floats) -> Floats:
        shifted = values - values[weight.argmax()]  # so that equal values give exactly 0
        return np.asarray(shifted - weight @ shifted)

    x, y = centred(predicted), centred(outcomes)
    return Moments(
        mean_error=float(weight @ (outcomes - predicted)),
        error_variance=float(weight @ (y - x) ** 2) + noise_variance,
        outcome_variance=float(weight @ y**2) + noise_variance,
        prediction_variance=float(weight @ x**2),
        covariance=float(weight @ (x * y)),
    )


class _Arrays(NamedTuple):
    predicted: Floats
    true_mean: Floats
    observed: Floats
    weight: Floats


class _MadeUp(MeasuredPoints):
    """Points whose arrays are made when a metric first asks for one."""

    _make: Callable[[], _Arrays]

    def __init__(self, moments: Moments, make: Callable[[], _Arrays]) -> None:
        vars(self).update(moments=moments, _make=make)

    @cached_property
    def _arrays(self) -> _Arrays:
        return _Arrays(*map(benchkit.read_only, self._make()))

    @cached_property
    def predicted(self) -> Floats:
        return self._arrays.predicted

    @cached_property
    def observed(self) -> Floats:
        return self._arrays.observed

    @property
    def true_risk(self) -> Floats:  # type: ignore[override]
        return self._arrays.true_mean

    @property
    def weight(self) -> Floats:  # type: ignore[override]
        return self._arrays.weight


def _with_noise(predicted: Floats, y: NormalOutcomes, shares: Floats) -> _Arrays:
    """Each row several times, in pairs whose outcomes lie equally far above and below its true mean."""
    pairs = math.ceil(_POINTS / len(y))
    rows = np.repeat(np.arange(len(y)), pairs)
    noise, weight = np.resize(_standard_normals()[0], len(rows)), shares[rows] / pairs
    noise *= y.sd / math.sqrt(weight @ noise**2)
    rows = np.tile(rows, 2)
    return _Arrays(predicted[rows], y.mean[rows], y.mean[rows] + np.append(noise, -noise), np.tile(weight / 2, 2))


def _normal_cloud(means: Floats, covariances: Floats, residual_sd: float) -> _Arrays:
    first, second, noise = _standard_normals()
    sd = math.sqrt(covariances[0, 0])
    along = covariances[0, 1] / sd if sd else 0.0
    true_mean = means[1] + along * first + math.sqrt(max(covariances[1, 1] - along**2, 0.0)) * second
    return _Arrays(means[0] + sd * first, true_mean, true_mean + residual_sd * noise, np.full(_POINTS, 1 / _POINTS))


@cache
def _standard_normals() -> Floats:
    """Three rows of evenly spread values, with means of exactly 0, variances of 1 and no correlation."""
    from scipy.special import ndtri
    from scipy.stats import qmc

    values = ndtri(qmc.Sobol(3, scramble=False).random(_POINTS).T + 0.5 / _POINTS)
    values -= values.mean(axis=1, keepdims=True)
    return np.asarray(np.linalg.solve(np.linalg.cholesky(values @ values.T / _POINTS), values), dtype=np.float64)
