"""`shifted`, `subgroup` and measurement error on a cohort's file, beside the same rows worked through with pandas."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import benchkit

COLUMNS = ("c_statistic", "calibration_slope", "calibration_intercept", "brier")
TRUE = {"coefficients": {"age": 0.05, "site": {"Graz": 0.6, "Oslo": -0.5}, "smoker": 0.7}, "intercept": -3.8}


def cohort(seed, size, sites):
    rng = np.random.default_rng(seed)
    patients = pd.DataFrame({"age": rng.normal(60, 10, size).round(2), "site": rng.choice(sites, size)})
    patients["smoker"] = rng.choice(["no", "yes"], size)
    patients["ward"] = rng.choice(["East", "West", "North"], size)
    return patients.assign(died=(rng.random(size) < expit(true_log_odds(patients))).astype(int))


def true_log_odds(rows):
    return -3.8 + 0.05 * rows.age + rows.site.map({"Bern": 0, "Graz": 0.6, "Oslo": -0.5}) + 0.7 * (rows.smoker == "yes")


def fitted_risk(rows):
    return expit(-4.5 + 0.07 * rows.age + 0.9 * (rows.site == "Graz") + 0.2 * (rows.smoker == "yes"))


@dataclass(frozen=True)
class Given(benchkit.Method):
    """The model of `fitted_risk`, which saves the ages of its sample."""

    name = "given"
    revision = 1
    outcome_kinds = ("binary", "survival")

    def fit(self, sample):
        np.save("ages.npy", sample.X[:, 0])
        coef = [{"age": 0.07, "site=Graz": 0.9, "smoker=yes": 0.2}.get(name, 0) for name in sample.predictor_names]
        return benchkit.LinearModel(-4.5, np.array(coef), link="logit" if sample.horizon is None else "cloglog")


FIRST = cohort(1, 600, ["Bern", "Bern", "Bern", "Graz", "Graz", "Oslo"])
SECOND = cohort(2, 400, ["Oslo", "Oslo", "Oslo", "Graz", "Bern"])
"""Its commonest level is the first cohort's rarest."""


