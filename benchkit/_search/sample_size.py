"""`benchkit sample-size` from start to end.

Each method has a search of its own. All advance together in rounds, so that they share workers and samples.
"""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

from benchkit._config.choices import check_metrics
from benchkit._config.defaults import packaged
from benchkit._config.request import Job, JobConfig, StudyRequest
from benchkit._config.resolve import resolve
from benchkit._config.suitability import asking, solver_for, suited_metric
from benchkit._contracts.labelled import without_label
from benchkit._errors import InputError
from benchkit._frozen.digest import plain
from benchkit._frozen.stream_keys import stream_key
from benchkit._pipeline.faults import faults
from benchkit._pipeline.studies import Launch, Run
from benchkit._registry.discovery import Registry
from benchkit._registry.options import build_entry, convert
from benchkit._runner.streams import Streams
from benchkit._search.development import Development, parameters_of, rule_sizes, rule_values
from benchkit._search.goals import Goal, choose_goals, goal_keys
from benchkit._search.option import Option
from benchkit._search.printing import show_answers
from benchkit._search.search import Relation, Search
from benchkit._search.series import OptionValues, SampleSizes, Series, has_own_size, with_a_size
from benchkit._search.settings import changed_keys, read_limits, read_precision, varied_key
from benchkit._search.wording import describe, findings
from benchkit._study.answers import TABLE, Answer, Varied, basis, current_rows, question, store_answers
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
        for size, replicates in self.search.wanted.items():
            job = self.series.at(size)
            methods = {label: job.methods[label] for label in self.search.methods}
            yield replace(job, methods=methods, replicates=replicates)

    def jobs_that_fit(self) -> list[Job]:
        """Where all sizes have the same fits, the job that needs most. Done first, it spares the others theirs."""
        has_one_fit = isinstance(self.series, OptionValues) and self.series.option.kind == "metric"
        return [max(self.jobs(), key=lambda job: job.replicates)] if has_one_fit else []


def find_sample_sizes(
    jobs: Sequence[JobConfig],
    launcher: Callable[[Path], Launch | None] = lambda _: None,
    log: Callable[[Path], None] | None = None,
) -> tuple[list[Answer], bool]:
    """Search, store and show. Returns the answers, and whether all went well."""
    terminal, discover = Terminal(), cache(Registry.discover)
    _check_keys(jobs, terminal)
    jobs = [job if varied_key(job.values) else with_a_size(job, discover) for job in jobs]
    requests = resolve(jobs, discover)
    searches = [search for request in requests for job in request.jobs for search in _searches(request, job, terminal)]
    if not searches:
        raise InputError("The goal applies to none of this run's methods.")
    with Run(launcher(requests[0].folder), log) as run:
        methods = ", ".join(dict.fromkeys(own.search.method for own in searches))
        questions = dict.fromkeys(question(methods, own.development.varied) for own in searches)
        terminal.say(f"Study {requests[0].folder.name}: searching for the {' and the '.join(questions)}.")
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
        if has_own_size(job) and not varied_key(job.values):
            terminal.warn(
                "The scenario's size is not used. To limit the search, set search.smallest or search.largest."
            )


def _searches(request: StudyRequest, scenario: Job, terminal: Terminal) -> Iterator[_StudySearch]:
    goals, job = _with_goals(scenario, request.registry)
    key = varied_key(job.config.values)
    option = None if key is None else Option.of(key, job)
    limits = read_limits(job.config.values, job.config.given, goals, option)
    partners = {goal.measure.paired_with: goal.measure.name for goal in goals if goal.measure.paired_with}
    if absent := partners.keys() - job.methods.keys():
        partner = min(absent)
        raise InputError(f"The measure {partners[partner]!r} compares each method with {partner!r}. Add it to methods.")
    series = SampleSizes(request, job) if option is None else OptionValues(request, job, option, limits.scale)
    accepted = series.limits_for([], limits)
    # The largest size gives the event rate with the least rounding.
    small, large = series.at(accepted.smallest), series.at(accepted.largest)
    streams = Streams(request.settings.seed, solver_for(large.design, request.solver), stream_key(large.generator))
    context = large.generator, streams, request.registry, terminal.warn
    rules = cache(partial(rule_sizes, *context))
    relation, of_option = Relation(goal_at=series.goal_at), []
    if option is not None:
        _check_it_matters(option, goals, small, large)
        relation = Relation(False, stream_key(small.generator) == stream_key(large.generator), series.goal_at)
        of_option = rule_values(*context, option, goals)
    for label in job.methods:
        if label in partners:
            terminal.say(f"{label} has no sample size, as {partners[label]} compares the other methods with it.")
        elif option is not None and option.kind == "method" and option.label not in (label, *partners):
            terminal.say(f"{label} is left out, as {option.key} does not change it.")
        else:
            own = series.limits_for([label, *partners], limits)
            parameters = asking(f"Method {label!r}", partial(parameters_of, job.methods[label], large.design))
            if option is None:
                about = Development(large.design, parameters, rules(parameters))
            else:
                about = Development(large.design, parameters, of_option, _varied(option, job), option.counts_patients)
            yield _StudySearch(Search(label, goals, own, about.first_round(own), relation), series, about)


