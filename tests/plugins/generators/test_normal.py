import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import benchkit
from benchkit_plugins.generators import Normal
from benchkit_plugins.metrics import CalibrationSlope, CStatistic

# Predictors, correlation, event rate, and the intercept and true c-statistic that Van Calster and others published.
PUBLISHED = [
    ("true5", 0.0, 0.1, -2.57, 0.75),
    ("true5", 0.5, 0.1, -2.98, 0.83),
    ("true5", 0.0, 0.5, 0.0, 0.74),
    ("true5", 0.5, 0.5, 0.0, 0.81),
    ("true5_noise5", 0.0, 0.1, -2.57, 0.75),
    ("true5_noise5", 0.5, 0.1, -2.98, 0.83),
    ("true5_noise5", 0.0, 0.5, 0.0, 0.74),
    ("true5_noise5", 0.5, 0.5, 0.0, 0.81),
    ("true10", 0.0, 0.1, -2.88, 0.82),
    ("true10", 0.5, 0.1, -4.34, 0.93),
    ("true10", 0.0, 0.5, 0.0, 0.80),
    ("true10", 0.5, 0.5, 0.0, 0.91),
]
MATRIX = ((1.0, 0.7, -0.3), (0.7, 1.0, 0.0), (-0.3, 0.0, 1.0))


@pytest.mark.parametrize(("predictors", "correlation", "rate", "intercept", "c_statistic"), PUBLISHED)
def test_intercepts_and_true_c_statistics_are_the_published(
    predictors, correlation, rate, intercept, c_statistic, source
):
    generator = Normal(predictors=predictors, correlation=correlation, event_rate=rate)
    truth = generator.truth(source())
    points = generator.exact_points(source(), benchkit.LinearModel(truth.intercept, truth.coef))
    assert truth.intercept == pytest.approx(intercept, abs=0.015)
    assert CStatistic().score(benchkit.Evaluation(points)) == pytest.approx(c_statistic, abs=0.005)
    assert points.weight @ points.event == pytest.approx(rate, abs=1e-7)


@pytest.mark.parametrize(
    ("options", "events", "size", "columns"),
    [
        ({"epv": 3}, 15, 150, 5),
        ({"predictors": "true5_noise5", "epv": 3, "event_rate": 0.5}, 30, 60, 10),
        ({"predictors": "true10", "epv": 50}, 500, 5000, 10),
        ({"epv": 2.5, "event_rate": 0.3}, 13, 43, 5),
        ({"epv": 3, "sample_size": 205}, 21, 205, 5),
        ({"event_rate": 0.01}, 50, 5000, 5),
        ({"epv": 3, "population": 150}, 15, 150, 5),
        ({"predictors": (0.0,), "event_rate": 0.9, "sample_size": 10}, 9, 10, 1),
        ({"predictors": "true10", "extra_noise": 990, "sample_size": 200, "correlation": 0.2}, 20, 200, 1000),
    ],
)
def test_a_sample_has_exactly_the_stated_events_and_rows(options, events, size, columns, source):
    generator = Normal(**options)
    design, drawn = generator.design(), generator.draw(source())
    assert (design.events, design.sample_size, design.n_predictors) == (events, size, columns)
    assert (drawn.y.sum(), *drawn.X.shape) == (events, size, columns)
    assert len(np.unique(drawn.X[:, 0])) == size


@pytest.mark.parametrize("population", [None, 200_000])
@pytest.mark.parametrize("correlation", [0.5, -0.4, MATRIX])
def test_events_and_non_events_are_distributed_as_in_plain_sampling(correlation, population, source):
    coef = (1.0, -0.5, 0.0)
    generator = Normal(predictors=coef, correlation=correlation, sample_size=40_000, population=population)
    drawn, rng = generator.draw(source()), np.random.default_rng(1)
    sigma = np.array(MATRIX) if correlation == MATRIX else correlation + (1 - correlation) * np.eye(3)
    X = rng.multivariate_normal(np.zeros(3), sigma, 100_000)
    y = rng.logistic(size=len(X)) < generator.truth(source()).intercept + X @ coef
    for outcome in (0, 1):
        for direction in [*np.eye(3), coef, np.ones(3)]:
            assert stats.ks_2samp(drawn.X[drawn.y == outcome] @ direction, X[y == outcome] @ direction).pvalue > 1e-4
    assert abs(stats.pearsonr(drawn.y, np.arange(len(drawn.y))).statistic) < 0.02
    assert np.cov(generator.draw_validation(source(), 100_000).X.T) == pytest.approx(sigma, abs=0.02)


def test_exact_points_follow_a_correlation_matrix(source):
    generator, model = Normal(predictors=(1.0, -0.5, 0.4), correlation=MATRIX), benchkit.LinearModel(-2, [1, 0.2, 1])
    rows = generator.draw_validation(source(), 200_000)
    views = (
        generator.exact_points(source(), model),
        benchkit.Points.from_rows(model, benchkit.Rows(rows.X, rows.true_risk)),
    )
    exact, sampled = (CalibrationSlope().score(benchkit.Evaluation(points)) for points in views)
    assert exact == pytest.approx(sampled, abs=0.005)


