"""The tutorial's own code and commands do what the page says."""

import os
import re
import shlex
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np

import benchkit

DOCS = Path(__file__).parents[2] / "docs"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"), re.DOTALL)


def python(folder, *arguments):
    environment = {name: value for name, value in os.environ.items() if name != "MLFLOW_TRACKING_URI"}
    done = subprocess.run([sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_tutorial_takes_25_lines_and_three_commands_to_the_table_and_mlflow(tmp_path):
    (code,) = blocks("tutorial.md", "python")
    install, run, ui = (shlex.split(line) for block in blocks("tutorial.md", "sh") for line in block.splitlines())
    assert len(code.splitlines()) <= 25
    assert (install[:2], ui) == (["pip", "install"], ["benchkit", "ui"])

    (tmp_path / "adaptive_ridge.py").write_text(code, encoding="utf-8")
    table = python(tmp_path, "-m", *run)
    assert re.search(r"adaptive_ridge\W+\d\.\d+", table)
    rows = benchkit.load(tmp_path / "outputs" / "default").replicates
    assert rows["method"].nunique() == 10
    assert "failed" not in set(rows["status"])
    coef = {method: np.stack(own["coef"]) for method, own in rows.query("status == 'ok'").groupby("method")}
    # The strongest predictor is the last, and it is shrunk less than by ridge.
    assert coef["ridge"][:, -1].mean() < coef["adaptive_ridge"][:, -1].mean() < coef["ml"][:, -1].mean()
    with closing(sqlite3.connect(tmp_path / "outputs" / "mlflow.db")) as store:
        assert ("adaptive_ridge | true5_corr0_rate10_epv3",) in store.execute("SELECT name FROM runs").fetchall()
    assert "1 passed" in python(tmp_path, "-m", "benchkit", "check", "adaptive_ridge.py")


def test_the_notebook_example_runs_a_class_that_is_in_no_file(tmp_path):
    assert re.search(
        r"fixed_shrinkage +slope_median|fixed_shrinkage +\.\.\.",
        python(tmp_path, "-c", blocks("plugins.md", "python")[0]),
    )
