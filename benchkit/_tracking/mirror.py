"""Bring an experiment in line with a study, wherever the experiment is kept."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from benchkit._tracking.records import Record

REPORT = "report.html"
REPORT_TAG = "benchkit.report"
NOTE_TAG = "mlflow.note.content"
KIND_TAGS = {"mlflow.experimentKind": "custom_model_development"}
"""Opens the experiment on its runs, and not on MLflow's view of traces."""
WORKFLOW = "workflowType=machine_learning"
"""The same for an address."""
LINK_TEXT = "[Open the report]"


class NotLogged(Exception):
    """The study has no experiment, and none was to be made."""


@dataclass(frozen=True)
class Logged:
    """A run of ours in the experiment."""

    run_id: str
    digest: str
    complete: bool


class Experiment(Protocol):
    """The experiment of one study."""

    id: str
    tags: dict[str, str]

    def logged(self) -> list[Logged]:
        """Our runs that are not deleted, oldest first."""

    def add(self, records: Sequence[Record]) -> None:
        """Write a run for each record, such that the newest-first table shows them in order."""

    def delete(self, run_ids: Sequence[str]) -> None:
        """Mark runs as deleted, as MLflow's own button does."""

    def set_tag(self, name: str, value: str) -> None:
        """Set a tag of the experiment."""

    def has_file(self, run_id: str, name: str) -> bool:
        """Whether a run has this artifact."""

    def add_file(self, run_id: str, file: Path) -> None:
        """Store a file as an artifact of a run."""


def mirror(experiment: Experiment, records: Sequence[Record]) -> None:
    """Leave one complete run for each record, and no other run of ours."""
    missing = {record.digest: record for record in records}
    stale = []
    for run in experiment.logged():
        if not run.complete or missing.pop(run.digest, None) is None:
            stale.append(run.run_id)
    experiment.add(list(missing.values()))
    experiment.delete(stale)


def link_report(experiment: Experiment, study_folder: Path) -> None:
    """Link the study's report, if it has one, from the experiment's description.

    Only runs can hold files, so the report is an artifact of one of them.
    """
    report = study_folder / REPORT
    if not report.is_file():
        return
    run_ids = [run.run_id for run in experiment.logged() if run.complete]
    if not run_ids:
        return
    digest = hashlib.sha256(report.read_bytes()).hexdigest()[:32]
    holder, _, attached = experiment.tags.get(REPORT_TAG, "").partition(" ")
    if holder not in run_ids:
        holder, attached = run_ids[0], ""
    if attached != digest or not experiment.has_file(holder, REPORT):
        experiment.add_file(holder, report)
        experiment.set_tag(REPORT_TAG, f"{holder} {digest}")

    link = f"{LINK_TEXT}(#/experiments/{experiment.id}/runs/{holder}/artifacts/{REPORT}?{WORKFLOW})"
    note = experiment.tags.get(NOTE_TAG, "")
    if link not in note:
        users_own = "\n".join(line for line in note.splitlines() if not line.startswith(LINK_TEXT)).strip()
        experiment.set_tag(NOTE_TAG, f"{link}\n\n{users_own}".strip())
