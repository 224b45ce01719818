"""Settle a file's missing values: which rows stay, what to tell the user, and what must not be filled in."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from benchkit import InputError
from benchkit_plugins.datasets.files.advice import PROBLEMS_SHOWN, Advice, Unusable
from benchkit_plugins.datasets.files.cells import Cells
from benchkit_plugins.datasets.files.columns import levels_of
from benchkit_plugins.datasets.files.outcomes import MOST_STATUSES
from benchkit_plugins.datasets.files.reading import Reading
from benchkit_plugins.datasets.files.spelling import counted, listing, setting

Mask = NDArray[np.bool_]


class Settled(NamedTuple):
    kept: Mask
    refused: set[str]
    """Predictors whose gaps give the outcome away."""
    notes: list[str]
    cautions: list[str]


def settle_gaps(
    outcomes: Sequence[Cells], predictors: Sequence[Cells], rows: NDArray[np.int64], reading: Reading, advice: Advice
) -> Settled:
    """`outcomes` are the columns of the outcome, any time and any patient. A row that lacks one is never filled in."""
    # A column with no values at all is named later, and does not take every row with it.
    counts = {cells.name: n for cells in (*outcomes, *predictors) if 0 < (n := int(cells.is_missing.sum())) < len(rows)}
    if not counts:
        return Settled(np.ones(len(rows), dtype=bool), set(), [], [])
    kept = _complete([cells for cells in outcomes if cells.name in counts], len(rows))
    codes, levels = levels_of(outcomes[0])
    groups = _outcome_groups(outcomes[0], codes, levels, reading)
    refused, cautions = set(), []
    for cells in outcomes[1:2] if reading.time is not None else ():
        if cells.name in counts and (link := _link_with_outcome(cells, groups, reading)):
            end = "the competing event or the last contact" if reading.competing else "the last contact"
            text = f"{link.text}. A patient without the event needs a time too: that of {end}."
            if link.gives_it_away:
                raise InputError(f"the time, {cells.name!r}, {text}")
            cautions.append(f"the time, {cells.name!r}, {text} Leaving out those rows biases the risks.")
    for cells in predictors:
        if cells.name in counts and (link := _link_with_outcome(cells, groups, reading)):
            if link.gives_it_away:
                refused.add(cells.name)
                advice.add(cells.name, Unusable(f"gives the outcome away by its gaps: it {link.text}."))
            else:
                cautions.append(f"{cells.name!r} {link.text}. If it is known only afterwards, drop it.")
    gappy = [cells for cells in (*outcomes, *predictors) if cells.name in counts and cells.name not in refused]
    gappy.sort(key=lambda cells: -counts[cells.name])
    complete = _complete(gappy, len(rows))
    loses_outcome = _n_outcomes(codes, complete) < min(_n_outcomes(codes, kept), 2)
    if gappy and (reading.missing == "refuse" or (reading.missing == "drop" and loses_outcome)):
        stray = _stray_row(outcomes[0], predictors, gappy, rows)
        advice.problems.append(stray or _problem(gappy, predictors, codes, rows, advice))
    elif reading.missing == "drop":
        kept = complete
    notes = []
    if not kept.all():
        where = listing(counts) if reading.missing == "drop" else "the outcome"
        if reading.missing != "drop" and reading.patient_key is not None:
            where += " or the patient's column"
        notes.append(f"left out {(~kept).sum():,} of {len(kept):,} rows for missing values in {where}")
    if filled := {cells.name: n for cells in gappy if (n := int(cells.is_missing[kept].sum()))}:
        notes.append(f"filled in {counted(sum(filled.values()), 'missing value')} in {listing(filled)}")
    cautions += [
        f"{name!r} is mostly gaps: {n:,} of its {kept.sum():,} values were filled in. Consider dropping it."
        for name, n in filled.items()
        if n > kept.sum() / 2
    ]
    return Settled(kept, refused, notes, cautions)


class _Link(NamedTuple):
    text: str
    gives_it_away: bool


def _outcome_groups(outcome: Cells, codes: NDArray[np.int64], levels: list[str], reading: Reading) -> dict[str, Mask]:
    """The rows whose gaps are compared, by the words for their outcome."""
    if not reading.continuous:
        commonest = levels[: MOST_STATUSES if reading.competing else 2]
        return {repr(level): codes == place for place, level in enumerate(commonest)}
    if np.isnan(outcome.numbers).all():
        return {}
    median = np.nanmedian(outcome.numbers)
    halves = {"above its median": outcome.numbers > median, "at most its median": outcome.numbers <= median}
    return {words: rows for words, rows in halves.items() if rows.any()}


def _link_with_outcome(cells: Cells, groups: dict[str, Mask], reading: Reading) -> _Link | None:
    """A link between a column's gaps and any two of the groups. One that gives the outcome away comes first."""
    links = (_link_between(cells, dict(pair), reading) for pair in combinations(groups.items(), 2))
    return max(filter(None, links), key=lambda link: link.gives_it_away, default=None)


