"""Runs MLflow's UI on an SQLite store, for this machine only."""

import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from http.client import HTTPConnection, HTTPException
from pathlib import Path

import psutil

from benchkit._errors import InputError, RunError
from benchkit._tracking.destination import ARTIFACTS
from benchkit._tracking.environment import for_mlflow_process

HOST = "127.0.0.1"
USUAL_PORT = 5000
START_SECONDS = 180


def choose_port(wanted: int | None) -> int:
    """The wanted port; by default MLflow's usual one, or any free one if that is taken."""
    if wanted is not None and not 0 <= wanted <= 65535:
        raise InputError(f"--port must be from 0 to 65535, not {wanted}.")
    with socket.socket() as probe:
        if sys.platform == "linux":  # Elsewhere this flag also lets a port in use be bound.
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((HOST, USUAL_PORT if wanted is None else wanted))
        except OSError as error:
            if wanted is not None:
                raise InputError(f"Cannot use port {wanted}: {error.strerror}. Leave out --port.") from error
            probe.bind((HOST, 0))
        return int(probe.getsockname()[1])


@contextmanager
def serving(store: Path, port: int) -> Iterator["subprocess.Popen[bytes]"]:
    """MLflow's server, once it answers. It and its workers end with the block."""
    # Without jobs it is 2 processes, not 16.
    environment = for_mlflow_process() | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    # Relative names, so that no character of the folder's path has to survive in a URI.
    command = [sys.executable, "-P", "-m", "mlflow", "server", "--host", HOST, "--port", str(port), "--workers", "1"]
    command += ["--backend-store-uri", f"sqlite:///{store.name}", "--artifacts-destination", ARTIFACTS]
    with tempfile.TemporaryFile() as log:
        server = subprocess.Popen(
            command, cwd=store.parent, env=environment, stdin=subprocess.DEVNULL, stdout=log, stderr=log
        )
        try:
            deadline = time.monotonic() + START_SECONDS
            while not _answers(port):
                if server.poll() is not None or time.monotonic() > deadline:
                    log.seek(0)
                    last = log.read().decode(errors="replace").strip().splitlines()[-3:]
                    raise RunError("\n".join(["The MLflow UI did not start. Its last words:", *last]))
                time.sleep(0.2)
            yield server
        finally:
            _stop(server)


def _answers(port: int) -> bool:
    try:
        with closing(HTTPConnection(HOST, port, timeout=2)) as connection:
            connection.request("GET", "/health")
            return connection.getresponse().status == 200
    except (OSError, HTTPException):
        return False


def _stop(server: "subprocess.Popen[bytes]") -> None:
    family = []
    if server.poll() is None:
        with suppress(psutil.Error):
            leader = psutil.Process(server.pid)
            family = [leader, *leader.children(recursive=True)]
    for process in family:
        with suppress(psutil.Error):
            process.terminate()
    for process in psutil.wait_procs(family, timeout=5)[1]:
        with suppress(psutil.Error):
            process.kill()
    server.wait()
