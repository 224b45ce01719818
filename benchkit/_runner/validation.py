"""Chooses the points on which a model is scored."""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from benchkit._contracts.model import Model
from benchkit._contracts.outcome import Survival
from benchkit._contracts.points import Points
from benchkit._contracts.rows import Rows
from benchkit._errors import FitError
from benchkit._runner.streams import Streams
from benchkit._runner.task import ScenarioTask


class Validator:
    """A scenario's validation population."""

    def __init__(self, task: ScenarioTask, streams: Streams) -> None:
        self.task = task
        self.streams = streams
        self.source = streams.source("population")
        self.fixed_rows = cache(self._draw_fixed_rows)

    @cached_property
    def shared_rows(self) -> Rows:
        """The one sample, with observed outcomes, that `validation=sample` scores every model on."""
        return self.draw_rows("validation")

    def _draw_fixed_rows(self, size: int) -> Rows | None:
        rows = self.task.generator.draw_validation(self.streams.source("fixed rows"), size)
        return rows and read_only(rows)

    def draw_rows(self, *address: str | int) -> Rows:
        generator = self.task.generator
        rows = generator.draw_validation(self.streams.source(*address), self.task.settings.validation_size)
        if not isinstance(rows, Rows):
            raise FitError(f"the generator {generator.name!r} must return benchkit.Rows from draw_validation")
        return read_only(rows)


@dataclass(frozen=True)
class ReplicateValidator:
    """The same, for the models of one replicate."""

    scenario: Validator
    replicate: int
    held_out: Rows | None

    def points(self, model: Model) -> tuple[Points, str]:
        """The points, and the name of the kind of validation."""
        task = self.scenario.task
        if self.held_out is not None:
            return Points.from_rows(model, self.held_out), "held_out"
        if task.settings.validation == "sample":
            return Points.from_rows(model, self.scenario.shared_rows), "sample"
        if (points := task.generator.exact_points(self.scenario.source, model)) is not None:
            return points, "exact"
        if task.settings.validation == "exact":
            raise FitError("this generator cannot validate this kind of model exactly; use validation=auto")
        return Points.from_rows(model, self._own_rows), "sample"

    @cached_property
    def _own_rows(self) -> Rows:
        """Fresh rows for each replicate, so that their noise averages out and the Monte Carlo error includes it.

        True risks stand in for the outcomes, which removes most of that noise.
        """
        rows = self.scenario.draw_rows("validation", self.replicate)
        return rows.expected()


def read_only(rows: Rows) -> Rows:
    """The rows as float arrays that a model or a metric cannot write to by accident."""
    X, y, risk = map(_read_only, (rows.X, rows.y, rows.true_risk))
    shapes = [np.shape(getattr(values, "time", values)) for values in (y, risk) if values is not None]
    if X.ndim != 2 or any(shape != (len(X),) for shape in shapes):
        raise FitError(f"the generator's validation rows have X of shape {X.shape} and y of shape {shapes[0]}")
    return replace(rows, X=X, y=y, true_risk=risk)


def _read_only(values: Any) -> Any:
    if values is None or isinstance(values, Survival):
        return values
    view = np.asarray(values, dtype=np.float64).view()
    view.flags.writeable = False
    return view
