"""The short cut of `bu` around `stepwise`, beside a fit of `stepwise` to each bootstrap sample."""

import warnings
from dataclasses import dataclass

import numpy as np
import pytest

import benchkit
from benchkit._contracts.sample import Sample, group_labels
from benchkit_plugins.inner_models import bootstrap_rows
from benchkit_plugins.methods.bu import BootstrapUniform, _slope
from benchkit_plugins.methods.ml import MaximumLikelihood
from benchkit_plugins.methods.ridge import Ridge
from benchkit_plugins.solvers.fast import Fast
from benchkit_plugins.solvers.fast.logistic.prepared import PreparedLogistic
from benchkit_plugins.wrappers.selection_kernel import UNDECIDED, selected_slope
from benchkit_plugins.wrappers.stepwise import Stepwise

SHAPES = ["normal", "correlated", "outliers", "rare", "mirrored", "copied", "noise", "strong"]


class OwnStepwise(Stepwise):
    """A subclass gets no short cut."""


class OwnMaximumLikelihood(MaximumLikelihood):
    pass


@dataclass(frozen=True)
class Halved(benchkit.Method):
    name = "halved"
    base: benchkit.Method

    def fit(self, sample):
        return sample.solver.refit_intercept(sample.X, sample.y, sample.fit(self.base).coef / 2)


class HalvedAndDelegating(Halved):
    def __getattr__(self, name):
        return getattr(self.base, name)


def sample_of(shape, seed, n=80, p=5, **more):
    rng = np.random.default_rng(seed)
    X = rng.standard_t(2, (n, p)) if shape == "outliers" else rng.standard_normal((n, p))
    if shape == "correlated":
        X += 10.0 ** rng.integers(4) * rng.standard_normal((n, 1))
    if shape in ("rare", "mirrored"):
        X = 1.0 * np.greater(X, 1.3 if shape == "rare" else 0)
    coef = rng.normal(0, {"noise": 0, "strong": 3}.get(shape, 0.6), p)
    y = 1.0 * (rng.random(n) < benchkit.expit((X - X.mean(axis=0)) / X.std(axis=0).clip(0.5) @ coef - 0.5))
    if shape == "copied":
        X[:, -1] = X[:, 0]
    if shape == "mirrored":  # Each patient has a second row with two columns swapped, so those two always tie.
        X, y = np.vstack([X, X[:, [1, 0, *range(2, p)]]]), np.tile(y, 2)
        more["groups"] = group_labels(np.tile(np.arange(n), 2))
    X = X * 10.0 ** rng.integers(-3, 4, p) + 100
    return Sample(X, y, Fast(), lambda: np.random.default_rng(seed), None, **more)


def outcome_of(base, sample):
    """The coefficients of `bu`, its failure and its warnings, and which methods were idle."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            model = sample.fit(BootstrapUniform(n_bootstraps=10, base=base))
            coef, failure = [model.intercept, *model.coef], None
        except benchkit.FitError as error:
            coef, failure = [], str(error)
    return coef, [failure, *(str(warning.message) for warning in caught)], sample._idle.always_idle()


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    "options", [{}, {"criterion": "bic"}, {"criterion": 0.1}, {"whole_terms": True}], ids=["aic", "bic", "p", "terms"]
)
def test_each_slope_is_that_of_a_fit_to_the_bootstrap_sample(shape, options):
    base, sample = Stepwise(**options), sample_of(shape, len(str(options)), terms=(7, 7, 2, 0, 2))
    resamples = bootstrap_rows(sample, 12)
    known = base.slopes_by_short_cut(sample, resamples)
    np.testing.assert_allclose(list(known.values()), [_slope(sample, base, resamples[at]) for at in known], rtol=1e-7)
    if shape in ("normal", "noise"):
        assert len(known) >= 11
    if shape == "copied":
        assert not known


@pytest.mark.parametrize("shape", SHAPES)
def test_bu_gives_the_same_model_and_messages_without_the_short_cut(shape):
    quick, plain = (outcome_of(base, sample_of(shape, 1, n=50, p=3)) for base in (Stepwise(), OwnStepwise()))
    assert quick[0] == pytest.approx(plain[0], rel=1e-7)
    assert quick[1:] == plain[1:]


def test_a_tie_between_the_weakest_terms_is_left_to_the_fit():
    sample, base = sample_of("mirrored", 0), Stepwise(criterion=1e-30)
    tied = np.arange(len(sample.y))
    untied = np.flatnonzero((sample.X[:, 0] <= sample.X[:, 0].mean()) | (tied % 5 > 0))
    known = base.slopes_by_short_cut(sample, [untied, untied, tied])
    assert 1 in known
    assert 2 not in known


def n_kept(X, y, terms, penalty, counts=None):
    counts = np.ones(len(y), dtype=np.int64) if counts is None else counts
    return selected_slope(PreparedLogistic.of(X, y).standardized, counts, np.array(terms), penalty)[1]


def rare_exposure():
    """Its Wald statistic is 7.2, and the deviance rises by only 6.0 without it."""
    return np.repeat([1.0, 0], [4, 100])[:, None], np.repeat([1.0, 0, 1, 0], [2, 2, 5, 95])


def difference_of_two_columns():
    """The deviance rises about as much without either column as without both."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((1000, 2)) + 10 * rng.standard_normal((1000, 1))
    return X, 1.0 * (rng.random(1000) < benchkit.expit(0.15 * (X[:, 0] - X[:, 1])))


