"""What users wait for, beside release 0.2: wall times on two cores, with MLflow on, measured in turns.

The release is taken from git and installed in a temporary folder, on the libraries of this environment.
"""

import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from statistics import median

from benchmarks.measuring import print_table, times
from benchmarks.waiting import wall_seconds

RELEASE = "be7023a"
TURNS = int(os.environ.get("BENCHKIT_TURNS", 3))
DESIGN = ("scenario=extended/normal", "scenario.predictors=10", "scenario.c_statistic=0.85", "scenario.event_rate=0.2")
"""That of the README's search."""
OF_300_ROWS = (*DESIGN, "scenario.sample_size=300")


@dataclass(frozen=True)
class Version:
    """One version of benchkit, with its own kernels and its own folder to work in."""

    folder: Path
    installed_in: Path | None

    def seconds(self, *arguments: str, kernels: str = "kernels") -> float:
        environment = {"NUMBA_CACHE_DIR": str(self.folder / kernels)}
        if self.installed_in:
            environment["PYTHONPATH"] = str(self.installed_in)
        return wall_seconds(("-m", "benchkit", *arguments), self.folder, environment)


Case = Callable[[Version, int], float]
"""Gives the seconds of one turn. Each turn has studies of its own."""

CASES: dict[str, Case] = {
    "a first run of ml and the slope alone": lambda version, turn: version.seconds(
        *OF_300_ROWS, "methods=[ml]", "metrics=[calibration_slope]", f"study=first{turn}", kernels=f"empty{turn}"
    ),
    "the README's search": lambda version, turn: version.seconds(
        "sample-size", *DESIGN, "methods=[ml,ridge]", f"study=search{turn}"
    ),
    "its report": lambda version, turn: version.seconds("report", f"search{turn}"),
    "200 replicates of multiple imputation, 300 rows, 20% missing": lambda version, turn: version.seconds(
        *OF_300_ROWS,
        "scenario.missing_rate=0.2",
        "methods=[{name:imputed,how:multiple}]",
        "replicates=200",
        f"study=imputation{turn}",
    ),
    "50 replicates of bu around stepwise, 300 rows": lambda version, turn: version.seconds(
        *OF_300_ROWS, "methods=[{name:bu,base:stepwise}]", "replicates=50", f"study=stepwise{turn}"
    ),
    "1,500 replicates of the paper's nine methods, 150 rows": lambda version, turn: version.seconds(
        "scenario=true5_corr50_rate10_epv3", "replicates=1500", f"study=paper{turn}"
    ),
}


def report() -> None:
    with tempfile.TemporaryDirectory() as name:
        root = Path(name)
        versions = Version(root / "release", _install_release(root)), Version(root / "today", None)
        for version in versions:
            version.folder.mkdir()
            version.seconds(*OF_300_ROWS, "replicates=2")  # compiles the kernels
        rows = []
        for title, case in CASES.items():
            turns = [[case(version, turn) for version in versions] for turn in range(TURNS)]
            before, now = map(median, zip(*turns, strict=True))
            rows.append([title, f"{before:.1f}", f"{now:.1f}", times(median(old / new for old, new in turns))])
    print_table(["wait", "0.2 (s)", "today (s)", "times as fast"], rows)


def _install_release(root: Path) -> Path:
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=Path(__file__).parents[1])
    with tarfile.open(fileobj=BytesIO(archive)) as files:
        files.extractall(root / "source", filter="data")
    install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", str(root / "installed")]
    subprocess.run([*install, str(root / "source")], check=True, capture_output=True)
    return root / "installed"
