"""The loss and the effective degrees of freedom of each fit on a path."""

import numpy as np

from benchkit_plugins.compiled import kernel
from benchkit_plugins.solvers import cholesky
from benchkit_plugins.solvers.conventions import RIDGE_FLOOR, Floats
from benchkit_plugins.solvers.lanes import WIDTH
from benchkit_plugins.solvers.likelihood import new_derivatives, summed_loss, update_gradient, update_information
from benchkit_plugins.solvers.proximal import L2, Problem, is_free


@kernel
def assess(problem: Problem, lambdas: Floats, betas: Floats) -> tuple[Floats, Floats]:
    """Minus the log-likelihood, and trace(I (I + P)⁻¹) − 1, for each row of `betas`."""
    table, terms, quadratic = problem
    q = table.columns
    derivatives, factor, scratch = new_derivatives(table), np.zeros((q, q)), np.zeros(WIDTH)
    order, row, ridge = np.zeros(q, np.int64), np.zeros(q), np.zeros(q)
    loss, degrees_of_freedom = np.zeros(len(lambdas)), np.zeros(len(lambdas))
    for index in range(len(lambdas)):
        beta, size = betas[index], np.int64(0)
        loss[index] = summed_loss(table, beta, scratch)
        update_gradient(table, beta, derivatives)
        update_information(table, derivatives)
        for j in range(q):
            if beta[j] != 0.0 or is_free(terms, j):
                order[size], ridge[size] = j, lambdas[index] * terms[L2, j] + RIDGE_FLOOR * (j > 0)
                for k in range(size + 1):
                    row[k] = derivatives.information[j, order[k]] + (quadratic[j, order[k]] if len(quadratic) else 0.0)
                row[size] += ridge[size]
                cholesky.extend(factor, size, row)
                size += 1
        # I (I + P)⁻¹ is the identity less P (I + P)⁻¹.
        degrees_of_freedom[index] = size - 1
        for i in range(1, size):
            for k in range(size):
                row[k] = 1.0 if k == i else 0.0
            cholesky.solve(factor, size, row)
            degrees_of_freedom[index] -= ridge[i] * row[i]
            for k in range(size if len(quadratic) else 0):
                degrees_of_freedom[index] -= quadratic[order[i], order[k]] * row[k]
    return loss, degrees_of_freedom
