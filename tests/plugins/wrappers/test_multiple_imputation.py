"""`imputed` with `how:multiple`, beside theory."""

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import minimize
from scipy.special import log_softmax

import benchkit
from benchkit_plugins.generators import Mixed
from benchkit_plugins.wrappers.imputed import Imputed
from benchkit_plugins.wrappers.posterior_draws import draw_measurements, multinomial_mode

TERMS = (0, 1, 2, 2)


def mixed(n, seed=0, **options):
    """A measurement, a binary predictor and a category of three levels."""
    generator = Mixed(**{"sample_size": n, "event_rate": 0.4, "correlation": 0.5, "exact": False} | options)
    draw = generator.draw(benchkit.Source(np.random.default_rng(seed), None, None))
    return draw.X, draw.y


def completed(spy, X, y, **options):
    spy.seen.clear()
    benchkit.fit("imputed", X, y, how="multiple", base=spy, **options)
    return np.array([sample.X for sample in spy.seen])


X, Y = mixed(150, missing_rate=0.3)


def test_a_measurements_draws_follow_students_t_about_the_least_squares_line(spy):
    rng, y = np.random.default_rng(0), np.arange(13) % 2
    x = np.append(3 * y[:12] + rng.standard_normal(12), np.nan)
    draws = completed(spy, x[:, None], y, n_imputations=2000)[:, -1, 0]
    without, with_event = x[:12:2], x[1::2]
    pooled_sd = np.sqrt((without.var(ddof=1) + with_event.var(ddof=1)) / 2)
    # That is the answer under a flat prior. Ours draws the two means together a little, which widens the draws.
    predictive = stats.t(10, without.mean(), pooled_sd * np.sqrt(1 + 1 / 6))
    assert abs(draws.mean() - predictive.mean()) < 0.15 * predictive.std()
    assert 0.97 < draws.std() / predictive.std() < 1.15
    assert stats.kurtosis(draws) > 0.3


@pytest.mark.parametrize(("n_known", "size"), [(30, 1), (64, 4), (75, 11), (200, 40)])
def test_a_measurements_draws_are_those_of_the_posterior_written_out(n_known, size):
    rng, n_chains, n_new = np.random.default_rng(size), 3, 7
    tables = rng.standard_normal((n_chains, n_known + n_new, size + 3)) / 2
    columns, rows = rng.permutation(size + 3)[: size + 1], rng.permutation(n_known + n_new)
    regressors, target, observed, missing = columns[:-1], columns[-1], rows[:n_known], rows[n_known:]
    tables[:, :, regressors[-1]], tables[:, :, target] = 1, tables[0, :, target]
    expected = tables.copy()
    draw_measurements(tables, columns, observed, missing, np.random.default_rng(0))

    rng = np.random.default_rng(0)
    chi_squared, noise = rng.chisquare(n_known - size, n_chains), rng.standard_normal((n_chains, size))
    for chain, table in enumerate(expected):
        known, values = table[observed][:, regressors], table[observed, target]
        precision = known.T @ known + np.diag([1 / 10**2] * (size - 1) + [0])
        mean = np.linalg.solve(precision, known.T @ values)
        sd = np.sqrt((values - known @ mean) @ values / chi_squared[chain])
        coef = mean + sd * np.linalg.solve(np.linalg.cholesky(precision).T, noise[chain])
        table[missing, target] = table[missing][:, regressors] @ coef + sd * rng.standard_normal(n_new)
    np.testing.assert_allclose(tables, expected, rtol=0, atol=1e-11)


def test_a_measurement_stays_within_six_standard_deviations_of_the_observed_range():
    x = np.append(np.linspace(-1, 1, 40), [-100, 100])
    tables = np.column_stack([x, np.ones(42), x])[None]
    draw_measurements(tables, np.arange(3), np.arange(40), np.array([40, 41]), np.random.default_rng(0))
    assert tables[0, 40:, 2].tolist() == [-4, 4]  # a column's standard deviation is a half


def test_two_observed_rows_give_a_residual_of_at_most_twice_the_columns_spread():
    tables = np.ones((50, 1002, 2))
    tables[:, :2, 1] = -0.5, 0.5
    draw_measurements(tables, np.arange(2), np.arange(2), np.arange(2, 1002), np.random.default_rng(0))
    assert tables[:, 2:, 1].std(axis=1).max() == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("kind", ["measurement", "binary", "category"])
