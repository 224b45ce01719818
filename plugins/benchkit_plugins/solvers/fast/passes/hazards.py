"""Sums over risk sets, and the partial likelihood and the expected events that follow from them.

A row's *score* is its linear predictor, and its *relative hazard* is its weight times exp(score). An event's *step* in
the baseline hazard is the weight of one patient, `copy_weight`, over the sum of the relative hazards in its risk set.
A row's *expected* events are its relative hazard times the steps for which it was at risk.

Efron's method gives each of d tied events a risk set of its own: the others at risk, and k/d of each of the tied, for
k from 1 to d. `RiskSets.parts` has this k/d for each event, so its length is the number of events.

The sums over the others and over the tied both come from a running sum along the *timeline*, which has the rows from
the longest follow-up to the shortest. It is cut into WIDTH stretches, one for each *lane* of a vector operation (see
`risk_sets.py`). So a running sum takes two loops. The first finds each lane's total, and the second starts each lane
from the totals of those before it. In such a loop, `row` is the first of WIDTH rows, one in each lane.

If scores are so large that exp(score) could overflow, relative hazards are measured in *units* that vary along the
timeline: at each time, exp(the highest score at risk). A running sum is then converted whenever the unit changes.
"""

from typing import Any, NamedTuple

import numpy as np

from benchkit_plugins import vector_math
from benchkit_plugins.compiled import kernel
from benchkit_plugins.lanes import (
    WIDTH,
    aligned_zeros,
    clip,
    exp,
    first_positive,
    load,
    multiply_add,
    spread,
    store,
    total,
)
from benchkit_plugins.solvers.contract.conventions import Floats
from benchkit_plugins.solvers.fast.passes.products import margins
from benchkit_plugins.solvers.fast.passes.risk_sets import GROUP_STOP, RiskSets
from benchkit_plugins.solvers.fast.passes.table import padded

# The arrays in `Hazards.values`. Each has a value for every *slot*, which is where a row is stored (see `table.py`):
#   SCORE, RELATIVE, EXPECTED  as defined above.
#   UNIT                       the log of the row's unit. 0 unless the units vary.
#   DECAY                      the factor that converts a sum from the previous row's unit to this row's.
#   BEFORE, THROUGH            room to work in. `sum_risk_sets` keeps there its sum before the row, and after it.
_N_VALUES = 7
SCORE, RELATIVE, EXPECTED, UNIT, DECAY, BEFORE, THROUGH = range(_N_VALUES)
# Where the parts of `Hazards.by_lane` start: a sum for each lane, the product of each lane's decays, and one last
# element, which is 1 once the units vary.
_LANE_SUMS, _LANE_DECAYS, _UNITS_VARY = 0, WIDTH, 2 * WIDTH
# The units vary once any |score| is above this.
_LARGEST_SCORE = 200.0
_FORWARD, _BACKWARD = 1, -1


class Hazards(NamedTuple):
    """What follows from the rows' scores."""

    values: Floats
    steps: Floats
    """For each event, in the order of `RiskSets.ties`."""
    sums: Floats
    """For each event, the result of the last `sum_risk_sets`."""
    by_lane: Floats
    """What carries a running sum from one lane to the next."""


@kernel(inner=True, allocates=True)
def new_hazards(rows: RiskSets) -> Hazards:
    """Room for the hazards of these rows."""
    slots, events = len(rows.weights), padded(len(rows.parts))
    values, by_lane = aligned_zeros(_N_VALUES * slots).reshape((_N_VALUES, slots)), np.zeros(_UNITS_VARY + 1)
    for row in range(0, slots, WIDTH):
        store(values, DECAY * slots + row, spread(1.0))
    store(by_lane, _LANE_DECAYS, spread(1.0))
    return Hazards(values, aligned_zeros(events), aligned_zeros(events), by_lane)


