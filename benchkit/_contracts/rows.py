"""Rows to validate on, as a generator hands them over."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from benchkit._contracts.arrays import Floats, read_only
from benchkit._contracts.outcome import implied_kind
from benchkit._errors import FitError


@dataclass(frozen=True, eq=False)
class Rows:
    """Rows to validate on. `y` is the observed outcome, or its expected value, such as the probability of the event."""

    X: Floats
    y: Any
    true_risk: Floats | None = None
    """What a perfect model would predict for each row, if that is known."""
    horizon: float | None = None
    """For a time to event, the time by which risks are predicted."""
    true_hazard: Floats | None = None
    """Each row's true cumulative hazard at the horizon. Give it only if the true hazards are proportional."""
    uncensored: Callable[[Floats], Floats] | None = None
    """With `true_hazard`: for shares of that hazard, gives the chance of still being followed as each is reached."""
    weight: Floats | None = None
    """Each row's share of the population, whatever `y` holds. They sum to 1, and by default are equal."""

    def expected(self) -> "Rows":
        """The rows with true risks in place of outcomes, if enough of the truth is known. That removes their noise.

        This is for a binary outcome or a time to event. For any kind there is `Outcome.expected`.
        """
        return implied_kind(self.horizon).expected(self)

    @cached_property
    def shares(self) -> Floats:
        """`weight`, or equal shares if that is None. Raises `FitError` unless the weights are shares that sum to 1."""
        if self.weight is None:
            return _equal_shares(len(self.y))
        weight = np.asarray(self.weight, dtype=np.float64)
        if weight.shape != (len(self.y),):
            raise FitError(f"the weights of {len(self.y)} validation rows have shape {weight.shape}")
        if not (abs(weight.sum() - 1) < 1e-6 and weight.min() >= 0):
            raise FitError("the weights of validation rows must sum to 1, and none may be negative")
        return weight


@lru_cache(maxsize=1)
def _equal_shares(size: int) -> Floats:
    return read_only(np.full(size, 1 / size))
