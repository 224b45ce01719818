"""Whatever happens to a study, it equals a fresh run of its settings or says where it does not, and loses no good row.
A dry run foretells each sweep's rows and reasons.

BENCHKIT_HISTORIES=0:250 tries the histories of those seeds in place of the first few. Try many in parts of that size:
each edit leaves a class behind, and Python's caches of subclass checks grow with the square of their number.
"""

import os
import random
import shutil
import sys
import tempfile
from importlib.metadata import EntryPoints
from pathlib import Path
from unittest.mock import patch

import pytest

import benchkit
from benchkit._config.defaults import packaged
from benchkit._config.request import JobConfig
from benchkit._config.resolve import resolve
from benchkit._pipeline import removal, studies, summaries
from benchkit._pipeline.dry_run import plan_in_turn
from benchkit._pipeline.studies import Run
from benchkit._registry import discovery
from benchkit._runner import pool
from benchkit._store import compaction, manifest
from benchkit._store.parquet import from_parquet
from benchkit._study import outdated
from benchkit._study.reader import open_manifest

HELPER = "def helped(sample):\n    {first}\n"
PLUGINS = """
from dataclasses import dataclass
import numpy as np
import benchkit
{helper}
{comment}
@dataclass(frozen=True)
class Plain(benchkit.Solver):
    name = "plain"
    maximum_likelihood = separation = refit_intercept = None

@dataclass(frozen=True)
class Draws(benchkit.DataGenerator):
    name = "draws"
    size: int = 10

    def design(self):
        return benchkit.Design(sample_size=self.size, n_predictors=1)

    def draw(self, source):
        sample = self.draw_validation(source, self.size)
        return benchkit.Draw(sample.X + self.shift(sample), sample.y)

    def shift(self, sample):
        {draws}

    def draw_validation(self, source, size):
        return benchkit.Rows(source.rng.normal(size=(size, 1)), source.rng.integers(2, size=size))

@dataclass(frozen=True)
class First(benchkit.Method):
    name = "first"
    scale: float = 1.0

    def fit(self, sample):
        return benchkit.LinearModel(helped(sample) + sample.rng.random(), self.scale * sample.X[0])

class Unstored:
    def __init__(self, sample):
        self.risk = 1 / (2 + abs(sample.X[0, 0] + self.level(sample)))

    def level(self, sample):
        {second}

    def predict_risk(self, X):
        return np.full(len(X), self.risk)

class Second(benchkit.Method):
    name = "second"

    def fit(self, sample):
        return Unstored(sample)

class High(benchkit.Metric):
    name = "high"

    def score(self, evaluation):
        return evaluation.points.risk.max() + self.offset(evaluation.points)

    def offset(self, points):
        {high}

class Low(benchkit.Metric):
    name = "low"

    def score(self, evaluation):
        return evaluation.points.risk.min()

benchkit_solvers = benchkit.hookimpl(lambda: [Plain])
benchkit_generators = benchkit.hookimpl(lambda: [Draws])
benchkit_methods = benchkit.hookimpl(lambda: [First, Second])
benchkit_metrics = benchkit.hookimpl(lambda: [High, Low])
"""
SOUND, TYPOS = ["return 0.0", "return 0.5"], ["return zero", "return 0.0 if {} > 0 else zero"]
COINS = dict.fromkeys(["draws", "first", "second"], "sample.X[1, 0]") | {"high": "points.event[0]"}
SIZES, MOST_REPLICATES = {"a": 10, "b": 12}, 4
COLUMNS = ["status", "intercept", "high", "low"]


_fresh_rows = {}


def requests_for(folder, file, jobs, scale, label):
    fixed = {"output_dir": folder, "plugins": [file], "solver": "plain", "validation_size": 10}
    fixed |= {"workers": 1, "mlflow": False}
    asked = []
    for scenario, methods, metrics, replicates in jobs:
        entries = [{"name": "first", "label": label, "scale": scale} if name == "first" else name for name in methods]
        own = {"generator": "draws", "size": SIZES[scenario]}
        values = {"scenario": own, "methods": entries, "metrics": metrics, "replicates": replicates}
        asked.append(JobConfig(packaged() | fixed | values, scenario, own, frozenset(values)))
    return resolve(asked)


