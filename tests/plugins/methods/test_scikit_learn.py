"""The scikit-learn adapter, and the forest and support vector machine that go through it."""

from importlib.metadata import version

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize
from scipy.special import expit, logit
from sklearn.ensemble import RandomForestClassifier
from sklearn.frozen import FrozenEstimator
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import LinearSVC

import benchkit
from benchkit._frozen.digest import digest
from benchkit_plugins.methods.scikit_learn import ScikitLearn

RNG = np.random.default_rng(3)
X = RNG.standard_normal((300, 3))
COEF = np.array([1.0, -0.5, 0.0])
Y = (RNG.random(300) < expit(X @ COEF - 1)).astype(float)
NEW = RNG.standard_normal((500, 3))
FOREST = {"class": "RandomForestClassifier", "n_estimators": 5}


def risks(method, seed=0, **options):
    return benchkit.fit(method, X, Y, seed=seed, **options).predict_risk(NEW)


@pytest.mark.parametrize(
    "options",
    [
        {"estimator": ["StandardScaler", {"class": "LogisticRegression", "C": 0.05}]},
        {
            "estimator": ["sklearn.preprocessing.StandardScaler", "LogisticRegression"],
            "params": {"logisticregression__C": 0.05},
        },
        {
            "estimator": {
                "class": "Pipeline",
                "steps": [["a", {"class": "StandardScaler"}], ["b", LogisticRegression(C=0.05)]],
            }
        },
        {"estimator": make_pipeline(StandardScaler(copy=False), LogisticRegression(C=0.05))},
    ],
)
def test_each_way_to_name_a_pipeline_gives_the_risks_of_scikit_learn_itself(options):
    own = make_pipeline(StandardScaler(), LogisticRegression(C=0.05)).fit(X, Y).predict_proba(NEW)[:, 1]
    np.testing.assert_allclose(risks("sklearn", **options), own, atol=1e-12)


def test_an_estimator_passed_from_python_stays_unfitted_and_unseeded():
    forest = RandomForestClassifier(n_estimators=3)
    risks("sklearn", estimator=forest)
    assert forest.random_state is None
    assert not hasattr(forest, "estimators_")


@pytest.mark.parametrize(
    "estimator",
    [
        FOREST | {"random_state": 0},
        ["StandardScaler", FOREST],
        {"class": "VotingClassifier", "voting": "soft", "estimators": [["forest", FOREST]]},
        {"class": "CalibratedClassifierCV", "estimator": "LinearSVC", "cv": {"class": "KFold", "shuffle": True}},
        {
            "class": "GridSearchCV",
            "cv": 2,
            "estimator": ["LogisticRegression"],
            "param_grid": {"logisticregression": [FOREST]},
        },
    ],
)
def test_the_seed_alone_decides_the_randomness_at_any_depth(estimator):
    first, again, other = (risks("sklearn", seed, estimator=estimator) for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)


