"""Finds the code of a study's measures, among installed plugins and never in the study."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pyarrow as pa

from benchkit._contracts.arrays import Floats
from benchkit._contracts.measure import Measure
from benchkit._contracts.metric import Metric
from benchkit._errors import InputError
from benchkit._frozen import comparisons
from benchkit._registry.discovery import Registry
from benchkit._registry.fingerprint import Fingerprint
from benchkit._registry.options import rebuild
from benchkit._store.manifest import Manifest
from benchkit._store.records import MeasureRecord
from benchkit._store.rows import numbers


class Measures:
    """`live` holds a run's own metrics, by their entry in the manifest. Plugins are looked for only if need be."""

    def __init__(
        self,
        manifest: Manifest,
        discover: Callable[[], Registry] = Registry.discover,
        live: Mapping[str, Metric] | None = None,
    ) -> None:
        self.live = {} if live is None else live
        self.discover = discover
        self.edited: set[str] = set()
        """The entries whose metric was found, but with other code than scored the rows."""
        self._manifest = manifest
        self._registry: Registry | None = None
        self._found: dict[str, dict[str, Measure]] = {}

    def find(self, entry: str, measure: str) -> Measure | None:
        """Only the code that a study was summarised with, so that no two of its numbers disagree."""
        if entry not in self._found or (entry in self.live and not self._found[entry]):
            metric = self.live.get(entry) or self._rebuild(entry)
            self._found[entry] = {} if metric is None else {measure.name: measure for measure in metric.measures()}
        return self._found[entry].get(measure)

    def completed(self, entry: str, record: MeasureRecord) -> MeasureRecord:
        """The record, with what an earlier release left out of it if the measure's code is at hand."""
        if record.further_columns is None and (measure := self.find(entry, record.measure)):
            return MeasureRecord.of(measure).model_copy(update=record.model_dump(exclude_defaults=True))
        return record

    def _rebuild(self, entry: str) -> Metric | None:
        if self._registry is None:
            try:
                self._registry = self.discover()
            except InputError:  # somebody's faulty plugin must not keep a study shut
                self._registry = Registry()
        record = self._manifest.metrics[entry]
        metric: Metric | None = rebuild("metric", record.name, record.non_default, self._registry)
        if metric is not None and not comparisons.has_code(Fingerprint(metric), record.code, record.origin):
            self.edited.add(entry)
            return None
        return metric


def paired(tables: Sequence[pa.Table], *columns: str) -> list[Floats]:
    """The columns of the first table, then those of the next, on the replicates that have a value in all of them."""
    values = [[numbers(table, column) for column in columns] for table in tables]
    complete = [~np.isnan(own).any(axis=0) for own in values]
    if len(tables) == 1:
        return [cells[complete[0]] for cells in values[0]]
    replicates = [table["replicate"].to_numpy() for table in tables]
    common = replicates[0]
    for own, usable in zip(replicates, complete, strict=True):
        common = np.intersect1d(common, own[usable], assume_unique=True)
    return [
        cells[np.searchsorted(own, common)] for own, table in zip(replicates, values, strict=True) for cells in table
    ]
