"""What plasmode and resample draw."""

import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.special import expit
from sklearn.metrics import roc_auc_score

import benchkit
from benchkit._registry.options import build
from benchkit_plugins.datasets import Plasmode, Resample
from benchkit_plugins.datasets.files import reader
from benchkit_plugins.datasets.generators import plasmode


@pytest.fixture
def options(cohort, save):
    return {"file": save(cohort), "outcome": "died"}


def test_epv_counts_a_categorys_parameters(cohort, options):
    by_epv = Plasmode(**options, epv=10)
    size = round(10 * 7 / cohort.died.mean())
    assert (by_epv.design().sample_size, by_epv.design().n_predictors) == (size, 7)
    assert by_epv.stream_identity() == Plasmode(**options, sample_size=size).stream_identity()
    assert Plasmode(**options, epv=10, event_rate=0.01).design().sample_size == 7000


def test_the_notice_says_what_was_understood(cohort, save):
    cohort.loc[0, "site"] = "Chur"
    file = save(cohort.assign(months=cohort.age * 12, autopsy=cohort.died))
    notice = Plasmode(file=file, outcome="died", sample_size=100).design().notice
    assert f"240 rows, {cohort.died.sum()} events" in notice
    assert "8 predictors, 10 parameters" in notice
    assert f"number, {cohort.age.min()} to {cohort.age.max()}" in notice
    assert f"category: Genève ({(cohort.site == 'Genève').sum()})" in notice
    for note in ("'site' is 'Chur' in 1 row", "'autopsy': gives the outcome away", "'months': follows exactly"):
        assert note in notice


def test_an_outlier_with_a_certain_outcome_is_pointed_out(cohort, save):
    cohort.loc[0, "age"] = 999
    generator = Plasmode(file=save(cohort), outcome="died", sample_size=100, coefficients={"age": 0.05})
    assert "all but 0 or 1 in 1 of the rows" in generator.design().notice


def test_plasmode_draws_the_files_rows_with_outcomes_of_the_given_model(cohort, cohort_X, options, source):
    given = {"AGE": 0.03, "smoker": 0.5, "site": {"genève": -1, "Bern": 0.25}}
    generator = build(Plasmode, {**options, "sample_size": 200_000, "coefficients": given, "intercept": -2})
    by_site = cohort.site.map({"Genève": -1, "Bern": 0.25, "Zürich": 0})
    risk = expit(-2 + 0.03 * cohort.age + 0.5 * (cohort.smoker == "yes") + by_site).to_numpy()
    truth, draw = generator.truth(source()), generator.draw(source())
    np.testing.assert_allclose(expit(truth.intercept + cohort_X @ truth.coef), risk)
    assert generator.design().events == pytest.approx(200_000 * risk.mean())
    row_of = {row.tobytes(): place for place, row in enumerate(cohort_X)}
    rows = np.array([row_of[row.tobytes()] for row in draw.X])
    counts = np.bincount(rows)
    z = (np.bincount(rows, draw.y) - counts * risk) / np.sqrt(counts * risk * (1 - risk))
    assert np.mean(z**2) == pytest.approx(1, abs=0.3)
    assert counts.var() == pytest.approx(counts.mean(), rel=0.3)
    stated = float(generator.design().notice.split("c-statistic ")[1][:5])
    assert stated == pytest.approx(roc_auc_score(draw.y, risk[rows]), abs=0.005)


@pytest.mark.parametrize("changes", [{}, {"event_rate": 0.01}, {"coefficients": {"age": 0.1}}])
def test_the_population_has_the_files_event_rate_or_the_one_asked_for(changes, cohort, cohort_X, options, source):
    generator = Plasmode(**options, sample_size=500, **changes)
    truth = generator.truth(source())
    points = generator.exact_points(source(), benchkit.LinearModel(truth.intercept, truth.coef))
    assert points.weight @ points.event == pytest.approx(changes.get("event_rate", cohort.died.mean()))
    assert points.weight @ points.risk == pytest.approx(points.weight @ points.event)
    assert not changes or generator.identity() != Plasmode(**options, sample_size=500).identity()


