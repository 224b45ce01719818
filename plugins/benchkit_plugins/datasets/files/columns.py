"""Decide what a predictor's column is: numbers, yes and no, or a category."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from benchkit_plugins.datasets.files.advice import Unusable
from benchkit_plugins.datasets.files.cells import NO_WORD, Cells
from benchkit_plugins.datasets.files.cohort_table import Column
from benchkit_plugins.datasets.files.reading import Reading
from benchkit_plugins.datasets.files.spelling import (
    counted,
    label_key,
    listing,
    name_key,
    number_label,
    read_number,
    shorten,
    tidy,
)
from benchkit_plugins.datasets.files.suspects import odd_labels, odd_numbers

LARGEST_NUMBER = 1e100
MOST_CODES = 20
"""More different values than this are not suggested as the codes of a category, or as marks for a gap."""
POOLED_LEVEL = "(rare levels)"

NO_AND_YES = (({"no", "n"}, {"yes", "y"}), ({"false", "f"}, {"true", "t"}), ({"0"}, {"1"}))


def as_predictor(cells: Cells, row_numbers: NDArray[np.int64], reading: Reading) -> Column:
    """A column as a predictor. Gaps get the median or the commonest level: the caller decides if that may stand."""
    key = name_key(cells.name)
    is_number, is_word = ~np.isnan(cells.numbers), cells.words != NO_WORD
    if not cells.is_named and key not in reading.keys("predictors"):
        raise Unusable(f"has no name in the file ({example(cells, is_number | is_word, row_numbers)}).")
    if key in reading.keys("categorical"):
        return _category(cells, reading)
    if is_word.any() and (is_number.any() or key in reading.keys("numeric")):
        raise _mixture(cells, is_word, is_number, row_numbers, key in reading.keys("numeric"))
    if is_word.any():
        labels = [cells.spellings[word] for word in np.unique(cells.words[is_word])]
        if odd := odd_labels(cells.name, labels, int(is_word.sum())):
            found = example(cells, is_word, row_numbers)
            raise Unusable(f"looks like {odd} ({found}).", may_be_category=len(labels) <= is_word.sum() / 2)
        return _category(cells, reading)
    distinct = np.unique(cells.numbers[is_number])
    _refuse_constant([number_label(value) for value in distinct[:2]], len(distinct), reading)
    few = len(distinct) <= MOST_CODES
    if key not in reading.keys("numeric"):
        labelled = np.isin(distinct, list(cells.value_labels))
        if labelled.all():
            return _category(cells, reading)
        if labelled.any():
            code = float(distinct[labelled][0])
            raise Unusable(
                f"has a label on only some of its values ({example(cells, cells.numbers == code, row_numbers)}, "
                f"labelled {shorten(cells.value_labels[code])!r}).",
                unknown=marks_in(cells, np.isin(cells.numbers, distinct[labelled])),
                may_be_category=few,
                may_be_number=not few,
            )
        odd = "a date, by its format" if cells.is_date else odd_numbers(cells.name, cells.numbers[is_number], distinct)
        if odd:
            raise Unusable(f"looks like {odd} ({example(cells, is_number, row_numbers)}).", may_be_number=True)
    if (huge := np.abs(cells.numbers) > LARGEST_NUMBER).any():
        found = example(cells, huge, row_numbers)
        raise Unusable(f"has a number too large to work with ({found}).", unknown=marks_in(cells, huge))
    if not is_number.all():
        # Half-way between the two values of an indicator would be a third.
        method: Literal["lower", "linear"] = "lower" if len(distinct) == 2 else "linear"
        cells.numbers[~is_number] = np.quantile(cells.numbers[is_number], 0.5, method=method)
    return Column(cells.name, _narrowed(cells.numbers, distinct))


def yes_level(levels: list[str], pairs: Sequence[tuple[set[str], set[str]]] = NO_AND_YES) -> int | None:
    """Which of two levels means yes, if they are a pair that says so."""
    keys = [label_key(level) for level in levels]
    for no, yes in pairs:
        for place in (0, 1):
            if len(keys) == 2 and keys[place] in yes and keys[1 - place] in no:
                return place
    return None


def _category(cells: Cells, reading: Reading) -> Column:
    codes, levels = levels_of(cells)
    _refuse_constant(levels, len(levels), reading)
    codes[codes < 0] = 0
    codes, levels = _without_rare(codes, levels, reading.merge_rare)
    if (yes := yes_level(levels)) == 0:
        codes, levels = 1 - codes, levels[::-1]
    return Column(cells.name, codes.astype(np.min_scalar_type(len(levels))), tuple(levels), yes is not None)


def _without_rare(codes: NDArray[np.int64], levels: list[str], fewest_rows: int) -> tuple[NDArray[np.int64], list[str]]:
    """Levels with too few rows pooled into one, or into the commonest if the pool is too small itself.

    A category always keeps two levels.
    """
    counts = np.bincount(codes)
    n_common = max(int((counts >= fewest_rows).sum()), 1)
    if n_common == len(levels) or len(levels) == 2:
        return codes, levels
    if counts[n_common:].sum() >= fewest_rows or n_common == 1:
        return np.minimum(codes, n_common), [*levels[:n_common], POOLED_LEVEL]
    return np.where(codes < n_common, codes, 0), levels[:n_common]


def levels_of(cells: Cells) -> tuple[NDArray[np.int64], list[str]]:
    """Each cell's level, or −1, and the levels: the commonest first, and then the one met first.

    So the order owes nothing to spelling, language or the order that a file declares.
    """
    is_number = ~np.isnan(cells.numbers)
    distinct, places = np.unique(cells.numbers[is_number], return_inverse=True)
    labels = [*cells.spellings, *(tidy(cells.value_labels.get(value, "")) or number_label(value) for value in distinct)]
    codes = cells.words.astype(np.int64)
    codes[is_number] = len(cells.spellings) + places
    is_known = codes != NO_WORD
    codes[is_known] = _merged(labels)[codes[is_known]]
    present, first, counts = np.unique(codes[is_known], return_index=True, return_counts=True)
    ranked = present[np.lexsort((first, -counts))]
    rank = np.zeros(len(labels), dtype=np.int64)
    rank[ranked] = np.arange(len(ranked))
    codes[is_known] = rank[codes[is_known]]
    return codes, [labels[place] for place in ranked]


def _merged(labels: list[str]) -> NDArray[np.int64]:
    """For each label the first that means the same: Y is yes in a column that holds nothing but yes and no."""
    keys = [label_key(label) for label in labels]
    for no, yes in NO_AND_YES:
        if set(keys) <= no | yes:
            keys = [str(key in yes) for key in keys]
            break
    first: dict[str, int] = {}
    return np.array([first.setdefault(key, place) for place, key in enumerate(keys)], dtype=np.int64)


def _refuse_constant(values: list[str], count: int, reading: Reading) -> None:
    if count < (1 if reading.is_second_cohort else 2):
        raise Unusable(f"is {listing(values)} in every row." if count else "has no values.")


def _mixture(
    cells: Cells, is_word: NDArray[np.bool_], is_number: NDArray[np.bool_], rows: NDArray[np.int64], is_numeric: bool
) -> Unusable:
    words, numbers = int(is_word.sum()), int(is_number.sum())
    n_distinct = len(np.unique(cells.numbers[is_number]))
    is_odd = is_number if 0 < numbers < words and n_distinct <= 2 and not is_numeric else is_word
    return Unusable(
        f"has {counted(numbers, 'number')} and {counted(words, 'other value')} ({example(cells, is_odd, rows)}). "
        "Correct any slips in the file.",
        unknown=marks_in(cells, is_odd) if numbers else (),
        may_be_category=n_distinct <= MOST_CODES and not is_numeric,
    )


def marks_in(cells: Cells, where: NDArray[np.bool_]) -> list[str]:
    """The different values in some rows, if they are few and `missing_values` would match just them."""
    numbers, words = np.unique(cells.numbers[where & (cells.words == NO_WORD)]), np.unique(cells.words[where])
    texts = [cells.spellings[word] for word in words if word != NO_WORD]
    if len(numbers) + len(texts) > MOST_CODES:
        return []
    exact = [label for value in numbers if read_number(label := number_label(value)).point == value]
    return exact + [text for text in texts if read_number(label_key(text)).point is None]


def example(cells: Cells, where: NDArray[np.bool_], row_numbers: NDArray[np.int64]) -> str:
    """The first of some cells, for a message."""
    place = int(np.argmax(where))
    return f"row {row_numbers[place]:,} has {shorten(cells.text(place))!r}"


def _narrowed(numbers: NDArray[np.float64], distinct: NDArray[np.float64]) -> NDArray[Any]:
    """Small whole numbers in a quarter of the memory."""
    if max(-distinct[0], distinct[-1]) < 2**15 and np.array_equal(whole := numbers.astype(np.int16), numbers):
        return whole
    return numbers
