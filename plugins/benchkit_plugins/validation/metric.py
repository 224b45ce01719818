"""An estimate of performance in a cohort that has no truth to set beside it."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self, cast, get_args

import benchkit
from benchkit import InputError
from benchkit_plugins.estimates.bootstrap import Bootstrap
from benchkit_plugins.estimates.refitting import NO_FIT, NO_SCORE, Refitting
from benchkit_plugins.metrics import kernels
from benchkit_plugins.metrics.net_benefit import NetBenefit
from benchkit_plugins.validation.curves import CalibrationCurve, Curve, DecisionCurve, Part

APPARENT = ".apparent"
EVENT_RATE = "decision.event_rate"
_FLEXIBLE = (
    "This model is not linear. If it is as flexible as a forest, Harrell's correction leaves much of its optimism: "
    "use metrics=[cross_validation]."
)


@dataclass(frozen=True)
class Validation(benchkit.Metric):
    """An estimate of the model's performance in new patients, beside its apparent performance in the cohort.

    The calibration curve and the decision curve are corrected point by point, on the same resamples.
    """

    name = "whole_cohort_estimate"
    revision = 1
    prefixed = True
    estimate: benchkit.Metric = Bootstrap()  # noqa: RUF009
    """How to correct the apparent performance. `benchkit validate` takes it from `metrics`."""

    def __post_init__(self) -> None:
        if isinstance(self.estimate, benchkit.Metric) and not isinstance(self._refitting, Refitting):
            raise InputError(
                f"{self.estimate.name!r} cannot validate a model on the cohort that it was fitted to. "
                "Use bootstrap, cross_validation or split."
            )

    @property
    def _refitting(self) -> Refitting:
        """The estimate itself. From config it comes inside a stand-in, which would put a label before its columns."""
        return cast(Refitting, getattr(self.estimate, "metric", self.estimate))

    @property
    def outcome_kinds(self) -> Sequence[str]:
        return self.estimate.outcome_kinds

    def for_scenario(self, generator: benchkit.DataGenerator, design: benchkit.Design) -> Self:
        if not design.whole:
            raise InputError(f"{self.name!r} is for benchkit validate. In a simulation, name {self.estimate.name!r}.")
        suited = self.estimate.for_scenario(generator, design)
        if self._refitting.truth:
            suited = benchkit.with_options(suited, {"truth": False})
        return self if suited is self.estimate else replace(self, estimate=suited)

    def warm_up(self) -> None:
        self.estimate.warm_up()
        NetBenefit().warm_up()
        kernels.lowess.warm_up()

    def columns(self) -> Sequence[str]:
        scores = [column + ending for column in self._refitting.inner_columns for ending in ("", APPARENT)]
        curves = [curve.columns_of(part) for curve in (CalibrationCurve, DecisionCurve) for part in get_args(Part)]
        return [*scores, NO_FIT, NO_SCORE, EVENT_RATE, *(column for columns in curves for column in columns)]

    def measures(self) -> Sequence[benchkit.Measure]:
        """There is one model, and so nothing to summarise over replicates."""
        return []

    def score(self, evaluation: benchkit.Evaluation) -> dict[str, float] | None:
        model, replicate, estimate = evaluation.model, evaluation.replicate, self._refitting
        if model is None or replicate is None:
            return None
        if isinstance(estimate, Bootstrap) and estimate.correction == "harrell" and not hasattr(model, "coef"):
            warnings.warn(_FLEXIBLE, RuntimeWarning, stacklevel=2)
        on_the_cohort = replicate.evaluation_on(model, replicate.rows())
        apparent = estimate.usable_scores(on_the_cohort, "on the cohort")
        scores = {column + APPARENT: value for column, value in apparent.items()}

        kind, points = replicate.design.kind, on_the_cohort.points.pooled
        curves: list[Curve] = []
        if kind.shape == () and (calibration := CalibrationCurve.across(points.predicted)):
            curves.append(calibration)
        if kind.shape == () and kind.bounds == (0, 1):
            scores[EVENT_RATE] = float(points.weight @ points.observed)
            curves.append(DecisionCurve.around(scores[EVENT_RATE]))
        for curve in curves:
            values = on_the_cohort.scores(curve)
            scores |= dict(zip(curve.columns_of("at"), curve.places, strict=True))
            renamed = dict(zip(curve.columns(), curve.columns_of("apparent"), strict=True))
            scores |= {renamed[column]: value for column, value in values.items()}

        estimates = replace(estimate, metrics=(*estimate.metrics, *curves)).estimate(model, replicate)
        # Refits may have a score that the model itself lacks, as an empty model lacks a slope.
        lacking = set(estimate.inner_columns) - apparent.keys()
        return scores | {column: value for column, value in estimates.items() if column not in lacking}
