"""The key measures of a study as tables of text, which the terminal and a notebook both show."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from benchkit._config.defaults import defaults_first
from benchkit._study.overview import Outdated, measure_table, titles_of

if TYPE_CHECKING:
    from benchkit._study.reader import StudyReader

_MOST_TABLES = 4


@dataclass(frozen=True)
class KeyTable:
    """A row for each method, whose label is in the first column."""

    title: str
    header: list[str]
    rows: list[list[str]]
    notes: list[str]


def scenario_groups(scenarios: Sequence[str]) -> list[list[str]]:
    """The scenarios of each table: a few get one each, and many share one of their means."""
    return [[label] for label in scenarios] if len(scenarios) <= _MOST_TABLES else [list(scenarios)]


def key_tables(study: "StudyReader", scenarios: list[str], differences: pd.DataFrame | None) -> Iterator[KeyTable]:
    """The means over these scenarios, and then those of the paired `differences` if there are any."""
    status = study.status[study.status.scenario.isin(scenarios)]
    counts = status.groupby("method")[["ok", "excluded", "failed", "missing"]].sum()
    if not counts.missing.any():
        counts = counts.drop(columns="missing")
    title = scenarios[0] if len(scenarios) == 1 else f"Mean over {len(scenarios):,} scenarios"
    yield _table(f"{title} (Monte Carlo standard errors in brackets)", study, study.summary, scenarios, counts)
    if differences is not None and differences.scenario.isin(scenarios).any():
        baseline = differences.baseline.iloc[0]
        title = f"Paired differences from {Outdated(study, scenarios).label(baseline)}"
        cells = differences.rename(columns={"difference": "value"})
        yield _table(title, study, cells, scenarios, counts.drop(index=baseline)[[]])


def _table(
    title: str, study: "StudyReader", cells: pd.DataFrame, scenarios: list[str], counts: pd.DataFrame
) -> KeyTable:
    methods, outdated = defaults_first("methods", counts.index), Outdated(study, scenarios)
    columns, notes = measure_table(study, cells, scenarios, methods)
    rows = [
        [outdated.label(method), *(texts[method] for texts in columns.values()), *(f"{n:,}" for n in numbers)]
        for method, numbers in zip(methods, counts.loc[methods].to_numpy(), strict=True)
    ]
    titles = titles_of(study)
    return KeyTable(title, ["method", *(titles[measure] for measure in columns), *counts.columns], rows, notes)
