"""Makes a job at whatever size a search wants to try."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import fields, replace
from functools import cache, partial
from typing import Any

from benchkit._config.limits import check_size
from benchkit._config.literals import labelled
from benchkit._config.request import Job, JobConfig, StudyRequest
from benchkit._config.resolve import Discover, resolve
from benchkit._config.suitability import asking, check_method, suited_metric
from benchkit._contracts.generator import DataGenerator
from benchkit._contracts.metric import Metric
from benchkit._contracts.plugin import Plugin
from benchkit._contracts.size import EVENTS_PER_VARIABLE, ROWS
from benchkit._errors import InputError
from benchkit._registry.options import all_options, as_setting
from benchkit._search.goals import Goal
from benchkit._search.option import Option
from benchkit._search.scale import Scale
from benchkit._search.strategy import Limits

_TRIAL_SIZES = (1000, 100, 10_000, 30, 100_000)


def has_own_size(job: JobConfig) -> bool:
    """Whether the user set a size, apart from any in the scenario's file."""
    given, file = job.values["scenario"], job.scenario_file or {}
    return isinstance(given, Mapping) and any(
        given.get(key) not in (None, file.get(key)) for key in (ROWS, EVENTS_PER_VARIABLE)
    )


def with_a_size(job: JobConfig, discover: Discover) -> JobConfig:
    """The job with a sample size that its generator and methods accept.

    The user of a search need not give a size, but a job cannot be resolved without one.
    """
    refusals = []
    for candidate in _candidates(job, discover):
        try:
            resolve([candidate], discover)
        except InputError as error:
            refusals.append(error)
        else:
            return candidate
    raise refusals[0]


def _candidates(job: JobConfig, discover: Discover) -> Iterator[JobConfig]:
    """The job at each trial size, if its generator has the usual option for one, and last the job as it was given."""
    scenario, options = job.values["scenario"], set()
    if isinstance(scenario, DataGenerator):
        options = {option.name for option in fields(scenario)}
    elif isinstance(scenario, Mapping) and "generator" in scenario:
        generator = discover(job.plugin_files).find("generator", str(scenario["generator"]))
        options = {option.name for option in fields(generator)}
    if ROWS not in options:
        yield job
        return
    for size in _TRIAL_SIZES:
        sizes = {ROWS: size} | ({EVENTS_PER_VARIABLE: None} if EVENTS_PER_VARIABLE in options else {})
        if isinstance(scenario, DataGenerator):
            with suppress(InputError):
                sized = replace(scenario, **sizes)
                label = own_label(sized) if job.scenario == own_label(scenario) else job.scenario
                yield replace(job, values={**job.values, "scenario": sized}, scenario=label)
        else:
            yield replace(job, values={**job.values, "scenario": {**scenario, **sizes}})
    yield job


def own_label(generator: DataGenerator) -> str:
    """The scenario's label for a generator that was passed from Python with no label."""
    return labelled(generator.name, _own_options(generator))


def _own_options(generator: DataGenerator) -> dict[str, Any]:
    return {key: as_setting(value) for key, value in Plugin.identity(generator).items()}


