"""A request's whole plan: the rules applied to each of its scenarios, and what follows for the rest of the study."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path

from benchkit._config import limits
from benchkit._config.request import Job, StudyRequest
from benchkit._contracts.generator import DataGenerator
from benchkit._contracts.metric import Metric
from benchkit._errors import InputError, unknown
from benchkit._frozen.stream_keys import why_seeds_are_fragile
from benchkit._planner.asked import AskedScenario, AskedScenarioBuilder, RunContext
from benchkit._planner.decisions import Part, ScenarioPlan
from benchkit._planner.labels import stored_label
from benchkit._planner.recorder import Recorder
from benchkit._planner.renewal import Renewal
from benchkit._planner.review import outdated_marks
from benchkit._planner.rules import plan_scenario
from benchkit._planner.stored import RowStates, ScenarioFiles, StoredScenario, read_scenario_files
from benchkit._registry.loaded import edited_after_import
from benchkit._shell import quote
from benchkit._store.manifest import Manifest, read_manifest

ReadFiles = Callable[[str], ScenarioFiles]
"""Gives what the files of the scenario with this label hold."""


@dataclass(frozen=True)
class Plan:
    """All that a request is to do to its study. A mapping by scenario uses the labels in the study: see `labels`."""

    request: StudyRequest
    scenarios: Mapping[str, ScenarioPlan]
    manifest: Manifest
    """What the study is to record before the first row is computed."""
    jobs: Mapping[str, list[Job]]
    """By scenario. They hold its live generator and methods."""
    metrics: Mapping[str, Metric]
    """The live metrics, by their entry in the manifest."""
    labels: Mapping[str, str]
    """For each job's label, its scenario's label in the study. They differ only if a data file has a new path."""
    attempts: Mapping[str, int]
    """By scenario, its `ScenarioFiles.next_attempt`."""
    to_summarise: set[str]
    """The scenarios whose summaries change, though their rows may not."""
    damaged: list[Path]
    """The files of rows that cannot be read."""
    warnings: list[str]

    @property
    def asked(self) -> dict[str, set[str]]:
        """By scenario, the methods that the request names."""
        return {label: set(scenario.methods) for label, scenario in self.scenarios.items()}

    def parts(self) -> Iterator[tuple[str, str, Part]]:
        """All that is to be computed, as the scenario, the method and a part of its rows."""
        for label, scenario in self.scenarios.items():
            for method, plan in scenario.methods.items():
                yield from ((label, method, part) for part in plan.parts)


def manifest_for(request: StudyRequest) -> tuple[Manifest, list[Path]]:
    """The study's manifest or a new one, and the copies of it that are damaged."""
    manifest, damaged = read_manifest(request.folder)
    if manifest is None and any(request.folder.glob("replicates/*/*.parquet")):
        raise InputError(f"{request.folder} holds rows but no study.json. Restore it, or use another study name.")
    manifest = manifest or Manifest(settings=request.settings)
    for key, stored in asdict(manifest.settings).items():
        if (asked := getattr(request.settings, key)) != stored:
            raise InputError(
                f"The study in {request.folder} has {key}={stored}, which cannot change to {asked}. "
                f"Pass {key}={stored} to add to it, or start another with study=NAME "
                f"(to sweep: -m {quote(f'{key}=A,B')} {quote(f'study={{{key}}}')})."
            )
    return manifest, damaged


def make_plan(request: StudyRequest, manifest: Manifest, recorder: Recorder, read: ReadFiles | None = None) -> Plan:
    """Leaves `manifest` as it is. A dry run passes `read`, to stand in for the files in the study's folder."""
    recorder.note_plugins_of(request.jobs)
    renewal = Renewal(manifest, request, recorder)
    stored = renewal.renewed_manifest()

    # Group the jobs by the label that their scenario has in the study.
    labels: dict[str, str] = {}
    jobs: dict[str, list[Job]] = defaultdict(list)
    for job in request.jobs:
        if job.label not in labels:
            labels[job.label] = stored_label(stored, job, recorder)
        jobs[labels[job.label]].append(job)

    # Apply the rules to each scenario.
    builder = AskedScenarioBuilder(request, stored, recorder)
    reader = _StoredScenarioReader(stored, read or partial(read_scenario_files, request.folder, stored))
    execution = request.execution
    context = RunContext(stored.metrics, execution.retry_failed, execution.accept_failures, recorder.results_begun)
    scenarios, metric_records = {}, dict(stored.metrics)
    for label, its_jobs in jobs.items():
        asked = builder.scenario(label, its_jobs)
        scenarios[label] = plan_scenario(reader.stored_for(asked), asked, context)
        metric_records |= asked.metric_records
        _check_size(label, its_jobs[-1], scenarios[label])

    # Put together the manifest that the run starts with.
    planned = _with_scenarios(stored, scenarios)
    planned.metrics = metric_records
    asked_methods = {label: scenario.methods for label, scenario in scenarios.items()}
    marks = outdated_marks(planned, asked_methods, recorder.fingerprint(request.solver).code, recorder)
    for (label, method), mark in marks.items():
        planned.scenarios[label].results[method].outdated = mark
    _check_names(request, planned)
    if request.key_measures is not None:
        planned.key_measures = list(request.key_measures) or None  # an empty list brings back the default ones
    return Plan(
        request=request,
        scenarios=scenarios,
        manifest=planned,
        jobs=dict(jobs),
        metrics=builder.live_metrics,
        labels=labels,
        attempts=reader.attempts,
        to_summarise=renewal.scenarios_to_summarise(),
        damaged=reader.damaged,
        warnings=list(_warnings(recorder, [its_jobs[0].generator for its_jobs in jobs.values()])),
    )


