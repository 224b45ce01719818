"""Cohorts with a time to event: reading them, and what is drawn from them."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import benchkit
from benchkit._registry.discovery import Registry
from benchkit_plugins.datasets import Plasmode, Resample
from benchkit_plugins.datasets.files.cache import table_of
from benchkit_plugins.datasets.generators.follow_up import kaplan_meier
from benchkit_plugins.datasets.generators.true_model import fit_truth

ALL = slice(None)
FOLLOW_UP = {"outcome": "died", "time": "days", "horizon": 1000}
TYPED = ["scenario.time=days", "scenario.horizon=1000"]


def test_follow_up_is_ended_at_the_horizon(followed, cohort_X, save, read):
    table = read(save(followed), **FOLLOW_UP)
    np.testing.assert_array_equal(table.X(ALL), cohort_X)
    np.testing.assert_array_equal(table.y(ALL).time, followed.days.clip(upper=1000))
    np.testing.assert_array_equal(table.y(ALL).event, followed.died * (followed.days <= 1000))
    assert table.coarse_digest != read(save(followed), **FOLLOW_UP | {"horizon": 1001}).coarse_digest


@pytest.mark.parametrize(
    ("labels", "options"),
    [
        ((1, 2), {}),
        (("Alive", "Dead"), {}),
        (("censored", "relapse"), {}),
        ((False, True), {}),
        (("well", "ill"), {"event": "ill"}),
        ((2, 1), {"event": 1}),
    ],
)
def test_status_may_be_coded_in_any_usual_way(labels, options, followed, save, read):
    coded = followed.assign(died=followed.died.map(dict(enumerate(labels))))
    assert read(save(coded), **FOLLOW_UP, **options).digest == read(save(followed), **FOLLOW_UP).digest


def test_labels_overrule_the_codes_1_and_2(followed, save, read, refusal):
    coded, files = followed.assign(died=2 - followed.died), [save("", ".sav"), save("", ".sav")]
    pyreadstat.write_sav(coded, files[0], variable_value_labels={"died": {1: "Dead", 2: "Alive"}})
    pyreadstat.write_sav(coded, files[1], variable_value_labels={"died": {1: "Relapse", 2: "Well"}})
    assert read(files[0], **FOLLOW_UP).digest == read(save(followed), **FOLLOW_UP).digest
    assert "Say which is the event" in refusal(files[1], **FOLLOW_UP)


def test_a_cohort_need_not_have_any_censoring(followed, save, read):
    assert read(save(followed.assign(died=1)), **FOLLOW_UP).n_events == (followed.days <= 1000).sum()


def test_a_third_status_can_count_as_censoring(followed, save, read, refusal, with_advice):
    file = save(followed.assign(died=np.where(followed.died, 2, followed.index % 4 == 0)))
    message = refusal(file, **FOLLOW_UP)
    assert message.index("scenario.competing") < message.index("scenario.censored")
    assert table_of(with_advice(message, "censored", file, *TYPED)).digest == read(save(followed), **FOLLOW_UP).digest


def test_a_time_below_zero_can_be_left_out(followed, save, read, refusal, with_advice):
    file = save(followed.assign(days=followed.days.mask(followed.index == 4, -3)))
    message = refusal(file, **FOLLOW_UP)
    assert "below zero in 1 of the rows (row 6 has '-3')" in message
    mended = with_advice(message, "missing_values", file, *TYPED, "scenario.missing=impute")
    assert table_of(mended).digest == read(save(followed.drop(index=4)), **FOLLOW_UP).digest


def test_a_time_of_zero_stays_and_is_explained(followed, save, source):
    followed.loc[:9, "days"] = 0
    generator = Plasmode(file=save(followed), sample_size=100_000, **FOLLOW_UP)
    assert "the time is 0 in 10 rows, which stay in" in generator.design().notice
    y = generator.draw(source()).y
    assert (y.time == 0).mean() == pytest.approx(10 / 240, abs=0.003)
    assert y.event[y.time == 0].sum() / len(y) == pytest.approx(followed.died[:10].sum() / 240, abs=0.003)


@pytest.mark.parametrize(
    ("horizon", "cause"), [(None, "needs a horizon"), (5000, "within the follow-up"), (5, "its first event at")]
)
def test_a_horizon_outside_the_follow_up_gets_one_that_works(horizon, cause, followed, save, refusal, with_advice):
    file = save(followed)
    message = refusal(file, time="days", horizon=horizon)
    assert cause in message
    assert 0 < with_advice(message, "horizon", file, *TYPED).design().horizon < followed.days.max()


def test_the_time_is_never_left_among_the_predictors_in_silence(followed, save, refusal, typed, with_advice):
    file = save(followed.rename(columns={"days": "futime"}))
    assert "'futime': is named like a length of follow-up" in typed(file).design().notice
    mended = with_advice(refusal(file, horizon=1000), "time", file, "scenario.horizon=1000")
    assert "futime" not in mended.design().predictor_names
    listed = refusal(file, time="futime", horizon=1000, predictors=["age", "futime"])
    assert '"scenario.predictors=[age]"' in listed
    copied = refusal(save(followed.assign(years=(followed.days / 365.25).round(1))), **FOLLOW_UP)
    assert "'years' rises and falls with the time" in copied


def test_dates_are_not_times(followed, save, refusal):
    file = save(followed.assign(days=pd.date_range("2020-01-01", periods=240)))
    assert "is the time, but holds dates" in refusal(file, **FOLLOW_UP)


def test_the_true_model_is_rs_ridge_cox_model_and_the_curve_is_survfits(save, read):
    answers = json.loads(Path(__file__).with_name("cox_answers.json").read_text())
    table = read(save(pd.DataFrame(answers["rows"])), time="months", horizon=answers["horizon"])
    truth = fit_truth(table)
    assert truth.prior_sd == pytest.approx(answers["prior_sd"], rel=0.11)
    at = np.argmin(np.abs(np.array(answers["prior_sds"]) - truth.prior_sd))
    np.testing.assert_allclose(truth.coef, answers["coef"][at], atol=1e-6)
    np.testing.assert_allclose(kaplan_meier(table.y(ALL)).event_risk, answers["risk"], atol=1e-9)


def test_drawn_rows_have_the_files_curves_and_proportional_hazards(followed, save, source):
    generator = Plasmode(file=save(followed), sample_size=400_000, **FOLLOW_UP)
    rows = generator.draw_validation(source(), 400_000)
    drawn, real = kaplan_meier(rows.y), kaplan_meier(table_of(generator).y(ALL))
    at = np.searchsorted(drawn.times, real.times, side="right") - 1
    np.testing.assert_allclose(drawn.event_risk[at], real.event_risk, atol=0.003)
    np.testing.assert_allclose(drawn.censoring_risk[at], real.censoring_risk, atol=0.003)
    assert rows.y.event.sum() == pytest.approx(generator.design().events, rel=0.005)
    ratios = []
    for value in np.quantile(rows.true_hazard, [0.2, 0.9], method="lower"):
        near = np.abs(np.log(rows.true_hazard / value)) < 0.1
        curves = kaplan_meier(rows.y[near])
        hazard = -np.log1p(-np.interp([400, 1000], curves.times, curves.event_risk))
        ratios.append(hazard / rows.true_hazard[near].mean())
    np.testing.assert_allclose(ratios[0], ratios[1], rtol=0.07)
    assert ratios[0][1] == pytest.approx(1, abs=0.03)


def test_exact_validation_agrees_with_drawn_and_censored_rows(followed, save, source):
    generator = Plasmode(file=save(followed), sample_size=100, **FOLLOW_UP)
    truth = generator.truth(source())
    model = benchkit.LinearModel(truth.intercept - 1, truth.coef * np.resize([1.5, 3, -1], 7), link="cloglog")
    exact = generator.exact_points(source(), model)
    drawn = benchkit.Points.from_rows(model, generator.draw_validation(source(), 300_000))
    for name in ("calibration_slope", "c_statistic", "harrell_c", "brier"):
        metric = Registry.discover().find("metric", name)()
        scores = [metric.score(benchkit.Evaluation(points, model, truth)) for points in (exact, drawn)]
        assert scores[0] == pytest.approx(scores[1], rel=0.012), name


def test_resample_splits_the_real_times_in_two(followed, save, source):
    draw = Resample(file=save(followed), sample_size=100, **FOLLOW_UP).draw(source())
    assert sorted(np.r_[draw.y.time, draw.held_out.y.time]) == sorted(followed.days.clip(upper=1000))
    assert (len(draw.y), draw.held_out.horizon, draw.excluded) == (100, 1000, None)


@pytest.mark.parametrize("kind", [Plasmode, Resample])
def test_a_study_fits_cox_models(kind, followed, save, tmp_path, inline_workers):
    generator = kind(file=save(followed), sample_size=150, predictors=["age", "smoker"], **FOLLOW_UP)
    benchkit.check(generator)
    settings = {"methods": ["ml"], "replicates": 10, "workers": 1, "mlflow": False, "output_dir": tmp_path}
    rows = benchkit.run(scenario={"cohort": generator}, **settings).replicates
    assert (rows.status == "ok").all()
    assert np.stack(rows.coef)[:, 0].mean() == pytest.approx(0.045, abs=0.015)
    assert rows.calibration_slope.median() == pytest.approx(1, abs=0.3)
