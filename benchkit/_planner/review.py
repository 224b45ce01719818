"""Sets all that a study holds beside the plugins that are loaded now, whether or not the run asks for it."""

from contextlib import suppress

from benchkit._frozen import format1
from benchkit._planner.context import Context
from benchkit._planner.recorder import Recorder
from benchkit._store.records import PluginRecord


def update_records(context: Context) -> set[str]:
    """Record unchanged plugins as they are identified today. Returns the scenarios whose summaries change with that.

    A metric's measures, and its options that shape only those, hold for the whole study and need no new scores.
    """
    manifest, recorder, solver = context.manifest, context.recorder, context.request.solver
    entries = {}
    for entry, record in manifest.metrics.items():
        key = recorder.up_to_date(record, recorder.at_hand("metric", record)).key
        with suppress(Exception):  # a stored metric that the run does not ask for must not stop it
            metric = context.latest_metrics.get(key) or recorder.rebuilt("metric", record)
            if metric is not None and recorder.metric(metric)[1].key == key and recorder.metric(metric)[0] != entry:
                entries[entry] = recorder.metric(metric)
    manifest.metrics.update(entries.values())
    fingerprint, restated = recorder.fingerprint(solver), set()
    for scenario in manifest.scenarios:
        for result in manifest.all_results(scenario):
            if format1.has_old_hashes(result.method):
                result.method = recorder.up_to_date(result.method, recorder.at_hand("method", result.method))
            if result.solver_code != fingerprint.code and format1.has_code(
                fingerprint, result.solver_code, recorder.plugin(solver).origin
            ):
                result.solver_code = fingerprint.code
            if entries and not entries.keys().isdisjoint(result.metrics.values()):
                result.metrics = {name: entries[it][0] if it in entries else it for name, it in result.metrics.items()}
                restated.add(scenario)
    return restated


def mark_outdated(context: Context, planned: dict[str, set[str]]) -> None:
    """Mark the results that the run leaves alone though their code has changed, and unmark those whose code is back."""
    manifest, recorder, solver = context.manifest, context.recorder, context.request.solver
    edits = _Edits(recorder)
    for scenario, record in manifest.scenarios.items():
        waiting = manifest.pending[scenario].results if scenario in manifest.pending else {}
        for label in record.results.keys() - waiting.keys() - planned.get(scenario, set()):
            result = record.results[label]
            metrics = [manifest.metrics[entry] for entry in result.metrics.values()]
            verdicts = {
                "the generator's code or input files changed": edits.of("generator", record.generator),
                "its code or input files changed": edits.of("method", result.method),
                "the solver's code changed": result.solver_code != recorder.fingerprint(solver).code,
                **{f"the metric {it.name}'s code or input files changed": edits.of("metric", it) for it in metrics},
            }
            if reasons := [reason for reason, edited in verdicts.items() if edited]:
                result.outdated = reasons[0]
            elif verdicts.get(result.outdated, False) is not None:
                result.outdated = ""


class _Edits:
    def __init__(self, recorder: Recorder) -> None:
        self._recorder = recorder
        self._known: dict[tuple[object, ...], bool | None] = {}

    def of(self, kind: str, record: PluginRecord) -> bool | None:
        """Whether a recorded plugin's code or files have changed. None where that cannot be told."""
        key = (kind, *record.key)
        if key not in self._known:
            self._known[key] = None
            with suppress(Exception):  # a stored plugin that the run does not ask for must not stop it
                plugin = self._recorder.rebuilt(kind, record) or self._recorder.offered(kind, record)
                fingerprint = self._recorder.fingerprint(plugin)
                if plugin is not None and all(file.is_file() for file in fingerprint.declared_files):
                    same_files = format1.same_files(record, fingerprint.files)
                    self._known[key] = not (same_files and format1.has_code(fingerprint, record.code, record.origin))
        return self._known[key]
