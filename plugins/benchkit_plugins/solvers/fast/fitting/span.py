"""A ridge fit's coefficients are a combination of the rows. So it needs no more columns than there are rows.

With the predictors of the rows as a matrix X, let X Xᵀ = L Lᵀ. The rows of L are then the rows of X, written in an
orthonormal basis of their span. Such a change of basis leaves a ridge as it is, so L can be fitted in place of X.
"""

import numpy as np

from benchkit_plugins.lanes import WIDTH
from benchkit_plugins.solvers.contract.conventions import RIDGE_FLOOR, Floats
from benchkit_plugins.solvers.fast.fitting.problem import L1, L2, N_TERMS, Problem
from benchkit_plugins.solvers.fast.passes.table import PackedTable, blocks_of, with_blocks


class Span:
    """A ridge problem in the basis of its rows. In the arrays of coefficients, the first axis runs over the columns."""

    def __init__(self, problem: Problem) -> None:
        from scipy.linalg.lapack import dpstrf, dtrtri

        table = problem.table
        is_left_out = problem.terms[L1] == np.inf
        is_left_out[0] = True  # the intercept has no ridge, so it stays a column of its own
        slots = np.flatnonzero(table.weights)
        X = blocks_of(table)[slots // WIDTH, :, slots % WIDTH]
        intercept_column = X[:, 0].copy()
        X[:, is_left_out] = 0.0

        # Cholesky's method with pivots puts the rows in an `order` in which the first `rank` of them span the rest.
        products = X @ X.T
        factor, order_from_1, rank, _ = dpstrf(products, tol=1e-12 * products.trace(), lower=True)
        order, factor = order_from_1 - 1, np.tril(factor[:, :rank])
        # The orthonormal basis is the product of these two.
        self._inverse_factor, self._spanning_rows = dtrtri(factor[:rank], lower=True)[0], X[order[:rank]]
        self._new_rows = np.column_stack([intercept_column[order], factor])

        blocks = np.zeros((len(table.weights) // WIDTH, 1 + rank, WIDTH))
        blocks[:, 0] = blocks_of(table)[:, 0]
        blocks[slots[order] // WIDTH, :, slots[order] % WIDTH] = self._new_rows
        terms = np.zeros((N_TERMS, 1 + rank))
        terms[L2, 1:] = problem.terms[L2, is_left_out.argmin()]  # that of any predictor, as all have the same
        self.problem = Problem(with_blocks(table, blocks), terms, problem.quadratic)
        """The same problem in the new basis."""
        self.is_separable = isinstance(table, PackedTable) and 1 + rank == len(slots)
        """Whether the outcome is binary and there are as many coefficients as rows, so that any can be matched."""

    def from_columns(self, betas: Floats) -> Floats:
        """Coefficients of the original columns, in the new basis."""
        return np.concatenate([betas[:1], self._inverse_factor @ (self._spanning_rows @ betas)])

    def to_columns(self, betas: Floats) -> Floats:
        """Coefficients in the new basis, for the original columns."""
        found = self._spanning_rows.T @ (self._inverse_factor.T @ betas[1:])
        found[0] = betas[0]
        return np.asarray(found)

    def separating_fit(self) -> Floats:
        """A start for the fit at λ = 0, if the problem `is_separable`.

        Only RIDGE_FLOOR keeps that fit finite, at log odds of about 20 for each row's own outcome. This starts there,
        since Newton's steps would gain only about 1 each.
        """
        return np.linalg.solve(self._new_rows, np.full(len(self._new_rows), -np.log(10 * RIDGE_FLOOR)))
