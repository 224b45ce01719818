"""Brings what is derived from the rows up to date: summaries and summary.csv. All need the study's lock."""

from collections.abc import Callable
from pathlib import Path

from benchkit._store.compaction import compact
from benchkit._store.files import discard, write_checked
from benchkit._store.manifest import Manifest
from benchkit._store.parquet import to_parquet
from benchkit._store.rows import scenario_folder
from benchkit._store.spreadsheet import write_csv
from benchkit._study.answers import publish_answers
from benchkit._study.measures import Measures
from benchkit._study.reader import StudyReader
from benchkit._study.scenario import Derived, ScenarioView, summary_table
from benchkit._study.validations import publish_validations


def summarise(folder: Path, manifest: Manifest, scenario: str, measures: Measures) -> Derived:
    """Merge a scenario's blocks and store its summary."""
    files, rows = compact(folder, manifest, scenario)
    derived = ScenarioView(manifest, scenario, files, rows).derive(measures)
    content = to_parquet(summary_table(derived.summary))
    old = {path: sound for path, sound in files.items() if sound and path.name.startswith("summary")}
    if list(old.values()) != [content]:
        new = write_checked(scenario_folder(folder, scenario), "summary", content)
        discard(old.keys() - {new})
    return derived


def publish(
    folder: Path, manifest: Manifest, measures: Measures, warn: Callable[[str], None], derived: dict[str, Derived]
) -> StudyReader:
    """Write summary.csv for all scenarios run so far. `derived` holds those that were just summarised."""
    study = StudyReader(folder, manifest, measures, warn, derived=derived)
    summary = study.summary
    if study.status.outdated.ne("").any():
        summary = summary.merge(study.status[["scenario", "method", "outdated"]], how="left")
    write_csv(summary, folder / "summary.csv", warn)
    publish_answers(study)
    publish_validations(study)
    return study
