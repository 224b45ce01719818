"""The contract of a metric."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from benchkit._contracts.generator import Truth
from benchkit._contracts.measure import Measure
from benchkit._contracts.model import Model
from benchkit._contracts.outcome_kind import Outcome
from benchkit._contracts.plugin import Plugin
from benchkit._contracts.points import Points
from benchkit._contracts.rows import Rows


@dataclass(frozen=True)
class Evaluation:
    """One fitted model in its validation population."""

    points: Points
    model: Model | None = None
    """None in `benchkit.score`, which has only outcomes and risks."""
    truth: Truth | None = None
    fixed_rows: Callable[[int], Rows | None] | None = None
    """Gives that many rows of the population, the same for every model of a scenario, or None if it has none."""
    confidential: bool = False
    """True where the rows are real patients', so that nothing stored may describe one of them."""
    outcome: Outcome | None = None
    """The kind of outcome, whose `points` turns further rows into points. The harness always gives it."""


@dataclass(frozen=True)
class Metric(Plugin, ABC):
    """Scores one model, and says how the scores are summarised over replicates."""

    @abstractmethod
    def score(self, evaluation: Evaluation) -> float | Mapping[str, float | None] | None:
        """A finite number, or one for each of several columns. None means that the metric does not apply."""

    @property
    def outcome_kinds(self) -> Sequence[str]:
        """The names of the kinds of outcome that it scores, as in `outcome_kinds = ("binary", "survival")`."""
        return ("binary",)

    def columns(self) -> Sequence[str]:
        """The columns of `study.replicates` that this metric fills."""
        return (self.name,)

    def measures(self) -> Sequence[Measure]:
        """The summaries over replicates: by default each column's mean."""
        return [Measure.mean(f"{column}_mean", column) for column in self.columns()]
