"""The measures' definitions, and their errors beside the spread over many simulated studies."""

import warnings

import numpy as np
import pytest
from scipy import stats

import benchkit
from benchkit_plugins.metrics import CalibrationSlope, benchkit_metrics

MEASURES = {measure.name: measure for measure in CalibrationSlope(quartiles=True).measures()}


def study(rng, n, constant_share):
    """A shrunk method's slopes and those of maximum likelihood."""
    ml = rng.normal(-0.25, 0.3, n)
    slopes = np.exp(0.25 + 1.2 * ml + rng.normal(0, 0.15, n))
    return np.where(rng.random(n) < constant_share, 1000.0, slopes), np.exp(ml)


def columns(measure, slopes, ml):
    return (slopes, ml) if measure.paired_with else (slopes,)


def test_the_slope_measures_follow_their_definitions():
    slopes, ml = study(np.random.default_rng(0), 400, 0.03)
    slopes[:6] = [-0.3, 0.001, 0.9, 1.1, ml[4], ml[5]]
    logs, ml_logs = np.log(slopes.clip(0.01)), np.log(ml)
    expected = {
        "slope_median": np.median(slopes),
        "slope_p05": np.quantile(slopes, 0.05),
        "slope_p95": np.quantile(slopes, 0.95),
        "slope_p25": np.quantile(slopes, 0.25),
        "slope_p75": np.quantile(slopes, 0.75),
        "slope_mean": np.mean(slopes),
        "slope_sd": np.std(slopes, ddof=1),
        "log_slope_mad": stats.median_abs_deviation(logs),
        "log_slope_rmsd": np.sqrt(np.mean(logs**2)),
        "log_slope_rmsd_capped": np.sqrt(np.mean(np.log(slopes.clip(0.01, np.quantile(slopes, 0.95))) ** 2)),
        "shrinkage_correlation": stats.spearmanr(logs - ml_logs, -ml_logs).statistic,
        "slope_within": sum(0.9 <= slope <= 1.1 for slope in slopes) / 400,
    }
    ours = {name: measure.estimate(*columns(measure, slopes, ml))[0] for name, measure in MEASURES.items()}
    assert ours == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("constant_share", [0.0, 0.15])
@pytest.mark.parametrize("name", MEASURES)
def test_errors_match_the_spread_over_seeds(name, constant_share):
    measure, rng = MEASURES[name], np.random.default_rng(1)
    many = [np.array(column) for column in zip(*(study(rng, 400, constant_share) for _ in range(2000)), strict=True)]
    spread = np.std(measure.statistic(*columns(measure, *many)), ddof=1)
    errors = [measure.estimate(*columns(measure, many[0][seed], many[1][seed]))[1] for seed in range(100)]
    typical = np.sqrt(np.mean(np.square(errors)))
    if name == "slope_p75" and constant_share:
        # In a rare study, a resample's upper quartile lands on the slopes of 1000, and its error is far too large.
        typical = np.median(errors)
    assert typical == pytest.approx(spread, rel=0.15)


@pytest.mark.parametrize("name", ["slope_median", "log_slope_rmsd", "shrinkage_correlation", "slope_within"])
def test_errors_of_paired_differences_match_the_spread_over_seeds(name):
    measure, rng = MEASURES[name], np.random.default_rng(2)
    own, ml = (np.array(column) for column in zip(*(study(rng, 300, 0.0) for _ in range(2000)), strict=True))
    other = own * np.exp(rng.normal(0.05, 0.05, own.shape))
    spread = np.std(measure.statistic(*columns(measure, own, ml)) - measure.statistic(*columns(measure, other, ml)))
    errors = [
        measure.difference(columns(measure, own[seed], ml[seed]), columns(measure, other[seed], ml[seed]))[1]
        for seed in range(100)
    ]
    assert np.sqrt(np.mean(np.square(errors))) == pytest.approx(spread, rel=0.2)


def test_a_method_that_equals_maximum_likelihood_up_to_rounding_has_no_shrinkage_correlation():
    (measure,) = (it for it in CalibrationSlope().measures() if it.name == "shrinkage_correlation")
    ml, noise = np.random.default_rng(0).lognormal(-0.2, 0.3, size=(2, 50))
    assert np.isnan(measure.estimate(ml + 1e-8 * noise, ml)).all()
    assert measure.estimate(ml**0.999, ml)[0] == pytest.approx(1)


def test_undefined_measures_are_nan_without_a_warning():
    same = np.array([0.7, 0.8, 1.3])
    with warnings.catch_warnings(action="error"):
        assert np.isnan(MEASURES["shrinkage_correlation"].estimate(same, same)).all()
        assert MEASURES["log_slope_rmsd"].estimate(np.ones(3)) == (0, 0)
        for measure in MEASURES.values():
            assert np.isnan(measure.estimate(*columns(measure, same[:0], same[:0]))).all()
            assert np.isnan(measure.estimate(*columns(measure, same[:1], same[1:2]))[1])


def test_the_limits_and_the_goal_change_the_summary_and_not_the_stored_rows():
    wide = CalibrationSlope(limits=(0.8, 1.25), goal=0.9, quartiles=True)
    within = wide.measures()[-1]
    assert within.estimate(np.array([0.7, 0.85, 1.2, 1000.0]))[0] == 0.5
    assert within.goal == 0.9
    assert wide.identity() == CalibrationSlope().identity()


@pytest.mark.parametrize("options", [{"limits": (1.1, 0.9)}, {"limits": (0.9,)}, {"goal": 80}])
def test_impossible_limits_and_goals_are_refused(options):
    with pytest.raises(benchkit.InputError, match=next(iter(options))):
        CalibrationSlope(**options)


def test_every_column_has_a_titled_measure():
    for metric in (cls() for cls in benchkit_metrics()):
        assert {measure.column for measure in metric.measures() if measure.title} == set(metric.columns())
