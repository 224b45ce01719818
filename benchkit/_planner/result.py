"""Plans one method in one scenario: the result to fill, the rows that it lacks, and stored models to use for them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from benchkit._contracts.method import Method
from benchkit._contracts.metric import Metric
from benchkit._contracts.plugin import Plugin
from benchkit._planner.changes import fit_change, plugin_change
from benchkit._planner.context import Context
from benchkit._planner.stored import StoredScenario
from benchkit._registry.corrections import corrections_of
from benchkit._revisions import HARNESS
from benchkit._runner.task import StoredFits
from benchkit._store.records import Result


@dataclass(frozen=True)
class Wanted:
    """What the jobs, taken one after another, ask of one method."""

    method: Method
    metrics: dict[str, Metric]
    replicates: int


class ResultPlanner:
    def __init__(self, context: Context, scenario: StoredScenario, label: str, wanted: Wanted) -> None:
        self._context, self._scenario, self._label, self._wanted = context, scenario, label, wanted
        self._recorder, self._execution = context.recorder, context.request.execution
        self._current = scenario.current.results.get(label)

    def plan(self) -> tuple[Result, list[int], StoredFits | None]:
        """Enters the result in the scenario's records. Returns it, the replicates that it lacks, and their models."""
        fresh = self._fresh_result()
        source = self._same_fits(fresh)
        if source:
            self._inherit(fresh, source[1])
        result = self._result_to_fill(fresh, "Rescoring" if source else "Recomputing")
        extents = (self._extent(each) for each in (result, self._current) if each)
        result.replicates = max(self._wanted.replicates, *extents)
        lacking = self._lacking(result)
        fits, reusable = self._stored_fits(*source, result) if source and lacking else (None, set())
        if not reusable.issuperset(lacking):
            self._note_new_fits(result, is_empty=not reusable and not self._extent(result))
        return result, lacking, fits

    def _fresh_result(self) -> Result:
        """The result that an empty study would get."""
        entries = {}
        for name, metric in self._wanted.metrics.items():
            entries[name], record = self._recorder.metric(metric)
            self._context.manifest.metrics[entries[name]] = record
            self._context.findings.metrics[entries[name]] = metric
        solver = self._recorder.fingerprint(self._context.request.solver).code
        method = self._wanted.method
        corrections = corrections_of(method, self._scenario.pending.design)
        return Result(
            method=self._recorder.plugin(method), corrections=corrections, solver_code=solver, metrics=entries
        )

    def _same_fits(self, fresh: Result) -> tuple[str, Result] | None:
        """The stored result with the same models, after its scenario: the method's own, or else the largest."""
        alike = [
            (scenario, result, len(self._scenario.rows(result, scenario)))
            for scenario, result in self._scenario.with_these_samples
            if not self._fit_difference(result, fresh)
        ]
        best = max((it for it in alike if it[2]), key=lambda it: (it[1] is self._current, it[2]), default=None)
        return best and best[:2]

    def _inherit(self, fresh: Result, source: Result) -> None:
        """The same models keep their history, and the scores of metrics that are not loaded this time."""
        fresh.fits, fresh.versions = source.fits, dict(source.versions)
        records = self._context.manifest.metrics
        taken = {column for entry in fresh.metrics.values() for column in records[entry].columns}
        for name, entry in source.metrics.items() if source.harness == fresh.harness else ():
            if name not in fresh.metrics and taken.isdisjoint(records[entry].columns):
                fresh.metrics[name] = entry
        fresh.partly_scored = sorted((fresh.metrics.keys() - self._wanted.metrics.keys()) & set(source.partly_scored))

    def _result_to_fill(self, fresh: Result, action: str) -> Result:
        """The stored result if it still holds, or else one that will replace it."""
        scenario, label, current = self._scenario, self._label, self._current
        earlier = scenario.earlier_replacements.get(label)
        scenario.pending.results.pop(label, None)
        why = scenario.sample_change or (current and self._difference(current, fresh))
        if not why:
            result = scenario.current.results.setdefault(label, fresh)
        elif earlier and earlier.metrics.keys() == fresh.metrics.keys() and not self._difference(earlier, fresh):
            result = scenario.pending.results[label] = earlier
        else:
            result = scenario.pending.results[label] = fresh
        if current:
            current.outdated = why or ""
        if current and why:
            self._context.findings.replaced[action, why].add(label)
        self._recorder.results_made.add(fresh.id)
        result.method = fresh.method
        result.metrics |= {name: fresh.metrics[name] for name in self._wanted.metrics}
        return result

    def _difference(self, old: Result, fresh: Result) -> str | None:
        """Why the rows of `old` are not the ones asked for."""
        of_scores = (self._score_difference(old, name) for name in self._wanted.metrics)
        return self._fit_difference(old, fresh) or next(filter(None, of_scores), None)

    def _fit_difference(self, old: Result, fresh: Result) -> str | None:
        return fit_change(old, fresh) or self._doubt(old, self._wanted.method, self._context.request.solver)

    def _score_difference(self, old: Result, name: str) -> str | None:
        metric = self._wanted.metrics[name]
        if name not in old.metrics or name in old.partly_scored:
            return f"the metric {name} is to be added"
        if old.harness["validation"] != HARNESS["validation"]:
            return "benchkit now validates otherwise"
        if doubt := self._doubt(old, metric):
            return f"in the metric {name}, {doubt}"
        stored = self._context.manifest.metrics[old.metrics[name]]
        return plugin_change(f"the metric {name}'s", stored, self._recorder.plugin(metric))

    def _doubt(self, old: Result, *plugins: Plugin) -> str | None:
        """Why rows from an earlier run cannot be trusted, though no change is seen."""
        doubts = [doubt for plugin in plugins for doubt in sorted(self._recorder.fingerprint(plugin).reach.doubts)]
        if doubts and old.id not in self._recorder.results_made:
            return f"{doubts[0]}, so a change could go unseen (a declared revision ends this)"
        return None

    def _extent(self, result: Result) -> int:
        return int(self._scenario.rows(result)["replicate"].to_numpy().max(initial=-1)) + 1

    def _lacking(self, result: Result) -> list[int]:
        rows = self._scenario.rows(result)
        failed, faulty = _failures(rows)
        again = rows["metric_errors"].is_valid().to_numpy()
        if self._execution.retry_failed:
            again = again | failed
        elif result is self._scenario.pending.results.get(self._label) and not self._execution.accept_failures:
            # What kept a replacement from taking over is tried again, since the cause may have been a time limit.
            again = again | (failed if self._current and self._current.fits == result.fits else faulty)
        else:
            again = np.zeros(len(rows), dtype=bool)
            self._context.findings.failed_in_format_1 += int((failed & rows["_fault"].is_null().to_numpy()).sum())
        return list(np.setdiff1d(np.arange(result.replicates), rows["replicate"].to_numpy()[~again]).tolist())

    def _stored_fits(self, scenario: str, source: Result, result: Result) -> tuple[StoredFits, set[int]]:
        """What a worker may take from `source`, and the replicates that this covers."""
        rows, is_borrowed = self._scenario.rows(source, scenario), source is not self._current
        kept = {
            name: tuple(self._context.manifest.metrics[result.metrics[name]].columns)
            for name in result.metrics.keys() & source.metrics.keys()
            if name not in self._wanted.metrics or not self._score_difference(source, name)
        }
        failed, faulty = _failures(rows)
        # Another result's time limit may have been shorter.
        again = failed if self._execution.retry_failed else faulty & is_borrowed
        replicates, folder = rows["replicate"].to_numpy(), self._context.request.folder.resolve()
        retry = self._execution.retry_failed or is_borrowed
        fits = StoredFits(folder, scenario, source.id, kept, frozenset(replicates[again].tolist()), retry)
        return fits, set(replicates[~again].tolist())

    def _note_new_fits(self, result: Result, is_empty: bool) -> None:
        """Record what the new rows will be made with, where that differs from the old."""
        result.partly_scored = sorted({*result.partly_scored, *(result.metrics.keys() - self._wanted.metrics.keys())})
        versions = {} if is_empty else dict(result.versions)
        for plugin in (self._scenario.generator, self._wanted.method):
            for package, number in self._recorder.versions(plugin).items():
                known = versions[package].split(", ") if package in versions else []
                versions[package] = ", ".join(dict.fromkeys([*known, number]))
        result.versions = versions


def _failures(rows: pa.Table) -> tuple[Any, Any]:
    """Which rows failed, and which of those did because code went wrong."""
    return rows["status"].to_numpy() == "failed", rows["_fault"].fill_null(False).to_numpy()
