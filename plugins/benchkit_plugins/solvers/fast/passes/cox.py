"""Passes over risk sets: the gradient and information of minus the mean log partial likelihood, and held-out losses."""

from typing import Any, NamedTuple

import numpy as np

from benchkit_plugins import vector_math
from benchkit_plugins.compiled import kernel
from benchkit_plugins.lanes import (
    WIDTH,
    add_products,
    aligned,
    aligned_zeros,
    clip,
    exp,
    load,
    multiply_add,
    scratch_like,
    spread,
    spread_like,
    store,
    take_sum,
    widen,
)
from benchkit_plugins.solvers.contract.conventions import Floats, Integers
from benchkit_plugins.solvers.fast.passes import products
from benchkit_plugins.solvers.fast.passes.hazards import (
    EXPECTED,
    Hazards,
    loss_of,
    new_hazards,
    set_scores,
    sum_risk_sets,
    update_expected,
)
from benchkit_plugins.solvers.fast.passes.risk_sets import RiskSets, with_cells
from benchkit_plugins.solvers.fast.passes.table import LARGEST_SINGLE, PackedTable

# Within this linear predictor, a product of so many sums of relative hazards cannot overflow.
_MODERATE, _FACTORS = 25.0, 10
# Where `_held_out_lanes` keeps what. The loss comes first, and each sum is followed by its value before tied events.
_LARGEST, _EVERYONE, _TRAINING, _ABOVE, _BELOW, _ROOM = (WIDTH * row for row in (1, 2, 4, 6, 7, 8))


class CoxDerivatives(NamedTuple):
    """The results of a pass, and its scratch space."""

    gradient: Floats
    information: Floats
    hazards: Hazards
    of_rows: products.Derivatives
    means: PackedTable
    """For each event, the mean of the columns over its risk set, weighted by relative hazard."""
    of_means: products.Derivatives


@kernel(inner=True, allocates=True)
def new_derivatives(rows: RiskSets) -> CoxDerivatives:
    """Room for the passes over these rows."""
    q, hazards = rows.columns, new_hazards(rows)
    means = PackedTable(aligned_zeros(len(hazards.steps) * q), aligned_zeros(len(hazards.steps)), q)
    of_means = products.new_derivatives(means)
    for e in range(len(rows.parts)):
        means.weights[e] = of_means.curvature[e] = rows.share
    gradient, information, _, sums = products.new_derivatives(means)
    of_rows = products.Derivatives(gradient, information, hazards.values[EXPECTED], sums)
    return CoxDerivatives(gradient, information, hazards, of_rows, means, of_means)


@kernel(inner=True)
def update_gradient(rows: RiskSets, beta: Floats, out: CoxDerivatives) -> None:
    """Set the gradient and the hazards at `beta`."""
    gradient, _, expected, sums = out.of_rows
    set_scores(rows, beta, out.hazards)
    update_expected(rows, out.hazards)
    for row in range(0, len(rows.weights), WIDTH):
        excess = load(expected, row) - load(rows.events, row)
        for j in range(1, rows.columns):
            add_products(sums, j, excess, load(rows.cells, row * rows.columns + j * WIDTH))
    for j in range(rows.columns):
        gradient[j] = take_sum(sums, j)


@kernel(inner=True)
def update_means(rows: RiskSets, cells: Floats, out: CoxDerivatives) -> None:
    """Set `means`, from column 1 on, for any cells in the rows' layout, at the hazards of the last pass."""
    _, steps, sums, _ = out.hazards
    for j in range(1, rows.columns):
        sum_risk_sets(rows, cells, j, out.hazards)
        for first in range(0, len(steps), WIDTH):
            mean = load(sums, first) * load(steps, first) * (1.0 / rows.share)
            store(out.means.cells, first * rows.columns + j * WIDTH, mean)


@kernel(inner=True)
def update_information(rows: RiskSets, out: CoxDerivatives) -> None:
    """Set the information at the hazards of the last pass: each risk set's second moments, less its squared means."""
    update_means(rows, rows.cells, out)
    products.update_information(PackedTable(rows.cells, rows.weights, rows.columns), out.of_rows)
    products.update_information(out.means, out.of_means)
    subtract_means(rows.columns, out, 1e-13)


@kernel(inner=True)
def subtract_means(q: int, out: CoxDerivatives, least: float) -> None:
    """From the second moments. A column gets 0 if no more than the share `least` is left."""
    information, squared_means = out.information, out.of_means.information
    # Column 0 varies within no risk set, and nor may another. What is left of it is then only rounding.
    varies = out.of_means.gradient
    for j in range(q):
        varies[j] = 1.0 if j and information[j, j] - squared_means[j, j] > least * information[j, j] else 0.0
    for j in range(q):
        for k in range(q):
            information[j, k] = information[j, k] - squared_means[j, k] if varies[j] * varies[k] else 0.0
    information[0, 0] = 1.0


@kernel(inner=True)
def update_loss(rows: RiskSets, beta: Floats, out: CoxDerivatives, scratch: Floats) -> float:
    """Set the hazards, and return minus the log partial likelihood."""
    set_scores(rows, beta, out.hazards)
    update_expected(rows, out.hazards)
    return loss_of(rows, out.hazards)


@kernel(inner=True)
def separates(rows: RiskSets, beta: Floats) -> bool:
    """There is no quick proof that the partial likelihood has no maximum. Newton's steps just do not end."""
    return False


