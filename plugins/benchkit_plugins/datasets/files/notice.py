"""Tell the user what was understood. These texts quote the data, so they are printed and never stored."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from benchkit_plugins.datasets.files.advice import leaving_out
from benchkit_plugins.datasets.files.cohort_table import CohortTable, Column
from benchkit_plugins.datasets.files.reading import Reading
from benchkit_plugins.datasets.files.spelling import counted, listing, name_key, number_label, setting, shorten
from benchkit_plugins.datasets.files.statuses import is_censoring_name
from benchkit_plugins.datasets.files.suspects import is_follow_up_name

COLUMNS_SHOWN = 40
LEVELS_SHOWN = 6
FEW_VALUES = 6
RARE_SHARE = 0.02
FEW_ROWS = 20
_MOST_PARAMETERS_COMPARED = 1000
_ALL_BUT_A_COPY = 0.99


def describe(table: CohortTable, reading: Reading) -> list[str]:
    """Rows, events, predictors and their types, and what in them will trouble a fit."""
    shown = table.columns[:COLUMNS_SHOWN]
    width = max(len(shorten(column.name)) for column in shown)
    lines = [
        f"Read {reading.file} ({'; '.join(table.notes)})",
        f"  {table.n_rows:,} rows, {_outcome(table)}",
        *_patients(table),
        *_follow_up(table),
        f"  {counted(len(table.columns), 'predictor')}, {counted(table.n_parameters, 'parameter')}:",
        *(f"    {shorten(column.name):<{width}}  {_kind(column)}" for column in shown),
    ]
    if rest := table.columns[COLUMNS_SHOWN:]:
        categories = sum(1 for column in rest if column.levels)
        kinds = counted(len(rest) - categories, "number"), counted(categories, "category", "categories")
        lines.append(f"    and {len(rest):,} more: {', '.join(kinds)}")
    notes = [
        *table.cautions,
        *_rare_levels(table, reading),
        *_known_afterwards(table, reading),
        *_redundancy(table, reading),
    ]
    return lines + [f"  Note: {note}" for note in notes]


def _outcome(table: CohortTable) -> str:
    name, values = table.outcome.name, table.outcome.values
    if table.is_continuous:
        spread = f"mean {values.mean():.4g}, SD {values.std(ddof=1):.4g}, {values.min():.6g} to {values.max():.6g}"
        return f"and {name} is a continuous outcome: {spread}"
    no_event, event = table.outcome.levels
    events = counted(table.n_events, "event")
    return f"{events} ({table.n_events / table.n_rows:.1%}): {name} is {event!r} and not {no_event!r}"


def _patients(table: CohortTable) -> Iterator[str]:
    if table.patients is not None:
        sizes = np.bincount(table.patients.values)
        each = f"{sizes.min():,} to {sizes.max():,}" if sizes.min() < sizes.max() else f"{sizes.max():,}"
        yield (
            f"  {len(sizes):,} patients ({table.patients.name}), with {each} rows each, which stay together. "
            f"Sample sizes {'' if table.is_continuous else 'and events '}count rows"
        )


def _follow_up(table: CohortTable) -> Iterator[str]:
    if table.time is None:
        return
    time, n_competing = table.time.values, 0
    if table.competing is not None:
        n_competing = int(np.count_nonzero(table.competing.values))
        yield f"  {n_competing:,} have the competing event first: {table.competing.levels[1]!r}"
    yield (
        f"  Follow-up ({table.time.name}) is ended at the horizon, {number_label(time.max())}: {table.n_free:,} reach "
        f"it free of {'both events' if n_competing else 'the event'}, and "
        f"{table.n_rows - table.n_events - n_competing - table.n_free:,} are censored before it"
    )
    if zero := int((time == 0).sum()):
        yield (
            f"  Note: the time is 0 in {counted(zero, 'row')}, which stay in. An event at 0 is the first of all, with "
            "everyone at risk. A patient censored at 0 counts only against those events."
        )
    if table.n_free < FEW_ROWS:
        yield "  Note: few patients are followed until the horizon, so the risk by then is uncertain."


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


def _rare_levels(table: CohortTable, reading: Reading) -> Iterator[str]:
    """The levels that samples will often lack or be separated by, and what can be done about them."""
    found, to_merge = [], []
    for column in table.columns:
        codes, levels = column.values, column.levels
        if not levels:
            low, high = codes.min(), codes.max()
            if not ((codes == low) | (codes == high)).all():
                continue
            codes, levels = (codes == high).astype(np.int8), (number_label(low), number_label(high))
        counts, events = np.bincount(codes), np.bincount(codes, table.outcome.values).astype(int)
        for place, (level, count) in enumerate(zip(levels, counts, strict=True)):
            is_rare = count < RARE_SHARE * table.n_rows
            separates = events[place] == 0 or (events[place] == count and table.time is None)
            if is_rare or (separates and not table.is_continuous):
                with_event = f", {events[place]:,} with the event" if events[place] else ", none with the event"
                where = f"{column.name!r} is {shorten(level)!r} in {counted(int(count), 'row')}"
                found.append(where if table.is_continuous else where + with_event)
                to_merge += [int(count)] * (len(levels) > 2 and place > 0 and bool(is_rare or count < FEW_ROWS))
    if not found:
        return
    more = f"; and {counted(len(found) - LEVELS_SHOWN, 'more level')}" * (len(found) > LEVELS_SHOWN)
    merge = f"To merge rare levels, set {setting('merge_rare', max(to_merge) + 1)}. " if to_merge else ""
    if table.is_continuous:
        yield f"{'; '.join(found[:LEVELS_SHOWN])}{more}. Samples will often lack such a level. {merge}".rstrip()
        return
    keep = "If you run ml, method.ml.keep_separated=true keeps its separated fits, as R's glm does."
    yield (
        f"{'; '.join(found[:LEVELS_SHOWN])}{more}. Samples will often lack such a level or be separated by it, and "
        f"then have no maximum likelihood fit. {merge}{keep if table.time is None else ''}"
    ).rstrip()


def _known_afterwards(table: CohortTable, reading: Reading) -> Iterator[str]:
    if telling := [column.name for column in table.columns if _gives_outcome_away(column, table)]:
        yield f"{listing(telling)}: gives the outcome away. If it is known only afterwards, drop it."
    if table.time is not None and (
        flags := [column.name for column in table.columns if is_censoring_name(column.name)]
    ):
        yield (
            f"{listing(flags)}: is named like a flag of censoring, and is among the predictors. "
            "If it is one, it gives the outcome away: drop it."
        )
    if times := [column.name for column in table.columns if not column.levels and is_follow_up_name(column.name)]:
        is_binary = table.time is None and not table.is_continuous
        use = f", or study the time to the event with {setting('time', name_key(times[0]))}" if is_binary else ""
        yield (
            f"{listing(times)}: is named like a length of follow-up, and is among the predictors. "
            f"If it is one, it gives the outcome away: drop it{use}."
        )


def _gives_outcome_away(column: Column, table: CohortTable) -> bool:
    if table.is_continuous:
        return not column.levels and bool(abs(np.corrcoef(column.values, table.outcome.values)[0, 1]) > _ALL_BUT_A_COPY)
    is_event = table.outcome.values == 1
    events, others = column.values[is_event], column.values[~is_event]
    if column.levels:
        return not np.intersect1d(events, others).size
    return bool(events.min() > others.max() or events.max() < others.min())


def _redundancy(table: CohortTable, reading: Reading) -> Iterator[str]:
    n_redundant = _redundant_parameters(table)
    whole = [column.name for column in table.columns if n_redundant[column.name] == column.n_parameters]
    if whole:
        yield (
            f"{listing(whole)}: follows exactly from other predictors, and adds nothing to them. While it stays, there "
            f"is no single maximum likelihood fit. To leave it out, set {leaving_out(reading, whole)}."
        )
    if partly := [name for name in n_redundant if name not in whole]:
        yield (
            f"{listing(partly)}: some of its levels follow exactly from other predictors, so there is no single "
            "maximum likelihood fit. Its other levels do add something: merge levels in the file rather than drop it."
        )


def _redundant_parameters(table: CohortTable) -> Counter[str]:
    """How many of each predictor's parameters are linear combinations of others, found by sweeping out each in turn.

    Predictors with more parameters go first, so that of a category and a grouping of its levels, the grouping is named.
    """
    redundant: Counter[str] = Counter()
    if table.n_parameters >= min(table.n_rows, _MOST_PARAMETERS_COMPARED):
        return redundant
    products = np.zeros((table.n_parameters, table.n_parameters))
    for rows in table.blocks():
        scaled = table.scaled(rows)
        products += scaled.T @ scaled
    owners = [column for column in table.columns for _ in range(column.n_parameters)]
    order = np.argsort([-owner.n_parameters for owner in owners], kind="stable")
    products = products[np.ix_(order, order)]
    totals = products.diagonal().copy()
    for j, place in enumerate(order):
        if products[j, j] < 1e-10 * totals[j]:
            redundant[owners[place].name] += 1
        else:
            products[j + 1 :, j + 1 :] -= np.outer(products[j + 1 :, j], products[j, j + 1 :] / products[j, j])
    return redundant
