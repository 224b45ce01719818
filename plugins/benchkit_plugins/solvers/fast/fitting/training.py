"""Standardises a training set, and the penalty with it, and fits a path to it.

The rows are sorted by fold, so a training set is all rows but those from `start` to `stop`, which are *held out*. With
both at 0, it is the whole sample. Its *moments* are two rows: each column's mean, and 1 over its standard deviation.
"""

from typing import Any, NamedTuple

import numpy as np

from benchkit import FitError, Penalty
from benchkit_plugins.compiled import kernel
from benchkit_plugins.lanes import WIDTH
from benchkit_plugins.solvers.contract.conventions import PATH_NOT_CONVERGED, Floats, Integers
from benchkit_plugins.solvers.fast.fitting.path import follow
from benchkit_plugins.solvers.fast.fitting.polynomial import new_polynomial
from benchkit_plugins.solvers.fast.fitting.problem import L1, L2, N_TERMS, SIGN, TAPER_END, TAPER_START, Problem
from benchkit_plugins.solvers.fast.fitting.state import ALL_SINGLE, new_state
from benchkit_plugins.solvers.fast.passes.dispatch import add_held_out_loss, scaled

NO_LOSS = np.zeros(0)
"""The `loss` to give `fit_paths` when no row is held out."""


class TrainingSets(NamedTuple):
    """Each array has a row for each set."""

    held_out: Integers
    """`start` and `stop`."""
    moments: Floats
    first_betas: Floats
    """The standardised coefficients that its path starts from."""

    @classmethod
    def all_rows(cls, moments: Floats, first_beta: Floats) -> "TrainingSets":
        """One set, which holds no row out."""
        return cls(np.zeros((1, 2), np.int64), moments[None], first_beta[None])

    def only(self, index: int) -> "TrainingSets":
        one = slice(index, index + 1)
        return TrainingSets(self.held_out[one], self.moments[one], self.first_betas[one])


class RawProblem(NamedTuple):
    """A `Problem` before it is standardised: all the rows in their own units, and the penalty as a method gave it."""

    table: Any
    n_rows: int
    terms: Floats
    quadratic: Floats
    standardize: bool
    """As in `Penalty`: whether it is on the coefficients of standardised columns."""
    per_row: bool
    """As in `Penalty`: whether it is added to the mean loss, and not to the sum of the rows' losses."""


def raw_problem(table: Any, n_rows: int, penalty: Penalty) -> RawProblem:
    """The penalty as arrays, which kernels can take, together with a table that is not yet standardised."""
    q = table.columns
    terms = np.zeros((N_TERMS, q))
    terms[L1 : SIGN + 1, 1:] = penalty.by_predictor(q - 1)
    if penalty.taper is not None:
        terms[TAPER_START:] = np.outer(penalty.taper, np.where(terms[L1] < np.inf, terms[L1], 0.0))
    quadratic = np.zeros((0, 0) if penalty.quadratic is None else (q, q))
    if penalty.quadratic is not None:
        quadratic[1:, 1:] = penalty.quadratic
    return RawProblem(table, n_rows, terms, quadratic, bool(penalty.standardize), bool(penalty.per_row))


@kernel
def training_problem(raw: RawProblem, start: int, stop: int, moments: Floats) -> Problem:
    """The standardised problem of one training set."""
    table, inverse_sd = scaled(raw.table, start, stop, moments), moments[1]
    to_mean_loss = 1.0 if raw.per_row else 1.0 / (raw.n_rows - (stop - start))
    terms, quadratic = np.zeros(raw.terms.shape), np.zeros(raw.quadratic.shape)
    for j in range(1, table.columns):
        if inverse_sd[j] == 0.0:  # The column is constant in this training set.
            terms[L1, j] = np.inf
            continue
        # The coefficient that the method penalises is `unit` times the standardised one.
        unit = 1.0 if raw.standardize else inverse_sd[j]
        terms[L1, j] = raw.terms[L1, j] * to_mean_loss * unit
        terms[L2, j] = raw.terms[L2, j] * to_mean_loss * unit * unit
        terms[SIGN, j] = raw.terms[SIGN, j]
        terms[TAPER_START, j] = raw.terms[TAPER_START, j] / unit
        terms[TAPER_END, j] = raw.terms[TAPER_END, j] / unit
        for k in range(len(quadratic)):
            unit_of_k = 1.0 if raw.standardize else inverse_sd[k]
            quadratic[j, k] = raw.quadratic[j, k] * to_mean_loss * unit * unit_of_k
    return Problem(table, terms, quadratic)


def fit_paths(raw: RawProblem, sets: TrainingSets, lambdas: Floats, tolerance: float, loss: Floats) -> Floats:
    """The standardised coefficients by set, column and λ. The held-out rows' loss at each λ is added to `loss`.

    WIDTH spare elements follow the last λ, so that a column's coefficients can be read as whole lanes.
    """
    paths = np.zeros((*sets.first_betas.shape, len(lambdas) + WIDTH))
    if not _fill_paths(raw, *sets, lambdas, tolerance, loss, paths):
        raise FitError(PATH_NOT_CONVERGED)
    return paths


@kernel
def _fill_paths(
    raw: RawProblem,
    held_out: Integers,
    moments: Floats,
    first_betas: Floats,
    lambdas: Floats,
    tolerance: float,
    loss: Floats,
    paths: Floats,
) -> bool:
    """The work of `fit_paths`. Return whether all fits converged."""
    polynomial = new_polynomial(raw.table.columns, len(lambdas), tolerance)
    for i in range(len(held_out)):
        start, stop, path = held_out[i, 0], held_out[i, 1], paths[i]
        problem = training_problem(raw, start, stop, moments[i])
        state = new_state(problem.table, tolerance)
        for j in range(raw.table.columns):
            state.beta[j] = first_betas[i, j]
        if not follow(problem, state, polynomial, lambdas, tolerance, path):
            return False
        if start == stop:
            continue
        # The held-out loss is computed in the precision of the cells that are passed: that of the fit's gradient.
        if state.precision[0] == ALL_SINGLE:
            add_held_out_loss(raw.table, start, stop, moments[i], problem.table, state.single_table.cells, path, loss)
        else:
            add_held_out_loss(raw.table, start, stop, moments[i], problem.table, problem.table.cells, path, loss)
    return True
