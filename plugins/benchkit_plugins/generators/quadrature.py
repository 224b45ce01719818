"""Exact validation points where the fitted and the true linear predictor are jointly normal.

With independent standard normal z and w, the fitted linear predictor is mean + sd·z, and the true one is
true_mean + along·z + across·w. They are log odds, or for a time to event log cumulative hazards. Both directions
use two-point Gauss rules on short panels, with panel edges wherever a metric has a jump, a kink or a steep stretch.
"""

import math
from collections.abc import Callable
from functools import partial
from statistics import NormalDist
from typing import Literal

import numpy as np

import benchkit
from benchkit_plugins.compiled import kernel
from benchkit_plugins.generators.quantities import Floats
from benchkit_plugins.vector_math import exp

# Where the two nodes lie in a panel of width 1: here, and this far from the other end.
GAUSS = 0.5 - math.sqrt(3) / 6
Z_REACH = 7.0
# Panels widen from this at z = 0. That is short enough for the c-statistic, whose error is of second order.
PANEL = 0.055
# Log odds that resolve the logistic curve however steep the model.
_TAIL = np.array([5.0, 5.5, 6.0, 6.6, 7.3, 8.1, 9.0, 10.0, 11.5, 13.5, 16.0, 20.0, 26.0])
_CURVE_EDGES = np.concatenate([-_TAIL[::-1], np.linspace(-4.5, 4.5, 19), _TAIL])
# An edge at each whole percent makes a plain `risk >= threshold` exact there.
_PERCENT = np.arange(1, 100) / 100
_RISK_EDGES = {
    "logit": np.concatenate([-_TAIL[::-1], np.log(_PERCENT / (1 - _PERCENT)), _TAIL]),
    "cloglog": np.concatenate([-_TAIL[::-1], np.log(-np.log1p(-_PERCENT)), np.log(_TAIL)]),
}
STEEP_SD = 4.0
SPREAD_REACH = 4.8


def jointly_normal(
    *,
    mean: float,
    sd: float,
    true_mean: float,
    true_sd: float,
    covariance: float,
    event_rate: float,
    link: Literal["logit", "cloglog"] = "logit",
    uncensored: Callable[[Floats], Floats] | None = None,
) -> benchkit.Points:
    """The points of a model whose linear predictor has this mean, deviation and covariance with the true one."""
    across, hazards = true_sd, link == "cloglog"
    if mean + 8 * sd == mean:
        fitted, true_centre, weight, edges = np.full(1, mean), np.full(1, true_mean), np.ones(1), np.full(2, mean)
    else:
        along, cuts = covariance / sd, _RISK_EDGES[link]
        across = math.sqrt(max(true_sd**2 - along**2, 0.0))
        if sd > STEEP_SD:
            # Once its intercept is recalibrated, a steep model turns from 0 to 1 about here.
            cuts = np.sort(np.concatenate([cuts, _CURVE_EDGES + mean - sd * NormalDist().inv_cdf(event_rate)]))
        fitted, true_centre, weight, edges = _nodes(cuts, mean, sd, true_mean, along)
    return benchkit.Points.from_quadrature(
        fitted,
        _event_probability(true_centre, across, hazards),
        weight,
        edges=edges,
        spread=partial(_spread, fitted, true_centre, weight, across, hazards),
        link=link,
        uncensored=uncensored,
    )


@kernel
def _nodes(
    cuts: Floats, mean: float, sd: float, true_mean: float, along: float
) -> tuple[Floats, Floats, Floats, Floats]:
    """On panels with an edge at each ascending cut: the nodes' fitted and mean true linear predictors, their weights,
    and the edges of the panels' halves.
    """
    most = 2 * (len(cuts) + 2 * math.ceil(Z_REACH / PANEL) + 2)
    z, weight, edges = np.empty(most), np.empty(most), np.empty(most + 1)
    edges[0] = left = -Z_REACH
    n = 0
    for k in range(len(cuts) + 1):
        cut = min((cuts[k] - mean) / sd, Z_REACH) if k < len(cuts) else Z_REACH
        while left < cut:
            panels = np.ceil((cut - left) / (PANEL * (1 + left * left / 6)))
            right = cut if panels <= 1 else left + (cut - left) / panels
            width = right - left
            z[n], z[n + 1] = left + GAUSS * width, right - GAUSS * width
            weight[n] = weight[n + 1] = width
            edges[n + 1], edges[n + 2] = left + width / 2, right
            left = right
            n += 2
    for i in range(n):
        weight[i] *= exp(-0.5 * z[i] * z[i])
    total = 0.0
    for i in range(n):
        total += weight[i]
    fitted = np.empty(n)
    for i in range(n):
        weight[i] /= total
        fitted[i], z[i] = mean + sd * z[i], true_mean + along * z[i]
    for i in range(n + 1):
        edges[i] = mean + sd * edges[i]
    return fitted, z[:n], weight[:n], edges[: n + 1]


