"""Where the curves meet their goals, and which replicates to draw next.

A *margin* is how far a measure is on the good side of its goal, and a *score* is a margin in standard errors. So the
answer is the size from which every score stays at or above 0.
"""

import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from benchkit._contracts.arrays import Floats
from benchkit._search.curve import Curve, fit_curve
from benchkit._search.scale import Scale
from benchkit._study.overview import Z

AS_IT_IS = Scale()
CLEAR = 3.5
"""A score beyond this is taken as certain. It is well above 1.96, since a search looks at each score many times."""
PILOT = 100
"""The replicates with which a size is first tried."""
_DOUBLING = 3
"""The steps along the grid that about double a size."""
_FLANK = 1.7
"""The flanks are the sizes about this many times smaller and larger than the answer. They tell the curve's slope."""
_FLANK_SHARE = 0.07
"""Each flank gets this share of the replicates that the two sizes beside the answer have."""
_SIZES_AT_THE_CAP = 3
"""A search stops narrowing once it has spent this many times `Limits.replicates` in all."""


@dataclass(frozen=True)
class Limits:
    smallest: int
    largest: int
    tolerance: float
    """How far each end of the interval may be from the size, as a share of it."""
    replicates: int
    """The most at any one size."""
    scale: Scale = AS_IT_IS

    @cached_property
    def grid(self) -> list[int]:
        """Round sizes. All methods use the same ones, so that they share their samples."""
        return self.scale.grid(self.smallest, self.largest)


@dataclass(frozen=True)
class Margins:
    """One goal's margin at each size tried. It is NaN where too few samples were fitted to give a value."""

    sizes: Floats
    values: Floats
    errors: Floats
    shared: Floats | None = None
    """If all sizes draw on one series of samples, how many of its first each one has."""

    @cached_property
    def curve(self) -> Curve | None:
        known = ~np.isnan(self.values)
        if not known.any():
            return None
        shared = None if self.shared is None else self.shared[known]
        return fit_curve(self.sizes[known], self.values[known], self.errors[known], shared)

    def scores(self, log_sizes: Floats) -> Floats:
        """The curve's scores at these sizes.

        A size with no value clearly misses the goal. Between it and the next size tried nothing is known, so the score
        there is kept just below 0: the goal is not met, but the interval may reach there.
        """
        if self.curve is None:
            return np.full(len(log_sizes), -np.inf)
        values = np.interp(log_sizes, self.curve.log_sizes, self.curve.values)
        errors = np.interp(log_sizes, self.curve.log_sizes, self.curve.errors)
        unknown = np.interp(log_sizes, np.log(self.sizes), np.isnan(self.values))
        scores = _in_errors(values, errors)
        return np.select([unknown == 1, unknown > 0], [-np.inf, np.minimum(scores, -1e-9)], scores)

    @cached_property
    def own_scores(self) -> Floats:
        """The score at each size tried, from its own replicates and not from the curve."""
        return np.where(np.isnan(self.values), -np.inf, _in_errors(self.values, self.errors))

    def change(self, sign: int) -> tuple[int, int] | None:
        """The indexes of the two sizes with the clearest rise (`sign` 1) or fall (-1), or None if none is clear."""
        first, second = np.triu_indices(len(self.sizes), 1)
        values, errors = np.nan_to_num(self.values, nan=-1e100), np.nan_to_num(self.errors)
        changes = sign * (values[second] - values[first]) - 1e-12
        scores = _in_errors(changes, np.hypot(errors[first], errors[second]))
        return (first[scores.argmax()], second[scores.argmax()]) if (scores > CLEAR).any() else None


def _in_errors(margins: Floats, errors: Floats) -> Floats:
    """Margins as scores. With no error the score is infinite, and a margin of exactly 0 meets its goal."""
    return np.divide(margins, errors, out=np.where(margins >= 0, np.inf, -np.inf), where=errors > 0)


@dataclass(frozen=True)
class Crossing:
    """The size from which every goal is met, with its 95% interval. Each is None beyond the sizes tried."""

    size: int | None
    low: int | None
    high: int | None
    goal: int
    """The index of the goal that is met last. If no size meets them all, that of the goal that is missed most."""
    at_smallest: float
    at_largest: float
    """The lowest of the goals' scores at the smallest size tried, and at the largest."""

    def within(self, tolerance: float, scale: Scale = AS_IT_IS) -> bool:
        """Whether both ends of the interval are within this share of the answer, or within one tick of it."""
        if self.size is None or self.low is None or self.high is None:
            return False
        answer, *ends = map(scale.turned, (self.size, self.low, self.high))
        return max(abs(end - answer) for end in ends) <= max(tolerance * answer, 1)


