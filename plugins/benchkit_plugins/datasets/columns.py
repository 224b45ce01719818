"""Decide what a column is: numbers, yes and no, a category or the outcome."""

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from benchkit_plugins.datasets.cells import NO_WORD, Cells
from benchkit_plugins.datasets.reading import Reading
from benchkit_plugins.datasets.spelling import (
    label_key,
    listing,
    missing_setting,
    name_key,
    number_label,
    setting,
    shorten,
    tidy,
    typed_key,
)
from benchkit_plugins.datasets.suspects import odd_labels, odd_numbers
from benchkit_plugins.datasets.table import Column

LARGEST_NUMBER = 1e100

_NO_AND_YES = (({"no", "n"}, {"yes", "y"}), ({"false", "f"}, {"true", "t"}), ({"0"}, {"1"}))


class Unusable(Exception):
    """Why a column cannot be used as it is. The text follows the column's name."""


def as_predictor(cells: Cells, row_numbers: NDArray[np.int64], reading: Reading) -> Column:
    """A column as a predictor. Gaps get the median or the commonest level: the caller decides if that may stand."""
    key = name_key(cells.name)
    is_number, is_word = ~np.isnan(cells.numbers), cells.words != NO_WORD
    if not cells.is_named and key not in reading.keys("predictors"):
        raise Unusable(f"has no name in the file ({_example(cells, is_number | is_word, row_numbers)}).")
    if key in reading.keys("categorical"):
        return _category(cells)
    as_categories = f"If it is a category, set {setting('categorical', [*map(str, reading.categorical), key])}."
    if is_word.any() and (is_number.any() or key in reading.keys("numeric")):
        raise Unusable(f"{_mixture(cells, is_word, is_number, row_numbers)} {as_categories}")
    if is_word.any():
        labels = [cells.spellings[word] for word in np.unique(cells.words[is_word])]
        if odd := odd_labels(cells.name, labels, int(is_word.sum())):
            raise Unusable(f"looks like {odd} ({_example(cells, is_word, row_numbers)}). {as_categories}")
        return _category(cells)
    distinct = np.unique(cells.numbers[is_number])
    _refuse_constant([number_label(value) for value in distinct[:2]], len(distinct))
    if key not in reading.keys("numeric"):
        as_numbers = f"If it is a measurement, set {setting('numeric', [*map(str, reading.numeric), key])}."
        labelled = np.isin(distinct, list(cells.value_labels))
        if labelled.all():
            return _category(cells)
        if labelled.any():
            code = float(distinct[labelled][0])
            raise Unusable(
                f"has a label on only some of its values ({_example(cells, cells.numbers == code, row_numbers)}, "
                f"labelled {shorten(cells.value_labels[code])!r}). If that means unknown, set "
                f"{missing_setting(key, number_label(code))}. {as_numbers} {as_categories}"
            )
        odd = "a date, by its format" if cells.is_date else odd_numbers(cells.name, cells.numbers[is_number], distinct)
        if odd:
            raise Unusable(f"looks like {odd} ({_example(cells, is_number, row_numbers)}). {as_numbers}")
    if (huge := np.abs(cells.numbers) > LARGEST_NUMBER).any():
        raise Unusable(
            f"has a number too large to work with ({_example(cells, huge, row_numbers)}). "
            "If it means unknown, add it to scenario.missing_values."
        )
    if not is_number.all():
        # Half-way between the two values of an indicator would be a third.
        method: Literal["lower", "linear"] = "lower" if len(distinct) == 2 else "linear"
        cells.numbers[~is_number] = np.quantile(cells.numbers[is_number], 0.5, method=method)
    return Column(cells.name, _narrowed(cells.numbers, distinct))


