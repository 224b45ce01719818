"""A cohort's models in a second cohort, in a subgroup, or in patients whose values have moved."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import TYPE_CHECKING, Any

import numpy as np

import benchkit
from benchkit import InputError
from benchkit_plugins.datasets.files.cache import derived, table_of
from benchkit_plugins.datasets.files.cohort_table import CohortTable, Column
from benchkit_plugins.datasets.files.members import Mask, members
from benchkit_plugins.datasets.files.second_cohort import second_table
from benchkit_plugins.generators.other_population import OtherPopulation, some_rows
from benchkit_plugins.generators.truncated_normal import normal_nodes

if TYPE_CHECKING:
    from benchkit_plugins.datasets.generators.cohort_generator import CohortGenerator
    from benchkit_plugins.datasets.generators.plasmode import Patients, Plasmode
    from benchkit_plugins.datasets.generators.resample import Resample

FEWEST_MEMBERS = 10
"""The scores of a smaller subgroup would come close to describing single patients."""
FARTHEST_MEAN = 4.0
"""In standard deviations. A larger amount is more likely meant as the new mean."""


@dataclass(frozen=True)
class CohortElsewhere(OtherPopulation):
    """What the two ways of using a cohort share: which patients are meant, and how an edit of them is seen."""

    base: "CohortGenerator"

    def design(self) -> benchkit.Design:
        if self.change.where is not None:
            _ = self._is_member
        if self.change.file is not None and (size := self._patients.n_rows) < FEWEST_MEMBERS:
            raise InputError(f"{self.change.file} has only {size} rows. It needs at least {FEWEST_MEMBERS}.")
        return super().design()

    def input_files(self) -> Sequence[str]:
        if self.change.file is not None:
            return [self.change.file]
        # The scenario's own identity does not cover a column that is no predictor.
        return [] if self.change.where is None else [self.base.file]

    def identity(self) -> dict[str, Any]:
        if self.change.where is None:
            return {"table": self._patients.digest}
        return {"members": hashlib.sha256(self._is_member.tobytes()).hexdigest()}

    @property
    def _patients(self) -> CohortTable:
        return table_of(self.base) if self.change.file is None else second_table(self.base, self.change.file)

    @cached_property
    def _is_member(self) -> Mask:
        assert self.change.where is not None
        is_member = members(self.base, self.change.where)
        if not is_member.any():
            raise InputError(f"The subgroup is empty: no row of {self.base.file} meets its condition.")
        if is_member.sum() < FEWEST_MEMBERS:
            raise InputError(f"The subgroup has fewer than {FEWEST_MEMBERS} rows of {self.base.file}. Widen it.")
        return is_member


@dataclass(frozen=True)
class HeldOutElsewhere(CohortElsewhere):
    """Real outcomes: those of all of a second cohort, or else of the held-out rows."""

    def design(self) -> benchkit.Design:
        if self.change.file is not None and self._patients.digest == table_of(self.base).digest:
            raise InputError(f"{self.change.file} holds the very patients that the models are developed on.")
        return super().design()

    def _draw(self, source: benchkit.Source) -> benchkit.Draw:
        draw, second = self.base.draw(source), self._patients
        if self.change.file is None:
            return draw
        X = self.base._as_validated_on(source, derived(second, "X", lambda: second.X(slice(None))))
        return replace(draw, held_out=benchkit.Rows(X, second.y(slice(None)), horizon=self.base.horizon))


@dataclass(frozen=True)
class HeldOutSubgroup(CohortElsewhere):
    """The held-out rows that are in a subgroup, with their real outcomes."""

    base: "Resample"

    def design(self) -> benchkit.Design:
        if not self.base._can_validate_on(self._patients.y(np.flatnonzero(self._is_member))):
            raise InputError("Everybody in the subgroup whose outcome is known has the same one. Widen it.")
        return super().design()

    def _draw(self, source: benchkit.Source) -> benchkit.Draw:
        draw, held_out_rows = self.base._draw_and_held_out_rows(source)
        assert draw.held_out is not None
        return replace(draw, held_out=some_rows(draw.held_out, self._is_member[held_out_rows]))


@dataclass(frozen=True)
class PlasmodeElsewhere(CohortElsewhere):
    """Other rows under the same true model. A time to event keeps the first cohort's baseline hazard and censoring."""

    base: "Plasmode"

    def design(self) -> benchkit.Design:
        _ = self._population
        return super().design()

    def exact_points(self, source: benchkit.Source, model: Any) -> benchkit.Points | None:
        rows, kind = self.base._exact_rows(source, self._population), self._design.kind
        if rows is None:
            return None
        if self.change.where is not None:
            rows = some_rows(rows, self._is_member)
        if not self._measurement.noise.any():
            return self._expected_points(model, replace(rows, X=self._measurement.without_noise(rows.X)))
        if not (benchkit.LinearModel.describes(model) and model.link == kind.link):
            return None
        # All the errors add up to one normal error in the linear predictor, so each row needs only a few nodes.
        intercept, coef, noise = self._measurement.through(model)
        errors, weight = normal_nodes(len(rows.X), 0.5)
        copies = some_rows(replace(rows, X=(rows.X @ coef)[:, None]), np.arange(errors.size) // errors.shape[1])
        copies = replace(copies, X=copies.X + noise * errors.reshape(-1, 1), weight=weight.ravel() / len(rows.X))
        return self._expected_points(benchkit.LinearModel(intercept, np.ones(1), link=model.link), copies)

    def _rows(self, source: benchkit.Source, size: int) -> benchkit.Rows:
        among = self._patients.n_rows if self.change.where is None else np.flatnonzero(self._is_member)
        drawn = source.rng.choice(among, size)
        rows = self.base._with_outcomes(source, drawn, None, self._population)
        return replace(rows, X=self.base._as_validated_on(source, rows.X))

    @cached_property
    def _population(self) -> "Patients | None":
        """None where the patients and their true risks are the base's own."""
        table, change = self._patients, self.change
        if all(part is None for part in (change.file, change.mean, change.sd, change.intercept)):
            return None
        if change.mean is not None or change.sd is not None:
            mean, sd = change.mean or (0.0,) * table.n_parameters, change.sd or (1.0,) * table.n_parameters
            places = accumulate((column.n_parameters for column in table.columns), initial=0)
            moved = [_moved(column, mean[at], sd[at]) for column, at in zip(table.columns, places, strict=False)]
            table = replace(table, columns=tuple(moved))
        return table, self.base._population_of(table, change.intercept or 0.0)


def _moved(column: Column, added: float, factor: float) -> Column:
    if (added, factor) == (0, 1):
        return column
    values = column.values.astype(np.float64)
    if abs(added) > FARTHEST_MEAN * values.std() > 0:
        raise InputError(
            f"mean would move {column.name!r} by {added:g}, which is more than {FARTHEST_MEAN:g} of its standard "
            "deviations. It is the amount to add, in the predictor's own unit, and not the new mean."
        )
    return replace(column, values=values.mean() + added + factor * (values - values.mean()))
