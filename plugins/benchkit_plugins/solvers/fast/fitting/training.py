"""A penalty as its author gave it, and the problem that it poses on the rows outside one fold."""

from typing import Any, NamedTuple

import numpy as np

from benchkit import FitError, Penalty
from benchkit_plugins.compiled import kernel
from benchkit_plugins.lanes import WIDTH
from benchkit_plugins.solvers.contract.conventions import PATH_NOT_CONVERGED, Floats, Integers
from benchkit_plugins.solvers.fast.fitting.path import follow, new_polynomial
from benchkit_plugins.solvers.fast.fitting.proximal import (
    EVERYTHING,
    L1,
    L2,
    SIGN,
    TAPER_END,
    TAPER_START,
    Problem,
    new_state,
)
from benchkit_plugins.solvers.fast.passes.dispatch import add_held_out_loss, scaled


class TrainingSets(NamedTuple):
    """Each array has a row for each set."""

    bounds: Integers
    """The first row that is held out, and the one after the last."""
    moments: Floats
    starts: Floats
    """The coefficients to start from."""

    @classmethod
    def all_rows(cls, moments: Floats, start: Floats) -> "TrainingSets":
        return cls(np.zeros((1, 2), np.int64), moments[None], start[None])

    def only(self, at: int) -> "TrainingSets":
        return TrainingSets(self.bounds[at : at + 1], self.moments[at : at + 1], self.starts[at : at + 1])


class Task(NamedTuple):
    """Rows and a penalty, neither yet standardised. Column 0 is the intercept."""

    raw: Any
    """A `PackedTable`, or the `RiskSets` of a Cox model."""
    rows: int
    terms: Floats
    quadratic: Floats
    standardize: bool
    per_row: bool


def new_task(raw: Any, rows: int, penalty: Penalty) -> Task:
    """The arguments of a solver, in the kernels' terms."""
    terms = np.zeros((5, raw.columns))
    terms[L1 : SIGN + 1, 1:] = penalty.by_predictor(raw.columns - 1)
    if penalty.taper is not None:
        terms[TAPER_START:] = np.outer(penalty.taper, np.where(terms[L1] < np.inf, terms[L1], 0.0))
    quadratic = np.zeros((0, 0) if penalty.quadratic is None else (raw.columns, raw.columns))
    if penalty.quadratic is not None:
        quadratic[1:, 1:] = penalty.quadratic
    return Task(raw, rows, terms, quadratic, bool(penalty.standardize), bool(penalty.per_row))


@kernel
def without(task: Task, start: int, stop: int, moments: Floats) -> Problem:
    """The problem on all rows but these. `moments` are those of the rows that stay."""
    table, inverse_scale = scaled(task.raw, start, stop, moments), moments[1]
    share = 1.0 if task.per_row else 1.0 / (task.rows - (stop - start))
    terms, quadratic = np.zeros(task.terms.shape), np.zeros(task.quadratic.shape)
    for j in range(1, table.columns):
        if inverse_scale[j] == 0.0:
            terms[L1, j] = np.inf
            continue
        unit = 1.0 if task.standardize else inverse_scale[j]
        terms[L1, j] = task.terms[L1, j] * share * unit
        terms[L2, j] = task.terms[L2, j] * share * unit * unit
        terms[SIGN, j] = task.terms[SIGN, j]
        terms[TAPER_START, j] = task.terms[TAPER_START, j] / unit
        terms[TAPER_END, j] = task.terms[TAPER_END, j] / unit
        for k in range(len(quadratic)):
            quadratic[j, k] = task.quadratic[j, k] * share * unit * (1.0 if task.standardize else inverse_scale[k])
    return Problem(table, terms, quadratic)


def fit_paths(task: Task, sets: TrainingSets, lambdas: Floats, tolerance: float, loss: Floats) -> Floats:
    """Each set's path, as `follow` lays it out. The loss of the rows held out is added to `loss`."""
    paths = np.zeros((*sets.starts.shape, len(lambdas) + WIDTH))
    if not _fit_paths(task, *sets, lambdas, tolerance, loss, paths):
        raise FitError(PATH_NOT_CONVERGED)
    return paths


@kernel
def _fit_paths(
    task: Task,
    bounds: Integers,
    moments: Floats,
    starts: Floats,
    lambdas: Floats,
    tolerance: float,
    loss: Floats,
    paths: Floats,
) -> bool:
    polynomial = new_polynomial(task.raw.columns, len(lambdas), tolerance)
    for at in range(len(bounds)):
        start, stop = bounds[at, 0], bounds[at, 1]
        problem = without(task, start, stop, moments[at])
        state = new_state(problem.table, tolerance)
        for j in range(task.raw.columns):
            state.beta[j] = starts[at, j]
        if not follow(problem, state, polynomial, lambdas, tolerance, paths[at]):
            return False
        if start < stop and state.in_singles[0] == EVERYTHING:
            add_held_out_loss(task.raw, start, stop, moments[at], problem.table, state.narrowed.cells, paths[at], loss)
        elif start < stop:
            add_held_out_loss(task.raw, start, stop, moments[at], problem.table, problem.table.cells, paths[at], loss)
    return True
