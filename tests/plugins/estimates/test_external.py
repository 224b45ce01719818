"""A validation study of a given size, its intervals, and the quantiles of the distance from the calibration curve."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import benchkit
from benchkit_plugins.metrics.accuracy import Brier
from benchkit_plugins.metrics.c_statistic import CStatistic
from benchkit_plugins.metrics.calibration import E50, E90, CalibrationIntercept, Emax, OeRatio
from benchkit_plugins.metrics.calibration_slope import CalibrationSlope

R = json.loads((Path(__file__).parent / "reference" / "intervals.json").read_text())
WITH_INTERVALS = [CStatistic(), CalibrationSlope(), CalibrationIntercept(), Brier(), OeRatio()]


def evaluation_of(kind):
    data = {name: np.array(values, dtype=float) for name, values in R[kind].items()}
    X = data["lp"][:, None]
    if kind == "binary":
        model, rows = benchkit.LinearModel(0.0, [1.0]), benchkit.Rows(X, data["y"])
    else:
        model = benchkit.LinearModel(0.0, [1.0], link="cloglog")
        rows = benchkit.Rows(X, benchkit.Survival(data["time"], data["event"]), horizon=data["horizon"][0])
    return benchkit.Evaluation(benchkit.Points.from_rows(model, rows))


@pytest.mark.parametrize("kind", R)
@pytest.mark.parametrize("metric", WITH_INTERVALS, ids=lambda metric: metric.name)
def test_the_intervals_are_those_of_r(kind, metric):
    ends = metric.confidence_intervals(evaluation_of(kind))[metric.name]
    assert ends == pytest.approx(R[kind][metric.name], abs=1e-6)


@pytest.mark.parametrize("metric", [E50(), E90(), Emax()], ids=lambda metric: metric.name)
def test_the_quantiles_of_the_distance_are_those_of_r(metric):
    assert [metric.score(evaluation_of("binary"))] == pytest.approx(R["binary"][metric.name], abs=1e-6)


def test_the_exact_quantiles_of_the_distance_are_those_of_many_rows(run):
    settings = {"metrics": ["e50", "e90"], "scenario": "true5_corr0_rate50_epv10", "replicates": 2}
    exact = run(study="exact", **settings).replicates[["e50", "e90"]]
    sampled = run(study="sampled", validation="sample", **settings).replicates[["e50", "e90"]]
    assert exact.to_numpy() == pytest.approx(sampled.to_numpy(), abs=0.003)


@pytest.mark.parametrize(
    ("scenario", "method"),
    [
        ("true5_corr0_rate50_epv10", "ml"),
        ("survival/weibull", "ml"),
        ({"name": "survival/weibull", "event_rate": 0.3, "competing_rate": 0.2, "censoring": 0.4}, "cause_specific"),
        ("continuous/normal", "ml"),
    ],
)
def test_the_intervals_cover_the_true_values(run, scenario, method):
    study = run(scenario=scenario, methods=[method], metrics=[{"name": "external", "sample_size": 400}], replicates=200)
    summary, rows = study.summary.set_index("measure").value, study.replicates
    names = [column.split(".")[1] for column in rows if column.endswith(".lower")]

    assert len(names) == 4
    for name in names:
        lower, upper, truth = (rows[f"external.{name}.{part}"] for part in ("lower", "upper", "true"))
        assert summary[f"external.{name}_width"] == pytest.approx((upper - lower).mean())
        assert summary[f"external.{name}_coverage"] == pytest.approx(truth.between(lower, upper).mean())
        assert summary[f"external.{name}_coverage"] == pytest.approx(0.95, abs=3 * (0.95 * 0.05 / 200) ** 0.5)


@dataclass(frozen=True)
class EventRate(benchkit.Metric):
    name = "event_rate"

    def score(self, evaluation):
        return float(evaluation.points.weight @ evaluation.points.event)

    def confidence_intervals(self, evaluation):
        return {self.name: (0.0, len(evaluation.points.weight))}


class RootBrier(Brier):
    name = "root_brier"

    def score(self, evaluation):
        return super().score(evaluation) ** 0.5


def test_a_plugin_can_give_an_interval_and_inherits_none_for_another_score(run):
    held = [{"name": EventRate, "label": "mine"}, RootBrier]
    rows = run(methods=["ml", "firth"], metrics=[{"name": "external", "sample_size": 37, "metrics": held}]).replicates

    assert set(rows["external.mine.event_rate.upper"]) == {37}
    assert set(rows.groupby("replicate")["external.mine.event_rate"].nunique()) == {1}
    assert rows["external.mine.event_rate"].nunique() > 1
    assert "external.root_brier" in rows and "external.root_brier.upper" not in rows


def test_a_study_too_small_for_an_interval_says_so_and_keeps_the_other_scores(run):
    study = run(metrics=[{"name": "external", "sample_size": 3}])

    assert study.replicates["external.brier.upper"].notna().all()
    assert study.summary.set_index("measure").n["external.c_statistic_width"] == 0
    assert study.replicates.warning.str.contains("in the validation study").any()


def test_a_generator_with_no_new_patients_is_refused(run):
    class OnlySamples(benchkit.DataGenerator):
        name = "only_samples"

        def design(self):
            return benchkit.Design(sample_size=10, n_predictors=1)

        def draw(self, source):
            raise AssertionError("no work may start")

    with pytest.raises(benchkit.InputError, match="cannot draw new patients"):
        run(scenario=OnlySamples(), metrics=["external"])


def test_an_empty_model_s_c_statistic_has_no_interval_to_narrow_the_mean_width():
    rows = benchkit.Rows(np.arange(8.0)[:, None], np.arange(8.0) % 2)
    evaluation = benchkit.Evaluation(benchkit.Points.from_rows(benchkit.LinearModel(0.0, [0.0]), rows))
    with pytest.raises(benchkit.FitError, match="all the predictions are the same"):
        CStatistic().confidence_intervals(evaluation)
