"""The rules for changing a study, as in the table of docs/running.md. They are functions of plain values.

For each method that is asked for, they answer three questions in turn.

1. Which result is to be filled?

   | If                                       | Then                                                     |
   |------------------------------------------|----------------------------------------------------------|
   | the scenario's samples have changed      | a replacement, and all its methods must be in the run    |
   | the method is not stored in the scenario | a new result                                             |
   | its fits or its scores have changed      | a replacement, for at least as many replicates as it had |
   | nothing has changed                      | the stored result                                        |

   A replacement that an earlier run began is carried on, if it is still what is asked for.

2. Which of its replicates are due? Those that have no row, and failed ones where a retry is called for.

3. What work does each need? If any stored result has the same fits, under whatever label, its row is copied, or its
   model is scored again. Otherwise the method is fitted.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from benchkit._errors import InputError
from benchkit._planner.asked import AskedScenario
from benchkit._planner.changes import fit_change, plugin_change, sample_change
from benchkit._planner.decisions import MethodPlan, Part, ScenarioPlan, Work
from benchkit._planner.stored import StoredScenario
from benchkit._store.records import MetricRecord, Result, ScenarioRecord
from benchkit._store.reuse import Reuse


@dataclass(frozen=True)
class RunContext:
    """What holds for all the scenarios of a request."""

    metrics: Mapping[str, MetricRecord]
    """By entry, the metrics that are stored."""
    retry_failed: bool = False
    accept_failures: bool = False
    begun_in_this_run: Collection[str] = ()
    """The ids of results from earlier rounds of the same run. Their code cannot have changed unseen."""


def plan_scenario(stored: StoredScenario, asked: AskedScenario, context: RunContext) -> ScenarioPlan:
    """Raises `InputError` if the samples have changed and a stored method is not asked for."""
    current = dict(stored.current.results) if stored.current else {}
    sample_reason = sample_change(stored.current, asked.record) if stored.current else None
    if sample_reason and (left_out := [method for method in current if method not in asked.record.results]):
        raise InputError(
            f"Scenario {asked.label!r} is not as it was stored: {sample_reason}. "
            f"All its methods must then be recomputed together: add {', '.join(left_out)} to methods, "
            "take them out with benchkit remove, or keep the old rows by using another study name."
        )
    plans = {
        method: _MethodRules(method, stored, asked, context).plan(sample_reason) for method in asked.record.results
    }

    # Replacements that the run does not name stay pending, unless all methods must change over together.
    begun = {} if sample_reason else _begun_replacements(stored, asked)
    pending = {method: result for method, result in begun.items() if method not in plans}
    replaced = {}
    for method, plan in plans.items():
        if plan.change is None:
            current[method] = plan.result
            continue
        pending[method] = plan.result
        if method in current:
            current[method] = current[method].model_copy(update={"outdated": plan.change})
            replaced[method] = plan.change
    # While the study shows rows of the old samples, it must show the old settings with them.
    settings = stored.current if stored.current and sample_reason else asked.record
    return ScenarioPlan(plans, _with_results(settings, current), _with_results(asked.record, pending), replaced)


def _begun_replacements(stored: StoredScenario, asked: AskedScenario) -> Mapping[str, Result]:
    """By method, the replacements that an earlier run began on the samples which are asked for."""
    return stored.pending.results if stored.pending and stored.pending.sample_key == asked.record.sample_key else {}


def _with_results(record: ScenarioRecord, results: dict[str, Result]) -> ScenarioRecord:
    return record.model_copy(update={"results": results})


class _StoredResult(NamedTuple):
    """A result, with the labels that it is stored under."""

    scenario: str
    method: str
    result: Result


class _MethodRules:
    """The three questions for one method. Its attributes are their inputs, and none of them is ever changed."""

    def __init__(self, method: str, stored: StoredScenario, asked: AskedScenario, context: RunContext) -> None:
        self._method, self._stored, self._asked_scenario, self._context = method, stored, asked, context
        self._asked = asked.record.results[method]
        self._current = stored.current.results.get(method) if stored.current else None

    def plan(self, sample_reason: str | None) -> MethodPlan:
        """`sample_reason` says why the scenario's samples have changed, and is None if they have not."""
        change = sample_reason or (self._change_in(self._current) if self._current else None)
        source = self._source_of_fits(change)

        # 1. Which result is to be filled?
        result = self._result_to_fill(change, source)
        rows = self._stored.rows_of(result)

        # 2. Which of its replicates are due?
        retried = self._retried(result, is_replacement=change is not None)
        due = (frozenset(range(result.replicates)) - rows.present) | retried

        # 3. What work does each need?
        reuse: Reuse | None = None
        reusable: frozenset[int] = frozenset()
        work: dict[int, Work] = {}
        if source:
            reuse = self._reuse(source, result)
            reusable = self._stored.rows_of(source.result).present - reuse.unusable
            work = self._work_on_stored_rows(source, reuse, due & reusable)
        groups: dict[tuple[Work, str], list[int]] = defaultdict(list)
        for replicate in sorted(due):
            reason = self._reason(replicate, change, replicate in retried, source if replicate in reusable else None)
            groups[work.get(replicate, Work.FIT), reason].append(replicate)

        if due - reusable:
            result = self._with_new_fits(result, keeps_old_fits=bool(reusable or rows.present))
        return MethodPlan(
            result=result,
            is_new=result.id == self._asked.id,
            change=change,
            parts=tuple(Part(*key, tuple(replicates)) for key, replicates in groups.items()),
            reuse=reuse,
            metrics=self._asked.metrics,
            failed_in_format_1=0 if retried else rows.failed_in_format_1,
        )

    # What has changed?

    def _change_in(self, old: Result) -> str | None:
        """Why the rows of a stored result are not those that are asked for. None if they are."""
        of_scores = (self._score_change(old, label) for label in self._asked.metrics)
        return self._fit_change(old) or next(filter(None, of_scores), None)

    def _fit_change(self, old: Result) -> str | None:
        doubt = self._asked_scenario.fit_doubts.get(self._method)
        return fit_change(old, self._asked) or self._unseen_change(old, doubt)

    def _score_change(self, old: Result, label: str) -> str | None:
        entry = self._asked.metrics[label]
        if label not in old.metrics or label in old.partly_scored:
            return f"the metric {label} is to be added"
        if old.harness["validation"] != self._asked.harness["validation"]:
            return "benchkit now validates otherwise"
        if unseen := self._unseen_change(old, self._asked_scenario.score_doubts.get(entry)):
            return f"in the metric {label}, {unseen}"
        return plugin_change(f"the metric {label}'s", self._metric(old.metrics[label]), self._metric(entry))

    def _unseen_change(self, old: Result, doubt: str | None) -> str | None:
        """Where a plugin's code cannot be followed, rows from an earlier run are not trusted."""
        if doubt is None or old.id in self._context.begun_in_this_run:
            return None
        return f"{doubt}, so a change could go unseen (a declared revision ends this)"

    def _metric(self, entry: str) -> MetricRecord:
        return self._asked_scenario.metrics.get(entry) or self._context.metrics[entry]

    # 1. Which result is to be filled?

    def _result_to_fill(self, change: str | None, source: _StoredResult | None) -> Result:
        new = self._inheriting_from(source.result) if source else self._asked
        begun = _begun_replacements(self._stored, self._asked_scenario).get(self._method)
        if change is None:
            chosen = self._current or new
        elif begun and begun.metrics.keys() == new.metrics.keys() and self._change_in(begun) is None:
            chosen = begun
        else:
            chosen = new
        # Asking for fewer replicates deletes no rows.
        extents = [self._stored.rows_of(result).extent for result in (chosen, self._current)]
        return chosen.model_copy(
            update={
                "replicates": max(self._asked.replicates, *extents),
                "method": self._asked.method,
                "metrics": chosen.metrics | self._asked.metrics,
                "outdated": "",
            }
        )

    def _inheriting_from(self, source: Result) -> Result:
        """A new result for stored fits. It keeps their versions, and their scores by metrics that are not loaded."""
        asked = self._asked
        taken = {column for entry in asked.metrics.values() for column in self._metric(entry).columns}
        not_loaded = {
            label: entry
            for label, entry in source.metrics.items()
            if source.harness == asked.harness
            and label not in asked.metrics
            and taken.isdisjoint(self._metric(entry).columns)
        }
        return asked.model_copy(
            update={
                "fits": source.fits,
                "versions": source.versions,
                "metrics": asked.metrics | not_loaded,
                "partly_scored": sorted(not_loaded.keys() & source.partly_scored),
            }
        )

    def _with_new_fits(self, result: Result, keeps_old_fits: bool) -> Result:
        """New fits get no scores from metrics that are not loaded, and the result must say so."""
        not_loaded = result.metrics.keys() - self._asked.metrics.keys()
        return result.model_copy(
            update={
                "partly_scored": sorted({*result.partly_scored, *not_loaded}),
                "versions": result.versions if keeps_old_fits else {},
            }
        )

    # 2. Which replicates are due?

    def _retried(self, result: Result, is_replacement: bool) -> frozenset[int]:
        """The replicates that have a row, and are computed again because something failed in it."""
        rows = self._stored.rows_of(result)
        if self._context.retry_failed:
            return rows.failed | rows.metric_failed
        if not is_replacement or self._context.accept_failures:
            return frozenset()
        # What kept a replacement from taking over is tried again, since the cause may have been a time limit.
        # That is any failure if it only scores the old models anew. If it has new fits, it is only the faults.
        has_the_old_fits = self._current is not None and self._current.fits == result.fits
        return (rows.failed if has_the_old_fits else rows.faulty) | rows.metric_failed

    def _reason(self, replicate: int, change: str | None, is_retried: bool, source: _StoredResult | None) -> str:
        """Why a replicate is due. `source` is given if its row comes from there."""
        if is_retried:
            return "failures are tried again"
        if change:
            return change
        if source and source.result is not self._current:
            return f"the same fits are stored as {source.method} in {source.scenario}"
        if self._current is None:
            return "the method is new here" if self._stored.current else "the scenario is new"
        if replicate < self._current.replicates:
            return "an earlier run left them undone, or their file is damaged"
        return "more replicates are asked for"

    # 3. What work does each need?

    def _source_of_fits(self, change: str | None) -> _StoredResult | None:
        """The method's own result if its fits hold, and otherwise the one with these fits that has the most rows.

        A result that only lacks replicates takes them from one that shares its models and has more.
        """

        def n_rows(source: _StoredResult) -> int:
            return len(self._stored.rows_of(source.result).present)

        sources = [source for source in self._with_these_samples() if n_rows(source)]
        sources = [source for source in sources if self._fit_change(source.result) is None]
        own = self._current
        if change is None and own and self._only_grows(own):
            sharing = [source for source in sources if source.result.fits == own.fits]
            if sharing:
                return max(sharing, key=lambda source: (n_rows(source), source.result is own))
        return max(sources, key=lambda source: (source.result is own, n_rows(source)), default=None)

    def _only_grows(self, result: Result) -> bool:
        """Whether its rows stay as they are, and new ones need no score but those that are asked for."""
        return not self._context.retry_failed and result.metrics.keys() == self._asked.metrics.keys()

    def _with_these_samples(self) -> Iterator[_StoredResult]:
        stored, asked = self._stored, self._asked_scenario
        if stored.current and stored.current.sample_key == asked.record.sample_key:
            yield from (_StoredResult(asked.label, *item) for item in stored.current.results.items())
        for label, record in stored.with_same_samples.items():
            yield from (_StoredResult(label, *item) for item in record.results.items())
        yield from (_StoredResult(asked.label, *item) for item in _begun_replacements(stored, asked).items())

    def _reuse(self, source: _StoredResult, result: Result) -> Reuse:
        rows = self._stored.rows_of(source.result)
        # A metric that is not loaded cannot score again, so its scores are kept as they are.
        kept = {
            label: tuple(self._metric(entry).columns)
            for label, entry in result.metrics.items()
            if label in source.result.metrics
            and (label not in self._asked.metrics or self._score_change(source.result, label) is None)
        }
        if self._context.retry_failed:
            unusable, retry_metrics = rows.failed, True
        elif source.result is not self._current:
            # Another result's faults are not taken over, since it may have run under a shorter time limit.
            unusable, retry_metrics = rows.faulty, True
        else:
            unusable, retry_metrics = frozenset(), False
        return Reuse(source.scenario, source.result.id, kept, unusable, retry_metrics)

    def _work_on_stored_rows(self, source: _StoredResult, reuse: Reuse, replicates: frozenset[int]) -> dict[int, Work]:
        """A row that lacks no score is copied. Otherwise its model is scored, or fitted again if it is not stored."""
        rows = self._stored.rows_of(source.result)
        if reuse.kept.keys() >= self._asked.metrics.keys():
            lacks_a_score = rows.metric_failed if reuse.retry_metrics else frozenset()
        else:
            lacks_a_score = rows.present - rows.failed - rows.excluded
        work = dict.fromkeys(replicates, Work.COPY)
        for replicate in replicates & lacks_a_score:
            work[replicate] = Work.FIT if replicate in rows.without_model else Work.SCORE
        return work
