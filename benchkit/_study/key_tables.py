"""The key measures of a study as tables of text, which the terminal and a notebook both show."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from benchkit._config.defaults import defaults_first
from benchkit._study.overview import Outdated, leading_measures, measure_table, titles_of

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
    yield from labelled_tables(study, scenarios)
    if differences is not None and differences.scenario.isin(scenarios).any():
        baseline = differences.baseline.iloc[0]
        title = f"Paired differences from {Outdated(study, scenarios).label(baseline)}"
        cells = differences.rename(columns={"difference": "value"})
        yield _table(title, study, cells, scenarios, counts.drop(index=baseline)[[]])


def labelled_tables(study: "StudyReader", scenarios: Sequence[str]) -> Iterator[KeyTable]:
    """The leading measures of the metrics that have a label. Those that begin with the same measure share a table."""
    groups: dict[str, dict[str, list[str]]] = defaultdict(dict)
    for label, names in leading_measures(study).items():
        groups[names[0].removeprefix(label)][label] = names
    for group in groups.values():
        if (table := _labelled_table(study, scenarios, group)).rows:
            yield table


def _labelled_table(study: "StudyReader", scenarios: Sequence[str], measures: dict[str, list[str]]) -> KeyTable:
    """A row for each method and label. A measure that is 0 throughout, such as a count of failures, is left out."""
    cells = study.summary[study.summary.scenario.isin(scenarios)]
    methods, titles = defaults_first("methods", cells.method), titles_of(study)
    telling = set(cells.measure[cells.value.fillna(0) != 0])
    texts: dict[tuple[str, str], dict[str, str]] = defaultdict(dict)
    notes = []
    for label, names in measures.items():
        if shown := [name for name in names if name in telling]:
            columns, own_notes = measure_table(study, cells, scenarios, methods, shown)
            notes += own_notes
            for name, by_method in columns.items():
                for method, text in by_method.items():
                    texts[method, label][titles[name].removeprefix(f"{label}: ")] = text
    header, outdated = list(dict.fromkeys(title for own in texts.values() for title in own)), Outdated(study, scenarios)
    rows = [
        [outdated.label(method), label, *(texts[method, label].get(title, "-") for title in header)]
        for method in methods
        for label in measures
        if (method, label) in texts
    ]
    title = f"Scored by {', '.join(measures)}. summary.csv has further measures"
    return KeyTable(title, ["method", "scored by", *header], rows, list(dict.fromkeys(notes)))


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
