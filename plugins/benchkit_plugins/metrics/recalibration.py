"""Logistic regressions of the outcome on a model's linear predictor, by guarded Newton steps."""

import math

import benchkit
from benchkit_plugins.compiled import kernel
from benchkit_plugins.metrics import sums
from benchkit_plugins.metrics.sums import Floats, summing
from benchkit_plugins.vector_math import exp

MAX_STEPS = 200
# Newton's error is about the square of its last step.
TOLERANCE = 1e-4
# With many more rows than this, a fit to the first of them saves most of the passes over all.
PILOT_ROWS = 2**15


def fit_line(points: benchkit.Points) -> tuple[float, float] | None:
    """The most likely intercept and slope, or None if the linear predictor is constant."""
    rate = sums.event_rate(points)
    x, event, weight = points.linear_predictor, points.event, points.weight
    lowest_event, highest_event, lowest_other, highest_other = _ranges(x, event, weight)
    low, high = min(lowest_event, lowest_other), max(highest_event, highest_other)
    if low == high:
        return None
    if lowest_event >= highest_other or lowest_other >= highest_event:
        raise benchkit.FitError("the predictions separate the validation rows perfectly, so the slope is infinite")
    # In these units x spans at most 1, whatever the size of the coefficients.
    centre, scale = sums.mean(x, weight), 1 / (high - low)
    line = (math.log(rate / (1 - rate)), 0.0)
    if len(x) > 4 * PILOT_ROWS:
        pilot = _newton(x[:PILOT_ROWS], event[:PILOT_ROWS], weight[:PILOT_ROWS], centre, scale, line)
        fitted = pilot and _newton(x, event, weight, centre, scale, pilot)
    else:
        fitted = None
    fitted = fitted or _newton(x, event, weight, centre, scale, line)
    if fitted is None:
        raise benchkit.FitError("the regression of the outcome on the linear predictor did not converge")
    return fitted[0] - fitted[1] * scale * centre, fitted[1] * scale


def fit_offset(points: benchkit.Points) -> float:
    """The most likely intercept with the slope fixed at 1: the shift that makes the mean risk the event rate."""
    rate = sums.event_rate(points)
    x, event, weight = points.linear_predictor, points.event, points.weight
    target = math.log(rate / (1 - rate))
    low, high = -math.inf, math.inf
    shift, reach, last_step = 0.0, 4.0, math.inf
    for _ in range(MAX_STEPS):
        rounded, tails, expected, information = _offset_sums(x, event, weight, shift)
        # Where all risks are near 0 or 1 the tails decide the root, and rounding error must not drown them.
        excess = tails if abs(rounded) < 1e-15 * rate else rounded + tails
        if excess == 0:
            return shift
        low, high = (low, shift) if excess > 0 else (shift, high)
        if 1e-12 < expected < 1 - 1e-12 and abs(excess) > 1e-6 * rate:
            # The logit of the mean risk is nearly linear in the shift.
            step = (target - math.log(expected / (1 - expected))) * expected * (1 - expected) / information
        else:
            step = -excess / information
        if abs(step) < TOLERANCE or high - low < 1e-12 * abs(shift):
            return min(max(shift + step, low), high)
        if math.isfinite(high - low):
            if not (low < shift + step < high and abs(step) < abs(last_step) / 2):
                step = (low + high) / 2 - shift
        elif abs(step) > min(reach, abs(last_step) / 2):
            step, reach = math.copysign(reach, step), 4 * reach
        shift, last_step = shift + step, step
    raise benchkit.FitError("the calibration intercept did not converge")


def warm_up() -> None:
    """Load the kernel that only an overshooting step needs."""
    points = benchkit.Points([0.0], [0.5], [0.5], [1.0])
    _loss(points.linear_predictor, points.event, points.weight, 0.0, 1.0, 0.0, 1.0)


