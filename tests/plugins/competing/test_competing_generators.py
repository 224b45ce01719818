"""Generators with a competing event, with hazards that are not proportional, and with informative losses."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

import benchkit
from benchkit_plugins.datasets import Plasmode, Resample
from benchkit_plugins.generators.weibull import Weibull

MILLION = 1_000_000
COMPETING = {"competing_rate": 0.3, "competing_coefficients": {"x1": 0.7, "x2": -0.4}}
BINARY = {"coef": 0.8, "prevalence": 0.3}


def weibull(**options):
    return Weibull(**{"predictors": (0.6, 0.4), "event_rate": 0.2, "sample_size": MILLION, **options})


def near(share, size=MILLION):
    return pytest.approx(share, abs=4 * np.sqrt(share * (1 - share) / size))


@pytest.mark.parametrize(
    "options",
    [
        {"correlation": 0.4, "shape": 2},
        {"predictors": (0.6, BINARY), "shape_coefficients": {"x1": 0.5}},
        {"predictors": (BINARY, BINARY), "event_rate": None, "intercept": -1.5},
    ],
)
def test_a_million_rows_have_the_rates_that_were_asked_for(options, source):
    generator = weibull(**COMPETING, **options)
    rows = generator.draw_validation(source(), MILLION)
    assert rows.y.event.mean() == near(options.get("event_rate", 0.2) or generator.design().events / MILLION)
    assert np.mean(rows.y.status == 2) == near(0.3)
    high = rows.true_risk > rows.true_risk.mean()
    assert rows.y.event[high].mean() == near(rows.true_risk[high].mean(), high.sum())


def test_the_c_statistic_is_that_of_the_cumulative_incidence(source):
    rows = weibull(**COMPETING, c_statistic=0.75).draw_validation(source(), 200_000)
    assert roc_auc_score(rows.y.event, rows.true_risk) == pytest.approx(0.75, abs=0.005)


@pytest.mark.parametrize("options", [COMPETING, {"shape_coefficients": {"x2": 0.6}}, {}])
def test_as_many_are_lost_and_as_many_events_seen_as_the_design_says(options, source):
    generator = weibull(censoring=0.25, censoring_coefficients={"x1": 0.8}, **options)
    for rows, depends in (generator.draw(source()), True), (generator.draw_validation(source(), 300_000), False):
        is_lost = (getattr(rows.y, "status", rows.y.event) == 0) & (rows.y.time < 1)
        assert is_lost.mean() == near(0.25, len(is_lost))
        assert (rows.X[is_lost, 0].mean() > 0.2) == depends
        if depends:
            assert rows.y.event.mean() == near(generator.design().events / MILLION)


def test_each_event_s_cox_model_has_its_true_coefficients(source):
    draw = weibull(**COMPETING, censoring=0.2, censoring_coefficients={"x1": 1}, sample_size=30_000).draw(source())
    for y, coef in (draw.y.to_event, [0.6, 0.4]), (draw.y.to_competing, [0.7, -0.4]):
        assert benchkit.fit("ml", draw.X, y).coef == pytest.approx(coef, abs=0.05)


def test_shape_coefficients_move_the_times_and_not_who_has_the_event(source):
    plain, moved = (weibull(sample_size=20_000, shape_coefficients=c).draw(source()) for c in (None, {"x1": 0.7}))
    assert (plain.y.event == moved.y.event).all()
    assert moved.y.time == pytest.approx(plain.y.time ** np.exp(-0.7 * plain.X[:, 0]))


def test_coefficients_of_what_never_happens_change_nothing():
    idle = weibull(competing_coefficients={"x1": 1}, censoring_coefficients={"x1": 1})
    assert (idle.identity(), idle.design()) == (weibull().identity(), weibull().design())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"competing_rate": 0.8}, "leave nobody free of both"),
        ({"competing_rate": 30}, "must lie between 0 and 1"),
        ({"competing_coefficients": {"age": 1}}, "not one of the predictors"),
        ({"shape_coefficients": {"x1": 3}}, "above the limit"),
        ({**COMPETING, "predictors": (0, 0), "c_statistic": 0.9}, "cannot be reached"),
    ],
)
def test_an_impossible_truth_is_refused(options, message):
    with pytest.raises(benchkit.InputError, match=message):
        weibull(**options)


@pytest.fixture
def mgus2(cohorts):
    return {"file": cohorts / "mgus2.csv", "outcome": "status", "time": "time", "horizon": 240, "sample_size": 400}


@pytest.mark.parametrize("options", [{}, {"event_rate": 0.2, "c_statistic": 0.75, "tied_times": True}])
def test_a_plasmode_has_the_file_s_incidences_and_its_own_true_risks(mgus2, cohorts, source, options):
    in_file = json.loads((cohorts / "answers.json").read_text())["mgus2"]["by_horizon"]["240"]["observed"]
    generator = Plasmode(**mgus2, competing=(2,), **options)
    rows = generator.draw_validation(source(), 400_000)
    points = generator.design().kind.points(benchkit.LinearModel(-2, np.zeros(3), link="cloglog"), rows)
    assert points.weight @ points.event == pytest.approx(options.get("event_rate", in_file[0]), abs=0.003)
    assert points.weight @ (rows.y.status == 2) == pytest.approx(in_file[1], abs=0.005)
    error = points.weight * (points.event - rows.true_risk)
    assert error[rows.true_risk > rows.true_risk.mean()].sum() == pytest.approx(0, abs=0.002)
    assert rows.y.event.mean() == pytest.approx(generator.design().events / 400, abs=0.002)


@pytest.mark.parametrize("options", [{"competing": (2,)}, {"censored": (0, 2)}])
def test_tied_times_are_the_file_s_own_and_change_nobody_s_event(mgus2, source, options):
    free, tied = (Plasmode(**mgus2, **options, tied_times=it).draw(source()).y for it in (False, True))
    times = pd.read_csv(mgus2["file"]).time
    assert np.isin(tied.time, times).all() and not np.isin(free.time, times).all()
    assert (tied.event == free.event).all() and (tied.time >= free.time).all()


def test_the_notice_counts_both_events_and_gives_an_interval_around_the_c_statistic(mgus2):
    notice, file = Plasmode(**mgus2, competing=(2,)).design().notice, pd.read_csv(mgus2["file"])
    assert f"{((file.status == 2) & (file.time <= 240)).sum()} have the competing event first" in notice
    true, low, high = map(float, re.search(r"c-statistic (\S+)\n.* from (\S+) to (\S+)", notice).groups())
    assert true - 0.1 < low < true < high < true + 0.1


def test_a_competing_event_ends_follow_up_that_is_split_into_intervals(mgus2, tmp_path):
    file = pd.read_csv(mgus2["file"]).assign(id=lambda rows: rows.index + 1)
    parts = [
        file.assign(start=0, stop=file.time / 2, status=0),
        file.assign(start=file.time / 2, stop=file.time),
        file[file.status == 2].assign(start=lambda rows: rows.time, stop=lambda rows: rows.time + 1, status=1),
    ]
    pd.concat(parts).sort_values(["id", "start"]).drop(columns="time").to_csv(tmp_path / "long.csv", index=False)
    long = mgus2 | {"file": tmp_path / "long.csv", "time": ("start", "stop"), "patient": "id"}
    assert Resample(**long, competing=(2,)).identity() == Resample(**mgus2, competing=(2,)).identity()


def test_a_resample_keeps_each_row_s_status(mgus2, source):
    draw, file = Resample(**mgus2, competing=(2,)).draw(source()), pd.read_csv(mgus2["file"])
    statuses = np.concatenate([draw.y.status, draw.held_out.y.status])
    assert sorted(statuses) == sorted(file.status * (file.time <= 240))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, r"scenario.competing=\['1'\].*scenario.event='2'.*scenario.censored"),
        ({"event": 1}, r"scenario.competing=\['2'\]"),
        ({"competing": (3,)}, "not 3"),
        ({"competing": (0, 1, 2)}, "and not all"),
        ({"competing": (2,), "censored": (0, 2)}, "in both"),
        ({"competing": (1,), "event": 2, "horizon": 1}, "nobody has the competing event"),
        ({"competing": (1,)}, "Say which is the event"),
    ],
)
def test_statuses_that_are_not_settled_are_refused(mgus2, options, message):
    with pytest.raises(benchkit.InputError, match=message):
        Plasmode(**mgus2 | options).design()


def test_a_model_of_one_event_on_tied_times_is_validated_on_tied_times(mgus2, tmp_path, inline_workers):
    scenario = Plasmode(**mgus2, censored=(0, 2), tied_times=True)
    settings = {"methods": ["ml"], "metrics": ["harrell_c"], "replicates": 2, "output_dir": tmp_path, "mlflow": False}
    usual = benchkit.run(scenario=scenario, **settings).replicates
    observed = benchkit.run(scenario=scenario, validation="sample", validation_size=50_000, study="b", **settings)
    assert set(usual.validation) == {"sample"}
    assert usual.harrell_c.tolist() == pytest.approx(observed.replicates.harrell_c.tolist(), abs=0.03)


def test_the_slope_has_a_caveat_where_it_is_a_cox_regression_s_and_hazards_are_not_proportional():
    bent = {"predictors": (0.5, 0.5), "shape_coefficients": {"x1": 0.5}}
    assert "not proportional" in Weibull(**bent).design().caveats["calibration_slope"]
    assert not Weibull(**bent, competing_rate=0.2).design().caveats
    assert not Weibull(predictors=(0.5, 0.5)).design().caveats
