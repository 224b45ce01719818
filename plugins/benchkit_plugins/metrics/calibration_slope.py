"""The calibration slope and the paper's measures of it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

import benchkit
from benchkit import Measure
from benchkit_plugins.metrics import intervals, kernels, measured_intervals
from benchkit_plugins.metrics.spread import NOT_NEGATIVE, WithQuartiles, share_within, standard_deviation
from benchkit_plugins.outcomes.continuous import Continuous
from benchkit_plugins.outcomes.measured_points import moments_of
from benchkit_plugins.outcomes.risks import Floats

CONSTANT_SLOPE = 1000.0
SLOPE_FLOOR = 0.01
EMPTY_MODELS = benchkit.RareValues(value=CONSTANT_SLOPE, name="empty model", near=1.5)
# Two programs' maximum likelihood fits give log slopes closer than this.
_ROUNDING = 1e-5


@dataclass(frozen=True)
class CalibrationSlope(WithQuartiles):
    """Slope of a logistic, Cox or linear regression of the outcome on the model's linear predictor.

    Below 1 the predictions are too extreme, and above 1 too modest. Constant predictions count as 1000.
    For a time to event, the linear predictor is the log cumulative hazard, and follow-up ends at the horizon.
    With competing risks it is the log odds of the cumulative incidence, and the regression is logistic.
    """

    name = "calibration_slope"
    revision = 1
    outcome_kinds = (*WithQuartiles.outcome_kinds, "continuous")
    limits: tuple[float, float] = (0.9, 1.1)
    """The slopes that `slope_within` counts as well calibrated."""
    goal: float = 0.8
    """The share of such slopes that a search for a sample size asks for, unless it is given a goal of its own."""

    def __post_init__(self) -> None:
        if np.shape(self.limits) != (2,) or not self.limits[0] < self.limits[1]:
            raise benchkit.InputError(f"limits must be a lower and a higher slope, as [0.9,1.1], not {self.limits}.")
        if not 0 < self.goal <= 1:
            raise benchkit.InputError(f"goal must be a share above 0 and at most 1, such as 0.8, not {self.goal}.")

    def identity(self) -> dict[str, Any]:
        """The options only change summaries, so changing them refits nothing."""
        return {name: value for name, value in super().identity().items() if name not in ("limits", "goal")}

    def score(self, evaluation: benchkit.Evaluation) -> float:
        points = evaluation.points
        if isinstance(evaluation.outcome, Continuous):
            slope = moments_of(points).slope
        elif points.follow_up is not None and points.log_hazard is not None:
            slope = kernels.observed_times.slope(points.log_hazard, points.follow_up, points.follow_up_weight)
        elif points.pooled.log_hazard is not None:
            slope = kernels.expected_times.slope(points)
        else:
            line = kernels.recalibration.fit_line(points.pooled)
            slope = None if line is None else line[1]
        return CONSTANT_SLOPE if slope is None else slope

    def confidence_intervals(self, evaluation: benchkit.Evaluation) -> dict[str, intervals.Interval]:
        of_slope = measured_intervals.of_slope if isinstance(evaluation.outcome, Continuous) else intervals.of_slope
        return {self.name: of_slope(evaluation.points, self.score(evaluation))}

    def warm_up(self) -> None:
        super().warm_up()
        kernels.recalibration.warm_up()

    def measures(self) -> list[Measure]:
        column, (low, high) = self.name, self.limits
        within = f"Share of slopes in {low:g}–{high:g}"
        return [
            Measure.quantile("slope_median", column, 0.5, title="Median slope", best=1.0, headline=2),
            Measure.quantile("slope_p05", column, 0.05, title="5th percentile of slope", best=1.0),
            Measure.quantile("slope_p95", column, 0.95, title="95th percentile of slope", best=1.0),
            *self.quartile_measures("slope", "slope"),
            Measure.mean("slope_mean", column, title="Mean slope", best=1.0, rare=EMPTY_MODELS),
            standard_deviation("slope_sd", column, "SD of slope", rare=EMPTY_MODELS),
            Measure(
                "log_slope_mad",
                column,
                _mad,
                title="MAD of log slope",
                best="low",
                headline=3,
                kind="quantile",
                bounds=NOT_NEGATIVE,
            ),
            Measure(
                "log_slope_rmsd",
                column,
                _rmsd,
                influence=_rmsd_influence,
                title="RMSD of log slope",
                best="low",
                headline=1,
                bounds=NOT_NEGATIVE,
                rare=EMPTY_MODELS,
            ),
            Measure(
                "log_slope_rmsd_capped",
                column,
                _rmsd_capped,
                title="Capped RMSD of log slope",
                best="low",
                bounds=NOT_NEGATIVE,
            ),
            Measure(
                "shrinkage_correlation",
                column,
                _shrinkage_correlation,
                paired_with="ml",
                title="Shrinkage correlation",
                best="high",
                headline=4,
                bounds=(-1.0, 1.0),
            ),
            share_within("slope_within", column, low, high, title=within, headline=6, goal=self.goal),
        ]


def _log(slopes: Floats) -> Floats:
    return np.log(np.maximum(slopes, SLOPE_FLOOR))


_median = Measure.quantile("", "", 0.5).statistic
_p95 = Measure.quantile("", "", 0.95).statistic


def _mad(slopes: Floats) -> Any:
    logs = _log(slopes)
    return _median(np.abs(logs - np.expand_dims(_median(logs), -1)))


def _rmsd(slopes: Floats) -> Any:
    return np.sqrt(np.mean(_log(slopes) ** 2, axis=-1))


def _rmsd_influence(slopes: Floats) -> Floats:
    """The delta method for the root of a mean."""
    influence: Floats = _log(slopes) ** 2 / (2 * (_rmsd(slopes) or 1.0))
    return influence


def _rmsd_capped(slopes: Floats) -> Any:
    return _rmsd(np.minimum(slopes, np.expand_dims(_p95(slopes), -1)))


def _shrinkage_correlation(slopes: Floats, ml_slopes: Floats) -> Any:
    """Spearman's correlation of the shrinkage applied with the shrinkage that maximum likelihood needed.

    A method that never shrinks has none: its ranks would be those of rounding errors.
    """
    ml_logs = _log(ml_slopes)
    applied = _log(slopes) - ml_logs
    applied *= np.ptp(applied, axis=-1, keepdims=True) > _ROUNDING
    first, second = _centred_ranks(applied), -_centred_ranks(ml_logs)
    return np.vecdot(first, second) / np.sqrt(np.vecdot(first, first) * np.vecdot(second, second))


def _centred_ranks(values: Floats) -> Floats:
    """Ranks along the last axis, less their mean. Ties share the mean of theirs."""
    n = values.shape[-1]
    rows = values.reshape(-1, n)
    if (rows[:, 1:] >= rows[:, :-1]).all():
        order = np.arange(rows.size)
    else:
        order = (rows.argsort() + n * np.arange(len(rows))[:, None]).ravel()
    ordered = rows.take(order)
    is_new = np.ones(len(order), dtype=bool)
    is_new[1:] = ordered[1:] != ordered[:-1]
    is_new[::n] = True
    starts = np.flatnonzero(is_new)
    ties = np.diff(starts, append=len(order))
    ranks = np.empty(len(order))
    ranks[order] = np.repeat(starts % n + (ties - n) / 2, ties)
    return ranks.reshape(values.shape)
