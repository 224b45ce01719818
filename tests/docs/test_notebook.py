"""docs/notebooks.md, in a real Jupyter kernel and in R."""

import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from jupyter_client import KernelManager
from nbclient import NotebookClient

import benchkit

PAGE = (Path(__file__).parents[2] / "docs/notebooks.md").read_text("utf-8")
QUICKLY = "replicates=5, workers=1, mlflow=False"


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


@pytest.fixture(scope="module")
def kernel(tmp_path_factory):
    """A kernel of this Python, whatever others the machine has, and the folder that it works in."""
    folder = tmp_path_factory.mktemp("notebook")
    manager = KernelManager(ip="127.0.0.1")
    manager.kernel_spec.argv = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    manager.start_kernel(cwd=folder, env=os.environ | {"IPYTHONDIR": str(folder / "ipython")})
    yield manager, folder
    manager.shutdown_kernel(now=True)


def executed(manager, cells):
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in cells])
    client = NotebookClient(notebook, km=manager, timeout=600)
    client.execute()
    client.kc.stop_channels()
    return [cell.outputs for cell in notebook.cells]


def test_a_notebook_runs_a_study_adds_a_method_and_restyles_a_figure(kernel):
    manager, folder = kernel
    first, _, added, restyled = executed(
        manager, [cell.replace("replicates=100", QUICKLY) for cell in blocks("python")]
    )

    study = benchkit.load(folder / "outputs/notebook")
    median = study.summary.query("method == 'ridge' and measure == 'slope_median'").value.item()
    assert f"{median:.3f}" in first[-1].data["text/html"]
    assert f"{median:.3f}" in first[-1].data["text/markdown"]
    assert "Computed 5 rows" in "".join(output.get("text", "") for output in added)
    slopes = study.replicates.dropna(subset="calibration_slope").groupby("method").calibration_slope.median()
    assert slopes["halved"] == pytest.approx(2 * slopes["ml"], rel=1e-3)
    assert "image/png" in restyled[-1].data
    assert "#fffff0" in (folder / "slopes.svg").read_text("utf-8")


@pytest.mark.skipif(sys.platform == "win32", reason="Jupyter interrupts in another way there")
def test_an_interrupted_cell_shows_progress_and_leaves_a_study_that_goes_on(kernel):
    manager, folder = kernel
    client = manager.client()
    client.start_channels()
    client.wait_for_ready(timeout=120)
    call = "benchkit.run(study='stopped', methods=['ridge'], workers=1, mlflow=False, replicates={})"
    client.execute("import benchkit\n" + call.format(1_000_000))
    deadline, bar = time.monotonic() + 600, ""
    while " rows" not in bar and time.monotonic() < deadline:
        bar = client.get_iopub_msg(timeout=600)["content"].get("data", {}).get("text/html", "")
    manager.interrupt_kernel()
    while (reply := client.get_shell_msg(timeout=120))["msg_type"] != "execute_reply":
        pass
    client.stop_channels()

    assert bar.startswith("<progress")
    assert reply["content"]["ename"] == "KeyboardInterrupt"
    stopped = benchkit.load(folder / "outputs/stopped")
    assert not stopped.finished
    assert "The study is unfinished." in stopped._repr_html_()
    # The lock is free and the stored rows are whole, or this would fail or compute them again.
    (outputs,) = executed(manager, [call.format(1)])
    assert "Computed" not in "".join(output.get("text", "") for output in outputs)


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_r_runs_a_study_and_reads_its_tables(tmp_path):
    (code,) = blocks("r")
    code = code.replace('"replicates=100"', '"replicates=5", "workers=1", "mlflow=false"')
    check = 'write.csv(aggregate(calibration_slope ~ method, rows, median), "medians.csv")'
    (tmp_path / "page.R").write_text(code + check, encoding="utf-8")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    subprocess.run(["Rscript", "page.R"], cwd=tmp_path, env=os.environ | {"PATH": path}, check=True)

    summary = benchkit.load(tmp_path / "outputs/from_r").summary.query("measure == 'slope_median'")
    assert pd.read_csv(tmp_path / "medians.csv").calibration_slope.tolist() == pytest.approx(summary.value.tolist())
