"""A measure that reads another metric's column follows that column."""

import sqlite3
from contextlib import closing

import pytest

import benchkit
from benchkit._store.manifest import read_manifest
from benchkit._store.records import MeasureRecord
from benchkit._study.scenario import ScenarioView

PLUGIN = """
import benchkit

class Level(benchkit.Metric):
    name = "level"

    def score(self, evaluation):
        return 1.0

class Height(benchkit.Metric):
    name = "height"

    def score(self, evaluation):
        return 10.0

    def measures(self):
        return [benchkit.Measure("above", "height", lambda a, b: (a - b).mean(axis=-1), further_columns=["level"])]

benchkit_metrics = benchkit.hookimpl(lambda: [Level, Height])
"""
SETTINGS = {"plugins": "[toy.py,heights.py]", "metrics": "[level,height]", "methods": "[moments]", "replicates": 3}


@pytest.fixture
def heights(toy, inline_workers):
    (toy.folder / "heights.py").write_text(PLUGIN)
    return toy


def above(study):
    return study.summary.set_index("measure").value["above"]


@pytest.mark.filterwarnings("error::UserWarning")
def test_an_edit_of_the_other_metric_reaches_the_summary_and_mlflow(heights):
    heights.run(**SETTINGS, mlflow="true")
    assert above(heights.load()) == 9
    heights.edit("return 1.0", "return 4.0", "heights.py")
    heights.run(**SETTINGS, mlflow="true")
    assert above(heights.load()) == 6
    with closing(sqlite3.connect(next(heights.folder.rglob("*.db")))) as store:
        shown = "select value from metrics join runs using (run_uuid) where key = ? and lifecycle_stage = 'active'"
        assert store.execute(shown, ["above"]).fetchall() == [(6,)]


def test_a_column_that_no_metric_of_the_rows_fills_is_named(heights):
    heights.run(**SETTINGS)
    manifest, _ = read_manifest(folder := heights.folder / "outputs/default")
    (height,) = (metric for metric in manifest.metrics.values() if metric.name == "height")
    height.measures[0].further_columns = ["levle"]
    manifest.write(folder)
    with pytest.warns(UserWarning, match="above has no value .* 'levle', which it reads. Did you mean 'level'"):
        assert benchkit.load(folder, plugins="heights.py").summary.set_index("measure").n["above"] == 0


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_summary_that_a_release_left_stale_is_mended_once_its_plugin_is_loaded(heights, monkeypatch):
    with monkeypatch.context() as release:
        release.setattr(ScenarioView, "_digests", digests_of_the_first_column())
        heights.run(**SETTINGS)
        heights.edit("return 1.0", "return 4.0", "heights.py")
        heights.run(**SETTINGS)
    manifest, _ = read_manifest(folder := heights.folder / "outputs/default")
    for metric in manifest.metrics.values():
        released = {"measure", "column", "title", "paired_with", "best", "headline", "goal"}
        metric.measures[:] = [MeasureRecord(**record.model_dump(include=released)) for record in metric.measures]
    manifest.write(folder)
    assert above(heights.load()) == 9
    assert above(benchkit.load(folder, plugins="heights.py")) == 6


def digests_of_the_first_column():
    digests = ScenarioView._digests
    return lambda view, entry, inputs, columns: digests(view, entry, inputs, columns[:1])
