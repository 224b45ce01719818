"""Whatever changes a result recomputes it. Where the code is loaded matters here, so the workers are real."""

import importlib
import subprocess
import sys

import pytest
from pandas.testing import assert_frame_equal

import benchkit
from benchkit import _revisions
from benchkit._runner import pool

pytestmark = pytest.mark.filterwarnings("ignore:Outdated")

HELPER = "FACTOR = 1.0\n\ndef shift():\n    return 0.25 * FACTOR\n"
METHODS = """
from dataclasses import dataclass
from typing import Any
import benchkit
import {helper}

@dataclass(frozen=True)
class Eager(benchkit.Method):
    name = "eager"

    def fit(self, sample):
        return benchkit.LinearModel({helper}.shift(), [1, 0])

@dataclass(frozen=True)
class Late(benchkit.Method):
    name = "late"

    def fit(self, sample):
        from {helper} import shift
        return benchkit.LinearModel(shift(), [1, 0])

@dataclass(frozen=True)
class Given(benchkit.Method):
    name = "given"
    revision = 1
    function: Any = None

    def fit(self, sample):
        return benchkit.LinearModel(self.function(), [1, 0])

@benchkit.hookimpl
def benchkit_methods():
    return [Eager, Late]
"""
IN_PYTHON = {
    "solver": "plain",
    "plugins": ["toy.py"],
    "metrics": ["squared"],
    "replicates": 2,
    "workers": 1,
    "mlflow": False,
}


@pytest.fixture
def project(toy, monkeypatch):
    """With a helper module, and methods that reach it in three ways."""
    (toy.folder / "my_helper.py").write_text(HELPER)
    (toy.folder / "my_methods.py").write_text(METHODS.format(helper="my_helper"))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    monkeypatch.syspath_prepend(toy.folder)
    yield toy
    for name in ("my_helper", "my_methods", "my_classifier"):
        sys.modules.pop(name, None)


def toy_generator():
    from benchkit._registry.discovery import Registry

    return Registry.discover(["toy.py"]).find("generator", "toy")()


def intercepts(toy):
    return dict(toy.rows().groupby("method").intercept.agg(lambda values: set(values).pop()))


def test_an_edited_helper_of_a_script_or_of_a_function_in_its_options_recomputes(project):
    script = METHODS.format(helper="my_helper") + (
        "from benchkit._registry.discovery import Registry\n"
        "toy = Registry.discover(['toy.py']).find('generator', 'toy')()\n"
        f"benchkit.run(scenario=toy, methods=[Eager, Late, Given(lambda: my_helper.shift())], **{IN_PYTHON})\n"
    )
    (project.folder / "script.py").write_text(script)

    def run():
        return subprocess.run([sys.executable, "script.py"], check=True, capture_output=True, text=True).stdout

    run()
    project.edit("FACTOR = 1.0", "FACTOR = 2.0", "my_helper.py")
    assert "Recomputing" in run()
    assert intercepts(project) == {"eager": 0.5, "late": 0.5, "given": 0.5}


def test_an_edited_helper_of_a_plugin_file_recomputes_in_a_process_that_outlives_the_edit(project):
    settings = {"plugins": "[toy.py,my_methods.py]", "methods": "[eager,late,moments]", "replicates": 2}
    project.run(**settings)
    project.edit("FACTOR = 1.0", "# a comment\nFACTOR = 1.0", "my_helper.py")
    assert "nothing to do" in project.run(**settings).out
    project.edit("FACTOR = 1.0", "FACTOR = 2.0", "my_helper.py")
    assert "Recomputing eager, late: its code changed" in project.run(**settings).out
    assert intercepts(project) == {"eager": 0.5, "late": 0.5, "moments": 0}


