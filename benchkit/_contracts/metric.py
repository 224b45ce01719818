"""The contract of a metric."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from benchkit._contracts.generator import DataGenerator, Design, Truth
from benchkit._contracts.measure import Measure
from benchkit._contracts.model import Model
from benchkit._contracts.outcome_kind import Outcome
from benchkit._contracts.plugin import Plugin
from benchkit._contracts.points import Points
from benchkit._contracts.replicate import Replicate
from benchkit._contracts.rows import Rows
from benchkit._errors import FitError


@dataclass(frozen=True)
class Evaluation:
    """One fitted model in its validation population."""

    points: Points
    model: Model | None = None
    """None in `benchkit.score`, which has only outcomes and risks."""
    truth: Truth | None = None
    fixed_rows: Callable[[int], Rows | None] | None = None
    """Gives that many rows of the population, the same for every model of a scenario, or None if it has none."""
    confidential: bool = False
    """True where the rows are real patients', so that nothing stored may describe one of them."""
    outcome: Outcome | None = None
    """The kind of outcome, whose `points` turns further rows into points."""
    replicate: Replicate | None = None
    """The sample, the method and the population behind the model. None outside a run, as in `benchkit.score`."""

    def scores(self, metric: "Metric") -> dict[str, float]:
        """Another metric's scores by column, less those that do not apply. For a metric that holds metrics."""
        return by_column(metric.score(self), metric.columns())


@dataclass(frozen=True)
class Metric(Plugin, ABC):
    """Scores one model, and says how the scores are summarised over replicates."""

    prefixed: ClassVar[bool] = False
    """True if its columns and measures are always called LABEL.NAME, as a metric's must be that holds metrics.

    The label is by default the metric's name. Other metrics get the prefix only if the user gives them a label.
    """
    needs_truth: ClassVar[bool] = False
    """True if it reads what only a simulation knows, such as true risks, so that no real study could estimate it."""

    @abstractmethod
    def score(self, evaluation: Evaluation) -> float | Mapping[str, float | None] | None:
        """A finite number, or one for each of several columns. None means that the metric does not apply."""

    @property
    def outcome_kinds(self) -> Sequence[str]:
        """The names of the kinds of outcome that it scores, as in `outcome_kinds = ("binary", "survival")`."""
        return ("binary",)

    def for_scenario(self, generator: DataGenerator, design: Design) -> "Metric":
        """Itself, or a copy with the options that depend on the scenario filled in.

        Called before any work starts. Raise `InputError` if it cannot score this scenario's models.
        """
        return self

    def confidence_intervals(self, evaluation: Evaluation) -> Mapping[str, tuple[float, float]]:
        """By column, the ends of the 95% interval that a validation study would report. By default there is none.

        The points are those of a simple random sample with observed outcomes. Raise `FitError` if they give none.
        """
        return {}

    def interval_columns(self) -> Sequence[str]:
        """The columns that have an interval: all, if it defines `confidence_intervals`.

        A subclass that changes only `score` has none, since the intervals that it inherits are another score's.
        """
        latest = next(cls for cls in type(self).__mro__ if {"score", "confidence_intervals"} & vars(cls).keys())
        return self.columns() if "confidence_intervals" in vars(latest) else ()

    def columns(self) -> Sequence[str]:
        """The columns of `study.replicates` that this metric fills."""
        return (self.name,)

    def measures(self) -> Sequence[Measure]:
        """The summaries over replicates: by default each column's mean."""
        return [Measure.mean(f"{column}_mean", column) for column in self.columns()]


def by_column(score: Any, columns: Sequence[str]) -> dict[str, float]:
    """A metric's answer as finite numbers by column."""
    if score is None:
        return {}
    if type(score) is not dict and not isinstance(score, Mapping):
        if len(columns) != 1:
            raise FitError(f"score must return a mapping with the keys {', '.join(columns)}")
        score = {columns[0]: score}
    values = {}
    for column, value in score.items():
        if column not in columns:
            raise FitError(f"score returned {column!r}, which is not among the metric's columns()")
        if value is not None:
            if not math.isfinite(value):
                raise FitError(f"score returned {value} for {column}; return None where it does not apply")
            values[column] = float(value)
    return values
