"""How one sample size is judged against a goal.

A sweep over sizes (`sample_sizes.py`) and a search (`benchkit._search`) both judge by these rules. A sweep reads the
sizes that the user chose. A search chooses its own, and draws a curve between them.

A *miss* is a sample that gave no value, because it was excluded or could not be fitted. Leaving misses out would
flatter small samples, so each counts against the goal.
"""

from dataclasses import dataclass
from typing import Any

LEAST_FITTED = 0.95
"""The share of samples that must be fitted, for a measure that has no way to count a miss, such as a mean."""


@dataclass(frozen=True)
class Bound:
    """A value that a measure must be at least, or else at most."""

    target: float
    at_least: bool

    def margin(self, value: Any) -> Any:
        """How far a value, or each of an array's, is on the good side of the target. It is negative on the bad side."""
        return value - self.target if self.at_least else self.target - value

    def value(self, margin: Any) -> Any:
        """The value that has this margin."""
        return self.target + margin if self.at_least else self.target - margin

    def hits(self, hits_if_fitted: Any, misses: Any) -> Any:
        """The count behind a share, with the misses on its bad side: they add to a share that must stay low."""
        return hits_if_fitted if self.at_least else hits_if_fitted + misses


def bound_for(target: float, best: object) -> Bound:
    """The bound that says "at least as good as the target", for a measure with this `Measure.best`.

    A measure that does not say which values are good must reach its target from below.
    """
    lower_is_better = best == "low" or (isinstance(best, int | float) and target > best)
    return Bound(target, at_least=not lower_is_better)
