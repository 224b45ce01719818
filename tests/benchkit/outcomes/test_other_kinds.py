"""Kinds of outcome that a user's file adds work everywhere, and the harness does not know them."""

import json
import re
import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression

import benchkit

from . import other_kinds as mine

pytestmark = pytest.mark.usefixtures("inline_workers")

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(RNG.standard_normal((40, 2)), columns=["age", "dose"])
Y = FRAME.to_numpy() @ mine.COEF + RNG.standard_normal(40)
GRADES = np.digitize(Y, (-1, 1))


@pytest.fixture
def plugin_file(toy):
    return Path(shutil.copy(mine.__file__, toy.folder / "kinds.py"))


@pytest.fixture
def command(toy, plugin_file):
    """Runs a command on the file's generator, with settings as they are typed."""
    folder = toy.folder / "own" / "scenario"
    folder.mkdir(parents=True)
    (folder / "measured.yaml").write_text("generator: measured\n")
    (folder / "graded.yaml").write_text("generator: measured\ngraded: true\n")
    usual = {
        "scenario": "measured",
        "methods": "[least_squares]",
        "metrics": "[squared_error]",
        "validation_size": 2000,
    }

    def call(*words, **settings):
        typed = (f"{key}={value}" for key, value in (usual | settings).items())
        return toy.cli(*words, "-cd", "own", "plugins=[kinds.py]", "workers=1", "mlflow=false", *typed)

    return call


@pytest.fixture
def run(toy, command):
    def call(study="default", replicates=4, **settings):
        ended = command(study=study, replicates=replicates, **settings)
        assert ended.status == 0, ended.err
        return benchkit.load(toy.folder / "outputs" / study)

    return call


def test_least_squares_has_the_error_that_theory_gives(run):
    (line,) = run(replicates=200).summary.itertuples()
    n, p = 30, 2
    assert abs(line.value - (1 + 1 / n) * (n - 2) / (n - p - 2)) < 4 * line.mcse < 0.04


@pytest.mark.parametrize(
    ("scenario", "method", "kind"), [("measured", "least_squares", "measurement"), ("graded", "shares", "grade")]
)
def test_a_study_runs_to_a_report_that_needs_no_plugin(toy, plugin_file, run, scenario, method, kind):
    study = run(scenario=scenario, methods=f"[{method}]")
    assert study.replicates.status.tolist() == ["ok"] * 4 and study.replicates.squared_error.notna().all()
    (stored,) = json.loads((study.path / "study.json").read_text())["scenarios"].values()
    assert stored["outcome"]["name"] == kind
    plugin_file.unlink()
    assert toy.cli("report", study.path).status == 0
    assert "squared_error_mean" in (study.path / "report.html").read_text(encoding="utf-8")


def test_stored_means_are_scored_again_as_a_fresh_fit_would_be(run):
    run()
    both = {"metrics": "[squared_error,mean_error]"}
    pd.testing.assert_frame_equal(run(**both).replicates, run(study="fresh", **both).replicates)


def test_an_edit_to_the_kind_recomputes_though_the_generator_declares_a_revision(plugin_file, run):
    plugin_file.write_text(plugin_file.read_text().replace('name = "measured"', 'name = "measured"\n    revision = 1'))
    before = run(metrics="[mean_error]").replicates.mean_error
    plugin_file.write_text(plugin_file.read_text().replace("observed=rows.y,", "observed=rows.y + 1,"))
    assert run(metrics="[mean_error]").replicates.mean_error.tolist() == pytest.approx((before + 1).tolist())


def test_an_edit_to_the_kind_marks_the_rows_that_a_run_leaves_alone_and_replay_warns_of_it(toy, plugin_file, run):
    plugin_file.write_text(plugin_file.read_text().replace('name = "measured"', 'name = "measured"\n    revision = 1'))
    run()
    study = run(scenario="graded", methods="[shares]")
    assert study.status.outdated.tolist() == ["", ""]
    toy.edit("observed=rows.y,", "observed=rows.y + 1,", "kinds.py")
    replayed = toy.cli("replay", study.path, "measured", 0, "least_squares", "--plugins", "kinds.py")
    assert "The code of the outcome 'measurement' has changed" in replayed.err
    with pytest.warns(Warning, match="Outdated"):
        marks = run(scenario="graded", methods="[shares]").status.set_index("scenario").outdated
    assert marks.to_dict() == {"measured": "the code of its kind of outcome changed", "graded": ""}


def test_the_default_lists_leave_out_what_does_not_apply_and_a_named_method_is_refused(run, command):
    study = run(methods="[default,least_squares]", metrics="[default,squared_error]")
    assert set(study.replicates.method) == {"least_squares"} and set(study.summary.measure) == {"squared_error_mean"}
    assert "'firth' does not take a measurement" in command(methods="[default,least_squares,firth]").err