@kernel(inner=True, inline=True)
def has_varying_units(hazards: Hazards) -> bool:
    """Whether the relative hazards are in units that vary. Once they are, they stay so."""
    return bool(hazards.by_lane[_UNITS_VARY] != 0.0)


@kernel(inner=True)
def _vary_units(rows: RiskSets, hazards: Hazards) -> None:
    """Set RELATIVE, UNIT and DECAY from the scores, with a unit for each time that has events."""
    values, _, _, by_lane = hazards
    store(by_lane, _LANE_DECAYS, spread(1.0))
    by_lane[_UNITS_VARY] = 1.0
    highest, start = -1e300, 0
    for group in range(len(rows.groups)):
        # The rows from `start` to `stop` are those that this time's risk set adds to the one before.
        previous, stop = highest, rows.groups[group, GROUP_STOP]
        for i in range(start, stop):
            if rows.weights[rows.slots[i]] > 0.0:
                highest = max(highest, values[SCORE, rows.slots[i]])
        for i in range(start, stop):
            slot = rows.slots[i]
            values[RELATIVE, slot] = rows.weights[slot] * np.exp(min(values[SCORE, slot] - highest, 0.0))
            values[UNIT, slot] = highest
            values[DECAY, slot] = np.exp(previous - highest) if i == start else 1.0
            by_lane[_LANE_DECAYS + slot % WIDTH] *= values[DECAY, slot]
        start = stop


@kernel(inner=True, inline=True)
def _lane_starts(hazards: Hazards, lane_totals: Any, direction: int) -> Any:
    """For each lane, the running sum that reaches it from the other lanes, going this way along the timeline."""
    by_lane, first, running = hazards.by_lane, 0 if direction == _FORWARD else WIDTH - 1, 0.0
    store(by_lane, _LANE_SUMS, lane_totals)
    for k in range(WIDTH):
        lane = first + k * direction
        lane_total, decay = by_lane[np.uint64(_LANE_SUMS + lane)], by_lane[np.uint64(_LANE_DECAYS + lane)]
        by_lane[np.uint64(_LANE_SUMS + lane)] = running
        running = running * decay + lane_total
    return load(by_lane, _LANE_SUMS)


@kernel(inner=True)
def sum_risk_sets(rows: RiskSets, cells: Floats, column: int, hazards: Hazards) -> None:
    """Set `hazards.sums` to the column's sum over each event's risk set, weighted by relative hazard."""
    values, _, sums, _ = hazards
    slots, lane_totals = len(rows.weights), spread(0.0)
    for row in range(0, slots, WIDTH):
        term = load(values, RELATIVE * slots + row) * load(cells, row * rows.columns + column * WIDTH)
        store(values, THROUGH * slots + row, term)  # only until the next loop reads it
        lane_totals = multiply_add(lane_totals, load(values, DECAY * slots + row), term)
    running = _lane_starts(hazards, lane_totals, _FORWARD)
    for row in range(0, slots, WIDTH):
        before = running * load(values, DECAY * slots + row)
        running = before + load(values, THROUGH * slots + row)
        store(values, BEFORE * slots + row, before)
        store(values, THROUGH * slots + row, running)
    for e in range(len(rows.parts)):
        without_tied, with_tied = values[BEFORE, rows.ties[e, 0]], values[THROUGH, rows.ties[e, 1]]
        sums[e] = without_tied + rows.parts[e] * (with_tied - without_tied)


@kernel(inner=True)
def update_steps(rows: RiskSets, hazards: Hazards) -> None:
    """Set the relative hazards and the baseline's steps from the scores."""
    values, steps, sums, _ = hazards
    slots, largest = len(rows.weights), spread(0.0)
    for row in range(0, slots, WIDTH):
        score = load(values, SCORE * slots + row)
        magnitude = clip(score, 0.0 - score, np.inf)  # |score|
        largest = clip(largest, magnitude, np.inf)  # the larger of the two
        store(values, RELATIVE * slots + row, load(rows.weights, row) * exp(score))
    if has_varying_units(hazards) or first_positive(largest - _LARGEST_SCORE) < WIDTH:  # in any lane
        _vary_units(rows, hazards)
    sum_risk_sets(rows, rows.cells, 0, hazards)  # column 0 holds ones
    for e in range(len(rows.parts)):
        steps[e] = rows.copy_weight / sums[e]


