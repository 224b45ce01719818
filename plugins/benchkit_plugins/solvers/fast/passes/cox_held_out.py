"""The loss of a Cox model's held-out rows at every λ of a path: the loss of all rows, less that of the training rows.

The loss of a set of rows is the sum over its events of log(the risk set's relative hazards) − the event's score, in
the words of `hazards.py`. So the held-out loss is

    log(Π sums over everyone at risk / Π sums over the training rows at risk) − Σ scores of the held-out events

where the first product is over all events, and the second over the training events. One walk along the timeline gives
both products. Unlike in the other passes, each lane here is another λ, and the rows come one at a time.
"""

from typing import Any

import numpy as np

from benchkit_plugins import vector_math
from benchkit_plugins.compiled import kernel
from benchkit_plugins.lanes import (
    WIDTH,
    aligned,
    clip,
    exp,
    load,
    multiply_add,
    scratch_like,
    spread,
    spread_like,
    store,
    widen,
)
from benchkit_plugins.solvers.contract.conventions import Floats, Integers
from benchkit_plugins.solvers.fast.passes import products
from benchkit_plugins.solvers.fast.passes.hazards import loss_of, new_hazards, set_scores
from benchkit_plugins.solvers.fast.passes.risk_sets import GROUP_SIZE, GROUP_START, GROUP_STOP, RiskSets, with_cells
from benchkit_plugins.solvers.fast.passes.table import LARGEST_SINGLE

# While no score is beyond the first number, a product of up to the second number of sums cannot overflow.
_LARGEST_SCORE, _MOST_FACTORS = 25.0, 10

# The walk keeps its values in one array, `memory`. These are where each starts, and each has WIDTH lanes.
_LOG_RATIO = 0 * WIDTH  # the result: the first term of the formula above
_LARGEST_SQUARE = 1 * WIDTH  # of any row's score
_EVERYONE, _TRAINING = 2 * WIDTH, 3 * WIDTH  # the sums of the relative hazards of the rows so far
_EVERYONE_BEFORE_TIES, _TRAINING_BEFORE_TIES = 4 * WIDTH, 5 * WIDTH  # the same before the current group of tied events
_NUMERATOR, _DENOMINATOR = 6 * WIDTH, 7 * WIDTH  # the factors of the two products that are not yet in _LOG_RATIO
_RELATIVES = 8 * WIDTH  # the relative hazards of WIDTH rows, one row after another
_MEMORY_SIZE = _RELATIVES + WIDTH * WIDTH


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
    """Add the held-out loss at each λ of a path to `loss`. `precision` is any array of the floats to work in.

    `training` has the standardised cells of all rows, and gives those that are held out no weight. So `start`, `stop`
    and `moments` are not needed. They are here because `dispatch.py` calls this like the pass of a binary outcome.
    """
    q = raw.columns
    fits, n_equal = products.copy_of_path(path, len(loss), precision)
    rows, of_held_out_events = scratch_like(precision, aligned(len(raw.cells))), np.zeros(q)
    _set_rows(raw, training, rows, of_held_out_events)
    memory, beta = aligned(_MEMORY_SIZE), np.zeros(q)
    first = n_equal - 1  # the last of the equal fits stands for them all
    for index in range(first, len(loss)):
        lane = (index - first) % WIDTH
        if lane == 0:
            _walk(rows, raw.groups, fits, q, index, memory)
        value = memory[_LOG_RATIO + lane]
        for j in range(1, q):
            beta[j] = path[j, index]
            value -= of_held_out_events[j] * beta[j]
        if not memory[_LARGEST_SQUARE + lane] <= _LARGEST_SCORE**2:  # The walk may have overflowed.
            value = _loss(with_cells(raw, training.cells, q), beta) - _loss(training, beta)
        for each in range(0 if index == first else index, index + 1):
            loss[each] += value


@kernel(inner=True, inline=True)
def _set_rows(raw: RiskSets, training: RiskSets, rows: Floats, of_held_out_events: Floats) -> None:
    """Lay out `rows` one after another along the timeline, and add up each column over the held-out events.

    Column 0 of `rows` is 1 for a training row, and 0 for one that is held out.
    """
    q, blocks = raw.columns, len(raw.weights) // WIDTH
    for block in range(blocks):
        for lane in range(WIDTH):
            slot, first_cell = np.uint64(block * WIDTH + lane), (lane * blocks + block) * q
            rows[np.uint64(first_cell)] = training.weights[slot] > 0.0
            is_held_out_event = raw.events[slot] > 0.0 and training.events[slot] == 0.0
            for j in range(1, q):
                cell = training.cells[np.uint64((block * q + j) * WIDTH + lane)]
                rows[np.uint64(first_cell + j)] = max(min(cell, LARGEST_SINGLE), -LARGEST_SINGLE)
                if is_held_out_event:
                    of_held_out_events[j] += cell


