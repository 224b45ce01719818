"""Compares all that a study holds with the plugins that are loaded now, whether or not the run asks for it."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from functools import cache

from benchkit._config.request import StudyRequest
from benchkit._frozen import format1
from benchkit._planner.asked import latest_metrics
from benchkit._planner.recorder import Recorder
from benchkit._store.manifest import Manifest
from benchkit._store.records import MetricRecord, PluginRecord, Result, ScenarioRecord


def as_recorded_today(manifest: Manifest, request: StudyRequest, recorder: Recorder) -> tuple[Manifest, set[str]]:
    """A copy of the manifest, in which unchanged plugins have the records that they would get today.

    A record can change though its rows hold, in two ways. The hashes of format 1 give way to today's. And a metric gets
    a new entry if only its measures have changed. The scenarios with such a metric are returned too, since they must be
    summarised again.
    """
    new_entries = _new_metric_entries(manifest, request, recorder)
    solver = recorder.fingerprint(request.solver)
    solver_origin = recorder.plugin(request.solver).origin
    jobs_with_streams = cache(lambda: [(job, recorder.scenario(job).stream) for job in request.jobs])

    def result_today(result: Result) -> Result:
        today = result.model_copy()
        if format1.has_old_hashes(result.method):
            today.method = recorder.up_to_date(result.method, recorder.find("method", result.method))
        if format1.has_code(solver, result.solver_code, solver_origin):
            today.solver_code = solver.code
        if new_entries:
            entries = result.metrics.items()
            today.metrics = {label: new_entries[old][0] if old in new_entries else old for label, old in entries}
        return today

    def scenario_today(label: str, record: ScenarioRecord) -> ScenarioRecord:
        generator = record.generator
        if format1.has_old_hashes(generator):  # only a job's generator has read the data that its hashes cover
            for job, stream in jobs_with_streams():
                if job.label == label or stream == record.stream:
                    generator = recorder.up_to_date(generator, job.generator)
        results = {method: result_today(result) for method, result in record.results.items()}
        return record.model_copy(update={"generator": generator, "results": results})

    to_summarise = {
        label
        for label in (manifest.scenarios if new_entries else ())
        if any(new_entries.keys() & result.metrics.values() for result in manifest.all_results(label))
    }
    copy = manifest.model_copy(
        update={
            "metrics": manifest.metrics | dict(new_entries.values()),
            "scenarios": {label: scenario_today(label, record) for label, record in manifest.scenarios.items()},
            "pending": {label: scenario_today(label, record) for label, record in manifest.pending.items()},
        }
    )
    return copy, to_summarise


def _new_metric_entries(
    manifest: Manifest, request: StudyRequest, recorder: Recorder
) -> dict[str, tuple[str, MetricRecord]]:
    """For each stored metric that scores as before but has another entry now, that entry and its record."""
    latest, found = latest_metrics(request, recorder), {}
    for entry, record in manifest.metrics.items():
        key = recorder.up_to_date(record, recorder.find("metric", record)).key
        with suppress(Exception):  # a stored metric that the run does not ask for must not stop it
            if metric := latest.get(key) or recorder.rebuilt("metric", record):
                new_entry, new_record = recorder.metric(metric)
                if new_record.key == key and new_entry != entry:
                    found[entry] = new_entry, new_record
    return found


def outdated_marks(
    manifest: Manifest, asked: Mapping[str, Collection[str]], solver_code: str, recorder: Recorder
) -> dict[tuple[str, str], str]:
    """By scenario and method, `Result.outdated` for each result that the run leaves alone.

    That names the code which has changed, and is empty if none has. If an earlier run blamed a plugin that is not
    loaded now, its mark stays.
    """
    edits, marks = _Edits(recorder), {}
    for scenario, record in manifest.scenarios.items():
        pending = manifest.pending[scenario].results if scenario in manifest.pending else {}
        for method in record.results.keys() - pending.keys() - set(asked.get(scenario, ())):
            result = record.results[method]
            # For each possible mark, whether it is true, or None if the plugin is not loaded.
            verdicts = {
                "the generator's code or input files changed": edits.of("generator", record.generator),
                "the code of its kind of outcome changed": record.outcome and edits.of("outcome", record.outcome),
                "its code or input files changed": edits.of("method", result.method),
                "the solver's code changed": result.solver_code != solver_code,
            }
            for label, entry in result.metrics.items():
                metric = manifest.metrics[entry]
                verdicts[f"the metric {label}'s code or input files changed"] = edits.of("metric", metric)
            if reasons := [reason for reason, is_edited in verdicts.items() if is_edited]:
                marks[scenario, method] = reasons[0]
            elif result.outdated in verdicts and verdicts[result.outdated] is None:
                marks[scenario, method] = result.outdated
            else:
                marks[scenario, method] = ""
    return marks


class _Edits:
    """Looks at each recorded plugin once, however many results name it."""

    def __init__(self, recorder: Recorder) -> None:
        self._recorder = recorder
        self._known: dict[tuple[object, ...], bool | None] = {}

    def of(self, kind: str, record: PluginRecord) -> bool | None:
        """Whether a recorded plugin's code or files have changed. None where that cannot be told."""
        key = (kind, *record.key)
        if key not in self._known:
            self._known[key] = None
            with suppress(Exception):  # a stored plugin that the run does not ask for must not stop it
                self._known[key] = self._is_edited(kind, record)
        return self._known[key]

    def _is_edited(self, kind: str, record: PluginRecord) -> bool | None:
        plugin = self._recorder.rebuilt(kind, record) or self._recorder.in_run(kind, record)
        if plugin is None:
            return None
        fingerprint = self._recorder.fingerprint(plugin)
        if not all(file.is_file() for file in fingerprint.declared_files):
            return None
        same_files = format1.same_files(record, fingerprint.files)
        return not (same_files and format1.has_code(fingerprint, record.code, record.origin))
