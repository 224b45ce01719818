"""Runs peers.R on the same rows and folds."""

import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path
from statistics import mean

import numpy as np

import benchkit
from benchmarks.cases import Case
from benchmarks.measuring import replicate_seconds

_SCRIPT = str(Path(__file__).with_name("peers.R"))
_OTHER_OUTCOMES = {"survival": "cox.R", "continuous": "continuous.R"}


def versions() -> str | None:
    """Of R and its packages, or None if one is missing."""
    try:
        return _run("versions").strip()
    except (OSError, subprocess.CalledProcessError):
        return None


def fit_seconds(case: Case, methods: Sequence[str], draws: Sequence[benchkit.Draw]) -> dict[str, float]:
    """R's mean CPU time for each method."""
    streams, timed = case.streams(), isinstance(draws[0].y, benchkit.Survival)
    tables = []
    for index, draw in enumerate(draws):
        outcome = [draw.y.time, draw.y.event] if timed else [draw.y]
        tables.append(np.column_stack([*outcome, streams.splitter(index, len(draw.y))(10) + 1, draw.X]))
    script = _OTHER_OUTCOMES.get(case.generator.design().kind.name)
    return _time([str(Path(__file__).with_name(script)), *methods] if script else methods, tables)


def in_turns(case: Case, methods: Sequence[str], draws: Sequence[benchkit.Draw]) -> tuple[dict[str, float], float]:
    """R's mean CPU time for each method, and benchkit's for a whole replicate."""
    scenario = {"name": case.name, **case.options}
    rounds = [
        (fit_seconds(case, methods, draws), replicate_seconds(scenario, case.replicates)) for _ in range(case.rounds)
    ]
    return {method: mean(r[method] for r, _ in rounds) for method in methods}, mean(ours for _, ours in rounds)


def validation_seconds(model: benchkit.LinearModel, rows: benchkit.Rows) -> float:
    """R's CPU time for the calibration slope and c-statistic, given the linear predictor."""
    table = np.column_stack([rows.y, np.zeros(len(rows.y)), model.linear_predictor(rows.X)])
    return _time(["validation"], [table])["validation"]


def _time(tasks: Sequence[str], tables: Sequence[np.ndarray]) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "samples.bin"
        np.array(tables).tofile(path)
        lines = _run(str(path), *map(str, np.shape(tables)), *tasks).splitlines()
    return {task: float(spent) for task, spent in map(str.split, lines)}


def _run(*arguments: str) -> str:
    return subprocess.run(["Rscript", _SCRIPT, *arguments], capture_output=True, text=True, check=True).stdout
