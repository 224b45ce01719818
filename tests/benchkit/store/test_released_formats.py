"""Studies stored by earlier releases open whole. Never edit or regenerate the files in released/.

format1 has excluded and failed rows, plugins from a file that is absent here, and a half-done replacement.
"""

import json
import shutil
from io import StringIO
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import benchkit
from benchkit._runner.replicate import ReplicateRunner
from benchkit._store.manifest import FORMAT
from benchkit._study.answers import answers_table, read_answers
from benchkit._study.validations import validation_table

RELEASED = Path(__file__).with_name("released")


@pytest.mark.filterwarnings("error::UserWarning", "ignore:Outdated")
@pytest.mark.parametrize("name", ["format1"])
def test_a_released_study_opens_with_every_row_and_summary(name, toy):
    folder = shutil.copytree(RELEASED / name, toy.folder / "outputs" / name)
    expected = pd.read_csv(RELEASED / f"{name}_rows.csv")
    for _ in ("as stored", "after sync"):
        study = benchkit.load(folder)
        rows = study.replicates
        rows = rows.assign(coef=[None if coef is None else " ".join(map(repr, coef.tolist())) for coef in rows.coef])
        filled = expected.dropna(axis=1, how="all")
        assert_frame_equal(rows[filled.columns], filled, check_dtype=False, rtol=1e-14)
        assert_frame_equal(study.summary, pd.read_csv(RELEASED / name / "summary.csv"), rtol=1e-14)
        assert not study.finished and study.status.to_replace.sum() == 10
        assert toy.cli("sync", folder).status == 0


def stored_rows(study, like):
    """The study's rows in the form of a fixture's CSV file, and in its order."""
    rows = study.replicates
    rows = rows.assign(coef=[None if coef is None else " ".join(map(repr, coef.tolist())) for coef in rows.coef])
    keys = ["scenario", "method", "replicate"]
    return like[keys].merge(rows, how="left")[like.columns]


@pytest.fixture
def work(monkeypatch):
    """The scenario, method and replicate of each fit."""
    done, fitted = set(), ReplicateRunner._fitted

    def counted(self, step, *arguments):
        done.add((self.task.scenario, self.task.methods[step.method].label, step.replicate))
        return fitted(self, step, *arguments)

    monkeypatch.setattr(ReplicateRunner, "_fitted", counted)
    return done


@pytest.mark.filterwarnings("ignore:Outdated", "ignore:The metric squared")
def test_the_first_fixture_grows_without_its_plugin_file_and_recomputes_nothing(toy, inline_workers, work):
    shutil.copytree(RELEASED / "format1", toy.folder / "outputs/default")
    expected = pd.read_csv(RELEASED / "format1_rows.csv").dropna(axis=1, how="all")
    words = ["-m", "scenario=true5_corr50_rate50_epv3", "scenario.epv=2,3", "mlflow=false", "replicates=13"]
    methods = "methods=[ml,firth,{name:lasso,label:lasso5,n_folds:5}]"
    assert toy.cli(*words, methods, "metrics=[calibration_slope,selection,brier]").status == 0
    assert {(method, replicate) for _, method, replicate in work if method != "firth"} <= {("ml", 12), ("lasso5", 12)}
    study = toy.load()
    assert_frame_equal(stored_rows(study, expected), expected, check_dtype=False, rtol=1e-14)
    grown = study.replicates.query("method in ['ml', 'firth', 'lasso5'] and status == 'ok'")
    assert grown.brier.notna().all() and grown.replicate.max() == 12
    assert toy.cli("report", "--workers", "1").status == 0


@pytest.fixture
def rich(toy):
    """format1_rich: every built-in, a cohort and a plugin file, made by the commands in runs.json."""
    shutil.copytree(RELEASED / "format1_rich", toy.folder, dirs_exist_ok=True)
    return json.loads((toy.folder / "runs.json").read_text())


