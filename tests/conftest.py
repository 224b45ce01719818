"""Fixtures shared by all tests."""

import os
import shutil
from concurrent.futures import Future
from importlib.util import find_spec
from unittest.mock import Mock

import pytest

import benchkit
from benchkit._runner import pool, worker

os.environ.pop("COLUMNS", None)  # xdist sets it, and messages would be wrapped to it
# xdist's workers inherit these. With every core busy, threads that wait for each other make glum twenty times slower.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

BROWSERS = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
MODULE_OF_EXTRA = {"slurm": "submitit", "ray": "ray", "survival": "sksurv"}


def pytest_addoption(parser):
    parser.addoption("--extra", choices=list(MODULE_OF_EXTRA), help="run only the tests that need this extra")


def pytest_collection_modifyitems(config, items):
    """Tests marked `extra(NAME)` skip without that extra. With `--extra NAME` only they run, and fail without it."""
    if wanted := config.getoption("extra"):
        config.hook.pytest_deselected(items=[item for item in items if wanted not in extras_of(item)])
        items[:] = [item for item in items if wanted in extras_of(item)]
    for item in items:
        for extra in extras_of(item):
            if extra != wanted and not find_spec(MODULE_OF_EXTRA[extra]):
                item.add_marker(pytest.mark.skip(reason=f"needs the extra '{extra}': make test-{extra}"))


def extras_of(item):
    return [marker.args[0] for marker in item.iter_markers("extra")]


@pytest.fixture(scope="session")
def browser():
    """A headless Chromium, driven by Playwright. Open a page with `browser.new_page()`, and close it."""
    executable = next(filter(None, map(shutil.which, BROWSERS)), None)
    if executable is None:
        pytest.skip("needs Chromium on PATH (on Debian: apt install chromium)")
    playwright = pytest.importorskip("playwright.sync_api", reason="needs Playwright: pip install '.[test]'")
    with playwright.sync_playwright() as driver:
        chromium = driver.chromium.launch(executable_path=executable, args=["--disable-gpu", "--disable-quic"])
        yield chromium
        chromium.close()


@pytest.fixture(scope="session")
def small_sweep(tmp_path_factory):
    """Four of the paper's scenarios, two of them with separated samples. Copy the folder before writing in it."""
    return benchkit.run(
        scenario=[f"true5_corr{correlation}_rate50_epv{epv}" for correlation in (0, 50) for epv in (3, 50)],
        methods=["ml", "lu", "lasso", "firth"],
        metrics=["calibration_slope", "c_statistic"],
        replicates=100,
        output_dir=str(tmp_path_factory.mktemp("small_sweep")),
        workers=1,
        mlflow=False,
    )


@pytest.fixture(scope="session")
def report_panels():
    """Gives the matplotlib axes of a study's picture by the stem of its files, laid out as in the report."""
    from benchkit._registry.discovery import Registry
    from benchkit._report.contents import Contents
    from benchkit._report.drawing import Studio
    from benchkit._report.results import Results

    def panels(study, stem):
        registry, results = Registry.discover(), Results(study._reader)
        contents = Contents(results, [entry.cls for entry in registry.entries("figure")], None, None)
        request = next(request for request in contents.requests() if request.stem == stem)
        with Studio(study._reader, results.factors, tuple(results.methods), registry).sheet(request) as sheet:
            if sheet.axes:
                sheet.render()
            return sheet.axes

    return panels


class InlineProcess:
    """Stands in for a worker process, which takes a second to start. It cannot time out or crash."""

    timeout = step = timed_out = None

    def submit(self, function, *arguments):
        future = Future()
        try:
            future.set_result(function(*arguments))
        except Exception as error:
            future.set_exception(error)
        return future

    def tick(self):
        pass

    def close(self):
        worker._worker = worker.Worker(Mock(begin=lambda *_: None, begin_score=lambda _: None))


@pytest.fixture
def inline_workers(monkeypatch):
    """Runs compute their rows in the test's own process."""
    monkeypatch.setattr(pool, "WorkerProcess", InlineProcess)
    monkeypatch.setattr(worker, "gc", Mock())
    monkeypatch.setattr(worker, "_worker", None, raising=False)
    InlineProcess().close()
