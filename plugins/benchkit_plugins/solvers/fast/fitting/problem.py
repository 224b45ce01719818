"""What a penalised fit minimises, and the words for its parts.

For coefficients β, the objective at one λ is

    mean loss(β)  +  βᵀ Q β / 2  +  Σ ridge[j] × β[j]² / 2  +  Σ threshold[j] × |β[j]|

The last sum is the *L1 term*, and all the rest is the *smooth part*. A column's *ridge* and *threshold* are λ times its
weights in the penalty. The *information* is the matrix of second derivatives of the mean loss.

In the code, `strength` is λ, `beta` is β and `q` is the number of columns. Column 0 is the intercept.
"""

from typing import Any, NamedTuple

import numpy as np

from benchkit_plugins.compiled import kernel
from benchkit_plugins.solvers.contract.conventions import Floats

# The rows of `Problem.terms`, which has a column for each coefficient:
#   L1           its weight in the L1 term. An infinite weight keeps the coefficient at 0.
#   L2           its weight in the ridge.
#   SIGN         1 or -1 if the coefficient is limited to that sign, and otherwise 0.
#   TAPER_START  for a tapered penalty, such as SCAD: the threshold starts to fall where |β| is λ times this,
#   TAPER_END    and reaches 0 where |β| is λ times this. Both are 0 if the penalty does not taper.
N_TERMS = 5
L1, L2, SIGN, TAPER_START, TAPER_END = range(N_TERMS)


class Problem(NamedTuple):
    """Standardised rows, and a penalty on the same scale."""

    table: Any
    """The rows: a `PackedTable`, or the `RiskSets` of a Cox model."""
    terms: Floats
    quadratic: Floats
    """The matrix Q, which does not depend on λ. Empty if the penalty has none."""


@kernel(inner=True, inline=True)
def threshold_at(terms: Floats, j: int, strength: float, coefficient: float) -> float:
    """Column j's threshold. It depends on the coefficient only if the penalty tapers."""
    if terms[L1, j] == np.inf:
        return np.inf
    start, end = strength * terms[TAPER_START, j], strength * terms[TAPER_END, j]
    if end == 0.0 or abs(coefficient) <= start:
        return strength * terms[L1, j]
    return strength * terms[L1, j] * max(end - abs(coefficient), 0.0) / (end - start)


@kernel(inner=True, inline=True)
def pull(sign: float, gradient: float) -> float:
    """How hard the smooth part pulls a coefficient away from 0, in a direction that its SIGN allows.

    A coefficient stays at 0 as long as the pull on it does not exceed its threshold.
    """
    return abs(gradient) if sign == 0.0 else -sign * gradient


@kernel(inner=True, inline=True)
def is_free(terms: Floats, j: int) -> bool:
    """Whether nothing can hold column j's coefficient at 0: it has no L1 weight, and no limit on its sign."""
    return bool(terms[L1, j] == 0.0 and terms[SIGN, j] == 0.0)
