"""The store beside the studies, written in one SQLite transaction where its tables are those that the tests cover.

MLflow's client needs seconds to import, and commits several times a run. One transaction also means that a kill
leaves no half-written store, and that writers take turns.
"""

import sqlite3
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from benchkit._tracking.mirror import KIND_TAGS, USER_TAG, Logged, NotLogged, copy_into, served_folder, tags_of
from benchkit._tracking.runs import DIGEST_TAG, STUDY_ID_TAG, STUDY_TAG, RunContent
from benchkit._tracking.schema import ARTIFACT_ROOT, transaction


@contextmanager
def direct_experiment(store: Path, name: str, study_id: str, create: bool) -> Iterator["DirectExperiment"]:
    """The study's experiment. Changes to it are stored together at the end, or not at all."""
    with transaction(store) as database:
        yield DirectExperiment(database, store, name, study_id, create)


class DirectExperiment:
    """An experiment in the store of an output folder.

    Names are unique in that folder, so a study that was removed and run afresh takes over its experiment.
    """

    is_slow = False

    def __init__(self, database: sqlite3.Connection, store: Path, name: str, study_id: str, create: bool) -> None:
        self._database = database
        self._store = store
        self._now = time.time_ns() // 1_000_000
        found = self._find(name)
        if not found and not create:
            raise NotLogged
        self.id = found or self._create(name)
        self._restore()
        self.tags = dict(self._run("SELECT key, value FROM experiment_tags WHERE experiment_id = ?", self.id))
        for tag, value in (KIND_TAGS | {STUDY_TAG: name, STUDY_ID_TAG: study_id}).items():
            if self.tags.get(tag) != value:
                self.set_tag(tag, value)

    def logged(self) -> list[Logged]:
        rows = self._run(
            "SELECT run_uuid, value, status FROM runs JOIN tags USING (run_uuid) "
            "WHERE experiment_id = ? AND lifecycle_stage = 'active' AND key = ? ORDER BY start_time, run_uuid",
            self.id,
            DIGEST_TAG,
        )
        return [Logged(run_id, digest, status != "RUNNING") for run_id, digest, status in rows]

    def add(self, contents: Sequence[RunContent]) -> None:
        insert = self._database.executemany
        # Ids in order keep the writes to each index together, which matters for thousands of runs.
        run_ids = sorted(uuid.uuid4().hex for _ in contents)
        for place, (run_id, content) in enumerate(zip(run_ids, contents, strict=True)):
            moment, tags = self._now - place, {"mlflow.runName": content.name} | tags_of(content)
            self._run(
                "INSERT INTO runs (run_uuid, name, user_id, status, start_time, end_time, artifact_uri, experiment_id,"
                " lifecycle_stage, source_type, source_name, entry_point_name, source_version)"
                " VALUES (?, ?, ?, ?, ?, ?, ?, ?, 'active', 'UNKNOWN', '', '', '')",
                *(run_id, content.name, tags[USER_TAG], content.status, moment, moment),
                *(self._artifact_uri(run_id), self.id),
            )
            for table, values in ("tags", tags), ("params", content.params):
                insert(
                    f"INSERT INTO {table} (run_uuid, key, value) VALUES (?, ?, ?)",
                    [(run_id, name, value) for name, value in values.items()],
                )
            for table in "metrics", "latest_metrics":
                insert(
                    f"INSERT INTO {table} (run_uuid, key, value, timestamp, step, is_nan) VALUES (?, ?, ?, ?, 0, 0)",
                    [(run_id, name, value, self._now) for name, value in content.metrics.items()],
                )

    def delete(self, run_ids: Sequence[str]) -> None:
        for run_id in run_ids:
            self._run(
                "UPDATE runs SET lifecycle_stage = 'deleted', deleted_time = ? WHERE run_uuid = ?", self._now, run_id
            )

    def set_tag(self, name: str, value: str) -> None:
        self._run("REPLACE INTO experiment_tags (experiment_id, key, value) VALUES (?, ?, ?)", self.id, name, value)
        self.tags[name] = value

    def has_file(self, run_id: str, name: str) -> bool:
        (uri,) = self._run("SELECT artifact_uri FROM runs WHERE run_uuid = ?", run_id).fetchone()
        folder = served_folder(self._store, uri)
        return folder is not None and (folder / name).is_file()

    def add_file(self, run_id: str, file: Path) -> None:
        uri = self._artifact_uri(run_id)
        if folder := served_folder(self._store, uri):
            copy_into(folder, file)
            # A run that MLflow's client wrote may have been given another place.
            self._run("UPDATE runs SET artifact_uri = ? WHERE run_uuid = ?", uri, run_id)

    def _artifact_uri(self, run_id: str) -> str:
        return f"{ARTIFACT_ROOT}{self.id}/{run_id}/artifacts"

    def _find(self, name: str) -> str | None:
        """By our tag first, which outlasts a new name given in the UI."""
        tagged = self._run("SELECT experiment_id FROM experiment_tags WHERE key = ? AND value = ?", STUDY_TAG, name)
        found = tagged.fetchone() or self._run("SELECT experiment_id FROM experiments WHERE name = ?", name).fetchone()
        return str(found[0]) if found else None

    def _create(self, name: str) -> str:
        new_id = self._run(
            "INSERT INTO experiments (name, lifecycle_stage, creation_time, last_update_time)"
            " VALUES (?, 'active', ?, ?)",
            *(name, self._now, self._now),
        ).lastrowid
        location = f"{ARTIFACT_ROOT}{new_id}"
        self._run("UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?", location, new_id)
        return str(new_id)

    def _restore(self) -> None:
        """Undo a deletion as MLflow does, runs and all."""
        rebuild = "UPDATE {} SET lifecycle_stage = 'active'{} WHERE experiment_id = ? AND lifecycle_stage = 'deleted'"
        if self._run(rebuild.format("experiments", ""), self.id).rowcount:
            self._run(rebuild.format("runs", ", deleted_time = NULL"), self.id)

    def _run(self, statement: str, *values: Any) -> sqlite3.Cursor:
        return self._database.execute(statement, values)
