"""What a goal asks for, and how samples that could not be fitted count."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from benchkit import InputError, Measure
from benchkit._registry.discovery import Registry
from benchkit._search.goals import Goal, choose_goals, observe
from benchkit._search.wording import describe
from benchkit._store.parquet import to_table
from benchkit._study.sample_sizes import with_misses
from benchkit_plugins.metrics.calibration_slope import CalibrationSlope

SLOPE = {measure.name: measure for measure in CalibrationSlope().measures()}


@pytest.fixture(scope="module")
def goals():
    registry = Registry.discover()
    return lambda asked: choose_goals(asked, {"calibration_slope": CalibrationSlope()}, registry)


def point(measure, values, at_least=True, misses=({"status": "failed"},)):
    rows = [{"status": "ok", measure.column: value} for value in values]
    return observe(Goal("metric", measure, 0.5, at_least), 100, [to_table([*rows, *misses])])


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ({}, "share of slopes in 0.9–1.1 at least 0.8"),
        ({"slope_median": 0.9}, "median slope at least 0.9 and at most 1.1"),
        ({"slope_median": {"at_least": 0.9}}, "median slope at least 0.9"),
        (
            {"log_slope_rmsd": 0.1, "slope_p05": {"at_most": 2}},
            "RMSD of log slope at most 0.1; 5th percentile of slope at most 2",
        ),
    ],
)
def test_a_goal_is_to_be_at_least_as_good_as_its_target(goals, asked, words):
    assert describe(goals(asked)[0]) == words


def test_a_goal_brings_its_metric(goals):
    assert list(goals({"c_statistic_within": 0.8})[1]) == ["calibration_slope", "c_statistic_loss"]


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"slope_medain": 0.9}, "Did you mean 'slope_median'"),
        ({"slope_median": 1}, "goal.slope_median.at_least=1"),
        ({"slope_median": "high"}, "goal.slope_median cannot be 'high'"),
        ({"slope_median": float("nan")}, "finite"),
        ({"slope_within": 80}, "cannot be 80: the measure is a share, from 0 to 1. For 80%, write 0.8."),
        ({"slope_within": {"at_most": -0.1}}, "is a share"),
        ({"c_statistic_median": 75}, "never above 1. For 75%, write 0.75."),
        ({"log_slope_rmsd": -0.1}, "never below 0"),
        (0.9, "goal.MEASURE=VALUE"),
    ],
)
def test_a_bad_goal_is_named(goals, asked, message):
    with pytest.raises(InputError, match=message):
        goals(asked)


@pytest.mark.parametrize(
    "miss",
    [{"status": "failed"}, {"status": "excluded"}, {"status": "ok", "metric_errors": '{"metric": "on purpose"}'}],
)
def test_a_sample_with_no_fit_or_score_counts_against_a_share(miss):
    found, left_out = point(SLOPE["slope_within"], [1.0, 1.0, 1.0], misses=[miss])
    assert (found.value, found.misses, found.replicates, left_out) == (0.75, 1, 4, False)


def test_a_miss_is_a_bad_case_in_a_share_that_must_stay_low():
    assert point(Measure.share("share", "x"), [1.0, 0.0, 0.0], at_least=False)[0].value == 0.5


def test_a_mean_is_not_taken_for_a_share_because_its_values_are_zeros_and_ones():
    found, left_out = point(Measure.mean("selected", "x"), [1.0, 0.0, 0.0, 0.0], at_least=False)
    assert (found.value, left_out) == (0.25, True)


def test_a_goal_brings_the_metric_whose_column_it_borrows_and_names_one_that_none_fills():
    def borrower(column):
        measures = [Measure("gap", "mine", np.subtract, further_columns=[column], best="low")]
        return {"mine": SimpleNamespace(name="mine", columns=lambda: ["mine"], measures=lambda: measures)}

    assert list(choose_goals({"gap": 0.1}, borrower("brier"), Registry.discover())[1]) == ["mine", "brier"]
    with pytest.raises(InputError, match=r"Unknown column 'brir'\. Did you mean 'brier'"):
        choose_goals({"gap": 0.1}, borrower("brir"), Registry.discover())


def test_a_share_of_one_is_not_taken_for_certain():
    assert point(SLOPE["slope_within"], [1.0] * 100, misses=[])[0].mcse > 0.005


def test_a_miss_is_the_worst_value_of_a_quantile():
    values, misses = np.linspace(0.5, 1.5, 81), [{"status": "failed"}] * 20
    assert point(SLOPE["slope_median"], values, True, misses)[0].value == np.median([*values, *[-9] * 20])
    assert point(SLOPE["slope_median"], values, False, misses)[0].value == np.median([*values, *[9] * 20])
    assert point(SLOPE["slope_median"], values, True, misses * 5)[0].value is None


def test_a_mean_says_that_it_left_a_miss_out():
    found, left_out = point(Measure.mean("mean", "x"), [0.2, 0.4])
    assert (found.value, left_out) == (pytest.approx(0.3), True)


@pytest.mark.parametrize("best", ["low", "high"])
@pytest.mark.parametrize(("hits", "others", "misses"), [(5, 3, 2), (1, 8, 1), (4, 4, 0), (2, 1, 7)])
def test_a_search_and_a_sweep_judge_the_same_samples_alike(best, hits, others, misses):
    measure = Measure.share("share", "x", best=best, goal=0.5)
    metric = SimpleNamespace(name="metric", columns=lambda: ["x"], measures=lambda: [measure])
    (goal,), _ = choose_goals({}, {"metric": metric}, Registry())
    searched, _ = point(measure, [1.0] * hits + [0.0] * others, goal.at_least, [{"status": "failed"}] * misses)

    cell = {"scenario": ["s"], "method": ["m"]}
    summary = pd.DataFrame(cell | {"value": hits / (hits + others), "mcse": 0.1, "n": hits + others})
    (swept,) = with_misses(summary, pd.DataFrame(cell | {"excluded": 0, "failed": misses}), measure).itertuples()
    assert (swept.value, swept.reached) == (searched.value, goal.bound.margin(searched.value) >= 0)
