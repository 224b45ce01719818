"""Clocks and tables."""

import os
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

_VECTORS = {"avx512f": " with AVX-512", "avx2": " with AVX2"}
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
        start = family_seconds()
        study = benchkit.run(scenario=scenario, replicates=replicates, output_dir=folder, workers=1, mlflow=False)
        spent = family_seconds() - start
        if study.status["failed"].any():
            raise RuntimeError("a fit failed, so the time would mean nothing")
    return spent


def replicate_seconds(scenario: dict[str, Any], replicates: int) -> float:
    """The CPU time of one more replicate: the difference of two runs, which leaves out the start-up."""
    few = max(2, replicates // 20)
    study_seconds(scenario, 2)  # Imports, and fills the kernel cache.
    return (study_seconds(scenario, few + replicates) - study_seconds(scenario, few)) / replicates


def command_cost(*overrides: str) -> tuple[float, float]:
    """The CPU seconds of a `benchkit` command, and the peak resident megabytes of its largest process."""
    command = [sys.executable, "-m", "benchkit", "workers=1", "mlflow=false", *overrides]
    with tempfile.TemporaryDirectory() as folder:
        spent, peak = subprocess.check_output([sys.executable, "-c", _MEASURE, *command], cwd=folder).split()
    return float(spent), int(peak) / (2**20 if sys.platform == "darwin" else 2**10)


def family_seconds() -> float:
    """The CPU time of this process, of the children that it has waited for, and of those still running."""
    me = psutil.Process()
    total = time.process_time() + sum(me.cpu_times()[2:4])
    for child in me.children(recursive=True):
        times, exact = child.cpu_times(), Path(f"/proc/{child.pid}/schedstat")
        # Linux counts a thread's time in nanoseconds, where psutil has hundredths of a second.
        is_exact = exact.exists() and child.num_threads() == 1
        total += (int(exact.read_text().split()[0]) / 1e9 if is_exact else sum(times[:2])) + sum(times[2:4])
    return total


def machine() -> str:
    """The processor, and the versions that bear on speed."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    name = next((line.partition(": ")[2] for line in lines if line.startswith("model name")), platform.machine())
    widest = [name for flag, name in _VECTORS.items() if any(flag in line for line in lines)][:1]
    vectors = f", compiled for {cpu}" if (cpu := os.environ.get("NUMBA_CPU_NAME")) else "".join(widest)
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
