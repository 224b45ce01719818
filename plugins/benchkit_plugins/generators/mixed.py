"""Continuous, binary and categorical predictors, cut from correlated normal variables, and a logistic outcome."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

import benchkit
from benchkit_plugins.generators.logistic import Logistic
from benchkit_plugins.generators.predictors import MOST_CELLS
from benchkit_plugins.generators.quantities import Floats

_FIRST_OPTIONS = {"predictors", "correlation", "event_rate", "epv", "sample_size"}


@dataclass(frozen=True, kw_only=True)
class Mixed(Logistic):
    """A logistic model on normal, binary and categorical predictors.

    Each predictor comes from a standard normal variable, cut at quantiles unless it is continuous. A category with
    k levels becomes k - 1 indicator columns, with the first level as the reference.
    """

    name = "mixed"
    revision = 1
    predictors: int | str | tuple[float | dict[str, Any], ...] = (
        {"coef": 0.5},
        {"coef": 0.8, "prevalence": 0.3},
        {"coef": (0.3, 0.6), "shares": (0.5, 0.3, 0.2)},
    )
    """A count, or an entry for each predictor. Each entry has a `coef`. A binary one adds `prevalence`, and a
    categorical one the `shares` of its levels."""
    predictor_prevalence: float | None = None
    """Makes binary, with this prevalence, the predictors given by a count, a plain coefficient or `extra_noise`."""
    exact: bool | None = None
    """Whether to validate exactly. By default it does wherever it can, except in a scenario that release 0.1 could
    run, whose results are kept as they were."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.exact and not self._predictors.are_integrable:
            raise benchkit.InputError(
                f"exact=true needs predictors that are all normal, with a linear truth, or all discrete, with at most "
                f"{MOST_CELLS:,} combinations and a common correlation from 0 to 0.99."
            )

    def design(self) -> benchkit.Design:
        return replace(super().design(), predictor_names=tuple(self._predictors.columns))

    def stream_identity(self) -> dict[str, Any]:
        settings = super().stream_identity()
        settings.pop("exact", None)
        return settings

    def exact_points(self, source: benchkit.Source, model: benchkit.Model) -> benchkit.Points | None:
        exact = not self._is_of_first_release if self.exact is None else self.exact
        return super().exact_points(source, model) if exact else None

    def _distribution(self) -> tuple[Floats, Floats]:
        if not self._is_of_first_release:
            return super()._distribution()
        signal = self._predictors.of_fixed_rows(self._predictors.signal)
        return signal, np.full(len(signal), 1 / len(signal))

    @cached_property
    def _is_of_first_release(self) -> bool:
        """Release 0.1 always sampled, for the intercept and for validation, and a seed must keep giving its rows."""
        has_entries = isinstance(self.predictors, tuple) and all(isinstance(entry, dict) for entry in self.predictors)
        return has_entries and self.stream_identity().keys() <= _FIRST_OPTIONS