def test_a_module_edited_after_it_was_imported_runs_as_loaded_and_says_so(project, capfd):
    methods = importlib.import_module("my_methods")
    settings = IN_PYTHON | {"scenario": toy_generator(), "methods": [methods.Eager]}
    benchkit.run(**settings)
    project.edit("FACTOR = 1.0", "FACTOR = 2.0", "my_helper.py")
    benchkit.run(**settings | {"replicates": 4})
    assert "my_helper.py was edited after it was imported" in capfd.readouterr().err
    assert list(project.rows().intercept) == [0.25] * 4
    importlib.reload(sys.modules["my_helper"])
    benchkit.run(**settings)
    assert "was edited" not in capfd.readouterr().err
    assert list(project.rows().intercept) == [0.5] * 4
    sys.modules["my_helper"].FACTOR = 4.0
    assert list(benchkit.run(**settings).replicates.intercept) == [1.0] * 4


def test_a_generator_typed_into_a_notebook_keeps_its_options_in_the_workers(toy):
    cell = {"__name__": "__main__"}
    exec((toy.folder / "toy.py").read_text(), cell)
    study = benchkit.run(scenario=cell["Toy"](sample_size=50), methods=[cell["Moments"](scale=2.0)], **IN_PYTHON)
    assert list(study.replicates.status) == ["ok", "ok"] and list(study.scenarios.sample_size) == [50]


CLASSIFIER = """
import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin
from my_helper import shift

class Constant(ClassifierMixin, BaseEstimator):
    def fit(self, X, y):
        self.classes_ = np.unique(y)
        return self

    def predict_proba(self, X):
        return np.tile([1 - shift(), shift()], (len(X), 1))
"""


def test_an_edited_helper_of_an_estimator_named_in_config_recomputes(project):
    (project.folder / "my_classifier.py").write_text(CLASSIFIER)
    settings = {"methods": "[{name:sklearn,estimator:my_classifier.Constant}]", "replicates": 2}
    project.run(**settings)
    before = project.rows().squared
    project.edit("FACTOR = 1.0", "FACTOR = 2.0", "my_helper.py")
    assert "Recomputing sklearn" in project.run(**settings).out
    assert (project.rows().squared != before).all()


def test_one_feature_is_not_all_the_features(toy, inline_workers):
    def run(max_features, **settings):
        forest = f"{{class:DecisionTreeClassifier,max_depth:1,max_features:{max_features}}}"
        return toy.run(methods=f"[{{name:sklearn,estimator:{forest}}}]", replicates=6, **settings)

    run("1")
    before = toy.rows()
    assert "Recomputing sklearn: its options changed" in run("1.0").out
    run("1.0", study="fresh")
    assert_frame_equal(toy.rows(), toy.rows("fresh"))
    assert not before.equals(toy.rows())


def test_a_declared_file_that_changes_recomputes_and_stops_a_run_that_it_changes_under(
    toy, inline_workers, monkeypatch
):
    toy.edit("time.sleep(self.pause)", "object.__setattr__(self, 'scale', float(Path('scale.txt').read_text()))")
    toy.edit("    pause: float = 0.0\n", "\n    def input_files(self):\n        return ['scale.txt']\n")
    (toy.folder / "scale.txt").write_text("4")
    toy.run()
    (toy.folder / "scale.txt").write_text("2")
    assert "Recomputing moments: its input files changed" in toy.run().out

    def write_then_edit(*arguments, write=pool.write_block):
        write(*arguments)
        (toy.folder / "scale.txt").write_text("3")

    monkeypatch.setattr(pool, "write_block", write_then_edit)
    assert "scale.txt changed during the run" in toy.run(replicates=40, expect=1).err
    assert len(toy.rows(method="moments")) == 14


def test_code_that_cannot_be_followed_is_computed_again_and_told_why(toy, inline_workers):
    toy.edit("sample.folds[0] / 10", "eval('0.5')")
    toy.run()
    assert "Recomputing noisy: it calls eval" in toy.run().out
    toy.edit('name = "noisy"', 'name = "noisy"\n    revision = 1')
    toy.run()
    assert "nothing to do" in toy.run().out


