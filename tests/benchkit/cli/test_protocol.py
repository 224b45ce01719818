"""`benchkit protocol`, read against the settings and the rows of its study."""

import re
import shutil
import subprocess
import zipfile

import numpy as np
import pandas as pd
import pytest

import benchkit
from benchkit._cli import main

KEYS = [
    "-m",
    "scenario=true5_corr0_rate50_epv3",
    "scenario.exclude_separated=false",
    "scenario.correlation=0,0.3",
    "scenario.epv=2,4",
    "methods=[ml,{name:stepwise,label:'*a|b*',base:{name:ml,keep_separated:true}}]",
    "metrics=[calibration_slope]",
    "replicates=12",
    "seed=77",
    "mlflow=false",
]


@pytest.fixture
def protocol(tmp_path, monkeypatch, capsys, inline_workers):
    monkeypatch.chdir(tmp_path)

    def printed(*words):
        capsys.readouterr()
        assert main(["protocol", *words]) == 0
        return capsys.readouterr().out

    return printed


def section(text, title):
    return re.search(rf"## {title}\n(.*?)(\n## |\Z)", text, re.DOTALL)[1]


def test_a_plan_changes_nothing_and_has_the_design_of_the_study_that_follows(protocol, tmp_path):
    plan = protocol(*KEYS)
    assert not list(tmp_path.iterdir())
    main(KEYS)
    record = protocol("default")

    for title in ("Data-generating mechanisms", "Methods", "Random numbers", "Software"):
        assert section(plan, title) == section(record, title)
    design = section(plan, "Data-generating mechanisms")
    assert "makes 4 scenarios" in design
    assert "full factorial" in design
    assert "| correlation | 0; 0.3 |" in design
    assert "20 to 40 rows" in design
    assert "keep_separated = true" in section(plan, "Methods")
    assert "The seed is 77." in plan
    assert plan.count("TO WRITE") == record.count("TO WRITE") > 4

    study = benchkit.load("outputs/default")
    failed = (study.replicates.query("method == 'ml'").status == "failed").sum()
    assert failed
    assert f"| ml | 48 | {48 - failed} | 0 | {failed} | 0 |" in section(record, "Failures")
    largest = study.summary.query("measure == 'slope_median'").mcse.max()
    assert f"| {largest:.2g} |" in section(record, "Replicates")


def test_some_combinations_are_not_called_a_factorial(protocol):
    text = protocol("-m", "scenario=true5_corr0_rate50_epv3,true5_corr50_rate50_epv5", "methods=[ml]")
    assert "factorial" not in text
    assert "| 0 | 3 |\n| 0.5 | 5 |" in text


@pytest.mark.skipif(not shutil.which("pandoc"), reason="needs pandoc")
def test_pandoc_makes_word_of_it_and_a_label_stays_text(protocol, tmp_path):
    protocol(*KEYS, "--output", "plan.md")
    subprocess.run(["pandoc", "--fail-if-warnings", "plan.md", "-o", "plan.docx"], check=True)
    document = zipfile.ZipFile(tmp_path / "plan.docx").read("word/document.xml").decode()
    assert "*a|b*" in document
    assert document.count("<w:tbl>") == 3


def test_a_file_that_may_hold_the_user_s_text_is_not_replaced(protocol, tmp_path, capsys):
    (tmp_path / "mine.md").write_text("My aims")
    assert main(["protocol", "replicates=5", "-o", "mine.md"]) == 2
    assert "mine.md exists" in capsys.readouterr().err
    assert (tmp_path / "mine.md").read_text() == "My aims"


def test_a_method_that_is_not_loaded_gets_a_gap_and_no_description(protocol):
    class Mine(benchkit.Method):
        name = "ridge"

        def fit(self, sample):
            return benchkit.LinearModel(0, np.zeros(5))

    benchkit.run(methods=[Mine], replicates=2, mlflow=False)
    assert "**ridge**. From python. **\\[TO WRITE: what it does" in section(protocol(), "Methods")


def test_a_cohort_s_search_gives_its_answer_and_no_patient_s_value(protocol):
    rng = np.random.default_rng(0)
    age = rng.normal(60, 9, 400).round(4)
    pd.DataFrame({"age": age, "died": rng.binomial(1, 1 / (1 + np.exp(6 - age / 10)))}).to_csv("c.csv", index=False)
    answer = benchkit.sample_size(
        scenario={"name": "data/plasmode", "file": "c.csv", "outcome": "died"},
        methods=["ml"],
        goal={"c_statistic_median": 0.55},
        search={"tolerance": 0.5},
        mlflow=False,
    )
    text = protocol()
    assert answer.sentence[0][:30] in section(text, "Replicates")
    assert not set(re.findall(r"\d+\.\d+", text)) & set(map(str, age))
