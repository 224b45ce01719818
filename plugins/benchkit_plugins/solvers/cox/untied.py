"""The passes over risk sets in single precision, for samples in which no two patients have the event at one time.

Each event's risk set then ends at its own row, so every sum stays in the lanes. A pass that single precision cannot
make gives a gradient of NaN or an information of 0, and its caller turns to the passes in double precision.
"""

from typing import NamedTuple

import numpy as np

from benchkit_plugins.compiled import kernel
from benchkit_plugins.solvers import likelihood, table
from benchkit_plugins.solvers.conventions import WELL_CONDITIONED, Floats
from benchkit_plugins.solvers.cox.hazards import BEFORE, EXPECTED, RELATIVE, THROUGH
from benchkit_plugins.solvers.cox.likelihood import Derivatives, subtract_means
from benchkit_plugins.solvers.cox.risk_sets import RiskSets
from benchkit_plugins.solvers.lanes import (
    SUM_WIDTH,
    WIDTH,
    add_products,
    aligned,
    clip,
    exp,
    first_positive,
    load,
    multiply_add,
    scratch_like,
    spread_like,
    store,
    sums_after,
    sums_before,
    take_sum,
    total,
)
from benchkit_plugins.solvers.table import Table

_LARGEST_SCORE, _LARGEST_HAZARD = 30.0, 1e13
# Keeps an empty risk set, which has no event either, from dividing 0 by 0.
_TINY = 1e-30


class Untied(NamedTuple):
    """`RiskSets` with cells in single precision, or with none if the sample has ties."""

    cells: Floats
    weights: Floats
    columns: int
    share: float
    events: Floats
    copies: int
    """The most times that one event is counted. Its copies are tied with each other."""
    means: Floats
    """Room for the mean of the columns over each row's risk set."""


@kernel(inner=True, allocates=True)
def narrowed(rows: RiskSets, wanted: bool) -> Untied:
    """For rows that are each counted at most once."""
    for g in range(len(rows.groups)):
        wanted = wanted and rows.groups[g, 2] == 1
    cells = table.narrowed(Table(rows.cells, rows.weights, rows.columns), wanted).cells
    return Untied(
        cells, rows.weights, rows.columns, rows.share, rows.events, 1, aligned(len(cells) // 2).view(np.float32)
    )


@kernel(inner=True)
def update_gradient(rows: Untied, beta: Floats, out: Derivatives) -> None:
    """Set the gradient, and the rows' relative and cumulative hazards, at `beta`."""
    cells, weights, q, share, events, copies, _ = rows
    values, slots, zero = out.hazards.values, len(weights), spread_like(cells, 0.0)
    sums, steps, own_steps = (
        scratch_like(cells, out.of_rows.sums),
        scratch_like(cells, values[BEFORE]),
        scratch_like(cells, values[THROUGH]),
    )
    coefficients = sums[q * SUM_WIDTH : q * SUM_WIDTH + q]
    for j in range(q):
        coefficients[j] = beta[j]
    running = largest = hazard = zero
    for row in range(0, slots, WIDTH):
        score = likelihood.margins(cells, row * q, coefficients)
        relative = exp(score) * load(weights, row)
        store(values, RELATIVE * slots + row, relative)
        running, largest = running + relative, clip(largest, score * score, np.inf)
    running = sums_before(running) + _TINY
    for row in range(0, slots, WIDTH):
        relative, event = zero + load(values, RELATIVE * slots + row), zero + load(events, row)
        step = own = event / (running + relative)
        if copies > 1:  # Efron's method: of c copies, the k-th has k/c of them in its risk set.
            step, own, part = zero, zero, share / clip(event, share, np.inf)
            for k in range(1, copies + 1):
                kept = part * k
                term = clip(event - (k - 1) * share, 0.0, share) / multiply_add(kept, relative, running)
                step, own = step + term, multiply_add(kept, term, own)
        store(steps, row, step)
        store(own_steps, row, own)
        running, hazard = running + relative, hazard + step
    hazard = sums_after(hazard)
    for row in range(slots - WIDTH, -1, -WIDTH):
        expected = (hazard + load(own_steps, row)) * load(values, RELATIVE * slots + row)
        store(values, EXPECTED * slots + row, expected)
        excess, hazard = expected - load(events, row), hazard + load(steps, row)
        for j in range(1, q):
            add_products(sums, j, excess, load(cells, row * q + j * WIDTH))
    for j in range(q):
        out.gradient[j], coefficients[j] = take_sum(sums, j), 0.0
    if first_positive(largest - _LARGEST_SCORE**2) < WIDTH:
        out.gradient[0] = np.nan


@kernel(inner=True)
def update_information(rows: Untied, out: Derivatives) -> None:
    """Set the information at the hazards of the last pass. An event's copies get their mean risk set."""
    cells, weights, q, share, events, _, _ = rows
    values, slots, zero = out.hazards.values, len(weights), spread_like(cells, 0.0)
    means = rows.means
    relatives, inverses = scratch_like(cells, values[BEFORE]), scratch_like(cells, values[THROUGH])
    # Column 0 holds ones. It gives the size of each risk set, and its means are free to hold the share that is kept.
    for j in range(q):
        running = zero
        for row in range(0, slots, WIDTH):
            if j == 0:
                store(relatives, row, load(values, RELATIVE * slots + row))
            running = multiply_add(load(relatives, row), load(cells, row * q + j * WIDTH), running)
        if j == 0 and (out.hazards.carried[-1] or not total(running) < _LARGEST_HAZARD):
            subtract_means(q, out, 1.0)
            return
        running = sums_before(running) + _TINY
        for row in range(0, slots, WIDTH):
            term = load(relatives, row) * load(cells, row * q + j * WIDTH)
            if j == 0:
                kept = multiply_add(share / clip(zero + load(events, row), share, np.inf), 0.5, 0.5)
                store(means, row * q, kept)
                store(inverses, row, 1.0 / multiply_add(kept, term, running))
            else:
                store(
                    means, row * q + j * WIDTH, multiply_add(load(means, row * q), term, running) * load(inverses, row)
                )
            running = running + term
    of_means = likelihood.Derivatives(out.of_means.gradient, out.of_means.information, events, out.of_means.sums)
    likelihood.update_information(Table(cells, weights, q), out.of_rows)
    likelihood.update_information(Table(means, weights, q), of_means)
    subtract_means(q, out, WELL_CONDITIONED)
