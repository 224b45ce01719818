"""Real predictors with their real outcomes."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import benchkit
from benchkit import InputError
from benchkit_plugins.datasets.files.cache import table_of
from benchkit_plugins.datasets.files.cohort_table import CohortTable
from benchkit_plugins.datasets.generators.clusters import Integers, clusters_of
from benchkit_plugins.datasets.generators.cohort_elsewhere import HeldOutSubgroup
from benchkit_plugins.datasets.generators.cohort_generator import CohortGenerator
from benchkit_plugins.outcomes.competing_risks import FirstEvents

FEWEST_HELD_OUT = 5
"""The least expected number of events, and of non-events, among the held-out rows."""
ONE_CLASS_HELD_OUT = "the held-out rows have only events or only non-events"
ONE_VALUE_HELD_OUT = "all the held-out outcomes are the same"


@dataclass(frozen=True, kw_only=True)
class Resample(CohortGenerator):
    """Develops on a random subsample of your file and validates on its other rows.

    Rows are drawn without replacement. Of the others at most `max_held_out` are used, drawn afresh for each
    replicate. The truth is unknown, so the metrics that need it do not apply.

    With `patient`, whole patients are drawn, and no row of theirs is validated on.
    """

    name = "resample"
    revision = 1
    population_changes = (*CohortGenerator.population_changes, "where")

    max_held_out: int = 50_000
    """The most rows to validate on. If more are left, they are sampled afresh for each replicate."""

    def design(self) -> benchkit.Design:
        table = table_of(self)
        needed = _rows_to_hold_out(table)
        if self.max_held_out < needed < table.n_rows:
            reason = "" if self.continuous else f", for {FEWEST_HELD_OUT} rows of the rarer outcome"
            raise InputError(f"scenario.max_held_out must be at least {needed:,}{reason}.")
        if (size := self._size(table)) > table.n_rows - needed:
            smaller = f"Use a sample of at most {table.n_rows - needed:,}, or use" if table.n_rows > needed else "Use"
            raise InputError(
                f"A sample of {size:,} leaves too few of the {table.n_rows:,} rows of {self.file} to validate on. "
                f"{smaller} scenario=data/plasmode, which can draw any size."
            )
        return super().design()

    def draw(self, source: benchkit.Source) -> benchkit.Draw:
        return self._draw_and_held_out_rows(source)[0]

    def other_population(self, change: benchkit.PopulationChange) -> benchkit.DataGenerator:
        if change.where is None:
            return super().other_population(change)
        return HeldOutSubgroup(*self._apart_from_error(change))

    def _draw_and_held_out_rows(self, source: benchkit.Source) -> tuple[benchkit.Draw, Integers]:
        """With the draw, the places of its held-out rows in the table."""
        table = source.shared("table", lambda _: table_of(self))
        if (clusters := clusters_of(table)) is None:
            rows, groups = source.rng.choice(table.n_rows, self._size(table), replace=False), None
            others = np.delete(np.arange(table.n_rows), rows)
        else:
            rows, groups = clusters.draw(source.rng, self._size(table), replace=False)
            others = clusters.rows_of_other_patients(rows)
        X, y = table.X(rows), table.y(rows)
        if len(others) > self.max_held_out:
            others = np.sort(source.rng.choice(others, self.max_held_out, replace=False, shuffle=False))
        held_X, held_y = table.X(others), table.y(others)
        unusable = ONE_VALUE_HELD_OUT if self.continuous else ONE_CLASS_HELD_OUT
        draw = self._as_developed_on(source, table, X, y)
        excluded = draw.excluded if self._can_validate_on(held_y) else unusable
        held_out = benchkit.Rows(self._as_validated_on(source, held_X), held_y, horizon=self.horizon)
        return replace(draw, excluded=excluded, held_out=held_out, groups=groups), others

    def identity(self) -> dict[str, Any]:
        table = table_of(self)
        return super().identity() | {"held_out": min(self.max_held_out, table.n_rows - self._size(table))}

    def _can_validate_on(self, y: Any) -> bool:
        """Whether some rows are known to have the event, and some to be free of it."""
        if isinstance(y, FirstEvents):
            return bool(y.event.any()) and self._can_validate_on(y.to_either)
        if isinstance(y, benchkit.Survival):
            return bool(y.event.any() and (y.time[y.event == 0] == self.horizon).any())
        return bool(len(y) and y.min() < y.max())

    def _remarks(self, table: CohortTable) -> list[str]:
        return ["  Scores also vary with the held-out rows. To choose a sample size, use scenario=data/plasmode."]


def _rows_to_hold_out(table: CohortTable) -> int:
    """The fewest. For a continuous outcome that is as many patients as a balanced binary one would need."""
    if not table.is_continuous:
        return -(-FEWEST_HELD_OUT * table.n_rows // _patients_with_rarer_outcome(table))
    n_patients = table.n_rows if table.patients is None else int(table.patients.values.max()) + 1
    return -(-2 * FEWEST_HELD_OUT * table.n_rows // n_patients)


def _patients_with_rarer_outcome(table: CohortTable) -> int:
    """Those who have the event in some row, or those who are known to be free of it in some row."""
    if table.patients is None:
        return min(table.n_events, table.n_free)
    return min(len(np.unique(table.patients.values[rows])) for rows in (table.outcome.values == 1, table.is_free))