def run(folder, file, jobs, scale, label="first", dry_run_first=False):
    """Returns whether all that was asked for was taken over."""
    requests = requests_for(folder, file, jobs, scale, label)
    if dry_run_first:
        before = snapshot(folder / "default")
        ((foretold, _),) = plan_in_turn(requests)
        assert snapshot(folder / "default") == before
    with Run() as running, patch.object(pool, "write_block", wraps=pool.write_block) as writing:
        (plan,) = running.compute(requests, quiet=True)
        running.publish(folder / "default")
        went_well = not running.losses(folder / "default")
    if dry_run_first:
        assert list(foretold.parts()) == list(plan.parts())
        blocks = [from_parquet(call.args[2]).to_pylist() for call in writing.call_args_list]
        written = [(row["scenario"], row["method"], row["replicate"]) for block in blocks for row in block]
        rows = [(scenario, method, at) for scenario, method, part in foretold.parts() for at in part.replicates]
        assert sorted(written) == sorted(rows)
    return went_well


def snapshot(study):
    return {path: path.is_file() and path.read_bytes() for path in study.rglob("*")} if study.exists() else None


def rows_of(folder):
    """The study, and the rows of each scenario and method as lists."""
    if not list(folder.glob("default/*.json")):
        return None, {}
    study = benchkit.load(folder / "default")
    rows = {}
    for scenario in study._reader.records:
        for method, table in study._reader.view(scenario).tables.items():
            rows[scenario, method] = [{name: row.get(name) for name in COLUMNS} for row in table.to_pylist()]
    return study, rows


