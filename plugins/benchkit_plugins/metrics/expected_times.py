"""The Cox slope and the concordance that endless follow-up data would give, from true proportional hazards.

Time is measured as the share s of the baseline cumulative hazard at the horizon that has built up. Someone whose
cumulative hazard there is H is then still free of the event with probability exp(−H s), whatever the baseline's shape.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

import benchkit
from benchkit_plugins import lanes
from benchkit_plugins.compiled import kernel
from benchkit_plugins.lanes import WIDTH, clip, load, multiply_add, spread_like, store, widen
from benchkit_plugins.metrics.ordering import in_order
from benchkit_plugins.metrics.recalibration import MAX_STEPS, TOLERANCE
from benchkit_plugins.metrics.sums import Floats, mean, summing
from benchkit_plugins.vector_math import exp

# Gauss and Legendre's rule in the cube root of s, since the highest hazards act very early.
_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_TIMES = ((_ROOTS + 1) / 2) ** 3
_DURATIONS = 1.5 * _WEIGHTS * ((_ROOTS + 1) / 2) ** 2
# Keeps the smallest weights from becoming subnormal numbers, which are slow.
_WEIGHT_SCALE = 2.0**50
# While no more hazard than this has built up, so many terms of its series give exp(−H s) to single precision.
_MOST_BUILT_UP, _TERMS = 1.25, 11


class LifeTable(NamedTuple):
    """The population if nobody were lost, with a row for each time and a column for each prediction, ascending."""

    log_hazard: Floats
    at_risk: Floats
    events: Floats
    uncensored: Floats
    """For each time, the chance of not having been lost."""
    pairs: tuple[Floats, Floats]


@lru_cache(maxsize=1)
def _life_table(points: benchkit.Points) -> LifeTable:
    """Kept, since three metrics ask for it in turn."""
    pooled, hazard, weight = points.pooled, points.true_hazard, points.weight
    if hazard is None or pooled.log_hazard is None:
        raise benchkit.FitError("the generator's validation rows have neither observed times nor a true_hazard")
    log_hazard, ranking = pooled.log_hazard, pooled.ranking
    if pooled.edges is None:
        log_hazard, ranking, hazard, weight = in_order(ranking, log_hazard, ranking, hazard, weight)
    at_risk, events = _followed(hazard.reshape(-1, len(ranking)), weight.reshape(-1, len(ranking)))
    if not mean(hazard, weight) > 1e-30:
        raise benchkit.FitError("the validation rows hold no events by the horizon")
    uncensored = np.ones(len(_TIMES)) if points.uncensored is None else points.uncensored(_TIMES.copy())
    return LifeTable(log_hazard, at_risk, events, np.array(uncensored, np.float64), _pairs(ranking, at_risk, events))


def slope(points: benchkit.Points) -> float | None:
    """The root of the expected score of a Cox regression on the prediction, or None if that is constant."""
    table = _life_table(points)
    width = table.log_hazard.item(-1) - table.log_hazard.item(0)
    if width == 0:
        return None
    # In these units x spans 1, whatever the size of the coefficients.
    x = (table.log_hazard - table.log_hazard[len(table.log_hazard) // 2]) / width
    # Most slopes are near 1, unless the model is wild.
    low, high, b = -math.inf, math.inf, width if width < 50 else 0.0
    for _ in range(MAX_STEPS):
        score, information = _score(x, table.at_risk, table.events, table.uncensored, b)
        if not information > 0:
            break
        step = score / information
        if abs(step) < TOLERANCE:
            return float((b + step) / width)
        low, high = (b, high) if score > 0 else (low, b)
        b += math.copysign(min(abs(step), 20 + abs(b)), step)
        b = b if low < b < high else (low + high) / 2
    raise benchkit.FitError("the Cox regression on the linear predictor did not converge")


def concordance(points: benchkit.Points, censored: bool) -> float:
    """Over pairs of an event and someone who outlasts it. If `censored`, a pair counts only while neither is lost."""
    table = _life_table(points)
    wins, pairs = table.pairs
    seen = table.uncensored**2 if censored else np.ones(len(wins))
    return mean(wins, seen) / mean(pairs, seen)


def _followed(hazard: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """As `_follow`, for any number of columns."""
    if (n := hazard.shape[1]) >= WIDTH:
        return _follow(hazard, weight, _TIMES, _DURATIONS)
    padded = np.zeros((2, len(hazard), WIDTH))
    padded[:, :, :n] = hazard, weight
    hazard, weight = benchkit.read_only(padded)
    at_risk, events = _follow(hazard, weight, _TIMES, _DURATIONS)
    return at_risk[:, :n].copy(), events[:, :n].copy()


@kernel
def _follow(hazard: Floats, weight: Floats, times: Floats, durations: Floats) -> tuple[Floats, Floats]:
    """The weight at risk at each time, and that of the events about then, summed over the rows of `hazard`.

    It takes at least WIDTH columns. Single precision errs by far less than the rule for the times does.
    """
    k, n = hazard.shape
    at_risk, events = np.empty((len(times), n)), np.empty((len(times), n))
    hazards, weights = np.empty(k * WIDTH, np.float32), np.empty(k * WIDTH, np.float32)
    moments = np.empty((_TERMS + 1) * WIDTH + 1, np.float32)
    for block in range(0, n, WIDTH):
        first = min(block, n - WIDTH)
        for j in range(k):
            store(hazards, j * WIDTH, clip(load(hazard, j * n + first), 0.0, 1e30))
            store(weights, j * WIDTH, load(weight, j * n + first) * _WEIGHT_SCALE)
        early = _set_moments(hazards, weights, times, moments) if k > _TERMS else 0
        for at in range(len(times)):
            free = failing = spread_like(hazards, 0.0)
            if at < early:
                for power in range(_TERMS - 1, -1, -1):
                    factor = -times[at] * moments[-1] / (power + 1)
                    free = multiply_add(free, factor, load(moments, power * WIDTH))
                    failing = multiply_add(failing, factor, load(moments, (power + 1) * WIDTH))
                failing = failing * moments[-1]
            for j in range(0 if at < early else k):
                minus_built_up = load(hazards, j * WIDTH) * -times[at]
                # Where `exp` is held at its limit, nobody is left.
                left = load(weights, j * WIDTH) * lanes.exp(minus_built_up) * clip(minus_built_up + 40.0, 0.0, 1.0)
                free, failing = free + left, multiply_add(left, load(hazards, j * WIDTH), failing)
            store(at_risk, at * n + first, widen(free) * (1.0 / _WEIGHT_SCALE))
            store(events, at * n + first, widen(failing) * (durations[at] / _WEIGHT_SCALE))
    return at_risk, events


@kernel(inner=True, inline=True)
def _set_moments(hazards: Any, weights: Any, times: Floats, moments: Any) -> int:
    """Set the hazards' moments, in units of the highest, and then that unit. Return how many times they serve."""
    highest = spread_like(hazards, 1e-30)
    for first in range(0, len(hazards), WIDTH):
        highest = clip(highest, load(hazards, first), np.inf)
    store(moments, 0, highest)
    unit, early = 0.0, 0
    for lane in range(WIDTH):
        unit = max(unit, moments[lane])
    while early < len(times) and unit * times[early] < _MOST_BUILT_UP:
        early += 1
    for at in range(0, (_TERMS + 1) * WIDTH, WIDTH):
        store(moments, at, spread_like(hazards, 0.0))
    for first in range(0, len(hazards), WIDTH):
        term, share = load(weights, first), load(hazards, first) * (1.0 / unit)
        for at in range(0, (_TERMS + 1) * WIDTH, WIDTH):
            store(moments, at, load(moments, at) + term)
            term = clip(term * share, 1e-25, np.inf)
    moments[-1] = unit
    return early


