"""What a study records of the settings behind its rows."""

import uuid
from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import BaseModel, Field

from benchkit._contracts.generator import Design
from benchkit._contracts.measure import Kind, Measure
from benchkit._revisions import HARNESS


class PluginRecord(BaseModel, frozen=True):
    """A plugin as it was used."""

    name: str
    origin: str
    options: dict[str, Any]
    changed: dict[str, Any]
    """The stored name of `non_default`."""
    identity: str
    """A hash of the options and data that shape its results."""
    code: str
    """Its revision, or a hash of its code."""
    files: str = ""
    """A hash of the content of the files that it declares."""
    revisions: dict[str, str] = {}
    """By name, the revisions of the built-ins among it and the plugins inside it."""

    @property
    def non_default(self) -> dict[str, Any]:
        """The options that were not at their default."""
        return self.changed

    @property
    def key(self) -> tuple[str, ...]:
        """Equal for two records that give the same results."""
        return self.name, self.identity, self.code, self.files


class MeasureRecord(BaseModel):
    """All that a measure declares, so that a study can be read without the measure's code."""

    measure: str
    column: str
    title: str
    paired_with: str | None
    best: Literal["low", "high"] | float | None
    headline: int | None
    goal: float | None
    further_columns: list[str] | None = None
    """None where the study was stored by a release that recorded none of the fields from here on."""
    kind: Kind | None = None
    rare_name: str | None = None
    """If the measure is prone to a rare large value, its name for a row that has one."""
    chance: float | None = None

    @classmethod
    def of(cls, measure: Measure) -> Self:
        return cls(
            measure=measure.name,
            column=measure.column,
            title=measure.title or measure.name,
            paired_with=measure.paired_with,
            best=measure.best,
            headline=measure.headline,
            goal=measure.goal,
            further_columns=list(measure.further_columns),
            kind=measure.kind,
            rare_name=None if measure.rare is None else measure.rare.name,
            chance=measure.chance,
        )

    @property
    def columns(self) -> tuple[str, ...]:
        """Those that it is known to read."""
        return self.column, *(self.further_columns or ())


class MetricRecord(PluginRecord, frozen=True):
    columns: list[str]
    measures: list[MeasureRecord]


def new_id() -> str:
    return uuid.uuid4().hex[:16]


class Result(BaseModel):
    """One method's rows in one scenario. They carry `id` in their `result` column."""

    id: str = Field(default_factory=new_id)
    fits: str = Field(default_factory=new_id)
    """An id for its models. A result that takes its models from another takes this too."""
    replicates: int = 0
    """How many are wanted."""
    method: PluginRecord
    corrections: list[str] = []
    """The corrections since the method's revision that these rows were made with."""
    solver_code: str
    harness: dict[str, int] = Field(default_factory=HARNESS.copy)
    metrics: dict[str, str]
    """For each metric's label, its entry in `Manifest.metrics`."""
    partly_scored: list[str] = []
    """The labels of metrics whose plugin was absent when some of the rows were added."""
    versions: dict[str, str] = {}
    """Of the software that made the rows. Where there were several, they are joined by commas."""
    outdated: str = ""
    """Why a fresh run would not give these rows, as far as the last run knew."""

    def add_versions(self, versions: Mapping[str, str]) -> None:
        """Note the software that makes more of its rows, beside what made the earlier ones."""
        joined = dict(self.versions)
        for package, number in versions.items():
            known = joined[package].split(", ") if package in joined else []
            joined[package] = ", ".join(dict.fromkeys([*known, number]))
        self.versions = joined

    def shares_models_with(self, other: "Result") -> bool:
        """Whether one took its models from the other, or both from a third."""
        return self.fits == other.fits

    @property
    def fit_key(self) -> tuple[object, ...]:
        """Equal for two results on the same samples if they are fitted alike."""
        return self.method.key, self.corrections, self.solver_code, self.harness["streams"], self.harness["folds"]


class OutcomeRecord(PluginRecord, frozen=True):
    """A kind of outcome, with its words, so that a study can be read without the kind's code."""

    title: str
    observed: str
    predicted: str


class ScenarioRecord(BaseModel):
    generator: PluginRecord
    config: str | None
    """The name of the scenario's config file, if it has one."""
    overrides: dict[str, Any]
    stream: str
    """The key of its random streams."""
    sample_size: int
    n_predictors: int
    events: float | None
    horizon: float | None = None
    outcome: OutcomeRecord | None = None
    """None if the design named no kind: it is then a time to event if there is a horizon, and otherwise binary."""
    caveats: dict[str, str] = {}
    """By a metric's column, what a reader must be told about it in this design."""
    whole: bool = False
    """True for the validation of a whole cohort, and False for a simulation."""
    predictor_names: list[str] | None = None
    """Only of a whole cohort, whose coefficients are shown."""
    cohort_size: int | None = None
    """The rows of real patients that the generator works from. None if there are none, and in studies of 0.2."""
    stopping_rule: str | None = None
    """If its latest run was to a precision, until when that added replicates. None in studies of 0.2."""
    results: dict[str, Result] = {}

    @property
    def design(self) -> Design:
        """As much of the generator's design as is recorded."""
        return Design(
            sample_size=self.sample_size, n_predictors=self.n_predictors, events=self.events, horizon=self.horizon
        )

    @property
    def sample_key(self) -> tuple[object, ...]:
        """Equal for two scenarios of a study that draw the same samples."""
        return self.generator.key, self.stream, self.outcome and self.outcome.key
