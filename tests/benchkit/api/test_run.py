"""`benchkit.run`, and the built-in study through the whole harness."""

import subprocess
import sys

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import benchkit

NOTEBOOK = """
from dataclasses import dataclass
import benchkit

@dataclass(frozen=True)
class Fixed(benchkit.Method):
    name = "fixed"
    factor: float = 0.9

    def fit(self, sample):
        ml = sample.solver.maximum_likelihood(sample.X, sample.y)
        return sample.solver.refit_intercept(sample.X, sample.y, self.factor * ml.coef)

for _ in range(2):
    benchkit.run(
        scenario=["true5_corr0_rate50_epv10", {"name": "true5_corr0_rate50_epv10", "sample_size": 80}],
        methods=["ml", Fixed, {"name": Fixed(factor=0.5), "label": "half"}],
        replicates=6, workers=2, mlflow=False,
    )
"""
GENERATOR = """
from dataclasses import dataclass
import numpy as np
import benchkit

@dataclass(frozen=True)
class Steps(benchkit.DataGenerator):
    name = "steps"
    sample_size: int = 40

    def design(self):
        return benchkit.Design(sample_size=self.sample_size, n_predictors=1)

    def draw(self, source):
        X = source.rng.standard_normal((self.sample_size, 1))
        y = np.arange(self.sample_size) % 2.0
        return benchkit.Draw(X, y, held_out=benchkit.Rows(X, y))
"""
SMALL = {"scenario": "true5_corr50_rate50_epv3", "replicates": 60, "mlflow": False}


def test_a_class_typed_into_the_interpreter_runs_in_workers(tmp_path):
    done = subprocess.run([sys.executable, "-c", NOTEBOOK], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0 and done.stdout.count("nothing to do") == 1, done.stderr
    rows = benchkit.load(tmp_path / "outputs/default").replicates
    slopes = rows.pivot(index=["scenario", "replicate"], columns="method", values="calibration_slope")
    assert len(slopes) == 12 and "true5_corr0_rate50_epv10[sample_size=80]" in slopes.index
    np.testing.assert_allclose(slopes[["fixed", "half"]], np.outer(slopes.ml, [1 / 0.9, 2]), rtol=1e-6)


@pytest.mark.parametrize("definition", [GENERATOR, "import benchkit\nfrom own import Steps"], ids=["script", "module"])
def test_a_generator_with_an_option_runs_in_workers(tmp_path, definition):
    (tmp_path / "own.py").write_text(GENERATOR)
    call = 'benchkit.run(scenario=Steps(), methods=["ml"], metrics=["brier"], replicates=3, workers=1, mlflow=False)'
    done = subprocess.run([sys.executable, "-c", f"{definition}\n{call}"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert list(benchkit.load(tmp_path / "outputs/default").replicates.status) == ["ok"] * 3


@pytest.fixture(scope="module")
def nine(tmp_path_factory):
    return benchkit.run(**SMALL, workers=1, output_dir=tmp_path_factory.mktemp("nine"))


def test_the_built_in_rows_are_the_same_for_any_workers_order_and_growth(nine, tmp_path):
    methods = list(nine.methods.method)
    benchkit.run(**SMALL | {"replicates": 25}, methods=methods[::-2], output_dir=tmp_path)
    grown = benchkit.run(**SMALL, methods=methods[::-1], workers=2, output_dir=tmp_path)
    assert len(methods) == 9 and not nine.status.failed.any() and not nine.status.failed_metrics.any()
    assert_frame_equal(grown.replicates, nine.replicates, check_exact=True)
    assert_frame_equal(grown.summary, nine.summary, check_exact=True)


def test_kept_separated_samples_fail_only_the_methods_that_need_an_ml_fit(nine, tmp_path):
    kept = benchkit.run(
        **SMALL | {"scenario": {"name": SMALL["scenario"], "exclude_separated": False}}, output_dir=tmp_path
    )
    separated = nine.replicates.status == "excluded"
    needs_ml = kept.replicates.method.isin(["ml", "lu", "bu", "adaptive_lasso", "garrote"])
    assert separated.any()
    assert list(kept.replicates.status) == list(np.where(separated & needs_ml, "failed", "ok"))
    assert kept.replicates.calibration_slope[~separated].equals(nine.replicates.calibration_slope[~separated])


def test_sampled_validation_scores_the_same_fits_within_its_error(nine, tmp_path):
    sampled = benchkit.run(**SMALL | {"replicates": 5}, methods=["firth"], validation="sample", output_dir=tmp_path)
    pairs = sampled.replicates.merge(nine.replicates, on=["method", "replicate"]).query("status_x == 'ok'")
    assert set(zip(pairs.validation_x, pairs.validation_y, strict=True)) == {("sample", "exact")}
    assert (pairs.intercept_x == pairs.intercept_y).all()
    np.testing.assert_allclose(pairs.calibration_slope_x, pairs.calibration_slope_y, rtol=0.015)
    np.testing.assert_allclose(pairs.c_statistic_x, pairs.c_statistic_y, atol=0.002)
