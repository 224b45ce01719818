"""Sums over risk sets, and the partial likelihood and cumulative hazards that follow from them.

Efron's method gives each of d tied events a risk set of its own: the others at risk, and k/d of each of the tied, for
k from 1 to d. Both are running sums along the timeline, so all here is linear in the rows.
"""

from typing import NamedTuple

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
from benchkit_plugins.solvers.fast.passes.risk_sets import RiskSets, padded

# The rows of `Hazards.values`, each with a value for every slot. SCORE is the linear predictor, RELATIVE is the weight
# times exp(score), and EXPECTED is the weight times the cumulative hazard.
SCORE, RELATIVE, EXPECTED = range(3)
# Where scores are huge, relative hazards are measured in a unit that changes along the timeline. UNIT is the log of the
# row's unit, and DECAY converts a sum from the previous row's unit to it.
UNIT, DECAY = 3, 4
# Running sums along the timeline, without the row itself and with it.
BEFORE, THROUGH = 5, 6
# Beyond this linear predictor, relative hazards could overflow in a common unit.
_PLAIN = 200.0


class Hazards(NamedTuple):
    """What follows from the rows' linear predictors."""

    values: Floats
    steps: Floats
    """For each event, its step in the baseline hazard: `share` over the relative hazards of its risk set."""
    sums: Floats
    """For each event, the last sum over its risk set."""
    carried: Floats
    """WIDTH running sums that the lanes start from, WIDTH products of their decays, and last 1 if the units vary."""


@kernel(inner=True, allocates=True)
def new_hazards(rows: RiskSets) -> Hazards:
    """Room for the hazards of these rows."""
    slots, events = len(rows.weights), padded(len(rows.parts))
    values, carried = aligned_zeros(7 * slots).reshape((7, slots)), np.zeros(2 * WIDTH + 1)
    for row in range(0, slots, WIDTH):
        store(values, DECAY * slots + row, spread(1.0))
    store(carried, WIDTH, spread(1.0))
    return Hazards(values, aligned_zeros(events), aligned_zeros(events), carried)


@kernel(inner=True)
def _change_units(rows: RiskSets, hazards: Hazards) -> None:
    """Measure each time's relative hazards against the highest at risk then, so that any score can be fitted."""
    values, _, _, carried = hazards
    store(carried, WIDTH, spread(1.0))
    carried[-1], highest, row = 1.0, -1e300, 0
    for g in range(len(rows.groups)):
        previous, stop = highest, rows.groups[g, 1]
        for i in range(row, stop):
            if rows.weights[rows.slots[i]] > 0.0:
                highest = max(highest, values[SCORE, rows.slots[i]])
        for i in range(row, stop):
            slot = rows.slots[i]
            values[RELATIVE, slot] = rows.weights[slot] * np.exp(min(values[SCORE, slot] - highest, 0.0))
            values[UNIT, slot], values[DECAY, slot] = highest, np.exp(previous - highest) if i == row else 1.0
            carried[WIDTH + slot % WIDTH] *= values[DECAY, slot]
        row = stop


@kernel(inner=True, inline=True)
def _carry(carried: Floats, first: int, direction: int) -> None:
    """Replace each lane's total by the running sum that reaches it from the lanes before."""
    running = 0.0
    for k in range(WIDTH):
        lane = np.uint64(first + k * direction)
        carried[lane], running = running, running * carried[lane + np.uint64(WIDTH)] + carried[lane]


@kernel(inner=True)
def sum_risk_sets(rows: RiskSets, cells: Floats, column: int, hazards: Hazards) -> None:
    """Set `sums` to the column's sum over each risk set, weighted by relative hazard."""
    values, _, sums, carried = hazards
    slots, running = len(rows.weights), spread(0.0)
    for row in range(0, slots, WIDTH):
        term = load(values, RELATIVE * slots + row) * load(cells, row * rows.columns + column * WIDTH)
        store(values, THROUGH * slots + row, term)
        running = multiply_add(running, load(values, DECAY * slots + row), term)
    store(carried, 0, running)
    _carry(carried, 0, 1)
    running = load(carried, 0)
    for row in range(0, slots, WIDTH):
        before = running * load(values, DECAY * slots + row)
        running = before + load(values, THROUGH * slots + row)
        store(values, BEFORE * slots + row, before)
        store(values, THROUGH * slots + row, running)
    for e in range(len(rows.parts)):
        others = values[BEFORE, rows.ties[e, 0]]
        sums[e] = others + rows.parts[e] * (values[THROUGH, rows.ties[e, 1]] - others)


