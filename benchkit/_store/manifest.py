"""study.json: the settings behind every stored row."""

import json
import uuid
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, Field

from benchkit._digest import digest
from benchkit._errors import InputError
from benchkit._store.files import write_atomically

FORMAT = 1
NAME = "study.json"
BACKUP = "study.backup.json"


class Settings(BaseModel, frozen=True):
    """What is fixed for the life of a study."""

    seed: int
    solver: str
    validation: str
    validation_size: int


class PluginRecord(BaseModel):
    """A plugin as it was used."""

    name: str
    origin: str
    options: dict[str, Any]
    changed: dict[str, Any]
    """The options that were not at their default."""
    identity: str
    code: str

    @property
    def key(self) -> str:
        """Equal for two records that give the same rows."""
        return f"{self.name}/{self.identity}/{self.code}"


class MeasureRecord(BaseModel):
    measure: str
    column: str
    title: str
    paired_with: str | None
    best: Literal["low", "high"] | float | None
    headline: int | None
    goal: float | None


class MetricRecord(PluginRecord):
    columns: list[str]
    measures: list[MeasureRecord]


class Result(BaseModel):
    """One method's rows in one scenario. They carry `id` in their `result` column."""

    id: str
    method: PluginRecord
    solver_code: str
    metrics: dict[str, str]
    """For each metric's name, its entry in `Manifest.metrics`."""
    partly_scored: list[str] = []
    """Metrics whose plugin was absent when some of the rows were added."""
    replicates: int
    versions: dict[str, str]


class ScenarioRecord(BaseModel):
    generator: PluginRecord
    config: str | None
    """The name of the scenario's config file, if it has one."""
    overrides: dict[str, Any]
    stream: str
    sample_size: int
    n_predictors: int
    events: float | None
    results: dict[str, Result] = {}


class Manifest(BaseModel):
    format: int = FORMAT
    id: str = Field(default_factory=lambda: uuid.uuid4().hex)
    settings: Settings
    metrics: dict[str, MetricRecord] = {}
    scenarios: dict[str, ScenarioRecord] = {}
    pending: dict[str, ScenarioRecord] = {}
    """Results being recomputed. Each takes the place of its twin in `scenarios` once it is complete."""

    def write(self, folder: Path) -> None:
        """Write both copies, unless they are up to date."""
        used = {key for result in self.all_results() for key in result.metrics.values()}
        content = self.model_dump(mode="json")
        content["metrics"] = {key: metric for key, metric in content["metrics"].items() if key in used}
        text = json.dumps({**content, "checksum": _checksum(content)}, indent=1).encode()
        for path in (folder / BACKUP, folder / NAME):
            if not path.is_file() or path.read_bytes() != text:
                write_atomically(path, text)

    def all_results(self, scenario: str | None = None) -> list[Result]:
        """The current and the pending results, of one scenario or of all."""
        records = [*self.scenarios.items(), *self.pending.items()]
        return [result for label, record in records if scenario in (None, label) for result in record.results.values()]


def read_manifest(folder: Path) -> tuple[Manifest | None, list[Path]]:
    """The manifest, or None where there is no study, and the copies that are damaged."""
    present = [path for path in (folder / NAME, folder / BACKUP) if path.is_file()]
    damaged: list[Path] = []
    for path in present:
        if manifest := _parse(path):
            return manifest, damaged
        damaged.append(path)
    if damaged:
        raise InputError(
            f"{damaged[0]} is damaged and has no sound backup, so the study's settings are unknown. "
            "Restore it from a copy, or run again under another study name."
        )
    return None, []


def _parse(path: Path) -> Manifest | None:
    try:
        content = json.loads(path.read_bytes())
        newer = content["format"] > FORMAT
        if not newer:
            sound = content.pop("checksum") == _checksum(content)
            return Manifest.model_validate(content) if sound else None
    except (ValueError, LookupError, TypeError, RecursionError):
        return None
    raise InputError(
        f"{path.parent} is stored in format {content['format']}, and this benchkit reads formats up to {FORMAT}. "
        "Upgrade benchkit to open it."
    )


def _checksum(content: dict[str, Any]) -> str:
    return digest(json.dumps(content, sort_keys=True))
