"""Makes a scenario at whatever sample size a search wants to try."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import fields, replace
from functools import cache, partial
from typing import Any

from benchkit._config.limits import check_size
from benchkit._config.literals import labelled
from benchkit._config.request import Job, JobConfig, StudyRequest
from benchkit._config.resolve import Discover, resolve
from benchkit._config.suitability import asking, check_method
from benchkit._contracts.generator import DataGenerator
from benchkit._contracts.method import Method
from benchkit._contracts.plugin import Plugin
from benchkit._contracts.size import EVENTS_PER_VARIABLE, ROWS
from benchkit._errors import InputError
from benchkit._registry.options import all_options, as_setting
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


class Series:
    """Gives a job's scenario at each size, under the label that a run at that size would give it."""

    def __init__(self, request: StudyRequest, job: Job) -> None:
        self.request, self.job = request, job
        self._option = _size_option(job)
        self._stem, shown = job.file_name or job.label, job.overrides
        if job.file_name is None and job.label == own_label(job.generator):
            self._stem, shown = job.generator.name, _own_options(job.generator)
        sizes = (ROWS, EVENTS_PER_VARIABLE) if self._option == ROWS else (self._option,)
        self._shown = {key: value for key, value in shown.items() if key not in sizes}
        self.label = labelled(self._stem, self._shown)
        self.at = cache(self._at)

    def _at(self, size: int) -> Job:
        options = self._shown | {self._option: size}
        label = labelled(self._stem, options)
        generator = asking(f"Scenario {label!r}", partial(replace, self.job.generator, **{self._option: size}))
        design = asking(f"Scenario {label!r}", generator.design)
        if design.sample_size != size:
            raise InputError(f"Scenario {label!r} has samples of {design.sample_size:,} rows, and not of {size:,}.")
        check_size(label, design, self.request.settings.validation_size, 1, 1)
        overrides = {} if self.job.file_name is None else self.job.overrides | options
        return replace(self.job, label=label, generator=generator, design=design, overrides=overrides)

    def limits_for(self, methods: list[Method], limits: Limits) -> Limits:
        """Narrower limits: the smallest and the largest size of the grid that the generator and the methods accept."""
        refusals = []

        def is_accepted(size: int) -> bool:
            try:
                design = self.at(size).design
                for method in methods:
                    asking(repr(method.name), partial(check_method, method, design, self.request.registry))
            except InputError as error:
                refusals.append(error)
                return False
            return True

        smallest, largest = (next(filter(is_accepted, grid), 0) for grid in (limits.grid, reversed(limits.grid)))
        if smallest == largest:
            raise InputError(
                f"There are no two sizes from {limits.smallest:,} to {limits.largest:,} rows to search between. "
                f"Change search.smallest or search.largest. {refusals[-1]}"
            )
        return replace(limits, smallest=smallest, largest=largest)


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