@kernel(inner=True)
def _held_out_lanes(plain: Floats, groups: Integers, fits: Floats, q: int, index: int, lanes: Floats) -> None:
    """At the WIDTH λ from `index` on, set the risk sets' part of the held-out loss, and the largest score².

    `plain` has the rows along the timeline, each starting with 1 for a training row and 0 for one that is held out.
    """
    row = factors = 0
    # Sums over the last few rows, in the precision of the fits. They move into `lanes` before rounding builds up.
    zero = everyone = training = spread_like(fits, 0.0)
    relatives = scratch_like(fits, lanes[_ROOM:])
    for at in range(0, _ROOM, WIDTH):
        store(lanes, at, spread(1.0 if at >= _ABOVE else 0.0))
    for g in range(len(groups)):
        start, stop, count = groups[g, 0], groups[g, 1], groups[g, 2]
        count_kept = 0
        for i in range(row, stop):
            if i % WIDTH == 0:
                _set_relatives(plain[i * q :], fits, q, index, relatives, lanes)
            if i % WIDTH == 0 or (i == start and count > 1):
                store(lanes, _EVERYONE, load(lanes, _EVERYONE) + widen(everyone))
                store(lanes, _TRAINING, load(lanes, _TRAINING) + widen(training))
                everyone = training = zero
                if i == start:
                    store(lanes, _EVERYONE + WIDTH, load(lanes, _EVERYONE))
                    store(lanes, _TRAINING + WIDTH, load(lanes, _TRAINING))
            relative, kept = load(relatives, i % WIDTH * WIDTH), plain[np.uint64(i * q)]
            everyone, training = everyone + relative, multiply_add(relative, kept, training)
            count_kept += int(i >= start and kept > 0.0)
        for k in range(count, 0, -1):
            store(lanes, _ABOVE, load(lanes, _ABOVE) * _risk_set(lanes, _EVERYONE, everyone, k, count))
            if k <= count_kept:
                store(lanes, _BELOW, load(lanes, _BELOW) * _risk_set(lanes, _TRAINING, training, k, count_kept))
            factors += 1
            if factors == _FACTORS or (k == 1 and g == len(groups) - 1):
                for lane in range(WIDTH):
                    lanes[lane] += vector_math.log(lanes[_ABOVE + lane] / lanes[_BELOW + lane])
                    lanes[_ABOVE + lane] = lanes[_BELOW + lane] = 1.0
                factors = 0
        row = stop


@kernel(inner=True, inline=True)
def _set_relatives(plain: Floats, fits: Floats, q: int, index: int, relatives: Floats, lanes: Floats) -> None:
    """The relative hazards of the first WIDTH rows. Two at a time, so that neither waits for its own results."""
    stride, largest = len(fits) // q, spread_like(fits, 0.0)
    for i in range(0, WIDTH, 2):
        first = second = spread_like(fits, 0.0)
        for j in range(1, q):
            coefficients = load(fits, j * stride + index)
            first = multiply_add(coefficients, plain[np.uint64(i * q + j)], first)
            second = multiply_add(coefficients, plain[np.uint64(i * q + q + j)], second)
        store(relatives, i * WIDTH, first)
        store(relatives, (i + 1) * WIDTH, second)
    for at in range(0, WIDTH * WIDTH, WIDTH):
        score = load(relatives, at)
        largest = clip(largest, score * score, np.inf)
        store(relatives, at, exp(score))
    store(lanes, _LARGEST, clip(load(lanes, _LARGEST), widen(largest), np.inf))


@kernel(inner=True, inline=True)
def _risk_set(lanes: Floats, at: int, recent: Any, k: int, count: int) -> Any:
    """By Efron's method, the k-th of the tied events has k / count of them in its risk set."""
    whole = load(lanes, at) + widen(recent)
    if k == count:
        return whole
    return multiply_add(whole - load(lanes, at + WIDTH), k / count, load(lanes, at + WIDTH))


@kernel
def add_held_out_loss(
    raw: RiskSets,
    start: int,
    stop: int,
    moments: Floats,
    training: RiskSets,
    precision: Floats,
    path: Floats,
    loss: Floats,
) -> None:
    """Add, at each λ of a path, the loss of all rows less that of those outside a fold. The lanes run over λ."""
    q, blocks = raw.columns, len(raw.weights) // WIDTH
    fits, same = products.copy_of_path(path, len(loss), precision)
    plain, of_events = scratch_like(precision, aligned(len(raw.cells))), np.zeros(q)
    for block in range(blocks):
        for lane in range(WIDTH):
            slot, first = np.uint64(block * WIDTH + lane), (lane * blocks + block) * q
            plain[np.uint64(first)] = training.weights[slot] > 0.0
            is_held_out_event = raw.events[slot] > 0.0 and training.events[slot] == 0.0
            for j in range(1, q):
                cell = training.cells[np.uint64((block * q + j) * WIDTH + lane)]
                plain[np.uint64(first + j)] = max(min(cell, LARGEST_SINGLE), -LARGEST_SINGLE)
                if is_held_out_event:
                    of_events[j] += cell
    lanes, beta, value = aligned(_ROOM + WIDTH * WIDTH), np.zeros(q), 0.0
    for index in range(same - 1, len(loss)):
        lane = (index - same + 1) % WIDTH
        if lane == 0:
            _held_out_lanes(plain, raw.groups, fits, q, index, lanes)
        value = lanes[lane]
        for j in range(1, q):
            beta[j] = path[j, index]
            value -= of_events[j] * beta[j]
        if not lanes[_LARGEST + lane] <= _MODERATE**2:
            value = _loss(with_cells(raw, training.cells, q), beta) - _loss(training, beta)
        for each in range(index if index >= same else 0, index + 1):
            loss[each] += value


@kernel(inner=True, allocates=True)
def _loss(rows: RiskSets, beta: Floats) -> float:
    hazards = new_hazards(rows)
    set_scores(rows, beta, hazards)
    return loss_of(rows, hazards)
