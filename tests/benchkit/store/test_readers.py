"""A reader sees every row while a run merges its files, and a run outlasts a program that holds one of them."""

from collections import Counter
from pathlib import Path

import pytest

from benchkit._runner.heartbeat import Heartbeat
from benchkit._store import files, rows
from benchkit._store.parquet import to_parquet, to_table
from benchkit._store.rows import StoredRows, join, read_files, write_block, write_merged


@pytest.mark.parametrize("listing_misses_all", [False, True])
@pytest.mark.parametrize("moment", range(2))
def test_a_merge_during_any_listing_hides_no_row(tmp_path, monkeypatch, moment, listing_misses_all):
    tables = [to_table([{"result": "a", "replicate": number, "attempt": 1, "status": "ok"}]) for number in range(3)]
    blocks = [write_block(tmp_path, "small", to_parquet(table)) for table in tables]
    listing, calls = rows._listing, iter(range(99))

    def during_a_merge(folder):
        found = listing(folder)
        if next(calls) != moment:
            return found
        write_merged(tmp_path, "small", join(tables))
        files.discard(blocks)
        return [] if listing_misses_all else found

    monkeypatch.setattr(rows, "_listing", during_a_merge)
    assert StoredRows(read_files(tmp_path, "small")).of("a")["replicate"].to_pylist() == [0, 1, 2]


@pytest.fixture
def held(monkeypatch):
    """`held(times, *methods)` makes each use of a study's file fail as on Windows, so many times in a row."""
    monkeypatch.setattr(files.time, "sleep", lambda seconds: None)

    def hold(times, *methods):
        refusals = Counter()

        def refusing(method):
            real = getattr(Path, method)

            def call(path, *arguments, **keywords):
                if "outputs" in path.parts and refusals[method, path] < times:
                    refusals[method, path] += 1
                    raise PermissionError(13, "The file is being used by another process", str(path))
                refusals[method, path] = 0
                return real(path, *arguments, **keywords)

            return call

        for method in methods:
            monkeypatch.setattr(Path, method, refusing(method))

    return hold


def test_a_virus_scanner_that_holds_every_file_for_a_moment_stops_nothing(toy, inline_workers, held):
    held(3, "replace", "unlink", "read_bytes")
    toy.run(replicates=4)
    assert toy.run(replicates=8).err.count("Another program") == 0
    assert len(toy.rows()) == 16 and len(list(toy.folder.rglob("rows-*"))) == 1


def test_blocks_that_cannot_be_removed_count_once_and_go_later(toy, inline_workers, held, monkeypatch):
    toy.run(replicates=4)
    real = Path.unlink
    held(10**9, "unlink")
    assert "Another program holds" in toy.run(replicates=8).err
    assert len(toy.rows()) == 16 and set(toy.load().summary.query("measure == 'squared_mean'").n) == {8}
    monkeypatch.setattr(Path, "unlink", real)
    assert toy.cli("sync", "default").status == 0
    assert len(list(toy.folder.rglob("rows-*"))) == 1


def test_a_heartbeat_is_unmapped_before_its_file_is_removed():
    heartbeat = Heartbeat()
    heartbeat.begin(3, 1)
    heartbeat.close()
    assert heartbeat._memory.closed and not Path(heartbeat.path).exists() and heartbeat.step[:2] == (3, 1)