@kernel(inner=True)
def update_expected(rows: RiskSets, hazards: Hazards) -> None:
    """Set EXPECTED from the steps. They are summed back along the timeline, which is forward in time."""
    values, steps, _, _ = hazards
    slots = len(rows.weights)
    # Two arrays in `values` are borrowed, for what the sum gains on entering each row and on leaving it.
    on_entering, on_leaving = THROUGH, BEFORE
    for row in range(0, slots, WIDTH):
        store(values, on_leaving * slots + row, spread(0.0))
        store(values, on_entering * slots + row, spread(0.0))
    # An event's tied rows are at risk for only k/d of its step. So the sum gains that much on entering them, and the
    # rest of the step on leaving them. It enters at the last of them in the timeline, and leaves at the first.
    for e in range(len(rows.parts)):
        first, last, for_tied = rows.ties[e, 0], rows.ties[e, 1], rows.parts[e] * steps[e]
        values[on_entering, last] += for_tied
        values[on_leaving, first] += steps[e] - for_tied

    lane_totals = spread(0.0)
    for row in range(slots - WIDTH, -1, -WIDTH):
        lane_totals = lane_totals + load(values, on_entering * slots + row)
        lane_totals = (lane_totals + load(values, on_leaving * slots + row)) * load(values, DECAY * slots + row)
    baseline = _lane_starts(hazards, lane_totals, _BACKWARD)
    for row in range(slots - WIDTH, -1, -WIDTH):
        baseline = baseline + load(values, on_entering * slots + row)
        store(values, EXPECTED * slots + row, baseline * load(values, RELATIVE * slots + row))
        baseline = (baseline + load(values, on_leaving * slots + row)) * load(values, DECAY * slots + row)


@kernel(inner=True)
def set_scores(rows: RiskSets, beta: Floats, hazards: Hazards) -> None:
    """Set the scores and the steps at `beta`."""
    for row in range(0, len(rows.weights), WIDTH):
        store(hazards.values, SCORE * len(rows.weights) + row, margins(rows.cells, row * rows.columns, beta))
    update_steps(rows, hazards)


@kernel(inner=True)
def loss_of(rows: RiskSets, hazards: Hazards) -> float:
    """Minus the log partial likelihood, from the scores and the steps."""
    values, steps, logs, _ = hazards  # the logs of the steps overwrite `sums`
    slots, of_events, of_risk_sets = len(rows.weights), spread(0.0), spread(0.0)
    for row in range(0, slots, WIDTH):
        score = load(values, SCORE * slots + row) - load(values, UNIT * slots + row)
        of_events = multiply_add(load(rows.events, row), score, of_events)
    for e in range(len(rows.parts)):
        logs[e] = vector_math.log(steps[e])
    for first in range(0, len(logs), WIDTH):
        of_risk_sets = of_risk_sets + load(logs, first)
    return float(-total(of_risk_sets) - total(of_events) / rows.copy_weight)


@kernel
def excess_events(rows: RiskSets, scores: Floats) -> Floats:
    """Expected minus observed events, by fit and slot. `scores` has each fit's score for each slot."""
    hazards, excess = new_hazards(rows), np.zeros(scores.shape)
    for fit in range(len(scores)):
        for i in range(len(rows.weights)):
            hazards.values[SCORE, i] = scores[fit, i]
        update_steps(rows, hazards)
        update_expected(rows, hazards)
        for i in range(len(rows.weights)):
            excess[fit, i] = hazards.values[EXPECTED, i] - rows.events[i]
    return excess