class Series(ABC):
    """Gives a job at each size. Each size is a scenario of the study, with a label that shows it."""

    def __init__(self, request: StudyRequest, job: Job, left_out: Sequence[str]) -> None:
        """`left_out` are the generator's options that the label of the whole series does not show."""
        self.request, self.job = request, job
        self._stem, shown = job.file_name or job.label, job.overrides
        if job.file_name is None and job.label == own_label(job.generator):
            self._stem, shown = job.generator.name, _own_options(job.generator)
        self._shown = {key: value for key, value in shown.items() if key not in left_out}
        self.label = labelled(self._stem, self._shown)
        self.at = cache(self._at)

    @abstractmethod
    def _at(self, size: int) -> Job:
        """Raises `InputError` if a plugin refuses the size."""

    @abstractmethod
    def _no_two_sizes(self, limits: Limits) -> str:
        """The first sentence of the message for a range that the plugins refuse."""

    def _with_generator(self, option: str, setting: Any, generator: DataGenerator) -> Job:
        """The job with a generator that differs in one option, under the label that a run of it would have."""
        options = self._shown | {option: setting}
        label = labelled(self._stem, options)
        design = asking(f"Scenario {label!r}", generator.design)
        check_size(label, design, self.request.settings.validation_size, 1, 1)
        overrides = {} if self.job.file_name is None else self.job.overrides | options
        job = replace(self.job, label=label, generator=generator, design=design, overrides=overrides)
        return replace(job, metrics={name: self._suited(name, it, job) for name, it in job.metrics_as_given.items()})

    def _suited(self, label: str, metric: Metric, job: Job) -> Metric:
        """Sizes at which a metric comes out the same share one instance, which is then identified once."""
        suited, usual = suited_metric(metric, job.label, job.generator, job.design), self.job.metrics[label]
        return usual if suited is usual or repr(suited) == repr(usual) else suited

    def goal_at(self, goal: Goal, size: int) -> Goal:
        job = self.at(size)
        for measure in job.metrics[goal.metric].measures():
            if measure.name == goal.measure.name:
                return replace(goal, measure=measure)
        raise InputError(f"The metric {goal.metric!r} has no measure {goal.measure.name!r} in {job.label}.")

    def limits_for(self, methods: Sequence[str], limits: Limits) -> Limits:
        """Narrower limits: the smallest and the largest size of the grid that the plugins accept."""
        refusals = []

        def is_accepted(size: int) -> bool:
            try:
                job = self.at(size)
                for method in (job.methods[label] for label in methods):
                    asking(repr(method.name), partial(check_method, method, job.design, self.request.registry))
            except InputError as error:
                refusals.append(error)
                return False
            return True

        smallest, largest = (next(filter(is_accepted, grid), 0) for grid in (limits.grid, reversed(limits.grid)))
        if smallest == largest:
            raise InputError(f"{self._no_two_sizes(limits)} Change search.smallest or search.largest. {refusals[-1]}")
        return replace(limits, smallest=smallest, largest=largest)


class SampleSizes(Series):
    """The sizes are those of the development sample."""

    def __init__(self, request: StudyRequest, job: Job) -> None:
        self._option = _size_option(job)
        super().__init__(request, job, (ROWS, EVENTS_PER_VARIABLE) if self._option == ROWS else (self._option,))

    def _at(self, size: int) -> Job:
        who = f"Scenario {labelled(self._stem, self._shown | {self._option: size})!r}"
        generator = asking(who, partial(replace, self.job.generator, **{self._option: size}))
        job = self._with_generator(self._option, size, generator)
        if job.design.sample_size != size:
            raise InputError(f"{who} has samples of {job.design.sample_size:,} rows, and not of {size:,}.")
        return job

    def _no_two_sizes(self, limits: Limits) -> str:
        return f"There are no two sizes from {limits.smallest:,} to {limits.largest:,} rows to search between."


class OptionValues(Series):
    """The sizes stand for values of any numeric option.

    Where it is a method's or a metric's, the scenarios have the same samples, and the study shares what it can of them.
    """

    def __init__(self, request: StudyRequest, job: Job, option: Option, scale: Scale) -> None:
        self.option, self._scale = option, scale
        is_generators = option.kind == "generator" and len(option.path) == 1
        super().__init__(request, job, option.path if is_generators else ())

    def _at(self, size: int) -> Job:
        option, value, job = self.option, self._scale.value(size), self.job
        plugin = asking(f"With {option.key}={value}", partial(option.plugin_at, value, self.request.registry))
        if option.label is None:
            return self._with_generator(option.path[0], all_options(plugin)[option.path[0]], plugin)
        job = replace(job, label=labelled(self._stem, self._shown | {option.key: value}))
        if option.kind == "method":
            return replace(job, methods=job.methods | {option.label: plugin})
        return replace(job, metrics=job.metrics | {option.label: self._suited(option.label, plugin, job)})

    def _no_two_sizes(self, limits: Limits) -> str:
        low, high = sorted(map(self._scale.value, (limits.smallest, limits.largest)))
        return f"There are no two values of {self.option.key} from {low:,} to {high:,} to search between."


def _size_option(job: Job) -> str:
    """The generator's option that sets the rows in a sample.

    If none has the usual name, each option that equals the size is changed in turn, to see whether the size follows.
    """
    options, size = all_options(job.generator), job.design.sample_size
    if ROWS in options:
        return ROWS
    for option in (option for option, value in options.items() if value == size):
        for other in (2 * size, size // 2):
            with suppress(Exception):
                if replace(job.generator, **{option: other}).design().sample_size == other:
                    return option
    raise InputError(
        f"The generator {job.generator.name!r} has no option that sets the rows in a sample, so there is nothing to "
        f"search over. Give it one called {ROWS}."
    )
