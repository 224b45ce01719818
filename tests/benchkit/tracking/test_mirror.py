"""MLflow mirrors the stored study, in the embedded store and on a server. MLflow's own client does the reading."""

import os
import re
import shutil
import signal
import sqlite3
import subprocess
import sys
import uuid
from contextlib import closing
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import benchkit
from benchkit._shell import command
from benchkit._tracking import direct, schema
from benchkit._tracking.runs import key
from benchkit._tracking.tracker import attach_report, track
from benchkit._tracking.ui_server import HOST, choose_port


def client(uri):
    from mlflow import MlflowClient

    return MlflowClient(uri)


def logged(study):
    return track(study._reader, warn=pytest.fail)


def runs(mlflow, name, **search):
    experiment = mlflow.get_experiment_by_name(name)
    return mlflow.search_runs([experiment.experiment_id], **search)


def content(mlflow, name):
    return sorted((run.info.run_name, run.info.status, run.data.params, run.data.metrics) for run in runs(mlflow, name))


def ids(mlflow, name):
    return {run.info.run_name: run.info.run_id for run in runs(mlflow, name)}


def embedded(study):
    return client(f"sqlite:///{study.path.parent / 'mlflow.db'}")


@pytest.fixture
def name():
    return f"study_{uuid.uuid4().hex[:8]}"


@pytest.fixture(params=["embedded", "untested tables", "server"])
def mlflow(request, place, name, monkeypatch):
    """A client of a store in which the study `name` is logged."""
    if request.param == "server":
        monkeypatch.setenv("MLFLOW_TRACKING_URI", request.getfixturevalue("server"))
    if request.param == "untested tables":
        monkeypatch.setattr(schema, "TESTED_REVISION", "an older one")
        monkeypatch.setattr(direct, "DirectExperiment", None)
    study = place(name=name)
    logged(study)
    return client(os.environ["MLFLOW_TRACKING_URI"]) if request.param == "server" else embedded(study)


def test_each_scenario_and_method_is_one_run_with_the_numbers_of_the_summary(mlflow, place, name):
    study = place(name=name)
    found = {(run.data.params["scenario"], run.data.params["method"]): run for run in runs(mlflow, name)}
    assert len(found) == len(runs(mlflow, name)) == 4
    for row in study.summary.dropna().itertuples():
        run = found[row.scenario, row.method]
        assert run.info.run_name == f"{row.method} | {row.scenario}"
        assert (run.data.metrics[row.measure], run.data.metrics[f"{row.measure}_mcse"]) == (row.value, row.mcse)
        assert run.data.metrics["replicates_ok"] + run.data.metrics["replicates_excluded"] == 8
    assert not list((study.path.parents[1] / "current").iterdir())


def test_runs_can_be_filtered_by_factor_option_and_seed(mlflow, name):
    wanted = "params.epv = '5' and params.event_rate = '0.5' and params.`method.n_folds` = '5' and params.seed = '1'"
    (run,) = runs(mlflow, name, filter_string=wanted)
    assert run.data.params["method_name"] == "ridge"
    assert run.data.params["version.numpy"]


def test_only_the_run_whose_results_changed_is_replaced(mlflow, place, name):
    before = ids(mlflow, name)
    logged(place(name=name))
    assert ids(mlflow, name) == before
    logged(place("grown", name))
    after = ids(mlflow, name)
    assert len(runs(mlflow, name)) == 4
    assert [run for run in before if before[run] != after[run]] == ["ml | true5_corr0_rate50_epv5"]


def test_a_half_written_run_is_mended_and_a_users_run_is_kept(mlflow, place, name):
    whole = content(mlflow, name)
    ours = runs(mlflow, name)[0]
    mlflow.delete_run(ours.info.run_id)
    mlflow.create_run(ours.info.experiment_id, tags=ours.data.tags)
    mlflow.create_run(ours.info.experiment_id, run_name="~mine")
    logged(place(name=name))
    assert content(mlflow, name) == [*whole, ("~mine", "RUNNING", {}, {})]


def test_a_deleted_experiment_comes_back_without_its_replaced_runs(mlflow, place, name):
    logged(place("grown", name))
    whole = content(mlflow, name)
    mlflow.delete_experiment(mlflow.get_experiment_by_name(name).experiment_id)
    logged(place("grown", name))
    assert content(mlflow, name) == whole


def test_an_experiment_renamed_in_mlflow_stays_the_studys(mlflow, place, name):
    mlflow.rename_experiment(mlflow.get_experiment_by_name(name).experiment_id, f"{name} renamed")
    logged(place("grown", name))
    assert mlflow.get_experiment_by_name(name) is None
    assert len(runs(mlflow, f"{name} renamed")) == 4


