"""A ridge fit lies in the span of the rows, so it needs no more columns than there are rows."""

import numpy as np

from benchkit_plugins.lanes import WIDTH
from benchkit_plugins.solvers.contract.conventions import RIDGE_FLOOR, Floats
from benchkit_plugins.solvers.fast.fitting.proximal import L1, L2, Problem
from benchkit_plugins.solvers.fast.passes.table import PackedTable, blocks_of, with_blocks


class Span:
    """An orthonormal basis of the rows, held as a Cholesky factor of their products. Coefficients run down axis 0."""

    def __init__(self, problem: Problem) -> None:
        from scipy.linalg.lapack import dpstrf, dtrtri

        table, self._left_out = problem.table, problem.terms[L1] == np.inf
        self._left_out[0] = True
        places = np.flatnonzero(table.weights)
        rows = blocks_of(table)[places // WIDTH, :, places % WIDTH]
        signs, rows[:, self._left_out] = rows[:, 0].copy(), 0.0
        products = rows @ rows.T
        factor, order, rank, _ = dpstrf(products, tol=1e-12 * products.trace(), lower=True)
        order, factor = order - 1, np.tril(factor[:, :rank])
        self._rows, self._inverse = rows[order[:rank]], dtrtri(factor[:rank], lower=True)[0]
        self._coordinates = np.column_stack([signs[order], factor])
        blocks = np.zeros((len(table.weights) // WIDTH, 1 + rank, WIDTH))
        blocks[:, 0] = blocks_of(table)[:, 0]
        blocks[places[order] // WIDTH, :, places[order] % WIDTH] = self._coordinates
        terms = np.zeros((len(problem.terms), 1 + rank))
        terms[L2, 1:] = problem.terms[L2, self._left_out.argmin()]
        self.problem = Problem(with_blocks(table, blocks), terms, problem.quadratic)
        """The same problem in this basis."""
        self.is_separable = isinstance(table, PackedTable) and 1 + rank == len(places)

    def inward(self, betas: Floats) -> Floats:
        return np.concatenate([betas[:1], self._inverse @ (self._rows @ betas)])

    def outward(self, betas: Floats) -> Floats:
        found = self._rows.T @ (self._inverse.T @ betas[1:])
        found[0] = betas[0]
        return np.asarray(found)

    def separating(self) -> Floats:
        """Gives every row about the margin that the ridge floor allows. Newton's steps gain only 1 at a time."""
        return np.linalg.solve(self._coordinates, np.full(len(self._coordinates), -np.log(10 * RIDGE_FLOOR)))
