"""`dry_run=true` tells what a run would do, and leaves no trace."""

from types import SimpleNamespace

import pytest

import benchkit
from benchkit._pipeline import time_estimate
from benchkit._registry.discovery import Registry
from benchkit._runner.pool import WorkerPool


def test_a_dry_run_of_a_new_study_makes_no_folder(toy, inline_workers):
    out = toy.run("-m", scenario="small,large", dry_run="true", mlflow="true").out
    assert "Study default: 48 rows to compute in 2 scenarios, for moments, noisy." in out
    assert "moments, noisy: 24 rows each to fit in 2 scenarios, because the scenario is new." in out
    assert "That would take about" in out
    assert not (toy.folder / "outputs").exists()


def test_a_dry_run_gives_the_reasons_and_leaves_a_damaged_study_as_it_is(toy, inline_workers):
    toy.run()
    (toy.folder / "outputs/default/study.json").write_text("{")
    next(toy.folder.glob("outputs/default/replicates/*/summary*")).write_text("")
    before = toy.snapshot()
    outcome = toy.run("method.moments.scale=2", metrics="[squared,touchy]", dry_run="true")
    assert "moments: 12 rows to fit in small, because its options changed (scale from 4 to 2)." in outcome.out
    assert (
        "noisy: 12 rows to score from stored models in small, because the metric touchy is to be added" in outcome.out
    )
    assert "is damaged" in outcome.err
    assert toy.snapshot() == before


def test_a_dry_run_with_nothing_to_do_starts_no_worker(toy, inline_workers, monkeypatch):
    toy.run()
    monkeypatch.delattr(WorkerPool, "compute")
    assert "nothing to do" in toy.run(dry_run="true").out


def test_jobs_that_cannot_share_workers_are_planned_as_they_would_follow_each_other(toy, inline_workers):
    toy.run()
    words = ["-m", "timeout=50,60", "method.moments.scale=2"]
    said = [
        [line for line in toy.run(*words, replicates="14,16", dry_run=dry).out.splitlines() if line.startswith("Study")]
        for dry in ("true", "false")
    ]
    assert len(said[0]) > 1 and said[0] == said[1][: len(said[0])]


def test_a_dry_run_from_python_returns_nothing(toy, inline_workers, capfd):
    settings = {"plugins": ["toy.py"], "solver": "plain", "methods": ["moments"], "metrics": ["squared"]}
    precision = {"measure": "squared_mean", "mcse": 0.001}
    scenario = Registry.discover(["toy.py"]).find("generator", "toy")()
    assert benchkit.run(dry_run=True, scenario=scenario, replicates=3, precision=precision, **settings) is None
    assert "first round alone" in capfd.readouterr().out
    assert not (toy.folder / "outputs").exists()


def test_dry_run_is_refused_in_a_sweep_of_its_own_and_in_a_search(toy):
    assert "cannot be swept" in toy.run("-m", dry_run="true,false", expect=2).err
    search = toy.cli("sample-size", *toy.words(dry_run="true"))
    assert search.status == 2 and "no plan to show" in search.err
    assert not (toy.folder / "outputs").exists()


def test_a_trial_outlives_a_method_that_kills_its_process(toy):
    out = toy.run("method.naughty.how=kill", "method.naughty.above=-9", methods="[naughty]", dry_run="true").out
    assert "at least" in out and "the process of naughty in small died" in out


@pytest.mark.parametrize("most_trials", [1, 12])
def test_the_estimate_counts_setup_once_and_scales_untried_scenarios(toy, inline_workers, monkeypatch, most_trials):
    def try_out(pool, queue, todo, seconds, timeout):
        """A replicate takes 1 s in small and 2.5 s in large, and the first 30 s more."""
        return SimpleNamespace(done=1, seconds=queue.row_cost / 240 + (30 if todo[0][0] == 0 else 0))

    monkeypatch.setattr(WorkerPool, "try_out", try_out)
    monkeypatch.setattr(time_estimate, "time", SimpleNamespace(monotonic=lambda: 0.0))
    monkeypatch.setattr(time_estimate, "_MOST_TRIALS", most_trials)
    out = toy.run("-m", scenario="small,large", replicates=100, dry_run="true").out
    assert "about 6 min 50 s with 1 worker" in out
