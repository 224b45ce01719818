"""Every kind of plugin that shapes rows, by every way in, with every form of option.

The rows are the same each way, and an edit is seen each way. The plugins called `steady` are never edited, so that
the edit of a method or of a metric must be seen by itself, and not through that of the scenario around it.
"""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from pandas.testing import assert_frame_equal

import benchkit

SOURCE, SOLVER = (Path(__file__).with_name("ways").joinpath(name).read_text() for name in ("mine.py", "engine.py"))
FORMS = ["default_option", "required", "factory", "slots", "outer"]
WAYS = ["script", "ipython", "module", "file", "package"]

CALL = """
def entries(classes):
    options = {"required": [1.0], "outer": [classes[3]()]}
    return [cls(*options.get(cls.name, [])) for cls in classes]

benchkit.run(
    scenario={generator.name: generator for generator in entries(benchkit_generators())},
    methods=entries(benchkit_methods()), metrics=entries(benchkit_metrics()),
    plugins=["engine.py"], solver="engine", replicates=2, workers=1, mlflow=False,
)
"""
IPYTHON = """
import shutil, sys
from pathlib import Path
from IPython.core.interactiveshell import InteractiveShell

shell = InteractiveShell.instance()
source, call = Path("cell.txt").read_text(), Path("call.txt").read_text()
for value in "0.25", "0.75":
    for cell in source.replace("0.25", value), call:
        shell.run_cell(cell, store_history=True).raise_error()
    shutil.copytree("outputs/default", value)
"""
LISTED = "[default_option,{name:required,given:1.0},factory,slots,{name:outer,inner:slots}"
COMMAND = [
    *("-m", "benchkit", "-m", "-cd", "conf", f"scenario={','.join(FORMS)},steady"),
    *(f"methods={LISTED},steady]", f"metrics={LISTED}]", "solver=engine", "replicates=2", "workers=1", "mlflow=false"),
]


class Project:
    def __init__(self, folder, way):
        self.folder, self.way = folder, way
        self.home = folder / "site-packages" if way == "package" else folder
        (folder / "conf/scenario").mkdir(parents=True)
        for name in [*FORMS, "steady"]:
            option = {"required": "given: 1.0", "outer": "inner: slots"}.get(name, "")
            (folder / f"conf/scenario/{name}.yaml").write_text(f"generator: {name}\n{option}\n")
        if way == "package":
            (record := self.home / "mine-1.dist-info").mkdir(parents=True)
            (record / "METADATA").write_text("Metadata-Version: 2.1\nName: mine\nVersion: 1\n")
            (record / "entry_points.txt").write_text("[benchkit]\nmine = mine\nengine = engine\n")
        (self.home / "engine.py").write_text(SOLVER)

    def python(self, *words):
        environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1", "IPYTHONDIR": str(self.folder / "ipython")}
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, [str(self.home), os.environ.get("PYTHONPATH")]))
        done = subprocess.run(
            [sys.executable, *words], cwd=self.folder, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr

    def run(self, source):
        (self.home / "mine.py").write_text(source + CALL if self.way == "script" else source)
        (self.folder / "main.py").write_text("from mine import *\n" + CALL)
        words = {"script": ["mine.py"], "module": ["main.py"], "file": [*COMMAND, "plugins=[mine.py,engine.py]"]}
        self.python(*words.get(self.way, COMMAND))
        return rows_of(self.folder / "outputs/default")

    def before_and_after_an_edit(self):
        if self.way != "ipython":
            return self.run(SOURCE), self.run(SOURCE.replace("0.25", "0.75"))
        (self.folder / "cell.txt").write_text(SOURCE)
        (self.folder / "call.txt").write_text(CALL)
        self.python("-c", IPYTHON)
        return rows_of(self.folder / "0.25"), rows_of(self.folder / "0.75")


def rows_of(folder):
    rows = benchkit.load(folder).replicates.sort_values(["scenario", "method", "replicate"], ignore_index=True)
    return rows.assign(drawn=rows.coef.str[0], random=rows.coef.str[1]).drop(columns="coef").sort_index(axis=1)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    known = {}

    def of(way):
        if way not in known:
            known[way] = Project(tmp_path_factory.mktemp(way), way).before_and_after_an_edit()
        return known[way]

    return of


@pytest.mark.parametrize("way", WAYS)
def test_the_rows_are_the_same_each_way_and_an_edit_is_seen(results, way):
    for rows, as_a_script, value in zip(results(way), results("script"), (0.25, 0.75), strict=True):
        assert len(rows) == 6 * 6 * 2 and set(rows.status) == {"ok"}
        assert list(rows.drawn) == [1.0 if name == "steady" else value for name in rows.scenario]
        assert list(rows.intercept) == [1.0 if name == "steady" else value for name in rows.method]
        assert (rows[FORMS] == value).all(axis=None)
        assert_frame_equal(rows, as_a_script, check_exact=True)


@pytest.mark.parametrize("way", ["file", "package"])
def test_an_edit_to_a_solver_is_seen(tmp_path, way):
    project = Project(tmp_path, way)
    (project.home / "mine.py").write_text(SOURCE)
    words = [*COMMAND, "scenario=steady", "methods=[ml]", *(["plugins=[mine.py,engine.py]"] if way == "file" else [])]
    for intercept in 0.125, 0.375:
        (project.home / "engine.py").write_text(SOLVER.replace("0.125", str(intercept)))
        project.python(*words)
        assert list(rows_of(tmp_path / "outputs/default").intercept) == [intercept] * 2
