"""The passes over risk sets in single precision, for samples in which no two patients have the event at one time.

An event's risk set is then its own row and all rows before it on the timeline. So every sum over a risk set is a
running sum, and no pass has to look up where a group of ties starts and ends, as those in `cox.py` do.

Each lane holds one stretch of the timeline (see `risk_sets.py`), so a running sum takes two loops over the blocks. The
first finds each lane's total, from which `sums_before` gives the sum that the lane starts from. The second adds the
lane's rows to that, one block at a time.

Where single precision would overflow, the gradient comes back as NaN or the information as 0. The caller then repeats
the pass with `cox.py`, in double precision.
"""

from typing import NamedTuple

import numpy as np

from benchkit_plugins.compiled import kernel
from benchkit_plugins.lanes import (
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
from benchkit_plugins.solvers.contract.conventions import WELL_CONDITIONED, Floats
from benchkit_plugins.solvers.fast.passes import products, table
from benchkit_plugins.solvers.fast.passes.cox import CoxDerivatives, subtract_means
from benchkit_plugins.solvers.fast.passes.hazards import BEFORE, EXPECTED, RELATIVE, THROUGH
from benchkit_plugins.solvers.fast.passes.risk_sets import RiskSets
from benchkit_plugins.solvers.fast.passes.table import PackedTable

# Single precision is given up beyond this linear predictor, or this sum of relative hazards.
_LARGEST_SCORE, _LARGEST_HAZARD = 30.0, 1e13
# Keeps an empty risk set, which has no event either, from dividing 0 by 0.
_TINY = 1e-30


class Untied(NamedTuple):
    """`RiskSets` with cells in single precision. `cells` is empty if the sample has ties, and so cannot be used."""

    cells: Floats
    weights: Floats
    columns: int
    share: float
    events: Floats
    copies: int
    """The most times that a bootstrap sample drew any one event, or else 1. An event's copies tie with each other."""
    means: Floats
    """Room for the mean of the columns over each row's risk set."""


@kernel(inner=True, allocates=True)
def narrowed(rows: RiskSets, wanted: bool) -> Untied:
    """The rows in single precision, if that is `wanted` and there are no ties. No row may count more than once."""
    for g in range(len(rows.groups)):
        wanted = wanted and rows.groups[g, 2] == 1
    cells = table.narrowed(PackedTable(rows.cells, rows.weights, rows.columns), wanted).cells
    return Untied(
        cells, rows.weights, rows.columns, rows.share, rows.events, 1, aligned(len(cells) // 2).view(np.float32)
    )


@kernel(inner=True)
def update_gradient(rows: Untied, beta: Floats, out: CoxDerivatives) -> None:
    """Set the gradient, and the rows' relative and cumulative hazards, at `beta`."""
    cells, weights, q, share, events, copies, _ = rows
    values, slots, zero = out.hazards.values, len(weights), spread_like(cells, 0.0)
    sums, steps, own_steps = (
        scratch_like(cells, out.of_rows.sums),
        scratch_like(cells, values[BEFORE]),
        scratch_like(cells, values[THROUGH]),
    )
    # The coefficients are converted to single precision once, and kept behind the running sums.
    coefficients = sums[q * SUM_WIDTH : q * SUM_WIDTH + q]
    for j in range(q):
        coefficients[j] = beta[j]

    # Each row's relative hazard, and each lane's total of them.
    running = largest = hazard = zero
    for row in range(0, slots, WIDTH):
        score = products.margins(cells, row * q, coefficients)
        relative = exp(score) * load(weights, row)
        store(values, RELATIVE * slots + row, relative)
        running, largest = running + relative, clip(largest, score * score, np.inf)

    # Each event's step in the baseline hazard: its weight over the relative hazards of its risk set. `step` is what
    # the others at risk receive, and `own` is what the row itself does, which is less if it is tied with its copies.
    # Adding `zero` converts a value to single precision.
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

    # Back along the timeline, which is forward in time, the steps add up to each row's cumulative hazard.
    # The gradient is the columns' product with the expected less the observed events.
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
def update_information(rows: Untied, out: CoxDerivatives) -> None:
    """Set the information at the hazards of the last pass: each risk set's second moments, less its squared means.

    By Efron's method, each of an event's c copies has a risk set of its own. Here they share the average one, which
    keeps (c + 1) / 2c of the copies. That is close enough, since this information only steers the steps.
    """
    cells, weights, q, share, events, _, _ = rows
    values, slots, zero, means = out.hazards.values, len(weights), spread_like(cells, 0.0), rows.means
    # Three arrays with a value for each row, in memory that is free during this pass: two that the gradient's pass
    # has done with, and column 0 of `means`, since the intercept's mean is never used.
    relatives, inverses = scratch_like(cells, values[BEFORE]), scratch_like(cells, values[THROUGH])

    # First the relative hazards alone. `inverses` gets 1 over their sum in each row's risk set, and column 0 of
    # `means` gets the share of the row that its own risk set keeps.
    running = zero
    for row in range(0, slots, WIDTH):
        store(relatives, row, load(values, RELATIVE * slots + row))
        running = multiply_add(load(relatives, row), load(cells, row * q), running)
    if out.hazards.carried[-1] or not total(running) < _LARGEST_HAZARD:
        subtract_means(q, out, 1.0)  # No column keeps more than all its variance, so this sets each to 0.
        return
    running = sums_before(running) + _TINY
    for row in range(0, slots, WIDTH):
        term = load(relatives, row) * load(cells, row * q)
        kept = multiply_add(share / clip(zero + load(events, row), share, np.inf), 0.5, 0.5)
        store(means, row * q, kept)
        store(inverses, row, 1.0 / multiply_add(kept, term, running))
        running = running + term

    # Then each predictor's mean over each row's risk set, weighted by the relative hazards.
    for j in range(1, q):
        running = zero
        for row in range(0, slots, WIDTH):
            running = multiply_add(load(relatives, row), load(cells, row * q + j * WIDTH), running)
        running = sums_before(running) + _TINY
        for row in range(0, slots, WIDTH):
            term, kept = load(relatives, row) * load(cells, row * q + j * WIDTH), load(means, row * q)
            store(means, row * q + j * WIDTH, multiply_add(kept, term, running) * load(inverses, row))
            running = running + term

    of_means = products.Derivatives(out.of_means.gradient, out.of_means.information, events, out.of_means.sums)
    products.update_information(PackedTable(cells, weights, q), out.of_rows)
    products.update_information(PackedTable(means, weights, q), of_means)
    subtract_means(q, out, WELL_CONDITIONED)
