"""The base of the estimates of performance, each of which is stored beside the true value."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import benchkit
from benchkit_plugins.estimates.agreement import agreement_measures
from benchkit_plugins.estimates.holder import MetricHolder

TRUE = ".true"


@dataclass(frozen=True)
class Estimate(MetricHolder, ABC):
    """For each column of its metrics, COLUMN is the estimate and COLUMN.true the value in the population."""

    truth: bool = True
    """Whether to store each true value, and measure the estimate against it. A whole real cohort has none."""

    @abstractmethod
    def estimate(self, model: benchkit.Model, replicate: benchkit.Replicate) -> Mapping[str, float]:
        """The estimates by column, and any further columns that the subclass declares."""

    def score(self, evaluation: benchkit.Evaluation) -> dict[str, float] | None:
        if evaluation.model is None or evaluation.replicate is None:
            return None
        model, replicate = evaluation.model, evaluation.replicate
        scores = dict(self.estimate(model, replicate))
        own: dict[str, float] = {}
        if self.truth:
            own = self.inner_scores(evaluation, "in the population")
            scores |= {column + TRUE: value for column, value in own.items()}
        elif self._rare_values:
            evaluation = replicate.evaluation_on(model, replicate.rows())
            own = self.inner_scores(evaluation)
        # An empty model has no slope to estimate, whatever the models of its resamples had.
        for column, value in own.items():
            if (cause := self._why_unusable(column, value, evaluation)) and scores.pop(column, None) is not None:
                _warn_of_no_value(column, "for the whole sample's model", cause)
        return scores

    def columns(self) -> Sequence[str]:
        true = [column + TRUE for column in self.inner_columns] if self.truth else []
        return [*self.inner_columns, *true]

    def measures(self) -> Sequence[benchkit.Measure]:
        measures = []
        for column in self.inner_columns:
            measures.append(benchkit.Measure.mean(f"{column}_mean", column, title=f"Mean estimate of {column}"))
            if self.truth:
                measures += agreement_measures(column, column + TRUE)
        return measures

    def scores_on(
        self, replicate: benchkit.Replicate, model: benchkit.Model, rows: benchkit.Rows, where: str | None = None
    ) -> dict[str, float]:
        """A model's scores on observed rows, less those that have no value there. `where` is as in `inner_scores`."""
        try:
            evaluation = replicate.evaluation_on(model, rows)
        except benchkit.FitError as error:  # as when none of the rows is followed until the horizon
            if where is not None:
                warnings.warn(f"The model has no scores {where}: {error}", RuntimeWarning, stacklevel=2)
            return {}
        return self.usable_scores(evaluation, where)

    def usable_scores(self, evaluation: benchkit.Evaluation, where: str | None = None) -> dict[str, float]:
        """`inner_scores`, without a number that only stands for no value, as an empty model's slope of 1000 does."""
        scores = self.inner_scores(evaluation, where)
        for column in self._rare_values:
            if column in scores and (cause := self._why_unusable(column, scores[column], evaluation)):
                del scores[column]
                if where is not None:
                    _warn_of_no_value(column, where, cause)
        return scores

    @cached_property
    def _rare_values(self) -> dict[str, benchkit.RareValues]:
        measures = (measure for metric in self.metrics for measure in metric.measures())
        return {measure.column: measure.rare for measure in measures if measure.rare is not None}

    def _why_unusable(self, column: str, value: float, evaluation: benchkit.Evaluation) -> str | None:
        """The cause, such as "empty model", if this score of the evaluation only stands for no value."""
        rare = self._rare_values.get(column)
        return rare.name if rare is not None and value == rare.value else None


def _warn_of_no_value(column: str, where: str, cause: str) -> None:
    warnings.warn(f"{column} has no value {where} ({cause}), and so no estimate.", RuntimeWarning, stacklevel=2)
