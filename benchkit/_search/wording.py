"""Turns a finished search into an answer: its status, its sentence and its notes."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from benchkit._counts import count
from benchkit._search.development import Development
from benchkit._search.goals import FITTED, Goal
from benchkit._search.scale import Scale
from benchkit._search.search import Search
from benchkit._search.strategy import Crossing, Margins, find_crossing
from benchkit._study.answers import MET_THROUGHOUT, GoalCurve, Status, TriedSize
from benchkit._study.caveats import in_a_sentence
from benchkit._study.overview import Z
from benchkit._study.rare import few_rows

_MISSES_WORTH_A_NOTE = 0.005


class _Words:
    """Says a search's sizes as what they stand for: "400 patients", or "method.ridge.n_folds=5"."""

    def __init__(self, search: Search, development: Development) -> None:
        self._scale, self._varied = search.limits.scale, development.varied
        is_turned = self._scale.mirror is not None
        self.below, self.above = ("above", "below") if is_turned else ("below", "above")
        self.up = "down" if is_turned else "up"
        self.smallest = "largest" if is_turned else "smallest"
        self.size = "size" if self._varied is None else "value"
        self.more = "More patients" if self._varied is None else f"{'Smaller' if is_turned else 'Larger'} values"

    def number(self, size: float) -> str:
        return f"{self._scale.value(int(size)):,}"

    def amount(self, size: float) -> str:
        if self._varied is None:
            return f"{self.number(size)} patients"
        return f"{self._varied.key}={self._scale.value(int(size))}"


def findings(search: Search, development: Development) -> dict[str, Any]:
    """The fields of an `Answer` that do not depend on the study."""
    points, each, scale, words = search.points(), search.margins(), search.limits.scale, _Words(search, development)
    crossing = find_crossing(each)
    status, sentence = _verdict(search, development, crossing, each)
    sizes = crossing.size, crossing.low, crossing.high
    if status in MET_THROUGHOUT:
        sizes = search.limits.smallest, crossing.low, search.limits.smallest
    elif status in ("out of reach", "not monotone"):
        sizes = crossing.size, None, None
    size, low, high = (None if size is None else scale.value(size) for size in sizes)
    near = sizes[0] or max(search.tried)
    deciding, its_points = points[crossing.goal]
    notes = [_on_direction(goal, own, margin, words) for (goal, own), margin in zip(points, each, strict=True)]
    notes.append(_on_misses(its_points, near, points[-1][0] is FITTED, words))
    notes += [_on_empty_cells(search, goal, own, near, words) for goal, own in points if goal is not FITTED]
    notes += [_on_few_rows(search, goal, near, words) for goal in search.goals]
    notes += [development.design.caveats.get(goal.measure.column, "") for goal in search.goals]
    return {
        "method": search.method,
        "status": status,
        "size": size,
        "low": low if scale.mirror is None else high,
        "high": high if scale.mirror is None else low,
        "event_rate": development.event_rate,
        "goal": describe(search.goals),
        "decided_by": "" if status in MET_THROUGHOUT else describe([deciding]),
        "sentence": sentence,
        "notes": list(dict.fromkeys(filter(None, notes))),
        "curves": [_curve(goal, own, margin, scale) for (goal, own), margin in zip(points, each, strict=True)],
        "rules": development.rules,
        "varied": development.varied,
    }


def describe(goals: Sequence[Goal]) -> str:
    """As in "median slope at least 0.9 and at most 1.1"."""
    parts = []
    for title, own in groupby(goals, key=lambda goal: goal.title):
        bounds = (f"at {'least' if goal.at_least else 'most'} {goal.target:g}" for goal in own)
        parts.append(f"{in_a_sentence(title)} {' and '.join(bounds)}")
    return "; ".join(parts)


def _verdict(
    search: Search, development: Development, crossing: Crossing, each: Sequence[Margins]
) -> tuple[Status, str]:
    method, limits, goal = search.method, search.limits, f"the goal ({describe(search.goals)})"
    words = _Words(search, development)
    largest = f"the limit of {words.amount(limits.largest)}"
    smallest = f"{words.amount(limits.smallest)}, the {words.smallest} {words.size} that the search could try"
    if crossing.size is not None:
        sentence = _for_a_protocol(search, development, crossing, words)
        if crossing.within(limits.tolerance, limits.scale):
            return "found", sentence
        return "imprecise", f"{sentence} The search ended before the interval was within ±{100 * limits.tolerance:g}%."
    if crossing.at_smallest >= Z and crossing.at_largest >= 0:
        return "met at the smallest size" if limits.scale.mirror is None else "met at the largest value", (
            f"{method} already meets {goal} with {smallest}, and at the other {words.size}s tried, {words.up} to "
            f"{words.number(max(search.tried))}."
        )
    if crossing.at_largest >= 0:
        sure = f" It clearly does with {words.number(crossing.high)}." if crossing.high else ""
        return "undecided", f"{method} is within Monte Carlo error of meeting {goal} with {smallest}.{sure}"
    met = each[0].sizes[np.min([margin.own_scores for margin in each], axis=0) > Z]
    if crossing.at_largest > -Z:
        sure = f" It clearly does not {words.below} {words.number(crossing.low)}." if crossing.low else ""
        return "undecided", f"{method} is within Monte Carlo error of meeting {goal} at {largest}.{sure}"
    if len(met):
        sizes = ", ".join(map(words.number, met))
        return "not monotone", (
            f"The curve of {method} is not monotone: it meets {goal} at some {words.size}s tried ({sizes}), "
            f"but not at {largest}. There is no {words.size} from which it stays met.{_other_end(development)}"
        )
    deciding, points = search.points()[crossing.goal]
    there = f"the {in_a_sentence(deciding.title)} is {_value(points[-1])}"
    if points[-1].value is None:
        there = f"{points[-1].misses:,} of {points[-1].replicates:,} samples could not be fitted"
    return "out of reach", f"For {method}, {goal} is out of reach {words.up} to {largest}, where {there}."


