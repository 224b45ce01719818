"""Passes over risk sets: the gradient and information of minus the mean log partial likelihood, and held-out losses."""

from typing import NamedTuple

import numpy as np

from benchkit_plugins import vector_math
from benchkit_plugins.compiled import kernel
from benchkit_plugins.solvers import likelihood
from benchkit_plugins.solvers.conventions import Floats, Integers
from benchkit_plugins.solvers.cox.hazards import (
    EXPECTED,
    Hazards,
    loss_of,
    new_hazards,
    set_scores,
    sum_risk_sets,
    update_expected,
)
from benchkit_plugins.solvers.cox.risk_sets import RiskSets, with_cells
from benchkit_plugins.solvers.lanes import (
    WIDTH,
    add_products,
    aligned_zeros,
    clip,
    exp,
    load,
    multiply_add,
    spread,
    store,
    take_sum,
)
from benchkit_plugins.solvers.table import Table

# Within this linear predictor, a product of so many sums of relative hazards cannot overflow.
_MODERATE, _FACTORS = 25.0, 10


class Derivatives(NamedTuple):
    """The results of a pass, and its scratch space."""

    gradient: Floats
    information: Floats
    hazards: Hazards
    of_rows: likelihood.Derivatives
    means: Table
    """For each event, the mean of the columns over its risk set, weighted by relative hazard."""
    of_means: likelihood.Derivatives


@kernel(inner=True, allocates=True)
def new_derivatives(rows: RiskSets) -> Derivatives:
    """Room for the passes over these rows."""
    q, hazards = rows.columns, new_hazards(rows)
    means = Table(aligned_zeros(len(hazards.steps) * q), aligned_zeros(len(hazards.steps)), q)
    of_means = likelihood.new_derivatives(means)
    for e in range(len(rows.parts)):
        means.weights[e] = of_means.curvature[e] = rows.share
    gradient, information, _, sums = likelihood.new_derivatives(means)
    of_rows = likelihood.Derivatives(gradient, information, hazards.values[EXPECTED], sums)
    return Derivatives(gradient, information, hazards, of_rows, means, of_means)


@kernel(inner=True)
def update_gradient(rows: RiskSets, beta: Floats, out: Derivatives) -> None:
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
def update_means(rows: RiskSets, cells: Floats, out: Derivatives) -> None:
    """Set `means`, from column 1 on, for any cells in the rows' layout, at the hazards of the last pass."""
    _, steps, sums, _ = out.hazards
    for j in range(1, rows.columns):
        sum_risk_sets(rows, cells, j, out.hazards)
        for first in range(0, len(steps), WIDTH):
            mean = load(sums, first) * load(steps, first) * (1.0 / rows.share)
            store(out.means.cells, first * rows.columns + j * WIDTH, mean)


@kernel(inner=True)
def update_information(rows: RiskSets, out: Derivatives) -> None:
    """Set the information at the hazards of the last pass: each risk set's second moments, less its squared means."""
    q, information, squared_means = rows.columns, out.information, out.of_means.information
    update_means(rows, rows.cells, out)
    likelihood.update_information(Table(rows.cells, rows.weights, q), out.of_rows)
    likelihood.update_information(out.means, out.of_means)
    # Column 0 varies within no risk set, and nor may another. What is left of it is then only rounding.
    varies = out.of_means.gradient
    for j in range(q):
        varies[j] = 1.0 if j and information[j, j] - squared_means[j, j] > 1e-13 * information[j, j] else 0.0
    for j in range(q):
        for k in range(q):
            information[j, k] = (information[j, k] - squared_means[j, k]) * varies[j] * varies[k]
    information[0, 0] = 1.0


@kernel(inner=True)
def update_loss(rows: RiskSets, beta: Floats, out: Derivatives, scratch: Floats) -> float:
    """Set the hazards, and return minus the log partial likelihood."""
    set_scores(rows, beta, out.hazards)
    update_expected(rows, out.hazards)
    return loss_of(rows, out.hazards)


