"""Brings stored records up to date where they would be written differently today, although their rows still hold.

There are two cases:

- A record of format 1, which benchkit 0.1 wrote, has hashes that were worked out in another way. The rules would take
  that for a change, and compute its rows again.
- A metric gives the same scores as before, but summarises them differently. It gets a new entry, and the scenarios
  that have it are summarised again.
"""

from contextlib import suppress
from functools import cached_property

from benchkit._config.request import Job, StudyRequest
from benchkit._contracts.plugin import Plugin
from benchkit._frozen import comparisons
from benchkit._planner.asked import last_asked_metrics
from benchkit._planner.recorder import Recorder
from benchkit._store.manifest import Manifest
from benchkit._store.records import MetricRecord, PluginRecord, Result, ScenarioRecord


class Renewal:
    """The renewal of one manifest, for all that it holds, whether or not the request asks for it."""

    def __init__(self, manifest: Manifest, request: StudyRequest, recorder: Recorder) -> None:
        self._manifest, self._request, self._recorder = manifest, request, recorder
        self._solver = recorder.fingerprint(request.solver)
        self._solver_origin = recorder.plugin_record(request.solver).origin
        self._new_entries: dict[str, str] = {}
        """For each stored metric that has a new entry, the old entry and the new."""
        self._new_metric_records: dict[str, MetricRecord] = {}
        """By the new entry."""
        self._find_new_entries()

    def renewed_manifest(self) -> Manifest:
        """A copy of the manifest with today's records."""
        manifest = self._manifest
        return manifest.model_copy(
            update={
                "metrics": manifest.metrics | self._new_metric_records,
                "scenarios": {
                    label: self._renewed_scenario(label, record) for label, record in manifest.scenarios.items()
                },
                "pending": {label: self._renewed_scenario(label, record) for label, record in manifest.pending.items()},
            }
        )

    def scenarios_to_summarise(self) -> set[str]:
        """The labels of those that have a metric with a new entry."""
        if not self._new_entries:
            return set()
        return {
            label
            for label in self._manifest.scenarios
            for result in self._manifest.all_results(label)
            if any(entry in self._new_entries for entry in result.metrics.values())
        }

    def _find_new_entries(self) -> None:
        recorder, asked = self._recorder, last_asked_metrics(self._request, self._recorder)
        for entry, record in self._manifest.metrics.items():
            key = self._renewed_plugin(record, recorder.find("metric", record)).key  # equal keys mean equal scores
            with suppress(Exception):  # a stored metric that the run does not ask for must not stop it
                if metric := asked.get(key) or recorder.from_registry("metric", record):
                    new_entry, new_record = recorder.entry_and_record(metric)
                    if new_record.key == key and new_entry != entry:
                        self._new_entries[entry] = new_entry
                        self._new_metric_records[new_entry] = new_record

    def _renewed_scenario(self, label: str, record: ScenarioRecord) -> ScenarioRecord:
        generator = record.generator
        if comparisons.has_old_hashes(generator):
            # The hashes cover the generator's data, so building it from the registry would mean reading that data.
            # Its record is therefore compared only with the generators that the jobs have built already.
            for job, stream in self._jobs_with_streams:
                if job.label == label or stream == record.stream:
                    generator = self._renewed_plugin(generator, job.generator)
        results = {method: self._renewed_result(result) for method, result in record.results.items()}
        return record.model_copy(update={"generator": generator, "results": results})

    @cached_property
    def _jobs_with_streams(self) -> list[tuple[Job, str]]:
        """Each job with the key of its random streams, by which its scenario is known under any label."""
        return [(job, self._recorder.scenario_record(job).stream) for job in self._request.jobs]

    def _renewed_result(self, result: Result) -> Result:
        renewed = result.model_copy()
        if comparisons.has_old_hashes(result.method):
            renewed.method = self._renewed_plugin(result.method, self._recorder.find("method", result.method))
        if comparisons.has_code(self._solver, result.solver_code, self._solver_origin):
            renewed.solver_code = self._solver.code
        if self._new_entries:
            renewed.metrics = {label: self._new_entries.get(entry, entry) for label, entry in result.metrics.items()}
        return renewed

    def _renewed_plugin(self, record: PluginRecord, live: Plugin | None) -> PluginRecord:
        """Renew a record of format 1, if `live` has the same options and code. Return any other record as it is."""
        recorder = self._recorder
        if live is None or not comparisons.has_old_hashes(record) or not recorder.has_options(record, live):
            return record
        has_same_code = comparisons.has_code(recorder.fingerprint(live), record.code, record.origin)
        return recorder.plugin_record(live) if has_same_code else record
