"""Cox fits and their metrics on real cohorts, beside the answers of R's survival and glmnet."""

import numpy as np
import pytest

import benchkit
from benchkit_plugins.solvers.fast import Fast
from benchkit_plugins.solvers.reference import Reference

SOLVERS = pytest.mark.parametrize("solver", [Fast(), Reference()], ids=lambda solver: solver.name)


def assert_same_scores(X, coef, expected, tolerance=1e-4):
    assert np.abs((X - X.mean(axis=0)) @ (coef - expected)).max() < tolerance


@SOLVERS
@pytest.mark.parametrize("tied", [True, False])
def test_ml_gives_the_linear_predictors_of_coxph_and_the_risks_of_survfit(cohort, solver, tied):
    X, y, r = cohort
    y, horizon, fit = (
        (y, r["horizon"], r["ml"]) if tied else (benchkit.Survival(r["untied"], y.event), 0.5, r["ml_untied"])
    )
    model = benchkit.fit("ml", X, y, horizon=horizon, solver=solver.name)
    assert_same_scores(X, model.coef, fit["coef"], 1e-7)
    assert model.predict_risk(X) == pytest.approx(fit["risk"], abs=1e-7)
    assert solver.for_survival(horizon).likelihood_ratio(X, y, model) == pytest.approx(fit["likelihood_ratio"])


@pytest.mark.parametrize("method", ["ridge", "lasso", "adaptive_lasso", "lasso_eventless"])
def test_penalised_fits_give_the_lambda_and_linear_predictors_of_cv_glmnet(cohort, method):
    X, y, r = cohort
    folds = r["eventless" if method == "lasso_eventless" else "folds"]
    model = benchkit.fit(method.removesuffix("_eventless"), X, benchkit.Survival(r["untied"], y.event), folds=folds)
    assert model.chosen["lambda"] == pytest.approx(r[method]["lambda"])
    assert_same_scores(X, model.coef, r[method]["coef"])


def test_lu_shrinks_by_the_likelihood_ratio_of_coxph(cohort):
    X, y, r = cohort
    model, factor = benchkit.fit("lu", X, y), 1 - X.shape[1] / r["ml"]["likelihood_ratio"]
    assert_same_scores(X, model.coef, factor * np.array(r["ml"]["coef"]), 1e-7)


@SOLVERS
def test_the_path_of_pml_has_the_fit_and_degrees_of_freedom_of_a_ridge_term_in_coxph(cohort, solver):
    X, y, r = cohort
    path = solver.for_survival(None).path(X, y, benchkit.Penalty(l2=len(y) / (len(y) - 1), per_row=False), [10])
    assert_same_scores(X, path.coefs[0], r["ridged"]["coef"], 1e-6)
    assert path.degrees_of_freedom[0] == pytest.approx(r["ridged"]["df"])
    assert path.log_likelihood[0] == pytest.approx(r["ridged"]["log_likelihood"])


@SOLVERS
def test_a_bootstrap_slope_is_that_of_coxph_on_the_copied_rows(cohort, solver):
    X, y, r = cohort
    slopes = solver.for_survival(None).bootstrap_slopes(X, y, [r["resample"]])
    assert slopes == pytest.approx([r["bootstrap_slope"]], abs=1e-4)


def test_metrics_of_held_out_rows_match_the_survival_package(cohort):
    _, y, r = cohort
    expected = r["metrics"]["scores"]
    scores = benchkit.score(y[1::2], r["metrics"]["risk"], horizon=r["horizon"])
    assert {column: scores[column] for column in expected} == pytest.approx(expected, abs=1e-7)


def test_censoring_weights_give_the_risk_of_kaplan_and_meier(cohort):
    X, y, r = cohort
    model = benchkit.LinearModel(0.0, np.zeros(X.shape[1]), link="cloglog")
    points = benchkit.Points.from_rows(model, benchkit.Rows(X[1::2], y[1::2], horizon=r["horizon"]))
    for view in (points, points.pooled):
        assert (view.weight.sum(), view.weight @ view.event) == pytest.approx((1, r["metrics"]["kaplan_meier"]))


@pytest.mark.extra("survival")
def test_metrics_match_scikit_survival(cohort):
    from sksurv import metrics

    _, y, r = cohort
    y, risk = benchkit.Survival(r["untied"], y.event)[1::2], np.array(r["metrics"]["risk"])
    theirs = np.array(list(zip(y.event, y.time, strict=True)), dtype=[("event", bool), ("time", float)])
    expected = {
        "uno_c": metrics.concordance_index_ipcw(theirs, theirs, risk, tau=0.501)[0],
        "brier": metrics.brier_score(theirs, theirs, 1 - risk, 0.501)[1][0],
        "c_statistic": metrics.cumulative_dynamic_auc(theirs, theirs, risk, 0.501)[0][0],
    }
    scores = benchkit.score(y, risk, horizon=0.501)
    assert {column: scores[column] for column in expected} == pytest.approx(expected, abs=1e-9)
