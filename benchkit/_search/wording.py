"""Turns a finished search into an answer: its status, its sentence and its notes."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from benchkit._search.development import Development
from benchkit._search.goals import FITTED, Goal
from benchkit._search.search import Search, margins
from benchkit._search.strategy import Crossing, Margins, find_crossing
from benchkit._study.answers import GoalCurve, Status, TriedSize
from benchkit._study.caveats import in_a_sentence
from benchkit._study.overview import Z
from benchkit._study.rare import few_rows
from benchkit._terminal.console import count

_MISSES_WORTH_A_NOTE = 0.005


def findings(search: Search, development: Development) -> dict[str, Any]:
    """The fields of an `Answer` that do not depend on the study."""
    points = search.points()
    each = [margins(goal, own) for goal, own in points]
    crossing = find_crossing(each)
    status, sentence = _verdict(search, development, crossing, each)
    size, low, high = crossing.size, crossing.low, crossing.high
    if status == "met at the smallest size":
        size = high = search.limits.smallest
    elif status in ("out of reach", "not monotone"):
        low = high = None
    deciding, its_points = points[crossing.goal]
    notes = [_on_direction(goal, own, margin) for (goal, own), margin in zip(points, each, strict=True)]
    notes.append(_on_misses(its_points, size or max(search.tried), points[-1][0] is FITTED))
    notes += [_on_few_rows(search, goal, size or max(search.tried)) for goal in search.goals]
    notes += [development.design.caveats.get(goal.measure.column, "") for goal in search.goals]
    return {
        "method": search.method,
        "status": status,
        "size": size,
        "low": low,
        "high": high,
        "event_rate": development.event_rate,
        "goal": describe(search.goals),
        "decided_by": "" if status == "met at the smallest size" else describe([deciding]),
        "sentence": sentence,
        "notes": list(dict.fromkeys(filter(None, notes))),
        "curves": [_curve(goal, own, margin) for (goal, own), margin in zip(points, each, strict=True)],
        "rules": development.rules,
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
    largest = f"the limit of {limits.largest:,} patients"
    if crossing.size is not None:
        sentence = _for_a_protocol(search, development, crossing)
        if crossing.within(limits.tolerance):
            return "found", sentence
        return "imprecise", f"{sentence} The search ended before the interval was within ±{100 * limits.tolerance:g}%."
    if crossing.at_smallest >= Z and crossing.at_largest >= 0:
        return "met at the smallest size", (
            f"{method} already meets {goal} with {limits.smallest:,} patients, the smallest size that the search "
            f"could try, and at the other sizes tried, up to {max(search.tried):,}."
        )
    if crossing.at_largest >= 0:
        sure = f" It clearly does with {crossing.high:,}." if crossing.high else ""
        return "undecided", (
            f"{method} is within Monte Carlo error of meeting {goal} with {limits.smallest:,} patients, the smallest "
            f"size that the search could try.{sure}"
        )
    met = each[0].sizes[np.min([margin.own_scores for margin in each], axis=0) > Z]
    if crossing.at_largest > -Z:
        sure = f" It clearly does not below {crossing.low:,}." if crossing.low else ""
        return "undecided", f"{method} is within Monte Carlo error of meeting {goal} at {largest}.{sure}"
    if len(met):
        sizes = ", ".join(f"{size:,.0f}" for size in met)
        return "not monotone", (
            f"The curve of {method} is not monotone: it meets {goal} at some sizes tried ({sizes}), "
            f"but not at {largest}. There is no size from which it stays met."
        )
    deciding, points = search.points()[crossing.goal]
    there = f"the {in_a_sentence(deciding.title)} is {_value(points[-1])}"
    if points[-1].value is None:
        there = f"{points[-1].misses:,} of {points[-1].replicates:,} samples could not be fitted"
    return "out of reach", f"For {method}, {goal} is out of reach up to {largest}, where {there}."


def _for_a_protocol(search: Search, development: Development, crossing: Crossing) -> str:
    assert crossing.size is not None
    rate, parameters = development.event_rate, count(development.parameters, "predictor parameter")
    events = "" if rate is None else f" with {crossing.size * rate:,.0f} events"
    low = f"{crossing.low:,}" if crossing.low else f"below {min(search.tried):,}"
    high = f"{crossing.high:,}" if crossing.high else f"above {max(search.tried):,}"
    return (
        f"A model with {parameters}, developed with the method "
        f"{search.method}, needs {crossing.size:,} patients{events} (95% Monte Carlo interval {low} to {high} "
        f"patients) to meet the goal ({describe(search.goals)}), as estimated from {sum(search.tried.values()):,} "
        "simulated development samples."
    )


def _on_direction(goal: Goal, points: Sequence[TriedSize], margin: Margins) -> str:
    """A note if larger samples clearly do worse. Where one value is best, worse means further from it."""
    if isinstance(best := goal.measure.best, int | float):
        values = np.array([point.value for point in points], dtype=np.float64)
        margin = replace(margin, values=-np.abs(values - best))
    if (fall := margin.change(-1)) is None:
        return ""
    first, second = (points[at] for at in fall)
    opening = "The curve is not monotone" if margin.change(1) else "More patients do worse"
    return (
        f"{opening}: the {in_a_sentence(goal.title)} goes from {_value(first)} with {first.size:,} patients to "
        f"{_value(second)} with {second.size:,}. Nothing is known of sizes above {points[-1].size:,}."
    )


def _on_misses(points: Sequence[TriedSize], size: int, left_out: bool) -> str:
    """A note if many samples could not be fitted at the size tried that is nearest to `size`."""
    near = min(points, key=lambda point: abs(math.log(point.size / size)))
    if near.misses < _MISSES_WORTH_A_NOTE * near.replicates:
        return ""
    effect = "They count as misses."
    if left_out:
        effect = f"Not every goal can count them as misses, so {FITTED.target:.0%} of samples must be fitted as well."
    return f"With {near.size:,} patients, {near.misses:,} of {near.replicates:,} samples could not be fitted. {effect}"


def _on_few_rows(search: Search, goal: Goal, size: int) -> str:
    """A note if a few rows make most of the goal's measure near `size`."""
    if goal.measure.rare is None:
        return ""
    # Take the two sizes nearest to the answer, and describe the one that has more replicates.
    near = max(sorted(search.tried, key=lambda tried: abs(math.log(tried / size)))[:2], key=search.tried.__getitem__)
    values = search.values(goal)[near]
    if (few := few_rows(goal.measure, values)) is None:
        return ""
    return f"With {near:,} patients, {few.describe(in_a_sentence(goal.title), goal.measure.rare.name, len(values))}"


def _value(point: TriedSize) -> str:
    return "no value" if point.value is None else f"{point.value:.3g}"


def _curve(goal: Goal, points: list[TriedSize], margin: Margins) -> GoalCurve:
    sizes = values = errors = np.empty(0)
    if curve := margin.curve:
        sizes, errors = np.exp(curve.log_sizes), curve.errors
        values = goal.bound.value(curve.values)
    return GoalCurve(
        measure=goal.measure.name,
        title=goal.title,
        target=goal.target,
        at_least=goal.at_least,
        size=find_crossing([margin]).size,
        points=points,
        sizes=sizes.tolist(),
        values=values.tolist(),
        lower=(values - Z * errors).tolist(),
        upper=(values + Z * errors).tolist(),
    )
