"""The generators and metrics of a continuous outcome, and the formulas for its sample size."""

from dataclasses import astuple, replace

import numpy as np
import pandas as pd
import pytest

import benchkit
from benchkit._runner.streams import Streams
from benchkit_plugins.datasets.generators.plasmode import Plasmode
from benchkit_plugins.datasets.generators.resample import Resample
from benchkit_plugins.generators.linear import Linear
from benchkit_plugins.metrics import CalibrationSlope, MeanError, MeanSquaredError, RSquared
from benchkit_plugins.outcomes.measured_points import moments_of
from benchkit_plugins.sizing.riley import Riley, continuous

KIND = benchkit.find_outcome("continuous")
METRICS = CalibrationSlope(), MeanError(), MeanSquaredError(), RSquared()
MIXED = ({"coef": 0.5}, {"coef": 0.8, "prevalence": 0.3}, {"coef": (0.3, 0.6), "shares": (0.5, 0.3, 0.2)})
DESIGNS = {
    "normal": {"predictors": 4, "correlation": 0.4, "intercept": 120, "residual_sd": 15},
    "binary": {"predictors": 4, "predictor_prevalence": 0.3, "interactions": {"x1*x2": 1}},
    "mixed": {"predictors": MIXED, "squares": {"x1": 0.3}},
}


def source(*address):
    return Streams(1, None).source(*address)


def scores(points):
    return [metric.score(benchkit.Evaluation(points, outcome=KIND)) for metric in METRICS]


@pytest.mark.parametrize("options", DESIGNS.values(), ids=DESIGNS)
def test_drawn_rows_have_the_r2_that_was_asked_for_and_the_scores_that_are_worked_out(options):
    generator = Linear(r2=0.3, **options)
    rows = generator.draw_validation(source(), 400_000)
    assert 1 - np.var(rows.y - rows.true_risk) / rows.y.var() == pytest.approx(0.3, abs=0.005)

    sd = generator.residual_sd
    model = benchkit.LinearModel(generator.intercept + 0.2 * sd, sd * np.array([0.5, 0.4, -0.1, 0.6]), link="identity")
    predicted = model.predict(rows.X)
    errors = rows.y - predicted
    drawn = [np.polyfit(predicted, rows.y, 1)[0], errors.mean(), (errors**2).mean()]
    drawn.append(1 - drawn[2] / rows.y.var())
    assert scores(KIND.points(model, rows)) == pytest.approx(drawn)
    units = np.array([1, sd, sd**2, 1])
    exact = generator.exact_points(source(), model)
    assert (exact is None) == ("squares" in options)
    for points in filter(None, [exact, KIND.points(model, KIND.expected(rows))]):
        assert scores(points) / units == pytest.approx(drawn / units, abs=0.012)
        # Another metric gets arrays that have the same moments, and the same mean absolute error.
        plain = benchkit.Points.of(predicted=points.predicted, observed=points.observed, weight=points.weight)
        assert astuple(moments_of(plain)) == pytest.approx(astuple(moments_of(points)))
        assert points.weight @ abs(points.observed - points.predicted) == pytest.approx(abs(errors).mean(), rel=0.005)


def test_the_true_model_scores_perfectly_and_an_empty_one_has_the_slope_of_all_empty_models():
    generator = Linear(predictors=15, r2=0.5, correlation=0.2)
    truth = generator.truth(source())
    for coef, expected in (truth.coef, [1, 0, 1, 0.5]), (np.zeros(15), [1000, 0, 2, 0]):
        model = benchkit.LinearModel(truth.intercept, coef, link="identity")
        assert scores(generator.exact_points(source(), model)) == pytest.approx(expected, abs=1e-9)
    assert benchkit.score([1, 2, 4], [0.1] * 3, outcome="continuous")["calibration_slope"] == 1000


def test_gaps_that_depend_on_the_outcome_are_scored_on_drawn_outcomes():
    generator = Linear(missing_rate=0.3, missing_outcome_slope=1, missing_in_validation=True)
    rows = KIND.expected(generator.draw_validation(source(), 20_000))
    lacks = np.isnan(rows.X[:, 0])
    assert lacks.mean() == pytest.approx(0.3, abs=0.01)
    assert benchkit.fit("ml", rows.y[:, None], lacks).coef[0] == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"predictors": 5}, "Add scenario.r2=0.5"),
        ({"r2": 50}, "Write 50% as r2=0.5"),
        ({"r2": 0.5, "strength": 1}, "Set one of them to null"),
        ({"r2": 0.5, "predictors": [0, 0]}, "every true coefficient is 0"),
        ({"intercept": 1e20}, "lost in rounding"),
    ],
)
def test_a_design_that_cannot_be_is_refused(options, message):
    with pytest.raises(benchkit.InputError, match=message):
        Linear(**options)


def test_scores_and_intervals_are_those_of_lm_and_t_test(real):
    _, y, r = real
    found = benchkit.score(y[60:], r["predicted"], outcome="continuous")
    assert list(found) == ["calibration_slope", "mean_error", "mse", "r2"]
    points = KIND.points(
        benchkit.LinearModel(0, [1], link="identity"), benchkit.Rows(np.array(r["predicted"])[:, None], y[60:])
    )
    for metric, expected in (CalibrationSlope(), r["slope"]), (MeanError(), r["mean_error"]):
        (interval,) = metric.confidence_intervals(benchkit.Evaluation(points, outcome=KIND)).values()
        assert [found[metric.name], *interval] == pytest.approx(expected, rel=1e-6)


