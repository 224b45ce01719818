"""Reads a stored study into tables, for the harness. Users and plugins get the narrower `Study`."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import asdict
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from benchkit._config.defaults import defaults_first
from benchkit._contracts.metric import Metric
from benchkit._contracts.size import EVENTS, EVENTS_PER_VARIABLE, ROWS
from benchkit._errors import InputError, OutdatedWarning, unknown
from benchkit._order import natural
from benchkit._registry.discovery import Registry
from benchkit._shell import command
from benchkit._store.columns import CHOSEN, LEADING, TRAILING
from benchkit._store.manifest import Manifest, read_manifest
from benchkit._store.records import MeasureRecord, MetricRecord, ScenarioRecord
from benchkit._store.rows import Files, join, read_files
from benchkit._study import differences
from benchkit._study.answers import read_answers, stored_answers
from benchkit._study.caveats import OUTDATED, caveats
from benchkit._study.commands import commands
from benchkit._study.measures import Measures
from benchkit._study.oddities import oddities
from benchkit._study.sample_sizes import sample_sizes
from benchkit._study.scenario import DAMAGED, Derived, Line, ScenarioView

_COLUMNS = {
    "summary": ["scenario", "method", "measure", "value", "mcse", "n"],
    "problems": ["scenario", "method", "kind", "reason", "rows"],
    "idle": ["scenario", "method", "wrapper", "reason"],
    "few_rows": ["scenario", "method", "measure", "n", "few_rows", "few_named", "few_share", "few_without"],
    "status": [
        *("scenario", "method", "wanted", "ok", "excluded", "failed"),
        *("missing", "failed_metrics", "warnings", "to_replace", "outdated"),
    ],
}
_COLUMNS_OF_MEASURES = ["measure", "metric", "column", "title", "paired_with", "best", "headline", "goal", "kind"]
_SMALL_BYTES = 30_000_000


def read_study(path: str | PathLike[str], plugins: Iterable[str | PathLike[str]] = ()) -> "StudyReader":
    """Open a study with the plugins of these files, and warn if any of its results are outdated."""
    files = [plugins] if isinstance(plugins, str | PathLike) else list(plugins)
    registry = Registry.discover(files) if files else None
    study = open_study(Path(path).expanduser(), lambda: registry or Registry.discover())
    for caveat in caveats(study.manifest):
        if caveat.startswith(OUTDATED):
            warnings.warn(caveat, OutdatedWarning, stacklevel=3)
    return study


def open_study(
    folder: Path, discover: Callable[[], Registry], live: Mapping[str, Metric] | None = None
) -> "StudyReader":
    """Read all the files now, so that a later run does not change the tables under their reader."""
    manifest, files = None, {}
    while manifest != (latest := open_manifest(folder)):  # a run may replace a result while we read
        manifest, files = latest, {scenario: read_files(folder, scenario) for scenario in latest.scenarios}
    for file in (file for own in files.values() for file, content in own.items() if content is None):
        _warn(DAMAGED.format(file))
    return StudyReader(folder, latest, Measures(latest, discover, live), _warn, files)


def open_manifest(folder: Path) -> Manifest:
    manifest, damaged = read_manifest(folder)
    if manifest is None:
        inside = sorted(path.parent for path in folder.glob("*/study.json"))
        raise InputError(f"{folder} holds no study." + (f" Did you mean {inside[0]}?" if inside else ""))
    for path in damaged:
        _warn(f"{path} is damaged, so its backup was read.")
    return manifest


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=3)


def _sizes(record: ScenarioRecord) -> Line:
    """The size of a scenario's samples, in each way that applies to it."""
    sizes: Line = {ROWS: record.sample_size, "n_predictors": record.n_predictors}
    if record.events is not None:
        sizes |= {EVENTS: record.events, EVENTS_PER_VARIABLE: record.events / record.n_predictors}
    # An option keeps the value that was asked for, unless rounding or another option overruled it.
    asked = record.generator.options.get(EVENTS_PER_VARIABLE)
    if isinstance(asked, int | float) and abs(asked * record.n_predictors - (record.events or 0)) <= 1:
        sizes[EVENTS_PER_VARIABLE] = asked
    return sizes


