"""Hydra's launchers give the rows of a local run."""

import os
import secrets
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil
import pytest
from pandas.testing import assert_frame_equal

SWEEP = ("-m", "scenario=small,large", "methods=[moments,noisy,naughty]")


def assert_same_as_local(toy, *launcher, environment=None):
    toy.run(*SWEEP, study="local")
    command = toy.command(*SWEEP, *launcher, "replicates_per_job=7")
    done = subprocess.run(command, capture_output=True, text=True, env=environment, timeout=600)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "Launching 4 jobs" in done.stdout
    assert_frame_equal(toy.rows(), toy.rows("local"), check_exact=True)
    assert_frame_equal(toy.load().summary, toy.load("local").summary, check_exact=True)
    assert not list(toy.folder.rglob("*.pkl"))
    assert {path.name for path in toy.folder.iterdir()} == {"toy.py", "mine", "outputs"}


@pytest.mark.extra("slurm")
def test_submitit_gives_the_same_rows(toy):
    assert_same_as_local(toy, "hydra/launcher=submitit_local")


@pytest.fixture
def ray_cluster():
    """A one-node cluster on the loopback address, and the environment that finds it."""
    with tempfile.TemporaryDirectory(prefix="ray") as home, socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
        probe.close()
        # Without this file Ray's head asks the cloud providers' metadata services where it runs.
        Path(home, "ray_bootstrap_config.yaml").write_text("{}")
        environment = os.environ | {
            "HOME": home,
            "RAY_USAGE_STATS_ENABLED": "0",
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # loopback only
            "RAY_ADDRESS": f"127.0.0.1:{port}",
            "RAY_AUTH_MODE": "token",
            "RAY_AUTH_TOKEN": secrets.token_hex(32),
            "PYTHONUNBUFFERED": "1",
        }
        options = [f"--port={port}", f"--temp-dir={home}", "--num-cpus=2", "--object-store-memory=100000000"]
        command = [
            sys.executable,
            "-m",
            "ray.scripts.scripts",
            "start",
            "--head",
            "--block",
            "--include-dashboard=false",
        ]
        head = subprocess.Popen([*command, *options], env=environment, stdout=subprocess.PIPE, text=True)
        try:
            assert any("Ray runtime started" in line for line in head.stdout)
            yield environment
        finally:
            family = psutil.Process(head.pid).children(recursive=True)
            head.terminate()
            for survivor in psutil.wait_procs(family, timeout=30)[1]:
                survivor.kill()
            head.kill()
            head.communicate()


@pytest.mark.extra("ray")
def test_a_ray_cluster_gives_the_same_rows(toy, ray_cluster):
    assert_same_as_local(toy, "hydra/launcher=ray_cluster", environment=ray_cluster)
