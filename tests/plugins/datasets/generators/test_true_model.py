"""The model that plasmode takes for the truth."""

import os
import re

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

from benchkit_plugins.datasets import Plasmode
from benchkit_plugins.datasets.generators.true_model import PRIOR_SDS, fit_truth

ALL = slice(None)


def simulated(n, coef, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, len(coef))).round(5)
    died = (rng.random(n) < expit(-1 + X @ coef)).astype(int)
    return pd.DataFrame(X).rename(columns="x{:03}".format).assign(died=died)


def ridge(Z, y, prior_sd):
    return LogisticRegression(C=prior_sd**2, solver="newton-cholesky", tol=1e-12).fit(Z, y)


def test_it_is_scikit_learns_ridge_at_the_prior_of_highest_marginal_likelihood(cohort, cohort_X, save, read):
    truth = fit_truth(read(save(cohort)))
    Z, y = cohort_X / np.r_[cohort_X[:, :4].std(axis=0), 0.5, 0.5, 0.5], cohort.died.to_numpy()
    expected = ridge(Z, y, truth.prior_sd).decision_function(Z)
    np.testing.assert_allclose(truth.intercept + cohort_X @ truth.coef, expected, atol=1e-7)

    def laplace(prior_sd):
        fit = ridge(Z, y, prior_sd)
        risk, design = fit.predict_proba(Z)[:, 1], np.column_stack([np.ones(len(y)), Z])
        curvature = design.T * (risk * (1 - risk)) @ design + np.diag([0] + [prior_sd**-2] * 7)
        prior = -(fit.coef_**2).sum() / prior_sd**2 / 2 - 7 * np.log(prior_sd)
        return np.log(np.where(y, risk, 1 - risk)).sum() + prior - np.linalg.slogdet(curvature)[1] / 2

    assert truth.prior_sd == pytest.approx(max(PRIOR_SDS, key=laplace), rel=0.11)


def test_a_large_file_gives_back_the_coefficients_that_made_it(save, read):
    truth = fit_truth(read(save(simulated(40_000, [0.8, -0.4, 0]))))
    np.testing.assert_allclose([truth.intercept, *truth.coef], [-1, 0.8, -0.4, 0], atol=0.045)


def test_noise_is_hardly_taken_for_signal(save, read):
    fitted, by_ml = [], []
    for seed in range(15):
        table = read(save(simulated(200, np.zeros(15), seed)))
        fitted.append(np.linalg.norm(fit_truth(table).coef))
        by_ml.append(np.linalg.norm(ridge(table.X(ALL), table.y(ALL), 1e3).coef_))
    assert np.mean(fitted) < np.mean(by_ml) / 5


def test_the_printed_interval_holds_the_true_c_statistic_that_a_small_files_fit_falls_short_of(save):
    found = []
    for seed in range(int(os.environ.get("BENCHKIT_EXAMPLES", 20))):
        frame = simulated(200, np.r_[1.0, np.zeros(14)], seed)
        options = {"file": save(frame), "outcome": "died", "sample_size": 100}
        notices = [Plasmode(**options, coefficients=given).design().notice for given in (None, {"x000": 1.0})]
        own, true = (float(re.search(r", c-statistic ([\d.]+)", notice)[1]) for notice in notices)
        low, high = map(float, re.search(r"from ([\d.]+) to ([\d.]+) \(95%", notices[0]).groups())
        assert high - low < 0.3
        found.append((own, true, low, high, low <= true <= high))
    own, true, low, high, covered = np.mean(found, axis=0)
    print(f"Means: fitted {own:.3f}, true {true:.3f}, interval {low:.3f} to {high:.3f}. Covered: {covered:.1%}")
    assert own < true - 0.02
    assert covered >= 0.8


def test_separation_and_a_rare_level_without_events_leave_it_moderate(cohort, save, read):
    cohort.loc[cohort.index[cohort.died == 0][:2], "site"] = "Chur"
    table = read(save(cohort))
    assert -1 < fit_truth(table).coef[table.parameter_names.index("site=Chur")] < 0
    separated = read(save(cohort.assign(died=(cohort.age > 60) * 1)))
    truth = fit_truth(separated)
    assert np.abs(truth.intercept + separated.X(ALL) @ truth.coef).max() < 30


def test_more_predictors_than_rows_still_meet_the_optimality_conditions(save, read):
    frame = simulated(60, np.full(150, 0.3))
    frame.iloc[:, :150] += np.outer(frame.died, np.full(150, 0.2))
    table = read(save(frame))
    truth, X = fit_truth(table), table.X(ALL)
    residual = table.y(ALL) - expit(truth.intercept + X @ truth.coef)
    assert residual.sum() == pytest.approx(0, abs=1e-8)
    np.testing.assert_allclose(residual @ X, truth.coef * X.var(axis=0) / truth.prior_sd**2, atol=1e-7)


def test_a_predictors_unit_does_not_change_the_risks(cohort, save, read):
    tables = [read(save(frame)) for frame in (cohort, cohort.assign(age=cohort.age * 365.25 - 700_000))]
    first, second = (fit_truth(table).intercept + table.X(ALL) @ fit_truth(table).coef for table in tables)
    np.testing.assert_allclose(first, second, atol=1e-9)
