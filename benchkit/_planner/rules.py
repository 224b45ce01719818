"""The rules for changing a study, as under "Changing a study" in docs/running.md. They are functions of plain values.

`__init__.py` defines the words. For each method that is asked for, the rules answer four questions in turn.

1. What has changed since its rows were stored: the scenario's samples, its fits, its scores, or nothing?

2. Which result is to be filled?

   | If                                       | Then                                                     |
   |------------------------------------------|----------------------------------------------------------|
   | the scenario's samples have changed      | a replacement, and every stored method must be asked for |
   | the method is not stored in the scenario | a new result                                             |
   | its fits or its scores have changed      | a replacement, for at least as many replicates as it had |
   | nothing has changed                      | the current result                                       |

   A replacement that an earlier run began is carried on, if it is still what is asked for.

3. Which of that result's replicates are *due*? Those with no row, and those to be tried again after a fit or a
   metric failed.

4. What work does each need? If a stored result is fitted alike, under whatever label, it is the *source*: its row is
   copied, or its model is scored again. If there is no such row or model, the method is fitted.
"""

from collections import defaultdict

from benchkit._errors import InputError
from benchkit._planner.asked import AskedScenario, RunContext
from benchkit._planner.case import MethodCase
from benchkit._planner.changes import sample_change
from benchkit._planner.decisions import MethodPlan, Part, ScenarioPlan, Work
from benchkit._planner.source_of_fits import Source, best_source, reuse_of, work_on_usable_rows
from benchkit._planner.stored import StoredScenario
from benchkit._store.records import Result, ScenarioRecord


def plan_scenario(stored: StoredScenario, asked: AskedScenario, context: RunContext) -> ScenarioPlan:
    """Raises `InputError` if the samples have changed and a stored method is not asked for."""
    current = dict(stored.current.results) if stored.current else {}
    change_in_samples = sample_change(stored.current, asked.record) if stored.current else None
    if change_in_samples and (left_out := [method for method in current if method not in asked.record.results]):
        raise InputError(
            f"Scenario {asked.label!r} is not as it was stored: {change_in_samples}. "
            f"All its methods must then be recomputed together: add {', '.join(left_out)} to methods, "
            "take them out with benchkit remove, or keep the old rows by using another study name."
        )
    plans = {
        method: _plan_method(MethodCase(method, stored, asked, context), change_in_samples)
        for method in asked.record.results
    }

    # An earlier run may have begun replacements for methods that this run does not name. They stay pending, unless the
    # samples have changed: all replacements must then take over together, and these would hold up this run's.
    earlier = {} if change_in_samples else stored.replacements_on_samples_of(asked.record)
    pending = {method: result for method, result in earlier.items() if method not in plans}
    replaced = {}
    for method, plan in plans.items():
        if plan.change is None:
            current[method] = plan.result
            continue
        pending[method] = plan.result
        if method in current:
            current[method] = current[method].model_copy(update={"outdated": plan.change})
            replaced[method] = plan.change
    # While the study shows rows of the old samples, it must show the old scenario's settings with them.
    shown = stored.current if stored.current and change_in_samples else asked.record
    return ScenarioPlan(plans, _with_results(shown, current), _with_results(asked.record, pending), replaced)


def _with_results(record: ScenarioRecord, results: dict[str, Result]) -> ScenarioRecord:
    return record.model_copy(update={"results": results})