@pytest.fixture
def on_cohort(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def on_cohort(generator, metric, first=FIRST, second=SECOND, study="study", methods=(Given,), **options):
        first.to_csv("first.csv", index=False)
        second.to_csv("second.csv", index=False)
        scenario = {
            "name": f"data/{generator}",
            "file": "first.csv",
            "outcome": "died",
            "drop": ["ward"],
            "sample_size": 99,
        }
        metrics = ["mse" if options.get("continuous") else "brier", metric | {"label": "there"}]
        return run(scenario=scenario | options, methods=list(methods), metrics=metrics, replicates=1, study=study)

    return on_cohort


def scores(study):
    return [study.replicates[f"there.{column}"].item() for column in COLUMNS]


def plain(y, risk, horizon=None):
    return [benchkit.score(y, risk, horizon)[column] for column in COLUMNS]


@pytest.mark.parametrize(
    "second",
    [SECOND, SECOND.drop(columns="ward").assign(id=range(400)).iloc[:, ::-1], SECOND[SECOND.smoker == "yes"]],
    ids=["alike", "other unused columns", "only smokers"],
)
def test_a_second_cohort_is_scored_on_its_real_outcomes(on_cohort, second):
    study = on_cohort("resample", {"name": "shifted", "file": "second.csv"}, second=second)
    assert scores(study) == pytest.approx(plain(second.died, fitted_risk(second)), abs=1e-8)


def test_a_second_cohort_may_spell_its_levels_otherwise_and_has_the_first_s_rare_ones_merged(on_cohort):
    second = SECOND.assign(site=SECOND.site.str.upper(), smoker=(SECOND.smoker == "yes").astype(int))
    study = on_cohort("resample", {"name": "shifted", "file": "second.csv"}, second=second, merge_rare=150)
    assert scores(study) == pytest.approx(plain(SECOND.died, fitted_risk(SECOND)), abs=1e-8)


def test_a_second_cohort_with_a_time_to_event(on_cohort):
    first, second = with_years(FIRST), with_years(SECOND)
    study = on_cohort("resample", {"name": "shifted", "file": "second.csv"}, first, second, time="years", horizon=3)
    risk = -np.expm1(-fitted_risk(second) / (1 - fitted_risk(second)))
    assert scores(study) == pytest.approx(plain(benchkit.Survival(second.years, second.died), risk, 3), abs=1e-6)


@pytest.mark.parametrize(("where", "query"), [("Ward=east|West", "ward in ['East', 'West']"), ("age>=62", "age >= 62")])
def test_a_subgroup_is_scored_on_its_held_out_rows(on_cohort, where, query):
    """Rows that are left out for a gap must not put the column out of step."""
    first = FIRST.assign(age=FIRST.age + np.arange(600) / 1e5)
    first.loc[3::17, "site"] = first.loc[5::13, "ward"] = None
    study = on_cohort("resample", {"name": "subgroup", "where": where}, first, missing="drop")
    held_out = first[~first.age.round(6).isin(np.load("ages.npy").round(6))].dropna(subset="site").query(query)
    assert scores(study) == pytest.approx(plain(held_out.died, fitted_risk(held_out)), abs=1e-8)


def a_million(patients, added=0.0, moved=lambda age: age, seen=lambda rng, age: age):
    rng = np.random.default_rng(4)
    patients = patients.assign(age=moved(patients.age))
    drawn = rng.integers(len(patients), size=1_000_000)
    age, but_for_age = patients.age.to_numpy()[drawn], fitted_risk(patients.assign(age=0)).to_numpy()[drawn]
    risk = expit(np.log(but_for_age / (1 - but_for_age)) + 0.07 * seen(rng, age))
    return plain(rng.random(len(drawn)) < expit(true_log_odds(patients).to_numpy()[drawn] + added), risk)


def assert_within_four_errors(found, expected):
    assert np.all(abs(np.subtract(found, expected)) < [0.0025, 0.012, 0.01, 0.001]), (found, expected)


def test_a_plasmode_in_a_shifted_second_cohort_agrees_with_a_million_rows(on_cohort):
    shift = {"mean": {"age": 5}, "sd": 1.5, "intercept": -0.3, "noise": 8, "offset": 4, "scale": 0.9}
    study = on_cohort("plasmode", {"name": "shifted", "file": "second.csv", **shift}, **TRUE)
    moved, seen = lambda age: age.mean() + 5 + 1.5 * (age - age.mean()), lambda rng, age: rng.normal(4 + 0.9 * age, 8)
    assert_within_four_errors(scores(study), a_million(SECOND, -0.3, moved, seen))


def test_a_plasmode_s_subgroup_with_measurement_error_agrees_with_a_million_rows(on_cohort):
    errors = {"measurement_noise": 6, "measurement_in_validation": True}
    study = on_cohort("plasmode", {"name": "subgroup", "where": "ward!=East"}, **TRUE, **errors)
    assert study.replicates.validation.item() == "exact"
    assert_within_four_errors(
        scores(study), a_million(FIRST.query("ward != 'East'"), seen=lambda rng, it: rng.normal(it, 6))
    )
    assert not np.isin(np.load("ages.npy"), FIRST.age).any()


@pytest.mark.parametrize(
    ("metric", "edit"),
    [
        ({"name": "shifted", "file": "second.csv"}, {"second": SECOND[50:]}),
        ({"name": "subgroup", "where": "ward=East"}, {"first": FIRST.assign(ward=FIRST.ward.to_numpy()[::-1])}),
    ],
)
def test_an_edit_of_a_file_is_seen_and_changes_no_other_score(on_cohort, metric, edit):
    before = on_cohort("resample", metric).replicates
    after = on_cohort("resample", metric, **edit)
    assert scores(after) == scores(on_cohort("resample", metric, study="fresh", **edit))
    assert after.replicates["there.brier"].item() != before["there.brier"].item()
    assert after.replicates.brier.item() == before.brier.item()


def test_an_option_that_changes_only_how_the_second_file_is_read_is_seen(on_cohort):
    metric, second = {"name": "shifted", "file": "second.csv"}, SECOND.assign(age=SECOND.age.mask(SECOND.index < 30))
    dropped = scores(on_cohort("resample", metric, second=second, missing="drop"))
    rows = on_cohort("resample", metric, second=second, missing="impute").replicates
    filled = fitted_risk(second.fillna({"age": second.age.median()}))
    assert dropped == pytest.approx(plain(SECOND.died[30:], fitted_risk(SECOND[30:])), abs=1e-8)
    assert rows["there.brier"].iloc[-1] == pytest.approx(plain(SECOND.died, filled)[-1], abs=1e-8)


def test_nothing_stored_quotes_a_row_of_the_second_cohort(on_cohort, tmp_path):
    class Quoting(benchkit.Method):
        name = "quoting"

        def fit(self, sample):
            return self

        def predict_risk(self, X):
            if X[0, 0] > 77:
                raise ValueError(f"cannot take {X[0]}")
            return expit(X[:, 0] / 100)

    second = SECOND.assign(age=SECOND.age.mask(SECOND.index == 0, 77.731))
    study = on_cohort("resample", {"name": "shifted", "file": "second.csv"}, second=second, methods=[Quoting])
    assert "could quote patient data" in study.replicates.to_csv()
    assert not any(b"77.73" in file.read_bytes() for file in study.path.rglob("*") if file.is_file())


FILE = {"name": "shifted", "file": "second.csv"}


@pytest.mark.parametrize(
    ("generator", "metric", "second", "message"),
    [
        ("resample", FILE, SECOND.rename(columns={"age": "ages"}), "no column 'age', which the first cohort has"),
        ("plasmode", FILE, SECOND.drop(columns="died"), "second.csv: it has no column 'died'"),
        ("resample", FILE, SECOND.replace("Bern", "Berne"), "'site' has 'Berne', for which no model has a coefficient"),
        ("resample", FILE, SECOND.assign(age=SECOND.ward), "but numbers in the first cohort"),
        ("resample", FILE, FIRST, "the very patients"),
        ("resample", FILE | {"file": "secnod.csv"}, SECOND, "no file secnod.csv .the metric's option"),
        ("resample", {"name": "shifted", "mean": 1}, SECOND, "that takes a true model"),
        ("plasmode", {"name": "shifted", "mean": {"age": 70}}, SECOND, "not the new mean"),
        ("plasmode", {"name": "shifted", "noise": {"site": 1}}, SECOND, "'site' is binary or a category"),
        ("plasmode", {"name": "subgroup", "where": "wart=East"}, SECOND, "no column 'wart'. Did you mean 'ward'"),
        ("plasmode", {"name": "subgroup", "where": "ward!=Eest"}, SECOND, "'Eest', which no row has"),
        ("plasmode", {"name": "subgroup", "where": "ward>1"}, SECOND, "compares 'ward' with a number"),
        ("resample", {"name": "subgroup", "where": "age>200"}, SECOND, "subgroup is empty"),
        ("resample", {"name": "subgroup", "where": "age>85"}, SECOND, "fewer than 10 rows"),
        ("resample", {"name": "subgroup", "where": "died=1"}, SECOND, "part of the outcome"),
    ],
)
def test_bad_input_gets_one_message_before_any_work(on_cohort, tmp_path, generator, metric, second, message):
    with pytest.raises(benchkit.InputError, match=message):
        on_cohort(generator, metric, second=second)
    assert not (tmp_path / "study").exists()


def with_years(patients):
    return patients.assign(years=np.random.default_rng(3).uniform(0.1, 5, len(patients)))


@pytest.mark.parametrize(
    ("first", "options", "method"),
    [
        (with_years(FIRST), {"time": "years", "horizon": 3}, "ml"),
        (
            with_years(FIRST).assign(died=FIRST.died.mask((FIRST.age > 65) & (FIRST.index % 2 == 0), 2)),
            {"time": "years", "horizon": 3, "event": 1, "competing": [2]},
            "cause_specific",
        ),
        (FIRST.assign(died=FIRST.died + FIRST.age / 20), {"continuous": True}, "ml"),
    ],
    ids=["survival", "competing", "continuous"],
)
def test_a_plasmode_scores_a_part_of_its_file_alike_as_a_subgroup_and_as_a_second_cohort(
    on_cohort, first, options, method
):
    """The one takes the true risks of the file's rows, and the other works them out anew."""
    studies = [
        on_cohort("plasmode", metric, first, first[first.ward == "East"], metric["name"], [method], **options)
        for metric in (FILE, {"name": "subgroup", "where": "ward=East"})
    ]
    as_cohort, as_subgroup = (study.replicates.filter(like="there.").iloc[0].to_dict() for study in studies)
    assert len(as_cohort) == 4
    assert as_cohort == pytest.approx(as_subgroup, abs=1e-6)
