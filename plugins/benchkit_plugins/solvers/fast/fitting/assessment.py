"""The loss and the effective degrees of freedom of each fit on a path. `problem.py` defines the words."""

import numpy as np

from benchkit_plugins.compiled import kernel
from benchkit_plugins.lanes import WIDTH
from benchkit_plugins.solvers.contract.conventions import RIDGE_FLOOR, Floats
from benchkit_plugins.solvers.fast.fitting import cholesky
from benchkit_plugins.solvers.fast.fitting.problem import L2, Problem, is_free
from benchkit_plugins.solvers.fast.passes.dispatch import new_derivatives, update_information, update_loss


@kernel
def assess(problem: Problem, lambdas: Floats, betas: Floats) -> tuple[Floats, Floats]:
    """Minus the log-likelihood, and the degrees of freedom, for each row of `betas`.

    Over the columns that are not held at 0, let H be the information, and P the ridge plus Q. The degrees of freedom
    are trace(H (H + P)⁻¹), less 1 for the intercept. That trace is the number of columns less trace(P (H + P)⁻¹).
    """
    table, terms, quadratic = problem
    q = table.columns
    derivatives, factor, scratch = new_derivatives(table), np.zeros((q, q + WIDTH)), np.zeros(q + WIDTH)
    active, ridge, none_left_out = np.zeros(q, np.int64), np.zeros(q), np.zeros(q)
    loss, degrees_of_freedom = np.zeros(len(lambdas)), np.zeros(len(lambdas))
    for index in range(len(lambdas)):
        beta = betas[index]
        loss[index] = update_loss(table, beta, derivatives, scratch)
        update_information(table, derivatives)

        # List the active columns, and factor their H + P.
        size = 0
        for j in range(q):
            if beta[j] != 0.0 or is_free(terms, j):
                active[size], ridge[size] = j, lambdas[index] * terms[L2, j] + (RIDGE_FLOOR if j > 0 else 0.0)
                size += 1
        for i in range(size):
            for k in range(i, size):
                factor[i, k] = derivatives.information[active[i], active[k]]
                factor[i, k] += quadratic[active[i], active[k]] if len(quadratic) else 0.0
            factor[i, i] += ridge[i]
        cholesky.factorize(factor, 0, size, none_left_out, cholesky.KEEP_ALL)

        # Subtract each predictor's diagonal element of P (H + P)⁻¹: first the ridge's part, and then Q's.
        degrees_of_freedom[index] = size - 1
        for i in range(1, size):
            degrees_of_freedom[index] -= ridge[i] * cholesky.inverse_diagonal(factor, size, i, scratch)
            if len(quadratic):
                for k in range(size):
                    scratch[k] = quadratic[active[i], active[k]]
                cholesky.solve(factor, size, scratch)
                degrees_of_freedom[index] -= scratch[i]
    return loss, degrees_of_freedom
