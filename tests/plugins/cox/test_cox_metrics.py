"""Metrics of a time to event on exact points, beside censored rows and closed forms."""

import numpy as np
import pytest

import benchkit
from benchkit import Points, Rows, Survival
from benchkit_plugins.generators.weibull import Weibull
from benchkit_plugins.metrics import CalibrationSlope, HarrellC, UnoC, benchkit_metrics, expected_times

GENERATORS = {
    "ordinary": Weibull(predictors=(0.5, 0.5, 0.0), event_rate=0.3, censoring=0.3, shape=1.5),
    "strong": Weibull(predictors=(2.0, 1.0, 1.0), event_rate=0.6, censoring=0.15, shape=0.5),
}
IDENTITY = benchkit.LinearModel(0.0, [1.0], link="cloglog")
OF_TIMES = (CalibrationSlope(), HarrellC(), UnoC())


def source(seed=0):
    return benchkit.Source(np.random.default_rng(seed), None, None)


def scores(points, metrics=None):
    cells = {}
    for metric in metrics or [cls() for cls in benchkit_metrics() if "survival" in cls().outcome_kinds]:
        result = metric.score(benchkit.Evaluation(points))
        cells.update(result if isinstance(result, dict) else {metric.name: result})
    return {column: value for column, value in cells.items() if value is not None}


def imperfect(generator, factor=1.0):
    truth = generator.truth(source())
    return benchkit.LinearModel(truth.intercept + 0.2, factor * truth.coef * [1.5, 0.2, 1] + 0.1, link="cloglog")


@pytest.mark.parametrize("name", GENERATORS)
def test_exact_validation_agrees_with_a_million_censored_rows(name):
    generator = GENERATORS[name]
    model, rows = imperfect(generator), generator.draw_validation(source(1), 1_000_000)
    exact, sampled = scores(generator.exact_points(source(), model)), scores(Points.from_rows(model, rows))
    parts = [Rows(rows.X[k::100], rows.y[k::100], rows.true_risk[k::100], rows.horizon) for k in range(20)]
    by_part = [scores(Points.from_rows(model, part)) for part in parts]
    assert exact.keys() == sampled.keys() >= {"calibration_slope", "harrell_c", "uno_c", "brier", "risk_mae"}
    for column, value in exact.items():
        error = np.std([part[column] for part in by_part], ddof=1) / 10
        assert abs(sampled[column] - value) <= 4 * error + 1e-5, column


@pytest.mark.parametrize("name", GENERATORS)
def test_true_hazards_on_rows_estimate_the_same_for_a_model_that_gives_only_risks(name):
    class Opaque:
        predict_risk = staticmethod(imperfect(GENERATORS[name], 0.3).predict_risk)

    generator = GENERATORS[name]
    exact = scores(generator.exact_points(source(), imperfect(generator, 0.3)), OF_TIMES)
    rows = generator.draw_validation(source(1), 100_000).expected()
    assert scores(Points.from_rows(Opaque(), rows), OF_TIMES) == pytest.approx(exact, rel=0.01)


@pytest.mark.parametrize("name", GENERATORS)
def test_the_true_model_is_perfectly_calibrated(name):
    truth = GENERATORS[name].truth(source())
    model = benchkit.LinearModel(truth.intercept, truth.coef, link="cloglog")
    found = scores(GENERATORS[name].exact_points(source(), model))
    perfect = {"calibration_slope": 1, "calibration_intercept": 0, "oe_ratio": 1, "ici": 0, "risk_mae": 0}
    assert {column: found[column] for column in perfect} == pytest.approx(perfect, abs=2e-5)


@pytest.mark.parametrize("factor", [1e-6, -1, 30, 1e4])
def test_scaling_a_model_divides_its_slope_and_keeps_its_concordance(factor):
    generator, coef = GENERATORS["ordinary"], np.array([0.7, 0.2, 0.2])
    plain, scaled = (
        scores(generator.exact_points(source(), benchkit.LinearModel(-1, size * coef, link="cloglog")))
        for size in (1, factor)
    )
    assert scaled["calibration_slope"] * factor == pytest.approx(plain["calibration_slope"], rel=1e-5)
    assert abs(scaled["uno_c"] - 0.5) == pytest.approx(plain["uno_c"] - 0.5, abs=2e-5)
    assert np.isfinite(list(scaled.values())).all()


