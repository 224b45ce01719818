"""A store made under the oldest MLflow that benchkit allows opens under the installed one, with the user's notes."""

import sqlite3
import subprocess
from contextlib import closing, contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest

from benchkit._cli import main
from benchkit._tracking import schema, upgrade
from benchkit._tracking.destination import Destination
from benchkit._tracking.tracker import track

OLDEST = Path(__file__).with_name("oldest") / "store.sql"
NOTE = "mlflow.note.content"


def old_store(file):
    with closing(sqlite3.connect(file)) as database:
        database.executescript(OLDEST.read_text(encoding="utf-8"))
    return file


def content(file):
    with closing(sqlite3.connect(file)) as database:
        return list(database.iterdump())


def revision(file):
    with closing(sqlite3.connect(file)) as database:
        return schema.revision_of(database)


def files_beside(study):
    return {path.name for path in study.path.parent.iterdir()} - {study.name}


@pytest.fixture
def migrations(monkeypatch):
    """Stands in for MLflow's migrations, which take seconds, and lists the times that they were run."""
    migrated = []

    def migrate(file):
        migrated.append(file)
        with schema.transaction(file) as database:
            database.execute("UPDATE alembic_version SET version_num = 'newest'")

    monkeypatch.setattr(upgrade, "_migrate", migrate)
    return migrated


def test_logging_upgrades_the_store_once_and_keeps_the_notes_and_a_backup(place, tmp_path):
    from mlflow import MlflowClient

    study, warnings = place(output_dir="a b#d%20é'"), []
    store = old_store(study.path.with_name("mlflow.db"))
    before = content(store)
    assert track(study._reader, warnings.append) and track(study._reader, pytest.fail)
    (warning,) = warnings
    assert "upgraded" in warning and "mlflow.backup1.db" in warning
    assert files_beside(study) == {"mlflow.db", "mlflow.backup1.db"}
    assert content(store.with_name("mlflow.backup1.db")) == before

    plain = store.rename(tmp_path / "plain.db")
    upgraded = revision(plain)
    mlflow = MlflowClient(f"sqlite:///{plain}")
    earlier = mlflow.get_experiment_by_name("earlier")
    runs = {run.info.run_name: run.data for run in mlflow.search_runs([earlier.experiment_id])}
    assert revision(plain) == upgraded  # MLflow's client found nothing left to migrate.
    assert earlier.tags[NOTE] == "A note on the study"
    assert runs["ml | true5_corr0_rate10_epv3"].tags[NOTE] == "A note on a run: é, ' and ;"
    assert runs["by hand"].metrics == {"auc": 0.75}
    assert len(mlflow.search_runs([mlflow.get_experiment_by_name("pilot").experiment_id])) == 4


def test_the_ui_upgrades_even_a_store_that_logging_can_write_as_it_is(place, migrations, monkeypatch, tmp_path):
    study, served = place(), []
    track(study._reader, pytest.fail)
    store = study.path.with_name("mlflow.db")
    next_migration = tmp_path / "next.py"
    next_migration.write_text(f'revision = "newest"\ndown_revision = "{revision(store)}"\n')

    @contextmanager
    def pretend(file, port):
        served.append(revision(file))
        yield SimpleNamespace(wait=lambda: 0)

    monkeypatch.setattr(upgrade, "migration_files", lambda: [next_migration])
    monkeypatch.setattr("benchkit._tracking.ui_server.serving", pretend)
    assert main(["ui", str(study.path), "--port", "0"]) == 0
    assert served == ["newest"] and len(migrations) == 1


def test_a_failed_upgrade_changes_nothing_and_gives_the_cause(place, monkeypatch):
    study, warnings = place(), []
    store = old_store(study.path.with_name("mlflow.db"))
    before = content(store)

    def fail_half_way(command, cwd, **options):
        with schema.transaction(cwd / command[-1].removeprefix("sqlite:///")) as database:
            database.execute("DROP TABLE tags")
        return subprocess.CompletedProcess(command, 1, stderr=b"the disk is full")

    monkeypatch.setattr(subprocess, "run", fail_half_way)
    assert track(study._reader, warnings.append) is None
    assert "changed nothing: the disk is full" in warnings[0]
    assert content(store) == before and files_beside(study) == {"mlflow.db"}


def test_nobody_can_write_a_note_that_the_upgrade_would_lose(tmp_path, monkeypatch):
    store = old_store(tmp_path / "mlflow.db")

    def write_meanwhile(file):
        with closing(sqlite3.connect(store, timeout=0)) as rival:
            rival.execute("DELETE FROM tags")

    monkeypatch.setattr(upgrade, "_migrate", write_meanwhile)
    with pytest.raises(sqlite3.OperationalError, match="locked"):
        upgrade.upgrade(Destination.of(tmp_path / "pilot"), pytest.fail)


def test_an_earlier_backup_is_kept(tmp_path, migrations):
    old_store(tmp_path / "mlflow.db")
    (tmp_path / "mlflow.backup1.db").write_text("earlier")
    upgrade.upgrade(Destination.of(tmp_path / "pilot"), lambda _: None)
    assert (tmp_path / "mlflow.backup1.db").read_text() == "earlier" and (tmp_path / "mlflow.backup2.db").is_file()


@pytest.mark.parametrize("shared", [False, True])
def test_a_named_store_is_upgraded_unless_others_log_there_too(shared, tmp_path, migrations, monkeypatch):
    store = old_store(tmp_path / "team.db")
    if shared:
        with schema.transaction(store) as database:
            database.execute("UPDATE runs SET experiment_id = 0 WHERE name = 'by hand'")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{store}")
    upgrade.upgrade(Destination.of(tmp_path / "pilot"), lambda _: None)
    assert (revision(store) == "newest") is not shared
