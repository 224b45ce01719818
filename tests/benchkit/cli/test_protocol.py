"""`benchkit protocol`, read against the settings and the rows of its study."""

import re
import shlex
import shutil
import subprocess
import zipfile

import numpy as np
import pandas as pd
import pytest

import benchkit
from benchkit._cli import main
from benchkit._report.tables import settings_tables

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
    assert "within ±50% of it" in section(text, "Replicates")
    assert "has 400 rows" in section(text, "Data-generating mechanisms")
    assert "a ridge penalty" in section(text, "Data-generating mechanisms")

    (command,) = section(text, "Commands").strip("`\n").splitlines()
    assert main([*shlex.split(command)[1:], "output_dir=again", "mlflow=false"]) == 0
    assert pd.read_csv("again/default/sample_size.csv").sentence[0] == answer.sentence[0]


def test_rows_beyond_those_of_a_search_get_a_command_of_their_own(protocol):
    keys = {"methods": ["ml", "firth"], "metrics": ["c_statistic"], "mlflow": False}
    scenario = {"name": "extended/normal", "event_rate": 0.5}
    benchkit.sample_size(scenario=scenario, goal={"c_statistic_median": 0.6}, search={"tolerance": 0.5}, **keys)
    (search,) = benchkit.load("outputs/default").commands()
    assert search.startswith("benchkit sample-size") and "methods=[ml,firth]" in search

    size = int(benchkit.load("outputs/default").scenarios.sample_size.min())
    study = benchkit.run(scenario=scenario | {"sample_size": size}, replicates=3, **keys | {"methods": ["lu"]})
    first, run = study.commands()
    assert first == search and "methods=[lu]" in run and f"sample_size={size} " in run


def test_a_continuous_outcome_has_no_word_of_the_options_for_an_event(protocol):
    rng = np.random.default_rng(0)
    pd.DataFrame({"age": rng.normal(60, 9, 80), "pressure": rng.normal(130, 9, 80)}).to_csv("c.csv", index=False)
    scenario = {"name": "data/plasmode", "file": "c.csv", "outcome": "pressure", "continuous": True, "sample_size": 40}
    study = benchkit.run(scenario=scenario, methods=["ml"], metrics=["mse"], replicates=2, mlflow=False)
    design = section(protocol(), "Data-generating mechanisms")
    shown = " ".join(settings_tables(study._reader)[-1].shown.columns)
    assert "linear with normal errors" in design and "continuous" in shown
    for word in ("event_rate", "c_statistic", "epv", "censored", "competing", "tied_times", "separated", "Cox"):
        assert word not in design + shown


def test_a_cox_study_says_what_its_methods_fit(protocol):
    text = protocol("scenario=survival/weibull", "methods=[ridge]")
    assert "fit a Cox model" in section(text, "Methods")
    assert "missing_odds_ratio" not in text
    assert "| missing_odds_ratio | 3 |" in protocol(
        "scenario.missing_rate=0.2", "scenario.missing_given=x1", "methods=[imputed]"
    )


@pytest.mark.parametrize(
    ("keys", "facts"),
    [
        (["scenario=survival/weibull", "methods=[ridge]"], ["ℓ is its partial", "probability of censoring weights"]),
        (["scenario=survival/weibull", "scenario.competing_rate=0.3", "methods=[censored]"], ["ℓ is its partial"]),
        (["scenario=continuous/normal", "methods=[ridge]"], ["−ℓ is half", "divided by the outcome's standard"]),
    ],
)
def test_each_kind_of_outcome_says_what_the_shared_formulas_mean_for_it(protocol, keys, facts):
    methods = section(protocol(*keys), "Methods")
    assert [fact for fact in facts if fact not in methods] == []


def test_ridge_for_a_measurement_minimises_what_its_protocol_says():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(40, 3)), rng.normal(130, 9, 40)
    Z = (X - X.mean(axis=0)) / X.std(axis=0)
    solution = np.linalg.solve(Z.T @ Z / 40 + 2 / y.std() * np.eye(3), Z.T @ y / 40)
    assert benchkit.fit("ridge", X, y, outcome="continuous", lambdas=[2]).coef * X.std(axis=0) == pytest.approx(
        solution
    )


def test_a_run_to_a_precision_gives_its_stopping_rule_before_and_after_and_a_fixed_run_does_not(protocol):
    keys = ["scenario=true5_corr0_rate50_epv10", "methods=[ml]", "metrics=[brier]", "replicates=10", "mlflow=false"]
    precision = ["precision.measure=brier_mean", "precision.mcse=0.001", "precision.max_replicates=40"]
    rule = r"until the Monte Carlo standard error of brier\\?_mean is at most 0.001, or until there are 40\."
    assert re.search(rule, section(protocol(*keys, *precision), "Replicates"))
    assert main([*keys, *precision]) == 0
    assert re.search(rule, section(protocol("default"), "Replicates"))
    assert main([*keys[:3], "replicates=50", "mlflow=false"]) == 0
    assert "until" not in section(protocol("default"), "Replicates")
