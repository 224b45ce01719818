"""Missing values that depend on any predictor, on the value itself, or on the outcome."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import benchkit
from benchkit_plugins.generators.calibrating import solve_intercept
from benchkit_plugins.generators.coefficients import checked_terms
from benchkit_plugins.generators.missing import Gaps, WithMissingValues
from benchkit_plugins.generators.quantities import Floats, number

_OPTIONS = ("missing_slopes", "missing_own_slope", "missing_outcome_slope")
_STEEPEST = 25.0
"""At this log odds ratio a gap is all but certain on one side, and all but impossible on the other."""


@dataclass(frozen=True, kw_only=True)
class WithInformativeGaps(WithMissingValues):
    """Further terms in the log odds of a missing value. The share that is missing stays `missing_rate`."""

    missing_slopes: dict[str, float] | None = None
    """Log odds ratios of a missing value, for one unit of each named column, such as {x1:0.5,x2:1.1}. The columns may
    be incomplete themselves."""
    missing_own_slope: float = 0.0
    """With `missing_rate`, the log odds ratio of a missing value for one unit of that value itself. For a category, it
    is that of every level against the first."""
    missing_outcome_slope: float = 0.0
    """With `missing_rate`, the log odds ratio of a missing value for a patient with the event. For a time to event,
    that is an event that was observed. For a continuous outcome, it is for one unit of the outcome."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("missing_slopes", checked_terms("missing_slopes", self.missing_slopes, "{x1:0.5}"))
        slopes = [("missing_slopes", slope) for slope in (self.missing_slopes or {}).values()]
        for option in "missing_own_slope", "missing_outcome_slope":
            self._set(option, number(option, getattr(self, option)))
            slopes.append((option, getattr(self, option)))
        for option, slope in slopes:
            if abs(slope) > _STEEPEST:
                raise benchkit.InputError(
                    f"{option} is a log odds ratio, and must be from {-_STEEPEST:g} to {_STEEPEST:g}, not {slope:g}."
                )

    def stream_identity(self) -> dict[str, Any]:
        return {option: value for option, value in super().stream_identity().items() if option not in _OPTIONS}

    @property
    def _has_informative_gaps(self) -> bool:
        return bool(self.missing_rate) and any(getattr(self, option) for option in _OPTIONS)

    def _with_slopes(self, gaps: Gaps, columns: Mapping[str, int], X: Floats, event: Floats) -> Gaps:
        """`gaps` with these options' terms, and with intercepts solved again on those rows of the population."""
        coef = np.zeros(X.shape[1])
        coef[gaps.given] = gaps.coef
        for name, slope in (self.missing_slopes or {}).items():
            coef[columns[name]] += slope
        given = np.flatnonzero(coef).tolist()
        own_coef = np.full(X.shape[1], self.missing_own_slope) if self.missing_own_slope else None
        unsolved = Gaps(gaps.groups, [0.0] * len(gaps.groups), given, coef[given], own_coef, self.missing_outcome_slope)
        weight = np.full(len(X), 1 / len(X))
        intercepts = [solve_intercept(log_odds, weight, self.missing_rate) for log_odds in unsolved.log_odds(X, event)]
        return replace(unsolved, intercepts=intercepts)