def _link_between(cells: Cells, pair: dict[str, Mask], reading: Reading) -> _Link | None:
    """How a column's gaps differ between two groups, if by a quarter of the rows and not by chance."""
    sizes = [int(rows.sum()) for rows in pair.values()]
    gaps = [int(cells.is_missing[rows].sum()) for rows in pair.values()]
    low, high = sorted(n / size for n, size in zip(gaps, sizes, strict=True))
    if high - low < 0.25:
        return None
    from scipy.stats import fisher_exact

    if fisher_exact([gaps, np.subtract(sizes, gaps)]).pvalue > 0.001:
        return None
    text = "is missing in " + " and in ".join(
        f"{n:,} of {size:,} rows whose outcome is {words}" for n, size, words in zip(gaps, sizes, pair, strict=True)
    )
    # Each allows for one slip of the pen in fifty.
    only_one_has_values = 50 * (1 - high) <= 1 - low
    only_one_has_gaps = 50 * low <= high and high - low >= 0.5 and reading.missing != "drop"
    return _Link(text, high - low >= 0.9 or only_one_has_values or only_one_has_gaps)


def _stray_row(outcome: Cells, predictors: Sequence[Cells], gappy: list[Cells], rows: NDArray[np.int64]) -> str | None:
    """The problem of a first or last row that lacks the outcome and more, where no other row lacks anything."""
    place = int(np.argmax(outcome.is_missing))
    whole = [cells for cells in predictors if not cells.is_missing[place]]
    alone = all(cells.is_missing.sum() == 1 and cells.is_missing[place] for cells in (outcome, *gappy))
    if not (alone and whole and len(gappy) > 1 and place in (0, len(rows) - 1)):
        return None
    return (
        f"Row {rows[place]:,} has no {outcome.name!r} and has {listing([whole[0].text(place)])}. "
        f"If it is a note or a total, delete it or set {setting('missing', 'drop')}."
    )


def _problem(
    gappy: list[Cells], predictors: Sequence[Cells], codes: NDArray[np.int64], rows: NDArray[np.int64], advice: Advice
) -> str:
    """Where values are missing, and those ways on that can work. `gappy` has the worst column first."""

    def leaves_enough(columns: list[Cells], share: float) -> bool:
        complete = _complete(columns, len(rows))
        return _n_outcomes(codes, complete) > 1 and complete.mean() >= share

    shown = gappy[:PROBLEMS_SHOWN]
    where = ", ".join(
        f"{cells.name!r} ({cells.is_missing.sum():,}, first in row {rows[np.argmax(cells.is_missing)]:,})"
        for cells in shown
    )
    text = f"Values are missing in {where}"
    if more := len(gappy) - len(shown):
        text += f" and {counted(more, 'more column')}"
    complete = _complete(gappy, len(rows))
    fill = f"{setting('missing', 'impute')} to fill in medians and commonest levels."
    if leaves_enough(gappy, min(0.5, (len(predictors) + 2) / len(rows))):
        text += (
            f". Set {setting('missing', 'drop')} to leave out {(~complete).sum():,} of {len(rows):,} rows, or {fill}"
        )
    else:
        lack = "which is too few" if _n_outcomes(codes, complete) > 1 else "all with the same outcome"
        left = f"Only {complete.sum():,} of {len(rows):,} rows are complete, {lack}"
        text += f". {left if complete.any() else 'No row is complete'}. Leave out a column, or set {fill}"
    names = {cells.name for cells in predictors}
    if mostly := [cells.name for cells in gappy if cells.name in names and cells.is_missing.mean() > 0.5]:
        text += f" Note that {listing(mostly)} {'is' if len(mostly) == 1 else 'are'} mostly gaps."
    rest = [cells for cells in gappy if cells.name not in advice.to_drop]
    for worst in [cells for cells in rest if cells.name in names]:
        if leaves_enough(rest, 0.5) or len(advice.to_drop) + 1 == len(names):
            break
        advice.to_drop.append(worst.name)
        rest = [cells for cells in rest if cells is not worst]
    return text


def _complete(columns: Sequence[Cells], n_rows: int) -> Mask:
    complete = np.ones(n_rows, dtype=bool)
    for cells in columns:
        complete &= ~cells.is_missing
    return complete


def _n_outcomes(codes: NDArray[np.int64], rows: Mask) -> int:
    return int(np.count_nonzero(np.bincount(codes[rows & (codes >= 0)])))
