"""Reports that several tests read."""

import shutil
from types import SimpleNamespace

import pytest

import benchkit
from benchkit._cli import main

PLUGIN = '''
from dataclasses import dataclass

import pandas as pd

import benchkit


@dataclass(frozen=True)
class Refuses(benchkit.Method):
    """Never fits."""

    name = "refuses"

    def fit(self, sample):
        raise benchkit.FitError("=1+1 </script><b id=injected>no fit</b>")


@dataclass(frozen=True)
class MeanRisk(benchkit.Metric):
    """The mean predicted risk."""

    name = "mean_risk"

    def score(self, evaluation):
        return float(evaluation.points.weight @ evaluation.points.risk)


class RiskHistogram(benchkit.Figure):
    """Mean risks.

    One histogram a method.
    """

    name = "risk_histogram"

    def draw(self, canvas):
        (axes,) = canvas.panels([""], x_label="Mean risk")
        for method, rows in canvas.study.replicates.dropna(subset="mean_risk").groupby("method"):
            axes.hist(rows.mean_risk, histtype="step", color=canvas.style(method)["color"], label=method)

    def table(self, study):
        return pd.DataFrame({"rows": [len(study.replicates)]})


@benchkit.hookimpl
def benchkit_methods():
    return [Refuses]


@benchkit.hookimpl
def benchkit_metrics():
    return [MeanRisk]


@benchkit.hookimpl
def benchkit_figures():
    return [RiskHistogram]
'''


@pytest.fixture(scope="session")
def reported(small_sweep, tmp_path_factory):
    """The folder of a copy of the small sweep, with its report drawn by two workers."""
    folder = shutil.copytree(small_sweep.path, tmp_path_factory.mktemp("reported") / "default")
    assert main(["report", str(folder), "--workers", "2"]) == 0
    return folder


@pytest.fixture(scope="session")
def own(tmp_path_factory):
    """One scenario, with a user's metric and figure, a method that always fails, and an awkward label."""
    root = tmp_path_factory.mktemp("own")
    plugin, label = root / "mine.py", "=<i id=injected>$x^$</i>"
    plugin.write_text(PLUGIN)
    study = benchkit.run(
        scenario="true5_corr0_rate50_epv10",
        methods=["ml", {"name": "lu", "label": label}, "refuses"],
        metrics=["c_statistic", "mean_risk"],
        plugins=[str(plugin)],
        replicates=12,
        output_dir=str(root),
        workers=1,
        mlflow=False,
    )
    assert main(["report", str(study.path), "--plugins", str(plugin)]) == 0
    return SimpleNamespace(folder=study.path, plugin=plugin, label=label)


@pytest.fixture
def own_copy(own, tmp_path):
    return shutil.copytree(own.folder, tmp_path / "copy")
