"""Solves a true model's intercept for an event rate, and the size of its coefficients for a c-statistic.

The population is given as its signal, the true linear predictor without the intercept, with a weight for each value.
"""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

import benchkit
from benchkit_plugins.generators.quantities import Floats
from benchkit_plugins.generators.roots import root

# Beyond this the outcome is all but a function of the predictors, and exp of the linear predictor can overflow.
MAX_TRUE_SD = 25.0


class Link(NamedTuple):
    """How a risk follows from a linear predictor."""

    name: Literal["logit", "cloglog"]
    risk: Callable[[Floats], Floats]
    linear_predictor: Callable[[float], float]
    log_risk_slope: Callable[[Floats, Floats], Floats]
    """The derivative of the log of the risk, given the linear predictor and the risk."""


def cumulative_hazard(log_hazard: Floats) -> Floats:
    return np.exp(np.clip(log_hazard, -700.0, 600.0))


LOGIT = Link("logit", benchkit.expit, lambda risk: math.log(risk / (1 - risk)), lambda _, risk: 1 - risk)
CLOGLOG = Link(
    "cloglog",
    lambda log_hazard: -np.expm1(-cumulative_hazard(log_hazard)),
    lambda risk: math.log(-math.log1p(-risk)),
    lambda log_hazard, risk: cumulative_hazard(log_hazard) * (1 - risk) / risk,
)


def solve(
    signal: Floats,
    weight: Floats,
    link: Link = LOGIT,
    *,
    event_rate: float | None = None,
    intercept: float | None = None,
    c_statistic: float | None = None,
) -> tuple[float, float]:
    """What to multiply the signal by, and the intercept to add. Give either `event_rate` or `intercept`."""

    def intercept_at(multiplier: float) -> float:
        if intercept is not None:
            return intercept
        assert event_rate is not None
        return solve_intercept(multiplier * signal, weight, event_rate, link)

    if c_statistic is None:
        return 1.0, intercept_at(1.0)
    if c_statistic == 0.5:
        return 0.0, intercept_at(0.0)
    order = np.argsort(signal, kind="stable")
    signal, weight = signal[order], weight[order]
    sd = standard_deviation(signal, weight)
    if not sd > 1e-12 * np.abs(signal).max():
        raise benchkit.InputError(
            f"c_statistic={c_statistic:g} cannot be reached, as every coefficient in predictors is 0."
        )

    def excess(true_sd: float) -> float:
        multiplier = true_sd / sd
        return concordance(link.risk(intercept_at(multiplier) + multiplier * signal), weight) - c_statistic

    low, closest = 0.0, -1.0
    for high in (1.0, 2.0, 3.0, 5.0, 8.0, 14.0, MAX_TRUE_SD):
        closest = max(closest, excess(high))
        if closest > 0:
            multiplier = root(excess, low, high) / sd
            return multiplier, intercept_at(multiplier)
        low = high
    beside = f"event_rate={event_rate:g}" if intercept is None else f"intercept={intercept:g}"
    raise benchkit.InputError(
        f"c_statistic={c_statistic:g} cannot be reached: with these predictors and {beside}, the most is "
        f"{math.floor(1000 * (c_statistic + closest)) / 1000:.3f}. Lower c_statistic, or change the predictors."
    )


def multiplier_for_r2(r2: float, signal_sd: float, residual_sd: float) -> float:
    """What to multiply a signal by, for it to explain this share of a continuous outcome's variance."""
    if not 0 <= r2 < 1:
        raise benchkit.InputError(f"r2 must be at least 0 and below 1, not {r2:g}. Write 50% as r2=0.5.")
    if r2 and not signal_sd > 0:
        raise benchkit.InputError(f"r2={r2:g} cannot be reached, as every true coefficient is 0.")
    return math.sqrt(r2 / (1 - r2)) * residual_sd / signal_sd if r2 else 0.0


def solve_intercept(signal: Floats, weight: Floats, event_rate: float, link: Link = LOGIT) -> float:
    """The number to add to the signal for its mean risk to be `event_rate`, by Newton steps in a bracket."""
    intercept = link.linear_predictor(event_rate)
    low, high = intercept - signal.max(), intercept - signal.min()
    for _ in range(200):
        linear_predictor = intercept + signal
        risk = link.risk(linear_predictor)
        excess = (weight * risk).sum() - event_rate
        if abs(excess) < 1e-13 * event_rate:
            break
        low, high = (low, intercept) if excess > 0 else (intercept, high)
        slope = (weight * risk * link.log_risk_slope(linear_predictor, risk)).sum()
        proposal = intercept - excess / max(slope, 1e-300)
        intercept = proposal if low < proposal < high else (low + high) / 2
    return float(intercept)


def standard_deviation(values: Floats, weight: Floats) -> float:
    return math.sqrt(weight @ (values - weight @ values) ** 2)


def concordance(risk: Floats, weight: Floats) -> float:
    """The c-statistic of true risks in ascending order. The order of equal risks does not matter."""
    events, others = weight * risk, weight * (1 - risk)
    pairs = events.sum() * others.sum()
    return float(events @ (np.cumsum(others) - others / 2) / pairs) if pairs > 0 else 0.5
