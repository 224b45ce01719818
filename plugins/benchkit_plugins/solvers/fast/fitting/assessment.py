"""The loss and the effective degrees of freedom of each fit on a path."""

import numpy as np

from benchkit_plugins.compiled import kernel
from benchkit_plugins.lanes import WIDTH
from benchkit_plugins.solvers.contract.conventions import RIDGE_FLOOR, Floats
from benchkit_plugins.solvers.fast.fitting import cholesky
from benchkit_plugins.solvers.fast.fitting.proximal import L2, Problem, is_free
from benchkit_plugins.solvers.fast.passes.dispatch import new_derivatives, update_information, update_loss


@kernel
def assess(problem: Problem, lambdas: Floats, betas: Floats) -> tuple[Floats, Floats]:
    """Minus the log-likelihood, and trace(I (I + P)⁻¹) − 1, for each row of `betas`."""
    table, terms, quadratic = problem
    q = table.columns
    derivatives, factor, scratch = new_derivatives(table), np.zeros((q, q + WIDTH)), np.zeros(q + WIDTH)
    order, ridge, none_left_out = np.zeros(q, np.int64), np.zeros(q), np.zeros(q)
    loss, degrees_of_freedom = np.zeros(len(lambdas)), np.zeros(len(lambdas))
    for index in range(len(lambdas)):
        beta, size = betas[index], 0
        loss[index] = update_loss(table, beta, derivatives, scratch)
        update_information(table, derivatives)
        for j in range(q):
            if beta[j] != 0.0 or is_free(terms, j):
                order[size], ridge[size] = j, lambdas[index] * terms[L2, j] + RIDGE_FLOOR * (j > 0)
                size += 1
        for i in range(size):
            for k in range(i, size):
                factor[i, k] = derivatives.information[order[i], order[k]]
                factor[i, k] += quadratic[order[i], order[k]] if len(quadratic) else 0.0
            factor[i, i] += ridge[i]
        cholesky.factorize(factor, 0, size, none_left_out, -np.inf)
        # I (I + P)⁻¹ is the identity less P (I + P)⁻¹.
        degrees_of_freedom[index] = size - 1
        for i in range(1, size):
            degrees_of_freedom[index] -= ridge[i] * cholesky.inverse_diagonal(factor, size, i, scratch)
            if len(quadratic):
                for k in range(size):
                    scratch[k] = quadratic[order[i], order[k]]
                cholesky.solve(factor, size, scratch)
                degrees_of_freedom[index] -= scratch[i]
    return loss, degrees_of_freedom
