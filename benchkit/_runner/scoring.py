"""Calls the metrics on one model, and enters their scores, errors and warnings in its row."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

from benchkit._contracts.labelled import label_of
from benchkit._contracts.metric import Evaluation, Metric, by_column
from benchkit._runner.observer import FatalStep, Observer, Step, Wording
from benchkit._runner.row import ReplicateRow, Warned

Fatal = Mapping[Step, str]
"""The steps that hung or crashed before, each with the reason that it now fails with."""


class PlacedMetric(NamedTuple):
    """A metric, with what is needed to store its scores."""

    place: int
    """In the task's list of metrics."""
    label: str
    """What its errors and warnings are stored under."""
    metric: Metric
    columns: tuple[str, ...]
    only_column: str | None
    """Its column, if it has just one."""

    @classmethod
    def of(cls, place: int, metric: Metric) -> Self:
        columns = tuple(metric.columns())
        return cls(place, label_of(metric), metric, columns, columns[0] if len(columns) == 1 else None)


@dataclass(frozen=True)
class Scorer:
    observer: Observer
    wording: Wording

    def score(
        self, row: ReplicateRow, evaluation: Evaluation, metrics: Sequence[PlacedMetric], step: Step, fatal: Fatal
    ) -> None:
        """Enter each metric's answer in `row`. A metric that fails costs only its own cells."""
        # This loop makes over a hundred calls a replicate, of microseconds each, so it avoids needless look-ups.
        begin_score, raised, scores = self.observer.begin_score, self.observer.warnings, row.scores
        for place, label, metric, columns, only_column in metrics:
            try:
                if fatal and (reason := fatal.get(step._replace(metric=place))):
                    raise FatalStep(reason)
                begin_score(place)
                score = metric.score(evaluation)
                if only_column and isinstance(score, float) and math.isfinite(score):
                    scores[only_column] = float(score)
                else:
                    scores |= by_column(score, columns)
            except (Exception, SystemExit) as error:
                row.metric_errors[label] = self.wording.reason(error)
            if raised:
                row.metric_warnings[label] = Warned(*self.wording.take_warnings())