def test_rubins_intervals_cover_a_mean_that_is_mostly_missing(kind, spy):
    """Imputations that left out the parameters' uncertainty would cover about 85% of the time."""
    rng, n, m, covered = np.random.default_rng(1), 150, 10, []
    for seed in range(200):
        y = np.arange(n) % 2
        rng.shuffle(y)
        latent = rng.standard_normal(n)
        columns = {"measurement": [latent], "binary": [latent > 0], "category": [latent > 0, latent < -0.7]}[kind]
        rows = np.column_stack(columns).astype(float)
        rows[rng.random(n) < np.where(y, 0.8, 0.6)] = np.nan
        values = completed(spy, rows, y, n_imputations=m, seed=seed)[:, :, 0]
        within, between = values.var(axis=1, ddof=1).mean() / n, (1 + 1 / m) * values.mean(axis=1).var(ddof=1)
        reach = stats.t.ppf(0.975, (m - 1) * (1 + within / between) ** 2) * np.sqrt(within + between)
        covered.append(abs(values.mean() - (0 if kind == "measurement" else 0.5)) < reach)
    assert 0.905 <= np.mean(covered) <= 0.99


def test_the_multinomial_mode_is_the_maximum_of_the_posterior_written_out():
    rng = np.random.default_rng(2)
    rows = np.column_stack([rng.standard_normal((60, 2)) / 2, np.ones(60)])
    levels = np.where(rows[:, 0] > 0.5, 2, rng.integers(2, size=60))
    weights, prior_mean = rng.standard_exponential(60), rng.standard_normal((3, 3))

    def minus_log_posterior(flat):
        coef = flat.reshape(3, 3)
        # Each level's own slopes have half the variance that a contrast of two has.
        penalty = ((coef - prior_mean)[:, :2] ** 2).sum() / 10**2
        return penalty - weights @ log_softmax(rows @ coef.T, axis=1)[np.arange(60), levels]

    best, mode = minimize(minus_log_posterior, np.zeros(9)).x.reshape(3, 3), None
    for _ in range(3):
        mode = multinomial_mode(rows[None], levels, weights[None, None], prior_mean[1:] - prior_mean[0], mode)
    np.testing.assert_allclose(mode[0], best[1:] - best[0], atol=1e-3)


@pytest.mark.parametrize("n_levels", [2, 3])
def test_a_rare_level_is_imputed_about_as_often_as_it_is_seen(n_levels, spy):
    rng, shares = np.random.default_rng(6), []
    for seed in range(15):
        rows = rng.standard_normal((100, 10))
        rows[:, 0] = np.arange(100) >= 96
        if n_levels == 3:
            rows[:, 1] = np.arange(100) < 60
        rows[:30, : n_levels - 1] = np.nan
        shares.append(completed(spy, rows, np.arange(100) % 2, seed=seed)[:, :30, 0].mean())
    assert np.mean(shares) == pytest.approx(4 / 70, abs=0.035)


def test_mixed_predictors_missing_by_the_outcome_get_back_their_coefficients():
    whole, y = mixed(12_000)
    gappy, _ = mixed(12_000, missing_rate=0.3, missing_outcome_slope=1.5)
    full = benchkit.fit("ml", whole, y)
    model = benchkit.fit("imputed", gappy, y, how="multiple", n_imputations=3, terms=TERMS)
    np.testing.assert_allclose([model.intercept, *model.coef], [full.intercept, *full.coef], atol=0.09)
    assert abs(benchkit.fit("imputed", gappy, y, how="complete_cases").intercept - full.intercept) > 1


@pytest.mark.parametrize("terms", [TERMS, None])
def test_binary_and_categorical_predictors_get_values_of_their_own_kind(terms, spy):
    samples = completed(spy, X, Y, terms=terms)
    assert (samples[:, ~np.isnan(X)] == X[~np.isnan(X)]).all()
    assert set(samples[:, :, 1].ravel()) == {0, 1}
    assert set(map(tuple, samples[:, :, 2:].reshape(-1, 2))) == {(0, 0), (0, 1), (1, 0)}
    assert spy.seen[0].terms == terms


def test_a_category_with_only_some_columns_missing_gets_a_level_that_fits_the_others(spy):
    rows, y = mixed(150)
    rows[:40, 2] = rows[30:70, 3] = np.nan
    assert completed(spy, rows, y, terms=TERMS)[:, :, 2:].sum(axis=2).max() == 1