def find_crossing(goals: Sequence[Margins]) -> Crossing:
    """Where the curves come to meet all their goals.

    The interval starts above the last size at which a 95% band is wholly on the bad side of its goal. It ends at the
    first size, from the answer up, at which all bands are wholly on the good side.
    """
    tried = goals[0].sizes
    sizes = np.unique(np.concatenate([tried, np.geomspace(tried[0], tried[-1], 5000).round()]))
    each = np.array([goal.scores(np.log(sizes)) for goal in goals])
    scores = each.min(axis=0)

    def first_to_stay_above(score: float) -> int:
        return int(np.flatnonzero(scores < score).max(initial=-1)) + 1

    def size_at(place: int) -> int | None:
        return int(sizes[place]) if 0 < place < len(sizes) else None

    at, lowest = first_to_stay_above(0), first_to_stay_above(-Z)
    # The first such size, and not the last: far above the answer, a band widens only for want of replicates.
    highest = at + int(np.argmax(np.append(scores[at:], np.inf) >= Z))
    size, low, high = size_at(at), size_at(lowest), size_at(highest)
    if size is not None:
        # If one neighbour clearly misses and the other clearly meets the goals, the measure may jump anywhere between
        # them. The interval must then hold that whole stretch.
        below, above = _around(tried.astype(int).tolist(), size - 1)
        if {below, above} <= _clear_sizes(goals):
            low, high = low and min(low, below + 1), high and max(high, above)
    return Crossing(size, low, high, int(each[:, max(at - 1, 0)].argmin()), scores[0], scores[-1])


def _clear_sizes(goals: Sequence[Margins]) -> set[int]:
    """The sizes whose own replicates leave no doubt whether the goals are met."""
    scores = np.min([goal.own_scores for goal in goals], axis=0)
    return {int(size) for size in goals[0].sizes[np.abs(scores) > CLEAR]}


def _has_no_value(goals: Sequence[Margins], size: int) -> bool:
    return any(np.isnan(goal.values[goal.sizes == size]).any() for goal in goals)


def _around(sizes: Sequence[int], size: int) -> tuple[int, int]:
    """The two neighbours in `sizes` between which `size` lies. The lower may equal it."""
    at = min(bisect_right(sizes, size), len(sizes) - 1)
    return sizes[at - 1], sizes[at]


def first_round(start: int, limits: Limits) -> dict[int, int]:
    """Replicates by size, at about a half, once and twice `start`."""
    at = _nearest(limits.grid, start)
    return _pilots(limits, at - _DOUBLING, at, at + _DOUBLING)


def next_round(tried: Mapping[int, int], goals: Sequence[Margins], limits: Limits) -> dict[int, int]:
    """The sizes that need more replicates, with the number that each should then have. Empty when the search ends."""
    crossing = find_crossing(goals)
    if further := _widen(tried, crossing, limits):
        return further
    if crossing.size is None:
        # The goals are met at every size, or not even at the largest. Make sure of that at the limit that decides it.
        met = crossing.at_largest >= 0
        end, score = (limits.smallest, crossing.at_smallest) if met else (limits.largest, crossing.at_largest)
        extra = {} if abs(score) > CLEAR else {end: 2 * tried[end]}
    else:
        extra = {} if crossing.within(limits.tolerance, limits.scale) else _narrow(tried, goals, crossing, limits)
    if sum(tried.values()) >= _SIZES_AT_THE_CAP * max(limits.replicates, 4 * PILOT):
        return {}
    wanted = {size: min(tried.get(size, 0) + more, limits.replicates) for size, more in extra.items()}
    return {size: replicates for size, replicates in wanted.items() if replicates > tried.get(size, 0)}