def test_the_report_is_linked_from_a_live_run_and_the_users_note_is_kept(mlflow, place, name):
    experiment_id = mlflow.get_experiment_by_name(name).experiment_id
    mlflow.set_experiment_tag(experiment_id, "mlflow.note.content", "My note")

    def holder():
        note = mlflow.get_experiment(experiment_id).tags["mlflow.note.content"]
        return re.fullmatch(r"\[Open the report\]\(\S+/runs/(\w+)/artifacts/report.html\S*\)\n(?s:.*)\nMy note", note)[
            1
        ]

    study = place(name=name)
    (study.path / "report.html").write_text("<p>report</p>")
    attach_report(study._reader, warn=pytest.fail)
    mlflow.delete_run(holder())
    logged(study)
    assert holder() in ids(mlflow, name).values()
    assert len(runs(mlflow, name)) == 4


def test_a_report_does_not_log_a_study_that_was_kept_out_of_mlflow(mlflow, place):
    study = place(name="private")
    (study.path / "report.html").write_text("<p>report</p>")
    attach_report(study._reader, warn=pytest.fail)
    assert mlflow.get_experiment_by_name("private") is None


def test_the_embedded_store_holds_what_mlflows_client_would_have_written(place, tmp_path, monkeypatch):
    study = place()
    logged(study)
    uri = f"sqlite:///{tmp_path / 'other' / 'other.db'}"
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
    assert logged(study) == uri
    assert content(embedded(study), "pilot") == content(client(uri), "pilot")
    assert not list((tmp_path / "current").iterdir())


def test_a_deleted_store_is_rebuilt_in_a_moved_folder_with_an_odd_name(place, tmp_path):
    study = place()
    logged(study)
    odd = shutil.copytree(study.path, tmp_path / "a b?c#d%20é'" / "pilot")
    assert logged(benchkit.load(odd)) == str(odd.with_name("mlflow.db"))
    plain = shutil.copy(odd.with_name("mlflow.db"), tmp_path / "plain.db")
    assert content(client(f"sqlite:///{plain}"), "pilot") == content(embedded(study), "pilot")


