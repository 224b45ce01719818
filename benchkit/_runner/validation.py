"""Chooses the points on which a model is scored."""

from dataclasses import dataclass, field, replace
from functools import cache, cached_property

from benchkit._contracts.arrays import frozen, is_record, read_only
from benchkit._contracts.generator import DataGenerator, Design, Truth
from benchkit._contracts.metric import Evaluation
from benchkit._contracts.model import Model
from benchkit._contracts.points import Points
from benchkit._contracts.replicate import Replicate
from benchkit._contracts.rows import Rows
from benchkit._errors import FitError
from benchkit._runner.streams import Streams
from benchkit._runner.task import ScenarioTask


class Validator:
    """A scenario's validation population."""

    def __init__(self, task: ScenarioTask, generator: DataGenerator, design: Design, streams: Streams) -> None:
        self.task = task
        self.generator = generator
        self.design = design
        self.kind = design.kind
        self.confidential = generator.confidential or task.generator.confidential
        self.streams = streams
        self.source = streams.source("population")
        self.fixed_rows = cache(self._draw_fixed_rows)
        self._others: list[Validator] = []

    @cached_property
    def truth(self) -> Truth | None:
        truth = self.generator.truth(self.streams.source("truth"))
        return truth and replace(truth, coef=frozen(truth.coef))

    def evaluation(self, points: Points, model: Model, replicate: Replicate | None = None) -> Evaluation:
        """What metrics are handed of a model in this population."""
        return Evaluation(points, model, self.truth, self.fixed_rows, self.confidential, self.kind, replicate)

    def points_of(self, model: Model, rows: Rows) -> Points:
        """Unless the design names its kind of outcome, the rows imply it."""
        named = self.design.outcome
        return Points.from_rows(model, rows) if named is None else named.points(model, rows)

    def elsewhere(self, generator: DataGenerator) -> "Validator":
        """That of another population, with the same streams. An equal generator gets the same one again."""
        for other in self._others:
            if other.generator is generator or other.generator == generator:
                return other
        self._others.append(Validator(self.task, generator, generator.design(), self.streams))
        return self._others[-1]

    @cached_property
    def shared_rows(self) -> Rows:
        """The one sample, with observed outcomes, that `validation=sample` scores every model on."""
        return self.draw_rows("validation")

    def _draw_fixed_rows(self, size: int) -> Rows | None:
        rows = self.generator.draw_validation(self.streams.source("fixed rows"), size)
        return rows and checked_rows(rows, self.design)

    def held_out_rows(self, replicate: int) -> Rows | None:
        rows = self.generator.draw(self.streams.source("sample", replicate)).held_out
        return rows and checked_rows(rows, self.design)

    def draw_rows(self, *address: str | int) -> Rows:
        generator = self.generator
        rows = generator.draw_validation(self.streams.source(*address), self.task.settings.validation_size)
        if not isinstance(rows, Rows):
            raise FitError(f"the generator {generator.name!r} must return benchkit.Rows from draw_validation")
        return checked_rows(rows, self.design)


@dataclass(frozen=True)
class ReplicateValidator:
    """The validation of one replicate's models."""

    scenario: Validator
    replicate: int
    held_out: Rows | None
    _others: dict[Validator, "ReplicateValidator"] = field(default_factory=dict)

    def points(self, model: Model) -> tuple[Points, str]:
        """The points, and the name of the kind of validation."""
        task = self.scenario.task
        if self.held_out is not None:
            return self.scenario.points_of(
                model, self.held_out
            ), "apparent" if self.scenario.design.whole else "held_out"
        if task.settings.validation == "sample":
            return self.scenario.points_of(model, self.scenario.shared_rows), "sample"
        if (points := self.scenario.generator.exact_points(self.scenario.source, model)) is not None:
            return points, "exact"
        if task.settings.validation == "exact":
            raise FitError("this generator cannot validate this kind of model exactly; use validation=auto")
        return self.scenario.points_of(model, self._own_rows), "sample"

    def elsewhere(self, generator: DataGenerator) -> "ReplicateValidator":
        """The same in another population, whose rows this replicate's models then share."""
        scenario = self.scenario.elsewhere(generator)
        if scenario not in self._others:
            held_out = None if self.held_out is None else scenario.held_out_rows(self.replicate)
            self._others[scenario] = ReplicateValidator(scenario, self.replicate, held_out)
        return self._others[scenario]

    @cached_property
    def _own_rows(self) -> Rows:
        """Fresh rows for each replicate, so that their noise averages out and the Monte Carlo error includes it.

        Where it can, the kind of outcome puts the truth in place of the outcomes, which removes most of that noise.
        """
        rows = self.scenario.draw_rows("validation", self.replicate)
        named = self.scenario.design.outcome
        return rows.expected() if named is None else named.expected(rows)


def checked_rows(rows: Rows, design: Design) -> Rows:
    """The rows as float arrays of the right shapes, which a model or a metric cannot write to by accident."""
    X = read_only(rows.X)
    y = rows.y if is_record(rows.y) else read_only(rows.y)
    true_risk = None if rows.true_risk is None else read_only(rows.true_risk)
    y_shape = (len(y),) if is_record(y) else y.shape
    one_each, prediction_each = X.shape[:1], X.shape[:1] + design.kind.shape
    has_wrong_truth = true_risk is not None and true_risk.shape != prediction_each
    if X.ndim != 2 or y_shape not in (one_each, prediction_each) or has_wrong_truth:
        raise FitError(f"the generator's validation rows have X of shape {X.shape} and y of shape {y_shape}")
    return replace(rows, X=X, y=y, true_risk=true_risk)
