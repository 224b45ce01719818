"""The layout of a time-to-event sample for the kernels. It builds on `table.py`, which defines blocks and slots.

The *timeline* has the rows from the longest follow-up to the shortest, so an event's risk set is the rows up to its
own time. The timeline fills the first lane of every block, then the second lane, and so on. A running sum along it then
takes one addition of lanes for each block.

Column 0 holds ones. A Cox model has no intercept, so that column's coefficient stays at 0.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from benchkit_plugins.compiled import kernel
from benchkit_plugins.lanes import aligned_zeros
from benchkit_plugins.solvers.contract.conventions import Floats, Integers
from benchkit_plugins.solvers.fast.passes import table

# The columns of `RiskSets.groups`.
GROUP_START, GROUP_STOP, GROUP_SIZE = range(3)


class RiskSets(NamedTuple):
    """Rows to be fitted. Each stands for a number of *copies*: usually 1, 0 if held out, any in a bootstrap."""

    cells: Floats
    weights: Floats
    """For each slot, its copies times `copy_weight`."""
    columns: int
    copy_weight: float
    """The weight of one copy: 1 over the number of copies of all rows."""
    events: Floats
    """For each slot, its weight if the row ends in an event, and otherwise 0."""
    ties: NDArray[np.uint32]
    """For each copy of an event, latest first: the slots of the first and the last event at its time."""
    parts: Floats
    """In the same order, k/d for the k-th of d tied events. By Efron's method, its risk set has that much of each."""
    groups: Integers
    """For each time with events: their first place on the timeline, the place after their last, and their number."""
    slots: Integers
    """For each place on the timeline, the row's slot."""
    places: Integers
    """For each place on the timeline, the row's place when they are sorted by fold."""


@kernel
def recounted(rows: RiskSets, counts: Floats) -> RiskSets:
    """The same cells with `counts` copies of each slot, as in a bootstrap sample. Two copies of an event are a tie."""
    n_copies = 0
    for i in range(len(counts)):
        n_copies += int(counts[i])
    weights, events, copy_weight = aligned_zeros(len(counts)), aligned_zeros(len(counts)), 1.0 / n_copies
    for i in range(len(counts)):
        weights[i] = counts[i] * copy_weight
    ties, parts, e = np.empty((n_copies, 2), np.uint32), np.empty(n_copies), np.uint64(0)
    for g in range(len(rows.groups)):
        start, stop, n_tied = np.uint64(rows.groups[g, GROUP_START]), np.uint64(rows.groups[g, GROUP_STOP]), 0
        first = last = np.uint64(rows.slots[start])  # the slots of this time's first and last event
        for i in range(start, stop):
            last = np.uint64(rows.slots[i])
            events[last] = weights[last]
            n_tied += int(counts[last])
        for k in range(n_tied):
            ties[e, 0], ties[e, 1], parts[e] = first, last, (k + 1) / n_tied
            e += np.uint64(1)
    cells, _, columns, _, _, _, _, groups, slots, places = rows
    return RiskSets(cells, weights, columns, copy_weight, events, ties[:e], parts[:e], groups, slots, places)


@kernel(inner=True, allocates=True)
def with_cells(rows: RiskSets, cells: Floats, columns: int) -> RiskSets:
    """The same outcomes with other predictors."""
    _, weights, _, copy_weight, events, ties, parts, groups, slots, places = rows
    return RiskSets(cells, weights, columns, copy_weight, events, ties, parts, groups, slots, places)


@kernel(inner=True, allocates=True)
def _without(raw: RiskSets, start: int, stop: int) -> RiskSets:
    """The rows with places from `start` to `stop` stay in their slots, with no copies."""
    if start == stop:
        return raw
    counts = np.zeros(len(raw.weights))
    for i in range(len(raw.slots)):
        counts[np.uint64(raw.slots[i])] = 0.0 if start <= raw.places[i] < stop else 1.0
    return recounted(raw, counts)


@kernel
def set_moments(raw: RiskSets, start: int, stop: int, moments: Floats) -> None:
    """As `table.set_moments`."""
    table.set_moments(table.PackedTable(raw.cells, _without(raw, start, stop).weights, raw.columns), 0, 0, moments)


@kernel
def scaled(raw: RiskSets, start: int, stop: int, moments: Floats) -> RiskSets:
    """As `table.scaled`."""
    cells = table.scaled(table.PackedTable(raw.cells, raw.weights, raw.columns), 0, 0, moments).cells
    return with_cells(_without(raw, start, stop), cells, raw.columns)
