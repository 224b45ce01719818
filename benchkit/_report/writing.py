"""Puts the report together and writes its files."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from benchkit._errors import InputError
from benchkit._registry.discovery import Registry
from benchkit._report import page, tables, validations
from benchkit._report.contents import Contents
from benchkit._report.drawing import Studio, drawing, file_stem, title_and_caption
from benchkit._report.results import Results
from benchkit._report.tables import Table
from benchkit._report.workers import Workers
from benchkit._store.spreadsheet import as_csv, replace_file
from benchkit._study.overview import Outdated
from benchkit._study.reader import StudyReader
from benchkit._study.study import Study
from benchkit._study.validations import simulated

WRITTEN = ".written"
"""Lists a folder's files from the last report, so that the next removes those and none of the user's."""


@dataclass(frozen=True)
class Report:
    """What was written, and what was left out."""

    page: Path
    figures: int
    tables: int
    notes: list[str]
    failed: bool


def contents_of(
    study: StudyReader, registry: Registry, baseline: str | None, rank_by: str | None, scenarios: Sequence[str]
) -> Contents:
    """What the study's report holds, with the figures of the registry's plugins."""
    if study.methods.empty:
        raise InputError(f"The study in {study.path} has no results. Run it first.")
    figures = [entry.cls for entry in registry.entries("figure")]
    return Contents(Results(study), figures, baseline, rank_by, scenarios)


def write_report(
    study: StudyReader,
    registry: Registry,
    *,
    baseline: str | None = None,
    rank_by: str | None = None,
    scenarios: Sequence[str] = (),
    workers: Workers | None = None,
) -> Report:
    """Write `report.html`, `figures/` and `tables/` in the study's folder."""
    contents = contents_of(study, registry, baseline, rank_by, scenarios)
    results = contents.results
    for folder in ("figures", "tables"):
        try:
            (study.path / folder).mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(
                f"Cannot write the report in {study.path}: {error.strerror}. Copy the study to a folder of your own."
            ) from error

    studio = Studio(study, results.factors, tuple(results.methods), registry)
    with drawing(studio, contents.requests(), workers) as pending:
        sections = {name: [table.marked(study) for table in own] for name, own in _tables(contents).items()}
        commands = study.commands()
        sheets = {f"{stem}.csv": as_csv(frame) for stem, frame in _frames(contents, sections).items()}
        template = page.template(contents, sections, commands)
        drawn = list(pending)  # last, so that the workers draw while this process does the rest
    for request, picture in drawn:
        if picture.error:
            contents.errors.setdefault(request.draw if isinstance(request.draw, str) else request.stem, picture.error)
    notes = [*contents.searches.withdrawn, *_absences(contents, registry)]
    notes += [f"The figure {name} is left out where it failed: {error}" for name, error in contents.errors.items()]

    pictures = [(request, picture) for request, picture in drawn if picture.png]
    html = page.render(template, [(request, picture.png) for request, picture in pictures], [*study.caveats, *notes])
    _write_folder(study.path / "tables", sheets | {"commands.txt": "\n".join([*commands, ""]).encode()}, notes.append)
    files = {f"{request.stem}.{kind}": getattr(it, kind) for request, it in pictures for kind in ("png", "pdf")}
    _write_folder(study.path / "figures", files, notes.append)
    replace_file(study.path / "report.html", html, notes.append)
    return Report(study.path / "report.html", len(pictures), len(sheets), notes, bool(contents.errors))


def _frames(contents: Contents, sections: Mapping[str, Sequence[Table]]) -> dict[str, pd.DataFrame]:
    """The tables that get a CSV file, by its stem."""
    study, outdated = contents.results.study, Outdated(contents.results.study)
    frames = {table.stem: table.frame for tables in sections.values() for table in tables}
    if simulated(study) and not contents.results.large:  # where a second copy could take hundreds of megabytes
        frames["summary"] = outdated.flagged(study.summary)
    if contents.differences:
        frames["differences"] = outdated.flagged(pd.concat(contents.differences.values()))
    return frames


def _tables(contents: Contents) -> dict[str, list[Table]]:
    """By their places in the page."""
    results, study, ranked = contents.results, contents.results.study, contents.ranked
    sections = {
        "validation": validations.performance_tables(study),
        "coefficients": validations.coefficient_tables(study),
        "search": contents.searches.tables(),
        "size": contents.sweeps.tables(),
        "lead": [],
        "ranking": tables.ranking_tables(results, contents.rankings, ranked) if ranked else [],
        "key": [tables.key_table(results), *tables.tables_of_labels(results)]
        if contents.averaged and results.measures
        else [],
        "study": [],
        "failures": [tables.status_table(study), tables.reasons_table(results)],
        "settings": tables.settings_tables(study),
    }
    for figure in contents.figures:
        try:
            frame = figure().table(Study(study))
            if not isinstance(frame, pd.DataFrame | None):
                raise TypeError(f"table must return a DataFrame or None, not {type(frame).__name__}")
        except Exception as error:
            contents.errors[figure.name] = f"{type(error).__name__}: {error}"
        else:
            if frame is not None and len(frame):
                table = Table(f"{file_stem(figure.name)}-all", *title_and_caption(figure), frame)
                sections["lead" if figure.name in contents.leading else "study"].append(table)
    return sections


def _absences(contents: Contents, registry: Registry) -> list[str]:
    notes = [
        f"The plugin {origin} failed to import, so any figures of its own are left out: {reason}"
        for origin, reason in registry.broken.items()
    ]
    known = {entry.name for entry in registry.entries("metric")}
    if absent := [name for name in dict.fromkeys(contents.results.study.measures["metric"]) if name not in known]:
        notes.append(
            f"No loaded plugin has the metric {', '.join(absent)}. The stored summaries are shown, but any figures "
            "of the plugin's own are left out. Install it, or name its file with --plugins."
        )
    if contents.unpaired:
        measures = ", ".join(dict.fromkeys(contents.unpaired))
        notes.append(
            f"Paired differences of {measures} are left out: they need the metric's code, and shared replicates."
        )
    return notes


def _write_folder(folder: Path, files: Mapping[str, bytes], warn: Callable[[str], None]) -> None:
    """Write these files, and remove the others that the last report wrote."""
    for name, content in files.items():
        replace_file(folder / name, content, warn, durable=False)  # the next report makes them again
    record = folder / WRITTEN
    earlier = set(record.read_text("utf-8", "replace").splitlines()) if record.is_file() else set()
    earlier -= files.keys()
    stale = [it for it in folder.iterdir() if it.name in earlier and it.suffix in (".png", ".pdf", ".csv")]
    left = [path.name for path in stale if not replace_file(path, None, warn)]
    replace_file(record, "\n".join([*files, *left]).encode(), None)
