"""`benchkit.fit` tells a method which rows are one patient's, and which columns are one predictor's."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

import benchkit

X = np.random.default_rng(0).normal(size=(60, 3))
Y = np.arange(60) % 2
PATIENTS = [f"P{row % 20}" for row in range(60)]


@dataclass(frozen=True)
class Seen:
    sample: benchkit.Sample
    method: benchkit.Method

    def predict_risk(self, X):
        return np.full(len(X), 0.5)


@dataclass(frozen=True)
class Watcher(benchkit.Method):
    """Hands back what it was given."""

    name = "watcher"

    def fit(self, sample):
        return Seen(sample, self)


@dataclass(frozen=True)
class WithSuchOptions(Watcher):
    """Has options named as the keywords are."""

    name = "with_such_options"
    groups: int | None = 2
    terms: str = "linear"


def test_a_patients_rows_share_a_fold():
    sample = benchkit.fit(Watcher, X, Y, groups=PATIENTS, terms=["site", "age", "site"]).sample
    assert sample.groups.tolist() == list(range(20)) * 3
    assert (sample.folds.reshape(3, 20) == sample.folds[:20]).all()
    assert np.bincount(sample.folds).tolist() == [6] * 10
    assert sample.terms == (0, 1, 0)


def test_rows_that_are_each_a_group_keep_their_folds():
    plain, grouped = (benchkit.fit(Watcher, X, Y, groups=groups).sample for groups in (None, np.arange(60)[::-1]))
    np.testing.assert_array_equal(plain.folds, grouped.folds)
    assert (plain.groups, plain.terms) == (None, None)


@pytest.mark.parametrize("method", [WithSuchOptions, WithSuchOptions(), {"name": WithSuchOptions}])
def test_a_methods_own_options_come_first(method):
    seen = benchkit.fit(method, X, Y, groups=None, terms="all")
    assert (seen.method.groups, seen.method.terms) == (None, "all")
    assert (seen.sample.groups, seen.sample.terms) == (None, None)


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"groups": PATIENTS[1:]}, "each of the 60 rows"),
        ({"groups": [np.nan, *PATIENTS[1:]]}, "no label at position 0"),
        ({"groups": pd.Series(PATIENTS)[::-1]}, "different orders"),
        ({"groups": PATIENTS, "folds": np.arange(60) % 3}, "Rows 0 and 20 have the same label"),
        ({"terms": [[0, 1], [2]]}, "each of the 3 columns"),
    ],
)
def test_labels_that_cannot_serve_are_refused(keywords, cause):
    with pytest.raises(benchkit.InputError, match=cause):
        benchkit.fit(Watcher, pd.DataFrame(X), Y, **keywords)
