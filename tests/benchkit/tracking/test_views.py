"""What a reader must be told reaches MLflow too: outdated results, caveats, removals and sample sizes."""

import pytest

from benchkit._study.answers import Answer, GoalCurve, TriedSize, basis, store_answers
from benchkit._tracking.runs import as_markdown

pytestmark = [pytest.mark.usefixtures("inline_workers"), pytest.mark.filterwarnings("ignore:Outdated")]


def logged(toy):
    """The runs by name, and the experiment's description."""
    from mlflow import MlflowClient

    client = MlflowClient(f"sqlite:///{toy.folder / 'outputs' / 'mlflow.db'}")
    experiment = client.get_experiment_by_name("default")
    runs = {run.info.run_name: run.data for run in client.search_runs([experiment.experiment_id])}
    return runs, experiment.tags.get("mlflow.note.content", "")


def test_outdated_results_are_marked_until_they_are_replaced(toy):
    toy.run(mlflow=True)
    toy.edit("intercept=0.0, coef=coef", "intercept=0.0, coef=typo")
    toy.run(mlflow=True, expect=1)
    runs, description = logged(toy)
    status = toy.load().status.set_index("method").outdated
    assert status["moments"] and runs["(outdated) moments | small"].params["outdated"] == status["moments"]
    assert "moments | small" not in runs and "Outdated" in description
    toy.edit("coef=typo", "coef=coef")
    toy.run(mlflow=True)
    runs, description = logged(toy)
    assert sorted(runs) == ["moments | small", "noisy | small"] and description == ""


def test_a_design_s_caveat_is_in_the_description(toy):
    toy.edit("benchkit.Design(", "benchkit.Design(caveats={'squared': 'Mind <b>this</b>.'}, ")
    toy.run(mlflow=True)
    assert logged(toy)[1] == "**From benchkit:** Mind &#60;b&#62;this&#60;/b&#62;."


def test_mlflow_follows_removals_down_to_an_empty_study(toy):
    toy.run(mlflow=True)
    (toy.folder / "outputs" / "default" / "report.html").write_text("report")
    assert toy.cli("remove", "--method", "noisy", "--yes").status == 0
    runs, description = logged(toy)
    assert list(runs) == ["moments | small"] and description.startswith("[Open the report]")
    assert toy.cli("remove", "--scenario", "small", "--yes").status == 0
    assert logged(toy) == ({}, "")


def test_a_sample_size_is_a_run_for_as_long_as_its_rows_stand(toy):
    toy.run(methods="[moments]")
    used = {"tried": {"small": 12}, "methods": ["moments"], "columns": ["squared"]}
    point = TriedSize(size=40, value=0.01, mcse=0.001, replicates=12, misses=0)
    band = dict.fromkeys(["sizes", "values", "lower", "upper"], ())
    curve = GoalCurve(measure="squared_mean", title="", target=0.01, at_least=False, size=40, points=[point], **band)
    answer = Answer(
        **{"scenario": "small", "method": "moments", "status": "imprecise", "size": 40, "low": 36, "high": None},
        **{"event_rate": 0.25, "goal": "a goal", "decided_by": "", "sentence": "It needs 40.", "notes": ["Or so."]},
        **{"curves": [curve], "rules": [], "basis": basis(toy.load()._reader, **used), **used},
    )
    store_answers(toy.load().path, [answer])
    assert toy.cli("sync", "--plugins", "toy.py").status == 0
    run = logged(toy)[0]["sample size of moments | small"]
    assert run.metrics == {"sample_size": 40, "sample_size_low": 36, "sample_size_events": 10}
    assert (run.params["status"], run.tags["mlflow.note.content"]) == ("imprecise", "It needs 40. Or so.")
    toy.run("method.moments.scale=2", methods="[moments]", mlflow=True)
    runs, description = logged(toy)
    assert list(runs) == ["moments | small"] and "sample size of moments in small is left out" in description


def test_text_never_becomes_a_link_or_a_picture():
    assert as_markdown("![a](http://x)\n*b* slope_median") == "!&#91;a&#93;(http://x) &#42;b&#42; slope_median"
