"""The wrappers and the metrics for competing risks, against R and by invariances."""

import json
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

import benchkit
from benchkit_plugins.outcomes.incidence import Incidence, incidence_in_step

KIND = {"outcome": "competing_risks"}
CASES = [("mgus2", 60), ("mgus2", 240), ("pbc", 1000), ("pbc", 3650)]


def read(cohorts, name):
    cohort = pd.read_csv(cohorts / f"{name}.csv")
    return cohort.iloc[:, :3], cohort[["time", "status"]]


def swapped(y):
    return y.assign(status=y.status.map({0: 0, 1: 2, 2: 1}))


@pytest.mark.parametrize("times", ["tied", "untied"])
@pytest.mark.parametrize(("name", "horizon"), CASES)
def test_cause_specific_gives_the_cumulative_incidences_of_survfit(cohorts, name, horizon, times):
    (X, y), answers = read(cohorts, name), json.loads((cohorts / "answers.json").read_text())[name]
    if times == "untied":
        y = y.assign(time=y.time - np.arange(len(y)) / 10_000)
    for event, outcomes in enumerate([y, swapped(y)]):
        model = benchkit.fit("cause_specific", X, outcomes, horizon=horizon, **KIND)
        risk = model.predict_risk(X.iloc[answers["rows"]])
        assert risk == pytest.approx(answers["by_horizon"][str(horizon)][times][event], abs=0.001)


@pytest.mark.parametrize(("name", "horizon"), CASES)
def test_the_observed_risk_is_aalen_and_johansen_s(cohorts, name, horizon):
    (_, y), answers = read(cohorts, name), json.loads((cohorts / "answers.json").read_text())[name]
    risk = np.full(len(y), 0.2)
    for outcomes, expected in zip([y, swapped(y)], answers["by_horizon"][str(horizon)]["observed"], strict=True):
        scores = benchkit.score(outcomes, risk, horizon, **KIND)
        assert scores["oe_ratio"] * risk.mean() == pytest.approx(expected, abs=1e-9)


def test_with_nobody_lost_the_scores_are_those_of_a_binary_outcome():
    rng = np.random.default_rng(1)
    risk = rng.uniform(0.05, 0.6, 400)
    status = np.where(rng.random(400) < risk, 1, rng.choice([0, 2], 400))
    y = {"time": np.where(status == 0, 1.0, rng.random(400)), "status": status}
    assert benchkit.score(y, risk, 1.0, **KIND) == pytest.approx(benchkit.score(status == 1, risk))


def test_censored_is_the_cox_model_and_overstates_every_risk(cohorts):
    X, y = read(cohorts, "mgus2")
    naive, sound = (benchkit.fit(name, X, y, horizon=240, **KIND) for name in ("censored", "cause_specific"))
    cox = benchkit.fit("ml", X, benchkit.Survival(y.time, y.status == 1), horizon=240)
    assert naive.predict_risk(X) == pytest.approx(cox.predict_risk(X))
    assert (naive.predict_risk(X) > sound.predict_risk(X)).all()


def test_with_no_competing_event_in_the_sample_it_gives_the_risks_of_its_base(cohorts):
    X, y = read(cohorts, "pbc")
    y = y.assign(status=y.status % 2)
    model = benchkit.fit("cause_specific", X, y, horizon=2000, **KIND)
    cox = benchkit.fit("ml", X, benchkit.Survival(y.time, y.status), horizon=2000)
    assert model.predict_risk(X) == pytest.approx(cox.predict_risk(X))


def test_both_fits_get_the_folds_of_the_sample(cohorts):
    X, y = read(cohorts, "pbc")
    given = {"horizon": 2000, "folds": np.arange(len(y)) % 10}
    model = benchkit.fit("cause_specific", X, y, base="lasso", **given, **KIND)
    for status, key in (1, "lambda"), (2, "competing_lambda"):
        alone = benchkit.fit("lasso", X, benchkit.Survival(y.time, y.status == status), **given)
        assert model.chosen[key] == alone.chosen["lambda"]


def test_the_integral_has_the_closed_form_where_both_hazards_keep_step():
    hazard, competing = np.random.default_rng(2).uniform(0.01, 3, (2, 1200))
    shares = np.array([0, 0.2, 0.2, 0.9, 1])
    integral = Incidence.of(shares, shares)(hazard, competing)
    assert integral == pytest.approx(incidence_in_step(hazard, competing), abs=1e-4)


@dataclass(frozen=True)
class Released(benchkit.Method):
    """A plugin from before there were other kinds."""

    name = "released"
    outcome_kinds = ("binary", "survival")

    def fit(self, sample):
        return sample.solver.maximum_likelihood(sample.X, sample.y)


def test_a_method_for_one_event_is_refused_and_works_inside_the_wrapper_that_is_offered(cohorts):
    X, y = read(cohorts, "pbc")
    with pytest.raises(benchkit.InputError, match=r"does not take competing risks.*name:cause_specific,base:released"):
        benchkit.fit(Released(), X, y, horizon=2000, **KIND)
    inside, plain = (benchkit.fit("cause_specific", X, y, base=b, horizon=2000, **KIND) for b in (Released(), "ml"))
    assert inside.predict_risk(X) == pytest.approx(plain.predict_risk(X))


@pytest.mark.parametrize(
    ("y", "message"),
    [
        ([0, 1, 2], "the columns time and status"),
        ({"time": [1, 2, 3], "status": [0, 1, 3]}, "row 2 has 3"),
        ({"time": [1, 2, 3], "status": ["a", "b", "c"]}, "status must be numbers"),
        ({"time": [1, -2, 3], "status": [0, 1, 2]}, "0 or more"),
        ({"time": [1, 2, 3], "status": [2, 0, 1]}, "no event by the horizon"),
    ],
)
def test_wrong_outcomes_are_refused(y, message):
    with pytest.raises(benchkit.InputError, match=message):
        benchkit.score(y, [0.1, 0.2, 0.3], 2, **KIND)
