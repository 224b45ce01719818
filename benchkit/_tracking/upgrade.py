"""Brings an SQLite store that an older MLflow made up to the installed one, which would refuse to open it.

MLflow's migrations survive neither a kill nor a rival. So they run on a copy, which then replaces the store's content
in one transaction. The store stays locked meanwhile, so that nothing written to it can be lost.
"""

import os
import re
import sqlite3
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from benchkit._errors import RunError
from benchkit._tracking.destination import Destination
from benchkit._tracking.environment import for_mlflow_process
from benchkit._tracking.runs import STUDY_TAG
from benchkit._tracking.schema import PATIENCE, migration_files, revision_of


def upgrade(place: Destination, warn: Callable[[str], None]) -> None:
    """Upgrade the store if it is out of date and is benchkit's, and say where its backup is."""
    if not place.store:
        return
    with closing(sqlite3.connect(place.store, timeout=PATIENCE, isolation_level=None)) as database:
        if not _is_outdated(database) or (place.uri and _has_other_experiments(database)):
            return
        # In this mode the lock outlasts the transaction, and is released when the connection closes.
        database.execute("BEGIN EXCLUSIVE")
        database.execute("PRAGMA locking_mode = EXCLUSIVE")
        database.execute("COMMIT")
        if not _is_outdated(database):  # Another process upgraded it while this one waited.
            return
        backup = _unused_backup_name(place.store)
        with tempfile.TemporaryDirectory(prefix=".mlflow-upgrade-", dir=place.store.parent) as folder:
            before, after = Path(folder, "before.db"), Path(folder, "after.db")
            for file in before, after:
                with closing(sqlite3.connect(file)) as copy:
                    database.backup(copy)
            _migrate(after)
            before.replace(backup)
            with closing(sqlite3.connect(after)) as migrated:
                migrated.backup(database)
    warn(f"An older MLflow made {place.store}, so it was upgraded. {backup.name}, beside it, is the store as it was.")


def _is_outdated(database: sqlite3.Connection) -> bool:
    """Whether one of the installed MLflow's migrations starts from these tables. Importing MLflow takes seconds."""
    revision = revision_of(database)
    if revision is None:
        return False
    starts_here = re.compile(rf"^down_revision\b.*\b{re.escape(revision)}\b", re.MULTILINE)
    return any(starts_here.search(file.read_text(encoding="utf-8")) for file in migration_files())


def _has_other_experiments(database: sqlite3.Connection) -> bool:
    """Then the store is someone else's too, whose own MLflow might not open it after an upgrade."""
    others = database.execute(
        "SELECT 1 FROM runs WHERE experiment_id NOT IN (SELECT experiment_id FROM experiment_tags WHERE key = ?)",
        (STUDY_TAG,),
    )
    return others.fetchone() is not None


def _unused_backup_name(store: Path) -> Path:
    number = 1
    while os.path.lexists(backup := store.with_name(f"{store.stem}.backup{number}{store.suffix}")):
        number += 1
    return backup


def _migrate(file: Path) -> None:
    # A relative name, so that no character of the folder's path has to survive in a URI.
    command = [sys.executable, "-P", "-m", "mlflow", "db", "upgrade", f"sqlite:///{file.name}"]
    done = subprocess.run(
        command, cwd=file.parent, env=for_mlflow_process(), stdin=subprocess.DEVNULL, capture_output=True, check=False
    )
    if done.returncode:
        last_words = " ".join(done.stderr.decode(errors="replace").strip().splitlines()[-3:])
        raise RunError(f"an older MLflow made the store, and its upgrade failed, which changed nothing: {last_words}")