@kernel
def _event_probability(true_centre: Floats, across: float, hazards: bool) -> Floats:
    """The mean true risk over w. The trapezoid rule converges geometrically on this smooth integrand.

    With log cumulative hazards the risk rises more abruptly, and needs half the step.
    """
    n, sign = len(true_centre), 1.0 if hazards else -1.0
    powers, event = np.empty(n), np.zeros(n)
    for i in range(n):
        powers[i] = exp(sign * true_centre[i])
    step = 0.7 / max(1.0, (1.4 if hazards else 0.7) * across)
    half = math.ceil((6.0 + min(across, 3.0)) / step)
    total = 0.0
    for j in range(-half, half + 1):
        w = j * step
        density, factor = exp(-0.5 * w * w), exp(sign * across * w)
        total += density
        if hazards:
            for i in range(n):
                hazard = powers[i] * factor
                small = hazard * (1.0 - hazard * (0.5 - hazard * (1 / 6)))
                event[i] += density * (small if hazard < 1e-4 else 1.0 - exp(-hazard))
        else:
            for i in range(n):
                event[i] += density / (1.0 + powers[i] * factor)
    for i in range(n):
        event[i] /= total
    return event


@kernel
def _spread(fitted: Floats, true_centre: Floats, weight: Floats, across: float, hazards: bool) -> tuple[Floats, Floats]:
    """True risks, or true cumulative hazards, and weights over w.

    Each node's panels slide so that an edge falls where true and fitted risk meet.
    """
    n = len(weight)
    step = 0.6 / max(1.0, (1.2 if hazards else 0.6) * across)
    # The odds, or the cumulative hazard, are 1 / x, and the risk that goes with such odds is 1 / (1 + x).
    offset = 0.0 if hazards else 1.0
    half = math.ceil(SPREAD_REACH / step)
    # A lone node, the model with no predictor, can afford finer and further panels.
    if n == 1:
        step, half = step / 4, 6 * half
    true_risk, share = np.empty((4 * half, n)), np.empty((4 * half, n))
    shift, total = np.zeros(n), np.zeros(n)
    if across > 1e-9:
        for i in range(n):
            panels = (fitted[i] - true_centre[i]) / (across * step)
            shift[i] = step * (panels - np.rint(panels))
    odds_against, tilt, ratio = np.empty(n), np.empty(n), np.empty(n)
    for i in range(n):
        odds_against[i] = exp(-true_centre[i] - across * shift[i])
        ratio[i] = exp(-shift[i] * step)
    for side in range(2):
        first = step * (-half + (GAUSS if side == 0 else 1 - GAUSS))
        # The density at shift + w is that at w times exp(-shift·w), up to a constant: a geometric series in w.
        for i in range(n):
            tilt[i] = exp(-shift[i] * first)
        for panel in range(2 * half):
            w = first + panel * step
            density, factor = exp(-0.5 * w * w), exp(-across * w)
            risks, shares = true_risk[2 * panel + side], share[2 * panel + side]
            for i in range(n):
                risks[i] = 1.0 / (offset + odds_against[i] * factor)
            for i in range(n):
                shares[i] = density * tilt[i]
                total[i] += density * tilt[i]
                tilt[i] *= ratio[i]
    for i in range(n):
        total[i] = weight[i] / total[i]
    for j in range(4 * half):
        shares = share[j]
        for i in range(n):
            shares[i] *= total[i]
    return true_risk, share
