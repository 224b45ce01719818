"""How a population that a model is scored in differs from the one that it was developed in."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from benchkit._contracts.arrays import Floats
from benchkit._errors import InputError


@dataclass(frozen=True)
class Condition:
    """Who is in a subgroup: those whose value in one column lies within limits, or else is among some levels."""

    column: str
    """As the user typed it. It need not be a predictor."""
    least: float = -math.inf
    most: float = math.inf
    """Both limits are inside the subgroup. A strict one has become the next floating-point number."""
    levels: tuple[str, ...] = ()
    """As the user typed them. If there are any, there are no limits."""
    negated: bool = False
    """Whether the subgroup has every level but those."""

    def holds(self, values: Floats) -> NDArray[np.bool_]:
        """For each of the column's numbers, whether it meets the condition. NaN never does."""
        if not self.levels:
            return (values >= self.least) & (values <= self.most)
        try:
            numbers = [float(level) for level in self.levels]
        except ValueError:
            raise InputError(f"{self.column!r} holds numbers, and never {'|'.join(self.levels)!r}.") from None
        return np.asarray((np.isin(values, numbers) != self.negated) & ~np.isnan(values))


@dataclass(frozen=True, kw_only=True)
class PopulationChange:
    """What `DataGenerator.other_population` is asked for. None leaves a part as it is. The true coefficients stay.

    A tuple has a number for each column of X.
    """

    mean: tuple[float, ...] | None = None
    """Added to each predictor's mean."""
    sd: tuple[float, ...] | None = None
    """Multiplies each predictor's standard deviation."""
    intercept: float | None = None
    """Added to the true model's intercept."""
    offset: tuple[float, ...] | None = None
    scale: tuple[float, ...] | None = None
    noise: tuple[float, ...] | None = None
    """In place of a true value x, the model sees offset + scale × x + a normal error whose SD is noise."""
    file: str | None = None
    """Another cohort, whose patients take the place of the generator's own."""
    where: Condition | None = None
    """Only those who meet this."""
