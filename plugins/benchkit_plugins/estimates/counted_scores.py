"""The four default metrics of a logistic model on resamples, each given as a count of copies for every row.

No resample is built, and all share one prediction and one sort. The metrics' own code handles every unusual case.
"""

import math

import numpy as np

from benchkit_plugins.compiled import kernel
from benchkit_plugins.metrics.concordance import weighted_concordance
from benchkit_plugins.solvers.contract.conventions import Floats, Integers
from benchkit_plugins.vector_math import exp

COLUMNS = ("c_statistic", "calibration_slope", "calibration_intercept", "brier")
_MOST_STEPS = 10
# Newton's error is about the square of its last step.
_TOLERANCE = 1e-5
_LEAST_SPREAD, _MOST_LOG_ODDS = 1e-3, 30.0


def counted_scores(log_odds: Floats, event: Floats, counts: Integers) -> list[list[float] | None]:
    """For each row of `counts` the values of `COLUMNS`, or None if that resample needs the metrics' own care."""
    scores = _scores(log_odds, event, counts, log_odds.argsort()).tolist()
    return [values if math.isfinite(sum(values)) else None for values in scores]


@kernel
def _scores(log_odds: Floats, event: Floats, counts: Integers, order: Integers) -> Floats:
    scores = np.full((len(counts), 4), np.nan)
    x, y, copies, risk = np.empty(len(order)), np.empty(len(order)), np.empty(len(order)), np.empty(len(order))
    for resample in range(len(counts)):
        n = 0
        for row in order:
            x[n], y[n], copies[n] = log_odds[row], event[row], counts[resample, row]
            n += counts[resample, row] > 0
        if n and x[n - 1] - x[0] > _LEAST_SPREAD and max(-x[0], x[n - 1]) < _MOST_LOG_ODDS:
            scores[resample, 0] = weighted_concordance(x[:n], y, copies)
            scores[resample, 1] = _recalibrated(x[:n], y, copies, risk, True)[1]
            scores[resample, 2] = _recalibrated(x[:n], y, copies, risk, False)[0]
            scores[resample, 3] = _brier(x[:n], y, copies, risk)
    return scores


@kernel(inner=True)
def _recalibrated(x: Floats, y: Floats, copies: Floats, risk: Floats, with_slope: bool) -> tuple[float, float]:
    """The intercept and the slope, by Newton's method from 0 and 1. NaN unless that settles in a few steps."""
    intercept, slope = 0.0, 1.0
    for _ in range(_MOST_STEPS):
        _set_risks(x, intercept, slope, risk)
        score_a = score_b = info_aa = info_ab = info_bb = 0.0
        for i in range(len(x)):
            residual, variance = copies[i] * (y[i] - risk[i]), copies[i] * risk[i] * (1.0 - risk[i])
            score_a, score_b = score_a + residual, score_b + residual * x[i]
            info_aa, info_ab, info_bb = info_aa + variance, info_ab + variance * x[i], info_bb + variance * x[i] * x[i]
        step_b = (info_aa * score_b - info_ab * score_a) / (info_aa * info_bb - info_ab**2) if with_slope else 0.0
        step_a = (score_a - info_ab * step_b) / info_aa
        intercept, slope = intercept + step_a, slope + step_b
        if abs(step_a) + abs(step_b) < _TOLERANCE:
            return intercept, slope
        if not abs(intercept) + abs(slope) < 10.0:
            break
    return np.nan, np.nan


@kernel(inner=True)
def _brier(x: Floats, y: Floats, copies: Floats, risk: Floats) -> float:
    _set_risks(x, 0.0, 1.0, risk)
    total = rows = 0.0
    for i in range(len(x)):
        total, rows = total + copies[i] * (y[i] - risk[i]) ** 2, rows + copies[i]
    return total / rows


@kernel(inner=True)
def _set_risks(x: Floats, intercept: float, slope: float, risk: Floats) -> None:
    for i in range(len(x)):
        risk[i] = 1.0 / (1.0 + exp(-(intercept + slope * x[i])))