def test_an_edit_to_a_users_own_estimator_changes_the_methods_identity(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    source = "from sklearn.naive_bayes import GaussianNB\nclass Mine(GaussianNB):\n    edition = {}\n"
    identities = []
    for edition in 1, 1, 2:
        (tmp_path / "users_own_estimator.py").write_text(source.format(edition))
        identities.append(ScikitLearn(["StandardScaler", "users_own_estimator.Mine"]).identity())
    assert identities[0] == identities[1] != identities[2]


@pytest.mark.parametrize("form", [lambda it: {"estimator": it}, lambda it: {"estimator": ["StandardScaler", it]}])
def test_an_estimator_keeps_its_identity_when_it_is_fitted(form):
    estimator = make_pipeline(StandardScaler(), LogisticRegression(C=0.3))
    before = digest(ScikitLearn(**form(estimator)).identity())
    estimator.fit(X, Y)
    assert digest(ScikitLearn(**form(estimator)).identity()) == before
    assert digest(ScikitLearn(**form(estimator.set_params(logisticregression__C=0.4))).identity()) != before


def test_a_frozen_estimator_is_identified_by_what_it_learnt():
    first, second = (FrozenEstimator(LogisticRegression().fit(X[rows], Y[rows])) for rows in (slice(99), slice(50)))
    assert digest(ScikitLearn(first).identity()) != digest(ScikitLearn(second).identity())


def test_estimators_of_other_libraries_declare_their_files_and_versions():
    method = ScikitLearn(["StandardScaler", "imblearn.ensemble.BalancedRandomForestClassifier"])
    assert [file.parent.name for file in method.input_files()] == ["ensemble"]
    assert method.software_versions() == {"imbalanced-learn": version("imbalanced-learn")}
    assert (ScikitLearn().input_files(), ScikitLearn().software_versions()) == ([], {})


def test_missing_values_are_taken_only_by_an_estimator_that_can():
    gappy = np.where(np.arange(X.size).reshape(X.shape) % 7, X, np.nan)
    own = make_pipeline(SimpleImputer(), LogisticRegression()).fit(gappy, Y).predict_proba(gappy)[:, 1]
    model = benchkit.fit("sklearn", gappy, Y, estimator=["SimpleImputer", "LogisticRegression"])
    np.testing.assert_allclose(model.predict_risk(gappy), own)
    with pytest.raises(benchkit.InputError, match="does not take missing values"):
        benchkit.fit("sklearn", gappy, Y)


@pytest.mark.parametrize("scaled", [False, True])
@pytest.mark.extra("survival")
def test_a_scikit_survival_estimator_gives_its_own_risk_at_the_horizon(scaled):
    from sksurv import linear_model

    time = np.random.default_rng(0).exponential(np.exp(-X @ COEF))
    own = linear_model.CoxPHSurvivalAnalysis().fit(X, np.rec.fromarrays([time < 2, time.clip(max=2)]))
    estimator = ["StandardScaler"] * scaled + ["sksurv.linear_model.CoxPHSurvivalAnalysis"]
    model = benchkit.fit("sklearn", X, benchkit.Survival(time.clip(max=2), time < 2), horizon=0.7, estimator=estimator)
    new = np.tile(NEW[:60], (9, 1))
    expected = [1 - curve(0.7) for curve in own.predict_survival_function(new)]
    np.testing.assert_allclose(model.predict_risk(new), expected, atol=1e-7)
    with pytest.raises(benchkit.InputError, match="does not take a binary outcome"):
        benchkit.fit("sklearn", X, Y, estimator=estimator)


def test_the_svms_risks_never_fall_as_its_score_rises():
    flat = 0
    for seed in range(10):
        rng = np.random.default_rng(seed)
        rows, y = rng.standard_normal((30, 3)), rng.permutation(np.arange(30) % 2)
        score = make_pipeline(StandardScaler(), LinearSVC(dual=False)).fit(rows, y).decision_function(NEW)
        predicted = benchkit.fit("svm", rows, y, n_folds=5).predict_risk(NEW)
        assert (np.diff(predicted[score.argsort()]) >= 0).all()
        flat += (predicted == 0.5).all()
    assert 0 < flat < 10


def test_what_a_search_picked_is_reported():
    search = {"class": "GridSearchCV", "estimator": "LogisticRegression", "param_grid": {"C": [1e-9, 1]}}
    assert benchkit.fit("sklearn", X, Y, estimator=search | {"scoring": "neg_log_loss"}).chosen == {"C": 1}


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("sklearn", {"estimator": "LogisticRegresion"}, "Did you mean 'LogisticRegression'"),
        ("sklearn", {"estimator": "sklearn.svm.SVCC"}, "Did you mean 'SVC'"),
        ("sklearn", {"estimator": "no_such_package.Model"}, "Cannot import"),
        ("sklearn", {"estimator": "builtins.dict"}, "not an estimator class"),
        ("sklearn", {"estimator": "LinearSVC"}, "CalibratedClassifierCV"),
        ("sklearn", {"estimator": "KFold"}, "not a classifier"),
        ("sklearn", {"estimator": "GaussianMixture"}, "not a classifier"),
        ("sklearn", {"estimator": "GridSearchCV"}, "refused its parameters"),
        ("sklearn", {"estimator": {"C": 1}}, "Give a class's name"),
        ("sklearn", {"estimator": []}, "Give a class's name"),
        ("sklearn", {"estimator": FOREST | {"max_dept": 2}}, "Did you mean 'max_depth'"),
        ("sklearn", {"params": {"max_itr": 2}}, "Did you mean 'max_iter'"),
        ("sklearn", {"params": {"C": -1}}, "'C' parameter"),
        ("sklearn", {"estimator": {"class": "KNeighborsClassifier", "n_neighbors": 301}}, "300 rows"),
        ("random_forest", {"n_trees": 0}, "at least 1"),
        ("random_forest", {"max_features": 4}, "4 of 3 predictors"),
        ("svm", {"cost": 0}, "positive"),
        ("svm", {"n_folds": 301}, "folds"),
    ],
)
def test_a_mistake_in_the_options_is_named_before_any_fit(method, options, message):
    with pytest.raises(benchkit.InputError, match=message):
        benchkit.fit(method, X, Y, **options)


