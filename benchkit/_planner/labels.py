"""The label under which a study holds a job's scenario."""

import os

from benchkit._config.request import Job
from benchkit._planner.recorder import Recorder
from benchkit._store.manifest import Manifest
from benchkit._store.records import ScenarioRecord


def stored_label(manifest: Manifest, job: Job, recorder: Recorder) -> str:
    """Usually the job's own label.

    But a label such as `cohort[file=old/a.csv]` holds a path. If the file has only moved, the old label stays in use.
    """
    if not manifest.scenarios or job.label in manifest.scenarios:
        return job.label
    asked = recorder.scenario_record(job)
    file_options = {option for option, value in asked.generator.non_default.items() if _names_a_file(value)}
    if not file_options:
        return job.label
    name = job.label.partition("[")[0]
    for label, stored in manifest.scenarios.items():
        if label.partition("[")[0] == name and _differ_only_in_path(stored, asked, file_options):
            return label
    return job.label


def _names_a_file(value: object) -> bool:
    return isinstance(value, str) and os.path.isfile(value)  # noqa: PTH113 (`Path.is_file` raises for a long text)


def _differ_only_in_path(stored: ScenarioRecord, asked: ScenarioRecord, file_options: set[str]) -> bool:
    """Whether only `file_options` differ, and their paths lead to the same file or to equal data."""
    old, new = stored.generator.non_default, asked.generator.non_default
    differing = [key for key in old | new if old.get(key) != new.get(key)]
    if stored.generator.name != asked.generator.name or not differing or not set(differing) <= file_options:
        return False
    same_file = all(os.path.realpath(str(old.get(key))) == os.path.realpath(new[key]) for key in differing)
    return same_file or (stored.stream, stored.generator.identity) == (asked.stream, asked.generator.identity)
