"""One method's search for a sample size.

It depends only on the rows that it asked for, whatever else the study holds. So running it again takes the same steps
through stored rows, which is all that resuming needs.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from benchkit._contracts.generator import Design
from benchkit._contracts.plugin import Floats
from benchkit._search.errors import unseen_errors_by_size
from benchkit._search.goals import FITTED, Goal, known_values, observe, share_fitted
from benchkit._search.strategy import Limits, Margins, first_round, next_round
from benchkit._study.answers import RuleSize, TriedSize

RULE_REPLICATES = 400
"""At a formula's size. They give a share to about ±0.05."""
_FIRST_EVENTS_PER_PARAMETER = 20


class Search:
    """Compute the replicates in `wanted`, call `advance`, and go on until none are wanted."""

    def __init__(
        self,
        method: str,
        goals: Sequence[Goal],
        limits: Limits,
        design: Design,
        rules: Sequence[RuleSize],
        parameters: int,
    ) -> None:
        self.method, self.goals, self.limits, self.design, self.rules = method, goals, limits, design, rules
        self.parameters = parameters
        self.methods = list(dict.fromkeys(label for goal in goals for label in goal.methods(method)))
        self.event_rate = None if design.events is None else design.events / design.sample_size
        self.tried: dict[int, int] = {}
        rate = self.event_rate if self.event_rate and self.event_rate < 1 else 0.2
        start = _FIRST_EVENTS_PER_PARAMETER * max(parameters, 1) / min(rate, 1 - rate)
        self.wanted = first_round(round(start), limits) | {
            rule.size: min(RULE_REPLICATES, limits.replicates)
            for rule in rules
            if limits.smallest <= rule.size <= limits.largest
        }
        self._rows: dict[int, dict[str, pa.Table]] = {}
        self._observed: dict[int, list[tuple[TriedSize, bool]]] = {}
        self._points: list[tuple[Goal, list[TriedSize]]] = []

    def advance(self, rows: Mapping[tuple[int, str], pa.Table]) -> None:
        """Take the wanted replicates, by size and by each of `methods`."""
        for size, replicates in self.wanted.items():
            self.tried[size] = replicates
            self._rows[size] = {method: rows[size, method] for method in self.methods}
            self._observed[size] = [observe(goal, size, self._tables(goal, size)) for goal in self.goals]
        self._points = self._all_points()
        self.wanted = next_round(self.tried, [margins(goal, points) for goal, points in self._points], self.limits)

    def points(self) -> list[tuple[Goal, list[TriedSize]]]:
        """Each goal with its points in order of size."""
        return self._points

    def values(self, goal: Goal) -> dict[int, Floats]:
        """By size, the known values of the goal's first column."""
        return {size: known_values(goal, self._tables(goal, size))[0][0] for size in self._rows}

    def _tables(self, goal: Goal, size: int) -> list[pa.Table]:
        return [self._rows[size][method] for method in goal.methods(self.method)]

    def _all_points(self) -> list[tuple[Goal, list[TriedSize]]]:
        by_goal = list(zip(*(self._observed[size] for size in sorted(self._observed)), strict=True))
        found = [
            (goal, self._with_safe_errors(goal, [point for point, _ in observed]))
            for goal, observed in zip(self.goals, by_goal, strict=True)
        ]
        for observed in by_goal:
            if any(left_out for _, left_out in observed):
                return [*found, (FITTED, [share_fitted(point) for point, _ in observed])]
        return found

    def _with_safe_errors(self, goal: Goal, points: list[TriedSize]) -> list[TriedSize]:
        """One size whose error is too small by chance would set the whole curve."""
        if goal.measure.kind not in ("share", "quantile"):
            points = [_with_borrowed_error(point, points) if point.mcse == 0 else point for point in points]
        if goal.measure.rare is None:
            return points
        unseen = unseen_errors_by_size(goal.measure, self.values(goal))
        return [
            point
            if point.mcse is None
            else point.model_copy(update={"mcse": math.hypot(point.mcse, unseen[point.size])})
            for point in points
        ]


def _with_borrowed_error(point: TriedSize, points: Sequence[TriedSize]) -> TriedSize:
    """Where all replicates are alike, take them to vary as those of the nearest size do at which they are not."""
    varied = [other for other in points if other.mcse]
    nearest = min(varied, key=lambda other: abs(math.log(other.size / point.size)), default=point)
    return point.model_copy(update={"mcse": (nearest.mcse or 0) * math.sqrt(nearest.replicates / point.replicates)})


def margins(goal: Goal, points: Sequence[TriedSize]) -> Margins:
    sizes, values, errors = np.array([(point.size, point.value, point.mcse) for point in points], dtype=np.float64).T
    return Margins(sizes, (values - goal.target) * (1 if goal.at_least else -1), errors)
