"""Whole studies of a continuous outcome, and users' plugins that were written before it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

import benchkit
from benchkit._cli import main
from benchkit._report.results import number_format
from benchkit_plugins.estimates.agreement import agreement_measures

SCENARIO = {"name": "continuous/normal", "sample_size": 40}
OLDER = '''
from dataclasses import dataclass
import benchkit

@dataclass(frozen=True)
class Mse(benchkit.Metric):
    """It has the name of one later metric, and the column of another."""
    name = "mse"
    def columns(self):
        return ("r2",)
    def score(self, evaluation):
        return 0.5

@benchkit.hookimpl
def benchkit_metrics():
    return [Mse]
'''


@pytest.fixture
def run(tmp_path, monkeypatch, inline_workers):
    monkeypatch.chdir(tmp_path)
    return lambda **keys: benchkit.run(**{"replicates": 2, "workers": 1, "mlflow": False} | keys)


def test_the_defaults_are_those_that_suit_and_a_row_can_be_replayed(run, capsys):
    rows = run(scenario=SCENARIO).replicates
    assert set(rows.method) == {"ml", "lu", "bu", "ridge", "pml", "lasso", "adaptive_lasso", "garrote"}
    assert rows[["calibration_slope", "mean_error", "mse", "r2", "bias_true"]].notna().all(axis=None)
    assert "c_statistic" not in rows
    capsys.readouterr()
    assert not main(["replay", rows.scenario[0], "0", "lasso"])
    replayed = capsys.readouterr().out
    assert "mse" in replayed
    assert "event" not in replayed


def test_a_plugin_that_declares_no_kind_is_refused(run):
    @dataclass(frozen=True)
    class Undeclared(benchkit.Method):
        name = "undeclared"

        def fit(self, sample):
            return sample.solver.maximum_likelihood(sample.X, sample.y)

    for method in Undeclared(), {"name": "stepwise", "base": Undeclared()}:
        with pytest.raises(benchkit.InputError, match="'undeclared' does not take a continuous outcome"):
            run(scenario=SCENARIO, methods=[method])


def test_a_binary_study_gets_no_new_column_and_a_user_s_metric_keeps_its_names(run, tmp_path):
    (tmp_path / "older.py").write_text(OLDER)
    keys = {"methods": ["ml"], "plugins": ["older.py"]}
    assert not {"mean_error", "mse", "r2"} & set(run(study="a", metrics=["default"], **keys).replicates)
    assert list(run(study="b", **keys).replicates.r2) == [0.5, 0.5]
    with pytest.raises(benchkit.InputError, match="'mse' does not take a continuous outcome"):
        run(study="c", scenario=SCENARIO, metrics=["mse"], **keys)


def test_validate_shows_the_errors_of_an_outcome_in_small_units(tmp_path, capsys):
    age = np.arange(60) % 17
    y = 0.01 + age / 1e4 + np.sin(np.arange(60)) / 1e3
    pd.DataFrame({"age": age, "y": y}).to_csv(tmp_path / "cohort.csv", index=False)
    cohort = {"file": tmp_path / "cohort.csv", "outcome": "y", "continuous": True}
    benchkit.validate(scenario=cohort, methods=["ml"], output_dir=tmp_path, workers=1)
    mse = np.var(y - np.polyval(np.polyfit(age, y, 1), age))
    assert f"{mse:.9f}" in "".join(capsys.readouterr())


@pytest.mark.parametrize("unit", [1e-14, 1.0, 1e12])
def test_an_estimate_s_correlation_with_the_truth_does_not_depend_on_the_units(unit):
    truth, noise = np.random.default_rng(0).normal(size=(2, 30))
    correlation = agreement_measures("mse", "mse.true")[-1].statistic
    assert correlation(unit * (truth + noise), unit * truth) == pytest.approx(np.corrcoef(truth + noise, truth)[0, 1])
    assert np.isnan(correlation(unit * 1e-16 * noise, unit * truth))


def test_a_difference_in_tiny_units_can_be_beyond_noise(run, capsys):
    methods = ["ml", {"name": "lasso", "lambdas": 1}]
    run(study="tiny", scenario=SCENARIO | {"residual_sd": 1e-8, "r2": 0.8}, methods=methods, replicates=10)
    capsys.readouterr()
    assert not main(["compare", "tiny", "--measure", "mse_mean"])
    (line,) = (line for line in capsys.readouterr().out.splitlines() if line.startswith("lasso"))
    assert "e-16" in line
    assert "yes" in line


def test_rankings_keep_the_digits_of_tiny_values():
    assert float(format(1.234e-9, number_format(2e-11, 1.234e-9))) == 1.234e-9
