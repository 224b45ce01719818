"""The layout of a time-to-event sample for the kernels.

The cells are those of a `PackedTable`. The rows of a `Timeline` fill the first lane of every block, then the second,
and so on, so that a running sum along the timeline is one vector addition for each block. Column 0 holds ones. A Cox
model has no intercept, so that column's coefficient stays at 0.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from benchkit_plugins.compiled import kernel
from benchkit_plugins.lanes import WIDTH, aligned_zeros
from benchkit_plugins.solvers.contract.conventions import Floats, Integers
from benchkit_plugins.solvers.fast.passes import table


class RiskSets(NamedTuple):
    """Rows to be fitted, each counted some whole number of times."""

    cells: Floats
    weights: Floats
    """Each row's count times `share`."""
    columns: int
    share: float
    """1 over the sum of the counts."""
    events: Floats
    """The weight of a row that ends in an event, and 0 for any other."""
    ties: NDArray[np.uint32]
    """For each counted event, latest first: the slots of the first and the last event at its time."""
    parts: Floats
    """k/d for the k-th of d tied events. Efron's method keeps that much of the tied in its risk set."""
    groups: Integers
    """Those of the timeline."""
    slots: Integers
    """For each place on the timeline, the row's index in `weights`."""
    places: Integers
    """For each place on the timeline, the row's place when they are sorted by fold."""


@kernel(inner=True, inline=True)
def padded(size: int) -> int:
    """Rounded up to whole blocks."""
    return (size + WIDTH - 1) // WIDTH * WIDTH


@kernel
def recounted(rows: RiskSets, counts: Floats) -> RiskSets:
    """The same cells with a count for each slot, such as a bootstrap sample's. Two copies of an event are a tie."""
    everyone = 0
    for i in range(len(counts)):
        everyone += int(counts[i])
    weights, events, share = aligned_zeros(len(counts)), aligned_zeros(len(counts)), 1.0 / everyone
    for i in range(len(counts)):
        weights[i] = counts[i] * share
    ties, parts, e = np.empty((everyone, 2), np.uint32), np.empty(everyone), np.uint64(0)
    for g in range(len(rows.groups)):
        start, stop, tied = np.uint64(rows.groups[g, 0]), np.uint64(rows.groups[g, 1]), 0
        first = last = np.uint64(rows.slots[start])
        for i in range(start, stop):
            last = np.uint64(rows.slots[i])
            events[last] = weights[last]
            tied += int(counts[last])
        for k in range(tied):
            ties[e, 0], ties[e, 1], parts[e] = first, last, (k + 1) / tied
            e += np.uint64(1)
    cells, _, columns, _, _, _, _, groups, slots, places = rows
    return RiskSets(cells, weights, columns, share, events, ties[:e], parts[:e], groups, slots, places)


@kernel(inner=True, allocates=True)
def with_cells(rows: RiskSets, cells: Floats, columns: int) -> RiskSets:
    """The same outcomes with other predictors."""
    _, weights, _, share, events, ties, parts, groups, slots, places = rows
    return RiskSets(cells, weights, columns, share, events, ties, parts, groups, slots, places)


@kernel(inner=True, allocates=True)
def _without(raw: RiskSets, start: int, stop: int) -> RiskSets:
    """The rows with places from `start` to `stop` stay where they are, and count 0 times."""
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