@pytest.mark.parametrize("coefficients", [None, {"age": 0.01, "smoker": -1}])
def test_a_million_rows_have_the_event_rate_and_c_statistic_asked_for(coefficients, options, source):
    generator = Plasmode(**options, sample_size=10**6, coefficients=coefficients, event_rate=0.15, c_statistic=0.85)
    draw, truth = generator.draw(source()), generator.truth(source())
    assert draw.y.mean() == pytest.approx(0.15, abs=0.0012)
    assert roc_auc_score(draw.y, draw.X @ truth.coef) == pytest.approx(0.85, abs=0.002)
    unscaled = replace(generator, c_statistic=None)
    coef = unscaled.truth(source()).coef
    np.testing.assert_allclose(truth.coef, coef * truth.coef[0] / coef[0])
    assert unscaled.identity() != generator.identity()
    assert unscaled.stream_identity() == generator.stream_identity()


@pytest.mark.parametrize("kind", [Plasmode, Resample])
def test_values_go_missing_from_the_same_draws_and_a_category_as_one(kind, options, source):
    complete = kind(**options, sample_size=150)
    gappy = replace(complete, missing_rate=0.3, missing_in=("Site", "creatinine"), missing_given=("age",))
    assert (gappy.design().missing, complete.design().missing) == (True, False)
    assert gappy.stream_identity() == complete.stream_identity()
    assert complete.identity() != gappy.identity() != replace(gappy, missing_given=("platelets",)).identity()
    whole, blanked = (np.vstack([each.draw(source(seed)).X for seed in range(40)]) for each in (complete, gappy))
    gaps = np.isnan(blanked)
    np.testing.assert_array_equal(blanked[~gaps], whole[~gaps])
    np.testing.assert_array_equal(gaps[:, 4], gaps[:, 5])
    np.testing.assert_allclose(gaps.mean(axis=0), [0, 0, 0.3, 0, 0.3, 0.3, 0], atol=0.02)
    assert whole[gaps[:, 2], 0].mean() > whole[~gaps[:, 2], 0].mean() + 10
    for asked in (False, True):
        generator = replace(gappy, missing_in_validation=asked)
        rows = generator.draw(source()).held_out or generator.draw_validation(source(), 100)
        assert np.isnan(rows.X).any() == asked


def test_a_huge_file_is_validated_on_a_sample(options, source, monkeypatch):
    monkeypatch.setattr(plasmode, "MOST_EXACT_ROWS", 239)
    generator = Plasmode(**options, sample_size=50)
    truth, rows = generator.truth(source()), generator.draw_validation(source(), 1000)
    model = benchkit.LinearModel(truth.intercept, truth.coef)
    assert generator.exact_points(source(), model) is None
    np.testing.assert_allclose(rows.true_risk, model.predict_risk(rows.X))


def test_resample_splits_the_real_rows_in_two(cohort, cohort_X, options, source):
    generator = Resample(**options, sample_size=100)
    draw = generator.draw(source())
    together = np.column_stack([np.r_[draw.X, draw.held_out.X], np.r_[draw.y, draw.held_out.y]])
    assert len(draw.y) == 100
    assert sorted(together.tolist()) == sorted(np.column_stack([cohort_X, cohort.died]).tolist())
    assert generator.truth(source()) is None
    assert draw.held_out.true_risk is None
    capped = replace(generator, max_held_out=40).draw(source())
    np.testing.assert_array_equal(capped.X, draw.X)
    assert len({*map(tuple, capped.held_out.X)} & {*map(tuple, draw.held_out.X)}) == 40


