"""Whatever stops a run, the same command finishes it as if nothing had."""

import os
import random
import resource
import signal
import sqlite3
import subprocess
import time
from contextlib import closing

import psutil
import pytest
from pandas.testing import assert_frame_equal

SLOW = ("method.moments.pause=0.02", "replicates=150", "workers=2")


def hear_ctrl_c():
    """A shell starts background jobs with SIGINT ignored, and their children inherit that."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def start(command, preexec_fn=hear_ctrl_c):
    return subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=preexec_fn,
    )


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def blocks(toy):
    return set(toy.folder.glob("outputs/default/replicates/*/rows-*.parquet"))


def stop(process, how):
    """Signal the run as a user or a scheduler would, and see that its workers go too."""
    family = psutil.Process(process.pid).children(recursive=True)
    (os.killpg if how == signal.SIGINT else os.kill)(process.pid, how)
    _, errors = process.communicate(timeout=120)
    wait_for(lambda: not any(member.is_running() and member.status() != psutil.STATUS_ZOMBIE for member in family))
    return errors


def mlflow_runs(store):
    query = """
        select r.name, m.key, m.value from runs r join latest_metrics m using (run_uuid)
        where r.lifecycle_stage = 'active' order by 1, 2
    """
    with closing(sqlite3.connect(store)) as connection:
        return connection.execute(query).fetchall()


@pytest.mark.filterwarnings("ignore:The metric squared")
@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_run_leaves_no_worker_and_an_unfinished_study_that_goes_on(toy, how):
    process = start(toy.command(*SLOW))
    wait_for(lambda: blocks(toy))
    errors = stop(process, how)
    assert process.returncode == (-how if how == signal.SIGKILL else 128 + how)
    assert "Traceback" not in errors
    unfinished = toy.load()
    assert not unfinished.finished and len(unfinished.replicates) > 0
    assert "is unfinished" in toy.cli("status", "outputs/default").out
    assert f"{unfinished.status.missing.sum()} rows to compute" in toy.run(*SLOW).out
    assert toy.load().finished


def test_a_sweep_killed_at_random_moments_equals_an_undisturbed_one(toy):
    sweep = ("-m", "scenario=small,large", "mlflow=true", *SLOW)
    toy.run(*sweep, output_dir="calm")
    moments = random.Random(6)
    for _ in range(5):
        before = blocks(toy)
        process = start(toy.command(*sweep))
        wait_for(lambda: blocks(toy) != before or process.poll() is not None)  # noqa: B023
        time.sleep(moments.uniform(0, 1.5))
        if process.poll() is None:
            stop(process, signal.SIGKILL)
        process.communicate()
    toy.run(*sweep)
    assert_frame_equal(toy.rows(), toy.rows("../calm/default"), check_exact=True)
    calm, killed = toy.folder / "calm", toy.folder / "outputs"
    assert (calm / "default/summary.csv").read_bytes() == (killed / "default/summary.csv").read_bytes()
    assert mlflow_runs(calm / "mlflow.db") == mlflow_runs(killed / "mlflow.db") != []


def test_a_full_disk_is_one_message_and_the_run_goes_on_later(toy):
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (12_000, 12_000))

    process = start(toy.command(replicates=400), preexec_fn=small_disk)
    _, errors = process.communicate(timeout=120)
    assert process.returncode == 1 and "Free some space" in errors and "Traceback" not in errors
    assert not list(toy.folder.rglob("*.part"))
    toy.run(replicates=400)
    toy.run(replicates=400, study="calm")
    assert_frame_equal(toy.rows(), toy.rows("calm"), check_exact=True)


def test_a_second_run_on_the_same_study_is_refused(toy):
    process = start(toy.command(*SLOW, "replicates=100000"))
    try:
        wait_for(lambda: blocks(toy))
        assert "Another benchkit process is writing" in toy.run(*SLOW, expect=2).err
        assert toy.cli("sync", "outputs/default").status == 2
    finally:
        stop(process, signal.SIGTERM)
    assert not toy.rows().duplicated(["method", "replicate"]).any()


def test_a_worker_killed_from_outside_costs_no_row(toy):
    process = start(toy.command(*SLOW))
    wait_for(lambda: blocks(toy))
    next(child for child in psutil.Process(process.pid).children() if "LokyProcess" in " ".join(child.cmdline())).kill()
    process.communicate(timeout=120)
    assert process.returncode == 0
    assert list(toy.load().status.ok) == [150, 150]