def _plan_method(case: MethodCase, change_in_samples: str | None) -> MethodPlan:
    # 1. What has changed? This is None if nothing has, and otherwise the words for the user.
    change = change_in_samples or (case.change_in(case.current) if case.current else None)

    # 2. Which result is to be filled? A new one inherits from its source, so the source is found first.
    source = best_source(case, has_changed=change is not None)
    result = _result_to_fill(case, source, is_replacement=change is not None)
    rows = case.stored.rows_of(result)

    # 3. Which of its replicates are due?
    retried = _retried(case, result, is_replacement=change is not None)
    due = (frozenset(range(result.replicates)) - rows.present) | retried

    # 4. What work does each need?
    reuse = reuse_of(case, source, result) if source else None
    from_source = work_on_usable_rows(case, source, reuse) if source and reuse else {}
    parts: dict[tuple[Work, str], list[int]] = defaultdict(list)
    current = case.current
    for replicate in sorted(due):
        if replicate in retried:
            reason = "failures are tried again"
        elif change:
            reason = change
        elif source and source.result is not current and replicate in from_source:
            reason = f"the same fits are stored as {source.method} in {source.scenario}"
        elif current is None:
            reason = "the method is new here" if case.stored.current else "the scenario is new"
        elif replicate < current.replicates:
            reason = "an earlier run left them undone, or their file is damaged"
        else:
            reason = "more replicates are asked for"
        parts[from_source.get(replicate, Work.FIT), reason].append(replicate)

    if not due <= from_source.keys():
        result = _with_new_fits(case, result, has_old_fits=bool(from_source or rows.present))
    return MethodPlan(
        result=result,
        is_new=result.id == case.fresh.id,
        change=change,
        parts=tuple(Part(work, reason, tuple(replicates)) for (work, reason), replicates in parts.items()),
        reuse=reuse,
        metrics=case.fresh.metrics,
        failed_in_format_1=0 if retried else rows.failed_in_format_1,
    )


def _result_to_fill(case: MethodCase, source: Source | None, is_replacement: bool) -> Result:
    """The current result, a replacement that an earlier run began, or a new result, with this run's records."""
    new = _inheriting_from(case, source.result) if source else case.fresh
    earlier = case.stored.replacements_on_samples_of(case.asked.record).get(case.method)
    if not is_replacement:
        chosen = case.current or new
    elif earlier and earlier.metrics.keys() == new.metrics.keys() and case.change_in(earlier) is None:
        chosen = earlier
    else:
        chosen = new
    # Asking for fewer replicates than are stored deletes no rows.
    stored_replicates = max(case.stored.rows_of(chosen).extent, case.stored.rows_of(case.current).extent)
    return chosen.model_copy(
        update={
            "replicates": max(case.fresh.replicates, stored_replicates),
            "method": case.fresh.method,
            "metrics": chosen.metrics | case.fresh.metrics,
            "outdated": "",
        }
    )


def _inheriting_from(case: MethodCase, source: Result) -> Result:
    """A new result that is to hold the source's models.

    It also takes the source's scores by absent metrics, unless the harness has been revised since they were computed,
    or a metric that is asked for needs one of their columns.
    """
    fresh = case.fresh
    needed = {column for entry in fresh.metrics.values() for column in case.metric_record(entry).columns}
    absent = {
        label: entry
        for label, entry in source.metrics.items()
        if case.is_absent(label)
        and source.harness == fresh.harness
        and needed.isdisjoint(case.metric_record(entry).columns)
    }
    return fresh.model_copy(
        update={
            "fits": source.fits,  # this id is what marks the two as sharing models
            "versions": source.versions,
            "metrics": fresh.metrics | absent,
            "partly_scored": sorted(absent.keys() & source.partly_scored),
        }
    )


def _retried(case: MethodCase, result: Result, is_replacement: bool) -> frozenset[int]:
    """The replicates of the result that have a row, and are computed again because something went wrong in it."""
    rows = case.stored.rows_of(result)
    if case.context.retry_failed:
        return rows.failed | rows.metric_failed
    if not is_replacement or case.context.accept_failures:
        return frozenset()
    # An earlier run's replacement may have been kept from taking over by rows that went wrong. Those are tried again,
    # since the cause may have been a time limit. `_pipeline/replacement.py` says which rows can keep it back.
    if case.current and result.shares_models_with(case.current):  # then any new failure keeps it back
        return rows.failed | rows.metric_failed
    return rows.faulty | rows.metric_failed  # not the other failures, since new models may rightly find no fit


def _with_new_fits(case: MethodCase, result: Result, has_old_fits: bool) -> Result:
    """The result as it must be recorded if some of its rows do not come from a source.

    Those rows get no scores by absent metrics. If it is to hold no old fits, it drops the old software's versions.
    """
    absent = filter(case.is_absent, result.metrics)
    return result.model_copy(
        update={
            "partly_scored": sorted({*result.partly_scored, *absent}),
            "versions": result.versions if has_old_fits else {},
        }
    )