class History:
    """A study, and what happens to it. Each step is drawn from one seeded stream."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.folder = Path(tempfile.mkdtemp())
        self.path = list(sys.path)
        self.code, self.comment = dict.fromkeys(COINS, SOUND[0]), ""
        self.rows = {}
        self.save()

    def teardown(self):
        sys.path[:] = self.path
        shutil.rmtree(self.folder)

    def save(self):
        (self.folder / "history_helper.py").write_text(self.comment + HELPER.format(**self.code))
        helper = "from history_helper import helped"
        (self.folder / "plugins.py").write_text(PLUGINS.format(**self.code, helper=helper, comment=self.comment))

    def step(self):
        self.random.choices([self.sweep, self.refactor, self.remove], [7, 1, 1])[0]()

    def job(self):
        def some(*values):
            return self.random.sample(values, self.random.choice([1, 2, 2]))

        replicates = self.random.randint(1, MOST_REPLICATES)
        return self.random.choice("aab"), some("first", "second"), some("high", "low"), replicates

    def sweep(self):
        """Edits and typos, and then a sweep that is interrupted after some of its writes, or not at all."""
        choose = self.random.choice
        edits = [(choose(sorted(COINS)), choose(SOUND * 2 + TYPOS)) for _ in range(choose([0, 1, 1, 2]))]
        edits += [(part, choose(SOUND)) for part, body in self.code.items() if body not in SOUND and choose([0, 1])]
        sweep = [self.job() for _ in range(choose([1, 1, 1, 2, 3]))]
        scale, label = choose([1.0, 1.0, 2.0]), choose(["first", "first", "first", "other"])
        writes = choose([None, None, self.random.randint(0, 6)])
        self.code |= {part: body.format(COINS[part]) for part, body in edits}
        self.save()
        in_turn = self.folder / "in turn"
        shutil.rmtree(in_turn, ignore_errors=True)
        if len(sweep) > 1 and (self.folder / "default").exists():
            shutil.copytree(self.folder / "default", in_turn / "default")
        try:
            with interrupted_after(writes):
                went_well = run(self.folder, self.folder / "plugins.py", sweep, scale, label, dry_run_first=True)
        except benchkit.InputError as refusal:
            assert "must then be recomputed together" in str(refusal)
            assert rows_of(self.folder)[1] == self.rows
            return
        except KeyboardInterrupt:
            self.check(is_planned=writes > 1)
            return
        study = self.check(is_planned=True)
        for scenario, methods, metrics, replicates in sweep if went_well else ():
            for method in (label if name == "first" else name for name in methods):
                result = study._reader.records[scenario].results[method]
                assert not result.outdated and set(metrics) <= result.metrics.keys()
                assert len(self.rows[scenario, method]) >= replicates
                assert method == "second" or result.method.options["scale"] == scale
        if len(sweep) > 1 and set(self.code.values()) <= set(SOUND):
            try:
                for job in sweep:
                    run(in_turn, self.folder / "plugins.py", [job], scale, label)
            except benchkit.InputError:  # a changed scenario needs all its methods in one run
                return
            assert rows_of(in_turn)[1] == self.rows

    def refactor(self):
        """Comments and layout make no work."""
        job = self.job()
        try:
            went_well = run(self.folder, self.folder / "plugins.py", [job], 1.0)
        except benchkit.InputError:
            return
        self.check(is_planned=True)
        if not went_well:
            return
        self.comment += "# a comment\n\n"
        self.save()
        with patch.object(pool, "write_block", side_effect=AssertionError("rows were computed")):
            run(self.folder, self.folder / "plugins.py", [job], 1.0)

    def remove(self):
        if self.rows:
            scenario, method = self.random.choice(sorted(self.rows))
            flags = self.random.choice(["scenario", "method", "both"])
            scenarios, methods = [scenario] * (flags != "method"), [method] * (flags != "scenario")
            folder = self.folder / "default"
            stored = open_manifest(folder)
            removal.remove(folder, stored, removal.select(folder, stored, scenarios, methods))
            gone = {cell for cell in self.rows if cell[0] in (scenarios or cell) and cell[1] in (methods or cell)}
            kept, self.rows = self.rows, rows_of(self.folder)[1]
            assert {cell: self.rows.get(cell) for cell in kept} == kept | dict.fromkeys(gone)

    def check(self, is_planned):
        """Only a run that has stored its plan knows of the latest edits, since opening a study runs no code."""
        (study, self.rows), before = rows_of(self.folder), self.rows
        for cell, rows in before.items():
            # Rows with a mistake in them are not what is protected: on other samples, others would fail.
            if all(row["status"] == "ok" for row in rows):
                assert [row["status"] for row in self.rows[cell][: len(rows)]] == ["ok"] * len(rows)
                for column in (name for name in ("high", "low") if all(row[name] is not None for row in rows)):
                    assert all(row[column] is not None for row in self.rows[cell][: len(rows)])
        for (scenario, method), rows in self.rows.items() if is_planned else ():
            result = study._reader.records[scenario].results[method]
            if not result.outdated:
                fresh = self.fresh(scenario, result.method.name, result.method.options.get("scale", 1.0))
                absent = dict.fromkeys({"high", "low"} - result.metrics.keys())
                assert rows == [row | absent for row in fresh[: len(rows)]]
        return study

    def fresh(self, scenario, method, scale):
        """From one file in another folder, so that it shares no module with the study."""
        key = (scenario, method, scale, *(self.code[part] for part in ("draws", method, "high")))
        if key not in _fresh_rows:
            folder = Path(tempfile.mkdtemp(dir=self.folder))
            (folder / "whole.py").write_text(PLUGINS.format(**self.code, helper=HELPER.format(**self.code), comment=""))
            run(folder, folder / "whole.py", [(scenario, [method], ["high", "low"], MOST_REPLICATES)], scale)
            _fresh_rows[key] = rows_of(folder)[1][scenario, method]
        return _fresh_rows[key]


class interrupted_after:
    """Raises KeyboardInterrupt in place of a write to the study, once `writes` have been made."""

    def __init__(self, writes):
        self.left = writes
        places = [(manifest, "write_atomically"), (pool, "write_block"), (compaction, "write_merged")]
        places.append((summaries, "write_checked"))
        self.patches = [patch.object(module, name, self.counted(getattr(module, name))) for module, name in places]

    def counted(self, write):
        def counting(*arguments):
            if self.left == 0:
                raise KeyboardInterrupt
            self.left = self.left and self.left - 1
            return write(*arguments)

        return counting

    def __enter__(self):
        for each in self.patches:
            each.start()

    def __exit__(self, *_):
        for each in self.patches:
            each.stop()


@pytest.mark.filterwarnings("ignore:Outdated", "ignore:The metric")
def test_any_history(inline_workers, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: None)
    monkeypatch.setattr(studies, "publish", lambda *_: None)  # summary.csv plays no part
    outdated._installed()
    monkeypatch.setattr(
        discovery, "entry_points", lambda: EntryPoints()
    )  # finding the built-ins would take most of the time
    for seed in range(*map(int, os.environ.get("BENCHKIT_HISTORIES", "0:15").split(":"))):
        print("seed", seed)
        history = History(seed)
        try:
            for _ in range(6):
                history.step()
        finally:
            history.teardown()
