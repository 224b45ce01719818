"""Understand the column of a continuous outcome."""

import numpy as np
from numpy.typing import NDArray

from benchkit_plugins.datasets.files.advice import Unusable
from benchkit_plugins.datasets.files.cells import NO_WORD, Cells
from benchkit_plugins.datasets.files.cohort_table import Column, Floats
from benchkit_plugins.datasets.files.columns import MOST_CODES, example, marks_in
from benchkit_plugins.datasets.files.reading import Reading
from benchkit_plugins.datasets.files.spelling import listing, name_key, number_label, shorten

_LARGEST = 1e50
_MOSTLY = 0.9
"""A column in which two values fill this share of the rows is more like a binary outcome with slips."""
_FAR_OUT = 10
"""In ranges of the middle 80% of the values, which for a normal outcome is over 25 standard deviations."""


def as_measurement(cells: Cells, row_numbers: NDArray[np.int64], reading: Reading) -> tuple[Column, str | None]:
    """The outcome, and a caution if it may not be what it is taken for."""
    numbers, is_word = cells.numbers, cells.words != NO_WORD
    if is_word.any():
        raise Unusable(
            f"is a continuous outcome, so it needs numbers, but {example(cells, is_word, row_numbers)}. "
            "Correct any slips in the file.",
            unknown=() if is_word.all() else marks_in(cells, is_word),
        )
    if cells.is_date:
        raise Unusable("is a continuous outcome, so it needs numbers, but holds dates.")
    distinct = np.unique(numbers[~np.isnan(numbers)])
    if not len(distinct):
        raise Unusable("is the outcome, but has no values.")
    if len(distinct) <= 2:
        found = listing(map(number_label, distinct))
        raise Unusable(f"has only {found}, so it is no continuous outcome. Leave out the option continuous.")
    if (huge := np.abs(numbers) > _LARGEST).any():
        found = example(cells, huge, row_numbers)
        raise Unusable(f"has a number too large to work with ({found}).", unknown=marks_in(cells, huge))
    labels = {} if name_key(cells.name) in reading.keys("numeric") else cells.value_labels
    is_labelled = np.isin(numbers, list(labels))
    if is_labelled.any() and not is_labelled.all():
        label = shorten(labels[float(numbers[is_labelled][0])])
        raise Unusable(
            f"has a label on only some of its values ({example(cells, is_labelled, row_numbers)}, labelled {label!r}).",
            unknown=marks_in(cells, is_labelled),
            may_be_number=True,
        )
    if is_mostly_two_values(numbers):
        return Column(cells.name, numbers), (
            f"{cells.name!r} is taken for a measurement, as you set, but nearly all rows have one of two values. "
            "If it is binary, correct the others in the file, and leave out the option continuous."
        )
    if (is_far := _far_out(numbers)).any():
        doubt = f"has values far from all the others ({example(cells, is_far, row_numbers)}). If those stand"
    elif is_labelled.all() and len(distinct) <= MOST_CODES:
        codes = ", ".join(f"{number_label(code)} for {shorten(labels[code])!r}" for code in distinct)
        doubt = f"is measured by the codes of its labels: {codes}. If any stand"
    else:
        return Column(cells.name, numbers), None
    advice = "for unknown, list them in the option missing_values."
    return Column(cells.name, numbers), f"the outcome {cells.name!r} {doubt} {advice}"


def is_mostly_two_values(numbers: Floats) -> bool:
    counts = np.sort(np.unique(numbers, return_counts=True)[1])
    return bool(counts[-2:].sum() >= _MOSTLY * len(numbers))


def _far_out(numbers: Floats) -> NDArray[np.bool_]:
    """Squared errors give such a value, which is often a code such as 9999, more weight than all the rest."""
    low, high = np.quantile(numbers, [0.1, 0.9])
    reach = _FAR_OUT * (high - low)
    return np.asarray((numbers < low - reach) | (numbers > high + reach))
