"""What a plugin or a file gives reaches the rows."""

from dataclasses import dataclass

import numpy as np
import pytest

import benchkit
from benchkit._config.composer import Composer
from benchkit._config.jobs import Sweep

pytestmark = pytest.mark.usefixtures("inline_workers")


@pytest.mark.parametrize("name", ["kept", "value", "n", "measure", "fits", "epv", "sample_size", "outdated"])
def test_a_metric_may_have_any_name_that_is_not_refused(toy, name):
    toy.edit('name = "touchy"', f"name = {name!r}")
    toy.run(methods="[noisy]", metrics=f"[{name}]", replicates=3)
    toy.run(methods="[noisy]", metrics=f"[{name},squared]", replicates=4)
    rows, summary = toy.rows(), toy.load().summary.set_index("measure")
    assert list(rows[name]) == list(rows.intercept) and rows.squared.notna().all()
    assert summary.value[f"{name}_mean"] == pytest.approx(rows.intercept.mean())


class Capped(benchkit.LinearModel):
    cap = 0.9

    def predict_risk(self, X):
        return np.minimum(super().predict_risk(X), self.cap)


@dataclass(frozen=True)
class Capping(benchkit.Method):
    name = "capping"

    def fit(self, sample):
        return Capped(0, np.ones(sample.X.shape[1]), {"own": 0.7})


@dataclass(frozen=True)
class Looking(benchkit.Metric):
    name = "looking"

    def columns(self):
        return "own", "cap", "is_linear"

    def score(self, evaluation):
        model = evaluation.model
        is_linear = isinstance(model, benchkit.LinearModel) or hasattr(model, "coef")
        return {"own": model.chosen["own"], "cap": model.cap, "is_linear": is_linear}


def test_a_metric_sees_all_of_a_model_that_predicts_in_its_own_way_but_its_coefficients(tmp_path):
    study = benchkit.run(methods=[Capping], metrics=[Looking], replicates=1, output_dir=tmp_path, mlflow=False)
    assert study.replicates.loc[0, ["own", "cap", "is_linear", "chosen_own"]].tolist() == [0.7, 0.9, 0, 0.7]


@pytest.mark.parametrize("typed", ["[calibration_slope]", "[brier,calibration_slope]", "[default]"])
def test_a_typed_list_keeps_the_options_that_an_experiment_gave(typed):
    job = Sweep(Composer(), ["+experiment=sample_size_formula", f"metrics={typed}"], multirun=False).jobs[0]
    assert {"name": "calibration_slope", "limits": [0.85, 1.15]} in job.values["metrics"]
    assert "calibration_slope" not in job.values["metrics"]


def test_so_does_a_typed_list_of_methods_and_a_typed_entry_is_taken_as_it_is(tmp_path):
    (tmp_path / "mine.yaml").write_text("defaults: [config, _self_]\nmethods: [ml, {name: ridge, n_folds: 5}]\n")

    def methods(typed):
        return Sweep(Composer(str(tmp_path), "mine"), [f"methods={typed}"], multirun=False).jobs[0].values["methods"]

    assert methods("[ridge,lu]") == [{"name": "ridge", "n_folds": 5}, "lu"]
    assert methods("[{name:ridge}]") == [{"name": "ridge"}]
