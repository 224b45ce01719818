"""Clocks and tables."""

import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import redirect_stderr, redirect_stdout
from importlib.metadata import version
from io import StringIO
from pathlib import Path
from typing import Any

import psutil

import benchkit

# A child's peak memory starts at its parent's, so a small process in between starts the command.
_MEASURE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, check=True)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss)
"""


def seconds(work: Callable[[], object], at_least: float = 0.3) -> float:
    """The mean CPU time of a call, over as many calls as fill `at_least`."""
    start, calls = time.process_time(), 0
    while not calls or time.process_time() - start < at_least:
        work()
        calls += 1
    return (time.process_time() - start) / calls


def study_seconds(scenario: dict[str, Any], replicates: int) -> float:
    """The CPU time of a fresh study with the default methods and metrics, its worker's included."""
    with tempfile.TemporaryDirectory() as folder, redirect_stdout(StringIO()), redirect_stderr(StringIO()):
        start = _family_seconds()
        study = benchkit.run(scenario=scenario, replicates=replicates, output_dir=folder, workers=1, mlflow=False)
        spent = _family_seconds() - start
        if study.status["failed"].any():
            raise RuntimeError("a fit failed, so the time would mean nothing")
    return spent


def replicate_seconds(scenario: dict[str, Any], replicates: int) -> float:
    """The CPU time of one more replicate: the difference of two runs, which leaves out the start-up."""
    few = max(2, replicates // 20)
    return (study_seconds(scenario, few + replicates) - study_seconds(scenario, few)) / replicates


def command_cost(*overrides: str) -> tuple[float, float]:
    """The CPU seconds of a `benchkit` command, and the peak resident megabytes of its largest process."""
    command = [sys.executable, "-m", "benchkit", "workers=1", "mlflow=false", *overrides]
    with tempfile.TemporaryDirectory() as folder:
        spent, peak = subprocess.check_output([sys.executable, "-c", _MEASURE, *command], cwd=folder).split()
    return float(spent), int(peak) / (2**20 if sys.platform == "darwin" else 2**10)


def _family_seconds() -> float:
    """This process, the children that it has waited for, and those still running."""
    me = psutil.Process()
    return sum(sum(process.cpu_times()[:4]) for process in (me, *me.children(recursive=True)))


def machine() -> str:
    """The processor, and the versions that bear on speed."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    name = next((line.partition(": ")[2] for line in lines if line.startswith("model name")), platform.machine())
    vectors = " with AVX-512" if any("avx512f" in line for line in lines) else ""
    packages = ", ".join(f"{package} {version(package)}" for package in ("numba", "numpy", "statsmodels", "glum"))
    return f"{name}{vectors}; Python {platform.python_version()}, {packages}"


def ms(duration: float) -> str:
    """Seconds as milliseconds, to about three figures."""
    value = 1000 * duration
    return f"{value:,.{0 if value >= 100 else 1 if value >= 10 else 2}f}"


def times(ratio: float) -> str:
    """A ratio, to at least two figures."""
    return f"{ratio:,.{0 if ratio >= 20 else 1}f}"


def print_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """Markdown, with all but the first column set to the right."""
    print()
    for row in (header, ["---", *["--:"] * (len(header) - 1)], *rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