@pytest.mark.parametrize("kind", [Plasmode, Resample])
def test_just_the_samples_with_one_class_are_excluded(kind, options, source):
    draws = [kind(**options, sample_size=4).draw(source(seed)) for seed in range(40)]
    assert [draw.excluded is not None for draw in draws] == [draw.y.sum() in (0, 4) for draw in draws]
    assert 0 < sum(draw.excluded is None for draw in draws) < 40


def test_a_sweep_parses_once_and_an_edit_is_noticed(cohort, options, monkeypatch):
    parsed, parse = [], reader.read_table
    monkeypatch.setattr(reader, "read_table", lambda *arguments: parsed.append(1) or parse(*arguments))
    before = [kind(**options, sample_size=size).identity() for kind in (Plasmode, Resample) for size in (50, 100)]
    assert len(parsed) == 1
    Path(options["file"]).write_bytes(cohort.head(200).to_csv(index=False).encode())
    assert Plasmode(**options, sample_size=50).identity() != before[0]


def test_a_used_generator_pickles_as_its_options_alone(options, source):
    generator = Plasmode(**options, sample_size=50)
    unused = pickle.dumps(generator)
    generator.design(), generator.draw(source())
    assert pickle.dumps(generator) == unused


@pytest.mark.parametrize(
    ("kind", "changes", "cause"),
    [
        (Plasmode, {"sample_size": None}, "scenario.sample_size or scenario.epv"),
        (Plasmode, {"epv": 5}, "not both"),
        (Plasmode, {"file": ""}, "Name your file"),
        (Plasmode, {"event_rate": 1}, "between 0 and 1"),
        (Plasmode, {"event_rate": 0.001}, "0.1 events"),
        (Plasmode, {"c_statistic": 0.4}, "at least 0.5"),
        (Plasmode, {"c_statistic": 0.95, "coefficients": {"smoker": 1}}, "cannot be reached"),
        (Plasmode, {"c_statistic": 0.7, "coefficients": {"age": 0}}, "nothing to scale"),
        (Plasmode, {"c_statistic": 0.7, "coefficients": {"age": 1}, "intercept": 0}, "in place of the intercept"),
        (Resample, {"missing_rate": 0.1, "missing_in": ["weight"]}, "not one of the predictors"),
        (Plasmode, {"intercept": -1}, "goes with scenario.coefficients"),
        (Plasmode, {"coefficients": {"agee": 1}}, "Did you mean 'age'"),
        (Plasmode, {"coefficients": {"site": 1}}, "by level"),
        (Plasmode, {"coefficients": {"site": {"Chur": 1}}}, "whose levels are"),
        (Plasmode, {"coefficients": {"age": 5}, "intercept": 0}, "every row a risk of 1"),
        (Plasmode, {"predictors": ["age", "died"]}, "is the outcome"),
        (Plasmode, {"encoding": "klingon"}, "Unknown encoding"),
        (Resample, {"sample_size": 239}, "too few of the 240 rows"),
        (Resample, {"max_held_out": 3}, "max_held_out must be at least"),
    ],
)
def test_impossible_settings_are_refused_before_any_work(kind, changes, cause, options):
    with pytest.raises(benchkit.InputError, match=cause):
        build(kind, {**options, "sample_size": 100, **changes}).design()


@pytest.mark.parametrize("kind", [Plasmode, Resample])
def test_the_design_says_which_columns_are_one_predictor_and_which_are_indicators(kind, cohort, save):
    file = save(cohort.assign(treated=cohort.index % 2, ward=1 + cohort.index // 120))
    design = kind(file=file, outcome="died", sample_size=100).design()
    assert design.predictor_names[4:] == ("site=Bern", "site=Zürich", "smoker=yes", "treated", "ward")
    assert design.terms == (0, 1, 2, 3, 4, 4, 5, 6, 7)
    assert design.indicators == (False,) * 4 + (True,) * 4 + (False,)
    plain = kind(file=file, outcome="died", sample_size=100, predictors=["age", "ward"]).design()
    assert (plain.terms, plain.indicators) == (None, None)
