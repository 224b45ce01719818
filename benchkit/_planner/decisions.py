"""What the rules decide about one scenario, and about each method in it."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum

from benchkit._store.records import Result, ScenarioRecord
from benchkit._store.reuse import Reuse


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
class MethodPlan:
    result: Result
    """The result to fill, as the manifest is to record it."""
    is_new: bool
    """False if the study has the result already, as a current one or as a replacement."""
    change: str | None
    """What has changed, if the result is a replacement. None if it is current, so that its rows show at once."""
    parts: tuple[Part, ...]
    """The rows to compute. With none, the result is complete."""
    reuse: Reuse | None
    """The stored result to take rows or models from, if one is fitted alike."""
    metrics: Mapping[str, str]
    """For each metric that scores new rows, its label and its entry. The result may also have absent metrics."""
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
    """The scenario as it is asked for. Its results are the replacements, if there are any."""
    replaced: Mapping[str, str]
    """For each method that is asked for and whose stored rows are outdated, why."""
