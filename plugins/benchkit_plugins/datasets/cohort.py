"""What the generators that work from a user's file have in common."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import benchkit
from benchkit import InputError
from benchkit_plugins.datasets.cache import derived, table_of
from benchkit_plugins.datasets.notice import describe
from benchkit_plugins.datasets.reading import Reading
from benchkit_plugins.datasets.table import Floats, Table

ONE_CLASS = "the sample has only events or only non-events"


@dataclass(frozen=True, kw_only=True)
class CohortGenerator(benchkit.DataGenerator, Reading):
    """Draws samples of a given size from a cohort file."""

    confidential: ClassVar[bool] = True

    sample_size: int | None = None
    epv: float | None = None
    exclude_separated: bool = False

    def __post_init__(self) -> None:
        Reading.__post_init__(self)
        if self.sample_size is not None and self.epv is not None:
            raise InputError("Set scenario.sample_size or scenario.epv, not both.")
        if self.sample_size is not None and self.sample_size < 2:
            raise InputError(f"scenario.sample_size must be at least 2, not {self.sample_size}.")
        if self.epv is not None and not 0 < self.epv < 1e12:
            raise InputError(f"scenario.epv must be a positive number of events per parameter, not {self.epv}.")

    def design(self) -> benchkit.Design:
        table = table_of(self)
        size = self._size(table)
        events = size * self._rate(table)
        if min(events, size - events) < 1:
            raise InputError(
                f"A sample of {size:,} rows would hold {events:.1f} events and {size - events:.1f} non-events on "
                f"average. Raise scenario.{'epv' if self.sample_size is None else 'sample_size'}."
            )
        lines = derived(table, f"description of {self.file}", lambda: describe(self.file, table))
        return benchkit.Design(
            sample_size=size,
            n_predictors=table.n_parameters,
            events=events,
            population=table.n_rows,
            predictor_names=table.parameter_names,
            notice="\n".join([*lines, *self._remarks(table)]),
        )

    def identity(self) -> dict[str, Any]:
        """The parsed table stands in for the file and for all the options that read it."""
        table = table_of(self)
        identity = {"table": table.digest, "sample_size": self._size(table)}
        return identity | ({"exclude_separated": True} if self.exclude_separated else {})

    def stream_identity(self) -> dict[str, Any]:
        table = table_of(self)
        return {"table": table.coarse_digest, "sample_size": self._size(table)}

    def warm_up(self) -> None:
        if self.file:
            table_of(self)

    def _rate(self, table: Table) -> float:
        """The expected share of events in a sample."""
        return table.n_events / table.n_rows

    def _remarks(self, table: Table) -> list[str]:
        """More lines for the notice."""
        return []

    def _size(self, table: Table) -> int:
        if self.sample_size is not None:
            return int(self.sample_size)
        if self.epv is None:
            raise InputError(
                "Say how large the samples are, with scenario.sample_size or scenario.epv. The file has "
                f"{table.n_rows:,} rows, {table.n_events:,} events and {table.n_parameters:,} parameters."
            )
        return math.floor(self.epv * table.n_parameters / self._rate(table) + 0.5)

    def _exclusion(self, source: benchkit.Source, X: Floats, y: Floats) -> str | None:
        if y.min() == y.max():
            return ONE_CLASS
        return source.solver.separation(X, y) if self.exclude_separated else None
