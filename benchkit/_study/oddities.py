"""Numbers that are too odd to be true. Each kind gets one line, however many scenarios and methods it concerns.

They are found in the stored summaries and rows, so they need no plugin.
"""

from collections.abc import Collection, Iterable
from typing import TYPE_CHECKING, Any

import pandas as pd

from benchkit._config.defaults import defaults_first
from benchkit._study.caveats import in_a_sentence, some
from benchkit._study.overview import key_measures
from benchkit._study.rare import FewRows, percent

if TYPE_CHECKING:
    from benchkit._study.reader import StudyReader

_CLEARLY = 4
"""Monte Carlo errors. A sweep looks at hundreds of cells, and few replicates give a rough error."""
_FEWEST_REPLICATES = 3
_NEAR_CHANCE = 0.02
"""As a share of the value by chance: the noise of a shared validation sample is in no Monte Carlo error."""
_ENOUGH_PAIRS = 0.95
"""A paired measure also loses the rows in which the other method failed. That is told as the other's failure."""
_MOST_METHODS = 6


def oddities(study: "StudyReader") -> list[str]:
    """What is wrong with a method or a setting more often than not."""
    return [*_worse_than_chance(study), *_on_some_rows(study), *_never_at_work(study)]


def few_rows_notes(study: "StudyReader", measures: Iterable[str], scenarios: Collection[str]) -> list[str]:
    """A footnote for each of these measures of which a few rows make most. Sound methods do that in small samples."""
    cells, notes = study.few_rows[study.few_rows.scenario.isin(list(scenarios))], []
    for measure in dict.fromkeys(measures):
        if len(found := cells[cells.measure == measure]):
            notes.append(_few_rows_note(study, found, len(scenarios)))
    return notes


def few_rows_sentence(study: "StudyReader", line: Any, where: str = "") -> str:
    """The whole story of one line of `Study.few_rows`."""
    record = study.measure_records[line.measure]
    few = FewRows(int(line.few_rows), int(line.few_named), line.few_share, line.few_without)
    return f"For {line.method}{where}, {few.describe(in_a_sentence(record.title), str(record.rare_name), line.n)}"


def _few_rows_note(study: "StudyReader", cells: pd.DataFrame, scenarios: int) -> str:
    """`cells` are the lines of one measure, from among that many scenarios."""
    if len(cells) == 1:
        return few_rows_sentence(study, next(cells.itertuples()), _where(cells, scenarios))
    record = study.measure_records[cells.measure.iloc[0]]
    title, name = in_a_sentence(record.title), record.rare_name
    cells = cells.assign(of_rows=cells.few_rows / cells.n)
    worst = cells.loc[cells.groupby("method").of_rows.idxmax()].set_index("method", drop=False)
    worst = worst.loc[defaults_first("methods", worst.method)]
    is_named, up_to = worst.few_named == worst.few_rows, "up to " if cells.scenario.nunique() > 1 else ""
    causes = [
        f"from {cause} for {_with_shares(methods, up_to)}"
        for cause, methods in ((f"{name}s", worst[is_named]), ("extreme values", worst[~is_named]))
        if len(methods)
    ]
    return f"Most of the {title}{_where(cells, scenarios)} comes {', and '.join(causes)}."


def _with_shares(cells: pd.DataFrame, up_to: str) -> str:
    """As in "lasso (12% of rows), garrote (7%)"."""
    listed = [
        f"{method} ({up_to}{percent(share)} of rows)" if place == 0 else f"{method} ({percent(share)})"
        for place, (method, share) in enumerate(zip(cells.method, cells.of_rows, strict=True))
    ]
    return some(listed, _MOST_METHODS)


def _worse_than_chance(study: "StudyReader") -> list[str]:
    """Each method is named once, for the first measure that shows it."""
    lines: list[str] = []
    named: set[str] = set()
    for record in study.measure_records.values():
        if record.chance is None:
            continue
        cells = study.summary[(study.summary.measure == record.measure) & (study.summary.n >= _FEWEST_REPLICATES)]
        cells = cells[~cells.method.isin(named)]
        cells = cells.assign(short=(record.chance - cells.value) * (1 if record.best == "high" else -1))
        cells = cells[(cells.short > _CLEARLY * cells.mcse) & (cells.short > _NEAR_CHANCE * abs(record.chance))]
        if len(cells):
            worst = f"{'at worst ' if len(cells) > 1 else ''}{cells.value[cells.short.idxmax()]:.3f}"
            named.update(cells.method)
            lines.append(
                f"The {in_a_sentence(record.title)} of {_whose(study, cells)} is {worst}, clearly worse than the "
                f"{record.chance:g} of chance. Check whether the predictions are reversed."
            )
    return lines


def _on_some_rows(study: "StudyReader") -> list[str]:
    cells = study.summary.merge(study.status[["scenario", "method", "ok"]])
    is_paired = cells.measure.isin([name for name, record in study.measure_records.items() if record.paired_with])
    cells = cells[cells.value.notna() & (cells.n < cells.ok.where(~is_paired, _ENOUGH_PAIRS * cells.ok))]
    if cells.empty:
        return []
    concerned = set(cells.measure)
    measures = [name for name in dict.fromkeys([*key_measures(study), *cells.measure]) if name in concerned]
    worst = cells.loc[(cells.n / cells.ok).idxmin()]
    extent = "only" if len(cells[["n", "ok"]].drop_duplicates()) == 1 else "as few as"
    return [
        f"For {_whose(study, cells)}, {some(measures)} rest{'s' if len(measures) == 1 else ''} on {extent} "
        f"{worst.n:,} of the {worst.ok:,} ok rows, which may not be typical. See n in summary.csv."
    ]


def _never_at_work(study: "StudyReader") -> list[str]:
    return [
        f"For {_whose(study, cells)}, the wrapper {wrapper} never had anything to do: "
        f"{cells.reason.mode().iloc[0].rstrip('.')}."
        for wrapper, cells in study.idle.groupby("wrapper", sort=False)
    ]


def _whose(study: "StudyReader", cells: pd.DataFrame) -> str:
    return some(list(defaults_first("methods", cells.method))) + _where(cells, len(study.records))


def _where(cells: pd.DataFrame, scenarios: int) -> str:
    if scenarios == 1:
        return ""
    if (number := cells.scenario.nunique()) == 1:
        return f" in {cells.scenario.iloc[0]}"
    return f" in {'all' if number == scenarios else f'{number:,} of'} {scenarios:,} scenarios"
