"""How long a Newton step may be, when to take one back, and when to stop. Fits with and without a penalty share these.

A step's *length* is Euclidean. Its *descent* is how far the objective would fall over the step, if it went on falling
as steeply as at the step's start. Its *contraction* is its length over that of the step before.
"""

import numpy as np

from benchkit_plugins.compiled import kernel

# The information costs more than the gradient. So it is reused until the coefficients have moved this far.
REUSE_DISTANCE = 0.15
# The length and the descent of the latest step, while there is none to judge.
NO_STEP = np.inf
# A step has *overshot* if, at its end, the objective rises more steeply than this fraction of its descent.
ALLOWED_RISE = 0.25


@kernel(inner=True, inline=True)
def allowed_fraction(step_length: float, beta_length: float) -> float:
    """How much of a step to take: all, unless it is far longer than the vector of coefficients itself."""
    return min(1.0, (10.0 + beta_length) / step_length)


@kernel(inner=True, inline=True)
def could_overshoot(length: float) -> bool:
    """Whether there was a step, and it was long enough for the quadratic approximation to have misled it."""
    return 1e-4 < length < NO_STEP


@kernel(inner=True, inline=True)
def has_converged(length: float, descent: float, drift: float, contraction: float, tolerance: float) -> bool:
    """Whether the step just taken can be the last. It is judged without another pass over the rows.

    The error that a step leaves is about its length times the relative error of the information behind it. That has two
    estimates, of which the larger counts: the contraction, and the `drift`, which is how far the coefficients
    have moved since the information was computed.
    """
    # Along nearly redundant columns, rounding alone moves the coefficients while the objective stays the same.
    gains_nothing = descent < 1e-20 and length < 1e-3
    return length * max(drift, contraction) < tolerance or gains_nothing
