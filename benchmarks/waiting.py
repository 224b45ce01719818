"""What a user waits for that is not arithmetic: a first run, a small run, and many small scenarios.

These are clock times on two cores, with MLflow on and a new output folder each time. The unit is the time that
Python takes to import the libraries that no run can do without.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from benchmarks.measuring import print_table

UNIT = ("-c", "import numpy, pandas, numba, scipy.special, pyarrow.parquet, hydra")
SMALL = ("-m", "benchkit", "replicates=2", "workers=2")
REPEATS = 3
MORE_SCENARIOS = 300


def report() -> None:
    with tempfile.TemporaryDirectory() as kernels:
        _seconds(UNIT, kernels)  # Fills the system's cache of files.
        first = _seconds(SMALL, kernels)
        # In turns, so that a change in the machine's load reaches the unit and the runs alike.
        commands = (UNIT, SMALL, _sweep(10), _sweep(10 + MORE_SCENARIOS))
        rounds = [[_seconds(command, kernels) for command in commands] for _ in range(REPEATS)]
    unit, small, few, many = map(median, zip(*rounds, strict=True))
    waits = {
        "the unit: importing the libraries": unit,
        "the default study at replicates=2, with an empty NUMBA_CACHE_DIR": first,
        "the same with kernels compiled": small,
        "each 100 more scenarios, of ml and two replicates": (many - few) * 100 / MORE_SCENARIOS,
    }
    print_table(["wait", "seconds", "units"], [[name, f"{it:.1f}", f"{it / unit:.1f}"] for name, it in waits.items()])


def _sweep(scenarios: int) -> tuple[str, ...]:
    return (*SMALL, "-m", "methods=[ml]", f"scenario.sample_size=range(150,{150 + scenarios})")


def _seconds(arguments: tuple[str, ...], kernels: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        return wall_seconds(arguments, Path(folder), {"NUMBA_CACHE_DIR": kernels})


def wall_seconds(arguments: tuple[str, ...], folder: Path, environment: dict[str, str]) -> float:
    """The time that Python takes with these arguments on two cores. It never logs to the user's MLflow server."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("MLFLOW_")}
    start = time.perf_counter()
    subprocess.run(
        [sys.executable, *arguments],
        cwd=folder,
        env=inherited | environment,
        capture_output=True,
        check=True,
        preexec_fn=_use_two_cores if sys.platform == "linux" else None,
    )
    return time.perf_counter() - start


def _use_two_cores() -> None:
    """The other benchmarks are held to one core, which a child would inherit."""
    if sys.platform == "linux":
        os.sched_setaffinity(0, range(os.cpu_count() or 1))
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[-2:])
