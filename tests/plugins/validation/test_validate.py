"""`benchkit validate`, against other software and against what must hold of any validation."""

import shlex
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from sklearn.metrics import brier_score_loss, roc_auc_score

import benchkit
from benchkit._cli import main
from benchkit._report.drawing import file_stem

pytestmark = pytest.mark.usefixtures("inline_workers")

FILE = {"file": "cohort.csv", "outcome": "died"}
QUICK = {"metric": {"bootstrap": {"n_bootstraps": 20}}, "mlflow": False, "workers": 1}
WORDS = ["validate", "scenario.file=cohort.csv", "scenario.outcome=died", "workers=1"]
FOLDER = Path("outputs/default")


@pytest.fixture(autouse=True)
def cohort(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({"age": rng.normal(60, 10, 240), "crp": rng.normal(5, 1, 240), "bmi": rng.normal(26, 3, 240)})
    frame["died"] = (rng.random(240) < benchkit.expit(0.08 * (frame.age - 68) + 0.5 * (frame.crp - 5))).astype(int)
    frame.to_csv("cohort.csv", index=False)
    return frame


def validate(methods=("ml",), scenario=FILE, **settings):
    return benchkit.validate(scenario=scenario, methods=list(methods), **QUICK | settings)


def stored():
    return pd.read_csv(FOLDER / "validation.csv").set_index(["method", "metric"])


def fitted(frame):
    return sm.Logit(frame.died, sm.add_constant(frame[["age", "crp", "bmi"]])).fit(disp=0)


def test_the_command_reports_what_other_software_finds_and_calls_nothing_a_truth(cohort, capsys):
    assert main([*WORDS, "methods=[ml,ridge]", "metric.bootstrap.n_bootstraps=20"]) == 0
    shown = capsys.readouterr().out
    fit, table = fitted(cohort), stored().loc["ml"]
    assert table.apparent["c_statistic"] == pytest.approx(roc_auc_score(cohort.died, fit.predict()))
    assert table.apparent["brier"] == pytest.approx(brier_score_loss(cohort.died, fit.predict()))
    assert table.estimate["c_statistic"] < table.apparent["c_statistic"]
    assert table.estimate["brier"] > table.apparent["brier"]

    assert main(["report", "default"]) == main(["protocol", "default"]) == 0
    coefficients = pd.read_csv(FOLDER / "tables/coefficients.csv").set_index("predictor").ml
    assert dict(coefficients) == pytest.approx(dict(fit.params.rename({"const": "(intercept)"})), rel=1e-5)
    assert len(list(FOLDER.glob("figures/*.png"))) == 2
    for text in (shown, (FOLDER / "report.html").read_text("utf-8"), capsys.readouterr().out):
        assert "says little about this one model" in text
        assert not [words for words in ("Monte Carlo", "simulation study", "held out") if words in text]
    with closing(sqlite3.connect("outputs/mlflow.db")) as store:
        logged = store.execute("select key, value from metrics").fetchall()
    assert ("bootstrap.brier", pytest.approx(table.estimate["brier"])) in logged
    assert ("apparent.brier", pytest.approx(table.apparent["brier"])) in logged
    assert not [key for key, _ in logged if "mcse" in key or "true" in key]

    everything = b"".join(path.read_bytes() for path in Path("outputs").rglob("*") if path.is_file())
    for value in (*cohort.age, *cohort.crp):
        assert np.float64(value).tobytes() not in everything
        assert str(value)[:10].encode() not in everything


def test_the_apparent_curves_are_lowess_and_net_benefit(cohort):
    validate()
    risk, y = fitted(cohort).predict(), cohort.died.to_numpy()

    def lines(figure):
        return {line.get_label(): line.get_xydata().T for line in benchkit.plot(FOLDER, figure).axes[0].lines}

    calibration = lines("validation_calibration")
    places, heights = calibration["apparent"]
    assert heights == pytest.approx(sm.nonparametric.lowess(y, risk, it=0, xvals=places).clip(0, 1), abs=0.002)
    assert np.ptp(calibration["corrected by bootstrap"][1]) < np.ptp(heights)
    decision = lines("validation_decision")
    thresholds, benefit = decision["apparent"]
    assert benefit == pytest.approx([np.mean((risk >= t) * (y - (1 - y) * t / (1 - t))) for t in thresholds])
    assert decision["corrected by bootstrap"][1].mean() < benefit.mean()


def test_the_table_follows_an_added_method_an_edit_and_a_removal(cohort):
    validate()
    added = validate(["firth"])
    assert set(added.method) == {"firth"}
    assert "says little" in added._repr_html_()
    assert set(stored().index.unique("method")) == {"ml", "firth"}

    edited = cohort.iloc[:200]
    edited.to_csv("cohort.csv", index=False)
    with pytest.raises(benchkit.InputError, match="add firth to methods"):
        validate()
    validate(["ml", "firth"])
    assert stored().apparent["ml", "c_statistic"] == pytest.approx(roc_auc_score(edited.died, fitted(edited).predict()))

    assert main(["remove", "default", "--method", "ml", "--yes"]) == 0
    assert set(stored().index.unique("method")) == {"firth"}
    assert main(["remove", "default", "--method", "firth", "--yes"]) == 0
    assert not (FOLDER / "validation.csv").exists()


def test_a_model_that_the_edited_file_no_longer_has_keeps_no_numbers(cohort):
    validate()
    cohort.assign(rare=(cohort.index < 30) * cohort.died).to_csv("cohort.csv", index=False)
    table = validate()
    assert table[["apparent", "estimate"]].isna().all(axis=None)
    assert table.note.str.contains("No model|Outdated").all()


def test_metrics_names_the_estimates_and_what_they_estimate():
    alone = validate(metrics=["ici"])
    assert list(zip(alone.estimated_by, alone.metric, strict=True)) == [("bootstrap", "ici")]
    folds = {"name": "cross_validation", "label": "cv5", "n_folds": 5}
    both = validate(metrics=["apparent", "bootstrap", folds, "ici"]).set_index("estimated_by")
    assert set(both.index) == {"bootstrap", "cv5"}
    assert both.estimate["bootstrap"] == alone.estimate[0]
    assert both.apparent.nunique() == 1


def test_copies_of_each_patient_leave_the_cross_validation_as_it_was(cohort):
    twice = pd.concat([cohort, cohort]).rename_axis("id").sort_index(kind="stable")
    twice.to_csv("twice.csv")
    one_patient_out = {"name": "cross_validation", "n_folds": 240, "pooled": True}
    settings = {"metrics": [one_patient_out, "brier"], "metric": {}}
    single = validate(**settings)
    doubled = validate(scenario=FILE | {"file": "twice.csv", "patient": "id"}, **settings)
    assert doubled.estimate[0] == pytest.approx(single.estimate[0], rel=1e-5)


def test_a_time_to_event_with_gaps_has_the_coefficients_of_cox_regression(cohort):
    frame = cohort.assign(time=np.random.default_rng(2).exponential(5, 240), crp=cohort.crp.mask(cohort.index < 9))
    frame.to_csv("cohort.csv", index=False)
    table = validate(scenario=FILE | {"time": "time", "horizon": 4, "missing": "drop"})
    assert table.estimate.notna().all()
    assert "complete data" in table._repr_markdown_()
    kept = frame.dropna()
    cox = sm.PHReg(kept.time.clip(upper=4), kept[["age", "crp", "bmi"]], kept.died * (kept.time <= 4), ties="efron")
    benchkit.report(FOLDER)
    coefficients = pd.read_csv(FOLDER / "tables/coefficients.csv").set_index("predictor").ml
    assert list(coefficients[["age", "crp", "bmi"]]) == pytest.approx(cox.fit().params, rel=1e-4)


def test_a_study_may_hold_a_simulation_too_and_its_commands_repeat_it(capsys):
    validate()
    study = benchkit.run(methods=["ml"], metrics=["c_statistic"], replicates=3, mlflow=False, workers=1)
    assert "data/whole" not in " ".join(study.summary.scenario)
    page = benchkit.report(study).read_text("utf-8")
    assert 'id="validation"' in page
    assert "1 scenario, with 3 replicates" in page
    assert main(["protocol", "default"]) == 0
    assert capsys.readouterr().out.count("# Protocol") == 2
    assert study.commands()[0].startswith("benchkit validate ")
    assert main([*shlex.split(study.commands()[0])[1:], "mlflow=false"]) == 0
    assert "nothing to do" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("replicates=100", "leave out replicates"),
        ("scenario.sample_size=100", "is for a simulation"),
        ("scenario.outcome=dead", "dead"),
        ("metrics=[risk_mae]", "only a simulation knows"),
        ("metrics=[external]", "Use bootstrap, cross_validation or split"),
        ("baseline=ml", "is for a simulation"),
        ("methods=[rigde]", "ridge"),
    ],
)
def test_bad_input_gets_one_message_before_any_work(word, message, capsys):
    assert main([*WORDS, word]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not Path("outputs").exists()


def test_a_simulation_is_not_validated():
    with pytest.raises(benchkit.InputError, match="needs a whole cohort"):
        validate(scenario="extended/normal", metric={})


def test_a_continuous_outcome_has_least_squares_and_no_decision_curve(cohort):
    frame = cohort.assign(bmi=cohort.bmi + 0.2 * cohort.age)
    frame.to_csv("cohort.csv", index=False)
    table = validate(scenario=FILE | {"outcome": "bmi", "continuous": True})
    assert table.estimate.notna().all()
    benchkit.report(FOLDER)
    coefficients = pd.read_csv(FOLDER / "tables/coefficients.csv").ml
    least_squares = sm.OLS(frame.bmi, sm.add_constant(frame[["age", "crp", "died"]])).fit()
    assert list(coefficients) == pytest.approx(list(least_squares.params))
    assert [path.name.partition("-")[0] for path in FOLDER.glob("figures/*.png")] == ["validation_calibration"]


@pytest.mark.parametrize(
    ("events", "options", "scarce"),
    [
        (14, {}, "events"),
        (15, {}, None),
        (226, {}, "non-events"),
        (226, {"time": "days", "horizon": 9}, None),
        (14, {"time": "days", "horizon": 9}, "events"),
    ],
)
def test_harrell_s_bootstrap_is_not_trusted_below_five_events_a_parameter(cohort, capsys, events, options, scarce):
    cohort["died"] = (cohort.index < events).astype(int)
    if options:
        cohort["days"] = np.where(cohort.died, cohort.index % 7 + 1, 10)
    cohort.to_csv("cohort.csv", index=False)
    keys = [f"scenario.{key}={value}" for key, value in options.items()]
    assert main([*WORDS, *keys, "methods=[ml]", "metric.bootstrap.n_bootstraps=2", "mlflow=false"]) == 0
    shown = " ".join(capsys.readouterr().out.split())
    assert (f"fewer than 5 {scarce} for each parameter" in shown) if scarce else ("fewer than 5" not in shown)


def test_few_rows_of_a_measurement_get_advice_that_runs(cohort, capsys):
    cohort.drop(columns="died")[:14].assign(a=np.sin(range(14)), b=np.cos(range(14)), c=np.tan(range(14))).to_csv(
        "cohort.csv", index=False
    )
    words = ["validate", "scenario.file=cohort.csv", "scenario.outcome=bmi", "scenario.continuous=true", "methods=[ml]"]
    advice = ["metrics=[cross_validation]", "metric.cross_validation.pooled=true"]
    assert main([*words, *advice, "workers=1", "mlflow=false"]) == 0
    shown = " ".join(capsys.readouterr().out.split())
    assert "fewer than 3 rows" in shown and " with ".join(advice) in shown


def test_a_cohort_s_figure_names_its_file_in_a_study_that_also_simulates():
    validate()
    benchkit.run(methods=["ml"], metrics=["brier"], replicates=2, mlflow=False, workers=1)
    stem = f"validation_decision-{file_stem(stored().scenario.iloc[0])}"
    assert any("cohort.csv" in text.get_text() for text in benchkit.plot(FOLDER, stem).texts)


def test_a_table_in_place_of_a_file_is_refused_without_showing_its_patients(cohort):
    with pytest.raises(benchkit.InputError, match="'file' of 'whole_cohort' cannot be a DataFrame: it should"):
        validate(scenario=FILE | {"file": cohort})
