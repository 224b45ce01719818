"""A run that adds replicates until a measure is precise enough. Its rows are those of a fixed run of that length."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from benchkit._config.defaults import packaged
from benchkit._config.limits import check_size
from benchkit._config.request import Job, StudyRequest
from benchkit._contracts.arrays import Floats
from benchkit._contracts.labelled import label_of
from benchkit._contracts.measure import Measure
from benchkit._counts import count
from benchkit._errors import InputError
from benchkit._pipeline.dry_run import dry_run
from benchkit._pipeline.studies import Launch, Run, run_studies
from benchkit._search.errors import ENOUGH_TO_RULE_OUT, Error, error_of, unseen_error
from benchkit._search.goals import find_measure
from benchkit._search.settings import Precision, read_precision
from benchkit._study.answers import current_rows
from benchkit._study.differences import differences, replicates_needed
from benchkit._study.measures import Measures, paired
from benchkit._study.reader import StudyReader
from benchkit._study.scenario import ScenarioView
from benchkit._terminal.console import Terminal

_MOST_GROWTH = 5
"""One round multiplies the replicates by at most this, since an error from few replicates is itself uncertain."""


@dataclass
class _Scenario:
    """The jobs of one scenario, whose methods grow together, and how precise they are so far."""

    request: StudyRequest
    jobs: list[Job]
    measure: Measure
    error: float = math.nan
    """The largest `Error.safe` among the methods, or NaN if none has an error."""
    shown_error: float = math.nan
    """The largest `Error.shown`."""
    replicates: int = 0


def run_requests(
    requests: Sequence[StudyRequest],
    launch: Launch | None = None,
    log: Callable[[Path], None] | None = None,
) -> tuple[list[StudyReader], bool]:
    """Run the requests, to a precision if they ask for one. Returns the studies, and whether all went well."""
    jobs, defaults = [job.config for request in requests for job in request.jobs], packaged()
    for key in ("goal", "search"):
        if any(job.values[key] != defaults[key] for job in jobs):
            Terminal().warn(f"{key} is not used by a run. It is for 'benchkit sample-size'.")
    if any(job.values["precision"] != jobs[0].values["precision"] for job in jobs):
        raise InputError("precision cannot be swept. Give one for the whole sweep.")
    precision = read_precision(jobs[0].values)
    scenarios = growing = [] if precision is None else _scenarios(requests, precision)
    if requests[0].execution.dry_run:
        if precision is not None:
            Terminal().say(
                f"This is the first round alone. Later ones may go on to {precision.max_replicates:,} replicates."
            )
        dry_run(requests)
        return [], True
    if precision is None:
        return run_studies(requests, launch, log)
    with Run(launch, log) as run:
        while growing:
            stored: dict[tuple[Path, str], tuple[StudyReader, str]] = {}
            for plan in run.compute(requests):
                study = run.study(plan.request.folder)
                stored |= {(plan.request.folder, asked): (study, label) for asked, label in plan.labels.items()}
            growing = [it for it in growing if _grow(it, *stored[it.request.folder, it.jobs[0].label], precision)]
            left = {id(job) for scenario in growing for job in scenario.jobs}
            requests = [
                replace(it, jobs=own) for it in requests if (own := [job for job in it.jobs if id(job) in left])
            ]
        outcome = run.conclude()
        _show_outcome(run.terminal, scenarios, precision)
    return outcome


def _scenarios(requests: Sequence[StudyRequest], precision: Precision) -> list[_Scenario]:
    """Check the precision against each job, and group the jobs by scenario. No job starts above `max_replicates`."""
    scenarios: dict[tuple[Path, str], _Scenario] = {}
    for request, job in [(each, job) for each in requests for job in each.jobs]:
        metric, measure = find_measure(precision.measure, job.metrics, request.registry)
        if label_of(metric) not in job.metrics:
            raise InputError(f"precision.measure={measure.name} needs the metric {metric.name}. Add it to metrics.")
        if "replicates" in job.config.given and job.replicates > precision.max_replicates:
            raise InputError(
                f"replicates={job.replicates} is where the run starts, so it cannot be above "
                f"precision.max_replicates={precision.max_replicates}."
            )
        job.replicates = min(max(job.replicates, 2), precision.max_replicates)
        job.stopping_rule = precision.stopping_rule(request.execution.baseline)
        check_size(job.label, job.design, request.settings.validation_size, precision.max_replicates, len(job.methods))
        scenarios.setdefault((request.folder, job.label), _Scenario(request, [], measure)).jobs.append(job)
    for scenario in scenarios.values():
        methods = {method for job in scenario.jobs for method in job.methods}
        others = {scenario.measure.paired_with, scenario.request.execution.baseline if precision.difference else None}
        if absent := others - methods - {None}:
            raise InputError(
                f"This precision compares each method with {absent.pop()!r}, which must grow too. Add it to methods."
            )
        if methods <= others:
            raise InputError(f"This precision compares other methods with {' and '.join(methods)}. Add one to methods.")
    return list(scenarios.values())


def _grow(scenario: _Scenario, study: StudyReader, label: str, precision: Precision) -> bool:
    """Update the scenario's error from its stored rows. If it is still too large, lengthen the jobs and return True."""
    view = study.view(label)
    asked = {method: job.replicates for job in scenario.jobs for method in job.methods}
    if any(current_rows(view, method, replicates) is None for method, replicates in asked.items()):
        scenario.error = math.nan
        return False
    errors = _errors(view, study.measure_code, scenario, precision, asked)
    scenario.shown_error = max((error.shown for error in errors), default=math.nan)
    scenario.error = max((error.safe for error in errors), default=math.nan)
    drawn = scenario.replicates = min(len(view.tables[method]) for method in asked)
    if (wanted := next_length(scenario.error, drawn, precision)) is None:
        return False
    for job in scenario.jobs:
        job.replicates = wanted
    return True