def test_replay_saves_the_sample_that_was_fitted(toy, run):
    study = run()
    row = study.replicates.iloc[2]
    words = (study.path, row.scenario, 2, "least_squares", "--plugins", "kinds.py", "--csv", "sample.csv")
    assert toy.cli("replay", *words).status == 0
    sample = pd.read_csv("sample.csv")
    assert LinearRegression().fit(sample[["x1", "x2"]], sample.y).coef_ == pytest.approx(row.coef)


def test_a_search_finds_a_size_and_speaks_of_no_events(toy, command):
    # By the formula above, the error is 1.1 at 34 rows.
    ended = command("sample-size", **{"+goal.squared_error_mean": 1.1, "search.tolerance": 0.3})
    assert ended.status == 0 and "events" not in ended.out, ended.err
    assert 27 < pd.read_csv(toy.folder / "outputs/default/sample_size.csv")["size"].item() < 43


def test_the_checks_pass_and_find_a_defect(toy, plugin_file):
    assert toy.cli("check", "kinds.py").status == 0
    benchkit.check(mine.Measured(graded=True))
    benchkit.check(mine.Shares, outcome=mine.Grade)
    plugin_file.write_text(plugin_file.read_text().replace("counts / counts.sum(axis=1, keepdims=True)", "counts"))
    assert "with three grades, its risks run from" in toy.cli("check", "shares", "kinds.py").out


def test_fit_gives_a_model_of_the_mean():
    model, peer = benchkit.fit(mine.LeastSquares, FRAME, Y, outcome=mine.Measurement), LinearRegression().fit(FRAME, Y)
    assert [model.intercept, *model.coef] == pytest.approx([peer.intercept_, *peer.coef_])
    assert model.predict(FRAME[["dose", "age"]]) == pytest.approx(peer.predict(FRAME))
    with pytest.raises(benchkit.InputError, match="has no risks"):
        model.predict_risk(FRAME)


def test_fit_matches_columns_by_name_for_any_model():
    model = benchkit.fit(mine.Shares, FRAME, GRADES, outcome=mine.Grade)
    assert (model.predict(FRAME[["dose", "age"]]) == model.predict(FRAME.to_numpy())).all()


@pytest.mark.parametrize(
    ("method", "outcome", "message"),
    [
        (mine.Shares, mine.Grade, "only 0, 1 and 2, but has"),
        ("ridge", mine.Measurement, "does not take a measurement"),
        ("ridge", "binray", "Did you mean 'binary'"),
        ("ridge", "survival", "must be a benchkit.Survival"),
    ],
)
def test_fit_refuses_a_mismatch(method, outcome, message):
    with pytest.raises(benchkit.InputError, match=message):
        benchkit.fit(method, FRAME, Y, outcome=outcome)


def test_a_method_can_fit_another_to_another_kind_of_outcome():
    @dataclass(frozen=True)
    class OfHighValues(benchkit.Method):
        name, outcome_kinds = "of_high_values", ("measurement",)
        base: benchkit.Method = "ml"

        def inner_design(self, design):
            return benchkit.Design(sample_size=design.sample_size, n_predictors=design.n_predictors)

        def fit(self, sample):
            logistic = sample.fit(self.base, sample.X, sample.y > 0, outcome=benchkit.find_outcome("binary"))
            return benchkit.LinearModel(0, logistic.coef, link="identity")

    model = benchkit.fit(OfHighValues, FRAME, Y, outcome=mine.Measurement)
    assert model.coef == pytest.approx(benchkit.fit("ml", FRAME, Y > 0).coef)


ASKING = re.compile(
    r"""["'](binary|survival|logit|cloglog|identity)["']\s*(\bin\b|[=!]=|\bif\b)"""
    r"""|([=!]=|\belse|\bin \(?)\s*["'](binary|survival|logit|cloglog)["']"""
    r"|isinstance\(.*\bSurvival\b|\.for_survival\("
    r"|\b(horizon|follow_up|log_hazard) is (not )?None|\bif (not )?[\w.]*\bhorizon\b(?! != design)"
    r"|\b(kind|outcome)\.name\s*[=!]="
)
DEFINE_RELEASED_NAMES = {
    "_contracts/outcome.py": "Survival, and what a horizon implies",
    "_contracts/outcome_kind.py": "the horizon of benchkit.score, which a kind refuses by default",
    "_contracts/model.py": "LinearModel.link",
    "_contracts/points.py": "Points.log_hazard and Points.from_quadrature",
}


def test_the_harness_asks_which_kind_it_has_only_where_it_defines_the_released_names():
    harness = Path(benchkit.__file__).parent
    asking = {
        file.relative_to(harness).as_posix(): lines
        for file in harness.rglob("*.py")
        if (lines := [line for line in file.read_text(encoding="utf-8").splitlines() if ASKING.search(line)])
    }
    assert asking.keys() == DEFINE_RELEASED_NAMES.keys(), asking
