"""`benchkit sample-size` from start to end.

Each method has a search of its own. All advance together in rounds, so that they share workers and samples.
"""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from pathlib import Path

from benchkit._config.choices import check_metrics
from benchkit._config.request import Job, JobConfig, StudyRequest
from benchkit._config.resolve import resolve
from benchkit._config.suitability import asking, check_outcome, solver_for
from benchkit._errors import InputError
from benchkit._frozen.stream_keys import stream_key
from benchkit._pipeline.faults import faults
from benchkit._pipeline.studies import Launch, Run
from benchkit._registry.discovery import Registry
from benchkit._registry.options import convert
from benchkit._runner.streams import Streams
from benchkit._search.development import Development, parameters_of, rule_sizes
from benchkit._search.goals import choose_goals
from benchkit._search.printing import show_answers
from benchkit._search.search import Search
from benchkit._search.series import Series, has_own_size, with_a_size
from benchkit._search.settings import read_limits, read_precision
from benchkit._search.wording import findings
from benchkit._study.answers import TABLE, Answer, basis, current_rows, store_answers
from benchkit._study.oddities import oddities
from benchkit._study.reader import StudyReader
from benchkit._terminal.console import Terminal

_SECONDS_BETWEEN_LINES = 15.0
_MOST_METHODS_IN_A_LINE = 6


@dataclass
class _StudySearch:
    """A search, and where its rows are in the study."""

    search: Search
    series: Series
    development: Development
    labels: dict[int, str] = field(default_factory=dict)
    """The study's label for the scenario at each size."""
    stopped: bool = False
    """Whether the search had to stop, because rows that it asked for are missing or outdated."""

    def jobs(self) -> Iterator[Job]:
        methods = {label: self.series.job.methods[label] for label in self.search.methods}
        for size, replicates in self.search.wanted.items():
            yield replace(self.series.at(size), methods=methods, replicates=replicates)


def find_sample_sizes(
    jobs: Sequence[JobConfig],
    launcher: Callable[[Path], Launch | None] = lambda _: None,
    log: Callable[[Path], None] | None = None,
) -> tuple[list[Answer], bool]:
    """Search, store and show. Returns the answers, and whether all went well."""
    terminal, discover = Terminal(), cache(Registry.discover)
    _check_keys(jobs, terminal)
    jobs = [with_a_size(job, discover) for job in jobs]
    requests = resolve(jobs, discover)
    searches = [search for request in requests for job in request.jobs for search in _searches(request, job, terminal)]
    if not searches:
        raise InputError("The goal applies to none of this run's methods.")
    with Run(launcher(requests[0].folder), log) as run:
        methods = dict.fromkeys(own.search.method for own in searches)
        terminal.say(f"Study {requests[0].folder.name}: searching for the sample size of {', '.join(methods)}.")
        last_line = time.monotonic()
        while active := [own for own in searches if own.search.wanted and not own.stopped]:
            if time.monotonic() - last_line > _SECONDS_BETWEEN_LINES:
                last_line = time.monotonic()
                done = sum(sum(own.search.tried.values()) for own in searches)
                terminal.say(f"Still searching, after {done:,} replicates: {_under_way(active)}.")
            _take_a_round(run, active)
        answers, went_well = [], True
        for folder in dict.fromkeys(request.folder for request in requests):
            found, no_faults = _conclude(run, folder, [own for own in searches if own.series.request.folder == folder])
            answers += found
            went_well &= no_faults
    return answers, went_well


def _check_keys(jobs: Sequence[JobConfig], terminal: Terminal) -> None:
    for job in jobs:
        if convert("dry_run", bool, job.values["dry_run"]):
            raise InputError("dry_run is for a run. A search chooses its sizes as it goes, so it has no plan to show.")
        if read_precision(job.values):
            raise InputError("precision is for a run. A search stops at search.tolerance, such as 0.05 for ±5%.")
        if job.values["baseline"] is not None:
            terminal.warn("baseline is not used, as a search compares each method with its goal.")
        if has_own_size(job):
            terminal.warn(
                "The scenario's size is not used. To limit the search, set search.smallest or search.largest."
            )