@pytest.mark.parametrize(("low", "high"), [(0.01, 0.05), (0.4, 1.2), (3.0, 40.0)])
def test_two_groups_with_constant_hazards_have_their_closed_forms(low, high):
    hazard, loss = np.array([low, high]), 0.7
    rows = Rows(np.array([[0.0], [1.0]]), -np.expm1(-hazard), None, 1.0, hazard, lambda share: np.exp(-loss * share))

    def concordance(rate):
        both = hazard[:, None] + hazard + rate
        pairs = hazard[:, None] / both * -np.expm1(-both)
        return (pairs[1, 0] + np.trace(pairs) / 2) / pairs.sum()

    expected = {"calibration_slope": np.log(high / low), "harrell_c": concordance(2 * loss), "uno_c": concordance(0)}
    assert scores(Points.from_rows(IDENTITY, rows), OF_TIMES) == pytest.approx(expected, abs=2e-4)


@pytest.mark.parametrize("shape", [(1, 1), (1, 100), (40, 5), (40, 32), (40, 77)])
@pytest.mark.parametrize(("centre", "spread"), [(-12, 1), (-2, 0), (-2, 1), (0, 0.1), (1, 3)])
def test_the_life_table_is_its_sums_of_exponentials(shape, centre, spread):
    rng = np.random.default_rng(0)
    hazard, weight = np.exp(rng.normal(centre, spread, shape)), rng.uniform(size=shape)
    left = weight * np.exp(-expected_times._TIMES[:, None, None] * hazard)
    for values in (hazard, weight):
        values.setflags(write=False)
    at_risk, events = expected_times._followed(hazard, weight)
    assert at_risk == pytest.approx(left.sum(axis=1), rel=5e-6, abs=1e-12)
    assert events / expected_times._DURATIONS[:, None] == pytest.approx(
        (left * hazard).sum(axis=1), rel=5e-6, abs=1e-12
    )


def test_constant_predictions_have_a_slope_of_1000_and_a_concordance_of_a_half():
    generator, model = GENERATORS["ordinary"], benchkit.LinearModel(-1, np.zeros(3), link="cloglog")
    rows = generator.draw_validation(source(), 200)
    for points in (
        generator.exact_points(source(), model),
        *(Points.from_rows(model, r) for r in (rows, rows.expected())),
    ):
        assert scores(points, OF_TIMES) == pytest.approx({"calibration_slope": 1000, "harrell_c": 0.5, "uno_c": 0.5})


@pytest.mark.parametrize("seed", range(10))
def test_harrells_concordance_is_a_count_of_pairs(seed):
    rng = np.random.default_rng(seed)
    x, time, event = rng.integers(5, size=40), rng.integers(8, size=40), rng.random(40) < 0.6
    seen = event & (time <= 5)
    pairs = seen[:, None] & ((time[:, None] < time) | ((time[:, None] == time) & ~event))
    expected = ((np.sign(x[:, None] - x) + 1) / 2)[pairs].mean()
    points = Points.from_rows(IDENTITY, Rows(x[:, None] - 3.0, Survival(time, event), horizon=5))
    assert scores(points, [HarrellC()]) == {"harrell_c": pytest.approx(expected)}


def test_rows_that_cannot_be_scored_say_why():
    X, time = -np.arange(4.0)[:, None], np.arange(1.0, 5)
    with pytest.raises(benchkit.FitError, match="no row is followed until the horizon"):
        Points.from_rows(IDENTITY, Rows(X, Survival(time, [1, 0, 1, 0]), horizon=5))
    for event, metric, reason in [
        ([0, 0, 0, 0], UnoC(), "no events"),
        ([0, 0, 0, 1], HarrellC(), "no pair"),
        ([1, 1, 0, 0], CalibrationSlope(), "perfect order"),
    ]:
        with pytest.raises(benchkit.FitError, match=reason):
            scores(Points.from_rows(IDENTITY, Rows(X, Survival(time, event), horizon=4)), [metric])
    with pytest.raises(benchkit.FitError, match="must sum to 1"):
        Points.from_rows(IDENTITY, Rows(X, np.full(4, 0.3), horizon=4, weight=time))
    with pytest.raises(benchkit.FitError, match="neither observed times nor a true_hazard"):
        scores(Points.from_rows(IDENTITY, Rows(X, np.full(4, 0.3), horizon=4)), [UnoC()])


def test_a_horizon_goes_with_a_time_to_event_and_only_with_that():
    with pytest.raises(benchkit.InputError, match="horizon must be a time"):
        benchkit.score(Survival([1, 2], [1, 0]), [0.2, 0.1])
    with pytest.raises(benchkit.InputError, match=r"benchkit\.Survival"):
        benchkit.score([1, 0], [0.2, 0.1], horizon=1)
