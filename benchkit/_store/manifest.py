"""study.json: the settings behind every stored row."""

import json
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field

from benchkit._errors import InputError
from benchkit._frozen.digest import digest
from benchkit._frozen.format1_manifest import from_format_1
from benchkit._store.files import patiently, write_atomically
from benchkit._store.records import MetricRecord, Result, ScenarioRecord
from benchkit._store.settings import Settings

FORMAT = 2
NAME = "study.json"
BACKUP = "study.backup.json"

_OWN_TO_A_RESULT = ("id", "fits", "replicates")
_MOST_SCENARIOS_TO_INDENT = 100  # indenting takes ten times as long


class Manifest(BaseModel):
    format: int = FORMAT
    id: str = Field(default_factory=lambda: uuid.uuid4().hex)
    settings: Settings
    key_measures: list[str] | None = None
    """The measures that lead the study's tables, where they are not those that the metrics put first."""
    metrics: dict[str, MetricRecord] = {}
    scenarios: dict[str, ScenarioRecord] = {}
    pending: dict[str, ScenarioRecord] = {}
    """Replacements. Each takes the place of the same label's entry in `scenarios` once it is complete and works."""

    def write(self, folder: Path) -> None:
        """Write both copies, unless they are up to date."""
        used = {key for result in self.all_results() for key in result.metrics.values()}
        content = self.model_dump(mode="json")
        content["metrics"] = {key: metric for key, metric in content["metrics"].items() if key in used}
        _share_recipes(content)
        indent = 1 if len(self.scenarios) <= _MOST_SCENARIOS_TO_INDENT else None
        text = json.dumps({**content, "checksum": _checksum(content)}, indent=indent).encode()
        for path in (folder / BACKUP, folder / NAME):
            if not path.is_file() or patiently(path.read_bytes) != text:
                write_atomically(path, text)

    def all_records(self) -> list[ScenarioRecord]:
        """The current and the pending scenarios."""
        return [*self.scenarios.values(), *self.pending.values()]

    def all_results(self, scenario: str | None = None) -> list[Result]:
        """The current and the pending results, of one scenario or of all."""
        if scenario is None:
            records = self.all_records()
        else:
            records = [part[scenario] for part in (self.scenarios, self.pending) if scenario in part]
        return [result for record in records for result in record.results.values()]


def _results_in(content: dict[str, Any]) -> Iterator[dict[str, Any]]:
    for record in (*content["scenarios"].values(), *content["pending"].values()):
        yield from record["results"].values()


def _share_recipes(content: dict[str, Any]) -> None:
    """Thousands of results have the same method, metrics and versions. Those are written once, as a recipe."""
    places: dict[str, int] = {}
    recipes = content["recipes"] = []
    for result in _results_in(content):
        recipe = {key: result.pop(key) for key in list(result) if key not in _OWN_TO_A_RESULT}
        result["recipe"] = places.setdefault(repr(recipe), len(places))
        if len(places) > len(recipes):
            recipes.append(recipe)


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
        content = json.loads(patiently(path.read_bytes))
        newer = content["format"] > FORMAT
        if not newer:
            sound = content.pop("checksum") == _checksum(content)
            return _validated(content) if sound else None
    except (ValueError, LookupError, TypeError, RecursionError):
        return None
    raise InputError(
        f"{path.parent} is stored in format {content['format']}, and this benchkit reads formats up to {FORMAT}. "
        "Upgrade benchkit to open it."
    )


def _validated(content: dict[str, Any]) -> Manifest:
    if content["format"] == 1:
        return Manifest.model_validate(from_format_1(content))
    for result in _results_in(content):
        result |= content["recipes"][result.pop("recipe")]
    return Manifest.model_validate(content)


def _checksum(content: dict[str, Any]) -> str:
    return digest(json.dumps(content, sort_keys=True))
