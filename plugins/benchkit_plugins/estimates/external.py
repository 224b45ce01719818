"""Performance in a validation study of a given size, with confidence intervals."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

import benchkit
from benchkit import FitError, InputError, Measure
from benchkit_plugins.estimates.estimate import TRUE, Estimate
from benchkit_plugins.metrics.spread import NOT_NEGATIVE
from benchkit_plugins.outcomes.risks import Floats

LOWER, UPPER = ".lower", ".upper"
_MOST_VALUES = 200_000_000
_WHERE = "in the validation study"


@dataclass(frozen=True)
class External(Estimate):
    """The model's scores on new patients from the same population, with 95% intervals where a metric has them.

    Each replicate has a validation study of its own, which all its methods share.
    """

    name = "external"
    revision = 1
    sample_size: int = 1000
    """The patients in the validation study."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.sample_size < 2:
            raise InputError(f"The sample_size of {self.name!r} must be at least 2, not {self.sample_size}.")

    def for_scenario(self, generator: benchkit.DataGenerator, design: benchkit.Design) -> Self:
        if type(generator).draw_validation is benchkit.DataGenerator.draw_validation:
            raise InputError(f"{generator.name!r} cannot draw new patients for a validation study.")
        if self.sample_size > (most := _MOST_VALUES // design.n_predictors):
            raise InputError(f"With these predictors its sample_size can be {most:,}, and not {self.sample_size:,}.")
        return super().for_scenario(generator, design)

    def estimate(self, model: benchkit.Model, replicate: benchkit.Replicate) -> dict[str, float]:
        rows = self._patients(replicate)
        try:
            evaluation = replicate.evaluation_on(model, rows)
        except FitError as error:  # as when none of the patients is followed until the horizon
            warnings.warn(f"The model has no scores {_WHERE}: {error}", RuntimeWarning, stacklevel=2)
            return {}
        scores = self.usable_scores(evaluation, _WHERE)
        for metric in self.metrics:
            if scored := [column for column in metric.interval_columns() if column in scores]:
                scores |= _ends(metric, evaluation, scored)
        return scores

    def columns(self) -> Sequence[str]:
        return [*super().columns(), *(column + end for column in self._with_intervals for end in (LOWER, UPPER))]

    def measures(self) -> Sequence[Measure]:
        measures = list(super().measures())
        for column in self._with_intervals:
            measures += [_width(column), _coverage(column)] if self.truth else [_width(column)]
        return measures

    @cached_property
    def _with_intervals(self) -> list[str]:
        return [column for metric in self.metrics for column in metric.interval_columns()]

    def _patients(self, replicate: benchkit.Replicate) -> benchkit.Rows:
        """The rows as a real study has them, with nothing of the truth."""
        generator, source = replicate.generator, replicate.source(self.name, self.sample_size)
        rows = generator.draw_validation(source, self.sample_size)
        if rows is None or len(rows.X) != self.sample_size or rows.weight is not None:
            raise FitError(f"{generator.name!r} did not draw a simple random sample of {self.sample_size:,} patients")
        y = np.asarray(rows.y, dtype=np.float64) if isinstance(rows.y, np.ndarray | list) else rows.y
        if replicate.design.kind.invalid(y).any():
            raise FitError(f"the validation rows of {generator.name!r} have no observed outcomes")
        return benchkit.Rows(benchkit.read_only(rows.X), y, horizon=replicate.design.horizon)


def _ends(metric: benchkit.Metric, evaluation: benchkit.Evaluation, columns: Sequence[str]) -> dict[str, float]:
    """The lower and the upper end for each of these columns. An interval that cannot be had costs only itself."""
    try:
        intervals = metric.confidence_intervals(evaluation)
    except FitError as error:
        warnings.warn(f"{metric.name} has no interval {_WHERE}: {error}", RuntimeWarning, stacklevel=2)
        return {}
    ends: dict[str, float] = {}
    for column in intervals.keys() & columns:
        lower, upper = intervals[column]
        if not -math.inf < lower <= upper < math.inf:
            raise FitError(f"the interval of {column} must be a finite lower and upper end, not {lower}, {upper}")
        ends |= {column + LOWER: lower, column + UPPER: upper}
    return ends


def _width(column: str) -> Measure:
    return Measure(
        f"{column}_width",
        column + UPPER,
        _mean_difference,
        further_columns=[column + LOWER],
        influence=np.subtract,
        title=f"Mean width of the interval of {column}",
        best="low",
        kind="mean",
        bounds=NOT_NEGATIVE,
    )


def _coverage(column: str) -> Measure:
    return Measure(
        f"{column}_coverage",
        column + LOWER,
        _share_covered,
        further_columns=[column + UPPER, column + TRUE],
        influence=_covers,
        title=f"Coverage of the interval of {column}",
        best=0.95,
        kind="share",
    )


def _mean_difference(upper: Floats, lower: Floats) -> Any:
    return np.mean(upper - lower, axis=-1)


def _covers(lower: Floats, upper: Floats, truth: Floats) -> Floats:
    return ((lower <= truth) & (truth <= upper)).astype(np.float64)


def _share_covered(lower: Floats, upper: Floats, truth: Floats) -> Any:
    return _covers(lower, upper, truth).mean(axis=-1)
