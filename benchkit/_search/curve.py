"""A smooth curve through a measure's estimates at several sample sizes, with its Monte Carlo error.

Most measures are nearly straight lines in 1/√size, so the curve is a cubic smoothing spline on that scale. It bends
only where the estimates call for it. Its error is that of the spline's Bayesian model, and so allows for any bend that
the estimates cannot rule out.
"""

from dataclasses import dataclass

import numpy as np

from benchkit._contracts.arrays import Floats

BEND = 0.5
"""The share by which the slope is expected to stray from a straight line's, when the size grows e-fold."""
_STEPS = 6
"""The curve is worked out at this many steps between one size and the next."""
_PASSES = 3
"""How often the curve is fitted. Each fit takes the steepness of its stretches from the one before."""
_FAR = 3.0
"""The curve must pass within this many standard errors of every estimate."""


@dataclass(frozen=True)
class Curve:
    """Values and standard errors at ascending log sizes, to be joined by straight lines."""

    log_sizes: Floats
    values: Floats
    errors: Floats


def fit_curve(sizes: Floats, values: Floats, errors: Floats, shared: Floats | None = None) -> Curve:
    """Fit the curve to estimates and their standard errors. The sizes must ascend.

    The estimates are independent, unless `shared` gives how many samples each took from the start of one series.
    """
    knots = np.log(sizes)
    if len(knots) == 1:
        return Curve(knots, values, errors)
    nodes = np.interp(np.arange((len(knots) - 1) * _STEPS + 1) / _STEPS, np.arange(len(knots)), knots)
    # A measure can be the same in every replicate, but the algebra needs an error above zero.
    errors = np.maximum(errors, 1e-7 * (np.abs(values).max() or 1.0))
    # A steep stretch is allowed to bend more than a flat one. The first pass judges steepness from the estimates.
    rises = np.hypot(np.diff(values), np.hypot(errors[1:], errors[:-1]))
    for _ in range(_PASSES):
        slopes = np.maximum(rises, np.minimum(errors[1:], errors[:-1]) / 10) / np.diff(knots)
        # Allow more and more bending, until the curve passes near every estimate.
        for bend in BEND * 3.0 ** np.arange(6):
            curve = _smooth(nodes, values, errors, np.repeat(bend * slopes, _STEPS), shared)
            if (np.abs(curve.values[::_STEPS] - values) < _FAR * errors).all():
                break
        rises = np.abs(np.diff(curve.values[::_STEPS]))
    return curve


def _smooth(nodes: Floats, values: Floats, errors: Floats, bends: Floats, shared: Floats | None) -> Curve:
    """The curve's values at the log sizes `nodes`, by weighted least squares.

    One equation for each estimate asks the curve to pass through it. One for each inner node asks the slope not to
    change there, and has less weight where `bends` is larger.
    """
    identity = np.eye(len(nodes))
    inverse_root = np.exp(-nodes / 2)
    slopes = np.diff(identity, axis=0) / np.diff(inverse_root)[:, None]
    changes = np.diff(slopes, axis=0) * (inverse_root[1:-1, None] / 2)
    variances = bends**2 * np.diff(nodes)
    spreads = np.sqrt((variances[1:] + variances[:-1]) / 2)
    weights = np.linalg.pinv(np.vstack([identity[::_STEPS] / errors[:, None], changes / spreads[:, None]]), rtol=0)
    of_estimates, variance = weights[:, : len(values)], (weights**2).sum(axis=1)
    if shared is not None:
        # Two estimates are at most as alike as if their common samples gave both the same values. Allow for that much.
        correlations = np.sqrt(np.minimum.outer(shared, shared) / np.maximum.outer(shared, shared))
        covariance = (of_estimates @ (correlations - np.eye(len(shared))) * of_estimates).sum(axis=1)
        variance += np.maximum(covariance, 0)
    return Curve(nodes, of_estimates @ (values / errors), np.sqrt(variance))
