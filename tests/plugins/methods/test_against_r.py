"""The methods beside R's answers on real data. r/answers.R made them, and credits the data."""

import json
from pathlib import Path

import numpy as np
import pytest

import benchkit

DATA = json.loads((Path(__file__).parent / "r" / "answers.json").read_text())["data"]
FITS = [(name, method) for name, data in DATA.items() for method in data["fits"]]


def assert_matches_r(name, method, solver):
    data, answer = DATA[name], DATA[name]["fits"][method]
    X = np.array(data["X"])
    model = benchkit.fit(method, X, data["y"], folds=data["folds"], solver=solver)
    intercept, *coef = answer["coefficients"]
    np.testing.assert_allclose(model.linear_predictor(X), intercept + X @ coef, atol=1e-4, rtol=0)
    np.testing.assert_array_equal(model.coef == 0, np.array(coef) == 0)
    assert model.chosen == pytest.approx({key: answer[key] for key in ("lambda", "shrinkage") if key in answer})


@pytest.mark.parametrize(("name", "method"), FITS)
def test_fast_solver_gives_the_linear_predictors_and_choices_of_r(name, method):
    assert_matches_r(name, method, "fast")


@pytest.mark.parametrize("method", DATA["pima_30_rows"]["fits"])
def test_reference_solver_gives_the_linear_predictors_and_choices_of_r(method):
    assert_matches_r("pima_30_rows", method, "reference")


@pytest.mark.parametrize("name", DATA)
@pytest.mark.parametrize(("method", "mixing"), [("ridge", 0), ("elastic_net", 0.5), ("lasso", 1)])
def test_lowest_held_out_deviance_is_that_of_glmnet(name, method, mixing):
    from benchkit_plugins.solvers import Fast

    data = DATA[name]
    result = Fast().cross_validate(data["X"], data["y"], benchkit.Penalty(l1=mixing, l2=1 - mixing), data["folds"])
    assert result.deviance.min() == pytest.approx(data["fits"][method]["deviance"], abs=2e-5)


@pytest.mark.parametrize("solver", ["fast", "reference"])
def test_endometrial_data_are_quasi_separated(solver):
    with pytest.raises(benchkit.FitError, match="separation"):
        benchkit.fit("ml", DATA["endometrial"]["X"], DATA["endometrial"]["y"], solver=solver)