def _with_goals(job: Job, registry: Registry) -> tuple[list[Goal], Job]:
    """The goals, and the job with any further metrics that they need."""
    suit = partial(suited_metric, scenario=job.label, generator=job.generator, design=job.design)
    goals, needed = choose_goals(job.config.values["goal"], job.metrics, registry, suit)
    added = {name: build_entry("metric", name, registry) for name in needed if name not in job.metrics}
    metrics = job.metrics | {name: suit(metric) for name, metric in added.items()}
    check_metrics(metrics, registry)
    return goals, replace(job, metrics=metrics, metrics_as_given=job.metrics_as_given | added)


def _check_it_matters(option: Option, goals: Sequence[Goal], small: Job, large: Job) -> None:
    """Refuse a metric's option that cannot move any goal."""
    if option.kind != "metric" or option.label is None:
        return
    if not any(option.label in (goal.metric, *goal.further_metrics) for goal in goals):
        measures = [measure.name for measure in small.metrics[option.label].measures()]
        raise InputError(
            f"{option.key} does not change the goal ({describe(goals)}). Set goal.MEASURE=VALUE for one of that "
            f"metric's measures: {', '.join(measures)}."
        )
    if len({repr(without_label(job.metrics[option.label]).identity()) for job in (small, large)}) == 1:
        raise InputError(f"{option.key} changes no score, so there is nothing to search over. Set it on a run.")


def _varied(option: Option, job: Job) -> Varied:
    return Varied(key=option.key, find=changed_keys(job.config.values).get("search.find", "smallest"))


def _settings(job: Job, tolerance: float) -> dict[str, Any]:
    """The keys that ask for this job's search. The tolerance is there even at its default, for a paper to quote."""
    values = job.config.values
    settings = goal_keys(values["goal"]) | changed_keys(values) | {"search.tolerance": tolerance}
    if "replicates" in job.config.given or values["replicates"] != packaged()["replicates"]:
        settings["replicates"] = values["replicates"]
    return dict(plain(settings))


def _under_way(active: Sequence[_StudySearch]) -> str:
    """As in "ml near 1,250, ridge near 1,000": each method, with the size at which it wants most replicates."""
    searches = [own.search for own in active[:_MOST_METHODS_IN_A_LINE]]
    named = ", ".join(
        f"{search.method} near {search.limits.scale.value(max(search.wanted, key=search.wanted.__getitem__)):,}"
        for search in searches
    )
    return named if len(searches) == len(active) else f"{named} and others"


def _take_a_round(run: Run, active: Sequence[_StudySearch]) -> None:
    by_request: dict[int, list[_StudySearch]] = defaultdict(list)
    for own in active:
        by_request[id(own.series.request)].append(own)
    groups = list(by_request.values())
    first = [replace(it[0].series.request, jobs=[job for own in it for job in own.jobs_that_fit()]) for it in groups]
    if first := [request for request in first if request.jobs]:
        run.compute(first, quiet=True)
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
        lacks = "sample size" if own.development.varied is None else f"answer for {own.development.varied.key}"
        run.terminal.warn(" ".join([f"{own.search.method} has no {lacks} in {own.series.label}.", *reasons[:1]]))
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
    if len({study.records[label].stream for label in tried}) < len(tried) and not search.relation.share_samples:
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
        settings=_settings(own.series.job, search.limits.tolerance),
        **found,
    )