def _newton(
    x: Floats, event: Floats, weight: Floats, centre: float, scale: float, start: tuple[float, float]
) -> tuple[float, float] | None:
    """Maximise over a + b × (x - centre) × scale. A step is halved until the likelihood is known to have risen."""
    a, b = start
    here = _line_sums(x, event, weight, centre, scale, a, b)
    for _ in range(MAX_STEPS):
        score_a, score_b, info_aa, info_ab, info_bb = here
        determinant = info_aa * info_bb - info_ab**2
        if not determinant > 0:
            return None
        step_a = (info_bb * score_a - info_ab * score_b) / determinant
        step_b = (info_aa * score_b - info_ab * score_a) / determinant
        if abs(step_a) + abs(step_b) / 4 < TOLERANCE:
            return a + step_a, b + step_b
        if not math.isfinite(step_a + step_b):
            return None
        loss = None
        while True:
            here = _line_sums(x, event, weight, centre, scale, a + step_a, b + step_b)
            # It has risen if it is still rising, being concave, or if no log odds moved by more than 1.
            if here[0] * step_a + here[1] * step_b >= 0 or abs(step_a) + abs(step_b) <= 1:
                break
            if loss is None:
                loss = _loss(x, event, weight, centre, scale, a, b)
            if _loss(x, event, weight, centre, scale, a + step_a, b + step_b) < loss:
                break
            step_a, step_b = step_a / 2, step_b / 2
        a, b = a + step_a, b + step_b
    return None


def _loss(x: Floats, event: Floats, weight: Floats, centre: float, scale: float, a: float, b: float) -> float:
    return sums.log_loss(x, event, weight, a - b * scale * centre, b * scale)


@kernel(inline=True)
def _standardised(value: float, centre: float, scale: float) -> float:
    """Outside the reach of fast math, which could multiply first and lose a tiny spread to cancellation."""
    return (value - centre) * scale


@summing
def _line_sums(
    x: Floats, event: Floats, weight: Floats, centre: float, scale: float, a: float, b: float
) -> tuple[float, float, float, float, float]:
    """The score and the information."""
    score_a = score_b = info_aa = info_ab = info_bb = 0.0
    for i in range(len(x)):
        u = _standardised(x[i], centre, scale)
        odds_against = exp(-(a + b * u))
        risk = 1.0 / (1.0 + odds_against)
        residual = weight[i] * (event[i] - risk)
        variance = weight[i] * risk * (1.0 - risk)
        score_a += residual
        score_b += residual * u
        info_aa += variance
        info_ab += variance * u
        info_bb += variance * u * u
    return score_a, score_b, info_aa, info_ab, info_bb


@summing
def _offset_sums(x: Floats, event: Floats, weight: Floats, shift: float) -> tuple[float, float, float, float]:
    """Expected minus observed events if risks were rounded, what rounding drops, expected events, and information."""
    rounded = tails = expected = information = 0.0
    for i in range(len(x)):
        value = x[i] + shift
        odds = exp(-min(abs(value), 500.0))
        lesser = odds / (1.0 + odds)
        rounded += weight[i] * (1.0 - event[i] if value > 0 else -event[i])
        tails += weight[i] * (-lesser if value > 0 else lesser)
        expected += weight[i] * (1.0 - lesser if value > 0 else lesser)
        information += weight[i] * lesser * (1.0 - lesser)
    return rounded, tails, expected, information


@kernel(fastmath={"nnan", "nsz"})
def _ranges(x: Floats, event: Floats, weight: Floats) -> tuple[float, float, float, float]:
    """The lowest and highest x among events, and among non-events."""
    lowest_event = lowest_other = math.inf
    highest_event = highest_other = -math.inf
    for i in range(len(x)):
        value = x[i]
        is_event, is_other = weight[i] * event[i] > 0, weight[i] * (1.0 - event[i]) > 0
        lowest_event = min(lowest_event, value if is_event else math.inf)
        highest_event = max(highest_event, value if is_event else -math.inf)
        lowest_other = min(lowest_other, value if is_other else math.inf)
        highest_other = max(highest_other, value if is_other else -math.inf)
    return lowest_event, highest_event, lowest_other, highest_other