def as_outcome(cells: Cells, row_numbers: NDArray[np.int64], reading: Reading) -> Column:
    """The outcome, with the event as its second level."""
    codes, levels = _levels(cells)
    if len(levels) < 2:
        raise Unusable(f"is the outcome, so it needs two values, but has only {listing(levels) or 'gaps'}.")
    if len(levels) > 2:
        raise Unusable(
            f"is the outcome, so it needs two values, but has {len(levels):,}: {listing(levels, 5)} "
            f"({_example(cells, codes == 2, row_numbers)}). Recode it in the file, or list the values that mean "
            f"unknown, as in {missing_setting(cells.name, levels[2])}."
        )
    # A level of a Stata or SPSS file goes by its label and by its code.
    stored = [cells.text(int(np.argmax(codes == level))) for level in (0, 1)]
    if reading.event is not None:
        event = _named_level(reading.event, levels, stored)
    elif (event := _yes_level(levels)) is None:
        event = _yes_level(stored)
    if event is None:
        wrong = "" if reading.event is None else f", not {reading.event!r}"
        raise Unusable(f"has the values {listing(levels)}{wrong}. Say which is the event with scenario.event=VALUE.")
    return Column(cells.name, (codes == event).astype(np.int8), (levels[1 - event], levels[event]))


def _named_level(event: str | float, levels: list[str], stored: list[str]) -> int | None:
    for names in (levels, stored):
        if typed_key(event) in (keys := [typed_key(name) for name in names]):
            return keys.index(typed_key(event))
    # YAML turns yes and no into true and false.
    yes = _yes_level(levels)
    if isinstance(event, bool) and yes is not None:
        return yes if event else 1 - yes
    return None


def _yes_level(levels: list[str]) -> int | None:
    """Which of two levels means yes, if they are a pair that says so."""
    keys = [label_key(level) for level in levels]
    for no, yes in _NO_AND_YES:
        for place in (0, 1):
            if len(keys) == 2 and keys[place] in yes and keys[1 - place] in no:
                return place
    return None


def _category(cells: Cells) -> Column:
    codes, levels = _levels(cells)
    _refuse_constant(levels, len(levels))
    codes[codes < 0] = 0
    if (yes := _yes_level(levels)) == 0:
        codes, levels = 1 - codes, levels[::-1]
    return Column(cells.name, codes.astype(np.min_scalar_type(len(levels))), tuple(levels), yes is not None)


def _levels(cells: Cells) -> tuple[NDArray[np.int64], list[str]]:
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
    for no, yes in _NO_AND_YES:
        if set(keys) <= no | yes:
            keys = [str(key in yes) for key in keys]
            break
    first: dict[str, int] = {}
    return np.array([first.setdefault(key, place) for place, key in enumerate(keys)], dtype=np.int64)


def _refuse_constant(values: list[str], count: int) -> None:
    if count < 2:
        raise Unusable(f"is {listing(values)} in every row." if count else "has no values.")


def _mixture(
    cells: Cells, is_word: NDArray[np.bool_], is_number: NDArray[np.bool_], row_numbers: NDArray[np.int64]
) -> str:
    words, numbers = int(is_word.sum()), int(is_number.sum())
    is_stray_number = 0 < numbers < words and len(np.unique(cells.numbers[is_number])) <= 2
    is_odd = is_number if is_stray_number else is_word
    odd = cells.text(int(np.argmax(is_odd)))
    return (
        f"has {numbers:,} numbers and {words:,} other value{'s' * (words > 1)} "
        f"({_example(cells, is_odd, row_numbers)}). Correct the file; or if that means unknown, set "
        f"{missing_setting(cells.name, odd)}."
    )


def _example(cells: Cells, where: NDArray[np.bool_], row_numbers: NDArray[np.int64]) -> str:
    place = int(np.argmax(where))
    return f"row {row_numbers[place]:,} has {shorten(cells.text(place))!r}"


def _narrowed(numbers: NDArray[np.float64], distinct: NDArray[np.float64]) -> NDArray[Any]:
    """Small whole numbers in a quarter of the memory."""
    if max(-distinct[0], distinct[-1]) < 2**15 and np.array_equal(whole := numbers.astype(np.int16), numbers):
        return whole
    return numbers
