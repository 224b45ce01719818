"""The tables at the end of a run."""

from collections.abc import Sequence

import pandas as pd

from benchkit._config.defaults import defaults_first
from benchkit._study import sample_sizes
from benchkit._study.oddities import few_rows_notes
from benchkit._study.overview import Outdated, design_caveats, key_measures, measure_table, titles_of
from benchkit._study.reader import StudyReader
from benchkit._terminal.console import Terminal, count

_MOST_TABLES = 4
_MOST_SERIES = 12
_MOST_REASONS = 12


def show_results(terminal: Terminal, study: StudyReader, scenarios: Sequence[str], baseline: str | None) -> None:
    """A table for each scenario, or for many scenarios one of their means."""
    differences = None if baseline is None else study.differences(baseline, key_measures(study))
    said: set[str] = set()
    for group in [[label] for label in scenarios] if len(scenarios) <= _MOST_TABLES else [list(scenarios)]:
        title = group[0] if len(group) == 1 else f"Mean over {len(group):,} scenarios"
        terminal.say()
        terminal.note(f"{title} (Monte Carlo standard errors in brackets)", "bold")
        status = study.status[study.status.scenario.isin(group)]
        counts = status.groupby("method")[["ok", "excluded", "failed", "missing"]].sum()
        counts = counts if counts.missing.any() else counts.iloc[:, :-1]
        _show_measures(terminal, study, study.summary, group, counts, said)
        if differences is not None and differences.scenario.isin(group).any():
            terminal.note(f"Paired differences from {Outdated(study, group).label(str(baseline))}", "bold")
            cells = differences.rename(columns={"difference": "value"})
            _show_measures(terminal, study, cells, group, counts.drop(index=baseline).iloc[:, :0], said)
    _show_notes(terminal, few_rows_notes(study, key_measures(study), scenarios))
    _show_sample_sizes(terminal, study, scenarios)
    show_problems(terminal, study, scenarios)


def _show_measures(
    terminal: Terminal,
    study: StudyReader,
    cells: pd.DataFrame,
    scenarios: list[str],
    counts: pd.DataFrame,
    said: set[str],
) -> None:
    methods, outdated = defaults_first("methods", counts.index), Outdated(study, scenarios)
    columns, notes = measure_table(study, cells, scenarios, methods)
    rows = [
        [outdated.label(method), *(texts[method] for texts in columns.values()), *(f"{n:,}" for n in numbers)]
        for method, numbers in zip(methods, counts.loc[methods].to_numpy(), strict=True)
    ]
    terminal.table(["method", *map(titles_of(study).__getitem__, columns), *counts.columns], rows)
    _show_notes(terminal, [note for note in notes if note not in said])
    said.update(notes)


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