@kernel(inner=True)
def separates(rows: RiskSets, beta: Floats) -> bool:
    """There is no quick proof that the partial likelihood has no maximum. Newton's steps just do not end."""
    return False


@kernel(inner=True)
def _held_out_lanes(plain: Floats, groups: Integers, path: Floats, index: int, lanes: Floats) -> None:
    """Set `lanes[0]` to the held-out loss at the WIDTH λ from `index` on, and `lanes[1]` to the largest score².

    `plain` has the rows along the timeline. Its column 0 is 1 for a training row, and 0 for one that is held out.
    """
    q, stride = path.shape
    others = others_kept = largest = own_scores = spread(0.0)
    above = below = spread(1.0)
    row = factors = 0
    store(lanes, 0, spread(0.0))
    for g in range(len(groups)):
        start, stop, count = groups[g, 0], groups[g, 1], groups[g, 2]
        tied = tied_kept = spread(0.0)
        count_kept = 0
        for i in range(np.uint64(row), np.uint64(stop)):
            score, kept = spread(0.0), plain[i, 0]
            for j in range(1, q):
                score = multiply_add(load(path, j * stride + index), plain[i, np.uint64(j)], score)
            relative, largest = exp(score), clip(largest, score * score, np.inf)
            if np.int64(i) < start:
                others, others_kept = others + relative, multiply_add(relative, kept, others_kept)
            else:
                tied, tied_kept = tied + relative, multiply_add(relative, kept, tied_kept)
                own_scores, count_kept = multiply_add(score, 1.0 - kept, own_scores), count_kept + int(kept)
        for k in range(1, count + 1):
            above, factors = above * multiply_add(tied, k / count, others), factors + 1
            if k <= count_kept:
                below = below * multiply_add(tied_kept, k / count_kept, others_kept)
            if factors == _FACTORS or (k == count and g == len(groups) - 1):
                store(lanes, WIDTH, above / below)
                for lane in range(WIDTH):
                    lanes[0, lane] += vector_math.log(lanes[1, lane])
                above, below, factors = spread(1.0), spread(1.0), 0
        others, others_kept, row = others + tied, others_kept + tied_kept, stop
    store(lanes, 0, load(lanes, 0) - own_scores)
    store(lanes, WIDTH, largest)


@kernel
def add_held_out_loss(
    raw: RiskSets, start: int, stop: int, moments: Floats, training: RiskSets, path: Floats, loss: Floats
) -> None:
    """Add, at each λ of a path, the loss of all rows less that of those outside a fold. The lanes run over λ."""
    q, everyone = raw.columns, with_cells(raw, training.cells, raw.columns)
    of_everyone, of_training, plain = new_hazards(everyone), new_hazards(training), np.zeros((len(raw.slots), q))
    for i in range(len(plain)):
        slot = raw.slots[i]
        plain[i, 0] = training.weights[slot] > 0.0
        for j in range(1, q):
            plain[i, j] = training.cells[np.uint64((slot // WIDTH * q + j) * WIDTH + slot % WIDTH)]
    beta, lanes, value, first = np.zeros(q), np.zeros((2, WIDTH)), 0.0, -WIDTH
    for index in range(len(loss)):
        changed, empty = index == 0, True
        for j in range(q):
            changed, empty, beta[j] = changed or beta[j] != path[j, index], empty and not path[j, index], path[j, index]
        if changed and not empty and index >= first + WIDTH:
            first = index
            _held_out_lanes(plain, raw.groups, path, first, lanes)
        if changed and (empty or lanes[1, index - first] > _MODERATE**2):
            set_scores(everyone, beta, of_everyone)
            set_scores(training, beta, of_training)
            value = loss_of(everyone, of_everyone) - loss_of(training, of_training)
        elif changed:
            value = lanes[0, index - first]
        loss[index] += value