@pytest.mark.parametrize("data", [rare_exposure, difference_of_two_columns])
def test_a_term_goes_as_soon_as_its_penalty_passes_the_rise_of_the_deviance(data):
    X, y = data()
    p, rise = X.shape[1], Fast().likelihood_ratio(X, y, Fast().maximum_likelihood(X, y))
    assert [n_kept(X, y, [0] * p, share * rise / p) for share in (0.999, 1.001)] == [p, 0]


def test_nearly_redundant_columns_are_left_to_the_fit():
    X, y = difference_of_two_columns()
    X[:, 1] = X[:, 0] + 1e-3 * (X[:, 1] - X[:, 0])
    assert n_kept(X, y, [0, 1], 2.0) == UNDECIDED


@pytest.mark.parametrize(("count", "penalty"), [(1, 100.0), (0, 2.0)], ids=["in the selection", "in the calibration"])
def test_an_extreme_risk_is_left_to_the_fit(count, penalty):
    (X, y), counts = rare_exposure(), np.ones(104, dtype=np.int64)
    X[4], counts[4] = 30, count
    assert n_kept(X, y, [0], penalty, counts) == UNDECIDED


def test_stepwise_is_not_idle_if_only_bootstrap_samples_drop_a_predictor():
    idle_in_both, idle_in_the_sample_alone = 0, 0
    for seed in range(12):
        sample = sample_of("normal", seed, n=200, p=2)
        sample.fit(Stepwise())
        quick, plain = (outcome_of(base, sample_of("normal", seed, n=200, p=2)) for base in (Stepwise(), OwnStepwise()))
        assert quick[2] == plain[2]
        idle_in_both += "stepwise" in quick[2]
        idle_in_the_sample_alone += "stepwise" in sample._idle.always_idle() and "stepwise" not in quick[2]
    assert idle_in_both
    assert idle_in_the_sample_alone


@pytest.mark.parametrize(
    "base",
    [
        OwnStepwise(),
        Stepwise(base=Ridge()),
        Stepwise(base=OwnMaximumLikelihood()),
        Stepwise(criterion=0.1, whole_terms=True),
    ],
)
def test_a_selection_that_the_kernel_does_not_know_is_fitted(base):
    sample = sample_of("normal", 0, terms=(0, 0, 1, 2, 3))
    assert not base.slopes_by_short_cut(sample, bootstrap_rows(sample, 3))


def test_a_wrapper_that_hands_on_attributes_does_not_get_the_short_cut_of_its_base():
    delegating, plain = (outcome_of(cls(Stepwise()), sample_of("normal", 1)) for cls in (HalvedAndDelegating, Halved))
    assert plain[0]
    assert delegating == plain