@kernel(inner=True)
def _walk(rows: Floats, groups: Integers, fits: Floats, q: int, index: int, memory: Floats) -> None:
    """Set _LOG_RATIO and _LARGEST_SQUARE for the WIDTH λ from `index` on."""
    for at in range(0, _RELATIVES, WIDTH):
        store(memory, at, spread(1.0 if at >= _NUMERATOR else 0.0))
    relatives = scratch_like(fits, memory[_RELATIVES:])
    # The latest rows are summed in the precision of the fits. Their sums move into `memory` before rounding builds up.
    zero = latest = latest_training = spread_like(fits, 0.0)
    next_row = n_factors = 0
    for group in range(len(groups)):
        start, stop, n_tied = groups[group, GROUP_START], groups[group, GROUP_STOP], groups[group, GROUP_SIZE]

        # Add the rows up to the end of this group of tied events.
        n_tied_training = 0
        for i in range(next_row, stop):
            if i % WIDTH == 0:
                _set_relatives(rows[i * q :], fits, q, index, relatives, memory)
            if i % WIDTH == 0 or (i == start and n_tied > 1):
                store(memory, _EVERYONE, load(memory, _EVERYONE) + widen(latest))
                store(memory, _TRAINING, load(memory, _TRAINING) + widen(latest_training))
                latest = latest_training = zero
                if i == start:
                    store(memory, _EVERYONE_BEFORE_TIES, load(memory, _EVERYONE))
                    store(memory, _TRAINING_BEFORE_TIES, load(memory, _TRAINING))
            relative, is_training = load(relatives, i % WIDTH * WIDTH), rows[np.uint64(i * q)]
            latest, latest_training = latest + relative, multiply_add(relative, is_training, latest_training)
            n_tied_training += int(i >= start and is_training > 0.0)
        next_row = stop

        # Each of the events gives the numerator a factor, and each training event gives the denominator one.
        for k in range(n_tied, 0, -1):
            factor = _risk_set(memory, _EVERYONE, _EVERYONE_BEFORE_TIES, latest, k, n_tied)
            store(memory, _NUMERATOR, load(memory, _NUMERATOR) * factor)
            if k <= n_tied_training:
                factor = _risk_set(memory, _TRAINING, _TRAINING_BEFORE_TIES, latest_training, k, n_tied_training)
                store(memory, _DENOMINATOR, load(memory, _DENOMINATOR) * factor)
            n_factors += 1
            is_last_event = k == 1 and group == len(groups) - 1
            if n_factors == _MOST_FACTORS or is_last_event:
                for lane in range(WIDTH):
                    ratio = memory[_NUMERATOR + lane] / memory[_DENOMINATOR + lane]
                    memory[_LOG_RATIO + lane] += vector_math.log(ratio)
                    memory[_NUMERATOR + lane] = memory[_DENOMINATOR + lane] = 1.0
                n_factors = 0


@kernel(inner=True, inline=True)
def _set_relatives(rows: Floats, fits: Floats, q: int, index: int, relatives: Floats, memory: Floats) -> None:
    """Set the relative hazards of the first WIDTH of these rows, and bring _LARGEST_SQUARE up to date."""
    stride, largest_square = len(fits) // q, spread_like(fits, 0.0)
    for i in range(0, WIDTH, 2):  # The scores of two rows at a time, so that the processor can overlap their sums.
        first = second = spread_like(fits, 0.0)
        for j in range(1, q):
            coefficients = load(fits, j * stride + index)
            first = multiply_add(coefficients, rows[np.uint64(i * q + j)], first)
            second = multiply_add(coefficients, rows[np.uint64(i * q + q + j)], second)
        store(relatives, i * WIDTH, first)
        store(relatives, (i + 1) * WIDTH, second)
    for at in range(0, WIDTH * WIDTH, WIDTH):
        score = load(relatives, at)
        largest_square = clip(largest_square, score * score, np.inf)  # the larger of the two
        store(relatives, at, exp(score))
    store(memory, _LARGEST_SQUARE, clip(load(memory, _LARGEST_SQUARE), widen(largest_square), np.inf))


@kernel(inner=True, inline=True)
def _risk_set(memory: Floats, so_far: int, before_ties: int, latest: Any, k: int, n_tied: int) -> Any:
    """The sum over the risk set of the k-th tied event, which by Efron's method has k / n_tied of each tied row.

    `so_far` and `before_ties` are places in `memory`, and `latest` is the part of the sum that is not there yet.
    """
    with_ties = load(memory, so_far) + widen(latest)
    if k == n_tied:
        return with_ties
    return multiply_add(with_ties - load(memory, before_ties), k / n_tied, load(memory, before_ties))


@kernel(inner=True, allocates=True)
def _loss(rows: RiskSets, beta: Floats) -> float:
    """The loss by the slower way, which cannot overflow."""
    hazards = new_hazards(rows)
    set_scores(rows, beta, hazards)
    return loss_of(rows, hazards)
