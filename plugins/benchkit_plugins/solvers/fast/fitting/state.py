"""What a penalised fit carries from one step to the next, and from one λ to the next. `problem.py` has the words."""

from typing import Any, NamedTuple

import numpy as np

from benchkit_plugins.compiled import kernel
from benchkit_plugins.lanes import WIDTH
from benchkit_plugins.solvers.contract.conventions import Floats, Integers
from benchkit_plugins.solvers.fast.passes.dispatch import in_single_precision, new_derivatives
from benchkit_plugins.solvers.fast.passes.products import Derivatives
from benchkit_plugins.solvers.fast.passes.table import PackedTable

# The precision of a fit's passes over the rows. Single precision is several times faster than double.
ALL_DOUBLE, SINGLE_INFORMATION, ALL_SINGLE = range(3)
# A fit's *tolerance* is the error allowed in its coefficients. One of this size or more allows ALL_SINGLE.
ROUGH_TOLERANCE = 1e-5
# An error in the information changes the steps but not where they end. So SINGLE_INFORMATION will do down to this.
_FINE_TOLERANCE = 1e-9
# The two elements of `ActiveSet.counts`.
N_LISTED, N_FACTORED = range(2)
# In `ActiveSet.side`, a column that nothing can hold at 0, such as the intercept. Its coefficient may take either sign.
FREE = 2.0


class ActiveSet(NamedTuple):
    """The *active* columns, which are those whose coefficient is not held at 0. `active_set.py` keeps it up to date."""

    order: Integers
    """Lists the active columns."""
    counts: Integers
    """How many columns `order` lists, and how many of them, from its start, `factor` covers."""
    side: Floats
    """For every column, the side of 0 that its coefficient is on: 1 or -1, 0 if it is not active, or else `FREE`."""
    factor: Floats
    """The Cholesky factor of the smooth part's second derivatives, for the columns in `order`."""
    move: Floats
    """Room for a change to each coefficient in `order`."""


class State(NamedTuple):
    """A fit in progress. Each array of floats has an element for each column."""

    beta: Floats
    step: Floats
    """The latest change to `beta`."""
    gradient: Floats
    """Of the smooth part. WIDTH spare elements follow, so that it can be read as whole lanes."""
    gradient_before_step: Floats
    threshold: Floats
    ridge: Floats
    anchor: Floats
    """The coefficients at which the information was last computed."""
    active: ActiveSet
    derivatives: Derivatives
    """Where the passes over the rows put the loss's gradient and the information."""
    single_table: Any
    """The problem's rows in single precision. It has no cells if the fit started as ALL_DOUBLE."""
    precision: Integers
    """ALL_DOUBLE, SINGLE_INFORMATION or ALL_SINGLE. It is an array of one element, so that the fit can change it."""


@kernel(inner=True, allocates=True)
def new_state(table: PackedTable, tolerance: float) -> State:
    """A fit with all coefficients at 0, in the lowest precision that the tolerance and the table allow."""
    q = table.columns
    single_table, precision = in_single_precision(table, tolerance > _FINE_TOLERANCE), np.zeros(1, np.int64)
    if len(single_table.cells) == 0:
        precision[0] = ALL_DOUBLE
    else:
        precision[0] = ALL_SINGLE if tolerance >= ROUGH_TOLERANCE else SINGLE_INFORMATION
    anchor = np.zeros(q)
    anchor[0] = np.inf  # far from any coefficients, so that the first step computes the information
    return State(
        beta=np.zeros(q),
        step=np.zeros(q),
        gradient=np.zeros(q + WIDTH),
        gradient_before_step=np.zeros(q),
        threshold=np.zeros(q),
        ridge=np.zeros(q),
        anchor=anchor,
        active=ActiveSet(
            order=np.zeros(q, np.int64),
            counts=np.zeros(2, np.int64),
            side=np.zeros(q),
            factor=np.zeros((q, q + WIDTH)),
            move=np.zeros(q),
        ),
        derivatives=new_derivatives(table),
        single_table=single_table,
        precision=precision,
    )
