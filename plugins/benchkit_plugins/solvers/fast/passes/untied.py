"""The passes of `cox.py` in single precision, for samples in which no two patients have the event at the same time.

The *timeline* has the rows from the longest follow-up to the shortest. With no ties, an event's risk set is its own row
and all rows before it there. So every sum over a risk set is a running sum, and no pass has to look up where a group of
ties starts and ends.

The rows are stored in *blocks*, and an operation works on a whole block. A block has WIDTH *lanes*, with a row in each.
A row's *slot* is its index in that storage, and in the loops `row` is a block's first slot. Followed from block to
block, a lane holds one stretch of the timeline, so a running sum takes two loops over the blocks. The first finds each
lane's total, from which `sums_before` gives the sum that each lane starts from. The second adds the lane's rows to
that, one block at a time.

An event's *step* is the jump that it makes in the cumulative baseline hazard, and is not a Newton step.

A row's *score* is its linear predictor, and its *relative hazard* is its weight times exp(score). If those are too
large for single precision, a pass gives up, and its caller goes over to `cox.py`. Each pass says how it reports that.
"""

from typing import Any, NamedTuple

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
from benchkit_plugins.solvers.fast.passes.hazards import BEFORE, EXPECTED, RELATIVE, THROUGH, has_varying_units
from benchkit_plugins.solvers.fast.passes.risk_sets import GROUP_SIZE, RiskSets
from benchkit_plugins.solvers.fast.passes.table import PackedTable

# Single precision is given up beyond this |score|, or this sum of relative hazards.
_LARGEST_SCORE, _LARGEST_HAZARD = 30.0, 1e13
# Keeps an empty risk set, which has no event either, from dividing 0 by 0.
_TINY = 1e-30
# `Hazards.values` has several arrays with a value for each slot. These two hold nothing between passes, so they are
# room for working values here.
_SPARE, _OTHER_SPARE = BEFORE, THROUGH


class Untied(NamedTuple):
    """The rows of a sample with no ties, or of a bootstrap sample of it.

    A bootstrap sample can have several *copies* of a row, in one slot. An event's copies are the only ties allowed.
    """

    cells: Floats
    """In single precision. Column j of the block at `row` starts at `row * q + j * WIDTH`. Column 0 holds ones."""
    weights: Floats
    """For each slot, its copies times `copy_weight`."""
    columns: int
    """Called `q` in the code."""
    copy_weight: float
    """The weight of one copy of a row: 1 over the size of the sample."""
    events: Floats
    """For each slot, its weight if the row ends in an event, and otherwise 0."""
    most_copies: int
    """The most copies that any event has."""
    means: Floats
    """Room for the mean of each column over each row's risk set, laid out like `cells`."""


