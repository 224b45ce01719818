"""`recalibrated`, and `bu` with a base, beside constructions in statsmodels."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.special import expit, logit

import benchkit

RNG = np.random.default_rng(8)
X = RNG.standard_normal((200, 4))
SCORE = X @ [1, -0.6, 0.2, 0]
Y = (RNG.random(200) < expit(SCORE - 1.5)).astype(float)
TIME = RNG.exponential(np.exp(-SCORE))
TIMES = benchkit.Survival(np.minimum(TIME, 1), TIME < 1)
FOLDS = np.arange(200) % 5
BAYES = {"name": "sklearn", "estimator": "GaussianNB"}


def logistic(y, columns, **more):
    return sm.GLM(y, columns, sm.families.Binomial(), **more).fit(tol=1e-12).params


def test_the_intercept_is_refitted_on_the_sample_and_not_on_the_balanced_rows():
    model = benchkit.fit("recalibrated", X, Y, base={"name": "resampled", "how": "smote"})
    assert type(model) is benchkit.LinearModel
    assert model.intercept == pytest.approx(logistic(Y, np.ones(200), offset=X @ model.coef)[0])
    assert model.chosen["recalibration_intercept"] == pytest.approx(logit(Y.mean()), abs=0.2)


@pytest.mark.parametrize("base", ["ml", BAYES])
def test_the_slope_is_that_of_out_of_fold_predictions(base):
    held_out = np.empty(200)
    for fold in range(5):
        risks = benchkit.fit(base, X[fold != FOLDS], Y[fold != FOLDS]).predict_risk(X[fold == FOLDS])
        held_out[fold == FOLDS] = logit(risks)
    a, b = logistic(Y, sm.add_constant(held_out))
    model = benchkit.fit("recalibrated", X, Y, base=base, slope=True, folds=FOLDS)
    whole = logit(benchkit.fit(base, X, Y).predict_risk(X))
    np.testing.assert_allclose(model.predict_risk(X), expit(a + b * whole), atol=1e-7)
    assert isinstance(model, benchkit.LinearModel) == (base == "ml")


def test_for_a_time_to_event_the_slope_is_a_cox_regressions_on_the_coefficients_alone():
    held_out = np.empty(200)
    for fold in range(5):
        model = benchkit.fit("ml", X[fold != FOLDS], TIMES[fold != FOLDS], horizon=1)
        held_out[fold == FOLDS] = (X - X.mean(axis=0))[fold == FOLDS] @ model.coef
    (slope,) = sm.PHReg(TIMES.time, held_out[:, None], TIMES.event, ties="efron").fit().params
    model = benchkit.fit("recalibrated", X, TIMES, slope=True, folds=FOLDS)
    np.testing.assert_allclose(model.coef, slope * benchkit.fit("ml", X, TIMES).coef, rtol=1e-6)
    assert model.predict_risk(X).mean() == pytest.approx(TIMES.event.mean(), abs=0.02)


@pytest.mark.parametrize("base", ["ml", {"name": "splines", "knots": 3}])
def test_the_cox_slope_depends_neither_on_the_horizon_nor_on_the_predictors_origin(base):
    def slope(X, horizon):
        model = benchkit.fit("recalibrated", X, TIMES, base=base, slope=True, folds=FOLDS, horizon=horizon)
        return model.chosen["recalibration_slope"]

    assert slope(X + 10, 0.02) == pytest.approx(slope(X, 0.1), rel=1e-5)


def test_empty_cox_models_get_a_slope_of_zero():
    model = benchkit.fit("recalibrated", X, TIMES, base={"name": "lasso", "lambdas": 10}, slope=True)
    assert model.chosen["recalibration_slope"] == 0


class FlatOnOtherRows(benchkit.Method):
    """Half of maximum likelihood in the whole sample, and nearly empty in any other."""

    name = "flat_on_other_rows"
    outcome_kinds = ("binary", "survival")

    def fit(self, sample):
        coef = sample.solver.maximum_likelihood(sample.X, sample.y).coef
        return sample.solver.refit_intercept(sample.X, sample.y, coef * (0.5 if sample.groups is None else 0.001))


@pytest.mark.parametrize(
    ("wrapper", "y"), [({"name": "bu"}, Y), ({"name": "bu"}, TIMES), ({"name": "recalibrated", "slope": True}, TIMES)]
)
def test_a_model_is_never_stretched_past_the_best_fit_to_its_sample(wrapper, y):
    model = benchkit.fit(wrapper, X, y, base=FlatOnOtherRows)
    np.testing.assert_allclose(model.coef, benchkit.fit("ml", X, y).coef, rtol=1e-5)


def test_a_slope_from_noise_never_turns_the_predictions_round():
    noise = [np.random.default_rng(seed).standard_normal((200, 1)) for seed in range(8)]
    slopes = [benchkit.fit("recalibrated", x, Y, slope=True).chosen["recalibration_slope"] for x in noise]
    assert min(slopes) == 0


@pytest.mark.parametrize("y", [Y, TIMES], ids=["binary", "survival"])
def test_bu_with_maximum_likelihood_as_its_base_is_bu(y):
    plain, based = (benchkit.fit("bu", X, y, n_bootstraps=20, **options) for options in ({}, {"base": "ml"}))
    np.testing.assert_allclose(based.linear_predictor(X), plain.linear_predictor(X), atol=1e-4)


def test_bu_repeats_the_selection_in_each_bootstrap_sample():
    fits = []

    class Recorded(benchkit.Method):
        name = "recorded"

        def fit(self, sample):
            fits.append(benchkit.fit("stepwise", sample.X, sample.y))
            return fits[-1]

    model = benchkit.fit("bu", X, Y, base=Recorded, n_bootstraps=12)
    whole, *bootstrapped = fits
    assert len({tuple(fit.coef == 0) for fit in bootstrapped}) > 1
    slopes = np.array([logistic(Y, sm.add_constant(X @ fit.coef))[1] for fit in bootstrapped])
    assert slopes.min() < 1 < slopes.max()
    np.testing.assert_allclose(model.coef, slopes.mean() * whole.coef, rtol=1e-6)
    assert model.predict_risk(X).mean() == pytest.approx(Y.mean())


def test_bu_leaves_an_empty_model_as_it_is():
    model = benchkit.fit("bu", X, Y, base={"name": "stepwise", "criterion": 1e-30})
    np.testing.assert_allclose(model.predict_risk(X), Y.mean())


@pytest.mark.parametrize("survival", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_nearly_empty_ridge_fits_do_not_decide_the_factor(seed, survival):
    """At five events per variable some bootstrap fits have slopes in the hundreds, where about 1.1 is needed."""
    rng = np.random.default_rng(seed)
    rows = rng.standard_normal((250, 5))
    score = rows @ [0.2, 0.2, 0.2, 0.5, 0.8] - 2.6
    time = rng.exponential(np.exp(-score))
    y = benchkit.Survival(np.minimum(time, 1), time < 1) if survival else time < 1
    assert 0.9 < benchkit.fit("bu", rows, y, base="ridge", n_bootstraps=50).chosen["shrinkage"] < 1.6


@pytest.mark.filterwarnings("ignore:The sample is separated")
def test_separated_bootstrap_fits_do_not_pull_the_factor_to_zero():
    rng = np.random.default_rng(0)
    rows = rng.standard_normal((30, 4))
    y = rng.random(30) < expit(rows @ [1.5, 1, 0.5, 0])

    class Glm(benchkit.Method):
        name = "glm"

        def fit(self, sample):
            fits.append(benchkit.fit("ml", sample.X, sample.y, keep_separated=True))
            return fits[-1]

    fits = []
    model = benchkit.fit("bu", rows, y, base=Glm, n_bootstraps=30)
    assert any(fit.chosen["separated"] for fit in fits)
    assert 0.2 < model.chosen["shrinkage"] < 0.8


@pytest.mark.parametrize("base", [None, "ml"])
@pytest.mark.parametrize("y", [Y, TIMES], ids=["binary", "survival"])
def test_copies_of_each_patient_do_not_lessen_the_shrinkage(y, base):
    rows = np.repeat(np.arange(200), 3)
    once = benchkit.fit("bu", X, y, base=base, n_bootstraps=20)
    thrice = benchkit.fit("bu", X[rows], y[rows], groups=rows, base=base, n_bootstraps=20)
    # Efron's method treats a patient's copies as ties.
    assert thrice.chosen["shrinkage"] == pytest.approx(once.chosen["shrinkage"], abs=1e-4 if y is Y else 5e-3)


def test_nearly_empty_folds_do_not_stretch_a_model_past_what_its_own_sample_supports():
    base, at_the_limit = {"name": "resampled", "base": {"name": "ridge", "n_folds": 5}}, 0
    rng = np.random.default_rng(1)
    for seed in range(16):
        X = rng.normal(size=(150, 5))
        y = (rng.random(150) < benchkit.expit(X @ [0.1, 0.1, 0.1, 0.25, 0.4] - 1.7)).astype(float)
        model = benchkit.fit("recalibrated", X, y, slope=True, n_folds=3, base=base, seed=seed)
        if model.chosen["recalibration_slope"] > 1:
            own_slope = sm.Logit(y, sm.add_constant(X @ model.coef)).fit(disp=0).params[1]
            assert own_slope > 1 - 1e-4
            at_the_limit += own_slope < 1 + 1e-4
    assert at_the_limit
