"""Validation rows with observed times and weights count as repeated rows do."""

import numpy as np
import pytest

import benchkit
from benchkit import Points, Rows, Survival
from benchkit_plugins.metrics import benchkit_metrics, observed_times

MODEL = benchkit.LinearModel(-0.5, [0.8], link="cloglog")
HORIZON = 8
METRICS = [metric() for metric in benchkit_metrics() if "survival" in metric.outcome_kinds]


def cohort(seed, n=70):
    """Rows with tied times and tied predictions, and how often each counts, which may be never."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, 1)).round(1)
    event, lost = 8 * rng.exponential(size=n) * np.exp(-X[:, 0]), rng.uniform(0, 20, n)
    y = Survival(np.minimum(event, lost).round(seed % 3), event <= lost)
    return X, y, MODEL.predict_risk(1.2 * X), rng.integers(0, 5, n)


def weighted_and_repeated(seed):
    X, y, risk, counts = cohort(seed)
    copies = np.repeat(np.arange(len(X)), counts)
    return (
        Points.from_rows(MODEL, Rows(X, y, risk, HORIZON, weight=counts / counts.sum())),
        Points.from_rows(MODEL, Rows(X[copies], y[copies], risk[copies], HORIZON)),
    )


@pytest.mark.parametrize("metric", METRICS, ids=lambda metric: metric.name)
def test_whole_weights_equal_repeated_rows(metric):
    for seed in range(12):
        weighted, repeated = (metric.score(benchkit.Evaluation(points)) for points in weighted_and_repeated(seed))
        assert weighted == pytest.approx(repeated, abs=1e-6)


def test_the_weighted_risk_is_kaplan_and_meiers():
    y, share = Survival([1, 2, 3, 9, 10], [1, 0, 1, 0, 1]), np.array([0.1, 0.4, 0.2, 0.3, 0.0])
    points = Points.from_rows(MODEL, Rows(np.zeros((5, 1)), y, horizon=HORIZON, weight=share))
    assert points.weight @ points.event == pytest.approx(1 - (1 - 0.1) * (1 - 0.2 / 0.5))
    assert points.weight.sum() == pytest.approx(1)


def test_the_slope_scales_with_the_prediction_and_a_tiny_weight_does_not_unsettle_it():
    X, y, _, counts = cohort(2, 400)
    slopes = []
    for lightest, factor in ((1e-9, 1.0), (1e-15, 1.0), (1e-9, -1e6)):
        share = np.maximum(counts, lightest)
        slopes.append(factor * observed_times.slope(factor * X[:, 0], y, share / share.sum()))
    assert slopes == pytest.approx([slopes[0]] * 3, abs=1e-6)


def test_a_weighted_slope_that_does_not_exist_is_not_made_up():
    y, share = Survival([1, 2, 3, 4], [1, 1, 0, 1]), np.array([0.2, 0.3, 0.5, 0.0])
    assert observed_times.slope(np.array([1.0, 1, 1, 7]), y, share) is None
    for sign in (1, -1):
        with pytest.raises(benchkit.FitError, match="perfect order"):
            observed_times.slope(sign * np.array([3.0, 2, 1, 7]), y, share)
    with pytest.raises(benchkit.FitError, match="no events"):
        observed_times.slope(np.arange(4.0), y, np.array([0.0, 0, 1, 0]))


@pytest.mark.parametrize(
    ("weight", "cause"),
    [([1, 2, 3], "sum to 1"), ([0.5, 0.5], "shape"), ([1.5, -0.5, 0], "negative"), ([0.5, 0.5, 0], "followed until")],
)
def test_weights_that_cannot_serve_are_refused(weight, cause):
    rows = Rows(np.zeros((3, 1)), Survival([1, 2, 9], [1, 0, 0]), horizon=HORIZON, weight=weight)
    with pytest.raises(benchkit.FitError, match=cause):
        Points.from_rows(MODEL, rows)
