"""Merges a scenario's blocks into one file, and drops the rows that the manifest no longer names."""

from pathlib import Path

from benchkit._store.files import discard
from benchkit._store.manifest import Manifest
from benchkit._store.rows import Files, StoredRows, join, read_files, write_merged


def compact(study: Path, manifest: Manifest, scenario: str) -> tuple[Files, StoredRows | None]:
    """Returns the scenario's files as they are then, and its rows if they are as they were.

    Needs the study's lock, and `manifest` must be the one on disk.
    The new file is written before the old ones are removed, so a crash at any point loses nothing.
    """
    files = read_files(study, scenario)
    blocks = [path for path, content in files.items() if content and path.name.startswith("rows")]
    rows = StoredRows(files)
    kept = [rows.of(result.id) for result in manifest.all_results(scenario)]
    if len(blocks) <= 1 and sum(map(len, kept)) == len(rows.table):
        return files, rows
    merged = write_merged(study, scenario, join(kept))
    discard(set(blocks) - {merged})
    return read_files(study, scenario), None