@kernel(inner=True)
def update_steps(rows: RiskSets, hazards: Hazards) -> None:
    """Set the relative hazards and the baseline's steps from the scores."""
    values, steps, sums, carried = hazards
    slots, largest = len(rows.weights), spread(0.0)
    for row in range(0, slots, WIDTH):
        score = load(values, SCORE * slots + row)
        largest = clip(largest, clip(score, 0.0 - score, np.inf), np.inf)
        store(values, RELATIVE * slots + row, load(rows.weights, row) * exp(score))
    if carried[-1] or first_positive(largest - _PLAIN) < WIDTH:
        _change_units(rows, hazards)
    sum_risk_sets(rows, rows.cells, 0, hazards)
    for e in range(len(rows.parts)):
        steps[e] = rows.share / sums[e]


@kernel(inner=True)
def update_expected(rows: RiskSets, hazards: Hazards) -> None:
    """Set the cumulative hazards from the steps: the same running sum, taken the other way."""
    values, steps, _, carried = hazards
    slots, running = len(rows.weights), spread(0.0)
    for row in range(0, slots, WIDTH):
        store(values, BEFORE * slots + row, running)
        store(values, THROUGH * slots + row, running)
    for e in range(len(rows.parts)):
        own = rows.parts[e] * steps[e]
        values[BEFORE, rows.ties[e, 0]] += steps[e] - own
        values[THROUGH, rows.ties[e, 1]] += own
    for sweep in range(2):
        for row in range(slots - WIDTH, -1, -WIDTH):
            running = running + load(values, THROUGH * slots + row)
            if sweep:
                store(values, EXPECTED * slots + row, running * load(values, RELATIVE * slots + row))
            running = (running + load(values, BEFORE * slots + row)) * load(values, DECAY * slots + row)
        if not sweep:
            store(carried, 0, running)
            _carry(carried, WIDTH - 1, -1)
            running = load(carried, 0)


@kernel(inner=True)
def set_scores(rows: RiskSets, beta: Floats, hazards: Hazards) -> None:
    """Set the scores and the steps at `beta`."""
    for row in range(0, len(rows.weights), WIDTH):
        store(hazards.values, SCORE * len(rows.weights) + row, margins(rows.cells, row * rows.columns, beta))
    update_steps(rows, hazards)


@kernel(inner=True)
def loss_of(rows: RiskSets, hazards: Hazards) -> float:
    """Minus the log partial likelihood, from the scores and the steps."""
    values, steps, logs, _ = hazards
    slots, of_events, of_risk_sets = len(rows.weights), spread(0.0), spread(0.0)
    for row in range(0, slots, WIDTH):
        score = load(values, SCORE * slots + row) - load(values, UNIT * slots + row)
        of_events = multiply_add(load(rows.events, row), score, of_events)
    for e in range(len(rows.parts)):
        logs[e] = vector_math.log(steps[e])
    for first in range(0, len(logs), WIDTH):
        of_risk_sets = of_risk_sets + load(logs, first)
    return float(-total(of_risk_sets) - total(of_events) / rows.share)


@kernel
def excess_events(rows: RiskSets, scores: Floats) -> Floats:
    """Expected minus observed events, for each row of `scores`. Their product with the columns is the gradient."""
    hazards, excess = new_hazards(rows), np.zeros(scores.shape)
    for fit in range(len(scores)):
        for i in range(len(rows.weights)):
            hazards.values[SCORE, i] = scores[fit, i]
        update_steps(rows, hazards)
        update_expected(rows, hazards)
        for i in range(len(rows.weights)):
            excess[fit, i] = hazards.values[EXPECTED, i] - rows.events[i]
    return excess
