"""Programs written for each release still run, by each way in, and give the rows that the release gave."""

import os
import shlex
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

import benchkit
from benchkit._cli import main

HERE = Path(__file__).parent
RELEASES = sorted(folder.name for folder in HERE.glob("[0-9]*"))


@pytest.fixture(params=RELEASES)
def release(request, tmp_path, monkeypatch):
    """The release's folder. A copy of it is the current one."""
    monkeypatch.chdir(shutil.copytree(HERE / request.param, tmp_path / "project"))
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    yield HERE / request.param
    sys.modules.pop(plugin_file(HERE / request.param).stem, None)


def plugin_file(release):
    return Path(f"plugins_for_{release.name.replace('.', '_')}.py")


def run_python(file):
    done = subprocess.run([sys.executable, file], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def run_commands(file, capsys):
    _, *lines = Path(file).read_text(encoding="utf-8").splitlines()
    for line in lines:
        command, expected = line.split(" -> ")
        status = main(shlex.split(command)[1:])
        printed = "".join(capsys.readouterr())
        assert status == 0 and expected in " ".join(printed.split()), f"{command}\n{printed}"


def rows_of(study):
    rows = benchkit.load(Path("outputs", study)).replicates.sort_values(
        ["method", "replicate"], key=lambda c: c.map(str)
    )
    assert set(rows["status"]) == {"ok"}
    coef = pd.DataFrame([{} if values is None else dict(enumerate(values)) for values in rows["coef"]], rows.index)
    numbers = rows.select_dtypes("number").dropna(axis=1, how="all").join(coef.add_prefix("coef_"))
    return numbers.astype(float).set_axis(list(rows["method"]))


def assert_rows_are_the_releases(study, release):
    expected = pd.read_csv(release / "rows.csv", index_col=0).astype(float)
    pd.testing.assert_frame_equal(rows_of(study)[expected.columns], expected, check_index_type=False, atol=1e-7, rtol=0)


def test_a_script_with_its_own_classes(release):
    run_python(plugin_file(release))
    if os.environ.get("RECORD_RELEASE"):
        rows_of("script").to_csv(release / "rows.csv", float_format="%.10g")
    assert_rows_are_the_releases("script", release)


def test_a_program_that_imports_its_own_module(release):
    run_python("own_module.py")
    assert_rows_are_the_releases("module", release)


def test_a_plugin_file_with_each_command(release, capsys, monkeypatch):
    @contextmanager
    def no_server(store, port):
        yield SimpleNamespace(wait=lambda: 0)

    monkeypatch.setattr("benchkit._tracking.ui_server.serving", no_server)
    run_commands("with_a_file.txt", capsys)
    assert_rows_are_the_releases("file", release)
    of_the_paper = ["cells.csv"] if release.name in ("0.1", "0.2") else []
    assert all(len(pd.read_csv(name)) for name in ("gaps.csv", "sample.csv", *of_the_paper))
    title = {"0.1": "Who is treated", "0.2": "mean risk", "0.3": "Mean miss"}[release.name]
    assert title in Path("outputs/file/report.html").read_text(encoding="utf-8")


def test_an_installed_package(release, capsys, monkeypatch, tmp_path):
    """Laid out as pip would install it."""
    site, module = tmp_path / "site", plugin_file(release)
    record = site / "mine-1.0.dist-info"
    record.mkdir(parents=True)
    module.rename(site / module)
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: mine\nVersion: 1.0\n")
    (record / "entry_points.txt").write_text(f"[benchkit]\nmine = {module.stem}\n")
    monkeypatch.syspath_prepend(site)
    run_commands("with_a_package.txt", capsys)
    assert_rows_are_the_releases("package", release)


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R (on Debian: apt install r-base-core)")
@pytest.mark.parametrize("release", [name for name in RELEASES if (HERE / name / "with_r.txt").exists()], indirect=True)
def test_a_script_in_r(release, capsys):
    run_commands("with_r.txt", capsys)
    coef = rows_of("r").filter(regex=r"^coef_\d")
    assert coef.loc["mine"].to_numpy() == pytest.approx(coef.loc["ml"].to_numpy(), abs=1e-5)
