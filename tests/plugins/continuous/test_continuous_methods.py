"""Least squares: beside R on real data, the two solvers beside each other, and what units must not change."""

import shutil

import numpy as np
import pytest

import benchkit
from benchkit import Penalty
from benchkit_plugins.solvers.fast import Fast
from benchkit_plugins.solvers.reference import Reference

FAST, REFERENCE = Fast().for_link("identity"), Reference().for_link("identity")
needs_r = pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")


def fit(method, X, y, **options):
    return benchkit.fit(method, X, y, outcome="continuous", **options)


def gap(model, coefficients, X, y):
    """The largest difference between two models' predictions, in standard deviations of the outcome."""
    return np.abs(model.predict(X) - coefficients[0] - X @ coefficients[1:]).max() / y.std()


def made_up(n=60, p=5, seed=0):
    rng = np.random.default_rng(seed)
    X = (rng.normal(size=(n, p)) + 0.7 * rng.normal(size=(n, 1))) * np.geomspace(0.1, 30, p) + 5
    return X, 100 + 8 * (X[:, :3] / X[:, :3].std(axis=0) @ [0.8, -0.5, 0.3] + rng.normal(size=n))


@pytest.mark.parametrize("solver", ["fast", "reference"])
@pytest.mark.parametrize(("method", "options"), [("ml", {}), ("stepwise", {}), ("pml", {"lambdas": 20})])
def test_the_fits_are_those_of_lm_step_and_ols(real, method, options, solver):
    X, y, r = real
    assert gap(fit(method, X, y, solver=solver, **options), r[method], X, y) < 1e-7


@pytest.mark.parametrize(("rule", "solver"), [("min", "fast"), ("1se", "fast"), ("min", "reference")])
@pytest.mark.parametrize("method", ["ridge", "lasso", "elastic_net", "adaptive_lasso"])
def test_the_penalised_fits_are_those_of_cv_glmnet(real, method, rule, solver):
    X, y, r = real
    chosen, *coefficients = r[method][rule]
    # The slow solver gets the stretch of the grid around R's choice.
    lambdas = [value for value in r["lambdas"] if solver == "fast" or 0.7 < value / chosen < 1.4]
    model = fit(method, X, y, folds=np.arange(1, len(y) + 1) % 10, lambdas=lambdas, rule=rule, solver=solver)
    assert model.chosen["lambda"] == pytest.approx(chosen)
    assert gap(model, coefficients, X, y) < 1e-6


DIFFERENCES = np.diff(np.eye(5), axis=0)
PENALTIES = {
    "ridge": Penalty(l2=1),
    "uneven ridge": Penalty(l2=[1, 2, 0, 1, 1], per_row=False),
    "weighted": Penalty(l1=[1, 0.5, np.inf, 2, 0], l2=0.3, standardize=False),
    "signed": Penalty(l1=1, sign=[1, 1, 0, -1, 0], per_row=False),
    "fused": Penalty(l1=1, quadratic=0.05 * DIFFERENCES.T @ DIFFERENCES),
    "scad": Penalty(l1=1, taper=(1, 3.7)),
    "mcp": Penalty(l1=1, taper=(0, 3), standardize=False),
}


@pytest.mark.parametrize("penalty", PENALTIES.values(), ids=PENALTIES)
def test_the_two_solvers_agree_on_any_penalty(penalty):
    (X, y), folds, lambdas = made_up(), np.arange(60) % 3, [20, 3, 1, 0.2, 0]
    X[:, 3] = np.isin(np.arange(60), [0, 3])  # constant in one training set
    fast, reference = (solver.path(X, y, penalty, lambdas) for solver in (FAST, REFERENCE))
    for part in "intercepts", "coefs", "log_likelihood", "degrees_of_freedom":
        assert getattr(fast, part) == pytest.approx(getattr(reference, part), rel=1e-6, abs=1e-6), part
    deviances = [solver.fold_deviances(X, y, penalty, folds, lambdas) for solver in (FAST, REFERENCE)]
    assert deviances[0] == pytest.approx(deviances[1], rel=1e-6)


@pytest.mark.parametrize("mixing", [1.0, 0.5, 0.0])
def test_a_fit_with_more_columns_than_rows_is_optimal(mixing):
    X, y = made_up(n=25, p=60)
    X[:, -1] = X[:, 0]
    path = FAST.path(X, y, Penalty(l1=mixing, l2=1 - mixing))
    betas, lambdas = path.coefs * X.std(axis=0), path.lambdas[:, None]
    errors = y - path.intercepts[:, None] - path.coefs @ X.T
    pull = errors @ ((X - X.mean(axis=0)) / X.std(axis=0)) / 25 - lambdas * (1 - mixing) * betas / y.std()
    assert (np.abs(pull) <= lambdas * mixing + 1e-7).all()
    assert (np.abs(pull - lambdas * mixing * np.sign(betas))[betas != 0] < 1e-7).all()


def test_the_two_solvers_agree_on_weights_resamples_and_redundant_columns():
    (X, y), rng = made_up(), np.random.default_rng(1)
    X = np.column_stack([X, np.full(60, 0.1), X[:, 0] - X[:, 1], np.arange(60) == 7])
    weights, resamples = rng.uniform(0, 2, 60) * (np.arange(60) > 3), rng.integers(60, size=(20, 60))
    found = []
    for solver in FAST, REFERENCE:
        with pytest.warns(UserWarning, match="Predictor 6, 7 "):
            model = solver.weighted_likelihood(X, y, weights)
        found.append([model.intercept, *model.coef, *solver.bootstrap_slopes(X, y, resamples)])
    assert found[0] == pytest.approx(found[1], rel=1e-7)


