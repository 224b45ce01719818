"""The wheel holds the whole product and declares all that it imports, and the two packages keep apart."""

import ast
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from importlib.metadata import packages_distributions
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import benchkit
from benchkit._registry.discovery import Registry

ROOT = Path(__file__).parents[1]
PACKAGES = {"benchkit": "benchkit", "benchkit_plugins": "plugins/benchkit_plugins", "benchkit_conf": "conf"}


def trees(package):
    return [(path.name, ast.parse(path.read_bytes())) for path in (ROOT / PACKAGES[package]).rglob("*.py")]


def test_the_wheel_holds_every_source_file_and_nothing_else(tmp_path):
    expected = set()
    for package, folder in PACKAGES.items():
        copy = shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pycache__", ".*"))
        expected |= {f"{package}/{path.relative_to(copy).as_posix()}" for path in copy.rglob("*") if path.is_file()}
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, tmp_path)
    build = "from setuptools import build_meta; build_meta.build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=tmp_path, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("dist/*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == expected


def dependencies():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    return {canonicalize_name(wanted.name): wanted for wanted in map(Requirement, project["dependencies"])}


def imported_modules(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.split(".")[0]


def test_every_library_that_the_source_imports_is_declared():
    declared, providers = set(dependencies()), packages_distributions()
    undeclared = {
        (module, file)
        for package in PACKAGES
        for file, tree in trees(package)
        for module in set(imported_modules(tree)) - sys.stdlib_module_names - set(PACKAGES)
        if not declared & {canonicalize_name(name) for name in providers.get(module, [])}
    }
    # IPython is imported only inside a notebook, which has it.
    assert undeclared <= {("IPython", "progress.py")}


def test_the_constraints_pin_every_dependency_within_its_bounds_and_name_no_host_or_path():
    lines = (ROOT / "constraints.txt").read_text(encoding="utf-8").splitlines()
    pins = [re.fullmatch(r"([a-z0-9-]+)==([\w.]+)( ; [^/]+)?", line) for line in lines if not line.startswith("#")]
    assert all(pins)
    for name, wanted in dependencies().items():
        versions = [pin[2] for pin in pins if pin[1] == name]
        assert versions and all(version in wanted.specifier for version in versions), f"{name}: run make constraints"


def test_a_test_that_needs_an_extra_has_the_marker_without_which_it_would_never_run():
    skips_by_itself = re.compile(r"""(importorskip|find_spec)\(["'](sksurv|ray|submitit)\b""")
    assert not [path.name for path in ROOT.glob("tests/**/*.py") if skips_by_itself.search(path.read_text("utf-8"))]


NAMESAKES = {"fonts.py": {"normal"}, "charts.py": {"linear"}, "recorder.py": {"sklearn"}}
"""A font's weight, an axis's scale and a library, which three plugins happen to be called."""


def test_the_harness_names_no_built_in_plugin():
    registry = Registry.discover()
    names = {entry.name for kind in ("generator", "method", "metric") for entry in registry.entries(kind)}
    names -= set(dir(benchkit.Solver))  # a fit that solvers offer may share its name with a method
    names.discard("apparent")  # also the word for a score on the development sample, and a column of validation.csv
    for file, tree in trees("benchkit"):
        texts = {node.value for node in ast.walk(tree) if isinstance(node, ast.Constant)}
        texts -= NAMESAKES.get(file, set())
        assert not texts & names and "benchkit_plugins" not in ast.unparse(tree), file


def test_the_built_in_plugins_use_only_the_public_api():
    for file, tree in trees("benchkit_plugins"):
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] == "benchkit":
                assert node.module == "benchkit" and {alias.name for alias in node.names} <= set(benchkit.__all__), file
            if isinstance(node, ast.Attribute) and getattr(node.value, "id", None) == "benchkit":
                assert node.attr in benchkit.__all__, file


def test_no_init_file_below_the_top_defines_a_function_or_a_class():
    for path in (ROOT / "benchkit").glob("*/**/__init__.py"):
        assert not any(
            isinstance(node, ast.FunctionDef | ast.ClassDef) for node in ast.walk(ast.parse(path.read_bytes()))
        )
