"""Each library that benchkit depends on does its part. `make test-lowest` runs this at the lowest declared versions."""

import json
import shutil
from pathlib import Path
from urllib.request import urlopen

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import benchkit
from benchkit._cli import main
from benchkit._tracking.ui_server import HOST, choose_port, serving

RNG = np.random.default_rng(5)
X = RNG.normal(size=(150, 3)).round(2)
TIME = RNG.exponential(np.exp(-X @ [0.8, -0.5, 0.0]))
Y = (TIME < 0.7).astype(int)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)


def test_a_sweep_runs_in_workers_and_reaches_the_report_and_mlflows_server():
    methods = "methods=[ml,ridge,{name:random_forest,n_trees:5}]"
    assert main(["-m", "scenario.epv=10,20", methods, "replicates=4", "validation_size=500", "workers=1"]) == 0
    study = benchkit.load("outputs/default")
    assert list(study.status["ok"]) == [4] * 6
    assert study.replicates["c_statistic"].between(0.55, 0.8).all()

    assert main(["report", "default", "--workers", "1"]) == 0
    assert "<img" in (study.path / "report.html").read_text(encoding="utf-8")

    port = choose_port(0)
    address = f"http://{HOST}:{port}/api/2.0/mlflow/experiments/get-by-name?experiment_name=default"
    with serving(Path("outputs/mlflow.db").resolve(), port), urlopen(address) as answer:
        tags = {tag["key"]: tag["value"] for tag in json.load(answer)["experiment"]["tags"]}
    assert "Open the report" in tags["mlflow.note.content"]


@pytest.mark.parametrize(
    ("method", "y", "options"),
    [
        ("ml", Y, {}),
        ("lasso", Y, {"lambdas": (0.1, 0.01), "n_folds": 3}),
        ("ml", benchkit.Survival(TIME.clip(max=2), TIME < 2), {"horizon": 1}),
    ],
    ids=["logistic", "lasso", "cox"],
)
def test_the_compiled_solver_agrees_with_the_libraries(method, y, options):
    fast, reference = (benchkit.fit(method, X, y, solver=solver, **options) for solver in ("fast", "reference"))
    assert fast.coef[0] > 0.3
    np.testing.assert_allclose(fast.coef, reference.coef, atol=1e-4)


def test_a_cohort_gives_the_same_rows_from_each_kind_of_file(inline_workers):
    cohort = pd.DataFrame(X, columns=["a", "b", "c"]).assign(died=Y)
    cohort.to_csv("cohort.csv", index=False)
    cohort.to_excel("cohort.xlsx", index=False)
    cohort.to_parquet("cohort.parquet")
    pyreadstat.write_sav(cohort, "cohort.sav")

    def scores(kind):
        scenario = {"name": "data/resample", "file": f"cohort.{kind}", "outcome": "died", "sample_size": 100}
        study = benchkit.run(study=kind, scenario=scenario, methods=["ml"], replicates=2, workers=1, mlflow=False)
        return list(study.replicates["brier"])

    assert scores("csv") == scores("xlsx") == scores("parquet") == scores("sav")


def test_a_workbook_of_excel_97_is_read_with_the_types_of_its_cells(capsys):
    shutil.copy(Path(__file__).parent / "plugins" / "datasets" / "files" / "excel97.xls", "cohort.xls")
    assert main(["scenario=data/plasmode", "scenario.file=cohort.xls", "scenario.outcome=died", "scenario.epv=5"]) == 2
    assert "'seen' looks like a date" in capsys.readouterr().err
