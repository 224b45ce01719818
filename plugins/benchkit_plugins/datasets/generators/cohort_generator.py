"""What the generators that work from a user's file have in common."""

import math
from dataclasses import dataclass, fields
from itertools import accumulate
from typing import Any, ClassVar

import numpy as np

import benchkit
from benchkit import InputError
from benchkit_plugins.datasets.files.cache import derived, table_of
from benchkit_plugins.datasets.files.cohort_table import CohortTable, Floats
from benchkit_plugins.datasets.files.notice import describe
from benchkit_plugins.datasets.files.reading import Reading
from benchkit_plugins.datasets.files.spelling import counted, name_key
from benchkit_plugins.datasets.generators.cohort_elsewhere import HeldOutElsewhere
from benchkit_plugins.generators.by_predictor import Columns
from benchkit_plugins.generators.measurement import WithMeasurementError
from benchkit_plugins.generators.missing import Gaps, WithMissingValues
from benchkit_plugins.outcomes.competing_risks import CompetingRisks, FirstEvents, separation
from benchkit_plugins.outcomes.continuous import Continuous

ONE_CLASS = "the sample has only events or only non-events"
ONE_VALUE = "all the sample's outcomes are the same"
NO_EVENT = "the sample has no event"


@dataclass(frozen=True, kw_only=True)
class CohortGenerator(WithMeasurementError, WithMissingValues, Reading):
    """Draws samples of a given size from a cohort file."""

    confidential: ClassVar[bool] = True
    population_changes: ClassVar[tuple[str, ...]] = ("file", "offset", "scale", "noise")

    sample_size: int | None = None
    """The rows in a development sample, also where a patient has several."""
    epv: float | None = None
    """The expected events for each parameter, in place of `sample_size`. A category with k levels has k − 1
    parameters."""
    exclude_separated: bool = False
    """Leave out separated samples for every method. Otherwise only the methods that need a maximum likelihood fit
    fail on them."""

    def __post_init__(self) -> None:
        Reading.__post_init__(self)
        WithMissingValues.__post_init__(self)
        self._check_measurement()
        for option in ("missing_in", "missing_given"):
            if names := getattr(self, option):
                object.__setattr__(self, option, tuple(sorted(map(name_key, names))))
        self._refuse_if_continuous("epv", "exclude_separated")
        if self.sample_size is not None and self.epv is not None:
            raise InputError("Set scenario.sample_size or scenario.epv, not both.")
        if self.sample_size is not None and self.sample_size < 2:
            raise InputError(f"scenario.sample_size must be at least 2, not {self.sample_size}.")
        if self.epv is not None and not 0 < self.epv < 1e12:
            raise InputError(f"scenario.epv must be a positive number of events per parameter, not {self.epv}.")

    def design(self) -> benchkit.Design:
        table = table_of(self)
        size = self._size(table)
        events = None if self.continuous else size * self._rate(table)
        if events is not None and (events < 1 or (size - events < 1 and table.time is None)):
            raise InputError(
                f"A sample of {size:,} rows would hold {events:.1f} events and {size - events:.1f} non-events on "
                f"average. Raise scenario.{'epv' if self.sample_size is None else 'sample_size'}."
            )
        self._gaps(table)
        self._error()
        lines = derived(table, f"description of {self.file}", lambda: describe(table, self))
        return benchkit.Design(
            sample_size=size,
            n_predictors=table.n_parameters,
            events=events,
            population=table.n_rows,
            predictor_names=table.parameter_names,
            notice="\n".join([*lines, *self._remarks(table)]),
            horizon=self.horizon,
            missing=self.missing_rate > 0,
            terms=table.terms,
            indicators=table.indicators,
            outcome=_kind_of(table),
        )

    def identity(self) -> dict[str, Any]:
        """The parsed table stands in for the file and for all the options that read it."""
        table = table_of(self)
        identity = {"table": table.digest, "sample_size": self._size(table), **self._gap_options()}
        if error := self._error():
            identity["measurement"] = error | {"in_validation": self.measurement_in_validation}
        return identity | ({"exclude_separated": True} if self.exclude_separated else {})

    def stream_identity(self) -> dict[str, Any]:
        table = table_of(self)
        return {"table": table.coarse_digest, "sample_size": self._size(table)}

    def other_population(self, change: benchkit.PopulationChange) -> benchkit.DataGenerator:
        return HeldOutElsewhere(*self._apart_from_error(change))

    def warm_up(self) -> None:
        if self.file:
            table_of(self)

    def _refuse_if_continuous(self, *options: str) -> None:
        for option in options if self.continuous else ():
            if getattr(self, option) is not None and getattr(self, option) is not False:
                raise InputError(f"scenario.{option} is for an event, and does not go with scenario.continuous.")

    def _rate(self, table: CohortTable) -> float:
        """The expected share of events in a sample."""
        return table.n_events / table.n_rows

    def _remarks(self, table: CohortTable) -> list[str]:
        """More lines for the notice."""
        return []

    def _size(self, table: CohortTable) -> int:
        if self.sample_size is not None:
            return int(self.sample_size)
        if self.continuous:
            raise InputError(
                "Say how large the samples are, with scenario.sample_size. "
                f"The file has {table.n_rows:,} rows and {counted(table.n_parameters, 'parameter')}."
            )
        if self.epv is None:
            raise InputError(
                "Say how large the samples are, with scenario.sample_size or scenario.epv. The file has "
                f"{table.n_rows:,} rows, {counted(table.n_events, 'event')} and "
                f"{counted(table.n_parameters, 'parameter')}."
            )
        return math.floor(self.epv * table.n_parameters / self._rate(table) + 0.5)

    def _gap_options(self) -> dict[str, Any]:
        """The options that blank values in the samples. Predictors count by their places, as in the table's digest."""
        if not self.missing_rate:
            return {}
        options = {option.name: getattr(self, option.name) for option in fields(WithMissingValues)}
        gaps = self._gaps(table_of(self))
        return options | {"missing_in": [list(places) for places in gaps.groups], "missing_given": gaps.given}

    def _gaps(self, table: CohortTable) -> Gaps:
        """Which values go missing. The indicators of a category do so together."""

        def build() -> Gaps:
            ends = accumulate(column.n_parameters for column in table.columns)
            places = {
                name_key(column.name): range(end - column.n_parameters, end)
                for column, end in zip(table.columns, ends, strict=True)
            }
            return self.gaps(places, lambda some: np.concatenate([table.X(rows)[:, some] for rows in table.blocks()]))

        return derived(table, repr([getattr(self, option.name) for option in fields(WithMissingValues)]), build)

    def _columns(self) -> Columns:
        table = table_of(self)
        return Columns(table.parameter_names, table.indicators)

    def _as_developed_on(self, source: benchkit.Source, table: CohortTable, X: Floats, y: Any) -> benchkit.Draw:
        """A sample of true values, with any measurement error and any gaps. The gaps follow the true values."""
        seen = self._measured(source.rng, X)
        excluded = self._exclusion(source, seen, y)
        blanked = self._gaps(table).blank(source.rng, X)
        return benchkit.Draw(blanked if seen is X else np.where(np.isnan(blanked), np.nan, seen), y, excluded)

    def _as_validated_on(self, source: benchkit.Source, X: Floats) -> Floats:
        """The same for validation rows, which have either only if the options say so."""
        if self.missing_in_validation:
            X = source.shared("gaps", lambda _: self._gaps(table_of(self))).blank(source.rng, X)
        return self._measured(source.rng, X) if self._validates_with_error else X

    def _exclusion(self, source: benchkit.Source, X: Floats, y: Any) -> str | None:
        if isinstance(y, benchkit.Survival | FirstEvents):
            if not y.event.any():
                return NO_EVENT
        elif y.min() == y.max():
            return ONE_VALUE if self.continuous else ONE_CLASS
        return separation(source.solver, X, y) if self.exclude_separated else None


def _kind_of(table: CohortTable) -> benchkit.Outcome | None:
    """None where the horizon, or its absence, says it."""
    if table.is_continuous:
        return Continuous()
    return None if table.competing is None else CompetingRisks()
