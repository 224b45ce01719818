"""Sets a request beside what is stored, and works out which rows are missing and why."""

import os
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from benchkit._config.request import Job, StudyRequest
from benchkit._contracts.generator import DataGenerator
from benchkit._errors import InputError, unknown
from benchkit._frozen.stream_keys import why_seeds_are_fragile
from benchkit._planner.context import Context, Findings
from benchkit._planner.recorder import Recorder
from benchkit._planner.review import mark_outdated, update_records
from benchkit._planner.scenario import plan_scenario
from benchkit._registry.loaded import edited_after_import
from benchkit._runner.queue import ReplicateQueue
from benchkit._shell import quote
from benchkit._store.manifest import Manifest, read_manifest
from benchkit._store.records import ScenarioRecord


@dataclass
class Plan:
    request: StudyRequest
    manifest: Manifest
    """As it will be once the run starts."""
    findings: Findings = field(default_factory=Findings)
    queues: list[ReplicateQueue] = field(default_factory=list)
    labels: dict[str, str] = field(default_factory=dict)
    """For each scenario of the request, its label in the study."""
    asked: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    """By the scenario's label in the study, the methods that the request names."""
    restated: set[str] = field(default_factory=set)
    """Scenarios whose summaries change, though their rows may not."""


def manifest_for(request: StudyRequest) -> tuple[Manifest, list[Path]]:
    """The study's manifest or a new one, and the copies of it that are damaged."""
    manifest, damaged = read_manifest(request.folder)
    if manifest is None and any(request.folder.glob("replicates/*/*.parquet")):
        raise InputError(f"{request.folder} holds rows but no study.json. Restore it, or use another study name.")
    manifest = manifest or Manifest(settings=request.settings)
    for key, stored in manifest.settings:
        if (asked := getattr(request.settings, key)) != stored:
            raise InputError(
                f"The study in {request.folder} has {key}={stored}, which cannot change to {asked}. "
                f"Pass {key}={stored} to add to it, or start another with study=NAME "
                f"(to sweep: -m {quote(f'{key}=A,B')} {quote(f'study={{{key}}}')})."
            )
    return manifest, damaged


def make_plan(request: StudyRequest, manifest: Manifest, recorder: Recorder) -> Plan:
    """Brings `manifest` to what the request wants, in memory alone."""
    plan = Plan(request, manifest)
    for job in request.jobs:
        for kind, plugins in (("method", job.methods), ("metric", job.metrics)):
            for plugin in plugins.values():
                recorder.offer(kind, plugin)
    context = Context(request, manifest, recorder, plan.findings)
    plan.restated = update_records(context)
    jobs: dict[str, list[Job]] = defaultdict(list)
    for job in request.jobs:
        if job.label not in plan.labels:
            plan.labels[job.label] = _stored_label(context, job)
        jobs[plan.labels[job.label]].append(job)
        plan.asked[plan.labels[job.label]].update(job.methods)
    plan.queues = [queue for label, own in jobs.items() if (queue := plan_scenario(context, label, own))]
    mark_outdated(context, plan.asked)
    _check_names(request, manifest)
    plan.findings.warnings += _warnings(recorder, [own[0].generator for own in jobs.values()])
    return plan


def _warnings(recorder: Recorder, generators: list[DataGenerator]) -> Iterator[str]:
    for fingerprint in [*recorder.fingerprints, *map(recorder.fingerprint, generators)]:
        for file in edited_after_import(fingerprint.reach):
            yield (
                f"{file} was edited after it was imported. This run uses the code as it was loaded. "
                "To use the edit, reload the module or restart Python."
            )
    yield from filter(None, map(why_seeds_are_fragile, generators))
    for generator in generators:  # to recompute it on every run would force all its methods into every run
        for doubt in sorted(recorder.fingerprint(generator).reach.doubts):
            yield f"Changes to the generator {generator.name!r} may go unseen, as {doubt}. Give it a revision."


def _stored_label(context: Context, job: Job) -> str:
    """A label shows the path of a data file. The same file by another path is still the same scenario."""
    manifest, recorder = context.manifest, context.recorder
    if not manifest.scenarios:
        return job.label
    asked = recorder.scenario(job)
    for label in context.by_stream[asked.stream]:
        stored = manifest.scenarios[label]
        stored.generator = recorder.up_to_date(stored.generator, job.generator)
    files = [key for key, value in asked.generator.changed.items() if isinstance(value, str) and os.path.isfile(value)]  # noqa: PTH113
    if job.label not in manifest.scenarios and files:
        for label, stored in manifest.scenarios.items():
            if label.partition("[")[0] == job.label.partition("[")[0] and _differ_only_in_path(stored, asked, files):
                context.findings.remarks.append(f"{job.label} is stored as {label}, and keeps that label.")
                return label
    return job.label


def _differ_only_in_path(stored: ScenarioRecord, asked: ScenarioRecord, files: list[str]) -> bool:
    old, new = stored.generator.changed, asked.generator.changed
    differing = [key for key in old | new if old.get(key) != new.get(key)]
    if stored.generator.name != asked.generator.name or not differing or not set(differing) <= set(files):
        return False
    same_file = all(os.path.realpath(str(old.get(key))) == os.path.realpath(new[key]) for key in differing)
    return same_file or (stored.stream, stored.generator.identity) == (asked.stream, asked.generator.identity)


def _check_names(request: StudyRequest, manifest: Manifest) -> None:
    records = [*manifest.scenarios.values(), *manifest.pending.values()]
    labels = {label for record in records for label in record.results}
    if (baseline := request.execution.baseline) is not None and baseline not in labels:
        raise unknown("baseline", baseline, labels, "It must be one of the study's methods.")
    if request.key_measures is not None:
        known = [measure.measure for metric in manifest.metrics.values() for measure in metric.measures]
        for name in (name for name in request.key_measures if name not in known):
            raise unknown("measure", name, known, "key_measures takes measures of the study's metrics.")
        manifest.key_measures = list(request.key_measures) or None