def _other_end(development: Development) -> str:
    if development.varied is None:
        return ""
    other = "largest" if development.varied.find == "smallest" else "smallest"
    return f" To look for the {other} value that meets it, set search.find={other}."


def _for_a_protocol(search: Search, development: Development, crossing: Crossing, words: _Words) -> str:
    assert crossing.size is not None
    rate, varied, design = development.event_rate, development.varied, development.design
    size, parameters = words.number(crossing.size), count(development.parameters, "predictor parameter")
    events = "" if rate is None else f" with {search.limits.scale.value(crossing.size) * rate:,.0f} events"
    ends = [
        words.number(crossing.low) if crossing.low else f"{words.below} {words.number(min(search.tried))}",
        words.number(crossing.high) if crossing.high else f"{words.above} {words.number(max(search.tried))}",
    ]
    interval = "95% Monte Carlo interval " + " to ".join(ends if search.limits.scale.mirror is None else ends[::-1])
    goal, replicates = f"the goal ({describe(search.goals)})", f"{sum(search.tried.values()):,}"
    if varied is None:
        return (
            f"A model with {parameters}, developed with the method {search.method}, needs {size} patients{events} "
            f"({interval} patients) to meet {goal}, as estimated from {replicates} simulated development samples."
        )
    # An option of the scenario may change the number of patients.
    sample = "" if varied.key.startswith("scenario.") else f" on {design.sample_size:,} patients"
    found = f"{size} patients{events}" if development.counts_patients else size
    return (
        f"For a model developed with the method {search.method}{sample}, the {varied.find} {varied.key} that meets "
        f"{goal} is {found} ({interval}), as estimated from {replicates} replicates."
    )


def _on_direction(goal: Goal, points: Sequence[TriedSize], margin: Margins, words: _Words) -> str:
    """A note if larger samples clearly do worse. Where one value is best, worse means further from it."""
    if isinstance(best := goal.measure.best, int | float):
        values = np.array([point.value for point in points], dtype=np.float64)
        margin = replace(margin, values=-np.abs(values - best))
    if (fall := margin.change(-1)) is None:
        return ""
    first, second = (points[at] for at in fall)
    opening = "The curve is not monotone" if margin.change(1) else f"{words.more} do worse"
    return (
        f"{opening}: the {in_a_sentence(goal.title)} goes from {_value(first)} with {words.amount(first.size)} to "
        f"{_value(second)} with {words.number(second.size)}. "
        f"Nothing is known of {words.size}s {words.above} {words.number(points[-1].size)}."
    )


def _on_misses(points: Sequence[TriedSize], size: int, left_out: bool, words: _Words) -> str:
    """A note if many samples could not be fitted at the size tried that is nearest to `size`."""
    near = min(points, key=lambda point: abs(math.log(point.size / size)))
    if near.misses < _MISSES_WORTH_A_NOTE * near.replicates:
        return ""
    effect = "They count as misses."
    if left_out:
        effect = f"Not every goal can count them as misses, so {FITTED.target:.0%} of samples must be fitted as well."
    lost = f"{near.misses:,} of {near.replicates:,} samples"
    return f"With {words.amount(near.size)}, {lost} could not be fitted. {effect}"


def _on_empty_cells(search: Search, goal: Goal, points: Sequence[TriedSize], size: int, words: _Words) -> str:
    """A note if, near `size`, many fitted samples gave the goal no value, as an empty model gives no interval."""
    near = min(points, key=lambda point: abs(math.log(point.size / size)))
    empty = near.replicates - near.misses - len(search.values(goal)[int(near.size)])
    if empty < _MISSES_WORTH_A_NOTE * near.replicates:
        return ""
    lost = f"{empty:,} of {near.replicates:,} samples"
    return f"With {words.amount(near.size)}, {lost} gave no value for {goal.measure.name}, and are left out of it."


def _on_few_rows(search: Search, goal: Goal, size: int, words: _Words) -> str:
    """A note if a few rows make most of the goal's measure near `size`."""
    if goal.measure.rare is None:
        return ""
    # Take the two sizes nearest to the answer, and describe the one that has more replicates.
    near = max(sorted(search.tried, key=lambda tried: abs(math.log(tried / size)))[:2], key=search.tried.__getitem__)
    values = search.values(goal)[near]
    if (few := few_rows(goal.measure, values)) is None:
        return ""
    what = few.describe(in_a_sentence(goal.title), goal.measure.rare.name, len(values))
    return f"With {words.amount(near)}, {what}"


def _value(point: TriedSize) -> str:
    return "no value" if point.value is None else f"{point.value:.3g}"


def _curve(goal: Goal, points: list[TriedSize], margin: Margins, scale: Scale) -> GoalCurve:
    """With the option's values in place of sizes."""
    size = find_crossing([margin]).size
    sizes = values = errors = np.empty(0)
    if curve := margin.curve:
        sizes, errors = np.exp(curve.log_sizes), curve.errors
        values = goal.bound.value(curve.values)
    return GoalCurve(
        measure=goal.measure.name,
        title=goal.title,
        target=goal.target,
        at_least=goal.at_least,
        size=size and scale.value(size),
        points=[point.model_copy(update={"size": scale.value(int(point.size))}) for point in points],
        sizes=list(map(scale.position, sizes)),
        values=values.tolist(),
        lower=(values - Z * errors).tolist(),
        upper=(values + Z * errors).tolist(),
    )
