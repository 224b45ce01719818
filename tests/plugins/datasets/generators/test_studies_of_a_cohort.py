"""Whole studies of a cohort file, as users run them."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import benchkit
from benchkit._cli import main
from benchkit_plugins.datasets import Plasmode, Resample

PAGE = Path(__file__).parents[4] / "docs" / "own-data.md"

INDISCREET_PLUGIN = """
import warnings
from dataclasses import dataclass

import benchkit


@dataclass(frozen=True)
class Indiscreet(benchkit.Method):
    "Quotes its sample, as some libraries' messages do."

    name = "indiscreet"

    def fit(self, sample):
        warnings.warn(f"odd row {sample.X[0].tolist()}")
        if sample.y[0]:
            raise ValueError(f"cannot fit {sample.X[:3].tolist()}")
        return sample.solver.refit_intercept(sample.X, sample.y, 0 * sample.X[0])


@benchkit.hookimpl
def benchkit_methods():
    return [Indiscreet]
"""


def python(*arguments, folder, status=0):
    done = subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, encoding="utf-8", check=False)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout + done.stderr


def study_of(generator, folder, **settings):
    settings = {"methods": ["ml", "ridge"], "replicates": 12, "workers": 1, "mlflow": False, **settings}
    return benchkit.run(scenario={"cohort": generator}, output_dir=folder, **settings)


def test_the_page_goes_from_a_file_to_a_sample_size_with_one_command(tmp_path, monkeypatch, capsys, inline_workers):
    export, search = map(shlex.split, re.findall(r"```sh\n(.*?)```", PAGE.read_text("utf-8"), re.S)[:2])
    monkeypatch.chdir(tmp_path)
    exec(export[2], {})
    assert main([*search[1:], "search.tolerance=0.2", "metrics=[calibration_slope]", "workers=1", "mlflow=false"]) == 0
    assert "".join(capsys.readouterr()).count("569 rows, 212 events") == 1
    answer = pd.read_csv(tmp_path / "outputs" / "biopsies" / "sample_size.csv")
    assert sorted(answer.method) == ["firth", "ml"]
    assert answer["size"].between(500, 1500).all()


def test_a_workbook_and_an_untidy_text_file_give_the_same_rows(cohort, tmp_path, save, inline_workers):
    cohort.to_excel(tmp_path / "clean.xlsx", index=False)
    untidy = cohort.assign(died=cohort.died.map({0: "No", 1: "YES"})).rename(columns=str.upper)
    untidy = save(("Export\n\n" + untidy.to_csv(sep=";", decimal=",", index=False)).encode("utf-16"))
    first, second = (
        study_of(Plasmode(file=file, outcome="died", sample_size=150), tmp_path / name).replicates
        for name, file in (("first", tmp_path / "clean.xlsx"), ("second", untidy))
    )
    pd.testing.assert_frame_equal(first, second, check_exact=True)
    assert (first.status == "ok").all()
    assert first.risk_mae.notna().all()


def test_resample_leaves_the_metrics_that_need_the_truth_empty(cohort, save, tmp_path, inline_workers):
    rows = study_of(Resample(file=save(cohort), outcome="died", sample_size=120), tmp_path).replicates
    assert rows[["risk_mae", "bias_true"]].isna().all(axis=None)
    assert rows[["calibration_slope", "c_statistic", "brier"]].notna().all(axis=None)


def test_a_level_that_the_sample_lacks_does_not_stop_a_penalised_fit(cohort, save, tmp_path, inline_workers):
    cohort.loc[0, "site"] = "Chur"
    generator = Plasmode(file=save(cohort), outcome="died", sample_size=100)
    rows = study_of(generator, tmp_path, methods=["ridge"]).replicates
    assert (rows.status == "ok").all()
    assert 0 < (np.stack(rows.coef)[:, generator.design().predictor_names.index("site=Chur")] == 0).sum() < len(rows)


def test_no_value_of_the_file_reaches_the_study_the_logs_mlflow_or_the_report(cohort, save, tmp_path, monkeypatch):
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    cohort["site"] = "Quokka " + cohort.site
    cohort["died"] = cohort.died.map({0: "Quokka alive", 1: "dead"})
    cohort["platelets"] = 42_424_200 + cohort.platelets % 100
    (tmp_path / "indiscreet.py").write_text(INDISCREET_PLUGIN)
    options = [f"scenario.file={save(cohort)}", "scenario.outcome=died", "scenario.sample_size=120", "replicates=8"]
    run = ["-m", "benchkit", "-m", "scenario=data/plasmode,data/resample", *options, "plugins=[indiscreet.py]"]
    run += ["methods=[ml,indiscreet]", "workers=1", "scenario.event=dead"]
    assert "Quokka" in python(*run, "scenario.numeric=[site]", "scenario.categorical=[age]", folder=tmp_path, status=2)
    printed = python(*run, "scenario.numeric=[platelets]", folder=tmp_path)
    assert "Quokka" in printed
    python("-m", "benchkit", "report", "outputs/default", folder=tmp_path)

    assert (benchkit.load(tmp_path / "outputs/default").replicates.status == "failed").any()
    files = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert {"mlflow.db", "report.html", "summary.csv"} <= {path.name for path in files}
    for path in files:
        content = path.read_bytes()
        if path.suffix == ".parquet":
            content += pd.read_parquet(path).map(str).to_csv().encode()
        assert b"quokka" not in content.lower(), path
        assert not re.search(rb"(?<![\d.])424242\d\d(?!\d)|4\.24242\d*e\+07", content), path
        assert not any(value.tobytes() in content for value in cohort.platelets.to_numpy(dtype=float)), path


@pytest.mark.parametrize("kind", [Plasmode, Resample])
def test_the_generators_pass_the_conformance_checks(kind, cohort, save):
    benchkit.check(kind(file=save(cohort), outcome="died", sample_size=100))