@summing
def _score(x: Floats, at_risk: Floats, events: Floats, uncensored: Floats, b: float) -> tuple[float, float]:
    """The score and the information at the slope b."""
    relative, highest = np.empty(len(x)), max(b * x[0], b * x[-1])
    for i in range(len(x)):
        relative[i] = exp(b * x[i] - highest)
    score = information = 0.0
    for k in range(len(uncensored)):
        free, failing = at_risk[k], events[k]
        size = first = second = failures = observed = 0.0
        for i in range(len(x)):
            share = free[i] * relative[i]
            size, first, second = size + share, first + share * x[i], second + share * x[i] * x[i]
            failures, observed = failures + failing[i], observed + failing[i] * x[i]
        centre = first / size
        score += uncensored[k] * (observed - failures * centre)
        information += uncensored[k] * failures * (second / size - centre * centre)
    return score, information


@kernel
def _pairs(ranking: Floats, at_risk: Floats, events: Floats) -> tuple[Floats, Floats]:
    """At each time, the weight of the pairs that are ranked the right way round, and of all pairs."""
    wins, pairs = np.zeros(len(events)), np.zeros(len(events))
    for k in range(len(events)):
        won = failures = others = tied_failures = tied_others = 0.0
        for i in range(len(ranking)):
            tied_failures, tied_others = tied_failures + events[k, i], tied_others + at_risk[k, i]
            if i + 1 == len(ranking) or ranking[i + 1] != ranking[i]:
                won += tied_failures * (others + tied_others / 2)
                failures, others = failures + tied_failures, others + tied_others
                tied_failures = tied_others = 0.0
        wins[k], pairs[k] = won, failures * others
    return wins, pairs
