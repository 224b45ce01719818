"""`resampled`, beside imbalanced-learn."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from imblearn.over_sampling import SMOTE, RandomOverSampler
from imblearn.under_sampling import RandomUnderSampler
from scipy.stats import ks_2samp

import benchkit

RNG = np.random.default_rng(5)
Y = RNG.permutation(np.arange(300) < 31).astype(float)
X = RNG.standard_normal((300, 6)) * [1, 2, 3, 1, 1, 1] + Y[:, None]
SAMPLERS = {"under": RandomUnderSampler, "over": RandomOverSampler, "smote": SMOTE}


@pytest.mark.parametrize("ratio", [1.0, 0.7, 0.3])
@pytest.mark.parametrize("how", SAMPLERS)
@pytest.mark.parametrize("y", [Y, 1 - Y], ids=["rare events", "common events"])
def test_the_classes_get_the_sizes_that_imbalanced_learn_gives_them(spy, how, ratio, y):
    benchkit.fit("resampled", X, y, how=how, ratio=ratio, base=spy)
    _, theirs = SAMPLERS[how](sampling_strategy=ratio, random_state=0).fit_resample(X, y)
    np.testing.assert_array_equal(np.sort(spy.seen[0].y), np.sort(theirs))


@pytest.mark.parametrize("columns", [2, 6])
def test_smote_draws_from_the_same_lines_as_imbalanced_learn_and_as_evenly(spy, columns):
    y = (np.arange(6000) < 12).astype(float)
    rows = np.random.default_rng(1).standard_normal((6000, columns)) * np.arange(1, columns + 1)
    benchkit.fit("resampled", rows, y, how="smote", neighbours=3, base=spy)
    ours, theirs = spy.seen[0].X[6000:], SMOTE(k_neighbors=3, random_state=0).fit_resample(rows, y)[0][6000:]

    def lines(points):
        """For each point, the pair of events that it lies between."""
        distance = np.linalg.norm(points[:, None] - rows[:12], axis=2)
        first, second = np.triu_indices(12, 1)
        detour = distance[:, first] + distance[:, second] - np.linalg.norm(rows[first] - rows[second], axis=1)
        assert detour.min(axis=1).max() < 1e-9
        return np.bincount(detour.argmin(axis=1), minlength=len(first))

    np.testing.assert_array_equal(lines(ours) > 0, lines(theirs) > 0)
    assert (abs(lines(ours) - lines(theirs)) <= 4 * np.sqrt(lines(ours) + lines(theirs))).all()
    assert ks_2samp(ours[:, 0], theirs[:, 0]).pvalue > 0.001


@settings(derandomize=True, max_examples=20, deadline=None)
@given(seed=st.integers(0, 1000), how=st.sampled_from(["under", "over"]), ratio=st.floats(0.05, 1))
def test_random_resampling_keeps_each_outcome_with_its_row_and_every_rare_row(seed, how, ratio):
    class Inspect(benchkit.Method):
        name = "inspect"

        def fit(self, sample):
            rows = sample.X[:, 0].astype(int)
            np.testing.assert_array_equal(sample.y, Y[rows])
            assert set(np.flatnonzero(Y)) <= set(rows)
            assert len(set(rows)) == (len(rows) if how == "under" else len(Y))
            return benchkit.LinearModel(0, [0])

    benchkit.fit("resampled", np.arange(300)[:, None], Y, seed=seed, how=how, ratio=ratio, base=Inspect)


def folds_of_each_patient(sample):
    return [len(set(sample.folds[sample.X[:, 0] == value])) for value in set(sample.X[:, 0])]


@pytest.mark.parametrize("between", [None, {"name": "recalibrated", "slope": True}, {"name": "bu", "n_bootstraps": 2}])
def test_copies_of_a_patient_share_a_fold_at_any_depth(spy, between):
    benchkit.fit("resampled", X, Y, how="over", base=between | {"base": spy} if between else spy)
    assert {count for sample in spy.seen for count in folds_of_each_patient(sample)} == {1}


def test_copies_are_spread_over_the_folds_if_that_is_asked_for(spy):
    benchkit.fit("resampled", X, Y, how="over", keep_together=False, base=spy)
    assert max(folds_of_each_patient(spy.seen[0])) > 5


def test_too_few_events_for_smote_is_a_failure_that_gives_the_counts():
    with pytest.raises(benchkit.FitError, match=r"its 5 neighbours.* 5 events and 295 non-events"):
        benchkit.fit("resampled", X, np.arange(300) < 5, how="smote")


def test_smote_warns_that_it_blurs_an_indicator():
    with pytest.warns(UserWarning, match="0 or 1"):
        benchkit.fit("resampled", np.column_stack([X, np.arange(300) % 2]), Y, how="smote")


SEARCH = {"name": "sklearn", "estimator": {"class": "GridSearchCV", "estimator": "GaussianNB", "param_grid": {}}}


@pytest.mark.parametrize(
    ("options", "leaks_in"),
    [
        ({"how": "smote", "base": "ridge"}, "ridge"),
        ({"how": "smote", "base": {"name": "recalibrated", "base": "lasso"}}, "lasso"),
        ({"how": "smote", "base": {"name": "bu", "n_bootstraps": 2}}, "bu"),
        ({"how": "smote", "base": {"name": "recalibrated", "slope": True}}, "recalibrated"),
        ({"how": "smote", "base": SEARCH}, "sklearn"),
        ({"how": "over", "keep_together": False, "base": "svm"}, "svm"),
        ({"how": "smote", "base": {"name": "ridge", "lambdas": 0.1}}, None),
        ({"how": "smote", "base": "recalibrated"}, None),
        ({"how": "over", "base": "ridge"}, None),
        ({"how": "under", "keep_together": False, "base": "ridge"}, None),
    ],
)
def test_it_warns_just_where_added_rows_reach_the_rows_that_are_tested_on(options, leaks_in):
    with warnings.catch_warnings(record=True, action="always") as caught:
        benchkit.fit("resampled", X, Y, **options)
    leaks = [str(warning.message) for warning in caught if "leak" in str(warning.message)]
    assert [f"that {leaks_in!r} trains on" in leak for leak in leaks] == ([True] if leaks_in else [])


def test_it_warns_that_a_method_which_takes_folds_may_leak(spy):
    class TakesFolds(type(spy)):
        n_folds = 10

    with pytest.warns(UserWarning, match="leak between the folds that 'spy' is given. If it cross-validates"):
        benchkit.fit("resampled", X, Y, how="smote", base=TakesFolds)