def _widen(tried: Mapping[int, int], crossing: Crossing, limits: Limits) -> dict[int, int]:
    """Halve and double the size until the goal is clearly missed at one end and met at the other."""
    places = []
    if crossing.at_largest < Z and max(tried) < limits.largest:
        top = _nearest(limits.grid, max(tried))
        places += [top + _DOUBLING, top + 2 * _DOUBLING][: 1 if crossing.size else 2]
    if crossing.low is None and crossing.at_smallest > -Z and min(tried) > limits.smallest:
        bottom = _nearest(limits.grid, min(tried))
        places += [bottom - _DOUBLING, bottom - 2 * _DOUBLING][: 1 if crossing.size else 2]
    return _pilots(limits, *places)


def _narrow(tried: Mapping[int, int], goals: Sequence[Margins], crossing: Crossing, limits: Limits) -> dict[int, int]:
    """Further replicates for the two sizes on either side of the answer, and most for the nearer."""
    assert crossing.size is not None
    below, above = _around(sorted(tried), crossing.size - 1)
    # Find by bisection the size from which the measure has a value.
    if crossing.size == above and _has_no_value(goals, below) and (middle := limits.scale.between(below, above)):
        return {middle: PILOT}
    below, above = _around(limits.grid, crossing.size - 1)
    # Where the measure jumps between two sizes of the grid, find the jump by bisection.
    clear = _clear_sizes(goals)
    while {below, above} <= clear and (middle := limits.scale.between(below, above)):
        below, above = (below, middle) if crossing.size <= middle else (middle, above)
        if middle not in tried:
            return {middle: PILOT}
    more = _replicates_needed(tried, goals[crossing.goal], crossing.size, limits.tolerance)
    share = math.log(crossing.size / below) / math.log(above / below)
    shares = {size: part for size, part in ((below, 1 - share), (above, share)) if part > 0.15}
    if all(tried.get(size, 0) >= limits.replicates for size in shares):
        return _at_the_next_size(tried, crossing.size, more, limits)
    extra = {size: PILOT * math.ceil(more * part / sum(shares.values()) / PILOT) for size, part in shares.items()}
    # The interval's width depends on the curve's slope too, which only sizes further off can tell.
    due = PILOT * int(_FLANK_SHARE * (tried.get(below, 0) + tried.get(above, 0) + more) / PILOT)
    sizes = sorted(tried)
    flanks = (sizes[_nearest(sizes, crossing.size * factor)] for factor in (1 / _FLANK, _FLANK))
    return {size: due - tried[size] for size in flanks} | extra


def _at_the_next_size(tried: Mapping[int, int], answer: int, more: float, limits: Limits) -> dict[int, int]:
    """Where the sizes beside the answer are at their cap, `more` replicates for the nearest size that has room.

    An answer that chance has pushed close to one size sends all replicates there. If the search ended at that size's
    cap, no other size could correct it.
    """
    left = _SIZES_AT_THE_CAP * limits.replicates - sum(tried.values())
    with_room = [size for size in limits.grid if tried.get(size, 0) < limits.replicates]
    if left < PILOT or not with_room:
        return {}
    return {with_room[_nearest(with_room, answer)]: PILOT * math.ceil(min(more, left) / PILOT)}


def _replicates_needed(tried: Mapping[int, int], goal: Margins, size: int, tolerance: float) -> float:
    """How many more replicates near `size` would bring the interval within the tolerance.

    One round at most halves the curve's error, because the estimate of the size may still move.
    """
    if goal.curve is None:
        return PILOT
    known, at = ~np.isnan(goal.values), math.log(size)
    spreads = goal.errors * np.sqrt([tried[int(size)] for size in goal.sizes])
    spread = np.interp(at, np.log(goal.sizes[known]), spreads[known])
    error = np.interp(at, goal.curve.log_sizes, goal.curve.errors)
    before, after = np.interp([at - tolerance, at + tolerance], goal.curve.log_sizes, goal.curve.values)
    allowed = max((after - before) / 2 / Z, error / 2)
    # The curve is as precise here as this many replicates at this one size would be.
    worth = (spread / error) ** 2 if error else 0.0
    return float(max(worth * ((error / allowed) ** 2 - 1) if error else 0.0, worth / 10, PILOT))


def _nearest(grid: Sequence[int], size: float) -> int:
    return int(np.abs(np.log(grid) - math.log(size)).argmin())


def _pilots(limits: Limits, *places: int) -> dict[int, int]:
    """A first few replicates at these indexes of the grid. An index beyond an end stands for that end."""
    last = len(limits.grid) - 1
    return {limits.grid[min(max(place, 0), last)]: min(PILOT, limits.replicates) for place in places}
