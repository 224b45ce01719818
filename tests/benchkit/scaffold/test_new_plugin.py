"""`benchkit new-plugin` writes packages that install, pass their test and run."""

import os
import subprocess
import sys
import tomllib

import pytest

import benchkit
from benchkit._cli import main

NAMES = {"method": "my-method", "generator": "skewed", "metric": "json"}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_package_of_each_kind_installs_passes_its_test_and_runs(tmp_path):
    def python(*arguments):
        environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
        done = subprocess.run([sys.executable, "-m", *arguments], env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    for kind, name in NAMES.items():
        assert main(["new-plugin", name, "--kind", kind]) == 0
    folders = [f"./{name}" for name in NAMES.values()]
    python("pip", "install", "--no-deps", "--no-build-isolation", "--no-index", "--target", "site", *folders)
    assert "3 passed" in python("pytest", *folders)
    assert "from benchkit-my-method" in python("benchkit", "list", "methods")
    python(
        *("benchkit", "--config-dir", "skewed/conf", "scenario=skewed_example", "methods=[ml,my_method]"),
        *("metrics=[default,json]", "replicates=3", "workers=1", "mlflow=false"),
    )
    rows = benchkit.load("outputs/default").replicates.set_index(["method", "replicate"])
    assert set(rows["status"]) == {"ok"}
    assert rows["json"].between(0.1, 1).all()
    assert rows["coef"]["my_method", 0] == pytest.approx([0.9 * value for value in rows["coef"]["ml", 0]])


def test_the_package_asks_pypi_for_no_benchkit(tmp_path):
    main(["new-plugin", "mine"])
    project = tomllib.loads((tmp_path / "mine" / "pyproject.toml").read_text())["project"]
    assert not [name for name in project["dependencies"] if "benchkit" in name]


def test_a_folder_that_exists_is_left_as_it_is(tmp_path, capsys):
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine" / "README.md").write_text("Mine")
    assert main(["new-plugin", "mine"]) == 2
    assert "exists" in capsys.readouterr().err
    assert [file.read_text() for file in (tmp_path / "mine").iterdir()] == ["Mine"]


@pytest.mark.parametrize(
    "name", ["", "..", "2fast", "my method", 'a"b', "é", "a_", "x" * 51, "ridge", "default", "plugins", "cpm"]
)
def test_a_name_that_cannot_work_is_refused_and_nothing_is_written(name, tmp_path, capsys):
    assert main(["new-plugin", name]) == 2
    assert "name" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