@pytest.mark.filterwarnings("ignore:Outdated")
def test_the_rich_fixture_opens_reports_and_grows_and_only_svm_is_computed_again(toy, rich, inline_workers, work):
    expected = pd.read_csv("rows.csv").dropna(axis=1, how="all")
    study = toy.load("rich")
    assert_frame_equal(stored_rows(study, expected), expected, check_dtype=False, rtol=1e-14)
    assert_frame_equal(study.summary, pd.read_csv("outputs/rich/summary.csv"), rtol=1e-14)
    assert list(study.status.method[study.status.outdated != ""]) == ["svm"]
    for words in rich:
        assert toy.cli(*words).status == 0
    assert {method for _, method, _ in work} == {"svm"}
    work.clear()
    grown = ["replicates=5", "metrics=[default,mean_risk,touchy]"]
    (toy.folder / "touchy.py").write_text(NEW_METRIC)
    for words in rich:
        methods = words[-1].replace("[", "[{name:ridge,label:new,n_folds:3},", 1)
        assert toy.cli(*words, *grown, methods, "plugins=[mine.py,touchy.py]").status == 0
    not_stored = {"sklearn", "random_forest", "svm", "stump", "tree"}
    assert {method for _, method, replicate in work if replicate < 4} == not_stored | {"new"}
    # A model that is fitted again is now warned of if it gives risks of exactly 0 or 1.
    study, unchanged, expected = toy.load("rich"), expected.method != "svm", expected.filter(regex="^(?!warning)")
    assert_frame_equal(stored_rows(study, expected)[unchanged], expected[unchanged], check_dtype=False, rtol=1e-14)
    assert study.finished and study.replicates.touchy.notna().eq(study.replicates.status == "ok").all()
    assert [caveat for caveat in study.caveats if "mix versions" not in caveat] == []
    assert toy.cli("report", "rich", "--workers", "1", "--plugins", "mine.py").status == 0


NEW_METRIC = """
import benchkit

class Touchy(benchkit.Metric):
    name = "touchy"

    def score(self, evaluation):
        return float(evaluation.points.risk.max())

benchkit_metrics = benchkit.hookimpl(lambda: [Touchy])
"""


@pytest.mark.filterwarnings("ignore:Outdated")
def test_a_plugin_file_that_was_edited_since_format_1_is_computed_again(toy, rich, inline_workers):
    toy.edit("0.8", "0.7", "shrinking.py")
    assert "Recomputing shrunk: its code changed" in toy.cli(*rich[1]).out