def test_a_classifier_that_needs_many_rows_is_accepted_when_the_sample_has_them():
    everyone = {"class": "KNeighborsClassifier", "n_neighbors": 300}
    np.testing.assert_allclose(risks("sklearn", estimator=everyone), Y.mean())


def test_the_forest_follows_the_true_risks_and_gives_none_of_0_or_1():
    predicted = risks("random_forest")
    assert np.corrcoef(predicted, expit(NEW @ COEF - 1))[0, 1] > 0.85
    assert 0 < predicted.min() < predicted.max() < 1


def test_the_svm_is_platts_sigmoid_on_the_minimiser_of_the_squared_hinge():
    folds = np.arange(len(Y)) % 4

    def machine(rows):
        def design(values):
            return np.column_stack([(values - X[rows].mean(axis=0)) / X[rows].std(axis=0), np.ones(len(values))])

        signed = design(X[rows]) * (2 * Y[rows, None] - 1)
        w = minimize(lambda w: w @ w / 2 + 0.1 * (np.maximum(0, 1 - signed @ w) ** 2).sum(), np.zeros(4)).x
        return lambda values: design(values) @ w

    scores = np.empty(len(Y))
    for fold in range(4):
        scores[folds == fold] = machine(folds != fold)(X[folds == fold])
    target = np.where(Y == 1, (Y.sum() + 1) / (Y.sum() + 2), 1 / ((1 - Y).sum() + 2))
    a, b = minimize(lambda p: (np.logaddexp(0, p[0] + p[1] * scores) - target * (p[0] + p[1] * scores)).sum(), [0, 1]).x
    np.testing.assert_allclose(logit(risks("svm", cost=0.1, folds=folds)), a + b * machine(folds >= 0)(NEW), atol=5e-3)


@settings(derandomize=True, max_examples=5, deadline=None)
@given(scale=st.floats(1e-3, 1e3), shift=st.floats(-100, 100))
def test_the_svm_does_not_depend_on_a_predictors_units(scale, shift):
    units = np.array([scale, 1, 1])
    converted = benchkit.fit("svm", X * units + shift, Y, seed=0).predict_risk(NEW * units + shift)
    np.testing.assert_allclose(converted, risks("svm"), atol=1e-5)


def test_the_svm_fails_with_a_reason_when_one_fold_holds_every_event():
    with pytest.raises(benchkit.FitError, match="all the events"):
        benchkit.fit("svm", X, Y, folds=np.where(Y == 1, 0, np.arange(len(Y)) % 3))


@pytest.mark.parametrize("imputer", ["IterativeImputer", "sklearn.impute.IterativeImputer"])
def test_an_experimental_imputer_can_be_named_in_a_pipeline(imputer):
    gappy = np.where(np.arange(900).reshape(300, 3) % 7 == 0, np.nan, X)
    model = benchkit.fit("sklearn", gappy, Y, estimator=[imputer, "LogisticRegression"])
    assert type(model.classifier[0]).__name__ == "IterativeImputer"
    assert np.corrcoef(model.predict_risk(gappy), expit(X @ COEF - 1))[0, 1] > 0.85


def test_an_experimental_search_can_be_named():
    search = {"class": "HalvingGridSearchCV", "estimator": "LogisticRegression", "param_grid": {"C": [1e-6, 1]}}
    assert benchkit.fit("sklearn", X, Y, estimator=search | {"scoring": "neg_log_loss"}).chosen == {"C": 1}


def test_an_estimators_own_folds_draw_a_warning_where_patients_repeat():
    search = {"class": "GridSearchCV", "estimator": "LogisticRegression", "param_grid": {"C": [1]}}
    with pytest.warns(UserWarning, match="folds of its own"):
        benchkit.fit("sklearn", X, Y, estimator=search, groups=np.arange(300) // 2)
