"""Metrics on exact points, beside closed forms, brute-force integration and sampled rows."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats
from scipy.special import expit

import benchkit
from benchkit_plugins.generators.normal import Normal
from benchkit_plugins.metrics import NetBenefit, benchkit_metrics

GENERATORS = {
    "rate10": Normal(),
    "strong": Normal(predictors="true10", correlation=0.5, event_rate=0.5),
    "rate1": Normal(correlation=-0.1, event_rate=0.01),
}
# The intercept's error, the factor on the coefficients, and the noise added to them before it.
MODELS = {
    "ordinary": (0.2, 1.2, 0.25),
    "near_truth": (0.01, 0.9, 0.002),
    "overfitted": (-2.0, 6.0, 0.5),
    "wild": (-90.0, 300.0, 0.5),
    "reversed": (0.0, -0.7, 0.3),
    "tiny": (0.3, 1e-7, 0.3),
}


def source(seed=0):
    return benchkit.Source(np.random.default_rng(seed), None, None)


def model_for(generator, kind):
    shift, factor, noise = MODELS[kind]
    truth = generator.truth(source())
    error = noise * np.random.default_rng(5).standard_normal(len(truth.coef))
    return benchkit.LinearModel(truth.intercept + shift, factor * (truth.coef + error))


def brute_force(generator, model, thresholds):
    """Midpoint sums on a very fine even grid, sharing nothing with the quadrature."""
    truth, p = generator.truth(source()), len(model.coef)
    sigma = np.full((p, p), generator.correlation) + (1 - generator.correlation) * np.eye(p)
    sd = np.sqrt(model.coef @ sigma @ model.coef)
    along = model.coef @ sigma @ truth.coef / sd
    across = np.sqrt(truth.coef @ sigma @ truth.coef - along**2)
    coarse, w = np.linspace(-8, 8, 4001), np.linspace(-7, 7, 701)
    w_weight = stats.norm.pdf(w) / stats.norm.pdf(w).sum()
    true_risk = expit(truth.intercept + along * coarse[:, None] + across * w)
    z = np.linspace(-8, 8, 160_001)
    weight = stats.norm.pdf(z) / stats.norm.pdf(z).sum()
    event = np.interp(z, coarse, true_risk @ w_weight)
    log_odds = model.intercept + sd * z
    risk, rate = expit(log_odds), weight @ event
    line = optimize.root(lambda ab: [(weight * z**k) @ (event - expit(ab[0] + ab[1] * z)) for k in (0, 1)], [-1, 0]).x
    others = weight * (1 - event)
    error = np.abs(true_risk - expit(model.intercept + sd * coarse)[:, None]) @ w_weight
    answers = {
        "calibration_slope": line[1] / sd,
        "calibration_intercept": optimize.brentq(lambda a: weight @ expit(a + log_odds) - rate, -1e4, 1e4),
        "c_statistic": (weight * event) @ (others.cumsum() - others / 2) / (rate * (1 - rate)),
        "oe_ratio": rate / (weight @ risk),
        "brier": weight @ (event - 2 * event * risk + risk**2),
        "log_loss": weight @ (np.logaddexp(0, log_odds) - event * log_odds),
    }
    if sd < 50:  # Beyond that the coarse grid is too coarse.
        answers["risk_mae"] = error @ stats.norm.pdf(coarse) / stats.norm.pdf(coarse).sum()
    for t in thresholds:
        gain = integrate.cumulative_trapezoid(stats.norm.pdf(z) * (event - t) / (1 - t), z, initial=0)
        answers[f"net_benefit_{t}"] = gain[-1] - np.interp(np.log(t / (1 - t)), log_odds, gain)
    return answers


@pytest.mark.parametrize("kind", MODELS)
@pytest.mark.parametrize("name", GENERATORS)
def test_exact_points_match_brute_force_integration(name, kind, score_all):
    generator, thresholds = GENERATORS[name], (0.0075, 0.1, 0.137, 0.5)
    model = model_for(generator, kind)
    metrics = [*(cls() for cls in benchkit_metrics()), NetBenefit(thresholds=thresholds)]
    ours = score_all(generator.exact_points(source(), model), metrics=metrics)
    expected = brute_force(generator, model, thresholds)
    assert {column: ours[column] for column in expected} == pytest.approx(expected, rel=2e-5, abs=2e-5)
    assert ours["calibration_slope"] == pytest.approx(expected["calibration_slope"], rel=2e-5)


@pytest.mark.parametrize("kind", MODELS)
@pytest.mark.parametrize("name", GENERATORS)
def test_exact_and_sampled_validation_agree_within_the_samples_error(name, kind, score_all):
    generator = GENERATORS[name]
    model = model_for(generator, kind)
    exact = score_all(generator.exact_points(source(), model))
    rows = generator.draw_validation(source(1), 400_000)
    parts = [benchkit.Rows(rows.X[k::20], rows.y[k::20], rows.true_risk[k::20]) for k in range(20)]
    by_part = [score_all(benchkit.Points.from_rows(model, part)) for part in parts]
    sampled = score_all(benchkit.Points.from_rows(model, rows))
    assert exact.keys() == sampled.keys()
    for column, value in exact.items():
        # The largest distance is at the outermost row, so more rows make it no steadier.
        gain = 1 if column == "emax" else np.sqrt(len(parts))
        error = np.std([part[column] for part in by_part], ddof=1) / gain
        assert abs(sampled[column] - value) <= 4.5 * error + 1e-5, column


@pytest.mark.parametrize("name", GENERATORS)
def test_the_true_model_is_perfectly_calibrated(name, score_all):
    generator = GENERATORS[name]
    truth = generator.truth(source())
    scores = score_all(generator.exact_points(source(), benchkit.LinearModel(truth.intercept, truth.coef)))
    perfect = {"calibration_slope": 1, "calibration_intercept": 0, "oe_ratio": 1, "ici": 0, "risk_mae": 0}
    perfect |= {"c_statistic_loss": 0, "mean_risk": generator.event_rate}
    assert {column: scores[column] for column in perfect} == pytest.approx(perfect, abs=1e-5)


@pytest.mark.parametrize("kind", ["ordinary", "near_truth", "reversed"])
@pytest.mark.parametrize("name", GENERATORS)
def test_the_loss_of_c_statistic_is_the_true_models_less_this_ones(name, kind, score_all):
    generator = GENERATORS[name]
    truth = generator.truth(source())
    best = score_all(generator.exact_points(source(), benchkit.LinearModel(truth.intercept, truth.coef)))
    scores = score_all(generator.exact_points(source(), model_for(generator, kind)))
    assert scores["c_statistic_loss"] == pytest.approx(best["c_statistic"] - scores["c_statistic"], abs=1e-4)


@pytest.mark.parametrize("size", [0.0, 1e-30, 1e-200])
def test_a_model_with_no_predictor_has_its_closed_forms(size, score_all):
    generator = Normal(predictors="true10", correlation=0.5)
    truth, risk = generator.truth(source()), expit(-1.5)
    scores = score_all(generator.exact_points(source(), benchkit.LinearModel(-1.5, np.full(10, size))))
    sd = np.sqrt(0.5 * truth.coef.sum() ** 2 + 0.5 * truth.coef @ truth.coef)
    kink = (-1.5 - truth.intercept) / sd
    error = integrate.quad(
        lambda z: abs(expit(truth.intercept + sd * z) - risk) * stats.norm.pdf(z), -9, 9, points=[kink]
    )
    expected = {
        "calibration_slope": 1000,
        "c_statistic": 0.5,
        "calibration_intercept": np.log(0.1 / 0.9) + 1.5,
        "oe_ratio": 0.1 / risk,
        "ici": risk - 0.1,
        "brier": 0.09 + (risk - 0.1) ** 2,
        "net_benefit_0.05": 0.1 - 0.9 / 19,
        "net_benefit_0.2": 0,
        "risk_mae": error[0],
    }
    assert {column: scores[column] for column in expected} == pytest.approx(expected, abs=1e-6)


def test_a_constant_risk_on_the_threshold_is_treated():
    points = Normal(event_rate=0.6).exact_points(source(), benchkit.LinearModel(0.0, np.zeros(5)))
    assert NetBenefit(thresholds=(0.5,)).score(benchkit.Evaluation(points)) == {"net_benefit_0.5": pytest.approx(0.2)}


@pytest.mark.parametrize("factor", [1e-9, 1e-3, 30, 1e4, 1e9])
def test_scaling_a_model_divides_its_slope_and_keeps_its_c_statistic(factor, score_all):
    generator = Normal()
    model = model_for(generator, "ordinary")
    plain = score_all(generator.exact_points(source(), model))
    scaled = score_all(generator.exact_points(source(), benchkit.LinearModel(-factor, factor * model.coef)))
    assert scaled["calibration_slope"] * factor == pytest.approx(plain["calibration_slope"], rel=1e-6)
    assert scaled["c_statistic"] == pytest.approx(plain["c_statistic"], abs=1e-5)
    assert np.isfinite(list(scaled.values())).all()


def test_plain_numpy_on_exact_points_gives_an_authors_own_metrics():
    generator = Normal(predictors=(1.0, 1.0))
    truth = generator.truth(source())
    points = generator.exact_points(source(), benchkit.LinearModel(-2.0, [0.8, 0.0]))

    def mean(function, lowest=-9.0):
        def integrand(w, z):
            return function(expit(-2 + 0.8 * z), expit(truth.intercept + z + w)) * np.exp(-(z * z + w * w) / 2)

        return integrate.dblquad(integrand, lowest, 9, -9, 9)[0] / (2 * np.pi)

    def sensitivity(threshold):
        return mean(lambda _, true: true, (np.log(threshold / (1 - threshold)) + 2) / 0.8) / 0.1

    events = points.weight * points.event
    assert events @ (points.risk >= 0.15) / events.sum() == pytest.approx(sensitivity(0.15), abs=2e-5)
    assert events @ points.above(0.1234) / events.sum() == pytest.approx(sensitivity(0.1234), abs=5e-5)
    squared = points.weight @ (points.risk - points.true_risk) ** 2
    assert squared == pytest.approx(mean(lambda risk, true: (risk - true) ** 2), abs=1e-5)
