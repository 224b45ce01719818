"""What the planner tells a worker to take from a stored result, in place of computing it again."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Reuse:
    """A stored result that has the fits which a method would make, and what can be taken from it."""

    scenario: str
    result: str
    """Its id."""
    kept: Mapping[str, tuple[str, ...]]
    """By a metric's label, the columns whose scores still hold."""
    unusable: frozenset[int]
    """The replicates whose stored row is not to be used, so that they are fitted again."""
    retry_metrics: bool
    """Whether the cells in which a metric failed are scored again."""
