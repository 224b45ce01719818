"""Metrics on rows: definitions, awkward rows, and the fast paths beside the plain ones."""

import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.special import expit

import benchkit
from benchkit_plugins import metrics
from benchkit_plugins.metrics import lowess, recalibration

IDENTITY = benchkit.LinearModel(0.0, [1.0])


def on(log_odds, y, model=IDENTITY):
    rows = benchkit.Rows(np.array(log_odds, dtype=float)[:, None], np.array(y, dtype=float))
    return benchkit.Evaluation(benchkit.Points.from_rows(model, rows), model)


SHAPES = {
    "normal": lambda rng, n: rng.normal(-1, 1.5, n),
    "few_values": lambda rng, n: rng.integers(-3, 2, n) * 0.7,
    "rounded": lambda rng, n: rng.normal(-1, 1.5, n).round(2),
    "heavy_tails": lambda rng, n: rng.standard_cauchy(n),
    "one_outlier": lambda rng, n: np.append(rng.normal(-1, 1, n - 1), 1e7),
    "mostly_tied": lambda rng, n: np.where(rng.random(n) < 0.8, -2.0, rng.normal(0, 1, n)),
    "ascending": lambda rng, n: np.sort(rng.normal(1, 3, n)),
}


def drawn(shape, n):
    rng = np.random.default_rng(3)
    x = SHAPES[shape](rng, n)
    return x, (rng.random(n) < expit(0.6 * x.clip(-8, 8) + 0.3)).astype(float)


@pytest.mark.parametrize("n", [300, 150_000])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_c_statistic_is_the_rank_sum_and_the_fits_solve_their_score_equations(shape, n):
    x, y = drawn(shape, n)
    evaluation = on(x, y)
    expected = stats.mannwhitneyu(x[y == 1], x[y == 0]).statistic / (y.sum() * (n - y.sum()))
    assert metrics.CStatistic().score(evaluation) == pytest.approx(expected, abs=1e-14)
    intercept, slope = recalibration.fit_line(evaluation.points)
    residual = y - expit(intercept + slope * x)
    assert [residual.mean(), (residual * x).mean()] == pytest.approx([0, 0], abs=1e-6)
    assert expit(x + metrics.CalibrationIntercept().score(evaluation)).mean() == pytest.approx(y.mean(), abs=1e-8)


@pytest.mark.parametrize("shape", SHAPES)
def test_binning_many_rows_hardly_changes_the_ici(shape, monkeypatch):
    evaluation = on(*drawn(shape, 60_000))
    binned = metrics.Ici().score(evaluation)
    monkeypatch.setattr(lowess, "MAX_UNBINNED", 10**9)
    # Beside a tie of over two thirds of the rows, lowess rests on a handful of rows, and so is noisy itself.
    assert binned == pytest.approx(metrics.Ici().score(evaluation), abs=1e-3 if shape == "mostly_tied" else 1e-5)


@settings(derandomize=True, deadline=None, max_examples=200)
@given(
    st.lists(st.tuples(st.integers(-40, 40), st.booleans()), min_size=2, max_size=25),
    st.sampled_from([1e-6, 0.05, 1.0, 40.0]),
)
def test_any_few_rows_give_finite_values_or_a_true_reason(rows, scale):
    x, y = np.array(rows, dtype=float).T
    x *= scale
    evaluation = on(x, y)
    events, others = x[y == 1], x[y == 0]
    if not (len(events) and len(others)):
        with pytest.raises(benchkit.FitError, match="hold no"):
            metrics.CStatistic().score(evaluation)
        return
    pairs = np.sign(events[:, None] - others).mean() / 2 + 0.5
    assert metrics.CStatistic().score(evaluation) == pytest.approx(pairs)
    assert expit(x + metrics.CalibrationIntercept().score(evaluation)).mean() == pytest.approx(y.mean(), abs=1e-7)
    assert 0 <= metrics.Ici().score(evaluation) < 1.5
    if np.ptp(x) == 0:
        assert metrics.CalibrationSlope().score(evaluation) == 1000
    elif events.min() >= others.max() or others.min() >= events.max():
        with pytest.raises(benchkit.FitError, match="separate"):
            metrics.CalibrationSlope().score(evaluation)
    else:
        intercept, slope = recalibration.fit_line(evaluation.points)
        residual = y - expit(intercept + slope * x)
        assert [residual.mean(), (residual * x).mean() / scale] == pytest.approx([0, 0], abs=1e-6)


def test_the_intercept_of_risks_that_round_to_zero_and_one_is_still_the_root():
    # The score equation is 2 exp(-240 - a) = exp(120 + a), to within exp(-120).
    intercept = metrics.CalibrationIntercept().score(on([0, 120, 240, 240], [0, 1, 1, 0]))
    assert intercept == pytest.approx(-180 + np.log(2) / 2, abs=1e-6)


def test_an_event_probability_counts_as_that_share_of_an_event(score_all):
    rng = np.random.default_rng(0)
    x, quarters = rng.normal(size=90).round(1), rng.integers(0, 5, 90)
    outcomes = np.arange(4) < quarters[:, None]
    expanded = score_all(on(np.repeat(x, 4), outcomes.ravel()).points)
    assert score_all(on(x, quarters / 4).points) == pytest.approx(expanded, abs=1e-9)


