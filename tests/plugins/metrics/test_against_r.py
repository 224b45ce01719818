"""The metrics on real predictions, beside the answers in reference/."""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import benchkit
from benchkit_plugins.metrics import NetBenefit

REFERENCE = Path(__file__).parent / "reference"
CASES = json.loads((REFERENCE / "r_answers.json").read_text())["cases"]
DCURVES = json.loads((REFERENCE / "dcurves_answers.json").read_text())


def evaluation(case):
    y = np.array(case["y"], dtype=float)
    model = SimpleNamespace(predict_risk=lambda X: case["risk"])
    return benchkit.Evaluation(benchkit.Points.from_rows(model, benchkit.Rows(np.empty((len(y), 0)), y)))


@pytest.mark.parametrize("name", CASES)
def test_metrics_match_glm_proc_and_lowess(name):
    case = CASES[name]
    scores = benchkit.score(case["y"], case["risk"])
    assert {column: scores[column] for column in case["metrics"]} == pytest.approx(case["metrics"], abs=1e-7)


@pytest.mark.parametrize("name", [name for name in CASES if "val_prob" in CASES[name]])
def test_metrics_match_val_prob(name):
    case = CASES[name]
    scores = benchkit.score(case["y"], case["risk"])
    ours = {
        "R2": scores["nagelkerke_r2"],
        "Brier": scores["brier"],
        "Slope": scores["calibration_slope"],
        "Eavg": scores["ici"],
    }
    assert ours == pytest.approx({key: case["val_prob"][key] for key in ours}, abs=1e-5)
    # The c-statistic of val.prob is an approximation: it differs this much from pROC's too.
    assert scores["c_statistic"] == pytest.approx(case["val_prob"]["C (ROC)"], abs=5e-4)
    assert scores["calibration_intercept"] == pytest.approx(case["glm_offset"], abs=1e-7)


@pytest.mark.parametrize("name", CASES)
def test_net_benefit_matches_dcurves(name):
    ours = NetBenefit(thresholds=tuple(DCURVES["thresholds"])).score(evaluation(CASES[name]))
    assert list(ours.values()) == pytest.approx(DCURVES["cases"][name], abs=1e-12)


def test_the_reference_holds_wrong_risks_of_zero_and_one_and_risks_on_a_threshold():
    pairs = set(zip(CASES["pima_rounded"]["y"], CASES["pima_rounded"]["risk"], strict=True))
    assert {(1, 0), (0, 1), (1, 0.2), (0, 0.5)} <= pairs