@pytest.mark.parametrize(
    ("part", "action"), [("streams", "Recomputing"), ("folds", "Recomputing"), ("validation", "Rescoring")]
)
def test_a_new_revision_of_the_harness_marks_the_rows_and_then_replaces_them(
    toy, inline_workers, monkeypatch, part, action
):
    toy.run()
    monkeypatch.setitem(_revisions.HARNESS, part, 2)
    with pytest.warns(RuntimeWarning, match="Outdated: the rows of moments in small, noisy in small"):
        assert toy.load().status.outdated.ne("").all()
    assert f"{action} moments, noisy: benchkit now" in toy.run().out
    assert toy.load().status.outdated.eq("").all() and "nothing to do" in toy.run().out


def test_an_edited_measure_never_makes_summary_and_differences_disagree(toy, inline_workers):
    def gap():
        study = benchkit.load("outputs/default", plugins="toy.py")
        summary = study.summary.set_index(["measure", "method"]).value["squared_mean"]
        return summary["noisy"] - summary["moments"], list(study.differences("moments", "squared_mean").difference)

    toy.run()
    before, _ = gap()
    toy.edit('Measure.mean("squared_mean", "squared",', 'Measure.quantile("squared_mean", "squared", 0.9,')
    with pytest.warns(UserWarning, match="squared has been edited"):
        assert gap() == (before, [])
    toy.run()
    after, (paired,) = gap()
    assert after == pytest.approx(paired) and after != pytest.approx(before)


def test_rows_from_another_version_of_the_solver_are_marked_until_they_are_run(toy, inline_workers):
    toy.run()
    toy.edit('name = "plain"', 'name = "plain"\n    tolerance = 1e-9')
    outcome = toy.run(methods="[noisy]")
    assert "Outdated: the rows of moments in small" in outcome.out and "the solver's code changed" in outcome.out
    assert list(toy.load().status.outdated) == ["the solver's code changed", ""]
    assert "outdated" in (toy.folder / "outputs/default/summary.csv").read_text().splitlines()[0]
    toy.run()
    assert toy.load().caveats == []


def test_a_changed_scenario_whose_recomputation_was_interrupted_is_finished_by_the_next_run(
    toy, inline_workers, monkeypatch
):
    def write_then_stop(*arguments, write=pool.write_block):
        write(*arguments)
        raise KeyboardInterrupt

    toy.run(replicates=2)
    toy.edit("toy\n", "toy\nsample_size: 50\n", "mine/scenario/small.yaml")
    with monkeypatch.context() as patch:
        patch.setattr(pool, "write_block", write_then_stop)
        toy.run(methods="[moments,noisy,naughty]", replicates=6, expect=130)
    assert toy.load().status.outdated.str.contains("sample_size from 40 to 50").all()
    toy.run(replicates=2)
    toy.run(replicates=2, study="fresh")
    assert_frame_equal(toy.rows(), toy.rows("fresh"))
    assert toy.load().finished


def test_a_result_that_mixes_versions_of_a_library_says_so(toy, inline_workers, monkeypatch):
    from benchkit._planner import recorder

    toy.run(replicates=2)
    upgraded = recorder._common_versions() | {"scipy": "99.0", "python": "3.99"}
    monkeypatch.setattr(recorder, "_common_versions", lambda: upgraded)
    assert "nothing to do" in toy.run(replicates=2).out
    assert "mix versions" not in toy.run(replicates=2, metrics="[squared,touchy]").out
    assert "mix versions of scipy" in toy.run(replicates=3).out
    assert len(toy.load().caveats) == 1


def test_a_library_is_recorded_once_even_if_its_version_is_that_of_another(monkeypatch):
    from types import SimpleNamespace

    from benchkit._planner.recorder import Recorder
    from benchkit._registry.discovery import Registry

    importlib.import_module("sklearn")
    monkeypatch.setitem(sys.modules, "twin", SimpleNamespace(__version__=benchkit.__version__))
    recorder = Recorder(Registry.discover())
    reach = SimpleNamespace(libraries={"twin", "sklearn"})
    monkeypatch.setattr(recorder, "fingerprint", lambda _: SimpleNamespace(reach=reach))
    versions = recorder.versions(recorder.registry.find("method", "ml")())
    assert versions["twin"] == benchkit.__version__
    assert "scikit-learn" in versions and "sklearn" not in versions