@pytest.mark.filterwarnings("ignore:Outdated", "ignore:The metric")
@pytest.mark.parametrize("renames", range(7))
def test_a_kill_at_any_write_of_the_migration_loses_nothing(toy, rich, inline_workers, monkeypatch, renames):
    expected = pd.read_csv("rows.csv").dropna(axis=1, how="all")
    left, replace = iter(range(renames)), Path.replace

    def replace_until_killed(draft, target):
        if next(left, None) is None:
            raise KeyboardInterrupt
        return replace(draft, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", replace_until_killed)
        assert toy.cli(*rich[-1], "replicates=5").status == 130
    for _ in ("killed", "resumed"):
        assert_frame_equal(stored_rows(toy.load("rich"), expected), expected, check_dtype=False, rtol=1e-14)
        assert toy.cli(*rich[-1], "replicates=5").status == 0


def test_format_2_opens_whole_and_grows_without_a_refit(toy, inline_workers, work):
    shutil.copytree(RELEASED / "format2", toy.folder, dirs_exist_ok=True)
    expected = pd.read_csv("rows.csv").dropna(axis=1, how="all")
    assert_frame_equal(toy.load("rich").summary, pd.read_csv("outputs/rich/summary.csv"), rtol=1e-14)
    for words in json.loads((toy.folder / "runs.json").read_text()):
        assert toy.cli(*words, "replicates=5").status == 0
    assert {replicate for *_, replicate in work} == {4}
    assert_frame_equal(stored_rows(toy.load("rich"), expected), expected, check_dtype=False, rtol=1e-14)


@pytest.fixture
def of_0_3(toy):
    """format2_of_0.3 has format 2's optional additions. Gives the commands that made it, by what each adds."""
    shutil.copytree(RELEASED / "format2_of_0.3", toy.folder, dirs_exist_ok=True)
    return json.loads((toy.folder / "runs.json").read_text())


def assert_rows_are_kept(toy, name):
    expected = pd.read_csv(f"rows_of_{name}.csv").dropna(axis=1, how="all")
    assert_frame_equal(stored_rows(toy.load(name), expected), expected, check_dtype=False, rtol=1e-14)
    return expected


def assert_is_as_stored(table, file):
    expected = pd.read_csv(RELEASED / "format2_of_0.3/outputs" / file)
    found = pd.read_csv(StringIO(table.to_csv(index=False)))
    assert len(expected)
    assert_frame_equal(found[expected.columns], expected, check_dtype=False, rtol=1e-14)


@pytest.mark.filterwarnings("error::UserWarning")
def test_the_additions_of_0_3_open_whole(toy, of_0_3):
    for name in ("rich", "size", "cohort"):
        study = toy.load(name)
        assert len(assert_rows_are_kept(toy, name)) == len(study.replicates)
        assert study.finished and set(study.status.outdated) == {""}
    for name in ("rich", "size"):
        assert_is_as_stored(toy.load(name).summary, f"{name}/summary.csv")
    (answer,), withdrawn = read_answers(toy.load("size")._reader)
    assert not withdrawn
    assert_is_as_stored(answers_table([answer]), "size/sample_size.csv")
    assert_is_as_stored(validation_table(toy.load("cohort")._reader), "cohort/validation.csv")
    facts = {
        "rich": ["competing", "boot", "elsewhere", "is at most 0.03, or until there are 200"],
        "size": [f"{answer.size} patients", "±30%"],
        "cohort": ["internal validation", "cohort.csv", "120", "male"],
    }
    for name, expected in facts.items():
        protocol = toy.cli("protocol", name)
        assert protocol.status == 0 and [fact for fact in expected if fact not in protocol.out] == []


def test_the_additions_of_0_3_grow_without_a_refit(toy, of_0_3, inline_workers, work):
    def new_fits(run, *more):
        work.clear()
        assert toy.cli(*of_0_3[run], *more).status == 0
        return {(method, replicate) for _, method, replicate in work}

    assert new_fits("continuous", "replicates=5") == {("ml", 4), ("ridge", 4)}
    assert new_fits("competing", "replicates=5") == {("cause_specific", 4), ("censored", 4)}
    assert new_fits("labelled", "replicates=5") == {("ml", 4)}
    assert not new_fits("precision")
    assert min(new_fits("precision", "precision.mcse=0.02")) == (
        "ml",
        pd.read_csv("rows_of_rich.csv").replicate.max() + 1,
    )
    assert not new_fits("search")
    assert_is_as_stored(pd.read_csv("outputs/size/sample_size.csv"), "size/sample_size.csv")
    assert new_fits("search", "replicates=40", "search.tolerance=0.05")
    searched = pd.read_csv("rows_of_size.csv")
    assert {scenario for scenario, *_ in work} & set(searched.scenario)
    assert work.isdisjoint(zip(searched.scenario, searched.method, searched.replicate, strict=True))
    assert new_fits("validation", "methods=[ml,ridge]") == {("ridge", 0)}
    validation = pd.read_csv("outputs/cohort/validation.csv")
    assert_is_as_stored(validation.query("method == 'ml'"), "cohort/validation.csv")
    assert validation.query("method == 'ridge'").estimate.notna().sum() == 4
    for name in ("rich", "size", "cohort"):
        assert len(assert_rows_are_kept(toy, name)) < len(toy.load(name).replicates)


def test_every_format_has_a_fixture():
    assert all((RELEASED / f"format{version}").is_dir() for version in range(1, FORMAT + 1))