def test_the_intervals_cover_the_true_scores():
    generator, model = Linear(), benchkit.LinearModel(0.2, [0.3, 0.1, 0.4, 0.5, 1.0], link="identity")
    truths, covered = scores(generator.exact_points(source(), model)), []
    for study in range(600):
        points = KIND.points(model, generator.draw_validation(source(study), 150))
        intervals = [m.confidence_intervals(benchkit.Evaluation(points, outcome=KIND))[m.name] for m in METRICS]
        covered.append([low < truth < high for (low, high), truth in zip(intervals, truths, strict=True)])
    assert np.mean(covered, axis=0) == pytest.approx([0.95] * 4, abs=0.03)


def test_riley_s_sizes_are_those_of_pmsampsize(answers):
    for r2, parameters, *sizes in np.reshape(answers["pmsampsize"], (-1, 5)):
        assert list(continuous(r2, int(parameters)).values()) == list(sizes), (r2, parameters)
    assert Riley().criteria(Linear(predictors=25, r2=0.2), source()) == continuous(0.2, 25)


# Cohorts


def cohort(tmp_path, table, generator=Plasmode, **options):
    table.to_csv(tmp_path / "cohort.csv", index=False)
    return generator(file=tmp_path / "cohort.csv", outcome="y", **{"continuous": True, "sample_size": 50} | options)


def test_the_plasmode_finds_the_model_that_made_the_file(tmp_path):
    rng = np.random.default_rng(0)
    patient = np.repeat(np.arange(2000), 2)
    table = pd.DataFrame({"age": rng.normal(60, 10, 4000), "smokes": rng.integers(2, size=4000), "id": patient})
    errors = 12 * (0.6 * rng.normal(size=2000)[patient] + 0.8 * rng.normal(size=4000))
    generator = cohort(tmp_path, table.assign(y=90 + 0.7 * table.age + 6 * table.smokes + errors), patient="id")
    truth, rows = generator.truth(source()), generator.draw_validation(source(), 100_000)
    assert truth.coef == pytest.approx([0.7, 6], rel=0.12)
    assert [rows.y.mean(), np.std(rows.y - rows.true_risk)] == pytest.approx([135, 12], abs=0.6)
    draw = replace(generator, sample_size=20_000).draw(source())
    drawn_errors = (draw.y - truth.intercept - draw.X @ truth.coef).reshape(-1, 2)
    assert np.corrcoef(drawn_errors.T)[0, 1] == pytest.approx(0.36, abs=0.06)

    scaled = replace(generator, r2=0.6)
    truth = scaled.truth(source())
    true_model = benchkit.LinearModel(truth.intercept, truth.coef, link="identity")
    assert scores(scaled.exact_points(source(), true_model))[3] == pytest.approx(0.6)


def test_a_resample_has_the_file_s_outcomes_and_says_nothing_of_events(births_file):
    generator = Resample(file=births_file, outcome="y", continuous=True, sample_size=100)
    draw, design = generator.draw(source()), generator.design()
    assert sorted([*draw.y, *draw.held_out.y]) == sorted(pd.read_csv(births_file).y)
    assert design.events is None
    assert "y is a continuous outcome: mean 2945, SD 729.2" in design.notice
    assert "event" not in design.notice


SLIP = [0, 1] * 49 + [0, 11]


@pytest.mark.parametrize(
    ("y", "options", "message", "absent"),
    [
        (np.arange(100) / 7, {"continuous": False}, "scenario.continuous=true", "scenario.missing_values"),
        (SLIP, {"continuous": False}, "needs two values", "continuous"),
        ([0, 1] * 47 + [2, 3, 4, 5, 6, 7], {"continuous": False}, "needs two values", "continuous"),
        ([0, 1] * 50, {}, "no continuous outcome", "event"),
        ([*range(99), "high"], {}, "needs numbers, but row 101 has 'high'", "event"),
        (np.arange(100), {"event": 1}, "scenario.event is for an event", "Cannot use"),
        (np.arange(100), {"sample_size": None, "epv": 5}, "scenario.epv is for an event", "Cannot use"),
        (np.arange(100), {"c_statistic": 0.7}, "scenario.c_statistic is for an event", "Cannot use"),
        ([0, 1] * 50, {"continuous": False, "r2": 0.5}, "goes with scenario.continuous", "Cannot use"),
    ],
)
def test_a_column_is_a_measurement_only_when_told_and_when_it_can_be(tmp_path, y, options, message, absent):
    table = pd.DataFrame({"a": np.sin(np.arange(100)), "y": y})
    with pytest.raises(benchkit.InputError, match=message) as refusal:
        cohort(tmp_path, table, **options).design()
    assert absent not in str(refusal.value).replace(str(tmp_path), "")


@pytest.mark.parametrize(
    ("y", "note"),
    [
        (SLIP, "nearly all rows have one of two values"),
        ([*range(99), 9999], "far from all the others (row 101"),
        (2 * np.sin(np.arange(100)), "'a': gives the outcome away"),
    ],
)
def test_an_odd_measurement_gets_a_note(tmp_path, y, note):
    assert note in cohort(tmp_path, pd.DataFrame({"a": np.sin(np.arange(100)), "y": y})).design().notice
