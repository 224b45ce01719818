"""Whole studies with competing risks, and the manual's script for Fine and Gray's model."""

import re
import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import benchkit
from benchkit_plugins.generators.weibull import Weibull

PAGE = Path(__file__).parents[3] / "docs" / "competing-risks.md"
SCENARIO = Weibull(predictors=(0.6, 0.4), event_rate=0.25, competing_rate=0.4, censoring=0.2, sample_size=800)
needs_r = pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")


@pytest.fixture
def run(tmp_path, inline_workers):
    settings = {"scenario": SCENARIO, "output_dir": str(tmp_path), "workers": 1, "mlflow": False, "replicates": 10}
    return lambda **more: benchkit.run(**settings | more)


def test_cause_specific_is_calibrated_where_censored_predicts_too_many_events(run):
    rows = run(methods=["cause_specific", "censored"]).replicates
    ratio = rows.groupby("method", observed=True).oe_ratio.mean()
    assert ratio["cause_specific"] == pytest.approx(1, abs=0.06)
    assert ratio["censored"] < 0.8
    assert "harrell_c" not in rows


@dataclass(frozen=True)
class Released(benchkit.Metric):
    """A metric from before there were other kinds."""

    name = "released"
    outcome_kinds = ("binary", "survival")

    def score(self, evaluation):
        return evaluation.points.risk.mean()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "'ml' does not take competing risks. Wrap it: {name:cause_specific,base:ml}"),
        ({"methods": [{"name": "ridge", "n_folds": 5}]}, "{name:cause_specific,base:{name:ridge,ITS OPTIONS}}"),
        ({"methods": ["flac"]}, "'flac' does not take competing risks. Leave it out"),
        ({"methods": [{"name": "cause_specific", "base": "flac"}]}, "'flac' does not take a time to event"),
        ({"methods": ["censored"], "metrics": ["harrell_c", "brier"]}, "'harrell_c' does not take competing risks"),
        ({"methods": ["censored"], "metrics": ["brier", Released()]}, "'released' does not take competing risks"),
    ],
)
def test_what_does_not_declare_the_kind_is_refused_before_the_run(run, settings, message):
    with pytest.raises(benchkit.InputError, match=re.escape(message)):
        run(**settings)


@needs_r
def test_the_manual_s_script_recovers_a_true_model_of_fine_and_gray(tmp_path):
    """As in their own simulations, the cumulative incidence by time t is 1 − (1 − 0.3 (1 − exp(−t)))^exp(0.7 x)."""
    script = tmp_path / "fine_gray.R"
    script.write_text(re.search(r"```r\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)[1])
    rng, size = np.random.default_rng(3), 1500
    X = rng.normal(size=(size, 1))
    share = (1 - rng.random(size) ** np.exp(-0.7 * X[:, 0])) / 0.3
    has_event = share < 1
    time = -np.log1p(-np.where(has_event, share, rng.random(size)))
    lost = rng.choice([0.5, 1.5, 1.5], size)
    y = {"time": np.minimum(time, lost), "status": np.where(has_event, 1, 2) * (time < lost)}
    model = benchkit.fit("r", X, y, script=script, outcome="competing_risks", horizon=1)
    x = np.array([-1.0, 0, 1])
    assert model.predict_risk(x[:, None]) == pytest.approx(1 - (0.7 + 0.3 / np.e) ** np.exp(0.7 * x), abs=0.035)


@needs_r
def test_a_script_s_coefficients_are_not_taken_for_a_cox_model(tmp_path, source):
    script, draw = tmp_path / "coefficients.R", SCENARIO.draw(source())
    script.write_text('outcome_kinds <- "competing_risks"\nfit <- function(X, y) c(0.6, 0.4)')
    with pytest.raises(Exception, match="must return a function of X"):
        benchkit.fit("r", draw.X, draw.y, script=script, outcome="competing_risks", horizon=1)
