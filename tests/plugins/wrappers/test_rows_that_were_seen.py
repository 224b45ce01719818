"""Methods that are tested on rows that they have seen say so, and the others keep quiet."""

import numpy as np
import pytest

import benchkit

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
MULTIPLE = {"name": "imputed", "how": "multiple", "n_imputations": 2, "n_cycles": 1}


def sample(gaps=0.0):
    rng = np.random.default_rng(3)
    X = rng.normal(size=(120, 5))
    y = rng.random(120) < benchkit.expit(X[:, 0])
    return np.where(rng.random(X.shape) < gaps, np.nan, X), y


@pytest.mark.parametrize("base", ["ridge", {"name": "bu", "n_bootstraps": 3}])
@pytest.mark.parametrize(("wrapper", "gaps"), [(MULTIPLE, 0.2), ({"name": "stepwise"}, 0.0)])
def test_a_base_that_holds_rows_out_after_their_outcomes_were_used_is_warned_of(wrapper, gaps, base):
    with pytest.warns(UserWarning, match=f"outcomes, which leak between .* outside '{wrapper['name']}'"):
        benchkit.fit(wrapper, *sample(gaps), base=base)


@pytest.mark.parametrize(
    ("method", "gaps"),
    [
        (MULTIPLE | {"base": "ridge"}, 0.0),
        (MULTIPLE | {"base": "firth"}, 0.2),
        ({"name": "imputed", "base": "ridge"}, 0.2),
        ({"name": "tuned", "n_folds": 2, "base": MULTIPLE | {"base": "ridge"}, "grid": {"base.lambdas": [1, 2]}}, 0.2),
        ({"name": "resampled", "how": "over", "base": {"name": "svm", "n_folds": 2}}, 0.0),
    ],
)
def test_where_nothing_leaks_nothing_is_said(method, gaps):
    X, y = sample(gaps)
    assert np.ptp(benchkit.fit(method, X, y).predict_risk(X)) > 0


def test_bu_warns_when_it_stretches_a_forest_and_not_when_it_stretches_a_regression():
    with pytest.warns(UserWarning, match="can recall its rows"):
        forest = {"name": "random_forest", "n_trees": 20, "min_leaf": 3}
        assert benchkit.fit("bu", *sample(), n_bootstraps=3, base=forest).chosen["shrinkage"] > 1
    curves = {"name": "splines", "knots": 3, "base": {"name": "ridge", "lambdas": [2]}}
    assert benchkit.fit("bu", *sample(), n_bootstraps=3, base=curves).chosen["shrinkage"] > 1
