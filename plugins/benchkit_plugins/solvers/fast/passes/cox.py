"""The passes of a Cox model in double precision: its loss, and the gradient and information of the mean loss.

The loss is minus the log partial likelihood. `hazards.py` has the sums over risk sets, and defines the words.
"""

from typing import NamedTuple

from benchkit_plugins.compiled import kernel
from benchkit_plugins.lanes import WIDTH, add_products, aligned_zeros, load, store, take_sum
from benchkit_plugins.solvers.contract.conventions import Floats
from benchkit_plugins.solvers.fast.passes import products
from benchkit_plugins.solvers.fast.passes.hazards import (
    EXPECTED,
    Hazards,
    loss_of,
    new_hazards,
    set_scores,
    sum_risk_sets,
    update_expected,
)
from benchkit_plugins.solvers.fast.passes.risk_sets import RiskSets
from benchkit_plugins.solvers.fast.passes.table import PackedTable

# Where a subtraction leaves less than this fraction of a second moment, what is left is rounding.
_ROUNDING = 1e-13


class CoxDerivatives(NamedTuple):
    """The results of a pass, and its scratch space.

    The information is the difference of two weighted sums of products of the columns: `of_rows` less `of_means`.
    """

    gradient: Floats
    information: Floats
    hazards: Hazards
    of_rows: products.Derivatives
    """Weighs each row by its expected events. Its gradient and information are the very arrays above."""
    means: PackedTable
    """For each event, the mean of the columns over its risk set, weighted by relative hazard."""
    of_means: products.Derivatives
    """Weighs each row of `means` as one event."""


@kernel(inner=True, allocates=True)
def new_derivatives(rows: RiskSets) -> CoxDerivatives:
    """Room for the passes over these rows."""
    q, hazards = rows.columns, new_hazards(rows)
    means = PackedTable(aligned_zeros(len(hazards.steps) * q), aligned_zeros(len(hazards.steps)), q)
    of_means = products.new_derivatives(means)
    for e in range(len(rows.parts)):
        means.weights[e] = of_means.curvature[e] = rows.copy_weight
    gradient, information, _, sums = products.new_derivatives(means)
    of_rows = products.Derivatives(gradient, information, curvature=hazards.values[EXPECTED], sums=sums)
    return CoxDerivatives(gradient, information, hazards, of_rows, means, of_means)


@kernel(inner=True)
def update_gradient(rows: RiskSets, beta: Floats, out: CoxDerivatives) -> None:
    """Set the hazards at `beta`, and the gradient: the columns times the expected less the observed events."""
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
def update_means(rows: RiskSets, cells: Floats, out: CoxDerivatives) -> None:
    """Set `means`, from column 1 on, for any cells in the rows' layout, at the hazards of the last pass."""
    _, steps, sums, _ = out.hazards
    for j in range(1, rows.columns):
        sum_risk_sets(rows, cells, j, out.hazards)
        for first in range(0, len(steps), WIDTH):
            # A step is `copy_weight` over the risk set's relative hazards, so this divides by the latter.
            mean = load(sums, first) * load(steps, first) * (1.0 / rows.copy_weight)
            store(out.means.cells, first * rows.columns + j * WIDTH, mean)


@kernel(inner=True)
def update_information(rows: RiskSets, out: CoxDerivatives) -> None:
    """Set the information at the hazards of the last pass: each risk set's second moments, less its squared means."""
    update_means(rows, rows.cells, out)
    products.update_information(PackedTable(rows.cells, rows.weights, rows.columns), out.of_rows)
    products.update_information(out.means, out.of_means)
    subtract_means(rows.columns, out, _ROUNDING)


@kernel(inner=True)
def subtract_means(q: int, out: CoxDerivatives, least: float) -> None:
    """Subtract the products of the means from `out.information`, which holds the second moments so far.

    A column that keeps no more than the fraction `least` of its second moment varies within no risk set, as far as
    rounding lets that be told. Its row and column are set to 0. That is always so for column 0, which holds ones. It
    gets a 1 on the diagonal, so that the matrix can be factored and its coefficient stays at 0.
    """
    information, squared_means = out.information, out.of_means.information
    varies = out.of_means.gradient  # which has no other use
    for j in range(q):
        varies[j] = 1.0 if j > 0 and information[j, j] - squared_means[j, j] > least * information[j, j] else 0.0
    for j in range(q):
        for k in range(q):
            information[j, k] = information[j, k] - squared_means[j, k] if varies[j] * varies[k] else 0.0
    information[0, 0] = 1.0


@kernel(inner=True)
def update_loss(rows: RiskSets, beta: Floats, out: CoxDerivatives, scratch: Floats) -> float:
    """Set the hazards, and return minus the log partial likelihood."""
    set_scores(rows, beta, out.hazards)
    update_expected(rows, out.hazards)
    return loss_of(rows, out.hazards)


@kernel(inner=True)
def separates(rows: RiskSets, beta: Floats) -> bool:
    """Always False, as there is no quick proof that the partial likelihood has no maximum."""
    return False
