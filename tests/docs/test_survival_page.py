"""The page on a time to event goes from a public cohort to a sample size."""

import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

import benchkit
from benchkit._cli import main

PAGE = (Path(__file__).parents[2] / "docs" / "survival.md").read_text(encoding="utf-8")
QUICKLY = ["workers=1", "mlflow=false"]


def command(containing):
    (line,) = (line for line in PAGE.splitlines() if line.startswith("benchkit ") and containing in line)
    return shlex.split(line)[1:]


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch, inline_workers):
    monkeypatch.chdir(tmp_path)


@pytest.mark.extra("survival")
def test_a_packaged_cohort_leads_to_a_sample_size_and_a_model(capsys):
    names = {}
    for block in re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL):
        exec(block, names)
    assert capsys.readouterr().out in PAGE

    assert main([*command("sample-size"), *QUICKLY, "search.tolerance=0.3", "metrics=[calibration_slope]"]) == 0
    (answer,) = pd.read_csv("outputs/gbsg2/sample_size.csv").itertuples()
    # Wide enough for the page's own interval and for so rough a search.
    assert answer.status == "found" and 1000 < answer.size < 2500 and answer.low < answer.size < answer.high


def test_the_experiment_runs_and_its_findings_are_counted(capsys):
    one_scenario = [
        "scenario.predictors=true10",
        "scenario.correlation=0.5",
        "scenario.event_rate=0.5",
        "scenario.epv=3",
    ]
    assert main(["+experiment=cox_shrinkage", *one_scenario, "replicates=8", *QUICKLY]) == 0
    status = benchkit.load("outputs/cox_shrinkage").status
    assert len(status) == 9 and (status["ok"] == 8).all()
    assert main(command("paper")) == 0
    assert re.search(r"garrote +1 +\d / \d / \d", capsys.readouterr().out)
