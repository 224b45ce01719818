"""The text above an experiment's runs: a link to the report, and what a reader must be told."""

import hashlib
from pathlib import Path
from typing import TYPE_CHECKING

from benchkit._study.answers import read_answers
from benchkit._study.oddities import few_rows_notes
from benchkit._study.overview import design_caveats, key_measures
from benchkit._study.validations import caveats_of_cohorts, simulated
from benchkit._tracking.mirror import WORKFLOW, Experiment
from benchkit._tracking.runs import MANY_RUNS, NOTE_TAG, as_markdown, is_large

if TYPE_CHECKING:
    from benchkit._study.reader import StudyReader

REPORT = "report.html"
REPORT_TAG = "benchkit.report"
LINK_TEXT = "[Open the report]"
CAVEAT_TEXT = "**From benchkit:** "
_LONGEST_NOTE = 5000
"""MLflow's limit."""
_MORE = f"{CAVEAT_TEXT}There is more to note than fits here. See the report."


def caveats_of(study: "StudyReader") -> list[str]:
    large = f"A study of over {MANY_RUNS:,} runs has only its key measures here. All are in its summary.csv."
    answers, withdrawn = read_answers(study)
    not_searched = study.records.keys() - {label for answer in answers for label in answer.tried}
    return [
        *study.caveats,
        *withdrawn,
        *few_rows_notes(study, key_measures(study), not_searched),
        *([large] if is_large(study) else []),
        *design_caveats(study, set(study.measures.measure), simulated(study)),
        *caveats_of_cohorts(study),
    ]


def describe(experiment: Experiment, link: str | None, sentences: list[str]) -> None:
    """Lines that the user added to the description are kept."""
    note = experiment.tags.get(NOTE_TAG, "")
    users_own = "\n".join(line for line in note.splitlines() if not line.startswith((LINK_TEXT, CAVEAT_TEXT))).strip()
    ours = [link] if link else []
    room = _LONGEST_NOTE - len(f"{link}\n\n{_MORE}\n\n{users_own}")
    for line in (CAVEAT_TEXT + as_markdown(sentence) for sentence in sentences):
        room -= len(line) + 2
        ours.append(line if room >= 0 else _MORE)
        if room < 0:
            break
    if (wanted := "\n\n".join([*ours, users_own]).strip()) != note:
        experiment.set_tag(NOTE_TAG, wanted)


def attached_report(experiment: Experiment, study_folder: Path) -> str | None:
    """A link to the study's report, if it has one. Only runs can hold files, so it becomes an artifact of one."""
    report = study_folder / REPORT
    run_ids = [run.run_id for run in experiment.logged() if run.complete] if report.is_file() else []
    if not run_ids:
        return None
    digest = hashlib.sha256(report.read_bytes()).hexdigest()[:32]
    holder, _, attached = experiment.tags.get(REPORT_TAG, "").partition(" ")
    if holder not in run_ids:
        holder, attached = run_ids[0], ""
    if attached != digest or not experiment.has_file(holder, REPORT):
        experiment.add_file(holder, report)
        experiment.set_tag(REPORT_TAG, f"{holder} {digest}")
    return f"{LINK_TEXT}(#/experiments/{experiment.id}/runs/{holder}/artifacts/{REPORT}?{WORKFLOW})"