class StudyReader:
    """All that the harness reads of a study. `Study` describes the tables that it passes on to users."""

    def __init__(
        self,
        path: Path,
        manifest: Manifest,
        measures: Measures,
        warn: Callable[[str], None],
        files: Mapping[str, Files] | None = None,
        derived: Mapping[str, Derived] | None = None,
    ) -> None:
        self.path = path
        self.name = path.resolve().name
        self.settings: dict[str, Any] = asdict(manifest.settings)
        self.id = manifest.id
        self.manifest = manifest
        self.measure_code = measures
        """Finds the code that computes a measure, where its metric is loaded."""
        self.warn = warn
        self._files = files  # without them, one scenario at a time is read when it is needed
        self._derived_already = derived or {}
        self._kept_views: dict[str, ScenarioView] = {}
        self.records = {label: manifest.scenarios[label] for label in sorted(manifest.scenarios, key=natural)}
        """The scenarios by label, in the order in which they are shown."""

    @cached_property
    def replicates(self) -> pd.DataFrame:
        return self._frame(table for view in self._views() for table in view.tables.values())

    def rows(self, scenario: str) -> pd.DataFrame:
        return self._frame(self.view(scenario).tables.values())

    @property
    def summary(self) -> pd.DataFrame:
        return self.derived["summary"]

    @property
    def status(self) -> pd.DataFrame:
        return self.derived["status"]

    @cached_property
    def outdated(self) -> dict[tuple[str, str], str]:
        """By scenario and method, why a result is outdated, for those that are."""
        lines = self.status[self.status.outdated != ""].itertuples()
        return {(line.scenario, line.method): line.outdated for line in lines}

    @property
    def finished(self) -> bool:
        return not (self.manifest.pending or self.status.missing.any())

    @cached_property
    def scenarios(self) -> pd.DataFrame:
        lines = [
            {"generator": record.generator.name, EVENTS: None, EVENTS_PER_VARIABLE: None}
            | record.generator.options
            | _sizes(record)
            for record in self.records.values()
        ]
        return pd.DataFrame(lines, index=pd.Index(list(self.records), name="scenario"))

    @cached_property
    def methods(self) -> pd.DataFrame:
        columns = ["name", "options", "changed", "origin"]
        lines = [
            [scenario, label, *(getattr(record.results[label].method, column) for column in columns)]
            for scenario, record in self.records.items()
            for label in defaults_first("methods", record.results)
        ]
        return pd.DataFrame(lines, columns=["scenario", "method", *columns])

    @cached_property
    def measures(self) -> pd.DataFrame:
        metric_of = {measure.measure: metric.name for metric in self.metrics for measure in metric.measures}
        lines = {name: {"metric": metric_of[name], **dict(record)} for name, record in self.measure_records.items()}
        if key := self.manifest.key_measures:
            for name, line in lines.items():
                line["headline"] = key.index(name) + 1 if name in key else None
        return pd.DataFrame(list(lines.values()), columns=_COLUMNS_OF_MEASURES)

    @cached_property
    def versions(self) -> dict[str, str]:
        found: dict[str, dict[str, None]] = {}
        for result in self.manifest.all_results():
            for package, numbers in result.versions.items():
                found.setdefault(package, {}).update(dict.fromkeys(numbers.split(", ")))
        return {package: ", ".join(numbers) for package, numbers in found.items()}

    def differences(
        self, baseline: str, measures: Iterable[str] | None = None, precision: float | None = None
    ) -> pd.DataFrame:
        if baseline not in set(self.methods.method):
            raise unknown("baseline", baseline, self.methods.method, "It must be one of the study's methods.")
        known = list(self.measures.measure)
        wanted = known if measures is None else [measures] if isinstance(measures, str) else list(measures)
        if absent := [measure for measure in wanted if measure not in known]:
            raise unknown("measure", absent[0], known, "See the study's summary.csv.")
        if precision is not None and not precision > 0:
            raise InputError(f"precision must be a positive Monte Carlo error, not {precision}.")
        lines = []
        for view in self._views():
            for line in differences.differences(view, self.measure_code, baseline, wanted):
                drawn = min(len(view.tables[name]) for name in (line["method"], baseline))
                needed = differences.replicates_needed(line["mcse"], drawn, precision) if precision else None
                lines.append(line | {"replicates_needed": needed})
        for name in sorted({self.manifest.metrics[entry].name for entry in self.measure_code.edited}):
            self.warn(f"The metric {name} has been edited since the study was run, and is left out. Run it again.")
        return pd.DataFrame(lines, columns=differences.COLUMNS + (["replicates_needed"] if precision else []))

    def sample_sizes(self) -> pd.DataFrame:
        return sample_sizes(self.records, self.summary, self.status, self.measures)

    def commands(self) -> list[str]:
        return commands(self.name, self.manifest, stored_answers(self.path), read_answers(self)[0])

    def view(self, scenario: str) -> ScenarioView:
        """One scenario's rows, as they are stored."""
        if scenario not in self.records:
            raise unknown("scenario", scenario, self.records, f"See: {command('status', self.path)}")
        if scenario in self._kept_views:
            return self._kept_views[scenario]
        files = read_files(self.path, scenario) if self._files is None else self._files[scenario]
        view = ScenarioView(self.manifest, scenario, files)
        if self._is_small:
            self._kept_views[scenario] = view
        return view

    @cached_property
    def _is_small(self) -> bool:
        """Whether all the rows were read at once, and are few enough to keep once they have been parsed."""
        if self._files is None:
            return False
        return sum(len(content or b"") for files in self._files.values() for content in files.values()) <= _SMALL_BYTES

    def only(self, scenarios: Iterable[str]) -> "StudyReader":
        """The study as if it held just these scenarios."""
        records = {label: self.records[label] for label in scenarios}
        if len(records) == len(self.records):
            return self
        pending = {label: record for label, record in self.manifest.pending.items() if label in records}
        manifest = self.manifest.model_copy(update={"scenarios": records, "pending": pending})
        return StudyReader(self.path, manifest, self.measure_code, self.warn, self._files, self._derived_already)

    def _views(self) -> Iterator[ScenarioView]:
        return map(self.view, self.records)

    @cached_property
    def derived(self) -> dict[str, pd.DataFrame]:
        """The small tables, from one pass over the rows."""
        lines: dict[str, list[Line]] = {name: [] for name in _COLUMNS}
        messages: list[str] = []
        for label in self.records:
            derived = self._derived_already.get(label) or self.view(label).derive(self.measure_code)
            lines["summary"] += [line | {"scenario": label} for line in derived.summary]
            lines["few_rows"] += [line | {"scenario": label} for line in derived.summary if line.get("few_rows")]
            lines["idle"] += derived.idle
            lines["status"] += derived.status
            lines["problems"] += derived.problems
            # With `_files`, damage was named when they were read.
            messages += [text for text in derived.warnings if self._files is None or not text.endswith(DAMAGED[2:])]
        for message in dict.fromkeys(messages):
            self.warn(message)
        return {name: pd.DataFrame(lines[name], columns=columns) for name, columns in _COLUMNS.items()}

    @cached_property
    def caveats(self) -> list[str]:
        return [*caveats(self.manifest), *oddities(self)]

    @property
    def problems(self) -> pd.DataFrame:
        """How often each reason was given, for rows left out, failed fits, failed metrics and warnings."""
        return self.derived["problems"]

    @property
    def idle(self) -> pd.DataFrame:
        """The wrappers that never had anything to do."""
        return self.derived["idle"]

    @property
    def few_rows(self) -> pd.DataFrame:
        """The lines of the summary where a few rows make most of the value."""
        return self.derived["few_rows"]

    @cached_property
    def _metric_entries(self) -> list[str]:
        results = (result for record in self.records.values() for result in record.results.values())
        entries = dict.fromkeys(entry for result in results for entry in result.metrics.values())
        names = {entry: self.manifest.metrics[entry].name for entry in entries}
        order = defaults_first("metrics", names.values())
        return sorted(entries, key=lambda entry: order.index(names[entry]))

    @cached_property
    def metrics(self) -> list[MetricRecord]:
        """Those that have scored any current result, the default ones first."""
        return [self.manifest.metrics[entry] for entry in self._metric_entries]

    @cached_property
    def measure_records(self) -> dict[str, MeasureRecord]:
        return {
            record.measure: self.measure_code.completed(entry, record)
            for entry in self._metric_entries
            for record in self.manifest.metrics[entry].measures
        }

    def _frame(self, tables: Iterable[pa.Table]) -> pd.DataFrame:
        table = join(tables)
        scores = dict.fromkeys(column for metric in self.metrics for column in metric.columns)
        for column in scores.keys() - set(table.column_names):
            table = table.append_column(column, pa.nulls(len(table), pa.float64()))
        chosen = [
            name for name in table.column_names if name.startswith(CHOSEN) and table[name].null_count < len(table)
        ]
        frame: pd.DataFrame = table.select([*LEADING, *scores, *sorted(chosen), *TRAILING]).to_pandas(
            ignore_metadata=True
        )
        return frame
