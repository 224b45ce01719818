"""The tables at the end of a run."""

from collections.abc import Sequence

import pandas as pd

from benchkit._config.defaults import defaults_first
from benchkit._counts import count
from benchkit._study import sample_sizes
from benchkit._study.key_tables import key_tables, scenario_groups
from benchkit._study.oddities import few_rows_notes
from benchkit._study.overview import Outdated, design_caveats, key_measures, titles_of
from benchkit._study.reader import StudyReader
from benchkit._study.validations import simulated, validated, validation_table, validation_tables
from benchkit._terminal.console import Terminal

_MOST_SERIES = 12
_MOST_REASONS = 12


def show_results(terminal: Terminal, study: StudyReader, scenarios: Sequence[str], baseline: str | None) -> None:
    """What came of these scenarios, whether they are whole cohorts or simulations."""
    if cohorts := validated(study, scenarios):
        _show_validations(terminal, study, cohorts)
    if simulations := simulated(study, scenarios):
        _show_simulations(terminal, study, simulations, baseline)
    else:
        _show_notes(terminal, study.caveats)


def _show_validations(terminal: Terminal, study: StudyReader, scenarios: Sequence[str]) -> None:
    lines = validation_table(study)
    terminal.say()
    for table in validation_tables(study, lines[lines.scenario.isin(scenarios)]):
        terminal.note(table.title, "bold")
        terminal.table(table.header, table.rows)
        _show_notes(terminal, table.notes)


def _show_simulations(terminal: Terminal, study: StudyReader, scenarios: Sequence[str], baseline: str | None) -> None:
    """A table for each scenario, or for many scenarios one of their means."""
    differences = None if baseline is None else study.differences(baseline, key_measures(study))
    said: set[str] = set()
    for group in scenario_groups(scenarios):
        terminal.say()
        for table in key_tables(study, group, differences):
            terminal.note(table.title, "bold")
            terminal.table(table.header, table.rows)
            _show_notes(terminal, [note for note in table.notes if note not in said])
            said.update(table.notes)
    _show_notes(terminal, few_rows_notes(study, key_measures(study), scenarios))
    _show_sample_sizes(terminal, study, scenarios)
    show_problems(terminal, study, scenarios)


def _show_sample_sizes(terminal: Terminal, study: StudyReader, scenarios: Sequence[str]) -> None:
    for (measure, goal), found in sample_sizes.asked_sizes(study, scenarios).groupby(["measure", "goal"], sort=False):
        terminal.note(f"Smallest sample size tried at which '{titles_of(study)[measure]}' reaches {goal:g}", "bold")
        tried = list(dict.fromkeys(label for labels in found.scenarios for label in labels))
        methods, outdated = defaults_first("methods", found.method), Outdated(study, tried)
        notes = [*sample_sizes.explanation(found), *design_caveats(study, [measure], tried)]
        if (series := found.series.nunique()) > _MOST_SERIES:
            notes = [f"The table has {series:,} rows, so it is in the report."]
        elif series == 1:
            table = sample_sizes.list_of(found, methods)
            terminal.note(found.series.iloc[0])
            terminal.table(list(table), table.assign(method=table.method.map(outdated.label)).to_numpy().tolist())
        else:
            grid = sample_sizes.grid_of(found, "series", methods)
            rows = grid.reset_index(allow_duplicates=True).to_numpy().tolist()
            terminal.table(["scenarios", *map(outdated.label, grid)], rows)
        _show_notes(terminal, notes)


def _show_notes(terminal: Terminal, notes: Sequence[str]) -> None:
    for note in notes:
        terminal.note(note)
    if notes:
        terminal.say()


def show_problems(terminal: Terminal, study: StudyReader, scenarios: Sequence[str]) -> None:
    """Why rows were left out or failed, and what was warned of: the commonest text for each method and kind."""
    problems = study.problems[study.problems.scenario.isin(scenarios)]
    for line in [*(_problem_lines(study, problems, scenarios) if len(problems) else ()), *study.caveats]:
        terminal.note(line)


def _problem_lines(study: StudyReader, problems: pd.DataFrame, scenarios: Sequence[str]) -> list[str]:
    excluded = problems[problems.kind == "excluded"].groupby(["reason", "scenario"]).rows.max()
    lines = [f"{count(n, 'sample')} excluded: {reason}" for reason, n in excluded.groupby("reason").sum().items()]
    raised = study.status[study.status.scenario.isin(scenarios)].groupby("method").warnings.sum()
    for (method, kind), own in problems[problems.kind != "excluded"].groupby(["method", "kind"], sort=False):
        reasons = own.groupby("reason").rows.sum()
        rows = count(reasons.sum(), "row")
        what = {"failed": f"{rows} failed", "warning": f"{count(raised[method], 'warning')} in {rows}"}
        others = f" (and {count(len(reasons) - 1, 'other text')})" if len(reasons) > 1 else ""
        lines.append(f"{method}: {what.get(kind, f'the {kind} failed in {rows}')}: {reasons.idxmax()}{others}")
    if len(lines) > _MOST_REASONS:
        lines[_MOST_REASONS:] = [f"and {len(lines) - _MOST_REASONS} more, all in the study's rows."]
    return lines
