"""Marks the stored results that a run leaves alone although the code behind them has changed.

The *mark* is the text that such a result gets in `Result.outdated`: which plugin's code or input files have changed, or
"" if none have. Corrections and benchkit's own revisions are checked when a study is read, in `_study/outdated.py`.
"""

from collections.abc import Collection, Mapping
from contextlib import suppress

from benchkit._frozen import comparisons
from benchkit._planner.recorder import Recorder
from benchkit._store.manifest import Manifest
from benchkit._store.records import PluginRecord, Result, ScenarioRecord


def outdated_marks(
    manifest: Manifest, asked: Mapping[str, Collection[str]], solver_code: str, recorder: Recorder
) -> dict[tuple[str, str], str]:
    """By scenario and method, the mark for each result that has no replacement and is not asked for.

    `asked` has, by scenario, the methods that the run names.
    """
    reviewer, marks = _Reviewer(manifest, solver_code, recorder), {}
    for scenario, record in manifest.scenarios.items():
        pending = manifest.pending[scenario].results if scenario in manifest.pending else {}
        for method, result in record.results.items():
            if method not in pending and method not in asked.get(scenario, ()):
                marks[scenario, method] = reviewer.mark(record, result)
    return marks


class _Reviewer:
    """Looks at each recorded plugin once, however many results name it."""

    def __init__(self, manifest: Manifest, solver_code: str, recorder: Recorder) -> None:
        self._manifest, self._solver_code, self._recorder = manifest, solver_code, recorder
        self._known: dict[tuple[object, ...], bool | None] = {}

    def mark(self, scenario: ScenarioRecord, result: Result) -> str:
        """The first mark that is true. With none, an earlier run's mark stays if this run cannot check it."""
        # For each possible mark, whether it is true, or None if that cannot be told.
        is_true = {
            "the generator's code or input files changed": self._is_edited("generator", scenario.generator),
            "the code of its kind of outcome changed": self._is_edited("outcome", scenario.outcome),
            "its code or input files changed": self._is_edited("method", result.method),
            "the solver's code changed": result.solver_code != self._solver_code,
        }
        for label, entry in result.metrics.items():
            metric = self._manifest.metrics[entry]
            is_true[f"the metric {label}'s code or input files changed"] = self._is_edited("metric", metric)
        if true_marks := [mark for mark, verdict in is_true.items() if verdict]:
            return true_marks[0]
        cannot_be_checked = result.outdated in is_true and is_true[result.outdated] is None
        return result.outdated if cannot_be_checked else ""

    def _is_edited(self, kind: str, record: PluginRecord | None) -> bool | None:
        """Whether a recorded plugin's code or files have changed. None if the plugin or a file cannot be found."""
        if record is None:
            return None
        key = (kind, *record.key)
        if key not in self._known:
            self._known[key] = None
            with suppress(Exception):  # a stored plugin that the run does not ask for must not stop it
                self._known[key] = self._differs_from_live_plugin(kind, record)
        return self._known[key]

    def _differs_from_live_plugin(self, kind: str, record: PluginRecord) -> bool | None:
        plugin = self._recorder.from_registry(kind, record) or self._recorder.from_jobs(kind, record)
        if plugin is None:
            return None
        fingerprint = self._recorder.fingerprint(plugin)
        if not all(file.is_file() for file in fingerprint.declared_files):
            return None
        same_files = comparisons.same_files(record, fingerprint.files)
        return not (same_files and comparisons.has_code(fingerprint, record.code, record.origin))
