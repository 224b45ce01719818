"""One scenario's current rows, and what is derived from them."""

import json
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass
from functools import cache, cached_property
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from benchkit._config.defaults import defaults_first
from benchkit._contracts.arrays import Floats
from benchkit._contracts.measure import Measure
from benchkit._errors import did_you_mean
from benchkit._frozen.digest import digest
from benchkit._revisions import BUILT_IN
from benchkit._store.columns import CHOSEN, FIXED
from benchkit._store.manifest import Manifest
from benchkit._store.records import MeasureRecord
from benchkit._store.rows import Files, StoredRows, numbers, tables_in
from benchkit._study.measures import Measures, paired
from benchkit._study.outdated import why_outdated
from benchkit._study.rare import few_rows

Line = dict[str, Any]
"""A line of one of the study's small tables, by column. "Row" is kept for one method in one replicate."""
DAMAGED = "{} is damaged and was left out. Run its scenario again to recompute it."
_SUMMARY = pa.schema(
    {"method": pa.string(), "measure": pa.string(), "value": pa.float64(), "mcse": pa.float64(), "n": pa.int64()}
    # Two digests that tell whether a stored line still holds. See `ScenarioView._digests`.
    | {"fits": pa.string(), "basis": pa.string()}
    # The fields of `FewRows`. `few_rows` is 0 where none were found, and empty where none were looked for.
    | {"few_rows": pa.int64(), "few_named": pa.int64(), "few_share": pa.float64(), "few_without": pa.float64()}
)


def summary_table(lines: list[Line]) -> pa.Table:
    return pa.Table.from_pylist(lines, _SUMMARY)


@dataclass(frozen=True)
class Derived:
    """A scenario's lines of the study's small tables."""

    summary: list[Line]
    status: list[Line]
    problems: list[Line]
    warnings: list[str]
    idle: list[Line]


