"""Rows to validate on, as a generator hands them over."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from benchkit._contracts.outcome import Survival, censoring_weights
from benchkit._contracts.plugin import Floats
from benchkit._errors import FitError


@dataclass(frozen=True, eq=False)
class Rows:
    """Rows to validate on. `y` is the observed outcome, or the probability of the event."""

    X: Floats
    y: Any
    true_risk: Floats | None = None
    horizon: float | None = None
    """For a time to event, the time by which risks are predicted."""
    true_hazard: Floats | None = None
    """Each row's true cumulative hazard at the horizon. Give it only if the true hazards are proportional."""
    uncensored: Callable[[Floats], Floats] | None = None
    """With `true_hazard`: the chance of not being lost by the time that these shares of the hazard have built up."""
    weight: Floats | None = None
    """Each row's share of the population, whatever `y` holds. They sum to 1, and by default are equal."""

    def expected(self) -> "Rows":
        """The rows with true risks in place of outcomes, if enough of the truth is known. That removes their noise."""
        known = self.true_risk is not None and (self.horizon is None or self.true_hazard is not None)
        return replace(self, y=self.true_risk) if known else self

    @cached_property
    def _outcomes(self) -> dict[str, Any]:
        """The parts of `Points` that are the same for every model."""
        share = self._checked_weight()
        if isinstance(self.y, Survival):
            if self.horizon is None:
                raise FitError("validation rows with a time to event need a horizon")
            follow_up = self.y.until(self.horizon)
            return {
                "event": follow_up.event,
                "weight": censoring_weights(follow_up, self.horizon, share),
                "true_risk": self.true_risk,
                "follow_up": follow_up,
                "follow_up_weight": share,
            }
        return {
            "event": self.y,
            "weight": _equal_weights(len(self.y)) if share is None else share,
            "true_risk": self.true_risk,
            "true_hazard": self.true_hazard,
            "uncensored": self.uncensored,
        }

    def _checked_weight(self) -> Floats | None:
        if self.weight is None:
            return None
        weight = np.asarray(self.weight, dtype=np.float64)
        if weight.shape != (len(self.y),):
            raise FitError(f"the weights of {len(self.y)} validation rows have shape {weight.shape}")
        if not (abs(weight.sum() - 1) < 1e-6 and weight.min() >= 0):
            raise FitError("the weights of validation rows must sum to 1, and none may be negative")
        return weight


@lru_cache(maxsize=1)
def _equal_weights(size: int) -> Floats:
    return np.full(size, 1 / size)