def test_draws_are_pinned(source):
    """Stored studies rely on these: a change to the order of random calls changes every sample."""
    fresh = Normal(epv=3, correlation=0.5).draw(source(7))
    assert np.flatnonzero(fresh.y)[:4].tolist() == [6, 23, 34, 51]
    assert fresh.X[[0, 149], [0, 4]] == pytest.approx([0.538385474, 0.329268744])
    assert Normal(epv=3, population=1000).draw(source(7)).X[[0, 149], [0, 4]] == pytest.approx(
        [-1.033166505, -0.364850852]
    )


def test_samples_of_a_finite_population_share_its_rows(source):
    generator = Normal(epv=3, population=400)
    assert len(np.unique([generator.draw(source(seed)).X[:, 0] for seed in range(60)])) == 400


def test_excluding_and_standardizing_keep_the_same_draws(source):
    plain, changed = Normal(epv=3), Normal(epv=3, standardize=True, exclude_separated=True)
    assert plain.stream_identity() == changed.stream_identity()
    assert plain.identity() != changed.identity()
    first, second = plain.draw(source()), changed.draw(source())
    assert (first.excluded, second.excluded) == (None, "separated")
    assert pytest.approx(stats.zscore(first.X, ddof=1)) == second.X
    assert (first.y == second.y).all()


def test_equal_settings_have_one_identity():
    assert Normal(epv=3, sample_size=200).identity() == Normal(sample_size=200).identity() == {"sample_size": 200}
    assert repr(Normal(epv=3, predictors=[1, 0]).identity()) == repr(Normal(epv=3.0, predictors=(1.0, 0.0)).identity())
    assert Normal(predictors=np.ones(3), correlation=np.array(MATRIX)) == Normal(
        predictors=(1, 1, 1), correlation=MATRIX
    )


def test_a_huge_design_is_described_without_allocating_it():
    design = Normal(extra_noise=10**12, sample_size=10**12, population=10**13, correlation=0.5).design()
    assert (design.n_predictors, design.population) == (10**12 + 5, 10**13)


def test_only_a_finite_linear_model_of_the_right_length_has_exact_points(source):
    assert Normal().exact_points(source(), object()) is None
    for coef in ([1.0] * 4, [np.nan] * 5, [1e200] * 5):
        with pytest.raises(benchkit.FitError):
            Normal().exact_points(source(), benchkit.LinearModel(0.0, coef))


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.lists(st.floats(-3, 3), min_size=3, max_size=3),
    st.lists(st.floats(-1e3, 1e3), min_size=4, max_size=4),
    st.floats(-0.45, 0.95),
    st.floats(0.001, 0.999),
)
def test_exact_points_of_any_model_hold_the_whole_population_and_its_event_rate(true, fitted, correlation, rate):
    generator = Normal(predictors=true, correlation=correlation, event_rate=rate, sample_size=10_000)
    points = generator.exact_points(None, benchkit.LinearModel(fitted[0], fitted[1:]))
    for view, tolerance in ((points.pooled, 1e-6), (points, 5e-5)):
        assert view.weight.sum() == pytest.approx(1, abs=1e-12)
        assert view.weight @ view.event == pytest.approx(rate, abs=tolerance)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"event_rate": 10}, "between 0 and 1"),
        ({"event_rate": 0}, "between 0 and 1"),
        ({"event_rate": float("nan")}, "finite"),
        ({"correlation": 1}, "impossible"),
        ({"correlation": -0.25}, "above -0.25"),
        ({"correlation": MATRIX}, "5 rows of 5"),
        ({"correlation": (0.1, 0.2)}, "list of rows"),
        ({"predictors": (1, 1), "correlation": ((1, 0.2), (0.3, 1))}, "symmetric"),
        ({"predictors": (1, 1), "correlation": ((2, 0.2), (0.2, 1))}, "diagonal"),
        ({"predictors": (1, 1), "correlation": ((1, 1), (1, 1))}, "positive definite"),
        ({"predictors": "true_5"}, "Did you mean 'true5'"),
        ({"predictors": ()}, "list of coefficients"),
        ({"predictors": (1, float("inf"))}, "finite"),
        ({"predictors": (100,)}, "smaller coefficients"),
        ({"predictors": (1e200,)}, "smaller coefficients"),
        ({"epv": -1}, "above 0"),
        ({"epv": None}, "epv or sample_size"),
        ({"epv": 0.01}, "no events"),
        ({"epv": 1e308}, "Lower epv"),
        ({"sample_size": 10, "event_rate": 0.99}, "no non-events"),
        ({"sample_size": 20.5}, "whole number"),
        ({"extra_noise": -1}, "whole number"),
        ({"population": 400}, "needs 50 events, but a population of 400 holds 40"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_impossible_settings_are_refused_with_their_cause(options, message):
    with pytest.raises(benchkit.InputError, match=message):
        Normal(**options)