class _StoredScenarioReader:
    """Reads one scenario at a time, so that the rows of a large study are never in memory together.

    On the way it collects the plan's `attempts` and `damaged`.
    """

    def __init__(self, manifest: Manifest, read: ReadFiles) -> None:
        self._manifest, self._read = manifest, read
        self._by_samples: dict[tuple[object, ...], list[str]] = defaultdict(list)
        for label, record in manifest.scenarios.items():
            self._by_samples[record.sample_key].append(label)
        self.attempts: dict[str, int] = {}
        self.damaged: list[Path] = []

    def stored_for(self, asked: AskedScenario) -> StoredScenario:
        records = self._manifest.scenarios
        labels = self._by_samples[asked.record.sample_key]
        others = {label: records[label] for label in labels if label != asked.label}
        rows: dict[str, RowStates] = {}
        for label in (asked.label, *others):
            files = self._read(label)
            rows.update(files.rows)
            self.attempts[label] = files.next_attempt
            self.damaged += files.damaged
        return StoredScenario(records.get(asked.label), self._manifest.pending.get(asked.label), others, rows)


def _with_scenarios(stored: Manifest, plans: Mapping[str, ScenarioPlan]) -> Manifest:
    current = stored.scenarios | {label: plan.current for label, plan in plans.items()}
    pending = {label: record for label, record in stored.pending.items() if label not in plans}
    pending |= {label: plan.pending for label, plan in plans.items() if plan.pending.results}
    return stored.model_copy(update={"scenarios": current, "pending": pending})


def _check_size(label: str, job: Job, plan: ScenarioPlan) -> None:
    """Raise `InputError` if the scenario gets too many rows. The job was checked alone, without the stored methods."""
    rows = sum(result.replicates for result in plan.current.results.values())
    # The limits depend only on the total of the rows, so it is passed as the replicates of a single method.
    limits.check_size(label, job.design, validation_rows=0, replicates=rows, methods=1)


def _check_names(request: StudyRequest, manifest: Manifest) -> None:
    """Raise `InputError` unless the baseline method and the key measures are among the run's or the stored ones."""
    labels = {label for record in manifest.all_records() for label in record.results}
    if (baseline := request.execution.baseline) is not None and baseline not in labels:
        raise unknown("baseline", baseline, labels, "It must be one of the study's methods.")
    known = [measure.measure for metric in manifest.metrics.values() for measure in metric.measures]
    if not_known := [name for name in request.key_measures or () if name not in known]:
        raise unknown("measure", not_known[0], known, "key_measures takes measures of the study's metrics.")


def _warnings(recorder: Recorder, generators: Sequence[DataGenerator]) -> Iterator[str]:
    for fingerprint in [*recorder.fingerprints_of_jobs, *map(recorder.fingerprint, generators)]:
        for file in edited_after_import(fingerprint.reach):
            yield (
                f"{file} was edited after it was imported. This run uses the code as it was loaded. "
                "To use the edit, reload the module or restart Python."
            )
    yield from filter(None, map(why_seeds_are_fragile, generators))
    # A method in doubt is fitted again by every run that asks for it. A doubt about a generator gets only a warning,
    # since every run would otherwise have to name all the scenario's stored methods.
    for generator in generators:
        for doubt in sorted(recorder.fingerprint(generator).reach.doubts):
            yield f"Changes to the generator {generator.name!r} may go unseen, as {doubt}. Give it a revision."