def test_perfect_prediction_is_carried_into_the_gaps(spy):
    rng = np.random.default_rng(3)
    x = rng.choice([-1, 1], 100) * rng.uniform(0.5, 1.5, 100)
    rows = np.column_stack([x, np.where(np.arange(100) < 30, np.nan, x > 0)])
    assert (completed(spy, rows, np.arange(100) % 2)[:, :30, 1] == (x[:30] > 0)).mean() > 0.9


def test_columns_that_always_go_missing_together_keep_their_relation(spy):
    rng = np.random.default_rng(4)
    rows = rng.standard_normal((400, 1)) + 0.1 * rng.standard_normal((400, 2))
    rows[:200] = np.nan
    first, second = completed(spy, rows, np.arange(400) % 2)[:, :200].reshape(-1, 2).T
    assert np.corrcoef(first, second)[0, 1] == pytest.approx(1 / 1.01, abs=0.005)


@pytest.mark.parametrize("indicators", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_the_order_and_the_units_of_the_columns_change_no_risk(seed, indicators):
    rng = np.random.default_rng(seed)
    order, scale, shift = rng.permutation(4), rng.choice([-300, 0.01, 7], 4), rng.normal(0, 50, 4)
    y = benchkit.Survival(rng.exponential(size=150), Y) if seed else Y
    converted, options = (X * scale + shift)[:, order], {"how": "multiple", "indicators": indicators}
    first = benchkit.fit("imputed", X, y, terms=TERMS, **options).predict_risk(X)
    second = benchkit.fit("imputed", converted, y, terms=np.take(TERMS, order), **options).predict_risk(converted)
    np.testing.assert_allclose(first, second, atol=1e-6)


def test_copies_of_a_patient_count_once_and_get_the_same_values(spy):
    patients = np.repeat(np.arange(150), np.arange(150) % 3 + 1)
    once, copied = completed(spy, X, Y), completed(spy, X[patients], Y[patients], groups=patients)
    np.testing.assert_array_equal(copied, once[:, patients])
    np.testing.assert_array_equal(spy.seen[0].groups, patients)


@pytest.mark.parametrize("sizes", [(6, 40), (40, 120)])
@pytest.mark.parametrize("seed", range(20))
def test_draws_stay_near_the_observed_values_in_awkward_small_samples(seed, sizes, spy):
    rng = np.random.default_rng(seed)
    n, p = rng.integers(*sizes), rng.integers(2, 25)
    rows = rng.standard_normal((n, p))
    rows[:, 1] = 2 * rows[:, 0]
    rows[:, 2::3] = rows[:, 2::3] > 1.3
    rows[rng.random((n, p)) < rng.uniform(0, 0.95, p)] = np.nan
    with np.errstate(all="raise", under="ignore"):
        samples = completed(spy, rows, np.arange(n) % 2, n_imputations=3)
    assert abs(samples).max() < 30


@pytest.mark.parametrize("how", ["regression", "multiple"])
@pytest.mark.parametrize(("n", "p", "rate"), [(60, 10, 0.3), (30, 30, 0.1), (30, 30, 0), (20, 40, 0.1)])
def test_a_small_or_wide_sample_fills_in_new_patients_better_than_the_means(n, p, rate, how, spy):
    rng = np.random.default_rng(5)
    rows = (rng.standard_normal((n + 200, p)) + rng.standard_normal((n + 200, 1))) / np.sqrt(2)
    gappy = np.where(rng.random(rows.shape) < np.where(np.arange(n + 200) < n, rate, 0.2)[:, None], np.nan, rows)
    model = benchkit.fit("imputed", gappy[:n], np.arange(n) % 2, how=how, base=spy)
    errors = (model.fill_missing(gappy[n:]) - rows[n:])[np.isnan(gappy[n:])]
    # The true means would leave 1, and the true regression about 0.55.
    assert (errors**2).mean() < 0.9


@pytest.mark.parametrize(
    ("how", "rows", "is_corrected"),
    [("multiple", 5000, True), ("regression", 49, True), ("regression", 50, False), ("mean", 20, False)],
)
def test_only_the_rows_that_change_are_outdated(how, rows, is_corrected):
    design = benchkit.Design(sample_size=rows, n_predictors=5)
    assert bool(Imputed.corrections_since_revision({"how": how, "base": "ml"}, design)) == is_corrected
