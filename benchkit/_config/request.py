"""What a run was asked to do, as typed values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from benchkit._config.choices import as_list
from benchkit._contracts.generator import DataGenerator, Design
from benchkit._contracts.method import Method
from benchkit._contracts.metric import Metric
from benchkit._contracts.solver import Solver
from benchkit._registry.discovery import Registry
from benchkit._store.settings import Settings


@dataclass(frozen=True)
class Execution:
    """How to run. None of this changes a row, except that a fit may meet the time limit."""

    dry_run: bool
    workers: int | None
    timeout: float
    retry_failed: bool
    accept_failures: bool
    replicates_per_job: int | None
    baseline: str | None
    mlflow: bool


@dataclass(frozen=True)
class JobConfig:
    """One job as it was typed: a value for every config key, none of them checked yet."""

    values: dict[str, Any]
    """By key. `values["scenario"]` is a generator, or its name and options."""
    scenario: str
    """The scenario's name, without the options that were changed."""
    scenario_file: Mapping[str, Any] | None
    """The settings in the scenario's file, or None if it has none."""
    given: frozenset[str]
    """The keys that the user set."""
    overrides: Sequence[str] = ()
    """The words of the command line that set them."""

    @property
    def plugin_files(self) -> tuple[str, ...]:
        return tuple(map(str, as_list(self.values["plugins"])))


@dataclass
class Job:
    """One job, checked: the plugins of one scenario, and how many replicates."""

    config: JobConfig
    """What it was made from."""
    label: str
    """The scenario's."""
    generator: DataGenerator
    design: Design
    overrides: dict[str, Any]
    """The generator's options that differ from those of the config file."""
    methods: dict[str, Method]
    metrics: dict[str, Metric]
    """Both by label."""
    replicates: int
    metrics_as_given: dict[str, Metric] = field(default_factory=dict)
    """Before they adapted themselves to the scenario."""
    stopping_rule: str | None = None
    """In a run to a precision, until when replicates are added."""

    @property
    def file_name(self) -> str | None:
        """The name of the scenario's config file, if it has one."""
        return None if self.config.scenario_file is None else self.config.scenario


@dataclass
class StudyRequest:
    """Jobs for one study that follow each other, and are to be run alike."""

    folder: Path
    settings: Settings
    solver: Solver
    execution: Execution
    registry: Registry
    key_measures: list[str] | None = None
    jobs: list[Job] = field(default_factory=list)
