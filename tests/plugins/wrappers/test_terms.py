"""Whole categories and splines, beside R's answers. r/terms.R made them, and credits the data."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.special import logit

import benchkit
from benchkit._registry.options import build_entry

DATA = json.loads((Path(__file__).parent / "r" / "terms.json").read_text())["data"]


@pytest.mark.parametrize("criterion", ["aic", "bic", 0.05, 0.3])
@pytest.mark.parametrize("shape", ["straight", "curved"])
@pytest.mark.parametrize("name", DATA)
def test_stepwise_drops_whole_terms_as_r_does(name, shape, criterion):
    data, method = DATA[name], {"name": "stepwise", "whole_terms": True, "criterion": criterion}
    if shape == "curved":
        method = {"name": "splines", "knots": 4, "base": method}
    y, more = (benchkit.Survival(data["time"], data["y"]), {"horizon": 30}) if "time" in data else (data["y"], {})
    model = benchkit.fit(method, data["X"], y, terms=data["terms"], **more)
    risks, expected = model.predict_risk(data["X"][:25]), data[shape][str(criterion)]
    assert model.chosen["n_selected"] == expected["n_columns"]
    scores = np.log(-np.log1p(-risks)) if "time" in data else logit(risks)
    np.testing.assert_allclose(scores - scores[0], np.subtract(expected["scores"], expected["scores"][0]), atol=1e-5)


def test_by_default_stepwise_drops_single_columns_whatever_the_terms():
    X, y, terms = (DATA["birthwt"][key] for key in ("X", "y", "terms"))
    coef = benchkit.fit("stepwise", X, y, terms=terms).coef
    np.testing.assert_array_equal(coef, benchkit.fit("stepwise", X, y).coef)
    assert any(len(set(coef[np.equal(terms, term)] == 0)) == 2 for term in terms)


def test_a_level_that_nobody_has_costs_no_degree_of_freedom():
    X, y, terms = (DATA["birthwt"][key] for key in ("X", "y", "terms"))
    expected = benchkit.fit("stepwise", X, y, terms=terms, whole_terms=True).coef
    with pytest.warns(UserWarning, match="is constant"):
        model = benchkit.fit("stepwise", np.pad(X, [(0, 0), (0, 3)]), y, terms=terms + [3] * 3, whole_terms=True)
    np.testing.assert_allclose(model.coef, [*expected, 0, 0, 0])


def test_splines_leave_a_category_alone_even_with_values_filled_in(spy):
    rng = np.random.default_rng(0)
    benchkit.fit("splines", rng.random((100, 3)), np.arange(100) % 2, terms=[0, 1, 1], knots=3, base=spy)
    assert spy.seen[0].terms == (0, 0, 1, 1)


@pytest.mark.filterwarnings("ignore:SMOTE")
@pytest.mark.parametrize("between", [None, "stepwise", "splines", "recalibrated", "imputed"])
@pytest.mark.parametrize(("outer", "how"), [("resampled", "smote"), ("imputed", "regression"), ("imputed", "multiple")])
def test_values_that_a_wrapper_made_up_give_no_curve_to_a_predictor_with_few_levels(spy, outer, how, between):
    """Only SMOTE's events lie between the levels, so such a curve would separate them from the rest."""
    rng = np.random.default_rng(0)
    X = np.column_stack([30 * rng.standard_normal(600), rng.integers(2, size=600), rng.integers(4, size=600)])
    y = X @ [0.03, 1.5, 0.7] + rng.logistic(size=600) > 3.5
    if outer == "imputed":
        X[:150, 1], X[150:300, 2] = np.nan, np.nan
    base = {"name": "splines", "knots": 3, "base": spy}
    if between:
        base = {"name": between, "base": base} | ({"knots": 3} if between == "splines" else {})
    benchkit.fit(outer, X, y, how=how, base=base)
    assert spy.seen[0].terms == (0, 0, 1, 2)


@pytest.mark.parametrize(
    ("method", "design", "expected"),
    [
        ("splines", {}, 16),
        ({"name": "splines", "knots": 3, "base": "stepwise"}, {}, 8),
        ({"name": "bu", "base": {"name": "stepwise", "base": "splines"}}, {}, 16),
        ({"name": "splines", "base": "splines"}, {}, 16),
        ("splines", {"indicators": (False, True, True, False)}, 10),
        ("splines", {"terms": (0, 1, 1, 1)}, 7),
        ({"name": "resampled", "how": "smote", "base": "splines"}, {"indicators": (False, True, True, False)}, 10),
        ({"name": "tuned", "base": "splines", "grid": {"knots": [3, 4]}}, {}, 12),
        ({"name": "recalibrated", "slope": True, "base": "lasso"}, {}, 4),
    ],
)
def test_a_wrapper_counts_the_parameters_that_its_base_fits(method, design, expected):
    design = benchkit.Design(sample_size=300, n_predictors=4, events=90, **design)
    assert build_entry("method", method, None).parameters_fitted(design) == expected