@kernel(inner=True, allocates=True)
def in_single_precision(rows: RiskSets, wanted: bool) -> Untied:
    """Convert rows that are not a bootstrap sample. `cells` is left empty unless `wanted` and no events are tied."""
    for group in range(len(rows.groups)):
        wanted = wanted and rows.groups[group, GROUP_SIZE] == 1
    cells = table.in_single_precision(PackedTable(rows.cells, rows.weights, rows.columns), wanted).cells
    means: Any = aligned(len(cells) // 2).view(np.float32)  # a double has room for two singles
    return Untied(cells, rows.weights, rows.columns, rows.copy_weight, rows.events, most_copies=1, means=means)


@kernel(inner=True)
def update_gradient(rows: Untied, beta: Floats, out: CoxDerivatives) -> None:
    """Set the gradient at `beta`, and each row's RELATIVE hazard and EXPECTED events in `out.hazards.values`.

    If this gives up, `products.has_overflowed(out.gradient)` is true afterwards.
    """
    cells, q, values, slots = rows.cells, rows.columns, out.hazards.values, len(rows.weights)
    # The scratch space holds a running sum for each column, and after them `beta` in single precision.
    sums = scratch_like(cells, out.of_rows.sums)
    single_beta = sums[q * SUM_WIDTH : q * SUM_WIDTH + q]
    for j in range(q):
        single_beta[j] = beta[j]

    # Each row's relative hazard, and each lane's total of them.
    lane_totals = largest_square = spread_like(cells, 0.0)
    for row in range(0, slots, WIDTH):
        score = products.margins(cells, row * q, single_beta)  # the rows times `beta`
        relative = exp(score) * load(rows.weights, row)
        store(values, RELATIVE * slots + row, relative)
        lane_totals = lane_totals + relative
        largest_square = clip(largest_square, score * score, np.inf)  # the larger of the two

    steps, own_steps = scratch_like(cells, values[_SPARE]), scratch_like(cells, values[_OTHER_SPARE])
    step_totals = _set_steps(rows, values, lane_totals, steps, own_steps)

    # Back along the timeline, which is forward in time, the steps add up to the cumulative baseline hazard. That times
    # a row's relative hazard is its expected events. The gradient is Xᵀ (expected − observed events).
    baseline = sums_after(step_totals)
    for row in range(slots - WIDTH, -1, -WIDTH):
        expected = (baseline + load(own_steps, row)) * load(values, RELATIVE * slots + row)
        store(values, EXPECTED * slots + row, expected)
        excess = expected - load(rows.events, row)
        baseline = baseline + load(steps, row)
        for j in range(1, q):
            add_products(sums, j, excess, load(cells, row * q + j * WIDTH))
    for j in range(q):
        out.gradient[j] = take_sum(sums, j)
        single_beta[j] = 0.0  # other passes expect the scratch space to hold zeros
    if first_positive(largest_square - _LARGEST_SCORE**2) < WIDTH:  # in any lane
        products.mark_overflow(out.gradient)


@kernel(inner=True, inline=True)
def _set_steps(rows: Untied, values: Floats, lane_totals: Any, steps: Floats, own_steps: Floats) -> Any:
    """Set each row's step in the baseline hazard, and return each lane's total of `steps`.

    An event's step is its weight over the sum of the relative hazards in its risk set. `steps` is what the other rows
    at risk receive. `own_steps` is what the row itself receives, which is less if it has several copies.
    """
    slots, copy_weight = len(rows.weights), rows.copy_weight
    step_totals = zero = spread_like(rows.cells, 0.0)
    others = sums_before(lane_totals) + _TINY  # the relative hazards of the rows before this one
    for row in range(0, slots, WIDTH):
        # Adding `zero` converts lanes to single precision.
        relative, event = zero + load(values, RELATIVE * slots + row), zero + load(rows.events, row)
        step = own_step = event / (others + relative)
        if rows.most_copies > 1:
            # By Efron's method, the k-th of a row's c copies has k/c of the row in its risk set.
            step, own_step, one_over_c = zero, zero, _one_over_copies(event, copy_weight)
            for k in range(1, rows.most_copies + 1):
                own_share = one_over_c * k
                weight = clip(event - (k - 1) * copy_weight, 0.0, copy_weight)  # 0 in lanes with fewer than k copies
                copy_step = weight / multiply_add(own_share, relative, others)
                step, own_step = step + copy_step, multiply_add(own_share, copy_step, own_step)
        store(steps, row, step)
        store(own_steps, row, own_step)
        others, step_totals = others + relative, step_totals + step
    return step_totals


@kernel(inner=True, inline=True)
def _one_over_copies(event: Any, copy_weight: float) -> Any:
    """From lanes of `Untied.events`, 1 over each event's number of copies. A row with no event gets 1."""
    return copy_weight / clip(event, copy_weight, np.inf)


@kernel(inner=True)
def update_information(rows: Untied, out: CoxDerivatives) -> None:
    """Set the information where the gradient was last computed, whether by this file or by `cox.py`.

    It is the sum over the events of the columns' second moments in the risk set, less the products of their means.
    If this gives up, it sets the information to 0, which the caller then finds to be singular.
    """
    cells, q, values, slots = rows.cells, rows.columns, out.hazards.values, len(rows.weights)
    relatives = scratch_like(cells, values[_SPARE])  # a copy in single precision
    lane_totals = spread_like(cells, 0.0)
    for row in range(0, slots, WIDTH):
        store(relatives, row, load(values, RELATIVE * slots + row))
        lane_totals = lane_totals + load(relatives, row)
    # Give up if the relative hazards are too large, or if `cox.py` has had to rescale them to varying units.
    if has_varying_units(out.hazards) or not total(lane_totals) < _LARGEST_HAZARD:
        for j in range(q):
            for k in range(q):
                out.information[j, k] = 0.0
        out.information[0, 0] = 1.0  # as always for the unused column 0; the predictors' part is singular
        return

    _set_means(rows, relatives, lane_totals, scratch_like(cells, values[_OTHER_SPARE]))
    # Both terms have the form Xᵀ W X. For the second moments, X holds the rows and W their expected events. For the
    # other term, X holds the means and W the observed events.
    of_means = products.Derivatives(
        gradient=out.of_means.gradient,
        information=out.of_means.information,
        curvature=rows.events,
        sums=out.of_means.sums,
    )
    products.update_information(PackedTable(cells, rows.weights, q), out.of_rows)
    products.update_information(PackedTable(rows.means, rows.weights, q), of_means)
    subtract_means(q, out, WELL_CONDITIONED)  # which sets to 0 a column whose difference is lost in rounding


@kernel(inner=True, inline=True)
def _set_means(rows: Untied, relatives: Floats, lane_totals: Any, inverse_sums: Floats) -> None:
    """Set `rows.means`, weighted by the `relatives`, which add up to `lane_totals`. `inverse_sums` is scratch space.

    By Efron's method, each of a row's c copies has a risk set of its own. Here all get the average one, which has
    (c + 1) / (2c) of the row. That is close enough, since the information only steers a fit's Newton steps.
    """
    cells, q, means, slots = rows.cells, rows.columns, rows.means, len(rows.weights)
    zero = spread_like(cells, 0.0)

    # For each row, how much of it is in its own risk set, and 1 over that set's sum of relative hazards.
    # The former is stored as column 0 of `means`, which has no other use.
    others = sums_before(lane_totals) + _TINY
    for row in range(0, slots, WIDTH):
        relative, event = load(relatives, row), zero + load(rows.events, row)
        own_share = multiply_add(_one_over_copies(event, rows.copy_weight), 0.5, 0.5)
        store(means, row * q, own_share)
        store(inverse_sums, row, 1.0 / multiply_add(own_share, relative, others))
        others = others + relative

    # For each predictor, the same running sum of relative hazard times predictor. Its mean is the ratio of the two.
    for j in range(1, q):
        column_totals = zero
        for row in range(0, slots, WIDTH):
            column_totals = multiply_add(load(relatives, row), load(cells, row * q + j * WIDTH), column_totals)
        others = sums_before(column_totals) + _TINY
        for row in range(0, slots, WIDTH):
            own, own_share = load(relatives, row) * load(cells, row * q + j * WIDTH), load(means, row * q)
            store(means, row * q + j * WIDTH, multiply_add(own_share, own, others) * load(inverse_sums, row))
            others = others + own
