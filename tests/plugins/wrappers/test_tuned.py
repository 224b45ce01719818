"""`tuned`, beside the penalised methods' own cross-validation and scikit-learn's search."""

import re
import shutil

import numpy as np
import pytest
from scipy.special import expit
from sklearn.model_selection import GridSearchCV, PredefinedSplit
from sklearn.naive_bayes import GaussianNB

import benchkit
from benchkit._cli import main

RNG = np.random.default_rng(4)
X = RNG.standard_normal((150, 6))
SCORE = X @ [0.9, -0.5, 0.3, 0, 0, 0]
Y = (RNG.random(150) < expit(SCORE - 1.5)).astype(float)
TIME = RNG.exponential(np.exp(-SCORE)).round(2)
TIMES = benchkit.Survival(np.minimum(TIME, 0.5), TIME < 0.5)
FOLDS = np.arange(150) % 5
LAMBDAS = np.geomspace(1, 0.003, 25).tolist()
SMOTE_RIDGE = {"name": "resampled", "how": "smote", "base": "ridge"}
SETTINGS = {"metrics": ["c_statistic"], "replicates": 2, "workers": 1, "mlflow": False}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch, inline_workers):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("y", [Y, TIMES], ids=["binary", "survival"])
@pytest.mark.parametrize("base", ["ridge", "lasso"])
def test_it_picks_the_lambda_that_the_method_itself_picks(base, y):
    expected = benchkit.fit(base, X, y, lambdas=LAMBDAS, folds=FOLDS)
    model = benchkit.fit("tuned", X, y, base=base, grid={"lambdas": LAMBDAS}, folds=FOLDS)
    assert LAMBDAS[-1] < model.chosen["lambdas"] == expected.chosen["lambda"] < LAMBDAS[0]
    np.testing.assert_allclose(model.coef, expected.coef, atol=1e-7)


def test_it_picks_what_scikit_learns_search_picks():
    values = [1e-9, 0.03, 0.1, 0.3, 0.6, 1, 3]
    search = GridSearchCV(GaussianNB(), {"var_smoothing": values}, scoring="neg_log_loss", cv=PredefinedSplit(FOLDS))
    base, grid = {"name": "sklearn", "estimator": "GaussianNB"}, {"params.var_smoothing": values}
    model = benchkit.fit("tuned", X, Y, base=base, grid=grid, folds=FOLDS)
    assert model.chosen["params.var_smoothing"] == search.fit(X, Y).best_params_["var_smoothing"]
    np.testing.assert_allclose(model.predict_risk(X), search.predict_proba(X)[:, 1])


@pytest.mark.filterwarnings("ignore:SMOTE's new rows leak")
def test_on_noise_smote_before_ridge_is_shrunk_hard_only_when_tuned_from_outside():
    noise = [np.random.default_rng(seed).standard_normal((150, 10)) for seed in range(5)]
    grid = {"base.lambdas": [10, 1, 0.1, 0.01]}
    honest = [benchkit.fit("tuned", x, Y, base=SMOTE_RIDGE, grid=grid, n_folds=5).chosen["lambda"] for x in noise]
    leaky = [benchkit.fit(SMOTE_RIDGE, x, Y).chosen["lambda"] for x in noise]
    assert np.median(honest) >= 1 > np.median(leaky)


def test_balanced_candidates_are_judged_as_if_they_were_recalibrated():
    """Their risks are all too high, which the deviance would otherwise take as a reason to shrink less."""
    rng = np.random.default_rng(0)
    x = rng.standard_normal((200, 8))
    y = rng.random(200) < 1 / (1 + np.exp(2.4 - x[:, 0]))
    lambdas, mended = (
        np.geomspace(3, 0.01, 12).tolist(),
        {"name": "recalibrated", "base": SMOTE_RIDGE | {"how": "over"}},
    )
    plain = benchkit.fit("tuned", x, y, base=mended["base"], grid={"base.lambdas": lambdas}, n_folds=5)
    expected = benchkit.fit("tuned", x, y, base=mended, grid={"base.base.lambdas": lambdas}, n_folds=5)
    # The two draw other copies, so they may be one step apart.
    assert abs(lambdas.index(plain.chosen["lambda"]) - lambdas.index(expected.chosen["lambda"])) <= 1


def test_the_candidates_meet_the_same_random_numbers_in_a_fold_and_others_in_the_next(spy):
    base = {"name": "resampled", "how": "smote", "base": spy}
    benchkit.fit("tuned", X, Y, base=base, grid={"keep_together": [True, False]}, n_folds=2)
    np.testing.assert_array_equal(spy.seen[0].X, spy.seen[1].X)
    draws = [sample.rng.random() for sample in spy.seen]
    assert draws[0] == draws[1] != draws[2] == draws[3] != draws[4]


def test_a_forest_that_could_recognise_patients_gains_nothing_by_it():
    patient = np.repeat(np.arange(60), 4)
    entry = {"name": "tuned", "base": {"name": "random_forest", "n_trees": 10}, "grid": {"min_leaf": [2, 60]}}
    assert benchkit.fit(entry, X[patient, 3:], Y[patient], n_folds=3).chosen["min_leaf"] == 2
    assert benchkit.fit(entry, X[patient, 3:], Y[patient], n_folds=3, groups=patient).chosen["min_leaf"] == 60