def test_a_weight_counts_as_that_many_rows(score_all):
    x, y = drawn("normal", 90)
    copies = np.tile([1, 2, 3], 30)
    weighted = benchkit.Points(x, expit(x), y, copies / copies.sum())
    ours, repeated = score_all(weighted), score_all(on(x.repeat(copies), y.repeat(copies)).points)
    # R's quantiles interpolate between two neighbouring rows by the number of rows, which shares do not tell.
    for quantile in "e50", "e90":
        assert ours.pop(quantile) == pytest.approx(repeated.pop(quantile), abs=0.005)
    assert ours == pytest.approx(repeated, abs=1e-9)


def test_a_model_that_gives_only_risks_scores_as_the_linear_model_behind_it(score_all):
    x, y = drawn("normal", 500)
    opaque = SimpleNamespace(predict_risk=IDENTITY.predict_risk)
    assert score_all(on(x, y, opaque).points) == pytest.approx(score_all(on(x, y).points), abs=1e-9)


def test_ranking_survives_risks_that_round_to_one_and_logits_that_are_clipped():
    assert metrics.CStatistic().score(on([50, 60, 70, 80], [0, 1, 0, 1])) == 0.75
    opaque = SimpleNamespace(predict_risk=IDENTITY.predict_risk)
    assert metrics.CStatistic().score(on([-80, -70, -60, -50], [0, 1, 0, 1], opaque)) == 0.75


@pytest.mark.parametrize("outcome", [0, 1])
def test_rows_of_one_class_fail_only_the_metrics_that_compare_classes(outcome):
    failed = set()
    for cls in (cls for cls in metrics.benchkit_metrics() if "binary" in cls().outcome_kinds):
        try:
            cls().score(on([-1, 0, 1], [outcome] * 3))
        except benchkit.FitError as error:
            assert str(error).endswith("no non-events" if outcome else "no events")
            failed.add(cls.name)
    assert failed == {"calibration_slope", "c_statistic", "calibration_intercept", "scaled_brier", "nagelkerke_r2"}


def test_bias_is_positive_away_from_zero_and_selection_counts_nonzero_coefficients(score_all):
    truth = benchkit.Truth(intercept=0.0, coef=np.array([0.5, -0.5, 0.0, 0.0]))
    model = benchkit.LinearModel(0.0, [0.75, -1.25, -0.5, 0.0])
    both = [metrics.Bias(), metrics.Selection()]
    assert score_all(None, model, truth, both) == {
        "bias_true": 0.5,
        "bias_noise": -0.25,
        "n_selected": 3,
        "n_noise_selected": 1,
    }
    no_noise = benchkit.Truth(intercept=0.0, coef=np.ones(4))
    assert score_all(None, model, no_noise, both).keys() == {"bias_true", "n_selected"}
    assert score_all(None, model, None, both) == {"n_selected": 3}
    assert score_all(None, SimpleNamespace(), truth, both) == {}


@pytest.mark.parametrize("thresholds", [(), (0.0,), (0.1, 10.0), 0.1, (float("nan"),)])
def test_thresholds_must_be_risks(thresholds):
    with pytest.raises(benchkit.InputError, match="thresholds"):
        metrics.NetBenefit(thresholds=thresholds)


PROBE = """
import sys
import numba, numpy as np
import benchkit
from benchkit_plugins.generators import Normal
from benchkit_plugins.metrics import benchkit_metrics

generator, metrics = Normal(), [cls() for cls in benchkit_metrics()][:: int(sys.argv[1])]
for plugin in [generator, *metrics]:
    plugin.warm_up()
load_count = lambda: sum(
    len(value.signatures)
    for name, module in list(sys.modules.items()) if name.startswith("benchkit_plugins")
    for value in vars(module).values() if isinstance(value, numba.core.dispatcher.Dispatcher)
)
loaded = load_count()
source = benchkit.Source(np.random.default_rng(0), None, None)
cells = []
for coef in ([0.4, 0, 0.1, 0.7, 1], [40, 0, 10, 70, 100], [0] * 5):
    model = benchkit.LinearModel(-2, coef)
    views = [generator.exact_points(source, model)]
    for size in (500, 140_000):
        rows = generator.draw_validation(source, size)
        views += [benchkit.Points.from_rows(model, benchkit.Rows(rows.X, y, y)) for y in (rows.y, rows.true_risk)]
    cells += [(i, m.name, repr(m.score(benchkit.Evaluation(view)))) for i, view in enumerate(views) for m in metrics]
assert loaded == load_count(), "a kernel was loaded after warm_up"
print(sorted(cells))
"""


def test_scores_are_the_same_bits_in_any_process_and_order_and_warm_up_loads_every_kernel():
    runs = [subprocess.run([sys.executable, "-c", PROBE, step], capture_output=True, text=True) for step in ("1", "-1")]
    assert [run.stderr for run in runs] == ["", ""]
    assert runs[0].stdout == runs[1].stdout != ""
