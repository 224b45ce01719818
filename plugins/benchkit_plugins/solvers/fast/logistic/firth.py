"""Firth's fit, which is the maximum likelihood fit to the sample plus two *pseudo-rows* for each row.

Those are copies of the row, one with the event and one without, and each weighs half the row's leverage. The leverages
depend on the fit, so each Newton step works them out again.
"""

from benchkit_plugins.compiled import kernel
from benchkit_plugins.lanes import WIDTH, add_products, aligned_zeros, exp, load, multiply_add, spread, store, take_sum
from benchkit_plugins.solvers.contract.conventions import REDUNDANT, Floats
from benchkit_plugins.solvers.fast.fitting.cholesky import KEEP_ALL
from benchkit_plugins.solvers.fast.fitting.newton import Newton, factorize, new_newton, step_back, take_step
from benchkit_plugins.solvers.fast.passes.logistic import update_gradient
from benchkit_plugins.solvers.fast.passes.products import margins, update_information
from benchkit_plugins.solvers.fast.passes.table import PackedTable

# Convergence is linear, and slow only in tiny separated samples, where a step costs a microsecond.
_STEPS = 20_000


@kernel(inner=True)
def _add_leverages(table: PackedTable, fit: Newton, n: int, solved: Floats) -> None:
    """Add the pseudo-rows to the gradient and the curvature, given the factor of the information."""
    cells, weights, q = table
    gradient, _, curvature, sums = fit.derivatives
    for row in range(0, len(weights), WIDTH):
        # With the information L Lᵀ, the leverage of a row x is its curvature times |L⁻¹x|². `solved` gets L⁻¹x.
        squares = spread(0.0)
        for j in range(q):
            rest = load(cells, row * q + j * WIDTH)
            for k in range(j):
                rest = multiply_add(load(solved, k * WIDTH), -fit.factor[j, k], rest)
            rest = rest * fit.factor[j, j]
            store(solved, j * WIDTH, rest)
            squares = multiply_add(rest, rest, squares)
        leverage = squares * load(curvature, row)
        store(curvature, row, load(curvature, row) * (1.0 + leverage))
        residual = leverage * (1.0 / (1.0 + exp(margins(cells, row * q, fit.beta))) - 0.5)
        for j in range(q):
            add_products(sums, j, residual, load(cells, row * q + j * WIDTH))
    for j in range(q):
        gradient[j] -= take_sum(sums, j) / n


@kernel
def firth(table: PackedTable, n: int) -> tuple[Floats, Floats, bool]:
    """The coefficients, the redundant columns, and whether the fit converged."""
    fit, solved = new_newton(table), aligned_zeros(table.columns * WIDTH)
    length, descent = 0.0, 0.0
    for step in range(_STEPS):
        update_gradient(table, fit.beta, fit.derivatives)
        update_information(table, fit.derivatives)
        factorize(fit, REDUNDANT if step == 0 else KEEP_ALL)
        _add_leverages(table, fit, n, solved)
        if length > 1e-6 and step_back(fit, descent):
            length, descent = length / 2, descent / 2
            continue
        update_information(table, fit.derivatives)  # now with the pseudo-rows
        independence = factorize(fit, KEEP_ALL)
        length, descent = take_step(fit)
        # Nearly redundant columns magnify the rounding in the leverages, below which no step can get.
        if length < 1e-9 or descent < max(1e-21, (1e-16 / max(independence, 1e-13)) ** 2):
            return fit.beta, fit.redundant, True
    return fit.beta, fit.redundant, False