@pytest.mark.parametrize("y", [Y, TIMES], ids=["binary", "survival"])
def test_it_takes_gaps_if_its_base_does_and_imputes_in_each_fold(y):
    gaps = np.where(np.random.default_rng(0).random(X.shape) < 0.1, np.nan, X)
    base = {"name": "imputed", "how": "mean", "base": "ridge"}
    model = benchkit.fit("tuned", gaps, y, base=base, grid={"base": {"lambdas": [100, 0.02]}})
    expected = benchkit.fit("imputed", gaps, y, how="mean", base={"name": "ridge", "lambdas": 0.02})
    np.testing.assert_allclose(model.predict_risk(gaps), expected.predict_risk(gaps))
    with pytest.raises(benchkit.InputError, match="does not take missing values"):
        benchkit.fit("tuned", gaps, y, base="ridge", grid={"lambdas": [1, 0.1]})


def test_every_combination_is_tried_and_a_value_that_is_no_number_is_stored_by_its_position():
    base = [{"name": "ridge", "lambdas": 100}, "firth"]
    model = benchkit.fit("tuned", X, Y, base="stepwise", grid={"criterion": [1e-30, 0.1], "base": base})
    assert (model.chosen["criterion"], model.chosen["base_position"]) == (0.1, 2)


def test_a_candidate_with_no_fit_in_a_fold_is_passed_over_and_counted():
    base = {"name": "resampled", "how": "smote"}
    with pytest.warns(UserWarning, match="passed over a candidate.*its 100 neighbours"):
        model = benchkit.fit("tuned", X, Y, base=base, grid={"neighbours": [100, 3]})
    assert (model.chosen["neighbours"], model.chosen["candidates_without_fit"]) == (3, 1)
    with pytest.raises(benchkit.FitError, match=r"no candidate.*neighbours"):
        benchkit.fit("tuned", X, Y, base=base, grid={"neighbours": [100, 101]})


@pytest.mark.parametrize(
    ("base", "grid", "message"),
    [
        ("ridge", {"lambda": [1, 2]}, "Did you mean 'lambdas'?"),
        (SMOTE_RIDGE, {"lambdas": [1, 2]}, "its base, 'resampled', the grid's lambdas=1"),
        (SMOTE_RIDGE, {"base.lambdas": [1, -2]}, "0 or more"),
        ("random_forest", {"min_leaf": [5, 2.5]}, "min_leaf=2.5"),
        ("random_forest", {"max_features": [2, 50]}, "cannot try 50 of 5 predictors"),
        ("sklearn", {"params.C": [1, -1]}, "cannot be fitted"),
        ("ridge", {"n_folds": [5, 140]}, "cannot split 135 rows into 140 folds"),
        ("ridge", {"lambdas": 1}, "needs a list"),
        ("ridge", {"lambdas": []}, "needs a list"),
        ("ridge", {"lambdas": {"from": 0, "to": 1, "count": 5}}, "both ends above 0"),
        ("ridge", {"lambdas": {"from": 1, "to": 2, "count": 10**9}}, "a count from 2 to 1,000"),
        ("ridge", {"lambdas": list(range(100)), "n_folds": list(range(2, 13))}, "1,100 candidates"),
        (SMOTE_RIDGE, {"base": ["ridge"], "base.lambdas": [1]}, "has both 'base' and 'base.lambdas'"),
    ],
)
def test_a_mistake_in_any_candidate_is_refused_before_any_work(base, grid, message, tmp_path):
    with pytest.raises(benchkit.InputError, match=re.escape(message)):
        benchkit.run(methods=[{"name": "tuned", "base": base, "grid": grid}], **SETTINGS)
    assert not list(tmp_path.rglob("*.parquet"))


def test_the_grid_can_be_typed_overridden_and_written_in_yaml(tmp_path):
    def chosen(*arguments):
        common = ["study=s", "replicates=2", "metrics=[c_statistic]", "workers=1", "mlflow=false", "output_dir=out"]
        assert main([*arguments, *common]) == 0
        return set(benchkit.load(tmp_path / "out" / "s").replicates["chosen_base.lambdas"])

    typed = "methods=[{name:tuned,n_folds:2,base:{name:stepwise,base:ridge},grid:{base.lambdas:{from:1,to:4,count:3}}}]"
    assert chosen(typed) <= {1, 2, 4}
    assert chosen(typed, "method.tuned.grid.base.lambdas=[5,6]") <= {5, 6}
    (tmp_path / "conf" / "experiment").mkdir(parents=True)
    (tmp_path / "conf" / "experiment" / "mine.yaml").write_text(
        "# @package _global_\nmethods:\n  - name: tuned\n    n_folds: 2\n    base: {name: stepwise, base: ridge}\n"
        "    grid:\n      base.lambdas: {from: 7, to: 8, count: 2}\n"
    )
    assert chosen("--config-dir", "conf", "+experiment=mine") <= {7, 8}


@pytest.mark.skipif(shutil.which("Rscript") is None, reason="needs R")
def test_it_tunes_an_option_of_an_r_script_whose_name_has_a_dot(tmp_path):
    (tmp_path / "scaled.R").write_text(
        "fit <- function(X, y, folds, options) coef(glm(y ~ X, binomial)) * options$keep.share * options$sign\n"
    )
    base = {"name": "r", "script": "scaled.R", "options": {"sign": 1}}
    model = benchkit.fit("tuned", X, Y, base=base, grid={"options.keep.share": [0.01, 0.8, 5]}, n_folds=3)
    assert model.chosen["options.keep.share"] == 0.8
    np.testing.assert_allclose(model.coef, 0.8 * benchkit.fit("ml", X, Y).coef, rtol=1e-5)
