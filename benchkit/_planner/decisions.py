"""What the rules decide about one scenario, and about each method in it."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum

from benchkit._store.records import Result, ScenarioRecord


class Work(StrEnum):
    FIT = "fit"
    """Draw the sample, fit the method and score its model."""
    SCORE = "score"
    """Score a stored model."""
    COPY = "copy"
    """Take a stored row as it is."""


@dataclass(frozen=True)
class Part:
    """Rows of one method that need the same work for the same reason."""

    work: Work
    reason: str
    replicates: tuple[int, ...]


@dataclass(frozen=True)
class Reuse:
    """A stored result that has the fits which a method would make, and what can be taken from it."""

    scenario: str
    result: str
    kept: Mapping[str, tuple[str, ...]]
    """By a metric's label, the columns whose scores still hold."""
    unusable: frozenset[int]
    """The replicates that are fitted again all the same."""
    retry_metrics: bool
    """Whether the cells in which a metric failed are scored again."""


@dataclass(frozen=True)
class MethodPlan:
    result: Result
    """The result to fill, as the manifest is to record it."""
    is_new: bool
    """Whether the result begins with this plan."""
    change: str | None
    """Why that result is a replacement, which waits until it is complete. None if its rows show at once."""
    parts: tuple[Part, ...]
    """The rows to compute. With none, the result is complete."""
    reuse: Reuse | None
    metrics: Mapping[str, str]
    """By label, the entries of the metrics that score new rows. The result may have others, which are not loaded."""
    failed_in_format_1: int = 0
    """How many of its rows failed under benchkit 0.1, and are not tried again."""

    @property
    def replicates(self) -> list[int]:
        return sorted(replicate for part in self.parts for replicate in part.replicates)


@dataclass(frozen=True)
class ScenarioPlan:
    methods: Mapping[str, MethodPlan]
    """For each method that is asked for."""
    current: ScenarioRecord
    """What the study is to show while the run lasts."""
    pending: ScenarioRecord
    """The settings that are asked for, with the replacements that are to wait. There may be none."""
    replaced: Mapping[str, str]
    """For each method that is asked for and whose stored rows are outdated, why."""
