"""One method's search for a sample size.

A search depends only on the rows that it asked for, whatever else the study holds. Run again, it takes the same steps
and finds their rows stored, so it needs no state of its own to resume.

A "size" here is any whole number that the goals depend on. What it is the size of matters only to the caller.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from benchkit._contracts.arrays import Floats
from benchkit._search.errors import unseen_error, unseen_errors_by_size
from benchkit._search.goals import FITTED, Goal, Observation, known_values, observe, share_fitted
from benchkit._search.strategy import Limits, Margins, next_round
from benchkit._study.answers import TriedSize


@dataclass(frozen=True)
class Relation:
    """How the sizes of a search are related. By default they are those of independent development samples."""

    are_sample_sizes: bool = True
    share_samples: bool = False
    """Whether replicate 7, say, has the same random numbers at every size."""
    goal_at: Callable[[Goal, int], Goal] = lambda goal, size: goal
    """Gives a goal with the measure that its metric has at a size."""


class Search:
    """Compute the replicates in `wanted`, call `advance`, and go on until none are wanted."""

    def __init__(
        self,
        method: str,
        goals: Sequence[Goal],
        limits: Limits,
        first_round: Mapping[int, int],
        relation: Relation | None = None,
    ) -> None:
        self.method, self.goals, self.limits, self.relation = method, goals, limits, relation or Relation()
        self.methods = list(dict.fromkeys(label for goal in goals for label in goal.methods(method)))
        """The method itself, and any that a goal compares it with."""
        self.tried: dict[int, int] = {}
        """The replicates seen so far, by size."""
        self.wanted = dict(first_round)
        """The replicates that each size should have after the next round, counting those that it has."""
        self._rows: dict[int, dict[str, pa.Table]] = {}
        self._observed: dict[int, list[Observation]] = {}
        self._points: list[tuple[Goal, list[TriedSize]]] = []

    def advance(self, rows: Mapping[tuple[int, str], pa.Table]) -> None:
        """Take in the wanted replicates, keyed by size and method, and decide which are wanted next."""
        for size, replicates in self.wanted.items():
            self.tried[size] = replicates
            self._rows[size] = {method: rows[size, method] for method in self.methods}
            goals = [self.relation.goal_at(goal, size) for goal in self.goals]
            self._observed[size] = [observe(goal, size, self._tables(goal, size)) for goal in goals]
        self._points = self._all_points()
        self.wanted = next_round(self.tried, self.margins(), self.limits)

    def points(self) -> list[tuple[Goal, list[TriedSize]]]:
        """Each goal, with its measure at every size tried. `FITTED` comes last, if some goal left misses out."""
        return self._points

    def margins(self) -> list[Margins]:
        """One for each of `points`."""
        found = []
        for goal, points in self._points:
            cells = [(point.size, point.value, point.mcse, point.replicates) for point in points]
            sizes, values, errors, replicates = np.array(cells, dtype=np.float64).T
            shared = replicates if self.relation.share_samples else None
            found.append(Margins(sizes, goal.bound.margin(values), errors, shared))
        return found

    def values(self, goal: Goal) -> dict[int, Floats]:
        """The values of the goal's own column at each size, without the misses."""
        return {size: known_values(goal, self._tables(goal, size))[0][0] for size in self._rows}

    def _tables(self, goal: Goal, size: int) -> list[pa.Table]:
        return [self._rows[size][method] for method in goal.methods(self.method)]

    def _all_points(self) -> list[tuple[Goal, list[TriedSize]]]:
        by_goal = list(zip(*(self._observed[size] for size in sorted(self._observed)), strict=True))
        found = [
            (goal, self._with_safe_errors(goal, [observation.point for observation in observed]))
            for goal, observed in zip(self.goals, by_goal, strict=True)
        ]
        for observed in by_goal:
            if any(observation.left_misses_out for observation in observed):
                return [*found, (FITTED, [share_fitted(observation.point) for observation in observed])]
        return found

    def _with_safe_errors(self, goal: Goal, points: list[TriedSize]) -> list[TriedSize]:
        """Raise the errors that may be too small by chance.

        The curve weights each size by its error, so one such size would decide the whole curve.
        """
        if goal.measure.kind not in ("share", "quantile"):
            points = [_with_borrowed_error(point, points) if point.mcse == 0 else point for point in points]
        if goal.measure.rare is None:
            return points
        if self.relation.are_sample_sizes:
            unseen = unseen_errors_by_size(goal.measure, self.values(goal))
        else:  # nothing says that rare values get rarer with another option
            unseen = {size: unseen_error(goal.measure, values) for size, values in self.values(goal).items()}
        return [
            point
            if point.mcse is None
            else point.model_copy(update={"mcse": math.hypot(point.mcse, unseen[int(point.size)])})
            for point in points
        ]


def _with_borrowed_error(point: TriedSize, points: Sequence[TriedSize]) -> TriedSize:
    """For a size whose replicates are all alike: assume the spread of the nearest size whose replicates differ."""
    varied = [other for other in points if other.mcse]
    nearest = min(varied, key=lambda other: abs(math.log(other.size / point.size)), default=point)
    return point.model_copy(update={"mcse": (nearest.mcse or 0) * math.sqrt(nearest.replicates / point.replicates)})