def _searches(request: StudyRequest, scenario: Job, terminal: Terminal) -> Iterator[_StudySearch]:
    goals, metrics = choose_goals(scenario.config.values["goal"], scenario.metrics, request.registry)
    limits = read_limits(scenario.config.values, scenario.config.given, goals)
    check_metrics(metrics, request.registry)
    for name, metric in metrics.items():
        asking(f"Metric {name!r}", partial(check_outcome, metric, scenario.design))
    partners = {goal.measure.paired_with: goal.measure.name for goal in goals if goal.measure.paired_with}
    if absent := partners.keys() - scenario.methods.keys():
        partner = min(absent)
        raise InputError(f"The measure {partners[partner]!r} compares each method with {partner!r}. Add it to methods.")
    series = Series(request, replace(scenario, metrics=metrics))
    # The largest size gives the event rate with the least rounding.
    large = series.at(series.limits_for([], limits).largest)
    solver = solver_for(large.design, request.solver)
    streams = Streams(request.settings.seed, solver, stream_key(large.generator))
    rules = cache(partial(rule_sizes, large.generator, streams, request.registry, terminal.warn))
    for label in scenario.methods:
        if label in partners:
            terminal.say(f"{label} has no sample size, as {partners[label]} compares the other methods with it.")
            continue
        own = series.limits_for([scenario.methods[name] for name in (label, *partners)], limits)
        parameters = asking(f"Method {label!r}", partial(parameters_of, scenario.methods[label], large.design))
        development = Development(large.design, parameters, rules(parameters))
        yield _StudySearch(Search(label, goals, own, development.first_round(own)), series, development)


def _under_way(active: Sequence[_StudySearch]) -> str:
    """As in "ml near 1,250, ridge near 1,000": each method, with the size at which it wants most replicates."""
    searches = [own.search for own in active[:_MOST_METHODS_IN_A_LINE]]
    named = ", ".join(
        f"{search.method} near {max(search.wanted, key=search.wanted.__getitem__):,}" for search in searches
    )
    return named if len(searches) == len(active) else f"{named} and others"


def _take_a_round(run: Run, active: Sequence[_StudySearch]) -> None:
    by_request: dict[int, list[_StudySearch]] = defaultdict(list)
    for own in active:
        by_request[id(own.series.request)].append(own)
    groups = list(by_request.values())
    requests = [replace(it[0].series.request, jobs=[job for own in it for job in own.jobs()]) for it in groups]
    for group, plan in zip(groups, run.compute(requests, quiet=True), strict=True):
        view = cache(run.study(plan.request.folder).view)
        for own in group:
            own.labels |= {size: plan.labels[own.series.at(size).label] for size in own.search.wanted}
            rows = {
                (size, method): current_rows(view(own.labels[size]), method, replicates)
                for size, replicates in own.search.wanted.items()
                for method in own.search.methods
            }
            own.stopped = any(table is None for table in rows.values())
            if not own.stopped:
                asking(f"Method {own.search.method!r} in {own.series.label}", partial(own.search.advance, rows))


def _conclude(run: Run, folder: Path, searches: Sequence[_StudySearch]) -> tuple[list[Answer], bool]:
    study = run.study(folder)
    failed = [own for own in searches if own.stopped or _fitted_nothing(own.search)]
    answers = [_answer(own, study) for own in searches if own not in failed]
    store_answers(folder, answers)
    study = run.publish(folder)
    show_answers(run.terminal, answers)
    for line in oddities(study):
        run.terminal.note(line)
    run.say_where(folder, TABLE)
    for own in failed:
        asked = {label: set(own.search.methods) for label in own.labels.values()}
        losses = [loss for loss in run.losses(folder) if loss.method in asked.get(loss.scenario, ())]
        reasons = faults(study, asked, losses, own.series.request.registry)
        run.terminal.warn(" ".join([f"{own.search.method} has no sample size in {own.series.label}.", *reasons[:1]]))
    return answers, not failed


def _fitted_nothing(search: Search) -> bool:
    return any(all(point.misses == point.replicates for point in points) for _, points in search.points())


def _answer(own: _StudySearch, study: StudyReader) -> Answer:
    search = own.search
    tried = {own.labels[size]: replicates for size, replicates in sorted(search.tried.items())}
    columns = list(dict.fromkeys(column for goal in search.goals for column in goal.columns))
    found = findings(search, own.development)
    if study.settings["validation"] == "sample":
        found["notes"].append(
            "The interval leaves out the noise of each size's one validation sample. validation=auto has none."
        )
    if len({study.records[label].stream for label in tried}) < len(tried):
        found["notes"].append(
            "The generator uses the same random numbers at several sizes, so the interval may be too narrow."
        )
    digest = basis(study, tried, search.methods, columns)
    assert digest is not None, "The search has just read these rows, under the lock."
    return Answer(
        scenario=own.series.label,
        tried=tried,
        methods=search.methods,
        columns=columns,
        basis=digest,
        allows_for_rare_values=True,
        **found,
    )
