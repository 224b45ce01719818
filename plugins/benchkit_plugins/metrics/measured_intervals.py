"""95% confidence intervals of the scores of a continuous outcome, on a simple random sample with observed outcomes.

Each function takes the sample's points and the score on them.
"""

import math

import numpy as np

import benchkit
from benchkit_plugins.metrics.intervals import Interval
from benchkit_plugins.outcomes.measured_points import Floats, moments_of


def of_slope(points: benchkit.Points, slope: float) -> Interval:
    """That of the linear regression, as R's `confint` gives it."""
    moments, df = moments_of(points), len(points.weight) - 2
    if moments.slope is None or df < 1:
        raise benchkit.FitError("it needs three rows, and predictions that vary")
    left = max(moments.outcome_variance - slope * moments.covariance, 0.0)
    margin = _t(df) * math.sqrt(left / moments.prediction_variance / df)
    return slope - margin, slope + margin


def of_mean_error(points: benchkit.Points, mean: float) -> Interval:
    """Student's."""
    margin = _margin(points.observed - points.predicted)
    return mean - margin, mean + margin


def of_mean_squared_error(points: benchkit.Points, mse: float) -> Interval:
    """Student's, on the scale of its logarithm, as squared errors are skewed."""
    if not mse:
        return 0.0, 0.0
    factor = math.exp(_margin((points.observed - points.predicted) ** 2 / mse))
    return mse / factor, mse * factor


def of_r2(points: benchkit.Points, r2: float) -> Interval:
    """By the delta method, on the scale of log(1 − R²)."""
    if r2 == 1:
        return 1.0, 1.0
    errors, deviations = (points.observed - points.predicted) ** 2, (points.observed - points.observed.mean()) ** 2
    factor = math.exp(_margin(errors / errors.mean() - deviations / deviations.mean()))
    return 1 - (1 - r2) * factor, 1 - (1 - r2) / factor


def _margin(terms: Floats) -> float:
    """Half the width of the interval of their mean."""
    return _t(len(terms) - 1) * float(np.std(terms, ddof=1)) / math.sqrt(len(terms))


def _t(degrees_of_freedom: int) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(degrees_of_freedom, 0.975))