class ScenarioView:
    """The rows of a scenario's current results. `tables` holds them by method."""

    def __init__(self, manifest: Manifest, label: str, files: Files, rows: StoredRows | None = None) -> None:
        self.label = label
        self.record = manifest.scenarios[label]
        self._manifest = manifest
        self._files = files
        self._stored = rows or StoredRows(files)
        self.tables = {
            method: self._stored.of(self.record.results[method].id)
            for method in defaults_first("methods", self.record.results)
        }

    @property
    def damaged(self) -> list[Path]:
        return [path for path, content in self._files.items() if content is None]

    def measures(self, method: str) -> Iterator[tuple[str, MeasureRecord]]:
        """Yields a metric's entry in the manifest and one of its measures, for all the measures of a method."""
        entries = self.record.results[method].metrics
        found: dict[str, tuple[str, MeasureRecord]] = {}
        for name in defaults_first("metrics", entries):
            metric = self._manifest.metrics[entries[name]]
            for measure in metric.measures:
                # A built-in may have gained a measure whose name a user's metric had already. The user's then counts.
                if measure.measure not in found or metric.origin != BUILT_IN:
                    found[measure.measure] = entries[name], measure
        return iter(found.values())

    def inputs(self, method: str, entry: str, measure: MeasureRecord) -> list[str] | None:
        """The methods whose rows the measure is computed from, or None if it does not apply."""
        if measure.paired_with is None:
            return [method]
        if measure.paired_with == method or (partner := self.record.results.get(measure.paired_with)) is None:
            return None
        metrics = self._manifest.metrics
        is_scored_alike = any(metrics[other].key == metrics[entry].key for other in partner.metrics.values())
        return [method, measure.paired_with] if is_scored_alike else None

    def status(self) -> list[Line]:
        pending = self._manifest.pending.get(self.label)
        lines = []
        for method, table in self.tables.items():
            counts = Counter(table["status"].to_pylist())
            wanted = max(self.record.results[method].replicates, len(table))
            replacement = pending.results.get(method) if pending else None
            lines.append(
                {"scenario": self.label, "method": method, "wanted": wanted}
                | {status: counts[status] for status in ("ok", "excluded", "failed")}
                | {
                    "missing": wanted - len(table),
                    "failed_metrics": len(table) - table["metric_errors"].null_count,
                    "warnings": int(table["warnings"].to_numpy().sum()),
                    "to_replace": replacement.replicates - len(self._stored.of(replacement.id)) if replacement else 0,
                    "outdated": why_outdated(self._manifest, self.record, self.record.results[method]),
                }
            )
        return lines

    def problems(self) -> list[Line]:
        """How often each reason was given, for rows left out, failed fits, failed metrics and warnings."""
        counts: Counter[tuple[str, str, str]] = Counter()
        for method, table in self.tables.items():
            for status, reason in zip(table["status"].to_pylist(), table["reason"].to_pylist(), strict=True):
                if status != "ok":
                    counts[method, status, reason] += 1
            for errors in table["metric_errors"].drop_null().to_pylist():
                counts.update((method, f"metric {name}", reason) for name, reason in json.loads(errors).items())
            counts.update((method, "warning", text) for text in table["warning"].drop_null().to_pylist())
        return [
            {"scenario": self.label, "method": method, "kind": kind, "reason": reason, "rows": rows}
            for (method, kind, reason), rows in counts.items()
        ]

    def idle(self) -> list[Line]:
        """The wrappers that had nothing to do in any of a method's ok rows, each with the reason that it gave."""
        lines = []
        for method, table in self.tables.items():
            cells = table["_idle"].filter(table["status"].to_numpy() == "ok")
            if len(cells) and not cells.null_count:
                first, *others = (json.loads(text) for text in cells.unique().to_pylist())
                lines += [
                    {"scenario": self.label, "method": method, "wrapper": wrapper, "reason": reason}
                    for wrapper, reason in first.items()
                    if all(wrapper in other for other in others)
                ]
        return lines

    def derive(self, measures: Measures) -> Derived:
        warnings = [DAMAGED.format(path) for path in self.damaged]
        return Derived(self.summary(measures, warnings.append), self.status(), self.problems(), warnings, self.idle())

    def summary(self, measures: Measures, warn: Callable[[str], None]) -> list[Line]:
        """A line for each method and measure. A stored line is used again unless its rows have changed since."""
        lines = []
        # Both are cached, since several measures summarise each column.
        digests = cache(self._digests)
        cells = cache(lambda inputs, *columns: paired([self.tables[name] for name in inputs], *columns))
        for method in self.tables:
            readable = self._readable_columns(method)
            for entry, stored_record in self.measures(method):
                record = measures.completed(entry, stored_record)
                inputs = tuple(self.inputs(method, entry, record) or ())
                if absent := [name for name in record.columns if name not in readable and not name.startswith(CHOSEN)]:
                    warn(_absent_column(record.measure, absent[0], readable))
                    inputs = ()
                fits, basis = digests(entry, inputs, record.columns)
                by_basis = self._stored_summary.get((method, record.measure, fits), {})
                stored = by_basis.get(basis) or max(by_basis.values(), key=lambda line: line["n"], default=None)

                if stored and stored["basis"] == basis:
                    # A line from an earlier release does not say whether a few rows decide it, so that is added.
                    lacks_few_rows = record.rare_name and inputs and stored.get("few_rows") is None
                    if lacks_few_rows and (measure := measures.find(entry, record.measure)):
                        stored = stored | _few_rows(measure, cells(inputs, *record.columns)[0])
                    lines.append(stored)
                elif measure := measures.find(entry, record.measure):
                    columns = cells(inputs, *record.columns) if inputs else [np.empty(0)]
                    if estimate := _estimate(measure, columns, warn):
                        lines.append(
                            {"method": method, "measure": record.measure, "fits": fits, "basis": basis} | estimate
                        )
                else:
                    # Without the measure's code, a line for fewer rows of the same models is the best that there is.
                    metric = self._manifest.metrics[entry]
                    why = "has been edited since" if entry in measures.edited else "is not loaded"
                    warn(f"The metric {metric.name} ({metric.origin}) {why}, so its summaries lag its rows.")
                    if stored:
                        lines.append(stored)
        return lines

    def _readable_columns(self, method: str) -> set[str]:
        """Those of the method's metrics, and the numbers that every row has."""
        metrics = (self._manifest.metrics[entry] for entry in self.record.results[method].metrics.values())
        fixed = {name for name, kind in FIXED.items() if kind in (float, int)}
        return fixed.union(*(metric.columns for metric in metrics))

    @cached_property
    def _stored_summary(self) -> dict[tuple[str, str, str], dict[str, Line]]:
        """By method, measure and `fits`, and then by `basis`. An old file that could not be removed has lines too."""
        found: dict[tuple[str, str, str], dict[str, Line]] = {}
        for table in tables_in(self._files, "summary"):
            for line in table.to_pylist():
                found.setdefault((line["method"], line["measure"], line["fits"]), {})[line["basis"]] = line
        return found

    def _digests(self, entry: str, inputs: tuple[str, ...], columns: tuple[str, ...]) -> tuple[str, str]:
        """A line's `fits` and `basis`.

        `fits` changes with the metric or the models, and a stored line is then useless. `basis` also changes with
        any cell that the measure reads, as when replicates are added.
        """
        fits = digest(entry, [self.record.results[name].fits for name in inputs])[:16]
        return fits, digest(fits, [self._column_digest(name, column) for name in inputs for column in columns])[:16]

    def _column_digest(self, method: str, column: str) -> str:
        """Changes with any cell of the column."""
        cells = numbers(self.tables[method], column)
        filled = ~np.isnan(cells)
        return sha256(
            self.tables[method]["replicate"].to_numpy()[filled].tobytes() + cells[filled].tobytes()
        ).hexdigest()


def _estimate(measure: Measure, columns: Sequence[Floats], warn: Callable[[str], None]) -> Line | None:
    """The numbers in a measure's line. None, after a warning, if the measure's code fails."""
    n = len(columns[0])
    try:
        value, error = measure.estimate(*columns) if n else (np.nan, np.nan)
        return {"value": value, "mcse": error, "n": n} | _few_rows(measure, columns[0])
    except Exception as fault:
        warn(f"The measure {measure.name} failed and is left out: {type(fault).__name__}: {fault}")
        return None


def _few_rows(measure: Measure, values: Floats) -> Line:
    """The cells of a line that say whether a few extreme rows make most of the measure."""
    if measure.rare is None:
        return {}
    if (few := few_rows(measure, values)) is None:
        return {"few_rows": 0}
    return {f"few_{name}": value for name, value in asdict(few).items()}


def _absent_column(measure: str, column: str, readable: set[str]) -> str:
    advice = did_you_mean(column, sorted(readable)) or " Add the metric that fills it to metrics."
    return f"The measure {measure} has no value where no metric fills the column {column!r}, which it reads.{advice}"
