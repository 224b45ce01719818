"""The base of the metrics that score a model by other metrics, in another way than the study does."""

import warnings
from abc import ABC
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import benchkit
from benchkit import InputError
from benchkit_plugins.estimates.truth_probe import reads_the_truth
from benchkit_plugins.metrics.accuracy import Brier
from benchkit_plugins.metrics.c_statistic import CStatistic
from benchkit_plugins.metrics.calibration import CalibrationIntercept
from benchkit_plugins.metrics.calibration_slope import CalibrationSlope

DEFAULT_METRICS = (CStatistic(), CalibrationSlope(), CalibrationIntercept(), Brier())


@dataclass(frozen=True)
class MetricHolder(benchkit.Metric, ABC):
    """By default its columns and measures are those of the metrics that it holds, after its label."""

    prefixed = True
    knows_truth: ClassVar[bool] = False
    """True if it scores in a population whose truth is known, so that it may hold metrics that need the truth."""

    metrics: tuple[benchkit.Metric, ...] = DEFAULT_METRICS
    """What to score the model by. A kind of outcome that the default does not suit has a default of its own."""

    def __post_init__(self) -> None:
        given = self.metrics if isinstance(self.metrics, tuple | list) else [self.metrics]
        object.__setattr__(self, "metrics", tuple(given))
        if not self.metrics:
            raise InputError(f"{self.name!r} needs at least one metric, as in metrics:[c_statistic].")
        if not all(isinstance(metric, benchkit.Metric) for metric in self.metrics):
            return  # they are still names, which the harness builds into a new instance
        for metric in self.metrics:
            if metric.prefixed:
                raise InputError(f"{self.name!r} cannot hold {metric.name!r}. List the two side by side.")
            if metric.needs_truth and not self.knows_truth:
                raise self._cannot_estimate(metric)
        if repeated := [column for column, count in Counter(self.inner_columns).items() if count > 1]:
            raise InputError(f"Two metrics of {self.name!r} fill the column {repeated[0]!r}. Give one of them a label.")

    @property
    def outcome_kinds(self) -> Sequence[str]:
        first, *others = self.metrics
        return [kind for kind in first.outcome_kinds if all(kind in other.outcome_kinds for other in others)]

    def for_scenario(self, generator: benchkit.DataGenerator, design: benchkit.Design) -> Self:
        kind, suited = design.kind, self
        if self.metrics == DEFAULT_METRICS and kind.main_metrics:
            suited = benchkit.with_options(self, {"metrics": kind.main_metrics})
        for metric in suited.metrics:
            if kind.name not in metric.outcome_kinds:
                raise InputError(f"{metric.name!r} does not take {kind.title}. Name others in the option 'metrics'.")
        metrics = tuple(metric.for_scenario(generator, design) for metric in suited.metrics)
        for metric in metrics:
            if not self.knows_truth and metric not in DEFAULT_METRICS and reads_the_truth(metric, design):
                raise self._cannot_estimate(metric)
        return self if metrics == self.metrics else replace(self, metrics=metrics)

    def warm_up(self) -> None:
        for metric in self.metrics:
            metric.warm_up()

    def columns(self) -> Sequence[str]:
        return self.inner_columns

    def measures(self) -> Sequence[benchkit.Measure]:
        """None is a key measure, has a goal or is paired with another method: those are the study's own."""
        return [
            replace(measure, headline=None, goal=None)
            for metric in self.metrics
            for measure in metric.measures()
            if measure.paired_with is None
        ]

    @cached_property
    def inner_columns(self) -> tuple[str, ...]:
        """The columns of the metrics that it holds."""
        return tuple(column for metric in self.metrics for column in metric.columns())

    def inner_scores(self, evaluation: benchkit.Evaluation, where: str | None = None) -> dict[str, float]:
        """The scores of the metrics that it holds. One that has no value on these rows costs only its own columns.

        With `where`, such as "on the sample", a warning then gives the reason. Without it the caller must tell.
        """
        scores: dict[str, float] = {}
        for metric in self.metrics:
            try:
                scores |= evaluation.scores(metric)
            except benchkit.FitError as error:
                if where is not None:
                    warnings.warn(f"{metric.name} has no value {where}: {error}", RuntimeWarning, stacklevel=2)
        return scores

    def _cannot_estimate(self, metric: benchkit.Metric) -> InputError:
        return InputError(
            f"{self.name!r} cannot estimate {metric.name!r}, which needs what only a simulation knows. "
            "Leave it out of the option 'metrics'."
        )
