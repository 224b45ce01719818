"""What all estimates share: the metrics that they hold, the true values and the measures."""

import numpy as np
import pytest

import benchkit


class Undeclared(benchkit.Metric):
    """Reads the true risks, and does not say so."""

    name = "undeclared"

    def score(self, evaluation):
        points = evaluation.points
        return None if points.true_risk is None else float(points.weight @ points.true_risk)


@pytest.mark.parametrize("scenario", ["true5_corr0_rate50_epv10", "survival/weibull"])
def test_maximum_likelihood_looks_calibrated_on_its_own_sample_and_the_truth_is_the_study_s(run, scenario):
    rows = run(scenario=scenario, metrics=["c_statistic", "apparent"]).replicates

    assert rows["apparent.calibration_slope"].tolist() == pytest.approx([1] * 4, abs=1e-4)
    assert rows["apparent.c_statistic.true"].tolist() == rows.c_statistic.tolist()


def test_the_measures_compare_the_estimate_with_the_truth(run):
    study = run(metrics=["apparent"], replicates=12)
    estimate, truth = study.replicates["apparent.brier"], study.replicates["apparent.brier.true"]
    summary = benchkit.load(study.path).summary.set_index("measure").value

    assert summary["apparent.brier_bias"] == pytest.approx((estimate - truth).mean())
    assert summary["apparent.brier_median_error"] == pytest.approx((estimate - truth).median())
    assert summary["apparent.brier_rmse"] == pytest.approx(((estimate - truth) ** 2).mean() ** 0.5)
    assert summary["apparent.brier_correlation"] == pytest.approx(np.corrcoef(estimate, truth)[0, 1])
    assert np.isnan(summary.get("apparent.calibration_slope_correlation", np.nan))


def test_without_the_truth_there_are_only_estimates(run):
    rows = run(metrics=[{"name": "apparent", "truth": False, "metrics": "net_benefit"}]).replicates
    assert len(rows.filter(like="apparent.").columns) == 4


@pytest.mark.parametrize(
    ("inner", "message"),
    [
        *(([name], f"cannot estimate '{name}'") for name in ("risk_mae", "bias", "instability", "c_statistic_loss")),
        ([Undeclared], "cannot estimate 'undeclared'"),
        (["apparent"], "cannot hold 'apparent'"),
        (["harrell_c"], "'harrell_c' does not take a binary outcome"),
        (["brier", "brier"], "fill the column 'brier'"),
        ([], "at least one metric"),
    ],
)
def test_a_metric_that_cannot_be_estimated_is_refused_before_any_work(run, tmp_path, inner, message):
    with pytest.raises(benchkit.InputError, match=message):
        run(metrics=[{"name": "apparent", "metrics": inner}])
    assert not list(tmp_path.iterdir())


def test_a_kind_of_outcome_may_name_its_own_default(run, monkeypatch):
    monkeypatch.setattr(type(benchkit.find_outcome("survival")), "main_metrics", ("uno_c",))
    rows = run(scenario="survival/weibull", metrics=["apparent"]).replicates
    assert set(rows.filter(like="apparent.")) == {"apparent.uno_c", "apparent.uno_c.true"}
