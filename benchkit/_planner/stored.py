"""What a study holds of one scenario, set beside the samples that are asked for."""

from collections.abc import Mapping
from functools import cached_property

import pyarrow as pa

from benchkit._config.request import Job
from benchkit._planner.changes import sample_change
from benchkit._planner.context import Context
from benchkit._store.records import Result, ScenarioRecord
from benchkit._store.rows import StoredRows, read_files


class StoredScenario:
    """Takes the scenario's replacements out of the manifest. `put_back` returns those that are still wanted."""

    def __init__(self, context: Context, label: str, job: Job) -> None:
        self.label, self.generator = label, job.generator
        self._context = context
        self._rows: dict[str, StoredRows] = {}
        manifest, asked = context.manifest, context.recorder.scenario(job)
        stored, pending = manifest.scenarios.get(label, asked), manifest.pending.pop(label, asked)
        for record in (stored, pending):
            record.generator = context.recorder.up_to_date(record.generator, job.generator)
        self.sample_change = sample_change(stored, asked)
        self.current = manifest.scenarios[label] = stored if self.sample_change else _with(asked, stored.results)
        self.earlier_replacements = pending.results if pending.sample_key == asked.sample_key else {}
        # Replacements that the run does not name stay as they are, unless all must change over together.
        self.pending = _with(asked, {} if self.sample_change else self.earlier_replacements)

    def put_back(self) -> None:
        if self.pending.results:
            self._context.manifest.pending[self.label] = self.pending

    @cached_property
    def with_these_samples(self) -> list[tuple[str, Result]]:
        """Stored results of the samples asked for, whatever their labels, each after its scenario's label."""
        labels = dict.fromkeys([self.label, *self._context.by_stream[self.pending.stream]])
        records = ((label, self._context.manifest.scenarios[label]) for label in labels)
        alike = [(label, record) for label, record in records if record.sample_key == self.pending.sample_key]
        current = [(label, result) for label, record in alike for result in record.results.values()]
        return current + [(self.label, result) for result in self.earlier_replacements.values()]

    def rows(self, result: Result, scenario: str | None = None) -> pa.Table:
        """A result's rows, in this scenario unless another is named."""
        return self._read(scenario or self.label).of(result.id)

    @property
    def next_attempt(self) -> int:
        return self._read(self.label).next_attempt

    def _read(self, scenario: str) -> StoredRows:
        if scenario not in self._rows:
            files = read_files(self._context.request.folder, scenario)
            self._context.findings.damaged += [path for path, content in files.items() if content is None]
            self._rows[scenario] = StoredRows(files)
        return self._rows[scenario]


def _with(record: ScenarioRecord, results: Mapping[str, Result]) -> ScenarioRecord:
    return record.model_copy(update={"results": dict(results)})