def _errors(
    view: ScenarioView, measures: Measures, scenario: _Scenario, precision: Precision, methods: Collection[str]
) -> list[Error]:
    """The measure's error for each method that has one. With `precision.difference`, that of its difference."""
    measure = scenario.measure

    def columns(method: str) -> list[Floats]:
        partner = [] if measure.paired_with is None else [view.tables[measure.paired_with]]
        return paired([view.tables[method], *partner], measure.column, *measure.further_columns)

    if precision.difference:
        baseline, errors = str(scenario.request.execution.baseline), []
        for line in differences(view, measures, baseline, [measure.name]):
            if line["method"] in methods:
                unseen = max(unseen_error(measure, columns(method)[0]) for method in (line["method"], baseline))
                errors.append(Error(line["mcse"], math.hypot(line["mcse"], unseen)))
    else:
        errors = [error_of(measure, columns(method)) for method in methods if method != measure.paired_with]
    return [error for error in errors if math.isfinite(error.shown)]


def next_length(error: float, drawn: int, precision: Precision) -> int | None:
    """The replicates to have after one more round, or None where the run ends."""
    if not error > precision.mcse or drawn >= precision.max_replicates:
        return None
    if math.isinf(error):
        return min(ENOUGH_TO_RULE_OUT, precision.max_replicates)
    # A little more than the error asks for, so that one more round is usually the last.
    needed = min(1.1 * replicates_needed(error, drawn, precision.mcse), _MOST_GROWTH * drawn)
    return min(10 * math.ceil(needed / 10), precision.max_replicates)


def _show_outcome(terminal: Terminal, scenarios: Sequence[_Scenario], precision: Precision) -> None:
    subject = f"the differences in {precision.measure}" if precision.difference else precision.measure
    error = f"Monte Carlo error of {subject}"
    if reached := sorted(it.replicates for it in scenarios if it.error <= precision.mcse):
        lengths = " to ".join(dict.fromkeys(f"{length:,}" for length in (reached[0], reached[-1])))
        where = count(len(reached), "scenario")
        terminal.say(f"The {error} is at most {precision.mcse:g} in {where}, with {lengths} replicates.")
    if short := sorted((it for it in scenarios if it.error > precision.mcse), key=lambda it: it.error):
        worst = short[-1]
        size = f"{worst.error:.3g}" if math.isfinite(worst.error) else "unknown"
        terminal.warn(
            f"The {error} is still above {precision.mcse:g} in {count(len(short), 'scenario')}, at "
            f"precision.max_replicates={precision.max_replicates}. "
            f"It is {size} in {worst.jobs[0].label}.{_why_larger(worst, precision)}"
        )
    if unknown := [it for it in scenarios if math.isnan(it.error)]:
        where = unknown[0].jobs[0].label if len(unknown) == 1 else count(len(unknown), "scenario")
        terminal.warn(f"There is no current {error} in {where}, so no replicates were added there.")


def _why_larger(scenario: _Scenario, precision: Precision) -> str:
    """A sentence that explains why the precision is not reached, where the table's error seems to say that it is."""
    if scenario.shown_error > precision.mcse:
        return ""
    rare = scenario.measure.rare
    unseen = "values" if rare is None else f"{rare.name}s"
    return f" The table's error is smaller, as it does not allow for {unseen} that are too rare to have turned up."
