"""The base of the estimates that repeat the method on parts of the sample, and count the parts that give nothing."""

import warnings
from abc import ABC, abstractmethod
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

import benchkit
from benchkit_plugins.estimates.estimate import Estimate
from benchkit_plugins.solvers.contract.conventions import Integers

NO_FIT, NO_SCORE = "no_fit", "no_score"
MOST_REFITS = 100_000
_NEARLY_RARE = 0.01
"""A share of a column's rare value. For the slope, whose rare value is 1000, it makes 10."""
_FLAT = 0.1
"""Predictions are nearly constant if their standard deviation is less than this share of the outcome's."""


class Refits:
    """Repeats the method for one estimate, and counts the resamples that have no fit."""

    def __init__(self, replicate: benchkit.Replicate, name: str) -> None:
        self.replicate, self._name = replicate, name
        self.rng = replicate.source(name).rng
        """For drawing the resamples. It follows the metric's name, so no label and no other metric changes it."""
        self.tried = self.no_fit = 0
        self.first_reason = ""

    def fit(self, which: Integers) -> benchkit.Model | None:
        """The model of the rows that `which` numbers, or None if they have none."""
        self.tried += 1
        try:
            return self.replicate.refit(which, self._name, self.tried)
        except benchkit.FitError as error:
            self.no_fit += 1
            self.first_reason = self.first_reason or str(error)
            return None


class Means:
    """The running mean of each column, over the resamples in which it has a value."""

    def __init__(self) -> None:
        self.added = 0
        self.counts: Counter[str] = Counter()
        self._sums: defaultdict[str, float] = defaultdict(float)

    def add(self, scores: Mapping[str, float]) -> None:
        self.added += 1
        for column, value in scores.items():
            self.counts[column] += 1
            self._sums[column] += value

    def values(self) -> dict[str, float]:
        return {column: total / self.counts[column] for column, total in self._sums.items()}


@dataclass(frozen=True)
class Refitting(Estimate, ABC):
    """`no_fit` counts the resamples with no fit, and `no_score` the most that any one column lost besides."""

    @abstractmethod
    def from_refits(self, model: benchkit.Model, refits: Refits, means: Means) -> Mapping[str, float]:
        """The estimates by column. Add to `means` the scores of each resample, even if it has none."""

    def estimate(self, model: benchkit.Model, replicate: benchkit.Replicate) -> dict[str, float]:
        refits, means = Refits(replicate, self.name), Means()
        estimates = self.from_refits(model, refits, means)
        if refits.no_fit:
            self._warn(f"resamples that have no fit, as {NO_FIT} counts: {refits.first_reason}")
        # The points of a curve have no measures, and it is no loss that some resamples do not reach its ends.
        measured = [measure.column for metric in self.metrics for measure in metric.measures()]
        lost = {column: means.added - means.counts[column] for column in measured or self.inner_columns}
        worst = max(lost, key=lost.__getitem__)
        if lost[worst]:
            self._warn(f"resamples in which {worst} has no value, as {NO_SCORE} counts.")
        return {**estimates, NO_FIT: refits.no_fit, NO_SCORE: lost[worst]}

    def columns(self) -> Sequence[str]:
        return [*super().columns(), NO_FIT, NO_SCORE]

    def measures(self) -> Sequence[benchkit.Measure]:
        return [
            *super().measures(),
            benchkit.Measure.mean(f"{NO_FIT}_mean", NO_FIT, title="Resamples with no fit", best="low"),
            benchkit.Measure.mean(f"{NO_SCORE}_mean", NO_SCORE, title="Resamples that lack a score", best="low"),
        ]

    def _why_unusable(self, column: str, value: float, evaluation: benchkit.Evaluation) -> str | None:
        """Ridge is never quite empty, but its slope can be ±400, and one such resample would decide the mean."""
        if cause := super()._why_unusable(column, value, evaluation):
            return cause
        rare = self._rare_values.get(column)
        if rare is not None and abs(value) > _NEARLY_RARE * abs(rare.value) and _is_nearly_constant(evaluation):
            return f"nearly {rare.name}"
        return None

    def _warn(self, what: str) -> None:
        warnings.warn(f"{self.name} left out {what}", RuntimeWarning, stacklevel=2)


def _is_nearly_constant(evaluation: benchkit.Evaluation) -> bool:
    points, kind = evaluation.points.pooled, evaluation.outcome
    mean_prediction, mean_outcome = points.weight @ points.predicted, points.weight @ points.observed
    if kind is None or kind.bounds == (0, 1):  # true risks may stand in for the events, and vary less than they do
        outcome_variance = mean_outcome * (1 - mean_outcome)
    else:
        outcome_variance = points.weight @ (points.observed - mean_outcome) ** 2
    return bool(np.all(points.weight @ (points.predicted - mean_prediction) ** 2 < _FLAT**2 * outcome_variance))
