"""`imputed` with `indicators:true`."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import benchkit
from benchkit_plugins.generators import Mixed
from benchkit_plugins.wrappers.imputed import Imputed

SCENARIO = Mixed(sample_size=200, event_rate=0.4, missing_rate=0.3, missing_own_slope=1.0)
DRAW, NEW = (SCENARIO.draw(benchkit.Source(np.random.default_rng(seed), None, None)) for seed in (0, 1))


def test_with_means_it_is_the_textbook_method_that_fills_in_zeros():
    def textbook(X):
        return np.column_stack([np.nan_to_num(X), np.isnan(X[:, :3])])

    model = benchkit.fit("imputed", DRAW.X, DRAW.y, how="mean", indicators=True)
    expected = benchkit.fit("ml", textbook(DRAW.X), DRAW.y).predict_risk(textbook(NEW.X))
    np.testing.assert_allclose(model.predict_risk(NEW.X), expected, atol=1e-7)


@pytest.mark.parametrize("how", ["mean", "regression", "multiple"])
def test_the_base_gets_the_columns_that_the_inner_design_promised(how, spy):
    method, design = Imputed(how=how, indicators=True, base=spy), SCENARIO.design()
    frame, groups = pd.DataFrame(DRAW.X, columns=design.predictor_names), np.arange(200) // 2
    benchkit.fit(method, frame, DRAW.y, terms=design.terms, groups=groups)
    inner, seen = method.inner_design(design), spy.seen[-1]
    assert seen.X.shape[1] == inner.n_predictors == method.parameters_fitted(design) == 7
    assert seen.terms == inner.terms == (0, 1, 2, 2, 3, 4, 5)
    assert seen.predictor_names == inner.predictor_names
    complete = ~np.isnan(DRAW.X).any(axis=1)
    assert tuple(np.isin(seen.X[complete], (0, 1)).all(axis=0)) == inner.indicators
    assert not inner.missing and (seen.groups == groups).all()
    np.testing.assert_array_equal(seen.X[:, 4:], np.isnan(DRAW.X[:, :3]))


@pytest.mark.parametrize(("options", "count"), [({"missing_in": ["x3"]}, 5), ({"missing_rate": 0}, 4)])
def test_only_an_incomplete_predictor_adds_a_parameter(options, count):
    method, design = Imputed(indicators=True), replace(SCENARIO, **options).design()
    assert method.parameters_fitted(design) == count
    assert method.inner_design(design).indicators[1]


def test_complete_and_empty_predictors_get_no_indicator(spy):
    rows = np.column_stack([DRAW.X[:, 0], np.arange(200), np.full(200, np.nan)])
    model = benchkit.fit("imputed", rows, DRAW.y, indicators=True, base=spy)
    assert spy.seen[0].X.shape[1] == 4
    assert np.isfinite(model.predict_risk(np.full((1, 3), np.nan))).all()


def test_complete_cases_are_refused():
    with pytest.raises(benchkit.InputError, match="does not go with how:complete_cases"):
        Imputed(how="complete_cases", indicators=True)


@pytest.mark.parametrize("how", ["complete_cases", "mean", "regression", "multiple"])
def test_it_says_that_it_was_idle_only_where_nothing_is_missing(how, monkeypatch):
    reasons = []
    monkeypatch.setattr(benchkit.Sample, "note_idle", lambda _, reason: reasons.append(reason))
    benchkit.fit("imputed", DRAW.X, DRAW.y, how=how, base="firth")
    assert not reasons
    benchkit.fit("imputed", np.nan_to_num(DRAW.X), DRAW.y, how=how)
    assert reasons == ["no value is missing"]
