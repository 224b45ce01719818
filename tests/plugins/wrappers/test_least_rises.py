"""The bound that lets `stepwise` skip a fit, beside the rises of statsmodels' fits."""

import numpy as np
import pytest
import statsmodels.api as sm

import benchkit
from benchkit_plugins.wrappers.least_rises import least_rises


@pytest.mark.parametrize("seed", range(25))
def test_no_rise_is_below_its_bound(seed):
    rng = np.random.default_rng(seed)
    n, p = rng.integers(60, 400), rng.integers(1, 7)
    X = rng.standard_t(3, (n, p)) + rng.uniform(0, 2) * rng.standard_normal((n, 1))
    X[:, ::3] = X[:, ::3] > 0.5
    y = rng.binomial(1, benchkit.expit(X @ rng.normal(0, 0.6, p) - 1))
    X = X * 10.0 ** rng.integers(-3, 4, p) + 100

    def deviance(columns):
        standardised = (X - X.mean(axis=0)) / X.std(axis=0)
        return sm.GLM(y, np.column_stack([np.ones(n), standardised[:, columns]]), sm.families.Binomial()).fit().deviance

    rises = np.array([deviance(np.arange(p) != column) for column in range(p)]) - deviance(np.arange(p))
    bounds = least_rises(X, benchkit.fit("ml", X, y))
    assert (bounds <= rises).all()


def test_the_bound_spares_the_fits_without_clear_predictors():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((600, 5))
    y = rng.binomial(1, benchkit.expit(X.sum(axis=1) / 2))
    assert least_rises(X, benchkit.fit("ml", X, y)).min() > 2
