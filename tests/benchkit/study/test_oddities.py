"""A number that is too odd to be true is said to be, in the same line wherever the study is shown."""

import html
import sqlite3
from contextlib import closing

import numpy as np
import pytest

import benchkit
from benchkit._study.oddities import few_rows_notes
from benchkit._study.overview import measure_table
from benchkit._study.rare import few_rows
from benchkit_plugins.metrics.calibration_slope import CalibrationSlope

RMSD = next(measure for measure in CalibrationSlope().measures() if measure.name == "log_slope_rmsd")
PLUGIN = """
from dataclasses import dataclass

import benchkit

@dataclass(frozen=True)
class Stated(benchkit.Method):
    name = "stated"
    usual: float = 1.0
    rare: float = 1.0
    idle_above: float = 99.0

    def fit(self, sample):
        if sample.X[0, 1] > self.idle_above:
            sample.note_idle("nothing is amiss")
        return benchkit.LinearModel(self.rare if sample.X[0, 0] > 1 else self.usual, [0.0, 0.0])

class Told(benchkit.Metric):
    name = "told"

    def score(self, evaluation):
        return evaluation.model.intercept or None

    def measures(self):
        rare = benchkit.RareValues(value=50, name="dud", near=2)
        return [benchkit.Measure.mean("told_mean", "told", title="Told", best="high", chance=0.5, rare=rare)]

benchkit_methods = benchkit.hookimpl(lambda: [Stated])
benchkit_metrics = benchkit.hookimpl(lambda: [Told])
"""
METHODS = {
    "sound": "idle_above:0",
    "level": "usual:0.499,rare:0.499",
    "reversed": "usual:0.3,rare:0.3",
    "patchy": "usual:0",
    "wild": "rare:50",
    "lazy": "idle_above:-99",
}


def run(toy, *words, **settings):
    (toy.folder / "odd.py").write_text(PLUGIN)
    methods = ",".join(f"{{name:stated,label:{label},{options}}}" for label, options in METHODS.items())
    usual = {"plugins": "[toy.py,odd.py]", "metrics": "[told]", "methods": f"[{methods}]", "replicates": 40}
    return toy.run(*words, **usual | settings)


@pytest.mark.filterwarnings("error::UserWarning")
def test_the_terminal_the_report_and_mlflow_have_the_same_lines_and_need_no_plugin(toy, inline_workers):
    terminal = run(toy, mlflow="true").out
    rare = int((toy.rows(method="wild").told == 50).sum())
    lines = [
        "The told of reversed is 0.300, clearly worse than the 0.5 of chance. "
        "Check whether the predictions are reversed.",
        f"For patchy, told_mean rests on only {rare} of the 40 ok rows, which may not be typical. "
        "See n in summary.csv.",
        "For lazy, the wrapper stated never had anything to do: nothing is amiss.",
        f"For wild, {50 * rare / (40 + 49 * rare):.0%} of the told comes from {rare} duds in 40 rows "
        f"({100 * rare / 40:.2g}%). The other rows give 1.",
    ]
    (toy.folder / "odd.py").unlink()
    assert toy.load().caveats == lines[:3]
    assert toy.cli("report", "--workers", "1").status == 0
    report = html.unescape((toy.folder / "outputs/default/report.html").read_text("utf-8"))
    with closing(sqlite3.connect(toy.folder / "outputs/mlflow.db")) as store:
        ((description,),) = store.execute("select value from experiment_tags where key = 'mlflow.note.content'")
    for line in lines:
        assert terminal.count(line) == report.count(f">{line}<") == description.count(line) == 1


def test_a_sweep_has_no_more_lines_than_one_scenario(toy, inline_workers):
    run(toy, "-m", "scenario.sample_size=20,21,22,23,24,25")
    study = toy.load()
    lines = [*study.caveats, *few_rows_notes(study._reader, ["told_mean"], study.scenarios.index)]
    assert len(lines) == 4
    assert all("in all 6 scenarios" in line and len(line) < 160 for line in lines)


def test_empty_models_make_their_share_of_the_squares_behind_the_rmsd():
    slopes = np.array([*np.exp([0.3, -0.3] * 490), *[1000] * 20])
    few = few_rows(RMSD, slopes)
    empty = 20 * np.log(1000) ** 2
    assert (few.rows, few.named) == (20, 20)
    assert (few.share, few.without) == pytest.approx((empty / (empty + 980 * 0.09), 0.3))


def test_slopes_that_are_huge_or_tiny_count_too_and_a_wide_spread_does_not():
    usual = np.exp([0.1, -0.1] * 100)
    assert few_rows(RMSD, np.array([*usual, 60, -1])).rows == 2
    assert few_rows(RMSD, np.random.default_rng(1).lognormal(0, 0.8, 1000)) is None
    assert few_rows(RMSD, np.full(10, 60.0)) is None


def test_a_method_whose_every_model_is_empty_is_said_to_be(toy, inline_workers):
    terminal = run(toy, methods="[{name:stated,usual:50,rare:50}]").out
    assert "For stated, all 40 rows are duds, so the told says nothing else." in terminal
    assert toy.cli("report", "--workers", "1").status == 0
    assert "all 40 rows are duds" in (toy.folder / "outputs/default/report.html").read_text("utf-8")


def test_a_key_measure_with_no_value_is_named_under_the_table(toy, inline_workers):
    assert "Told: left out where no method has a value." in run(toy, methods="[{name:stated,usual:0,rare:0}]").out


def test_a_method_with_values_in_too_few_scenarios_is_named_under_the_table(toy, inline_workers):
    run(toy, "-m", "scenario.sample_size=20,21,22", replicates=2)
    study = toy.load()._reader
    cells = study.summary[study.summary.method.isin(["sound", "level"])]
    scenarios, methods = list(study.records), ["sound", "level"]
    is_first, is_sound = cells.scenario == scenarios[0], cells.method == "sound"
    note = "Told: no mean for {}, as too many scenarios lack a value. See summary.csv."
    assert measure_table(study, cells, scenarios, methods)[1] == []
    assert measure_table(study, cells[is_first | is_sound], scenarios, methods)[1] == [note.format("level")]
    assert measure_table(study, cells[is_first == is_sound], scenarios, methods) == ({}, [note.format("level, sound")])


@pytest.mark.parametrize(
    ("details", "message"),
    [
        ({"kind": "proportion"}, "must be one of"),
        ({"kind": "share", "goal": 80}, "must be within"),
        ({"rare": benchkit.RareValues(value=9, name="dud", near=2)}, "needs an influence"),
        ({"chance": 0.5}, "needs best"),
    ],
)
def test_a_declaration_that_cannot_hold_is_refused(details, message):
    with pytest.raises(ValueError, match=message):
        benchkit.Measure("mine", "column", np.mean, **details)
