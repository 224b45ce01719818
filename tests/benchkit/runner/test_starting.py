"""As a command starts: its workers come early and import little, and Ctrl-C stops it cleanly."""

import os
import subprocess
import sys
from importlib.metadata import EntryPoint, EntryPoints

import psutil
import pytest

import benchkit
from benchkit._registry import discovery
from benchkit._registry.discovery import Registry
from benchkit._runner import early

PROBE = """
import sys
from dataclasses import dataclass

import benchkit
import neighbour


@dataclass(frozen=True)
class Libraries(benchkit.Metric):
    name = "libraries"

    def score(self, evaluation):
        return float(any(name in sys.modules for name in neighbour.SLOW))


@benchkit.hookimpl
def benchkit_metrics():
    return [Libraries]
"""


def test_a_plain_run_imports_numba_only_in_its_workers_and_the_other_slow_libraries_only_outside_them(tmp_path):
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine" / "probe.py").write_text(PROBE)
    (tmp_path / "mine" / "neighbour.py").write_text("SLOW = ['pandas', 'pyarrow', 'pydantic', 'scipy.optimize']")
    words = ["plugins=[mine/probe.py]", "methods=[ml]", "metrics=[brier,libraries]", "replicates=5", "workers=1"]
    script = (
        "from benchkit._runner import pool; pool.WorkerProcess = None;"  # so only a worker that started early can serve
        "import sys; from benchkit._cli import main; sys.exit(main() or 'numba' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, *words], cwd=tmp_path, check=True, capture_output=True)
    assert benchkit.load(tmp_path / "outputs" / "default").replicates.libraries.tolist() == [0] * 5


@pytest.fixture
def no_import_ahead(monkeypatch):
    monkeypatch.setattr(early.worker, "import_ahead", str)


def test_an_early_worker_gets_the_latest_search_path_and_an_unused_one_is_ended(no_import_ahead, monkeypatch, tmp_path):
    with early.started_early(workers=3, replicates=2):
        monkeypatch.syspath_prepend(tmp_path)
        taken = early.take_early_worker()
        unused = psutil.Process(early._waiting[0][0].submit(os.getpid).result())
        assert len(early._waiting) == 1
    assert not unused.is_running()
    assert taken.submit(lambda: sys.path[0]).result() == str(tmp_path)
    taken.close()


def test_an_early_worker_is_not_used_once_the_environment_has_changed(no_import_ahead, monkeypatch):
    with early.started_early(workers=1, replicates=1):
        monkeypatch.setenv("SET_BY_A_PLUGIN", "1")
        assert early.take_early_worker() is None


def test_an_early_worker_is_not_used_once_the_folder_has_changed(no_import_ahead, monkeypatch, tmp_path):
    with early.started_early(workers=1, replicates=1):
        monkeypatch.chdir(tmp_path)
        assert early.take_early_worker() is None


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no signal masks")
def test_even_the_first_worker_of_a_process_cannot_be_interrupted_as_it_starts():
    script = (
        "import signal; from benchkit._runner.process import WorkerProcess; process = WorkerProcess();"
        "print(signal.SIGINT in process.submit(signal.pthread_sigmask, signal.SIG_BLOCK, []).result()); process.close()"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "True"


def test_ctrl_c_while_a_plugin_is_imported_is_not_taken_for_a_broken_plugin(monkeypatch):
    class Interrupted:
        def __set_name__(self, owner, name):
            raise KeyboardInterrupt

    class Point(EntryPoint):
        def load(self):
            return type("Plugin", (), {"member": Interrupted()})

    monkeypatch.setattr(discovery, "entry_points", lambda: EntryPoints([Point("mine", "mine", "benchkit")]))
    with pytest.raises(KeyboardInterrupt):
        Registry.discover()


NOTES = """
import benchkit
import neighbour

LOG = open("own.txt", "w")


class Notes(benchkit.Command):
    name = "notes"

    def add_arguments(self, parser):
        pass

    def run(self, arguments):
        LOG.write("noted")
        neighbour.note()
        return 0


@benchkit.hookimpl
def benchkit_commands():
    return [Notes]
"""


def test_what_a_plugin_wrote_to_a_file_that_it_left_open_is_there_after_the_command(tmp_path):
    (tmp_path / "notes.py").write_text(NOTES)
    (tmp_path / "neighbour.py").write_text("LOG = open('other.txt', 'w')\ndef note(): LOG.write('noted')")
    subprocess.run([sys.executable, "-m", "benchkit", "notes", "--plugins", "notes.py"], cwd=tmp_path, check=True)
    assert [(tmp_path / name).read_text() for name in ("own.txt", "other.txt")] == ["noted", "noted"]
