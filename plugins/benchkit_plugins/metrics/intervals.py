"""95% confidence intervals of scores on a simple random sample with observed outcomes.

Each function takes the sample's points and the score on them.
"""

import math
from statistics import NormalDist

import numpy as np

import benchkit
from benchkit_plugins.metrics import kernels
from benchkit_plugins.outcomes.risks import Floats

Interval = tuple[float, float]
Z = NormalDist().inv_cdf(0.975)


def of_c_statistic(points: benchkit.Points, c: float) -> Interval:
    """DeLong's, from the share of the other class that each row is ranked rightly against."""
    is_event = points.event == 1
    events, others = points.weight * is_event, points.weight * ~is_event
    n_events, n_others = np.count_nonzero(events), np.count_nonzero(others)
    if min(n_events, n_others) < 2:
        raise benchkit.FitError("it needs two rows with the event and two without")
    ranks = np.unique(points.ranking, return_inverse=True)[1]
    if not ranks.any():  # a width of 0 would make a method that is often empty seem to need fewer patients
        raise benchkit.FitError("all the predictions are the same")
    placement = np.where(is_event, _share_below(ranks, others), 1 - _share_below(ranks, events))
    terms = (placement - c) / np.where(is_event, events.sum(), others.sum())
    if points.follow_up is None:  # DeLong's variances divide by one less than the rows of the class
        terms *= np.sqrt(np.where(is_event, n_events / (n_events - 1), n_others / (n_others - 1)))
    return _within_0_and_1(around(c, error_of_mean(points, terms)))


def of_slope(points: benchkit.Points, slope: float) -> Interval:
    """Wald's, from the Cox or the logistic regression. With censoring weights, the latter's is as the intercept's."""
    if points.follow_up is not None and points.log_hazard is not None:
        return around(slope, _error_from(_cox_information(points.log_hazard, points.follow_up, slope)))
    if (line := kernels.recalibration.fit_line(points.pooled)) is None:
        raise benchkit.FitError("all the predictions are the same")
    log_odds = line[0] + line[1] * points.linear_predictor
    variance = points.weight * _variance_at(log_odds)
    centred = points.linear_predictor - np.average(points.linear_predictor, weights=variance)
    information = float(variance @ centred**2)
    model_error = _error_from(len(variance) * information)
    if points.follow_up is None:
        return around(slope, model_error)
    return around(slope, error_of_mean(points, centred * (points.event - benchkit.expit(log_odds))) / information)


def of_intercept(points: benchkit.Points, intercept: float) -> Interval:
    """Wald's. Censoring weights make the fit no likelihood, so there the error is that of its equation's root."""
    log_odds = points.linear_predictor + intercept
    variance = _variance_at(log_odds)
    model_error = _error_from(float(variance.sum()))
    if points.follow_up is None:
        return around(intercept, model_error)
    residuals = points.event - benchkit.expit(log_odds)
    return around(intercept, error_of_mean(points, residuals) / float(points.weight @ variance))


def of_brier_score(points: benchkit.Points, brier: float) -> Interval:
    """That of a mean, whose variance divides by one less than the rows."""
    n = len(points.weight)
    correction = math.sqrt(n / (n - 1)) if points.follow_up is None else 1.0
    return _within_0_and_1(around(brier, correction * error_of_mean(points, (points.event - points.risk) ** 2)))


def of_oe_ratio(points: benchkit.Points, ratio: float) -> Interval:
    """On the log scale, with the expected events taken as fixed. That is usual, and errs on the wide side."""
    rate = float(points.weight @ points.event)
    if not rate:
        raise benchkit.FitError("the validation rows hold no events")
    lower, upper = around(math.log(ratio), error_of_mean(points, points.event) / rate)
    return math.exp(lower), math.exp(upper)


def around(value: float, standard_error: float) -> Interval:
    return value - Z * standard_error, value + Z * standard_error


def error_of_mean(points: benchkit.Points, values: Floats) -> float:
    """The standard error of `points.weight @ values`, by the infinitesimal jackknife.

    With censoring, a row also moves the mean through the weights of those who are followed for longer than it.
    For the event itself this gives Greenwood's formula.
    """
    influence = points.weight * (values - points.weight @ values)
    if points.follow_up is not None:
        influence = influence + _through_censoring(points.follow_up.time, points.weight == 0, influence)
    return float(np.linalg.norm(influence))


def _through_censoring(time: Floats, is_lost: np.ndarray, terms: Floats) -> Floats:
    """For each row, the derivative by its own count of the sum of `terms`, through Kaplan and Meier's weights.

    At each moment the weights of all later rows are multiplied by (later + lost) / later.
    """
    moment = np.unique(time, return_inverse=True)[1]
    later, later_terms = (_sum_after(np.bincount(moment, each)) for each in (None, terms))
    later = np.maximum(later, 1)  # nothing comes after the last moment, so its terms are 0 anyway
    if_lost = later_terms / (later + np.bincount(moment, is_lost))
    if_later = if_lost - later_terms / later
    return np.asarray((if_later.cumsum() - if_later)[moment] + is_lost * if_lost[moment])


def _sum_after(values: np.ndarray) -> Floats:
    return np.append(values[:0:-1].cumsum()[::-1], 0.0)


def _share_below(ranks: np.ndarray, weight: Floats) -> Floats:
    """For each row, the share of the weight that has a lower rank. Ties count a half."""
    at_rank = np.bincount(ranks, weight)
    return np.asarray((at_rank.cumsum() - at_rank / 2)[ranks] / weight.sum())


def _cox_information(x: Floats, follow_up: benchkit.Survival, slope: float) -> float:
    """The sum over events of the variance of x among those at risk, with Efron's method for ties."""
    x, is_event = x - x.mean(), follow_up.event == 1
    moment = np.unique(follow_up.time, return_inverse=True)[1]
    hazard = np.exp(slope * x - (slope * x).max())
    of_event = np.sort(moment[is_event])
    # The k-th of d tied events, counting from 0, sees the risk set less k/d of the tied ones.
    gone = (np.arange(len(of_event)) - of_event.searchsorted(of_event)) / np.bincount(of_event)[of_event]

    def at_risk(values: Floats) -> Floats:
        all_rows, tied = np.bincount(moment, values)[::-1].cumsum()[::-1], np.bincount(moment, values * is_event)
        return np.asarray(all_rows[of_event] - gone * tied[of_event])

    total, first, second = (at_risk(hazard * x**power) for power in range(3))
    return float(np.sum(second / total - (first / total) ** 2)) if np.ptp(x) else 0.0


def _variance_at(log_odds: Floats) -> Floats:
    return benchkit.expit(log_odds) * benchkit.expit(-log_odds)


def _error_from(information: float) -> float:
    if not information > 0:
        raise benchkit.FitError("its standard error is infinite")
    return 1 / math.sqrt(information)


def _within_0_and_1(interval: Interval) -> Interval:
    return max(interval[0], 0.0), min(interval[1], 1.0)
