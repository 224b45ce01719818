"""Weighted sums over points, each in one vectorised pass.

They do not go through BLAS, whose rounding depends on its number of threads.
"""

import numpy as np
from numpy.typing import NDArray

import benchkit
from benchkit_plugins.compiled import kernel
from benchkit_plugins.vector_math import exp, log1p

Floats = NDArray[np.float64]

# Lets the compiler add in vector lanes. Such kernels are called from Python only, so that they round alike always.
summing = kernel(fastmath={"reassoc", "contract"})


def event_rate(points: benchkit.Points) -> float:
    """The share of events, for a metric that is undefined unless there are both events and non-events."""
    events, non_events = class_weights(points.event, points.weight)
    if events == 0 or non_events == 0:
        raise benchkit.FitError(f"the validation rows hold no {'events' if events == 0 else 'non-events'}")
    return events / (events + non_events)


@summing
def mean(values: Floats, weight: Floats) -> float:
    total = 0.0
    for i in range(len(weight)):
        total += weight[i] * values[i]
    return total


@summing
def class_weights(event: Floats, weight: Floats) -> tuple[float, float]:
    """The weight of the events and of the non-events."""
    events = non_events = 0.0
    for i in range(len(weight)):
        events += weight[i] * event[i]
        non_events += weight[i] * _complement(event[i])
    return events, non_events


@kernel(inline=True)
def _complement(event: float) -> float:
    """Outside the reach of fast math, so that rows of only events give exactly 0."""
    return 1.0 - event


@summing
def positives(treated: Floats, event: Floats, weight: Floats) -> tuple[float, float]:
    """The weight of the true positives and of all positives."""
    true = total = 0.0
    for i in range(len(weight)):
        true += weight[i] * treated[i] * event[i]
        total += weight[i] * treated[i]
    return true, total


@summing
def squared_error(risk: Floats, event: Floats, weight: Floats) -> float:
    total = 0.0
    for i in range(len(weight)):
        total += weight[i] * (event[i] * (1.0 - risk[i]) ** 2 + (1.0 - event[i]) * risk[i] ** 2)
    return total


@summing
def absolute_error(risk: Floats, target: Floats, weight: Floats) -> float:
    total = 0.0
    for i in range(len(weight)):
        total += weight[i] * abs(risk[i] - target[i])
    return total


@summing
def absolute_error_at_hazards(risk: Floats, hazard: Floats, weight: Floats) -> float:
    """The same, where the target is the risk that goes with a cumulative hazard."""
    total = 0.0
    for i in range(len(weight)):
        total += weight[i] * abs(risk[i] - _complement(exp(-hazard[i])))
    return total


@summing
def log_loss(log_odds: Floats, event: Floats, weight: Floats, intercept: float, slope: float) -> float:
    """The mean negative log-likelihood of intercept + slope × log odds."""
    total = 0.0
    for i in range(len(weight)):
        value = intercept + slope * log_odds[i]
        miss = 1.0 - event[i] if value > 0 else event[i]
        total += weight[i] * (log1p(exp(-abs(value))) + miss * abs(value))
    return total
