"""Tell the user what was understood. These texts quote the data, so they are printed and never stored."""

import numpy as np

from benchkit_plugins.datasets.spelling import listing, number_label, shorten
from benchkit_plugins.datasets.table import Column, Table

COLUMNS_SHOWN = 40
LEVELS_SHOWN = 6
FEW_VALUES = 6
RARE_SHARE = 0.02
_MOST_PARAMETERS_COMPARED = 1000


def describe(file: str, table: Table) -> list[str]:
    """Rows, events, predictors and their types, and what in them will trouble a fit."""
    no_event, event = table.outcome.levels
    shown = table.columns[:COLUMNS_SHOWN]
    width = max(len(shorten(column.name)) for column in shown)
    lines = [
        f"Read {file} ({'; '.join(table.notes)})",
        f"  {table.n_rows:,} rows, {table.n_events:,} events ({table.n_events / table.n_rows:.1%}): "
        f"{table.outcome.name} is {event!r} and not {no_event!r}",
        f"  {_count(len(table.columns), 'predictor')}, {_count(table.n_parameters, 'parameter')}:",
        *(f"    {shorten(column.name):<{width}}  {_kind(column)}" for column in shown),
    ]
    if rest := table.columns[COLUMNS_SHOWN:]:
        categories = sum(1 for column in rest if column.levels)
        lines.append(f"    and {len(rest):,} more: {len(rest) - categories:,} numbers, {categories:,} categories")
    if rare := [column.name for column in table.columns if _has_rare_level(column)]:
        lines.append(
            f"  Note: {listing(rare)}: a level is in under {RARE_SHARE:.0%} of rows. "
            "Small samples will often lack it or be separated by it."
        )
    if telling := [column.name for column in table.columns if _gives_outcome_away(column, table)]:
        lines.append(f"  Note: {listing(telling)}: gives the outcome away. If it is known only afterwards, drop it.")
    if redundant := _redundant(table):
        lines.append(
            f"  Note: {listing(redundant)}: follows exactly from other predictors. "
            "Unless it is dropped, there is no single maximum likelihood fit."
        )
    return lines


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _kind(column: Column) -> str:
    if not column.levels:
        low, high = (number_label(float(f"{value:.6g}")) for value in (column.values.min(), column.values.max()))
        # A few whole numbers may be the codes of a category, which the user should see.
        few = column.values.dtype.kind == "i" and 2 < (count := len(np.unique(column.values))) <= FEW_VALUES
        return f"number, {low} to {high}" + (f" ({count} values: if codes, see scenario.categorical)" if few else "")
    counts = np.bincount(column.values)
    levels = [f"{shorten(level, 24)} ({count:,})" for level, count in zip(column.levels, counts, strict=True)]
    more = f" and {len(levels) - LEVELS_SHOWN:,} more" * (len(levels) > LEVELS_SHOWN)
    return f"category: {', '.join(levels[:LEVELS_SHOWN])}{more}"


def _has_rare_level(column: Column) -> bool:
    values = column.values
    if column.levels:
        return bool(np.bincount(values).min() < RARE_SHARE * len(values))
    low, high = np.count_nonzero(values == values.min()), np.count_nonzero(values == values.max())
    return bool(low + high == len(values) and min(low, high) < RARE_SHARE * len(values))


def _gives_outcome_away(column: Column, table: Table) -> bool:
    is_event = table.outcome.values == 1
    events, others = column.values[is_event], column.values[~is_event]
    if column.levels:
        return not np.intersect1d(events, others).size
    return bool(events.min() > others.max() or events.max() < others.min())


def _redundant(table: Table) -> list[str]:
    """Predictors that are linear combinations of earlier ones, found by sweeping out each in turn."""
    if table.n_parameters >= min(table.n_rows, _MOST_PARAMETERS_COMPARED):
        return []
    products = np.zeros((table.n_parameters, table.n_parameters))
    for rows in table.blocks():
        scaled = table.scaled(rows)
        products += scaled.T @ scaled
    totals = products.diagonal().copy()
    owners = [column.name for column in table.columns for _ in range(column.n_parameters)]
    redundant = []
    for j, owner in enumerate(owners):
        if products[j, j] < 1e-10 * totals[j]:
            redundant.append(owner)
        else:
            products[j + 1 :, j + 1 :] -= np.outer(products[j + 1 :, j], products[j, j + 1 :] / products[j, j])
    return list(dict.fromkeys(redundant))
