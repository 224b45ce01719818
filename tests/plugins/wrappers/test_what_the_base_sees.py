"""What each wrapper hands its base, what it says when it has nothing to do, and which of its rows were corrected."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import benchkit
from benchkit._registry.corrections import corrections_of, corrections_of_setting
from benchkit._registry.discovery import Registry
from benchkit._registry.options import as_setting, build_entry
from benchkit._runner.streams import Streams
from benchkit_plugins.solvers.fast import Fast

RNG = np.random.default_rng(3)
PATIENT = RNG.permutation(np.arange(300) // 2)
LEVEL = RNG.integers(3, size=300)
# The first column tells the patient.
TABLE = pd.DataFrame({"age": PATIENT / 50, "b": LEVEL == 1, "c": LEVEL == 2, "sex": RNG.random(300) < 0.5}, dtype=float)
Y = (RNG.random(300) < expit(TABLE.to_numpy() @ [1, 1.5, -1.5, 1.5] - 3.5)).astype(float)
DESIGN = benchkit.Design(
    sample_size=300,
    n_predictors=4,
    events=Y.sum(),
    predictor_names=tuple(TABLE),
    terms=(0, 1, 1, 2),
    indicators=(False, True, True, True),
)
WRAPPERS = [
    {"name": "resampled", "how": "under"},
    {"name": "resampled", "how": "over"},
    {"name": "resampled", "how": "over", "keep_together": False},
    {"name": "resampled", "how": "smote"},
    {"name": "recalibrated", "slope": True},
    {"name": "stepwise", "whole_terms": True},
    {"name": "splines"},
    {"name": "bu", "n_bootstraps": 2},
]


@pytest.mark.filterwarnings("ignore:SMOTE")
@pytest.mark.parametrize("tuned", [False, True])
@pytest.mark.parametrize("wrapper", WRAPPERS, ids=str)
def test_the_base_sees_the_samples_that_it_was_checked_against_with_patients_together(spy, wrapper, tuned):
    entry = wrapper | {"base": spy}
    method = build_entry("method", entry, None)
    design = method.inner_design(DESIGN)
    if tuned:
        method = build_entry("method", {"name": "tuned", "base": entry, "grid": {"base": [spy, spy]}}, None)
    benchkit.fit(method, TABLE, Y, groups=PATIENT, terms=DESIGN.terms)
    assert tuned or min(len(sample.y) for sample in spy.seen) == design.sample_size
    for sample in spy.seen:
        assert (sample.predictor_names, sample.terms) == (design.predictor_names, design.terms)
        assert design.indicators == (sample.discrete or tuple(np.isin(sample.X, (0, 1)).all(axis=0)))
        # Rows that a wrapper adds come last, and only non-events are sure to be the sample's own.
        own = sample.y == 0
        assert pd.Series(sample.folds[own]).groupby(sample.X[own, 0]).nunique().max() == 1


def test_a_bootstrap_draws_all_of_a_patients_rows_or_none(spy):
    benchkit.fit("bu", np.arange(300)[:, None], Y, groups=PATIENT, base=spy, n_bootstraps=3)
    for sample in spy.seen[1:]:
        times_drawn = pd.Series(np.bincount(sample.X[:, 0].astype(int), minlength=300))
        assert times_drawn.max() > 1
        assert times_drawn.groupby(PATIENT).nunique().max() == 1


def idle_reasons(entry, X, y):
    method = build_entry("method", entry, None)
    sample = Streams(0, Fast()).sample(X, y, method.name)
    return sample.fit(method), sample._idle.always_idle()


@pytest.mark.parametrize(
    ("wrapper", "base"),
    [
        ({"name": "resampled", "ratio": 0.1}, "ridge"),
        ({"name": "recalibrated"}, "ridge"),
        ({"name": "stepwise"}, "ridge"),
        ({"name": "splines"}, "ridge"),
        ({"name": "tuned"}, "ridge"),
        ({"name": "tuned", "grid": {"keep_separated": [False, True]}}, "ml"),
        ({"name": "bu"}, {"name": "lasso", "lambdas": 10}),
    ],
    ids=str,
)
def test_a_wrapper_with_nothing_to_do_says_so_and_equals_its_base(wrapper, base):
    X = TABLE[["b", "sex"]].to_numpy()
    (model, reasons), (expected, _) = idle_reasons(wrapper | {"base": base}, X, Y), idle_reasons(base, X, Y)
    assert list(reasons) == [wrapper["name"]]
    np.testing.assert_allclose(model.predict_risk(X), expected.predict_risk(X), rtol=1e-6)


@pytest.mark.filterwarnings("ignore:SMOTE")
@pytest.mark.parametrize("wrapper", [*WRAPPERS, {"name": "recalibrated", "base": "resampled"}], ids=str)
def test_a_wrapper_at_work_is_not_idle(wrapper):
    X = np.column_stack([TABLE, np.arange(300) % 2])
    assert idle_reasons(wrapper, X, Y)[1] == {}


@pytest.mark.parametrize(
    ("entry", "horizon", "is_corrected"),
    [
        ("bu", None, False),
        ({"name": "bu", "base": "ml"}, None, False),
        ({"name": "bu", "base": "stepwise"}, 5, False),
        ({"name": "bu", "base": {"name": "stepwise", "base": "ridge"}}, None, True),
        ({"name": "resampled", "how": "over", "base": "bu"}, None, True),
        ({"name": "resampled", "how": "under", "base": "bu"}, None, False),
        ({"name": "resampled", "how": "smote", "base": "ridge"}, None, False),
        ({"name": "recalibrated", "slope": True}, None, False),
        ({"name": "recalibrated", "slope": True}, 5, True),
        ("recalibrated", 5, False),
        ("splines", None, False),
        ({"name": "splines", "base": "ridge"}, None, False),
        ({"name": "splines", "base": "stepwise"}, None, True),
        ({"name": "stepwise", "base": "lasso"}, None, False),
        ({"name": "stepwise", "base": "random_forest"}, None, True),
    ],
    ids=str,
)
def test_only_the_rows_that_a_correction_changes_are_outdated(entry, horizon, is_corrected):
    method, design = build_entry("method", entry, None), replace(DESIGN, horizon=horizon)
    classes = {found.name: found.cls for found in Registry.discover().entries("method")}
    assert bool(corrections_of(method, design)) == is_corrected
    assert corrections_of_setting(as_setting(method), classes, design) == corrections_of(method, design)


@pytest.mark.parametrize(
    ("wrapper", "sizes"),
    [
        ({"name": "splines"}, (300, 16)),
        ({"name": "resampled"}, (60, 4)),
        ({"name": "recalibrated", "slope": True}, (270, 4)),
    ],
    ids=str,
)
def test_an_imputation_inside_is_asked_about_the_samples_that_it_sees(wrapper, sizes, monkeypatch):
    method = build_entry("method", wrapper | {"base": "imputed"}, None)
    monkeypatch.setattr(
        type(method.base),
        "corrections_since_revision",
        lambda options, design: ["mended"] if (design.sample_size, design.n_predictors) == sizes else [],
    )
    assert corrections_of(method, replace(DESIGN, events=30)) == ["mended"]
