"""Finds stored fits that a method need not make again, and says what to do with each of their rows.

A *source* is a stored result that has rows, and is fitted alike with the one that is asked for. It may be the method's
current result, or one under the label of another method or scenario.
"""

from collections.abc import Iterator
from typing import NamedTuple

from benchkit._planner.case import MethodCase
from benchkit._planner.decisions import Work
from benchkit._planner.stored import RowStates
from benchkit._store.records import Result
from benchkit._store.reuse import Reuse


class Source(NamedTuple):
    """A stored result, with the labels that it is stored under, and its rows."""

    scenario: str
    method: str
    result: Result
    rows: RowStates


def best_source(case: MethodCase, has_changed: bool) -> Source | None:
    """The source to take rows from. None if there is none.

    That is the method's current result if it is a source, and otherwise the source with the most rows. But an unchanged
    result cannot get further replicates from itself, so it may take them from a longer one that shares its models.
    """
    sources = [
        source
        for source in _results_on_these_samples(case)
        if source.rows.present and case.change_in_fits(source.result) is None
    ]
    own = next((source for source in sources if source.result is case.current), None)
    if case.current and not has_changed and _may_borrow_rows(case, case.current):
        sharing = [source for source in sources if source.result.shares_models_with(case.current)]
        longest = max(sharing, key=_n_rows, default=None)
        if longest and (own is None or _n_rows(longest) > _n_rows(own)):
            return longest
    return own or max(sources, key=_n_rows, default=None)


def _n_rows(source: Source) -> int:
    return len(source.rows.present)


def _may_borrow_rows(case: MethodCase, result: Result) -> bool:
    """Whether an unchanged result may take further replicates from another result.

    Not with `retry_failed`: a result has only one source, and a retry must start from the result's own rows. Nor if it
    has an absent metric, whose scores the other result may lack.
    """
    return not case.context.retry_failed and not any(map(case.is_absent, result.metrics))


def _results_on_these_samples(case: MethodCase) -> Iterator[Source]:
    """Every stored result on the samples that are asked for, whatever its fits."""
    stored, asked = case.stored, case.asked
    by_scenario = []
    if stored.current and stored.current.sample_key == asked.record.sample_key:
        by_scenario.append((asked.label, stored.current.results))
    by_scenario += [(label, record.results) for label, record in stored.with_same_samples.items()]
    by_scenario.append((asked.label, stored.replacements_on_samples_of(asked.record)))
    for scenario, results in by_scenario:
        for method, result in results.items():
            yield Source(scenario, method, result, stored.rows_of(result))


def reuse_of(case: MethodCase, source: Source, to_fill: Result) -> Reuse:
    """What a worker may take from the source's rows, to fill this result."""
    # A metric's scores are kept if they still hold. So are an absent metric's, since nothing could compute them again.
    kept = {
        label: tuple(case.metric_record(entry).columns)
        for label, entry in to_fill.metrics.items()
        if label in source.result.metrics
        and (case.is_absent(label) or case.change_in_scores(source.result, label) is None)
    }
    if case.context.retry_failed:
        unusable, retry_metrics = source.rows.failed, True
    elif source.result is not case.current:
        # Another result's faults are not taken over, since it may have run under a shorter time limit.
        unusable, retry_metrics = source.rows.faulty, True
    else:
        unusable, retry_metrics = frozenset(), False
    return Reuse(source.scenario, source.result.id, kept, unusable, retry_metrics)


def work_on_usable_rows(case: MethodCase, source: Source, reuse: Reuse) -> dict[int, Work]:
    """By replicate, the work that each of the source's usable rows needs.

    A row that lacks no score is copied. Otherwise its model is scored, or fitted again if the row does not hold it.
    """
    rows = source.rows
    if any(label not in reuse.kept for label in case.fresh.metrics):
        lacks_a_score = rows.present - rows.failed - rows.excluded
    else:
        lacks_a_score = rows.metric_failed if reuse.retry_metrics else frozenset()
    usable = rows.present - reuse.unusable
    work = dict.fromkeys(usable, Work.COPY)
    for replicate in usable & lacks_a_score:
        work[replicate] = Work.FIT if replicate in rows.model_not_stored else Work.SCORE
    return work