@pytest.mark.parametrize("unit", [1e-9, 1e6])
@pytest.mark.parametrize(
    "method",
    [
        *("ml", "lu", "bu", "ridge", "pml", "lasso", "adaptive_lasso", "garrote", "elastic_net", "scad", "mcp"),
        *("weighted_fusion", "stepwise"),
        {"name": "lasso", "rule": "1se", "modified_tuning": True},
        {"name": "recalibrated", "slope": True, "base": "splines"},
        {"name": "tuned", "base": "stepwise", "grid": {"criterion": [0.001, 0.2]}},
    ],
    ids=str,
)
def test_the_units_of_the_outcome_change_nothing(method, unit):
    X, y = made_up()
    in_other_units = fit(method, X, unit * (y - 30)).predict(X)
    assert in_other_units / unit + 30 == pytest.approx(fit(method, X, y).predict(X), rel=1e-6)


def test_a_method_can_fit_a_logistic_model_to_the_outcome_cut_in_two():
    class Dichotomised(benchkit.Method):
        name, outcome_kinds = "dichotomised", ("continuous",)

        def fit(self, sample):
            from benchkit_plugins.methods.ml import MaximumLikelihood

            high = sample.y > np.median(sample.y)
            logistic = sample.fit(MaximumLikelihood(), sample.X, high, outcome=benchkit.find_outcome("binary"))
            return sample.solver.refit_intercept(sample.X, sample.y, logistic.coef)

    X, y = made_up()
    assert fit(Dichotomised, X, y).coef == pytest.approx(benchkit.fit("ml", X, y > np.median(y)).coef)


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        *((name, {}, f"'{name}' does not take a continuous") for name in ("firth", "flac", "fixed_ridge", "resampled")),
        ("bu", {"base": "svm"}, "'svm' does not take a continuous"),
        ("sklearn", {}, "'sklearn' does not take a continuous"),
        ("ml", {"keep_separated": True}, "keep_separated is for a binary outcome"),
        ("scad", {"rescale": True}, "rescale is for a binary outcome"),
        ("lasso", {"stratified": True}, "stratified shares out events"),
    ],
)
def test_what_makes_no_sense_is_refused_by_name(method, options, message):
    with pytest.raises(benchkit.InputError, match=message):
        fit(method, *made_up(), **options)


def test_a_measurement_is_never_guessed_and_must_vary():
    X, y = made_up()
    with pytest.raises(benchkit.InputError, match="y must hold only 0 and 1"):
        benchkit.fit("ml", X, y)
    with pytest.raises(benchkit.InputError, match="y does not vary"):
        fit("ml", X, 0 * y)


def test_a_solver_that_knows_only_logistic_fits_is_refused():
    class Older(benchkit.Solver):
        name = "older"
        maximum_likelihood = separation = refit_intercept = None

    with pytest.raises(benchkit.InputError, match="'older' does not fit a continuous outcome"):
        benchkit.find_outcome("continuous").solver(Older(), None)


def test_scikit_learn_s_regressors_and_the_forest_work(real):
    X, y, r = real
    assert gap(fit("sklearn", X, y, estimator=["StandardScaler", "LinearRegression"]), r["ml"], X, y) < 1e-7
    assert np.mean((fit("random_forest", X, y, n_trees=10).predict(X) - y) ** 2) < 0.9 * y.var()


SCRIPT = """
outcome_kinds <- "continuous"
fit <- function(X, y, folds, options) {
  d <- data.frame(X, y)
  m <- lm(y ~ ., d)
  switch(options$as, lm = m, coef = coef(m), lm.fit = lm.fit(cbind(1, X), y), glm = glm(y ~ ., data = d),
         closure = function(X) predict(m, data.frame(X)), curved = lm(y ~ . + I(x1^2), d), logs = lm(log(y) ~ ., d))
}
"""


@needs_r
def test_an_r_script_may_return_lm_in_any_form(tmp_path):
    (script := tmp_path / "mine.R").write_text(SCRIPT)
    X, y = made_up()

    def in_r(form):
        return fit("r", X, y, script=script, options={"as": form})

    for form in "lm", "coef", "lm.fit", "glm", "closure":
        model = in_r(form)
        assert model.predict(X[::2] + 1) == pytest.approx(fit("ml", X, y).predict(X[::2] + 1)), form
        assert isinstance(model, benchkit.LinearModel) == (form != "closure")
    with_square = np.column_stack([X, X[:, 0] ** 2])
    assert in_r("curved").predict(X) == pytest.approx(fit("ml", with_square, y).predict(with_square))
    with pytest.raises(Exception, match="was not fitted to y as it was given"):
        in_r("logs")


def test_a_forest_splits_an_outcome_in_tiny_units():
    X, y = made_up()
    usual, tiny = (fit("random_forest", X, unit * y, n_trees=3).predict(X) / unit for unit in (1, 2.0**-40))
    assert np.ptp(usual) > 0
    assert tiny == pytest.approx(usual)