def test_someone_elses_study_of_the_same_name_is_left_alone(server, name, tmp_path, place, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", server)
    logged(place(name=name))
    theirs = ids(client(server), name)
    mine = benchkit.run(study=name, output_dir=tmp_path / "mine", methods=["ml"], replicates=2, workers=1)
    assert ids(client(server), name) == theirs
    assert len(runs(client(server), f"{name} ({mine._reader.id[:8]})")) == 1


def test_a_sweep_outlives_a_stopped_server_with_one_warning_and_is_logged_later(server, name, tmp_path):
    def benchkit_with(uri, *arguments):
        words = [sys.executable, "-m", "benchkit", *arguments]
        return subprocess.run(words, env=os.environ | {"MLFLOW_TRACKING_URI": uri}, capture_output=True, text=True)

    sweep = ["-m", "scenario.epv=4,8", "methods=[ml,lu]", "workers=1", f"study={name}"]
    down = benchkit_with(f"http://ada:s3cret@{HOST}:{choose_port(0)}", *sweep, "replicates=3")
    assert down.returncode == 0
    assert down.stderr.count("benchkit sync") == 1
    assert "s3cret" not in down.stdout + down.stderr
    assert "Traceback" not in down.stderr
    assert benchkit_with(server, "sync", f"outputs/{name}").returncode == 0
    assert (
        len(runs(client(server), name))
        == len(pd.read_csv(f"outputs/{name}/summary.csv").groupby(["scenario", "method"]))
        == 4
    )
    assert benchkit_with(server, *sweep, "replicates=4").returncode == 0
    counts = [run.data.metrics for run in runs(client(server), name)]
    assert [count["replicates_ok"] + count["replicates_excluded"] for count in counts] == [4] * 4
    assert not (tmp_path / "current" / "outputs" / "mlflow.db").exists()


def test_a_damaged_store_gets_one_warning_with_the_way_out(place):
    study, warnings = place(), []
    study.path.with_name("mlflow.db").write_text("not a database " * 100)
    assert track(study._reader, warnings.append) is None
    (warning,) = warnings
    assert "delete it" in warning
    assert command("sync", study.path) in warning


WRITER = """
import os, signal, sqlite3, sys
import benchkit
from benchkit._tracking.tracker import track

folder, fatal = sys.argv[1:]
connect = sqlite3.connect

def doomed(*arguments, **options):
    database = connect(*arguments, **options)
    database.execute("PRAGMA cache_size = 1")  # so that unfinished pages reach the file
    if fatal and "timeout" in options:
        database.set_trace_callback(lambda sql: sql.startswith(fatal) and os.kill(os.getpid(), signal.SIGKILL))
    return database

sqlite3.connect = doomed
track(benchkit.load(folder)._reader, warn=sys.exit)
"""


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs SIGKILL")
def test_kills_while_the_store_is_made_and_while_runs_are_written_do_no_harm(place):
    undisturbed, study = place(output_dir="undisturbed"), place()
    logged(undisturbed)
    for fatal in "CREATE INDEX", "INSERT INTO latest_metrics":
        writer = subprocess.run([sys.executable, "-c", WRITER, study.path, fatal])
        assert writer.returncode == -signal.SIGKILL
    logged(study)
    assert content(embedded(study), "pilot") == content(embedded(undisturbed), "pilot")
    with closing(sqlite3.connect(study.path.with_name("mlflow.db"))) as database:
        assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        assert database.execute("PRAGMA foreign_key_check").fetchall() == []


def test_two_studies_can_make_one_store_at_once(place):
    studies = [place(name=name) for name in ("one", "two")]
    writers = [subprocess.Popen([sys.executable, "-c", WRITER, study.path, ""]) for study in studies]
    assert [writer.wait() for writer in writers] == [0, 0]
    assert [len(runs(embedded(study), study.name)) for study in studies] == [4, 4]


def test_making_a_store_and_logging_to_it_do_not_import_mlflow(place):
    if schema.empty_store() is schema.migrated():
        pytest.skip("schema.sql is that of another version of MLflow")
    script = (
        "import sys, benchkit._tracking.tracker as t, benchkit as b; t.track(b.load(sys.argv[1])._reader, sys.exit)"
    )
    assert not subprocess.call([sys.executable, "-c", f"{script}; sys.exit('mlflow' in sys.modules)", place().path])


def test_the_kept_tables_are_those_that_mlflow_makes(monkeypatch):
    def parts(statements):
        """Constraints and indexes come in no fixed order, and the first experiment has the time of day."""
        return sorted(sorted(re.findall(r"\w+", re.sub(r"\d{13}", "", statement))) for statement in statements)

    assert parts(schema.empty_store()) == parts(schema.migrated())
    monkeypatch.setattr(schema, "_heading", lambda: "another version of MLflow")
    assert schema.empty_store() is schema.migrated()


def test_a_store_that_no_installed_code_knows_is_not_written_to(place):
    study, warnings = place(), []
    store = study.path.with_name("mlflow.db")
    schema.open_store(store)
    with schema.transaction(store) as database:
        database.execute("UPDATE alembic_version SET version_num = 'from_later'")
    assert track(study._reader, warnings.append) is None and "another version of MLflow" in warnings[0]
    with schema.transaction(store) as database:
        assert database.execute("SELECT count(*) FROM runs").fetchone() == (0,)


@pytest.mark.parametrize("store", ["../outputs/mlflow.db", "other store/other.db"])
@pytest.mark.parametrize("steps", ["log+ report+ log report", "log report log+ report+", "log report+ log+ report"])
def test_a_tracking_uri_for_sqlite_may_come_and_go_and_the_report_stays_where_the_ui_looks(
    store, steps, place, monkeypatch, tmp_path
):
    study = place()
    for step in steps.split():
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{store}" if step.endswith("+") else "")
        file = (Path(store) if step.endswith("+") else study.path.with_name("mlflow.db")).resolve()
        if step.startswith("report"):
            (study.path / "report.html").write_text(step)
            attach_report(study._reader, warn=pytest.fail)
        else:
            logged(study)
        if file.exists() and (study.path / "report.html").exists():
            mlflow = client(f"sqlite:///{file}")
            holder = mlflow.get_experiment_by_name("pilot").tags["benchkit.report"].split()[0]
            uri = mlflow.get_run(holder).info.artifact_uri
            served = uri.removeprefix("mlflow-artifacts:/")
            folder = file.with_name("mlartifacts") / served if served != uri else Path(url2pathname(urlsplit(uri).path))
            assert (folder / "report.html").read_text() == (study.path / "report.html").read_text()
            assert len(runs(mlflow, "pilot")) == 4
    assert not (tmp_path / "current" / "mlruns").exists()


def test_a_chosen_experiment_name_is_declined_with_the_reason(place, monkeypatch):
    monkeypatch.setenv("MLFLOW_EXPERIMENT_NAME", "mine")
    warnings = []
    assert track(place()._reader, warnings.append)
    (warning,) = warnings
    assert warning.startswith("MLFLOW_EXPERIMENT_NAME is ignored") and "study=NAME" in warning
    logged(place(name="mine"))


def test_a_large_study_keeps_its_runs_and_only_their_key_measures(place, monkeypatch):
    monkeypatch.setattr("benchkit._tracking.runs.MANY_RUNS", 3)
    study = place()
    logged(study)
    found = runs(embedded(study), "pilot")
    shown = {name for run in found for name in run.data.metrics} & set(study.measures.measure)
    assert len(found) == 4 and shown == set(study.measures.dropna(subset="headline").measure)
    assert "only its key measures" in embedded(study).get_experiment_by_name("pilot").tags["mlflow.note.content"]


@settings(derandomize=True, max_examples=200, deadline=None)
@given(
    st.lists(
        st.text("a_./ :é[%\n", max_size=4) | st.text(min_size=240, max_size=260), min_size=2, max_size=2, unique=True
    )
)
def test_any_two_names_become_two_keys_that_mlflow_accepts(names):
    from mlflow.utils.validation import _validate_metric

    assert key(names[0]) != key(names[1])
    _validate_metric(key(names[0]), 1.0, 0, 0)
