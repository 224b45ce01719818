"""`stepwise` and `splines` beside R's answers. r/answers.R made them, and credits the data."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.special import expit

import benchkit
from benchkit_plugins.wrappers.splines import place_knots

ANSWERS = json.loads((Path(__file__).parent / "r" / "answers.json").read_text())
DATA = ANSWERS["data"]
PIMA = np.array(DATA["pima"]["X"]), np.array(DATA["pima"]["y"])


def outcome(data):
    return benchkit.Survival(data["time"], data["y"]) if "time" in data else data["y"]


@pytest.mark.parametrize("criterion", ["aic", "bic", 0.01, 0.3])
@pytest.mark.parametrize("name", DATA)
def test_stepwise_selects_as_step_does(name, criterion):
    model = benchkit.fit("stepwise", DATA[name]["X"], outcome(DATA[name]), criterion=criterion)
    expected = np.array(DATA[name]["stepwise"][str(criterion)])
    np.testing.assert_allclose(model.coef, expected, rtol=1e-5, atol=0)
    assert model.chosen == {"n_selected": np.count_nonzero(expected)}


def test_stepwise_fits_its_base_to_the_selected_columns_on_the_same_folds():
    X, y = PIMA
    kept, folds = np.flatnonzero(DATA["pima"]["stepwise"]["aic"]), np.arange(len(y)) % 10
    model = benchkit.fit("stepwise", X, y, base="ridge", folds=folds)
    np.testing.assert_allclose(model.coef[kept], benchkit.fit("ridge", X[:, kept], y, folds=folds).coef)
    bayes = {"name": "sklearn", "estimator": "GaussianNB"}
    np.testing.assert_allclose(
        benchkit.fit("stepwise", X, y, base=bayes).predict_risk(X),
        benchkit.fit(bayes, X[:, kept], y).predict_risk(X[:, kept]),
    )


def test_stepwise_gives_the_event_rate_when_nothing_is_left():
    model = benchkit.fit("stepwise", *PIMA, criterion=1e-30)
    np.testing.assert_allclose(model.predict_risk(PIMA[0]), PIMA[1].mean())


def test_stepwise_drops_a_copy_of_a_column_first():
    X, y = PIMA
    with pytest.warns(UserWarning, match="combination of earlier"):
        model = benchkit.fit("stepwise", np.column_stack([X, X[:, 1]]), y)
    np.testing.assert_allclose(model.coef, [*DATA["pima"]["stepwise"]["aic"], 0], rtol=1e-5)


@pytest.mark.parametrize("knots", [3, 4, 5])
@pytest.mark.parametrize("name", [name for name in DATA if "splines" in DATA[name]])
def test_splines_predict_as_rms_does(name, knots):
    model = benchkit.fit("splines", DATA[name]["X"], DATA[name]["y"], knots=knots)
    expected = expit(DATA[name]["splines"][str(knots)])
    np.testing.assert_allclose(model.predict_risk(DATA[name]["new"]), expected, atol=1e-6)


def test_knots_are_those_of_rms_with_ties_heaps_and_few_rows():
    for column in ANSWERS["knots"]:
        for count, expected in column["knots"].items():
            np.testing.assert_allclose(place_knots(np.array(column["x"], float), int(count)), expected, atol=1e-12)


def test_splines_of_indicators_alone_are_the_base():
    X, y = PIMA
    binary = (np.median(X, axis=0) < X).astype(float)
    np.testing.assert_array_equal(benchkit.fit("splines", binary, y).coef, benchkit.fit("ml", binary, y).coef)


def test_splines_whose_curves_were_all_dropped_do_not_pass_for_a_linear_model():
    X, y = PIMA[0][:, [1]], PIMA[1]
    model = benchkit.fit("splines", X, y, knots=3, base={"name": "stepwise", "criterion": "bic"})
    assert not isinstance(model, benchkit.LinearModel)
    np.testing.assert_allclose(model.predict_risk(X), benchkit.fit("ml", X, y).predict_risk(X))


@pytest.mark.parametrize("criterion", ["aic", 1e-3, 1e-30], ids=["all kept", "the indicator kept", "none kept"])
@pytest.mark.parametrize("base", ["lasso", "splines", {"name": "sklearn", "estimator": "GaussianNB"}])
def test_the_kind_of_model_of_stepwise_does_not_depend_on_what_it_keeps(base, criterion):
    X, y = np.column_stack([PIMA[0][:, 1] > 125, PIMA[0][:, 4]]), PIMA[1]
    model = benchkit.fit("stepwise", X, y, base=base, criterion=criterion)
    assert model.chosen["n_selected"] == {"aic": 2, 1e-3: 1, 1e-30: 0}[criterion]
    assert isinstance(model, benchkit.LinearModel) == (base == "lasso")
    assert model.predict_risk(X).mean() == pytest.approx(y.mean(), abs=0.05)
