"""What can be changed in any generator's population from its rows alone: the measurement, and who counts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import NDArray

import benchkit
from benchkit_plugins.generators.by_predictor import Columns
from benchkit_plugins.generators.measurement import Measurement

_MOST_VALUES_DRAWN = 2**25
_TO_SPARE = 1.2


def some_rows(rows: benchkit.Rows, which: NDArray[Any]) -> benchkit.Rows:
    """The rows that `which` numbers or marks, with their weights as shares of the new whole."""
    parts = {part.name: getattr(rows, part.name) for part in fields(rows)}
    some = {name: values[which] for name, values in parts.items() if name == "y" or isinstance(values, np.ndarray)}
    if not len(some["X"]):
        raise benchkit.FitError("none of the validation rows is in the subgroup")
    if rows.weight is not None:
        some["weight"] = some["weight"] / some["weight"].sum()
    return replace(rows, **some)


@dataclass(frozen=True)
class OtherPopulation(benchkit.DataGenerator):
    """Draws the samples of `base`, and validates elsewhere. A subclass that knows its base makes further changes."""

    name = "other_population"
    base: benchkit.DataGenerator
    change: benchkit.PopulationChange

    def design(self) -> benchkit.Design:
        return self._design

    def input_files(self) -> Sequence[str | PathLike[str]]:
        return self.base.input_files()

    def identity(self) -> dict[str, Any]:
        """Only what it read of its files. The scenario identifies the base, and the metric the change."""
        return {}

    def truth(self, source: benchkit.Source) -> benchkit.Truth | None:
        truth = self.base.truth(source)
        return truth and replace(truth, intercept=truth.intercept + (self.change.intercept or 0.0))

    def draw(self, source: benchkit.Source) -> benchkit.Draw:
        draw = self._draw(source)
        return replace(draw, held_out=draw.held_out and self._measured(source, draw.held_out))

    def draw_validation(self, source: benchkit.Source, size: int) -> benchkit.Rows | None:
        rows = self._rows(source, size)
        return rows and self._measured(source, rows)

    def _draw(self, source: benchkit.Source) -> benchkit.Draw:
        """`draw`, before the held-out rows are measured."""
        draw = self.base.draw(source)
        if draw.held_out is None or self.change.where is None:
            return draw
        return replace(draw, held_out=some_rows(draw.held_out, self._members(draw.held_out)))

    def _rows(self, source: benchkit.Source, size: int) -> benchkit.Rows | None:
        """`draw_validation`, before the rows are measured. A first draw tells how many rows a subgroup takes."""
        rows = self.base.draw_validation(source, size)
        if rows is None or self.change.where is None:
            return rows
        needed = math.ceil(_TO_SPARE * size * len(rows.X) / max(len(self._members(rows)), 1))
        more = self.base.draw_validation(source, max(min(needed, _MOST_VALUES_DRAWN // rows.X.shape[1]), size))
        assert more is not None
        members = self._members(more)
        # Weighted rows need not be in random order, so none of them is to spare.
        return some_rows(more, members[:size] if more.weight is None else members)

    def _members(self, rows: benchkit.Rows) -> NDArray[np.intp]:
        assert self.change.where is not None
        place = Columns.of(self._design).place("where", self.change.where.column)
        return np.flatnonzero(self.change.where.holds(rows.X[:, place]))

    def _expected_points(self, model: Any, rows: benchkit.Rows) -> benchkit.Points:
        """Rows that are the whole population, with what the truth expects of them in place of outcomes."""
        return self._design.kind.points(model, self._design.kind.expected(rows))

    def _measured(self, source: benchkit.Source, rows: benchkit.Rows) -> benchkit.Rows:
        return replace(rows, X=self._measurement.taken(source.rng, rows.X))

    @cached_property
    def _design(self) -> benchkit.Design:
        return self.base.design()

    @cached_property
    def _measurement(self) -> Measurement:
        return Measurement.of(self.change, self._design.n_predictors)
